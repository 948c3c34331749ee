"""The modes and times for which the model has variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from psnp_opt.core.instance import Instance, TimeWindows
from psnp_opt.core.project import Activity


@dataclass(frozen=True)
class Domains:
    """The schedules that keep to `modes` and `windows`, and whose makespan is in the range `makespans`.

    Releases, latest starts, deadlines and fixed modes need no constraints, because these enforce them.
    """

    instance: Instance
    modes: Sequence[Sequence[int]]
    windows: TimeWindows
    makespans: tuple[int, int]

    @classmethod
    def by_critical_path(
        cls, instance: Instance, modes: Sequence[Sequence[int]], makespans: tuple[int, int]
    ) -> "Domains":
        """The domains within the instance's time windows."""
        return cls(
            instance, modes, instance.windows(makespans[1], [each or [0] for each in modes]), makespans
        )

    @classmethod
    def as_stated(cls, instance: Instance, makespans: tuple[int, int]) -> "Domains":
        """The domains that each activity's own fields give. No other method uses this code."""
        stated = [_stated(activity, makespans[1]) for activity in instance.problem.activities]
        modes, releases, latest_starts, deadlines = map(list, zip(*stated, strict=True))
        return cls(instance, modes, TimeWindows(releases, releases, latest_starts, deadlines), makespans)

    def starts(self, i: int, m: int) -> range:
        """When activity `i` can start in mode `m`."""
        windows, duration = self.windows, self.instance.durations[i][m]
        first = windows.earliest_start[i]
        if not self.instance.interruptible(i, m):
            first = max(first, windows.earliest_finish[i] - duration)
        return range(first, min(windows.latest_start[i], windows.latest_finish[i] - duration) + 1)

    def finishes(self, i: int, m: int) -> range:
        """When activity `i` can finish in mode `m`."""
        starts, duration = self.starts(i, m), self.instance.durations[i][m]
        if starts and self.instance.interruptible(i, m):
            first = max(self.windows.earliest_finish[i], starts.start + duration)
            return range(first, self.windows.latest_finish[i] + 1)
        return range(starts.start + duration, starts.stop + duration)

    @cached_property
    def tails(self) -> list[int]:
        """By activity, a lower bound on the time from its finish to the makespan."""
        instance, tails = self.instance, [0] * self.instance.size
        for i in reversed(instance.order):
            for arc in instance.outgoing[i]:
                j = arc.target
                shortest = min((instance.durations[j][m] for m in self.modes[j]), default=0)
                if arc.from_finish:
                    tails[i] = max(tails[i], arc.lag + (0 if arc.to_finish else shortest) + tails[j])
        return tails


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
