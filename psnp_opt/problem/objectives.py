"""An objective as a record: its sense, its resolution, and its cost by activity, mode and time.

Methods minimise. In their code `obj` is an objective's value in minimisation sense: the value itself,
or its negative if the objective is maximised.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol, Self

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.base.records import exact

from .built_in import DEFINITIONS, Valued, missing_terms
from .charges import Charge, Curve
from .project import units_per_one
from .resolution import RELATIVE_TOLERANCE, Resolution, resolution_of_prices
from .risk import risk_measure

__all__ = ["RELATIVE_TOLERANCE", "Resolution", "missing_terms", "resolution_of_prices"]

OBJECTIVES = tuple(DEFINITIONS)
CASH = frozenset(name for name in OBJECTIVES if DEFINITIONS[name].cash)
PEAKS = frozenset({"peak-debt", "peak-exposure"})  # the deepest point of the balance, not a sum of flows
DISCOUNTED = CASH - PEAKS


class NameWithSense(str):
    """The name of an objective that is not built in. It carries its sense, so `sign` needs no problem."""

    maximised: bool

    def __new__(cls, name: str, maximised: bool) -> Self:
        self = super().__new__(cls, name)
        self.maximised = maximised
        return self

    def __getnewargs__(self) -> tuple[object, ...]:  # type: ignore[override]
        return str(self), self.maximised


class OwnObjective(NameWithSense):
    """The name of an objective that a user added to a formulation, with its sense and resolution."""

    resolution: Resolution

    def __new__(cls, name: str, maximised: bool, resolution: Resolution) -> Self:
        self = super().__new__(cls, name, maximised)
        self.resolution = resolution
        return self

    def __getnewargs__(self) -> tuple[object, ...]:  # type: ignore[override]
        return str(self), self.maximised, self.resolution


def sign(name: str) -> int:
    """The factor that turns a value into minimisation sense, and back.

    A measure's name must come from its problem or result. For plain text, use `problem.objective(name).sign`.
    """
    if isinstance(name, NameWithSense):
        return -1 if name.maximised else 1
    if risk := risk_measure(name):
        return -1 if risk.kind == "on-time" else sign(risk.of)
    if name not in DEFINITIONS:
        raise InputError(unknown("objective", name, OBJECTIVES))
    return -1 if DEFINITIONS[name].maximised else 1


class CodedObjective(NamedTuple):
    """What is known of an objective that only the user's code can value."""

    maximised: bool
    tolerance: float


class WithCode(Valued, Protocol):
    @property
    def coded_objectives(self) -> Mapping[str, CodedObjective]: ...


class Objective:
    """One objective of one problem: a built-in one, a measure, or the weighted sum.

    In minimisation sense its value is the sum of its `charges`, plus `hiring` × the cost of all that is
    hired, plus the value of each objective in `cash` or `coded` × its factor there.

    Attributes:
        name: Its name, which `sign` accepts.
        parts: The objectives that it is a weighted sum of, with their weights. Mostly just itself.
        risk: For an objective over scenarios, the statistic that it is; otherwise None.
    """

    def __init__(self, problem: WithCode, name: str) -> None:
        self._problem = problem
        self.name = name
        self.risk = None if isinstance(name, OwnObjective) else risk_measure(name)
        if self.risk:
            underlying = Objective(problem, self.risk.of).name
            if isinstance(underlying, NameWithSense):
                self.name = NameWithSense(name, underlying.maximised)
        elif name in problem.measures:
            self.name = NameWithSense(name, maximised=problem.measures[name].sense == "max")
        elif name in problem.coded_objectives:
            self.name = NameWithSense(name, problem.coded_objectives[name].maximised)
        elif name not in DEFINITIONS and not isinstance(name, OwnObjective):
            raise InputError(
                unknown("objective", name, [*OBJECTIVES, *problem.measures, *problem.coded_objectives])
            )
        self.parts: dict[str, float] = {self.name: 1.0}
        if name == "weighted-sum":
            self.parts = {part: weight for part, weight in problem.weights.items() if weight}

    @property
    def sign(self) -> int:
        return sign(self.name)

    @cached_property
    def charges(self) -> tuple[Charge, ...]:
        """Its cost by activity, mode and time, in minimisation sense."""
        return tuple(
            charge if weight == 1 else charge.scaled(weight)
            for part, weight in self.parts.items()
            for charge in _charges(self._problem, part)
        )

    @cached_property
    def hiring(self) -> float:
        """The factor on the cost of all that is hired."""
        return sum(w for part, w in self.parts.items() if part in DEFINITIONS and DEFINITIONS[part].hiring)

    @cached_property
    def cash(self) -> dict[str, float]:
        """Its parts that are values of the cash flows, with their weights."""
        return {part: weight for part, weight in self.parts.items() if part in CASH}

    @cached_property
    def coded(self) -> dict[str, float]:
        """Its parts that only the evaluator can value, with their weights: a variant's, or over scenarios."""
        by_variant = self._problem.coded_objectives
        return {
            part: weight for part, weight in self.parts.items() if part in by_variant or risk_measure(part)
        }

    @property
    def over_scenarios(self) -> bool:
        """Whether it, or a part of it, is an objective over scenarios."""
        return any(map(risk_measure, self.parts))

    @cached_property
    def falls_until(self) -> int:
        """The time from which none of its charges falls, so that waiting longer cannot lower them."""
        return max((charge.curve.falls_until for charge in self.charges), default=0)

    @cached_property
    def resolution(self) -> Resolution:
        """How finely its values are told apart. Cash is compared within a share of the cash scale."""
        if isinstance(self.name, OwnObjective):
            return self.name.resolution
        problem = self._problem
        if self.name in CASH:
            return Resolution(RELATIVE_TOLERANCE * (problem.cash_scale or 1.0), on_grid=False)
        prices = [
            exact(weight) * price for part, weight in self.parts.items() for price in _prices(problem, part)
        ]
        if not self.cash and not self.coded:
            return resolution_of_prices(prices)
        cash_size = sum(self.cash.values()) * problem.cash_scale
        largest_price = float(max(prices, default=0))
        in_code = sum(weight * _tolerance_of_coded(problem, part) for part, weight in self.coded.items())
        return Resolution(
            max(RELATIVE_TOLERANCE * max(cash_size, largest_price / 10), in_code), on_grid=False
        )

    def epsilon(self, limit: float) -> float:
        """The greatest value in minimisation sense that meets this limit."""
        fineness = self.resolution
        if not fineness.on_grid:
            return self.sign * limit + fineness.tolerance
        steps = min(max(self.sign * limit / fineness.step, -1e30), 1e30)
        return float(math.floor(steps + 1e-9) * exact(fineness.step))


def _tolerance_of_coded(problem: WithCode, name: str) -> float:
    risk = risk_measure(name)
    if risk is None:
        return problem.coded_objectives[name].tolerance
    if risk.kind == "on-time":
        return RELATIVE_TOLERANCE
    fineness = Objective(problem, risk.of).resolution
    return RELATIVE_TOLERANCE * fineness.step if fineness.on_grid else fineness.step  # a mean has no grid


def _charges(problem: Valued, name: str) -> Iterator[Charge]:
    if name in problem.measures:
        yield from _charges_of_measure(problem, name)
    elif name in DEFINITIONS and (charges := DEFINITIONS[name].charges):
        yield from charges(problem)


def _charges_of_measure(problem: Valued, name: str) -> Iterator[Charge]:
    measure = problem.measures[name]
    index = {activity.id: i for i, activity in enumerate(problem.activities)}
    for term in measure.terms:
        costs = term.by_time if measure.sense == "min" else [0.0 - value for value in term.by_time]
        activity = None if term.activity is None else index[term.activity]
        mode = None if term.mode is None else term.mode - 1
        yield Charge(term.at, Curve.table(costs), activity, mode)


def _prices(problem: Valued, name: str) -> list[Fraction]:
    """Prices of which the objective `name` is a sum of whole multiples; none if it is cash."""
    if name in DEFINITIONS and DEFINITIONS[name].hiring:
        return [exact(each.hire_cost) / units_per_one(each, problem.activities) for each in problem.resources]
    prices = {abs(price) for charge in _charges(problem, name) for price in charge.curve.prices}
    return [exact(price) for price in prices]


class HasObjectives(Protocol):
    def objective(self, name: str) -> Objective: ...


def resolution(problem: HasObjectives, name: str) -> Resolution:
    """How finely the objective `name` is told apart in `problem`."""
    return problem.objective(name).resolution


def epsilon_of(problem: HasObjectives, name: str, limit: float) -> float:
    """The greatest value in minimisation sense that meets this limit on the objective `name`."""
    return problem.objective(name).epsilon(limit)
