"""NRGA: NSGA-II's survival, and parents by a roulette on ranks."""

from collections.abc import Callable

from .evolution import evolving
from .kernel.ranking import crowded_order, dominance, ranked_roulette, sort_fronts
from .kernel.rng import Random
from .kernel.structs import Ints, Reals, RealTable


def _select(losses: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    fronts = sort_fronts(dominance(losses, violations))
    order = crowded_order(losses, fronts)[:size]
    return order, lambda rng: ranked_roulette(rng, fronts[order])


METHOD = evolving(_select)
