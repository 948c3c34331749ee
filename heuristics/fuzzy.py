"""Fuzzy Pareto dominance: those survive that are dominated to the least degree.

After Köppen, Vicente-Garcia and Nickolay (2005), "Fuzzy-Pareto-dominance and its application in
evolutionary multi-objective optimization". `moea.py` has the loop, and says which problems it takes.
"""

from collections.abc import Callable

from psnp_opt.jit.structs import Ints, Reals, RealTable

from .kernel.rng import Random
from .kernel.selection import fuzzy_ranking
from .moea import by_tournament, evolving


def _select(obj_values: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(fuzzy_ranking(obj_values, violations)[:size])


METHOD = evolving(_select)
