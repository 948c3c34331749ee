"""One linear program, solved by a first-order method whose every iterate gives a valid bound."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from psnp_opt.core.clock import Clock

from .flow import best_flow
from .kernels import Implications, Rows, iterate
from .outline import Floats, Ints
from .packing import Pool, Rules, price, sets_of
from .program import Program

_ROUNDING = 1e-11  # of the magnitudes added up; a thousand times what sums of this length lose
_ENTRIES_PER_SLICE = 10_000_000  # matrix entries visited between two looks at the clock
_SEARCH_LIMIT = 20_000  # sets tried in one period before it is given up
P = dict(s=0.3, sm=0.25, om=15.0, kappa=8.0, seed=12, clamp=10, sub=2)


class Cut(NamedTuple):
    """weights · losses ≥ level, for every plan of a region. All weights zero: there is no plan."""

    weights: Floats
    level: float


@dataclass
class Start:
    """Where a solve ended, in terms of the whole program, so that a similar one can go on from there."""

    x: NDArray[np.float32]
    y: NDArray[np.float32]  # with one more for each objective
    pool: Pool
    balance: float = 0.0  # the ratio of dual to primal step sizes

    @property
    def size(self) -> int:
        return self.x.nbytes + self.y.nbytes + self.pool.items.nbytes + self.pool.weights.nbytes


class Packing(NamedTuple):
    """The rows that sets must cover, by period and item; −1 for none. A solver strikes out hard periods."""

    rules: Rules
    rows: Ints


def rows_of(matrix: sparse.csr_array) -> Rows:
    return Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def _implications_first(
    matrix: sparse.csr_array, rows: Ints, room: Floats, packing: Packing | None
) -> tuple[Ints, Implications]:
    """`rows` in a new order, led by those that read  first − second ≤ 0."""
    pair = (np.diff(matrix.indptr) == 2) & (room == 0)
    if packing:
        pair[packing.rows[packing.rows >= 0]] = False
    at = matrix.indptr[:-1][pair]
    pair[pair] = (np.abs(matrix.data[at]) == 1) & (matrix.data[at] == -matrix.data[at + 1])
    leading = rows[pair[rows]]
    at = matrix.indptr[leading]
    swapped = matrix.data[at] < 0
    firsts, seconds = (matrix.indices[at + second].astype(np.uint32) for second in (swapped, ~swapped))
    return np.append(leading, rows[~pair[rows]]), Implications(firsts, seconds)


class Solver:
    """Minimises one objective's loss, with limits on the others and some variables fixed."""

    def __init__(
        self,
        program: Program,
        box: tuple[Floats, Floats],
        losses: Floats,
        axis: int,
        limits: Floats,
        packing: Packing | None,
        start: Start,
    ) -> None:
        (self._low, high), self._axis, self._packing = box, axis, packing
        self._free = np.flatnonzero(self._low < high)
        self._fixed_losses, self._losses = losses @ self._low, losses[:, self._free]
        self._noise = _ROUNDING * np.abs(losses).sum(axis=1)
        self._costs = np.ascontiguousarray(self._losses[axis])
        self._select_rows(program, limits)
        self._rows, self._transposed = rows_of(self._matrix), self._matrix.T
        sizes = abs(self._matrix)
        self._row_sizes, self._column_sizes = sizes.sum(axis=1), np.maximum(sizes.sum(axis=0), 1e-3)
        self._x, self._y = np.zeros((5, len(self._free))), np.zeros((4, len(self._kept)))
        self._x[2], self._y[2] = start.x[self._free], start.y[self._kept]
        self._y_size, self._pool = len(start.y), start.pool.copy()
        self._natural = P["om"] * float(np.abs(self._costs).sum()) / (len(self._free) or 1) or 1.0
        self._balance = start.balance or self._natural
        self.turns = 0

    def _select_rows(self, program: Program, limits: Floats) -> None:
        """Keep the rows that the free variables can still break, and add one for each limit."""
        matrix, room = program.matrix[:, self._free], program.limits - program.matrix @ self._low
        self._magnitudes = 1 + np.abs(program.limits) + np.abs(room)
        if self._packing:
            room[self._packing.rows[self._packing.rows >= 0]] -= 1
        kept = np.flatnonzero(matrix.maximum(0).sum(axis=1) > room + 1e-9)
        kept, self._implications = _implications_first(matrix, kept, room, self._packing)
        self._limited = np.flatnonzero(np.isfinite(limits))
        self._limit_scales = np.abs(self._losses[self._limited]).max(axis=1, initial=1e-9) / P["kappa"]
        self._limits = limits[self._limited]
        extra = sparse.csr_array(self._losses[self._limited] / self._limit_scales[:, None])
        self._matrix = sparse.vstack([matrix[kept], extra], format="csr")
        self._room = np.append(
            room[kept], (self._limits - self._fixed_losses[self._limited]) / self._limit_scales
        )
        self._kept = np.append(kept, len(room) + self._limited)
        self._magnitudes = np.append(self._magnitudes[kept], np.abs(self._room[len(kept) :]))
        places = np.full(len(room) + 1, -1)
        places[kept] = np.arange(len(kept))
        self._item_rows = places[self._packing.rows] if self._packing else np.empty((0, 1), dtype=np.int64)

    @property
    def point(self) -> Floats:
        """The latest values of all variables."""
        values = self._low.copy()
        values[self._free] = self._x[2]
        return values

    @property
    def losses(self) -> Floats:
        """The losses at `point`, which need not meet every row."""
        return np.asarray(self._fixed_losses + self._losses @ self._x[2])

    @property
    def weights(self) -> Floats:
        """By objective, what a unit of its loss is worth: 1 on the axis, and the price of each limit."""
        weights = np.zeros(len(self._losses))
        weights[self._limited] = self._y[2, self._y.shape[1] - len(self._limited) :] / self._limit_scales
        weights[self._axis] = 1.0
        return weights

    def start(self) -> Start:
        y = np.zeros(self._y_size, dtype=np.float32)
        y[self._kept] = self._y[2]
        return Start(self.point.astype(np.float32), y, self._pool, self._balance)

    def advance(self, steps: int, clock: Clock) -> None:
        """Restart from the latest point and take `steps` more, or as many as there is time for."""
        for k in range(P["sub"] if self._packing else 1):
            if k:
                self._price(clock, 0)
            self._run(steps // (P["sub"] if self._packing else 1), clock)

    def _run(self, steps: int, clock: Clock, frozen: bool = False) -> None:
        x, y = self._x, self._y
        pool = self._pool if self._packing else Pool.empty(0)
        sets, used = sets_of(pool, self._item_rows)
        w = np.tile(pool.weights[used].astype(float), (3, 1))
        row_sizes = np.maximum(self._row_sizes + P["s"] * np.bincount(sets.rows, minlength=y.shape[1]), 1e-3)
        x[:2], y[:2] = x[2], y[2]
        x[3], y[3] = 0.99 * (not frozen) / (self._balance * self._column_sizes), self._balance / row_sizes
        sets.steps[:] *= P["s"] / self._balance
        x[4] = self._costs + self._transposed @ y[2]
        entries = self._matrix.nnz + len(sets.rows) + 1
        for first in range(0, steps, stride := max(1, _ENTRIES_PER_SLICE // entries)):
            if clock.expired:
                break
            stop = min(steps, first + stride)
            iterate(self._rows, self._implications, sets, self._room, self._costs, (x, w, y), first, stop)
        self.turns += steps
        pool.weights[used] = w[2]
        primal, dual = (x[2] - x[0]) ** 2 @ self._column_sizes, (y[2] - y[0]) ** 2 @ row_sizes
        if primal > 1e-18 and dual > 0:
            self._balance *= min(16.0, max(1 / 16, math.sqrt(dual / primal) / self._balance)) ** P["sm"]
            self._balance = min(max(self._balance, self._natural / P["clamp"]), self._natural * P["clamp"])

    def cuts(self, clock: Clock, polish: bool = False) -> list[Cut]:
        """What the latest multipliers prove, however far from optimal they are.

        For y ≥ 0, every plan has  loss ≥ loss + y·(rows − limits) ≥ the least of that over the box.
        The same without the loss is a proof, if positive, that no plan meets the limits.
        `polish` first makes the multipliers of all rows "this implies that" the best, by a minimum cut.
        """
        covered, y = self._price(clock), self._y[2]
        if polish:
            y = best_flow(self._implications, y, self._costs + self._transposed @ y, clock)
        pushes = self._transposed @ y
        unit = np.arange(len(self._losses)) == self._axis
        weights = self.weights * ~unit
        spare = _ROUNDING * (y @ (self._magnitudes + self._row_sizes) + covered) + weights @ self._noise
        base = -(y @ self._room) - covered - spare
        allowed = weights[self._limited] @ self._limits
        level = (
            base + np.minimum(self._costs + pushes, 0).sum() + (self._fixed_losses - self._noise)[self._axis]
        )
        cuts = [Cut(weights + unit, float(level + allowed))]
        if (excess := base + np.minimum(pushes, 0).sum()) > 0:
            cuts.append(Cut(weights, float(excess + allowed)))
        return cuts

    def _price(self, clock: Clock, limit: int = _SEARCH_LIMIT) -> float:
        """Let good sets join the pool. With a `limit`, gives the sum over periods of a set's greatest price."""
        if not self._packing:
            return 0.0
        rows, y = self._item_rows, self._y[2]
        prices = np.append(y, 0.0)[rows]
        working = np.append(self._matrix @ self._x[2] - self._room, -np.inf)[rows]
        keys = np.where(prices > 0, -prices, 2 - np.minimum(working, 1))
        order = np.where(np.sort(keys, axis=1) < np.inf, np.argsort(keys, axis=1), -1)
        most = prices.sum(axis=1)
        for first in range(0, len(rows), 32):
            if not clock.expired:
                price(
                    self._packing.rules,
                    self._pool,
                    prices,
                    order,
                    most,
                    first,
                    min(len(rows), first + 32),
                    limit,
                )
        if (hard := np.isinf(most)).any():
            lost = rows[hard][rows[hard] >= 0]
            y[lost] = 0.0
            self._room[lost] += 1
            self._packing.rows[hard] = rows[hard] = self._pool.items[hard] = -1
        return float(most[~hard].sum())

    def seed_sets(self, clock: Clock) -> None:
        """Find sets that cover the current point as well as any can, before they may move it."""
        y = self._y[2].copy()
        for _ in range(P["seed"]):
            self._run(10, clock, frozen=True)
            self._price(clock, 0)
            self._y[2] = y
