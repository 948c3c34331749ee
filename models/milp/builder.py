"""A Pyomo model under construction, and the step variables that it is written in."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, TypeAlias

import pyomo.environ as pyo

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
            digits = {1: self.variable(family, index, most, whole=False)}
        else:
            places = takewhile(lambda place: place <= most, (BASE**k for k in count()))
            digits = {
                place: self.variable(family, (*index, k), min(BASE - 1, most // place), whole=False)
                for k, place in enumerate(places)
            }
        self.implied_whole += digits.values()
        return sum(place * digit for place, digit in digits.items())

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
        return self._families.get(family.local_name) is family

    def _add(self, family: str, component: Any) -> None:
        self.model.add_component(family, component)
        self._families[family] = component


@dataclass(frozen=True)
class StepVars:
    """When something happens, as steps that rise from 0: `by(t)` is 1 once it has happened.

    The last step stays for ever. It is 1 for what must happen, and the choice of a mode otherwise.
    """

    first: int
    steps: Sequence[Linear]

    @property
    def last(self) -> int:
        return self.first + len(self.steps) - 1

    @property
    def times(self) -> range:
        """The times at which it can happen."""
        return range(self.first, self.last + 1)

    def by(self, time: int) -> Linear:
        return self.steps[min(time - self.first, len(self.steps) - 1)] if time >= self.first else 0

    def at(self, time: int) -> Linear:
        return self.within(time - 1, time)

    def within(self, after: int, until: int) -> Linear:
        """1 if it happens later than `after` and no later than `until`."""
        return self.by(until) - self.by(after) if after < min(until, self.last) else 0

    def time(self) -> Linear:
        """When it happens, if it must."""
        return self.last - sum(self.steps[:-1])

    def earlier(self, periods: int) -> "StepVars":
        return StepVars(self.first - periods, self.steps)

    def delayed(self, date: Callable[[int], int]) -> "StepVars":
        """The steps of what happens at `date(t)` if this happens at t. `date` is nondecreasing."""
        dates = list(map(date, self.times))
        times = range(dates[0], dates[-1] + 1)
        return StepVars(dates[0], [self.steps[bisect_right(dates, t) - 1] for t in times])

    @staticmethod
    def either(cases: Sequence["StepVars"]) -> "StepVars":
        """The steps of whichever happens, when exactly one of `cases` does."""
        first, last = min(each.first for each in cases), max(each.last for each in cases)
        return StepVars(first, [*(sum(each.by(t) for each in cases) for t in range(first, last)), 1])
