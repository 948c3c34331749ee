"""The LP rows for `problem.limits` and for the peaks of the balance.

A limit on a separable objective is one row. A peak, such as the peak debt, is one more variable, with a row
for each of some times which says that it is at least the debt then. Its limit is that variable's upper bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psnp_opt.instance.mode_arrays import Floats, MakespanRange
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock

from ..criteria import closing_times, debt_times, peaks_in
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


class _Peak(NamedTuple):
    variable: int
    limit: float
    unit: float  # the debt for which the variable is 1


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
        if lp.peaks:
            entries = _DEBT_ENTRIES * max(lp.program.matrix.nnz, _SMALL_MATRIX) // len(lp.peaks)
            count = int(np.clip(entries // lp.program.matrix.shape[1], _FEWEST_DEBT_ROWS, _MOST_DEBT_ROWS))
            self._times = debt_times(self._problem, min(lp.grid.horizon, lp.makespans[1]), count)
        self._peaks = {name: self._peak(name, self._limits.pop(name, math.inf)) for name in lp.peaks}

    def _peak(self, name: str, limit: float) -> _Peak:
        unit = limit = max(0.0, limit)
        if limit > self._problem.cash_scale:  # then a smaller unit may do
            most = max(_greatest(self._debt(name, time, self._lp.makespans, ())) for time in self._times)
            unit = min(limit, 2 * most)  # with room for other makespans and for interest
        return _Peak(self._lp.peaks[name], limit, unit)

    @property
    def row_count(self) -> int:
        return len(self._limits) + len(self._peaks) * len(self._times)

    def peaks_at_their_limit(self, objectives: tuple[str, ...]) -> list[int]:
        """The variables of the peaks that matter only through their own limits, and so may as well be 1."""
        counted = peaks_in(self._problem, (*objectives, *self._limits))
        return [peak.variable for name, peak in self._peaks.items() if name not in counted]

    def vector(self, name: str, makespans: MakespanRange, indebted: tuple[int, ...]) -> Floats:
        """Coefficients that bound the objective `name` from below, for the plans within `makespans`."""
        first, last = makespans
        vector = self._objective.vector(ObjectiveTables(self._problem, name, last, first, indebted))
        for part, factor in self._problem.objective(name).cash.items():
            if peak := self._peaks.get(part):
                vector[peak.variable] = factor * peak.unit
        return vector

    def rows(self, makespans: MakespanRange, indebted: tuple[int, ...]) -> LimitRows:
        """The `row_count` rows that the plans within `makespans` meet."""
        rows = [
            _scaled(name, None, self.vector(name, makespans, indebted), limit)
            for name, limit in self._limits.items()
        ]
        for name in self._peaks:
            rows += self._debt_rows(name, makespans, indebted)
        matrix = sparse.vstack([row.coefficients for row in rows], format="csr")
        return LimitRows(matrix, np.array([row.rhs for row in rows]), rows)

    def _debt_rows(self, name: str, makespans: MakespanRange, indebted: tuple[int, ...]) -> list[LimitRow]:
        """The last two times move with the close. A time that then comes twice gets an empty row."""
        peak, last = self._peaks[name], makespans[1]
        before_last_bill = max(0, self._problem.timing.receipt_date(last) - 1)
        times = [min(time, before_last_bill) for time in self._times[:-2]]
        rows, seen = [], set()
        for time in (*times, *closing_times(self._problem, last)):
            debt = np.zeros(self._lp.program.matrix.shape[1])
            if time not in seen:
                debt = self._debt(name, time, makespans, indebted)
                seen.add(time)
            most = _greatest(debt)
            if peak.unit < peak.limit and most > peak.unit:
                debt *= peak.unit / most  # so that the variable need not pass 1
            rows.append(_scaled(name, time, debt, 0.0, peak))
        return rows

    def cost_sizes(self, vector: Floats, rows: sparse.csr_array) -> Floats:
        """The sizes of `vector`'s coefficients, with each peak replaced by the mean debt in its `rows`."""
        sizes, count = np.abs(vector), len(self._times)
        for k, peak in enumerate(self._peaks.values()):
            if sizes[peak.variable]:
                first_row = len(self._limits) + k * count
                debts = abs(rows[first_row : first_row + count])
                duals = sizes[peak.variable] / debts[:, [peak.variable]].toarray().ravel()
                sizes += debts.T @ duals / count
                sizes[peak.variable] = 0.0
        return sizes

    def _debt(self, name: str, time: int, makespans: MakespanRange, indebted: tuple[int, ...]) -> Floats:
        self._clock.check_time()
        first, last = makespans
        return self._objective.vector(ObjectiveTables(self._problem, name, last, first, indebted, time))


def _greatest(vector: Floats) -> float:
    """An upper bound on vector · variables that is not negative."""
    return float(np.maximum(vector, 0).sum())


def _scaled(name: str, time: int | None, vector: Floats, rhs: float, peak: _Peak | None = None) -> LimitRow:
    """The row vector · variables − the peak ≤ rhs, scaled like an epsilon row."""
    largest = np.abs(vector[ALWAYS + 1 :]).max(initial=0.0) or 1.0
    if peak:
        vector[peak.variable] = -peak.unit
    size = np.abs(vector).sum() + abs(rhs)
    scale = max(largest, 1e-6 * size) / EPSILON_SCALE  # a row that is nearly constant is not blown up
    return LimitRow(
        name, time, sparse.csr_array(vector[None] / scale), (rhs + ROUNDING * size) / scale, scale
    )
