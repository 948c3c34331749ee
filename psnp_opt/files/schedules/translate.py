"""Problem data from a `PlannerProject`. Whatever is approximated on the way gives a warning."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.problem.project import MAX_DEADLINE, levels

from .capacities import Levels, capacity_data, capacity_of, given_capacity
from .dates import StoredDates
from .doubts import note_doubts
from .implied import add_implied
from .links import add_links
from .model import PlannerProject, PlannerTask
from .network import UNIT, Approximations, TaskArc, TaskNode, in_link_order
from .options import ScheduleOptions
from .trial import missed, trial_schedule

_KINDS = {
    "inactive": "inactive tasks, which are left out",
    "empty": "summaries with no task under them, which are left out",
    "spanning": "level-of-effort and WBS summary activities, which keep their dates and cost, but no "
    "links or resources; no plan ends before them",
    "external": "tasks of other projects, which keep their dates, but no cost or resources",
    "subproject": "inserted projects, whose files are not opened; each is one task",
}
_START_ON, _FINISH_ON = ("MUST_START_ON", "START_ON"), ("MUST_FINISH_ON", "FINISH_ON")


def translate(
    project: PlannerProject, options: ScheduleOptions, terms: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem's data, and the terms that are still to be laid over it.

    The terms' calendar and capacities are used here already, since times and feasibility depend on them.
    The warnings are added to `project.warnings`.
    """
    translation = _Translation(project, options, terms)
    data = translation.data()
    project.warnings += translation.noted.messages()
    return data, translation.terms


class _Translation:
    def __init__(self, project: PlannerProject, options: ScheduleOptions, terms: Mapping[str, Any]) -> None:
        self.project, self.options, self.terms = project, options, dict(terms)
        self.noted = Approximations()
        self.leaves = {
            summary: [task for task in tasks if task.kind not in ("inactive", "empty")]
            for summary, tasks in project.leaves().items()
        }
        for task in project.tasks:
            if kind := _KINDS.get("empty" if self.leaves.get(task) == [] else task.kind):
                self.noted.add(kind, task)
        tasks = [task for task in project.tasks if task.kind not in ("summary", "inactive", "empty")]
        if not tasks:
            raise InputError("the project has no active task")
        add_implied(project, self.noted, manual_summaries=options.manual_tasks == "not-earlier")
        given = self.terms.pop("calendar") if isinstance(terms.get("calendar"), Mapping) else {}
        self.dates = StoredDates(project, tasks, options, given, self.noted)
        self.time = self.dates.time
        self.materials = {resource.id for resource in project.resources if resource.material}
        self.nodes = {task: self._node(task) for task in tasks}

    def data(self) -> dict[str, Any]:
        for task, node in self.nodes.items():
            self._constrain(node, task)
        for summary, tasks in self.leaves.items():
            self._hand_down(summary, [self.nodes[task] for task in tasks])
        overridden = add_links(self.project, self.dates.lags, self.nodes, self.time, self.noted)
        order = in_link_order(list(self.nodes.values()))
        self._fit_baseline(order)
        self._check_length(max(max(node.finish, node.release) for node in order))
        capacities = self._capacities()
        note_doubts(list(self.nodes.values()), capacities, self.time, self.noted)
        contract = self._make_feasible(order, capacities)
        if self.project.must_finish:
            contract["due"] = self.time.down(self.time.days(self.project.must_finish))
        baseline = {x.task.id: {"segments": [[x.start, x.finish]]} for x in self.nodes.values()}
        data: dict[str, Any] = {
            "name": self.project.name,
            "calendar": self.time.calendar.model_dump(exclude_unset=True),
            "resources": [{"id": name, "capacity": capacity_data(each)} for name, each in capacities.items()],
            "activities": [self._activity(node) for node in self.nodes.values()],
            "links": [arc.to_dict() for node in self.nodes.values() for arc in dict.fromkeys(node.incoming)],
            "contract": contract,
            "baseline": {"schedule": baseline},
            "outline": self._outline(overridden),
        }
        if self.options.markup is not None and not any(each.get("income") for each in data["activities"]):
            cause = "no task has a cost, so the markup gives no income"
            self.project.warnings.append(f"{cause}; give [schedule] daily_cost in the terms")
        if "contract" not in self.terms:  # without a rate, `npv` would not depend on the dates
            data["objectives"] = ["makespan"]
        return {key: value for key, value in data.items() if value}

    def _node(self, task: PlannerTask) -> TaskNode:
        time, (start, length) = self.time, self.dates.spans[task]
        fixed = task.progress is not None or task.kind in ("spanning", "external")
        if fixed:
            first = time.nearest(start)
            node = TaskNode(task, first, time.nearest(start + length) - first, fixed)
        else:
            node = TaskNode(task, time.up(start), time.up(length))
        if not (time.is_whole(length) and time.is_whole(start)):
            self.noted.add(
                f"tasks whose dates or duration are rounded to whole {time.calendar.period}s", task
            )
        if task.kind != "external":
            node.cost = task.cost or self.options.daily_cost * length
        for name, units in task.uses.items():
            if name in self.materials:
                self.noted.add("materials, which count by their cost alone", name)
            elif task.kind in ("task", "subproject") and (
                amount := math.floor(min(units, 1e9) * UNIT + 0.01)
            ):
                node.uses[name] = amount
        if task.uneven:
            self.noted.add(
                "tasks on which a resource works for a part of the time, and is held for all", task
            )
        if not fixed:
            node.release = self._release(node)
        return node

    def _release(self, node: TaskNode) -> int:
        """Nothing moves to before the project's start or its status date, but what is there may stay."""
        task, project = node.task, self.project
        first, status = (
            self.time.up(self.time.days(x)) if x else 0 for x in (project.start, project.status_date)
        )
        release = min(max(first, status), node.start) if task.start else max(first, status)
        if self.dates.status is not None:
            release = max(release, self.time.up(self.dates.status))
            node.overtaken = node.start < release
        elif first <= node.start < status and task.start:
            advice = "to move them past it, give [schedule] status_date in the terms"
            self.noted.add("tasks planned before the status date that have not started", task, advice)
        if task.manual and self.options.manual_tasks == "not-earlier":
            advice = 'to free them, give [schedule] manual_tasks = "free" in the terms'
            self.noted.add("manually scheduled tasks, which may start later but not earlier", task, advice)
            release = max(release, node.start)
        return release

    def _constrain(self, node: TaskNode, owner: PlannerTask) -> None:
        """Apply the date constraints of `owner`, which is the node's task or a summary above it."""
        time = self.time
        if owner.deadline:
            node.due = _least(node.due, time.down(time.days(owner.deadline, owner.calendar)))
        if node.fixed:
            return
        for kind, moment in (*owner.constraints, *owner.floors):
            if kind == "AS_LATE_AS_POSSIBLE":
                self.noted.add("as-late-as-possible tasks, which the objective places like any other", owner)
            if moment is None:
                continue
            days = time.days(moment, owner.calendar)
            last = time.up(days) if kind in _START_ON + _FINISH_ON else time.down(days)
            if kind in ("START_NO_EARLIER_THAN", *_START_ON):
                node.release = max(node.release, time.up(days))
            if kind in ("FINISH_NO_EARLIER_THAN", *_FINISH_ON):
                node.release = max(node.release, node.earliest("F", time.up(days)))
            if kind in ("START_NO_LATER_THAN", *_START_ON):
                node.latest_start = _least(node.latest_start, min(last, MAX_DEADLINE))
            if kind in ("FINISH_NO_LATER_THAN", *_FINISH_ON):
                node.deadline = _least(node.deadline, min(last, MAX_DEADLINE))

    def _hand_down(self, summary: PlannerTask, nodes: list[TaskNode]) -> None:
        """A summary's constraints hold for each of its tasks, and its own cost is spread over them."""
        if summary.cost:
            self.noted.add("summaries with a cost of their own, which is spread over their tasks", summary)
        if summary.uses:
            self.noted.add("summaries with resources of their own, which count by their cost alone", summary)
        total = sum(node.duration for node in nodes)
        for node in nodes:
            self._constrain(node, summary)
            node.cost += summary.cost * (node.duration / total if total else 1 / len(nodes))

    def _fit_baseline(self, order: list[TaskNode]) -> None:
        """The baseline must not be blamed for breaking a link that only our rounding makes it break."""
        for node in order:
            start = max([0, *(arc.earliest(arc.source.start) for arc in node.incoming if arc.held)])
            if node.task.start is None and not node.fixed:
                node.start = max(start, node.release)
            elif start > node.start:
                self.noted.add("tasks that these approximations make later in the baseline", node.task)
                node.start = start

    def _check_length(self, periods: int) -> None:
        if periods > MAX_DEADLINE:
            longer = "day" if self.time.calendar.period == "hour" else "week"
            cause = f"the project takes more than the limit of {MAX_DEADLINE:,} periods"
            raise InputError(f'{cause}; give [calendar] period = "{longer}" in the terms')

    def _capacities(self) -> dict[str, Levels]:
        users = defaultdict(list)
        for node in self.nodes.values():
            for name in node.uses:
                users[name].append(node)
        laid = self.terms.get("resources")
        given = {}
        for k, each in enumerate(laid if isinstance(laid, list | tuple) else ()):
            if (capacity := given_capacity(each)) is not None and str(each["id"]) in users:
                given[str(each["id"])] = capacity
                rest = {key: value for key, value in each.items() if key != "capacity"}
                self.terms["resources"] = [
                    *self.terms["resources"][:k],
                    rest,
                    *self.terms["resources"][k + 1 :],
                ]
        end = max(node.finish for node in self.nodes.values())
        horizon = max(end, min(MAX_DEADLINE // 2, end + max(end, self.time.up(250))))
        rule = self.options.capacities
        return {
            each.id: capacity_of(
                each, users[each.id], given.get(each.id), rule, self.time, horizon, self.noted
            )
            for each in self.project.resources
            if users[each.id]
        }

    def _make_feasible(self, order: list[TaskNode], capacities: dict[str, Levels]) -> dict[str, Any]:
        """Relax what a trial schedule cannot meet. Return the contract's deadline, if one is needed."""
        starts = trial_schedule(order, capacities, self.noted)
        end = max(start + node.duration for node, start in starts.items())
        self._check_length(end)
        rule = self.options.late_constraints
        for node in {"where-met": missed(starts), "due": order, "hard": []}[rule]:
            by_start = None if node.latest_start is None else node.latest_start + node.duration
            node.due = _least(node.due, by_start, node.deadline)
            node.latest_start = node.deadline = None
            if rule == "where-met":
                kind = "tasks whose late constraint a trial schedule misses, so that it is only a due date"
                self.noted.add(
                    kind, node.task, 'to insist, give [schedule] late_constraints = "hard" in the terms'
                )
        changes = [len(levels(tuple(each.tolist()))) for each in capacities.values()]
        in_a_row = sum(node.duration + sum(max(0, arc.lag) for arc in node.incoming) for node in order)
        if max([end, *changes]) + in_a_row <= MAX_DEADLINE:
            return {}
        deadline, contract = min(MAX_DEADLINE, 2 * end), self.terms.get("contract")
        if not (isinstance(contract, Mapping) and "deadline" in contract):
            day = self.time.calendar.finish_date(deadline)
            self.project.warnings.append(f"the default deadline would be too far off, so it is set to {day}")
        return {"deadline": deadline}

    def _activity(self, node: TaskNode) -> dict[str, Any]:
        cost, markup = round(node.cost, 6), self.options.markup
        income = 0.0 if markup is None else round(cost * (1 + markup), 6)
        if cost < 0:
            self.noted.add("tasks with a negative cost, which is read as an income", node.task)
            cost, income = 0.0, -cost
        amounts = {"cost": cost, "uses": {name: amount / UNIT for name, amount in node.uses.items()}}
        keys = {
            "id": node.task.id,
            "name": node.task.name or None,
            "income": income or None,
            "release": node.release or None,
            "latest_start": node.latest_start,
            "deadline": node.deadline,
            "due": node.due,
            "fixed": {"start": node.start} if node.fixed else None,
            "modes": [{"duration": node.duration, **{key: x for key, x in amounts.items() if x}}],
        }
        return {key: value for key, value in keys.items() if value is not None}

    def _outline(self, overridden: list[TaskArc]) -> dict[str, Any]:
        rows = []
        for task in self.project.tasks:
            if task.level and (task in self.nodes or self.leaves.get(task)):
                row = {"id": task.id, "level": task.level, "wbs": task.wbs or None, "number": task.number}
                row |= {"uid": task.uid if task.uid and task.uid > 0 else None}
                row |= (
                    {"progress": task.progress}
                    if task in self.nodes
                    else {"name": task.name, "summary": True}
                )
                rows.append({key: value for key, value in row.items() if value is not None})
        status: datetime | None = self.project.status_date
        if self.options.status_date:
            status = datetime.fromisoformat(str(self.options.status_date))
        outline = {
            "rows": rows,
            "working_hours": [[f"{x // 60 % 24:02}:{x % 60:02}" for x in span] for span in self.time.hours],
            "status_date": status and status.isoformat(),
            "currency": self.project.currency,
            "unused_links": [arc.to_dict() for arc in overridden],
        }
        return {key: value for key, value in outline.items() if value}


def _least(*times: int | None) -> int | None:
    return min((each for each in times if each is not None), default=None)
