"""The compiled decoder and scorer, for a heuristic written in Python."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from psnp_opt.base.errors import InputError
from psnp_opt.jit.cache import compiling
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Reals
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job

from .kernel.archive import Archive, insert, new_archive
from .kernel.budget import ARCHIVE_SIZE, noise_of
from .kernel.calendars import BACKWARD, FORWARD
from .kernel.data import ProblemArrays
from .kernel.evaluate import score, score_any
from .kernel.justification import justify
from .kernel.modes import NO_MODE
from .kernel.prepare import to_arrays
from .kernel.rng import seeded
from .kernel.schedule import Schedule, new_schedule, to_plan
from .kernel.search_state import LocalSearchState, latest_finish, new_search
from .kernel.selection import ordered
from .kernel.sgs import serial_sgs

_CREDIT_PRICE = 1e6  # so that retiming puts a credit limit before the objectives


@dataclass(frozen=True, order=True)
class Candidate:
    """A decoded schedule. For one objective, the lesser of two candidates is the better."""

    violation: float  # of the rules that decoding does not enforce, such as the deadline; 0 if feasible
    losses: tuple[float, ...]  # by objective: its value or, if it is maximised, minus its value
    _row: Ints = field(repr=False, compare=False)

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Kernel:
    """Decodes and scores schedules in microseconds. Use one per thread.

    Sequences are by activity, in the problem's order.

    Args:
        job: A job, on which the kernel counts its evaluations, or a problem.

    Attributes:
        modes: Each activity's modes, counted from 1, without those that plainly fit no plan. An activity
            that may be left out also has the mode 0, which does that.

    Raises:
        InputError: If the problem uses a feature that the kernel lacks, or is too large for it.
    """

    def __init__(self, job: Job | Problem) -> None:
        self._job = job if isinstance(job, Job) else Job(job)
        self._warm: set[bool] = set()
        self._search: LocalSearchState | None = None
        self._evaluations = 0
        self.modes: tuple[tuple[int, ...], ...] = ((),) * self._job.instance.size
        if arrays := to_arrays(self._job.instance):
            unused = new_archive(new_schedule(arrays), np.zeros(len(arrays.objectives)), 1)
            self._search = new_search(self._job.instance, arrays, unused, seeded(0))
            self._numbers = arrays.mode_number + 1
            absent = arrays.presence.absent_mode
            self._numbers[absent[absent != NO_MODE]] = 0
            self.modes = tuple(
                tuple(each.tolist()) for each in np.split(self._numbers, arrays.first_mode[1:-1])
            )
            self._defaults = np.array([each[0] for each in self.modes]), np.zeros(arrays.size, np.int64)
            self._search.marginal.multipliers[:] = _CREDIT_PRICE * (arrays.limited == arrays.peak)
            self._seen = new_archive(None, noise_of(self._job), ARCHIVE_SIZE)
            self._shares = self._search.candidate.shares.copy()

    @property
    def running(self) -> bool:
        """Whether the job has time and evaluations left. Never true if the problem plainly has no plan."""
        budget = self._job.evaluations
        spent = budget is not None and self._evaluations >= budget
        return self._search is not None and not spent and not self._job.clock.expired

    def decode(
        self,
        priorities: ArrayLike,
        modes: ArrayLike | None = None,
        *,
        not_before: ArrayLike | None = None,
        shares: ArrayLike | None = None,
        retime: bool | Sequence[float] = False,
    ) -> Candidate:
        """Schedule the activities by the serial SGS, each as early as possible, and score the schedule.

        Args:
            priorities: The lowest number goes first, but after its predecessors.
            modes: Counted from 1; 0 leaves an optional activity out. The default is each activity's first
                in `modes`.
            not_before: A time before which each activity does not start, if its latest start allows.
            shares: By `problem.payment_events`. The default is all at the first.
            retime: True, or a weight per objective, to move each activity to its best time within the
                same makespan.

        Returns:
            The schedule with its violation and objective values.

        Raises:
            InputError: If an argument has the wrong length or kind, or the problem plainly has no plan.
        """
        search = self._ready()
        arrays, candidate, size = search.arrays, search.candidate, len(self.modes)
        keys = _numbers(priorities, size, "priorities")
        modes = self._defaults[0] if modes is None else _whole(modes, size, "modes")
        times = self._defaults[1] if not_before is None else _whole(not_before, size, "not_before")
        events = len(self._job.problem.payment_events)
        candidate.shares[:events] = (
            self._shares[:events] if shares is None else _whole(shares, events, "shares")
        )
        if retimes := retime is not False:
            search.scalarisation.weights[:] = (
                1 if retime is True else _numbers(retime, len(candidate.obj_values), "retime")
            )
        with nullcontext() if retimes in self._warm else compiling(self._job):
            if (i := _decode(arrays, candidate, self._numbers, keys, modes, times)) >= 0:
                name = self._job.problem.activities[i].id
                raise InputError(f"activity {name} can take only {self.modes[i]}, not {modes[i]}", "modes")
            if retimes:
                _retime(search)
            improves = _score(arrays, candidate, self._seen)
        arrays.judge.raise_error()
        self._warm.add(retimes)
        self._evaluations += 1
        state, losses = self._job.state, tuple(candidate.obj_values.tolist())
        state.count(1)
        if improves:
            state.sighted(self._job.clock.elapsed, state.evaluations, losses)
        return Candidate(candidate.violation, losses, candidate.row.copy())

    def plan(self, candidate: Candidate) -> Plan:
        """The candidate as a plan, for `job.state.offer`. It takes far longer than decoding.

        Args:
            candidate: One that this kernel decoded.

        Returns:
            Its schedule and shares, whether or not they are feasible.

        Raises:
            InputError: If the problem plainly has no plan.
        """
        search = self._ready()
        search.candidate.row[:] = candidate._row
        return to_plan(self._job.instance, search.arrays, search.candidate)

    def _ready(self) -> LocalSearchState:
        if self._search is None:
            raise InputError("the problem has no plan: some activity has no mode or time that fits")
        return self._search


def _numbers(values: ArrayLike, size: int, name: str) -> Reals:
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"must be {size} numbers", name) from None
    if array.shape != (size,) or not np.isfinite(array).all():
        raise InputError(f"must be {size} finite numbers", name)
    return array


def _whole(values: ArrayLike, size: int, name: str) -> Ints:
    array = np.asarray(values)
    if array.shape != (size,) or (size and array.dtype.kind not in "iu"):
        raise InputError(f"must be {size} whole numbers", name)
    return array.astype(np.int64)


@compiled
def _decode(
    arrays: ProblemArrays, schedule: Schedule, numbers: Ints, keys: Reals, modes: Ints, times: Ints
) -> int:
    """`numbers` has each mode's number for the user. Returns −1, or an activity whose mode is not usable."""
    depth = np.empty(arrays.size)
    for k in range(arrays.size):
        i = arrays.order[k]
        depth[i], schedule.mode[i] = k, -1
        for link in range(arrays.before.first[i], arrays.before.first[i + 1]):
            keys[i] = max(keys[i], keys[arrays.before.other[link]])
        for mode in range(arrays.first_mode[i], arrays.first_mode[i + 1]):
            if numbers[mode] == modes[i]:
                schedule.mode[i] = mode
        if schedule.mode[i] < 0:
            return int(i)
        schedule.start[i] = min(max(times[i], 0), arrays.horizon)
        schedule.finish[i] = schedule.start[i] + arrays.duration[schedule.mode[i]]
    for k, i in enumerate(ordered(keys, depth)):
        schedule.order[k] = i
    serial_sgs(arrays, schedule, FORWARD, 0, 0)
    return -1


@compiled
def _retime(search: LocalSearchState) -> None:
    search.marginal.makespan = -1
    if latest_finish(search.candidate) < search.arrays.horizon:
        justify(search, BACKWARD, latest_finish(search.candidate), False)
        justify(search, FORWARD, latest_finish(search.candidate), False)


@compiled
def _score(arrays: ProblemArrays, schedule: Schedule, seen: Archive) -> bool:
    """Returns whether the schedule is feasible, and no point in `seen` is as good."""
    if arrays.cash.shares:
        score_any(arrays, schedule)
    else:
        score(arrays, schedule)
    return schedule.violation == 0 and insert(seen, seen.rows[0], schedule.obj_values)
