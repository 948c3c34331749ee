"""Simulated annealing, in ever longer rounds that start from scratch or from the incumbent.

After Kirkpatrick, Gelatt and Vecchi (1983), "Optimization by simulated annealing". It takes any problem
of `kernel.prepare.SUPPORT` with one objective.
"""

from typing import Annotated

from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.search.job import Job, Method, Settings

from .kernel.prepare import to_arrays
from .kernel.tasks import NO_PARENT
from .parallel import HIGH_ACCEPTANCE, LOW_ACCEPTANCE, Acceptance, parallel_search

_FULL_ROUND_STEPS = 100  # per activity: a shorter round starts cooler, or it could not converge


class AnnealingSettings(Settings):
    first_acceptance: Acceptance = HIGH_ACCEPTANCE
    last_acceptance: Acceptance = LOW_ACCEPTANCE
    growth: Annotated[float, Field(ge=1, le=100), Numeric] = 1.2  # from one round's length to the next


def run(job: Job, settings: AnnealingSettings) -> None:
    arrays = to_arrays(job.instance)
    if arrays is None:
        return
    high, low = settings.first_acceptance, settings.last_acceptance
    with parallel_search(job, arrays, job.workers) as parallel:
        tasks = parallel.tasks
        for turn, (length, last) in enumerate(parallel.rounds(settings.growth)):
            steps = max(1, length // job.workers)
            fresh = turn % 3 and not last
            fullness = min(1.0, steps / (_FULL_ROUND_STEPS * arrays.size)) if fresh or last else 0.5
            tasks.first_acceptance[:], tasks.last_acceptance[:] = low * (high / low) ** fullness, low
            # While nothing is feasible, a round goes on from what came nearest.
            tasks.steps[:], tasks.father[:] = steps, tasks.child if turn and not fresh else NO_PARENT
            if parallel.run.archive.count and not fresh:
                parallel.copy_from_archive(0, tasks.child)
                tasks.father[:] = tasks.child
            if not parallel.execute(job.workers, to_the_end=last):
                return


METHOD = Method(run, AnnealingSettings)
