"""NSGA-II: survival by front and crowding distance, and parents by tournament."""

from collections.abc import Callable

from .evolution import by_tournament, evolving
from .kernel.ranking import crowded_order, dominance, sort_fronts
from .kernel.rng import Random
from .kernel.structs import Ints, Reals, RealTable


def _select(losses: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(crowded_order(losses, sort_fronts(dominance(losses, violations)))[:size])


METHOD = evolving(_select)
