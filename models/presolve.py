"""What an exact model can leave out: modes, resources and times.

- A *hopeless* mode is in no feasible plan: it overdraws a non-renewable resource even if all other
  activities are as thrifty as they can be, or it does not fit its time window. Leaving it out, and
  narrowing the windows to the modes that remain, loses no plan at all.
- A *redundant* resource cannot be overdrawn by any plan that keeps to the remaining modes and
  windows. Its capacity needs no constraint, though what is hired of it still costs money.
- A *dominated* mode can be replaced, in any plan, by one that is no longer, no dearer and no more
  demanding, and that works in the **last** of its periods. The finish stays where it is, and with
  it the end, every event, every receipt and all tardiness; costs fall or are paid later. The start
  moves later, so a shorter mode dominates only where no link leaves the activity's start. This loses
  plans, but no point of the front, at any end and for any split of shares. A user's own constraint
  can make it wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.core.instance import Instance, ResourceData, TimeWindows

_COSTED = {"npv", "gross-npv", "holding-cost"}


class Columns(NamedTuple):
    """Choices of an activity, a mode and a finish, in that order, as columns."""

    activity: NDArray[np.int64]
    mode: NDArray[np.int64]
    duration: NDArray[np.int64]
    finish: NDArray[np.int64]

    def pick(self, values: Sequence[Sequence[float]]) -> NDArray[np.float64]:
        """By placement, its entry in `values`, which are by activity and mode."""
        offsets = np.cumsum([0, *map(len, values)])
        flat = np.array([x for row in values for x in row], dtype=np.float64)
        return np.asarray(flat[offsets[self.activity] + self.mode])

    def least(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """By activity, the least of `values`, which are by placement."""
        return np.minimum.reduceat(values, np.flatnonzero(np.diff(self.activity, prepend=-1)))


@dataclass(frozen=True)
class Presolved:
    """The modes and windows that are left, and the resources whose capacity can still be overdrawn."""

    instance: Instance
    latest_makespan: int  # no activity finishes later
    modes: list[list[int]]
    windows: TimeWindows
    renewables: list[ResourceData]
    nonrenewables: list[ResourceData]

    def starts(self, i: int, m: int) -> range:
        """The times at which activity `i` can start in mode `m`."""
        return _starts(self.instance, self.windows, i, m)

    def finishes(self, i: int, m: int) -> range:
        """The times at which activity `i` can finish in mode `m`."""
        windows, duration = self.windows, self.instance.durations[i][m]
        first = max(windows.earliest_finish[i], windows.earliest_start[i] + duration)
        if self.instance.interruptible(i, m):
            return range(first, windows.latest_finish[i] + 1)
        return range(first, min(windows.latest_finish[i], windows.latest_start[i] + duration) + 1)

    @property
    def earliest_makespan(self) -> int:
        return max(self.windows.earliest_finish)

    @cached_property
    def column_count(self) -> int:
        """The size of a time-indexed model."""
        return sum(len(self.finishes(i, m)) for i, modes in enumerate(self.modes) for m in modes)

    @cached_property
    def columns(self) -> Columns:
        """Every mode and finish that is left to each activity."""
        options = [(i, m, self.finishes(i, m)) for i, modes in enumerate(self.modes) for m in modes]
        rows = np.array([(i, m, self.instance.durations[i][m], times.start) for i, m, times in options])
        counts = np.array([len(times) for *_, times in options])
        rows[:, -1] -= counts.cumsum() - counts
        activity, mode, duration, shift = np.repeat(rows.T, counts, axis=1)
        return Columns(activity, mode, duration, shift + np.arange(len(shift)))

    end = property(lambda self: self.latest_makespan)
    earliest_end = property(lambda self: self.earliest_makespan)
    placements = property(lambda self: self.columns)
    placement_count = property(lambda self: self.column_count)

    def event_times(self, event: str, first: int = 0) -> range:
        """The times at which `event` can happen, if the project ends no sooner than `first`."""
        members, windows = self.instance.events[event], self.windows
        earliest = max((windows.earliest_finish[i] for i in members), default=0)
        latest = max((windows.latest_finish[i] for i in members), default=0)
        return range(max(earliest, first) if event == "end" else earliest, latest + 1)


def presolve(
    instance: Instance,
    makespan: int | None = None,
    *,
    dominance: bool = True,
    modes: Sequence[Sequence[int]] | None = None,
) -> Presolved | None:
    """Reduce the plans that finish by `makespan` and keep to `modes`; None if there is no such plan.

    Dominance is by all of the problem's objectives together. Without it, no feasible plan is lost.
    """
    makespan = instance.deadline if makespan is None else min(makespan, instance.deadline)
    left = [list(each) for each in (instance.modes if modes is None else modes)]
    while all(left):
        windows = instance.windows(makespan, left)
        kept = [[m for m in each if _starts(instance, windows, i, m)] for i, each in enumerate(left)]
        if kept == left:
            kept = _executable(instance, left)
        if kept == left:
            renewables = [
                each for each in instance.renewables if _can_overload(each, left, windows, makespan)
            ]
            nonrenewables = [each for each in instance.nonrenewables if _can_run_out(each, left)]
            if dominance:
                kept = _efficient(instance, left, renewables + nonrenewables)
            if kept == left:
                return Presolved(instance, makespan, left, windows, renewables, nonrenewables)
        left = kept
    return None


def unreduced(instance: Instance, makespan: int | None = None) -> Presolved:
    """Every mode and resource, and windows from each activity's own dates alone."""
    last = instance.deadline if makespan is None else min(makespan, instance.deadline)
    releases = [activity.release for activity in instance.problem.activities]
    windows = TimeWindows(releases, releases, [last] * instance.size, [last] * instance.size)
    return Presolved(instance, last, instance.modes, windows, instance.renewables, instance.nonrenewables)


def _starts(instance: Instance, windows: TimeWindows, i: int, m: int) -> range:
    duration = instance.durations[i][m]
    first = windows.earliest_start[i]
    if not instance.interruptible(i, m):
        first = max(first, windows.earliest_finish[i] - duration)
    return range(first, min(windows.latest_start[i], windows.latest_finish[i] - duration) + 1)


def _executable(instance: Instance, modes: list[list[int]]) -> list[list[int]]:
    """The modes that leave the other activities the least that they need of each non-renewable."""
    kept = modes
    for resource in instance.nonrenewables:
        least = [min(resource.demand[i][m] for m in each) for i, each in enumerate(modes)]
        spare = resource.capacity[0] - sum(least)
        kept = [[m for m in each if resource.demand[i][m] - least[i] <= spare] for i, each in enumerate(kept)]
    return kept


def _can_run_out(resource: ResourceData, modes: list[list[int]]) -> bool:
    return (
        sum(max(resource.demand[i][m] for m in each) for i, each in enumerate(modes)) > resource.capacity[0]
    )


def _can_overload(
    resource: ResourceData, modes: list[list[int]], windows: TimeWindows, makespan: int
) -> bool:
    """Whether the capacity is passed if every activity asks its most throughout its window."""
    change = np.zeros(makespan + 1, dtype=object)  # Python's integers, which cannot overflow
    for i, each in enumerate(modes):
        most = max(resource.demand[i][m] for m in each)
        change[windows.earliest_start[i]] += most
        change[windows.latest_finish[i]] -= most
    return any(use > resource.capacity_at(period) for period, use in enumerate(change.cumsum()))


def _efficient(instance: Instance, modes: list[list[int]], binding: list[ResourceData]) -> list[list[int]]:
    problem = instance.problem
    if "hire-cost" in problem.objectives:
        binding = binding + [each for each in instance.renewables if each.hire_cost]
    priced = not _COSTED.isdisjoint(problem.objectives)
    kept = []
    for i, each in enumerate(modes):
        pinned = any(not arc.from_finish for arc in instance.outgoing[i])
        needs = {
            m: (
                instance.durations[i][m],
                -instance.durations[i][m] * pinned,  # with the line above: the very same duration
                problem.activities[i].modes[m].cost * priced,
                *(resource.demand[i][m] for resource in binding),
            )
            for m in each
        }
        best: list[int] = []
        for m in sorted(each, key=needs.__getitem__):
            if not any(all(x <= y for x, y in zip(needs[k], needs[m], strict=True)) for k in best):
                best.append(m)
        kept.append(sorted(best))
    return kept
