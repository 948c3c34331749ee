"""Any solver that Pyomo can reach, by its name there."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.opt.solver import SystemCallSolver

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.search.clock import Clock

from .highs import HighsSolver
from .matrix import LinearSum, MatrixModel, Vector
from .scaling import is_badly_scaled
from .solver import MilpTask, Unbounded
from .worker import call_in_worker

# By a part of the solver's name: its options for the relative gap, the absolute gap and the time limit.
_OPTIONS = {
    "glpk": ("mipgap", None, "tmlim"),
    "cbc": ("ratioGap", "allowableGap", "sec"),
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit"),
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    "scip": ("limits/gap", "limits/absgap", "limits/time"),
    "xpress": ("miprelstop", "mipabsstop", "maxtime"),
}
_FURTHER_OPTIONS: dict[str, dict[str, Any]] = {
    "cbc": {"timeMode": "elapsed", "integerTolerance": 1e-9},  # `sec` would count CPU time
}
# CBC 2.10 and GLPK 5.0 call some feasible models infeasible if they are badly scaled, and fail an assertion
# on some others. HiGHS then solves the task too.
_CHECKED_BY_HIGHS = ("cbc", "glpk")
# The relative error of an optimum. GLPK prunes at 1e-7, and CBC prints eight digits.
_KNOWN_ERROR = 2e-7
_USUAL_GAP = 1e-4  # what a solver whose options are not known here is taken to call optimal
_Ending = pyo.TerminationCondition


class SolverOutcome(NamedTuple):
    """How a solver ended, its best solution, and its own lower bound if it gave one."""

    ending: Any
    solution: Vector | None
    bound: float


class PyomoSolver:
    """Each task goes to the solver as a model of its own, so that an abandoned one disturbs nothing.

    Raises:
        InputError: Pyomo knows no such solver, or it is not installed.
    """

    def __init__(self, name: str) -> None:
        if name not in pyo.SolverFactory:
            raise InputError(unknown("Pyomo solver", name, pyo.SolverFactory))
        if not _is_installed(name):
            raise InputError(f"the Pyomo solver {shown(name)} is not installed; highs always is")
        self.name = name
        self._family = next((part for part in _OPTIONS if part in name), "")
        # Pyomo's interfaces to solver libraries redirect the whole process's output while they solve.
        kind = pyo.SolverFactory.get_class(name)
        self._isolated = kind.__module__.startswith("pyomo.") and not isinstance(
            pyo.SolverFactory(name), SystemCallSolver
        )

    def solve(self, task: MilpTask, clock: Clock) -> float:
        matrix = task.matrix.copy()
        matrix.add_row(task.cost.between(-math.inf, task.cutoff))
        checked = self._family in _CHECKED_BY_HIGHS
        try:
            bound = self._run(matrix, task, clock)
        except ApplicationError:
            if not checked:
                raise
            return HighsSolver(1, 0).solve(task, clock)
        if checked and bound > -math.inf and is_badly_scaled(matrix, task.cost):
            return min(bound, HighsSolver(1, 0).solve(task, clock))
        return bound

    def _run(self, matrix: MatrixModel, task: MilpTask, clock: Clock) -> float:
        """One call of the solver. It reports the solution, and returns the bound that is believed."""
        if matrix.infeasible or clock.expired:
            return math.inf if matrix.infeasible else -math.inf
        # Some take only whole seconds. Rounding down lets the best plan come back in time.
        seconds = max(1, int(clock.remaining)) if clock.remaining < 1e6 else None
        turn = clock.child(seconds and 0.9 * seconds)
        arguments = self.name, matrix, task.cost, self._keywords(task, seconds)
        outcome = call_in_worker(call_solver, arguments, clock) if self._isolated else call_solver(*arguments)
        if outcome is None:
            return -math.inf
        ending, solution, reported = outcome
        no_solution = ending in (_Ending.infeasible, _Ending.infeasibleOrUnbounded)
        # SCIP's "infeasible or unbounded" reaches us as infeasible.
        if (no_solution or ending == _Ending.unbounded) and not task.bounded:
            raise Unbounded
        if no_solution and not turn.expired:  # a presolve cut short can end so too
            return math.inf
        if solution is not None:
            task.on_solution(solution)
        if ending == _Ending.optimal and solution is not None:
            cost = float(np.dot(task.cost.coefficients, solution[task.cost.columns]))
            value = task.cost.constant + cost
            error = (_KNOWN_ERROR if self._family else _USUAL_GAP) * max(abs(cost), abs(value))
            return min(value - task.gap, reported) - error
        if turn.expired:
            clock.wait()  # what is left is too short for another try
        return -math.inf

    def _keywords(self, task: MilpTask, seconds: int | None) -> dict[str, Any]:
        if not self._family:
            return {"timelimit": seconds} if seconds else {}
        pairs = zip(_OPTIONS[self._family], (0, task.gap, seconds), strict=True)
        limits = {key: value for key, value in pairs if key and value is not None}
        return {"options": limits | _FURTHER_OPTIONS.get(self._family, {})}


def call_solver(name: str, matrix: MatrixModel, cost: LinearSum, keywords: dict[str, Any]) -> SolverOutcome:
    """Minimise `cost` over `matrix` with the Pyomo solver `name`."""
    model, solver = _pyomo_model(matrix, cost), pyo.SolverFactory(name)
    with _without_log():
        results = solver.solve(model, load_solutions=False, **keywords)
    ending, solution = results.solver.termination_condition, None
    glpk_log = getattr(solver, "_log", "") if "glpk" in name else ""
    if ending == _Ending.other:  # Pyomo does not recognise these messages
        if "gap limit reached" in str(results.solver.message):  # SCIP
            ending = _Ending.optimal
        elif re.search("^(LP|PROBLEM) HAS NO PRIMAL FEASIBLE SOLUTION", glpk_log, re.M):
            ending = _Ending.infeasible
        elif re.search("^(LP|PROBLEM) HAS (UNBOUNDED PRIMAL|NO DUAL FEASIBLE) SOLUTION", glpk_log, re.M):
            ending = _Ending.unbounded
    if len(results.solution) and ending in (_Ending.optimal, _Ending.feasible, _Ending.maxTimeLimit):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo prints a warning
        model.solutions.load_from(results)
        unused = np.clip(0, matrix.lower, matrix.upper)
        solution = np.array([unused[k] if x.value is None else x.value for k, x in model.x.items()], float)
    bound = results.problem.lower_bound
    bounds = [bound if isinstance(bound, float) and bound > -1e20 else math.inf]
    # GLPK prunes by its incumbent's cost before rounding, which may be lower. Only its log has that cost.
    bounds += map(float, re.findall(r"mip = +([-+.e\d]+) >=", glpk_log))
    return SolverOutcome(ending, solution, min(bounds))


@contextmanager
def _without_log() -> Iterator[None]:
    """Keep Pyomo from printing a crashed solver's whole log on standard output."""
    logger, thread = logging.getLogger("pyomo.opt"), threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)


def _is_installed(name: str) -> bool:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it would print a warning on standard output
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except (PyomoException, ImportError, OSError, RuntimeError):
        return False
    finally:
        logger.setLevel(level)


def _pyomo_model(matrix: MatrixModel, cost: LinearSum) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(matrix.lower)),
        within=lambda _, k: pyo.Integers if matrix.whole[k] else pyo.Reals,
        bounds=lambda _, k: (float(matrix.lower[k]), float(matrix.upper[k])),
    )
    x = list(model.x.values())

    def total(columns: list[int], coefficients: list[float]) -> Any:
        return LinearExpression(
            [MonomialTermExpression((c, x[k])) for k, c in zip(columns, coefficients, strict=True)]
        )

    model.cost = pyo.Objective(expr=total(cost.columns or [0], cost.coefficients or [0]) + cost.constant)
    model.rows = pyo.ConstraintList()
    for columns, coefficients, lower, upper in matrix.rows():
        body = total(columns, coefficients)
        model.rows.add(body == lower if lower == upper else (lower, body, upper))
    return model
