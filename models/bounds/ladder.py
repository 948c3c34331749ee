"""From cheap relaxations to strong ones, for as long as the clock allows."""

import math
from contextlib import suppress

import numpy as np

from psnp_opt.core.compiling import compiling
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import resolution
from psnp_opt.core.pareto import Outer, Points

from ..reduction import reduce
from .convergence import THOROUGH, converge
from .formulation import OutOfTime
from .outline import Outline, split
from .plain import SOURCE, end_ranges, least_losses
from .relaxation import Question, Region, Relaxation, finest_grid
from .tree import Tree

_SIZES = (250_000, 1_000_000, 3_000_000)  # matrix entries
_MOST_RANGES = 200
_ENTRIES_PER_SECOND = 150_000  # that can be solved well in the time left


def climb(job: Job) -> None:
    """Solve ever finer relaxations, and branch on the finest."""
    tried = None
    with compiling(job), suppress(OutOfTime):
        for size in _SIZES:
            if job.clock.expired or not job.board.open_zones():
                return
            outline, beyond = _worthwhile(job)
            if outline is None:
                job.board.bound(Outer.above(job.board.resolutions, beyond.tolist()), SOURCE)
                return
            affordable = job.clock.remaining * _ENTRIES_PER_SECOND
            grid = finest_grid(outline, horizon(outline, job), int(min(size, max(affordable, _SIZES[0]))))
            if grid:
                last = (grid.step == 1 and grid.units) or size >= min(affordable / 2, _SIZES[-1])
                Tree(job, Relaxation(outline, grid, job.problem.objectives, job.clock), beyond).run(last)
                if last:
                    return


def raise_by_end(job: Job, objective: str, bounds: dict[int, float]) -> None:
    """Raise `bounds` by a relaxation for each end: first all without sets, then all with them."""
    network, clock, axis = job.network, job.clock, Question(0, np.array([math.inf]))
    reduction = reduce(network, dominance=objective in job.problem.objectives)
    if reduction is None:
        bounds.update(dict.fromkeys(bounds, math.inf))
        return
    outline = Outline(network, reduction.modes)
    ranges = split(outline.ends, _MOST_RANGES)
    size = min(_SIZES[1], max(_SIZES[0], 4 * clock.remaining * _ENTRIES_PER_SECOND / (len(ranges) or 1)))
    if not ranges or not (grid := finest_grid(outline, outline.ends[1], int(size))):
        return
    steps = resolution(job.problem, objective)
    with compiling(job), suppress(OutOfTime):
        relaxation = Relaxation(outline, grid, (objective,), clock)
        start = relaxation.cold_start()
        for packed in (False, True) if relaxation.packs else (False,):
            for first, last in reversed(ranges):
                if clock.expired:
                    return
                best = math.inf
                if solver := relaxation.solver(Region((first, last)), axis, start, packed):
                    if packed and (first, last) == ranges[-1]:
                        solver.seed_sets(clock)
                    cuts = list(
                        converge(solver, axis, math.inf, steps, THOROUGH._replace(rounds=20, calm=2), clock)
                    )
                    best = max((c.level if c.weights.any() else math.inf for c in cuts), default=-math.inf)
                    start = solver.start() if best < math.inf else start
                for end in bounds.keys() & range(first, last + 1):
                    bounds[end] = max(bounds[end], steps.round_up(best))
            start = relaxation.cold_start()


def horizon(outline: Outline, job: Job) -> int:
    """The time up to which the grid is even: somewhat past the ends of good plans."""
    first, last = outline.ends
    likely = max((each.end for each in job.board.solutions), default=math.ceil(1.3 * first))
    return last if last <= 1.6 * likely + 10 else math.ceil(1.2 * likely) + 5


def _worthwhile(job: Job) -> tuple[Outline | None, Points]:
    """The plans that could beat the board's, and corners above which all those that end later lie."""
    whole, points = Outline(job.network), job.board.points
    ranges = end_ranges(whole)
    corners = np.column_stack([least_losses(whole, name, ranges) for name in job.problem.objectives])
    beaten = (points[:, None] <= corners[None]).all(axis=2).any(axis=0)
    count = max(np.flatnonzero(~beaten).tolist(), default=-1) + 1
    reduction = reduce(job.network, ranges[count - 1][1]) if count else None
    outline = Outline(job.network, reduction.modes, reduction.end) if reduction else None
    return outline if outline and outline.ends[0] <= outline.ends[1] else None, corners[count:]
