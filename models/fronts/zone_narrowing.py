"""The order of short solves on a two-objective front that may be too large to prove whole.

Each solve goes where the area between the plans and the lower bound set is largest, so that the certified
hypervolume rises fastest. Beside a solve that ran out of time, only the part of a zone that lies furthest
from the plans is asked for, and it gets more time. That part is much easier to prove empty.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from psnp_opt.search.pareto import Point, Points, with_limit
from psnp_opt.search.state import SearchState

# For each unfinished solve that overlaps a zone, the next asks for this share of its depth, in this much more
# time. A proof gets easier fast as the depth falls, so small steps in both are enough.
_DEPTH_KEPT, _TIME_GROWTH = 0.7, 1.3
_BEYOND = 0.1  # of the front's range: an unbounded zone counts as far as the hypervolume's reference point
_NEGLIGIBLE = 1e-4  # of the front's area; a gain below it does not show in a certificate's four digits
_SHARED = 8  # an area counts this many times less for each running solve that may close it anyway
# Narrowing ends when its credit is spent. It thus goes on while two of three solves finish, and ends after
# four failures at the start, or eight in a row later.
_FIRST_CREDIT, _MOST_CREDIT = 8, 16
_CREDIT_FOR_SUCCESS, _COST_OF_FAILURE = 1, 2


class Attempt(NamedTuple):
    """Minimise the objective on `axis` in a zone or a part of one, for at most `seconds`."""

    axis: int
    zone: Point
    seconds: float


class ZoneNarrowing:
    """Hands out attempts to the threads of one job, for as long as most of them finish in about `seconds`."""

    def __init__(self, state: SearchState, seconds: float) -> None:
        self._state, self._seconds = state, seconds
        self._running: list[Point] = []
        self._unfinished: list[Point] = []
        self._credit, self._lock = _FIRST_CREDIT, threading.Lock()

    @property
    def busy(self) -> bool:
        """Whether a running attempt may still leave new zones to take."""
        return bool(self._running) and self._credit > 0

    def take(self, axis: int) -> Attempt | None:
        """The next attempt at minimising the objective on `axis`, if any is worth making."""
        with self._lock:
            points = self._state.points
            if self._credit <= 0 or not len(points):
                return None
            steps = [each.step for each in self._state.resolutions]
            span = np.ptp(points, axis=0) + steps
            reference = points.max(axis=0) + _BEYOND * span
            negligible = _NEGLIGIBLE * span.prod()
            rated = [self._rated(zone, axis, reference, negligible) for zone in self._state.open_zones()]
            if not any(rated):
                return None
            _, attempt = max(each for each in rated if each)
            self._running.append(attempt.zone)
            return attempt

    def report(self, attempt: Attempt, finished: bool) -> None:
        with self._lock:
            self._running.remove(attempt.zone)
            if finished:
                self._credit = min(_MOST_CREDIT, self._credit + _CREDIT_FOR_SUCCESS)
            else:
                self._unfinished.append(attempt.zone)
                self._credit -= _COST_OF_FAILURE

    def _rated(
        self, zone: Point, axis: int, reference: Points, negligible: float
    ) -> tuple[float, Attempt] | None:
        """A zone's priority and attempt. One of negligible area is tried whole, so that a proof can end."""
        corners = self._state.bound_set.within(zone)
        if not (len(corners) and np.isfinite(corners).all()):
            return None
        if math.isinf(zone[axis]):  # beyond the front's end, only the other objective has a cut-off
            axis = 1 - axis
        failures = _overlapping(corners, self._unfinished)
        part = np.minimum(zone, reference)
        if failures and _area(corners, part) > negligible:
            least = float(corners[:, axis].min())
            depth = _DEPTH_KEPT**failures * float(part[axis] - least)
            limit = self._state.resolutions[axis].round_up(least + depth)
            part[axis] = limit
            zone = with_limit(zone, axis, limit)
            corners = corners[corners[:, axis] <= limit]
        if zone in self._running:
            return None
        longer = _TIME_GROWTH**failures
        priority = _area(corners, part) / longer / _SHARED ** _overlapping(corners, self._running)
        return priority, Attempt(axis, zone, self._seconds * longer)


def _overlapping(corners: Points, zones: list[Point]) -> int:
    """How many of `zones` hold one of `corners`."""
    holds = (corners[:, None] <= np.reshape(zones, (-1, 2))).all(axis=2)  # by corner and zone
    return int(holds.any(axis=0).sum())


def _area(corners: Points, limits: Points) -> float:
    """The area within `limits` that `corners`, sorted by their first axis, dominate."""
    corners = np.minimum(corners, limits)
    widths = np.diff(corners[:, 0], append=limits[0])
    heights = limits[1] - corners[:, 1]
    return float(widths @ heights)
