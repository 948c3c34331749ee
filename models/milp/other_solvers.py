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
from psnp_opt.search.solver_control import Effort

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
_LONGEST_LIMIT = 1e6  # seconds; GLPK counts milliseconds in 32 bits, so a longer limit is left out
_EARLY_STOP = 0.9  # a solver that ends after this share of its time limit may have been stopped by it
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
        is_pyomos = pyo.SolverFactory.get_class(name).__module__.startswith("pyomo.")
        is_program = isinstance(pyo.SolverFactory(name), SystemCallSolver)
        self._isolated = is_pyomos and not is_program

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
        if matrix.infeasible:
            return math.inf
        if clock.expired:
            return -math.inf
        seconds, turn = None, clock.child()
        if clock.remaining < _LONGEST_LIMIT:
            # Some take only whole seconds. Rounding down lets the best plan come back in time.
            seconds = max(1, int(clock.remaining))
            turn = clock.child(_EARLY_STOP * seconds)
        arguments = self.name, matrix, task.cost, self._keywords(task, seconds)
        outcome = call_in_worker(call_solver, arguments, clock) if self._isolated else call_solver(*arguments)
        rows = sum(len(block.lower) for block in matrix.packed())
        effort = Effort(solves=1, variables=len(matrix.lower), constraints=rows, seconds=turn.elapsed)
        task.control.count(f"pyomo:{self.name}", effort)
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
    glpk_log = getattr(solver, "_log", "") if "glpk" in name else ""
    ending, solution = _ending(results, glpk_log), None
    if len(results.solution) and ending in (_Ending.optimal, _Ending.feasible, _Ending.maxTimeLimit):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo prints a warning
        model.solutions.load_from(results)
        solution = np.clip(0.0, matrix.lower, matrix.upper)  # for the variables that are in no row
        for k, variable in model.x.items():
            if variable.value is not None:
                solution[k] = variable.value
    return SolverOutcome(ending, solution, _reported_bound(results, glpk_log))


def _ending(results: Any, glpk_log: str) -> Any:
    """How the solver ended, with the messages that Pyomo does not recognise."""
    ending = results.solver.termination_condition
    if ending != _Ending.other:
        return ending
    if "gap limit reached" in str(results.solver.message):  # SCIP
        return _Ending.optimal
    if re.search("^(LP|PROBLEM) HAS NO PRIMAL FEASIBLE SOLUTION", glpk_log, re.M):
        return _Ending.infeasible
    if re.search("^(LP|PROBLEM) HAS (UNBOUNDED PRIMAL|NO DUAL FEASIBLE) SOLUTION", glpk_log, re.M):
        return _Ending.unbounded
    return ending


def _reported_bound(results: Any, glpk_log: str) -> float:
    """The least bound that the solver reported; infinite if it reported none."""
    # GLPK prunes by its incumbent's cost before rounding, which may be lower. Only its log has that cost.
    bounds = [float(text) for text in re.findall(r"mip = +([-+.e\d]+) >=", glpk_log)]
    stated = results.problem.lower_bound
    if isinstance(stated, float) and stated > -1e20:  # solvers write -1e20 or less for "none"
        bounds.append(stated)
    return min(bounds, default=math.inf)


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
