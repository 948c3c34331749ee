"""Finds the nodes and arcs of the state graph, breadth first and time by time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.memory import usable_memory
from psnp_opt.instance.mode_arrays import Ints, ModeArrays
from psnp_opt.problem.features import FROM_TABLES, MIN_RUN, Support
from psnp_opt.search.clock import Clock

from .graph import Kinds, StateGraph
from .kernels import Arcs, periods_to_sink
from .statuses import MOST_BITS, Masks, Statuses, bits, masks_of, members_of

# A working calendar would make the arcs depend on the time. A least run holds if nothing is interrupted.
SUPPORT = Support("the state graph", (FROM_TABLES | MIN_RUN) - {"activities.preemptive"})

# A graph at these limits takes about 2 GB, and half a minute to find and to pass over.
_MOST_NODES = 2_000_000
_MOST_STATES = 16_000_000
_MOST_CELLS = 6_000_000  # kinds of arc × times, which is the size of a table of costs
_MOST_MAKESPAN = 500
_BYTES_PER_NODE = 800  # with its arcs, at the moment when they are sorted
_EXACT = 2**52  # whole numbers up to here add up exactly as floats
_SOURCE, _SINK = 0, 1  # the nodes' numbers while they are being found

Rows = NDArray[np.int16]  # by node and activity, a status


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
    if not SUPPORT.covers(instance.problem):
        return None
    if max(len(arrays.activity), len(events)) > MOST_BITS or arrays.latest_makespan > _MOST_MAKESPAN:
        return None
    if any(sum(map(max, each.demand)) * _MOST_MAKESPAN >= _EXACT for each in instance.renewables):
        return None
    search = _Search(arrays, events)
    if not search.run(min(_MOST_NODES, usable_memory() // _BYTES_PER_NODE), clock):
        return None
    return search.graph()


class _Numbering(dict[bytes, int]):
    """Numbers the distinct rows of matrices in the order in which they come."""

    def of(self, rows: NDArray[np.generic]) -> Ints:
        rows = np.ascontiguousarray(rows)
        keys = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
        return np.array([self.setdefault(key, len(self)) for key in keys], dtype=np.int64)

    def rows(self, dtype: type[np.generic]) -> Ints:
        return np.frombuffer(b"".join(self), dtype=dtype).reshape(len(self), -1)


class _Nodes(NamedTuple):
    numbers: Ints
    rows: Rows


class _Moves(NamedTuple):
    """Arcs out of some nodes: where each tail is among them, the head, and what starts and works."""

    tails: Ints
    heads: Rows
    starts: Masks
    works: Masks


class _Search:
    """It leaves out the nodes that cannot reach the sink in time."""

    def __init__(self, arrays: ModeArrays, events: list[str]) -> None:
        self._arrays, self._events, instance = arrays, events, arrays.instance
        self._statuses = statuses = Statuses(arrays)
        # By status. A node's sum over its activities is a mask.
        self._waiting = np.where(statuses.waiting, bits(statuses.activity), 0)
        self._finished = np.where(statuses.finished, bits(statuses.activity), 0)
        self._working = np.where(statuses.running, bits(statuses.mode), 0)
        self._members = np.array([sum(1 << i for i in set(instance.events[name])) for name in events])
        self._capacity = np.array([max(each.capacity) for each in instance.renewables], dtype=float)
        self._all_waiting = np.arange(instance.size, dtype=np.int16)
        self._all_retired = self._all_waiting + np.int16(instance.size)
        self._nodes, self._kinds = _Numbering(), _Numbering()
        self._nodes.of(np.array([self._all_waiting, self._all_retired]))
        self._earliest = [np.zeros(len(self._nodes), dtype=np.int64)]  # by node, in batches
        self._arcs: list[Ints] = []  # batches with a row each of tails, heads and kinds

    def run(self, most_nodes: int, clock: Clock) -> bool:
        """Returns whether the search ended within the limit on nodes."""
        new = _Nodes(np.array([_SOURCE]), self._all_waiting[None])
        for time in range(self._arrays.latest_makespan + 1):
            batches = [new]  # of the nodes that are first reached at this time
            while len(new.numbers):
                clock.check_time()
                if len(self._nodes) + len(new.numbers) > most_nodes:
                    return False
                new = self._follow(new, self._starts(new.rows), time)
                batches.append(new)
            numbers = np.concatenate([batch.numbers for batch in batches])
            reached = _Nodes(numbers, np.concatenate([batch.rows for batch in batches]))
            new = self._follow(reached, self._passes(reached.rows), time + 1)
        return True

    def _starts(self, rows: Rows) -> _Moves:
        """Each way to start one activity."""
        statuses = self._statuses
        allowed = np.bitwise_and.reduce(statuses.allows[rows], axis=1)
        tails, modes = np.nonzero(members_of(allowed, np.arange(len(self._arrays.activity))))
        use = statuses.demand[rows].sum(axis=1)[tails] + statuses.demand[statuses.first[modes]]
        fits = (use <= self._capacity).all(axis=1)
        tails, modes = tails[fits], modes[fits]
        heads = rows[tails]
        heads[np.arange(len(modes)), self._arrays.activity[modes]] = statuses.first[modes]
        return _Moves(tails, heads, starts=bits(modes), works=np.zeros_like(modes))

    def _passes(self, rows: Rows) -> _Moves:
        """Letting one period pass, where that leaves no activity overdue."""
        statuses, waiting = self._statuses, self._waiting[rows].sum(axis=1, keepdims=True)
        heads = statuses.later[rows]
        tails = np.flatnonzero(~(statuses.overdue[heads] & waiting).any(axis=1))
        retires = statuses.finished[heads] & ((statuses.concerns[heads] & waiting) == 0)
        heads = np.where(retires, self._all_retired, heads)[tails].astype(np.int16)
        works = self._working[rows[tails]].sum(axis=1)
        return _Moves(tails, heads, starts=np.zeros_like(works), works=works)

    def _follow(self, nodes: _Nodes, moves: _Moves, time: int) -> _Nodes:
        """Record the `moves`, which arrive at `time`. Returns the nodes that are new."""
        in_time = self._can_end_in_time(moves.heads, time)
        tails, heads = moves.tails[in_time], moves.heads[in_time]
        starts, works = moves.starts[in_time], moves.works[in_time]
        finished_before = self._finished[nodes.rows].sum(axis=1)[tails]
        finished_after = self._finished[heads].sum(axis=1)
        happened_before, happened_after = self._happened(finished_before), self._happened(finished_after)
        has_ended = happened_after[:, -1]
        heads[has_ended] = self._all_retired

        finishes, events = finished_after & ~finished_before, masks_of(happened_after & ~happened_before)
        kinds = self._kinds.of(np.column_stack([starts, works, finishes, events]))
        known_count = len(self._nodes)
        head_numbers = self._nodes.of(heads)
        self._arcs.append(np.array([nodes.numbers[tails], head_numbers, kinds]))
        self._earliest.append(np.full(len(self._nodes) - known_count, time))
        numbers, places = np.unique(head_numbers, return_index=True)
        is_new = numbers >= known_count
        return _Nodes(numbers[is_new], heads[places[is_new]])

    def _can_end_in_time(self, rows: Rows, time: int) -> NDArray[np.bool_]:
        periods_left = self._arrays.latest_makespan - time
        within_windows = self._statuses.latest[rows].min(axis=1) >= time
        work_fits = (self._statuses.work[rows].sum(axis=1) <= self._capacity * periods_left).all(axis=1)
        return np.asarray(within_windows & work_fits)

    def _happened(self, finished: Masks) -> NDArray[np.bool_]:
        """By set of finished activities and by event, whether the event has happened."""
        return np.asarray((finished[:, None] & self._members) == self._members)

    def graph(self) -> StateGraph | None:
        """The nodes that lie on a plan, in the order of their progress."""
        last = self._arrays.latest_makespan
        tails, heads, kinds = np.concatenate(self._arcs, axis=1)
        if not (heads == _SINK).any():
            return None
        rows, kind_masks = self._nodes.rows(np.int16), self._kinds.rows(np.int64)
        starts_by_kind = kind_masks[:, 0]
        periods = (starts_by_kind == 0).astype(np.int64)  # by kind
        progress = self._progress()[rows].sum(axis=1)

        backwards = np.argsort(-progress[heads], kind="stable")
        to_sink = periods_to_sink(
            tails[backwards], heads[backwards], periods[kinds[backwards]], len(rows), _SINK
        )
        earliest = np.concatenate(self._earliest)
        latest = np.minimum(last - to_sink, self._statuses.latest[rows].min(axis=1))
        on_a_plan = earliest <= latest
        kept = on_a_plan[tails] & on_a_plan[heads] & (earliest[tails] + periods[kinds] <= latest[heads])

        order = np.flatnonzero(on_a_plan)
        order = order[np.argsort(progress[order], kind="stable")]
        new_number = np.empty(len(rows), dtype=np.int64)
        new_number[order] = np.arange(len(order))
        tails, heads = new_number[tails[kept]], new_number[heads[kept]]
        used_kinds, kinds = np.unique(kinds[kept], return_inverse=True)
        state_counts = (latest - earliest + 1)[order]
        if (
            not on_a_plan[_SOURCE]
            or state_counts.sum() > _MOST_STATES
            or len(used_kinds) * last > _MOST_CELLS
        ):
            return None

        by_head = np.argsort(heads, kind="stable")
        arcs = Arcs(
            starts=np.searchsorted(heads[by_head], np.arange(len(order) + 1)),
            tails=tails[by_head],
            kinds=kinds[by_head],
            periods=periods[used_kinds],
            earliest=earliest[order],
            latest=latest[order],
            offsets=state_counts.cumsum() - state_counts - earliest[order],
        )
        return StateGraph(self._arrays, self._events, arcs, self._unpacked(kind_masks[used_kinds]))

    def _progress(self) -> Ints:
        """By status, a number that rises along every arc that changes the status."""
        statuses = self._statuses
        has_retired = statuses.finished & (statuses.age < 0)
        return np.where(has_retired, self._arrays.latest_makespan + 2, statuses.age)

    def _unpacked(self, kind_masks: Masks) -> Kinds:
        start_masks, work_masks, finish_masks, event_masks = kind_masks.T
        modes = np.arange(len(self._arrays.activity))
        starts, works = members_of(start_masks, modes), members_of(work_masks, modes)
        finishes = (starts | works) & members_of(finish_masks, self._arrays.activity)
        events = members_of(event_masks, np.arange(len(self._events)))
        return Kinds(*(each.astype(float) for each in (starts, works, finishes, events)))
