"""From cheap relaxations to strong ones, for as long as the clock allows."""

from contextlib import suppress

import numpy as np

from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet, Points
from psnp_opt.jit.cache import compiling

from ..presolve import presolve
from .branch_and_bound import BranchAndBound
from .lp_relaxation import OutOfTime
from .outline import Outline
from .relaxation import LpRelaxation
from .simple import SOURCE, makespan_ranges, simple_bounds
from .time_aggregation import finest_grid

SIZES = (250_000, 1_000_000, 3_000_000)  # matrix entries
ENTRIES_PER_SECOND = 150_000  # that can be solved well in the time left


def refine_bounds(job: Job) -> None:
    """Solve ever finer relaxations, and branch on the finest."""
    objectives = job.problem.objectives
    with compiling(job), suppress(OutOfTime):
        for size in SIZES:
            if job.clock.expired or not job.state.open_zones():
                return
            outline, beyond = _improving_plans(job)
            if outline is None:
                job.state.bound(LowerBoundSet.above(job.state.resolutions, beyond.tolist()), SOURCE)
                return
            affordable = job.clock.remaining * ENTRIES_PER_SECOND
            entries = min(size, max(affordable, SIZES[0]))
            grid, finest = finest_grid(outline, objectives, job.state.solutions, entries)
            if grid:
                last = finest or size >= min(affordable / 2, SIZES[-1])
                BranchAndBound(
                    job, LpRelaxation(outline, grid, objectives, job.clock), beyond, final=last
                ).run()
                if last:
                    return


def _improving_plans(job: Job) -> tuple[Outline | None, Points]:
    """The plans that could beat the board's, and corners above which all those that end later lie."""
    whole, points = Outline(job.instance), job.state.points
    ranges = makespan_ranges(whole)
    bound_points = np.column_stack([simple_bounds(whole, name, ranges) for name in job.problem.objectives])
    beaten = (points[:, None] <= bound_points[None]).all(axis=2).any(axis=0)
    count = max(np.flatnonzero(~beaten).tolist(), default=-1) + 1
    presolved = presolve(job.instance, ranges[count - 1][1]) if count else None
    outline = Outline(job.instance, presolved.modes, presolved.end) if presolved else None
    return outline if outline and outline.makespans[0] <= outline.makespans[1] else None, bound_points[count:]
