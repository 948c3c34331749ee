"""The LP rows for `problem.limits` and for the peak debt.

A limit on a separable objective is one row. The peak debt is one more variable, with a row for each of some
times which says that it is at least the debt then. A credit limit is that variable's upper bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psnp_opt.instance.mode_arrays import Floats, MakespanRange
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock

from ..simple import debt_times
from .builder import ALWAYS
from .objective import LpObjective
from .pdhg import EPSILON_SCALE, ROUNDING
from .time_indexed import TimeIndexedLp

# The rows of debt are dense, so their number is held to what leaves a step of the solver a few times as dear.
_DEBT_ENTRIES = 3  # for each entry of the other rows; about half of them are 0
_FEWEST_DEBT_ROWS = 4  # two are taken by the close
_MOST_DEBT_ROWS = 48  # each needs tables of its own, for every range of makespans
_SMALL_MATRIX = 30_000  # entries; a smaller matrix is so cheap that it gets as many rows as one of this size


class LimitRow(NamedTuple):
    """The row that limits the objective `name` or, if `time` is given, its value at that time."""

    name: str
    time: int | None
    coefficients: sparse.csr_array
    rhs: float
    scale: float  # what the row was divided by


class LimitRows(NamedTuple):
    """`matrix` · variables ≤ `rhs`, which is `rows` stacked."""

    matrix: sparse.csr_array
    rhs: Floats
    rows: list[LimitRow]


class LpCriteria:
    """The objectives and limits of an LP's problem, as linear functions for any range of makespans.

    These rows hold for a negotiated split only as a whole, and not for each single-payment split of which
    it is a combination. So they must not be used to fix variables.
    """

    def __init__(self, lp: TimeIndexedLp, clock: Clock) -> None:
        self._clock = clock
        self._lp, self._objective, self._problem = lp, LpObjective(lp), lp.instance.problem
        self._limits = {
            name: epsilon + resolution(self._problem, name).solver_tolerance / 10
            for name, epsilon in self._problem.limit_epsilons.items()
        }
        self._times: list[int] = []
        self._credit_limit = max(0.0, self._limits.get("peak-debt", math.inf))
        self._peak_unit = self._credit_limit  # the debt for which the variable is 1
        if lp.peak_debt is not None:
            self._limits.pop("peak-debt", None)
            entries = _DEBT_ENTRIES * max(lp.program.matrix.nnz, _SMALL_MATRIX)
            count = int(np.clip(entries // lp.program.matrix.shape[1], _FEWEST_DEBT_ROWS, _MOST_DEBT_ROWS))
            self._times = debt_times(self._problem, min(lp.grid.horizon, lp.makespans[1]), count)
            if self._credit_limit > self._problem.cash_scale:  # then a smaller unit may do
                most = max(_greatest(self._debt(time, lp.makespans, ())) for time in self._times)
                self._peak_unit = min(self._credit_limit, 2 * most)

    @property
    def row_count(self) -> int:
        return len(self._limits) + len(self._times)

    def counts_peak_debt(self, objectives: tuple[str, ...]) -> bool:
        """Whether the peak debt matters for more than the credit limit."""
        return any("peak-debt" in self._problem.terms_of(name) for name in (*objectives, *self._limits))

    def vector(self, name: str, makespans: MakespanRange, indebted: tuple[int, ...]) -> Floats:
        """Coefficients that bound the objective `name` from below, for the plans within `makespans`."""
        first, last = makespans
        vector = self._objective.vector(ObjectiveTables(self._problem, name, last, first, indebted))
        if factor := self._problem.terms_of(name).get("peak-debt"):
            vector[self._lp.peak_debt] = factor * self._peak_unit
        return vector

    def rows(self, makespans: MakespanRange, indebted: tuple[int, ...]) -> LimitRows:
        """The `row_count` rows that the plans within `makespans` meet."""
        rows = [
            _scaled(name, None, self.vector(name, makespans, indebted), limit)
            for name, limit in self._limits.items()
        ]
        seen = set()
        for time in self._times_for(makespans[1]):
            debt = np.zeros(self._lp.program.matrix.shape[1])
            if time not in seen:  # a row that came twice would be left empty, so that the count stays
                debt = self._debt(time, makespans, indebted)
                seen.add(time)
            most = _greatest(debt)
            if self._peak_unit < self._credit_limit and most > self._peak_unit:
                debt *= self._peak_unit / most  # so that the variable need not pass 1
            rows.append(_scaled("peak-debt", time, debt, 0.0, self._lp.peak_debt, self._peak_unit))
        matrix = sparse.vstack([row.coefficients for row in rows], format="csr")
        return LimitRows(matrix, np.array([row.rhs for row in rows]), rows)

    def _times_for(self, makespan: int) -> list[int]:
        """The times of the rows of debt. The last two move with the close, as in `debt_times`."""
        if not self._times:
            return []
        timing = self._problem.timing
        last_bill, close = timing.receipt_date(makespan), timing.close(makespan)
        earlier = [min(time, last_bill - 1) for time in self._times[:-2]]
        return [max(0, time) for time in (*earlier, close - 1, close)]

    def cost_sizes(self, vector: Floats, rows: sparse.csr_array) -> Floats:
        """The sizes of `vector`'s coefficients, with the peak debt replaced by the mean debt in `rows`."""
        sizes, peak = np.abs(vector), self._lp.peak_debt
        if peak is not None and sizes[peak]:
            debts = abs(rows[len(self._limits) :])
            sizes += debts.T @ (sizes[peak] / debts[:, [peak]].toarray().ravel()) / len(self._times)
            sizes[peak] = 0.0
        return sizes

    def _debt(self, time: int, makespans: MakespanRange, indebted: tuple[int, ...]) -> Floats:
        self._clock.check_time()
        first, last = makespans
        return self._objective.vector(
            ObjectiveTables(self._problem, "peak-debt", last, first, indebted, time)
        )


def _greatest(vector: Floats) -> float:
    """An upper bound on vector · variables that is not negative."""
    return float(np.maximum(vector, 0).sum())


def _scaled(
    name: str, time: int | None, vector: Floats, rhs: float, peak: int | None = None, peak_unit: float = 0.0
) -> LimitRow:
    """The row vector · variables − peak_unit × the variable `peak` ≤ rhs, scaled like an epsilon row."""
    largest = np.abs(vector[ALWAYS + 1 :]).max(initial=0.0) or 1.0
    if peak is not None:
        vector[peak] = -peak_unit
    size = np.abs(vector).sum() + abs(rhs)
    scale = max(largest, 1e-6 * size) / EPSILON_SCALE  # a row that is nearly constant is not blown up
    return LimitRow(
        name, time, sparse.csr_array(vector[None] / scale), (rhs + ROUNDING * size) / scale, scale
    )
