"""Equitable deals: their Z against the stored ideals, and the contractor's best response."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from psnp_opt.api import solve
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity
from psnp_opt.evaluation.splits import under_split, with_shares
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result

from .stored import StoredSplit


class Ideals(NamedTuple):
    """The two ideals that Z is measured against."""

    problem: Problem
    npv: float
    saving: float

    @classmethod
    def of(cls, problem: Problem, split: StoredSplit) -> "Ideals":
        return cls(problem, split.ideal.plans[0].values[0], ideal_client_saving(problem))

    def z(self, plan: Plan) -> float:
        npv, saving = (value(self.problem, plan, name) for name in ("npv", "client-saving"))
        return inequity(npv, saving, self.npv, self.saving)

    @property
    def tolerance(self) -> float:
        """The most by which Z differs between deals and ideals whose values count as equal."""
        return resolution(self.problem, "npv").tolerance * (2 / self.npv + 1 / self.saving)


def best_known_response(problem: Problem, deal: Plan, plans: Iterable[Plan]) -> Plan:
    """Of `plans` and the deal's own, the schedule with the best `npv` under the deal's split."""
    responses = (with_shares(each, deal.shares) for each in (deal, *plans))
    return max(responses, key=lambda each: value(problem, each, "npv"))


def best_response(problem: Problem, deal: Plan, **options: Any) -> tuple[Plan, Result]:
    """The best `npv` found under the deal's split, and among ties the client's best; and that search."""
    start = Result(solutions=(Solution(schedule=deal.schedule),))
    agreed = under_split(problem, deal.shares or {})
    found = solve(agreed, objectives=("npv", "client-saving"), lexicographic=True, start=start, **options)
    return with_shares(found.best, deal.shares), found
