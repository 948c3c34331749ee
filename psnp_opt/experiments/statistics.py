"""From scores to tables: measures by group, and paired tests between methods."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from psnp_opt.core.errors import InputError, shown, unknown

from .measures import CERTIFIED, MEASURES, Scores, SeedValues, known, main_measure, measure_named, share
from .study import ResolvedStudy, TableSpec
from .tables import StudyTable
from .variants import Variant

_STATISTICS = ("mean", "median", "min", "max", "best", "relative")
_USUAL = (
    "runs feasible proved hit gap gap:max hypervolume epsilon igd+ mid ras spacing points "
    "z client-deviation contractor-deviation regret regret-bound seconds"
)


@dataclass(frozen=True)
class MeasureColumn:
    """A measure, such as `gap`; a statistic of it, `gap:median`; or a share of runs, `gap<0.01`."""

    measure: str
    statistic: str = "mean"
    threshold: float = 0.0

    @classmethod
    def parse(cls, text: str, place: str) -> "MeasureColumn":
        name, mark, rest = (each.strip() for each in [*re.split(r"([:<>])", text, maxsplit=1), "", ""][:3])
        measure_named(name, place)
        if mark in ("<", ">"):
            try:
                return cls(name, mark, float(rest))
            except ValueError:
                raise InputError(f"{shown(text)} needs a number after {mark!r}", place) from None
        if mark and rest not in _STATISTICS:
            raise InputError(unknown("statistic", rest, _STATISTICS), place)
        return cls(name, rest or "mean")

    def of(self, cells: Sequence[SeedValues], baselines: Sequence[SeedValues]) -> tuple[float, str] | None:
        """The figure for one method's `cells`, with its text."""
        name, measure = self.measure, MEASURES[self.measure]
        parts = [values for cell in cells if len(values := known(cell, name))]
        if not parts:
            return None
        if self.statistic == "relative":
            pairs = [
                (known(cell, name), known(base, name)) for cell, base in zip(cells, baselines, strict=True)
            ]
            means = np.array([(x.mean(), y.mean()) for x, y in pairs if len(x) and len(y)]).reshape(-1, 2)
            ours, theirs = means.sum(axis=0)
            return (float(ours / theirs), f"{ours / theirs:z,.2f}") if theirs else None
        values = np.concatenate(parts)
        if self.statistic in "<>":
            passed = values < self.threshold if self.statistic == "<" else values > self.threshold
            value = float(passed.sum() / sum(len(known(cell, "runs")) for cell in cells))
            return value, share(value)
        if self.statistic == "best":
            value = float(np.mean([measure.sign * (measure.sign * each).min() for each in parts]))
        else:
            value = float(getattr(np, "sum" if name in ("runs", "failed") else self.statistic)(values))
        return value, measure.text(value)


def check_tables(resolved: ResolvedStudy, variants: Sequence[Variant]) -> None:
    """Refuse a table that could not be made, before the runs that would fill it."""
    study = resolved.study
    tags = dict.fromkeys(["set", "problem", *(axis for each in study.problems for axis in each.vary)])
    labels = [each.label for each in variants]
    try:
        for k, spec in enumerate(study.tables):
            columns = [MeasureColumn.parse(each, f"tables[{k}].columns") for each in spec.columns]
            for name in spec.compare:
                measure_named(name, f"tables[{k}].compare")
            for tag in spec.by:
                if tag not in tags:
                    raise InputError(unknown("axis", tag, tags), f"tables[{k}].by")
            if spec.baseline is None and any(each.statistic == "relative" for each in columns):
                raise InputError("a relative column needs a 'baseline' method", f"tables[{k}]")
            if spec.baseline not in (None, *labels) and not resolved.scope.only:
                raise InputError(unknown("method", spec.baseline, labels), f"tables[{k}].baseline")
    except InputError as error:
        raise error.in_file(resolved.file) from None


def tables_of(
    specs: Sequence[TableSpec], scores: Scores, variants: Sequence[Variant]
) -> Iterator[StudyTable]:
    """Each summary with its paired tests. If none asks for any, the main measures are tested at the end."""
    for spec in specs or [TableSpec()]:
        part = [each for each in scores if not spec.sets or each[0].tags["set"] in spec.sets]
        yield _summary(spec, part)
        yield from (_paired(spec, part, variants, measure) for measure in spec.compare)
    if not any(each.compare for each in specs):
        main = (main_measure(case, each) for case, _ in scores for each in variants if each.takes(case))
        yield from (_paired(TableSpec(), scores, variants, measure) for measure in dict.fromkeys(main))


def _summary(spec: TableSpec, scores: Scores) -> StudyTable:
    groups: dict[tuple[str, ...], dict[str, list[tuple[SeedValues, SeedValues]]]] = {}
    objectives: dict[str, None] = {}
    for case, cells in scores:
        objectives |= dict.fromkeys(case.objectives if len(case.objectives) == 1 else ())
        group = groups.setdefault(tuple(case.tags.get(tag, "") for tag in spec.by), {})
        for label, cell in cells.items():
            group.setdefault(label, []).append((cell, cells.get(spec.baseline or "", {})))
    names = list(spec.columns or [*_USUAL.split()[:-1], *objectives, "seconds"])
    lines = [([*tags, label], pairs) for tags, group in groups.items() for label, pairs in group.items()]
    columns = {
        name: [MeasureColumn.parse(name, "").of(*zip(*pairs, strict=True)) for _, pairs in lines]
        for name in names
    }
    if not spec.columns:
        columns = {name: cells for name, cells in columns.items() if any(cells)}
    table = StudyTable(spec.title or "Results", [*spec.by, "method", *columns])
    for k, (tags, _) in enumerate(lines):
        table.add([*tags, *(each[k] for each in columns.values())])
    used = {MeasureColumn.parse(name, "").measure for name in columns}
    pairs = [pair for _, each in lines for pair in each]
    if used.intersection(CERTIFIED) and any((known(c, "proved") < 1).any() for c, _ in pairs):
        table.note = (
            "Where a reference is not proved, gap, hypervolume and epsilon are taken against its bound, "
            "so the truth is no worse; hit and igd+ leave those problems out."
        )
    return table


def _paired(spec: TableSpec, scores: Scores, variants: Sequence[Variant], measure: str) -> StudyTable:
    title = f"Paired tests of {measure}" + (f" on {', '.join(spec.sets)}" if spec.sets else "")
    unit = "a problem's mean over seeds" if len(scores) > 1 else "a seed"
    table = StudyTable(
        title,
        ["A", "B", "pairs", "A wins", "B wins", "A - B", "Wilcoxon", "Holm", "t-test"],
        f"A pair is {unit}. Two-sided p-values; Holm corrects Wilcoxon's for this table's comparisons.",
    )
    found = [
        (a.label, b.label, differences)
        for a, b in combinations(variants, 2)
        if len(differences := np.array(list(_differences(scores, a, b, measure)))) > 1
    ]
    tests = [_p_values(differences) for _, _, differences in found]
    corrected = holm([wilcoxon for wilcoxon, _ in tests])
    for (a, b, differences), (wilcoxon, t), holm_p in zip(found, tests, corrected, strict=True):
        obj_values, mean = differences * MEASURES[measure].sign, float(differences.mean())
        counts = [
            (int(n), f"{n:,}") for n in (len(obj_values), (obj_values < 0).sum(), (obj_values > 0).sum())
        ]
        difference = mean, f"{mean:z,.0f}" if abs(mean) >= 100 else f"{mean:z.3g}"
        table.add([a, b, *counts, difference, *((p, f"{p:.2g}") for p in (wilcoxon, holm_p, t))])
    return table


def _differences(scores: Scores, a: Variant, b: Variant, measure: str) -> Iterator[float]:
    for _, cells in scores:
        one, other = cells.get(a.label, {}), cells.get(b.label, {})
        if not len(known(one, measure)) or not len(known(other, measure)):
            continue
        if len(scores) > 1:
            pairs = [(known(one, measure).mean(), known(other, measure).mean())]
        else:
            pairs = [
                (x, other[measure][b.seeds.index(s)])
                for s, x in zip(a.seeds, one[measure], strict=True)
                if s in b.seeds
            ]
        for x, y in pairs:
            if not math.isnan(x - y):
                yield 0.0 if math.isclose(x, y, rel_tol=1e-9, abs_tol=1e-12) else float(x - y)


def _p_values(differences: np.ndarray) -> tuple[float, float]:
    """By Wilcoxon's signed-rank test and by the paired t-test."""
    from scipy import stats

    if not differences.any():
        return 1.0, 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # equal differences have no variance
        return float(stats.wilcoxon(differences).pvalue), float(stats.ttest_1samp(differences, 0).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p-value, corrected for all being tested together."""
    corrected, floor = list(p_values), 0.0
    for rank, k in enumerate(np.argsort(p_values)):
        corrected[k] = floor = max(floor, min(1.0, (len(p_values) - rank) * p_values[k]))
    return corrected
