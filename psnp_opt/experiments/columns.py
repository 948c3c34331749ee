"""A column of a summary: one statistic of one measure."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psnp_opt.base.errors import InputError, shown, unknown

from .inference import Runs, margin, observations, paired_observations
from .measures import Measure, SeedValues, by_seed, measure_named, share

INCOMPLETE = "†"  # marks a figure that leaves out runs without a plan

_STATISTICS = {  # each with the words that follow the measure in a heading
    "mean": "",
    "median": ", median run",
    "min": ", least",
    "max": ", greatest",
    "best": ", best seed",
    "relative": ", relative",
    "ci": ", 95% interval",
}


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

    name: str
    measure: Measure
    statistic: str = "mean"
    threshold: float = 0.0

    @classmethod
    def parse(cls, text: str, measures: Mapping[str, Measure], place: str = "") -> "MeasureColumn":
        # The last mark counts, since an objective's name may hold a colon too, as in `p80:makespan`.
        parts = None if text.strip() in measures else re.fullmatch(r"(.*)([:<>])(.*)", text, re.DOTALL)
        if parts is None:
            return cls(text.strip(), measure_named(text.strip(), measures, place))
        name, mark, rest = (each.strip() for each in parts.groups())
        measure = measure_named(name, measures, place)
        if mark == ":":
            if rest not in _STATISTICS:
                raise InputError(unknown("statistic", rest, _STATISTICS), place)
            return cls(name, measure, rest)
        try:
            return cls(name, measure, mark, float(rest))
        except ValueError:
            raise InputError(f"{shown(text)} needs a number after {mark!r}", place) from None

    @property
    def is_share(self) -> bool:
        return self.statistic in ("<", ">")

    @property
    def heading(self) -> str:
        if self.is_share:
            return f"{self.measure.title} {self.statistic} {self.threshold:g}"
        return self.measure.title + _STATISTICS[self.statistic]

    @property
    def sign(self) -> int | None:
        """1 if the lowest figure is the best, -1 if the highest is, and None if none is."""
        if not self.measure.ranked or self.statistic == "ci":
            return None
        if self.is_share:
            counts_good_runs = (self.statistic == "<") == (self.measure.sign > 0)
            return -1 if counts_good_runs else 1
        return self.measure.sign

    def of(self, cells: Sequence[Cell]) -> tuple[float, str] | None:
        """The figure for one method's `cells`, with its text."""
        value = self._value(cells)
        if value is None:
            return None
        if self.is_share:
            return value, share(value)
        text = self.measure.text(value)
        if self.statistic == "relative":
            text = f"{value:z,.2f}"
        elif self.statistic == "ci":
            text = f"±{text}"
        if any(each.seeds_without_plan - each.runs(self.name).by_seed.keys() for each in cells):
            text += INCOMPLETE
        return value, text

    def _value(self, cells: Sequence[Cell]) -> float | None:
        runs = [each for cell in cells if (each := cell.runs(self.name)).by_seed]
        if not runs:
            return None
        if self.is_share:
            return float(observations([self._passed(cell) for cell in cells]).mean())
        if self.statistic == "relative":
            return self._relative(cells)
        if self.statistic == "ci":
            sample = observations(runs)
            return margin(sample) if len(sample) > 1 else None
        if self.statistic == "best":
            best = min if self.measure.sign > 0 else max
            bests = [Runs(each.problem, {0: best(each.by_seed.values())}) for each in runs]
            return float(observations(bests).mean())
        values = [value for each in runs for value in each.by_seed.values()]
        if self.name in ("runs", "failed"):
            return sum(values)
        if self.statistic == "mean":
            return float(observations(runs).mean())
        return float(getattr(np, self.statistic)(values))

    def _passed(self, cell: Cell) -> Runs:
        """1 for each run that is beyond the threshold, and 0 for each other, with or without a value."""
        passed = dict.fromkeys(by_seed(cell.values, "runs"), 0.0)
        for seed, value in by_seed(cell.values, self.name).items():
            passed[seed] = float(value < self.threshold if self.statistic == "<" else value > self.threshold)
        return Runs(cell.problem, passed)

    def _relative(self, cells: Sequence[Cell]) -> float | None:
        ours, theirs = paired_observations(
            (cell.runs(self.name), Runs(cell.problem, by_seed(cell.baseline, self.name))) for cell in cells
        )
        return float(ours.sum() / theirs.sum()) if theirs.sum() else None
