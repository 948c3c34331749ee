"""The outline of a problem that is read from a planner's file."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from .model import PlannerProject, PlannerTask
from .network import TaskArc, TaskNode
from .working_time import WorkingTime


def outline_data(
    project: PlannerProject,
    nodes: Mapping[PlannerTask, TaskNode],
    time: WorkingTime,
    status: datetime | None,
    overridden: list[TaskArc],
) -> dict[str, Any]:
    leaves = project.leaves()
    rows = []
    for task in project.tasks:
        row: dict[str, Any] = {
            "id": task.id,
            "level": task.level,
            "wbs": task.wbs or None,
            "number": task.number,
        }
        row["uid"] = task.uid if task.uid and task.uid > 0 else None
        if task in nodes:
            row |= _progress(task) | {"side": _side(nodes[task], time)}
        elif task.level and any(each in nodes for each in leaves.get(task, ())):
            row |= {"name": task.name, "summary": True}
        else:
            continue
        rows.append({key: value for key, value in row.items() if value is not None})
    outline = {
        "rows": rows,
        "working_hours": [[f"{x // 60 % 24:02}:{x % 60:02}" for x in span] for span in time.hours],
        "status_date": status and status.isoformat(),
        "currency": project.currency,
        "unused_links": [arc.to_dict() for arc in overridden],
    }
    return {key: value for key, value in outline.items() if value}


def _progress(task: PlannerTask) -> dict[str, Any]:
    keys: dict[str, Any] = {"progress": task.progress}
    if task.progress is not None and task.start:
        keys["actual_start"] = task.start.isoformat()
    if task.progress == 100 and task.finish:
        keys["actual_finish"] = task.finish.isoformat()
    return keys


def _side(node: TaskNode, time: WorkingTime) -> str | None:
    """Which of the two days that meet at a milestone's time is its own."""
    if node.duration:
        return None
    morning, evening = time.calendar.date(node.start), time.calendar.finish_date(node.start)
    stored = node.task.start and node.task.start.date()
    if stored == morning and (morning != evening or not node.start):
        return "start"
    if stored == evening != morning:
        return "finish"
    return node.task.milestone or "finish"
