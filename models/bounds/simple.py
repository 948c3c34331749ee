"""Bounds from time windows and resource work alone, with each activity at its own best mode and time.

The bounds on the makespan are the critical-path and resource-capacity bounds of Klein and Scholl (1999),
"Computing lower bounds by destructive improvement", European Journal of Operational Research 112.
"""

import math

import numpy as np

from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet, Points

from ..mode_arrays import MakespanRange, ModeArrays, by_period
from ..objective_tables import ObjectiveTables

SOURCE = "critical path and resource work"
_EFFORT = 400_000  # array entries to spend on one objective
_PIECES = 16  # of a time window; within one piece, each term takes its own best time


def post_simple_bounds(job: Job) -> None:
    """Post a finite bound on every objective, or a proof that there is no plan."""
    state, points = job.state, []
    if not infeasibility_reason(job.instance):
        points = simple_bounds(ModeArrays.of(job.instance), job.problem.objectives)[1].tolist()
    state.bound(LowerBoundSet.above(state.resolutions, points), SOURCE)


def simple_bounds(arrays: ModeArrays, objectives: tuple[str, ...]) -> tuple[list[MakespanRange], Points]:
    """The possible makespans in up to 64 ranges, and for each a lower bound on each of `objectives`.

    A bound is infinite if no plan has such a makespan.
    """
    size = len(arrays.activity) * _PIECES + arrays.instance.deadline
    ranges = split(arrays.makespans, min(64, max(3, _EFFORT // size)))
    points = [[_bound(arrays, name, makespans) for name in objectives] for makespans in ranges]
    return ranges, np.array(points, dtype=float).reshape(-1, len(objectives))


def split(makespans: MakespanRange, count: int) -> list[MakespanRange]:
    """At most `count` ranges that make up `makespans`. The earliest, where good plans lie, are shortest."""
    first, size = makespans[0], makespans[1] - makespans[0] + 1
    count = min(count, size)
    if count <= 0:
        return []
    steps = np.arange(count + 1)
    cuts = (first + steps + (size - count) * steps**2 // count**2).tolist()
    return [(cuts[k], cuts[k + 1] - 1) for k in range(count)]


def _bound(arrays: ModeArrays, objective: str, makespans: MakespanRange) -> float:
    return _least(arrays, ObjectiveTables(arrays.instance.problem, objective, makespans[1], makespans[0]))


def _least(arrays: ModeArrays, tables: ObjectiveTables) -> float:
    """The sum of the least value that each term of `tables` can take on its own."""
    obj = _activities(arrays, tables) + tables.constant + tables.least_of_shares(arrays) - tables.noise
    obj += sum(tables.least_at_event(arrays, event, table) for event, table in tables.events.items())
    if tables.last and (factor := float(tables.hiring[:-1].min())):
        obj += factor * _hire_cost(arrays, tables.last)
    return obj


def _activities(arrays: ModeArrays, tables: ObjectiveTables) -> float:
    """The sum of each activity's least value over its modes and its window."""
    first = arrays.earliest_finish[:, None]
    last = np.minimum(arrays.latest_finish, tables.last - arrays.tail)[:, None]
    cuts = first + (last - first + 1) * np.arange(_PIECES + 1) // _PIECES
    starts, stops = np.clip(cuts[:, :-1], 0, tables.last), np.clip(cuts[:, 1:] - 1, 0, tables.last)
    obj_values = tables.least(arrays, np.arange(len(first))[:, None], starts, stops)
    obj_values[cuts[:, 1:] <= cuts[:, :-1]] = math.inf
    return math.fsum(arrays.least(obj_values.min(axis=1)))


def _hire_cost(arrays: ModeArrays, makespan: int) -> float:
    """For each resource, the work beyond all own capacity, or what each activity must hire even alone."""
    total = 0.0
    for resource, demand in zip(arrays.instance.renewables, arrays.demand, strict=True):
        work = arrays.least(demand * arrays.duration).sum() * (1 - 1e-10)
        alone = arrays.least(np.maximum(0, demand - max(resource.own)) * arrays.duration).sum() * (1 - 1e-10)
        own = np.minimum(by_period(resource.own, makespan), by_period(resource.capacity, makespan)).sum()
        total += resource.hire_cost * max(alone, work - own)
    return float(total)
