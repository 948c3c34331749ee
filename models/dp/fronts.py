"""An optimum or a whole front, as shortest paths in the state graph.

It is a multi-objective shortest path problem on an acyclic graph, solved by keeping the nondominated labels
of each state. Limits and non-renewable resources are further criteria. It takes problems without
interruptions whose criteria add up over the arcs: no interest on debt, peak debt or negotiated shares.
"""

import math
from contextlib import suppress

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, MakespanRange
from psnp_opt.instance.objective_tables import ObjectiveTables, depends_on_makespan
from psnp_opt.instance.presolve import Presolved, presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.features import Support
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, Points, minimal, search_zones

from . import graph as graphs
from .graph import StateGraph, state_graph
from .paths import PathSearch, TooManyLabels

_NOT_ADDITIVE = {"contract.borrowing_rate", "objective=peak-debt", "contract.payment.model=negotiated"}
SUPPORT = Support("fronts by dynamic programming", graphs.SUPPORT.features - _NOT_ADDITIVE)

SOURCE = "dynamic programming"

_EXACT = 2**52
_MARGINS: tuple[float, ...] = (0.16, 0.08, 0.04, 0.02, 0.007, 0.0)  # of the front's ranges
_NEAR_TIE = 0.9  # of the tolerance
_FEW_STATES = 20_000  # up to here, one pass without a margin is quicker


def prove(job: Job) -> None:
    """Add the optimum or the whole front, and its proof, to the job's state.

    If the memory or the time runs out, a front keeps the plans and the bound of its last whole pass.
    Nothing is added if the problem is not supported, or its graph is too large.
    """
    problem = job.problem
    if not SUPPORT.covers(problem) or not (presolved := presolve(job.instance)):
        return
    if any(sum(map(max, each.demand)) >= _EXACT for each in presolved.nonrenewables):
        return
    with compiling(job), suppress(OutOfTime, TooManyLabels):
        if graph := state_graph(presolved, list(problem.contract.payment.amounts), job.clock):
            search = _FrontSearch(graph, presolved, job)
            if len(problem.objectives) == 1:
                search.find_optimum()
            else:
                search.find_front()


class _FrontSearch:
    """The criteria are the objectives, then the other limited objectives, then the non-renewables."""

    def __init__(self, graph: StateGraph, presolved: Presolved, job: Job) -> None:
        self._graph, self._presolved, self._problem, self._clock = graph, presolved, job.problem, job.clock
        problem, self._state = job.problem, job.state
        self._names = list(dict.fromkeys([*problem.objectives, *problem.limits]))
        self._limits = [
            problem.limit_epsilons.get(name, math.inf) + (each.tolerance if each.on_grid else 0.0)
            for name in self._names
            for each in [resolution(problem, name)]
        ]
        self._dependent = any(depends_on_makespan(problem, name) for name in self._names)
        self._seen = list(job.state.solutions)  # and each that a pass adds
        self._makespans = min(presolved.makespans), presolved.latest_makespan

    def find_optimum(self) -> None:
        """A range of makespans is halved while its best path's plan is worse than that path's bound."""
        state, (fineness,) = self._state, self._state.resolutions
        ranges, bound = [self._makespans], math.inf
        while ranges:
            first, last = ranges.pop()
            self._limits[0] = min(self._limits[0], state.points.min(initial=math.inf) + fineness.tolerance)
            search = self._search((first, last))
            for (least,), path in search.paths(np.full((1, 1), math.inf)):
                solution = state.offer(self._graph.plan(path), strict=True)
                exact = solution and state.obj_values(solution)[0] <= least + fineness.solver_tolerance / 10
                if self._dependent and first < last and not exact:
                    ranges += [((first + last) // 2 + 1, last), (first, (first + last) // 2)]
                else:
                    bound = min(bound, least - search.noise[0])
            del search  # it is large
        state.bound(LowerBoundSet.above(state.resolutions, [[bound]]), SOURCE)

    def find_front(self) -> None:
        """Passes with ever smaller margins. The plans of each leave the next one few labels to keep."""
        state, (first, last) = self._state, self._makespans
        ranges = [(each, each) for each in range(first, last + 1)] if self._dependent else [(first, last)]
        margins = _MARGINS if self._graph.arcs.states > _FEW_STATES else _MARGINS[-1:]
        done = corners = state.points[:0]
        for makespans in ranges:
            search = self._search(makespans)
            for margin in margins:
                corners = minimal(np.vstack([done, self._pass(search, margin)]))
                if makespans[1] == last:
                    state.bound(LowerBoundSet.above(state.resolutions, corners.tolist()), SOURCE)
            if len(corners):  # the next makespan's front is much like this one's
                done, margins = corners, margins[-2:]
            del search  # it is large
        self._restore_displaced()

    def _restore_displaced(self) -> None:
        """A chain of near ties can displace a plan that the last of them does not match."""
        state = self._state
        leeway = _NEAR_TIE * np.array([each.tolerance for each in state.resolutions])
        for solution in self._seen:
            self._clock.check_time()
            if not (state.points <= state.obj_values(solution) + leeway).all(axis=1).any():
                state.offer(solution, strict=True)

    def _pass(self, search: PathSearch, margin: float) -> Points:
        """Add the plans that beat the known ones by more than `margin`. Gives a bound set for `search`."""
        state, resolutions = self._state, self._state.resolutions
        if np.isinf(search.ideal).any():
            return state.points[:0]
        tolerances, ideal = np.array([each.tolerance for each in resolutions]), search.ideal - search.noise
        known = np.maximum(state.points - margin * self._ranges(), ideal)
        known = known[(known <= search.ideal + tolerances)[:, search.constant].all(axis=1)]
        known = LowerBoundSet.above(resolutions, known.tolist()).points
        corners = [known]
        for point, path in search.paths(search_zones(known, resolutions) + tolerances):
            self._clock.check_time()
            if not (state.points <= point + search.noise).all(axis=1).any():
                self._seen += filter(None, [state.offer(self._graph.plan(path), strict=True)])
            corners.append(point - search.noise)
        return np.vstack(corners)

    def _ranges(self) -> Floats:
        """By objective, the range of the known points."""
        points, steps = self._state.points, [each.step for each in self._state.resolutions]
        return np.asarray(np.maximum(np.ptp(points, axis=0) if len(points) else 0.0, steps))

    def _search(self, makespans: MakespanRange) -> PathSearch:
        first, last = makespans
        tables = [ObjectiveTables(self._problem, name, last, first) for name in self._names]
        resources = self._presolved.nonrenewables
        return PathSearch(self._graph, tables, self._limits, resources, self._ranges(), self._clock)
