"""The time-indexed MILP, in Pyomo, for HiGHS or any other solver that Pyomo can reach.

`model.SUPPORT` lists the terms that it takes. docs/methods/milp.md gives the mathematics.
Times are modelled by step variables, with the disaggregated precedence constraints of Christofides,
Alvarez-Valdés and Tamarit (1987). Artigues (2017, Operations Research Letters 45) compares such models.
"""

from psnp_opt.instance.instance import Instance
from psnp_opt.search.protocols import Backend

from .engine import MilpEngine
from .highs import HighsSolver
from .other_solvers import PyomoSolver
from .solver import MilpSolver
from .user_model import PyomoFormulation

__all__ = ["PyomoFormulation", "formulate", "make_backend"]


def make_backend(
    instance: Instance, *, workers: int = 1, seed: int = 0, solver: str = "highs", presolved: bool = True
) -> Backend:
    """The MILP back end.

    Args:
        instance: The problem.
        workers: Threads for HiGHS.
        seed: HiGHS's random seed.
        solver: "highs", or a solver's name in Pyomo.
        presolved: Whether to leave out the modes that the presolve removes.

    Returns:
        A back end that builds its models when it is first asked.

    Raises:
        InputError: The solver is not installed, or the problem has a feature that the model lacks.
    """
    return MilpEngine(instance, _solver(solver, workers, seed), presolved=presolved)


def formulate(
    instance: Instance, *, workers: int = 1, seed: int = 0, solver: str = "highs"
) -> PyomoFormulation:
    """One model that holds every feasible plan. The arguments are those of `make_backend`.

    Raises:
        InputError: As for `make_backend`, or the model is too large, or the problem is plainly infeasible.
    """
    return PyomoFormulation(instance, _solver(solver, workers, seed))


def _solver(name: str, workers: int, seed: int) -> MilpSolver:
    return HighsSolver(workers, seed) if name == "highs" else PyomoSolver(name)
