"""Where the plan that a file stores disagrees with the problem that we read from it.

The planner's program calculated those dates, so a disagreement shows either a stale file or a rule that we
did not read. Each warning names the tasks and the likely cause.
"""

from collections.abc import Mapping

import numpy as np

from .capacities import Levels, extended
from .dates import StoredDates
from .network import Approximations, TaskNode
from .own_calendars import OwnDates

_MUCH = 2  # working days. Rounding to whole periods can explain a gap of one.

_BREAKS_LINK = (
    "tasks whose stored dates break a link",
    "likely, it is scheduled manually, a constraint overrides the link, or the file was not recalculated",
)
_BREAKS_RELEASE = (
    "tasks that are stored before their earliest allowed start",
    "likely, the file was not recalculated after a constraint or a predecessor in another project changed",
)
_NO_RESOURCE = (
    "tasks that are stored at a time when a resource of theirs is not available",
    "likely, its dates of availability or its calendar are out of date",
)
_OVERLOAD = (
    "tasks whose stored dates overload a resource",
    "likely, the file was not levelled, or its limits were never meant; to accept its peaks, give "
    '[schedule] capacities = "baseline" in the terms',
)
_UNEXPLAINED = (
    "tasks that are stored much later than their links, constraints and resources require, so that a plan "
    "may start them earlier",
    "likely, they were moved by hand, or wait for something that the file does not hold, such as another "
    "project; to keep a date, give the task a `release` in the terms",
)


def note_doubts(
    nodes: list[TaskNode],
    capacities: Mapping[str, Levels],
    dates: StoredDates | OwnDates,
    noted: Approximations,
) -> None:
    """Compare the stored dates of the work that remains with the links, releases and capacities."""
    end = max(node.finish for node in nodes)
    available = {name: extended(capacity, end) for name, capacity in capacities.items()}
    free = {name: capacity.copy() for name, capacity in available.items()}
    for node in nodes:
        for name, demand in node.uses.items():
            free[name][node.periods] -= demand
    for node in nodes:
        if node.fixed or node.task.start is None:
            continue
        doubts = []
        if not all(arc.held for arc in node.incoming):
            doubts.append(_BREAKS_LINK)
        if node.start < node.release and not node.overtaken:
            doubts.append(_BREAKS_RELEASE)
        if any((available[name][node.periods] == 0).any() for name in node.uses):
            doubts.append(_NO_RESOURCE)
        elif any((free[name][node.periods] < 0).any() for name in node.uses):
            doubts.append(_OVERLOAD)
        if _waits_for_nothing(node, free, dates):
            doubts.append(_UNEXPLAINED)
        for kind, cause in doubts:
            noted.add(kind, node.task, cause)


def _waits_for_nothing(node: TaskNode, free: Mapping[str, Levels], dates: StoredDates | OwnDates) -> bool:
    task = node.task
    if task.levelled or task.manual or any(kind == "AS_LATE_AS_POSSIBLE" for kind, _ in task.constraints):
        return False
    earliest = max([node.release, *(arc.earliest(arc.source.start) for arc in node.incoming)])
    track = dates.track(task.calendar)  # a milestone has none, but its program waits for its calendar
    waiting = track.periods(earliest, track.count(earliest, node.start))
    for name, demand in node.uses.items():  # it may have been levelled up to the last period that is full
        full = np.flatnonzero(free[name][waiting] < demand)
        if len(full):
            waiting = waiting[full[-1] + 1 :]
    return len(waiting) >= max(1, dates.time.up(_MUCH))
