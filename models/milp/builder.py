"""A Pyomo model under construction, and the timelines that it is written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import pyomo.environ as pyo

from psnp_opt.core.clock import Clock

Linear: TypeAlias = Any  # a number, a Pyomo variable or a linear Pyomo expression
Terms: TypeAlias = list[Linear]  # a long sum, in parts that can be read between looks at the clock
Index: TypeAlias = tuple[str | int, ...] | str | int | None


class OutOfTime(Exception):
    """The clock expired before the model was ready."""


def check_time(clock: Clock) -> None:
    if clock.expired:
        raise OutOfTime


class ModelBuilder:
    """Adds variables and constraints to `model`, a component per family, while `clock` runs."""

    def __init__(self, clock: Clock) -> None:
        self.model = pyo.ConcreteModel(name="schedule")
        self.clock = clock
        self._families: dict[str, Any] = {}

    def variable(self, family: str, index: Index, most: float | None = 1, *, whole: bool = True) -> Linear:
        """A new variable from 0 to `most`. The members of a family are all whole or all continuous."""
        check_time(self.clock)
        if family not in self._families:
            domain = pyo.Integers if whole else pyo.Reals
            self._add(family, pyo.Var(pyo.Set(dimen=None), dense=False, within=domain))
        self._families[family].index_set().add(index)
        variable = self._families[family][index]
        variable.bounds = (0, most)
        return variable

    def require(self, family: str, index: Index, relation: Any) -> None:
        """A new constraint. A relation between plain numbers is decided here."""
        check_time(self.clock)
        if relation is True:
            return
        if relation is False:  # solvers and file formats want a variable in every row
            relation = self.variable("nothing", 0, most=0) >= 1
        if family not in self._families:
            self._add(family, pyo.Constraint(pyo.Any))
        self._families[family][index] = relation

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

    @staticmethod
    def either(cases: Sequence["StepVars"]) -> "StepVars":
        """The timeline of whichever happens, when exactly one of `cases` does."""
        first, last = min(each.first for each in cases), max(each.last for each in cases)
        return StepVars(first, [*(sum(each.by(t) for each in cases) for t in range(first, last)), 1])
