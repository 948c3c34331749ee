"""Problem data from a `PlannerProject`. Whatever is approximated on the way gives a warning."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.problem.project import MAX_DEADLINE, levels

from .capacities import Levels, capacity_data, capacity_of, given_capacity
from .doubts import note_doubts
from .implied import add_implied
from .links import add_links
from .model import PlannerProject, PlannerTask
from .money import hourly_terms, note_other_accruals, stated_accrual
from .network import UNIT, Approximations, TaskNode, in_link_order
from .options import ScheduleOptions
from .outlines import outline_data
from .own_calendars import measure_dates
from .rules import constrain, fit_links_to_fixed, fix_mandatory, keep_float, make_feasible, open_ends
from .trial import Starts

_KINDS = {
    "inactive": "inactive tasks, which are left out",
    "empty": "summaries with no task under them, which are left out",
    "spanning": "level-of-effort and WBS summary activities, which keep their dates and cost, but no "
    "links or resources; no plan ends before them",
    "external": "tasks of other projects, which keep their dates, but no cost or resources",
    "subproject": "inserted projects, whose files are not opened; each is one task",
}
_MANDATORY = "tasks whose mandatory date overrides a link, so that its predecessor only gets no later"
# The least that a deadline of our own leaves after a trial schedule, so that a short plan can move too.
_SPARE_DAYS = 60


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
        self.current = options.reading == "current"
        if self.current:
            add_implied(project, self.noted, manual_summaries=options.manual_tasks == "not-earlier")
        else:
            for task in project.tasks:
                task.uses = task.stated_units
                task.manual = task.manual and task.kind != "summary"
        given = self.terms.pop("calendar") if isinstance(terms.get("calendar"), Mapping) else {}
        self.dates = measure_dates(project, tasks, options, given, self.noted)
        self.time = self.dates.time
        if self.time.calendar.period == "hour":
            project.warnings += hourly_terms(terms, self.time)
        self.materials = {resource.id for resource in project.resources if resource.material}
        self.nodes = {task: self._node(task) for task in tasks}

    def data(self) -> dict[str, Any]:
        if self.current and self.project.primavera and self.options.late_constraints != "due":
            for node in self.nodes.values():
                fix_mandatory(node, self.time)
        for task, node in self.nodes.items():
            constrain(node, task, self.time, self.noted)
        for summary, tasks in self.leaves.items():
            self._hand_down(summary, [self.nodes[task] for task in tasks])
        overridden = add_links(self.project, self.dates, self.nodes, self.noted, to_started=self.current)
        order = in_link_order(list(self.nodes.values()))
        self._fit_baseline(order)
        fit_links_to_fixed({node: node.start for node in order}, _MANDATORY, self.noted)
        self._check_length(max(max(node.finish, node.release) for node in order))
        capacities = self._capacities()
        note_doubts(list(self.nodes.values()), capacities, self.dates, self.noted)
        trial = make_feasible(order, capacities, self.options.late_constraints, self.noted)
        self._keep_room(order, trial)
        contract = self._contract(trial, capacities)
        status = self.project.status_date
        if self.options.status_date:
            status = datetime.fromisoformat(str(self.options.status_date))
        baseline = {x.task.id: {"segments": x.segments} for x in self.nodes.values()}
        data: dict[str, Any] = {
            "name": self.project.name,
            "calendar": self.time.calendar.model_dump(exclude_unset=True),
            "work_calendars": self.dates.work_calendars,
            "resources": [{"id": name, "capacity": capacity_data(each)} for name, each in capacities.items()],
            "activities": [self._activity(node) for node in self.nodes.values()],
            "links": [arc.to_dict() for node in self.nodes.values() for arc in dict.fromkeys(node.incoming)],
            "contract": contract,
            "baseline": {"schedule": baseline},
            "outline": outline_data(self.project, self.nodes, self.time, status, overridden),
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
        if node.duration:
            node.track = self.dates.track(task.calendar)
            node.start = node.track.next_start(node.start)
        if not (time.is_whole(length) and time.is_whole(start)):
            self.noted.add(
                f"tasks whose dates or duration are rounded to whole {time.calendar.period}s", task
            )
        if task.kind != "external":
            node.cost = task.cost or self.options.daily_cost * self.dates.working_days(task)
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

    def _hand_down(self, summary: PlannerTask, nodes: list[TaskNode]) -> None:
        """A summary's constraints hold for each of its tasks, and its own cost is spread over them."""
        if summary.cost:
            self.noted.add("summaries with a cost of their own, which is spread over their tasks", summary)
        if summary.uses:
            self.noted.add("summaries with resources of their own, which count by their cost alone", summary)
        total = sum(node.duration for node in nodes)
        for node in nodes:
            constrain(node, summary, self.time, self.noted)
            node.cost += summary.cost * (node.duration / total if total else 1 / len(nodes))

    def _fit_baseline(self, order: list[TaskNode]) -> None:
        """The baseline must not be blamed for breaking a link that only our rounding makes it break."""
        for node in order:
            start = max([0, *(arc.earliest(arc.source.start) for arc in node.incoming if arc.held)])
            if node.fixed:
                continue
            if node.task.start is None:
                node.start = node.earliest("S", max(start, node.release))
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

    def _keep_room(self, order: list[TaskNode], trial: Starts) -> None:
        """Keep the float that the options ask for, and flag the tasks that nothing holds back."""
        if self.options.keep_float:
            keep_float(order, self.options.keep_float, trial)
        for node in open_ends(order):
            if self.options.open_ends == "not-later":
                node.latest_start = max(node.start, trial[node])
            elif "contract" in self.terms:
                kind = "tasks with no successor, which a plan for cash may put off to the last day"
                advice = 'link them in the file, or give [schedule] open_ends = "not-later" in the terms'
                self.noted.add(kind, node.task, advice)

    def _contract(self, trial: Starts, capacities: dict[str, Levels]) -> dict[str, Any]:
        """What the file says of the contract, and a deadline if the default one would be too far off."""
        terms = self.terms.get("contract")
        given = terms if isinstance(terms, Mapping) else {}
        contract: dict[str, Any] = {}
        end = max(node.finish_from(start) for node, start in trial.items())
        self._check_length(end)
        changes = [len(levels(tuple(each.tolist()))) for each in capacities.values()]
        in_a_row = sum(node.duration + sum(max(0, arc.lag) for arc in node.incoming) for node in trial)
        if self.dates.work_calendars or max([end, *changes]) + in_a_row > MAX_DEADLINE:
            contract["deadline"] = min(MAX_DEADLINE, end + max(end, self.time.up(_SPARE_DAYS)))
            if "deadline" not in given:
                day = self.time.calendar.finish_date(contract["deadline"])
                self.project.warnings.append(
                    f"the default deadline would be too far off, so it is set to {day}"
                )
        if self.project.must_finish:
            contract["due"] = self.time.down(self.time.days(self.project.must_finish))
        tasks = [task for task in self.project.tasks if task in self.nodes or self.leaves.get(task)]
        if self.current and (accrual := stated_accrual(tasks)):
            contract["costs_paid"] = accrual
        if "contract" in self.terms:
            note_other_accruals(
                tasks, {"costs_paid": "finish", **contract, **given}["costs_paid"], self.noted
            )
        return contract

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
            "calendar": node.track.name or None,
            "income": income or None,
            "release": node.release or None,
            "latest_start": node.latest_start,
            "deadline": node.deadline,
            "due": node.due,
            "fixed": {"start": node.start} if node.fixed else None,
            "modes": [{"duration": node.duration, **{key: x for key, x in amounts.items() if x}}],
        }
        return {key: value for key, value in keys.items() if value is not None}
