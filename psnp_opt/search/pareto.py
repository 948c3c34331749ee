"""What is known of a front: the points found, and a lower bound set for those that could exist.

Points hold values in minimisation sense, so lower is better. One objective is the simplest case.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.problem.objectives import Resolution

Point: TypeAlias = tuple[float, ...]
Points: TypeAlias = NDArray[np.float64]

_FEW_POINTS = 200  # up to here a plain loop takes less time than loading moocore
_ROWS_AT_ONCE, _PAIRS_AT_ONCE = 256, 64  # rows that are compared with all others; it keeps the arrays small


def minimal(points: Points) -> Points:
    """The rows that no other row dominates, each once."""
    points = np.unique(points, axis=0)
    if points.shape[1] == 1 or len(points) < 2:
        return points[:1]
    if points.shape[1] == 2:
        best = np.minimum.accumulate(points[:, 1])
        improves = np.append(True, best[1:] < best[:-1])
        return np.compress(improves, points, axis=0)
    if len(points) > _FEW_POINTS:
        import moocore  # slow to load

        # Ranks stand for the values, which may be infinite.
        ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T])
        return np.compress(moocore.is_nondominated(ranks), points, axis=0)
    keep = np.ones(len(points), dtype=bool)
    for row, point in enumerate(points):
        if keep[row]:
            keep[row + 1 :] &= ~(points[row + 1 :] >= point).all(axis=1)
    return points[keep]


def _matched(points: Points, by: Points) -> NDArray[np.bool_]:
    """Which of `points` are at least some point of `by` on every axis."""
    parts = np.array_split(points, 1 + len(points) // _ROWS_AT_ONCE)
    return np.concatenate([np.any((part[:, None] >= by[None]).all(axis=2), axis=1) for part in parts])


def with_limit(zone: Sequence[float], axis: int, limit: float) -> Point:
    """`zone` with another limit on one axis."""
    return (*zone[:axis], limit, *zone[axis + 1 :])


def below(obj: float, step: float) -> float:
    """`obj` − `step`, but less than `obj` even where it is so large that the step is lost in rounding."""
    if math.isinf(obj):
        return obj
    return min(obj - step, math.nextafter(obj, -math.inf))


class LowerBoundSet:
    """A lower bound set: every feasible plan's values are at least those of one of its `points`.

    It starts as one point at minus infinity, and rises as regions are proved empty. No points
    at all prove the problem infeasible. It is immutable, so threads can share it.
    """

    def __init__(self, resolutions: Sequence[Resolution], corners: Iterable[Sequence[float]] | None = None):
        self.resolutions = tuple(resolutions)
        size = len(self.resolutions)
        if corners is None:
            corners = [[-math.inf] * size]
        elif not isinstance(corners, np.ndarray):
            corners = list(corners)
        array = np.array(corners, dtype=float).reshape(-1, size)
        if np.isnan(array).any():
            raise ValueError("a bound is not a number")
        self.points: Points = minimal(array[(array < math.inf).all(axis=1)])

    @classmethod
    def above(cls, resolutions: Sequence[Resolution], corners: Iterable[Sequence[float]]) -> "LowerBoundSet":
        """The bound set with these points, each raised to the objectives' grids."""
        raised = [[r.round_up(x) for r, x in zip(resolutions, corner, strict=True)] for corner in corners]
        return cls(resolutions, raised)

    @property
    def ideal(self) -> Point:
        """A lower bound on each objective."""
        return tuple(self.points.min(axis=0, initial=math.inf).tolist())

    def within(self, limits: Sequence[float]) -> Points:
        """The points that leave room for a plan whose values are all at most `limits`."""
        return self.points[are_within(self.points, limits, self.resolutions)]

    def admits(self, limits: Sequence[float]) -> bool:
        return len(self.within(limits)) > 0

    def with_bound(self, axis: int, bound: float, limits: Sequence[float]) -> "LowerBoundSet":
        """Add a fact: every plan whose values are all at most `limits` has at least `bound` on `axis`."""
        ways_out = [each.above(limit) for each, limit in zip(self.resolutions, limits, strict=True)]
        ways_out[axis] = min(ways_out[axis], self.resolutions[axis].round_up(bound))
        inside = (self.points < ways_out).all(axis=1)
        parts = [self.points[~inside]]
        for k, level in enumerate(ways_out):
            parts.append(self.points[inside])
            parts[-1][:, k] = level
        return LowerBoundSet(self.resolutions, np.concatenate(parts))

    def meet(self, other: "LowerBoundSet") -> "LowerBoundSet":
        """All that this bound set and `other` prove together."""
        few, many = sorted((self.points, other.points), key=len)
        if len(self.resolutions) == 2:  # two staircases: take the higher at each step
            steps = np.union1d(few[:, 0], many[:, 0])
            heights = np.maximum(_heights(few, steps), _heights(many, steps))
            return LowerBoundSet(self.resolutions, np.column_stack([steps, heights]))
        # A point that the other set already admits stays. Each pair of the rest gives its worse values.
        few_kept, many_kept = _matched(few, many), _matched(many, few)
        corners = np.concatenate([few[few_kept], many[many_kept]])
        few, many = few[~few_kept], many[~many_kept]
        for first in range(0, len(few), _PAIRS_AT_ONCE):
            pairs = np.maximum(few[first : first + _PAIRS_AT_ONCE, None, :], many[None, :, :])
            corners = minimal(np.concatenate([corners, pairs.reshape(-1, few.shape[1])]))
        return LowerBoundSet(self.resolutions, corners)

    def contradicted_by(self, point: Sequence[float]) -> bool:
        """Whether a plan with these values lies where none should, by more than rounding explains."""
        return not self.admits(
            [x + each.solver_tolerance for x, each in zip(point, self.resolutions, strict=True)]
        )

    def proves(self, point: Sequence[float]) -> bool:
        """Whether no plan can dominate `point`."""
        return not any(self.admits(cone) for cone in dominating_cones(point, self.resolutions))

    def open_zones(self, points: Iterable[Sequence[float]]) -> list[Point]:
        """The limits of each region that may still hold a plan that none of `points` matches."""
        return [zone for zone in search_zones(points, self.resolutions) if self.admits(zone)]


def _heights(staircase: Points, places: Points) -> Points:
    """The height of a staircase, sorted by its first axis, at each place. Before its start, infinite."""
    steps_passed = np.searchsorted(staircase[:, 0], places, "right")
    return np.append(math.inf, staircase[:, 1])[steps_passed]


def are_within(
    points: Points, limits: Sequence[float], resolutions: Sequence[Resolution]
) -> NDArray[np.bool_]:
    """Which of `points` meet all the limits. On a grid, floating-point noise is forgiven."""
    noise = [each.tolerance if each.on_grid else 0.0 for each in resolutions]
    return np.asarray((points <= np.add(limits, noise)).all(axis=1))


def dominating_cones(point: Sequence[float], resolutions: Sequence[Resolution]) -> list[Point]:
    """Per axis, the limits of the plans that beat `point` there and match it elsewhere."""
    equal = [x if r.on_grid else x + r.step for x, r in zip(point, resolutions, strict=True)]
    return [with_limit(equal, axis, below(point[axis], each.step)) for axis, each in enumerate(resolutions)]


def search_zones(points: Iterable[Sequence[float]], resolutions: Sequence[Resolution]) -> list[Point]:
    """The limits of the regions that together hold all that beats each of `points` on some axis."""
    size, steps = len(resolutions), [each.step for each in resolutions]
    rows = minimal(np.array(list(points), dtype=float).reshape(-1, size))
    if size == 2:
        zones = np.column_stack([np.append(rows[:, 0], math.inf), np.append(math.inf, rows[:, 1])])
    else:
        zones = np.full((1, size), math.inf)
        for point in rows:
            zones = _split_by(point, zones)
    limits = np.where(np.isinf(zones), zones, np.minimum(zones - steps, np.nextafter(zones, -math.inf)))
    return [tuple(zone) for zone in limits.tolist()]


def _split_by(point: Points, zones: Points) -> Points:
    """Replace each zone that holds `point` by one part for each axis, without those inside another zone."""
    holds = (point < zones).all(axis=1)
    axes = np.arange(len(point))
    parts = np.concatenate([np.where(axes == axis, point, zones[holds]) for axis in axes])
    largest = -minimal(-parts)
    others = zones[~holds]
    inside_another = _matched(-largest, by=-others)
    return np.concatenate([others, largest[~inside_another]])
