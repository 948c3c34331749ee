"""The modes that may be chosen, with their time windows, as flat NumPy arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .instance import Instance, ResourceData, TimeWindows
from .placements import WorkingPeriods, finish_after, start_before

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
MakespanRange: TypeAlias = tuple[int, int]  # first ≤ makespan ≤ last
_Placing: TypeAlias = Callable[[WorkingPeriods | None, Ints, Ints], Ints]

_ALL = slice(None)


def by_period(levels: tuple[int, ...], periods: int) -> Floats:
    """A profile's level in each of the first `periods` periods."""
    return np.array(levels, dtype=float)[np.minimum(np.arange(periods), len(levels) - 1)]


class Columns(NamedTuple):
    """The columns of a time-indexed model: each is an activity, a mode and a finish, sorted in that order."""

    activity: Ints
    mode: Ints
    duration: Ints
    finish: Ints

    def pick(self, values: Sequence[Sequence[float]]) -> Floats:
        """By column, its entry in `values`, which are by activity and mode."""
        offsets = np.cumsum([0, *map(len, values)])
        flat = np.array([x for row in values for x in row], dtype=np.float64)
        return np.asarray(flat[offsets[self.activity] + self.mode])

    def least(self, values: Floats) -> Floats:
        """By activity, the least of `values`, which are by column."""
        return np.minimum.reduceat(values, np.flatnonzero(np.diff(self.activity, prepend=-1)))


@dataclass(eq=False)
class ModeArrays:
    """The plans that keep to `modes` and `windows`, and finish by `latest_makespan`.

    The arrays have one entry for each of the modes, activity by activity. `activity` and `number` say
    which mode of which activity an entry is. Every activity needs a mode; a mode's window may be empty.

    An absence starts and finishes at 0. With a working calendar, a window's ends are times at which the mode
    can start or finish, but not every time between them is: `placeable` says which are.
    """

    instance: Instance
    latest_makespan: int
    modes: list[list[int]]
    windows: TimeWindows

    def __post_init__(self) -> None:
        instance, modes, windows = self.instance, self.modes, self.windows
        self._pairs = pairs = [(i, m) for i, each in enumerate(modes) for m in each]
        self.activity, self.number = np.array(pairs, dtype=np.int64).T
        self._offsets = np.searchsorted(self.activity, np.arange(instance.size))
        self.duration = np.array([instance.durations[i][m] for i, m in pairs], dtype=np.int64)
        self.interruptible = np.array([instance.interruptible(i, m) for i, m in pairs])
        self.absent = np.array([m == instance.absence[i] for i, m in pairs])
        early_start, early_finish, late_start, late_finish = self._by_mode(windows)
        first_finish = np.maximum(early_finish, self.finish_after(early_start))
        self.earliest_finish = self._next_finish(first_finish)
        self.earliest_start = np.where(
            self.interruptible,
            self.start_before(self.finish_after(early_start)),
            self.start_before(self.earliest_finish),
        )
        self.latest_start = self._previous_start(np.minimum(late_start, self.start_before(late_finish)))
        self.latest_finish = np.where(
            self.interruptible,
            self.finish_after(self.start_before(late_finish)),
            self.finish_after(self.latest_start),
        )

    @staticmethod
    def of(instance: Instance) -> "ModeArrays":
        """All modes of `instance`, with their time windows up to the deadline."""
        return ModeArrays(instance, instance.deadline, instance.modes, instance.windows())

    def _by_mode(self, times: Sequence[Sequence[int]]) -> Ints:
        """Rows of times by activity, as rows by mode."""
        return np.where(self.absent, 0, np.array(times, np.int64)[:, self.activity])

    @cached_property
    def by_calendar(self) -> dict[WorkingPeriods, NDArray[np.bool_]]:
        """For each working calendar in use: by mode, whether it keeps to that calendar."""
        placements = self.instance.placements
        if not placements.by_name:
            return {}
        calendars = [placements.calendar(i, m) for i, m in self._pairs]
        in_use = [each for each in dict.fromkeys(calendars) if each is not None]
        return {each: np.array([calendar is each for calendar in calendars]) for each in in_use}

    @cached_property
    def has_calendar(self) -> NDArray[np.bool_]:
        """By mode, whether it keeps to a working calendar."""
        return np.asarray(np.any([np.zeros(len(self._pairs), bool), *self.by_calendar.values()], axis=0))

    def finish_after(self, starts: Ints, modes: Ints | slice = _ALL) -> Ints:
        """For each of `modes`, its finish if it works without interruptions from that time on."""
        return self._placed(finish_after, starts, self.duration[modes], modes)

    def start_before(self, finishes: Ints, modes: Ints | slice = _ALL) -> Ints:
        """For each of `modes`, its latest start that finishes by that time."""
        return self._placed(start_before, finishes, self.duration[modes], modes)

    def _next_finish(self, times: Ints) -> Ints:
        """By mode, the first time from that one on that ends a period in which it can work."""
        return self._placed(finish_after, times - 1, np.ones_like(times), _ALL)

    def _previous_start(self, times: Ints) -> Ints:
        """By mode, the last time up to that one that begins a period in which it can work."""
        return self._placed(start_before, times + 1, np.ones_like(times), _ALL)

    def _placed(self, place: _Placing, times: Ints, durations: Ints, modes: Ints | slice) -> Ints:
        placed = place(None, times, durations)
        for calendar, keeps_to_it in self.by_calendar.items():
            mine = keeps_to_it[modes]
            placed[mine] = place(calendar, times[mine], durations[mine])
        return placed

    def of_activity(self, i: int) -> range:
        """The entries of activity `i`."""
        first = int(self._offsets[i])
        return range(first, first + len(self.modes[i]))

    def least(self, values: NDArray[np.generic]) -> Floats:
        """By activity, the least of its modes' `values`, which lie along the first axis."""
        return np.asarray(np.minimum.reduceat(values, self._offsets), dtype=float)

    def starts(self, i: int, m: int) -> range:
        """The times at which activity `i` can start in mode `m`."""
        k = self._offsets[i] + self.modes[i].index(m)
        return range(self.earliest_start[k], self.latest_start[k] + 1)

    def finishes(self, i: int, m: int) -> range:
        """The times at which activity `i` can finish in mode `m`."""
        k = self._offsets[i] + self.modes[i].index(m)
        return range(self.earliest_finish[k], self.latest_finish[k] + 1)

    @cached_property
    def finish_counts(self) -> Ints:
        """By mode, the number of times in the window of its finish."""
        fits = self.earliest_start <= self.latest_start
        return np.asarray(np.maximum(0, self.latest_finish - self.earliest_finish + 1) * fits)

    @property
    def column_count(self) -> int:
        """The size of a time-indexed model."""
        return int(self.finish_counts.sum())

    @cached_property
    def columns(self) -> Columns:
        """Every mode and finish that is left to each activity."""
        counts = self.finish_counts
        rows = [self.activity, self.number, self.duration, self.earliest_finish - counts.cumsum() + counts]
        activity, mode, duration, shift = np.repeat(rows, counts, axis=1)
        return Columns(activity, mode, duration, shift + np.arange(len(shift)))

    @cached_property
    def column_modes(self) -> Ints:
        """By column, the entry of its mode."""
        return np.arange(len(self.activity)).repeat(self.finish_counts)

    @cached_property
    def column_starts(self) -> Ints:
        """By column, its start without interruptions."""
        return self.start_before(self.columns.finish, self.column_modes)

    @cached_property
    def placeable(self) -> NDArray[np.bool_]:
        """By column, whether the mode's calendar lets it finish then."""
        return np.asarray(self.finish_after(self.column_starts, self.column_modes) == self.columns.finish)

    @cached_property
    def cost(self) -> Floats:
        return np.array([self.instance.mode(i, m).cost for i, m in self._pairs], dtype=float)

    @cached_property
    def income(self) -> Floats:
        return np.array([self.instance.income(i, m) for i, m in self._pairs], dtype=float)

    @cached_property
    def demand(self) -> Floats:
        """By renewable resource and mode."""
        return self._demands(self.instance.renewables)

    @cached_property
    def consumption(self) -> Floats:
        """By non-renewable resource and mode."""
        return self._demands(self.instance.nonrenewables)

    def _demands(self, resources: list[ResourceData]) -> Floats:
        rows = [[each.demand[i][m] for i, m in self._pairs] for each in resources]
        return np.array(rows, dtype=float).reshape(-1, len(self._pairs))

    @cached_property
    def tail(self) -> Ints:
        """By mode, the least time from its finish to the makespan."""
        after_start, after_finish = self._by_mode(self.instance.tails(self.modes))
        may_stretch = self.interruptible | self.has_calendar
        in_one_run = np.maximum(after_finish, after_start - self.duration)
        return np.asarray(np.where(may_stretch, after_finish, in_one_run))

    @cached_property
    def earliest_finishes(self) -> list[int]:
        """By activity, its earliest finish; 0 if it may be absent."""
        sure = self.instance.surely_performed(self.modes)
        return [
            time if is_sure else 0 for time, is_sure in zip(self.windows.earliest_finish, sure, strict=True)
        ]

    def event_times(self, event: str, first: int = 0, last: int | None = None) -> range:
        """The times at which `event` can happen, if the makespan is from `first` to `last`."""
        members = self.instance.events[event]
        earliest = max((self.earliest_finishes[i] for i in members), default=0)
        latest = max((self.windows.latest_finish[i] for i in members), default=0)
        if self.instance.has_optional:
            latest = max(latest, 0)
        if members and last is not None and last < self.latest_makespan:
            latest = min(latest, last - self.event_tail(event))
        return range(max(earliest, first) if event == "end" else earliest, latest + 1)

    def event_tail(self, event: str) -> int:
        """The least time from `event`, which is not the start, to the makespan."""
        return int(self._activity_tails[self.instance.events[event]].min())

    @cached_property
    def _activity_tails(self) -> Ints:
        return self.least(self.tail).astype(np.int64)

    @property
    def earliest_makespan(self) -> int:
        """The length of the critical path."""
        return max(self.earliest_finishes)

    @cached_property
    def makespans(self) -> MakespanRange:
        """The makespans that the critical path and the resources' work allow. The range may be empty."""
        critical_path = int(self.least(self.earliest_finish + self.tail).max())
        return max(critical_path, self._work_bound()), self.latest_makespan

    def _work_bound(self) -> int:
        """The least makespan that gives each resource time for all the work between a head and a tail."""
        horizon, bound = self.latest_makespan, 0
        head, tail = (
            np.minimum(self.least(self.earliest_start).astype(np.int64), horizon),
            self._activity_tails,
        )
        by_head, by_tail = np.argsort(-head), np.argsort(-tail)
        for resource, demand in zip(self.instance.renewables, self.demand, strict=True):
            work = self.least(demand * self.duration) * (1 - 1e-10)
            if not work.any():
                continue
            available = np.append(0, np.cumsum(by_period(resource.capacity, horizon)))
            for order, starts, tails in (
                (by_head, head[by_head], tail[work > 0].min()),
                (by_tail, head[work > 0].min(), tail[by_tail]),
            ):
                needed = np.cumsum(work[order])
                done = np.searchsorted(available, (available[starts] + needed) * (1 - 1e-10))
                bound = max(bound, int((done + tails)[needed > 0].max()))
        return bound
