"""The Lagrangian relaxation and LP relaxations on ever finer time grids, for as long as the clock allows."""

import math
from contextlib import suppress

import numpy as np

from psnp_opt.instance.mode_arrays import ModeArrays
from psnp_opt.instance.presolve import presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points

from .lagrangian import search as lagrangian
from .lagrangian.graph import SUPPORT as LAGRANGIAN
from .lp.branch_and_bound import BranchAndBound
from .lp.relaxation import LpRelaxation
from .lp.time_aggregation import finest_grid
from .lp.time_indexed import SUPPORT
from .simple import SOURCE, simple_bounds

LAGRANGIAN_SIZE = 50  # activities; below it the LP is solved as quickly
SIZES = (250_000, 1_000_000, 3_000_000)  # matrix entries
ENTRIES_PER_SECOND = 150_000  # that can be solved well in the time left


def refine_bounds(job: Job) -> None:
    """Solve the Lagrangian relaxation where it applies, then ever finer LPs, and branch on the finest."""
    if any(isinstance(name, OwnObjective) for name in job.problem.objectives):
        return
    with compiling(job), suppress(OutOfTime):
        solved = job.instance.size >= LAGRANGIAN_SIZE and relax_resources(job)
        if SUPPORT.covers(job.problem):
            _solve_lps(job, only_finest=solved)


def relax_resources(job: Job) -> bool:
    """Run the Lagrangian relaxation. Returns whether it has modelled all the problem's features."""
    if not lagrangian.applies(job) or not (improving := _improving_plans(job)):
        return False
    (arrays, beyond), problem = improving, job.problem
    whole = problem.features <= LAGRANGIAN.features
    part = job.stage(None if whole else job.clock.remaining / 5)
    with suppress(OutOfTime):
        lagrangian.LagrangianSearch(part, arrays, float(beyond.min(initial=math.inf))).run()
    return whole


def _solve_lps(job: Job, only_finest: bool) -> None:
    objectives = job.problem.objectives
    for size in SIZES[only_finest:]:
        if job.clock.expired or not job.state.open_zones() or not (improving := _improving_plans(job)):
            return
        (arrays, beyond), affordable = improving, job.clock.remaining * ENTRIES_PER_SECOND
        entries = min(size, max(affordable, SIZES[0]))
        grid, finest = finest_grid(arrays, objectives, job.state.solutions, entries)
        if grid and (finest or not only_finest):
            last = finest or size >= min(affordable / 2, SIZES[-1])
            BranchAndBound(job, LpRelaxation(arrays, grid, objectives, job.clock), beyond, final=last).run()
            if last:
                return
        elif only_finest:
            return


def _improving_plans(job: Job) -> tuple[ModeArrays, Points] | None:
    """The plans that could beat the known ones, and a lower bound set for all with a later makespan.

    If there are none, that set is posted.
    """
    ranges, points = simple_bounds(ModeArrays.of(job.instance), job.problem.objectives)
    beaten = (job.state.points[:, None] <= points[None]).all(axis=2).any(axis=0)
    beaten |= np.isposinf(points).any(axis=1)
    count = max(np.flatnonzero(~beaten).tolist(), default=-1) + 1
    presolved = presolve(job.instance, ranges[count - 1][1]) if count else None
    if presolved and presolved.makespans[0] <= presolved.makespans[1]:
        return presolved, points[count:]
    job.state.bound(LowerBoundSet.above(job.state.resolutions, points[count:].tolist()), SOURCE)
    return None
