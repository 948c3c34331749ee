"""The compiled passes over a state graph. They know nothing of projects."""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import compiled

WIDTH = 32  # splits in one pass, which the processor takes several at a time
_UNREACHED = -1e300


class Arcs(NamedTuple):
    """A graph by the arcs into each node. The source is the first node and the sink the last.

    An arc leads to a later node, unless it is a loop in which a period passes. The state of a node at a time
    from `earliest` to `latest` has the number `offsets[node]` + time.
    """

    starts: Ints  # where each node's arcs start
    tails: Ints
    kinds: Ints
    periods: Ints  # by kind: 0 or 1
    earliest: Ints
    latest: Ints
    offsets: Ints

    @property
    def states(self) -> int:
        return int(self.offsets[-1] + self.latest[-1] + 1)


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
    """Lower `least`, by state, to the least cost to the sink. `costs` is by kind and time."""
    starts, tails, kinds, periods, earliest, latest, offsets = arcs
    for node in range(len(earliest) - 1, -1, -1):
        last = min(latest[node], costs.shape[1] - 1)
        for arc in range(starts[node], starts[node + 1]):
            for time in range(last - 1, earliest[node] - 1 if tails[arc] == node else last, -1):
                state = offsets[node] + time
                least[state] = min(least[state], costs[kinds[arc], time] + least[state + 1])
        for arc in range(starts[node], starts[node + 1]):
            tail, kind, passed = tails[arc], kinds[arc], periods[kinds[arc]]
            first, stop = max(earliest[tail], earliest[node] - passed), min(latest[tail], last - passed) + 1
            for time in range(first, stop if tail != node else first):
                cost = costs[kind, time] + least[offsets[node] + time + passed]
                least[offsets[tail] + time] = min(least[offsets[tail] + time], cost)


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
