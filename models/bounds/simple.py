"""Bounds from time windows and resource work alone, with each activity at its own best."""

import math

import numpy as np

from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet

from .estimate import Estimate
from .outline import Floats, MakespanRange, Outline, by_period, split

SOURCE = "critical path and resource work"
_EFFORT = 400_000  # array entries to spend on one objective
_PIECES = 16  # of a window; within one, incomes may come first and costs last


def post_simple_bounds(job: Job) -> None:
    """Post a finite bound on every objective, or a plain proof that there is no plan."""
    state, problem = job.state, job.problem
    if infeasibility_reason(job.instance):
        state.bound(LowerBoundSet(state.resolutions, []), SOURCE)
        return
    outline = Outline(job.instance)
    ranges = makespan_ranges(outline)
    obj_values = np.column_stack([simple_bounds(outline, name, ranges) for name in problem.objectives])
    state.bound(LowerBoundSet.above(state.resolutions, obj_values.tolist()), SOURCE)


def makespan_ranges(outline: Outline) -> list[MakespanRange]:
    """The possible ends, in as many ranges as can be bounded in a moment."""
    size = len(outline.activity) * _PIECES + outline.instance.deadline
    return split(outline.makespans, min(64, max(3, _EFFORT // size)))


def simple_bounds(outline: Outline, objective: str, ranges: list[MakespanRange]) -> Floats:
    """For each range of ends, a lower bound on the loss; infinite where no plan has such an end."""
    payment = outline.instance.problem.contract.payment
    whole = outline.makespans
    windows = {event: outline.event_window(event, whole) for event in payment.amounts if event != "end"}
    allowed = [outline.event_window(event, whole) for event in outline.instance.problem.payment_events]
    only_at_end = outline.instance.problem.payment_events == ("end",)

    def least(makespans: MakespanRange) -> float:
        estimate, sooner = Estimate(outline, objective, makespans), whole[1] - makespans[1]

        def receipt(first: int, last: int) -> float:
            return float(estimate.receipt[np.clip([first, last - sooner], 0, makespans[1])].min())

        obj = _activities(outline, estimate) + float(estimate.end[makespans[0] :].min())
        obj += sum(payment.amounts[event] * receipt(*window) for event, window in windows.items())
        if allowed:
            first = makespans[0] if only_at_end else min(window[0] for window in allowed)
            obj += payment.share_amount * payment.shares * receipt(first, max(w[1] for w in allowed))
        return obj + (_hire_cost(outline, makespans[1]) if estimate.hires else 0.0)

    return np.array([least(makespans) for makespans in ranges], dtype=float)


def _activities(outline: Outline, estimate: Estimate) -> float:
    """The sum of each activity's least loss over its modes and its window."""
    end = estimate.makespans[1]
    first, last = outline.earliest_finish[:, None], end - outline.finish_tail[:, None]
    cuts = first + (last - first + 1) * np.arange(_PIECES + 1) // _PIECES
    starts, stops = np.clip(cuts[:, :-1], 0, end), np.clip(cuts[:, 1:] - 1, 0, end)
    obj_values = estimate.of_option(np.arange(len(first))[:, None], starts, stops)
    obj_values[cuts[:, 1:] <= cuts[:, :-1]] = math.inf
    return math.fsum(outline.least(obj_values.min(axis=1)))


def _hire_cost(outline: Outline, end: int) -> float:
    """Per resource, the work beyond all own capacity, or what each activity must hire even alone."""
    total = 0.0
    for resource, demand in zip(outline.instance.renewables, outline.demand, strict=True):
        work = outline.least(demand * outline.duration).sum() * (1 - 1e-10)
        alone = outline.least(np.maximum(0, demand - max(resource.own)) * outline.duration).sum() * (
            1 - 1e-10
        )
        own = np.minimum(by_period(resource.own, end), by_period(resource.capacity, end)).sum()
        total += resource.hire_cost * max(alone, work - own)
    return float(total)
