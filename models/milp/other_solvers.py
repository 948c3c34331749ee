"""Any solver that Pyomo can reach, by its name there."""

import logging
import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError, shown, unknown

from .matrix import SparseRows, Vector
from .solver import MilpTask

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
_USUAL_GAP = 1e-4  # what a solver whose options are not known here is taken to call optimal
_Ending = pyo.TerminationCondition


class PyomoSolver:
    """Each task goes to the solver as a model of its own, so that one left behind disturbs nothing."""

    def __init__(self, name: str) -> None:
        if name not in pyo.SolverFactory:
            raise InputError(unknown("Pyomo solver", name, pyo.SolverFactory))
        if not _is_installed(name):
            raise InputError(f"the Pyomo solver {shown(name)} is not installed; highs always is")
        self.name = name
        self._options = next((keys for part, keys in _OPTIONS.items() if part in name), None)

    def solve(self, task: MilpTask, clock: Clock) -> float:
        model = _model(task)
        if model is None or clock.expired:
            return math.inf if model is None else -math.inf
        # Some take only whole seconds. Rounding down lets the best plan come back in time.
        seconds = max(1, int(clock.remaining)) if clock.remaining < 1e6 else None
        turn = clock.child(seconds and 0.9 * seconds)
        results = pyo.SolverFactory(self.name).solve(
            model, load_solutions=False, **self._limits(task, seconds)
        )
        ending = results.solver.termination_condition
        if ending == _Ending.infeasible and not turn.expired:  # a presolve cut short can end so too
            return math.inf
        if ending == _Ending.optimal:
            cost = float(np.dot(task.cost.coefficients, _report(task, model, results)[task.cost.columns]))
            return task.cost.constant + cost - task.gap - (0 if self._options else _USUAL_GAP * abs(cost))
        if len(results.solution) and ending in (_Ending.feasible, _Ending.maxTimeLimit):
            _report(task, model, results)
        if turn.expired:
            clock.wait()  # what is left is too short for another try
        return -math.inf

    def _limits(self, task: MilpTask, seconds: int | None) -> dict[str, Any]:
        if not self._options:
            return {"timelimit": seconds} if seconds else {}
        pairs = zip(self._options, (0, task.gap, seconds), strict=True)
        return {"options": {key: value for key, value in pairs if key and value is not None}}


def _report(task: MilpTask, model: Any, results: Any) -> Vector:
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo prints a warning
    model.solutions.load_from(results)
    unused = np.clip(0, task.matrix.lower, task.matrix.upper)
    solution = np.array([unused[k] if x.value is None else x.value for k, x in model.x.items()])
    task.on_solution(solution)
    return solution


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


def _model(task: MilpTask) -> Any:
    """The task as a Pyomo model; None if a row without variables fails."""
    matrix, model = task.matrix, pyo.ConcreteModel()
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

    model.cost = pyo.Objective(
        expr=total(task.cost.columns or [0], task.cost.coefficients or [0]) + task.cost.constant
    )
    model.rows = pyo.ConstraintList()
    for rows in (matrix.rows, SparseRows.of([*task.rows, task.cost.between(-math.inf, task.cutoff)])):
        for (first, stop), lower, upper in zip(
            pairwise(rows.starts), rows.lower.tolist(), rows.upper.tolist(), strict=True
        ):
            if first == stop and not lower <= 0 <= upper:
                return None
            if first < stop and (lower, upper) != (-math.inf, math.inf):
                body = total(rows.columns[first:stop].tolist(), rows.coefficients[first:stop].tolist())
                model.rows.add(body == lower if lower == upper else (lower, body, upper))
    return model
