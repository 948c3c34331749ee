"""The walkers of one run, a thread each, and the pool of schedules that they work on."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from psnp_opt.core.job import Job

from .kernel.archive import merge
from .kernel.driver import ARCHIVE_SIZE, Run, running
from .kernel.errands import NOBODY, Cursor, Errands, Pool, run_errands
from .kernel.rng import seeded
from .kernel.walker import new_walker

K = dict(
    modes=0.3,
    far=0.5,
    holds=0.5,
    modeleap=0.3,
    leaps=0.3,
    raw=0.05,
    remode=0.3,
    eta=0.01,
    up=0.002,
    down=0.0005,
    LEAP=3,
    DELAY=2,
    MODE=4,
    STRETCH=0.5,
    SPLIT=2,
    hot=0.1,
    cold=0.003,
    gaheat=0.02,
    gacold=0.02,
    pop=30,
    gens=40,
    grow=2,
    first=100,
    fresh=0.5,
    arch=0.5,
    cross=0.7,
    noise=0.1,
    dist=0,
    gfall=1,
    blend=0.1,
    linear=0.3,
    fit=0.7,
    mingen=30,
    maxsteps=20,
)


class Team:
    """Walkers meet only between slices, in a fixed order, so threads cannot change the answer."""

    def __init__(self, run: Run, rows: int, threads: ThreadPoolExecutor) -> None:
        job, layout, archive = run.job, run.layout, run.archive
        self.run, self._threads = run, threads
        self.rng = np.random.default_rng([job.seed % 2**64, job.workers])
        self.walkers = [
            new_walker(job.network, layout, archive, seeded(job.seed, k)) for k in range(job.workers)
        ]
        for w in self.walkers:
            w.knobs[:10] = list(K.values())[:10]
            w.odds[:5] = (
                K["LEAP"],
                K["DELAY"],
                K["MODE"] * (len(w.flexible) > 0),
                K["STRETCH"],
                K["SPLIT"] * (layout.cash.shares > 0),
            )
        self._cursors = [Cursor(stride=job.workers) for _ in self.walkers]
        width, axes = archive.rows.shape[1], archive.losses.shape[1]
        self.pool = Pool(
            rows=np.zeros((rows, width), np.int64), losses=np.zeros((rows, axes)), violations=np.zeros(rows)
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
            fits_shares=np.ones(rows, np.int64),
        )

    def perform(self, count: int) -> bool:
        """Do the first `count` errands. Returns False if the run ended first."""
        for k, cursor in enumerate(self._cursors):
            cursor.errand, cursor.done, cursor.stop = k, 0, count
        while busy := [k for k, cursor in enumerate(self._cursors) if cursor.errand < count]:
            allowance = self.run.allowance(len(busy))
            if not allowance:
                return False
            calls = [
                (self.walkers[k], self.errands, self._cursors[k], (allowance + place) // len(busy))
                for place, k in enumerate(busy)
            ]
            others = [self._threads.submit(run_errands, *call) for call in calls[1:]]
            self.run.spend(run_errands(*calls[0]) + sum(each.result() for each in others))
            for k in busy:
                merge(self.walkers[k].finds, self.run.archive)
        return True

    def recall(self, kept: int, row: int) -> None:
        """Copy a schedule from the archive to the pool."""
        archive, pool = self.run.archive, self.pool
        pool.rows[row], pool.losses[row], pool.violations[row] = archive.rows[kept], archive.losses[kept], 0


@contextmanager
def assembled(job: Job, layout, rows: int, archive_size: int = ARCHIVE_SIZE) -> Iterator[Team]:
    with running(job, layout, 200_000, archive_size) as run, ThreadPoolExecutor(job.workers) as threads:
        yield Team(run, rows, threads)
