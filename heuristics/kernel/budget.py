"""The loop that all heuristics share: compiled slices between checks of the clock, budget and state."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from psnp_opt.jit.cache import compiling
from psnp_opt.jit.structs import Reals, RealTable
from psnp_opt.problem.plan import Solution
from psnp_opt.search.job import Job

from .archive import Archive, insert, new_archive, observe, read_log
from .data import ProblemArrays
from .schedule import from_plan, new_schedule, to_plan

ARCHIVE_SIZE = 1000
_ARCHIVE_WORDS = 8_000_000
# Slices and posts are spaced by estimated work, never by time, so that a machine's speed cannot change
# an answer. A unit of work is a few nanoseconds.
_SLICE_WORK = 2_000_000
_FIRST_SLICE = 32  # evaluations; slices double from here
_OWED_SLICES = 8
_POSTING_SHARE = 0.04
_EARLY_OFFERS = 5  # if cheap, these come ten times as fast, since the first gains are the greatest
_LONGEST_SCAN = 1200  # periods; past it, a large project's moves are mostly local
_JUDGING_WORK = 1500  # per activity: some microseconds of Python, to make a plan and to value it
_GRACE_SECONDS = 0.05
_GRACE_WITHOUT_WARNING = 0.5  # seconds; a run that knows its end keeps time for posting
_GOLDEN = (math.sqrt(5) - 1) / 2


class BudgetedRun:
    """One search. What it keeps in `archive` is offered to `job.state`, and others' plans arrive there.

    with running(job, layout, 100_000) as run:
        while allowance := run.allowance():
            run.spend(compiled_slice(run.archive, allowance))
    """

    def __init__(self, job: Job, arrays: ProblemArrays, evaluations: int | None, archive_size: int) -> None:
        self.job, self.arrays = job, arrays
        timed = math.isfinite(job.clock.remaining)
        self.budget = evaluations if job.evaluations is None and not timed else job.evaluations
        self.spent = 0
        self.work = evaluation_work(arrays)
        self._scratch = new_schedule(arrays)
        size = max(8, min(archive_size, _ARCHIVE_WORDS // len(self._scratch.row)))
        noise = noise_of(job)
        self.archive = new_archive(self._scratch, noise, size if len(noise) > 1 else 1)
        self._observed = new_archive(None, noise, ARCHIVE_SIZE)
        self._slice_began = job.clock.elapsed
        self._offer_work = 20_000 + 6_000 * arrays.size + 500 * len(arrays.before.lag)
        self._offer_seconds = self._credit = 0.0
        self._offers = self._slices = 0
        self._began, self._unclocked, self._speed = job.clock.elapsed, 0, 0.0
        self._known: dict[int, Solution] = {}
        self._state: tuple[object, object] = (None, None)
        self._proved = False
        if arrays.judged:  # one slice of a slow judge could outlast the time limit
            archive, clock = self.archive, job.clock
            arrays.judge.gives_up = lambda: archive.count > 0 and clock.expired
        self._read_state()

    @property
    def left(self) -> float:
        """The evaluations still to come: what the budget leaves or, with none, a guess from the time."""
        if self.budget is not None:
            return self.budget - self.spent
        return self.job.clock.remaining * self._speed if self._speed else math.inf

    def allowance(self, threads: int = 1) -> int:
        """How many evaluations to do next, in all; 0 ends the search.

        A search without a plan gets some milliseconds whatever the clock says: loading may have taken all.
        """
        self._post_due()
        self._read_state()
        owed = not self.archive.count and self._slices < _OWED_SLICES and self.spent * self.work < _SLICE_WORK
        if self._proved or self.arrays.judge.error or (self.job.clock.expired and not owed):
            return 0
        size = threads * max(1, min(_SLICE_WORK // self.work, _FIRST_SLICE << min(self._slices, 20)))
        self._slices += 1
        self._slice_began = self.job.clock.elapsed
        self.archive.logged = 0  # what came between two slices is in the history already
        if self.budget is not None:
            return int(min(size, self.left))
        return size if owed else int(min(size, self.left + 1))

    def spend(self, evaluations: int, finders: Sequence[Archive] = ()) -> None:
        """Count a slice. If it did not fill `archive` itself, `finders` are its threads' own archives."""
        self.spent, now = self.spent + evaluations, self.job.clock.elapsed
        self.record_improvements(evaluations, finders or [self.archive])
        self._speed = (self.spent - self._unclocked) / max(now - self._began, 1e-6)
        if not self._unclocked:  # the first slice loads the compiled code, so later speeds leave it out
            self._began, self._unclocked = now, self.spent
        eager = self._offers < _EARLY_OFFERS and self._offer_work < _SLICE_WORK
        self._credit += _POSTING_SHARE * (10 if eager else 1) * evaluations * self.work
        self.job.state.count(evaluations)

    def observe(self, obj_values: RealTable, violations: Reals, evaluations: int) -> None:
        """Record the improvements in a population, for a search that fills `archive` only at its end.

        It follows a slice of this many `evaluations`, and comes before `spend`.
        """
        self._observed.evaluations = evaluations
        observe(self._observed, obj_values, violations)
        self.record_improvements(evaluations, [self._observed])

    def record_improvements(self, evaluations: int, finders: Sequence[Archive]) -> None:
        """Give the history each improvement of the slice, as if its threads had worked at an even pace."""
        state, now = self.job.state, self.job.clock.elapsed
        seconds = now - self._slice_began
        if not self._unclocked:  # the first slice is mostly the loading of compiled code
            seconds = 0.0
        for finder in finders:
            for own_evaluations, point in read_log(finder):
                done = min(evaluations, own_evaluations * len(finders))
                ago = seconds * (1 - done / max(1, evaluations))
                state.sighted(now - ago, state.evaluations + done, point)

    def flush(self) -> None:
        """Post all that is new, or as much of it as the clock allows."""
        last = time.perf_counter() + (_GRACE_WITHOUT_WARNING if self.job.clock.cancelled else _GRACE_SECONDS)
        for k in self._unposted():
            self._post(k)
            if self.job.clock.expired and time.perf_counter() > last:
                break

    def note_late_start(self) -> None:
        """Say so if most of the user's time limit had passed when the search got going."""
        clock, state = self.job.clock, self.job.state
        alone = clock.is_root and state.evaluations == self.spent
        if alone and self.budget is None and self._began > clock.limit / 2 > 0:
            state.note(
                f"Reading the problem and loading the method took {self._began:.2g} s, and the time limit is "
                f"{clock.limit:g} s. For a fair short run, limit the evaluations instead."
            )

    def _post_due(self) -> None:
        """Spend a small share of the effort on posting, and all of it if time would otherwise run out."""
        clock, waiting = self.job.clock, int(self.archive.fresh[: self.archive.count].sum())
        needed = min(1.5 * waiting * self._offer_seconds, 0.7 * (clock.elapsed - self._began))
        hurry = clock.remaining < needed
        for k in self._unposted() if waiting else ():
            if clock.expired or (self._offers and not hurry and self._credit < self._offer_work):
                break
            self._post(k)
            self._credit = max(0.0, self._credit - self._offer_work)

    def _unposted(self) -> Iterator[int]:
        """Each objective's best, then the others in an order of which any beginning is evenly spread."""
        obj_values, fresh = self.archive.obj_values[: self.archive.count], self.archive.fresh
        if len(obj_values):
            yield from (k for k in obj_values.argmin(axis=0).tolist() if fresh[k])
            along = obj_values[:, 0].argsort(kind="stable")
            waiting = along[fresh[along] > 0].tolist()
            while waiting:
                yield waiting.pop(int(self._offers * _GOLDEN % 1 * len(waiting)))

    def _post(self, k: int) -> None:
        began = time.perf_counter()
        self._scratch.row[:], self.archive.fresh[k] = self.archive.rows[k], 0
        if solution := self.job.state.offer(to_plan(self.job.instance, self.arrays, self._scratch)):
            self._known[id(solution)] = solution
        self._offers += 1
        self._offer_seconds += (time.perf_counter() - began - self._offer_seconds) / min(self._offers, 20)

    def _read_state(self) -> None:
        """Take in the plans of others, and look for a proof."""
        state, archive = self.job.state, self.archive
        solutions, bound_set = state.solutions, state.bound_set
        if solutions is self._state[0] and bound_set is self._state[1]:
            return
        for solution in solutions:
            if id(solution) not in self._known:
                from_plan(self.job.instance, self.arrays, solution, self._scratch)
                if insert(archive, self._scratch.row, obj_values := np.array(state.obj_values(solution))):
                    archive.fresh[: archive.count] *= (archive.obj_values[: archive.count] != obj_values).any(
                        axis=1
                    )
        self._known, self._state = {id(each): each for each in solutions}, (solutions, bound_set)
        # A proof needs a plan at every point of the bound set, and that is far cheaper to refute.
        steps = np.array([2 * each.step for each in state.resolutions])
        matched = all((state.points <= point + steps).all(axis=1).any() for point in bound_set.points)
        self._proved = matched and not state.open_zones()


@contextmanager
def running(
    job: Job, arrays: ProblemArrays, evaluations: int | None, archive_size: int = ARCHIVE_SIZE
) -> Iterator[BudgetedRun]:
    """A run that ends with its archive posted. `evaluations` is the budget of a job without any limit."""
    with compiling(job):
        run = BudgetedRun(job, arrays, evaluations, archive_size)
        yield run
        run.flush()
        arrays.judge.raise_error()
        run.note_late_start()


def noise_of(job: Job) -> Reals:
    """By objective, a difference that is far below its resolution and far above rounding errors."""
    return np.array([1e-3 * each.step for each in job.state.resolutions])


def evaluation_work(arrays: ProblemArrays) -> int:
    """An estimate of the work in one evaluation."""
    duration = float(arrays.duration.mean())
    renewables = arrays.renewables
    share = renewables.demand / np.maximum(1, renewables.capacity.max(axis=1, keepdims=True))
    crowded = arrays.size * float((share * arrays.duration).mean(axis=1).max(initial=0))
    each = (20 + 2 * duration + min(crowded, arrays.deadline, _LONGEST_SCAN) / 8) * len(renewables.guards)
    if arrays.judged:
        each += _JUDGING_WORK
    return int(arrays.size * each) + 2 * len(arrays.before.lag) + arrays.deadline + 200
