"""The values behind performance profiles, by method."""

from collections.abc import Sequence

import numpy as np

from .cases import StudyCase
from .measures import Scores, SeedValues, Values, known, main_measure
from .variants import Variant

_NEAR = 0.01  # a run succeeds if its shortfall is within this of the least on its problem


def _shortfalls(case: StudyCase, variant: Variant, cell: SeedValues) -> Values:
    """Of each run; infinite without a plan, or without a bound to measure it against."""
    name = main_measure(case, variant)
    values = 1 - known(cell, name) if name == "hypervolume" else known(cell, name)
    return np.append(values, np.full(len(known(cell, "runs")) - len(values), np.inf))


def quality(scores: Scores, variants: Sequence[Variant]) -> dict[str, Values]:
    parts = {
        each.label: [
            _shortfalls(case, each, cells[each.label]) for case, cells in scores if each.label in cells
        ]
        for each in variants
    }
    return {label: np.concatenate(values) for label, values in parts.items() if values}


def time_ratios(scores: Scores, variants: Sequence[Variant]) -> dict[str, Values]:
    """Dolan and Moré's ratios. A method's time on a problem is all its seconds over its successes."""
    ratios: dict[str, list[float]] = {}
    for case, cells in scores:
        present = [each for each in variants if each.label in cells]
        for measure in dict.fromkeys(main_measure(case, each) for each in present):
            rivals = [each for each in present if main_measure(case, each) == measure]
            shortfalls = {each.label: _shortfalls(case, each, cells[each.label]) for each in rivals}
            enough = min(each.min() for each in shortfalls.values()) + _NEAR
            times = {
                label: known(cells[label], "seconds").sum() / successes if successes else np.inf
                for label, values in shortfalls.items()
                for successes in [int((values[np.isfinite(values)] <= enough).sum())]
            }
            for label, time in times.items():
                ratios.setdefault(label, []).append(time / min(times.values()) if time < np.inf else time)
    return {label: np.array(values) for label, values in ratios.items()}
