"""SPEA2: survival by the strength of one's dominators and by density, and parents by tournament.

After Zitzler, Laumanns and Thiele (2001), "SPEA2: improving the strength Pareto evolutionary algorithm".
`moea.py` has the loop, and says which problems it takes.
"""

from collections.abc import Callable

from psnp_opt.jit.structs import Ints, Reals, RealTable

from .kernel.rng import Random
from .kernel.selection import dominance, strength_selection
from .moea import by_tournament, evolving


def _select(obj_values: RealTable, violations: Reals, size: int) -> tuple[Ints, Callable[[Random], int]]:
    return by_tournament(strength_selection(obj_values, dominance(obj_values, violations), size)[0])


METHOD = evolving(_select)
