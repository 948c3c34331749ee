"""The measures of a run, by name, as they come out of the store."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt import metrics
from psnp_opt.base.errors import InputError, unknown
from psnp_opt.outputs.text import at_least, at_most
from psnp_opt.problem.objectives import OBJECTIVES, sign
from psnp_opt.search.indicators import relative_gap

from .cases import StudyCase
from .runner import reference_of, stored_runs
from .store import RunRecord, Store
from .variants import Variant

Values: TypeAlias = NDArray[np.float64]
# Of one variant on one problem: by measure, a value for each seed or NaN. The seeds are under "seed".
SeedValues: TypeAlias = dict[str, Values]
Scores: TypeAlias = list[tuple[StudyCase, dict[str, SeedValues]]]  # each problem's cells by label


class Measure(NamedTuple):
    sign: int  # 1 if lower is better, -1 if higher is
    text: Callable[[float], str]
    pooled: bool = False  # scaled by all the runs on the problem, so it changes as runs are added


def _fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: f"{value:z,.{decimals}f}"


def share(value: float) -> str:
    return f"{value:z,.1%}"


MEASURES = {
    "runs": Measure(-1, _fixed(0)),
    "failed": Measure(1, _fixed(0)),
    "feasible": Measure(-1, at_least),
    "optimal": Measure(-1, at_least),
    **dict.fromkeys(("proved", "regret-proved", "in-windows"), Measure(-1, at_least)),
    "hit": Measure(-1, at_least),
    **dict.fromkeys(("gap", "envelope-gap"), Measure(1, at_most)),
    "gap-to-best": Measure(1, at_most, pooled=True),
    **dict.fromkeys(("hypervolume", "hypervolume-to-best"), Measure(-1, at_least)),
    **dict.fromkeys(("epsilon", "igd+", "z", "z-replanned"), Measure(1, _fixed(4))),
    **dict.fromkeys(("mid", "ras", "spacing"), Measure(1, _fixed(3), pooled=True)),
    **dict.fromkeys(("points", "reference-points"), Measure(-1, _fixed(1))),
    **{name: Measure(sign(name), _fixed(2)) for name in OBJECTIVES},
    **{f"reference-{name}": Measure(sign(name), _fixed(2)) for name in OBJECTIVES},
    **{f"{name}/ideal": Measure(sign(name), share, pooled=True) for name in OBJECTIVES},
    **dict.fromkeys(("client-deviation", "contractor-deviation"), Measure(1, _fixed(3))),
    **dict.fromkeys(("regret", "regret-bound"), Measure(1, at_most)),
    **dict.fromkeys(("od", "debt", "payments", "payment-time"), Measure(1, _fixed(1))),
    "largest-payment": Measure(1, share),
    **dict.fromkeys(("seconds", "cpu"), Measure(1, _fixed(3))),
    "evaluations": Measure(1, _fixed(0)),
}
CERTIFIED = ("hit", "gap", "hypervolume", "epsilon", "igd+", "envelope-gap")


def measure_named(name: str, place: str) -> Measure:
    if name not in MEASURES:
        raise InputError(unknown("measure", name, MEASURES), place)
    return MEASURES[name]


def main_measure(case: StudyCase, variant: Variant) -> str:
    """What is compared unless a study says otherwise."""
    if variant.rule:
        return "z" if variant.rule == "equitable" else "regret"
    if len(case.objectives) == 1:
        return "gap" if case.reference.time_limit else "gap-to-best"
    return "hypervolume" if case.reference.time_limit else "mid"


def scored(
    store: Store, case: StudyCase, variants: Sequence[Variant]
) -> Iterator[tuple[Variant, RunRecord, dict[str, float]]]:
    """Each stored run on `case`, with its measures."""
    ref = reference_of(store, case)
    ref_result = json.loads(ref.points) if ref else []
    extremes = _extremes(ref_result)
    of_reference = {"reference-points": float(len(ref_result))} if ref else {}
    for k, name in enumerate(case.objectives if ref_result else ()):
        of_reference[f"reference-{name}"] = extremes[sign(name) < 0][k]
    for _, row in stored_runs(store, case, variants):
        extremes = _extremes(extremes + row.valid_points)
    for variant, row in stored_runs(store, case, variants):
        points = row.valid_points
        measures = {"runs": 1.0, "failed": float(row.outcome != "done"), "feasible": float(bool(points))}
        if ref and not row.rule:
            measures |= of_reference | {"proved": float(ref.status in ("optimal", "infeasible"))}
            if ref.status == "optimal" and not points and not case.reference.rule:
                measures["hit"] = 0.0  # a run without a plan is a miss, not a gap in the data
            if ref_result and len(case.objectives) > 1:
                measures["hypervolume-to-best"] = _volume_ratio(points, ref_result, case.objectives)
                if not points:
                    measures["hypervolume"] = 0.0
        measures["optimal"] = float(row.outcome == "done" and row.status in ("optimal", "infeasible"))
        spent = {"seconds": row.seconds, "cpu": row.cpu, "evaluations": row.evaluations}
        measures |= {name: value for name, value in spent.items() if value is not None}
        if points:
            stored = json.loads(row.measures)
            if not ref:  # another study's certificates would cover only some of this one's runs
                stored = {name: x for name, x in stored.items() if name not in CERTIFIED}
            measures |= stored | _of_points(points, case.objectives, extremes)
        yield variant, row, measures


def _extremes(points: list[list[float]]) -> list[list[float]]:
    """The least and the greatest value of each objective, as two points."""
    return [[pick(each) for each in zip(*points, strict=True)] for pick in (min, max)] if points else []


def _volume_ratio(points: list[list[float]], best: list[list[float]], objectives: Sequence[str]) -> float:
    """Against the reference's plans, not its bound; up to their worst values plus a tenth of each range."""
    if not points:
        return 0.0
    reference_point = [
        (low if sign(name) < 0 else high) + sign(name) * (high - low or abs(high) or 1) / 10
        for name, low, high in zip(objectives, *_extremes(best), strict=True)
    ]
    return metrics.hypervolume(points, objectives, reference_point) / metrics.hypervolume(
        best, objectives, reference_point
    )


def _of_points(
    points: list[list[float]], objectives: Sequence[str], extremes: list[list[float]]
) -> dict[str, float]:
    found = {"points": float(len(points))}
    for k, name in enumerate(objectives):
        found[name], best = math.fsum(each[k] for each in points) / len(points), extremes[sign(name) < 0][k]
        if best > 0:
            found[f"{name}/ideal"] = found[name] / best
    if len(objectives) > 1:
        return found | {
            each.__name__: each(points, objectives, extremes)
            for each in (metrics.mid, metrics.ras, metrics.spacing)
        }
    gap = relative_gap(sign(name) * found[name], sign(name) * best, sign(name) * best)
    return found if gap is None else found | {"gap-to-best": gap}


def scores_of(store: Store, cases: Sequence[StudyCase], variants: Sequence[Variant]) -> Scores:
    scores: Scores = []
    for case in cases:
        cells: dict[str, SeedValues] = {}
        for variant, row, measures in scored(store, case, variants):
            cell = cells.setdefault(variant.label, {"seed": np.array(variant.seeds, float)})
            place = variant.seeds.index(row.seed)
            for name, value in measures.items():
                if name not in cell:
                    cell[name] = np.full(len(variant.seeds), np.nan)
                cell[name][place] = value
        scores.append((case, cells))
    return scores


def by_seed(cell: SeedValues, name: str) -> dict[int, float]:
    """The values of a measure, by the seeds of the runs that have it."""
    if name not in cell:
        return {}
    pairs = zip(cell["seed"].tolist(), cell[name].tolist(), strict=True)
    return {int(seed): value for seed, value in pairs if not math.isnan(value)}


def known(cell: SeedValues, name: str) -> Values:
    """The values of a measure in the runs that have it."""
    values = cell.get(name, np.empty(0))
    return values[~np.isnan(values)]
