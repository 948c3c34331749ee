"""Placements: when an activity that starts at a time in a mode works and finishes.

Without a working calendar that is plain arithmetic: it works from its start for its duration. With one,
the same arithmetic holds in *working time*, W(t), the number of the calendar's periods before t.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psnp_opt.problem.plan import segments_of
from psnp_opt.problem.problem import Problem

Ints: TypeAlias = NDArray[np.int64]


class WorkingPeriods:
    """The periods of one working calendar. Its methods take a time or an array of times.

    Outside 0 … `horizon` every period counts as a working one. No plan reaches there, and so a time that
    is out of reach still gives an answer that is out of reach.

    Attributes:
        works: By period up to the horizon, whether it is a working one.
        periods: The working periods, in order.
        counts: W(0) … W(horizon).
    """

    def __init__(self, works: NDArray[np.bool_], first: int = 0) -> None:
        self.works, self._first = works, first
        self.periods: Ints = first + np.flatnonzero(works)
        self.counts: Ints = np.append(0, works.cumsum())
        self._periods_and_horizon = np.append(self.periods, first + len(works))

    def before(self, time: ArrayLike) -> Ints:
        """W(time)."""
        offset = np.asarray(time) - self._first
        inside = np.minimum(np.maximum(offset, 0), len(self.works))
        return np.asarray(self.counts[inside] + (offset - inside))

    def period(self, count: ArrayLike) -> Ints:
        """The working period that has `count` others before it."""
        count = np.asarray(count)
        inside = np.minimum(count, len(self.periods))
        within_or_after = self._periods_and_horizon[np.maximum(inside, 0)] + (count - inside)
        return np.asarray(np.where(count < 0, self._first + count, within_or_after))

    def reaches(self, count: ArrayLike) -> Ints:
        """The first time t with W(t) ≥ `count`."""
        return np.asarray(self.period(np.asarray(count) - 1) + 1)

    def backwards(self) -> "WorkingPeriods":
        """The same periods with time running backwards, so that the time t becomes −t."""
        return WorkingPeriods(self.works[::-1], -(self._first + len(self.works)))


class Placements:
    """The one table of when activities work. Activities and modes are numbered as in `Instance`.

    Attributes:
        by_name: Each working calendar's periods up to the deadline.
        calendars: By activity, its working calendar or None.
    """

    def __init__(self, problem: Problem, durations: Sequence[Sequence[int]]) -> None:
        self._durations = durations
        self.by_name = {
            name: WorkingPeriods(each.works(problem.deadline)) for name, each in problem.working_times.items()
        }
        self.calendars = [
            None if activity.calendar is None else self.by_name[activity.calendar]
            for activity in problem.activities
        ]

    def calendar(self, i: int, m: int) -> WorkingPeriods | None:
        """The calendar that activity `i` keeps to in mode `m`. A duration of 0 ignores it."""
        return self.calendars[i] if self._durations[i][m] else None

    def finish(self, i: int, m: int, start: ArrayLike) -> Ints:
        """The finish, without interruptions, if the work begins as soon as it can from `start` on."""
        return finish_after(self.calendar(i, m), start, self._durations[i][m])

    def start(self, i: int, m: int, finish: ArrayLike) -> Ints:
        """The latest start that finishes by `finish`."""
        return start_before(self.calendar(i, m), finish, self._durations[i][m])

    def can_start(self, i: int, m: int, start: ArrayLike) -> NDArray[np.bool_]:
        """Whether `start` begins a period in which the activity can work."""
        return np.asarray(self.start(i, m, self.finish(i, m, start)) == start)

    def can_finish(self, i: int, m: int, finish: ArrayLike) -> NDArray[np.bool_]:
        """Whether `finish` ends a period in which the activity can work."""
        return np.asarray(self.finish(i, m, self.start(i, m, finish)) == finish)

    def periods(self, i: int, m: int, start: int) -> Ints:
        """The periods worked, without interruptions, from `start` on."""
        calendar, worked = self.calendar(i, m), np.arange(self._durations[i][m])
        return start + worked if calendar is None else calendar.period(calendar.before(start) + worked)

    def segments(self, i: int, m: int, start: int) -> tuple[tuple[int, int], ...]:
        """Those periods as the spans that a plan holds."""
        if self.calendar(i, m) is None:
            return ((start, start + self._durations[i][m]),)
        return segments_of(self.periods(i, m, start).tolist())


def finish_after(calendar: WorkingPeriods | None, start: ArrayLike, duration: ArrayLike) -> Ints:
    """The soonest finish of work that begins no sooner than `start`. With a calendar, `duration` ≥ 1."""
    if calendar is None:
        return np.asarray(np.add(start, duration))
    return calendar.reaches(np.add(calendar.before(start), duration))


def start_before(calendar: WorkingPeriods | None, finish: ArrayLike, duration: ArrayLike) -> Ints:
    """The latest start of work that ends no later than `finish`. With a calendar, `duration` ≥ 1."""
    if calendar is None:
        return np.asarray(np.subtract(finish, duration))
    return calendar.period(np.subtract(calendar.before(finish), duration))
