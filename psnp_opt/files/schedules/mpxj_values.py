"""Java's values as Python's. This runs in MPXJ's process, where `Any` is a Java object."""

from datetime import date, datetime, timedelta
from typing import Any

from jpype import JClass

from .clock import DAY, Hours, PlannerCalendar


def moment_of(value: Any) -> datetime | None:
    return None if value is None else datetime.fromisoformat(str(value))


def number_of(value: Any) -> float:
    return 0.0 if value is None else float(value.doubleValue())


def _hours(ranges: Any) -> Hours:
    times = [(each.getStart(), each.getEnd()) for each in ranges or ()]
    spans = [[time.toSecondOfDay() // 60 for time in pair] for pair in times if None not in pair]
    return tuple(sorted((start, stop if stop > start else DAY) for start, stop in spans))


class FileTimes:
    """One file's durations in minutes, and its calendars from the day `first` to the day `last`."""

    def __init__(self, file: Any, first: date, last: date) -> None:
        self.properties = file.getProjectProperties()
        self.default = file.getDefaultCalendar() or file.addDefaultBaseCalendar()
        self.first, self.last = first, last
        self._calendars: dict[Any, PlannerCalendar] = {}

    def minutes(self, duration: Any) -> float:
        if duration is None:
            return 0.0
        units = JClass("org.mpxj.TimeUnit")
        wanted = units.ELAPSED_MINUTES if duration.getUnits().isElapsed() else units.MINUTES
        return float(duration.convertUnits(wanted, self.properties).getDuration())

    def calendar(self, calendar: Any) -> PlannerCalendar:
        calendar = calendar or self.default
        if calendar not in self._calendars:
            week = tuple(_hours(calendar.getHours(day)) for day in JClass("java.time.DayOfWeek").values())
            days = set(self.calendar(calendar.getParent()).exceptions) if calendar.getParent() else set()
            spans = [(x.getFromDate(), x.getToDate()) for x in calendar.getExpandedCalendarExceptions()]
            spans += [
                (x.getDateRange().getStart(), x.getDateRange().getEnd()) for x in calendar.getWorkWeeks()
            ]
            for start, stop in spans:
                first = max(self.first, date.fromisoformat(str(start or self.first)))
                last = min(self.last, date.fromisoformat(str(stop or self.last)))
                days.update(first + timedelta(k) for k in range((last - first).days + 1))
            java_date = JClass("java.time.LocalDate")
            hours = {day: _hours(calendar.getHours(java_date.parse(str(day)))) for day in sorted(days)}
            exceptions = {day: each for day, each in hours.items() if each != week[day.weekday()]}
            self._calendars[calendar] = PlannerCalendar(str(calendar.getName()), week, exceptions)
        return self._calendars[calendar]
