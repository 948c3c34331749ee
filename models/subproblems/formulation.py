"""What the Pyomo and CP-SAT formulations share: a user's own objectives, and what may not be replaced."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import exact
from psnp_opt.problem.objectives import OBJECTIVES, OwnObjective, Resolution, resolution_of_prices

HOW_TO_RELAX = (
    "every plan is checked against the problem, so change the problem and call `formulate` again. "
    "You can add constraints, and objectives with `add_objective`"
)

_PARTS = ("problem", "model", "start", "finish", "mode", "end", "shares")


class Goal(NamedTuple):
    """An engine's linear expression, and whether it is maximised."""

    expression: Any
    maximised: bool


class BaseFormulation(ABC):
    """A model that a user can add to. An objective is added by name, or set on the model itself."""

    def __init__(self) -> None:
        self._added: dict[str, Goal] = {}

    def __setattr__(self, name: str, value: object) -> None:
        if name in _PARTS and name in vars(self):
            raise InputError(
                f"a formulation's `{name}` cannot be replaced; add constraints to its `model`, "
                "and objectives with `add_objective`"
            )
        super().__setattr__(name, value)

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
        if name in self._added or name in OBJECTIVES:
            return f"there is an objective named {shown(name)} already"
        return ""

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
