"""The modes and times for which the model has variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from psnp_opt.instance.instance import Instance, TimeWindows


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
