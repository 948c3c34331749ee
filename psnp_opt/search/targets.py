"""A target: the part of a front that is asked for when the whole is not."""

import math
from typing import NamedTuple

import numpy as np

from psnp_opt.problem.plan import Solution

from .pareto import Point, Points, are_within, below, with_limit
from .state import SearchState

# Of a tolerance: how near to the best a value must be to tie. The rest is room for a solver's rounding.
_TIE = 0.8


class Target(NamedTuple):
    """The lexicographically best plan, by the objectives' axes in `order`, among those within `epsilons`.

    Such a plan is nondominated. An epsilon-constraint solve and a row of the payoff table are targets.
    """

    order: tuple[int, ...]
    epsilons: Point

    def best(self, state: SearchState) -> Solution | None:
        """The best plan found so far."""
        solutions, points = state.front()
        row, _ = self._select(state, points)
        if row is None:
            return None
        return solutions[row]

    def open_zones(self, state: SearchState) -> list[tuple[int, Point]]:
        """Each axis on which a better plan may still exist, with the limits of that region."""
        _, zones = self._select(state, state.points)
        return [(axis, zone) for axis, zone in zones if state.bound_set.admits(zone)]

    def _select(self, state: SearchState, points: Points) -> tuple[int | None, list[tuple[int, Point]]]:
        """The row of the best point, and the regions that hold all that would be better."""
        rows = np.flatnonzero(are_within(points, self.epsilons, state.resolutions))
        if not len(rows):
            return None, [(self.order[0], self.epsilons)]
        least = {}
        for axis in self.order:
            least[axis] = float(points[rows, axis].min())
            rows = rows[points[rows, axis] <= least[axis] + state.resolutions[axis].tolerance]
        best, box, zones = points[rows[0]].tolist(), list(self.epsilons), []
        for axis in self.order:
            fineness = state.resolutions[axis]
            zones.append((axis, with_limit(box, axis, below(best[axis], fineness.step))))
            tied = best[axis]  # the later objectives decide only among plans that tie here
            if not fineness.on_grid:
                tied = max(tied, least[axis] + _TIE * fineness.step)
            box[axis] = min(box[axis], tied)
        return int(rows[0]), zones


def lexicographic(size: int, first: int = 0) -> Target:
    """The plan that is best on the axis `first`, and then on the others in their order."""
    return Target((first, *(axis for axis in range(size) if axis != first)), (math.inf,) * size)
