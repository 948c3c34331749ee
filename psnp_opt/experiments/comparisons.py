"""Paired comparisons between methods, or between the levels of an axis: intervals, effect sizes and tests."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

from . import inference
from .inference import Runs
from .measures import Measure, Scores, Values, by_seed
from .study import TableSpec
from .tables import StudyTable
from .variants import MethodVariant

# By treatment (a method, or a level of an axis), then by all that a pair of treatments must have in common.
Treatments: TypeAlias = dict[str, dict[tuple[str, ...], Runs]]

_COUNTS = ("A", "B", "pairs", "A wins", "B wins")
_FIGURES = ("A - B", "95% from", "95% to", "effect", "Wilcoxon", "Holm", "t-test")
_HEADINGS = {
    "pairs": "Pairs",
    "A - B": "A − B",
    "95% from": "95% CI from",
    "95% to": "to",
    "effect": "Effect r",
    "Wilcoxon": "p, Wilcoxon",
    "Holm": "p, Holm",
    "t-test": "p, t-test",
    "left out": "Runs left out",
}


class Comparison(NamedTuple):
    a: str
    b: str
    differences: Values
    wilcoxon: float
    by_seed: bool
    left_out: int  # the runs of either side that have no value, as when they found no plan


def paired_tables(
    spec: TableSpec, scores: Scores, variants: Sequence[MethodVariant], measures: Mapping[str, Measure]
) -> Iterator[StudyTable]:
    """A table for each measure. Holm's correction covers the comparisons of them all."""
    found = {name: list(_comparisons(spec, scores, variants, name)) for name in measures}
    family = [each.wilcoxon for comparisons in found.values() for each in comparisons]
    corrected = iter(inference.holm(family))
    for name, comparisons in found.items():
        title = f"Paired tests of {name}"
        if spec.sets:
            title += f" on {', '.join(spec.sets)}"
        table = StudyTable(title, [*_COUNTS, *_FIGURES], _note(comparisons, len(family)))
        table.headers = _HEADINGS
        for each in comparisons:
            table.add(_row(each, measures[name].sign, next(corrected)))
        if any(each.left_out for each in comparisons):
            table.add_column("left out", [_count(each.left_out) for each in comparisons])
        yield table


def _row(comparison: Comparison, sign: int, holm: float) -> list[str | tuple[float, str] | None]:
    gains = -sign * comparison.differences
    mean, half = float(comparison.differences.mean()), inference.margin(comparison.differences)
    effect = inference.rank_biserial(gains)
    return [
        comparison.a,
        comparison.b,
        *map(_count, (len(gains), (gains > 0).sum(), (gains < 0).sum())),
        *map(_difference, (mean, mean - half, mean + half)),
        (effect, f"{effect:z.2f}"),
        *map(_p_value, (comparison.wilcoxon, holm, inference.t_test(gains))),
    ]


def _count(number: int) -> tuple[float, str]:
    return int(number), f"{number:,}"


def _difference(value: float) -> tuple[float, str]:
    if abs(value) >= 100:
        return value, f"{value:z,.0f}"
    return value, f"{value:z.3g}"


def _p_value(p: float | None) -> tuple[float, str] | None:
    if p is None:
        return None
    return p, f"{p:.3g}"


def _note(comparisons: Sequence[Comparison], family_size: int) -> str:
    units = dict.fromkeys("a seed" if each.by_seed else "a problem's mean" for each in comparisons)
    exactness = "exact"
    if any((each.differences != 0).sum() > inference.MOST_EXACT_PAIRS for each in comparisons):
        exactness = f"exact up to {inference.MOST_EXACT_PAIRS} pairs and approximate above"
    note = (
        f"A pair is {' or '.join(units)}. The effect is the rank-biserial correlation, 1 if A wins every "
        f"pair that differs. The p-values are two-sided. Wilcoxon's is {exactness}, on the pairs that "
        f"differ, and Holm corrects it for {family_size:,} in all."
    )
    if any(each.left_out for each in comparisons):
        note += (
            " Runs that have no value, as when they found no plan, are left out, and so is a pair that lacks "
            "a side. A - B may then differ from the difference of the summary's means."
        )
    return note


def _treatments(
    spec: TableSpec, scores: Scores, variants: Sequence[MethodVariant], measure: str
) -> Treatments:
    treatments: Treatments = {}
    if spec.between == "method":
        treatments = {each.label: {} for each in variants}
    for number, (case, cells) in enumerate(scores):
        for variant in variants:
            tags, cell = {**case.tags, "method": variant.label}, cells.get(variant.label, {})
            if not cell or spec.between not in tags:
                continue
            treatment = tags.pop(spec.between)
            in_common = (str(number),) if spec.between == "method" else tuple(tags.values())
            runs = Runs(case.tags["problem"], by_seed(cell, measure))
            treatments.setdefault(treatment, {})[in_common] = runs
    return treatments


def _comparisons(
    spec: TableSpec, scores: Scores, variants: Sequence[MethodVariant], measure: str
) -> Iterator[Comparison]:
    valued = _treatments(spec, scores, variants, measure)
    made = _treatments(spec, scores, variants, "runs")
    for a, b in spec.pairs or combinations(valued, 2):
        shared = [key for key in valued.get(a, {}) if key in valued.get(b, {})]
        pairs = [(valued[a][key], valued[b][key]) for key in shared]
        differences = inference.differences(*inference.paired_observations(pairs))
        if len(differences) < 2:
            continue
        one_problem = inference.is_one_problem(x for x, y in pairs if x.by_seed and y.by_seed)
        left_out = sum(
            len(made[side][key].by_seed) - len(valued[side][key].by_seed) for side in (a, b) for key in shared
        )
        yield Comparison(a, b, differences, inference.wilcoxon(differences), one_problem, left_out)
