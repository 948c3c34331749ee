"""Runs CP-SAT on one model, and turns its answer into a plan and a bound that the evaluator bears out."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace

from ortools.sat.python import cp_model

from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.models.subproblems.criteria import obj_within
from psnp_opt.problem.objectives import Objective, resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult
from psnp_opt.search.solver_control import Effort

from .objectives import ObjectiveVar
from .parameters import CpSatParams, apply, new_solver
from .variables import Variables

_log = logging.getLogger(__name__)

_REPORT_EVERY = 0.2  # seconds between reports of a rising bound; each holds up the solver
_MAX_NO_GOODS = 2000  # a search that excludes more plans than this is enumerating them
_NO_GOOD_EFFORT = 10  # all solves after the first may take this many times its deterministic time, plus 1
_ROUNDING = 0.75  # the share of the solver tolerance that rounding may take; the model aims at a half


class _Listener(cp_model.CpSolverSolutionCallback):
    """Passes on plans and bounds. An error in that is kept, as it must not unwind the solver's threads."""

    def __init__(
        self, v: Variables, obj: ObjectiveVar, subproblem: Subproblem, solver: cp_model.CpSolver
    ) -> None:
        super().__init__()
        self._variables, self._obj, self._subproblem, self._solver = v, obj, subproblem, solver
        self._reported = time.monotonic()
        self.plan: Plan | None = None
        self.error: BaseException | None = None

    def on_solution_callback(self) -> None:
        self._guarded(self._take_plan)

    def on_bound(self, offset: float) -> None:
        report = self._subproblem.on_bound
        if report and time.monotonic() > self._reported + _REPORT_EVERY:
            self._reported = time.monotonic()
            self._guarded(lambda: report(self._obj.bound(offset)))

    def guarding(self, log: Callable[[str], None]) -> Callable[[str], None]:
        return lambda text: self._guarded(lambda: log(text))

    def _take_plan(self) -> None:
        self.plan = self._variables.plan(self.response_proto.solution)
        if self._subproblem.on_plan:
            self._subproblem.on_plan(self.plan)

    def _guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except BaseException as error:
            self.error = error
            self._solver.stop_search()


def run(
    v: Variables, obj: ObjectiveVar, subproblem: Subproblem, params: CpSatParams, clock: Clock
) -> SubproblemResult:
    """Minimise `obj` over the model of `v`.

    The model rounds down, so it is a relaxation. If the evaluator finds its optimum worse than the
    bound, or outside an epsilon constraint, that plan is excluded and the model is solved again. The
    bound is then the lesser of the model's and the best excluded plan's value.
    """
    v.model.minimize(obj.offset)
    gap = _ROUNDING * resolution(v.problem, subproblem.objective).solver_tolerance
    linear = _needs_linear_program(v.problem.objective(subproblem.objective), params)
    best, best_obj, bound = None, math.inf, -math.inf
    effort_left = None
    for _ in range(_MAX_NO_GOODS):
        solver = new_solver(params, linear, clock)
        if subproblem.epsilons_above:
            solver.parameters.search_branching = cp_model.PARTIAL_FIXED_SEARCH
        apply(solver, subproblem.control.settings.cpsat)
        if params.conflicts is not None:  # a short search stays short, whatever the user allows
            most = solver.parameters.max_number_of_conflicts
            solver.parameters.max_number_of_conflicts = min(most, params.conflicts)
        result, optimal = _solve_once(solver, v, obj, subproblem, clock)
        bound = max(bound, min(result.bound, best_obj))
        if result.plan:
            value = obj_within(v.problem, subproblem, result.plan, _ROUNDING)
            if value < best_obj:
                best, best_obj = result.plan, value
        if not optimal or bound >= best_obj - gap or clock.expired:
            break
        if effort_left is None:
            effort_left = _NO_GOOD_EFFORT * solver.deterministic_time + 1
        else:
            effort_left -= solver.deterministic_time
        if effort_left < 0:
            break
        v.exclude(solver.response_proto.solution)
        subproblem = replace(subproblem, on_bound=None)  # the model's bound no longer covers every plan
    return SubproblemResult(best, bound)


def _needs_linear_program(objective: Objective, params: CpSatParams) -> bool:
    """Whether CP-SAT's own LP pays. Mostly it does not, since the reduced costs have done its work."""
    if objective.hiring:  # it is proved by counting work over many periods, which clauses do badly
        return params.conflicts is None
    # Where some activities gain by waiting, a whole chain of links moves at once, and only an LP sees
    # what that costs.
    return not objective.cash and any(charge.curve.pieces[0].slope < 0 for charge in objective.charges)


def _solve_once(
    solver: cp_model.CpSolver, v: Variables, obj: ObjectiveVar, subproblem: Subproblem, clock: Clock
) -> tuple[SubproblemResult, bool]:
    """The model's best plan and bound, and whether they meet. A solver that fails proves nothing."""
    listener = _Listener(v, obj, subproblem, solver)
    solver.best_bound_callback = listener.on_bound
    if log := subproblem.control.new_log("cpsat"):
        solver.parameters.log_search_progress = True
        solver.parameters.log_to_stdout = False
        solver.log_callback = listener.guarding(log)
    try:
        with clock.cancelling(solver.stop_search):
            status = solver.solve(v.model, listener)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        _log.warning("CP-SAT failed: %s: %s", type(error).__name__, error)
        return SubproblemResult(listener.plan), False
    subproblem.control.count("cpsat", _effort(solver, v.model))
    if listener.error:
        raise listener.error
    if status == cp_model.INFEASIBLE:
        if listener.plan:  # the solver contradicts itself
            return SubproblemResult(listener.plan), False
        return SubproblemResult(bound=math.inf), False
    if status == cp_model.MODEL_INVALID:
        _log.warning("CP-SAT refused the model: %s", solver.solution_info()[:200])
        return SubproblemResult(), False
    return SubproblemResult(listener.plan, obj.bound(solver.best_objective_bound)), status == cp_model.OPTIMAL


def _effort(solver: cp_model.CpSolver, model: cp_model.CpModel) -> Effort:
    response = solver.response_proto
    return Effort(
        solves=1,
        variables=len(model.proto.variables),
        constraints=len(model.proto.constraints),
        branches=response.num_branches,
        conflicts=response.num_conflicts,
        lp_iterations=response.num_lp_iterations,
        seconds=response.wall_time,
    )
