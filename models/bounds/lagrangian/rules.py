"""The rules that a plan of the graph must keep exactly, for the compiled code that makes plans.

A *moment* is 2 × a node, + 1 for its finish.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import non_allocating
from psnp_opt.problem.plan import Plan

from .arcs import Arcs
from .graph import Calendars, ColumnGraph, Nodes

NO_TIME = -1  # of a moment whose node is absent, or not yet placed
FAR = 1 << 60  # a time


class Lags(NamedTuple):
    """For each moment, the lags to or from other moments."""

    first: Ints  # by moment, where its entries in the others start
    other: NDArray[np.int32]  # small types, since the moves of a large project wait for the memory
    lag: NDArray[np.int32]
    calendar: NDArray[np.int32]


class Neighbours(NamedTuple):
    """For each node, a list of others."""

    first: Ints
    other: Ints


class Rules(NamedTuple):
    incoming: Lags
    outgoing: Lags
    requires: Neighbours
    required_by: Neighbours
    earliest: Ints  # by mode, its window of finishes
    latest: Ints
    demand: Floats  # by entry of `Nodes.demand`, in whole units


class Schedule(NamedTuple):
    modes: Ints  # by node
    moments: Ints

    @property
    def finishes(self) -> Ints:
        """By node; 0 if it is absent."""
        return np.maximum(self.moments[1::2], 0)

    def copy(self) -> "Schedule":
        return Schedule(self.modes.copy(), self.moments.copy())


def rules_of(graph: ColumnGraph) -> Rules:
    arrays, instance = graph.arrays, graph.arrays.instance
    numbers = {calendar: k for k, calendar in enumerate(instance.placements.by_name.values(), 1)}
    plain = [*instance.precedences, *graph.event_arcs]
    arcs = Arcs.of([*plain, *(lag.arc for lag in instance.calendar_lags)])
    calendars = np.array(
        [0] * len(plain) + [numbers[lag.calendar] for lag in instance.calendar_lags], np.int64
    )
    sources, targets = 2 * arcs.source + arcs.source_side, 2 * arcs.target + arcs.target_side

    def lags(own: Ints, other: Ints) -> Lags:
        first, order = _grouped(own, 2 * graph.size)
        return Lags(first, *(each[order].astype(np.int32) for each in (other, arcs.lag, calendars)))

    def neighbours(own: Ints, other: Ints) -> Neighbours:
        first, order = _grouped(own, graph.size)
        return Neighbours(first, other[order])

    pairs = [(i, other) for i, each in enumerate(instance.requires) for other in each if other != i]
    requiring, required = np.array(pairs, np.int64).reshape(-1, 2).T
    return Rules(
        incoming=lags(targets, sources),
        outgoing=lags(sources, targets),
        requires=neighbours(requiring, required),
        required_by=neighbours(required, requiring),
        earliest=graph.earliest,
        latest=graph.latest,
        demand=arrays.demand.T[arrays.demand.T > 0],
    )


def _grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Where each key's entries start once they are sorted, and the order that sorts them."""
    order = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[order], np.arange(count + 1)), order


def plan_of(graph: ColumnGraph, schedule: Schedule) -> Plan:
    """Negotiated shares are all billed at the first allowed event."""
    instance, problem = graph.arrays.instance, graph.arrays.instance.problem
    numbers = graph.arrays.number[schedule.modes[: instance.size]].tolist()
    starts = schedule.moments[::2].tolist()
    segments = [instance.placements.segments(i, m, starts[i]) for i, m in enumerate(numbers)]
    shares = dict.fromkeys(problem.payment_events[:1], problem.contract.payment.shares)
    return instance.plan(numbers, segments, shares)


@non_allocating(inline=True)
def _period(calendars: Calendars, calendar: int, count: int) -> int:
    """The working period that has `count` others before it; out of reach if there is none."""
    if count < 0:
        return -FAR
    if count >= calendars.period.shape[1]:
        return FAR
    return int(calendars.period[calendar, count])


@non_allocating(inline=True)
def earliest_after(calendars: Calendars, lags: Lags, at: int, time: int) -> int:
    """The least time that entry `at` allows to its target, if its source is at `time`."""
    calendar = lags.calendar[at]
    if calendar == 0:
        return int(time + lags.lag[at])
    return _period(calendars, calendar, calendars.worked[calendar, time] + lags.lag[at] - 1) + 1


@non_allocating(inline=True)
def latest_before(calendars: Calendars, lags: Lags, at: int, time: int) -> int:
    """The greatest time that entry `at` allows to its source, if its target is at `time`."""
    calendar = lags.calendar[at]
    if calendar == 0:
        return int(time - lags.lag[at])
    return _period(calendars, calendar, calendars.worked[calendar, time] - lags.lag[at])


@non_allocating(inline=True)
def first_finish(nodes: Nodes, k: int, start: int, finish: int) -> int:
    """The first finish of mode k that has a start from `start` on, and is itself from `finish` on."""
    calendar, calendars = nodes.calendar[k], nodes.calendars
    if calendar == 0:
        return int(max(finish, start + nodes.duration[k]))
    if max(start, finish) >= calendars.worked.shape[1]:
        return FAR
    by_start = calendars.worked[calendar, max(start, 0)] + nodes.duration[k]
    by_finish = calendars.worked[calendar, max(finish - 1, 0)] + 1
    return _period(calendars, calendar, max(by_start, by_finish) - 1) + 1


@non_allocating(inline=True)
def last_finish(nodes: Nodes, k: int, start: int, finish: int) -> int:
    """The last finish of mode k that has a start by `start`, and is itself by `finish`."""
    calendar, calendars = nodes.calendar[k], nodes.calendars
    if calendar == 0:
        return int(min(finish, start + nodes.duration[k]))
    if min(start, finish) < 0:
        return -FAR
    deadline = calendars.worked.shape[1] - 1
    by_start = calendars.worked[calendar, min(start + 1, deadline)] - 1 + nodes.duration[k]
    by_finish = calendars.worked[calendar, min(finish, deadline)]
    return _period(calendars, calendar, min(by_start, by_finish) - 1) + 1


@non_allocating()
def finishes_left(nodes: Nodes, rules: Rules, moments: Ints, i: int, k: int) -> tuple[int, int]:
    """The first and the last finish that the nodes with a time leave to node i in mode k."""
    earliest_start, latest_start = _window(nodes.calendars, rules, moments, 2 * i)
    earliest, latest = _window(nodes.calendars, rules, moments, 2 * i + 1)
    first = first_finish(nodes, k, earliest_start, max(earliest, rules.earliest[k]))
    return first, last_finish(nodes, k, latest_start, min(latest, rules.latest[k]))


@non_allocating(inline=True)
def _window(calendars: Calendars, rules: Rules, moments: Ints, moment: int) -> tuple[int, int]:
    first, last = 0, FAR
    for at in range(rules.incoming.first[moment], rules.incoming.first[moment + 1]):
        time = moments[rules.incoming.other[at]]
        if time != NO_TIME:
            first = max(first, earliest_after(calendars, rules.incoming, at, time))
    for at in range(rules.outgoing.first[moment], rules.outgoing.first[moment + 1]):
        time = moments[rules.outgoing.other[at]]
        if time != NO_TIME:
            last = min(last, latest_before(calendars, rules.outgoing, at, time))
    return first, last
