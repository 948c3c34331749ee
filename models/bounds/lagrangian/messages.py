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

from .arcs import FINISH, PRESENCE, SIDES, START, ArcEnds
from .graph import NO_MODE, ColumnCosts, Nodes

# Exponentials and logarithms are looked up. They only guide the steps, so 1% is accurate enough.
_STEPS = 64  # entries per unit of temperature
_REACH = 14  # units; beyond, a column's weight is under a millionth
_LAST = _STEPS * _REACH
_WEIGHTS = np.exp(-(np.arange(_LAST + 1) + 0.5) / _STEPS)
_SOFTENING = np.log1p(_WEIGHTS)


class Duals(NamedTuple):
    """The multipliers, in the form in which columns are charged with them."""

    renewables: Floats  # by profile and time, the sum of the duals of all its earlier periods
    by_mode: Floats  # of the budgets
    messages: Floats


class Temperatures(NamedTuple):
    """A node's is at least the sum of those of its arcs in either direction."""

    nodes: Floats
    arcs: Floats


class Marginals(NamedTuple):
    """The fractional schedule that a sweep sees. `use` and `curvature` are differences by time."""

    use: Floats  # by profile and time
    curvature: Floats  # likewise: a bound on how fast the use falls as the duals rise
    modes: Floats  # by mode, its probability
    finishes: Floats  # by node, the mean; an absence counts as just after the last finish
    makespans: Floats  # by time, its probability


class Beliefs(NamedTuple):
    """Room for one node's reduced costs."""

    columns: Floats  # by mode of the node and finish
    times: Floats  # by side and time
    first: Ints  # by side, the first time at which the node can be performed
    last: Ints


@non_allocating(inline=True)
def start_of(nodes: Nodes, k: int, finish: int) -> int:
    """The latest start of mode k that finishes by `finish`."""
    calendar = nodes.calendar[k]
    if calendar == 0:
        return int(finish - nodes.duration[k])
    return int(nodes.calendars.period[calendar, nodes.calendars.worked[calendar, finish] - nodes.duration[k]])


@non_allocating(inline=True)
def real_modes(nodes: Nodes, i: int) -> tuple[int, int]:
    """The first mode of node i, and the one after the last in which it is performed."""
    if nodes.absence[i] == NO_MODE:
        return nodes.first_mode[i], nodes.first_mode[i + 1]
    return nodes.first_mode[i], nodes.absence[i]


@non_allocating(inline=True)
def _soft_min(a: float, b: float, temperature: float, steps: float) -> float:
    """−temperature × log(exp(−a / temperature) + exp(−b / temperature)). It is never above either.

    `steps` is `_STEPS` / temperature, or infinity for the true minimum.
    """
    apart = abs(a - b) * steps
    if apart < _LAST:
        return float(min(a, b) - temperature * _SOFTENING[int(apart)])
    return min(a, b)


@non_allocating(inline=True)
def _set_windows(nodes: Nodes, costs: ColumnCosts, i: int, beliefs: Beliefs) -> None:
    first, last = beliefs.first, beliefs.last
    for side in range(SIDES):
        first[side], last[side] = beliefs.times.shape[1], -1
    first_mode, stop_mode = real_modes(nodes, i)
    for k in range(first_mode, stop_mode):
        if costs.first[k] <= costs.last[k]:
            first[START] = min(first[START], start_of(nodes, k, costs.first[k]))
            last[START] = max(last[START], start_of(nodes, k, costs.last[k]))
            first[FINISH] = min(first[FINISH], costs.first[k])
            last[FINISH] = max(last[FINISH], costs.last[k])
            first[PRESENCE] = last[PRESENCE] = 0


@non_allocating()
def reduced_costs(
    nodes: Nodes, ends: ArcEnds, costs: ColumnCosts, duals: Duals, i: int, earlier: float, beliefs: Beliefs
) -> float:
    """Fill `beliefs.columns` for node i, and return their least.

    The messages of arcs to later nodes are added. Those of arcs to earlier ones count `earlier` times.
    """
    columns, times, first, last = beliefs
    messages, sums = duals.messages, duals.renewables
    _set_windows(nodes, costs, i, beliefs)
    for side in range(SIDES):
        for t in range(first[side], last[side] + 1):
            times[side, t] = 0.0
    if_absent = 0.0
    for e in range(ends.first_end[i], ends.first_end[i + 1]):
        side, base = ends.side[e], ends.base[e]
        factor = 1.0 if ends.leads[e] else earlier
        for t in range(first[side], last[side] + 1):
            times[side, t] += factor * messages[base + t]
        if_absent += factor * messages[ends.absent_slot[e]]

    least = np.inf
    first_mode, stop_mode = real_modes(nodes, i)
    for k in range(first_mode, stop_mode):
        m, column, stop = k - first_mode, nodes.column[k], costs.last[k] + 1
        own = duals.by_mode[k] + times[PRESENCE, 0]
        if nodes.calendar[k] == 0:  # as below, in loops that the compiler can vectorise
            duration = nodes.duration[k]
            for f in range(costs.first[k], stop):
                columns[m, f] = costs.values[column + f] + own + times[START, f - duration] + times[FINISH, f]
            for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
                p, demand = nodes.profile[use], nodes.demand[use]
                for f in range(costs.first[k], stop):
                    columns[m, f] += demand * (sums[p, f] - sums[p, f - duration])
        else:
            for f in range(costs.first[k], stop):
                start = start_of(nodes, k, f)
                columns[m, f] = costs.values[column + f] + own + times[START, start] + times[FINISH, f]
                for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
                    p = nodes.profile[use]
                    columns[m, f] += nodes.demand[use] * (sums[p, f] - sums[p, start])
        for f in range(costs.first[k], stop):
            least = min(least, columns[m, f])

    k = nodes.absence[i]
    if k != NO_MODE:
        columns[k - first_mode, 0] = costs.values[nodes.column[k]] + duals.by_mode[k] + if_absent
        least = min(least, columns[k - first_mode, 0])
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
    size = len(nodes.order)
    steps_per_unit = float(_STEPS) if smooth else np.inf
    for place in range(size):
        i = nodes.order[place if forward else size - 1 - place]
        least = reduced_costs(nodes, ends, costs, duals, i, 1.0, beliefs)
        temperature = temperatures.nodes[i]
        if smooth:
            _add_marginals(nodes, costs, i, least, temperature, beliefs, marginals)
        if_absent = np.inf
        if nodes.absence[i] != NO_MODE:
            if_absent = beliefs.columns[nodes.absence[i] - nodes.first_mode[i], 0] - least
        gathered = 0  # a bit for each side whose `times` hold the least over the modes
        for e in range(ends.first_end[i], ends.first_end[i + 1]):
            if ends.leads[e] != forward:
                continue
            side = ends.side[e]
            if not gathered & (1 << side):
                gathered |= 1 << side
                _gather(nodes, costs, i, side, least, temperature, steps_per_unit / temperature, beliefs)
            own = temperatures.arcs[ends.arc[e]]
            _send(ends, e, beliefs, if_absent, own / temperature, own, steps_per_unit / own, duals.messages)


@non_allocating(inline=True)
def _gather(
    nodes: Nodes,
    costs: ColumnCosts,
    i: int,
    side: int,
    least: float,
    temperature: float,
    steps: float,
    beliefs: Beliefs,
) -> None:
    """Set `beliefs.times[side]` to the least of the columns with that time, less `least`."""
    columns, times = beliefs.columns, beliefs.times
    for t in range(beliefs.first[side], beliefs.last[side] + 1):
        times[side, t] = np.inf
    first_mode, stop_mode = real_modes(nodes, i)
    for k in range(first_mode, stop_mode):
        m = k - first_mode
        if side == PRESENCE or (side == START and nodes.calendar[k] != 0):
            for f in range(costs.first[k], costs.last[k] + 1):
                t = 0 if side == PRESENCE else start_of(nodes, k, f)
                times[side, t] = _soft_min(times[side, t], columns[m, f] - least, temperature, steps)
        else:
            back = nodes.duration[k] if side == START else 0
            for f in range(costs.first[k], costs.last[k] + 1):
                t = f - back
                times[side, t] = _soft_min(times[side, t], columns[m, f] - least, temperature, steps)


@non_allocating(inline=True)
def _send(
    ends: ArcEnds,
    e: int,
    beliefs: Beliefs,
    if_absent: float,
    share: float,
    temperature: float,
    steps: float,
    messages: Floats,
) -> None:
    """Replace the message to end e by the running minimum of `share` of its node's beliefs without it.

    The minimum runs over the slots that the other end's slot allows. Where it allows none, the message is
    that of the nearest slot that does.
    """
    side, base, times, arc = ends.side[e], ends.base[e], beliefs.times, ends.arc[e]
    first, last = beliefs.first[side], beliefs.last[side]
    before, after, level_from = ends.first_message[arc], ends.first_message[arc + 1] - 1, ends.level_from[arc]
    if first > last:  # it can only be absent, and says nothing
        _fill(messages, before, after + 1, 0.0)
        return
    offset = messages[base + first] if ends.is_source[e] else messages[base + last]  # keeps the numbers small
    absent = share * if_absent + (offset - messages[ends.absent_slot[e]])
    absent_before = absent if ends.absent_slot[e] == before else np.inf
    absent_after = absent if ends.absent_slot[e] == after else np.inf

    if ends.is_source[e]:
        running = absent_before
        for t in range(first, last + 1):
            own = share * times[side, t] + (offset - messages[base + t])
            running = _soft_min(running, own, temperature, steps)
            messages[base + t] = running
        _fill(
            messages,
            before,
            base + first,
            absent_before if absent_before < np.inf else messages[base + first],
        )
        _fill(messages, min(base + last, level_from), after, running)
        messages[after] = _soft_min(running, absent_after, temperature, steps)
    else:
        running = absent_after
        for t in range(last, first - 1, -1):
            own = share * times[side, t] + (offset - messages[base + t])
            running = _soft_min(running, own, temperature, steps)
            messages[base + t] = running
        _fill(
            messages,
            base + last + 1,
            after + 1,
            absent_after if absent_after < np.inf else messages[base + last],
        )
        _fill(messages, before + 1, base + first, running)
        _fill(messages, level_from, after, messages[level_from])
        messages[before] = _soft_min(running, absent_before, temperature, steps)


@non_allocating(inline=True)
def _fill(messages: Floats, first: int, stop: int, value: float) -> None:
    for at in range(first, stop):
        messages[at] = value


@non_allocating(inline=True)
def _add_marginals(
    nodes: Nodes,
    costs: ColumnCosts,
    i: int,
    least: float,
    temperature: float,
    beliefs: Beliefs,
    marginals: Marginals,
) -> None:
    """Give each column of node i the probability exp(−reduced cost / temperature), in proportion."""
    columns, first_mode, steps = beliefs.columns, nodes.first_mode[i], _STEPS / temperature
    is_end = i == len(nodes.order) - 1
    total = 0.0
    for k in range(first_mode, nodes.first_mode[i + 1]):
        for f in range(costs.first[k], costs.last[k] + 1):
            apart = (columns[k - first_mode, f] - least) * steps
            if apart < _LAST:
                total += _WEIGHTS[int(apart)]
    for k in range(first_mode, nodes.first_mode[i + 1]):
        sensitivity = 0.0  # of the column's log-probability, to a rise of all its duals
        for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
            sensitivity += nodes.demand[use] * nodes.duration[k] / temperature
        chosen = mean = 0.0
        for f in range(costs.first[k], costs.last[k] + 1):
            apart = (columns[k - first_mode, f] - least) * steps
            if not apart < _LAST:
                continue
            probability, start = _WEIGHTS[int(apart)] / total, start_of(nodes, k, f)
            chosen += probability
            mean += probability * f
            if is_end:
                marginals.makespans[f] += probability
            for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
                p, amount = nodes.profile[use], probability * nodes.demand[use]
                marginals.use[p, start] += amount
                marginals.use[p, f] -= amount
                marginals.curvature[p, start] += amount * sensitivity
                marginals.curvature[p, f] -= amount * sensitivity
        if k == nodes.absence[i]:
            mean = chosen * (beliefs.last[FINISH] + 1)
        marginals.modes[k] += chosen
        marginals.finishes[i] += mean


@non_allocating()
def make_monotone(ends: ArcEnds, messages: Floats) -> None:
    """Give each message the shape that makes it a valid multiplier, as a backward sweep should leave it.

    It is the same for all times from its `level_from`. It never falls if its arc's source comes first in the
    order, and otherwise it never rises.
    """
    for e in range(len(ends.arc)):
        if not ends.leads[e]:
            continue
        arc = ends.arc[e]
        before, after = ends.first_message[arc], ends.first_message[arc + 1] - 1
        _fill(messages, ends.level_from[arc], after, messages[ends.level_from[arc]])
        for at in range(after - 1, before - 1, -1):
            if ends.is_source[e]:
                messages[at] = min(messages[at], messages[at + 1])
            else:
                messages[at] = max(messages[at], messages[at + 1])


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
