"""The nondominated paths of a state graph, for one range of makespans."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.memory import usable_memory
from psnp_opt.instance.instance import ResourceData
from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.search.clock import Clock
from psnp_opt.search.pareto import Point, Points, minimal

from .completion import CompletionBounds, least_to_go, spread_weights
from .graph import StateGraph
from .labels import FULL, Labels, extend_labels

_MOST_LABEL_BYTES = 800_000_000  # a pass with more labels takes minutes
_FIRST_ROOM = 4096  # labels; the room doubles from here as it fills
_MEMORY_SHARE = 0.6  # of what is free, for one array; other threads allocate too
_NODES_PER_SLICE = 2000  # between two looks at the clock
_SOURCE_LABEL = 0


class OutOfRoom(Exception):
    """The states or the labels do not fit in the memory that they may take."""


class PathSearch:
    """The criteria are those of `tables`, within `limits`, and then the `nonrenewables`.

    The first criteria are the objectives, whose values on the front have about these `ranges`.

    Attributes:
        ideal: By objective, its least value on any path.
        constant: By objective, whether its value is the same on every path.
        noise: By objective, the most floating-point error in a path's value.

    Raises:
        OutOfRoom: If the tables by state do not fit.
    """

    def __init__(
        self,
        graph: StateGraph,
        tables: Sequence[ObjectiveTables],
        limits: Sequence[float],
        nonrenewables: Sequence[ResourceData],
        ranges: Floats,
        clock: Clock,
    ) -> None:
        self._arcs, self._clock, self._size = graph.arcs, clock, len(ranges)
        self._makespans = tables[0].first, tables[0].last
        self.noise = np.array([each.noise for each in tables[: self._size]])
        criteria = len(tables) + len(nonrenewables)
        # Each criterion has a number for each state, and two for each entry of its costs. Two more by state
        # are for scratch space and for where its labels are.
        cells = len(graph.arcs.periods) * (tables[0].last + 1)
        if 8 * ((criteria + 2) * graph.arcs.states + 2 * criteria * cells) > _MEMORY_SHARE * usable_memory():
            raise OutOfRoom

        costs = [graph.costs(each) for each in tables]
        possible = costs[0] < np.inf
        costs += [np.where(possible, _consumed(graph, each)[:, None], np.inf) for each in nonrenewables]
        self._costs = np.stack(costs, axis=2)
        self._opening = np.pad([graph.cost_at_source(each) for each in tables], (0, len(nonrenewables)))

        to_go = np.empty((criteria, graph.arcs.states))
        for each, least in zip(costs, to_go, strict=True):
            clock.check_time()
            least_to_go(graph.arcs, each, least)
        self.ideal = (self._opening + to_go[:, 0])[: self._size]
        most = [limit + each.noise for limit, each in zip(limits, tables, strict=True)]
        most += [each.capacity[0] for each in nonrenewables]
        finite_most = np.minimum(most, np.finfo(float).max)  # so that a dead end leaves a room of −∞
        self._room = np.subtract(finite_most[:, None], to_go, out=to_go)

        objectives = np.array(costs[: self._size])
        self.constant = np.array([_is_constant(each, graph.ends) for each in objectives])
        weights = spread_weights(self.constant, graph.arcs.states) / ranges
        self._bounds = CompletionBounds(graph.arcs, objectives, self._opening[: self._size], weights, clock)

    def paths(self, zones: Points) -> Iterator[tuple[Point, Ints]]:
        """Paths that match every path within one of the `zones`: their points, and their arcs' kinds.

        Raises:
            OutOfRoom: If the labels do not fit.
            OutOfTime: If the clock expires.
        """
        labels, (first, last) = self._label(zones), self._makespans
        sink_states = self._arcs.offsets[-1] + np.arange(first, last + 1)
        final = [label for state in sink_states for label in range(labels.first[state], labels.stop[state])]
        points = labels.values[final, : self._size]
        label_of = dict(zip(map(tuple, points.tolist()), final, strict=True))
        for point in map(tuple, minimal(points).tolist()):
            label, kinds = label_of[point], []
            while label != _SOURCE_LABEL:
                kinds.append(int(labels.kinds[label]))
                label = int(labels.parents[label])
            yield point, np.array(kinds[::-1])

    def _label(self, zones: Points) -> Labels:
        """Every state's labels that can reach a zone within the limits."""
        arcs, table = self._arcs, self._bounds.table(zones + self.noise)
        first, stop = np.zeros((2, arcs.states), dtype=np.int32)
        stop[0], count = 1, 1
        only_source = np.zeros(count, np.int32)
        labels = Labels(first, stop, self._opening[None].copy(), only_source, only_source.copy())
        node, node_count = 0, len(arcs.earliest)
        while node < node_count:
            self._clock.check_time()
            nodes = node, min(node + _NODES_PER_SLICE, node_count)
            new_count = extend_labels(arcs, self._costs, self._room, table, labels, nodes, count)
            if new_count == FULL:
                labels = _with_more_room(labels, count)
            else:
                node, count = nodes[1], new_count
        return labels


def _consumed(graph: StateGraph, resource: ResourceData) -> Floats:
    """By kind of arc, what it uses of a non-renewable resource."""
    modes = zip(graph.arrays.activity, graph.arrays.number, strict=True)
    return np.asarray(graph.kinds.starts @ np.array([resource.demand[i][m] for i, m in modes], dtype=float))


def _is_constant(costs: Floats, ends: Ints) -> bool:
    """Whether only the arcs that end the project cost anything, and all of them the same."""
    before_end, at_end = np.delete(costs, ends, axis=0), costs[ends]
    return bool(np.isin(before_end, (0.0, np.inf)).all()) and len(np.unique(at_end[at_end < np.inf])) <= 1


def _with_more_room(labels: Labels, count: int) -> Labels:
    """The first `count` of `labels`, with up to twice the room."""
    room = len(labels.values)
    label_bytes = labels.values[0].nbytes + labels.parents.itemsize + labels.kinds.itemsize
    affordable = int(min(_MOST_LABEL_BYTES, _MEMORY_SHARE * usable_memory()) // label_bytes)
    larger = min(max(2 * room, _FIRST_ROOM), affordable)
    if larger <= room:
        raise OutOfRoom

    def moved(array: NDArray[Any]) -> NDArray[Any]:
        copy = np.empty((larger, *array.shape[1:]), array.dtype)
        copy[:count] = array[:count]
        return copy

    return labels._replace(
        values=moved(labels.values), parents=moved(labels.parents), kinds=moved(labels.kinds)
    )
