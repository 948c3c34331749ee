"""The exact backend on OR-Tools' CP-SAT. It takes every problem; docs/methods/cpsat.md gives its model."""

from psnp_opt.instance.instance import Instance
from psnp_opt.search.protocols import Backend

from .engine import CpSatBackend
from .subproblem import SubproblemModel
from .user_model import CpSatFormulation

__all__ = ["CpSatFormulation", "formulate", "make_backend"]


def make_backend(
    instance: Instance, *, workers: int = 1, seed: int = 0, independent: bool = False
) -> Backend:
    """A backend that solves subproblems of `instance`.

    Args:
        workers: The most threads to use.
        seed: The solver's random seed.
        independent: State the problem in full, without the presolve, time windows and objective tables
            that other methods use. This is much slower, and is meant for cross-checks.

    Raises:
        UnsupportedError: If the problem has a feature that the model does not state.
    """
    if independent:
        return SubproblemModel(instance, None).makespan_search(workers, seed)
    return CpSatBackend(instance, workers, seed)


def formulate(instance: Instance, *, workers: int = 1, seed: int = 0) -> CpSatFormulation:
    """One whole model of `instance`, to which a user may add constraints and objectives.

    Args:
        workers: The most threads to use.
        seed: The solver's random seed.

    Raises:
        UnsupportedError: If the problem has a feature that the model does not state.
        TooLargeError: If the model would not fit in memory.
    """
    return CpSatFormulation(instance, workers, seed)
