"""From scores to tables: measures by group, each followed by its paired tests."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psnp_opt.base.errors import InputError, shown, unknown

from .comparisons import paired_tables
from .inference import Runs, margin, observations, paired_observations
from .measures import (
    CERTIFIED,
    MEASURES,
    Scores,
    SeedValues,
    by_seed,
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
    "z client-deviation contractor-deviation regret regret-bound"
)
_INCOMPLETE = "†"  # marks a figure that leaves out runs without a plan


class Cell(NamedTuple):
    """One method's runs on one problem, with the baseline method's."""

    problem: str
    values: SeedValues
    baseline: SeedValues

    def runs(self, measure: str) -> Runs:
        return Runs(self.problem, by_seed(self.values, measure))

    @property
    def seeds_without_plan(self) -> set[int]:
        return {seed for seed, feasible in by_seed(self.values, "feasible").items() if not feasible}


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

    def of(self, cells: Sequence[Cell]) -> tuple[float, str] | None:
        """The figure for one method's `cells`, with its text."""
        value = self._value(cells)
        if value is None:
            return None
        if self.statistic in ("<", ">"):
            return value, share(value)
        text = MEASURES[self.measure].text(value)
        if self.statistic == "relative":
            text = f"{value:z,.2f}"
        elif self.statistic == "ci":
            text = f"±{text}"
        if any(each.seeds_without_plan - each.runs(self.measure).by_seed.keys() for each in cells):
            text += _INCOMPLETE
        return value, text

    def _value(self, cells: Sequence[Cell]) -> float | None:
        runs = [each for cell in cells if (each := cell.runs(self.measure)).by_seed]
        if not runs:
            return None
        if self.statistic in ("<", ">"):
            return float(observations([self._passed(cell) for cell in cells]).mean())
        if self.statistic == "relative":
            return self._relative(cells)
        if self.statistic == "ci":
            sample = observations(runs)
            return margin(sample) if len(sample) > 1 else None
        if self.statistic == "best":
            best = min if MEASURES[self.measure].sign > 0 else max
            bests = [Runs(each.problem, {0: best(each.by_seed.values())}) for each in runs]
            return float(observations(bests).mean())
        values = [value for each in runs for value in each.by_seed.values()]
        if self.measure in ("runs", "failed"):
            return sum(values)
        if self.statistic == "mean":
            return float(observations(runs).mean())
        return float(getattr(np, self.statistic)(values))

    def _passed(self, cell: Cell) -> Runs:
        """1 for each run that is beyond the threshold, and 0 for each other, with or without a value."""
        passed = dict.fromkeys(by_seed(cell.values, "runs"), 0.0)
        for seed, value in by_seed(cell.values, self.measure).items():
            passed[seed] = float(value < self.threshold if self.statistic == "<" else value > self.threshold)
        return Runs(cell.problem, passed)

    def _relative(self, cells: Sequence[Cell]) -> float | None:
        ours, theirs = paired_observations(
            (cell.runs(self.measure), Runs(cell.problem, by_seed(cell.baseline, self.measure)))
            for cell in cells
        )
        return float(ours.sum() / theirs.sum()) if theirs.sum() else None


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
    lines = _lines(spec, scores)
    names = list(spec.columns or _usual_columns(scores))
    columns = {name: [MeasureColumn.parse(name, "").of(cells) for cells in lines.values()] for name in names}
    if not spec.columns:
        columns = {name: figures for name, figures in columns.items() if any(figures)}
    table = StudyTable(spec.title or "Results", [*spec.by, "method", *columns])
    for k, tags in enumerate(lines):
        table.add([*tags, *(figures[k] for figures in columns.values())])
    notes = []
    without_plan = [sum(len(cell.seeds_without_plan) for cell in cells) for cells in lines.values()]
    if any(without_plan):
        table.add_column("no plan", [(count, f"{count:,}") for count in without_plan])
    if any(figure and figure[1].endswith(_INCOMPLETE) for each in columns.values() for figure in each):
        notes.append(f"{_INCOMPLETE} Leaves out the runs without a plan, which flatters the method.")
    certified = any(MeasureColumn.parse(name, "").measure in CERTIFIED for name in columns)
    if certified and any(
        (known(cell.values, "proved") < 1).any() for each in lines.values() for cell in each
    ):
        notes.append(
            "Where a reference is not proved, gap, hypervolume and epsilon are taken against its bound, "
            "so the truth is no worse; hit and igd+ leave those problems out."
        )
    table.note = " ".join(notes)
    return table


def _lines(spec: TableSpec, scores: Scores) -> dict[tuple[str, ...], list[Cell]]:
    """The cells of each line of a summary, by its tags and its method."""
    groups: dict[tuple[str, ...], dict[str, list[Cell]]] = {}
    for case, cells in scores:
        group = groups.setdefault(tuple(case.tags.get(tag, "") for tag in spec.by), {})
        baseline = cells.get(spec.baseline or "", {})
        for label, values in cells.items():
            if not spec.methods or label in spec.methods:
                group.setdefault(label, []).append(Cell(case.tags["problem"], values, baseline))
    return {(*tags, label): cells for tags, group in groups.items() for label, cells in group.items()}


def _usual_columns(scores: Scores) -> list[str]:
    objectives = dict.fromkeys(case.objectives[0] for case, _ in scores if len(case.objectives) == 1)
    return [*_USUAL.split(), *objectives, "seconds"]
