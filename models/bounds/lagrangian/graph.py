"""The time-indexed problem as a graph of nodes that each choose one column: a mode and a finish.

The nodes are the activities, the events that pay a milestone amount, and last the project's end. Arcs are
the precedences between them. Nothing here is stored by pair of columns, so the size is that of the columns
and the arcs' time windows.

It takes every term but preemption. It ignores limits, hiring and the peak debt, and lets an event come later
than its last member.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.instance import Precedence
from psnp_opt.instance.mode_arrays import Floats, Ints, MakespanRange, ModeArrays, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.features import FROM_FLOWS, LIMITS, PEAK_DEBT, Support
from psnp_opt.search.clock import Clock

_RELAXED = LIMITS | PEAK_DEBT | {"resources.own", "resources.hire_cost", "contract.in_cash=hire-cost"}
SUPPORT = Support(
    "Lagrangian relaxation", FROM_FLOWS - _RELAXED - {"activities.preemptive"}, relaxes=_RELAXED
)

_NEVER = 2**40
_CHUNK = 200_000  # columns whose costs are computed at once


class Nodes(NamedTuple):
    """The nodes and their modes. The column of mode k with finish f is `column[k] + f`."""

    order: Ints  # each after the sources of its minimum lags
    first_mode: Ints
    duration: Ints
    column: Ints
    first_use: Ints  # by mode, where its entries in the next two start
    resource: Ints
    demand: Floats  # as a share of the resource's greatest capacity


class ArcEnds(NamedTuple):
    """Each node's ends of arcs. The message of end e at its own time t is `messages[base[e] + t]`.

    Both ends of an arc share one stretch of the messages, shifted against each other by the lag.
    """

    first_end: Ints  # by node
    arc: Ints
    base: Ints
    at_finish: Ints
    is_source: NDArray[np.bool_]
    leads: NDArray[np.bool_]  # whether the other end's node comes later in the order
    other: Ints  # the other end's node
    first_message: Ints  # by arc
    level_from: Ints  # by arc, the place from which its message is constant


class ColumnCosts(NamedTuple):
    """For a range of makespans: each mode's first and last finish, and the columns' costs."""

    first: Ints
    last: Ints
    values: Floats
    constant: float


class ColumnGraph:
    """The plans of `arrays`, with one objective. Every mode must fit its time window.

    All starts from `cutoff` on are one column of each mode, which uses no renewable resource.

    Attributes:
        entries: The number of columns and messages.
        capacity: By renewable resource and period, on the scale of `nodes.demand`.
        consumption: By non-renewable resource and mode, what it takes beyond its activity's least.
        spare: By non-renewable resource, what all activities together may take beyond their least.
    """

    def __init__(self, arrays: ModeArrays, objective: str, cutoff: int | None = None) -> None:
        instance = arrays.instance
        SUPPORT.require(instance.problem)
        self.arrays, self.objective = arrays, objective
        self.cutoff = _NEVER if cutoff is None or cutoff >= arrays.latest_makespan else cutoff
        amounts = instance.problem.contract.payment.amounts
        self._events = [*(key for key, x in amounts.items() if x and key != "end"), "end"]
        self.size, extra = instance.size + len(self._events), np.zeros(len(self._events), np.int64)
        self.node = np.append(arrays.activity, np.arange(instance.size, self.size))  # by mode
        windows = [arrays.event_times(event, *arrays.makespans) for event in self._events]
        self._earliest = np.append(arrays.earliest_finish, [each.start for each in windows])
        self._latest = np.append(arrays.latest_finish, [each.stop - 1 for each in windows])
        duration = np.append(arrays.duration, extra)
        self._first, self._last = np.minimum([self._earliest, self._latest], self.cutoff + duration)
        counts = self._last - self._first + 1
        self.column_count, self.horizon = int(counts.sum()), int(self._last.max())

        capacity = np.array([by_period(each.capacity, self.horizon) for each in instance.renewables])
        units = np.array([max(1, *each.capacity) for each in instance.renewables], float).reshape(-1, 1)
        self.capacity = capacity.reshape(len(units), self.horizon) / units
        modes, resources = np.nonzero(arrays.demand.T)
        self.nodes = Nodes(
            np.append(instance.order, np.arange(instance.size, self.size)),
            np.searchsorted(self.node, np.arange(self.size + 1)),
            duration,
            counts.cumsum() - counts - self._first,
            np.searchsorted(modes, np.arange(len(self.node) + 1)),
            np.ascontiguousarray(resources),
            (arrays.demand / units)[resources, modes],
        )
        least = arrays.least(arrays.consumption.T).T
        self.consumption = np.pad(arrays.consumption - least[:, arrays.activity], ((0, 0), (0, len(extra))))
        totals = np.array([each.capacity[0] for each in instance.nonrenewables], float)
        self.spare = totals - least.sum(axis=1) * (1 - 1e-13)
        self.ends = self._arc_ends()
        self.entries = self.column_count + int(self.ends.first_message[-1])

    def _arc_ends(self) -> ArcEnds:
        instance, nodes = self.arrays.instance, self.nodes
        arcs = list(instance.precedences)
        for last, event in enumerate(self._events, instance.size):
            inside = set(members := instance.events[event])
            arcs += [
                Precedence(i, last, True, True, 0)
                for i in members
                if not any(self._finishes_first(arc) and arc.target in inside for arc in instance.outgoing[i])
            ]
        source, target, from_finish, to_finish, lag = np.array(arcs, np.int64).reshape(-1, 5).T
        node, at_finish = np.append(source, target), np.append(from_finish, to_finish)
        shift = np.append(lag, 0 * lag)
        earliest, latest = (
            pick.reduceat([times - nodes.duration, times], nodes.first_mode[:-1], axis=1)[at_finish, node]
            for pick, times in ((np.minimum, self._first), (np.maximum, self._last))
        )
        # A lag that the windows alone keep needs no arc.
        level = self.cutoff + np.minimum(lag, 0)
        arc = np.flatnonzero(np.minimum((latest + shift)[: len(lag)], level) > earliest[len(lag) :])
        kept, count = np.append(arc, arc + len(lag)), len(arc)
        node, at_finish, shift = node[kept], at_finish[kept], shift[kept]
        low = (earliest[kept] + shift).reshape(2, count).min(axis=0)
        high = (latest[kept] + shift).reshape(2, count).max(axis=0)
        first_message = np.append(0, np.cumsum(high - low + 1))
        by_node, place = np.argsort(node, kind="stable"), np.argsort(nodes.order)[node]
        columns = (
            np.tile(np.arange(count), 2),
            np.tile(first_message[:-1] - low, 2) + shift,
            at_finish,
            np.arange(2 * count) < count,
            place < np.roll(place, count),
            np.roll(node, count),
        )
        first_end = np.searchsorted(node[by_node], np.arange(self.size + 1))
        level_from = first_message[:-1] + np.minimum(level[arc], high) - low
        return ArcEnds._make((first_end, *(each[by_node] for each in columns), first_message, level_from))

    def _finishes_first(self, arc: Precedence) -> bool:
        """Whether `arc` keeps its source from finishing after its target."""
        durations = self.arrays.instance.durations
        before = 0 if arc.from_finish else max(durations[arc.source])
        return arc.lag + (0 if arc.to_finish else min(durations[arc.target])) >= before

    @cached_property
    def _least_cost(self) -> Floats:
        return self.arrays.least(self.arrays.cost)

    def costs(self, makespans: MakespanRange, indebted: tuple[int, ...], clock: Clock) -> ColumnCosts | None:
        """Costs whose sum is at most the objective, for each plan within `makespans`. None if there is none.

        Holding after the first makespan is charged from the finish to the makespan, at the least cost.
        """
        arrays, column, (earliest, latest) = self.arrays, self.nodes.column, makespans
        problem, count = arrays.instance.problem, len(arrays.activity)
        windows = [arrays.event_times(event, earliest, latest) for event in self._events[:-1]]
        low = np.append(self._earliest[:-1], earliest)
        high = np.minimum(
            self._latest, [*(latest - arrays.tail), *(each.stop - 1 for each in windows), latest]
        )
        if not np.logical_or.reduceat(low <= high, self.nodes.first_mode[:-1]).all():
            return None
        merged = self.cutoff + self.nodes.duration
        first, last = np.minimum(low, merged), np.where(low <= high, np.minimum(high, merged), -1)
        tables = ObjectiveTables(problem, self.objective, latest, earliest, indebted)
        values, counts = np.zeros(self.column_count), np.maximum(0, last - first + 1)[:count]
        cuts = np.searchsorted(counts.cumsum(), np.arange(_CHUNK, counts.sum(), _CHUNK))
        for part in np.split(np.arange(count), cuts):
            clock.check_time()
            modes, starts = part.repeat(counts[part]), counts[part].cumsum() - counts[part]
            finish = np.arange(len(modes)) + (first[part] - starts).repeat(counts[part])
            span = np.maximum(finish, low[modes]), np.where(finish < merged[modes], finish, high[modes])
            not_held = self._least_cost[arrays.activity[modes]] * tables.late_holding[span[1]]
            values[column[modes] + finish] = tables.least(arrays, modes, *span) - not_held
        by_event = tables.events | {"end": tables.by_makespan + self._least_cost.sum() * tables.late_holding}
        for k, event in enumerate(self._events, count):
            if event in by_event:
                table, places = by_event[event][low[k] : high[k] + 1], np.arange(last[k] - first[k] + 1)
                values[column[k] + first[k] + places] = np.minimum.reduceat(table, places)
        return ColumnCosts(first, last, values, tables.least_of_shares(arrays) - tables.noise)
