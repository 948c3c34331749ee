"""LP relaxations on ever finer time grids, for as long as the clock allows."""

from contextlib import suppress

import numpy as np

from psnp_opt.core.clock import OutOfTime
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import OwnObjective
from psnp_opt.core.pareto import LowerBoundSet, Points
from psnp_opt.jit.cache import compiling

from ..mode_arrays import ModeArrays
from ..presolve import presolve
from .branch_and_bound import BranchAndBound
from .lp_relaxation import SUPPORT
from .relaxation import LpRelaxation
from .simple import SOURCE, simple_bounds
from .time_aggregation import finest_grid

SIZES = (250_000, 1_000_000, 3_000_000)  # matrix entries
ENTRIES_PER_SECOND = 150_000  # that can be solved well in the time left


def refine_bounds(job: Job) -> None:
    """Solve ever finer relaxations, and branch on the finest."""
    objectives = job.problem.objectives
    if not SUPPORT.covers(job.problem) or any(isinstance(name, OwnObjective) for name in objectives):
        return
    with compiling(job), suppress(OutOfTime):
        for size in SIZES:
            if job.clock.expired or not job.state.open_zones():
                return
            arrays, beyond = _improving_plans(job)
            if arrays is None:
                job.state.bound(LowerBoundSet.above(job.state.resolutions, beyond.tolist()), SOURCE)
                return
            affordable = job.clock.remaining * ENTRIES_PER_SECOND
            entries = min(size, max(affordable, SIZES[0]))
            grid, finest = finest_grid(arrays, objectives, job.state.solutions, entries)
            if grid:
                last = finest or size >= min(affordable / 2, SIZES[-1])
                BranchAndBound(
                    job, LpRelaxation(arrays, grid, objectives, job.clock), beyond, final=last
                ).run()
                if last:
                    return


def _improving_plans(job: Job) -> tuple[ModeArrays | None, Points]:
    """The plans that could beat the known ones, and a lower bound set for all with a later makespan."""
    ranges, points = simple_bounds(ModeArrays.of(job.instance), job.problem.objectives)
    beaten = (job.state.points[:, None] <= points[None]).all(axis=2).any(axis=0)
    beaten |= np.isposinf(points).any(axis=1)
    count = max(np.flatnonzero(~beaten).tolist(), default=-1) + 1
    presolved = presolve(job.instance, ranges[count - 1][1]) if count else None
    return presolved if presolved and presolved.makespans[0] <= presolved.makespans[1] else None, points[
        count:
    ]
