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
from .outline import Ends, Outline, split
from .refinement import ENTRIES_PER_SECOND, SIZES
from .relaxation import Question, Region, Relaxation
from .time_aggregation import finest_grid

_MOST_RANGES = 200
_CARE = THOROUGH._replace(rounds=20, calm=2)


def relax_by_end(job: Job, objective: str) -> Iterator[tuple[Ends, float]]:
    """Ranges of ends, each with a bound on its plans' loss. A range may come again with a better one."""
    instance, clock = job.instance, job.clock
    presolved = presolve(instance, dominance=objective in job.problem.objectives)
    outline = Outline(instance, presolved.modes) if presolved else None
    yield (0, min(outline.ends[0] - 1, instance.deadline) if outline else instance.deadline), math.inf
    if outline is None or not (ranges := split(outline.ends, _MOST_RANGES)):
        return
    affordable = 4 * clock.remaining * ENTRIES_PER_SECOND / len(ranges)  # a warm start saves most of the work
    if grid := finest_grid(outline, (objective,), (), min(SIZES[1], max(SIZES[0], affordable)))[0]:
        with compiling(job), suppress(OutOfTime):
            relaxation = Relaxation(outline, grid, (objective,), clock)
            for packed in (False, True) if relaxation.packs else (False,):
                yield from _sweep(relaxation, ranges, packed, resolution(job.problem, objective), clock)


def _sweep(
    relaxation: Relaxation, ranges: list[Ends], packed: bool, steps: Resolution, clock: Clock
) -> Iterator[tuple[Ends, float]]:
    """From the latest ends to the earliest, each solve starting where the last one stopped."""
    question, start = Question(0, np.array([math.inf])), relaxation.cold_start()
    for ends in reversed(ranges):
        if clock.expired:
            return
        bound = math.inf
        if solver := relaxation.solver(Region(ends), question, start, packed):
            if packed and ends == ranges[-1]:
                solver.seed_sets(clock)
            cuts = converge(solver, question, math.inf, steps, _CARE, clock)
            bound = max((cut.level if cut.weights.any() else math.inf for cut in cuts), default=-math.inf)
            start = solver.start() if bound < math.inf else start
        yield ends, steps.round_up(bound)
