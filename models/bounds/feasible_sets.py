"""Column generation of feasible sets, which are sets of modes that can work in the same period.

What works in a period must be a convex combination of such sets. That is far stronger than the capacity rows
where few activities fit side by side. The formulation is that of
Mingozzi, Maniezzo, Ricciardelli and Bianco (1998), "An exact algorithm for the resource-constrained project
scheduling problem based on a new mathematical formulation", Management Science 44.
It takes the problems that `lp_relaxation` takes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.core.clock import Clock
from psnp_opt.jit.cache import compiled

from ..mode_arrays import Floats, Ints, ModeArrays, by_period
from .pdhg_kernels import SetArrays

SLOTS = 48  # sets kept for a period
LARGEST = 14  # modes in a set
_SEARCH_LIMIT = 20_000  # sets tried in one period before it is given up
_KEPT = 0.95  # an unused set stays while its total dual is this share of that of the used ones


class Compatibility(NamedTuple):
    """Which items may work together. The items are the modes, then "the project has ended"."""

    compatible: NDArray[np.bool_]
    demand: Floats  # by item and resource
    capacity: Floats  # by period and resource


class SetCover(NamedTuple):
    """By period, each item's row that sets must cover, or −1, and the rows that sets make needless.

    A solver strikes out the periods in which too many sets fit.
    """

    compatibility: Compatibility
    rows: Ints
    implied: Ints


class ColumnPool(NamedTuple):
    """By period and slot, a set's items up to a −1, and its weight."""

    items: NDArray[np.int16]
    weights: NDArray[np.float32]

    @classmethod
    def empty(cls, periods: int) -> "ColumnPool":
        return cls(
            np.full((periods, SLOTS, LARGEST + 1), -1, np.int16), np.zeros((periods, SLOTS), np.float32)
        )

    def copy(self) -> "ColumnPool":
        return ColumnPool(self.items.copy(), self.weights.copy())


def compatibility_of(arrays: ModeArrays, periods: int) -> Compatibility:
    """Two modes exclude each other if they are of one activity, or one must finish before the other."""
    instance = arrays.instance
    # after[0][j, i] says that j starts no sooner than i finishes, and after[1][j, i] that it finishes so.
    after = np.zeros((2, instance.size, instance.size), dtype=bool)
    for j in instance.order:
        for arc in instance.incoming[j]:
            if arc.lag >= 0:
                after[int(arc.to_finish), j] |= after[int(arc.from_finish), arc.source]
        after[1, j] |= after[0, j]
        after[1, j, j] = True
    apart = after[0] | after[0].T | np.eye(instance.size, dtype=bool)
    compatible = np.pad(~apart[np.ix_(arrays.activity, arrays.activity)], (0, 1))
    capacity = np.array([by_period(each.capacity, periods) for each in instance.renewables]).T
    demand = np.pad(arrays.demand.T, ((0, 1), (0, 0)))
    return Compatibility(
        compatible, np.ascontiguousarray(demand), np.ascontiguousarray(capacity * (1 + 1e-12))
    )


def sets_of(pool: ColumnPool, rows: Ints) -> tuple[SetArrays, NDArray[np.bool_]]:
    """The pool as the kernel takes it, given each item's row by period, and which slots are in use."""
    used = pool.items[:, :, 0] >= 0
    periods = np.nonzero(used)[0]
    items = pool.items[used]
    members = np.where(items >= 0, rows[periods[:, None], items], -1)
    sizes = (members >= 0).sum(axis=1)
    largest = np.ones(len(rows))
    np.maximum.at(largest, periods, sizes)
    by_period, by_set = (
        np.append(0, np.cumsum(each)).astype(np.uint32) for each in (used.sum(axis=1), sizes)
    )
    return SetArrays(by_period, by_set, members[members >= 0].astype(np.uint32), 1 / largest), used


def price_columns(
    compatibility: Compatibility,
    pool: ColumnPool,
    duals: Floats,
    working: Floats,
    exactly: bool,
    clock: Clock,
) -> Floats:
    """Let sets of a high total of `duals` join the pool, filled up with the items `working` most.

    Gives by period an upper bound on a set's total: with `exactly` the greatest, or infinity if that is hard.
    """
    keys = np.where(duals > 0, -duals, 2 - np.minimum(working, 1))
    order = np.where(np.sort(keys, axis=1) < np.inf, np.argsort(keys, axis=1), -1)
    most = duals.sum(axis=1)
    for first in range(0, len(duals), 32):
        if not clock.expired:
            _price(
                compatibility,
                pool,
                duals,
                order,
                most,
                first,
                min(len(duals), first + 32),
                _SEARCH_LIMIT * exactly,
            )
    return np.asarray(most)


@compiled
def _price(
    compatibility: Compatibility,
    pool: ColumnPool,
    duals: Floats,
    order: Ints,
    most: Floats,
    first: int,
    stop: int,
    limit: int,
) -> None:
    """Sets grown greedily from each item, then a search of `limit` sets. `order` is by falling dual."""
    candidates = np.empty((LARGEST + 2, duals.shape[1]), dtype=np.int64)
    items, total_duals = np.empty(LARGEST + 1, dtype=np.int16), np.empty(SLOTS)
    spare = np.empty((LARGEST + 2, compatibility.demand.shape[1]))
    for t in range(first, stop):
        best = mean = 0.0
        for slot in range(SLOTS):
            total_duals[slot] = 0.0
            for item in pool.items[t, slot]:
                if item < 0:
                    break
                total_duals[slot] += duals[t, item]
            best, mean = max(best, total_duals[slot]), mean + total_duals[slot] * pool.weights[t, slot]
        for slot in range(SLOTS):
            if pool.items[t, slot, 0] < 0 or (
                pool.weights[t, slot] <= 0 and total_duals[slot] < _KEPT * mean
            ):
                pool.items[t, slot, 0], total_duals[slot] = -1, -1.0
        for seed in order[t]:
            if seed < 0 or duals[t, seed] <= 0:
                break
            items[0], items[1] = seed, -1
            total_dual = _fill(compatibility, t, duals[t], order[t], items, spare[0])
            best = max(best, total_dual)
            if total_dual > mean:
                _keep(pool, t, items, total_dual, total_duals)
        if limit:
            most[t] = _heaviest(compatibility, t, duals[t], order[t], best, limit, candidates, spare, items)
            if best < most[t] < np.inf:
                _keep(
                    pool, t, items, _fill(compatibility, t, duals[t], order[t], items, spare[0]), total_duals
                )


@compiled
def _fill(
    compatibility: Compatibility, t: int, duals: Floats, order: Ints, items: NDArray[np.int16], spare: Floats
) -> float:
    """Add to the set `items` whatever still fits, in `order`. Gives its total dual; 0 if infeasible."""
    compatible, demand, capacity = compatibility
    for k in range(len(spare)):
        spare[k] = capacity[t, k]
    given = 0
    while items[given] >= 0:
        given += 1
    total_dual, size = 0.0, 0
    for at in range(-given, len(order)):
        item = np.int64(items[at + given]) if at < 0 else order[at]
        if item < 0 or size == LARGEST:
            break
        fits = True
        for k in range(len(spare)):
            fits &= demand[item, k] <= spare[k]
        for place in range(size * fits):
            fits &= compatible[item, items[place]]
        if fits:
            items[size], size, total_dual = item, size + 1, total_dual + duals[item]
            for k in range(len(spare)):
                spare[k] -= demand[item, k]
        elif at < 0:
            return 0.0
    items[size] = -1
    return total_dual


@compiled
def _keep(pool: ColumnPool, t: int, items: NDArray[np.int16], total_dual: float, total_duals: Floats) -> None:
    """Put a set in the place of the least useful one, unless one of the same total dual is there."""
    weights, slot = pool.weights[t], 0
    for other in range(SLOTS):
        if abs(total_duals[other] - total_dual) <= 1e-12 * total_dual:
            return
        if weights[other] < weights[slot] or (
            weights[other] == weights[slot] and total_duals[other] < total_duals[slot]
        ):
            slot = other
    if total_dual > total_duals[slot]:
        weights[slot], total_duals[slot] = 0.0, total_dual
        size = LARGEST
        for place in range(LARGEST + 1):
            size = min(size, place) if items[place] < 0 else size
            pool.items[t, slot, place] = items[place] if place < size else -1


@compiled
def _heaviest(
    compatibility: Compatibility,
    t: int,
    duals: Floats,
    order: Ints,
    best: float,
    limit: int,
    candidates: Ints,
    spare: Floats,
    items: NDArray[np.int16],
) -> float:
    """Depth-first search for the set of greatest total dual. One that beats `best` is left in `items`."""
    compatible, demand, capacity = compatibility
    resources = demand.shape[1]
    sizes, places = np.zeros(LARGEST + 2, dtype=np.int64), np.zeros(LARGEST + 2, dtype=np.int64)
    total_dual, rest = np.zeros(LARGEST + 2), np.zeros(LARGEST + 2)
    for k in range(resources):
        spare[0, k] = capacity[t, k]
    for item in order:
        if item < 0 or duals[item] <= 0:
            break
        fits = True
        for k in range(resources):
            fits &= demand[item, k] <= spare[0, k]
        candidates[0, sizes[0]] = item
        sizes[0] += fits
        rest[0] += duals[item] * fits
    depth = 0
    while depth >= 0:
        if places[depth] == sizes[depth] or total_dual[depth] + rest[depth] <= best:
            depth -= 1
            continue
        limit -= 1
        if limit < 0 or depth == LARGEST:
            return np.inf
        item, below = candidates[depth, places[depth]], depth + 1
        places[depth] += 1
        rest[depth] -= duals[item]
        total_dual[below], rest[below], sizes[below], places[below] = (
            total_dual[depth] + duals[item],
            0.0,
            0,
            0,
        )
        for k in range(resources):
            spare[below, k] = spare[depth, k] - demand[item, k]
        for at in range(places[depth], sizes[depth]):
            other = candidates[depth, at]
            fits = compatible[item, other]
            for k in range(resources):
                fits &= demand[other, k] <= spare[below, k]
            candidates[below, sizes[below]] = other
            sizes[below] += fits
            rest[below] += duals[other] * fits
        if sizes[below]:
            depth = below
        elif total_dual[below] > best:
            best, items[below] = total_dual[below], -1
            for level in range(below):
                items[level] = candidates[level, places[level] - 1]
    return best
