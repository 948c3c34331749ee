"""The nondominated paths of a state graph, for one range of makespans."""

from collections.abc import Iterator, Sequence

import numpy as np

from psnp_opt.instance.instance import ResourceData
from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.search.clock import Clock
from psnp_opt.search.pareto import Point, Points, minimal

from .completion import CompletionBounds, least_to_go, spread_weights
from .graph import StateGraph
from .labels import Labels, extend_labels

_MOST_VALUES = 100_000_000  # of all labels, which then take about 1 GB
_NODES_PER_SLICE = 2000  # between two looks at the clock


class TooManyLabels(Exception):
    pass


class PathSearch:
    """The criteria are those of `tables`, within `limits`, and then the `nonrenewables`.

    The first criteria are the objectives, whose values on the front have about these `ranges`.

    Attributes:
        ideal: By objective, its least value on any path.
        constant: By objective, whether its value is the same on every path.
        noise: By objective, the most floating-point error in a path's value.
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
        costs = [graph.costs(each) for each in tables]
        for resource in nonrenewables:
            pairs = zip(graph.arrays.activity, graph.arrays.number, strict=True)
            used = graph.kinds.starts @ np.array([resource.demand[i][m] for i, m in pairs], dtype=float)
            costs.append(np.where(costs[0] < np.inf, used[:, None], np.inf))
        self._costs = np.stack(costs, axis=2)
        self._opening = np.array([*map(graph.cost_at_source, tables), *(0.0 for _ in nonrenewables)])
        self._room = room = np.empty((len(costs), graph.arcs.states))
        for each, least in zip(costs, room, strict=True):
            clock.check_time()
            least_to_go(graph.arcs, each, least)
        self.ideal = (self._opening + room[:, 0])[: self._size]
        most = [limit + each.noise for limit, each in zip(limits, tables, strict=True)]
        most += [each.capacity[0] for each in nonrenewables]
        np.subtract(np.minimum(most, np.finfo(float).max)[:, None], room, out=room)
        objectives = np.array(costs[: self._size])
        before_end = objectives[:, graph.kinds.events[:, -1] == 0]
        at_end = objectives[:, (graph.kinds.events[:, -1:] > 0) & (costs[0] < np.inf)]
        self.constant = np.isin(before_end, (0.0, np.inf)).all(axis=(1, 2)) & (at_end == at_end[:, :1]).all(
            axis=1
        )
        weights = spread_weights(self.constant, graph.arcs.states) / ranges
        self._bounds = CompletionBounds(graph.arcs, objectives, self._opening[: self._size], weights, clock)

    def paths(self, zones: Points) -> Iterator[tuple[Point, Ints]]:
        """Paths that match every path within one of the `zones`: their points, and their arcs' kinds.

        Raises:
            TooManyLabels: If the labels do not fit in memory.
            OutOfTime: If the clock expires.
        """
        labels, (first, last) = self._label(zones), self._makespans
        ends = self._arcs.offsets[-1] + np.arange(first, last + 1)
        final = [label for state in ends for label in range(labels.first[state], labels.stop[state])]
        by_point = dict(zip(map(tuple, labels.values[final, : self._size].tolist()), final, strict=True))
        for point in minimal(labels.values[final, : self._size]).tolist():
            label, path = by_point[tuple(point)], []
            while label:
                path.append(int(labels.kinds[label]))
                label = int(labels.parents[label])
            yield tuple(point), np.array(path[::-1])

    def _label(self, zones: Points) -> Labels:
        """Every state's labels that can reach a zone within the limits. Label 0 is that of the source."""
        arcs, size, table = self._arcs, len(self._opening), self._bounds.table(zones + self.noise)
        most, (first, stop) = _MOST_VALUES // (size + 1), np.zeros((2, arcs.states), dtype=np.int32)
        labels = Labels(
            first, stop, np.empty((most, size)), np.empty(most, np.int32), np.empty(most, np.int32)
        )
        labels.values[0], stop[0], count = self._opening, 1, 1
        for node in range(0, len(arcs.earliest), _NODES_PER_SLICE):
            self._clock.check_time()
            nodes = node, min(node + _NODES_PER_SLICE, len(arcs.earliest))
            if (count := extend_labels(arcs, self._costs, self._room, table, labels, nodes, count)) < 0:
                raise TooManyLabels
        return labels
