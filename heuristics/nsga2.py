"""NSGA-II."""

from functools import partial

import numpy as np

from psnp_opt.core.job import Method

from .evolution import Evolution, evolve
from .kernel.ranking import crowded_order, dominance, sort_fronts, tournament


def _select(losses, violations, size, rng):
    order = crowded_order(losses, sort_fronts(dominance(losses, violations)))[:size]
    return order, np.array([tournament(rng, len(order)) for _ in range(2 * size)])


METHOD = Method(partial(evolve, select=_select), Evolution)
