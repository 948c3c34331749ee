"""Plans from the Lagrangian relaxation, by a serial schedule generation scheme that follows its duals.

The activities are listed by their expected times in the LP, as in Chicoisne, Espinoza, Goycoolea, Moreno and
Rubio (2012), "A new algorithm for the open-pit mine production scheduling problem". Each takes the mode and
time of least reduced cost among those that the activities before it leave feasible.
It takes the problems of `graph.SUPPORT`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints, by_period
from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.problem.plan import Plan
from psnp_opt.search.job import Job

from .dual import LagrangianDual
from .graph import ArcEnds, ColumnCosts, ColumnGraph, Nodes
from .messages import Beliefs, Duals, reduced_costs

_UNPLACED = -1
_TRIES = 12  # schedules at one call
_SHARE = 0.02  # of the time that is left, after which no further one is begun


class _Rules(NamedTuple):
    """What a plan must keep. A moment is 2 × an activity, + 1 for its finish."""

    first_lag: Ints  # by moment, where its entries in the next three start
    other: Ints  # a moment
    lag: Ints
    is_source: Ints
    earliest: Ints  # by mode, its window of finishes
    latest: Ints
    demand: Floats  # by entry of `Nodes.demand`, in whole units
    consumption: Floats
    cutoff: int


class _Priorities(NamedTuple):
    """How a schedule follows the fractional one."""

    point: float = 0.5  # activities are listed by the time at which this share of their work is done,
    noise: float = 0.0  # blurred by so many typical durations
    haste: float = 1e-4  # the price of a period's delay, in the node's temperatures


class ListScheduler:
    """Makes plans for one graph. Its priorities are random changes to the best so far."""

    def __init__(self, graph: ColumnGraph, random: np.random.Generator) -> None:
        self._graph, self._random, arrays = graph, random, graph.arrays
        self._priorities, self._best = _Priorities(), np.inf
        instance = arrays.instance
        source, target, from_finish, to_finish, lag = (
            np.array(instance.precedences, np.int64).reshape(-1, 5).T
        )
        moments = np.append(2 * source + from_finish, 2 * target + to_finish)
        order = np.argsort(moments, kind="stable")
        self._rules = _Rules(
            np.searchsorted(moments[order], np.arange(2 * instance.size + 1)),
            np.roll(moments, len(lag))[order],
            np.tile(lag, 2)[order],
            (order < len(lag)).astype(np.int64),
            arrays.earliest_finish,
            arrays.latest_finish,
            arrays.demand.T[arrays.demand.T > 0],
            np.ascontiguousarray(graph.consumption),
            graph.cutoff,
        )
        rows = [by_period(each.capacity, arrays.latest_makespan) for each in instance.renewables]
        self._capacity = np.array(rows).reshape(len(rows), arrays.latest_makespan)
        rank = np.argsort(instance.order)
        arcs = np.argsort(rank[source[: len(instance.arcs)]], kind="stable")
        self._rank, self._arcs = rank, (source[arcs], target[arcs])

    def offer_plans(self, dual: LagrangianDual, job: Job) -> None:
        """Make some schedules, and offer the cheapest unless an earlier call's was clearly better."""
        clock, random, found = job.clock.child(_SHARE * job.clock.remaining), self._random, []
        priorities = self._priorities
        for _ in range(_TRIES):
            if schedule := self._schedule(dual, priorities):
                found.append((self._cost(dual, *schedule), priorities, schedule))
                self._priorities = min(found, key=lambda each: each[0])[1]
            elif not found:  # probably past the deadline
                self._priorities = priorities._replace(haste=min(5 * priorities.haste, 1.0))
            if clock.expired:
                break
            haste = float(np.clip(self._priorities.haste * 4 ** random.normal(), 1e-6, 1.0))
            priorities = _Priorities(random.random(), random.random() ** 3, haste)
        if found and not job.clock.expired:
            cost, _, (modes, finishes) = min(found, key=lambda each: each[0])
            if cost < self._best + 0.002 * dual.spread:
                self._best = min(self._best, cost)
                job.state.offer(self._plan(modes, finishes))

    def _cost(self, dual: LagrangianDual, modes: Ints, finishes: Ints) -> float:
        """Roughly the objective, up to a constant. Milestones are left out."""
        costs, makespan = dual.costs, np.clip(finishes.max(), dual.costs.first[-1], dual.costs.last[-1])
        columns = self._graph.nodes.column[modes] + np.clip(finishes, costs.first[modes], costs.last[modes])
        return float(costs.values[columns].sum() + dual.end_costs[makespan - costs.first[-1]])

    def _plan(self, modes: Ints, finishes: Ints) -> Plan:
        arrays, problem = self._graph.arrays, self._graph.arrays.instance.problem
        times = zip((finishes - arrays.duration[modes]).tolist(), finishes.tolist(), strict=True)
        shares = dict.fromkeys(problem.payment_events[:1], problem.contract.payment.shares)
        return arrays.instance.plan(arrays.number[modes].tolist(), [(each,) for each in times], shares)

    def _schedule(self, dual: LagrangianDual, priorities: _Priorities) -> tuple[Ints, Ints] | None:
        """The modes and the finishes, or None if an activity fits nowhere."""
        graph, marginals, size = self._graph, dual.marginals, len(self._rank)
        durations = np.bincount(graph.node, marginals.modes * graph.nodes.duration)[:size]
        starts = marginals.finishes[:size] - durations
        keys = starts + priorities.point * durations
        keys += priorities.noise * durations.mean() * self._random.standard_normal(size) / 2
        late = starts > graph.cutoff - 1
        keys[late] = (
            graph.cutoff + np.maximum(graph.arrays.least(graph.arrays.earliest_start), graph.cutoff)[late]
        )
        _after_predecessors(keys, *self._arcs)
        order = np.lexsort((self._rank, np.nan_to_num(keys)))
        allowance, slopes = (
            self._allowance(marginals.modes, order, late),
            priorities.haste * dual.temperatures.nodes,
        )
        modes, moments, free = np.zeros(size, np.int64), np.full(2 * size, _UNPLACED), self._capacity.copy()
        prices = graph.nodes, graph.ends, dual.costs, dual.duals(), dual.beliefs
        done = _place_all(*prices, self._rules, order, allowance, slopes, free, modes, moments)
        fits = (graph.consumption[:, modes].sum(axis=1) <= graph.spare).all()
        return (modes, moments[1::2]) if done and fits else None

    def _allowance(self, chosen: Floats, order: Ints, late: NDArray[np.bool_]) -> Floats:
        """By non-renewable and place in the list, what may be used by then so that the rest has its share."""
        graph, firsts = self._graph, self._graph.nodes.first_mode[:-1]
        expected = np.add.reduceat(graph.consumption * chosen, firsts, axis=1)[:, : len(order)] * ~late
        most = np.maximum.reduceat(graph.consumption, firsts, axis=1)[:, : len(order)] * late
        share = np.clip((graph.spare - expected.sum(axis=1)) / (most.sum(axis=1) + 1e-9), 0, 1)[:, None]
        early, later = (
            x.sum(axis=1, keepdims=True) - x[:, order].cumsum(axis=1) for x in (expected, share * most)
        )
        margin = np.sqrt(np.abs(early) * graph.consumption.max(axis=1, keepdims=True)) / 2
        return np.ascontiguousarray(
            graph.spare[:, None] - np.maximum(0, early - margin) - later * late[order]
        )


@compiled
def _after_predecessors(keys: Floats, sources: Ints, targets: Ints) -> None:
    for arc in range(len(sources)):
        keys[targets[arc]] = max(keys[targets[arc]], keys[sources[arc]])


@compiled
def _place_all(
    nodes: Nodes,
    ends: ArcEnds,
    costs: ColumnCosts,
    duals: Duals,
    beliefs: Beliefs,
    rules: _Rules,
    order: Ints,
    allowance: Floats,
    slopes: Floats,
    free: Floats,
    modes: Ints,
    moments: Ints,
) -> bool:
    """Fill `modes` and `moments`; False if an activity fits nowhere."""
    consumed = np.zeros(len(allowance))
    for place, i in enumerate(order):
        reduced_costs(nodes, ends, costs, duals, i, 0.0, beliefs)
        (first_start, last_start), (first_finish, last_finish) = (
            _window(rules, moments, 2 * i),
            _window(rules, moments, 2 * i + 1),
        )
        best, finish = (np.inf, np.inf, np.inf), _UNPLACED
        for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
            duration, excess = nodes.duration[k], 0.0
            for q in range(len(consumed)):
                excess += max(0.0, consumed[q] + rules.consumption[q, k] - allowance[q, place])
            first = max(rules.earliest[k], first_finish, first_start + duration)
            for f in range(first, min(rules.latest[k], last_finish, last_start + duration) + 1):
                column = min(f, rules.cutoff + duration)
                if first - duration >= rules.cutoff or column > costs.last[k]:
                    key = excess, float(f), 0.0
                else:
                    key = excess, 0.0, beliefs.columns[k - nodes.first_mode[i], column] + slopes[i] * f
                if key < best:
                    if _fits(nodes, rules, free, k, f):
                        best, modes[i], finish = key, k, f
                elif column < f or column > costs.last[k]:
                    break
        if finish == _UNPLACED:
            return False
        k = modes[i]
        moments[2 * i], moments[2 * i + 1] = finish - nodes.duration[k], finish
        for q in range(len(consumed)):
            consumed[q] += rules.consumption[q, k]
        for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
            for t in range(finish - nodes.duration[k], finish):
                free[nodes.resource[use], t] -= rules.demand[use]
    return True


@inlined
def _window(rules: _Rules, moments: Ints, moment: int) -> tuple[int, int]:
    """The times that the activities placed so far leave to `moment`."""
    first, last = 0, 1 << 60
    for at in range(rules.first_lag[moment], rules.first_lag[moment + 1]):
        time = moments[rules.other[at]]
        if time != _UNPLACED:
            if rules.is_source[at]:
                last = min(last, time - rules.lag[at])
            else:
                first = max(first, time + rules.lag[at])
    return first, last


@inlined
def _fits(nodes: Nodes, rules: _Rules, free: Floats, k: int, finish: int) -> bool:
    for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
        for t in range(finish - nodes.duration[k], finish):
            if free[nodes.resource[use], t] < rules.demand[use]:
                return False
    return True
