"""What MPXJ leaves out of a GanttProject file: nested tasks' links, the calendar, costs and the ids."""

from calendar import isleap
from copy import deepcopy
from datetime import date, datetime, timedelta
from xml.etree.ElementTree import Element

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.calendar import WEEKDAYS

from .clock import PlannerCalendar, minutes_in
from .model import PlannerLink, PlannerProject, PlannerTask

_LINK_TYPES = {"1": "SS", "2": "FS", "3": "FF", "4": "SF"}
_HOURS = ((8 * 60, 12 * 60), (13 * 60, 17 * 60))  # GanttProject knows only days; these are MPXJ's hours
_YEARS_AHEAD = 11  # yearly holidays are repeated for so long after the last task starts


def complete(project: PlannerProject, root: Element) -> None:
    """Add to `project` what the file's XML tree `root` holds beyond it."""
    by_uid = {task.uid: task for task in project.tasks}
    nodes = root.findall("tasks//task")
    if len(nodes) != len(by_uid) or {_id(node) + 1 for node in nodes} != by_uid.keys():  # MPXJ counts from 1
        raise InputError("each task must have a whole number of its own as its id")
    tasks = {node: by_uid[_id(node) + 1] for node in nodes}
    day = minutes_in(_HOURS)
    project.calendar = _calendar(root, [task.start for task in project.tasks if task.start])
    project.links = []
    driven: set[PlannerTask] = set()
    leaves = project.leaves()
    for node, task in tasks.items():
        task.id, task.wbs = str(_id(node)), ""
        task.calendar = project.calendar
        if task.start and task.kind != "summary":
            task.finish = project.calendar.add(task.start, task.minutes or 0)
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
        task.manual = task.kind != "summary" and task not in driven and task.start != project.start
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


def _calendar(root: Element, starts: list[datetime]) -> PlannerCalendar:
    """The weekend, then the yearly holidays, then single days: each overrules the one before."""
    stated = root.find("calendars//default-week")
    weekend = {"sat", "sun"} if stated is None else {day for day in WEEKDAYS if stated.get(day) == "1"}
    if root.find("calendars//only-show-weekends[@value='true']") is not None:
        weekend = set()
    calendar = PlannerCalendar("Standard", tuple(() if day in weekend else _HOURS for day in WEEKDAYS))
    years = range(min(starts).year, max(starts).year + _YEARS_AHEAD) if starts else range(0)
    events = root.findall("calendars//date")
    for event in sorted(events, key=lambda each: bool(each.get("year"))):
        kind = event.get("type") or "HOLIDAY"
        if kind == "HOLIDAY":
            calendar.exceptions |= dict.fromkeys(_days_of(event, years), ())
        elif kind == "WORKING_DAY" and event.get("year"):
            calendar.exceptions |= dict.fromkeys(_days_of(event, years), _HOURS)
    return calendar


def _days_of(event: Element, years: range) -> list[date]:
    """The one day of a calendar's event or, if it has no year, its day in each of the `years`."""
    month, day = _id(event, "month"), _id(event, "date")
    try:
        if event.get("year"):
            return [date(_id(event, "year"), month, day)]
        return [date(year, month, day) for year in years if (month, day) != (2, 29) or isleap(year)]
    except (ValueError, OverflowError):
        raise InputError(f"there is no day {day} in month {month}", "<date>") from None


def _costs(root: Element, tasks: dict[Element, PlannerTask]) -> None:
    """An entered cost replaces the sum of the tasks under it and of the resources' daily rates."""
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
            entered = _amount(node, "cost-manual-value")
            if entered < below and node.find("task") is not None:  # the tasks under it share what is entered
                share = entered / below if entered > 0 else 0.0
                for child in node.iterfind(".//task"):
                    tasks[child].cost *= share
                below *= share
            task.cost = round(entered - below, 6)
        else:
            task.cost = daily.get(_id(node), 0) * _amount(node, "duration")
        totals[node] = below + task.cost


def _days_off(root: Element, project: PlannerProject) -> None:
    names = {_id(each): each.get("name", "").strip() for each in root.iterfind("resources/resource")}
    resources = {resource.id: resource for resource in project.resources}
    for each_resource in project.resources:
        each_resource.calendar = None
    for each in root.iterfind("vacations/vacation"):
        if resource := resources.get(names.get(_id(each, "resourceid"), "")):
            try:
                start, end = (date.fromisoformat(each.get(key, "")) for key in ("start", "end"))
            except ValueError:
                raise InputError("start and end must be dates such as 2027-03-01", "<vacation>") from None
            resource.calendar = deepcopy(resource.calendar or project.calendar)
            resource.calendar.exceptions |= {start + timedelta(k): () for k in range((end - start).days)}
