"""An optimum or a whole front in one pass over the state graph.

It is a multi-objective shortest path problem on an acyclic graph, solved by keeping the nondominated labels
of each state. Limits and non-renewable resources are further criteria. It takes problems without
interruptions whose criteria add up over the arcs: no interest on debt, peak debt or negotiated shares.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from psnp_opt.core.clock import Clock, OutOfTime
from psnp_opt.core.features import Support
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import resolution
from psnp_opt.core.pareto import LowerBoundSet, Point, Points, minimal
from psnp_opt.core.plan import Plan
from psnp_opt.jit.cache import compiling

from ..mode_arrays import Floats
from ..objective_tables import ObjectiveTables, depends_on_makespan
from ..presolve import Presolved, presolve
from . import graph as graphs
from .graph import StateGraph, state_graph
from .kernels import Labels, costs_to_go, extend_labels

_NOT_ADDITIVE = {"contract.borrowing_rate", "objective=peak-debt", "contract.payment.model=negotiated"}
SUPPORT = Support("fronts by dynamic programming", graphs.SUPPORT.features - _NOT_ADDITIVE)

SOURCE = "dynamic programming"

_MOST_VALUES = 100_000_000  # of all labels, which then take about 1 GB
_EXACT = 2**52


class _TooManyLabels(Exception):
    pass


def prove(job: Job) -> None:
    """Add the optimum or the whole front, and its proof, to the job's state.

    Nothing is added if the problem is not supported, or is too large for the memory or the time.
    """
    problem, state = job.problem, job.state
    if not SUPPORT.covers(problem) or not (presolved := presolve(job.instance)):
        return
    if any(sum(map(max, each.demand)) >= _EXACT for each in presolved.nonrenewables):
        return
    with compiling(job), suppress(OutOfTime, _TooManyLabels):
        if not (graph := state_graph(presolved, list(problem.contract.payment.amounts), job.clock)):
            return
        search = _FrontSearch(graph, presolved, job)
        points, plans = search.run()
        for plan in plans:
            job.clock.check_time()
            state.offer(plan, strict=True)
        state.bound(LowerBoundSet.above(state.resolutions, (points - search.noise).tolist()), SOURCE)


class _FrontSearch:
    """The criteria are the objectives, then the other limited objectives, then the non-renewables."""

    def __init__(self, graph: StateGraph, presolved: Presolved, job: Job) -> None:
        self._graph, self._presolved, self._problem, self._clock = graph, presolved, job.problem, job.clock
        problem, self._size, self._state = job.problem, len(job.problem.objectives), job.state
        self._names = list(dict.fromkeys([*problem.objectives, *problem.limits]))
        self._limits = [
            problem.limit_epsilons.get(name, math.inf) + (each.tolerance if each.on_grid else 0.0)
            for name in self._names
            for each in [resolution(problem, name)]
        ]
        if self._size == 1 and job.state.solutions:
            self._limits[0] = min(
                self._limits[0], job.state.points.min() + job.state.resolutions[0].tolerance
            )
        self.noise = np.zeros(self._size)

    def run(self) -> tuple[Points, list[Plan]]:
        """The nondominated points, and a plan for each."""
        first, last = int(self._graph.arcs.earliest[-1]), self._presolved.latest_makespan
        found: dict[Point, list[int]] = {}
        ranges = [(first, last)]
        dependent = any(depends_on_makespan(self._problem, name) for name in self._names)
        if dependent and self._size > 1:
            ranges = [(makespan, makespan) for makespan in range(first, last + 1)]
        while ranges:
            first, last = ranges.pop()
            paths = dict(self._paths(first, last))
            if dependent and first < last and not all(map(self._is_exact, paths.items())):
                ranges += [((first + last) // 2 + 1, last), (first, (first + last) // 2)]
            else:
                found |= paths
        points = minimal(np.array(list(found)).reshape(-1, self._size))
        return points, [self._graph.plan(np.array(found[tuple(point)])) for point in points.tolist()]

    def _is_exact(self, found: tuple[Point, list[int]]) -> bool:
        """Whether a path's one value, a bound for a range of makespans, is that of its plan."""
        ((bound,), path), state = found, self._state
        if not (solution := state.offer(self._graph.plan(np.array(path)), strict=True)):
            return False
        (obj,), fineness = state.obj_values(solution), state.resolutions[0]
        self._limits[0] = min(self._limits[0], obj + fineness.tolerance)
        return obj <= bound + fineness.solver_tolerance / 10

    def _paths(self, first: int, last: int) -> Iterator[tuple[Point, list[int]]]:
        """The nondominated points with a makespan from `first` to `last`, each with its arcs' kinds."""
        graph, resources = self._graph, self._presolved.nonrenewables
        tables = [ObjectiveTables(self._problem, name, last, first) for name in self._names]
        self.noise = np.maximum(self.noise, [each.noise for each in tables[: self._size]])
        by_criterion = [graph.costs(each) for each in tables]
        for resource in resources:
            pairs = zip(graph.arrays.activity, graph.arrays.number, strict=True)
            used = graph.kinds.starts @ np.array([resource.demand[i][m] for i, m in pairs], dtype=float)
            by_criterion.append(np.where(by_criterion[0] < np.inf, used[:, None], np.inf))
        limits = [limit + each.noise for limit, each in zip(self._limits, tables, strict=True)]
        opening = [*map(graph.cost_at_source, tables), *(0.0 for _ in resources)]
        costs = np.ascontiguousarray(np.array(by_criterion).T)
        labels = _label(
            graph, costs, opening, [*limits, *(each.capacity[0] for each in resources)], self._clock
        )

        ends = graph.arcs.offsets[-1] + np.arange(first, last + 1)
        final = [label for state in ends for label in range(labels.first[state], labels.stop[state])]
        by_point = dict(zip(map(tuple, labels.values[final, : self._size].tolist()), final, strict=True))
        for point in minimal(labels.values[final, : self._size]).tolist():
            label, path = by_point[tuple(point)], []
            while label:
                path.append(int(labels.kinds[label]))
                label = int(labels.parents[label])
            yield tuple(point), path[::-1]


def _label(
    graph: StateGraph, costs: Floats, opening: list[float], limits: list[float], clock: Clock
) -> Labels:
    """Every state's labels that can reach the sink within `limits`. Label 0 is that of the source."""
    arcs, size = graph.arcs, costs.shape[2]
    states, most = int(arcs.offsets[-1] + arcs.latest[-1] + 1), _MOST_VALUES // (size + 1)
    room = np.full((states, size), np.inf)
    room[arcs.offsets[-1] :] = 0.0
    costs_to_go(arcs, costs, room)
    np.subtract(np.minimum(limits, np.finfo(float).max), room, out=room)
    first, stop = np.zeros((2, states), dtype=np.int32)
    labels = Labels(first, stop, np.empty((most, size)), np.empty(most, np.int32), np.empty(most, np.int32))
    labels.values[0], stop[0], count = opening, 1, 1
    for time in range(len(costs)):
        clock.check_time()
        if (count := extend_labels(arcs, costs, room, labels, time, count)) < 0:
            raise _TooManyLabels
    return labels
