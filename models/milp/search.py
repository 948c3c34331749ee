"""One query put to a solver: margins for its tolerances on the way in, the evaluator on the way out."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.objectives import Resolution, resolution, sign
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from .matrix import LinearRow, Vector
from .model import CompiledModel
from .objectives import unit
from .solver import MilpSolver, MilpTask, solve_in_time

MOST_EXCLUSIONS = 25


class MilpSearch:
    """The best plan so far for `subproblem`, over one model or several that each hold some of the ends."""

    def __init__(self, problem: Problem, subproblem: Subproblem, solver: MilpSolver, clock: Clock) -> None:
        self.problem, self.subproblem, self.solver, self.clock = problem, subproblem, solver, clock
        self.best: Plan | None = None
        self.obj = math.inf
        self._resolutions: dict[str, Resolution] = {
            name: resolution(problem, name) for name in problem.objectives
        }
        self._resolution = self._resolutions[subproblem.objective]
        self._limit = self._resolution.round_down(subproblem.epsilons.get(subproblem.objective, math.inf))
        self._unit = unit(problem, subproblem.objective)
        # In the model's units: how far a solver's numbers may be off, and how near it must come.
        self._noise = 0.05 if self._resolution.on_grid else self._resolution.solver_tolerance / 8 / self._unit
        self._gap = 0.75 if self._resolution.on_grid else self._noise
        self._open = True

    @property
    def ceiling(self) -> float:
        """Only plans with at most this loss are still of interest."""
        grid = self._resolution
        return min(self._limit, self.obj - (grid.step if grid.on_grid else grid.solver_tolerance / 2))

    def consider(self, plan: Plan) -> bool:
        """Keep `plan` if it is valid, allowed by the query and the best so far."""
        subproblem, evaluation = self.subproblem, evaluate(self.problem, plan)
        if not evaluation.valid or (
            subproblem.makespan_range
            and not subproblem.makespan_range[0] <= plan.end <= subproblem.makespan_range[1]
        ):
            return False
        if subproblem.shares is not None and {e: n for e, n in subproblem.shares.items() if n} != (
            plan.shares or {}
        ):
            return False
        obj_values = {name: sign(name) * value for name, value in evaluation.values.items()}
        if any(
            obj_values[name] > limit + self._resolutions[name].solver_tolerance
            for name, limit in subproblem.epsilons.items()
        ):
            return False
        if better := obj_values[subproblem.objective] < self.obj:
            self.best, self.obj = plan, obj_values[subproblem.objective]
        return better

    def run(self, model: CompiledModel, elsewhere: float = math.inf) -> float:
        """Search `model`, and return a bound on its plans. `elsewhere` bounds those outside it."""
        if -math.inf in self.subproblem.epsilons.values():
            return math.inf
        rows, bound = self._restrictions(model), -math.inf
        for _ in range(MOST_EXCLUSIONS + 1):
            found, last = self._solve(model, rows, elsewhere)
            bound = max(bound, found)
            free_shares = model.v.shares and self.subproblem.shares is None
            if bound > self.ceiling or last is None or self.clock.expired or free_shares:
                break
            # The solver's tolerances flattered that schedule. The evaluator has seen it: look past it.
            rows = [*rows, model.other_than(last)]
        return bound

    def answer(self, bound: float) -> SubproblemResult:
        """Close the search, given a bound on all the plans that it has not considered."""
        self._open = False
        bound = self._overall(bound)
        return SubproblemResult(None if bound == math.inf else self.best, bound)

    def _overall(self, bound: float) -> float:
        bound = min(bound, self.obj)
        noise = self._resolution.tolerance if self._resolution.on_grid else 0.0
        return math.inf if bound > self._limit + noise else bound

    def _restrictions(self, model: CompiledModel) -> list[LinearRow]:
        subproblem = self.subproblem
        rows = [model.ending(*subproblem.makespan_range)] if subproblem.makespan_range else []
        rows += model.split(subproblem.shares) if subproblem.shares is not None else []
        for name, limit in subproblem.epsilons.items():
            if name != subproblem.objective and limit < math.inf:
                grid, size = self._resolutions[name], unit(self.problem, name)
                most = (grid.round_down(limit) + (0 if grid.on_grid else grid.solver_tolerance / 8)) / size
                rows.append(model.obj_values[name].between(-math.inf, round(most) if grid.on_grid else most))
        return rows

    def _solve(
        self, model: CompiledModel, rows: list[LinearRow], elsewhere: float
    ) -> tuple[float, Vector | None]:
        """One call of the solver: a bound in the objective's own terms, and the last solution."""
        subproblem, last, reported = self.subproblem, None, -math.inf
        cutoff = self.ceiling / self._unit + 3 * self._noise

        def safe(bound: float) -> float:
            return self._resolution.round_up((min(bound, cutoff) - self._noise) * self._unit)

        def on_solution(solution: Vector) -> None:
            nonlocal last
            last = solution
            if self._open and self.consider(plan := model.plan(solution)) and subproblem.on_plan:
                subproblem.on_plan(plan)

        def on_bound(bound: float) -> None:
            nonlocal reported
            reported = max(reported, bound)
            if self._open and subproblem.on_bound:
                subproblem.on_bound(self._overall(min(safe(bound), elsewhere)))

        cost = model.obj_values[subproblem.objective]
        task = MilpTask(model.matrix, cost, rows, cutoff, self._gap, on_solution, on_bound)
        bound = solve_in_time(self.solver, task, self.clock)
        return safe(max(bound, reported)), last
