"""The measures that a study's tables can show: each one's heading, sense and format."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.outputs.text import at_least, at_most
from psnp_opt.problem.objectives import OBJECTIVES, sign

from .cases import StudyCase
from .variants import MethodVariant

Values: TypeAlias = NDArray[np.float64]
# Of one variant on one problem: by measure, a value for each seed or NaN. The seeds are under "seed".
SeedValues: TypeAlias = dict[str, Values]
Scores: TypeAlias = list[tuple[StudyCase, dict[str, SeedValues]]]  # each problem's cells by label


class Measure(NamedTuple):
    title: str
    sign: int  # 1 if lower is better, -1 if higher is
    text: Callable[[float], str]
    pooled: bool = False  # scaled by all the runs on the problem, so it changes as runs are added
    ranked: bool = True  # whether one method can be better by it; otherwise it only describes


def _fixed(decimals: int) -> Callable[[float], str]:
    return lambda value: f"{value:z,.{decimals}f}"


def share(value: float) -> str:
    return f"{value:z,.1%}"


def _of_objective(name: str, title: str, sense: int) -> dict[str, Measure]:
    return {
        name: Measure(title, sense, _fixed(2)),
        f"reference-{name}": Measure(f"{title} of the reference", sense, _fixed(2), ranked=False),
        f"{name}/ideal": Measure(f"{title}, share of the best", sense, share, pooled=True),
    }


def objective_title(name: str) -> str:
    """A built-in objective's name in words; a user's own as it was typed."""
    if name not in OBJECTIVES:
        return name
    return name.replace("-", " ").capitalize().replace("Npv", "NPV").replace("npv", "NPV")


_LOWER, _HIGHER = 1, -1
MEASURES = {
    "runs": Measure("Runs", _HIGHER, _fixed(0), ranked=False),
    "failed": Measure("Failed runs", _LOWER, _fixed(0)),
    "feasible": Measure("Plan found", _HIGHER, at_least),
    "optimal": Measure("Own proof", _HIGHER, at_least),
    "proved": Measure("Reference proved", _HIGHER, at_least, ranked=False),
    "regret-proved": Measure("Regret proved", _HIGHER, at_least, ranked=False),
    "in-windows": Measure("Within the windows", _HIGHER, at_least, ranked=False),
    "hit": Measure("Optima found", _HIGHER, at_least),
    "gap": Measure("Gap", _LOWER, at_most),
    "envelope-gap": Measure("Gap to the envelope", _LOWER, at_most),
    "gap-to-best": Measure("Gap to the best known", _LOWER, at_most, pooled=True),
    "hypervolume": Measure("Hypervolume", _HIGHER, at_least),
    "hypervolume-to-best": Measure("Hypervolume to the best known", _HIGHER, at_least),
    "primal-integral": Measure("Primal integral (s)", _LOWER, _fixed(4), pooled=True),
    "epsilon": Measure("Epsilon indicator", _LOWER, _fixed(4)),
    "igd+": Measure("IGD+", _LOWER, _fixed(4)),
    "z": Measure("Z", _LOWER, _fixed(4)),
    "z-replanned": Measure("Z after replanning", _LOWER, _fixed(4)),
    "mid": Measure("MID", _LOWER, _fixed(3), pooled=True),
    "ras": Measure("RAS", _LOWER, _fixed(3), pooled=True),
    "spacing": Measure("Spacing", _LOWER, _fixed(3), pooled=True),
    "points": Measure("Points", _HIGHER, _fixed(1), ranked=False),
    "reference-points": Measure("Points of the reference", _HIGHER, _fixed(1), ranked=False),
    **{
        name: measure
        for objective in OBJECTIVES
        for name, measure in _of_objective(objective, objective_title(objective), sign(objective)).items()
    },
    "client-deviation": Measure("Client's deviation", _LOWER, _fixed(3)),
    "contractor-deviation": Measure("Contractor's deviation", _LOWER, _fixed(3)),
    "regret": Measure("Regret", _LOWER, at_most),
    "regret-bound": Measure("Bound on the regret", _LOWER, at_most),
    "od": Measure("Optimisation degree", _LOWER, _fixed(1)),
    "debt": Measure("Deepest debt", _LOWER, _fixed(1)),
    "payments": Measure("Payments", _LOWER, _fixed(1), ranked=False),
    "payment-time": Measure("Mean time of payment", _LOWER, _fixed(1), ranked=False),
    "largest-payment": Measure("Largest payment", _LOWER, share, ranked=False),
    # A run that spends less is not the better for that alone.
    "seconds": Measure("Time (s)", _LOWER, _fixed(3), ranked=False),
    "cpu": Measure("CPU time (s)", _LOWER, _fixed(3), ranked=False),
    "evaluations": Measure("Evaluations", _LOWER, _fixed(0), ranked=False),
}
CERTIFIED = ("hit", "gap", "hypervolume", "epsilon", "igd+", "envelope-gap")
_OTHER_COLUMNS = ("set", "problem", "method", "seed", "outcome", "status", "error", "release", "key")


def column_of(objective: str) -> str:
    """An objective's column. A user's own that has the name of another column gets "own-" before it."""
    taken = objective not in OBJECTIVES and (objective in MEASURES or objective in _OTHER_COLUMNS)
    return f"own-{objective}" if taken else objective


def measures_of(cases: Iterable[StudyCase]) -> dict[str, Measure]:
    """All measures of a study: those of any study, and those of its problems' own objectives."""
    senses: dict[str, int] = {}
    for case in cases:
        for objective, sense in zip(case.objectives, case.signs, strict=True):
            if senses.setdefault(objective, sense) != sense:
                cause = f"some problems minimise {objective!r} and others maximise it; give each its own name"
                raise InputError(cause, "problems")
    measures = dict(MEASURES)
    for objective, sense in senses.items():
        measures |= _of_objective(column_of(objective), objective_title(objective), sense)
    return measures


def measure_named(name: str, measures: Mapping[str, Measure], place: str) -> Measure:
    if name not in measures:
        raise InputError(unknown("measure", name, measures), place)
    return measures[name]


def main_measure(case: StudyCase, variant: MethodVariant) -> str:
    """What is compared unless a study says otherwise."""
    if variant.rule:
        return "z" if variant.rule == "equitable" else "regret"
    if len(case.objectives) == 1:
        return "gap" if case.reference.time_limit else "gap-to-best"
    return "hypervolume" if case.reference.time_limit else "mid"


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
