"""A bound for each makespan, from one LP relaxation that is solved for one makespan after another."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from psnp_opt.instance.mode_arrays import MakespanRange
from psnp_opt.instance.presolve import presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.objectives import Resolution, resolution
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.job import Job

from .lp.convergence import THOROUGH, converge
from .lp.relaxation import LpRelaxation, NodeDomain, NodeSubproblem
from .lp.time_aggregation import finest_grid
from .lp.time_indexed import SUPPORT
from .refinement import ENTRIES_PER_SECOND, SIZES
from .simple import split

_MOST_RANGES = 200
_RULE = THOROUGH._replace(rounds=20, stable=2)


def relax_by_makespan(job: Job, objective: str) -> Iterator[tuple[MakespanRange, float]]:
    """Ranges of makespans, each with a bound on its plans. A range may come again with a better bound."""
    instance, clock = job.instance, job.clock
    if not SUPPORT.covers(job.problem):
        return
    arrays = presolve(instance, dominance=objective in job.problem.criteria)
    yield (0, min(arrays.makespans[0] - 1, instance.deadline) if arrays else instance.deadline), math.inf
    if arrays is None or not (ranges := split(arrays.makespans, _MOST_RANGES)):
        return
    affordable = 4 * clock.remaining * ENTRIES_PER_SECOND / len(ranges)  # a warm start saves most of the work
    if grid := finest_grid(arrays, (objective,), (), min(SIZES[1], max(SIZES[0], affordable)))[0]:
        with compiling(job), suppress(OutOfTime):
            relaxation = LpRelaxation(arrays, grid, (objective,), clock)
            for with_sets in (False, True) if relaxation.has_sets else (False,):
                yield from _sweep(relaxation, ranges, with_sets, resolution(job.problem, objective), clock)


def _sweep(
    relaxation: LpRelaxation, ranges: list[MakespanRange], with_sets: bool, steps: Resolution, clock: Clock
) -> Iterator[tuple[MakespanRange, float]]:
    """From the latest makespans to the earliest, each solve starting where the last one stopped."""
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
