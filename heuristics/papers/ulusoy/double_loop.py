"""The equitable split by a double loop: the client's search over splits around the contractor's for plans."""

from functools import partial

import numpy as np

from psnp_opt.core.base import Record
from psnp_opt.core.job import Job

from ...bilevel import AnswerSettings, negotiate_by_answers
from ...kernel.archive import new_archive
from ...kernel.budget import running
from ...kernel.data import lay_out
from ...kernel.rng import seeded
from ...kernel.schedule import new_schedule
from ..stopping import Course, follow
from .ga import UlusoySettings, advance, new_inner_loop
from .outer_loop import DoubleLoopSettings, negotiate_by_paper
from .parties import Report, meet

SETTINGS: dict[str, type[Record]] = {"default": AnswerSettings, "paper": DoubleLoopSettings}


def equitable(job: Job, settings: AnswerSettings | DoubleLoopSettings, report: Report) -> None:
    """Call `report(plan, ideal_npv)` with each new most equitable deal; the last call is the answer."""
    if (parties := meet(job.problem, report)) is None:
        return
    if isinstance(settings, DoubleLoopSettings):
        negotiate_by_paper(job, parties, settings)
    else:
        negotiate_by_answers(job, parties, settings)


def makespan_range(job: Job) -> tuple[int, int] | None:
    """C_min and C_max: the least and greatest makespan that the inner loop finds; None without a plan."""
    if (layout := lay_out(job.instance)) is None:
        return None
    settings, found = UlusoySettings(), []
    for sense, seconds in ((1, job.clock.remaining / 2), (-1, None)):
        course, archive = (
            Course(limit=settings.replications),
            new_archive(new_schedule(layout), np.zeros(1), 1),
        )
        loop = new_inner_loop(layout, seeded(job.seed), course, archive, settings)
        loop.sense = sense
        with running(job.stage(seconds), layout, None) as run:
            follow(run, course, partial(advance, loop))
        found += [round(sense * obj) for obj in archive.obj_values[: archive.count, 0].tolist()]
    return (min(found), max(found)) if found else None
