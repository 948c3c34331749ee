"""Completion bounds: the least that the way from each state to the sink adds to weighted sums of objectives.

They show that most paths can end in no search zone, as in Figueira, Paquete, Simões and Vanderpooten (2013),
"Algorithmic improvements on dynamic programming for the bi-objective {0,1} knapsack problem", Computational
Optimization and Applications 56.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.memory import usable_memory
from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.search.clock import Clock
from psnp_opt.search.pareto import Points

from .kernels import Arcs, costs_to_go
from .labels import ZoneTable
from .statuses import MOST_BITS

# Each weighted sum costs a pass over the graph and a test of each label. More than these prune little more.
_MOST_STEPS = 6  # from the weight 0 to 1
_MOST_WEIGHTS = 28  # what six steps give for three objectives
_MOST_BYTES = 800_000_000  # of all bounds
_MEMORY_SHARE = 1 / 3  # the rest is left for the labels
_LEVELS = 512  # to which a sum is rounded; the table then stays in the processor's cache
_ROUNDING = 1e-6  # of a sum whose size is at most 1; single precision loses a tenth of this
_ZONES_PER_WORD = 64


def least_to_go(arcs: Arcs, costs: Floats, least: Floats) -> None:
    """Fill `least` with each state's least cost to the sink. `costs` is by kind and time."""
    least[: arcs.first_of_sink] = np.inf
    least[arcs.first_of_sink :] = 0.0
    costs_to_go(arcs, np.ascontiguousarray(costs), least)


def spread_weights(constant: NDArray[np.bool_], states: int) -> Floats:
    """As many evenly spread weights as fit in memory, the most even first.

    An objective that is `constant` is not mixed with the others.
    """
    size, weights = len(constant), np.empty((0, len(constant)))
    affordable = min(_MOST_BYTES, _MEMORY_SHARE * usable_memory()) / (states * np.float32().itemsize)
    for steps in range(1, _MOST_STEPS + 1):
        draws = itertools.combinations_with_replacement(range(size), steps)
        finer = np.array([np.bincount(draw, minlength=size) for draw in draws]) / steps
        unmixed = np.isin(finer[:, constant], (0.0, 1.0)).all(axis=1)
        if unmixed.sum() > min(_MOST_WEIGHTS, affordable):
            break
        weights = finer[unmixed]
    return weights[np.argsort(weights.max(axis=1), kind="stable")]


class CompletionBounds:
    """The bounds for these `weights`. `costs` is by objective, kind and time. Paths start at `opening`."""

    def __init__(self, arcs: Arcs, costs: Floats, opening: Floats, weights: Floats, clock: Clock) -> None:
        possible = costs[0] < np.inf
        costs = np.where(possible, costs, 0.0)
        most_arcs = costs.shape[2] + MOST_BITS  # a path has one for each period and for each activity
        largest_values = np.abs(opening) + most_arcs * np.abs(costs).max(axis=(1, 2))
        self._weights = weights / np.maximum(weights @ largest_values, 1.0)[:, None]  # no sum then passes 1
        least = np.empty(arcs.states)
        self._to_go = np.empty((len(weights), arcs.states), np.float32)
        for row, to_go in zip(self._weights, self._to_go, strict=True):
            clock.check_time()
            least_to_go(arcs, np.where(possible, np.tensordot(row, costs, 1), np.inf), least)
            to_go[:] = least

    def table(self, zones: Points) -> ZoneTable:
        """The table for the zones with these limits."""
        unlimited = np.isinf(zones)
        sums = self._weights @ np.where(unlimited, 0.0, zones).T + _ROUNDING  # by weights and zone
        bounded = ~((self._weights > 0) @ unlimited.T)
        lowest = np.min(sums, axis=1, initial=1.0, where=bounded)
        highest = np.max(sums, axis=1, initial=-1.0, where=bounded)
        # The first level is for what is below every zone's sum, and the last for what is above them all.
        scales = (_LEVELS - 2) / np.maximum(highest - lowest, _ROUNDING)
        top_levels = np.where(bounded, (sums - lowest[:, None]) * scales[:, None] + 1, math.inf)
        top_levels = np.pad(top_levels, ((0, 0), (0, -len(zones) % _ZONES_PER_WORD)), constant_values=-1.0)
        reached = top_levels[:, None, :] >= np.arange(_LEVELS)[:, None]
        words = np.ascontiguousarray(np.packbits(reached, axis=2)).view(np.uint64)
        return ZoneTable(self._weights, self._to_go, lowest - 1 / scales, scales, words)
