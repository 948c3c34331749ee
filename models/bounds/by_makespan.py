"""A bound for each end of the project, from one relaxation solved end by end."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from psnp_opt.core.clock import Clock
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import Resolution, resolution
from psnp_opt.jit.cache import compiling

from ..presolve import presolve
from .convergence import THOROUGH, converge
from .lp_relaxation import OutOfTime
from .outline import MakespanRange, Outline, split
from .refinement import ENTRIES_PER_SECOND, SIZES
from .relaxation import LpRelaxation, NodeDomain, NodeSubproblem
from .time_aggregation import finest_grid

_MOST_RANGES = 200
_RULE = THOROUGH._replace(rounds=20, stable=2)


def relax_by_makespan(job: Job, objective: str) -> Iterator[tuple[MakespanRange, float]]:
    """Ranges of ends, each with a bound on its plans' loss. A range may come again with a better one."""
    instance, clock = job.instance, job.clock
    presolved = presolve(instance, dominance=objective in job.problem.objectives)
    outline = Outline(instance, presolved.modes) if presolved else None
    yield (0, min(outline.makespans[0] - 1, instance.deadline) if outline else instance.deadline), math.inf
    if outline is None or not (ranges := split(outline.makespans, _MOST_RANGES)):
        return
    affordable = 4 * clock.remaining * ENTRIES_PER_SECOND / len(ranges)  # a warm start saves most of the work
    if grid := finest_grid(outline, (objective,), (), min(SIZES[1], max(SIZES[0], affordable)))[0]:
        with compiling(job), suppress(OutOfTime):
            relaxation = LpRelaxation(outline, grid, (objective,), clock)
            for with_sets in (False, True) if relaxation.has_sets else (False,):
                yield from _sweep(relaxation, ranges, with_sets, resolution(job.problem, objective), clock)


def _sweep(
    relaxation: LpRelaxation, ranges: list[MakespanRange], with_sets: bool, steps: Resolution, clock: Clock
) -> Iterator[tuple[MakespanRange, float]]:
    """From the latest ends to the earliest, each solve starting where the last one stopped."""
    subproblem, start = NodeSubproblem(0, np.array([math.inf])), relaxation.cold_start()
    for makespans in reversed(ranges):
        if clock.expired:
            return
        bound = math.inf
        if solver := relaxation.solver(NodeDomain(makespans), subproblem, start, with_sets):
            if with_sets and makespans == ranges[-1]:
                solver.seed_sets(clock)
            cuts = converge(solver, subproblem, math.inf, steps, _RULE, clock)
            bound = max((cut.level if cut.weights.any() else math.inf for cut in cuts), default=-math.inf)
            start = solver.start() if bound < math.inf else start
        yield makespans, steps.round_up(bound)
