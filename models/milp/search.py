"""One subproblem put to a solver, whose solutions are checked exactly and whose bounds are weakened.

Within its tolerances a solver may return a solution that is infeasible, or worse than it seems.
The search then cuts that solution off, or branches, and solves again.
"""

import math
from collections.abc import Mapping

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.models.subproblems.criteria import has_split
from psnp_opt.problem.objectives import OwnObjective, resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .matrix import MatrixModel, Vector
from .model import CompiledModel
from .solver import MilpSolver, MilpTask, Unbounded, solve_in_time
from .user_constraints import Box, UserConstraints, UserValues

MOST_SOLVES = 200  # of one model; a search that cuts off this many solutions is enumerating them
_SOLVES_TO_TIGHTEN = 3  # after these, a bound is good enough if it proves the incumbent optimal


class MilpSearch:
    """The incumbent of `subproblem`, over one model or several that each hold some of the makespans."""

    def __init__(self, problem: Problem, subproblem: Subproblem, solver: MilpSolver, clock: Clock) -> None:
        self.problem, self.subproblem, self.solver, self.clock = problem, subproblem, solver, clock
        self.incumbent: Plan | None = None
        self.obj = math.inf
        names = dict.fromkeys([subproblem.objective, *subproblem.epsilons])
        self._built_in = [name for name in names if not isinstance(name, OwnObjective)]
        self._resolutions = {name: resolution(problem, name) for name in names}
        self._resolution = self._resolutions[subproblem.objective]
        self._limit = self._resolution.round_down(subproblem.epsilons.get(subproblem.objective, math.inf))
        self._open = True

    @property
    def ceiling(self) -> float:
        """Only plans whose value is at most this are still of interest."""
        grid = self._resolution
        least_gain = grid.step if grid.on_grid else grid.solver_tolerance / 2
        return min(self._limit, self.obj - least_gain)

    def consider(self, plan: Plan, own: UserValues | None = None) -> bool:
        """Make `plan` the incumbent if it is allowed and better. `own` has the values of a user's part."""
        values = self._values(plan)
        if values is None:
            return False
        name = self.subproblem.objective
        if own:
            values = {**values, **own.objectives}
            variables = own.variables or None
            plan = Solution(
                schedule=plan.schedule, shares=plan.shares, values=own.objectives, variables=variables
            )
        obj = sign(name) * values[name]
        if obj >= self.obj:
            return False
        self.incumbent, self.obj = plan, obj
        return True

    def run(self, model: CompiledModel, elsewhere: float = math.inf) -> float:
        """Search `model`, and return a bound on its plans. `elsewhere` bounds those outside it."""
        if -math.inf in self.subproblem.epsilons.values():
            return math.inf
        matrix, closed, solves = self._restricted(model), math.inf, 0
        nodes: list[tuple[float, Box]] = [(-math.inf, {})]
        while nodes:
            bound, box = nodes.pop()
            if self._settled(bound, solves):
                closed = min(closed, bound)
                continue
            before, others = self.obj, min(elsewhere, closed, *(each for each, _ in nodes))
            found, last = self._solve(model, matrix, box, others)
            bound, solves = max(bound, found), solves + 1
            boxes = None
            if last is not None and not self._settled(bound, solves):
                boxes = self._cut_or_branch(model, matrix, box, last, improved=self.obj < before)
            if boxes is None:
                closed = min(closed, bound)
            else:
                nodes += [(bound, each) for each in boxes]
        return closed

    def answer(self, bound: float) -> SubproblemResult:
        """Close the search, given a bound on all the plans that it has not considered."""
        self._open = False
        bound = self._overall(bound)
        if bound == math.inf:
            return SubproblemResult(bound=bound)
        return SubproblemResult(self.incumbent, bound)

    def _values(self, plan: Plan) -> Mapping[str, float] | None:
        """The evaluator's values, if the plan is valid and the subproblem allows it."""
        subproblem, evaluation = self.subproblem, evaluate(self.problem, plan, self._built_in or ["makespan"])
        first, last = subproblem.makespan_range or (0, plan.end)
        if not evaluation.valid or not first <= plan.end <= last:
            return None
        if subproblem.shares is not None and not has_split(plan, subproblem.shares):
            return None
        for name in self._built_in:
            most = subproblem.epsilons.get(name, math.inf) + self._resolutions[name].solver_tolerance
            if sign(name) * evaluation.values[name] > most:
                return None
        return evaluation.values

    def _settled(self, bound: float, solves: int) -> bool:
        """Whether a node with this bound needs no further solve, or can get none."""
        proved = solves >= _SOLVES_TO_TIGHTEN and bound > self.obj - self._resolution.step / 2
        return bound > self.ceiling or proved or solves >= MOST_SOLVES or self.clock.expired

    def _overall(self, bound: float) -> float:
        bound = min(bound, self.obj)
        noise = self._resolution.tolerance if self._resolution.on_grid else 0.0
        return math.inf if bound > self._limit + noise else bound

    def _restricted(self, model: CompiledModel) -> MatrixModel:
        subproblem, matrix = self.subproblem, model.matrix.copy()
        if subproblem.makespan_range:
            model.restrict_makespan(matrix, *subproblem.makespan_range)
        if subproblem.shares is not None:
            model.fix_split(matrix, subproblem.shares)
        for name, limit in subproblem.epsilons.items():
            if name != subproblem.objective:
                model.objectives[name].limit(matrix, limit)
        return matrix

    def _cut_or_branch(
        self, model: CompiledModel, matrix: MatrixModel, box: Box, solution: Vector, *, improved: bool
    ) -> list[Box] | None:
        """Get past `solution`. Returns the boxes that are left to search, or None if there is no way."""
        user, subproblem = model.user, self.subproblem
        if user is None or self._is_done_with(model, user, solution):
            model.exclude(matrix, solution)
            return [box]
        if improved and model.objectives[subproblem.objective].by_digits:
            return [box]
        return user.branch(solution, box, subproblem)

    def _is_done_with(self, model: CompiledModel, user: UserConstraints, solution: Vector) -> bool:
        """Whether no other values of the user's variables could make the solution's plan better."""
        if user.is_decided_by_plan() or self._values(model.plan(solution)) is None:
            return True
        return (
            user.follows_plan(self.subproblem.objective) and user.check(solution, self.subproblem) is not None
        )

    def _solve(
        self, model: CompiledModel, matrix: MatrixModel, box: Box, elsewhere: float
    ) -> tuple[float, Vector | None]:
        """One call of the solver: a bound on the objective, and the last solution."""
        subproblem, user, last, reported = self.subproblem, model.user, None, -math.inf
        objective, ceiling = model.objectives[subproblem.objective], self.ceiling
        matrix = user.restrict(matrix, box) if user else matrix.copy()
        if objective.by_digits:
            objective.limit(matrix, ceiling)

        def on_solution(solution: Vector) -> None:
            nonlocal last
            last = solution
            if not self._open:
                return
            own = user.check(solution, subproblem) if user else None
            if user and own is None:
                return
            if self.consider(model.plan(solution), own) and self.incumbent and subproblem.on_plan:
                subproblem.on_plan(self.incumbent)

        def on_bound(cost: float) -> None:
            nonlocal reported
            reported = max(reported, cost)
            if self._open and subproblem.on_bound:
                subproblem.on_bound(self._overall(min(objective.bound(cost, ceiling), elsewhere)))

        cutoff = objective.cutoff(ceiling)
        task = MilpTask(
            matrix, objective.cost, cutoff, objective.gap, on_solution, on_bound, subproblem.control
        )
        try:
            cost = solve_in_time(self.solver, task, self.clock)
        except Unbounded:
            raise InputError("it has no best value; bound its variables", str(subproblem.objective)) from None
        return objective.bound(max(cost, reported), ceiling), last
