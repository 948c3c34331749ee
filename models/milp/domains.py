"""The modes and times for which the model has variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psnp_opt.instance.instance import Instance, TimeWindows


@dataclass(frozen=True)
class Domains:
    """The schedules that keep to `modes` and `windows`, and whose makespan is in the range `makespans`.

    Releases, latest starts, deadlines, fixed modes and days off need no constraints: these enforce them.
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
        windows = instance.windows(makespans[1], [each or [0] for each in modes])
        return cls(instance, modes, windows, makespans)

    def may_be_absent(self, i: int) -> bool:
        return self.instance.absence[i] in self.modes[i]

    def working_modes(self, i: int) -> list[int]:
        """The modes in which activity `i` is performed."""
        return [m for m in self.modes[i] if m != self.instance.absence[i]]

    @property
    def critical_path(self) -> int:
        """The least makespan that the activities allow which must be performed."""
        finishes = self.windows.earliest_finish
        return max((time for i, time in enumerate(finishes) if not self.may_be_absent(i)), default=0)

    def starts(self, i: int, m: int) -> Sequence[int]:
        """When activity `i` can start in mode `m`."""
        windows, placements = self.windows, self.instance.placements
        last = min(windows.latest_start[i], int(placements.start(i, m, windows.latest_finish[i])))
        first = windows.earliest_start[i]
        if not self.instance.interruptible(i, m):  # it must not finish before its earliest finish
            first = max(first, int(placements.start(i, m, windows.earliest_finish[i] - 1)) + 1)
        return self._working(i, m, range(first, last + 1))

    def finishes(self, i: int, m: int) -> Sequence[int]:
        """When activity `i` can finish in mode `m`. Without interruptions there is one for each start."""
        starts, placements = self.starts(i, m), self.instance.placements
        if not starts:
            return ()
        first, last = placements.finish(i, m, [starts[0], starts[-1]]).tolist()
        if self.instance.interruptible(i, m):
            first, last = max(first, self.windows.earliest_finish[i]), self.windows.latest_finish[i]
        if placements.calendar(i, m) is None:
            return range(first, last + 1)
        return [period + 1 for period in self._working(i, m, range(first - 1, last))]

    def periods(self, i: int, m: int) -> Sequence[int]:
        """The periods in which activity `i` can work in mode `m`, which must have a finish."""
        return self._working(i, m, range(self.starts(i, m)[0], self.finishes(i, m)[-1]))

    def _working(self, i: int, m: int, periods: range) -> Sequence[int]:
        """Those of `periods` in which the mode's calendar works."""
        calendar = self.instance.placements.calendar(i, m)
        if calendar is None or not periods:
            return periods
        working: list[int] = (
            periods.start + np.flatnonzero(calendar.works[periods.start : periods.stop])
        ).tolist()
        return working

    @cached_property
    def tails(self) -> list[int]:
        """By activity, a lower bound on the time from its finish to the makespan."""
        instance, tails = self.instance, [0] * self.instance.size
        for i in reversed(instance.order):
            for arc in instance.outgoing[i]:
                j = arc.target
                if not arc.from_finish or self.may_be_absent(j):
                    continue
                until_finished = arc.lag
                if not arc.to_finish:
                    until_finished += min((instance.durations[j][m] for m in self.modes[j]), default=0)
                tails[i] = max(tails[i], until_finished + tails[j])
        return tails
