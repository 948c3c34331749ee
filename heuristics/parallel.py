"""The local searches of one run, a thread each, and the pool of schedules that they work on."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.structs import Ints
from psnp_opt.search.job import Job

from .kernel.archive import merge
from .kernel.budget import ARCHIVE_SIZE, BudgetedRun, evaluation_work, running
from .kernel.data import ProblemArrays
from .kernel.rng import seeded
from .kernel.search_state import RETIMING, new_search
from .kernel.tasks import NO_PARENT, SchedulePool, SearchTasks, TaskCursor, run_tasks

Acceptance = Annotated[
    float, Field(ge=1e-6, le=0.9), Numeric
]  # the share of worsening moves that are accepted
Chance = Annotated[float, Field(ge=0, le=1), Numeric]
PopulationSize = Annotated[int, Field(ge=4, le=1000), Numeric]
HIGH_ACCEPTANCE, MEDIUM_ACCEPTANCE, LOW_ACCEPTANCE = 0.25, 0.06, 0.015

_MODEST_WORK = 1_000_000_000  # a few seconds
_FIRST_ROUND_WORK = 2_000_000
_POOL_WORDS = 12_000_000


class ParallelSearch:
    """Threads exchange results only between slices, in a fixed order, so timing cannot change the answer."""

    def __init__(self, run: BudgetedRun, rows: int, threads: ThreadPoolExecutor) -> None:
        job, arrays, archive = run.job, run.arrays, run.archive
        self.run, self._threads = run, threads
        self.rng = np.random.default_rng([job.seed % 2**64, job.workers])
        self.searches = [
            new_search(job.instance, arrays, archive, seeded(job.seed, k)) for k in range(job.workers)
        ]
        self._cursors = [TaskCursor(interval=job.workers) for _ in self.searches]
        width, axes = archive.rows.shape[1], archive.obj_values.shape[1]
        self.pool = SchedulePool(
            rows=np.zeros((rows, width), np.int64),
            obj_values=np.zeros((rows, axes)),
            violations=np.zeros(rows),
        )
        self.tasks = SearchTasks(
            pool=self.pool,
            father=np.full(rows, NO_PARENT),
            mother=np.full(rows, NO_PARENT),
            child=np.arange(rows),
            steps=np.ones(rows, np.int64),
            first_acceptance=np.ones(rows),
            last_acceptance=np.ones(rows),
            weights=np.ones((rows, axes)),
            anchor=np.zeros((rows, axes)),
            blend=np.ones(rows),
            retiming=np.full(rows, RETIMING),
            temperature_factor=np.ones(rows),
            fits_shares=np.ones(rows, np.int64),
        )

    def execute(self, count: int, *, to_the_end: bool = False) -> bool:
        """Do the first `count` tasks; False if the run ended first.

        With `to_the_end`, each thread's one task is kept as long as what is left of the run.
        """
        for k, cursor in enumerate(self._cursors):
            cursor.task, cursor.done, cursor.stop = k, 0, count
        while busy := [k for k, cursor in enumerate(self._cursors) if cursor.task < count]:
            allowance = self.run.allowance(len(busy))
            if not allowance:
                return False
            if to_the_end:
                self.tasks.steps[:] = self._cursors[0].done + int(self.run.left) // count + 1
            calls = [
                (self.searches[k], self.tasks, self._cursors[k], (allowance + place) // len(busy))
                for place, k in enumerate(busy)
            ]
            self.side_by_side(run_tasks, calls)
        return True

    def side_by_side(self, function: Callable[..., int], calls: Sequence[tuple[Any, ...]]) -> None:
        """One slice: a thread for each call. It takes a search first, and returns the evaluations done."""
        others = [self._threads.submit(function, *call) for call in calls[1:]]
        evaluations = function(*calls[0]) + sum(each.result() for each in others)
        finders = [search.new_points for search, *_ in calls]
        self.run.spend(evaluations, finders)
        for finder in finders:
            merge(finder, self.run.archive)

    def rounds(self, growth: float) -> Iterator[tuple[int, bool]]:
        """The evaluations of each round, and whether it is the last.

        A short round gives a first answer and the machine's speed. Ever longer ones follow, since fresh
        starts suit small projects. The last gets half of the run, or all if the project is large for it.
        """
        run, size, workers = self.run, self.run.arrays.size, len(self.searches)
        yield int(min(run.left, workers * max(16, min(50 * size, _FIRST_ROUND_WORK // run.work)))), False
        length = workers * max(200.0, 8 * size**2)
        while True:
            last = run.left < run.spent + 4 * length
            yield int(run.left if last else length), last
            length *= growth

    def copy_from_archive(self, kept: ArrayLike, rows: ArrayLike) -> None:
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
def parallel_search(
    job: Job, arrays: ProblemArrays, rows: int, archive_size: int = ARCHIVE_SIZE
) -> Iterator[ParallelSearch]:
    """A search with a pool of `rows`. A job without limits gets a budget that grows with the problem."""
    modest = min(max(20_000, 500 * arrays.size**2), max(50, _MODEST_WORK // evaluation_work(arrays)))
    with (
        running(job, arrays, modest * len(arrays.objectives), archive_size) as run,
        ThreadPoolExecutor(job.workers) as threads,
    ):
        yield ParallelSearch(run, rows, threads)


def affordable(arrays: ProblemArrays, population: int) -> int:
    """The population, or as much of it as fits in memory three times."""
    return min(population, max(4, _POOL_WORDS // (3 * (4 * arrays.size + int(arrays.first_period[-1])))))
