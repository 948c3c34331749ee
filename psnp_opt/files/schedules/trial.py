"""A trial schedule, which shows what of a file's late constraints and availability can be met.

The trial is a serial SGS, and a rule that it meets cannot make the problem infeasible.
"""

import heapq
from collections.abc import Mapping

import numpy as np

from psnp_opt.problem.project import MAX_DEADLINE

from .capacities import Levels, extended
from .network import Approximations, TaskNode, sorter_of

Starts = dict[TaskNode, int]
_NEVER = 10**9  # the latest start of a task that has none


def trial_schedule(order: list[TaskNode], capacities: dict[str, Levels], noted: Approximations) -> Starts:
    """Starts that respect links, releases and capacities, and as many late constraints as are found to.

    `order` is topological. A resource that leaves before its work can be done is kept on, in `capacities`.
    """
    latest = latest_starts(order)
    best: tuple[tuple[int, int], Starts, set[str]] | None = None
    for from_baseline in (True, False):  # a valid baseline comes out unchanged
        starts, short = _serial_sgs(order, capacities, latest, from_baseline)
        faults = len(short), len(missed(starts)) + _late_for_fixed(starts)
        if best is None or faults < best[0]:
            best = faults, starts, short
        if faults == (0, 0):
            break
    assert best
    _, starts, short = best
    short = {name for name in short if capacities[name][-1] < capacities[name].max()}
    for name in sorted(short):
        noted.add("resources whose availability ends before their work can; it is extended", name)
        capacity = capacities[name]
        capacity[np.flatnonzero(capacity == capacity.max())[-1] :] = capacity.max()
    return trial_schedule(order, capacities, noted) if short else starts


def latest_starts(order: list[TaskNode], end: int | None = None) -> Starts:
    """By a backward pass from the late constraints, the fixed tasks and the project's `end`, if given."""
    latest = {}
    for node in order:
        by_end = _NEVER if end is None else node.latest("F", end)
        latest[node] = min(_latest_start(node), by_end)
    for node in reversed(order):
        start = node.start if node.fixed else latest[node]
        if start != _NEVER:
            for arc in node.incoming:
                latest[arc.source] = min(latest[arc.source], arc.latest(start))
    return latest


def _late_for_fixed(starts: Starts) -> int:
    """The number of links to fixed tasks that these starts break."""
    arcs = [arc for node in starts if node.fixed for arc in node.incoming]
    return sum(arc.slack(starts[arc.source], starts[arc.target]) < 0 for arc in arcs)


def missed(starts: Starts) -> list[TaskNode]:
    """The nodes whose late constraints these starts break."""
    return [node for node, start in starts.items() if start > _latest_start(node)]


def _latest_start(node: TaskNode) -> int:
    by_finish = _NEVER if node.deadline is None else node.latest("F", node.deadline)
    return by_finish if node.latest_start is None else min(by_finish, node.latest_start)


def _serial_sgs(
    nodes: list[TaskNode],
    capacities: Mapping[str, Levels],
    latest: Mapping[TaskNode, int],
    from_baseline: bool,
) -> tuple[Starts, set[str]]:
    """The starts, by the latest-start rule, and the resources that some task could not get at all."""
    free = {name: capacity.copy() for name, capacity in capacities.items()}
    starts: Starts = {}
    short: set[str] = set()

    def place(node: TaskNode, start: int) -> None:
        starts[node] = start
        for name, demand in node.uses.items():
            if len(free[name]) <= node.finish_from(start):
                free[name] = extended(free[name], node.finish_from(start) + 1)
            free[name][node.track.periods(start, node.duration)] -= demand

    for node in nodes:
        if node.fixed:
            place(node, node.start)
    sorter, rank = sorter_of(nodes), {node: k for k, node in enumerate(nodes)}
    sorter.prepare()
    ready: list[tuple[int, int, int]] = []
    while sorter.is_active():
        for node in sorter.get_ready():
            heapq.heappush(ready, (latest[node], node.start, rank[node]))
        node = nodes[heapq.heappop(ready)[-1]]
        if not node.fixed:
            by_links = (arc.earliest(starts[arc.source]) for arc in node.incoming)
            start = node.earliest("S", max(node.release, node.start if from_baseline else 0, *by_links))
            fit = (
                _first_fit(node, start, free)
                if node.duration and node.uses and start <= MAX_DEADLINE
                else start
            )
            if fit is None:
                short.update(name for name, demand in node.uses.items() if demand > free[name][-1])
            place(node, min(MAX_DEADLINE + 1, start if fit is None else fit))
        sorter.done(node)
    return starts, short


def _first_fit(node: TaskNode, earliest: int, free: Mapping[str, Levels]) -> int | None:
    last_change = max(earliest, *(len(free[name]) for name in node.uses))
    periods = node.track.periods(earliest, node.track.count(earliest, last_change) + node.duration)
    blocked = np.zeros(len(periods), dtype=bool)
    for name, demand in node.uses.items():
        blocked |= free[name][np.minimum(periods, len(free[name]) - 1)] < demand
    edges = np.concatenate(([-1], np.flatnonzero(blocked), [len(blocked)]))
    gaps = np.flatnonzero(np.diff(edges) > node.duration)
    return int(periods[edges[gaps[0]] + 1]) if len(gaps) else None
