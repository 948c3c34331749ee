"""The instance that a cross-check works from. No other method uses this code."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from psnp_opt.instance.instance import Instance, TimeWindows
from psnp_opt.instance.placements import Ints, Placements
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity


class StatedInstance(Instance):
    """An instance whose modes, placements and time windows are derived again, from the problem's own fields.

    Only a fixing removes a mode. A fault in how `Instance` narrows modes or times is not repeated here.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        stated = [_stated(activity, self.deadline) for activity in problem.activities]
        self.modes, self.releases, self.latest_starts, self.deadlines = map(list, zip(*stated, strict=True))
        self.stated_modes = self.modes
        self.placements = _CountedPlacements(problem, self.durations)

    def interruptible(self, i: int, m: int) -> bool:
        """The models' own constraints are left to rule out an interruption that makes a run too short."""
        activity = self.problem.activities[i]
        return activity.preemptive and self.durations[i][m] > 1 and activity.max_interruptions != 0

    def windows(self, end: int | None = None, modes: Sequence[Sequence[int]] | None = None) -> TimeWindows:
        """Propagate the difference constraints. Activity i starts at node 2i and finishes at node 2i + 1."""
        end = self.deadline if end is None else end
        earliest = [time for release in self.releases for time in (release, release)]
        latest = []
        for latest_start, deadline in zip(self.latest_starts, self.deadlines, strict=True):
            latest += [min(end, latest_start), min(end, deadline)]
        certain = [not activity.optional for activity in self.problem.activities for _ in ("start", "finish")]
        differences = self._differences(self.modes if modes is None else modes)
        for _ in earliest:  # more rounds would change something only if there is no plan
            before = earliest + latest
            for first, second, gap in differences:
                one_activity = first // 2 == second // 2
                if one_activity or certain[first]:
                    earliest[second] = max(earliest[second], earliest[first] + gap)
                if one_activity or certain[second]:
                    latest[first] = min(latest[first], latest[second] - gap)
            if before == earliest + latest:
                break
        return TimeWindows(earliest[::2], earliest[1::2], latest[::2], latest[1::2])

    def _differences(self, modes: Sequence[Sequence[int]]) -> list[tuple[int, int, int]]:
        """Each (first, second, gap) says that time[first] + gap ≤ time[second] in every plan with both."""
        differences = []
        for i, activity in enumerate(self.problem.activities):
            durations = [activity.modes[m].duration for m in modes[i] if m < len(activity.modes)] or [0]
            differences.append((2 * i, 2 * i + 1, min(durations)))
            if not activity.preemptive and activity.calendar is None:
                differences.append((2 * i + 1, 2 * i, -max(durations)))
        for link in self.problem.links:
            first = 2 * self.index[link.source] + (link.type[0] == "F")
            second = 2 * self.index[link.target] + (link.type[1] == "F")
            # A lag that counts a calendar's periods may take any longer in plain time, but no shorter.
            if link.lag is not None and (link.calendar is None or link.lag >= 0):
                differences.append((first, second, link.lag))
            if link.max_lag is not None and link.calendar is None:
                differences.append((second, first, -link.max_lag))
        return differences


class _CountedPlacements(Placements):
    """Starts and finishes found by counting off the list of an activity's working periods."""

    def __init__(self, problem: Problem, durations: Sequence[Sequence[int]]) -> None:
        super().__init__(problem, durations)
        self._activities, self._deadline = problem.activities, problem.deadline
        self._working = {
            name: [t for t in range(problem.deadline) if each.between(t, t + 1)]
            for name, each in problem.working_times.items()
        }

    def finish(self, i: int, m: int, start: ArrayLike) -> Ints:
        duration, name = self._durations[i][m], self._activities[i].calendar
        if name is None or not duration:
            return np.asarray(np.add(start, duration))
        periods = self._padded(name, duration)
        last_worked = np.searchsorted(periods, start) + duration - 1
        return np.asarray(periods[np.minimum(last_worked, len(periods) - 1)] + 1)

    def start(self, i: int, m: int, finish: ArrayLike) -> Ints:
        duration, name = self._durations[i][m], self._activities[i].calendar
        if name is None or not duration:
            return np.asarray(np.subtract(finish, duration))
        periods = self._padded(name, duration)
        first_worked = np.searchsorted(periods, finish) - duration
        return np.asarray(periods[np.maximum(first_worked, 0)])

    def _padded(self, calendar: str, duration: int) -> Ints:
        """Its working periods, with room for one whole duration before time 0 and after the deadline."""
        after = range(self._deadline, self._deadline + duration)
        return np.array([*range(-duration, 0), *self._working[calendar], *after])


def _stated(activity: Activity, horizon: int) -> tuple[list[int], int, int, int]:
    """The activity's modes, release, latest start and deadline, with its fixing."""
    modes, release = list(range(len(activity.modes))), activity.release
    latest_start = horizon if activity.latest_start is None else activity.latest_start
    deadline = horizon if activity.deadline is None else min(horizon, activity.deadline)
    if fixed := activity.fixed:
        modes = [m for m in modes if fixed.mode in (None, m + 1)]
        if fixed.first_time is not None:
            release, latest_start = max(release, fixed.first_time), min(latest_start, fixed.first_time)
        if fixed.segments:
            worked = sum(stop - start for start, stop in fixed.segments)
            modes = [m for m in modes if activity.modes[m].duration == worked]
            deadline = min(deadline, fixed.segments[-1][1])
    elif activity.optional:
        modes.append(len(activity.modes))  # its absence
    return modes, release, latest_start, deadline
