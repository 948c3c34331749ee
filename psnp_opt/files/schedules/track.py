"""The periods in which one calendar works, and counting in them."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray


class Track:
    """A work calendar by period. The one without a name works in every period.

    So does any before period 0 and after the periods that it was given, where no plan can be.
    """

    def __init__(self, name: str = "", works: NDArray[np.bool_] | None = None) -> None:
        self.name = name
        self._size = 0 if works is None else len(works)
        self._array = np.flatnonzero([] if works is None else works)
        self._working: list[int] = self._array.tolist()  # a list is quicker for single look-ups

    def before(self, time: int) -> int:
        """The number of its periods before `time`."""
        if time <= 0:
            return time
        return bisect_left(self._working, time) + max(0, time - self._size)

    def nth(self, number: int) -> int:
        """Its period with this number, counted from 0."""
        if number < 0:
            return number
        if number < len(self._working):
            return self._working[number]
        return self._size + number - len(self._working)

    def count(self, first: int, last: int) -> int:
        """The number of its periods from the time `first` to the time `last`."""
        return self.before(last) - self.before(first)

    def next_start(self, time: int) -> int:
        """Its first period from `time` on."""
        return self.nth(self.before(time))

    def earliest_after(self, time: int, count: int) -> int:
        """The first time that is at least `count` of its periods after `time`; `count` may be negative."""
        return self.nth(self.before(time) + count - 1) + 1 if count else time

    def latest_before(self, time: int, count: int) -> int:
        """The last time that is at least `count` of its periods before `time`."""
        return self.nth(self.before(time) - count) if count else time

    def periods(self, start: int, count: int) -> NDArray[np.int64]:
        """Its first `count` periods from `start` on."""
        first = self.before(start)
        given = self._array[first : first + max(0, count)]
        beyond = self.nth(first + len(given))
        return np.concatenate((given, np.arange(beyond, beyond + count - len(given))))


EVERY_PERIOD = Track()
