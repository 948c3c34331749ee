"""From a plan's outcomes to the figures that a simulation reports."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from psnp_opt.evaluation.evaluator import Valuation
from psnp_opt.evaluation.feasibility import violations
from psnp_opt.evaluation.intervals import Intervals
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import RiskMeasure, quantile
from psnp_opt.results.risk import Estimate
from psnp_opt.scenarios.sample import Floats, Ints, Sample, uncertainty_of

from .observations import Observations
from .records import PERCENTILES, BalanceFan, Chances, Comparison, Driver, SimulatedPlan, Summary

_MOST_DRIVERS = 15  # for each objective; a tornado with more bars cannot be read
_TAIL = 0.2  # the share of a quantity's range that counts as low, or as high
_FAN_PERCENTILES = (5, 25, 50, 75, 95)
_FAN_REACH = 0.99  # the fan goes on until the balance has ended with this probability

_Kind = Literal["duration", "cost", "risk"]


class Summariser:
    """For the first `count` scenarios of a sample."""

    def __init__(self, problem: Problem, sample: Sample, count: int, objectives: Sequence[str]) -> None:
        self._problem, self._sample, self._count, self._objectives = problem, sample, count, objectives
        self._intervals = Intervals(problem, sample, count)
        self._probabilities = self._intervals.probabilities

    def summarise(
        self, name: str, plan: Plan, seen: Observations, fan_times: Ints, first: Observations
    ) -> SimulatedPlan:
        problem, planned = self._problem, Valuation(self._problem, plan)
        risks = {key: risk for key in problem.criteria if (risk := problem.objective(key).risk)}
        critical = (self._probabilities @ seen.critical).clip(0, 1).tolist()
        return SimulatedPlan(
            name=name,
            violations=tuple(map(str, violations(problem, plan))),
            objectives={
                key: self._summary(key, planned.value(key), seen.values[key]) for key in self._objectives
            },
            risk_objectives={
                key: Estimate.of(self._intervals.of(risk, seen.values[risk.of]))
                for key, risk in risks.items()
            },
            chances=self._chances(seen),
            criticality={
                a.id: x for a, x in zip(problem.activities, critical, strict=True) if a.id in plan.schedule
            },
            drivers={key: self._drivers(plan, seen.values[key]) for key in self._objectives},
            balance=self._fan(seen, fan_times),
            against_first=None
            if seen is first
            else {key: self._compared(key, seen, first) for key in self._objectives},
        )

    def _summary(self, objective: str, planned: float, outcomes: Floats) -> Summary:
        measures = {f"p{level}": RiskMeasure("percentile", objective, level / 100) for level in PERCENTILES}
        return Summary(
            sense="min" if self._problem.objective(objective).sign > 0 else "max",
            planned=planned,
            mean=Estimate.of(self._intervals.mean(outcomes)),
            **{key: Estimate.of(self._intervals.of(measure, outcomes)) for key, measure in measures.items()},
        )

    def _chances(self, seen: Observations) -> Chances:
        problem, contract, chance = self._problem, self._problem.contract, self._intervals.chance
        ends = {"deadline": contract.deadline, "due": contract.due}
        by_id: dict[str, dict[str, Estimate]] = {
            kind: {} for kind in ("activity_due", "activity_deadline", "latest_start", "max_lag", "limits")
        }
        for (kind, key), kept in seen.kept.items():
            by_id[kind][key] = Estimate.of(chance(kept))
        for name in problem.limits.keys() & seen.values.keys():
            objective = problem.objective(name)
            noise = objective.resolution.tolerance if objective.resolution.on_grid else 0.0
            meets = objective.sign * seen.values[name] <= problem.limit_epsilons[name] + noise
            by_id["limits"][name] = Estimate.of(chance(meets))
        makespans = seen.values["makespan"]
        of_ends = {
            key: Estimate.of(chance(makespans <= time)) for key, time in ends.items() if time is not None
        }
        return Chances.model_validate(of_ends | by_id)

    def _compared(self, objective: str, seen: Observations, first: Observations) -> Comparison:
        record, differences = (
            self._problem.objective(objective),
            seen.values[objective] - first.values[objective],
        )
        better = record.sign * differences < -record.resolution.tolerance
        return Comparison(
            difference=Estimate.of(self._intervals.mean(differences)),
            better=Estimate.of(self._intervals.chance(better)),
        )

    def _fan(self, seen: Observations, times: Ints) -> BalanceFan | None:
        if seen.balances is None:
            return None
        late_end = int(quantile(seen.values["makespan"], self._probabilities, _FAN_REACH))
        shown = times <= self._problem.timing.balance_end(late_end) + times[min(1, len(times) - 1)]
        weights = self._probabilities[: len(seen.balances)]
        rows = np.percentile(
            seen.balances[:, shown], _FAN_PERCENTILES, axis=0, weights=weights, method="inverted_cdf"
        )
        return BalanceFan(
            times=times[shown].tolist(),
            percentiles=dict(zip(map(str, _FAN_PERCENTILES), rows.tolist(), strict=True)),
        )

    def _drivers(self, plan: Plan, outcomes: Floats) -> tuple[Driver, ...]:
        """The quantities whose correlation with the outcome is the strongest, and is more than noise."""
        weights = self._probabilities
        centred = outcomes - weights @ outcomes
        spread = float(np.sqrt(weights @ centred**2))
        if spread <= 1e-12 * np.abs(outcomes).max():
            return ()
        found = []
        for kind, names, columns in self._quantities(plan):
            variances = np.einsum("s,si,si->i", weights, columns, columns) - (weights @ columns) ** 2
            covariances = (weights * centred) @ columns
            for k, name in names.items():
                if variances[k] > 1e-12:
                    correlation = float(covariances[k] / (np.sqrt(variances[k]) * spread))
                    found.append((min(1.0, max(-1.0, correlation)), kind, name, columns[:, k]))
        noise = 0.0 if self._sample.hypercube is None else 3 / np.sqrt(len(outcomes))  # three standard errors
        strongest = sorted(found, key=lambda each: -abs(each[0]))[:_MOST_DRIVERS]
        return tuple(
            self._driver(kind, name, correlation, column, outcomes)
            for correlation, kind, name, column in strongest
            if abs(correlation) > noise
        )

    def _quantities(self, plan: Plan) -> Iterator[tuple[_Kind, dict[int, str], Floats]]:
        """Each kind of uncertain quantity: the names of those in `plan` by column, and the columns."""
        sample, count = self._sample, self._count
        modes = {
            i: (activity.id, activity.modes[plan.schedule[activity.id].mode - 1])
            for i, activity in enumerate(self._problem.activities)
            if activity.id in plan.schedule
        }
        yield (
            "duration",
            {i: key for i, (key, mode) in modes.items() if mode.duration},
            sample.duration_factors[:count],
        )
        if costly := {i: key for i, (key, mode) in modes.items() if mode.cost}:
            yield "cost", costly, sample.cost_factors[:count]
        risks = uncertainty_of(self._problem).risks
        yield "risk", dict(enumerate(risk.name for risk in risks)), sample.occurs[:count].astype(float)

    def _driver(self, kind: _Kind, name: str, correlation: float, column: Floats, outcomes: Floats) -> Driver:
        weights = self._probabilities
        lowest, highest = quantile(column, weights, _TAIL), -quantile(-column, weights, _TAIL)
        low, high = column <= lowest, column >= highest
        if lowest == highest:  # one value has most of the probability, as where a risk seldom occurs
            is_rarely_higher = weights @ (column > lowest) > 0
            high = column > lowest if is_rarely_higher else high
            low = ~high
        when_low, when_high = (
            float(np.average(outcomes[rows], weights=weights[rows])) for rows in (low, high)
        )
        return Driver(kind=kind, id=name, correlation=correlation, when_low=when_low, when_high=when_high)
