"""A grid of the objective space, which turns cuts into a lower bound set."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.problem.objectives import Resolution
from psnp_opt.search.pareto import Points

from .pdhg import Cut

NEARLY = 0.9  # of the tolerance: a bound this close under a plan's value proves it
_CELLS, _MOST_INTERVALS = 1600, 400  # in all, and on one axis


class ObjectiveGrid:
    """Boxes that cover all values from `ideal` on, on every axis but `axis`. One objective has one cell.

    A cell's bound is on the objective `axis` of the plans in it. The boxes are evenly spaced up to
    `nadir`, and the last on each axis is open.
    """

    def __init__(self, resolutions: Sequence[Resolution], axis: int, ideal: Floats, nadir: Floats) -> None:
        self.axis, self.ideal, self.nadir, self._resolution = axis, ideal, nadir, resolutions[axis]
        self._noise = np.array([each.tolerance * each.on_grid for each in resolutions])
        count = min(_MOST_INTERVALS, int(_CELLS ** (1 / max(1, len(resolutions) - 1))))
        branches = [
            [(0.0, 0.0, 1.0)] if k == axis else _intervals(each, ideal[k], nadir[k], count)
            for k, each in enumerate(resolutions)
        ]
        boxes = np.array(list(itertools.product(*branches)))
        self.lower, self.upper, self.size = boxes[:, :, 0], boxes[:, :, 1], boxes[:, :, 2].prod(axis=1)
        self._places = np.minimum(
            (self.lower - ideal) / np.where(nadir > ideal, nadir - ideal, math.inf), 1.0
        )
        self._places[:, axis] = 0.0

    def distance(self, one: int, other: int) -> float:
        """As a share of the range, on the axis where they lie furthest apart."""
        return float(np.abs(self._places[one] - self._places[other]).max())

    def epsilons(self, cell: int) -> Floats:
        return np.where(np.arange(self.upper.shape[1]) == self.axis, math.inf, self.upper[cell])

    def bounds(self, cuts: Sequence[Cut]) -> Floats:
        """What `cuts` prove in each cell: infinity where it is empty."""
        bounds = np.full(len(self.upper), -math.inf)
        for weights, level in cuts:
            rest = level - self.upper[:, weights > 0] @ weights[weights > 0]
            if weights[self.axis]:
                bounds = np.maximum(bounds, rest / weights[self.axis])
            else:
                bounds[rest > 0] = math.inf
        if not self._resolution.on_grid:
            return bounds
        return np.asarray(np.ceil(bounds / self._resolution.step - 2e-3) * self._resolution.step)

    def cutoffs(self, points: Points) -> Floats:
        """By cell, the bound from which on `points` match every plan in it."""
        return np.asarray(self._least(points, self.lower + self._noise) - NEARLY * self._resolution.tolerance)

    def bounds_of(self, bound_points: Points) -> Floats:
        """What a lower bound set proves in each cell."""
        return self._least(bound_points, self.upper)

    def _least(self, points: Points, epsilons: Points) -> Floats:
        within = np.ones((len(points), len(epsilons)), dtype=bool)
        for k in set(range(points.shape[1])) - {self.axis}:
            within &= points[:, k, None] <= epsilons[:, k]
        return np.asarray(
            np.where(within, points[:, self.axis, None], math.inf).min(axis=0, initial=math.inf)
        )

    def bound_points(self, bounds: Floats) -> Points:
        bound_points = self.lower.copy()
        bound_points[:, self.axis] = bounds
        return bound_points


def _intervals(
    resolution: Resolution, first: float, last: float, count: int
) -> list[tuple[float, float, float]]:
    """The least value, the greatest, and the share of the range, of intervals that cover all from `first`."""
    step = resolution.step if resolution.on_grid else 0.0
    edges = sorted({resolution.round_up(x) for x in np.linspace(first, max(first, last), count).tolist()})
    closed = [(a, b - step * 0.999, (b - a) / (edges[-1] - edges[0])) for a, b in itertools.pairwise(edges)]
    return [*closed, (edges[-1], math.inf, 0.1)]
