"""HiGHS, called through highspy.

Pyomo's own interfaces to it take over the whole process's output while they solve, and can neither
be cancelled nor report plans as they are found.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.search.clock import Clock
from psnp_opt.search.solver_control import Effort

from .solver import MilpTask, Unbounded

_Status = highspy.HighsModelStatus
_CUT_SHORT = (
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kSolutionLimit,
    _Status.kIterationLimit,
    _Status.kObjectiveTarget,
)

# The model's own relaxation is tight, so cheap nodes pay better than presolve, cuts and strong branching.
SEARCH_OPTIONS: dict[str, Any] = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "presolve": "off",
}
# In a small model the search finds plans sooner by itself. In a large one it may find none in time.
SMALL_MODEL = 5000  # whole variables
NO_HEURISTICS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass(frozen=True)
class HighsSolver:
    workers: int
    seed: int

    def solve(self, task: MilpTask, clock: Clock) -> float:
        highs = self._load(task)
        reported = -math.inf

        def report_bound(event: Any) -> None:
            nonlocal reported
            bound = min(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound - task.gap)
            if reported + task.gap < bound < math.inf:
                reported = bound
                task.on_bound(bound)

        def report_solution(event: Any) -> None:
            task.on_solution(np.array(event.data_out.mip_solution))

        if log := task.control.new_log("highs"):
            highs.setOptionValue("log_to_console", False)
            highs.setOptionValue("output_flag", True)
            highs.cbLogging.subscribe(lambda event: log(event.message))
        highs.cbMipImprovingSolution.subscribe(report_solution)
        highs.cbMipInterrupt.subscribe(report_bound)
        highs.HandleUserInterrupt = True
        highs.setOptionValue("time_limit", clock.remaining)
        with clock.cancelling(highs.cancelSolve):
            highs.run()
        highs.resetThreadScheduler(False)
        highs.disableCallbacks()  # they refer back to `highs`, which would never be freed
        status, info = highs.getModelStatus(), highs.getInfo()
        task.control.count("highs", _effort(highs))
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            task.on_solution(np.array(highs.getSolution().col_value))
        if status == _Status.kInfeasible or (status == _Status.kUnboundedOrInfeasible and task.bounded):
            return math.inf
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            raise Unbounded
        if status == _Status.kOptimal:
            return float(info.objective_function_value - task.gap)
        if status in _CUT_SHORT:
            return -math.inf
        raise RuntimeError(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")

    def _load(self, task: MilpTask) -> Any:
        highs, matrix = highspy.Highs(), task.matrix
        options: dict[str, Any] = {
            "output_flag": False,
            "threads": self.workers,
            "random_seed": self.seed % 2**31,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": task.gap,
            "mip_feasibility_tolerance": 1e-7,  # the default, times the cash scale, is a whole tolerance
            "objective_bound": task.cutoff,
        }
        count, cost = len(matrix.lower), task.cost
        whole = np.flatnonzero(matrix.whole).astype(np.int32)
        options |= SEARCH_OPTIONS
        if len(whole) <= SMALL_MODEL:
            options |= NO_HEURISTICS
        options |= task.control.settings.highs
        for name, value in options.items():
            highs.setOptionValue(name, value)
        columns, coefficients = np.array(cost.columns, np.int32), np.array(cost.coefficients, np.float64)
        statuses = [
            highs.addVars(count, np.array(matrix.lower, np.float64), np.array(matrix.upper, np.float64)),
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)),
            highs.changeColsCost(len(columns), columns, coefficients),
            highs.changeObjectiveOffset(cost.constant),
        ]
        for starts, columns, coefficients, lower, upper in matrix.packed():
            statuses.append(
                highs.addRows(len(lower), lower, upper, len(columns), starts, columns, coefficients)
            )
        if highspy.HighsStatus.kError in statuses:
            raise RuntimeError("HiGHS refused the model: it holds a number that is too large")
        return highs


def _effort(highs: Any) -> Effort:
    info = highs.getInfo()
    return Effort(
        solves=1,
        variables=highs.getNumCol(),
        constraints=highs.getNumRow(),
        branches=max(0, info.mip_node_count),  # HiGHS gives -1 for a count that it did not begin
        lp_iterations=max(0, info.simplex_iteration_count),
        seconds=highs.getRunTime(),
    )


def check_options(options: Mapping[str, Any]) -> None:
    """Raise `InputError` unless HiGHS knows these options and takes their values."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        status, _ = highs.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            names = [*SEARCH_OPTIONS, *(each for each in dir(highs.getOptions()) if each[0] != "_")]
            raise InputError(unknown("HiGHS option", name, names))
        is_plain = isinstance(value, bool | int | float | str)
        if not is_plain or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not take the value {shown(value)} here")
