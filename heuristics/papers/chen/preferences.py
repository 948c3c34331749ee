"""Chen and Zhang's preferences: the reference point, aspiration functions, and r- and er-dominance.

Source: Chen and Zhang (2012), A preference-based bi-objective approach to the payment scheduling
negotiation problem with the extended r-dominance and NSGA-II, GECCO'12.
"""

import math
from collections.abc import Callable
from numbers import Real as Number
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import Numeric, Real
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Reals, RealTable, Struct
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job

from ...kernel.data import ProblemArrays
from ...kernel.evaluate import score
from ...kernel.prepare import for_contractor
from ...kernel.schedule import Schedule, to_plan
from ...kernel.selection import Relation
from ..population import Population
from ..stopping import Chance, PaperSettings
from .degree import npv_bound

Aspiration: TypeAlias = str | Callable[[Problem, Solution], float]
_BUILT_IN = ("distance", "od")


def _checked(aspiration: Any) -> Any:
    if not callable(aspiration) and aspiration not in _BUILT_IN:
        raise ValueError(f"{unknown('aspiration', aspiration, _BUILT_IN)} (Python may also give a function)")
    return aspiration


def name_of(aspiration: Aspiration) -> str:
    if isinstance(aspiration, str):
        return aspiration
    named = aspiration if hasattr(aspiration, "__qualname__") else type(aspiration)
    return f"{named.__module__}:{named.__qualname__}"


def _not_all_zero(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("must hold a weight above 0")
    return weights


Aspirations = Annotated[
    tuple[Annotated[Aspiration, PlainValidator(_checked), PlainSerializer(name_of)], ...], Field(min_length=1)
]
Weights = Annotated[
    tuple[Annotated[float, Field(ge=0, le=1e15), Numeric], ...], AfterValidator(_not_all_zero)
]
Dominance = Literal["pareto", "r", "er"]


class PreferenceSettings(PaperSettings):
    dominance: Dominance = "pareto"
    reference: tuple[Real, ...] | None = None  # values by objective; None: the best of each so far
    weights: Weights | None = None  # None: equal
    delta: Chance = 0.5
    aspirations: Aspirations = _BUILT_IN  # of er-dominance; a lower value is preferred

    @property
    def in_use(self) -> tuple[Aspiration, ...]:
        return {"pareto": (), "r": ("distance",), "er": tuple(dict.fromkeys(self.aspirations))}[
            self.dominance
        ]


class Preferences(Struct):
    distance_column: int  # in `Population.aspirations`; −1 if unused
    degree_column: int
    delta: float
    follows_best: bool  # whether the reference point is the best of each objective so far
    reference: Reals  # in minimisation sense
    weights: Reals
    contractor: ProblemArrays  # the problem with the one objective npv
    bound: float  # with `share_bound`, the upper bound that OD is measured from
    share_bound: Reals


def new_preferences(job: Job, arrays: ProblemArrays, settings: PreferenceSettings) -> Preferences:
    names, in_use = job.problem.objectives, settings.in_use
    for key in ("reference", "weights"):
        if (given := getattr(settings, key)) is not None and len(given) != len(names):
            cause = f"needs one number for each of {', '.join(names)}, not {len(given)}"
            raise InputError(cause, f"settings.{key}")
        if given and "distance" not in in_use:
            job.state.note(f"the setting {key!r} has no effect: only r-dominance and 'distance' use it")
    if settings.dominance != "er" and settings.aspirations != type(settings)().aspirations:
        raise InputError("only the dominance 'er' uses aspiration functions", "settings.aspirations")
    weights, signs = np.array(settings.weights or [1.0] * len(names)), [sign(name) for name in names]
    bound, share_bound = npv_bound(job.instance) if "od" in in_use else (0.0, [])
    return Preferences(
        distance_column=in_use.index("distance") if "distance" in in_use else -1,
        degree_column=in_use.index("od") if "od" in in_use else -1,
        delta=settings.delta,
        follows_best=settings.reference is None,
        reference=np.multiply(settings.reference, signs)
        if settings.reference
        else np.full(len(names), math.inf),
        weights=weights / weights.sum(),
        contractor=for_contractor(arrays),
        bound=bound,
        share_bound=np.array(share_bound),
    )


def ask(
    job: Job, arrays: ProblemArrays, schedule: Schedule, settings: PreferenceSettings, answers: Reals
) -> None:
    """Have the user's own aspiration functions rate a scored schedule."""
    plan = to_plan(job.instance, arrays, schedule)
    values: dict[str, float] = {
        name: sign(name) * x
        for name, x in zip(job.problem.objectives, schedule.obj_values.tolist(), strict=True)
    }
    solution = Solution(schedule=plan.schedule, shares=plan.shares, values=values)
    for column, aspiration in enumerate(settings.in_use):
        if callable(aspiration):
            answer = aspiration(job.problem, solution)
            if not isinstance(answer, Number) or not math.isfinite(answer):
                cause = f"{name_of(aspiration)} must return a finite number, not {shown(answer)}"
                raise InputError(cause, "settings.aspirations")
            answers[column] = answer


@compiled
def rate_degree(preferences: Preferences, schedule: Schedule, answers: Reals) -> None:
    """Set a decoded schedule's OD, if it is in use. That overwrites the schedule's objective values."""
    if preferences.degree_column >= 0:
        score(preferences.contractor, schedule)
        degree = preferences.bound + schedule.obj_values[0]
        for event in range(len(preferences.share_bound)):
            degree += schedule.shares[event] * preferences.share_bound[event]
        answers[preferences.degree_column] = degree


@compiled
def rate_distances(preferences: Preferences, population: Population) -> None:
    """Set everyone's weighted Euclidean distance from the reference point, if it is in use."""
    count, column, obj_values = population.filled, preferences.distance_column, population.obj_values
    if column < 0:
        return
    for a in range(count):
        population.aspirations[a, column] = 0.0
    for axis in range(obj_values.shape[1]):
        low, high = _range(obj_values, population.violations[:count], axis)
        if preferences.follows_best:
            preferences.reference[axis] = min(preferences.reference[axis], low)
        for a in range(count if high > low else 0):
            offset = (obj_values[a, axis] - preferences.reference[axis]) / (high - low)
            population.aspirations[a, column] += preferences.weights[axis] * offset * offset
    for a in range(count):
        population.aspirations[a, column] = math.sqrt(population.aspirations[a, column])


@compiled
def _range(table: RealTable, violations: Reals, column: int) -> tuple[float, float]:
    """The least and the greatest in one column, over the feasible individuals."""
    low, high = math.inf, -math.inf
    for a in range(len(violations)):
        if violations[a] == 0:
            low, high = min(low, table[a, column]), max(high, table[a, column])
    return low, high


@compiled
def prefer(beats: Relation, violations: Reals, aspirations: RealTable, delta: float) -> None:
    """Extend Pareto dominance to er-dominance; with the distance alone, that is r-dominance.

    Of two Pareto-equivalent individuals, u wins if ED = (g(u) − g(v)) / g's range is below −δ for one
    aspiration function g, and at most δ for all.
    """
    count, functions = len(beats), aspirations.shape[1]
    margins = np.empty(functions)
    for g in range(functions):
        low, high = _range(aspirations, violations, g)
        margins[g] = delta * (high - low)
    for a in range(count if functions else 0):
        for b in range(a if violations[a] == 0 else 0):
            if not (beats[a, b] or beats[b, a]):
                ahead = behind = False
                for g in range(functions):
                    ahead |= aspirations[b, g] - aspirations[a, g] > margins[g]
                    behind |= aspirations[a, g] - aspirations[b, g] > margins[g]
                beats[a, b], beats[b, a] = ahead > behind, behind > ahead
