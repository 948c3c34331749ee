"""A memetic algorithm: each child is improved by local search, and survivors keep a least distance apart.

That distance falls to 0 over a round's generations, so the population converges as the round ends. The
crossover is the two-point one of Hartmann (1998), "A competitive genetic algorithm for resource-constrained
project scheduling". It takes any problem of `kernel.prepare.SUPPORT` with one objective. For the makespan
of a larger project, `justified_ga` runs in its place.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Numeric
from psnp_opt.jit.structs import Ints, RealTable
from psnp_opt.search.job import Job, Method, Settings

from . import justified_ga
from .kernel.prepare import to_arrays
from .kernel.tasks import NO_PARENT
from .parallel import (
    MEDIUM_ACCEPTANCE,
    Acceptance,
    Chance,
    ParallelSearch,
    PopulationSize,
    affordable,
    parallel_search,
)

_GROWTH = 3
_LEAST_STEPS = 20  # per child; a round that cannot afford them has fewer generations
_COMPARED = 64  # activities


class GeneticSettings(Settings):
    scheme: Literal["auto", "memetic", "justified"] = "auto"  # the other settings are the memetic scheme's
    population: PopulationSize = 30
    generations: Annotated[int, Field(ge=1, le=1_000_000), Numeric] = 60  # in a round
    crossover: Chance = 0.9
    acceptance: Acceptance = MEDIUM_ACCEPTANCE
    diversity: Chance = 0.3  # the first distance, as a share of the mean between individuals


def run(job: Job, settings: GeneticSettings) -> None:
    if settings.scheme == "justified" and dict(settings) != dict(GeneticSettings(scheme="justified")):
        raise InputError("the scheme 'justified' takes no other setting", "settings")
    if settings.scheme == "justified" or (
        dict(settings) == dict(GeneticSettings()) and justified_ga.is_best_for(job)
    ):
        justified_ga.run(job)
        return
    arrays = to_arrays(job.instance)
    if arrays is None:
        return
    size = affordable(arrays, settings.population)
    with parallel_search(job, arrays, 2 * size) as parallel:
        parallel.tasks.first_acceptance[:] = parallel.tasks.last_acceptance[:] = settings.acceptance
        for length, last in parallel.rounds(_GROWTH):
            if not _round(parallel, settings, size, length, last):
                return


def _round(parallel: ParallelSearch, settings: GeneticSettings, size: int, length: int, last: bool) -> bool:
    tasks, pool, rng = parallel.tasks, parallel.pool, parallel.rng
    generations = min(settings.generations, max(1, length // (size * _LEAST_STEPS)))
    tasks.father[:] = tasks.mother[:] = NO_PARENT
    tasks.child[:size], tasks.steps[:] = np.arange(size), max(1, length // (size * generations))
    if parallel.run.archive.count and (last or generations < settings.generations or not parallel.run.spent):
        parallel.copy_from_archive(0, 0)
        tasks.father[0] = 0
    if not parallel.execute(size):
        return False
    tasks.child[:size] += size
    spread = settings.diversity * _distances(parallel, np.arange(size)).mean()
    for left in range(generations - 1, 0, -1):
        if last:
            tasks.steps[:] = parallel.run.left // (size * left) + 1
        fathers = rng.permutation(size)
        tasks.father[:size] = fathers
        tasks.mother[:size] = np.where(rng.random(size) < settings.crossover, np.roll(fathers, 1), NO_PARENT)
        if not parallel.execute(size):
            return False
        order = np.lexsort((pool.obj_values[:, 0], pool.violations))
        parallel.promote(order[_survivors(_distances(parallel, order), spread * left / generations, size)])
    return True


def _distances(parallel: ParallelSearch, rows: Ints) -> RealTable:
    """Between these schedules: how many modes differ, and how far starts do, up to a typical duration."""
    size, typical_duration = parallel.run.arrays.size, parallel.run.arrays.typical_duration
    sample = np.arange(0, size, -(-size // _COMPARED))
    modes, starts = (parallel.pool.rows[np.ix_(rows, part * size + sample)] for part in (1, 2))
    distances = np.empty((len(rows), len(rows)))
    for k in range(len(rows)):
        gaps = typical_duration * (modes != modes[k]) + np.minimum(typical_duration, abs(starts - starts[k]))
        distances[k] = gaps.sum(axis=1)
    return distances


def _survivors(distances: RealTable, least: float, count: int) -> list[int]:
    """One by one, the best individual further than `least` from all those taken, or else the furthest."""
    nearest, taken = np.full(len(distances), np.inf), []
    for _ in range(count):
        apart = nearest > least
        taken.append(int(apart.argmax() if apart.any() else nearest.argmax()))
        nearest = np.minimum(nearest, distances[taken[-1]])
        nearest[taken[-1]] = -1
    return taken


METHOD = Method(run, GeneticSettings)
