"""The objectives: their senses, and when two values are equal.

Methods minimise. In their code `obj` is an objective's value in minimisation sense: the value itself,
or its negative if the objective is maximised.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, Protocol, Self, get_args

from psnp_opt.base.records import exact

from .contract import Contract
from .project import Activity, Resource, units_per_one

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
    "peak-debt",
    "weighted-sum",
]
OBJECTIVES: tuple[ObjectiveName, ...] = get_args(ObjectiveName)
MAXIMISED = frozenset({"npv", "gross-npv", "client-npv", "client-saving"})
DISCOUNTED = MAXIMISED | {"holding-cost"}
CASH = DISCOUNTED | {"peak-debt"}  # these are compared within a share of the cash scale
RELATIVE_TOLERANCE = 1e-6


def sign(name: str) -> int:
    """The factor that turns a value into minimisation sense, and back."""
    return -1 if (name.maximised if isinstance(name, OwnObjective) else name in MAXIMISED) else 1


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
        """The tightest limit that allows the same values as `limit`."""
        return -self.round_up(-limit)

    def above(self, obj: float) -> float:
        """A lower bound on every value that is greater than `obj`."""
        if math.isinf(obj):
            return obj
        if self.on_grid:
            return float((math.floor(obj / self.step + 1e-3) + 1) * exact(self.step))
        return math.nextafter(obj, math.inf)


class OwnObjective(str):
    """The name of an objective that a user added to a formulation, with its sense and resolution."""

    maximised: bool
    resolution: Resolution

    def __new__(cls, name: str, maximised: bool, resolution: Resolution) -> Self:
        self = super().__new__(cls, name)
        self.maximised, self.resolution = maximised, resolution
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[str, bool, Resolution]]:
        return type(self), (str(self), self.maximised, self.resolution)


def resolution_of_prices(prices: Iterable[Fraction]) -> Resolution:
    """The resolution of a sum of whole multiples of `prices`."""
    sizes = [abs(price) for price in prices if price] or [Fraction(1)]
    step = Fraction(math.gcd(*(p.numerator for p in sizes)), math.lcm(*(p.denominator for p in sizes)))
    if max(sizes) / step > 10**7:  # no solver keeps more digits than this apart
        return Resolution(RELATIVE_TOLERANCE * float(max(sizes)), on_grid=False)
    return Resolution(float(step), on_grid=True)


class Valued(Protocol):
    """What the objectives need to know of a problem."""

    @property
    def resources(self) -> Sequence[Resource]: ...
    @property
    def activities(self) -> Sequence[Activity]: ...
    @property
    def contract(self) -> Contract: ...
    @property
    def weights(self) -> Mapping[ObjectiveName, float]: ...
    @property
    def cash_scale(self) -> float: ...


def resolution(problem: Valued, name: str) -> Resolution:
    """How finely the objective `name` is told apart in `problem`."""
    if isinstance(name, OwnObjective):
        return name.resolution
    if name in CASH:
        return Resolution(RELATIVE_TOLERANCE * (problem.cash_scale or 1.0), on_grid=False)
    whole = resolution_of_prices(_unit_prices(problem, name))
    if name != "weighted-sum" or not (in_cash := sum(w for n, w in problem.weights.items() if n in CASH)):
        return whole
    largest = float(max(_unit_prices(problem, name), default=0))
    return Resolution(RELATIVE_TOLERANCE * max(in_cash * problem.cash_scale, largest / 10), on_grid=False)


def epsilon_of(problem: Valued, name: str, limit: float) -> float:
    """The greatest value in minimisation sense that meets this limit on the objective `name`."""
    fineness = resolution(problem, name)
    if not fineness.on_grid:
        return sign(name) * limit + fineness.tolerance
    steps = math.floor(min(max(sign(name) * limit / fineness.step, -1e30), 1e30) + 1e-9)
    return float(steps * exact(fineness.step))


def _unit_prices(problem: Valued, name: str) -> list[Fraction]:
    """Prices of which the objective, or its part that is not cash, is a sum of whole multiples."""
    if name == "weighted-sum":
        parts = [(part, exact(weight)) for part, weight in problem.weights.items() if part not in CASH]
        return [weight * price for part, weight in parts for price in _unit_prices(problem, part)]
    if name == "tardiness":
        return [exact(each.weight) for each in problem.activities if each.due is not None]
    if name == "hire-cost":
        return [exact(each.hire_cost) / units_per_one(each, problem.activities) for each in problem.resources]
    if name == "delay-penalty":
        return [exact(problem.contract.late_penalty or 0)]
    return [Fraction(1)]


def missing_terms(problem: Valued, name: str) -> str:
    """What `problem` lacks for the objective `name`; empty if nothing."""
    contract = problem.contract
    if name in CASH and not problem.cash_scale:
        return "cash: an income, a cost or a payment"
    if name == "holding-cost" and "holding_rate" not in contract.model_fields_set:
        return "contract.holding_rate"
    if name == "tardiness" and all(activity.due is None for activity in problem.activities):
        return "a 'due' time on at least one activity"
    if name == "delay-penalty" and (contract.due is None or contract.late_penalty is None):
        return "contract.due and contract.late_penalty"
    if name == "hire-cost" and not any("hire_cost" in each.model_fields_set for each in problem.resources):
        return "a resource with a 'hire_cost'"
    if name == "weighted-sum" and not any(problem.weights.values()):
        return "'weights', at least one of them above 0"
    return ""
