"""The compiled passes over a state graph. They know nothing of projects."""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import compiled

WIDTH = 32  # splits in one pass, which the processor takes several at a time
_BALANCE, _LEAST_SAVING, _MOST_SAVING = 0, WIDTH, 2 * WIDTH  # where each begins in a state's row
ROW = 3 * WIDTH

_HUGE = 1e300  # stands for infinity where that would lead to ∞ − ∞
_TOO_LONG = 1 << 30  # periods; more than any makespan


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

    @property
    def first_of_sink(self) -> int:
        """The sink's first state. Its others are all that follow."""
        return int(self.offsets[-1] + self.earliest[-1])


@compiled
def periods_to_sink(tails: Ints, heads: Ints, periods: Ints, nodes: int, sink: int) -> Ints:
    """By node, the shortest time to the sink. An arc comes after all that leave its head, loops apart."""
    least = np.full(nodes, _TOO_LONG)
    least[sink] = 0
    for arc in range(len(tails)):
        least[tails[arc]] = min(least[tails[arc]], least[heads[arc]] + periods[arc])
    return least


@compiled
def costs_to_go(arcs: Arcs, costs: Floats, least: Floats) -> None:
    """Lower `least`, by state, to the least cost to the sink. `costs` is by kind and time."""
    starts, tails, kinds, periods, earliest, latest, offsets = arcs
    for node in range(len(earliest) - 1, -1, -1):
        last = min(latest[node], costs.shape[1] - 1)
        # A loop comes first, since the node's own states must be final before they are passed back.
        for arc in range(starts[node], starts[node + 1]):
            if tails[arc] != node:
                continue
            for time in range(last - 1, earliest[node] - 1, -1):
                state = offsets[node] + time
                least[state] = min(least[state], costs[kinds[arc], time] + least[state + 1])
        for arc in range(starts[node], starts[node + 1]):
            tail, kind = tails[arc], kinds[arc]
            if tail == node:
                continue
            passed = periods[kind]
            for time in range(
                max(earliest[tail], earliest[node] - passed), min(latest[tail], last - passed) + 1
            ):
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
    arcs: Arcs, cash: Cash, billed: Floats, opening: Floats, tie: float, rows: Floats
) -> Floats:
    """For each of `WIDTH` splits: the best balance at the sink, and the client's least and most saving.

    The savings cover every path whose balance is within `tie` of the best. A higher balance stays higher
    by at least as much, so such a path is within `tie` of the best one at each of its states.

    `billed` is by bill and split. `rows` has a `ROW` for each node at an even time, and one at an odd time.
    """
    starts, tails, kinds, periods, earliest, latest, _ = arcs
    paid, bills, discounts, debt_rates = cash
    sink, ours = len(earliest) - 1, np.zeros(ROW)
    for time in range(len(paid)):
        for node in range(sink + 1):
            if not earliest[node] <= time <= latest[node]:
                continue
            row = 2 * node + time % 2
            for k in range(WIDTH):
                ours[_BALANCE + k], ours[_LEAST_SAVING + k], ours[_MOST_SAVING + k] = -_HUGE, 0.0, 0.0
            if node == 0 and time == 0:
                for k in range(WIDTH):
                    ours[_BALANCE + k] = opening[k]
            if node == sink and time > 0:  # it gathers the plans of all makespans
                for k in range(ROW):
                    ours[k] = rows[2 * node + (time - 1) % 2, k]
            for arc in range(starts[node], starts[node + 1]):
                tail, kind = tails[arc], kinds[arc]
                then = time - periods[kind]
                if not earliest[tail] <= then <= latest[tail] or paid[then, kind] == np.inf:
                    continue
                theirs, bill = 2 * tail + then % 2, bills[kind]
                rate, cost, discount = debt_rates[then] * periods[kind], paid[then, kind], discounts[time]
                for k in range(WIDTH):
                    before, known = rows[theirs, _BALANCE + k], ours[_BALANCE + k]
                    balance = before + rate * min(before, 0.0) - cost + discount * billed[bill, k]
                    saved = (1 - discount) * billed[bill, k]
                    new_least = rows[theirs, _LEAST_SAVING + k] + saved
                    new_most = rows[theirs, _MOST_SAVING + k] + saved
                    old_least, old_most = ours[_LEAST_SAVING + k], ours[_MOST_SAVING + k]
                    if balance < known - tie:
                        new_least, new_most = _HUGE, -_HUGE
                    if balance > known + tie:
                        old_least, old_most = _HUGE, -_HUGE
                    ours[_BALANCE + k] = max(known, balance)
                    ours[_LEAST_SAVING + k] = min(new_least, old_least)
                    ours[_MOST_SAVING + k] = max(new_most, old_most)
            for k in range(ROW):
                rows[row, k] = ours[k]
    return ours
