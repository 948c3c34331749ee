"""Bounds from time windows and resource work alone, with each activity at its own best mode and time.

The bounds on the makespan are the critical-path and resource-capacity bounds of Klein and Scholl (1999),
"Computing lower bounds by destructive improvement", European Journal of Operational Research 112.
They take every term. They ignore how often an activity is interrupted, and a fixing's breaks.
"""

import math

import numpy as np

from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.mode_arrays import MakespanRange, ModeArrays, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.objectives import OwnObjective, resolution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points

_RELAXED = {"activities.max_interruptions", "activities.fixed.segments"}
SUPPORT = Support("simple bounds", FROM_FLOWS - _RELAXED, relaxes=_RELAXED)
SOURCE = "critical path and resource work"
_EFFORT = 400_000  # array entries to spend on one objective
_DEBT_TIMES = 6  # at which the peak debt is bounded
_PIECES = 16  # of a time window; within one piece, each term takes its own best time


def post_simple_bounds(job: Job) -> None:
    """Post a finite bound on every built-in objective, or a proof that there is no plan."""
    if not SUPPORT.covers(job.problem):
        return
    state, points = job.state, []
    if not infeasibility_reason(job.instance):
        points = simple_bounds(ModeArrays.of(job.instance), job.problem.objectives)[1].tolist()
    state.bound(LowerBoundSet.above(state.resolutions, points), SOURCE)


def simple_bounds(arrays: ModeArrays, objectives: tuple[str, ...]) -> tuple[list[MakespanRange], Points]:
    """The possible makespans in up to 64 ranges, and for each a lower bound on each of `objectives`.

    The bounds are infinite if no plan with such a makespan meets the problem's limits.
    """
    problem = arrays.instance.problem
    size = len(arrays.activity) * _PIECES + problem.timing.close(problem.deadline)
    count = min(64, _EFFORT // size) // (4 if "peak-debt" in problem.criteria else 1)
    limits = {
        name: x + resolution(problem, name).solver_tolerance for name, x in problem.limit_epsilons.items()
    }

    def point(makespans: MakespanRange) -> list[float]:
        bounds = {name: _bound(arrays, name, makespans) for name in {*objectives, *limits}}
        within = all(bounds[name] <= limit for name, limit in limits.items())
        return [bounds[name] if within else math.inf for name in objectives]

    ranges = split(arrays.makespans, max(3, count))
    return ranges, np.array([point(each) for each in ranges], dtype=float).reshape(-1, len(objectives))


def debt_times(problem: Problem, makespan: int, count: int) -> list[int]:
    """At most `count` times at which debt may peak. The last two are just before and at the close.

    If not all times fit, the others are evenly chosen among those just before a bill can be paid.
    """
    timing, times = problem.timing, np.arange(makespan + 1)
    last_bill, close = timing.receipt_date(makespan), timing.close(makespan)
    earlier = np.arange(last_bill)
    if len(earlier) > count - 2:
        dates = [flow.paid_at(timing, times, makespan) for flow in problem.flows if flow.kind == "bill"]
        earlier = np.setdiff1d(np.concatenate([[last_bill], *dates]), 0) - 1
        earlier = earlier[np.unique(np.linspace(len(earlier) - 1, 0, count - 2).round().astype(int))]
    return [*earlier.tolist(), max(0, close - 1), close]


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
    problem, (first, last) = arrays.instance.problem, makespans
    if isinstance(objective, OwnObjective):
        return -math.inf
    times = set(debt_times(problem, last, _DEBT_TIMES) if "peak-debt" in problem.terms_of(objective) else ())
    each = (ObjectiveTables(problem, objective, last, first, debt_at=time) for time in (None, *times))
    return max(_least(arrays, tables) for tables in each)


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
