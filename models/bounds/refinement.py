"""The Lagrangian relaxation and LP relaxations on ever finer time grids, for as long as the clock allows."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import ModeArrays
from psnp_opt.instance.presolve import presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points

from .lagrangian import search as lagrangian
from .lagrangian.graph import IGNORED
from .lp.branch_and_bound import BranchAndBound
from .lp.relaxation import LpRelaxation
from .lp.time_aggregation import finest_grid
from .lp.time_indexed import SUPPORT
from .simple import SOURCE, simple_bounds

LAGRANGIAN_SIZE = 50  # activities; below it the LP is solved as quickly
# Of the time, if the Lagrangian relaxation ignores a feature. The LP that models it then needs the most.
_LAGRANGIAN_SHARE = 0.2

ENTRIES_PER_SECOND = 150_000  # matrix entries that can be solved well in the time left
# Sizes in matrix entries. The small one gives a first bound in seconds; past the large, little converges.
SMALL_LP, MEDIUM_LP, LARGE_LP = 250_000, 1_000_000, 3_000_000


class ImprovingPlans(NamedTuple):
    """The plans that could beat the known ones, and a lower bound set for all with a later makespan."""

    arrays: ModeArrays
    beyond: Points


def refine_bounds(job: Job) -> None:
    """Solve the Lagrangian relaxation where it applies, then ever finer LPs, and branch on the finest."""
    if any(isinstance(name, OwnObjective) for name in job.problem.objectives):
        return
    with compiling(job), suppress(OutOfTime):
        solved = job.instance.size >= LAGRANGIAN_SIZE and relax_resources(job)
        if SUPPORT.covers(job.problem):
            _solve_lps(job, only_finest=solved)


def relax_resources(job: Job) -> bool:
    """Run the Lagrangian relaxation. Returns whether it has ignored none of the problem's features."""
    if not lagrangian.applies(job):
        return False
    improving = improving_plans(job)
    if improving is None:
        return False
    models_all = job.problem.features.isdisjoint(IGNORED)
    part = job.stage(None if models_all else _LAGRANGIAN_SHARE * job.clock.remaining)
    beyond = float(improving.beyond.min(initial=math.inf))
    with suppress(OutOfTime):
        lagrangian.LagrangianSearch(part, improving.arrays, beyond).run()
    return models_all


def _solve_lps(job: Job, only_finest: bool) -> None:
    """With `only_finest`, the LP's bound is known already, and a coarse grid could not add to it."""
    objectives = job.problem.objectives
    sizes = [MEDIUM_LP, LARGE_LP]
    if not only_finest:
        sizes.insert(0, SMALL_LP)
    for size in sizes:
        if job.clock.expired or not job.state.open_zones():
            return
        improving = improving_plans(job)
        if improving is None:
            return
        affordable = job.clock.remaining * ENTRIES_PER_SECOND
        entries = min(size, max(affordable, SMALL_LP))
        grid, finest = finest_grid(improving.arrays, objectives, job.state.solutions, entries)
        if only_finest and not finest:
            return
        if grid is None:
            continue
        final = finest or size == LARGE_LP or 2 * size >= affordable  # the next would be hardly larger
        relaxation = LpRelaxation(improving.arrays, grid, objectives, job.clock)
        BranchAndBound(job, relaxation, improving.beyond, final=final).run()
        if final:
            return


def improving_plans(job: Job) -> ImprovingPlans | None:
    """Leave out the last makespans, as far as known plans beat their simple bounds.

    If no plan is left, the simple bounds are posted.
    """
    ranges, points = simple_bounds(ModeArrays.of(job.instance), job.problem.objectives)
    beaten = (job.state.points[:, None] <= points[None]).all(axis=2).any(axis=0)
    empty = np.isposinf(points).any(axis=1)
    promising = np.flatnonzero(~beaten & ~empty)
    beyond = points
    if len(promising):
        _, latest_makespan = ranges[promising[-1]]
        beyond = points[promising[-1] + 1 :]
        presolved = presolve(job.instance, latest_makespan)
        if presolved and presolved.makespans[0] <= presolved.makespans[1]:
            return ImprovingPlans(presolved, beyond)
    job.state.bound(LowerBoundSet.above(job.state.resolutions, beyond.tolist()), SOURCE)
    return None
