"""A problem's usable modes as flat arrays, with the time windows and ends that are plainly possible."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.core.instance import Instance

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
MakespanRange: TypeAlias = tuple[int, int]  # first ≤ the project's end ≤ last


def by_period(levels: tuple[int, ...], periods: int) -> Floats:
    """A profile's level in each of the first `periods` periods."""
    return np.array(levels, dtype=float)[np.minimum(np.arange(periods), len(levels) - 1)]


def split(makespans: MakespanRange, count: int) -> list[MakespanRange]:
    """At most `count` ranges that make up `makespans`. The earliest, where good plans lie, are short."""
    first, size = makespans[0], makespans[1] - makespans[0] + 1
    count = min(count, size)
    if count <= 0:
        return []
    steps = np.arange(count + 1)
    cuts = (first + steps + (size - count) * steps**2 // count**2).tolist()
    return [(cuts[k], cuts[k + 1] - 1) for k in range(count)]


class Outline:
    """An *option* is an activity in one of its modes. Options are numbered activity by activity.

    Only plans that keep to `modes` and end by `last` count. Every activity needs a mode.
    """

    def __init__(
        self, instance: Instance, modes: list[list[int]] | None = None, last: int | None = None
    ) -> None:
        self.instance, self.modes = instance, modes or instance.modes
        activities = instance.problem.activities
        pairs = [(i, m) for i, each in enumerate(self.modes) for m in each]
        self.activity, self.mode = np.array(pairs, dtype=np.int64).T
        self.first_option = np.searchsorted(self.activity, np.arange(instance.size))
        self.duration = np.array([instance.durations[i][m] for i, m in pairs], dtype=np.int64)
        self.interruptible = np.array([instance.interruptible(i, m) for i, m in pairs])
        self.cost = np.array([activities[i].modes[m].cost for i, m in pairs], dtype=float)
        self.income = np.array([activities[i].income for i, _ in pairs], dtype=float)
        self.due = np.array([activities[i].due or 0 for i, _ in pairs], dtype=np.int64)
        self.weight = np.array([activities[i].weight * (activities[i].due is not None) for i, _ in pairs])
        self.demand, self.consumption = (
            np.array([[each.demand[i][m] for i, m in pairs] for each in kind], float).reshape(-1, len(pairs))
            for kind in (instance.renewables, instance.nonrenewables)
        )
        early_start, early_finish, late_start, late_finish = (
            np.array(times, dtype=np.int64)[self.activity] for times in instance.windows(modes=self.modes)
        )
        whole = ~self.interruptible
        self.earliest_finish = np.maximum(early_finish, early_start + self.duration)
        self.earliest_start = np.where(whole, self.earliest_finish - self.duration, early_start)
        late_finish = np.where(whole, np.minimum(late_finish, late_start + self.duration), late_finish)
        self.finish_tail = instance.deadline - late_finish  # the least time from the finish to the end
        self.start_tail = np.maximum(instance.deadline - late_start, self.finish_tail + self.duration)
        self.critical_path = int(self.least(self.earliest_finish + self.finish_tail).max())
        self.makespans: MakespanRange = (
            max(self.critical_path, self._work_end()),
            instance.deadline if last is None else last,
        )

    ends = property(lambda self: self.makespans)

    def options(self, activity: int) -> range:
        first = int(self.first_option[activity])
        return range(first, first + len(self.modes[activity]))

    def least(self, values: NDArray[np.generic]) -> Floats:
        """By activity, the least of its options' `values`, which lie along the first axis."""
        return np.asarray(np.minimum.reduceat(values, self.first_option), dtype=float)

    def event_window(self, event: str, makespans: MakespanRange) -> MakespanRange:
        """The earliest and latest time of an event."""
        members = self.instance.events[event]
        if event == "end":
            return makespans
        if not members:
            return 0, 0
        options = [option for i in members for option in self.options(i)]
        earliest = max(self.earliest_finish[self.options(i)].min() for i in members)
        return int(earliest), makespans[1] - int(self.finish_tail[options].min())

    def _work_end(self) -> int:
        """The first end that leaves each resource room for all the work between a head and a tail."""
        deadline, end = self.instance.deadline, 0
        head, tail = (self.least(x).astype(np.int64) for x in (self.earliest_start, self.finish_tail))
        head = np.minimum(head, deadline)
        by_head, by_tail = np.argsort(-head), np.argsort(-tail)
        for resource, demand in zip(self.instance.renewables, self.demand, strict=True):
            work = self.least(demand * self.duration) * (1 - 1e-10)
            if not work.any():
                continue
            room = np.append(0, np.cumsum(by_period(resource.capacity, deadline)))
            for order, starts, tails in (
                (by_head, head[by_head], tail[work > 0].min()),
                (by_tail, head[work > 0].min(), tail[by_tail]),
            ):
                needed = np.cumsum(work[order])
                done = np.searchsorted(room, (room[starts] + needed) * (1 - 1e-10))
                end = max(end, int((done + tails)[needed > 0].max()))
        return end
