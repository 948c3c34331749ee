"""The values of a plan over its problem's scenarios."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import RiskMeasure
from psnp_opt.scenarios.sample import Floats, Sample, sample_of

from .policy import carry_out

if TYPE_CHECKING:
    from psnp_opt.scenarios.simulator import Simulator

# Explicit scenarios × activities up to which the plain policy is used. It then takes a few milliseconds,
# and spares a small problem the wait for compiled code.
_PLAIN_POLICY = 100

ValuesOf = Callable[[Problem, Plan], Callable[[str], float]]


def own_sample(problem: Problem) -> Sample:
    """The scenarios over which the problem's objectives are valued."""
    return problem.derived("sample", lambda: sample_of(problem))


def own_simulator(problem: Problem) -> "Simulator":
    from psnp_opt.scenarios.simulator import Simulator

    return problem.derived("simulator", lambda: Simulator(problem, own_sample(problem)))


def uses_plain_policy(problem: Problem) -> bool:
    sample = own_sample(problem)
    return sample.hypercube is None and len(sample) * len(problem.activities) <= _PLAIN_POLICY


def scenario_problem(problem: Problem, sample: Sample, row: int) -> Problem:
    """`problem` with the durations and costs of one scenario. It is not validated."""
    scenario, modes = slice(row, row + 1), []
    for m in range(max(len(activity.modes) for activity in problem.activities)):
        planned = [activity.modes[min(m, len(activity.modes) - 1)] for activity in problem.activities]
        (durations,) = sample.durations(np.array([mode.duration for mode in planned]), scenario).tolist()
        (costs,) = sample.costs(np.array([mode.cost for mode in planned]), scenario).tolist()
        changes = zip(planned, durations, costs, strict=True)
        modes.append([mode.model_copy(update={"duration": d, "cost": c}) for mode, d, c in changes])
    activities = tuple(
        activity.model_copy(update={"modes": tuple(modes[m][i] for m in range(len(activity.modes)))})
        for i, activity in enumerate(problem.activities)
    )
    fields = {name: getattr(problem, name) for name in Problem.model_fields}
    fields["activities"] = activities
    return Problem.model_construct(problem.model_fields_set, **fields)


class RiskValuation:
    """One plan over the scenarios. `values_of` gives the evaluator's values of a plan of any problem."""

    def __init__(self, problem: Problem, plan: Plan, values_of: ValuesOf) -> None:
        self._problem, self._plan, self._values_of = problem, plan, values_of
        self._outcomes: dict[str, Floats] = {}

    def value(self, measure: RiskMeasure) -> float:
        problem = self._problem
        if measure.of not in self._outcomes:
            also = [risk.of for name in problem.criteria if (risk := problem.objective(name).risk)]
            self._outcomes |= self._simulate({measure.of, *also})
        return statistic(problem, measure, self._outcomes[measure.of], own_sample(problem).probabilities)

    def _simulate(self, objectives: set[str]) -> dict[str, Floats]:
        problem, sample = self._problem, own_sample(self._problem)
        needs_plans = any(
            problem.objective(name).coded for name in objectives
        )  # a variant's code values a plan
        if not (uses_plain_policy(problem) or needs_plans):
            return own_simulator(problem).values(self._plan, objectives)
        scenarios = problem.derived(
            "scenarios", lambda: [scenario_problem(problem, sample, row) for row in range(len(sample))]
        )
        valuations = [
            self._values_of(scenario, carry_out(problem, self._plan, scenario, row))
            for row, scenario in enumerate(scenarios)
        ]
        return {name: np.array([value(name) for value in valuations]) for name in objectives}


def statistic(problem: Problem, measure: RiskMeasure, outcomes: Floats, probabilities: Floats) -> float:
    """The value of `measure`, given that of its objective in each scenario."""
    if measure.kind == "on-time":
        return round(float(probabilities @ (outcomes <= problem.promised_end)), 10)  # so that certainty is 1
    sign = problem.objective(measure.of).sign
    return sign * measure.obj(sign * outcomes, probabilities) + 0.0
