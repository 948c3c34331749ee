"""A Pyomo model read once into arrays, so that each query only changes a few rows and bounds."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError

from .builder import Linear, Terms, check_time

Vector: TypeAlias = NDArray[np.float64]

_RESIDUE = 1e-11  # what is left of terms that cancel; it can derail a solver's scaling
_UNREAD = (pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)  # never to be passed over in silence
_ONLY_LINEAR = "only linear constraints can be added to this model; transform others first"


class LinearRow(NamedTuple):
    """lower ≤ Σ coefficients × the variables in `columns` ≤ upper"""

    columns: list[int]
    coefficients: list[float]
    lower: float
    upper: float


class LinearSum(NamedTuple):
    """constant + Σ coefficients × the variables in `columns`"""

    columns: list[int]
    coefficients: list[float]
    constant: float

    def between(self, lower: float, upper: float) -> LinearRow:
        return LinearRow(self.columns, self.coefficients, lower - self.constant, upper - self.constant)


class SparseRows(NamedTuple):
    """Rows as one compressed sparse matrix."""

    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, rows: Iterable[LinearRow]) -> "SparseRows":
        starts, columns, coefficients, lower, upper = [0], [], [], [], []
        for row in rows:
            columns += row.columns
            coefficients += row.coefficients
            starts.append(len(columns))
            lower.append(row.lower)
            upper.append(row.upper)
        whole, real = np.int32, np.float64
        return cls(
            np.array(starts, whole),
            np.array(columns, whole),
            np.array(coefficients, real),
            np.array(lower, real),
            np.array(upper, real),
        )


class MatrixModel:
    """The variables and active constraints of `model`, as they are now."""

    def __init__(self, model: Any, clock: Clock) -> None:
        self._clock = clock
        for constraint in model.component_data_objects(_UNREAD, active=True):
            raise InputError(_ONLY_LINEAR, str(constraint))
        self.variables = list(model.component_data_objects(pyo.Var))
        self._columns = {id(variable): k for k, variable in enumerate(self.variables)}
        bounds = [self._bounds(variable) for variable in self.variables]
        self.lower, self.upper = np.array(bounds, dtype=np.float64).T.copy()
        self.whole = np.array([not variable.is_continuous() for variable in self.variables])
        self.rows = SparseRows.of(map(self._row, model.component_data_objects(pyo.Constraint, active=True)))

    def column(self, variable: Linear) -> int:
        return self._columns[id(variable)]

    def sum(self, expression: Linear, place: object = "") -> LinearSum:
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise InputError(_ONLY_LINEAR, str(place))
        if not all(id(variable) in self._columns for variable in linear.linear_vars):
            raise InputError("it uses a variable that is no part of this model", str(place))
        return LinearSum(
            list(map(self.column, linear.linear_vars)), list(linear.linear_coefs), linear.constant
        )

    def total(self, terms: Terms) -> LinearSum:
        coefficients, constant = np.zeros(len(self.lower)), 0.0
        for term in map(self.sum, terms):
            check_time(self._clock)
            coefficients[term.columns] += term.coefficients
            constant += term.constant
        columns = np.flatnonzero(abs(coefficients) > _RESIDUE)
        return LinearSum(columns.tolist(), coefficients[columns].tolist(), constant)

    def _row(self, constraint: Any) -> LinearRow:
        check_time(self._clock)
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        return self.sum(body, constraint).between(*_or_infinite(lower, upper))

    def _bounds(self, variable: Any) -> tuple[float, float]:
        check_time(self._clock)
        lower, upper = _or_infinite(*variable.bounds)
        return (max(lower, variable.value), min(upper, variable.value)) if variable.fixed else (lower, upper)


def _or_infinite(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
