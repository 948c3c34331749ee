"""Each resource's capacity by period, from its availability and its days off."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.errors import InputError
from psnp_opt.problem.project import Resource, levels

from .model import PlannerResource
from .network import UNIT, Approximations, TaskNode
from .working_time import WorkingTime

Levels = NDArray[np.int64]  # by period, in parts of `UNIT`; the last level goes on

_ADVICE = 'in the terms, give [[resources]] id and capacity, or [schedule] capacities = "baseline"'


def capacity_of(
    resource: PlannerResource,
    users: list[TaskNode],
    given: Levels | None,
    rule: str,
    time: WorkingTime,
    horizon: int,
    noted: Approximations,
) -> Levels:
    """The capacity under `rule`, or the one `given` in the terms, raised where fixed work needs more.

    Changes after `horizon` are left out.
    """
    size = max(horizon, 0 if given is None else len(given)) + 1
    planned, fixed = np.zeros((2, size), dtype=np.int64)
    for node in users:
        planned[node.periods] += node.uses[resource.id]
        if node.fixed:
            fixed[node.periods] += node.uses[resource.id]
    if given is not None:
        capacity = extended(given, size)
    elif rule == "unlimited" or not any(units for _, _, units in resource.availability):
        if rule != "unlimited":
            noted.add("resources for which the file gives no limit, so that they have none", resource.id)
        return np.array([sum(node.uses[resource.id] for node in users)])
    else:
        capacity = _available(resource, time, size, noted)
        largest = max(
            (node.uses[resource.id] for node in users if node.duration and not node.fixed), default=0
        )
        if rule == "baseline":
            capacity = np.maximum(capacity, planned.max())
        elif largest > capacity.max():
            kind = (
                "resources of which a single task needs more than there is; their capacity is raised to that"
            )
            noted.add(kind, resource.id, _ADVICE)
            capacity = np.where((capacity > 0) | (not capacity.any()), largest, 0)
        _take_days_off(resource, users, capacity, planned, time, noted)
    if (fixed > capacity).any():
        noted.add(
            "resources overloaded by started work or mandatory dates; their capacity is raised meanwhile",
            resource.id,
        )
    return np.maximum(capacity, fixed)


def extended(capacity: Levels, size: int) -> Levels:
    return np.pad(capacity[:size], (0, max(0, size - len(capacity))), mode="edge")


def given_capacity(resource: object) -> Levels | None:
    """The capacity of a resource in the terms. A bad one is left to the problem's own validation."""
    if not isinstance(resource, Mapping) or "capacity" not in resource:
        return None
    try:
        amounts = np.array(levels(Resource.from_dict(resource).capacity))
    except InputError:
        return None
    return np.asarray(np.minimum(amounts, 1e12) * UNIT + 1e-6, dtype=np.int64)


def capacity_data(capacity: Levels) -> Any:
    """As a problem file holds it: one number, or a list up to the last change."""
    amounts = levels(tuple((capacity / UNIT).tolist()))
    return list(amounts) if len(amounts) > 1 else amounts[0]


def _available(resource: PlannerResource, time: WorkingTime, size: int, noted: Approximations) -> Levels:
    capacity = np.zeros(size, dtype=np.int64)
    for start, stop, units in resource.availability:
        first, last = (size if x == datetime.max else time.nearest(time.days(x)) for x in (start, stop))
        capacity[first:last] = round(min(units, 1e9) * UNIT)
        if max(first, last) > size:
            kind = (
                f"resources whose changes of availability after {time.calendar.date(size - 1)} are left out"
            )
            noted.add(kind, resource.id)
    return capacity


def _take_days_off(
    resource: PlannerResource,
    users: list[TaskNode],
    capacity: Levels,
    planned: Levels,
    time: WorkingTime,
    noted: Approximations,
) -> None:
    """A task does not pause for its resource, so a day off within the planned work must not count."""
    if (own := resource.calendar) is None:
        return
    kind = (
        "resources with a calendar of their own, of which only the days off outside their planned work count"
    )
    weeks = {node.task.calendar.week for node in users if node.task.calendar}
    if any(week[day] and not own.week[day] for week in weeks for day in range(7)):
        noted.add(kind, resource.id)
    tracks = {node.track for node in users}
    days_off: list[date] = [day for day, hours in own.exceptions.items() if not hours]
    for day in days_off:
        first, last = time.calendar.start_of(day), time.calendar.close_of(day)
        if not any(track.count(first, last) > 0 for track in tracks):
            continue
        if planned[first:last].any():
            noted.add(kind, resource.id)
        elif last < len(capacity):
            capacity[first:last] = 0
