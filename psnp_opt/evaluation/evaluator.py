"""The evaluator: the one definition of a plan's validity and values. Every reported value is its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.problem.plan import Assignment, Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import risk_measure
from psnp_opt.problem.runs import NeverFinishes
from psnp_opt.problem.variant import Verdict

from .amounts import DATED_AMOUNTS, amounts_of_measure
from .cash import Account
from .feasibility import Violation, as_rational, is_far_too_late, loads, structural_errors, violations
from .risk_values import RiskValuation


@dataclass(frozen=True)
class Evaluation:
    """The rules that a plan breaks, and its values. A plan too damaged to value has none."""

    violations: tuple[Violation, ...]
    values: Mapping[str, float]

    @property
    def valid(self) -> bool:
        return not self.violations


def evaluate(problem: Problem, plan: Plan, objectives: Sequence[str] | None = None) -> Evaluation:
    """Check `plan` against every rule, and value it by `objectives` (default: the problem's own)."""
    if damage := structural_errors(problem, plan):
        return Evaluation(tuple(damage), {})
    broken = tuple(violations(problem, plan))
    if broken and is_far_too_late(problem, plan):
        return Evaluation(broken, {})
    valuation = Valuation(problem, plan)
    try:
        values = {name: valuation.value(name) for name in objectives or reported(problem)}
        return Evaluation((*broken, *valuation.broken_by_variant(), *valuation.passed_limits()), values)
    except NeverFinishes as error:
        return Evaluation((*broken, Violation("scenario", error.cause)), {})


def reported(problem: Problem) -> list[str]:
    """The objectives whose values a solution holds: the problem's own, and the parts of a weighted sum."""
    parts = problem.weights if "weighted-sum" in problem.objectives else ()
    return list(dict.fromkeys([*problem.objectives, *parts]))


def passed_limits(problem: Problem, plan: Plan) -> list[Violation]:
    """The limits that a well-formed plan is worse than."""
    return Valuation(problem, plan).passed_limits()


def value(problem: Problem, plan: Plan, objective: str) -> float:
    """One objective's value for a well-formed plan, feasible or not."""
    return Valuation(problem, plan).value(objective)


class Valuation:
    """The values of one well-formed plan. Its cash is worked out once, for all the objectives."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.account = Account(problem, plan)
        self._known: dict[str, float] = {}

    def value(self, objective: str) -> float:
        if objective not in self._known:
            self._known[objective] = float(self._value(objective))
        return self._known[objective]

    def _value(self, objective: str) -> float:
        problem, plan = self.problem, self.plan
        if isinstance(objective, OwnObjective):  # it depends on the user's model, so the plan holds it
            if not isinstance(plan, Solution) or objective not in plan.values:
                raise InputError(f"only the formulation that defines {str(objective)!r} can give its value")
            return plan.values[objective]
        if objective in problem.coded_objectives:
            return self._verdict.values[objective]
        if risk := risk_measure(objective):
            return self._over_scenarios.value(risk)
        if objective in problem.measures:
            return float(sum(amount for _, amount in amounts_of_measure(problem.measures[objective], plan)))
        if objective in DATED_AMOUNTS:
            return float(sum(amount for _, amount in DATED_AMOUNTS[objective](problem, plan)))
        if objective not in _VALUES:
            raise InputError(unknown("objective", objective, problem.objective_names))
        return _VALUES[objective](self)

    @cached_property
    def _over_scenarios(self) -> RiskValuation:
        return RiskValuation(self.problem, self.plan, lambda problem, plan: Valuation(problem, plan).value)

    @cached_property
    def _verdict(self) -> Verdict:
        assert self.problem.variant
        return self.problem.variant.verdict(self.problem, self.plan)

    def broken_by_variant(self) -> list[Violation]:
        if self.problem.variant is None:
            return []
        return [Violation("variant", text) for text in self._verdict.violations]

    def passed_limits(self) -> list[Violation]:
        passed = []
        for name, limit in self.problem.limits.items():
            objective, reached = self.problem.objective(name), self.value(name)
            noise = objective.resolution.tolerance if objective.resolution.on_grid else 0
            if objective.sign * reached > self.problem.limit_epsilons[name] + noise:
                side = "above" if objective.sign > 0 else "below"
                passed.append(
                    Violation("limit", f"{name} is {reached:.10g}, {side} its limit of {limit:.10g}")
                )
        return passed

    def _npv(self) -> float:
        if self.problem.contract.borrows:
            return float(self.account.discounted_balances[-1])
        return self._gross_npv() - self._holding_cost()

    def _gross_npv(self) -> float:
        account = self.account
        return account.present_value(account.receipts) - account.present_value(account.costs)

    def _holding_cost(self) -> float:
        return self.account.present_value(self.account.holding)

    def _client_npv(self) -> float:
        revenue = self.problem.contract.client_revenue * self.problem.timing.discount(self.account.end)
        return revenue - self.account.present_value(self.account.receipts)

    def _client_saving(self) -> float:
        receipts = self.account.receipts
        return math.fsum(receipts.tolist()) - self.account.present_value(receipts)

    def _peak_debt(self) -> float:
        return max(0.0, -float(self.account.balances.min()))

    def _peak_exposure(self) -> float:
        return max(0.0, -float(self.account.net.cumsum().min()))

    def _makespan(self) -> float:
        return self.account.end

    def _delay_penalty(self) -> float:
        due, penalty = self.problem.contract.due, self.problem.contract.late_penalty
        if due is None or penalty is None:
            return 0.0
        return float(as_rational(penalty) * max(0, self.account.end - due))

    def _hire_cost(self) -> float:
        costs = (
            as_rational(resource.hire_cost) * max(0, load.use - load.own) * (load.stop - load.start)
            for resource in self.problem.resources
            if resource.hire_cost
            for load in loads(self.problem, self.plan, resource)
        )
        return float(sum(costs))

    def _moves(self) -> float:
        def choice(done: Assignment | None) -> tuple[int, int] | None:
            return None if done is None else (done.mode, done.start)

        return sum(choice(before) != choice(after) for before, after in self._before_and_after())

    def _deviation(self) -> float:
        return sum(
            abs(after.start - before.start) for before, after in self._before_and_after() if before and after
        )

    def _before_and_after(self) -> list[tuple[Assignment | None, Assignment | None]]:
        """Each activity in the baseline and in the plan."""
        if self.problem.baseline is None:
            raise InputError("there is no 'baseline' to compare with")
        before, after = self.problem.baseline.schedule, self.plan.schedule
        return [(before.get(each.id), after.get(each.id)) for each in self.problem.activities]

    def _weighted_sum(self) -> float:
        problem = self.problem
        parts = problem.terms_of("weighted-sum").items()
        return math.fsum(weight * problem.objective(name).sign * self.value(name) for name, weight in parts)


_VALUES: dict[str, Callable[[Valuation], float]] = {
    "npv": Valuation._npv,
    "gross-npv": Valuation._gross_npv,
    "holding-cost": Valuation._holding_cost,
    "client-npv": Valuation._client_npv,
    "client-saving": Valuation._client_saving,
    "peak-debt": Valuation._peak_debt,
    "peak-exposure": Valuation._peak_exposure,
    "makespan": Valuation._makespan,
    "delay-penalty": Valuation._delay_penalty,
    "hire-cost": Valuation._hire_cost,
    "moves": Valuation._moves,
    "deviation": Valuation._deviation,
    "weighted-sum": Valuation._weighted_sum,
}
