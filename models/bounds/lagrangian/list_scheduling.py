"""Plans from the Lagrangian relaxation, by a serial schedule generation scheme that follows its duals.

The activities are listed by their expected times in the LP, as in Chicoisne, Espinoza, Goycoolea, Moreno and
Rubio (2012), "A new algorithm for the open-pit mine production scheduling problem". Each takes the column of
least reduced cost among those that the activities before it leave feasible, which may be its absence.
It takes the problems of `graph.SUPPORT`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import compiled, non_allocating
from psnp_opt.search.job import Job

from .arcs import ArcEnds, Arcs
from .dual import LagrangianDual
from .graph import NO_MODE, ColumnCosts, ColumnGraph, Nodes
from .messages import Beliefs, Duals, real_modes, reduced_costs, start_of
from .rules import NO_TIME, Rules, Schedule, finishes_left, plan_of, rules_of

_TRIES = 12  # schedules at one call, which together take about as long as as many steps of the dual
_SHARE = 0.02  # of the time that is left, after which no further one is begun
# A schedule is evaluated unless it seems dearer than the best by this share of the spread. Its rough cost
# can be wrong by that much, and the evaluator is slow on large projects.
_DOUBT = 0.002
_HASTE_RANGE = 1e-6, 1.0  # from breaking ties to outweighing the reduced costs
_HASTE_CHANGE = 4.0  # the usual factor from one try to the next, so that a call can cross that range


class _Priorities(NamedTuple):
    """How a schedule follows the fractional one."""

    point: float = 0.5  # activities are listed by the time at which this share of their work is done,
    noise: float = 0.0  # blurred by so many halves of a typical duration
    haste: float = 1e-4  # the price of a period's delay, in the node's temperatures


class _Guide(NamedTuple):
    """What the compiled scheme follows, besides the reduced costs."""

    order: Ints
    allowance: Floats  # by budget and place in the order, what may be taken by then
    consumption: Floats  # by budget and mode
    slopes: Floats  # by node, the price of a period's delay
    cutoff: int


class _Found(NamedTuple):
    cost: float
    priorities: _Priorities
    schedule: Schedule


class ListScheduler:
    """Makes plans for one graph. Its priorities are random changes to the best so far.

    Attributes:
        best: The best valid schedule that it has made, if any.
    """

    def __init__(self, graph: ColumnGraph, random: np.random.Generator) -> None:
        self._graph, self._random, self.rules = graph, random, rules_of(graph)
        self._priorities, self._least_cost = _Priorities(), np.inf
        self.best: Schedule | None = None
        self._best_obj = np.inf
        instance = graph.arrays.instance
        self._capacity = graph.capacity_until(graph.arrays.latest_makespan)
        self._rank = np.argsort(instance.order)
        arcs = [arc for i in instance.order for arc in instance.outgoing[i]]
        self._arcs = Arcs.of(arcs)
        self._binding = np.array(list(map(instance.binds(graph.arrays.modes), arcs)), bool)

    def offer_plans(self, dual: LagrangianDual, job: Job) -> None:
        """Make some schedules, and offer the cheapest unless an earlier call's was clearly better."""
        clock, priorities = job.clock.child(_SHARE * job.clock.remaining), self._priorities
        cheapest: _Found | None = None
        for _ in range(_TRIES):
            if schedule := self._schedule(dual, priorities):
                cost = self._cost(dual, schedule)
                if cheapest is None or cost < cheapest.cost:
                    cheapest = _Found(cost, priorities, schedule)
                    self._priorities = priorities
            elif cheapest is None:  # probably past the deadline
                self._priorities = priorities._replace(haste=_HASTE_CHANGE * priorities.haste)
            if clock.expired:
                break
            priorities = self._varied(self._priorities)
        if cheapest is None or job.clock.expired:
            return
        if cheapest.cost < self._least_cost + _DOUBT * dual.spread:
            self._least_cost = min(self._least_cost, cheapest.cost)
            self._offer(cheapest.schedule, job)

    def _offer(self, schedule: Schedule, job: Job) -> None:
        solution = job.state.offer(plan_of(self._graph, schedule))
        if solution is not None:
            (obj,) = job.state.obj_values(solution)
            if obj < self._best_obj:
                self.best, self._best_obj = schedule, obj

    def _varied(self, priorities: _Priorities) -> _Priorities:
        random = self._random
        haste = np.clip(priorities.haste * _HASTE_CHANGE ** random.normal(), *_HASTE_RANGE)
        return _Priorities(point=random.random(), noise=random.random() ** 3, haste=float(haste))

    def _cost(self, dual: LagrangianDual, schedule: Schedule) -> float:
        """Roughly the objective, up to a constant."""
        costs, modes = dual.costs, schedule.modes
        finishes = np.clip(schedule.finishes, costs.first[modes], costs.last[modes])
        columns = self._graph.nodes.column[modes[:-1]] + finishes[:-1]
        return float(costs.values[columns].sum() + dual.end_costs[finishes[-1] - costs.first[-1]])

    def _schedule(self, dual: LagrangianDual, priorities: _Priorities) -> Schedule | None:
        """None if an activity fits nowhere, or a budget is passed."""
        graph = self._graph
        order, late = self._list(dual, priorities)
        guide = _Guide(
            order=order,
            allowance=self._allowance(dual.marginals.modes, order, late),
            consumption=np.ascontiguousarray(graph.consumption),
            slopes=priorities.haste * dual.temperatures.nodes,
            cutoff=graph.cutoff,
        )
        schedule = Schedule(np.full(graph.size, NO_MODE), np.full(2 * graph.size, NO_TIME))
        prices = graph.ends, dual.costs, dual.duals(), dual.beliefs
        if not _place_all(graph.nodes, self.rules, *prices, guide, self._capacity.copy(), schedule):
            return None
        within_budgets = (graph.consumption[:, schedule.modes].sum(axis=1) <= graph.spare).all()
        return schedule if within_budgets else None

    def _list(self, dual: LagrangianDual, priorities: _Priorities) -> tuple[Ints, NDArray[np.bool_]]:
        """The activities in order, and by activity whether the dual has it start after the cutoff."""
        graph, arrays, marginals, size = self._graph, self._graph.arrays, dual.marginals, len(self._rank)
        durations = np.bincount(graph.node, marginals.modes * graph.nodes.duration)[:size]
        starts = marginals.finishes[:size] - durations
        keys = starts + priorities.point * durations
        keys += priorities.noise * durations.mean() * self._random.standard_normal(size) / 2
        late = starts > graph.cutoff - 1
        keys[late] = graph.cutoff + np.maximum(arrays.least(arrays.earliest_start), graph.cutoff)[late]

        # An activity need not wait for a predecessor that will probably be absent.
        absence = graph.nodes.absence
        probably_performed = (absence == NO_MODE) | (marginals.modes[absence] < 0.5)
        arcs = self._arcs.only(self._binding | probably_performed[self._arcs.source])
        _after_predecessors(keys, arcs.source, arcs.target)
        return np.lexsort((self._rank, np.nan_to_num(keys))), late

    def _allowance(self, chosen: Floats, order: Ints, late: NDArray[np.bool_]) -> Floats:
        """By budget and place in the list, what may be taken by then so that the rest has its share.

        The activities before the cutoff are due what the dual expects them to take. The later ones, of which
        it knows little, share what is left.
        """
        graph, size = self._graph, len(order)

        def still_to_come(by_activity: Floats) -> Floats:
            return np.asarray(by_activity.sum(axis=1, keepdims=True) - by_activity[:, order].cumsum(axis=1))

        firsts = graph.nodes.first_mode[:-1]
        expected = np.where(late, 0.0, np.add.reduceat(graph.consumption * chosen, firsts, axis=1)[:, :size])
        wanted = np.where(late, np.maximum.reduceat(graph.consumption, firsts, axis=1)[:, :size], 0.0)
        granted = np.clip((graph.spare - expected.sum(axis=1)) / (wanted.sum(axis=1) + 1e-9), 0, 1)
        for_early = still_to_come(expected)
        for_late = np.where(late[order], still_to_come(granted[:, None] * wanted), 0.0)
        # Whole modes stray from their expectation by about this much, and the later ones can make up for it.
        margin = np.sqrt(np.abs(for_early) * graph.consumption.max(axis=1, keepdims=True)) / 2
        return np.ascontiguousarray(graph.spare[:, None] - np.maximum(0, for_early - margin) - for_late)


@compiled
def _after_predecessors(keys: Floats, sources: Ints, targets: Ints) -> None:
    for arc in range(len(sources)):
        keys[targets[arc]] = max(keys[targets[arc]], keys[sources[arc]])


@compiled
def _place_all(
    nodes: Nodes,
    rules: Rules,
    ends: ArcEnds,
    costs: ColumnCosts,
    duals: Duals,
    beliefs: Beliefs,
    guide: _Guide,
    free: Floats,
    schedule: Schedule,
) -> bool:
    """Fill in `schedule`; False if an activity fits nowhere."""
    modes, moments = schedule
    consumed = np.zeros(len(guide.allowance))
    must_be_absent, must_be_performed = np.zeros(len(modes), np.bool_), np.zeros(len(modes), np.bool_)
    waiting = np.empty(len(modes), np.int64)
    for place, i in enumerate(guide.order):
        reduced_costs(nodes, ends, costs, duals, i, 0.0, beliefs)
        # Columns compare by the budgets that they pass, then by their time if unpriced, then by their price.
        best, finish = (np.inf, np.inf, np.inf), NO_TIME
        first_mode, stop_mode = real_modes(nodes, i)
        for k in range(first_mode, nodes.first_mode[i + 1]):
            excess = 0.0
            for q in range(len(consumed)):
                excess += max(0.0, consumed[q] + guide.consumption[q, k] - guide.allowance[q, place])
            if k == stop_mode:  # its absence, which is no cheaper by haste than the last finish
                key = excess, 0.0, beliefs.columns[k - first_mode, 0] + guide.slopes[i] * free.shape[1]
                if key < best and not must_be_performed[i]:
                    modes[i] = k
                continue
            if must_be_absent[i]:
                continue
            first, last = finishes_left(nodes, rules, moments, i, k)
            priced = first <= last and start_of(nodes, k, first) < guide.cutoff
            for f in range(first, last + 1):
                column, merged = f, False
                if priced and start_of(nodes, k, f) >= guide.cutoff:
                    column, merged = costs.last[k], True
                if priced and costs.first[k] <= column <= costs.last[k]:
                    key = excess, 0.0, beliefs.columns[k - first_mode, column] + guide.slopes[i] * f
                else:
                    key, merged = (excess, float(f), 0.0), True
                if key < best:
                    if _fits(nodes, rules, free, k, f):
                        best, modes[i], finish = key, k, f
                elif merged:  # the later finishes are no better
                    break

        k = modes[i]
        if k == NO_MODE:
            return False
        for q in range(len(consumed)):
            consumed[q] += guide.consumption[q, k]
        if k == nodes.absence[i]:
            _mark_all(rules.required_by.first, rules.required_by.other, i, must_be_absent, waiting)
        else:
            _mark_all(rules.requires.first, rules.requires.other, i, must_be_performed, waiting)
            _occupy(nodes, rules, free, k, finish)
            moments[2 * i], moments[2 * i + 1] = start_of(nodes, k, finish), finish

    for event in range(len(guide.order), len(modes)):
        modes[event] = nodes.first_mode[event]
        moments[2 * event] = moments[2 * event + 1] = finishes_left(
            nodes, rules, moments, event, modes[event]
        )[0]
    return True


@non_allocating()
def _mark_all(first: Ints, other: Ints, i: int, marked: NDArray[np.bool_], waiting: Ints) -> None:
    """Mark node i and all that its lists of neighbours lead to."""
    if marked[i]:
        return
    marked[i], waiting[0] = True, i
    count = 1
    while count:
        count -= 1
        node = waiting[count]
        for at in range(first[node], first[node + 1]):
            if not marked[other[at]]:
                marked[other[at]], waiting[count] = True, other[at]
                count += 1


@non_allocating(inline=True)
def _fits(nodes: Nodes, rules: Rules, free: Floats, k: int, finish: int) -> bool:
    calendar, works, start = nodes.calendar[k], nodes.calendars.works, start_of(nodes, k, finish)
    if calendar != 0 and not works[calendar, finish - 1]:
        return False
    for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
        for t in range(start, finish):
            if free[nodes.resource[use], t] < rules.demand[use] and works[calendar, t]:
                return False
    return True


@non_allocating(inline=True)
def _occupy(nodes: Nodes, rules: Rules, free: Floats, k: int, finish: int) -> None:
    for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
        for t in range(start_of(nodes, k, finish), finish):
            if nodes.calendars.works[nodes.calendar[k], t]:
                free[nodes.resource[use], t] -= rules.demand[use]
