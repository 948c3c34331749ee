"""Simulated annealing, in ever longer rounds that start from scratch or from the best plan."""

from typing import Annotated

from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job, Method, Settings

from .kernel.data import lay_out
from .kernel.tasks import NOBODY
from .parallel import COLD, HOT, Heat, assembled

_MELTING_STEPS = 100  # per activity: a shorter round starts cooler, or it could not settle again


class AnnealingSettings(Settings):
    first_acceptance: Heat = HOT
    last_acceptance: Heat = COLD
    growth: Annotated[float, Field(ge=1, le=100), Numeric] = 1.2  # from one round's length to the next


def run(job: Job, settings: AnnealingSettings) -> None:
    layout = lay_out(job.instance)
    if layout is None:
        return
    hot, cold = settings.first_acceptance, settings.last_acceptance
    with assembled(job, layout, job.workers) as team:
        errands = team.errands
        for turn, (length, last) in enumerate(team.rounds(settings.growth)):
            steps = max(1, length // job.workers)
            fresh = turn % 3 and not last
            melting = min(1.0, steps / (_MELTING_STEPS * layout.size)) if fresh or last else 0.5
            errands.first_heat[:], errands.last_heat[:] = cold * (hot / cold) ** melting, cold
            # While nothing is feasible, a round goes on from what came nearest.
            errands.steps[:], errands.father[:] = steps, errands.child if turn and not fresh else NOBODY
            if team.run.archive.count and not fresh:
                team.recall(0, errands.child)
                errands.father[:] = errands.child
            if not team.perform(job.workers, to_the_end=last):
                return


METHOD = Method(run, AnnealingSettings)
