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
from .refinement import ENTRIES_PER_SECOND, MEDIUM_LP, SMALL_LP
from .simple import split

_MOST_RANGES = 200  # each takes a solve; beyond, the later makespans share ranges
_RULE = THOROUGH._replace(rounds=20, stable=2)  # each solve starts from that of the next makespan
_WARM_SOLVES = 4  # that take as long as a cold one


def relax_by_makespan(job: Job, objective: str) -> Iterator[tuple[MakespanRange, float]]:
    """Ranges of makespans, each with a bound on its plans. A range may come again with a better bound."""
    instance, clock = job.instance, job.clock
    if not SUPPORT.covers(job.problem):
        return
    arrays = presolve(instance, dominance=objective in job.problem.criteria)
    if arrays is None:
        yield (0, instance.deadline), math.inf
        return
    yield (0, min(arrays.makespans[0] - 1, instance.deadline)), math.inf
    ranges = split(arrays.makespans, _MOST_RANGES)
    if not ranges:
        return
    affordable = _WARM_SOLVES * clock.remaining * ENTRIES_PER_SECOND / len(ranges)
    grid, _ = finest_grid(arrays, (objective,), (), min(MEDIUM_LP, max(SMALL_LP, affordable)))
    if grid is None:
        return
    steps = resolution(job.problem, objective)
    with compiling(job), suppress(OutOfTime):
        relaxation = LpRelaxation(arrays, grid, (objective,), clock)
        yield from _sweep(relaxation, ranges, steps, clock, with_sets=False)
        if relaxation.has_sets:
            yield from _sweep(relaxation, ranges, steps, clock, with_sets=True)


def _sweep(
    relaxation: LpRelaxation, ranges: list[MakespanRange], steps: Resolution, clock: Clock, with_sets: bool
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
            bound = max((cut.bound for cut in cuts), default=-math.inf)
            if bound < math.inf:  # the duals of an empty LP grow without limit, and are no start
                start = solver.start()
        yield makespans, steps.round_up(bound)
