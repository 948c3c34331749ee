"""The state graph of a project without interruptions. Its paths from the source to the sink are the plans.

A node gives each activity's status. An arc starts one activity, or lets one period pass. The graph does
not depend on the time: a *state* is a node at a time, and what the time decides is in the arcs' costs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints, ModeArrays, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.plan import Plan
from psnp_opt.search.clock import Clock

from .kernels import Arcs, periods_to_sink
from .statuses import MOST_BITS, Masks, Statuses, bits

SUPPORT = Support("the state graph", FROM_FLOWS - {"activities.preemptive"})

_MOST_NODES = 2_000_000
_MOST_STATES = 16_000_000
_MOST_CELLS = 6_000_000  # kinds of arc × times
_MOST_MAKESPAN = 500
_EXACT = 2**52  # whole numbers up to here add up exactly as floats


class Kinds(NamedTuple):
    """By kind of arc: the modes that start, work and finish on it, and the events that happen."""

    starts: Floats
    works: Floats
    finishes: Floats
    events: Floats


@dataclass(frozen=True)
class StateGraph:
    """The plans of `arrays`, but for non-renewable resources. The last of `events` is the end."""

    arrays: ModeArrays
    events: Sequence[str]
    arcs: Arcs
    kinds: Kinds
    use: Floats  # by kind and renewable resource

    def costs(self, tables: ObjectiveTables) -> Floats:
        """By kind and by the time at which an arc is taken, what it adds to the objective of `tables`.

        It is infinite where the arc cannot be taken. Negotiated shares are left out. For a range of
        makespans, holding after the first is charged from the finish to the makespan, at the least cost.
        """
        arrays, kinds, last = self.arrays, self.kinds, tables.last
        pairs, times = (
            list(zip(arrays.activity.tolist(), arrays.number.tolist(), strict=True)),
            np.arange(last + 1),
        )
        start, period, finish = (
            np.array([table(i, m) for i, m in pairs])
            for table in (tables.start, tables.period, tables.finish)
        )
        least_cost = arrays.least(arrays.cost)
        finish -= least_cost[arrays.activity, None] * tables.late_holding
        by_event = [
            *(tables.events.get(name, np.zeros(last + 1)) for name in self.events[:-1]),
            tables.by_makespan + least_cost.sum() * tables.late_holding,
        ]
        arrival = kinds.finishes @ finish + kinds.events @ np.array(by_event)
        arrival[(kinds.events[:, -1:] > 0) & (times < tables.first)] = np.inf
        passes = self.arcs.periods > 0
        arrival[passes] = np.column_stack([arrival[passes, 1:], np.full(passes.sum(), np.inf)])
        costs = arrival + kinds.starts @ start + kinds.works @ period
        outside = (times < arrays.earliest_start[:, None]) | (times > arrays.latest_start[:, None])
        costs[kinds.starts @ outside > 0] = np.inf
        for resource, use in zip(arrays.instance.renewables, self.use.T, strict=True):
            costs[use[:, None] > by_period(resource.capacity, last + 1)] = np.inf
            if resource.hire_cost and tables.hiring.any():
                hired = np.maximum(0, use[:, None] - by_period(resource.own, last + 1))
                costs += resource.hire_cost * tables.hiring * hired
        return np.asarray(costs)

    def cost_at_source(self, tables: ObjectiveTables) -> float:
        """What `costs` leaves out: the milestones of events that wait for no activity."""
        members = self.arrays.instance.events
        return sum(float(table[0]) for name, table in tables.events.items() if not members[name])

    def plan(self, path: Ints) -> Plan:
        """The plan whose arcs are of the kinds in `path`."""
        arrays, size = self.arrays, self.arrays.instance.size
        modes, segments = [0] * size, [[(0, 0)]] * size
        times = self.arcs.periods[path].cumsum()
        for step, mode in zip(*np.nonzero(self.kinds.starts[path]), strict=True):
            i, start = arrays.activity[mode], int(times[step])
            modes[i], segments[i] = int(arrays.number[mode]), [(start, start + int(arrays.duration[mode]))]
        return arrays.instance.plan(modes, segments)


def state_graph(arrays: ModeArrays, events: Sequence[str], clock: Clock) -> StateGraph | None:
    """The graph of the plans of `arrays`, whose arcs tell when `events` happen.

    Returns:
        None if the problem has a feature that the graph does not state, if the graph would be too large,
        or if no path reaches the sink.

    Raises:
        OutOfTime: If `clock` expires.
    """
    instance = arrays.instance
    events = [*(name for name in events if name != "end" and instance.events[name]), "end"]
    small = max(len(arrays.activity), len(events)) <= MOST_BITS and arrays.latest_makespan <= _MOST_MAKESPAN
    exact = all(sum(map(max, each.demand)) * _MOST_MAKESPAN < _EXACT for each in instance.renewables)
    if not (small and exact and SUPPORT.covers(instance.problem)):
        return None
    search = _Search(arrays, events)
    return search.graph() if search.run(clock) else None


class _Numbering(dict[bytes, int]):
    """Numbers the distinct rows of matrices in the order in which they come."""

    def of(self, rows: NDArray[np.generic]) -> Ints:
        rows = np.ascontiguousarray(rows)
        keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
        return np.array([self.setdefault(key, len(self)) for key in keys], dtype=np.int64)

    def rows(self, dtype: type[np.generic]) -> Ints:
        return np.frombuffer(b"".join(self), dtype=dtype).reshape(len(self), -1)


class _Search:
    """A breadth-first search by time, which leaves out the nodes that cannot reach the sink in time."""

    def __init__(self, arrays: ModeArrays, events: list[str]) -> None:
        self._arrays, self._events, instance = arrays, events, arrays.instance
        self._statuses = s = Statuses(arrays)
        self._waiting, self._finished = (bits(s.activity) * each for each in (s.waiting, s.finished))
        self._members = np.array([sum(1 << i for i in set(instance.events[name])) for name in events])
        self._capacity = np.array([max(each.capacity) for each in instance.renewables], dtype=float)
        self._source = np.arange(instance.size, dtype=np.int16)
        self._retired = self._source + np.int16(instance.size)
        self._nodes, self._kinds = _Numbering(), _Numbering()
        self._nodes.of(np.array([self._source, self._retired]))  # the source is node 0 and the sink node 1
        self._earliest = [np.zeros(2, dtype=np.int64)]
        self._arcs: list[Ints] = []  # columns of a tail, a head and a kind

    def run(self, clock: Clock) -> bool:
        """Whether the search ended within the limit on nodes."""
        layer: list[tuple[Any, Any]] = [(np.zeros(1, dtype=np.int64), self._source[None])]
        for time in range(self._arrays.latest_makespan + 1):
            while len(layer[-1][0]):
                clock.check_time()
                if len(self._nodes) + len(layer[-1][0]) > _MOST_NODES:
                    return False
                layer.append(self._follow(*layer[-1], *self._starts(layer[-1][1]), time))
            nodes, rows = (np.concatenate(parts) for parts in zip(*layer, strict=True))
            layer = [self._follow(nodes, rows, *self._passes(rows), time + 1)]
        return True

    def _starts(self, rows: Ints) -> tuple[Ints, Ints, Masks, Masks]:
        """For each way to start an activity: the row before, the row after, and what starts and works."""
        s, modes = self._statuses, np.arange(len(self._arrays.activity))
        before, mode = np.nonzero(np.bitwise_and.reduce(s.allows[rows], axis=1)[:, None] & bits(modes))
        fits = (s.demand[rows].sum(axis=1)[before] + s.demand[s.first[mode]] <= self._capacity).all(axis=1)
        before, mode = before[fits], mode[fits]
        after = rows[before]
        after[np.arange(len(mode)), self._arrays.activity[mode]] = s.first[mode]
        return before, after, bits(mode), np.zeros_like(mode)

    def _passes(self, rows: Ints) -> tuple[Ints, Ints, Masks, Masks]:
        """Likewise for letting one period pass."""
        s = self._statuses
        after, waiting = s.later[rows], self._waiting[rows].sum(axis=1, keepdims=True)
        before = np.flatnonzero(~(s.overdue[after] & waiting).any(axis=1))
        after = np.where(s.finished[after] & ((s.concerns[after] & waiting) == 0), self._retired, after)
        works = (bits(s.mode) * s.running)[rows[before]].sum(axis=1)
        return before, after[before].astype(np.int16), np.zeros_like(works), works

    def _follow(
        self, nodes: Ints, rows: Ints, before: Ints, after: Ints, starts: Masks, works: Masks, time: int
    ) -> tuple[Ints, Ints]:
        """Record the arcs that arrive at `time`. Returns the nodes that are new, and their rows."""
        s, periods = self._statuses, self._arrays.latest_makespan - time
        in_time = s.latest[after].min(axis=1) >= time
        in_time &= (s.work[after].sum(axis=1) <= self._capacity * periods).all(axis=1)
        before, after, starts, works = (each[in_time] for each in (before, after, starts, works))
        done, now_done = self._finished[rows].sum(axis=1)[before], self._finished[after].sum(axis=1)
        had, has = ((each[:, None] & self._members) == self._members for each in (done, now_done))
        after[has[:, -1]] = self._retired
        known, heads = len(self._nodes), self._nodes.of(after)
        happen = (has & ~had) @ bits(np.arange(len(self._events)))
        kinds = self._kinds.of(np.column_stack([starts, works, now_done & ~done, happen]))
        self._arcs.append(np.array([nodes[before], heads, kinds]))
        heads, first = np.unique(heads, return_index=True)
        self._earliest.append(np.full(len(self._nodes) - known, time))
        return heads[heads >= known], after[first[heads >= known]]

    def graph(self) -> StateGraph | None:
        """The nodes that lie on a plan, in the order of their progress."""
        s, last = self._statuses, self._arrays.latest_makespan
        tails, heads, kinds = np.concatenate(self._arcs, axis=1)
        if not (heads == 1).any():
            return None
        rows, masks = self._nodes.rows(np.int16), self._kinds.rows(np.int64)
        periods, earliest = (masks[:, 0] == 0).astype(np.int64), np.concatenate(self._earliest)
        progress = np.where(s.waiting, -1, np.where(s.age < 0, last + 2, s.age))[rows].sum(axis=1)
        backwards = np.argsort(-progress[heads], kind="stable")
        to_sink = periods_to_sink(tails[backwards], heads[backwards], periods[kinds[backwards]], len(rows))
        latest = np.minimum(last - to_sink, s.latest[rows].min(axis=1))
        keep = earliest[tails] + periods[kinds] <= latest[heads]
        order = np.flatnonzero(earliest <= latest)
        order = order[np.argsort(progress[order], kind="stable")]
        numbers = np.full(len(rows), -1)
        numbers[order] = np.arange(len(order))
        keep &= (numbers[tails] >= 0) & (numbers[heads] >= 0)
        used, kinds = np.unique(kinds[keep], return_inverse=True)
        tails, heads, counts = numbers[tails[keep]], numbers[heads[keep]], (latest - earliest + 1)[order]
        if numbers[0] < 0 or counts.sum() > _MOST_STATES or len(used) * last > _MOST_CELLS:
            return None
        by_head = np.argsort(heads, kind="stable")
        arcs = Arcs(
            np.searchsorted(heads[by_head], np.arange(len(order) + 1)),
            tails[by_head],
            kinds[by_head],
            periods[used],
            earliest[order],
            latest[order],
            counts.cumsum() - counts - earliest[order],
        )
        described = Kinds(*self._described(masks[used]))
        return StateGraph(self._arrays, self._events, arcs, described, described.works @ s.mode_demand)

    def _described(self, masks: Masks) -> Iterator[Floats]:
        modes = bits(np.arange(len(self._arrays.activity)))
        starts, works = ((masks[:, k, None] & modes) != 0 for k in (0, 1))
        finishes = (starts | works) & ((masks[:, 2, None] & bits(self._arrays.activity)) != 0)
        events = (masks[:, 3, None] & bits(np.arange(len(self._events)))) != 0
        return (each.astype(float) for each in (starts, works, finishes, events))
