"""A plan as a new MS Project file, whose dates hold when it is recalculated.

Every task is scheduled automatically, with a fixed duration. One that its links alone would start earlier
gets the constraint "start no earlier than". An interrupted activity is a summary of its segments.
"""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count, groupby, pairwise

from psnp_opt.evaluation.feasibility import chosen_mode
from psnp_opt.problem.calendar import WEEKDAYS
from psnp_opt.problem.outline import Outline, OutlineRow
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link, Resource, levels
from psnp_opt.problem.validation import precedence_order

from .clock import PlannerCalendar
from .model import PlannerLink, PlannerProject, PlannerResource, PlannerTask
from .network import UNIT, Approximations, unique
from .source import ACTUAL_BALANCE
from .track import EVERY_PERIOD, Track
from .working_time import WorkingTime

SHARES = "Shares paid at each event: "  # how the project's note begins, under negotiated payments
_YEAR = 366  # working days, so at least a year
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def exported(problem: Problem, plan: Plan, noted: Approximations) -> PlannerProject:
    """A plan as a new project. The problem's outline, if any, gives the summaries and the ids."""
    return _Export(problem, plan, noted).project()


def _text(name: str) -> str:
    return _NOT_XML.sub("\ufffd", name)


class _Export:
    def __init__(self, problem: Problem, plan: Plan, noted: Approximations) -> None:
        self.problem, self.plan, self.time = problem, plan, WorkingTime.of(problem)
        self.outline = problem.outline or Outline()
        self.noted = noted
        self.activities = {
            x.id: x for x in problem.activities if x.id in plan.schedule and x.id != ACTUAL_BALANCE
        }
        self.sides = {row.id: row.side for row in self.outline.rows}
        self.renewable = {each.id for each in problem.resources if each.renewable}
        self.parts: dict[str, list[PlannerTask]] = {}  # by activity, a task for each segment
        self.spans: dict[PlannerTask, dict[str, int]] = {}  # the start "S" and the finish "F"
        self.tracks: dict[PlannerTask, Track] = {}
        self.horizon = max(plan.end, problem.contract.deadline or 0) + self.time.up(_YEAR)
        self.named_tracks = {
            name: Track(name, each.works(problem.calendar, self.horizon))
            for name, each in problem.work_calendars.items()
        }
        self.calendars = {name: self._calendar(track) for name, track in self.named_tracks.items()}

    def project(self) -> PlannerProject:
        calendar, hours, name = self.time.calendar, self.time.hours, _text(self.problem.name)
        week = tuple(hours if day in calendar.weekdays else () for day in WEEKDAYS)
        exceptions = dict.fromkeys(calendar.workdays, hours) | dict.fromkeys(calendar.holidays, ())
        tasks = [PlannerTask("", name, "summary", level=0, number=0, uid=0), *self._tasks()]
        project = PlannerProject(
            name=name,
            calendar=PlannerCalendar(unique("Standard", set(self.calendars)), week, exceptions),
            start=self.time.moment(0),
            status_date=self.outline.status_date,
            tasks=tasks,
            links=self._links(),
            resources=[self._resource(each) for each in self.problem.resources if each.renewable],
            currency=self.outline.currency.model_dump() if self.outline.currency else {},
            notes=SHARES + json.dumps(self.plan.shares) if self.plan.shares else "",
        )
        for each in self.problem.resources:
            if not each.renewable:
                self.noted.add("non-renewable resources, which are not written", each.id)
        incoming = defaultdict(list)
        for link in project.links:
            incoming[link.target].append(link)
        for key in precedence_order(self.problem):
            for task in self.parts.get(key, ()):
                self._hold(task, self.activities[key], incoming[task])
        for summary, leaves in project.leaves().items():
            self._sum_up(summary, leaves)
        _number(tasks)
        return project

    def _tasks(self) -> Iterator[PlannerTask]:
        """The outline's rows that the problem still has, then the activities that the outline lacks."""
        levels_above: list[int] = []
        for position, row in enumerate(self.outline.rows):
            while levels_above and levels_above[-1] >= row.level:
                levels_above.pop()
            level = len(levels_above) + 1
            if row.summary and any(each in self.activities for each in self.outline.members(position)):
                levels_above.append(row.level)
                yield PlannerTask(
                    _text(row.id), _text(row.name), "summary", level, _text(row.wbs), row.number, row.uid
                )
            elif not row.summary and row.id in self.activities and row.id not in self.parts:
                yield from self._activity(row, level)
        for key in self.activities:
            if key not in self.parts:
                yield from self._activity(OutlineRow(id=key), 1)

    def _activity(self, row: OutlineRow, level: int) -> list[PlannerTask]:
        activity, assignment = self.activities[row.id], self.plan.schedule[row.id]
        mode = chosen_mode(activity, self.plan)
        name = _text(activity.name or ("" if row.uid else row.id))
        whole = PlannerTask(_text(row.id), name, "task", level, _text(row.wbs), row.number, row.uid)
        parts = self.parts[row.id] = [whole]
        track = self._track(activity.calendar if mode.duration else None)
        runs = _runs(assignment, track)
        if len(runs) > 1:
            whole.kind = "summary"
            parts[:] = [
                PlannerTask(f"{whole.id} (part {k})", f"{name} (part {k})", level=level + 1, part_of=whole.id)
                for k in range(1, len(runs) + 1)
            ]
        elif activity.fixed is not None:
            whole.progress = row.progress
        for task, (start, finish) in zip(parts, runs, strict=True):
            worked = track.count(start, finish)
            self.spans[task], self.tracks[task] = {"S": start, "F": finish}, track
            task.mode, task.minutes = assignment.mode, self.time.minutes(worked)
            task.calendar = self.calendars.get(track.name)
            task.start, task.finish = self.time.moment(start), self.time.moment(finish, finish=finish > start)
            if not worked and row.side == "finish":
                task.start = task.finish = self.time.moment(start, finish=True)
            if task.progress is not None:
                task.start, task.finish = row.actual_start or task.start, row.actual_finish or task.finish
            task.remaining = round(task.minutes * (1 - (task.progress or 0) / 100))
            task.cost = mode.cost * (worked / mode.duration if mode.duration else 1)
            task.uses = {
                _text(key): units for key, units in mode.uses.items() if units and key in self.renewable
            }
        dates = [each for each in (activity.due, activity.deadline) if each is not None and each <= 10**5]
        if dates:
            parts[-1].deadline = self.time.moment(min(dates), finish=True)
        return parts if parts == [whole] else [whole, *parts]

    def _links(self) -> list[PlannerLink]:
        """MS Project takes one link for a pair. With fixed durations, the tightest implies the rest."""
        links = [PlannerLink(*pair) for parts in self.parts.values() for pair in pairwise(parts)]
        unused = [
            link
            for link in self.outline.unused_links
            if link.source in self.parts and link.target in self.parts
            if self.parts[link.target][0].progress is not None
        ]
        for link in (*self.problem.links, *unused):
            if link.source not in self.parts or link.target not in self.parts:
                continue
            if link.max_lag is not None:
                self.noted.add(
                    "tasks with a maximum lag, which MS Project does not have", self.parts[link.target][0]
                )
            if link.lag is not None:
                links.append(self._link(link, link.lag))
        tightest: dict[tuple[PlannerTask, PlannerTask], PlannerLink] = {}
        for each in sorted(links, key=self._slack):
            if tightest.setdefault((each.source, each.target), each) is not each:
                kind = "tasks linked twice to one predecessor; only the tighter link is written"
                self.noted.add(kind, each.target)
        return list(tightest.values())

    def _link(self, link: Link, lag: int) -> PlannerLink:
        source, target = (
            self.parts[key][0 if side == "S" else -1]
            for key, side in zip((link.source, link.target), link.type, strict=True)
        )
        first, track = self.spans[source][link.type[0]], self._track(link.calendar)
        if lag and track is not self.tracks[target]:
            self.noted.add(
                "tasks with a lag that is now in their own calendar, as MS Project counts it", target
            )
            lag = self.tracks[target].count(first, track.earliest_after(first, lag))
        return PlannerLink(source, target, link.type, self.time.minutes(lag))

    def _slack(self, link: PlannerLink) -> float:
        first, second = self.spans[link.source][link.type[0]], self.spans[link.target][link.type[1]]
        return self.time.minutes(self.tracks[link.target].count(first, second)) - link.minutes

    def _track(self, name: str | None) -> Track:
        return self.named_tracks[name] if name else EVERY_PERIOD

    def _calendar(self, track: Track) -> PlannerCalendar:
        """A work calendar by the hours of each day, as far as the deadline and a year more."""
        time, base = self.time, self.time.calendar
        days = {}
        for day in (base.start + timedelta(k) for k in range((base.date(self.horizon) - base.start).days)):
            periods = range(base.close_of(day - timedelta(1)), base.start_of(day + timedelta(1)))
            worked = [x for x in periods if base.is_working_day(day) and track.count(x, x + 1)]
            days[day] = time.hours_of(worked) if base.period == "hour" else time.hours if worked else ()
        by_weekday = [Counter(hours for day, hours in days.items() if day.weekday() == k) for k in range(7)]
        week = tuple(max(counts, key=counts.__getitem__, default=()) for counts in by_weekday)
        if not any(week):  # MS Project wants a week with some work in it
            week = (time.hours,) * 7
        exceptions = {day: hours for day, hours in days.items() if hours != week[day.weekday()]}
        return PlannerCalendar(_text(track.name), week, exceptions)

    def _hold(self, task: PlannerTask, activity: Activity, incoming: list[PlannerLink]) -> None:
        """Give the task the constraint that keeps it where it is, and else the activity's own."""
        start, moment = self.spans[task]["S"], self.time.moment
        tight = [link for link in incoming if abs(self._slack(link)) < 1e-3]
        # Programs differ on leads and on links to a finish, so those are not relied on.
        driven = all(x.type[1] == "S" and x.minutes >= 0 for x in tight) and bool(
            tight or not (incoming or start)
        )
        if not task.minutes and self.sides.get(activity.id) == "start" and tight:
            driven = False  # its links alone might put it on the evening before
        if not task.minutes and tight and driven and task.progress is None:
            # A milestone stays at the close of the day on which its predecessors end.
            ends = [x.source.finish if x.type[0] == "F" else x.source.start for x in tight if not x.minutes]
            task.start = task.finish = max([moment(start, finish=True), *filter(None, ends)])
        if task.progress is not None:
            return
        is_first = task is self.parts[activity.id][0]
        fixed = activity.fixed is not None and activity.fixed.first_time is not None
        if fixed or (is_first and activity.release == activity.latest_start):
            task.constraints = [("MUST_START_ON", task.start)]
        elif not driven:
            task.constraints = [("START_NO_EARLIER_THAN", task.start)]
        elif is_first and activity.latest_start is not None:
            task.constraints = [("START_NO_LATER_THAN", moment(activity.latest_start))]
        elif is_first and activity.release and task.start and moment(activity.release) <= task.start:
            status = self.outline.status_date
            if status is None or activity.release > self.time.up(self.time.days(status)):
                task.constraints = [("START_NO_EARLIER_THAN", moment(activity.release))]

    def _sum_up(self, summary: PlannerTask, leaves: list[PlannerTask]) -> None:
        summary.start = min(task.start for task in leaves if task.start)
        summary.finish = max(task.finish for task in leaves if task.finish)
        periods = max(self.spans[x]["F"] for x in leaves) - min(self.spans[x]["S"] for x in leaves)
        summary.minutes = summary.remaining = self.time.minutes(periods)
        summary.cost = math.fsum(task.cost for task in leaves)

    def _resource(self, resource: Resource) -> PlannerResource:
        """Availability changes at midnight where it can, since MS Project keeps it by days."""
        runs = [(units, len(list(same))) for units, same in groupby(levels(resource.capacity))]
        found = PlannerResource(_text(resource.id))
        period, start = 0, datetime.min
        for k, (units, length) in enumerate(runs, 1):
            period += length
            change = self.time.moment(period)
            if self.time.moment(period, finish=True).date() < change.date():
                change = change.replace(hour=0, minute=0, second=0)
            stop = datetime.max if k == len(runs) else change - timedelta(minutes=1)
            found.availability.append((start, stop, math.ceil(units * UNIT - 1e-6) / UNIT))
            start = change
        return found


def _runs(assignment: Assignment, track: Track) -> list[tuple[int, int]]:
    """The activity's spans between interruptions. A pause of its calendar is none."""
    runs = [assignment.segments[0]]
    for start, finish in assignment.segments[1:]:
        if track.name and not track.count(runs[-1][1], start):
            runs[-1] = (runs[-1][0], finish)
        else:
            runs.append((start, finish))
    return runs


def _number(tasks: list[PlannerTask]) -> None:
    """Keep the source's row numbers and unique ids, and give new ones where they are missing or clash."""
    spare = count(max(task.uid or 0 for task in tasks) + 1)
    taken: set[int] = {0}
    for before, task in pairwise(tasks):
        task.number = max(task.number or 0, (before.number or 0) + 1)
        if task.uid is None or task.uid in taken:
            task.uid = next(spare)
        taken.add(task.uid)
