"""Reads a Pyomo model's variables, constraints and expressions into matrix form."""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from psnp_opt.base.errors import InputError
from psnp_opt.search.clock import Clock

from .builder import Linear, Terms
from .matrix import LinearSum, MatrixModel

_ONLY_LINEAR = "only linear constraints and objectives can be added to this model; transform others first"
_RESIDUE = 1e-11  # what is left of terms that cancel; it can derail a solver's scaling

_READ = (pyo.Var, pyo.Constraint, pyo.Block, pyo.BooleanVar, pyo.Objective, pyo.Expression, pyo.Param)
_HARMLESS = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)


def refuse_other_components(model: Any) -> None:
    """Refuse an active component that is neither linear nor mere data, such as an SOS or a disjunction."""
    for component in model.component_objects(active=True):
        if component.ctype not in _READ + _HARMLESS:
            raise InputError(_ONLY_LINEAR, str(component))


class ModelReader:
    """Gives each variable of a Pyomo model a column of `matrix`, and reads expressions over them."""

    def __init__(self, model: Any, clock: Clock) -> None:
        self.clock, self.matrix = clock, MatrixModel()
        self.variables = list(model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))
        self._columns = {id(variable): self._add(variable) for variable in self.variables}

    def column(self, variable: Linear) -> int:
        return self._columns[id(variable)]

    def sum(self, expression: Linear, place: object = "") -> LinearSum:
        """Read a linear expression. Errors name `place`."""
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise InputError(_ONLY_LINEAR, str(place))
        if not all(id(variable) in self._columns for variable in linear.linear_vars):
            raise InputError("it uses a variable that is no part of this model", str(place))
        columns = list(map(self.column, linear.linear_vars))
        return LinearSum(columns, list(linear.linear_coefs), linear.constant)

    def total(self, terms: Terms) -> LinearSum:
        """Read a long sum. Integer coefficients stay exact."""
        coefficients: dict[int, float] = defaultdict(int)
        constant: float = 0
        for term in map(self.sum, terms):
            self.clock.check_time()
            for k, c in zip(term.columns, term.coefficients, strict=True):
                coefficients[k] += c
            constant += term.constant
        columns = sorted(k for k, c in coefficients.items() if abs(c) > _RESIDUE)
        return LinearSum(columns, [coefficients[k] for k in columns], constant)

    def sides(self, constraint: Any) -> tuple[float, LinearSum, float]:
        """A constraint's lower bound, body and upper bound."""
        self.clock.check_time()
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        lower, upper = _or_infinite(lower, upper)
        return lower, self.sum(body, constraint), upper

    def _add(self, variable: Any) -> int:
        self.clock.check_time()
        lower, upper = _or_infinite(*variable.bounds)
        if variable.fixed:
            if variable.value is None:
                raise InputError("it is fixed, but has no value", str(variable))
            lower, upper = max(lower, variable.value), min(upper, variable.value)
        return self.matrix.add_column(lower, upper, whole=variable.is_integer())


def _or_infinite(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Pyomo gives None for a side that is open."""
    if lower is None:
        lower = -math.inf
    if upper is None:
        upper = math.inf
    return lower, upper
