"""Simulated annealing, in ever longer rounds that start by turns from scratch and from the best plan."""

import math
from typing import Annotated

from pydantic import Field

from psnp_opt.core.job import Job, Method, Settings
from psnp_opt.core.records import Numeric

from .kernel.errands import NOBODY
from .kernel.layout import lay_out
from .team import COLD, HOT, Heat, assembled

_FRESH_STEPS = 100  # per activity: a shorter round could not catch up from scratch


class AnnealingSettings(Settings):
    first_acceptance: Heat = HOT
    last_acceptance: Heat = COLD
    growth: Annotated[float, Field(ge=1, le=100), Numeric] = 1.5  # from one round's length to the next


def run(job: Job, settings: AnnealingSettings) -> None:
    layout = lay_out(job.network)
    if layout is None:
        return
    hot, cold = settings.first_acceptance, settings.last_acceptance
    with assembled(job, layout, job.workers) as team:
        errands = team.errands
        for turn, (length, last) in enumerate(team.rounds(settings.growth)):
            steps = max(1, length // job.workers)
            fresh = turn % 2 and not last and steps >= _FRESH_STEPS * layout.size
            errands.steps[:], errands.last_heat[:] = steps, cold
            errands.father[:], errands.first_heat[:] = NOBODY, hot
            if team.run.archive.count and not fresh:
                team.recall(0, errands.child)
                errands.father[:], errands.first_heat[:] = (
                    errands.child,
                    hot if last else math.sqrt(hot * cold),
                )
            elif turn and not fresh:  # nothing is feasible yet: go on from what came nearest
                errands.father[:] = errands.child
            if not team.perform(job.workers, to_the_end=last):
                return


METHOD = Method(run, AnnealingSettings)
