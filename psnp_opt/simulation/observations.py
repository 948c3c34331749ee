"""What is kept of a plan's outcomes, scenario by scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Link
from psnp_opt.scenarios.outcomes import Outcomes
from psnp_opt.scenarios.sample import Floats, Ints
from psnp_opt.scenarios.simulator import Simulator

Promise: TypeAlias = tuple[Literal["activity_due", "activity_deadline", "latest_start", "max_lag"], str]

_FAN_TIMES = 300  # at which the balance is kept; a chart shows no more
_FAN_SCENARIOS = 2000  # whose balances are kept; more would not change the chart visibly


@dataclass(frozen=True)
class Observations:
    """For some scenarios. Each array has a row for each, but for `balances`, which may have fewer."""

    values: dict[str, Floats]
    kept: dict[Promise, NDArray[np.bool_]]
    critical: NDArray[np.bool_]
    balances: Floats | None  # at `Observer.fan_times`

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        balances = [part.balances for part in parts if part.balances is not None]
        return cls(
            {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values},
            {promise: np.concatenate([part.kept[promise] for part in parts]) for promise in parts[0].kept},
            np.concatenate([part.critical for part in parts]),
            np.concatenate(balances) if balances else None,
        )


class Observer:
    """Carries out one plan, a batch of scenarios at a time."""

    def __init__(self, simulator: Simulator, plan: Plan, objectives: Sequence[str]) -> None:
        self._simulator, self._problem, self._plan, self._objectives = (
            simulator,
            simulator.problem,
            plan,
            objectives,
        )
        self._index = {activity.id: i for i, activity in enumerate(self._problem.activities)}
        last = self._problem.timing.balance_end(3 * plan.end)  # few scenarios take three times as long
        self.fan_times: Ints = np.arange(0, last + 1, 1 + last // _FAN_TIMES)

    def observe(self, rows: slice) -> Observations:
        outcomes, balances = self._simulator.outcomes(self._plan, rows, critical=True), None
        is_drawn = self._simulator.sample.hypercube is not None
        if self._problem.has_cash and (rows.start < _FAN_SCENARIOS or not is_drawn):
            balances = outcomes.balances[:, np.minimum(self.fan_times, outcomes.balances.shape[1] - 1)]
        values = {name: outcomes.value(name) for name in self._objectives}
        return Observations(values, self._promises_kept(outcomes), outcomes.critical > 0, balances)

    def _promises_kept(self, outcomes: Outcomes) -> dict[Promise, NDArray[np.bool_]]:
        kept: dict[Promise, NDArray[np.bool_]] = {}
        for i, activity in enumerate(self._problem.activities):
            if activity.id not in self._plan.schedule:
                continue
            if activity.due is not None:
                kept["activity_due", activity.id] = outcomes.finish[:, i] <= activity.due
            if activity.deadline is not None:
                kept["activity_deadline", activity.id] = outcomes.finish[:, i] <= activity.deadline
            if activity.latest_start is not None:
                kept["latest_start", activity.id] = outcomes.start[:, i] <= activity.latest_start
        for link in self._problem.links:
            if link.max_lag is not None and {link.source, link.target} <= self._plan.schedule.keys():
                promise: Promise = ("max_lag", f"{link.source} -> {link.target}")
                kept[promise] = kept.get(promise, True) & (self._lag(link, outcomes) <= link.max_lag)
        return kept

    def _lag(self, link: Link, outcomes: Outcomes) -> Ints:
        sides = {"S": outcomes.start, "F": outcomes.finish}
        first = sides[link.type[0]][:, self._index[link.source]]
        second = sides[link.type[1]][:, self._index[link.target]]
        if link.calendar is None:
            return np.asarray(second - first)
        worked_before = _worked_before(self._problem, link.calendar, int(outcomes.end.max()))
        return np.asarray(worked_before[second] - worked_before[first])


def _worked_before(problem: Problem, calendar: str, last: int) -> Ints:
    return np.append(0, problem.working_times[calendar].works(last).cumsum())
