"""CP-SAT's parameters: ours, and a user's on top of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.search.clock import Clock

_MAX_FULL_WORKERS = 4  # further workers search neighbourhoods of the incumbent
_MAX_WORKERS = 8  # without its presolve, OR-Tools is reported to claim false infeasibility on 10 or more


@dataclass(frozen=True)
class CpSatParams:
    """The threads, the seed and the conflict limit of a solve."""

    workers: int = 1
    seed: int = 0
    conflicts: int | None = None


def new_solver(params: CpSatParams, linear: bool, clock: Clock) -> cp_model.CpSolver:
    """A solver with our own parameters. If `linear`, it solves an LP at each node."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = min(params.workers, _MAX_WORKERS)
    parameters.random_seed = params.seed % 2**31
    parameters.max_time_in_seconds = clock.remaining
    parameters.catch_sigint_signal = False
    parameters.absolute_gap_limit = 0
    if params.conflicts is not None:
        parameters.max_number_of_conflicts = params.conflicts
    parameters.linearization_level = int(linear)
    if params.workers > 1:  # they differ in their seeds, and share what they learn
        parameters.num_full_subsolvers = min(params.workers, _MAX_FULL_WORKERS)
        subsolvers = ["no_lp"] * parameters.num_full_subsolvers
        if linear:
            subsolvers[-1] = "default_lp"
        parameters.subsolvers.extend(subsolvers)
        parameters.use_lns = params.workers > _MAX_FULL_WORKERS
    # The relaxation has done the work of all these, and on a small model they cost more than its search.
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    parameters.use_sat_inprocessing = False
    parameters.presolve_inclusion_work_limit = 0  # neighbourhoods are still presolved; this rule can overflow
    # With this on, OR-Tools 9.15 proves false optima where a step of `add_element` passes 2^31 units.
    parameters.auto_detect_greater_than_at_least_one_of = False
    return solver


def apply(solver: cp_model.CpSolver, parameters: Mapping[str, Any]) -> None:
    """Set a user's parameters. A word of an enumeration is given as text, and a repeated field as a list.

    Raises:
        InputError: If a name is unknown, or its value is of the wrong type.
    """
    for name, value in parameters.items():
        if name.startswith("_") or callable(getattr(solver.parameters, name, print)):
            raise InputError(unknown("CP-SAT parameter", name, _names()))
        try:
            _set(solver.parameters, name, value)
        except (TypeError, AttributeError):
            raise InputError(f"CP-SAT does not take the value {shown(value)} here") from None


def _set(parameters: Any, name: str, value: Any) -> None:
    now = getattr(parameters, name)
    words = getattr(type(now), "__members__", None)
    if words is not None:
        if not isinstance(value, str) or value not in words:
            raise InputError(unknown("value", value, words))
        setattr(parameters, name, words[value])
    elif isinstance(value, list | tuple):
        now.clear()
        now.extend(list(value))
    elif isinstance(now, bool) != isinstance(value, bool):
        raise TypeError
    else:
        setattr(parameters, name, value)


def _names() -> list[str]:
    parameters = cp_model.CpSolver().parameters
    return [name for name in dir(parameters) if name[0] != "_" and not callable(getattr(parameters, name))]


def check(parameters: Mapping[str, Any]) -> None:
    """Raise `InputError` unless CP-SAT takes these parameters. It judges their ranges only when it solves."""
    solver = new_solver(CpSatParams(), False, Clock())
    apply(solver, parameters)
    if solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
        raise InputError(f"CP-SAT refuses it: {solver.solution_info()}")
