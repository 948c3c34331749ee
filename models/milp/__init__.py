"""The time-indexed MILP, in Pyomo, for HiGHS or any other solver that Pyomo can reach."""

from psnp_opt.core.engine import Engine
from psnp_opt.core.network import Network

from .engine import MilpEngine
from .formulation import PyomoFormulation
from .highs import HighsSolver
from .other_solvers import PyomoSolver
from .solver import Solver

__all__ = ["PyomoFormulation", "formulate", "make_engine"]


def make_engine(network: Network, *, workers: int = 1, seed: int = 0, solver: str = "highs") -> Engine:
    """The engine, which leaves out whatever no optimum or front needs."""
    return MilpEngine(network, _solver(solver, workers, seed))


def formulate(
    network: Network, *, workers: int = 1, seed: int = 0, solver: str = "highs"
) -> PyomoFormulation:
    """One whole model with every feasible plan in it."""
    return PyomoFormulation(network, _solver(solver, workers, seed))


def _solver(name: str, workers: int, seed: int) -> Solver:
    return HighsSolver(workers, seed) if name == "highs" else PyomoSolver(name)
