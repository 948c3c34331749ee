"""Completion bounds: the least that the way from each state to the sink adds to weighted sums of objectives.

They show that most paths can end in no search zone, as in Figueira, Paquete, Simões and Vanderpooten (2013),
"Algorithmic improvements on dynamic programming for the bi-objective {0,1} knapsack problem", Computational
Optimization and Applications 56.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.search.clock import Clock
from psnp_opt.search.pareto import Points

from .kernels import Arcs, costs_to_go
from .labels import ZoneTable
from .statuses import MOST_BITS

_MOST_STEPS = 6  # from the weight 0 to 1
_MOST_WEIGHTS = 28
_MOST_BOUNDS = 200_000_000  # weights times states; each takes 4 bytes
_LEVELS = 512
_ROUNDING = 1e-6  # of a sum whose size is at most 1; single precision loses a tenth of this


def least_to_go(arcs: Arcs, costs: Floats, least: Floats) -> None:
    """Fill `least` with each state's least cost to the sink. `costs` is by kind and time."""
    least[: arcs.offsets[-1] + arcs.earliest[-1]], least[arcs.offsets[-1] + arcs.earliest[-1] :] = np.inf, 0.0
    costs_to_go(arcs, np.ascontiguousarray(costs), least)


def spread_weights(constant: NDArray[np.bool_], states: int) -> Floats:
    """As many evenly spread weights as fit in memory, the most even first. One objective needs none.

    An objective that is `constant` is not mixed with the others.
    """
    size, rows = len(constant), np.empty((0, len(constant)))
    for steps in range(1, _MOST_STEPS + 1 if size > 1 else 0):
        draws = itertools.combinations_with_replacement(range(size), steps)
        finer = np.array([np.bincount(draw, minlength=size) for draw in draws])
        finer = finer[(finer[:, constant] % steps == 0).all(axis=1)] / steps
        if len(finer) > min(_MOST_WEIGHTS, _MOST_BOUNDS / states):
            break
        rows = finer
    return rows[np.argsort(rows.max(axis=1), kind="stable")]


class CompletionBounds:
    """The bounds for these `weights`. `costs` is by objective, kind and time. Paths start at `opening`."""

    def __init__(self, arcs: Arcs, costs: Floats, opening: Floats, weights: Floats, clock: Clock) -> None:
        possible = costs[0] < np.inf
        costs = np.where(possible, costs, 0.0)
        longest = costs.shape[2] + MOST_BITS  # a path has an arc for each period and for each activity
        sizes = np.abs(opening) + np.abs(costs).max(axis=(1, 2)) * longest
        self._weights = weights / np.maximum(weights @ sizes, 1.0)[:, None]
        least = np.empty(arcs.states)
        self._to_go = np.empty((len(weights), arcs.states), np.float32)
        for row, to_go in zip(self._weights, self._to_go, strict=True):
            clock.check_time()
            least_to_go(arcs, np.where(possible, np.tensordot(row, costs, 1), np.inf), least)
            to_go[:] = least

    def table(self, zones: Points) -> ZoneTable:
        """The table for the zones with these limits."""
        unbounded = np.isinf(zones)
        sums = self._weights @ np.where(unbounded, 0.0, zones).T + _ROUNDING
        bounded = ~((self._weights > 0) @ unbounded.T)
        lowest = np.min(sums, axis=1, initial=1.0, where=bounded)
        highest = np.max(sums, axis=1, initial=-1.0, where=bounded)
        scales = (_LEVELS - 2) / np.maximum(highest - lowest, _ROUNDING)
        reach = np.where(bounded, (sums - lowest[:, None]) * scales[:, None] + 1, math.inf)
        reach = np.pad(reach, ((0, 0), (0, -len(zones) % 64)), constant_values=-1.0)
        bits = np.packbits(reach[:, None, :] >= np.arange(_LEVELS)[:, None], axis=2)
        lowest = lowest - 1 / scales
        return ZoneTable(
            self._weights, self._to_go, lowest, scales, np.ascontiguousarray(bits).view(np.uint64)
        )
