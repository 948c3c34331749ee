"""A Pyomo model under construction."""

from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from psnp_opt.search.clock import Clock

Linear: TypeAlias = Any  # a number, a Pyomo variable or a linear Pyomo expression
Terms: TypeAlias = list[Linear]  # a long sum, in parts so that reading it can stop when time is up
Index: TypeAlias = tuple[str | int, ...] | str | int | None

# Solvers take 1e-5 of a unit as 0, so they cannot be trusted with integer coefficients above `LARGE`.
# Such numbers are written as digits to the `BASE`.
LARGE = 2**13
BASE = 2**10


class ModelBuilder:
    """Adds variables and constraints to `model`, a component per family, while `clock` runs."""

    def __init__(self, clock: Clock) -> None:
        self.model = pyo.ConcreteModel(name="schedule")
        self.clock = clock
        self.whole: list[Linear] = []  # the integer variables
        self.implied_whole: list[Linear] = []  # continuous variables that every plan makes integers
        self.constraints: list[tuple[Any, Any]] = []  # each with the relation that it was given
        self._families: dict[str, Any] = {}

    def check_time(self) -> None:
        self.clock.check_time()

    def variable(self, family: str, index: Index, most: float | None = 1, *, whole: bool = True) -> Linear:
        """A new variable from 0 to `most`. The members of a family are all whole or all continuous."""
        self.check_time()
        if family not in self._families:
            domain = pyo.Integers if whole else pyo.Reals
            self._add(family, pyo.Var(pyo.Set(dimen=None), dense=False, within=domain))
        self._families[family].index_set().add(index)
        variable = self._families[family][index]
        variable.bounds = (0, most)
        if whole:
            self.whole.append(variable)
        return variable

    def count(self, family: str, index: tuple[str | int, ...], most: int) -> Linear:
        """A new amount that every plan makes an integer from 0 to `most`. A large one is a sum of digits."""
        if most <= LARGE:
            self.implied_whole.append(self.variable(family, index, most, whole=False))
            return self.implied_whole[-1]
        amount, place, position = 0, 1, 0
        while place <= most:
            digit = self.variable(family, (*index, position), min(BASE - 1, most // place), whole=False)
            self.implied_whole.append(digit)
            amount += place * digit
            place, position = place * BASE, position + 1
        return amount

    def require(self, family: str, index: Index, relation: Any) -> None:
        """A new constraint. A relation between plain numbers is decided here."""
        self.check_time()
        if relation is True:
            return
        if relation is False:  # solvers and file formats want a variable in every row
            relation = self.variable("nothing", 0, most=0) >= 1
        if family not in self._families:
            self._add(family, pyo.Constraint(pyo.Any))
        constraint = self._families[family].add(index, relation)
        self.constraints.append((constraint, constraint.expr))

    def made(self, member: Any) -> bool:
        """Whether a variable or constraint belongs to one of this builder's families."""
        family = member.parent_component()
        return any(family is each for each in self._families.values())

    def _add(self, family: str, component: Any) -> None:
        """A user may have taken the name of a family that is only made on demand."""
        self.model.add_component(unique_component_name(self.model, family), component)
        self._families[family] = component
