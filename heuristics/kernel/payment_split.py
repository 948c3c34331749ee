"""The split of negotiated shares. A split's *worth* is the sum of v(time) over its shares."""

import math

from psnp_opt.jit.inlining import compiled

from .operators import distance
from .rng import below, uniform
from .search_state import Walker


@compiled
def transfer(walker: Walker) -> None:
    """Move some of one event's shares to another; all of them, if no further payment is allowed."""
    shares, rng = walker.trial.shares, walker.rng
    source, target, payments = 0, below(rng, len(shares)), 0
    for e in range(len(shares)):
        payments += int(shares[e] > 0)
        source = e if shares[e] and below(rng, payments) == 0 else source
    full = payments >= walker.layout.cash.max_payments and not shares[target]
    count = shares[source] if full or below(rng, 4) == 0 else distance(rng, shares[source])
    shares[source] -= count
    shares[target] += count


@compiled
def worth(walker: Walker) -> float:
    trial, total = walker.trial, 0.0
    for e in range(len(trial.shares)):
        total += trial.shares[e] * walker.layout.cash.discount[trial.event_time[e]]
    return total


@compiled
def extreme_events(walker: Walker) -> tuple[int, int]:
    """The earliest payment event and the latest."""
    times, early, late = walker.trial.event_time, 0, 0
    for e in range(len(times)):
        early, late = e if times[e] < times[early] else early, e if times[e] > times[late] else late
    return early, late


@compiled
def split_for(walker: Walker, wanted: float) -> float:
    """Choose a split whose worth is near `wanted`. Returns the nearest that divisible shares would come.

    The shares go to the earliest and the latest event, but for one that makes up the difference.
    """
    cash, trial = walker.layout.cash, walker.trial
    early, late = extreme_events(walker)
    high, low = cash.discount[trial.event_time[early]], cash.discount[trial.event_time[late]]
    wanted = min(max(wanted, cash.shares * low), cash.shares * high)
    parts = (wanted - cash.shares * low) / (high - low) if high > low else 0.0
    odd = cash.shares if cash.max_payments == 1 else int(cash.max_payments > 2)
    at_early = min(int(parts if odd else parts + 0.5), cash.shares - odd)
    at_late = cash.shares - odd - at_early
    nearest, least = early, math.inf
    for e in range(len(trial.shares)):
        trial.shares[e] = 0
        miss = abs(at_early * high + at_late * low + odd * cash.discount[trial.event_time[e]] - wanted)
        if miss < least:
            nearest, least = e, miss
    trial.shares[early] += at_early
    trial.shares[late] += at_late
    trial.shares[nearest] += odd
    return float(wanted)


@compiled
def any_worth(walker: Walker) -> float:
    """A worth drawn evenly from those of the trial's splits, and now and then one of the two ends."""
    cash, times = walker.layout.cash, walker.trial.event_time
    early, late = extreme_events(walker)
    high, low = cash.discount[times[early]], cash.discount[times[late]]
    return float(cash.shares * (low + (high - low) * (1.04 * uniform(walker.rng) - 0.02)))


@compiled
def best_worth(walker: Walker) -> float:
    """The worth at which the two sides' weighted losses meet; infinite if only one side counts.

    Without borrowing, each loss is linear in the worth.
    """
    aim, obj_values = walker.aim, walker.trial.obj_values
    client = contractor = -1
    for k in range(len(obj_values)):
        if aim.slopes[k] > 0 and aim.weights[k] > 0:
            client = k
        if aim.slopes[k] < 0 and aim.weights[k] > 0:
            contractor = k
    if client < 0 or contractor < 0 or walker.layout.cash.share_amount == 0:
        return math.inf if client < 0 else -math.inf
    gap = aim.weights[contractor] * (obj_values[contractor] - aim.anchor[contractor])
    gap -= aim.weights[client] * (obj_values[client] - aim.anchor[client])
    rate = (aim.weights[client] + aim.weights[contractor]) * walker.layout.cash.share_amount
    return float(worth(walker) + gap / rate)
