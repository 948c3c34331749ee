"""The compiled passes over a state graph. They know nothing of projects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.jit.cache import compiled

from ..mode_arrays import Floats, Ints

Indexes = NDArray[np.int32]

WIDTH = 32  # splits in one pass, which the processor takes several at a time
_UNREACHED = -1e300


class Arcs(NamedTuple):
    """A graph by the arcs into each node. The source is the first node and the sink the last.

    An arc that takes no time leads to a later node. The state of a node at a time from `earliest` to
    `latest` has the number `offsets[node]` + time.
    """

    starts: Ints  # where each node's arcs start
    tails: Ints
    kinds: Ints
    periods: Ints  # by kind: 0 or 1
    earliest: Ints
    latest: Ints
    offsets: Ints


class Labels(NamedTuple):
    """Paths from the source. A state's labels are consecutive, in lexicographic order."""

    first: Indexes  # by state
    stop: Indexes
    values: Floats  # by label and criterion
    parents: Indexes  # by label, the path without its last arc
    kinds: Indexes  # and that arc's kind


@compiled
def periods_to_sink(tails: Ints, heads: Ints, periods: Ints, nodes: int) -> Ints:
    """By node, the shortest time to node 1. An arc comes after all that leave its head, loops apart."""
    least = np.full(nodes, 1 << 30)
    least[1] = 0
    for arc in range(len(tails)):
        least[tails[arc]] = min(least[tails[arc]], least[heads[arc]] + periods[arc])
    return least


@compiled
def costs_to_go(arcs: Arcs, costs: Floats, least: Floats) -> None:
    """Lower `least`, by state and criterion, to the least cost to the sink. `costs` is by time and kind."""
    starts, tails, kinds, periods, earliest, latest, offsets = arcs
    for time in range(len(costs) - 1, -1, -1):
        for node in range(len(earliest) - 1, -1, -1):
            if not earliest[node] <= time <= latest[node]:
                continue
            for arc in range(starts[node], starts[node + 1]):
                tail, kind, then = tails[arc], kinds[arc], time - periods[kinds[arc]]
                if earliest[tail] <= then <= latest[tail]:
                    for k in range(costs.shape[2]):
                        cost = costs[then, kind, k] + least[offsets[node] + time, k]
                        least[offsets[tail] + then, k] = min(least[offsets[tail] + then, k], cost)


@compiled
def extend_labels(arcs: Arcs, costs: Floats, room: Floats, labels: Labels, time: int, count: int) -> int:
    """Give the states of `time` their nondominated labels, by merging those of the arcs' tails.

    A label is dropped if a value exceeds its state's `room`. Returns the new `count` of labels, or −1 if
    they do not fit.
    """
    starts, tails, kinds, periods, earliest, latest, offsets = arcs
    first, stop, values, parents, label_kinds = labels
    size, most = costs.shape[2], 1
    for node in range(len(earliest)):
        most = max(most, starts[node + 1] - starts[node])
    at, ends, via = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    steps, least = np.empty((most, size)), np.empty(size)
    for node in range(1 if time == 0 else 0, len(earliest)):
        if not earliest[node] <= time <= latest[node]:
            continue
        state, lists, begin = offsets[node] + time, 0, count
        for arc in range(starts[node], starts[node + 1]):
            tail, kind, then = tails[arc], kinds[arc], time - periods[kinds[arc]]
            if earliest[tail] <= then <= latest[tail] and costs[then, kind, 0] < np.inf:
                at[lists], ends[lists], via[lists] = (
                    first[offsets[tail] + then],
                    stop[offsets[tail] + then],
                    kind,
                )
                for k in range(size):
                    steps[lists, k] = costs[then, kind, k]
                lists += 1
        for k in range(size):
            least[k] = np.inf
        while True:
            best = -1
            for other in range(lists):
                if at[other] == ends[other]:
                    continue
                if best < 0:
                    best = other
                    continue
                for k in range(size):
                    ours, theirs = (
                        values[at[other], k] + steps[other, k],
                        values[at[best], k] + steps[best, k],
                    )
                    if ours != theirs:
                        best = other if ours < theirs else best
                        break
            if best < 0:
                break
            if count == len(parents):
                return -1
            wanted, record = True, False
            for k in range(size):
                values[count, k] = value = values[at[best], k] + steps[best, k]
                wanted, record = wanted and value <= room[state, k], record or value < least[k]
            kept = count - 1
            while wanted and not record and kept >= begin:
                wanted = False
                for k in range(size):
                    wanted = wanted or values[count, k] < values[kept, k]
                kept -= 1
            if wanted:
                for k in range(size):
                    least[k] = min(least[k], values[count, k])
                parents[count], label_kinds[count] = at[best], via[best]
                count += 1
            at[best] += 1
        first[state], stop[state] = begin, count
    return count


class Cash(NamedTuple):
    """What the arcs do to the contractor's balance, in present values."""

    paid: Floats  # by time and kind; infinite where the arc cannot be taken
    bills: Ints  # by kind, its row in the amounts that are billed
    discounts: Floats  # by time
    debt_rates: Floats  # by period


@compiled
def best_balances(
    arcs: Arcs, cash: Cash, billed: Floats, opening: Floats, tie: float, layers: Floats
) -> Floats:
    """For each of `WIDTH` splits: the best balance at the sink, and the client's least and most saving.

    The savings cover every path whose balance is within `tie` of the best. A higher balance stays higher
    by at least as much, so such a path is within `tie` of the best one at each of its states.

    `billed` is by row and split. `layers` holds those three values for each node at two times.
    """
    starts, tails, kinds, periods, earliest, latest, _ = arcs
    paid, bills, discounts, debt_rates = cash
    sink, ours = len(earliest) - 1, np.zeros(3 * WIDTH)
    for time in range(len(paid)):
        for node in range(sink + 1):
            if not earliest[node] <= time <= latest[node]:
                continue
            row = 2 * node + (time & 1 if node < sink else 0)
            if node == sink and time:
                for b in range(3 * WIDTH):
                    ours[b] = layers[row, b]
            else:
                for b in range(WIDTH):
                    ours[b], ours[WIDTH + b], ours[2 * WIDTH + b] = _UNREACHED, 0.0, 0.0
                for b in range(WIDTH if node == 0 and time == 0 else 0):
                    ours[b] = opening[b]
            for arc in range(starts[node], starts[node + 1]):
                tail, kind, then = tails[arc], kinds[arc], time - periods[kinds[arc]]
                if not earliest[tail] <= then <= latest[tail] or paid[then, kind] == np.inf:
                    continue
                theirs, bill = 2 * tail + (then & 1), bills[kind]
                rate, cost, discount = debt_rates[then] * periods[kind], paid[then, kind], discounts[time]
                for b in range(WIDTH):
                    before, known, saved = layers[theirs, b], ours[b], (1 - discount) * billed[bill, b]
                    balance = before + rate * min(before, 0.0) - cost + discount * billed[bill, b]
                    low, high = layers[theirs, WIDTH + b] + saved, layers[theirs, 2 * WIDTH + b] + saved
                    worse, better = (
                        -_UNREACHED * (balance < known - tie),
                        -_UNREACHED * (balance > known + tie),
                    )
                    ours[b] = max(known, balance)
                    ours[WIDTH + b] = min(low + worse, ours[WIDTH + b] + better)
                    ours[2 * WIDTH + b] = max(high - worse, ours[2 * WIDTH + b] - better)
            for b in range(3 * WIDTH):
                layers[row, b] = ours[b]
    return ours
