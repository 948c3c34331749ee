"""The instance that a cross-check works from. No other method uses this code."""

from collections.abc import Sequence

from psnp_opt.instance.instance import Instance, TimeWindows
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity


class StatedInstance(Instance):
    """An instance whose modes and time windows are derived a second time, from the problem's own fields.

    Only a fixing removes a mode. A fault in how `Instance` narrows modes or times is not repeated here.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        stated = [_stated(activity, self.deadline) for activity in problem.activities]
        self.modes, self.releases, self.latest_starts, self.deadlines = map(list, zip(*stated, strict=True))
        self.stated_modes = self.modes

    def windows(self, end: int | None = None, modes: Sequence[Sequence[int]] | None = None) -> TimeWindows:
        """Propagate the difference constraints. Activity i starts at node 2i and finishes at node 2i + 1."""
        end = self.deadline if end is None else end
        earliest = [time for release in self.releases for time in (release, release)]
        latest = [
            min(end, time) for pair in zip(self.latest_starts, self.deadlines, strict=True) for time in pair
        ]
        differences = self._differences(self.modes if modes is None else modes)
        for _ in earliest:  # more rounds would change something only if there is no plan
            before = earliest + latest
            for first, second, gap in differences:
                earliest[second] = max(earliest[second], earliest[first] + gap)
                latest[first] = min(latest[first], latest[second] - gap)
            if before == earliest + latest:
                break
        return TimeWindows(earliest[::2], earliest[1::2], latest[::2], latest[1::2])

    def _differences(self, modes: Sequence[Sequence[int]]) -> list[tuple[int, int, int]]:
        """Each (first, second, gap) says that time[first] + gap ≤ time[second] in every plan."""
        differences = []
        for i, activity in enumerate(self.problem.activities):
            durations = [activity.modes[m].duration for m in modes[i]]
            differences.append((2 * i, 2 * i + 1, min(durations)))
            if not activity.preemptive:
                differences.append((2 * i + 1, 2 * i, -max(durations)))
        for link in self.problem.links:
            first = 2 * self.index[link.source] + (link.type[0] == "F")
            second = 2 * self.index[link.target] + (link.type[1] == "F")
            if link.lag is not None:
                differences.append((first, second, link.lag))
            if link.max_lag is not None:
                differences.append((second, first, -link.max_lag))
        return differences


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
    return modes, release, latest_start, deadline
