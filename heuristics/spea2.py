"""SPEA2: survival by the strength of one's dominators and by density, and parents by tournament."""

from collections.abc import Callable

from .evolution import by_tournament, evolving
from .kernel.ranking import dominance, strength_selection
from .kernel.rng import Random
from .kernel.structs import Ints, Reals, RealTable


def _select(losses: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(strength_selection(losses, dominance(losses, violations), size)[0])


METHOD = evolving(_select)
