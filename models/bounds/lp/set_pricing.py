"""The pricing problem of `feasible_sets`: for each period, the set whose total dual is greatest.

A set is an array of items that ends at the first −1. A row of `use` is what a set takes of each resource.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import compiled, non_allocating
from psnp_opt.search.clock import Clock

from .feasible_sets import LARGEST, SLOTS, ColumnPool, Compatibility

# Sets tried in one period before it is given up. Where there are more, so many activities fit together
# that the capacity rows say nearly as much.
_SEARCH_LIMIT = 20_000
_PERIODS_PER_SLICE = 32  # between two looks at the clock: at that limit, some hundredths of a second
# An unused set stays while its total dual is this share of that of the used ones. The duals swing, so a set
# that nearly pays is soon wanted again.
_KEPT = 0.95


class _Period(NamedTuple):
    """One period's pricing problem."""

    compatible: NDArray[np.bool_]
    demand: Floats
    capacity: Floats
    own: Floats
    prices: Floats  # by resource, of a unit hired
    duals: Floats  # by item
    order: Ints  # the items by falling dual, up to a −1


def price_columns(
    compatibility: Compatibility,
    pool: ColumnPool,
    duals: Floats,
    hiring_duals: Floats,
    working: Floats,
    exactly: bool,
    clock: Clock,
) -> Floats:
    """Let sets of a high total of `duals` join the pool, filled up with the items `working` most.

    A set's total is less its hire cost times the period's `hiring_duals`. Gives by period an upper bound on
    that total: with `exactly` the greatest, or infinity if that is hard.
    """
    # Items with a dual have negative keys, and the others positive ones. One without a row has infinity.
    keys = np.where(duals > 0, -duals, 2 - np.minimum(working, 1))
    order = np.where(np.sort(keys, axis=1) < np.inf, np.argsort(keys, axis=1), -1)
    prices = hiring_duals[:, None] * compatibility.hire_costs
    most = duals.sum(axis=1)
    limit = _SEARCH_LIMIT if exactly else 0
    for first in range(0, len(duals), _PERIODS_PER_SLICE):
        if not clock.expired:
            stop = min(len(duals), first + _PERIODS_PER_SLICE)
            _price(compatibility, pool, duals, prices, order, most, first, stop, limit)
    return np.asarray(most)


@compiled
def _price(
    compatibility: Compatibility,
    pool: ColumnPool,
    duals: Floats,
    prices: Floats,
    order: Ints,
    most: Floats,
    first: int,
    stop: int,
    limit: int,
) -> None:
    """Sets grown greedily from each item, then a search of `limit` sets. `order` is by falling dual."""
    compatible, demand, capacity, own, _ = compatibility
    depths = LARGEST + 2
    candidates = np.empty((depths, duals.shape[1]), dtype=np.int64)
    gains = np.empty(candidates.shape)
    use = np.empty((depths, demand.shape[1]))
    items = np.empty(LARGEST + 1, dtype=np.int16)
    total_duals = np.empty(SLOTS)
    for t in range(first, stop):
        period = _Period(compatible, demand, capacity[t], own[t], prices[t], duals[t], order[t])
        best, mean = _review_pool(period, pool, t, use, total_duals)
        for seed in order[t]:
            if seed < 0 or duals[t, seed] <= 0:
                break
            items[0], items[1] = seed, -1
            total_dual = _fill(period, items, use)
            best = max(best, total_dual)
            if total_dual > max(mean, 0.0):
                _keep(pool, t, items, total_dual, total_duals)
        if limit:
            most[t] = _heaviest(period, best, limit, candidates, gains, use, items)
            if best < most[t] < np.inf:
                _keep(pool, t, items, _fill(period, items, use), total_duals)


@non_allocating(inline=True)
def _review_pool(
    period: _Period, pool: ColumnPool, t: int, use: Floats, total_duals: Floats
) -> tuple[float, float]:
    """Fill in each slot's total, and drop the poor sets. Gives the greatest total, and their weighted sum."""
    best = mean = 0.0
    for slot in range(SLOTS):
        total_duals[slot] = 0.0
        _clear(use)
        for item in pool.items[t, slot]:
            if item < 0:
                break
            total_duals[slot] += _gain(period, item, use, 0)
            _take(period, item, use, 0, 0)
        best = max(best, total_duals[slot])
        mean += total_duals[slot] * pool.weights[t, slot]
    for slot in range(SLOTS):
        empty = pool.items[t, slot, 0] < 0
        poor = pool.weights[t, slot] <= 0 and total_duals[slot] < _KEPT * mean
        if empty or poor:
            pool.items[t, slot, 0] = -1
            total_duals[slot] = -1.0
    return best, mean


@non_allocating(inline=True)
def _clear(use: Floats) -> None:
    for k in range(use.shape[1]):
        use[0, k] = 0.0


@non_allocating(inline=True)
def _gain(period: _Period, item: int, use: Floats, depth: int) -> float:
    """What `item` adds to the total of a set with `use[depth]`; −∞ if it does not fit.

    It never rises as the set grows, because hiring starts only where the own capacity ends.
    """
    gain, fits = period.duals[item], True
    for k in range(len(period.own)):
        demand = period.demand[item, k]
        fits &= use[depth, k] + demand <= period.capacity[k]
        hired = min(demand, max(0.0, use[depth, k] + demand - period.own[k]))
        gain -= period.prices[k] * hired
    return float(gain) if fits else -np.inf


@non_allocating(inline=True)
def _take(period: _Period, item: int, use: Floats, depth: int, into: int) -> None:
    for k in range(len(period.own)):
        use[into, k] = use[depth, k] + period.demand[item, k]


@compiled
def _fill(period: _Period, items: NDArray[np.int16], use: Floats) -> float:
    """Add to the set `items`, in order, whatever fits and loses nothing. Gives its total; 0 if too large."""
    _clear(use)
    total_dual, size = 0.0, 0
    while items[size] >= 0:
        gain = _gain(period, items[size], use, 0)
        if gain == -np.inf:
            return 0.0
        total_dual += gain
        _take(period, items[size], use, 0, 0)
        size += 1
    for item in period.order:
        if item < 0 or size == LARGEST:
            break
        gain = _gain(period, item, use, 0)
        if gain < 0:
            continue
        compatible = True
        for place in range(size):
            compatible &= period.compatible[item, items[place]]
        if compatible:
            items[size] = item
            size += 1
            total_dual += gain
            _take(period, item, use, 0, 0)
    items[size] = -1
    return total_dual


@compiled
def _keep(pool: ColumnPool, t: int, items: NDArray[np.int16], total_dual: float, total_duals: Floats) -> None:
    """Put a set in the place of the least useful one, unless one of the same total dual is there."""
    weights, slot = pool.weights[t], 0
    for other in range(SLOTS):
        if abs(total_duals[other] - total_dual) <= 1e-12 * total_dual:
            return
        if (weights[other], total_duals[other]) < (weights[slot], total_duals[slot]):
            slot = other
    if total_dual <= total_duals[slot]:
        return
    weights[slot], total_duals[slot] = 0.0, total_dual
    size = 0
    while items[size] >= 0:
        pool.items[t, slot, size] = items[size]
        size += 1
    for place in range(size, LARGEST + 1):
        pool.items[t, slot, place] = -1


@compiled
def _heaviest(
    period: _Period,
    best: float,
    limit: int,
    candidates: Ints,
    gains: Floats,
    use: Floats,
    items: NDArray[np.int16],
) -> float:
    """Depth-first search for the set of greatest total. One that beats `best` is left in `items`.

    At each depth, `candidates` are the items that could still join the set, and `gains` what they would add.
    An item is always written to the end of that list, and counted only if it gains. That spares a branch.
    """
    counts = np.zeros(LARGEST + 2, dtype=np.int64)  # by depth, of the candidates
    tried = np.zeros(LARGEST + 2, dtype=np.int64)
    total_dual = np.zeros(LARGEST + 2)  # of the set so far
    untried_gain = np.zeros(LARGEST + 2)
    _clear(use)
    for item in period.order:
        if item < 0 or period.duals[item] <= 0:
            break
        gain = max(0.0, _gain(period, item, use, 0))
        candidates[0, counts[0]], gains[0, counts[0]] = item, gain
        counts[0] += gain > 0
        untried_gain[0] += gain
    depth = 0
    while depth >= 0:
        if tried[depth] == counts[depth] or total_dual[depth] + untried_gain[depth] <= best:
            depth -= 1
            continue
        limit -= 1
        if limit < 0 or depth == LARGEST:
            return np.inf
        item, gain = candidates[depth, tried[depth]], gains[depth, tried[depth]]
        tried[depth] += 1
        untried_gain[depth] -= gain

        below = depth + 1
        total_dual[below] = total_dual[depth] + gain
        untried_gain[below], counts[below], tried[below] = 0.0, 0, 0
        _take(period, item, use, depth, below)
        for at in range(tried[depth], counts[depth]):
            other = candidates[depth, at]
            gain = max(0.0, _gain(period, other, use, below))
            if not period.compatible[item, other]:
                gain = 0.0
            candidates[below, counts[below]], gains[below, counts[below]] = other, gain
            counts[below] += gain > 0
            untried_gain[below] += gain
        if counts[below]:
            depth = below
        elif total_dual[below] > best:
            best = total_dual[below]
            for level in range(below):
                items[level] = candidates[level, tried[level] - 1]
            items[below] = -1
    return best
