"""The dual of the time-indexed LP, with a multiplier for each resource and period.

Resources are relaxed as in Möhring, Schulz, Stork and Uetz (2003), "Solving project scheduling problems by
minimum cut computations", Management Science 49. The precedences are dualised too, by `messages`. A step
smooths the dual, passes the messages both ways, and moves the multipliers by a diagonal Newton step with
momentum. `bound` is valid whatever the steps did.
"""

import math

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.problem.objectives import DISCOUNTED

from .graph import ColumnCosts, ColumnGraph
from .messages import Beliefs, Duals, Marginals, Temperatures, least_columns, make_monotone, sweep

_ROUNDING = 1e-11  # of the sum of the sizes of all terms; running sums over the longest horizon lose less
_MOMENTUM = 0.8
_RESHAPE = 5  # steps from one choice of temperatures to the next


class LagrangianDual:
    """Multipliers and messages for one graph. They stay a warm start when the costs change.

    Attributes:
        end_costs: By makespan from the first, its cost.
        marginals: The fractional schedule of the last step.
        temperatures: By node, its share of `spread`. It follows the discount at the node's expected time.
        spread: How much the objective varies over the nodes' time windows.
    """

    def __init__(self, graph: ColumnGraph, costs: ColumnCosts) -> None:
        self.graph, nodes, times = graph, graph.nodes, graph.horizon + 1
        self.set_costs(costs)
        self._renewables, self._nonrenewables = np.zeros(graph.capacity.shape), np.zeros(len(graph.spare))
        self._velocities = np.zeros_like(self._renewables), np.zeros_like(self._nonrenewables)
        self._messages, self._before = np.zeros((2, graph.ends.first_message[-1]))
        modes = np.diff(nodes.first_mode).max()
        self.beliefs = Beliefs(np.zeros((modes, times)), np.zeros((2, times)), np.zeros((2, 2), np.int64))
        self.marginals = self._no_marginals()
        self.marginals.finishes[:] = np.minimum.reduceat(costs.first, nodes.first_mode[:-1])
        problem = graph.arrays.instance.problem
        self._discounts = np.ones(times)
        if DISCOUNTED.issuperset(problem.terms_of(graph.objective)):
            self._discounts = np.maximum(problem.timing.discounts(graph.horizon), 1e-9)
        self._end_node = np.repeat(np.arange(graph.size), np.diff(graph.ends.first_end))
        fits = costs.first <= costs.last
        early, late = (costs.values[(nodes.column + t)[fits]] for t in (costs.first, costs.last))
        cuts = np.searchsorted(graph.node[fits], np.arange(graph.size))
        most = np.maximum.reduceat(np.maximum(early, late), cuts)
        self.spread = float((most - np.minimum.reduceat(np.minimum(early, late), cuts)).sum()) or 1.0
        self.temperatures, self._steps = self._shaped_temperatures(), 0

    def set_costs(self, costs: ColumnCosts) -> None:
        self.costs, self._makespans = costs, np.arange(costs.first[-1], costs.last[-1] + 1)
        self._end_columns = self.graph.nodes.column[-1] + self._makespans
        self.end_costs = costs.values[self._end_columns]

    def duals(self) -> Duals:
        """The multipliers, ready to charge columns. The end is credited with the capacity before it."""
        graph, sums = self.graph, np.zeros((len(self._renewables), self.graph.horizon + 1))
        available = np.append(0, (self._renewables * graph.capacity).sum(axis=0).cumsum())
        self.costs.values[self._end_columns] = self.end_costs - available[self._makespans]
        np.cumsum(self._renewables, axis=1, out=sums[:, 1:])
        return Duals(sums, self._nonrenewables @ graph.consumption, self._messages)

    def step(self, smoothing: float) -> None:
        """One step on the dual, smoothed by temperatures that add up to `smoothing` × `spread`."""
        graph, self._steps = self.graph, self._steps + 1
        if self._steps % _RESHAPE == 0:
            self.temperatures = self._shaped_temperatures()
        temperatures = Temperatures(*(smoothing * each for each in self.temperatures))
        self._before -= self._messages  # in place, since these are the largest arrays
        self._before *= -_MOMENTUM
        self._before += self._messages
        self._messages, self._before = self._before, self._messages
        duals, seen = self.duals(), self._no_marginals()
        for forward in (True, False):
            sweep(graph.nodes, graph.ends, self.costs, duals, temperatures, True, forward, self.beliefs, seen)
        self.marginals = Marginals(*(each / 2 for each in seen))
        steps = self._renewable_step(), self._nonrenewable_step(temperatures.nodes)
        pairs = zip((self._renewables, self._nonrenewables), self._velocities, steps, strict=True)
        for multipliers, velocity, step in pairs:
            velocity[:] = np.maximum(_MOMENTUM * velocity + step, -multipliers)
            multipliers += velocity

    def _renewable_step(self) -> Floats:
        graph, marginals, discounts = self.graph, self.marginals, self._discounts[:-1]
        use, curvature = (each.cumsum(axis=1)[:, :-1] for each in (marginals.use, marginals.curvature))
        capacity = graph.capacity * np.maximum(0, 1 - marginals.makespans.cumsum()[:-1])
        usual = (curvature * discounts).sum(axis=1) / (use.sum(axis=1) + 1e-12)  # for a unit that is idle
        curvature = np.abs(curvature) + np.abs(usual)[:, None] / discounts * (
            np.maximum(capacity - use, 0) + 0.05
        )
        step = np.divide(use - capacity, curvature, out=np.zeros_like(use), where=curvature > 0)
        step[:, graph.cutoff :] = 0.0
        return np.asarray(step)

    def _nonrenewable_step(self, temperatures: Floats) -> Floats:
        graph, chosen, consumption = self.graph, self.marginals.modes, self.graph.consumption
        variance = (chosen * (1 - chosen) + 0.01) / temperatures[graph.node]
        curvature = (consumption * consumption.sum(axis=0)) @ variance
        excess = consumption @ chosen - graph.spare
        return np.asarray(np.divide(excess, curvature, out=np.zeros_like(excess), where=curvature > 0))

    def bound(self) -> float:
        """A lower bound on the objective of every plan that the costs are for."""
        graph, costs, shape = self.graph, self.costs, self.temperatures
        duals = self.duals()._replace(messages=self._messages.copy())
        for forward in (True, False):
            sweep(graph.nodes, graph.ends, costs, duals, shape, False, forward, self.beliefs, self.marginals)
        make_monotone(graph.ends, duals.messages)
        least = np.empty(graph.size)
        least_columns(graph.nodes, graph.ends, costs, duals, self.beliefs, least)
        spare = float(self._nonrenewables @ graph.spare)
        by_node = _largest(costs.values) + _largest(graph.nodes.demand) * duals.renewables[:, -1].sum()
        size = graph.size * (by_node + _largest(duals.by_mode)) + abs(spare) + abs(costs.constant)
        size += len(graph.ends.arc) * _largest(duals.messages)
        if not np.isfinite(size) or np.isnan(least).any():
            return -math.inf
        return math.fsum(least) + costs.constant - spare - _ROUNDING * float(size)

    def _no_marginals(self) -> Marginals:
        graph = self.graph
        shape = len(graph.capacity), graph.horizon + 1
        return Marginals(*(np.zeros(x) for x in (shape, shape, (len(graph.node),), (graph.size,), shape[1:])))

    def _shaped_temperatures(self) -> Temperatures:
        ends, size = self.graph.ends, self.graph.size
        times = np.nan_to_num(self.marginals.finishes).clip(0, self.graph.horizon)
        own = self._discounts[times.astype(np.int64)]
        by_end, arcs = np.minimum(own[self._end_node], own[ends.other]), np.zeros(len(ends.level_from))
        arcs[ends.arc] = by_end
        sums = np.bincount(self._end_node + size * ends.leads, by_end, 2 * size).reshape(2, size)
        nodes = np.maximum(own, sums.max(axis=0))
        return Temperatures(*(each * self.spread / nodes.sum() for each in (nodes, arcs)))


def _largest(values: Floats) -> float:
    return float(np.maximum(values.max(initial=0.0), -values.min(initial=0.0)))
