"""The one calendar of the problem, and the tasks' and lags' lengths in its working days."""

from collections import Counter
from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.calendar import Calendar
from psnp_opt.problem.project import MAX_DEADLINE

from .clock import PlannerCalendar, minutes_in
from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations
from .options import ScheduleOptions, error_within
from .track import EVERY_PERIOD, Track
from .working_time import WorkingTime

MOST_HOURS = MAX_DEADLINE / 4  # a longer plan is read in days, so that there is room to delay it


def main_calendar(project: PlannerProject, tasks: list[PlannerTask]) -> PlannerCalendar:
    """The calendar that most tasks have."""
    used = [task.calendar for task in tasks if task.calendar and any(task.calendar.week)]
    counts = Counter(map(id, used))
    main = max(used, key=lambda each: counts[id(each)], default=project.calendar)
    if not any(main.week):
        raise InputError(f"the calendar {shown(main.name)} has no working day in its week")
    return main


def first_day(project: PlannerProject, tasks: list[PlannerTask]) -> date:
    # A planned start that the status date has overtaken would only add empty periods.
    begin = max(filter(None, (project.start, project.status_date)), default=None)
    moments = (begin, *(each for task in tasks for each in (task.start, task.finish)))
    if not any(moments):
        raise InputError("the project has no start date, and no task has one")
    return min(filter(None, moments)).date()


def calendar_data(calendar: PlannerCalendar, start: date, day_minutes: int) -> dict[str, Any]:
    """The working days of `calendar` from `start` on, as a problem's calendar."""
    changed = [
        (day, bool(hours))
        for day, hours in calendar.exceptions.items()
        if day >= start and bool(hours) != bool(calendar.week[day.weekday()])
    ]
    data = {
        "start": start,
        "weekdays": [day for day, hours in calendar.by_weekday().items() if hours],
        "holidays": [day for day, working in changed if not working],
        "workdays": [day for day, working in changed if working],
        "hours_per_day": max(1, round(day_minutes / 60)),
    }
    return {key: value for key, value in data.items() if value}


def checked_calendar(data: Mapping[str, Any], given: Mapping[str, Any]) -> Calendar:
    """The file's calendar, with the keys that the terms give in place of its own."""
    try:
        calendar = Calendar.from_dict({**data, **given})
        if calendar.start > data["start"]:
            raise InputError(f"must not be after the project's first date, {data['start']}", "start")
    except InputError as error:
        raise error_within("calendar", error) from None
    return calendar


def hours_warning(time: WorkingTime) -> str:
    length = "an hour" if time.minutes(1) == 60 else f"{time.minutes(1):g} minutes"
    cause = "some tasks or calendars" if time.by_clock else "some tasks"
    return (
        f"{cause} take part of a day, so a period is {length}, {time.calendar.hours_per_day} to a day; "
        'for whole days, which solve faster, give [calendar] period = "day" in the terms'
    )


def span_without_dates(
    task: PlannerTask, stated: float, time: WorkingTime, noted: Approximations
) -> tuple[float, float]:
    """The start and duration, in working days, of a task that lacks a start or a finish."""
    if task.minutes is None:
        noted.add("tasks without a duration, which are read as milestones", task)
    if task.start:
        return time.days(task.start, task.calendar), stated
    noted.add("tasks without a start, which the baseline has as early as their links allow", task)
    return 0.0, stated


class StoredDates:
    """A project's stored dates, measured on the calendar that most of its tasks have.

    A task or lag that runs on other time keeps the length that its stored dates have on this calendar.
    `spans` holds each task's start and duration, and `lags` each link's lag, all in working days.
    """

    def __init__(
        self,
        project: PlannerProject,
        tasks: list[PlannerTask],
        options: ScheduleOptions,
        given: Mapping[str, Any],
        noted: Approximations,
    ) -> None:
        self.project, self.noted = project, noted
        self.main = main_calendar(project, tasks)
        hours = self.main.usual_hours
        data = calendar_data(self.main, first_day(project, tasks), minutes_in(hours))
        self.time = WorkingTime(checked_calendar(data, given), hours)
        self.work_calendars: dict[str, dict[str, Any]] = {}
        lengths = {minutes_in(each) for each in (*self.main.week, *self.main.exceptions.values())}
        self.regular = lengths <= {0, self.time.day_minutes}
        if not self.regular:
            noted.add("calendars whose shorter or longer working days count as usual ones", self.main.name)
        self._resources = {each.id for each in project.resources if each.calendar not in (None, self.main)}
        day = options.status_date
        self.status = self.time.days(datetime.combine(day, time())) if day else None
        self.spans = {task: self._span(task) for task in tasks}
        self.lags = {link: self._lag(link) for link in project.links}
        if "period" not in given and self._needs_hours():
            self.time = WorkingTime(checked_calendar({**data, "period": "hour"}, given), hours)
            project.warnings.append(hours_warning(self.time))

    def track(self, calendar: PlannerCalendar | None) -> Track:
        """Whatever its calendar, a task or lag runs in every period."""
        return EVERY_PERIOD

    def working_days(self, task: PlannerTask) -> float:
        return self.spans[task][1]

    def _stated(self, item: PlannerTask | PlannerLink) -> float:
        minutes = item.minutes or 0.0
        if item.calendar is None:
            return minutes / 1440 * len(self.time.calendar.weekdays) / 7
        if item.calendar == self.main:
            return minutes / self.time.day_minutes
        return minutes / (max(map(minutes_in, item.calendar.week)) or self.time.day_minutes)

    def _span(self, task: PlannerTask) -> tuple[float, float]:
        stated, own = max(0.0, self._stated(task)), task.calendar != self.main
        if own and stated:
            what = "a calendar of their own" if task.calendar else "an elapsed duration"
            self.noted.add(f"tasks with {what}, which keep their length on {shown(self.main.name)}", task)
        if task.start is None or task.finish is None:
            return span_without_dates(task, stated, self.time, self.noted)
        start = self.time.days(task.start, task.calendar)
        span = max(0.0, self.time.days(task.finish, task.calendar) - start)
        if task.progress == 100:
            return start, span
        if task.progress is not None and self.status is not None:
            return start, max(span, self.status + task.remaining / self.time.day_minutes - start)
        if own or task.minutes is None or (span and not self.regular):
            return start, span
        if abs(span - stated) <= self.time.tolerance:
            return start, stated
        if task.progress is not None:
            return start, span or stated
        if stated and (span > stated or (span and self._resources & task.uses.keys())):
            kind = "tasks that are split or follow a resource's calendar, and keep the length of their dates"
            self.noted.add(kind, task)
            return start, span
        self.noted.add("tasks whose dates do not fit their duration, and keep their start and duration", task)
        return start, stated

    def _lag(self, link: PlannerLink) -> float:
        first = link.source.at(link.type[0])
        if link.minutes and link.calendar != self.main:
            self.noted.add(
                "tasks with a lag in elapsed time or on another calendar, now in working time", link.target
            )
        if not (link.minutes and first and link.lag_end) or (link.calendar == self.main and self.regular):
            return self._stated(link)
        return self.time.days(link.lag_end, link.calendar) - self.time.days(first, link.source.calendar)

    def _needs_hours(self) -> bool:
        """Whether work that is still to be done has times that whole days cannot state."""
        times = [lag for link, lag in self.lags.items() if link.target.progress is None]
        for task, (start, duration) in self.spans.items():
            if task.progress != 100 and task.kind != "spanning":
                times += [start + duration] if task.progress is not None else [start, duration]
        hours = max(map(sum, self.spans.values())) * self.time.calendar.hours_per_day
        return hours <= MOST_HOURS and not all(map(self.time.is_whole, times))
