"""Paired comparisons between methods, or between the levels of an axis: intervals, effect sizes and tests."""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import combinations
from statistics import fmean
from typing import NamedTuple, TypeAlias

import numpy as np

from .measures import MEASURES, Scores, Values
from .study import TableSpec
from .tables import StudyTable
from .variants import Variant

# By treatment (a method, or a level of an axis), then by problem's name and all other tags: values by seed.
Observations: TypeAlias = dict[str, dict[tuple[str, ...], dict[int, float]]]

_COUNTS = ("A", "B", "pairs", "A wins", "B wins")
_FIGURES = ("A - B", "95% from", "95% to", "effect", "Wilcoxon", "Holm", "t-test")


class Comparison(NamedTuple):
    a: str
    b: str
    differences: Values
    by_seed: bool


def paired_tables(
    spec: TableSpec, scores: Scores, variants: Sequence[Variant], measures: Sequence[str]
) -> Iterator[StudyTable]:
    """A table for each measure. Holm's correction covers the comparisons of them all."""
    found = {name: list(_comparisons(spec, _observed(spec, scores, variants, name))) for name in measures}
    tests = {name: [_p_values(each.differences) for each in rows] for name, rows in found.items()}
    family = [wilcoxon for rows in tests.values() for wilcoxon, _ in rows]
    corrected = iter(holm(family))
    for name, rows in found.items():
        units = dict.fromkeys("a seed" if each.by_seed else "a problem's mean" for each in rows)
        table = StudyTable(
            f"Paired tests of {name}" + (f" on {', '.join(spec.sets)}" if spec.sets else ""),
            [*_COUNTS, *_FIGURES],
            f"A pair is {' or '.join(units)}. The effect is the rank-biserial correlation, 1 if A wins every "
            f"pair. Two-sided p-values; Holm corrects Wilcoxon's for {len(family):,} in all.",
        )
        for (a, b, differences, _), (wilcoxon, t) in zip(rows, tests[name], strict=True):
            gains, mean, half = -differences * MEASURES[name].sign, differences.mean(), margin(differences)
            counts = [(int(n), f"{n:,}") for n in (len(gains), (gains > 0).sum(), (gains < 0).sum())]
            interval = [_difference(float(x)) for x in (mean, mean - half, mean + half)]
            effect = rank_biserial(gains)
            p_values = [(p, f"{p:.2g}") for p in (wilcoxon, next(corrected), t)]
            table.add([a, b, *counts, *interval, (effect, f"{effect:z.2f}"), *p_values])
        yield table


def _difference(value: float) -> tuple[float, str]:
    return value, f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def _observed(spec: TableSpec, scores: Scores, variants: Sequence[Variant], measure: str) -> Observations:
    observations: Observations = {each.label: {} for each in variants} if spec.between == "method" else {}
    for number, (case, cells) in enumerate(scores):
        for variant in variants:
            tags, values = {**case.tags, "method": variant.label}, cells.get(variant.label, {}).get(measure)
            if values is None or spec.between not in tags:
                continue
            treatment = observations.setdefault(tags.pop(spec.between), {})
            others = (str(number),) if spec.between == "method" else tags.values()
            treatment[case.tags["problem"], *others] = {
                seed: float(x) for seed, x in zip(variant.seeds, values, strict=True) if not math.isnan(x)
            }
    return observations


def _comparisons(spec: TableSpec, observations: Observations) -> Iterator[Comparison]:
    """The variants of one problem are not independent, so they make one pair. A lone problem's seeds do."""
    for a, b in spec.pairs or combinations(observations, 2):
        ours, theirs = observations.get(a, {}), observations.get(b, {})
        matched = [(key[0], x, theirs[key]) for key, x in ours.items() if x and theirs.get(key)]
        by_seed = len({name for name, _, _ in matched}) == 1
        units: dict[object, list[tuple[float, float]]] = {}
        for name, x, y in matched:
            if by_seed:
                for seed in x.keys() & y.keys():
                    units.setdefault(seed, []).append((x[seed], y[seed]))
            else:
                units.setdefault(name, []).append((fmean(x.values()), fmean(y.values())))
        means = (np.mean(each, axis=0) for each in units.values())
        differences = [0.0 if math.isclose(x, y, rel_tol=1e-9, abs_tol=1e-12) else x - y for x, y in means]
        if len(differences) > 1:
            yield Comparison(a, b, np.array(differences), by_seed)


def margin(values: Values) -> float:
    """Half the width of the 95% confidence interval of the mean of two or more values, by Student's t."""
    from scipy import stats

    return float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))


def rank_biserial(gains: Values) -> float:
    """The sum of the signed ranks over the sum of the ranks, from −1 to 1. Ties are left out."""
    from scipy import stats

    gains = gains[gains != 0]
    ranks = stats.rankdata(np.abs(gains))
    return float(ranks @ np.sign(gains) / ranks.sum()) if len(gains) else 0.0


def _p_values(differences: Values) -> tuple[float, float]:
    """By Wilcoxon's signed-rank test and by the paired t-test."""
    from scipy import stats

    if not differences.any():
        return 1.0, 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # equal differences have no variance
        return float(stats.wilcoxon(differences).pvalue), float(stats.ttest_1samp(differences, 0).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p-value, corrected for all being tested together. SciPy has no such correction."""
    corrected, floor = list(p_values), 0.0
    for rank, k in enumerate(np.argsort(p_values)):
        corrected[k] = floor = max(floor, min(1.0, (len(p_values) - rank) * p_values[k]))
    return corrected
