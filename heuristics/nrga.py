"""NRGA: NSGA-II's survival, and parents by a roulette on ranks.

After Al Jadaan, Rajamani and Rao (2008), "Non-dominated ranked genetic algorithm for solving
multi-objective optimization problems: NRGA". `moea.py` has the loop, and says which problems it takes.
"""

from collections.abc import Callable

from psnp_opt.jit.structs import Ints, Reals, RealTable

from .kernel.rng import Random
from .kernel.selection import crowded_order, dominance, ranked_roulette, sort_fronts
from .moea import evolving


def _select(obj_values: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    fronts = sort_fronts(dominance(obj_values, violations))
    order = crowded_order(obj_values, fronts)[:size]
    return order, lambda rng: ranked_roulette(rng, fronts[order])


METHOD = evolving(_select)
