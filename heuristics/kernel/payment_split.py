"""Moves on the split of negotiated shares. Its *discounted shares* are the sum of v(t) over the shares."""

import math

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints

from .operators import distance
from .rng import Random, below, uniform
from .search_state import LocalSearchState


@compiled
def random_payment(rng: Random, shares: Ints) -> tuple[int, int]:
    """A random event that has shares, and the number of such events."""
    chosen = payments = 0
    for e in range(len(shares)):
        payments += int(shares[e] > 0)
        chosen = e if shares[e] and below(rng, payments) == 0 else chosen
    return chosen, payments


@compiled
def transfer(search: LocalSearchState) -> None:
    """Move some of one event's shares to another; all of them, if no further payment is allowed."""
    shares, rng = search.candidate.shares, search.rng
    target = below(rng, len(shares))
    source, payments = random_payment(rng, shares)
    full = payments >= search.arrays.cash.max_payments and not shares[target]
    count = shares[source] if full or below(rng, 4) == 0 else distance(rng, shares[source])
    shares[source] -= count
    shares[target] += count


@compiled
def discounted_shares(search: LocalSearchState) -> float:
    candidate, total = search.candidate, 0.0
    for e in range(len(candidate.shares)):
        total += candidate.shares[e] * search.arrays.cash.share_discount[candidate.event_time[e]]
    return total


@compiled
def extreme_events(search: LocalSearchState) -> tuple[int, int]:
    """The earliest payment event and the latest."""
    times, early, late = search.candidate.event_time, 0, 0
    for e in range(len(times)):
        early, late = e if times[e] < times[early] else early, e if times[e] > times[late] else late
    return early, late


@compiled
def split_for(search: LocalSearchState, wanted: float) -> float:
    """Choose a split whose discounted shares are near `wanted`. Returns what divisible shares reach.

    The shares go to the earliest and the latest event, but for one that makes up the difference.
    """
    cash, candidate = search.arrays.cash, search.candidate
    early, late = extreme_events(search)
    high, low = (
        cash.share_discount[candidate.event_time[early]],
        cash.share_discount[candidate.event_time[late]],
    )
    wanted = min(max(wanted, cash.shares * low), cash.shares * high)
    parts = (wanted - cash.shares * low) / (high - low) if high > low else 0.0
    odd = cash.shares if cash.max_payments == 1 else int(cash.max_payments > 2)
    at_early = min(int(parts if odd else parts + 0.5), cash.shares - odd)
    at_late = cash.shares - odd - at_early
    nearest, least = early, math.inf
    for e in range(len(candidate.shares)):
        candidate.shares[e] = 0
        miss = abs(
            at_early * high + at_late * low + odd * cash.share_discount[candidate.event_time[e]] - wanted
        )
        if miss < least:
            nearest, least = e, miss
    candidate.shares[early] += at_early
    candidate.shares[late] += at_late
    candidate.shares[nearest] += odd
    return float(wanted)


@compiled
def random_target(search: LocalSearchState) -> float:
    """Discounted shares drawn uniformly from the candidate's range, and now and then one of its ends."""
    cash, times = search.arrays.cash, search.candidate.event_time
    early, late = extreme_events(search)
    high, low = cash.share_discount[times[early]], cash.share_discount[times[late]]
    return float(cash.shares * (low + (high - low) * (1.04 * uniform(search.rng) - 0.02)))


@compiled
def best_target(search: LocalSearchState) -> float:
    """The discounted shares that are best for the scalarisation, among those that keep the limits."""
    arrays, target = search.arrays, _balanced_target(search)
    for k in range(len(arrays.limited)):
        slope = arrays.cash.slopes[arrays.limited[k]] * arrays.cash.share_amount
        if slope:
            room = arrays.epsilons[k] - search.candidate.values[arrays.limited[k]]
            bound = discounted_shares(search) + room / slope
            target = min(target, bound) if slope > 0 else max(target, bound)
    return target


@compiled
def _balanced_target(search: LocalSearchState) -> float:
    """The discounted shares at which the two sides' weighted objectives are equal; infinite for one side.

    Without borrowing, each objective is linear in the discounted shares.
    """
    scalarisation, obj_values = search.scalarisation, search.candidate.obj_values
    client = contractor = -1
    for k in range(len(obj_values)):
        if scalarisation.slopes[k] > 0 and scalarisation.weights[k] > 0:
            client = k
        if scalarisation.slopes[k] < 0 and scalarisation.weights[k] > 0:
            contractor = k
    if client < 0 or contractor < 0 or search.arrays.cash.share_amount == 0:
        return math.inf if client < 0 else -math.inf
    gap = scalarisation.weights[contractor] * (obj_values[contractor] - scalarisation.anchor[contractor])
    gap -= scalarisation.weights[client] * (obj_values[client] - scalarisation.anchor[client])
    rate = (
        scalarisation.weights[client] + scalarisation.weights[contractor]
    ) * search.arrays.cash.share_amount
    return float(discounted_shares(search) + gap / rate)
