"""Working calendars: the subsets of a problem's periods in which an activity works or a lag runs."""

from collections.abc import Mapping
from typing import Annotated, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import Frozen, FrozenDict, Numeric, Record

from .calendar import WEEKDAYS, Calendar, Dates, Weekdays, as_date
from .project import MAX_DEADLINE

Mask: TypeAlias = NDArray[np.bool_]


def _ordered_spans(spans: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    hours = [hour for span in spans for hour in span]
    if hours != sorted(hours) or any(first == last for first, last in spans):
        raise ValueError("the shifts are empty, overlap or are out of order")
    return spans


def _weekday_or_date(key: object) -> str:
    if key in WEEKDAYS:
        return str(key)
    try:
        return as_date(key).isoformat()
    except ValueError:
        raise ValueError(f"must be a weekday such as 'sat' or a date, not {shown(key)}") from None


_Hour = Annotated[int, Field(ge=0, le=24), Numeric]
_Shifts = Annotated[tuple[tuple[_Hour, _Hour], ...], AfterValidator(_ordered_spans)]
_Day = Annotated[str, BeforeValidator(_weekday_or_date)]
_Switch = Annotated[int, Field(ge=0, le=1)]


class WorkCalendar(Record):
    """A period is a working one if its day, its hour and the pattern all allow it."""

    pattern: Annotated[tuple[_Switch, ...], Field(min_length=1, max_length=MAX_DEADLINE)] = Field(
        default=(1,), description="1 for work and 0 for none, repeating from period 0."
    )
    weekdays: Weekdays = WEEKDAYS
    holidays: Dates = ()
    workdays: Dates = Field(default=(), description="Days that are worked although their weekday is not.")
    shifts: _Shifts | None = Field(
        default=None, description="The spans [from, to] worked each day, in hours of the problem's day."
    )
    shifts_on: Annotated[Mapping[_Day, _Shifts], Frozen] = Field(
        default_factory=FrozenDict, description="Other shifts for a weekday or a date."
    )

    @model_validator(mode="after")
    def _days_agree(self) -> Self:
        if both := set(self.holidays) & set(self.workdays):
            raise InputError(f"{min(both)} is also among the holidays", "workdays")
        return self

    @property
    def dated_keys(self) -> list[str]:
        """The keys in use that need the problem's calendar."""
        used = {
            "weekdays": self.weekdays != WEEKDAYS,
            "holidays": bool(self.holidays),
            "workdays": bool(self.workdays),
            "shifts": self.shifts is not None,
            "shifts_on": bool(self.shifts_on),
        }
        return [key for key, is_used in used.items() if is_used]

    def works(self, calendar: Calendar | None, periods: int) -> Mask:
        """For each of the first `periods` periods, whether it is a working one."""
        times = np.arange(periods)
        works = np.array(self.pattern, dtype=bool)[times % len(self.pattern)]
        if calendar is None or not self.dated_keys:
            return works
        dates = calendar.dates(times)
        on_working_day = _on_weekdays(dates, self.weekdays) | _on_days(dates, self.workdays)
        works &= on_working_day & ~_on_days(dates, self.holidays)
        if self.shifts is not None or self.shifts_on:
            works &= self._in_shift(dates, times % calendar.hours_per_day)
        return works

    def _in_shift(self, dates: NDArray[np.datetime64], hours: NDArray[np.int64]) -> Mask:
        in_shift = _within(hours, ((0, 24),) if self.shifts is None else self.shifts)
        weekdays_then_dates = sorted(self.shifts_on, key=lambda day: day not in WEEKDAYS)
        for day in weekdays_then_dates:
            on_day = _on_weekdays(dates, (day,)) if day in WEEKDAYS else dates == np.datetime64(day)
            in_shift[on_day] = _within(hours[on_day], self.shifts_on[day])
        return in_shift

    def repetition(self, calendar: Calendar | None) -> tuple[int, int]:
        """A time from which the working periods repeat, and the length of what repeats."""
        if calendar is None or not self.dated_keys:
            return 0, len(self.pattern)
        dated_shifts = [as_date(day) for day in self.shifts_on if day not in WEEKDAYS]
        exceptions = [*self.holidays, *self.workdays, *dated_shifts, *calendar.holidays, *calendar.workdays]
        after_exceptions = calendar.close_of(max(exceptions)) + 1 if exceptions else 0
        return after_exceptions, int(np.lcm(len(self.pattern), calendar.periods_per_week))


def _on_weekdays(dates: NDArray[np.datetime64], weekdays: tuple[str, ...]) -> Mask:
    return np.asarray(np.is_busday(dates, weekmask=[day in weekdays for day in WEEKDAYS]))


def _on_days(dates: NDArray[np.datetime64], days: tuple[object, ...]) -> Mask:
    return np.isin(dates, np.array(days, dtype="datetime64[D]"))


def _within(hours: NDArray[np.int64], spans: tuple[tuple[int, int], ...]) -> Mask:
    inside = np.zeros(len(hours), dtype=bool)
    for first, last in spans:
        inside |= (first <= hours) & (hours < last)
    return inside


class WorkingTime:
    """One working calendar, laid over a problem's periods as far as it is asked about."""

    def __init__(self, work_calendar: WorkCalendar, calendar: Calendar | None) -> None:
        self._work_calendar, self._calendar = work_calendar, calendar
        self._counts = [0]

    def before(self, time: int) -> int:
        """W(time): the number of working periods before `time`, which is not negative."""
        counts = self._counts
        if time >= len(counts):
            counts = self._counts = [0, *self.works(2 * time + 64).cumsum().tolist()]
        return counts[time]

    def between(self, start: int, stop: int) -> int:
        """W(stop) − W(start)."""
        return self.before(stop) - self.before(start)

    def works(self, periods: int) -> Mask:
        """For each of the first `periods` periods, whether it is a working one."""
        return self._work_calendar.works(self._calendar, periods)
