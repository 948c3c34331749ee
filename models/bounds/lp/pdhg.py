"""A linear program, solved by restarted Halpern PDHG. Every iterate gives a valid bound.

The method is that of Lu and Yang (2024), "Restarted Halpern PDHG for linear programming", with the diagonal
step sizes of Pock and Chambolle (2011). The bound is recomputed from the duals, as in Neumaier and Shcherbina
(2004), "Safe bounds in linear and mixed-integer linear programming", Mathematical Programming 99.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.search.clock import Clock

from .builder import LinearProgram
from .feasible_sets import NO_ITEMS, ColumnPool, SetCover, sets_of
from .pdhg_kernels import CsrArrays, Implications, iterate
from .set_pricing import price_columns

ROUNDING = 1e-11  # of the magnitudes added up: far more than sums of this length lose
_ENTRIES_PER_SLICE = 10_000_000  # matrix entries visited between two looks at the clock
_SET_SCALE = 0.3  # of the sets' step sizes
_SEEDING_ROUNDS = 12
_USUAL_BALANCE = 12.0  # of dual against primal step sizes, per unit of a typical cost
EPSILON_SCALE = 20.0  # the largest entry of an epsilon row, chosen so that its dual settles soon


class Cut(NamedTuple):
    """weights · objectives ≥ level, for every plan of a node. If all weights are 0, there is no plan."""

    weights: Floats
    level: float


class WarmStart(NamedTuple):
    """Where a solve ended, in terms of the whole program, so that a similar one can go on from there."""

    x: NDArray[np.float32]
    y: NDArray[np.float32]  # with one more for each objective's epsilon
    pool: ColumnPool
    balance: float = 1.0  # of dual against primal step sizes, as a multiple of the usual

    @property
    def size(self) -> int:
        return self.x.nbytes + self.y.nbytes + self.pool.items.nbytes + self.pool.weights.nbytes


def rows_of(matrix: sparse.csr_array) -> CsrArrays:
    return CsrArrays(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


class PdhgSolver:
    """Minimises one row of `obj_values`, with `epsilons` on the others and the variables within `box`.

    `cost_sizes` are the sizes of the reduced costs to expect, if not those of the objective's coefficients.
    """

    def __init__(
        self,
        program: LinearProgram,
        box: tuple[Floats, Floats],
        obj_values: Floats,
        axis: int,
        epsilons: Floats,
        cover: SetCover | None,
        start: WarmStart,
        cost_sizes: Floats | None = None,
    ) -> None:
        self._low, self._free = box[0], np.flatnonzero(box[0] < box[1])
        self._axis, self._cover, self._pool = axis, cover, start.pool.copy()
        self._fixed_obj, self._obj_vectors = obj_values @ self._low, obj_values[:, self._free]
        self._noise = ROUNDING * np.abs(obj_values).sum(axis=1)
        self._costs = np.ascontiguousarray(self._obj_vectors[axis])
        self._select_rows(program, epsilons, warm=bool(start.pool.weights.any()))
        self._rows, self._transposed, sizes = rows_of(self._matrix), self._matrix.T, abs(self._matrix)
        self._row_sizes, self._column_sizes = sizes.sum(axis=1), np.maximum(sizes.sum(axis=0), 1e-3)
        self._x, self._y = np.zeros((5, len(self._free))), np.zeros((4, len(self._kept)))
        self._x[2], self._y[2], self._y_size = start.x[self._free], start.y[self._kept], len(start.y)
        costs = np.abs(self._costs) if cost_sizes is None else cost_sizes[self._free]
        self._usual = _USUAL_BALANCE * float(costs.sum()) / (np.count_nonzero(costs) or 1) or 1.0
        self._balance = min(max(start.balance, 0.5), 2.0)

    def _select_rows(self, program: LinearProgram, epsilons: Floats, warm: bool) -> None:
        """Keep the rows that the free variables can still break, and add one for each epsilon.

        Sets imply the capacity rows, which are of use only until the pool is `warm`.
        """
        matrix, rhs = program.matrix[:, self._free], program.rhs - program.matrix @ self._low
        items = self._cover.rows if self._cover else np.empty((0, 1), dtype=np.int64)
        rhs[items[items >= 0]] -= 1
        needed = matrix.maximum(0).sum(axis=1) > rhs + 1e-9
        hiring = self._cover.hiring_rows if self._cover else items[:, 0]
        needed[hiring[hiring >= 0]] = True
        if self._cover and warm:
            needed[self._cover.implied[items[:, -1] >= 0]] = False
        homogeneous = rhs == 0
        homogeneous[items[items >= 0]] = False
        leading, self._implications = _implications(matrix, needed & homogeneous)
        needed[leading] = False
        kept = np.append(leading, np.flatnonzero(needed))
        places = np.full(len(rhs) + 1, -1)
        places[kept] = np.arange(len(kept))
        self._item_rows, self._hiring_rows = places[items], places[hiring]

        self._constrained = constrained = np.flatnonzero(np.isfinite(epsilons))
        self._epsilons = epsilons[constrained]
        largest = np.abs(self._obj_vectors[constrained]).max(axis=1, initial=1e-9)
        self._epsilon_scales = np.maximum(largest, self._noise[constrained]) / EPSILON_SCALE
        extra = sparse.csr_array(self._obj_vectors[constrained] / self._epsilon_scales[:, None])
        extra_rhs = (self._epsilons - self._fixed_obj[constrained]) / self._epsilon_scales
        self._matrix = sparse.vstack([matrix[kept], extra], format="csr")
        self._rhs, self._kept = np.append(rhs[kept], extra_rhs), np.append(kept, len(rhs) + constrained)
        self._magnitudes = 1 + np.abs(self._rhs) + np.abs(np.append(program.rhs[kept], extra_rhs))

    @property
    def point(self) -> Floats:
        """The latest values of all variables. They need not meet every row."""
        values = self._low.copy()
        values[self._free] = self._x[2]
        return values

    @property
    def obj_values(self) -> Floats:
        return np.asarray(self._fixed_obj + self._obj_vectors @ self._x[2])

    @property
    def weights(self) -> Floats:
        """By objective, its multiplier: 1 on the axis, and otherwise the dual of its epsilon row."""
        weights = np.zeros(len(self._obj_vectors))
        weights[self._constrained] = (
            self._y[2, len(self._kept) - len(self._constrained) :] / self._epsilon_scales
        )
        weights[self._axis] = 1.0
        return weights

    def start(self) -> WarmStart:
        y = np.zeros(self._y_size, dtype=np.float32)
        y[self._kept] = np.minimum(self._y[2], np.finfo(np.float32).max)
        return WarmStart(self.point.astype(np.float32), y, self._pool, self._balance)

    def advance(self, steps: int, clock: Clock, *, moving: bool = True) -> None:
        """Restart from the latest point and take `steps` more, or as many as there is time for."""
        x, y, balance = self._x, self._y, self._balance * self._usual
        pool = self._pool if self._cover else ColumnPool.empty(0)
        compatibility = self._cover.compatibility if self._cover else NO_ITEMS
        sets, used = sets_of(compatibility, pool, self._item_rows, self._hiring_rows)
        w = np.tile(pool.weights[used].astype(float), (3, 1))
        row_sizes = self._row_sizes + _SET_SCALE * np.bincount(sets.rows, abs(sets.values), len(self._kept))
        x[:2], y[:2] = x[2], y[2]
        x[3], y[3] = (
            0.99 * moving / (balance * self._column_sizes),
            balance / np.maximum(row_sizes, _SET_SCALE),
        )
        x[4] = self._costs + self._transposed @ y[2]
        sets.steps[:] *= _SET_SCALE / balance
        stride = max(1, _ENTRIES_PER_SLICE // (self._matrix.nnz + len(sets.rows) + 1))
        for first in range(0, steps, stride):
            if not clock.expired:
                stop = min(steps, first + stride)
                iterate(self._rows, self._implications, sets, self._rhs, self._costs, (x, w, y), first, stop)
        pool.weights[used] = w[2]

    def rebalance(self) -> None:
        """Give longer steps to the side, primal or dual, that moved further in the last advance."""
        x, y = self._x, self._y
        primal, dual = (x[2] - x[0]) ** 2 @ self._column_sizes, (y[2] - y[0]) ** 2 @ self._row_sizes
        if primal > 1e-18 and dual > 0:
            ratio = math.sqrt(dual / primal) / (self._balance * self._usual)
            self._balance = min(max(self._balance * min(max(ratio, 1 / 16), 16) ** 0.25, 1 / 30), 10)

    def seed_sets(self, clock: Clock) -> None:
        """Find sets that cover the current point as well as any can, before they may move it."""
        y = self._y[2].copy()
        for _ in range(_SEEDING_ROUNDS):
            if not clock.expired:
                self.advance(10, clock, moving=False)
                self._price(clock, exactly=False)
                self._y[2] = y

    def cuts(self, clock: Clock) -> list[Cut]:
        """What the latest multipliers prove, however far from optimal they are.

        For y ≥ 0, every plan has  obj ≥ obj + y·(rows − rhs) ≥ the least of that over the box.
        The same without the objective, if positive, is a second cut: no plan meets the epsilons.
        """
        covered, y = self._price(clock, exactly=True), self._y[2]
        pushes, unit = self._transposed @ y, np.arange(len(self._obj_vectors)) == self._axis
        duals = self.weights * ~unit
        spare = ROUNDING * (y @ (self._magnitudes + self._row_sizes) + covered) + duals @ self._noise
        base, allowed = -(y @ self._rhs) - covered - spare, duals[self._constrained] @ self._epsilons
        least = np.minimum(self._costs + pushes, 0).sum() + (self._fixed_obj - self._noise)[self._axis]
        cuts = [Cut(duals + unit, float(base + least + allowed))]
        if (excess := base + np.minimum(pushes, 0).sum()) > 0:
            cuts.append(Cut(duals, float(excess + allowed)))
        return cuts

    def _price(self, clock: Clock, exactly: bool) -> float:
        """Let good sets join the pool. Gives an upper bound on the sum over periods of a set's total dual."""
        if not self._cover:
            return 0.0
        rows, y = self._item_rows, self._y[2]
        working = np.append(self._matrix @ self._x[2] - self._rhs, -math.inf)[rows]
        duals, hiring_duals = (np.append(y, 0.0)[each] for each in (rows, self._hiring_rows))
        most = price_columns(
            self._cover.compatibility, self._pool, duals, hiring_duals, working, exactly, clock
        )
        if (hard := np.isinf(most)).any():
            lost = rows[hard][rows[hard] >= 0]
            y[lost] = 0.0
            self._rhs[lost] += 1
            self._cover.hiring_rows[hard] = self._hiring_rows[hard] = -1
            self._cover.rows[hard] = rows[hard] = self._pool.items[hard] = -1
        return float(most[~hard].sum())


def _implications(matrix: sparse.csr_array, candidates: NDArray[np.bool_]) -> tuple[Ints, Implications]:
    """The `candidates` among the rows that read  first − second."""
    rows = np.flatnonzero(candidates & (np.diff(matrix.indptr) == 2))
    at = matrix.indptr[rows]
    fitting = (np.abs(matrix.data[at]) == 1) & (matrix.data[at] == -matrix.data[at + 1])
    rows, at = rows[fitting], at[fitting]
    swapped = matrix.data[at] < 0
    return rows, Implications(*(matrix.indices[at + step].astype(np.uint32) for step in (swapped, ~swapped)))
