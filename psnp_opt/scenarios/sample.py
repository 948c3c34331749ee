"""Scenarios as arrays: the problem's explicit ones, or a Latin hypercube sample of its distributions."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.errors import InputError
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.uncertainty import MAX_SCENARIOS, Uncertainty

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

# The scenarios of one hypercube are not independent, so the spread between whole hypercubes gives the
# confidence intervals. Twenty estimate that spread well, and leave each one large enough to stratify.
_HYPERCUBES = 20
_LEAST_TO_DIVIDE = 1000  # scenarios; a smaller sample is one hypercube
_MOST_FACTORS = 25_000_000  # scenarios × activities; their factors then take 400 MB
_HALF_UP = 0.5 + 1e-9  # 10 × 1.15 is just under 11.5 in floating point


@dataclass(frozen=True)
class Sample:
    """Scenarios, with a row for each. Factors have a column for each activity.

    Attributes:
        occurs: By scenario and risk event, whether it occurs.
        hypercube: For drawn scenarios, the number of the Latin hypercube that each belongs to.
    """

    probabilities: Floats
    duration_factors: Floats
    cost_factors: Floats
    occurs: NDArray[np.bool_]
    risk_delays: Ints  # by risk event and activity
    risk_costs: Floats  # likewise
    hypercube: Ints | None = None

    def __len__(self) -> int:
        return len(self.probabilities)

    def durations(self, planned: Ints, rows: slice) -> Ints:
        """By scenario and activity, the duration that the `planned` one becomes."""
        scaled = np.floor(planned * self.duration_factors[rows] + _HALF_UP).astype(np.int64)
        if not self.occurs.size:
            return scaled
        return np.asarray(scaled + self.occurs[rows] @ self.risk_delays)

    def costs(self, planned: Floats, rows: slice) -> Floats:
        """By scenario and activity, the cost that the `planned` one becomes."""
        scaled = planned * self.cost_factors[rows]
        if not self.occurs.size:
            return scaled
        return np.asarray(scaled + self.occurs[rows] @ self.risk_costs)


def uncertainty_of(problem: Problem) -> Uncertainty:
    if problem.uncertainty is None:
        example = "uncertainty.durations = [{ low = 0.9, high = 1.5 }]"
        raise InputError(
            f"the problem states none; add it in a terms file, such as: {example}", "uncertainty"
        )
    return problem.uncertainty


def sample_of(problem: Problem, count: int | None = None, seed: int | None = None) -> Sample:
    """The problem's explicit scenarios, or `count` drawn ones. The defaults are the problem's own."""
    uncertainty = uncertainty_of(problem)
    if not uncertainty.is_drawn:
        _check_size(problem, len(uncertainty.scenarios))
        return _explicit(problem, uncertainty)
    count = uncertainty.samples if count is None else count
    _check_size(problem, count)
    return _drawn(problem, uncertainty, count, uncertainty.seed if seed is None else seed)


def most_scenarios(problem: Problem) -> int:
    """How many scenarios of this problem can be held."""
    columns = len(problem.activities) + len(uncertainty_of(problem).risks)
    return min(MAX_SCENARIOS, _MOST_FACTORS // columns)


def _check_size(problem: Problem, count: int) -> None:
    if count > most_scenarios(problem):
        size = f"{count:,} scenarios of {len(problem.activities):,} activities"
        raise InputError(f"{size} are too many; the limit here is {most_scenarios(problem):,}", "scenarios")


def _explicit(problem: Problem, uncertainty: Uncertainty) -> Sample:
    index = {activity.id: i for i, activity in enumerate(problem.activities)}
    durations, costs = np.ones((2, len(uncertainty.scenarios), len(index)))
    for row, scenario in enumerate(uncertainty.scenarios):
        for factors, stated in ((durations, scenario.durations), (costs, scenario.costs)):
            factors[row, [index[key] for key in stated]] = list(stated.values())
    no_risks = np.zeros((len(durations), 0), dtype=bool)
    no_delays, no_costs = np.zeros((0, len(index)), np.int64), np.zeros((0, len(index)))
    return Sample(np.array(uncertainty.probabilities), durations, costs, no_risks, no_delays, no_costs)


def _drawn(problem: Problem, uncertainty: Uncertainty, count: int, seed: int) -> Sample:
    from .distributions import FactorSource, hypercubes  # SciPy's statistics are slow to load

    index = {activity.id: i for i, activity in enumerate(problem.activities)}
    parts = _HYPERCUBES if count >= _LEAST_TO_DIVIDE else 1
    sizes = [len(part) for part in np.array_split(np.arange(count), parts)]
    for_durations, for_costs, for_risks = np.random.default_rng(seed).spawn(3)
    left = np.array(problem.work_left)
    durations = FactorSource(index, uncertainty.durations, uncertainty.correlations).draw(
        sizes, for_durations
    )
    costs = FactorSource(index, uncertainty.costs, uncertainty.correlations).draw(sizes, for_costs)
    if (left < 1).any():
        durations, costs = 1 + (durations - 1) * left, 1 + (costs - 1) * left

    risks = uncertainty.risks
    occurs = hypercubes(len(risks), sizes, for_risks) < [risk.probability for risk in risks]
    risk_delays, risk_costs = np.zeros((len(risks), len(index)), np.int64), np.zeros((len(risks), len(index)))
    for k, risk in enumerate(risks):
        unfinished = [index[key] for key in risk.activities if left[index[key]] > 0]
        risk_delays[k, unfinished] = risk.delay
        risk_costs[k, unfinished] = risk.cost / len(risk.activities)
    hypercube = np.repeat(np.arange(len(sizes)), sizes)
    return Sample(np.full(count, 1 / count), durations, costs, occurs, risk_delays, risk_costs, hypercube)
