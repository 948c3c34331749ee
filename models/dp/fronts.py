"""A whole front, as the nondominated paths of the state graph.

It is a multi-objective shortest path problem on an acyclic graph, solved by keeping the nondominated labels
of each state. Limits and non-renewable resources are further criteria. It takes problems without
interruptions whose criteria add up over the arcs: no interest on debt, peak of debt or negotiated shares.
"""

import math
from contextlib import suppress

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, MakespanRange
from psnp_opt.instance.objective_tables import ObjectiveTables, depends_on_makespan
from psnp_opt.instance.presolve import Presolved, presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.features import PEAK_DEBT, PEAK_EXPOSURE, Support
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points, minimal, search_zones

from . import graph_search
from .graph import StateGraph
from .paths import OutOfRoom, PathSearch

_NOT_ADDITIVE = PEAK_DEBT | PEAK_EXPOSURE | {"contract.borrowing_rate", "contract.payment.model=negotiated"}
SUPPORT = Support("fronts by dynamic programming", graph_search.SUPPORT.features - _NOT_ADDITIVE)

SOURCE = "dynamic programming"

_EXACT = 2**52  # whole numbers up to here add up exactly as floats
# Of the front's ranges. Halving the margin about doubles the points found, so no pass has many more labels
# than the plans of the one before can prune.
_MARGINS: tuple[float, ...] = (0.16, 0.08, 0.04, 0.02, 0.007, 0.0)
_LATER_PASSES = 2  # for each makespan after the first with plans, whose front is much like the one before
_FEW_STATES = 20_000  # up to here, one pass without a margin is quicker
_NEAR_TIE = 0.9  # of the tolerance; the rest covers rounding


def prove(job: Job) -> None:
    """Add the whole front, and its proof, to the job's state.

    If the memory or the time runs out, it keeps the plans and the bound of its last whole pass. Nothing is
    added if the graph is too large.

    Raises:
        UnsupportedError: If the problem has a feature that the graph or its paths do not state.
    """
    problem = job.problem
    SUPPORT.require(problem)
    presolved = presolve(job.instance)
    if presolved is None or any(sum(map(max, each.demand)) >= _EXACT for each in presolved.nonrenewables):
        return
    with compiling(job), suppress(OutOfTime, OutOfRoom):
        graph = graph_search.state_graph(presolved, list(problem.contract.payment.amounts), job.clock)
        if graph:
            _FrontSearch(graph, presolved, job).run()


def _limit(problem: Problem, name: str) -> float:
    """The most that a path may have of the criterion `name`. On a grid, the tolerance is only noise."""
    limit, fineness = problem.limit_epsilons.get(name, math.inf), problem.objective(name).resolution
    return limit + fineness.tolerance if fineness.on_grid else limit


class _FrontSearch:
    """The criteria are the objectives, then the other limited objectives, then the non-renewables."""

    def __init__(self, graph: StateGraph, presolved: Presolved, job: Job) -> None:
        self._graph, self._presolved = graph, presolved
        self._problem, self._clock, self._state = job.problem, job.clock, job.state
        self._names = list(dict.fromkeys([*job.problem.objectives, *job.problem.limits]))
        self._tolerances = np.array([each.tolerance for each in job.state.resolutions])
        self._seen = list(job.state.solutions)  # and each that a pass adds

    def run(self) -> None:
        """Passes with ever smaller margins. The plans of each leave the next one few labels to keep."""
        state, ranges = self._state, self._makespan_ranges()
        margins = _MARGINS if self._graph.arcs.states > _FEW_STATES else _MARGINS[-1:]
        earlier = corners = state.points[:0]  # a lower bound set for the makespans before, and up to, these
        for makespans in ranges:
            search = self._search(makespans)
            for margin in margins:
                corners = minimal(np.vstack([earlier, self._pass(search, margin)]))
                if makespans == ranges[-1]:
                    state.bound(LowerBoundSet.above(state.resolutions, corners.tolist()), SOURCE)
            if len(corners):
                earlier, margins = corners, margins[-_LATER_PASSES:]
            del search  # before the next is made, since it is large
        self._restore_displaced()

    def _makespan_ranges(self) -> list[MakespanRange]:
        """All makespans at once, unless what an activity adds to a criterion depends on the makespan."""
        first, last = min(self._presolved.makespans), self._presolved.latest_makespan
        if any(depends_on_makespan(self._problem, name) for name in self._names):
            return [(makespan, makespan) for makespan in range(first, last + 1)]
        return [(first, last)]

    def _search(self, makespans: MakespanRange) -> PathSearch:
        first, last = makespans
        tables = [ObjectiveTables(self._problem, name, last, first) for name in self._names]
        limits = [_limit(self._problem, name) for name in self._names]
        resources = self._presolved.nonrenewables
        return PathSearch(self._graph, tables, limits, resources, self._known_ranges(), self._clock)

    def _pass(self, search: PathSearch, margin: float) -> Points:
        """Add the plans that beat the known ones by more than `margin`. Gives a bound set for `search`."""
        state = self._state
        if np.isinf(search.ideal).any():
            return state.points[:0]
        flattered = self._flattered_points(search, margin)
        corners = [flattered]
        for point, path in search.paths(search_zones(flattered, state.resolutions) + self._tolerances):
            self._clock.check_time()
            corners.append(point - search.noise)
            if (state.points <= point + search.noise).all(axis=1).any():
                continue
            if solution := state.offer(self._graph.plan(path), strict=True):
                self._seen.append(solution)
        return np.vstack(corners)

    def _flattered_points(self, search: PathSearch, margin: float) -> Points:
        """The known points, made better by `margin` as far as the paths of `search` can be."""
        state = self._state
        points = np.maximum(state.points - margin * self._known_ranges(), search.ideal - search.noise)
        # A point that is worse on an objective which no path changes can match none of them.
        as_good = points <= search.ideal + self._tolerances
        points = points[as_good[:, search.constant].all(axis=1)]
        return LowerBoundSet.above(state.resolutions, points.tolist()).points

    def _known_ranges(self) -> Floats:
        """By objective, the range of the known points, or else one step."""
        points, steps = self._state.points, np.array([each.step for each in self._state.resolutions])
        if not len(points):
            return steps
        return np.asarray(np.maximum(np.ptp(points, axis=0), steps))

    def _restore_displaced(self) -> None:
        """A chain of near ties can displace a plan that the last of them does not match."""
        state = self._state
        for solution in self._seen:
            self._clock.check_time()
            as_good = state.points <= state.obj_values(solution) + _NEAR_TIE * self._tolerances
            if not as_good.all(axis=1).any():
                state.offer(solution, strict=True)
