"""Fuzzy Pareto dominance: those survive that are dominated to the least degree."""

from collections.abc import Callable

from psnp_opt.jit.structs import Ints, Reals, RealTable

from .kernel.rng import Random
from .kernel.selection import fuzzy_ranking
from .moea import by_tournament, evolving


def _select(obj_values: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(fuzzy_ranking(obj_values, violations)[:size])


METHOD = evolving(_select)
