"""The pricing problem of `feasible_sets`: for each period, the set whose total dual is greatest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import compiled, non_allocating
from psnp_opt.search.clock import Clock

from .feasible_sets import LARGEST, SLOTS, ColumnPool, Compatibility

_SEARCH_LIMIT = 20_000  # sets tried in one period before it is given up
_KEPT = 0.95  # an unused set stays while its total dual is this share of that of the used ones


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
    keys = np.where(duals > 0, -duals, 2 - np.minimum(working, 1))
    order = np.where(np.sort(keys, axis=1) < np.inf, np.argsort(keys, axis=1), -1)
    most, prices = duals.sum(axis=1), hiring_duals[:, None] * compatibility.hire_costs
    for first in range(0, len(duals), 32):
        if not clock.expired:
            _price(
                compatibility,
                pool,
                duals,
                prices,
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
    prices: Floats,
    order: Ints,
    most: Floats,
    first: int,
    stop: int,
    limit: int,
) -> None:
    """Sets grown greedily from each item, then a search of `limit` sets. `order` is by falling dual."""
    candidates = np.empty((LARGEST + 2, duals.shape[1]), dtype=np.int64)
    items, total_duals = np.empty(LARGEST + 1, dtype=np.int16), np.empty(SLOTS)
    gains, use = np.empty(candidates.shape), np.empty((LARGEST + 2, compatibility.demand.shape[1]))
    for t in range(first, stop):
        period = _Period(
            compatibility.compatible,
            compatibility.demand,
            compatibility.capacity[t],
            compatibility.own[t],
            prices[t],
            duals[t],
            order[t],
        )
        best = mean = 0.0
        for slot in range(SLOTS):
            total_duals[slot] = 0.0
            for k in range(use.shape[1]):
                use[0, k] = 0.0
            for item in pool.items[t, slot]:
                if item < 0:
                    break
                total_duals[slot] += _gain(period, item, use, 0)
                _take(period, item, use, 0, 0)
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
            total_dual = _fill(period, items, use)
            best = max(best, total_dual)
            if total_dual > max(mean, 0.0):
                _keep(pool, t, items, total_dual, total_duals)
        if limit:
            most[t] = _heaviest(period, best, limit, candidates, gains, use, items)
            if best < most[t] < np.inf:
                _keep(pool, t, items, _fill(period, items, use), total_duals)


@non_allocating(inline=True)
def _gain(period: _Period, item: int, use: Floats, depth: int) -> float:
    """What `item` adds to the total of a set with `use[depth]`; −∞ if it does not fit.

    It never rises as the set grows, because hiring starts only where the own capacity ends.
    """
    gain, fits = period.duals[item], True
    for k in range(len(period.own)):
        demand = period.demand[item, k]
        fits &= use[depth, k] + demand <= period.capacity[k]
        gain -= period.prices[k] * min(demand, max(0.0, use[depth, k] + demand - period.own[k]))
    return float(gain) if fits else -np.inf


@non_allocating(inline=True)
def _take(period: _Period, item: int, use: Floats, depth: int, into: int) -> None:
    for k in range(len(period.own)):
        use[into, k] = use[depth, k] + period.demand[item, k]


@compiled
def _fill(period: _Period, items: NDArray[np.int16], use: Floats) -> float:
    """Add to the set `items`, in order, whatever fits and loses nothing. Gives its total; 0 if infeasible."""
    for k in range(use.shape[1]):
        use[0, k] = 0.0
    given = 0
    while items[given] >= 0:
        given += 1
    total_dual, size = 0.0, 0
    for at in range(-given, len(period.order)):
        item = int(items[at + given] if at < 0 else period.order[at])
        if item < 0 or size == LARGEST:
            break
        gain = _gain(period, item, use, 0)
        fits = gain >= 0 or (at < 0 and gain > -np.inf)
        for place in range(size * fits):
            fits &= period.compatible[item, items[place]]
        if fits:
            items[size], size, total_dual = item, size + 1, total_dual + gain
            _take(period, item, use, 0, 0)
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
    period: _Period,
    best: float,
    limit: int,
    candidates: Ints,
    gains: Floats,
    use: Floats,
    items: NDArray[np.int16],
) -> float:
    """Depth-first search for the set of greatest total. One that beats `best` is left in `items`."""
    sizes, places = np.zeros(LARGEST + 2, dtype=np.int64), np.zeros(LARGEST + 2, dtype=np.int64)
    total_dual, rest = np.zeros(LARGEST + 2), np.zeros(LARGEST + 2)
    for k in range(use.shape[1]):
        use[0, k] = 0.0
    for item in period.order:
        if item < 0 or period.duals[item] <= 0:
            break
        gain = max(0.0, _gain(period, item, use, 0))
        candidates[0, sizes[0]], gains[0, sizes[0]] = item, gain
        sizes[0] += gain > 0
        rest[0] += gain
    depth = 0
    while depth >= 0:
        if places[depth] == sizes[depth] or total_dual[depth] + rest[depth] <= best:
            depth -= 1
            continue
        limit -= 1
        if limit < 0 or depth == LARGEST:
            return np.inf
        item, gain, below = candidates[depth, places[depth]], gains[depth, places[depth]], depth + 1
        places[depth] += 1
        rest[depth] -= gain
        total_dual[below], rest[below], sizes[below], places[below] = total_dual[depth] + gain, 0.0, 0, 0
        _take(period, item, use, depth, below)
        for at in range(places[depth], sizes[depth]):
            other = candidates[depth, at]
            gain = max(0.0, _gain(period, other, use, below)) * period.compatible[item, other]
            candidates[below, sizes[below]], gains[below, sizes[below]] = other, gain
            sizes[below] += gain > 0
            rest[below] += gain
        if sizes[below]:
            depth = below
        elif total_dual[below] > best:
            best, items[below] = total_dual[below], -1
            for level in range(below):
                items[level] = candidates[level, places[level] - 1]
    return best
