"""Step variables: how the model says when something happens."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .builder import Linear


@dataclass(frozen=True)
class StepVars:
    """When something happens, as steps that rise from 0: `by(t)` is 1 once it has happened.

    The last step stays for ever. It is 1 for what must happen, and the choice of a mode otherwise.
    """

    first: int
    steps: Sequence[Linear]

    @property
    def last(self) -> int:
        return self.first + len(self.steps) - 1

    @property
    def times(self) -> range:
        """The times at which it can happen."""
        return range(self.first, self.last + 1)

    def by(self, time: int) -> Linear:
        """1 if it happens no later than `time`."""
        if time < self.first:
            return 0
        return self.steps[min(time, self.last) - self.first]

    def at(self, time: int) -> Linear:
        """1 if it happens at `time`."""
        return self.within(time - 1, time)

    def within(self, after: int, until: int) -> Linear:
        """1 if it happens later than `after` and no later than `until`."""
        if after >= min(until, self.last):
            return 0
        return self.by(until) - self.by(after)

    def time(self) -> Linear:
        """When it happens, if it must."""
        return self.last - sum(self.steps[:-1])

    def earlier(self, periods: int) -> "StepVars":
        return StepVars(self.first - periods, self.steps)

    def delayed(self, date: Callable[[int], int]) -> "StepVars":
        """The steps of what happens at `date(t)` if this happens at t. `date` is nondecreasing."""
        dates = list(map(date, self.times))
        times = range(dates[0], dates[-1] + 1)
        return StepVars(dates[0], [self.steps[bisect_right(dates, t) - 1] for t in times])

    @staticmethod
    def either(cases: Sequence["StepVars"]) -> "StepVars":
        """The steps of whichever happens, when exactly one of `cases` does."""
        first, last = min(each.first for each in cases), max(each.last for each in cases)
        return StepVars(first, [*(sum(each.by(t) for each in cases) for t in range(first, last)), 1])
