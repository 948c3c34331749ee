"""The use of resources, their capacities, and what is hired. x[i,m] chooses a mode."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np
from ortools.sat.python import cp_model

from psnp_opt.instance.instance import ResourceData

from .builder import BoundedExpr, Linear, weighted
from .variables import Variables

Usage: TypeAlias = dict[int, list[tuple[int, Linear]]]  # by period, demands with their literals


class _Task(NamedTuple):
    interval: cp_model.IntervalVar
    demand: Linear


def usage(v: Variables, resource: ResourceData) -> Usage:
    """By period, the terms of Σ demand[i,m]·works[i,m,t]

    An interruptible activity's least demand is on `busy`, and so counts before its mode is known.
    """
    terms: Usage = v.made.setdefault(("usage", resource.id), {})
    if terms:
        return terms
    for i, modes in enumerate(v.mode):
        v.check_time()
        demands, least = resource.demand[i], 0
        if i in v.busy:
            least = min(demands[m] for m in modes)
        if least:
            for period, busy in v.busy[i].items():
                terms.setdefault(period, []).append((least, busy))
        for m in modes:
            if demands[m] == least:
                continue
            for period in v.periods(i):
                works = v.works(i, m, period)
                if works is not False:
                    terms.setdefault(period, []).append((demands[m] - least, works))
    return terms


def hired(v: Variables, resource: ResourceData) -> dict[int, BoundedExpr]:
    """hired[t] = max(0, Σ demand[i,m]·works[i,m,t] − own[t]), for each period in which it can be positive"""
    units: dict[int, BoundedExpr] = v.made.setdefault(("hired", resource.id), {})
    if units:
        return units
    for period, terms in usage(v, resource).items():
        v.check_time()
        own = resource.own_at(period)
        most = min(sum(demand for demand, _ in terms), resource.capacity_at(period))
        if most > own:
            units[period] = BoundedExpr(0, v.positive_part(weighted(terms) - own, most - own), most - own)
    return units


def consumption(v: Variables, resource: ResourceData) -> Linear:
    """Σ demand[i,m]·x[i,m]"""
    return sum(v.by_mode(i, demands) for i, demands in enumerate(resource.demand))


def nonrenewable_capacity(v: Variables, resource: ResourceData) -> None:
    """Σ demand[i,m]·x[i,m] ≤ capacity"""
    v.model.add(consumption(v, resource) <= resource.capacity[0])


def renewable_capacity(v: Variables, resource: ResourceData, interval_per_mode: bool) -> None:
    """Σ demand[i,m]·works[i,m,t] ≤ capacity[t], as `cumulative` constraints if no user can be interrupted"""
    users = [i for i, modes in enumerate(v.mode) if any(resource.demand[i][m] for m in modes)]
    if any(i in v.busy for i in users):
        for period, terms in usage(v, resource).items():
            v.check_time()
            if sum(demand for demand, _ in terms) > resource.capacity_at(period):
                v.model.add(weighted(terms) <= resource.capacity_at(period))
        return
    tasks = {i: list(_tasks(v, resource, i, interval_per_mode)) for i in users}
    for members, levels in _working_together(v, resource, users):
        _cumulative(v, [task for i in members for task in tasks[i]], levels, max(resource.capacity))


def _working_together(
    v: Variables, resource: ResourceData, users: list[int]
) -> Iterator[tuple[list[int], Sequence[int]]]:
    """Groups of users that never pause at some time, each with its capacity by period.

    An interval also covers the pauses of an activity's calendar. So each set of calendars that work together
    in some period gets a constraint of its own, which binds only where none of them pauses.
    """
    horizon, calendar_of = v.makespan.times[-1], v.placements.calendars
    capacity = [resource.capacity_at(period) for period in range(horizon)]
    calendars = [each for each in dict.fromkeys(calendar_of[i] for i in users) if each is not None]
    if not calendars or not horizon:
        yield users, capacity
        return
    works = np.array([each.works[:horizon] for each in calendars])
    for is_working in np.unique(works, axis=1).T:
        working = [each for each, flag in zip(calendars, is_working, strict=True) if flag]
        members = [i for i in users if calendar_of[i] is None or calendar_of[i] in working]
        if not members:
            continue
        if len({calendar_of[i] for i in members}) == 1:  # all that span a pause have worked just before it
            ample = max(resource.capacity)
        else:
            ample = sum(max(resource.demand[i]) for i in members)
        binds = works[is_working].all(axis=0).tolist()
        yield members, [level if bound else ample for level, bound in zip(capacity, binds, strict=True)]


def _cumulative(v: Variables, tasks: list[_Task], levels: Iterable[int], top: int) -> None:
    """The tasks keep within the `levels`, by period. Fixed tasks fill the room between those and the top."""
    runs = [(level, len(list(run))) for level, run in groupby(levels)]
    top, period = max([top, *(level for level, _ in runs)]), 0
    for level, length in runs:
        if level < top:
            tasks.append(_Task(v.model.new_fixed_size_interval_var(period, length, ""), top - level))
        period += length
    v.model.add_cumulative([task.interval for task in tasks], [task.demand for task in tasks], top)


def _tasks(v: Variables, resource: ResourceData, i: int, interval_per_mode: bool) -> Iterator[_Task]:
    v.check_time()
    demands = resource.demand[i]
    if interval_per_mode and v.placements.calendars[i] is None:
        yield from (_Task(_interval_of_mode(v, i, m), demands[m]) for m in v.mode[i] if demands[m])
    else:
        yield _Task(_interval_of_activity(v, i), v.by_mode(i, demands))


def _interval_of_mode(v: Variables, i: int, m: int) -> cp_model.IntervalVar:
    """From f[i] − d[i,m] to f[i], if x[i,m]

    It depends on the finish alone. Optional intervals that share both a start and a finish variable
    have led CP-SAT to false proofs.
    """
    key = "interval", i, m
    if key not in v.made:
        size = v.instance.durations[i][m]
        start = v.finish[i].variable - size
        v.made[key] = v.model.new_optional_fixed_size_interval_var(start, size, v.mode[i][m], "")
    interval: cp_model.IntervalVar = v.made[key]
    return interval


def _interval_of_activity(v: Variables, i: int) -> cp_model.IntervalVar:
    """From s[i] to f[i]"""
    key = "interval", i
    if key not in v.made:
        start, size, finish = v.start[i].variable, v.duration[i], v.finish[i].variable
        if v.placements.calendars[i] is not None:
            spans = np.concatenate([np.subtract(v.finishes[i][m], v.starts_of(i, m)) for m in v.mode[i]])
            size = v.equal_to(finish - start, int(spans.min()), int(spans.max()))
        v.made[key] = v.model.new_interval_var(start, size, finish, "")
    interval: cp_model.IntervalVar = v.made[key]
    return interval
