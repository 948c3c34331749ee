"""The time-indexed MILP, in Pyomo, for HiGHS or any other solver that Pyomo can reach."""

from psnp_opt.core.instance import Instance
from psnp_opt.core.protocols import Backend

from .engine import MilpEngine
from .highs import HighsSolver
from .other_solvers import PyomoSolver
from .solver import MilpSolver
from .user_model import PyomoFormulation

__all__ = ["PyomoFormulation", "formulate", "make_backend"]


def make_backend(instance: Instance, *, workers: int = 1, seed: int = 0, solver: str = "highs") -> Backend:
    """The engine, which leaves out whatever no optimum or front needs."""
    return MilpEngine(instance, _solver(solver, workers, seed))


def formulate(
    instance: Instance, *, workers: int = 1, seed: int = 0, solver: str = "highs"
) -> PyomoFormulation:
    """One whole model with every feasible plan in it."""
    return PyomoFormulation(instance, _solver(solver, workers, seed))


def _solver(name: str, workers: int, seed: int) -> MilpSolver:
    return HighsSolver(workers, seed) if name == "highs" else PyomoSolver(name)
