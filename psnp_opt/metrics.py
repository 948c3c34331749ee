"""Measures of a front.

Each takes `points`, such as `result.points`, and the `objectives` that name their columns and so
give their senses. Values stay in the objectives' own units unless a function says otherwise.
"""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from .base.errors import InputError
from .problem.objectives import sign
from .search.pareto import Points

__all__ = ["epsilon", "fuzzy_pick", "fuzzy_ranks", "hypervolume", "igd_plus", "mid", "ras", "spacing"]


def hypervolume(points: ArrayLike, objectives: Sequence[str], reference: Sequence[float]) -> float:
    """The volume that `points` dominate, up to the `reference` point. Higher is better."""
    return float(
        moocore.hypervolume(_minimised(points, objectives), ref=_minimised([reference], objectives)[0])
    )


def igd_plus(points: ArrayLike, objectives: Sequence[str], front: ArrayLike) -> float:
    """The mean distance from each point of the true `front` to the region that `points` dominate."""
    return float(moocore.igd_plus(_minimised(points, objectives), ref=_minimised(front, objectives)))


def epsilon(points: ArrayLike, objectives: Sequence[str], front: ArrayLike) -> float:
    """The least amount by which `points` must improve, on every objective, to match the true `front`."""
    return float(moocore.epsilon_additive(_minimised(points, objectives), ref=_minimised(front, objectives)))


def mid(points: ArrayLike, objectives: Sequence[str], among: ArrayLike | None = None) -> float:
    """Mean ideal distance: the mean Euclidean distance to the ideal point. Lower is better.

    Each objective is scaled from 0, its best, to 1, its worst, over `points` and `among`: the
    points of all the fronts that are being compared.
    """
    return float(np.linalg.norm(_scaled(points, objectives, among), axis=1).mean())


def ras(points: ArrayLike, objectives: Sequence[str], among: ArrayLike | None = None) -> float:
    """Rate of achievement to simultaneous objectives: the mean sum of the objectives, scaled as in `mid`."""
    return float(_scaled(points, objectives, among).sum(axis=1).mean())


def spacing(points: ArrayLike, objectives: Sequence[str], among: ArrayLike | None = None) -> float:
    """Σ|d̄ − dᵢ| / ((n − 1)·d̄) over the distances between consecutive points, scaled as in `mid`.

    0 is perfectly even, as is any front of fewer than three points.
    """
    ordered = np.unique(_scaled(points, objectives, among), axis=0)
    distances = np.linalg.norm(np.diff(ordered, axis=0), axis=1)
    return float(np.abs(distances - distances.mean()).mean() / distances.mean()) if len(distances) else 0.0


def fuzzy_ranks(points: ArrayLike, objectives: Sequence[str]) -> list[float]:
    """For each point a, the highest degree Π min(aᵢ, bᵢ) / Π bᵢ to which another point b dominates it.

    The degree needs positive, minimised values, so each objective is scaled from 1, its best, to 2.
    """
    scaled = 1 + _scaled(points, objectives, None)
    degrees = ((np.minimum(point, scaled) / scaled).prod(axis=1) for point in scaled)
    return [float(np.delete(row, own).max(initial=0.0)) for own, row in enumerate(degrees)]


def fuzzy_pick(points: ArrayLike, objectives: Sequence[str]) -> int:
    """The index of the least dominated point by `fuzzy_ranks`: one plan to take from a front."""
    return int(np.argmin(fuzzy_ranks(points, objectives)))


def _minimised(points: ArrayLike, objectives: Sequence[str]) -> Points:
    signs = [sign(name) for name in objectives]
    values = np.asarray(points, dtype=float)
    if values.ndim != 2 or values.shape[1] != len(objectives) or not len(values):
        raise InputError(f"a front is one or more points of {len(objectives)} values each")
    obj_values: Points = values * signs
    return obj_values


def _scaled(points: ArrayLike, objectives: Sequence[str], among: ArrayLike | None) -> Points:
    obj_values = _minimised(points, objectives)
    pool = obj_values if among is None else np.vstack([obj_values, _minimised(among, objectives)])
    ranges = np.ptp(pool, axis=0)
    scaled: Points = (obj_values - pool.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
    return scaled
