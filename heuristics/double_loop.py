"""The equitable split by a double loop: the client's search over splits around the contractor's for plans.

Source: Ulusoy and Cebelli (2000), An equitable approach to the payment scheduling problem in project
management, European Journal of Operational Research 127, 262-278.
It takes negotiated payments, with no limit that depends on the split.
"""

from functools import partial

import numpy as np

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.base.records import Record
from psnp_opt.evaluation.splits import limits_on
from psnp_opt.problem.features import FROM_INSTANCE, PEAK_EXPOSURE, Support
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job

from .bilevel import BilevelSettings, negotiate_by_best_responses
from .kernel.archive import new_archive
from .kernel.budget import running
from .kernel.prepare import DECODED, to_arrays
from .kernel.rng import seeded
from .kernel.schedule import new_schedule
from .papers.stopping import Termination, run_until_stopped
from .papers.ulusoy.ga import SUPPORT as INNER_LOOP
from .papers.ulusoy.ga import UlusoySettings, advance, new_inner_loop
from .papers.ulusoy.outer_loop import DoubleLoopSettings, negotiate_by_paper
from .papers.ulusoy.parties import ReportDeal, new_parties

SETTINGS: dict[str, type[Record]] = {"default": BilevelSettings, "paper": DoubleLoopSettings}
# A limit on the peak exposure would depend on the split.
SUPPORT = {
    "default": Support("the double loop", FROM_INSTANCE - PEAK_EXPOSURE),
    "paper": Support("Ulusoy's double loop", DECODED - PEAK_EXPOSURE),
}


def require_support(problem: Problem, preset: str) -> None:
    """Refuse a problem that `preset` cannot take. Both loops try each schedule found under other splits."""
    support = SUPPORT.get(preset, SUPPORT["default"])
    support.require(problem, "use the preset default" if SUPPORT["default"].covers(problem) else "")
    for name in limits_on(problem):
        raise UnsupportedError(
            f"{support.name} does not support a limit on {name}, which depends on the split; "
            "use the method cpsat"
        )


def equitable(job: Job, settings: BilevelSettings | DoubleLoopSettings, report: ReportDeal) -> None:
    """Call `report(plan, ideal_npv)` with each new most equitable deal; the last call is the answer."""
    if (parties := new_parties(job.problem, report)) is None:
        return
    if isinstance(settings, DoubleLoopSettings):
        negotiate_by_paper(job, parties, settings)
    else:
        negotiate_by_best_responses(job, parties, settings)


def makespan_range(job: Job) -> tuple[int, int] | None:
    """C_min and C_max: the least and greatest makespan that the inner loop finds; None without a plan."""
    INNER_LOOP.require(job.problem, "set contract.deadline in place of a deadline multiplier")
    if (arrays := to_arrays(job.instance)) is None:
        return None
    settings, found = UlusoySettings(), []
    for sense, seconds in ((1, job.clock.remaining / 2), (-1, None)):
        termination, archive = (
            Termination(limit=settings.replications),
            new_archive(new_schedule(arrays), np.zeros(1), 1),
        )
        loop = new_inner_loop(arrays, seeded(job.seed), termination, archive, settings)
        loop.sense = sense
        with running(job.stage(seconds), arrays, None) as run:
            run_until_stopped(run, termination, partial(advance, loop))
        found += [round(sense * obj) for obj in archive.obj_values[: archive.count, 0].tolist()]
    return (min(found), max(found)) if found else None
