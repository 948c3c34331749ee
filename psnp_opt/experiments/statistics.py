"""From scores to tables: measures by group, each followed by its paired tests."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from psnp_opt.base.errors import InputError, shown, unknown

from .comparisons import margin, paired_tables
from .measures import (
    CERTIFIED,
    MEASURES,
    Scores,
    SeedValues,
    Values,
    known,
    main_measure,
    measure_named,
    share,
)
from .study import ResolvedStudy, TableSpec
from .tables import StudyTable
from .variants import Variant

_STATISTICS = ("mean", "median", "min", "max", "best", "relative", "ci")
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

    def of(
        self, cells: Sequence[SeedValues], baselines: Sequence[SeedValues], problems: Sequence[str]
    ) -> tuple[float, str] | None:
        """The figure for one method's `cells`, with its text. `problems` names the problem of each."""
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
        if self.statistic == "ci":
            sample = _sample(cells, problems, name)
            return (half := margin(sample), f"±{measure.text(half)}") if len(sample) > 1 else None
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


def _sample(cells: Sequence[SeedValues], problems: Sequence[str], name: str) -> Values:
    """Independent values of a measure: each problem's mean over its variants, or a lone problem's by seed."""
    parts: dict[str, list[Values]] = {}
    for cell, problem in zip(cells, problems, strict=True):
        if len(known(cell, name)):
            parts.setdefault(problem, []).append(cell[name])
    if len(parts) > 1:
        return np.array([np.nanmean(np.concatenate(each)) for each in parts.values()])
    (lone,) = parts.values()
    return np.array([np.nanmean(each) for each in np.transpose(lone) if not np.isnan(each).all()])


def check_tables(resolved: ResolvedStudy, variants: Sequence[Variant]) -> None:
    """Refuse a table that could not be made, before the runs that would fill it."""
    for k, spec in enumerate(resolved.study.tables):
        try:
            _check_table(spec, resolved, [each.label for each in variants])
        except InputError as error:
            raise resolved.fault(error, f"tables[{k}]") from None


def _check_table(spec: TableSpec, resolved: ResolvedStudy, labels: Sequence[str]) -> None:
    def require(kind: str, names: Iterable[str | None], among: Collection[str], place: str) -> None:
        for name in names:
            if name is not None and name not in among:
                raise InputError(unknown(kind, name, among), place)

    axes: dict[str, dict[str, None]] = {}
    for entry in resolved.study.problems:
        for levels, _ in entry.levels():
            for axis, level in levels.items():
                axes.setdefault(axis, {})[level] = None
    columns = [MeasureColumn.parse(each, "columns") for each in spec.columns]
    require("measure", spec.compare, MEASURES, "compare")
    require("axis", spec.by, ["set", "problem", *axes], "by")
    require("axis", [spec.between], ["method", *axes], "between")
    if spec.baseline is None and any(each.statistic == "relative" for each in columns):
        raise InputError("a relative column needs a 'baseline' method")
    if not spec.compare and (unused := sorted(spec.model_fields_set & {"between", "pairs"})):
        raise InputError("needs the measures to test, in 'compare'", unused[0])
    paired = [name for pair in spec.pairs for name in pair]
    if spec.between != "method" and not resolved.scope.quick:  # the short form may leave levels out
        require("level", paired, axes[spec.between], "pairs")
    if not resolved.scope.only:
        require("method", [spec.baseline], labels, "baseline")
        require("method", spec.methods, labels, "methods")
        require("method", paired if spec.between == "method" else (), spec.methods or labels, "pairs")


def tables_of(
    specs: Sequence[TableSpec], scores: Scores, variants: Sequence[Variant]
) -> Iterator[StudyTable]:
    """Each summary with its paired tests. If none asks for any, the main measures are tested at the end."""
    for spec in specs or [TableSpec()]:
        part = [each for each in scores if not spec.sets or each[0].tags["set"] in spec.sets]
        chosen = [each for each in variants if not spec.methods or each.label in spec.methods]
        yield _summary(spec, part)
        yield from paired_tables(spec, part, chosen, spec.compare)
    if not any(each.compare for each in specs):
        main = (main_measure(case, each) for case, _ in scores for each in variants if each.takes(case))
        yield from paired_tables(TableSpec(), scores, variants, list(dict.fromkeys(main)))


def _summary(spec: TableSpec, scores: Scores) -> StudyTable:
    groups: dict[tuple[str, ...], dict[str, list[tuple[SeedValues, SeedValues, str]]]] = {}
    objectives: dict[str, None] = {}
    for case, cells in scores:
        objectives |= dict.fromkeys(case.objectives if len(case.objectives) == 1 else ())
        group = groups.setdefault(tuple(case.tags.get(tag, "") for tag in spec.by), {})
        for label, cell in cells.items():
            if not spec.methods or label in spec.methods:
                baseline = cells.get(spec.baseline or "", {})
                group.setdefault(label, []).append((cell, baseline, case.tags["problem"]))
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
    if used.intersection(CERTIFIED) and any((known(c, "proved") < 1).any() for c, _, _ in pairs):
        table.note = (
            "Where a reference is not proved, gap, hypervolume and epsilon are taken against its bound, "
            "so the truth is no worse; hit and igd+ leave those problems out."
        )
    return table
