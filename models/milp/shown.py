"""The variables through which a formulation shows its user the plan and its values."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from psnp_opt.base.records import FrozenDict, exact
from psnp_opt.models.subproblems.formulation import OnDemand, largest_cash, plain_number

from .builder import Linear
from .constraints import use
from .model import TimeIndexedModel
from .objectives import unit
from .steps import StepVars

_LARGEST_BOUND = 1e9  # units; a solver does better with no bound on a variable than with a larger one


class ShownVariables:
    """Each is a variable of its own, even where it is constant, so that any relation is a Pyomo constraint.

    Attributes:
        evaluated: By objective, the variable of each value that the model may overstate, in minimisation
            sense and in the objective's `unit`. In a solution it is replaced by the evaluator's value.
    """

    def __init__(self, model: TimeIndexedModel) -> None:
        self._objectives, self._builder, self._v = model.objectives, model.builder, model.variables
        v = self._v
        self.start = self._times("start", v.start)
        self.finish = self._times("finish", v.finish)
        self.end = self._time("end", "project", v.makespan)
        self.performed = OnDemand(lambda: iter(v.ids), self._performed)
        self.evaluated: dict[str, Linear] = {}

    def _times(self, family: str, steps: list[StepVars]) -> Mapping[str, Any]:
        pairs = zip(self._v.ids, steps, strict=True)
        return FrozenDict({key: self._time(family, key, when) for key, when in pairs})

    def _time(self, family: str, key: str, when: StepVars) -> Linear:
        """time = last − Σ_(t < last) X(t)"""
        variable = self._builder.variable(family, key, most=when.last)
        self._builder.require(f"{family}_time", key, variable == when.time())
        return variable

    def _performed(self, key: str) -> Linear:
        i = self._v.instance.index[key]
        if self._v.domains.may_be_absent(i):
            return self._v.performed[i]
        return self._equal_to("performed", key, 1)

    def use(self, name: str, period: int | None) -> Linear:
        """The use of a resource in `period`, or with None its total, in the instance's whole units."""
        v = self._v
        resource = next(each for each in v.instance.renewables + v.instance.nonrenewables if each.id == name)
        users = [mode for mode in v.all_modes if resource.demand[mode.activity][mode.index]]
        if period is None:
            total = sum(resource.demand[mode.activity][mode.index] * mode.chosen for mode in users)
            return self._equal_to("used", name, total)
        working = [mode for mode in users if period in mode.periods]
        return self._equal_to("used", (name, period), use(resource, working, period))

    def value(self, name: str) -> Linear:
        """An objective that is no weighted sum, in its own sense and units."""
        problem = self._v.problem
        objective, size = problem.objective(name), unit(problem, name)
        self._objectives.add(name)
        total = sum(self._objectives.obj_values[name])
        factor = objective.sign * plain_number(exact(size))
        if objective.resolution.on_grid and not objective.hiring:
            return factor * self._equal_to("steps_of", str(name), total)
        variable = self._builder.variable("units_of", str(name), most=None, whole=False)
        if not objective.cash:
            variable.bounds = _range_of(total)
        elif (most := largest_cash(problem, name) / size + 1) < _LARGEST_BOUND:
            variable.bounds = -most, most
        else:
            variable.bounds = None, None
        if objective.resolution.on_grid:
            self._builder.implied_whole.append(variable)
        self._builder.require("units_of_is", str(name), variable == total)
        self.evaluated[name] = variable
        return factor * variable

    def _equal_to(self, family: str, index: Any, expression: Linear) -> Linear:
        """A whole variable that equals `expression`."""
        variable = self._builder.variable(family, index)
        least, most = _range_of(expression)
        variable.bounds = math.floor(least), math.ceil(most)
        self._builder.require(f"{family}_is", index, variable == expression)
        return variable


def _range_of(expression: Linear) -> tuple[float, float]:
    """The least and the most that `expression` can be within the bounds of its variables."""
    least, most = compute_bounds_on_expr(expression, ignore_fixed=True)
    return least, most
