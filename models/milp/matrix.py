"""A model in sparse matrix form. It is made once, and each subproblem adds a few rows to a copy."""

import copy
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .builder import BASE, LARGE

Vector: TypeAlias = NDArray[np.float64]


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
        self.lower[k] = _ceil(self.lower[k])
        self.upper[k] = -_ceil(-self.upper[k])
        self.whole[k] = True

    def add_row(self, row: LinearRow) -> None:
        """Add `row`. One with large `int` coefficients on integer variables is added digit by digit."""
        columns, coefficients, lower, upper = row
        if lower > upper or not columns:
            self._contradiction |= not lower <= 0 <= upper
        elif max(map(abs, coefficients)) > LARGE and self.is_integral(columns, coefficients):
            terms = dict(zip(columns, map(int, coefficients), strict=True))
            self._add_by_digits(terms, upper)
            self._add_by_digits({k: -a for k, a in terms.items()}, -lower)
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

    def least(self, terms: Iterable[tuple[int, float]]) -> float:
        """The least value of Σ coefficient × variable within the variables' bounds."""
        return -self.greatest((k, -c) for k, c in terms)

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
        high, low = {}, {}
        for k, a in terms.items():
            leading, last = divmod(abs(a), BASE)
            sign = 1 if a > 0 else -1
            if leading:
                high[k] = sign * leading
            if last:
                low[k] = sign * last
        most_high, most_low = divmod(most, BASE)
        least_carry = (self.least(low.items()) - most_low) / BASE
        most_carry = _ceil((self.greatest(low.items()) - most_low) / BASE)
        carry = self.add_column(least_carry, most_carry)
        self.add_row(LinearRow([*low, carry], [*low.values(), -BASE], -math.inf, most_low))
        self._add_by_digits({**high, carry: 1}, most_high)


def _ceil(number: float) -> float:
    """The least integer from `number` on, where 3.0000000000000004 counts as 3."""
    if not math.isfinite(number):
        return number
    return math.ceil(number - 1e-12)
