"""The statuses that an activity can have at a time, and what each allows the other activities to do.

An activity is *waiting*, or has an *age* (the time since its start) in one of its modes, or is *retired*:
finished, and no longer of concern to any precedence. Without interruptions a precedence from i to j reads
start[j] − start[i] ≥ a lag that depends on the two modes. It is checked when the second of them starts.

A *mode* here is an entry of `ModeArrays`. Sets of modes, and sets of activities, are bit masks.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.instance import Precedence
from psnp_opt.instance.mode_arrays import Ints, ModeArrays

Masks: TypeAlias = NDArray[np.int64]

MOST_BITS = 63  # modes, activities or events in a mask


def bits(numbers: Ints) -> Masks:
    """The mask of each number; 0 for a negative one."""
    return np.where(numbers >= 0, 1 << np.maximum(numbers, 0), 0)


class Statuses:
    """Arrays by status. Status i is activity i waiting, and status `size` + i is activity i retired.

    Attributes:
        first: By mode, its status at age 0.
        later: The status one period later, unless the activity then retires.
        latest: The latest time at which an activity can have the status.
        allows: The modes that may start now. At one time, activities start in the order of their numbers.
        concerns: The activities for which the status must be remembered while they wait.
        overdue: The activities that can no longer start in time.
        demand, work: By renewable resource, its use in the coming period, and the least use still to come.
    """

    def __init__(self, arrays: ModeArrays) -> None:
        self._arrays, instance = arrays, arrays.instance
        size, lags = instance.size, [(arc, self._lags(arc)) for arc in instance.precedences]
        oldest = arrays.duration.copy()
        for arc, lag in lags:
            sources, targets = (np.array(arrays.of_activity(i)) for i in (arc.source, arc.target))
            oldest[sources] = np.maximum(oldest[sources], lag.max(axis=1))
            oldest[targets] = np.maximum(oldest[targets], 1 - lag.min(axis=0))
        counts = np.clip(oldest, 1, arrays.latest_makespan + 1) + 1
        self.first = 2 * size + counts.cumsum() - counts
        self.mode = np.append(np.full(2 * size, -1), np.arange(len(counts)).repeat(counts))
        numbers, started = np.arange(len(self.mode)), self.mode >= 0
        self.activity = np.where(started, arrays.activity[self.mode], numbers % size)
        self.age = np.where(started, numbers - self.first[self.mode], -1)
        self.waiting, left = numbers < size, arrays.duration[self.mode] - self.age
        self.running = started & (left > 0)
        self.finished = ~self.waiting & ~self.running
        self.later = numbers + (started & (self.age + 1 < counts[self.mode]))

        self.latest = np.where(started, arrays.latest_start[self.mode] + self.age, arrays.latest_makespan)
        self.latest[:size] = -arrays.least(-arrays.latest_start)
        rows = [[each.demand[i][m] for each in instance.renewables] for i, m in self._pairs()]
        self.mode_demand = np.array(rows, dtype=float).reshape(len(counts), -1)
        self.demand = self.mode_demand[self.mode] * self.running[:, None]
        self.work = self.demand * left[:, None]
        self.work[:size] = arrays.least(self.mode_demand * arrays.duration[:, None])

        self._allowed = (self.activity[:, None] != arrays.activity) | self.waiting[:, None]
        self._allowed &= (self.age != 0)[:, None] | (self.activity[:, None] < arrays.activity)
        self.concerns, self.overdue = np.zeros((2, len(numbers)), dtype=np.int64)
        for arc, lag in lags:
            self._add(arc, lag)
        self._add_chains(lags)
        self.allows = self._allowed @ bits(np.arange(len(counts)))

    def _pairs(self) -> list[tuple[int, int]]:
        return list(zip(self._arrays.activity.tolist(), self._arrays.number.tolist(), strict=True))

    def _lags(self, arc: Precedence) -> Ints:
        """By the source's mode and the target's, the least time from the one's start to the other's."""
        source, target = (
            self._arrays.duration[self._arrays.of_activity(i)] for i in (arc.source, arc.target)
        )
        return np.asarray(arc.lag + source[:, None] * arc.from_finish - target * arc.to_finish)

    def _add(self, arc: Precedence, lags: Ints) -> None:
        sources, targets = (self._arrays.of_activity(i) for i in (arc.source, arc.target))
        self._allowed[arc.source, targets] &= lags.min(axis=0) <= 0
        own = np.flatnonzero((self.activity == arc.source) & (self.age >= 0))
        met = self.age[own, None] >= lags[self.mode[own] - sources.start]
        self._allowed[own[:, None], targets] &= met
        self.concerns[own[~met.all(axis=1)]] |= 1 << arc.target
        own = np.flatnonzero((self.activity == arc.target) & (self.age >= 0))
        met = -self.age[own, None] >= lags.T[self.mode[own] - targets.start]
        self._allowed[own[:, None], sources] &= met
        self.concerns[own] |= 1 << arc.source
        self.overdue[own[~met.any(axis=1)]] |= 1 << arc.source

    def _add_chains(self, lags: list[tuple[Precedence, Ints]]) -> None:
        """Apply the lags that chains of precedences imply, so that fewer nodes are dead ends."""
        size = self._arrays.instance.size
        least = np.full((size, size), -np.inf)  # from one start to another
        for arc, lag in lags:
            least[arc.source, arc.target] = max(least[arc.source, arc.target], lag.min())
        for k in range(size):
            least = np.maximum(least, least[:, k, None] + least[k])
        np.fill_diagonal(least, -np.inf)
        to_modes = least[self.activity][:, self._arrays.activity]
        self._allowed &= ~(self.waiting | self.running)[:, None] | (
            np.maximum(self.age, 0)[:, None] >= to_modes
        )
        too_late = (self.age >= 0)[:, None] & (-self.age[:, None] < least.T[self.activity])
        self.overdue |= too_late @ bits(np.arange(size))
