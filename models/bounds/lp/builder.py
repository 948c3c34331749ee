"""A linear program in variables from 0 to 1. Most are step variables: "this has happened by that time"."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from psnp_opt.instance.mode_arrays import Floats, Ints

NEVER, ALWAYS = 0, 1  # two variables that are fixed at these values
_LOOSE_ENTRIES = 500_000  # that are collected before they are added up: about 12 MB
RowTerm: TypeAlias = tuple[float | Floats, Ints | int]  # by row, a coefficient and a variable


class Spans(NamedTuple):
    """`variables` − `before` is 1 if something happens from `firsts` to `lasts`."""

    variables: Ints
    before: Ints
    firsts: Ints
    lasts: Ints


class StepChain:
    """The time at which something happens, if it does, as one variable for each of `times`.

    A variable is 1 if it has happened by then. It never happens before `earliest` or after the last
    of `times`. Between two of `times` that lie apart, only `surely` and `possibly` are known.
    """

    def __init__(self, earliest: int, times: Ints, variables: Ints) -> None:
        self.earliest, self.times, self.variables = earliest, times, variables
        self._padded = np.concatenate([[NEVER], variables, variables[-1:]])  # for times before and after all

    def surely(self, times: Ints | int) -> Ints:
        """Variables that are 1 only if it has happened by these times."""
        return np.asarray(self._padded[np.searchsorted(self.times, times, side="right")])

    def possibly(self, times: Ints | int) -> Ints:
        """Variables that are 1 if it has happened by these times."""
        next_variables = self._padded[np.searchsorted(self.times, times) + 1]
        return np.where(times >= self.earliest, next_variables, NEVER)

    def spans(self) -> Spans:
        firsts = np.append(self.earliest, self.times[:-1] + 1)
        return Spans(self.variables, self._padded[:-2], firsts, self.times)


class LinearProgram(NamedTuple):
    """`matrix` · variables ≤ `rhs`. In a real plan, the variables not in `fractional` are 0 or 1."""

    matrix: sparse.csr_array
    rhs: Floats
    fractional: Ints


class LpBuilder:
    """Collects variables, and rows a block at a time."""

    def __init__(self) -> None:
        self.variable_count, self.row_count = 2, 0
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._matrix, self._loose = sparse.csr_array((0, 2)), 0
        self._rhs: list[Floats] = []
        self._fractional = [np.empty(0, dtype=np.int64)]

    def variables(self, count: int, fractional: bool = False) -> Ints:
        self.variable_count += count
        new = np.arange(self.variable_count - count, self.variable_count)
        if fractional:
            self._fractional.append(new)
        return new

    def chain(self, earliest: int, times: Ints, happens: int = ALWAYS, *, ordered: bool = True) -> StepChain:
        """A new chain whose last variable is `happens`. Without `ordered`, other rows must keep it rising."""
        variables = np.append(self.variables(len(times) - 1), happens)
        if ordered:
            self.implies(variables[:-1], variables[1:])
        return StepChain(earliest, times, variables)

    def rows(self, rhs: Floats, terms: Iterable[RowTerm] = ()) -> Ints:
        """New rows Σ terms ≤ rhs, and their numbers."""
        rows = np.arange(self.row_count, self.row_count + len(rhs))
        self.row_count += len(rhs)
        self._rhs.append(rhs)
        for term in terms:
            self.add(rows, *term)
        return rows

    def equations(self, rhs: Floats, terms: list[RowTerm]) -> None:
        """Σ terms = rhs, as two rows each."""
        self.rows(rhs, terms)
        self.rows(-rhs, [(-coefficients, variables) for coefficients, variables in terms])

    def add(self, rows: Ints, coefficients: float | Floats, variables: Ints | int) -> None:
        """One more term in each of `rows`."""
        if len(rows):
            zeros = np.zeros_like(rows)
            self._entries.append((rows, zeros + variables, zeros + np.asarray(coefficients, dtype=float)))
            self._loose += len(rows)
            if self._loose > _LOOSE_ENTRIES:
                self._gather()

    def _gather(self) -> sparse.csr_array:
        """Add the latest entries to the matrix, where the many that share a place take little room."""
        rows, variables, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        shape = self.row_count, self.variable_count
        self._matrix.resize(shape)
        places = rows.astype(np.int32), variables.astype(np.int32)
        self._matrix += sparse.csr_array((coefficients, places), shape)
        self._entries, self._loose = [], 0
        return self._matrix

    def implies(self, first: Ints, second: Ints) -> Ints:
        """New rows first ≤ second, and their numbers."""
        return self.rows(np.zeros(len(first)), [(1, first), (-1, second)])

    def program(self) -> LinearProgram:
        self._loose = 0
        self.rows(np.zeros(1), [(1, NEVER)])  # so that there is always an entry
        return LinearProgram(self._gather(), np.concatenate(self._rhs), np.concatenate(self._fractional))
