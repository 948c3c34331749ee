"""A planner's calendar, and sums in its working minutes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.calendar import WEEKDAYS, Weekday

Hours = tuple[tuple[int, int], ...]  # a day's working spans, in minutes from midnight

DAY = 24 * 60  # in minutes
_FARTHEST = 100 * 366  # days. No project is longer, so a search that goes so far would never end.


def minutes_in(hours: Hours) -> int:
    return sum(stop - start for start, stop in hours)


def shared_hours(first: Hours, second: Hours) -> Hours:
    """The times that both work."""
    overlaps = [(max(a, c), min(b, d)) for a, b in first for c, d in second]
    return tuple((start, stop) for start, stop in overlaps if start < stop)


def merged_hours(all_hours: Iterable[Hours]) -> Hours:
    """The times that any works."""
    spans: list[tuple[int, int]] = []
    for start, stop in sorted(span for hours in all_hours for span in hours):
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(stop, spans[-1][1]))
        else:
            spans.append((start, stop))
    return tuple(spans)


@dataclass
class PlannerCalendar:
    name: str = field(compare=False)
    week: tuple[Hours, ...]  # from Monday
    exceptions: dict[date, Hours] = field(default_factory=dict)

    def by_weekday(self) -> dict[Weekday, Hours]:
        return dict(zip(WEEKDAYS, self.week, strict=True))

    @cached_property
    def usual_hours(self) -> Hours:
        """Those of most of its working weekdays."""
        counts = Counter(filter(None, self.week))
        return max(counts, key=counts.__getitem__, default=())

    def shared_with(self, other: "PlannerCalendar") -> "PlannerCalendar":
        """The calendar of the times that both work."""
        if other == self:
            return self
        week = tuple(map(shared_hours, self.week, other.week))
        days = sorted({*self.exceptions, *other.exceptions})
        hours = {day: shared_hours(self.hours_on(day), other.hours_on(day)) for day in days}
        exceptions = {day: each for day, each in hours.items() if each != week[day.weekday()]}
        both = PlannerCalendar(f"{self.name} and {other.name}", week, exceptions)
        return next((each for each in (self, other) if each == both), both)

    def hours_on(self, day: date) -> Hours:
        return self.exceptions.get(day, self.week[day.weekday()])

    def add(self, moment: datetime, minutes: float) -> datetime:
        """The moment so many working minutes later or, if they are negative, earlier."""
        if not minutes:
            return moment
        left = timedelta(seconds=round(60 * abs(minutes)))
        for start, stop in self._spans(moment, forward=minutes > 0):
            if left <= stop - start:
                return start + left if minutes > 0 else stop - left
            left -= stop - start
        raise self._too_little_time()

    def next_start(self, moment: datetime) -> datetime:
        """The first moment from `moment` on at which work goes on."""
        for start, _ in self._spans(moment, forward=True):
            return start
        raise self._too_little_time()

    def last_stop(self, moment: datetime) -> datetime:
        """The last moment up to `moment` until which work went on."""
        for _, stop in self._spans(moment, forward=False):
            return stop
        return moment

    def between(self, first: datetime, last: datetime) -> float:
        """The working minutes from `first` to `last`, negative if `last` is the earlier."""
        if last < first:
            return -self.between(last, first)
        worked = timedelta()
        for start, stop in self._spans(first, forward=True, days=(last.date() - first.date()).days + 1):
            if start < last:
                worked += min(stop, last) - start
        return worked.total_seconds() / 60

    def _spans(
        self, moment: datetime, *, forward: bool, days: int = _FARTHEST
    ) -> Iterator[tuple[datetime, datetime]]:
        """The working spans after or before `moment`, the nearest first."""
        step = 1 if forward else -1
        for count in range(days):
            midnight = datetime.combine(moment.date(), time()) + timedelta(days=step * count)
            for first, last in self.hours_on(midnight.date())[::step]:
                start, stop = midnight + timedelta(minutes=first), midnight + timedelta(minutes=last)
                if forward and stop > moment:
                    yield max(start, moment), stop
                elif not forward and start < moment:
                    yield start, min(stop, moment)

    def _too_little_time(self) -> InputError:
        return InputError(
            f"the calendar {shown(self.name)} has too little working time for its tasks and lags"
        )


ELAPSED = PlannerCalendar("elapsed time", (((0, DAY),),) * 7)
