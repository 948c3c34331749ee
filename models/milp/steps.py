"""Step variables: how the model says when something happens."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .builder import Linear


@dataclass(frozen=True)
class StepVars:
    """When something happens, as steps that rise from 0: `by(t)` is 1 once it has happened.

    The last step stays for ever. It is 1 for what must happen, and otherwise whether it happens at all.
    Where it cannot happen at some time, as on a day off, that time has the same step as the one before.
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
        if after >= min(until, self.last) or self.by(until) is self.by(after):
            return 0
        return self.by(until) - self.by(after)

    def time(self) -> Linear:
        """When it happens, or 0 if it does not."""
        return self.last * self.steps[-1] - sum(self.steps[:-1])

    def delayed(self, date: Callable[[int], int]) -> "StepVars":
        """The steps of what happens at `date(t)` if this happens at t. `date` is nondecreasing."""
        dates = list(map(date, self.times))
        times = range(dates[0], dates[-1] + 1)
        return StepVars(dates[0], [self.steps[bisect_right(dates, t) - 1] for t in times])

    @staticmethod
    def of(times: Sequence[int], steps: Sequence[Linear]) -> "StepVars":
        """The steps of what can happen only at `times`, which rise and have one of `steps` each."""
        if len(times) == times[-1] - times[0] + 1:
            return StepVars(times[0], steps)
        return StepVars(times[0], [steps[bisect_right(times, t) - 1] for t in range(times[0], times[-1] + 1)])

    @staticmethod
    def either(cases: Sequence["StepVars"], happens: Linear) -> "StepVars":
        """The steps of whichever of `cases` happens. One does if `happens` is 1, and otherwise none."""
        first, last = min(each.first for each in cases), max(each.last for each in cases)
        return StepVars(first, [*(sum(each.by(t) for each in cases) for t in range(first, last)), happens])
