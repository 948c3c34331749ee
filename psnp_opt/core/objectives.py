"""The nine objectives: their senses, the terms they need, and when two values are equal.

Methods work with *losses*: a minimised objective's value, or a maximised one's negative.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, get_args

from .base import exact

if TYPE_CHECKING:
    from .problem import Problem

ObjectiveName = Literal[
    "npv",
    "gross-npv",
    "holding-cost",
    "client-npv",
    "client-saving",
    "tardiness",
    "makespan",
    "delay-penalty",
    "hire-cost",
]
OBJECTIVES: tuple[ObjectiveName, ...] = get_args(ObjectiveName)
MAXIMISED = frozenset({"npv", "gross-npv", "client-npv", "client-saving"})
DISCOUNTED = MAXIMISED | {"holding-cost"}
RELATIVE_TOLERANCE = 1e-6


def sign(name: str) -> int:
    """The factor that turns a value into a loss, and back."""
    return -1 if name in MAXIMISED else 1


@dataclass(frozen=True)
class Resolution:
    """How finely one objective's values are told apart.

    On a grid (`on_grid`), every value is a whole multiple of `step` and values compare exactly.
    Otherwise two values are equal when they are within `step`.
    """

    step: float
    on_grid: bool

    @property
    def tolerance(self) -> float:
        """The largest difference between equal values; on a grid, only floating-point noise."""
        return self.step * 1e-3 if self.on_grid else self.step

    @property
    def solver_tolerance(self) -> float:
        """The most by which a solver's rounding may misjudge a value."""
        return self.tolerance if self.on_grid else self.step / 10

    def round_up(self, obj: float) -> float:
        """The strongest lower bound that follows from the lower bound `obj`."""
        if not self.on_grid or math.isinf(obj):
            return obj
        return float(math.ceil(obj / self.step - 1e-3) * exact(self.step))

    def round_down(self, limit: float) -> float:
        """The tightest limit that allows the same losses as `limit`."""
        return -self.round_up(-limit)

    def above(self, obj: float) -> float:
        """A lower bound on every loss that is greater than `obj`."""
        if math.isinf(obj):
            return obj
        if self.on_grid:
            return float((math.floor(obj / self.step + 1e-3) + 1) * exact(self.step))
        return math.nextafter(obj, math.inf)


def resolution(problem: "Problem", name: str) -> Resolution:
    """How finely the objective `name` is told apart in `problem`."""
    if name in DISCOUNTED:
        return Resolution(RELATIVE_TOLERANCE * (problem.cash_scale or 1.0), on_grid=False)
    prices = [price for price in _unit_prices(problem, name) if price] or [Fraction(1)]
    step = Fraction(math.gcd(*(p.numerator for p in prices)), math.lcm(*(p.denominator for p in prices)))
    if max(prices) / step > 10**7:  # no solver keeps more digits than this apart
        return Resolution(RELATIVE_TOLERANCE * float(max(prices)), on_grid=False)
    return Resolution(float(step), on_grid=True)


def _unit_prices(problem: "Problem", name: str) -> list[Fraction]:
    """Prices of which the objective is a sum of whole multiples."""
    from .validation import units_per_one

    if name == "tardiness":
        return [exact(each.weight) for each in problem.activities if each.due is not None]
    if name == "hire-cost":
        return [exact(each.hire_cost) / units_per_one(problem, each) for each in problem.resources]
    if name == "delay-penalty":
        return [exact(problem.contract.late_penalty or 0)]
    return [Fraction(1)]


def missing_terms(problem: "Problem", name: str) -> str:
    """What `problem` lacks for the objective `name`; empty if nothing."""
    contract = problem.contract
    if name in DISCOUNTED and not problem.cash_scale:
        return "cash: an income, a cost or a payment"
    if name == "holding-cost" and "holding_rate" not in contract.model_fields_set:
        return "contract.holding_rate"
    if name == "tardiness" and all(activity.due is None for activity in problem.activities):
        return "a 'due' time on at least one activity"
    if name == "delay-penalty" and (contract.due is None or contract.late_penalty is None):
        return "contract.due and contract.late_penalty"
    if name == "hire-cost" and not any("hire_cost" in each.model_fields_set for each in problem.resources):
        return "a resource with a 'hire_cost'"
    return ""
