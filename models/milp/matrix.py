"""A Pyomo model in sparse matrix form. It is read once, and each subproblem adds a few rows to a copy."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from psnp_opt.base.errors import InputError
from psnp_opt.search.clock import Clock

from .builder import BASE, LARGE, Linear, Terms

Vector: TypeAlias = NDArray[np.float64]

ONLY_LINEAR = "only linear constraints and objectives can be added to this model; transform others first"
_RESIDUE = 1e-11  # what is left of terms that cancel; it can derail a solver's scaling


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

    @property
    def largest(self) -> float:
        return max(map(abs, self.coefficients), default=0)

    def between(self, lower: float, upper: float) -> LinearRow:
        return LinearRow(self.columns, self.coefficients, lower - self.constant, upper - self.constant)

    def divided(self, divisor: float) -> "LinearSum":
        return LinearSum(self.columns, [c / divisor for c in self.coefficients], self.constant / divisor)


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
    """Columns and rows, as a solver gets them."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.whole: list[bool] = []
        self.implied_whole: frozenset[int] = frozenset()  # continuous, but whole in each plan's solution
        self.blocks: list[SparseRows] = []
        self._rows: list[LinearRow] = []
        self._contradiction = False

    @property
    def infeasible(self) -> bool:
        """Whether one row or one column's bounds cannot hold. Solvers treat that as an error."""
        return self._contradiction or bool(np.greater(self.lower, self.upper).any())

    def packed(self) -> list[SparseRows]:
        """All the rows."""
        if self._rows:
            self.blocks, self._rows = [*self.blocks, SparseRows.of(self._rows)], []
        return self.blocks

    def rows(self) -> Iterator[LinearRow]:
        for block in self.packed():
            columns, coefficients = block.columns.tolist(), block.coefficients.tolist()
            sides = zip(block.lower.tolist(), block.upper.tolist(), strict=True)
            for (first, stop), (lower, upper) in zip(pairwise(block.starts), sides, strict=True):
                yield LinearRow(columns[first:stop], coefficients[first:stop], lower, upper)

    def copy(self) -> "MatrixModel":
        self.packed()
        other = copy.copy(self)
        other.lower, other.upper, other.whole = list(self.lower), list(self.upper), list(self.whole)
        other._rows = []
        return other

    def add_column(self, lower: float, upper: float, *, whole: bool = True) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.whole.append(False)
        if whole:
            self.make_whole(-1)
        return len(self.whole) - 1

    def make_whole(self, k: int) -> None:
        """Make column `k` an integer variable, with integer bounds."""
        self.lower[k], self.upper[k], self.whole[k] = _ceil(self.lower[k]), -_ceil(-self.upper[k]), True

    def add_row(self, row: LinearRow) -> None:
        """Add `row`. One with large `int` coefficients on integer variables is added digit by digit."""
        columns, coefficients, lower, upper = row
        if lower > upper or not columns:
            self._contradiction |= not lower <= 0 <= upper
        elif max(map(abs, coefficients)) > LARGE and self.is_integral(columns, coefficients):
            self._add_by_digits(dict(zip(columns, map(int, coefficients), strict=True)), upper)
            self._add_by_digits({k: -int(c) for k, c in zip(columns, coefficients, strict=True)}, -lower)
        elif (lower, upper) != (-math.inf, math.inf):
            self._rows.append(row)

    def is_integral(self, columns: list[int], coefficients: list[float]) -> bool:
        """Whether this sum is an exact integer in each plan's solution."""
        return all(type(c) is int for c in coefficients) and all(
            self.whole[k] or k in self.implied_whole for k in columns
        )

    def greatest(self, terms: Iterable[tuple[int, float]]) -> float:
        """The greatest value of Σ coefficient × variable within the variables' bounds."""
        return sum(c * (self.upper[k] if c > 0 else self.lower[k]) for k, c in terms if c)

    def _add_by_digits(self, terms: dict[int, int], most: float) -> None:
        """Add Σ a x ≤ b as rows with small coefficients, so that no tolerance hides an excess of 1.

        With a = B a' + a" and b = B b' + b", the row holds exactly if some integer carry c has
        Σ a" x − B c ≤ b" and Σ a' x + c ≤ b'.
        """
        if most >= self.greatest(terms.items()):
            return
        divisor = math.gcd(*terms.values()) or 1
        terms, most = {k: a // divisor for k, a in terms.items()}, math.floor(most) // divisor
        if max(map(abs, terms.values()), default=0) <= LARGE:
            return self.add_row(LinearRow(list(terms), list(terms.values()), -math.inf, most))
        high = {k: a // BASE if a > 0 else -(-a // BASE) for k, a in terms.items() if abs(a) >= BASE}
        low = {k: rest for k, a in terms.items() if (rest := a - BASE * high.get(k, 0))}
        most_high, most_low = divmod(most, BASE)
        least, greatest = -self.greatest((k, -a) for k, a in low.items()), self.greatest(low.items())
        carry = self.add_column((least - most_low) / BASE, _ceil((greatest - most_low) / BASE))
        self.add_row(LinearRow([*low, carry], [*low.values(), -BASE], -math.inf, most_low))
        self._add_by_digits({**high, carry: 1}, most_high)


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
            raise InputError(ONLY_LINEAR, str(place))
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
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _ceil(number: float) -> float:
    """The least integer from `number` on, where 3.0000000000000004 counts as 3."""
    return math.ceil(number - 1e-12) if math.isfinite(number) else number
