"""The evaluator: the one definition of a plan's validity and values. Every reported value is its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.problem.objectives import OwnObjective, resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem

from .cash import balances, cash_flows, costs, discounted_balances, holding, present_value, receipts
from .feasibility import Violation, as_rational, loads, structural_errors, violations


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
    if broken and plan.end > 2 * problem.deadline + 100:  # valuing it could take any time and overflow
        return Evaluation(broken, {})
    values = {name: value(problem, plan, name) for name in objectives or reported(problem)}
    return Evaluation((*broken, *passed_limits(problem, plan, values)), values)


def reported(problem: Problem) -> list[str]:
    """The objectives whose values a solution holds: the problem's own, and the parts of a weighted sum."""
    parts = problem.weights if "weighted-sum" in problem.objectives else ()
    return list(dict.fromkeys([*problem.objectives, *parts]))


def passed_limits(problem: Problem, plan: Plan, known: Mapping[str, float] | None = None) -> list[Violation]:
    """The limits that a well-formed plan is worse than. `known` has values that need no computing."""
    passed = []
    for name, limit in problem.limits.items():
        got, fineness = (
            known[name] if known and name in known else value(problem, plan, name),
            resolution(problem, name),
        )
        if sign(name) * got > problem.limit_epsilons[name] + (fineness.tolerance if fineness.on_grid else 0):
            side = "above" if sign(name) > 0 else "below"
            passed.append(Violation("limit", f"{name} is {got:.10g}, {side} its limit of {limit:.10g}"))
    return passed


def value(problem: Problem, plan: Plan, objective: str) -> float:
    """One objective's value for a well-formed plan, feasible or not.

    The value of a user's own objective depends on their model, so it is the one that the plan holds.
    """
    if isinstance(objective, OwnObjective):
        if not isinstance(plan, Solution) or objective not in plan.values:
            raise InputError(f"only the formulation that defines {str(objective)!r} can give its value")
        return plan.values[objective]
    if objective not in _VALUES:
        raise InputError(unknown("objective", objective, _VALUES))
    return float(_VALUES[objective](problem, plan))


def _npv(problem: Problem, plan: Plan) -> float:
    if problem.contract.borrows:
        return discounted_balances(problem, cash_flows(problem, plan), plan.end)[-1]
    return _gross_npv(problem, plan) - _holding_cost(problem, plan)


def _gross_npv(problem: Problem, plan: Plan) -> float:
    return present_value(problem, receipts(problem, plan)) - present_value(problem, costs(problem, plan))


def _holding_cost(problem: Problem, plan: Plan) -> float:
    return present_value(problem, holding(problem, plan))


def _client_npv(problem: Problem, plan: Plan) -> float:
    revenue = problem.contract.client_revenue * problem.timing.discount(plan.end)
    return revenue - present_value(problem, receipts(problem, plan))


def _client_saving(problem: Problem, plan: Plan) -> float:
    paid = receipts(problem, plan)
    return math.fsum(flow.amount for flow in paid) - present_value(problem, paid)


def _tardiness(problem: Problem, plan: Plan) -> float:
    late = ((a, plan.schedule[a.id].finish - a.due) for a in problem.activities if a.due is not None)
    return float(sum(as_rational(activity.weight) * periods for activity, periods in late if periods > 0))


def _delay_penalty(problem: Problem, plan: Plan) -> float:
    due, penalty = problem.contract.due, problem.contract.late_penalty
    return 0.0 if due is None or penalty is None else float(as_rational(penalty) * max(0, plan.end - due))


def _hire_cost(problem: Problem, plan: Plan) -> float:
    return float(
        sum(
            as_rational(resource.hire_cost) * max(0, load.use - load.own) * (load.stop - load.start)
            for resource in problem.resources
            if resource.hire_cost
            for load in loads(problem, plan, resource)
        )
    )


def _weighted_sum(problem: Problem, plan: Plan) -> float:
    terms = problem.terms_of("weighted-sum").items()
    return math.fsum(weight * sign(name) * value(problem, plan, name) for name, weight in terms)


_VALUES: dict[str, Callable[[Problem, Plan], float]] = {
    "npv": _npv,
    "gross-npv": _gross_npv,
    "holding-cost": _holding_cost,
    "client-npv": _client_npv,
    "client-saving": _client_saving,
    "tardiness": _tardiness,
    "makespan": lambda _, plan: plan.end,
    "delay-penalty": _delay_penalty,
    "hire-cost": _hire_cost,
    "peak-debt": lambda problem, plan: max(0.0, -min(balances(problem, plan))),
    "weighted-sum": _weighted_sum,
}
