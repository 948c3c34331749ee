"""The exact engine on OR-Tools' CP-SAT. docs/cpsat.md gives its mathematics."""

from dataclasses import replace

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Instance
from psnp_opt.core.protocols import Backend, Subproblem, SubproblemResult

from ..presolve import Presolved
from .engine import CpSatBackend
from .solver import CpSatParams
from .subproblem import SubproblemModel
from .user_model import CpSatFormulation

__all__ = ["CpSatFormulation", "formulate", "make_backend", "search_within"]


def make_backend(instance: Instance, *, workers: int = 1, seed: int = 0) -> Backend:
    """The fastest engine for `instance`."""
    return CpSatBackend(instance, workers, seed)


def formulate(instance: Instance, *, workers: int = 1, seed: int = 0) -> CpSatFormulation:
    """One whole model of `instance`, which a user may add to."""
    return CpSatFormulation(instance, workers, seed)


def search_within(
    presolved: Presolved, subproblem: Subproblem, clock: Clock, *, seed: int = 0, conflicts: int | None = None
) -> SubproblemResult:
    """Search only the modes and windows of `presolved`, with one model, for at most so many conflicts.

    Where a loss depends on the end, `subproblem.makespan_range` must be a single end. The bound
    holds only within
    `presolved`, and hints are no cut-off: give one in `subproblem.epsilons`.
    """
    first, last = subproblem.makespan_range or (0, presolved.end)
    subproblem = replace(subproblem, makespan_range=(first, min(last, presolved.end)))
    return SubproblemModel(presolved.instance, lambda _: presolved).search(
        subproblem, clock, CpSatParams(1, seed, conflicts)
    )
