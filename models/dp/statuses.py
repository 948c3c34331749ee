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
_Lags: TypeAlias = list[tuple[Precedence, Ints]]

MOST_BITS = 63  # modes, activities or events in a mask, which is a signed 64-bit number
_NONE = -1  # the mode and the age of an activity that waits or has retired


def bits(numbers: Ints) -> Masks:
    """The mask of each number; 0 for a negative one."""
    return np.where(numbers >= 0, 1 << np.maximum(numbers, 0), 0)


def masks_of(members: NDArray[np.bool_]) -> Masks:
    """For each row, the mask of the columns that are true."""
    return np.asarray(members @ bits(np.arange(members.shape[1])))


def members_of(masks: Masks, numbers: Ints) -> NDArray[np.bool_]:
    """By mask and number, whether the mask holds that number."""
    return np.asarray((masks[:, None] & bits(numbers)) != 0)


class Statuses:
    """Arrays by status. Status i is activity i waiting, and status `size` + i is activity i retired.

    The ages of each mode follow, up to the oldest that any precedence tells apart.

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
        self._arrays, size = arrays, arrays.instance.size
        lags = [(arc, self._lags(arc)) for arc in arrays.instance.precedences]
        age_counts = self._oldest_ages(lags) + 1
        self.first = 2 * size + age_counts.cumsum() - age_counts
        self.mode = np.append(np.full(2 * size, _NONE), np.arange(len(age_counts)).repeat(age_counts))

        numbers, has_age = np.arange(len(self.mode)), self.mode != _NONE
        self.activity = np.where(has_age, arrays.activity[self.mode], numbers % size)
        self.age = np.where(has_age, numbers - self.first[self.mode], _NONE)
        periods_left = arrays.duration[self.mode] - self.age
        self.waiting = numbers < size
        self.running = has_age & (periods_left > 0)
        self.finished = ~self.waiting & ~self.running
        ages_further = has_age & (self.age + 1 < age_counts[self.mode])
        self.later = np.where(ages_further, numbers + 1, numbers)

        self.latest = np.where(has_age, arrays.latest_start[self.mode] + self.age, arrays.latest_makespan)
        self.latest[self.waiting] = -arrays.least(-arrays.latest_start)
        self.demand = np.where(self.running[:, None], arrays.demand.T[self.mode], 0.0)
        self.work = self.demand * periods_left[:, None]
        self.work[self.waiting] = arrays.least(arrays.demand.T * arrays.duration[:, None])

        self._allowed = self._allowed_without_precedences()  # by status and mode
        self.concerns, self.overdue = np.zeros((2, len(numbers)), dtype=np.int64)
        for arc, lag in lags:
            self._restrict_target(arc, lag)
            self._restrict_source(arc, lag)
        self._apply_chains(lags)
        self.allows = masks_of(self._allowed)

    def _lags(self, arc: Precedence) -> Ints:
        """By the source's mode and the target's, the least time from the one's start to the other's."""
        arrays = self._arrays
        lags = np.full((len(arrays.modes[arc.source]), len(arrays.modes[arc.target])), arc.lag)
        if arc.from_finish:
            lags += arrays.duration[arrays.of_activity(arc.source)][:, None]
        if arc.to_finish:
            lags -= arrays.duration[arrays.of_activity(arc.target)]
        return lags

    def _oldest_ages(self, lags: _Lags) -> Ints:
        """By mode, the age from which it has finished, and each of its precedences is met or is missed."""
        arrays = self._arrays
        oldest = arrays.duration.copy()
        for arc, lag in lags:
            sources, targets = list(arrays.of_activity(arc.source)), list(arrays.of_activity(arc.target))
            oldest[sources] = np.maximum(oldest[sources], lag.max(axis=1))
            oldest[targets] = np.maximum(oldest[targets], 1 - lag.min(axis=0))
        return np.clip(oldest, 1, arrays.latest_makespan + 1)

    def _allowed_without_precedences(self) -> NDArray[np.bool_]:
        """An activity starts once, and not after one with a higher number has started at the same time."""
        own, other = self.activity[:, None], self._arrays.activity
        not_again = (own != other) | self.waiting[:, None]
        in_order = (self.age != 0)[:, None] | (own < other)
        return np.asarray(not_again & in_order)

    def _ages_of(self, activity: int) -> Ints:
        """The statuses in which `activity` has an age."""
        return np.flatnonzero((self.activity == activity) & (self.age != _NONE))

    def _restrict_target(self, arc: Precedence, lags: Ints) -> None:
        """The target may start once the source is old enough, or before the source if a lag allows that."""
        sources, targets = self._arrays.of_activity(arc.source), self._arrays.of_activity(arc.target)
        self._allowed[arc.source, targets] &= lags.min(axis=0) <= 0
        statuses = self._ages_of(arc.source)
        met = self.age[statuses, None] >= lags[self.mode[statuses] - sources.start]
        self._allowed[statuses[:, None], targets] &= met
        self.concerns[statuses[~met.all(axis=1)]] |= 1 << arc.target

    def _restrict_source(self, arc: Precedence, lags: Ints) -> None:
        """If the target has started first, the source must start before the target is too old."""
        sources, targets = self._arrays.of_activity(arc.source), self._arrays.of_activity(arc.target)
        statuses = self._ages_of(arc.target)
        met = -self.age[statuses, None] >= lags.T[self.mode[statuses] - targets.start]
        self._allowed[statuses[:, None], sources] &= met
        self.concerns[statuses] |= 1 << arc.source
        self.overdue[statuses[~met.any(axis=1)]] |= 1 << arc.source

    def _apply_chains(self, lags: _Lags) -> None:
        """Apply the lags that chains of precedences imply, so that fewer nodes are dead ends."""
        size = self._arrays.instance.size
        least = np.full((size, size), -np.inf)  # from one activity's start to another's
        for arc, lag in lags:
            least[arc.source, arc.target] = max(least[arc.source, arc.target], lag.min())
        for via in range(size):
            least = np.maximum(least, least[:, via, None] + least[via])
        np.fill_diagonal(least, -np.inf)

        old_enough = np.maximum(self.age, 0)[:, None] >= least[self.activity][:, self._arrays.activity]
        self._allowed &= self.finished[:, None] | old_enough
        too_old = -self.age[:, None] < least.T[self.activity]
        self.overdue |= masks_of((self.age != _NONE)[:, None] & too_old)
