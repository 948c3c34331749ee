"""The loop of the four front methods, which differ in how they select survivors and parents.

Each child is improved by a local search on its own scalarising function, and every schedule on the way is
offered to the archive. The pool holds the population, then its children, then plans from the archive.
It takes any problem of `kernel.prepare.SUPPORT` with two or three objectives.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.structs import Ints, Reals, RealTable
from psnp_opt.search.job import Job, Method, Settings

from .kernel.budget import ARCHIVE_SIZE
from .kernel.prepare import to_arrays
from .kernel.rng import Random, below, seeded
from .kernel.search_state import RETIMING
from .kernel.selection import tournament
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

# From objective values, violations and a population size: the survivors, and a way to draw a parent.
Selection: TypeAlias = Callable[[RealTable, Reals, int], tuple[Ints, Callable[[Random], int]]]

_AGE = 30  # searches are as long as if the run so far had had this many generations,
_MOST_STEPS = 50  # up to so many per activity
_MAX_TEMPERATURE_FACTOR = 30
_END_EFFORT = 4  # the searches for the front's extremes are this much longer
_DRIFT = 0.1  # how far from its father a child aims, as a share of the front's range
# The shares of children that
_LINEAR = 0.4  # minimise a weighted sum, which cannot reach unsupported points,
_ROUGH = 0.15  # are seldom justified, for the same reason,
_HOT = (
    0.3  # search at up to `_MAX_TEMPERATURE_FACTOR` times the temperature, to leave the plans already known,
)
_FITTED = 0.7  # and get the split of payments that is best for their function.


class EvolutionSettings(Settings):
    population: PopulationSize = 30
    crossover: Chance = 0.5
    immigration: Chance = 0.1  # the share of children made from scratch
    acceptance: Acceptance = MEDIUM_ACCEPTANCE
    archive: Annotated[int, Field(ge=10, le=20_000), Numeric] = ARCHIVE_SIZE
    from_archive: Chance = 0.5  # the share of fathers that come from the archive, and not by selection
    selection: Literal["own", "random"] = "own"  # "random" measures what the method's own rule adds


def evolving(select: Selection) -> Method[EvolutionSettings]:
    return Method(partial(_evolve, select), EvolutionSettings)


def by_tournament(order: Ints) -> tuple[Ints, Callable[[Random], int]]:
    """These survivors, best first, with binary tournaments among them."""
    return order, lambda rng: tournament(rng, len(order))


def _at_random(
    rng: np.random.Generator, obj_values: RealTable, _: Reals, size: int
) -> tuple[Ints, Callable[[Random], int]]:
    survivors = rng.permutation(len(obj_values))[:size]
    return survivors, lambda draws: below(draws, len(survivors))


def _evolve(select: Selection, job: Job, settings: EvolutionSettings) -> None:
    arrays = to_arrays(job.instance)
    if arrays is None:
        return
    size, draws = affordable(arrays, settings.population), seeded(job.seed, job.workers)
    with parallel_search(job, arrays, 3 * size, settings.archive) as parallel:
        tasks, pool = parallel.tasks, parallel.pool
        tasks.first_acceptance[:] = tasks.last_acceptance[:] = settings.acceptance
        tasks.child[:size] += size
        population = 0
        if settings.selection == "random":
            select = partial(_at_random, parallel.rng)
        while True:
            tasks.steps[:] = min(max(16, parallel.run.spent // (size * _AGE)), _MOST_STEPS * arrays.size)
            tasks.father[:size][parallel.rng.random(size) < settings.immigration] = NO_PARENT
            _assign_scalarisations(parallel, size, settings.from_archive)
            if not parallel.execute(size):
                return
            points = {
                (*pool.obj_values[k].tolist(), pool.violations[k]): k
                for k in (*range(population), *range(size, 2 * size))
            }
            rows = np.array(list(points.values()))
            survivors, draw = select(pool.obj_values[rows], pool.violations[rows], size)
            parallel.promote(rows[survivors])
            population = len(survivors)
            tasks.father[:size] = [draw(draws) for _ in range(size)]
            tasks.mother[:size] = [
                draw(draws) if x < settings.crossover else NO_PARENT for x in parallel.rng.random(size)
            ]


def _assign_scalarisations(parallel: ParallelSearch, size: int, archive_share: float) -> None:
    """Give each child a scalarising function. The first children minimise one objective each."""
    tasks, rng, archive = parallel.tasks, parallel.rng, parallel.run.archive
    known, axes = archive.obj_values[: archive.count], len(archive.noise)
    scale, fathers = 1000 * archive.noise, tasks.father[:size]
    if archive.count:
        scale = np.maximum(np.ptp(known, axis=0), 0.01 * abs(known).max(axis=0) + scale)
        kept, rows = rng.integers(archive.count, size=size), np.arange(2 * size, 3 * size)
        from_archive = rng.random(size) < archive_share
        kept[:axes] = known.argmin(axis=0)
        parallel.copy_from_archive(kept, rows)
        fathers[from_archive] = rows[from_archive]
    weights, drift = rng.dirichlet(np.full(axes, 2.0), size), _DRIFT * rng.normal(size=(size, axes))
    linear = rng.random(size) < _LINEAR
    weights[:axes], drift[:axes], linear[:axes] = np.eye(axes) + 1e-3, -1e3 * np.eye(axes), True
    tasks.steps[:axes] *= _END_EFFORT
    tasks.weights[:size] = weights / scale
    tasks.anchor[:size] = parallel.pool.obj_values[fathers] + drift * scale
    tasks.blend[:size] = np.where(linear, 1.0, 0.1)
    tasks.retiming[:size] = np.where(rng.random(size) < _ROUGH, 0.2, RETIMING)
    tasks.temperature_factor[:size] = np.where(
        rng.random(size) < _HOT, _MAX_TEMPERATURE_FACTOR ** rng.random(size), 1
    )
    tasks.fits_shares[:size] = rng.random(size) < _FITTED
