"""One query put to a solver: margins for its tolerances on the way in, the evaluator on the way out."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Query
from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.objectives import Resolution, resolution, sign
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem

from .model import Compiled
from .objectives import unit
from .program import Row, Vector
from .solver import Solver, Task, solve_in_time

MOST_EXCLUSIONS = 25


class Search:
    """The best plan so far for `query`, over one model or several that each hold some of the ends."""

    def __init__(self, problem: Problem, query: Query, solver: Solver, clock: Clock) -> None:
        self.problem, self.query, self.solver, self.clock = problem, query, solver, clock
        self.best: Plan | None = None
        self.loss = math.inf
        self._resolutions: dict[str, Resolution] = {
            name: resolution(problem, name) for name in problem.objectives
        }
        self._fineness = self._resolutions[query.objective]
        self._limit = self._fineness.round_down(query.limits.get(query.objective, math.inf))
        self._unit = unit(problem, query.objective)
        # In the model's units: how far a solver's numbers may be off, and how near it must come.
        self._noise = 0.05 if self._fineness.on_grid else self._fineness.slack / 8 / self._unit
        self._gap = 0.75 if self._fineness.on_grid else self._noise
        self._open = True

    @property
    def ceiling(self) -> float:
        """Only plans with at most this loss are still of interest."""
        fineness = self._fineness
        return min(self._limit, self.loss - (fineness.step if fineness.on_grid else fineness.slack / 2))

    def consider(self, plan: Plan) -> bool:
        """Keep `plan` if it is valid, allowed by the query and the best so far."""
        query, evaluation = self.query, evaluate(self.problem, plan)
        if not evaluation.valid or (query.ends and not query.ends[0] <= plan.end <= query.ends[1]):
            return False
        if query.shares is not None and {e: n for e, n in query.shares.items() if n} != (plan.shares or {}):
            return False
        losses = {name: sign(name) * value for name, value in evaluation.values.items()}
        if any(losses[name] > limit + self._resolutions[name].slack for name, limit in query.limits.items()):
            return False
        if better := losses[query.objective] < self.loss:
            self.best, self.loss = plan, losses[query.objective]
        return better

    def run(self, model: Compiled, elsewhere: float = math.inf) -> float:
        """Search `model`, and return a bound on its plans. `elsewhere` bounds those outside it."""
        if -math.inf in self.query.limits.values():
            return math.inf
        rows, bound = self._restrictions(model), -math.inf
        for _ in range(MOST_EXCLUSIONS + 1):
            found, last = self._solve(model, rows, elsewhere)
            bound = max(bound, found)
            free_shares = model.v.shares and self.query.shares is None
            if bound > self.ceiling or last is None or self.clock.expired or free_shares:
                break
            # The solver's tolerances flattered that schedule. The evaluator has seen it: look past it.
            rows = [*rows, model.other_than(last)]
        return bound

    def answer(self, bound: float) -> Answer:
        """Close the search, given a bound on all the plans that it has not considered."""
        self._open = False
        bound = self._overall(bound)
        return Answer(None if bound == math.inf else self.best, bound)

    def _overall(self, bound: float) -> float:
        bound = min(bound, self.loss)
        noise = self._fineness.tolerance if self._fineness.on_grid else 0.0
        return math.inf if bound > self._limit + noise else bound

    def _restrictions(self, model: Compiled) -> list[Row]:
        query = self.query
        rows = [model.ending(*query.ends)] if query.ends else []
        rows += model.split(query.shares) if query.shares is not None else []
        for name, limit in query.limits.items():
            if name != query.objective and limit < math.inf:
                fineness, size = self._resolutions[name], unit(self.problem, name)
                most = (fineness.round_down(limit) + (0 if fineness.on_grid else fineness.slack / 8)) / size
                rows.append(model.losses[name].between(-math.inf, round(most) if fineness.on_grid else most))
        return rows

    def _solve(self, model: Compiled, rows: list[Row], elsewhere: float) -> tuple[float, Vector | None]:
        """One call of the solver: a bound in the objective's own terms, and the last solution."""
        query, last, reported = self.query, None, -math.inf
        cutoff = self.ceiling / self._unit + 3 * self._noise

        def safe(bound: float) -> float:
            return self._fineness.round_up((min(bound, cutoff) - self._noise) * self._unit)

        def on_solution(solution: Vector) -> None:
            nonlocal last
            last = solution
            if self._open and self.consider(plan := model.plan(solution)) and query.on_plan:
                query.on_plan(plan)

        def on_bound(bound: float) -> None:
            nonlocal reported
            reported = max(reported, bound)
            if self._open and query.on_bound:
                query.on_bound(self._overall(min(safe(bound), elsewhere)))

        cost = model.losses[query.objective]
        task = Task(model.program, cost, rows, cutoff, self._gap, on_solution, on_bound)
        bound = solve_in_time(self.solver, task, self.clock)
        return safe(max(bound, reported)), last
