"""A plan as MS Project XML whose dates hold when it is recalculated.

Every task is scheduled automatically, with a fixed duration. One that its links alone would start earlier
gets the constraint "start no earlier than". An interrupted activity is a summary of its segments.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count, groupby, pairwise

from psnp_opt.base.atomic import replacing
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.feasibility import chosen_mode, structural_errors
from psnp_opt.problem.calendar import WEEKDAYS
from psnp_opt.problem.outline import Outline, OutlineRow
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link, Resource, levels
from psnp_opt.problem.validation import precedence_order

from ..text import PathLike, naming, warn
from . import java
from .clock import PlannerCalendar
from .model import PlannerLink, PlannerProject, PlannerResource, PlannerTask
from .network import UNIT, Approximations
from .working_time import WorkingTime

SHARES = "Shares paid at each event: "  # how the project's note begins, under negotiated payments
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_can_write(problem: Problem | None = None) -> None:
    """Refuse, before any work, what would make `save_plan` fail.

    Raises:
        InputError: The problem has no calendar, or Java or MPXJ is missing.
    """
    if problem is not None:
        WorkingTime.of(problem)
    java.start()


def save_plan(problem: Problem, plan: Plan, path: PathLike) -> None:
    """Write a plan as MS Project XML, whole or not at all.

    Args:
        problem: A problem with a calendar. Its outline, if any, gives the summaries and the ids.
        plan: A plan of that problem.
        path: The file to write.

    Raises:
        InputError: As for `check_can_write`; or the plan is not one of this problem.
    """
    with naming(path):
        for fault in structural_errors(problem, plan):
            raise InputError(f"cannot write this plan: {fault}")
        export = _Export(problem, plan)
        content = java.write(export.project())
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    for message in export.noted.messages():
        warn(str(path), message)


def _text(name: str) -> str:
    return _NOT_XML.sub("\ufffd", name)


class _Export:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.time = problem, plan, WorkingTime.of(problem)
        self.outline = problem.outline or Outline()
        self.noted = Approximations()
        self.activities = {each.id: each for each in problem.activities}
        self.renewable = {each.id for each in problem.resources if each.renewable}
        self.parts: dict[str, list[PlannerTask]] = {}  # by activity, a task for each segment
        self.spans: dict[PlannerTask, dict[str, int]] = {}  # the start "S" and the finish "F"

    def project(self) -> PlannerProject:
        calendar, hours, name = self.time.calendar, self.time.hours, _text(self.problem.name)
        week = tuple(hours if day in calendar.weekdays else () for day in WEEKDAYS)
        exceptions = dict.fromkeys(calendar.workdays, hours) | dict.fromkeys(calendar.holidays, ())
        tasks = [PlannerTask("", name, "summary", level=0, number=0, uid=0), *self._tasks()]
        project = PlannerProject(
            name=name,
            calendar=PlannerCalendar("Standard", week, exceptions),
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
            for task in self.parts[key]:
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
        if len(assignment.segments) > 1:
            whole.kind = "summary"
            parts[:] = [
                PlannerTask(f"{whole.id} (part {k})", f"{name} (part {k})", level=level + 1, part_of=whole.id)
                for k in range(1, len(assignment.segments) + 1)
            ]
        elif activity.fixed is not None:
            whole.progress = row.progress
        for task, (start, finish) in zip(parts, assignment.segments, strict=True):
            self.spans[task] = {"S": start, "F": finish}
            task.mode, task.minutes = assignment.mode, self.time.minutes(finish - start)
            task.start, task.finish = self.time.moment(start), self.time.moment(finish, finish=finish > start)
            task.remaining = round(task.minutes * (1 - (task.progress or 0) / 100))
            task.cost = mode.cost * ((finish - start) / mode.duration if mode.duration else 1)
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
        return PlannerLink(source, target, link.type, self.time.minutes(lag))

    def _slack(self, link: PlannerLink) -> float:
        gap = self.spans[link.target][link.type[1]] - self.spans[link.source][link.type[0]]
        return self.time.minutes(gap) - link.minutes

    def _hold(self, task: PlannerTask, activity: Activity, incoming: list[PlannerLink]) -> None:
        """Give the task the constraint that keeps it where it is, and else the activity's own."""
        start, moment = self.spans[task]["S"], self.time.moment
        tight = [link for link in incoming if abs(self._slack(link)) < 1e-3]
        # Programs differ on leads and on links to a finish, so those are not relied on.
        driven = all(x.type[1] == "S" and x.minutes >= 0 for x in tight) and bool(
            tight or not (incoming or start)
        )
        if not task.minutes and tight and driven:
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


def _number(tasks: list[PlannerTask]) -> None:
    """Keep the source's row numbers and unique ids, and give new ones where they are missing or clash."""
    spare = count(max(task.uid or 0 for task in tasks) + 1)
    taken: set[int] = {0}
    for before, task in pairwise(tasks):
        task.number = max(task.number or 0, (before.number or 0) + 1)
        if task.uid is None or task.uid in taken:
            task.uid = next(spare)
        taken.add(task.uid)
