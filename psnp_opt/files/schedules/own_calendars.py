"""Each task and lag on its own calendar. The problem's periods are those in which any of them works."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.project import MAX_DEADLINE
from psnp_opt.problem.work_calendars import WorkCalendar

from .clock import DAY, ELAPSED, Hours, PlannerCalendar, merged_hours, minutes_in
from .dates import (
    MOST_HOURS,
    StoredDates,
    calendar_data,
    checked_calendar,
    first_day,
    hours_warning,
    main_calendar,
    span_without_dates,
)
from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations, unique
from .options import ScheduleOptions
from .track import EVERY_PERIOD, Track
from .working_time import WorkingTime

_OWN_WEEK = {"weekdays", "workdays", "hours_per_day"}  # terms with these keys state one calendar for all


def measure_dates(
    project: PlannerProject,
    tasks: list[PlannerTask],
    options: ScheduleOptions,
    given: Mapping[str, Any],
    noted: Approximations,
) -> "StoredDates | OwnDates":
    """The stored dates in periods: on one calendar if that is exact or asked for, and else on several."""
    if options.calendars == "own" and given.get("period") != "week" and not _OWN_WEEK & given.keys():
        for task in tasks:
            _follow_resources(task)
            if project.format in ("mspdi", "mpp"):
                _work_on_manual_dates(task)
        calendars = _calendars_in_use(project, tasks)
        days = _days_in_view(project, tasks)
        if len(calendars) > 1 or (not _is_regular(calendars[0], days) and given.get("period") != "day"):
            return OwnDates(project, tasks, calendars, options, given, noted)
    return StoredDates(project, tasks, options, given, noted)


def _follow_resources(task: PlannerTask) -> None:
    """Put a task on its resources' calendar, if its program does so and its stored dates bear that out."""
    theirs, own = task.resource_calendar, task.calendar
    if not (theirs and any(theirs.week) and own and task.minutes and task.start and task.finish):
        return
    fits_theirs = abs(theirs.between(task.start, task.finish) - task.minutes) <= 1
    fits_own = abs(own.between(task.start, task.finish) - task.minutes) <= 1
    if fits_theirs and theirs != own and not (fits_own and task.fixed_duration):
        task.calendar = theirs


def _work_on_manual_dates(task: PlannerTask) -> None:
    """MS Project lets a manual task work on the days of its start and finish, even if those are days off."""
    own = task.calendar
    if not (task.manual and task.progress is None and own and task.minutes and task.start and task.finish):
        return
    days = sorted({day for day in (task.start.date(), task.finish.date()) if not own.hours_on(day)})
    if days:
        name = f"{own.name}, with {' and '.join(map(str, days))}"
        worked = PlannerCalendar(name, own.week, own.exceptions | dict.fromkeys(days, own.usual_hours))
        if abs(worked.between(task.start, task.finish) - task.minutes) <= 1:
            task.calendar = worked


def _calendars_in_use(project: PlannerProject, tasks: list[PlannerTask]) -> list[PlannerCalendar]:
    """Those of the work and the lags that remain, each once, with the main one first."""
    remaining = [task for task in tasks if task.progress != 100 and task.kind != "spanning"]
    owners = [task for task in remaining if task.minutes], _remaining_lags(project)
    candidates = {id(each.calendar): each.calendar or ELAPSED for group in owners for each in group}
    found = [main_calendar(project, tasks)]
    for calendar in candidates.values():
        if calendar not in found:
            found.append(calendar)
    for task in remaining:  # a milestone needs its calendar only to stand on a day that no other one works
        own, day = task.calendar, task.start and task.start.date()
        if own and day and own.hours_on(day) and not any(each.hours_on(day) for each in found):
            found.append(own)
    for calendar in found:
        if not any(calendar.week):
            cause = f"the calendar {shown(calendar.name)} has no working day in its week"
            raise InputError(f'{cause}; to read the file without it, give [schedule] calendars = "one"')
    return found


def _remaining_lags(project: PlannerProject) -> list[PlannerLink]:
    links = [link for link in project.links if link.minutes and link.target.progress is None]
    return [x for x in links if not {x.source.kind, x.target.kind} & {"inactive", "spanning"}]


def _days_in_view(project: PlannerProject, tasks: list[PlannerTask]) -> tuple[date, date]:
    """The days whose working hours matter: twice the stored plan's, as far as the default deadline."""
    first = first_day(project, tasks)
    last = max((task.finish.date() for task in tasks if task.finish), default=first)
    return first, last + max(last - first, timedelta(days=90))


def _all_hours(calendar: PlannerCalendar, days: tuple[date, date]) -> set[Hours]:
    in_view = [hours for day, hours in calendar.exceptions.items() if days[0] <= day <= days[1]]
    return set(filter(None, (*calendar.week, *in_view)))


def _is_regular(calendar: PlannerCalendar, days: tuple[date, date]) -> bool:
    """Whether all its working days are equally long."""
    return len(set(map(minutes_in, _all_hours(calendar, days)))) == 1


def _union(calendars: list[PlannerCalendar]) -> PlannerCalendar:
    week = tuple(merged_hours(each.week[day] for each in calendars) for day in range(7))
    days = sorted({day for each in calendars for day in each.exceptions})
    exceptions = {day: merged_hours(each.hours_on(day) for each in calendars) for day in days}
    return PlannerCalendar("", week, exceptions)


def _periods_in_a_day(day: Hours, all_hours: Iterable[Hours]) -> int:
    """As few as let every shift begin and end between two periods, if that takes at most 24; else hours."""
    edges = {edge for hours in all_hours for span in hours for edge in span}
    worked = [sum(max(0, min(edge, stop) - start) for start, stop in day) for edge in edges]
    count = minutes_in(day) // math.gcd(60, *worked)
    return count if count <= 24 else max(1, round(minutes_in(day) / 60))


class OwnDates:
    """A project's stored dates, where tasks and lags run on several calendars or on days of several lengths.

    As in `StoredDates`, `spans` holds each task's start and duration and `lags` each link's lag, all in the
    problem's working days. Durations and lags count only the periods of their `track`.
    """

    def __init__(
        self,
        project: PlannerProject,
        tasks: list[PlannerTask],
        calendars: list[PlannerCalendar],
        options: ScheduleOptions,
        given: Mapping[str, Any],
        noted: Approximations,
    ) -> None:
        self.project, self.tasks, self.calendars, self.noted = project, tasks, calendars, noted
        self._days = _days_in_view(project, tasks)
        self._remaining = [task for task in tasks if task.progress != 100 and task.kind != "spanning"]
        usual = calendars[0].usual_hours
        data = calendar_data(_union(calendars), self._days[0], minutes_in(usual))
        self.time = WorkingTime(checked_calendar(data, given), usual)
        if given.get("period") == "hour" or ("period" not in given and self._needs_hours()):
            self._use_hours(data, given)
        self.work_calendars: dict[str, dict[str, Any]] = {}
        self._tracks = [self._new_track(calendar) for calendar in calendars]
        self._track_by_identity: dict[int, Track] = {}
        self._status = datetime.combine(options.status_date, time()) if options.status_date else None
        self.status = self.time.days(self._status) if self._status else None
        self.spans = {task: self._span(task) for task in tasks}
        self.lags = {link: link.minutes / self._day_length(link.calendar) for link in project.links}

    def track(self, calendar: PlannerCalendar | None) -> Track:
        """A calendar's periods. One that only finished work has counts as the main one."""
        if id(calendar) not in self._track_by_identity:
            own = calendar or ELAPSED
            place = self.calendars.index(own) if own in self.calendars else 0
            self._track_by_identity[id(calendar)] = self._tracks[place]
        return self._track_by_identity[id(calendar)]

    def working_days(self, task: PlannerTask) -> float:
        """A task's duration in its own working days."""
        usual = minutes_in((task.calendar or ELAPSED).usual_hours) or self.time.day_minutes
        return self.spans[task][1] * self._day_length(task.calendar) / usual

    def _day_length(self, calendar: PlannerCalendar | None) -> float:
        """The minutes of work on `calendar` that fill one of the problem's days."""
        usual = minutes_in((calendar or ELAPSED).usual_hours)
        if usual == DAY or (usual and not self.time.by_clock):
            return usual
        return self.time.day_minutes

    def _in_whole_days(self, item: PlannerTask | PlannerLink) -> bool:
        usual = minutes_in((item.calendar or ELAPSED).usual_hours) or DAY
        days = (item.minutes or 0) / usual
        return abs(days - round(days)) * usual <= 1

    def _needs_hours(self) -> bool:
        """Whether whole days cannot state the work that remains, wherever it is moved."""
        if not all(_is_regular(calendar, self._days) for calendar in self.calendars):
            return True
        for task in self._remaining:
            moments = [task.start, task.finish] if task.progress is None else [task.finish]
            if not all(self.time.is_whole(self.time.days(x, task.calendar)) for x in moments if x):
                return True
            if task.progress is None and not self._in_whole_days(task):
                return True
        if not all(map(self._in_whole_days, _remaining_lags(self.project))):
            return True
        return any(map(_may_join_different_hours, self.project.links))

    def _use_hours(self, data: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        """Let a day be all the hours that any calendar works. Nights count only where they have to."""
        by_day = [each for each in self.calendars if minutes_in(each.usual_hours) < DAY]
        items: list[PlannerTask | PlannerLink] = [*self._remaining, *_remaining_lags(self.project)]
        at_night = [x for x in items if minutes_in((x.calendar or ELAPSED).usual_hours) == DAY]
        choices = [by_day] if all(map(self._in_whole_days, at_night)) else [self.calendars, by_day]
        stored_days = max((self.time.days(task.finish) for task in self.tasks if task.finish), default=0)
        for calendars in choices:
            all_hours = {
                hours for each in calendars or self.calendars for hours in _all_hours(each, self._days)
            }
            day = merged_hours(all_hours)
            count = _periods_in_a_day(day, all_hours)
            if stored_days * count <= MOST_HOURS or "period" in given:
                calendar = checked_calendar({**data, "period": "hour", "hours_per_day": count}, given)
                self.time = WorkingTime(calendar, day, by_clock=True)
                if "period" not in given:
                    self.project.warnings.append(hours_warning(self.time))
                return

    def _new_track(self, own: PlannerCalendar) -> Track:
        """Add what `own` lacks of the problem's periods to `work_calendars`, unless that is nothing."""
        base = self.time.calendar
        weekdays = [day for day, hours in own.by_weekday().items() if hours]
        changed = [day for day in own.exceptions if day >= base.start and base.is_working_day(day)]
        data: dict[str, Any] = {
            "weekdays": weekdays,
            "holidays": [day for day in changed if own.week[day.weekday()] and not own.hours_on(day)],
            "workdays": [day for day in changed if own.hours_on(day) and not own.week[day.weekday()]],
        }
        if self.time.by_clock:
            data |= self._shifts(own, changed)
        elif not _is_regular(own, self._days):
            self.noted.add("calendars whose shorter or longer working days count as usual ones", own.name)
        data = {key: value for key, value in data.items() if value}
        works = WorkCalendar.from_dict(data).works(base, MAX_DEADLINE)
        if works.all():
            return EVERY_PERIOD
        name = unique(own.name or "calendar", set(self.work_calendars))
        self.work_calendars[name] = data
        return Track(name, works)

    def _shifts(self, own: PlannerCalendar, changed: list[date]) -> dict[str, Any]:
        usual = self.time.shifts(own.usual_hours)
        by_weekday = {day: self.time.shifts(hours) for day, hours in own.by_weekday().items() if hours}
        other: dict[str, Any] = {day: shifts for day, shifts in by_weekday.items() if shifts != usual}
        other |= {str(day): self.time.shifts(own.hours_on(day)) for day in changed if own.hours_on(day)}
        whole_day = [(0, self.time.calendar.hours_per_day)]
        return {"shifts": None if usual == whole_day else usual, "shifts_on": other}

    def _span(self, task: PlannerTask) -> tuple[float, float]:
        own, track, time = task.calendar or ELAPSED, self.track(task.calendar), self.time
        minutes, day_length = max(0.0, task.minutes or 0.0), self._day_length(task.calendar)
        if task.start is None or task.finish is None:
            return span_without_dates(task, minutes / day_length, time, self.noted)
        start, finish = time.days(task.start, own), time.days(task.finish, own)
        if task.progress is not None or task.kind in ("spanning", "external"):
            if self._status and task.progress not in (None, 100):
                finish = max(finish, time.days(own.add(self._status, task.remaining), own))
            periods = max(0, track.count(time.nearest(start), time.nearest(finish)))
            return time.nearest(start) * time.period_days, periods * time.period_days
        worked = own.between(task.start, task.finish)
        if task.minutes is None:
            minutes = max(0.0, worked)
        elif minutes and worked > minutes + 1:
            kind = "tasks that are split or follow a resource's calendar, and keep the length of their dates"
            self.noted.add(kind, task)
            minutes = worked
        elif abs(worked - minutes) > 1:
            self.noted.add(
                "tasks whose dates do not fit their duration, and keep their start and duration", task
            )
        elif minutes and not time.by_clock and not _is_regular(own, self._days):
            return start, max(1, track.count(time.nearest(start), time.up(finish)))
        return start, minutes / day_length


def _may_join_different_hours(link: PlannerLink) -> bool:
    """Whole days are safe only for a plain link from an evening to a morning, or between like days."""
    first, second = link.source.calendar, link.target.calendar
    if first is None or second is None or link.target.progress is not None:
        return False
    if link.type == "FS" and link.minutes >= 0:
        return False
    hours = first.usual_hours, second.usual_hours
    return hours[0] != hours[1] and DAY not in map(minutes_in, hours)
