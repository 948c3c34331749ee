"""How good a set of points is sure to be, given the best points known and a lower bound set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .pareto import LowerBoundSet, Points


def relative_gap(obj: float, bound: float, best: float | None = None) -> float | None:
    """The most that |optimum − obj| / |optimum| can be, with the optimum between `bound` and `best`.

    That is the gap to the bound, except around zero. None where the optimum may be zero itself.
    """
    best = obj if best is None else min(best, obj)
    if obj <= bound:
        return 0.0
    if math.isinf(bound) or (bound <= 0 <= best and obj):
        return None
    return max(abs((obj - optimum) / optimum) for optimum in (bound, best) if optimum)


@dataclass(frozen=True)
class ReferenceFront:
    """The truth, or a bound on it, against which fronts are measured."""

    points: Points  # every feasible plan is no better than one of these
    reference: Points  # the hypervolume's reference point
    ranges: Points  # the unit of each axis

    @classmethod
    def of(
        cls, known: Points, bound_set: LowerBoundSet, complete: bool, reference: Sequence[float] | None = None
    ) -> "ReferenceFront":
        """The reference point defaults to the worst of the `known` points plus a tenth of each range."""
        corners = known if complete else bound_set.points
        best_known, nadir = known.min(axis=0), known.max(axis=0)
        ideal = np.minimum(corners.min(axis=0), best_known)
        ranges = nadir - np.where(np.isfinite(ideal), ideal, best_known)
        # An objective that does not vary over the front is measured by its own size.
        flat = ranges <= [each.tolerance for each in bound_set.resolutions]
        sizes = np.maximum(np.abs(nadir), [each.step for each in bound_set.resolutions])
        ranges = np.where(flat, sizes, ranges)
        if reference is None:
            return cls(corners, nadir + ranges / 10, ranges)
        return cls(corners, np.array(reference, float), ranges)

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.points).all())

    def scaled(self, points: Points) -> Points:
        return (points - self.reference) / self.ranges

    def hypervolume_ratio(self, points: Points) -> float:
        import moocore

        if not self.finite:
            return 0.0
        origin = np.zeros(len(self.reference))
        ours, most = (moocore.hypervolume(self.scaled(each), ref=origin) for each in (points, self.points))
        return min(1.0, float(ours / most)) if most else 1.0

    def epsilon(self, points: Points) -> float | None:
        """The least fraction of the ranges by which `points` must improve to match every feasible plan."""
        import moocore

        if not self.finite:
            return None
        return max(0.0, float(moocore.epsilon_additive(self.scaled(points), ref=self.scaled(self.points))))

    def igd_plus(self, points: Points) -> float:
        import moocore

        return float(moocore.igd_plus(self.scaled(points), ref=self.scaled(self.points)))


def certified_gap(points: Points, bound_set: LowerBoundSet) -> float:
    """The relative gap or, for a front, the share of the hypervolume that may be missing."""
    if not len(points) or not len(bound_set.points):
        return math.inf
    if points.shape[1] > 1:
        return 1 - ReferenceFront.of(points, bound_set, complete=False).hypervolume_ratio(points)
    gap = relative_gap(points[0, 0], bound_set.ideal[0])
    return math.inf if gap is None else gap


def even_sample(points: Points, count: int) -> list[int]:
    """The indexes, in order, of `count` points that spread evenly over a front and include its ends."""
    if count >= len(points):
        return list(range(len(points)))
    scaled = points / np.maximum(np.ptp(points, axis=0), 1e-300)
    if points.shape[1] == 2:
        order = np.argsort(points[:, 0])
        legs = np.linalg.norm(np.diff(scaled[order], axis=0), axis=1)
        way = np.append(0, legs.cumsum())  # the distance along the front to each point
        seeds = [order[np.abs(way - target).argmin()] for target in np.linspace(0, way[-1], count)]
    else:
        seeds = list(points.argmin(axis=0))
    chosen = list(dict.fromkeys(map(int, seeds)))[:count]
    distance = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
    while len(chosen) < count:  # add the point that is furthest from all the chosen ones
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return sorted(chosen)
