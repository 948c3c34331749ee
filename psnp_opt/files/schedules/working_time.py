"""Between a planner's dates with times of day, and the periods of a problem."""

import math
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Self

from psnp_opt.base.errors import InputError
from psnp_opt.problem.calendar import Calendar
from psnp_opt.problem.problem import Problem

from .clock import DAY, Hours, PlannerCalendar, merged_hours, minutes_in, shared_hours

_ROUND_THE_CLOCK = 16 * 60  # a longer day is no shift, so a share of it is no share of a working day


class WorkingTime:
    """Measures working days from the calendar's start. Every working day has the same `hours`.

    With `by_clock`, a period is the same time of day for all tasks, and each works only some of the periods.
    Without it, any task's own working day fills the problem's.
    """

    def __init__(self, calendar: Calendar, hours: Hours = (), *, by_clock: bool = False) -> None:
        self.calendar, self.by_clock = calendar, by_clock
        self.hours = hours or _usual_hours(calendar.hours_per_day)
        self.day_minutes = minutes_in(self.hours)
        lengths = {"day": 1, "hour": 1 / calendar.hours_per_day, "week": len(calendar.weekdays)}
        self.period_days = lengths[calendar.period]
        self.tolerance = 1.01 / self.day_minutes  # planners' programs keep times to the minute
        self._daily = Calendar.from_dict({**dict(calendar), "period": "day"})
        self._locate = cache(self._days_before)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """That of a problem, with the hours of the planner's file that it came from, if any."""
        if problem.calendar is None:
            raise InputError(
                "MS Project XML holds dates, and this problem has no calendar; "
                "give one in the terms, such as [calendar] start = 2027-03-01"
            )
        hours = hours_from(problem.outline.working_hours) if problem.outline else ()
        by_clock = problem.calendar.period == "hour" and bool(problem.work_calendars)
        return cls(problem.calendar, hours, by_clock=by_clock)

    def _days_before(self, day: date) -> tuple[int, bool]:
        """The working days before `day`, and whether it is one itself."""
        count = self._daily.start_of(day)
        return count, self._daily.date(count) == day

    def days(self, moment: datetime, own: PlannerCalendar | None = None) -> float:
        """The working days up to `moment`. The share of its own day is by the calendar `own`, if given."""
        count, working = self._locate(moment.date())
        if not working:
            return count
        hours = own.hours_on(moment.date()) if own and not self.by_clock else ()
        if not 0 < minutes_in(hours) <= _ROUND_THE_CLOCK:
            hours = self.hours
        minute = moment.hour * 60 + moment.minute + moment.second / 60
        return count + sum(max(0, min(minute, stop) - start) for start, stop in hours) / minutes_in(hours)

    def shifts(self, hours: Hours) -> list[tuple[int, int]]:
        """The spans of a day's periods that these hours cover, to the nearest period."""
        length = self.minutes(1)
        spans = []
        for span in hours:
            worked = [sum(max(0, min(edge, stop) - start) for start, stop in self.hours) for edge in span]
            first, last = (math.floor(each / length + 0.5) for each in worked)
            if first < last:
                spans.append((first, last))
        return list(merged_hours([tuple(spans)]))

    def hours_of(self, periods: list[int]) -> Hours:
        """The times of day of some periods of one day."""
        spans = []
        for period in periods:
            start, stop = self.moment(period), self.moment(period + 1, finish=True)
            first = start.hour * 60 + start.minute
            spans.append(shared_hours(self.hours, ((first, first + round((stop - start).seconds / 60)),)))
        return merged_hours(spans)

    def up(self, days: float) -> int:
        return math.ceil((days - self.tolerance) / self.period_days)

    def down(self, days: float) -> int:
        return math.floor((days + self.tolerance) / self.period_days)

    def nearest(self, days: float) -> int:
        return math.floor(days / self.period_days + 0.5)

    def is_whole(self, days: float) -> bool:
        """Whether so many days are a whole number of periods."""
        return self.up(days) == self.down(days)

    def minutes(self, periods: int) -> float:
        return round(periods * self.period_days * self.day_minutes, 6)

    def moment(self, period: int, *, finish: bool = False) -> datetime:
        """When `period` begins or, as a `finish`, when the one before it ends."""
        count, rest = divmod(self.minutes(period), self.day_minutes)
        if finish and period > 0 and not rest:
            count, rest = count - 1, self.day_minutes
        for start, stop in self.hours:
            if rest < stop - start or (finish and rest == stop - start):
                break
            rest -= stop - start
        return datetime.combine(self._daily.date(int(count)), time()) + timedelta(minutes=start + rest)


def hours_from(stated: tuple[tuple[time, time], ...]) -> Hours:
    """An outline's working hours, in minutes."""
    spans = [[each.hour * 60 + each.minute for each in span] for span in stated]
    return tuple((start, stop if stop > start else DAY) for start, stop in spans)


def _usual_hours(count: int) -> Hours:
    if count == 8:
        return ((8 * 60, 12 * 60), (13 * 60, 17 * 60))
    first = min(8, 24 - count)
    return ((first * 60, (first + count) * 60),)
