"""The compiled loops of the Lagrangian relaxation: sequential tree-reweighted message passing (TRW-S).

The method is that of Kolmogorov (2006), "Convergent tree-reweighted message passing for energy
minimization", with the smoothing of Savchynskyy, Schmidt, Kappes and Schnörr (2012), "Efficient MRF energy
minimization via adaptive diminishing smoothing". A message across a precedence is a running minimum over
time, so a sweep takes time in proportion to the columns and the arcs' windows.
"""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import non_allocating

from .graph import ArcEnds, ColumnCosts, Nodes

_STEPS, _REACH = 64, 14.0  # the tables' entries per unit of temperature, and the units that they cover
_WEIGHTS = np.exp(-(np.arange(int(_STEPS * _REACH) + 1) + 0.5) / _STEPS)
_SOFTENING = np.log1p(_WEIGHTS)
_LAST = _STEPS * _REACH


class Duals(NamedTuple):
    """The multipliers, in the form in which columns are charged with them."""

    renewables: Floats  # by resource and time, the sum of the duals of all earlier periods
    by_mode: Floats  # of the non-renewables
    messages: Floats


class Temperatures(NamedTuple):
    """A node's is at least the sum of those of its arcs in either direction."""

    nodes: Floats
    arcs: Floats


class Marginals(NamedTuple):
    """The fractional schedule that a sweep sees. `use` and `curvature` are differences by time."""

    use: Floats  # by resource and time
    curvature: Floats  # likewise: a bound on how fast the use falls as the duals rise
    modes: Floats  # by mode, its probability
    finishes: Floats  # by node, the mean
    makespans: Floats  # by time, its probability


class Beliefs(NamedTuple):
    """Room for one node's reduced costs."""

    columns: Floats  # by mode of the node and finish
    times: Floats  # by start (row 0) or finish (row 1)
    window: Ints  # likewise, the first and last time


@non_allocating(inline=True)
def _soft_min(a: float, b: float, temperature: float, steps: float) -> float:
    """−temperature × log(exp(−a / temperature) + exp(−b / temperature)). It is never above either."""
    apart = abs(a - b) * steps
    return min(a, b) - temperature * _SOFTENING[int(apart)] if apart < _LAST else min(a, b)


@non_allocating()
def reduced_costs(
    nodes: Nodes, ends: ArcEnds, costs: ColumnCosts, duals: Duals, i: int, earlier: float, beliefs: Beliefs
) -> float:
    """Fill `beliefs.columns` for node i, and return their least.

    The messages of arcs to later nodes are added. Those of arcs to earlier ones count `earlier` times.
    """
    columns, times, window = beliefs
    messages, sums = duals.messages, duals.renewables
    window[0, 0] = window[1, 0] = times.shape[1]
    window[0, 1] = window[1, 1] = -1
    for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
        for side in range(2 * (costs.first[k] <= costs.last[k])):
            window[side, 0] = min(window[side, 0], costs.first[k] - nodes.duration[k] * (1 - side))
            window[side, 1] = max(window[side, 1], costs.last[k] - nodes.duration[k] * (1 - side))
    for side in range(2):
        for t in range(window[side, 0], window[side, 1] + 1):
            times[side, t] = 0.0
    for e in range(ends.first_end[i], ends.first_end[i + 1]):
        side, base, factor = ends.at_finish[e], ends.base[e], 1.0 if ends.leads[e] else earlier
        for t in range(window[side, 0], window[side, 1] + 1):
            times[side, t] += factor * messages[base + t]
    least = np.inf
    for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
        m, duration, column = k - nodes.first_mode[i], nodes.duration[k], nodes.column[k]
        first, stop, own = costs.first[k], costs.last[k] + 1, duals.by_mode[k]
        for f in range(first, stop):
            columns[m, f] = costs.values[column + f] + own + times[0, f - duration] + times[1, f]
        for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
            r, demand = nodes.resource[use], nodes.demand[use]
            for f in range(first, stop):
                columns[m, f] += demand * (sums[r, f] - sums[r, f - duration])
        for f in range(first, stop):
            least = min(least, columns[m, f])
    return least


@non_allocating()
def sweep(
    nodes: Nodes,
    ends: ArcEnds,
    costs: ColumnCosts,
    duals: Duals,
    temperatures: Temperatures,
    smooth: bool,
    forward: bool,
    beliefs: Beliefs,
    marginals: Marginals,
) -> None:
    """Visit the nodes in order, or in reverse. Each replaces the messages to those that are still to come.

    A message to an arc's source never falls with time, and one to its target never rises. Only a `smooth`
    sweep adds to `marginals`; the other kind takes true minima.
    """
    columns, times, window = beliefs
    size = len(nodes.order)
    for place in range(size):
        i = nodes.order[place if forward else size - 1 - place]
        least, temperature = reduced_costs(nodes, ends, costs, duals, i, 1.0, beliefs), temperatures.nodes[i]
        steps = _STEPS / temperature if smooth else np.inf
        if smooth:
            _add_marginals(nodes, costs, i, least, temperature, columns, marginals)
        done = 0  # a bit for each side whose `times` hold the least over the modes
        for e in range(ends.first_end[i], ends.first_end[i + 1]):
            if ends.leads[e] != forward:
                continue
            side = ends.at_finish[e]
            if not done >> side & 1:
                done |= 1 << side
                for t in range(window[side, 0], window[side, 1] + 1):
                    times[side, t] = np.inf
                for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
                    m, back = k - nodes.first_mode[i], nodes.duration[k] * (1 - side)
                    for f in range(costs.first[k], costs.last[k] + 1):
                        times[side, f - back] = _soft_min(
                            times[side, f - back], columns[m, f] - least, temperature, steps
                        )
            own = temperatures.arcs[ends.arc[e]]
            _send(
                ends, e, beliefs, own / temperature, own, _STEPS / own if smooth else np.inf, duals.messages
            )


@non_allocating(inline=True)
def _send(
    ends: ArcEnds, e: int, beliefs: Beliefs, share: float, temperature: float, steps: float, messages: Floats
) -> None:
    """Replace the message to end e by the running minimum of `share` of its node's beliefs without it."""
    side, base, times = ends.at_finish[e], ends.base[e], beliefs.times
    first, last = beliefs.window[side, 0], beliefs.window[side, 1]
    if ends.is_source[e]:
        running, level = np.inf, messages[base + first]
        for t in range(first, last + 1):
            running = _soft_min(
                running, share * times[side, t] + (level - messages[base + t]), temperature, steps
            )
            messages[base + t] = running
    else:
        running, level = np.inf, messages[base + last]
        for t in range(last, first - 1, -1):
            running = _soft_min(
                running, share * times[side, t] + (level - messages[base + t]), temperature, steps
            )
            messages[base + t] = running
    arc = ends.arc[e]
    for at in range(ends.first_message[arc], base + first):
        messages[at] = messages[base + first]
    stop = max(ends.first_message[arc], min(base + last, ends.level_from[arc]))
    level = running if ends.is_source[e] else messages[stop]
    for at in range(stop, ends.first_message[arc + 1]):
        messages[at] = level


@non_allocating(inline=True)
def _add_marginals(
    nodes: Nodes,
    costs: ColumnCosts,
    i: int,
    least: float,
    temperature: float,
    columns: Floats,
    marginals: Marginals,
) -> None:
    """Give each column of node i the probability exp(−reduced cost / temperature), in proportion."""
    steps, total, mean = _STEPS / temperature, 0.0, 0.0
    for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
        for f in range(costs.first[k], costs.last[k] + 1):
            apart = (columns[k - nodes.first_mode[i], f] - least) * steps
            if apart < _LAST:
                total += _WEIGHTS[int(apart)]
    for k in range(nodes.first_mode[i], nodes.first_mode[i + 1]):
        duration, work, chosen = nodes.duration[k], 0.0, 0.0
        for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
            work += nodes.demand[use] * duration / temperature
        for f in range(costs.first[k], costs.last[k] + 1):
            apart = (columns[k - nodes.first_mode[i], f] - least) * steps
            if apart < _LAST:
                probability = _WEIGHTS[int(apart)] / total
                chosen, mean = chosen + probability, mean + probability * f
                if i == len(nodes.order) - 1:
                    marginals.makespans[f] += probability
                for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
                    r, amount = nodes.resource[use], probability * nodes.demand[use]
                    marginals.use[r, f - duration] += amount
                    marginals.use[r, f] -= amount
                    marginals.curvature[r, f - duration] += amount * work
                    marginals.curvature[r, f] -= amount * work
        marginals.modes[k] += chosen
    marginals.finishes[i] += mean


@non_allocating()
def make_monotone(ends: ArcEnds, messages: Floats) -> None:
    """Give each message the shape that makes it a valid multiplier, as a backward sweep should leave it.

    It is constant from its `level_from`. Before that it never falls if its arc's source comes first in the
    order, and otherwise it never rises.
    """
    for e in range(len(ends.arc)):
        if ends.leads[e]:
            arc, sign = ends.arc[e], 1.0 if ends.is_source[e] else -1.0
            first, stop = ends.first_message[arc], ends.first_message[arc + 1]
            level = min(max(first, ends.level_from[arc]), stop - 1)
            for at in range(level, stop):
                messages[at] = messages[level]
            for at in range(level - 1, first - 1, -1):
                messages[at] = sign * min(sign * messages[at], sign * messages[at + 1])


@non_allocating()
def least_columns(
    nodes: Nodes, ends: ArcEnds, costs: ColumnCosts, duals: Duals, beliefs: Beliefs, least: Floats
) -> None:
    """Fill in each node's least reduced cost.

    A message is added at the node that comes first in the order, and subtracted at the other. If it is
    monotone, the two together add nothing positive to a plan that keeps the arc.
    """
    for i in range(len(least)):
        least[i] = reduced_costs(nodes, ends, costs, duals, i, -1.0, beliefs)
