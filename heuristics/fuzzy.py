"""Fuzzy Pareto dominance: those survive that are dominated to the least degree."""

from collections.abc import Callable

from .evolution import by_tournament, evolving
from .kernel.ranking import fuzzy_ranking
from .kernel.rng import Random
from .kernel.structs import Ints, Reals, RealTable


def _select(losses: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(fuzzy_ranking(losses, violations)[:size])


METHOD = evolving(_select)
