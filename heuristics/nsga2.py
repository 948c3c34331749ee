"""NSGA-II: survival by front and crowding distance, and parents by tournament.

After Deb, Pratap, Agarwal and Meyarivan (2002), "A fast and elitist multiobjective genetic algorithm:
NSGA-II". `moea.py` has the loop, and says which problems it takes.
"""

from collections.abc import Callable

from psnp_opt.jit.structs import Ints, Reals, RealTable

from .kernel.rng import Random
from .kernel.selection import crowded_order, dominance, sort_fronts
from .moea import by_tournament, evolving


def _select(obj_values: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(crowded_order(obj_values, sort_fronts(dominance(obj_values, violations)))[:size])


METHOD = evolving(_select)
