"""What must change in a planner's file for it to hold a plan, also after it is recalculated.

The programs start each task as early as its links and constraints allow. This repeats their forward pass on
the tasks' own calendars, and adds a constraint only where that would start a task before its planned time.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time

from psnp_opt.evaluation.feasibility import violations
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.validation import precedence_order

from .clock import DAY, ELAPSED, minutes_in
from .constraints import ALAP, Constraint, earliest_by, is_mandatory, rewritten
from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations
from .working_time import WorkingTime

_LATER = "tasks that the planner's program cannot start as early as the plan does; the file has them later"
_NO_LONGER_ALAP = "as-late-as-possible tasks that now have the plan's dates instead"
_NOW_DEADLINE = "tasks whose late constraint is now their Deadline, as MS Project allows one constraint"
_LOST = "tasks of which a constraint had to give way to the one that holds the plan's date"


@dataclass
class Change:
    """A task's dates and constraints in the written file. The task itself has those of the source."""

    task: PlannerTask
    start: datetime
    finish: datetime
    constraints: list[Constraint]
    deadline: datetime | None
    drops_delay: bool = False  # whether its levelling delay goes

    @property
    def moved(self) -> bool:
        return (self.start, self.finish) != (self.task.start, self.task.finish)

    @property
    def constrained(self) -> bool:
        return self.constraints != self.task.constraints

    def shifted(self, written: str, *, is_finish: bool) -> datetime:
        """A date within the task, as the file writes it, at the same amount of work from the new start.

        One that is missing, unreadable or outside the task becomes the task's own start or finish.
        """
        task, calendar = self.task, self.task.calendar or ELAPSED
        try:
            moment = datetime.fromisoformat(written).replace(tzinfo=None)
        except ValueError:
            moment = None
        if (
            not (moment and task.start and task.finish and task.start <= moment <= task.finish)
            or not task.minutes
        ):
            return self.finish if is_finish else self.start
        moved = calendar.add(self.start, calendar.between(task.start, moment))
        return moved if is_finish else calendar.next_start(moved)


def changes_for(problem: Problem, plan: Plan, project: PlannerProject, noted: Approximations) -> list[Change]:
    """The tasks whose dates or constraints change, in the file's order. Started work is never among them."""
    forward = _ForwardPass(problem, plan, project, noted)
    found = {}
    for key in precedence_order(problem):
        task = forward.tasks.get(key)
        if task and task in forward.open:
            change = forward.settle(task)
            if change.moved or change.constrained or change.drops_delay:
                found[task] = change
    return [found[task] for task in project.tasks if task in found]


class _ForwardPass:
    def __init__(self, problem: Problem, plan: Plan, project: PlannerProject, noted: Approximations) -> None:
        self.project, self.plan, self.noted, self.time = project, plan, noted, WorkingTime.of(problem)
        self.tasks = {x.id: x for x in project.tasks if x.kind != "summary" and x.id in plan.schedule}
        self.open = {
            x for x in self.tasks.values() if x.progress is None and x.kind in ("task", "subproject")
        }
        self.sides = {row.id: row.side for row in problem.outline.rows} if problem.outline else {}
        self.above, self.leaves = project.ancestors(), project.leaves()
        self.into: dict[PlannerTask, list[PlannerLink]] = defaultdict(list)
        self.out_of: dict[PlannerTask, list[PlannerLink]] = defaultdict(list)
        for link in project.links:
            if not {link.source.kind, link.target.kind} & {"inactive", "spanning"}:
                self.into[link.target].append(link)
                self.out_of[link.source].append(link)
        self.dates = {task: (task.start, task.finish) for task in self.tasks.values()}
        for task in self.open:
            if not self._stays(task):
                start = self._planned_start(task)
                self.dates[task] = start, self._finish(task, start)
        self.anything_moves = any(map(self._has_moved, self.open))
        # A plan that breaks a link is written as it is, so that a check of the file shows the same fault.
        self.keeps_links = not any(each.kind == "link" for each in violations(problem, plan))

    def settle(self, task: PlannerTask) -> Change:
        """Give a task its dates and what holds it there. Its predecessors have theirs already."""
        start, finish = self.dates[task]
        assert start and finish
        change = Change(task, start, finish, task.constraints, task.deadline)
        stays = self._stays(task)
        if task.manual or (stays and (is_mandatory(task) or self._keeps_alap(task))):
            return change
        links = [link for owner in (task, *self.above[task]) for link in self.into[owner]]
        changed_links = [link for link in links if not stays or self._has_moved(link.source)]
        by_links = self._latest(task, [self._by_link(link, task) for link in changed_links])
        if by_links and by_links != start:
            is_pushed = self.keeps_links and self._is_before(task, start, by_links)
            if is_pushed or (not stays and self._fits_plan(task, by_links)):
                change.start, change.finish = self.dates[task] = by_links, self._finish(task, by_links)
        if self._is_later_than_planned(task, change.start):
            self.noted.add(_LATER, task)
        unheld = self._latest(task, self._firm_starts(task, links, stays))
        self._constrain(change, unheld is not None and not self._is_before(task, unheld, change.start))
        change.drops_delay = task.levelled
        return change

    def _constrain(self, change: Change, held_by_links: bool) -> None:
        task = change.task
        own = self._latest(task, [earliest_by(each, task) for each in task.constraints])
        own_is_right = own is not None and not self._differ(task, own, change.start)
        own_is_too_late = own is not None and self._is_before(task, change.start, own)
        # A constraint for an earlier hour of the same day may be taken for the start itself.
        own_misleads = own is not None and not own_is_right and own.date() == change.start.date()
        needs_hold = own_is_too_late or (own_misleads and change.moved) or not (held_by_links or own_is_right)
        new = rewritten(
            task,
            change.start,
            change.finish,
            self._hold(change),
            needed=needs_hold,
            primavera=self.project.primavera,
        )
        change.constraints, change.deadline = new.constraints, new.deadline
        if ALAP in dict(task.constraints):
            self.noted.add(_NO_LONGER_ALAP, task)
        if new.lost:
            self.noted.add(_LOST, task)
        elif new.deadline != task.deadline:
            self.noted.add(_NOW_DEADLINE, task)

    def _hold(self, change: Change) -> Constraint:
        """The constraint that keeps a task from being earlier. It is on the finish if its other rules are."""
        task = change.task
        on_finish = task.milestone == "finish" or "FINISH_NO_EARLIER_THAN" in dict(task.constraints)
        if self.project.primavera and not task.milestone:
            on_finish |= any(link.type[1] == "F" for link in self.into[task])
        if on_finish:
            return "FINISH_NO_EARLIER_THAN", change.finish
        return "START_NO_EARLIER_THAN", change.start

    def _keeps_alap(self, task: PlannerTask) -> bool:
        """P6 puts such a task just before its successors. In MS Project it follows the whole project."""
        if ALAP not in dict(task.constraints):
            return False
        if self.project.primavera and self.out_of[task]:
            return not any(self._has_moved(each) for each in (task, *(x.target for x in self.out_of[task])))
        return not self.anything_moves

    def _firm_starts(self, task: PlannerTask, links: list[PlannerLink], stays: bool) -> list[datetime | None]:
        """The earliest starts that can be relied on to keep the task from starting sooner.

        Levelling delays, a summary's own dates and links through inactive tasks are not among them, since
        programs and their versions differ on those.
        """
        starts = [self._by_link(link, task) for link in links if self._is_firm(link, stays)]
        if self.project.primavera:
            starts += [self.project.status_date, task.external_start]
        if self.project.primavera or not links:
            starts.append(self.project.start)
        return starts

    def _is_firm(self, link: PlannerLink, stays: bool) -> bool:
        source = link.source
        if link.implied or (source.kind == "summary" and source.manual):
            return False
        if not self.project.primavera:
            return True
        if source.progress not in (None, 100):  # what remains of it may follow its predecessors
            return not any(self._has_moved(each.source) for each in self.into[source])
        return stays or not self._keeps_alap(source)  # such a task follows its successors, and holds none

    def _by_link(self, link: PlannerLink, task: PlannerTask) -> datetime | None:
        """The earliest start that a link to the task, or to a summary above it, allows."""
        first = self._at(link.source, link.type[0])
        if first is None or link.source in self.above[task]:
            return None
        if link.target is not task and link.type[1] == "F":  # a summary's finish binds none of its tasks
            return None
        end = (link.calendar or ELAPSED).add(first, link.minutes)
        return earliest_by((link.floor_kind, end), task)

    def _at(self, task: PlannerTask, side: str) -> datetime | None:
        """The start ("S") or finish ("F") of a task or summary in the written file."""
        if task.kind == "summary" and task.manual:
            return task.at(side)
        spans = [self.dates[each] for each in self.leaves.get(task, [task]) if each in self.dates]
        if side == "S":
            return min((start for start, _ in spans if start), default=None)
        return max((finish for _, finish in spans if finish), default=None)

    def _has_moved(self, task: PlannerTask) -> bool:
        inside = [each for each in self.leaves.get(task, [task]) if each in self.dates]
        return any(self.dates[each] != (each.start, each.finish) for each in inside)

    def _period(self, task: PlannerTask) -> int:
        return self.plan.schedule[task.id].start

    def _stays(self, task: PlannerTask) -> bool:
        """Whether the planned period is the one that the stored start falls in, or is rounded to."""
        if task.start is None or task.finish is None:
            return False
        stored = self.time.up(self.time.days(task.start, task.calendar))
        if stored == self._period(task):
            return True
        return bool(task.minutes) and stored < self._period(task) and self._same_work_start(task, stored)

    def _same_work_start(self, task: PlannerTask, period: int) -> bool:
        """Whether the task's calendar has no work from `period` to its planned one."""
        first, last = self.time.moment(period), self.time.moment(self._period(task))
        return task.calendar is not None and task.calendar.between(first, last) <= 0

    def _is_later_than_planned(self, task: PlannerTask, start: datetime) -> bool:
        """A milestone that only waits for its own calendar to work is at the same working time."""
        if self.time.up(self.time.days(start, task.calendar)) <= self._period(task):
            return False
        return bool(task.working_minutes) or self._differ(task, self.time.moment(self._period(task)), start)

    def _fits_plan(self, task: PlannerTask, start: datetime) -> bool:
        """Whether a start that the links give is the planned time, by another name."""
        days = self.time.days(start, task.calendar)
        if self.project.start and start < self.project.start:
            return False
        if not (self.time.is_whole(days) and self.time.up(days) == self._period(task)):
            return False
        return bool(task.minutes) or self.sides.get(task.id) != "start"

    def _planned_start(self, task: PlannerTask) -> datetime:
        period, calendar = self._period(task), task.calendar or ELAPSED
        at_finish = not task.working_minutes and self.sides.get(task.id) != "start" and period > 0
        moment = self.time.moment(period, finish=at_finish)
        if minutes_in(calendar.usual_hours) == DAY and calendar.hours_on(moment.date()):
            return moment
        if self.time.calendar.period != "hour":  # the period begins and ends with the task's own day
            moment = datetime.combine(moment.date(), time.max if at_finish else time.min)
        if not at_finish:
            return calendar.next_start(moment)
        evening = calendar.last_stop(moment).replace(microsecond=0)
        first = max(filter(None, (self.project.start, self.time.moment(0))))
        return evening if evening >= first else calendar.next_start(first)

    def _finish(self, task: PlannerTask, start: datetime) -> datetime:
        return (task.calendar or ELAPSED).add(start, task.working_minutes)

    def _latest(self, task: PlannerTask, starts: list[datetime | None]) -> datetime | None:
        """The latest of these starts, moved on to the task's working time as its program would."""
        latest = max(filter(None, starts), default=None)
        if latest is None or task.calendar is None:
            return latest
        may_end_a_day = not task.working_minutes and task.milestone != "start"
        if may_end_a_day and task.calendar.last_stop(latest) == latest:
            return latest
        return task.calendar.next_start(latest)

    def _is_before(self, task: PlannerTask, first: datetime, second: datetime) -> bool:
        """Whether work could be done in between. For a milestone, another day is enough."""
        if not task.working_minutes and first.date() < second.date():
            return True
        return (task.calendar or ELAPSED).between(first, second) > 1

    def _differ(self, task: PlannerTask, first: datetime, second: datetime) -> bool:
        return abs((task.calendar or ELAPSED).between(first, second)) > 1
