"""The dual of the time-indexed LP, with a multiplier for each resource and period.

Resources are relaxed as in Möhring, Schulz, Stork and Uetz (2003), "Solving project scheduling problems by
minimum cut computations", Management Science 49. The precedences are dualised too, by `messages`. A step
smooths the dual, passes the messages both ways, and moves the multipliers by a diagonal Newton step with
momentum. `bound` is valid whatever the steps did.
"""

import math

import numpy as np

from psnp_opt.instance.mode_arrays import Floats

from ..criteria import is_discounted
from .arcs import SIDES
from .graph import ColumnCosts, ColumnGraph
from .messages import Beliefs, Duals, Marginals, Temperatures, least_columns, make_monotone, sweep

_ROUNDING = 1e-11  # of the sum of the sizes of all terms; running sums over the longest horizon lose less
# The steps are cautious, since each curvature is a bound, so they mostly repeat the last one's direction.
_MOMENTUM = 0.8
_RESHAPE = 5  # steps from one choice of temperatures to the next; the schedule moves little in between
_LEAST_DISCOUNT = 1e-9  # so that no temperature is 0
# Where the fractional schedule is nearly whole, the curvature vanishes and a Newton step would be endless.
_LEAST_IDLE = 0.05  # of a resource, that counts as ready to be used
_LEAST_VARIANCE = 0.01  # of the choice of a mode


class LagrangianDual:
    """Multipliers and messages for one graph. They stay a warm start when the costs change.

    Attributes:
        renewables, budgets: The multipliers, by resource and period, and by budget.
        end_costs: By makespan from the first, its cost.
        discounts: By time, how much a cost then counts, roughly.
        marginals: The fractional schedule of the last step.
        temperatures: By node, its share of `spread`. It follows the discount at the node's expected time.
        spread: How much the objective varies over the nodes' time windows.
    """

    def __init__(self, graph: ColumnGraph, costs: ColumnCosts) -> None:
        self.graph, nodes, times = graph, graph.nodes, graph.horizon + 1
        self.set_costs(costs)
        self.renewables, self.budgets = np.zeros(graph.capacity.shape), np.zeros(len(graph.spare))
        self._velocities = np.zeros_like(self.renewables), np.zeros_like(self.budgets)
        self._messages, self._before = np.zeros((2, graph.ends.first_message[-1]))
        most_modes = np.diff(nodes.first_mode).max()
        first, last = np.zeros((2, SIDES), np.int64)
        self.beliefs = Beliefs(np.zeros((most_modes, times)), np.zeros((SIDES, times)), first, last)
        self.marginals = self._no_marginals()
        self.marginals.finishes[:] = np.minimum.reduceat(costs.first, nodes.first_mode[:-1])

        problem = graph.arrays.instance.problem
        self.discounts = np.ones(times)
        if is_discounted(problem, graph.objective):
            self.discounts = np.maximum(problem.timing.discounts(graph.horizon), _LEAST_DISCOUNT)
        self._node_of_end = np.repeat(np.arange(graph.size), np.diff(graph.ends.first_end))
        self.spread = self._spread()
        self.temperatures, self._steps = self._shaped_temperatures(), 0

    def _spread(self) -> float:
        """The sum over the nodes of their dearest column's cost less their cheapest's."""
        graph, costs = self.graph, self.costs
        fitting = np.flatnonzero(costs.first <= costs.last)
        values = np.append(np.where(np.isinf(costs.values), np.nan, costs.values), np.nan)
        # `reduceat` reduces between neighbouring indexes, so every second result is a mode's.
        column = graph.nodes.column
        limits = np.column_stack([column + costs.first, column + costs.last + 1])[fitting].ravel()
        cuts = np.searchsorted(graph.node[fitting], np.arange(graph.size))
        most = np.maximum.reduceat(np.fmax.reduceat(values, limits)[::2], cuts)
        least = np.minimum.reduceat(np.fmin.reduceat(values, limits)[::2], cuts)
        return float((most - least).sum()) or 1.0

    def set_costs(self, costs: ColumnCosts) -> None:
        self.costs = costs
        self._makespans = np.arange(costs.first[-1], costs.last[-1] + 1)
        self._end_columns = self.graph.nodes.column[-1] + self._makespans
        self.end_costs = costs.values[self._end_columns]

    def duals(self) -> Duals:
        """The multipliers, ready to charge columns. The end is credited with the capacity before it."""
        graph = self.graph
        available = np.append(0, (self.renewables * graph.capacity).sum(axis=0).cumsum())
        self.costs.values[self._end_columns] = self.end_costs - available[self._makespans]
        sums = np.zeros((len(graph.profile_resource), graph.horizon + 1))
        np.cumsum(self.renewables[graph.profile_resource] * graph.profile_works, axis=1, out=sums[:, 1:])
        return Duals(sums, self.budgets @ graph.consumption, self._messages)

    def step(self, smoothing: float) -> None:
        """One step on the dual, smoothed by temperatures that add up to `smoothing` × `spread`."""
        graph = self.graph
        self._steps += 1
        if self._steps % _RESHAPE == 0:
            self.temperatures = self._shaped_temperatures()
        temperatures = Temperatures(*(smoothing * each for each in self.temperatures))
        self._extrapolate_messages()
        duals, seen = self.duals(), self._no_marginals()
        for forward in (True, False):
            sweep(graph.nodes, graph.ends, self.costs, duals, temperatures, True, forward, self.beliefs, seen)
        self.marginals = Marginals(*(each / 2 for each in seen))

        steps = self._renewable_step(), self._budget_step(temperatures.nodes)
        groups = zip((self.renewables, self.budgets), self._velocities, steps, strict=True)
        for multipliers, velocity, step in groups:
            velocity[:] = np.maximum(_MOMENTUM * velocity + step, -multipliers)
            multipliers += velocity

    def _extrapolate_messages(self) -> None:
        """messages + momentum × (messages − those before), in place, since these are the largest arrays."""
        self._before -= self._messages
        self._before *= -_MOMENTUM
        self._before += self._messages
        self._messages, self._before = self._before, self._messages

    def _by_resource(self, changes: Floats) -> Floats:
        """By resource and period, the level that has these changes by profile and time."""
        graph, levels = self.graph, np.zeros_like(self.renewables)
        if len(changes):
            resources, firsts = np.unique(graph.profile_resource, return_index=True)
            levels[resources] = np.add.reduceat(changes.cumsum(axis=1)[:, :-1] * graph.profile_works, firsts)
        return levels

    def _renewable_step(self) -> Floats:
        graph, marginals, discounts = self.graph, self.marginals, self.discounts[:-1]
        use, curvature = self._by_resource(marginals.use), self._by_resource(marginals.curvature)
        still_running = np.maximum(0, 1 - marginals.makespans.cumsum()[:-1])
        excess = use - graph.capacity * still_running
        # An idle unit would be used if its dual fell, with about the curvature of those that are.
        per_unit = np.abs((curvature * discounts).sum(axis=1) / (use.sum(axis=1) + 1e-12))
        idle = np.maximum(-excess, 0) + _LEAST_IDLE
        curvature = np.abs(curvature) + per_unit[:, None] / discounts * idle
        step = np.divide(excess, curvature, out=np.zeros_like(use), where=curvature > 0)
        step[:, graph.cutoff :] = 0.0
        return np.asarray(step)

    def _budget_step(self, temperatures: Floats) -> Floats:
        graph, chosen, consumption = self.graph, self.marginals.modes, self.graph.consumption
        variance = (chosen * (1 - chosen) + _LEAST_VARIANCE) / temperatures[graph.node]
        curvature = consumption @ (consumption.sum(axis=0) * variance)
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
        spare = float(self.budgets @ graph.spare)

        by_node = _largest(costs.values[costs.values != np.inf]) + _largest(duals.by_mode)
        by_node += _largest(graph.nodes.demand) * self.renewables.sum()
        size = graph.size * by_node + len(graph.ends.arc) * _largest(duals.messages)
        size += abs(spare) + abs(costs.constant)
        if not np.isfinite(size) or np.isnan(least).any():
            return -math.inf
        return math.fsum(least) + costs.constant - spare - _ROUNDING * float(size)

    def _no_marginals(self) -> Marginals:
        graph, times = self.graph, self.graph.horizon + 1
        return Marginals(
            use=np.zeros((len(graph.profile_resource), times)),
            curvature=np.zeros((len(graph.profile_resource), times)),
            modes=np.zeros(len(graph.node)),
            finishes=np.zeros(graph.size),
            makespans=np.zeros(times),
        )

    def _shaped_temperatures(self) -> Temperatures:
        """An arc is as warm as its cooler node, and a node as its arcs in one direction together."""
        ends, size = self.graph.ends, self.graph.size
        times = np.nan_to_num(self.marginals.finishes).clip(0, self.graph.horizon)
        own = self.discounts[times.astype(np.int64)]
        by_end = np.minimum(own[self._node_of_end], own[ends.other])
        arcs = np.zeros(len(ends.level_from))
        arcs[ends.arc] = by_end
        to_later = np.bincount(self._node_of_end, np.where(ends.leads, by_end, 0.0), size)
        to_earlier = np.bincount(self._node_of_end, np.where(ends.leads, 0.0, by_end), size)
        nodes = np.maximum(own, np.maximum(to_later, to_earlier))
        scale = self.spread / nodes.sum()
        return Temperatures(nodes * scale, arcs * scale)


def _largest(values: Floats) -> float:
    return float(np.maximum(values.max(initial=0.0), -values.min(initial=0.0)))
