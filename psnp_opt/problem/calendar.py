"""The calendar: which day each period falls on. Periods are working time."""

import datetime
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from psnp_opt.base.errors import InputError, KeyPath, shown
from psnp_opt.base.records import Numeric, Record, place_of

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_date(value: object) -> datetime.date:
    """A date object or ISO text as a date. A time of day is refused, since it would be lost."""
    if isinstance(value, datetime.datetime):
        if value.time() != datetime.time():
            raise ValueError(f"must be a date without a time of day, not {value.isoformat()}")
        return value.date()
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            return datetime.date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"there is no day {value}; dates are written year-month-day") from None
    raise ValueError(f"must be a date such as 2027-03-01, not {shown(value)}")


def _in_week_order(days: tuple[Weekday, ...]) -> tuple[Weekday, ...]:
    return tuple(day for day in WEEKDAYS if day in days)


Date = Annotated[datetime.date, BeforeValidator(as_date), PlainSerializer(datetime.date.isoformat)]
Dates = Annotated[tuple[Date, ...], AfterValidator(lambda days: tuple(sorted(set(days))))]
Weekdays = Annotated[tuple[Weekday, ...], Field(min_length=1), AfterValidator(_in_week_order)]


class Calendar(Record):
    """Working days and holidays. A week is as many working days as there are `weekdays`."""

    start: Date
    period: Literal["day", "hour", "week"] = "day"
    weekdays: Weekdays = WEEKDAYS[:5]
    holidays: Dates = ()
    workdays: Dates = Field(default=(), description="Days that are worked although their weekday is not.")
    hours_per_day: Annotated[int, Field(ge=1, le=24), Numeric] = 8

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if not 1900 <= self.start.year <= 2999:
            raise InputError(f"must be in the years 1900 to 2999, not {self.start}", "start")
        for day in sorted(set(self.holidays) & set(self.workdays)):
            raise InputError(f"{day} is also among the holidays", "workdays")
        return self

    @cached_property
    def _working_days(self) -> dict[str, Any]:
        holidays = [day.isoformat() for day in self.holidays]
        return {"weekmask": [day in self.weekdays for day in WEEKDAYS], "holidays": holidays}

    @property
    def _ratio(self) -> tuple[int, int]:
        """So many periods last so many working days."""
        return {"day": (1, 1), "hour": (self.hours_per_day, 1), "week": (1, len(self.weekdays))}[self.period]

    @property
    def periods_per_week(self) -> int:
        """The periods of a week without holidays."""
        periods, days = self._ratio
        return len(self.weekdays) * periods // days

    @cached_property
    def _extra_days(self) -> tuple[datetime.date, ...]:
        return tuple(
            day for day in self.workdays if day >= self.start and WEEKDAYS[day.weekday()] not in self.weekdays
        )

    def _worked_before(self, days: ArrayLike) -> NDArray[np.int64]:
        """For each day, the number of working days from the start to the day before."""
        days = np.maximum(np.asarray(days, "datetime64[D]"), np.datetime64(self.start))
        extra = np.searchsorted(np.array(self._extra_days, "datetime64[D]"), days)
        return np.asarray(np.busday_count(self.start, days, **self._working_days) + extra)

    def _working_day(self, number: ArrayLike) -> NDArray[np.datetime64]:
        """The working days with these numbers, counted from 0."""
        number, extra = np.asarray(number), np.array(self._extra_days, "datetime64[D]")
        if not len(extra):
            return np.asarray(np.busday_offset(self.start, number, "forward", **self._working_days))
        places = self._worked_before(extra)
        before = np.searchsorted(places, number)
        usual = np.busday_offset(self.start, number - before, "forward", **self._working_days)
        nearest = np.minimum(before, len(extra) - 1)
        return np.where(places[nearest] == number, extra[nearest], usual)

    def dates(self, times: ArrayLike) -> NDArray[np.datetime64]:
        """The day on which each of these periods begins."""
        periods, days = self._ratio
        return self._working_day(np.asarray(times, dtype=np.int64) * days // periods)

    def date(self, time: int) -> datetime.date:
        """The day on which the period `time` begins."""
        return cast(datetime.date, self.dates(time).item())

    def finish_date(self, time: int) -> datetime.date:
        """The last day worked by something that finishes at `time`."""
        periods, days = self._ratio
        return cast(datetime.date, self._working_day(max(0, -(-time * days // periods) - 1)).item())

    def is_working_day(self, day: datetime.date) -> bool:
        usually = WEEKDAYS[day.weekday()] in self.weekdays
        return day in self.workdays or (usually and day not in self.holidays)

    def times_from(self, days: ArrayLike) -> NDArray[np.int64]:
        """For each day, the first time whose date is that day or later."""
        periods, length = self._ratio
        return np.asarray(-(-self._worked_before(days) * periods // length), dtype=np.int64)

    def start_of(self, day: datetime.date) -> int:
        """The first time that is not before the start of `day`."""
        return int(self.times_from(np.datetime64(day)))

    def close_of(self, day: datetime.date) -> int:
        """The last time that is not after the close of `day`; 0 for a day before the start."""
        periods, length = self._ratio
        return int(self._worked_before(np.datetime64(day) + 1)) * periods // length


_DATED = {"activities": ("release", "latest_start", "due", "deadline"), "contract": ("due", "deadline")}


def with_times_for_dates(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A problem's data, with each date that stands for a time replaced by that time."""
    calendar: Calendar | None = None

    def time_at(value: object, path: KeyPath) -> int:
        nonlocal calendar
        if data.get("calendar") is None:
            cause = f"the date {value} needs a calendar; add one with its 'start', or give a period"
            raise InputError(cause, place_of(data, path), path=path)
        try:
            calendar = calendar or Calendar.from_dict(data["calendar"])
        except InputError as error:
            place = ".".join(filter(None, ("calendar", error.place)))
            raise InputError(error.cause, place, path=("calendar", *error.path)) from None
        try:
            return time_of(calendar, as_date(value), str(path[-1]))
        except ValueError as error:
            raise InputError(str(error), place_of(data, path), path=path) from None

    def converted(part: Any, keys: tuple[str, ...], at: KeyPath) -> Any:
        if not isinstance(part, Mapping):
            return part
        times = {key: time_at(part[key], (*at, key)) for key in keys if _is_date(part.get(key))}
        if "fixed" in part:
            times["fixed"] = converted(part["fixed"], ("start",), (*at, "fixed"))
        return {**part, **times} if times else part

    changed = dict(data)
    if isinstance(activities := data.get("activities"), list | tuple):
        keys = _DATED["activities"]
        changed["activities"] = [
            converted(each, keys, ("activities", i)) for i, each in enumerate(activities)
        ]
    if "contract" in data:
        changed["contract"] = converted(data["contract"], _DATED["contract"], ("contract",))
    return changed


def _is_date(value: object) -> bool:
    return isinstance(value, datetime.date) or (isinstance(value, str) and bool(_ISO_DATE.fullmatch(value)))


def time_of(calendar: Calendar, day: datetime.date, key: str) -> int:
    """The time that `day` stands for under this key of a problem."""
    if day < calendar.start and key != "release":
        raise ValueError(f"{day} is before the calendar's start, {calendar.start}")
    if key in ("due", "deadline"):
        return calendar.close_of(day)
    if key == "latest_start" and calendar.period == "week":  # the week in which the day falls
        return calendar.close_of(day - datetime.timedelta(days=1))
    return calendar.start_of(day)
