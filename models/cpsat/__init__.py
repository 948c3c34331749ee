"""The exact engine on OR-Tools' CP-SAT. docs/cpsat.md gives its mathematics."""

from dataclasses import replace

from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Engine, Query
from psnp_opt.core.network import Network

from ..reduction import Reduction
from .engine import CpSatEngine
from .formulation import CpSatFormulation
from .searcher import Searcher
from .solving import Effort

__all__ = ["CpSatFormulation", "formulate", "make_engine", "search_within"]


def make_engine(network: Network, *, workers: int = 1, seed: int = 0) -> Engine:
    """The fastest engine for `network`."""
    return CpSatEngine(network, workers, seed)


def formulate(network: Network, *, workers: int = 1, seed: int = 0) -> CpSatFormulation:
    """One whole model of `network`, which a user may add to."""
    return CpSatFormulation(network, workers, seed)


def search_within(
    reduction: Reduction, query: Query, clock: Clock, *, seed: int = 0, conflicts: int | None = None
) -> Answer:
    """Search only the modes and windows of `reduction`, with one model, for at most so many conflicts.

    Where a loss depends on the end, `query.ends` must be a single end. The bound holds only within
    `reduction`, and hints are no cut-off: give one in `query.limits`.
    """
    first, last = query.ends or (0, reduction.end)
    query = replace(query, ends=(first, min(last, reduction.end)))
    return Searcher(reduction.network, lambda _: reduction).search(query, clock, Effort(1, seed, conflicts))
