"""The walkers of one run, a thread each, and the pool of schedules that they work on."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job
from psnp_opt.jit.structs import Ints

from .kernel.archive import merge
from .kernel.budget import ARCHIVE_SIZE, Run, evaluation_work, running
from .kernel.data import Layout
from .kernel.rng import seeded
from .kernel.search_state import RETIMING, new_walker
from .kernel.tasks import NOBODY, Cursor, Errands, Pool, run_errands

Heat = Annotated[float, Field(ge=1e-6, le=0.9), Numeric]  # the share of worsening moves that are accepted
Chance = Annotated[float, Field(ge=0, le=1), Numeric]
Population = Annotated[int, Field(ge=4, le=1000), Numeric]
HOT, WARM, COLD = 0.25, 0.06, 0.015

_MODEST_WORK = 1_000_000_000  # a few seconds
_FIRST_ROUND_WORK = 2_000_000
_POOL_WORDS = 12_000_000


class Team:
    """Walkers meet only between slices, in a fixed order, so threads cannot change the answer."""

    def __init__(self, run: Run, rows: int, threads: ThreadPoolExecutor) -> None:
        job, layout, archive = run.job, run.layout, run.archive
        self.run, self._threads = run, threads
        self.rng = np.random.default_rng([job.seed % 2**64, job.workers])
        self.walkers = [
            new_walker(job.instance, layout, archive, seeded(job.seed, k)) for k in range(job.workers)
        ]
        self._cursors = [Cursor(stride=job.workers) for _ in self.walkers]
        width, axes = archive.rows.shape[1], archive.obj_values.shape[1]
        self.pool = Pool(
            rows=np.zeros((rows, width), np.int64),
            obj_values=np.zeros((rows, axes)),
            violations=np.zeros(rows),
        )
        self.errands = Errands(
            pool=self.pool,
            father=np.full(rows, NOBODY),
            mother=np.full(rows, NOBODY),
            child=np.arange(rows),
            steps=np.ones(rows, np.int64),
            first_heat=np.ones(rows),
            last_heat=np.ones(rows),
            weights=np.ones((rows, axes)),
            anchor=np.zeros((rows, axes)),
            blend=np.ones(rows),
            retiming=np.full(rows, RETIMING),
            warmth=np.ones(rows),
            fits_shares=np.ones(rows, np.int64),
        )

    def perform(self, count: int, *, to_the_end: bool = False) -> bool:
        """Do the first `count` errands; False if the run ended first.

        With `to_the_end`, each walker's one errand is kept as long as what is left of the run.
        """
        for k, cursor in enumerate(self._cursors):
            cursor.errand, cursor.done, cursor.stop = k, 0, count
        while busy := [k for k, cursor in enumerate(self._cursors) if cursor.errand < count]:
            allowance = self.run.allowance(len(busy))
            if not allowance:
                return False
            if to_the_end:
                self.errands.steps[:] = self._cursors[0].done + int(self.run.left) // count + 1
            calls = [
                (self.walkers[k], self.errands, self._cursors[k], (allowance + place) // len(busy))
                for place, k in enumerate(busy)
            ]
            others = [self._threads.submit(run_errands, *call) for call in calls[1:]]
            self.run.spend(run_errands(*calls[0]) + sum(each.result() for each in others))
            for k in busy:
                merge(self.walkers[k].finds, self.run.archive)
        return True

    def rounds(self, growth: float) -> Iterator[tuple[int, bool]]:
        """The evaluations of each round, and whether it is the last.

        A short round gives a first answer and the machine's speed. Ever longer ones follow, since fresh
        starts suit small projects. The last gets half of the run, or all if the project is large for it.
        """
        run, size, workers = self.run, self.run.layout.size, len(self.walkers)
        yield int(min(run.left, workers * max(16, min(50 * size, _FIRST_ROUND_WORK // run.work)))), False
        length = workers * max(200.0, 8 * size**2)
        while True:
            last = run.left < run.spent + 4 * length
            yield int(run.left if last else length), last
            length *= growth

    def recall(self, kept: ArrayLike, rows: ArrayLike) -> None:
        """Copy schedules from the archive to the pool."""
        archive, pool, kept, rows = self.run.archive, self.pool, np.asarray(kept), np.asarray(rows)
        pool.rows[rows], pool.obj_values[rows], pool.violations[rows] = (
            archive.rows[kept],
            archive.obj_values[kept],
            0,
        )

    def promote(self, rows: Ints) -> None:
        """Make these the pool's first rows."""
        for part in (self.pool.rows, self.pool.obj_values, self.pool.violations):
            part[: len(rows)] = part[rows]


@contextmanager
def assembled(job: Job, layout: Layout, rows: int, archive_size: int = ARCHIVE_SIZE) -> Iterator[Team]:
    """A team with a pool of `rows`. A job without limits gets a budget that grows with the problem."""
    modest = min(max(20_000, 500 * layout.size**2), max(50, _MODEST_WORK // evaluation_work(layout)))
    with (
        running(job, layout, modest * len(layout.objectives), archive_size) as run,
        ThreadPoolExecutor(job.workers) as threads,
    ):
        yield Team(run, rows, threads)


def affordable(layout: Layout, population: int) -> int:
    """The population, or as much of it as fits in memory three times."""
    return min(population, max(4, _POOL_WORDS // (3 * (4 * layout.size + int(layout.first_period[-1])))))
