"""The compiled moves of `annealing`.

A move gives one node another column. Each node that would then break a precedence or a `requires` is pushed
along, just far enough. So those rules always hold, while capacities and budgets are only priced.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.inlining import non_allocating

from .graph import NO_MODE, ColumnCosts, Nodes
from .messages import real_modes, start_of
from .rules import (
    FAR,
    NO_TIME,
    Rules,
    Schedule,
    earliest_after,
    finishes_left,
    first_finish,
    last_finish,
    latest_before,
)

# The most nodes that one move changes. Each move draws its own limit, which reaches n with a chance of 1 / n,
# since a large group takes long to gather and is seldom accepted.
LARGEST_GROUP = 32
_SHIFTS = 0.9  # the share of the moves that shift a node by one period; the others change its mode


class Limits(NamedTuple):
    """The capacities, by renewable resource and period, and after them the budgets."""

    periods: int
    excess: Floats  # the use less the limit, in whole units
    multipliers: Floats
    stiffness: Floats  # how much the price of a unit rises with each unit of excess
    fines: Floats  # for each unit of a positive excess, on top of its price
    first_budget: Ints  # by mode, where its entries in the next two start
    budget: Ints  # the number of a limit
    consumption: Floats


class Changes(NamedTuple):
    """Room for the move that is being tried. The first five are a log of its changes to nodes."""

    node: Ints
    old_mode: Ints
    old_finish: Ints
    new_mode: Ints
    new_finish: Ints
    touched: Ints  # the limits whose use it changes
    is_touched: NDArray[np.bool_]
    use: Floats  # by limit, that change


class Draws(NamedTuple):
    """By move, its node, and uniform numbers from 0 to 1."""

    node: Ints
    kind: Floats
    group: Floats
    acceptance: Floats


@non_allocating()
def try_moves(
    nodes: Nodes,
    rules: Rules,
    costs: ColumnCosts,
    limits: Limits,
    temperatures: Floats,
    draws: Draws,
    changes: Changes,
    schedule: Schedule,
    best: Schedule,
    above_best: float,
) -> float:
    """Make the moves that Metropolis' rule accepts, and keep the cheapest schedule within all limits.

    Args:
        temperatures: By time.
        above_best: The cost of `schedule` less that of `best`. Its new value is returned.
    """
    broken = 0
    for excess in limits.excess:
        broken += excess > 0
    for move in range(len(draws.node)):
        i = draws.node[move]
        mode, finish = _proposal(nodes, rules, schedule, i, draws.kind[move])
        if mode == NO_MODE:
            continue
        room = int(1 / max(draws.group[move], 1 / LARGEST_GROUP))
        count, complete = _push(nodes, rules, schedule, changes, i, mode, finish, room)
        if not complete:
            _undo(nodes, schedule, changes, count)
            continue

        cost, touched = _tally(nodes, rules, costs, limits, changes, count)
        rise = cost
        for at in range(touched):
            limit = changes.touched[at]
            excess = limits.excess[limit]
            rise += _penalty(limits, limit, excess + changes.use[limit]) - _penalty(limits, limit, excess)
        temperature = temperatures[max(finish, changes.old_finish[0], 0)]
        accepted = rise <= 0 or rise < -temperature * math.log(draws.acceptance[move])
        for at in range(touched):
            limit = changes.touched[at]
            if accepted:
                broken -= limits.excess[limit] > 0
                limits.excess[limit] += changes.use[limit]
                broken += limits.excess[limit] > 0
            changes.use[limit], changes.is_touched[limit] = 0.0, False
        if not accepted:
            _undo(nodes, schedule, changes, count)
            continue

        above_best += cost
        if above_best < 0 and not broken:
            above_best = 0.0
            for node in range(len(best.modes)):
                best.modes[node] = schedule.modes[node]
            for moment in range(len(best.moments)):
                best.moments[moment] = schedule.moments[moment]
    return above_best


@non_allocating(inline=True)
def _penalty(limits: Limits, limit: int, excess: float) -> float:
    """The augmented Lagrangian's term for an inequality, and the fine."""
    price = max(0.0, limits.multipliers[limit] + limits.stiffness[limit] * excess)
    return float(price * price / (2 * limits.stiffness[limit]) + limits.fines[limit] * max(0.0, excess))


@non_allocating(inline=True)
def _proposal(nodes: Nodes, rules: Rules, schedule: Schedule, i: int, draw: float) -> tuple[int, int]:
    """A new mode and finish for node i, or `NO_MODE`. For a shift, absence comes after the last finish."""
    k, finish = schedule.modes[i], schedule.moments[2 * i + 1]
    first_mode, stop_mode = real_modes(nodes, i)
    if draw < _SHIFTS / 2:  # later
        if finish == NO_TIME:
            return NO_MODE, NO_TIME
        finish = first_finish(nodes, k, 0, finish + 1)
        return (k, finish) if finish <= rules.latest[k] else (nodes.absence[i], NO_TIME)
    if draw < _SHIFTS:  # sooner
        if finish == NO_TIME:
            return (first_mode, rules.latest[first_mode]) if first_mode < stop_mode else (NO_MODE, NO_TIME)
        finish = last_finish(nodes, k, FAR, finish - 1)
        return (k, finish) if finish >= rules.earliest[k] else (NO_MODE, NO_TIME)

    # What is left of the draw chooses the mode, and what is left of that chooses the time.
    draw = (draw - _SHIFTS) / (1 - _SHIFTS) * (nodes.first_mode[i + 1] - first_mode)
    mode, draw = first_mode + int(draw), draw - int(draw)
    if mode == k or mode > stop_mode or (mode == stop_mode and mode != nodes.absence[i]):
        return NO_MODE, NO_TIME
    if mode == nodes.absence[i]:
        return mode, NO_TIME
    if finish == NO_TIME:
        first, last = finishes_left(nodes, rules, schedule.moments, i, mode)
        finish = first_finish(nodes, mode, 0, first + int(draw * max(0, last - first + 1)))
    elif draw < 0.5:  # with the same start
        finish = first_finish(nodes, mode, schedule.moments[2 * i], 0)
    else:  # with the same finish
        finish = first_finish(nodes, mode, 0, finish)
    return mode, min(max(finish, rules.earliest[mode]), rules.latest[mode])


@non_allocating(inline=True)
def _place(nodes: Nodes, schedule: Schedule, i: int, mode: int, finish: int) -> None:
    schedule.modes[i], schedule.moments[2 * i + 1] = mode, finish
    schedule.moments[2 * i] = NO_TIME if finish == NO_TIME else start_of(nodes, mode, finish)


@non_allocating(inline=True)
def _change(
    nodes: Nodes, schedule: Schedule, changes: Changes, count: int, i: int, mode: int, finish: int
) -> int:
    """Place node i and log that. Gives the new number of changes."""
    changes.node[count] = i
    changes.old_mode[count], changes.old_finish[count] = schedule.modes[i], schedule.moments[2 * i + 1]
    changes.new_mode[count], changes.new_finish[count] = mode, finish
    _place(nodes, schedule, i, mode, finish)
    return count + 1


@non_allocating(inline=True)
def _undo(nodes: Nodes, schedule: Schedule, changes: Changes, count: int) -> None:
    for at in range(count - 1, -1, -1):
        _place(nodes, schedule, changes.node[at], changes.old_mode[at], changes.old_finish[at])


@non_allocating(inline=True)
def _push(
    nodes: Nodes,
    rules: Rules,
    schedule: Schedule,
    changes: Changes,
    i: int,
    mode: int,
    finish: int,
    room: int,
) -> tuple[int, bool]:
    """Change node i, and then all that must follow. Gives the number of changes, and whether they suffice."""
    modes, moments = schedule
    count, done = _change(nodes, schedule, changes, 0, i, mode, finish), 0
    while done < count:
        i, old_mode, old_finish = changes.node[done], changes.old_mode[done], changes.old_finish[done]
        done += 1
        if moments[2 * i + 1] == NO_TIME:  # what requires it goes too
            for at in range(rules.required_by.first[i], rules.required_by.first[i + 1]):
                j = rules.required_by.other[at]
                if modes[j] != nodes.absence[j]:
                    if count == room or nodes.absence[j] == NO_MODE:
                        return count, False
                    count = _change(nodes, schedule, changes, count, j, nodes.absence[j], NO_TIME)
            continue
        is_new = old_finish == NO_TIME
        if is_new:  # what it requires comes too, as late as its precedences will allow
            for at in range(rules.requires.first[i], rules.requires.first[i + 1]):
                j = rules.requires.other[at]
                if modes[j] == nodes.absence[j]:
                    k = nodes.first_mode[j]
                    if count == room or k == nodes.absence[j]:
                        return count, False
                    count = _change(nodes, schedule, changes, count, j, k, rules.latest[k])

        for moment in range(2 * i, 2 * i + 2):
            time, old_time = moments[moment], old_finish
            if moment == 2 * i and not is_new:
                old_time = start_of(nodes, old_mode, old_finish)
            if is_new or time < old_time:
                for at in range(rules.incoming.first[moment], rules.incoming.first[moment + 1]):
                    other = rules.incoming.other[at]
                    latest = latest_before(nodes.calendars, rules.incoming, at, time)
                    if moments[other] <= latest or moments[other] == NO_TIME:
                        continue
                    if count == room:
                        return count, False
                    j, k = other // 2, modes[other // 2]
                    finish = last_finish(nodes, k, latest, latest if other % 2 else FAR)
                    if finish < rules.earliest[k]:
                        return count, False
                    count = _change(nodes, schedule, changes, count, j, k, finish)
            if is_new or time > old_time:
                for at in range(rules.outgoing.first[moment], rules.outgoing.first[moment + 1]):
                    other = rules.outgoing.other[at]
                    earliest = earliest_after(nodes.calendars, rules.outgoing, at, time)
                    if moments[other] >= earliest or moments[other] == NO_TIME:
                        continue
                    j, k = other // 2, modes[other // 2]
                    finish = first_finish(nodes, k, 0 if other % 2 else earliest, earliest)
                    if finish > rules.latest[k]:
                        k, finish = nodes.absence[j], NO_TIME
                    if count == room or k == NO_MODE:
                        return count, False
                    count = _change(nodes, schedule, changes, count, j, k, finish)
    return count, True


@non_allocating(inline=True)
def _tally(
    nodes: Nodes, rules: Rules, costs: ColumnCosts, limits: Limits, changes: Changes, count: int
) -> tuple[float, int]:
    """Fill in what the logged changes do to the limits. Gives the rise in cost, and the number touched."""
    cost, touched = 0.0, 0
    for entry in range(2 * count):
        at = entry // 2
        if entry % 2:
            sign, k, finish = 1.0, changes.new_mode[at], changes.new_finish[at]
        else:
            sign, k, finish = -1.0, changes.old_mode[at], changes.old_finish[at]
        cost += sign * costs.values[nodes.column[k] + min(max(finish, costs.first[k]), costs.last[k])]
        for use in range(limits.first_budget[k], limits.first_budget[k + 1]):
            touched = _touch(changes, touched, limits.budget[use], sign * limits.consumption[use])
        if finish == NO_TIME:
            continue
        for t in range(start_of(nodes, k, finish), finish):
            if nodes.calendars.works[nodes.calendar[k], t]:
                for use in range(nodes.first_use[k], nodes.first_use[k + 1]):
                    limit = nodes.resource[use] * limits.periods + t
                    touched = _touch(changes, touched, limit, sign * rules.demand[use])
    return cost, touched


@non_allocating(inline=True)
def _touch(changes: Changes, touched: int, limit: int, amount: float) -> int:
    changes.use[limit] += amount
    if changes.is_touched[limit]:
        return touched
    changes.is_touched[limit], changes.touched[touched] = True, limit
    return touched + 1
