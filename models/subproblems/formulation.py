"""What the Pyomo and CP-SAT formulations share: the expressions that they show, and a user's objectives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import exact
from psnp_opt.problem.objectives import (
    RELATIVE_TOLERANCE,
    OwnObjective,
    Resolution,
    missing_terms,
    resolution_of_prices,
)
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Resource, units_per_one

from .criteria import refuse_simulated

HOW_TO_RELAX = (
    "every plan is checked against the problem, so change the problem and call `formulate` again. "
    "You can add constraints, and objectives with `add_objective`"
)

_LARGEST_EXPONENT = 100  # a bound past e to this is of no use to a solver, and may overflow
_PARTS = ("problem", "model", "start", "finish", "mode", "end", "shares", "performed", "use")


class Goal(NamedTuple):
    """An engine's linear expression, and whether it is maximised."""

    expression: Any
    maximised: bool


class OnDemand(Mapping[Any, Any]):
    """Variables that join the model only when they are first looked up."""

    def __init__(self, keys: Callable[[], Iterator[Any]], make: Callable[[Any], Any]) -> None:
        self._keys, self._make = keys, make
        self._made: dict[Any, Any] = {}

    def __getitem__(self, key: Any) -> Any:
        if key not in self._made:
            self._made[key] = self._make(key)
        return self._made[key]

    def __iter__(self) -> Iterator[Any]:
        return self._keys()

    def __len__(self) -> int:
        return sum(1 for _ in self._keys())


class BaseFormulation(ABC):
    """A model that a user can add to. An objective is added by name, or set on the model itself."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.use: Mapping[Any, Any] = OnDemand(self._use_keys, self._use)
        self._added: dict[str, Goal] = {}
        self._values: dict[str, Any] = {}

    def __setattr__(self, name: str, value: object) -> None:
        if name in _PARTS and name in vars(self):
            raise InputError(
                f"a formulation's `{name}` cannot be replaced; add constraints to its `model`, "
                "and objectives with `add_objective`"
            )
        super().__setattr__(name, value)

    def value(self, name: str, unit: float | None = None) -> Any:
        """The value of an objective, in its own sense, as a linear expression.

        Args:
            name: A built-in objective or a measure, whether the problem optimises it or not.
            unit: Count the value in this unit. CP-SAT then rounds it to a whole number, as its
                constraints need.

        Raises:
            InputError: If there is no such objective, or the problem lacks the terms that it needs.
        """
        objective = self.problem.objective(str(name))
        refuse_simulated(self.problem, objective.parts, "a formulation")
        if needed := missing_terms(self.problem, name):
            raise InputError(f"{shown(str(name))} needs {needed}")
        if name not in self._values:
            if name == "weighted-sum":
                self._values[name] = self._weighted(objective.parts)
            else:
                self._values[name] = self._value(objective.name)
        if unit is None:
            return self._values[name]
        if isinstance(unit, bool) or not isinstance(unit, int | float) or not 0 < unit < math.inf:
            raise InputError(f"must be a number above 0, not {shown(unit)}", "unit")
        return self._in_units(self._values[name], unit)

    def add_weighted_sum(self, name: str, weights: Mapping[str, float]) -> OwnObjective:
        """Add an objective that minimises a weighted sum of built-in objectives, measures and your own.

        A maximised one counts negatively.
        """
        return self.add_objective(name, self._weighted(weights))

    def _weighted(self, weights: Mapping[str, float]) -> Any:
        goals, terms = self._goals(), []
        for name, weight in weights.items():
            if name in goals:
                expression, maximised = goals[name]
            else:
                expression, maximised = self.value(name), self.problem.objective(str(name)).sign < 0
            factor = plain_number(exact(weight))
            terms.append((-factor if maximised else factor) * expression)
        return sum(terms)

    def _use_keys(self) -> Iterator[str | tuple[str, int]]:
        for resource in self.problem.resources:
            if resource.renewable:
                yield from ((resource.id, period) for period in range(self.problem.deadline))
            else:
                yield resource.id

    def _use(self, key: Any) -> Any:
        name, period = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        resources = {resource.id: resource for resource in self.problem.resources}
        if name not in resources:
            raise KeyError(unknown("resource", name, resources))
        resource, last = resources[name], self.problem.deadline - 1
        if resource.renewable and period not in range(last + 1):
            raise KeyError(f"{shown(name)} is renewable: ask for use[{name!r}, period], from 0 to {last}")
        if not resource.renewable and period is not None:
            raise KeyError(f"{shown(name)} is not renewable: ask for its total, use[{name!r}]")
        variable = self._scaled_use(resource, None if period is None else int(period))
        factor = units_per_one(resource, self.problem.users[name])
        return variable if factor == 1 else variable * (1 / factor)

    def add_objective(self, name: str, expression: Any, sense: str = "min") -> OwnObjective:
        """Name a linear expression, so that `solve` and `front` can take it among their `objectives`.

        Values are exact if all its variables are integers. Otherwise two values are equal within a
        millionth of the largest coefficient, or less if your constraints give a variable a small scale.

        Args:
            name: A new name, without a comma.
            expression: A linear expression in the variables of `model`. Coefficients may be floats.
            sense: "min" or "max".

        Returns:
            The name, with its sense and resolution.

        Raises:
            InputError: If the name is taken, the sense is unknown, or the expression is not linear in
                the variables of `model`.
        """
        if fault := self._fault_in_name(name):
            raise InputError(fault)
        if sense not in ("min", "max"):
            raise InputError(f"the sense is 'min' or 'max', not {shown(sense)}", name)
        self._check_expression(expression, name)
        self._added[name] = goal = Goal(expression, sense == "max")
        return self._objective(name, goal)

    @property
    def own_objectives(self) -> Mapping[str, OwnObjective]:
        """By name, the objectives from `add_objective`, and one that was set on `model` itself."""
        return {name: self._objective(name, goal) for name, goal in self._goals().items()}

    def _objective(self, name: str, goal: Goal) -> OwnObjective:
        return OwnObjective(name, goal.maximised, self._resolution_of(goal.expression, name))

    def _goals(self) -> dict[str, Goal]:
        """The user's objectives, as the model is now."""
        set_on_model = self._models_objective()
        if set_on_model is None:
            return self._added
        name, goal = set_on_model
        self._check_expression(goal.expression, name)
        for other in self._added.values():
            if other.maximised == goal.maximised and self._equal(other.expression, goal.expression):
                return self._added
        if fault := self._fault_in_name(name):
            raise InputError(f"{fault}; give the model's objective another name with `add_objective`", name)
        return self._added | {name: goal}

    def _fault_in_name(self, name: object) -> str:
        if not isinstance(name, str) or not name or name != name.strip() or "," in name:
            return f"an objective's name is text without a comma or outer spaces, not {shown(name)}"
        if name in self._added or name in self.problem.objective_names:
            return f"there is an objective named {shown(name)} already"
        return ""

    @abstractmethod
    def _value(self, name: str) -> Any:
        """A new expression for an objective that is no weighted sum."""

    @abstractmethod
    def _in_units(self, expression: Any, unit: float) -> Any:
        """An expression from `_value`, over `unit`."""

    @abstractmethod
    def _scaled_use(self, resource: Resource, period: int | None) -> Any:
        """A new variable for the use in `period`, or with None the total, in the instance's whole units."""

    @abstractmethod
    def _models_objective(self) -> tuple[str, Goal] | None:
        """The objective that the user has set on the model itself, if any, with a name for it."""

    @abstractmethod
    def _check_expression(self, expression: Any, name: str) -> None:
        """Raise `InputError` unless `expression` is linear in the model's variables."""

    @abstractmethod
    def _resolution_of(self, expression: Any, name: str) -> Resolution:
        """How finely the values of a checked expression are told apart."""

    @abstractmethod
    def _equal(self, one: Any, other: Any) -> bool:
        """Whether two checked expressions are the same function."""


def integer_resolution(coefficients: Sequence[Fraction], constant: Fraction) -> Resolution:
    """The resolution of a linear expression in integer variables.

    Of the constant, only the part that is off the coefficients' grid matters.
    """
    grid = resolution_of_prices(coefficients)
    if not grid.on_grid:
        return grid
    return resolution_of_prices([*coefficients, constant % exact(grid.step)])


def rounded_resolution(tolerance: float, other_prices: Sequence[float]) -> Resolution:
    """That of an expression whose terms in cash, or off any grid, are together equal within `tolerance`.

    As in a problem's own weighted sum, no solver keeps seven digits apart beside the other terms' prices.
    """
    largest = max(map(abs, other_prices), default=0)
    return Resolution(max(tolerance, RELATIVE_TOLERANCE * largest / 10), on_grid=False)


def plain_number(number: Fraction) -> float:
    """An `int` if it is whole, so that an expression in integers stays one."""
    return int(number) if number.denominator == 1 else float(number)


def largest_cash(problem: Problem, name: str) -> float:
    """A bound on the size of the cash objective `name` in any plan. It may be infinite."""
    timing = problem.timing
    last = timing.balance_end(problem.deadline)
    turnover = problem.cash_scale * (1 + problem.contract.holding_rate * problem.deadline)
    growth = 0.0  # as a logarithm
    if name in ("npv", "peak-debt"):
        growth = timing.debt_log_growth(last)
    if name == "peak-debt":
        growth -= math.log(max(timing.discount(last), 1e-300))
    return turnover * math.exp(growth) if growth < _LARGEST_EXPONENT else math.inf
