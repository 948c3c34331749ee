"""How good each run was at each moment, from the record of improvements in its result."""

import json
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from psnp_opt.search.pareto import Points

from .cases import StudyCase
from .measures import Values
from .runner import reference_of, stored_runs
from .store import RunRecord, Store, unpacked
from .variants import MethodVariant

Effort: TypeAlias = Literal["seconds", "evaluations"]

# Each step of a front's curve costs a hypervolume. A longer record is read at this many entries, spaced
# logarithmically, since the early gains are the large ones.
_MOST_STEPS = 150


class Yardstick:
    """The best plans known of a problem, against which any others fall short by 0 to 1.

    For one objective the shortfall is Berthold's primal gap, |value − best| / max(|value|, |best|), and 1
    if their signs differ. For a front it is the share of the best plans' hypervolume that is missing.
    All points are in minimisation sense.
    """

    def __init__(self, known: Points) -> None:
        import moocore

        best = moocore.filter_dominated(known) if known.shape[1] > 1 else known.min(axis=0, keepdims=True)
        self._ideal, nadir = best.min(axis=0), best.max(axis=0)
        self._ranges = np.where(nadir > self._ideal, nadir - self._ideal, np.maximum(np.abs(nadir), 1.0))
        self._corner = nadir + self._ranges / 10  # so that the ends of the front count too
        self._best = best

    def shortfall(self, points: Points) -> float:
        if not len(points):
            return 1.0
        if points.shape[1] == 1:
            return _primal_gap(float(points.min()), float(self._ideal[0]))
        return max(0.0, 1 - self._volume(points) / self._volume(self._best))

    def _volume(self, points: Points) -> float:
        import moocore

        scaled = (points - self._corner) / self._ranges
        return float(moocore.hypervolume(scaled, ref=np.zeros(points.shape[1])))


def _primal_gap(obj: float, best: float) -> float:
    if obj <= best:
        return 0.0
    return min(1.0, (obj - best) / max(abs(obj), abs(best)))


class Progress(NamedTuple):
    """A run's shortfall after each of its improvements. Before the first it is 1."""

    seconds: Values
    evaluations: Values
    shortfalls: Values

    def at(self, effort: Effort, moments: Values) -> Values:
        """The shortfall at each of `moments`. A run that has ended keeps its last."""
        improvements_made = np.searchsorted(getattr(self, effort), moments, side="right")
        return np.append(1.0, self.shortfalls)[improvements_made]

    def seconds_to(self, shortfall: float) -> float | None:
        """When the run first fell short by no more than this; None if it never did."""
        reached = self.seconds[self.shortfalls <= shortfall]
        return float(reached[0]) if len(reached) else None

    def integral(self, horizon: float) -> float:
        """The primal integral: the area under the shortfall from time 0 to `horizon`, in seconds."""
        edges = np.concatenate([[0.0], np.minimum(self.seconds, horizon), [horizon]])
        return float(np.diff(edges) @ np.append(1.0, self.shortfalls))


def minimised(points: Sequence[Sequence[float]], case: StudyCase) -> Points:
    obj_values: Points = np.array(points, float).reshape(-1, len(case.objectives)) * case.signs
    return obj_values


def yardstick_of(store: Store, case: StudyCase, variants: Sequence[MethodVariant]) -> Yardstick | None:
    """The best of the reference's plans and all the runs'. None if no plan is known."""
    reference = reference_of(store, case)
    known = json.loads(reference.points) if reference else []
    for _, row in stored_runs(store, case, variants):
        known += row.valid_points
    return Yardstick(minimised(known, case)) if known else None


def progress_of(row: RunRecord, case: StudyCase, yardstick: Yardstick) -> Progress:
    """The run's improvements. A run that kept no record of them gets its plans at its end."""
    final = minimised(row.valid_points, case)
    if not len(final) or row.result is None:
        return Progress(np.empty(0), np.empty(0), np.empty(0))
    result = unpacked(row.result)
    history = result.get("history", []) if tuple(result["objectives"]) == case.objectives else []
    found = minimised([entry["values"] for entry in history], case)
    steps = list(range(len(found)))
    if len(case.objectives) > 1 and len(found) > _MOST_STEPS:
        steps = sorted({round(x) - 1 for x in np.geomspace(1, len(found), _MOST_STEPS)})
    shortfalls = [yardstick.shortfall(found[: k + 1]) for k in steps]
    whole_time = row.seconds or 0.0
    seconds = [min(history[k]["seconds"], whole_time) for k in steps]
    evaluations = [history[k]["evaluations"] for k in steps]
    return Progress(
        np.maximum.accumulate([*seconds, whole_time]),
        np.maximum.accumulate([*evaluations, row.evaluations or 0]).astype(float),
        np.minimum.accumulate([*shortfalls, yardstick.shortfall(final)]),
    )
