"""What MPXJ leaves out of a GanttProject file: the links of nested tasks, costs, days off and the ids."""

from copy import deepcopy
from datetime import date, timedelta
from xml.etree.ElementTree import Element

from psnp_opt.base.errors import InputError, shown

from .model import PlannerLink, PlannerProject, PlannerTask, minutes_in

_LINK_TYPES = {"1": "SS", "2": "FS", "3": "FF", "4": "SF"}


def complete(project: PlannerProject, root: Element) -> None:
    """Add to `project` what the file's XML tree `root` holds beyond it."""
    by_uid = {task.uid: task for task in project.tasks}
    nodes = root.findall("tasks//task")
    if len(nodes) != len(by_uid) or {_id(node) + 1 for node in nodes} != by_uid.keys():  # MPXJ counts from 1
        raise InputError("each task must have a whole number of its own as its id")
    tasks = {node: by_uid[_id(node) + 1] for node in nodes}
    day = max(map(minutes_in, project.calendar.week))
    project.links = []
    driven: set[PlannerTask] = set()
    leaves = project.leaves()
    for node, task in tasks.items():
        task.id, task.wbs = str(_id(node)), ""
        task.remaining = (task.minutes or 0) * (1 - (task.progress or 0) / 100)
        if node.get("thirdDate-constraint") == "0":  # a date that was entered once, and then switched off
            task.constraints = []
        for depend in node.iterfind("depend"):
            if (target := by_uid.get(_id(depend) + 1)) is None:
                raise InputError(f"task {task.id} has the successor {_id(depend)}, which is no task")
            kind, lag = _LINK_TYPES.get(depend.get("type", "2"), "FS"), _amount(depend, "difference") * day
            project.links.append(PlannerLink(task, target, kind, lag, project.calendar))
            if depend.get("hardness") != "Rubber":
                driven.update(leaves.get(target, [target]))
    for task in tasks.values():  # GanttProject leaves a task where it was put, unless a strong link moves it
        task.manual = task not in driven and task.start != project.start
    _costs(root, tasks)
    _days_off(root, project)


def _id(node: Element, key: str = "id") -> int:
    return int(_amount(node, key))


def _amount(node: Element, key: str) -> float:
    try:
        if abs(amount := float(node.get(key) or 0)) < 1e15:
            return amount
    except ValueError:
        pass
    raise InputError(f"{key} must be a number, not {shown(node.get(key))}", f"<{node.tag}>")


def _costs(root: Element, tasks: dict[Element, PlannerTask]) -> None:
    """A cost is entered, or else is the resources' daily rates for the task's days."""
    rates = {
        _id(resource): _amount(rate, "value")
        for resource in root.iterfind("resources/resource")
        for rate in resource.iterfind("rate")
    }
    daily: dict[int, float] = {}
    for each in root.iterfind("allocations/allocation"):
        rate = rates.get(_id(each, "resource-id"), 0) * _amount(each, "load") / 100
        daily[_id(each, "task-id")] = daily.get(_id(each, "task-id"), 0) + rate
    totals: dict[Element, float] = {}
    for node, task in reversed(tasks.items()):
        below = sum(totals[child] for child in node.iterfind("task"))
        if node.get("cost-calculated") == "false":
            task.cost = max(0, _amount(node, "cost-manual-value") - below)
        else:
            task.cost = daily.get(_id(node), 0) * _amount(node, "duration")
        totals[node] = below + task.cost


def _days_off(root: Element, project: PlannerProject) -> None:
    names = {_id(each): each.get("name", "").strip() for each in root.iterfind("resources/resource")}
    resources = {resource.id: resource for resource in project.resources}
    for each in root.iterfind("vacations/vacation"):
        if resource := resources.get(names.get(_id(each, "resourceid"), "")):
            try:
                start, end = (date.fromisoformat(each.get(key, "")) for key in ("start", "end"))
            except ValueError:
                raise InputError("start and end must be dates such as 2027-03-01", "<vacation>") from None
            resource.calendar = deepcopy(resource.calendar or project.calendar)
            resource.calendar.exceptions |= {start + timedelta(k): () for k in range((end - start).days)}
