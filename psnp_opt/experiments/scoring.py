"""The measures of each run, as they come out of the store."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np

from psnp_opt import metrics
from psnp_opt.search.indicators import relative_gap
from psnp_opt.search.pareto import Points

from .anytime import minimised, progress_of, yardstick_of
from .cases import StudyCase
from .measures import CERTIFIED, Scores, SeedValues, column_of
from .runner import reference_of, stored_runs
from .store import ReferenceResult, RunRecord, Store
from .variants import MethodVariant

_PROVED = ("optimal", "infeasible")
_MINIMISED = "makespan"  # `metrics` takes senses by objectives' names, and the points here are all minimised


def scored(
    store: Store, case: StudyCase, variants: Sequence[MethodVariant], *, integral: bool = False
) -> Iterator[tuple[MethodVariant, RunRecord, dict[str, float]]]:
    """Each stored run on `case`, with its measures. The primal `integral` reads whole results."""
    reference = reference_of(store, case)
    best = minimised(json.loads(reference.points) if reference else [], case)
    extremes, horizon = _extremes(best), 0.0
    for _, row in stored_runs(store, case, variants):
        extremes = _extremes(np.vstack([extremes, minimised(row.valid_points, case)]))
        if not row.rule:
            horizon = max(horizon, _time_allowed(row))
    yardstick = yardstick_of(store, case, variants) if integral else None
    for variant, row in stored_runs(store, case, variants):
        points = minimised(row.valid_points, case)
        measures = _of_run(row)
        if reference and not row.rule:
            measures |= _against_reference(case, reference, best, points)
        if len(points):
            stored = json.loads(row.measures)
            if not reference:  # another study's certificates would cover only some of this one's runs
                stored = {name: x for name, x in stored.items() if name not in CERTIFIED}
            measures |= stored | _of_points(points, case, extremes)
        if yardstick and not row.rule:
            measures["primal-integral"] = progress_of(row, case, yardstick).integral(horizon)
        yield variant, row, measures


def _time_allowed(row: RunRecord) -> float:
    if row.time_limit is not None and math.isfinite(row.time_limit):
        return row.time_limit
    return row.seconds or 0.0


def _of_run(row: RunRecord) -> dict[str, float]:
    done = row.outcome == "done"
    spent = {"seconds": row.seconds, "cpu": row.cpu, "evaluations": row.evaluations}
    return {
        "runs": 1.0,
        "failed": float(not done),
        "feasible": float(bool(row.valid_points)),
        "optimal": float(done and row.status in _PROVED),
        **{name: value for name, value in spent.items() if value is not None},
    }


def _against_reference(
    case: StudyCase, reference: ReferenceResult, best: Points, points: Points
) -> dict[str, float]:
    """What needs no certificate. A run without a plan is a miss, not a gap in the data."""
    measures = {"proved": float(reference.status in _PROVED), "reference-points": float(len(best))}
    if reference.status == "optimal" and not len(points) and not case.reference.rule:
        measures["hit"] = 0.0
    if not len(best):
        return measures
    for name, sense, obj in zip(case.objectives, case.signs, best.min(axis=0).tolist(), strict=True):
        measures[f"reference-{column_of(name)}"] = sense * obj
    if len(case.objectives) > 1:
        measures["hypervolume-to-best"] = _volume_ratio(points, best)
        if not len(points):
            measures["hypervolume"] = 0.0
    return measures


def _extremes(points: Points) -> Points:
    """The least and the greatest value of each objective, as two points."""
    return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else points


def _volume_ratio(points: Points, best: Points) -> float:
    """Against the reference's plans, not its bound; up to their worst values plus a tenth of each range."""
    if not len(points):
        return 0.0
    corner = [high + (high - low or abs(high) or 1) / 10 for low, high in _extremes(best).T.tolist()]
    senses = [_MINIMISED] * len(corner)
    return metrics.hypervolume(points, senses, corner) / metrics.hypervolume(best, senses, corner)


def _of_points(points: Points, case: StudyCase, extremes: Points) -> dict[str, float]:
    found = {"points": float(len(points))}
    means, ideal = points.mean(axis=0).tolist(), extremes.min(axis=0).tolist()
    for name, sense, mean, least in zip(case.objectives, case.signs, means, ideal, strict=True):
        found[column_of(name)] = sense * mean
        if sense * least > 0:
            found[f"{column_of(name)}/ideal"] = mean / least
    if len(means) > 1:
        for metric in (metrics.mid, metrics.ras, metrics.spacing):
            found[metric.__name__] = metric(points, [_MINIMISED] * len(means), extremes)
    elif (gap := relative_gap(means[0], ideal[0], ideal[0])) is not None:
        found["gap-to-best"] = gap
    return found


def scores_of(
    store: Store, cases: Sequence[StudyCase], variants: Sequence[MethodVariant], *, integral: bool = False
) -> Scores:
    scores: Scores = []
    for case in cases:
        cells: dict[str, SeedValues] = {}
        for variant, row, measures in scored(store, case, variants, integral=integral):
            if variant.label not in cells:
                cells[variant.label] = {"seed": np.array(variant.seeds, float)}
            cell, place = cells[variant.label], variant.seeds.index(row.seed)
            for name, value in measures.items():
                if name not in cell:
                    cell[name] = np.full(len(variant.seeds), np.nan)
                cell[name][place] = value
        scores.append((case, cells))
    return scores
