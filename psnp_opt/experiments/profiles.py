"""The values behind performance profiles, by method."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from .anytime import Yardstick, minimised, progress_of
from .cases import StudyCase
from .measures import Scores, SeedValues, Values, known, main_measure
from .scoring import scored
from .store import RunRecord, Store
from .variants import MethodVariant

NEAR = 0.01  # a run succeeds once it is within this share of the best run on its problem
_SHORTEST = 1e-6  # seconds; a time of 0 could not be divided by


def _shortfalls(cell: SeedValues, measure: str) -> Values:
    """Of each run; infinite without a plan, or without a bound to measure it against."""
    values = known(cell, measure)
    if measure == "hypervolume":
        values = 1 - values
    return np.append(values, np.full(len(known(cell, "runs")) - len(values), np.inf))


def quality(scores: Scores, variants: Sequence[MethodVariant], measure: str) -> dict[str, Values]:
    """The shortfall of each run whose main measure is `measure`."""
    parts: dict[str, list[Values]] = {each.label: [] for each in variants}
    for case, cells in scores:
        for variant in variants:
            if variant.label in cells and main_measure(case, variant) == measure:
                parts[variant.label].append(_shortfalls(cells[variant.label], measure))
    return {label: np.concatenate(values) for label, values in parts.items() if values}


def time_ratios(
    store: Store, cases: Sequence[StudyCase], variants: Sequence[MethodVariant], measure: str
) -> dict[str, Values]:
    """Dolan and Moré's ratios: on each problem, a method's time to succeed over the quickest method's."""
    ratios: dict[str, list[float]] = {each.label: [] for each in variants}
    for case in cases:
        rivals = [each for each in variants if main_measure(case, each) == measure]
        runs = list(scored(store, case, rivals))
        if any(each.rule for each in rivals):
            successes = _times_to_a_good_deal([(row, measures.get(measure)) for _, row, measures in runs])
        else:
            successes = _times_to_a_good_plan([row for _, row, _ in runs], case)
        attempts: dict[str, list[tuple[float, float | None]]] = {}
        for (variant, row, _), success in zip(runs, successes, strict=True):
            attempts.setdefault(variant.label, []).append((row.seconds or 0.0, success))
        for label, ratio in _relative({label: expected_time(each) for label, each in attempts.items()}):
            ratios[label].append(ratio)
    return {label: np.array(values) for label, values in ratios.items() if values}


def expected_time(attempts: Sequence[tuple[float, float | None]]) -> float:
    """The time to succeed if a failed run is followed by another seed: all time spent, per success.

    An attempt is a run's whole time and the time at which it succeeded, or None.
    """
    successes = [success for _, success in attempts if success is not None]
    if not successes:
        return math.inf
    wasted = sum(whole for whole, success in attempts if success is None)
    return max(_SHORTEST, (sum(successes) + wasted) / len(successes))


def _relative(times: Mapping[str, float]) -> list[tuple[str, float]]:
    quickest = min(times.values(), default=math.inf)
    if quickest == math.inf:
        return [(label, math.inf) for label in times]
    return [(label, time / quickest) for label, time in times.items()]


def _times_to_a_good_plan(rows: Sequence[RunRecord], case: StudyCase) -> list[float | None]:
    finals = [minimised(row.valid_points, case) for row in rows]
    if not any(map(len, finals)):
        return [None] * len(rows)
    yardstick = Yardstick(np.vstack(finals))
    best_share = 1 - min(map(yardstick.shortfall, finals))  # no one run need hold the whole front
    enough = 1 - (1 - NEAR) * best_share
    return [progress_of(row, case, yardstick).seconds_to(enough) for row in rows]


def _times_to_a_good_deal(runs: Sequence[tuple[RunRecord, float | None]]) -> list[float | None]:
    """A rule gives its deal when it ends. Z and the regret are shares already, so `NEAR` is added to them."""
    least = min((value for _, value in runs if value is not None), default=math.inf)
    return [row.seconds if value is not None and value <= least + NEAR else None for row, value in runs]
