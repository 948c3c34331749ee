"""Retiming: each activity moves to the best place that the others leave it.

With the project's end fixed, the aim is nearly a sum over the activities. A sweep from the last activity
to the first moves those that gain by waiting, so that chains of them follow one another; a sweep the other
way moves those that gain by hurrying. An activity that gains nothing goes with the sweep, to make room.
"""

import math

from psnp_opt.jit.inlining import compiled, inlined

from .data import (
    AT_START,
    EQUAL_INTERVALS,
    GROSS_NPV,
    HIRE_COST,
    HOLDING_COST,
    NPV,
    PROGRESS,
    SPREAD,
    TARDINESS,
)
from .evaluate import payment_date, time_events
from .schedule import interrupted
from .search_state import (
    LocalSearchState,
    sort_activity_list,
    switch_mode,
    update_nonrenewable_use,
    violation_with,
)
from .sgs import BACKWARD, FORWARD, earliest_times, fits, occupy

_REACH = 12  # how many typical durations an activity looks ahead
_TRIES = 64  # the most placements tried in a scan, since each costs as much as the activity is long


@compiled
def justify(search: LocalSearchState, direction: int, makespan: int, modes: bool) -> None:
    """Move activities earlier (forward) or later (backward), up to `makespan`; with `modes`, in any mode."""
    arrays, candidate = search.arrays, search.candidate
    if search.marginal.makespan != makespan:
        _update_marginal_costs(search, makespan)
    time_events(arrays, candidate)
    sort_activity_list(search, direction, True)
    if modes:
        update_nonrenewable_use(search)
    for k in range(arrays.size):
        i = candidate.order[k if direction == FORWARD else arrays.size - 1 - k]
        signed_start, signed_finish = earliest_times(arrays, candidate, i, direction, makespan)
        choice = modes and i != search.pinned and arrays.first_mode[i + 1] - arrays.first_mode[i] > 1
        own = candidate.start[i] if direction == FORWARD else -candidate.finish[i]
        if choice or signed_start < own or interrupted(arrays, candidate, i):
            _reposition(search, i, direction, signed_start, signed_finish, choice)


@compiled
def _update_marginal_costs(search: LocalSearchState, makespan: int) -> None:
    arrays, marginal, cash = search.arrays, search.marginal, search.arrays.cash
    npv = gross = holding = client = marginal.tardiness = marginal.hire = 0.0
    for k in range(len(arrays.objectives)):
        name, weight = arrays.objectives[k], search.scalarisation.weights[k]
        npv += weight * (name == NPV)
        gross += weight * (name == GROSS_NPV)
        holding += weight * (name == HOLDING_COST)
        client += weight * (search.scalarisation.slopes[k] > 0)
        marginal.tardiness += weight * (name == TARDINESS)
        marginal.hire += weight * (name == HIRE_COST)
    later = held = 0.0
    for time in range(makespan if arrays.wants_cash else -1, -1, -1):
        with_interest = npv * marginal.debt_factor[time]
        marginal.spent[time] = (gross + with_interest) * cash.discount[time]
        marginal.received[time] = (client - gross - with_interest) * cash.discount[time]
        marginal.earned[time] = marginal.received[payment_date(cash, time, makespan)]
        marginal.spent_after[time], marginal.held[time] = later, held
        later += marginal.spent[time]
        held += cash.holding_rate * (holding + with_interest) * cash.discount[time]
    marginal.makespan = makespan


@compiled
def _reposition(
    search: LocalSearchState, i: int, direction: int, signed_start: int, signed_finish: int, choice: bool
) -> None:
    """Move activity i to its best place in `direction`, where `signed_start` and `signed_finish` limit it."""
    arrays, candidate, marginal, slot = search.arrays, search.candidate, search.marginal, search.slot
    own, start, finish = candidate.mode[i], candidate.start[i], candidate.finish[i]
    other_start, other_finish = (-finish, -start) if direction == FORWARD else (start, finish)
    if choice or arrays.interruptible[own]:
        other_start, other_finish = earliest_times(arrays, candidate, i, -direction, marginal.makespan)
    if direction == BACKWARD:
        signed_start, signed_finish, other_start, other_finish = (
            other_start,
            other_finish,
            signed_start,
            signed_finish,
        )
    slot.first_start, slot.last_start = signed_start, -other_finish
    slot.mode, slot.obj = -1, _activity_cost(search, i, own, finish, direction)
    slot.edge = finish if direction == FORWARD else -start
    preempted = interrupted(arrays, candidate, i)
    slot.lifted = preempted or marginal.hire > 0
    if slot.lifted:
        occupy(arrays, candidate, i, -1)
        for k in range(arrays.duration[own]):
            search.periods[k] = candidate.periods[arrays.first_period[i] + k] if preempted else start + k
        slot.obj += _extra_cost(search, own)
    reach = _REACH * search.typical_duration
    for mode in range(
        arrays.first_mode[i] if choice else own, arrays.first_mode[i + 1] if choice else own + 1
    ):
        first, last = (
            max(signed_finish, signed_start + arrays.duration[mode], finish - reach),
            min(-other_start, finish + reach),
        )
        if mode == own:
            first, last = (first, min(last, finish)) if direction == FORWARD else (max(first, finish), last)
        if first <= last and (mode == own or violation_with(search, own, mode) == 0):
            _scan(search, i, mode, direction, first, last)
    if slot.mode >= 0:
        _move(search, i, slot.mode, slot.finish)
    if slot.lifted:
        occupy(arrays, candidate, i, 1)


@inlined
def _scan(search: LocalSearchState, i: int, mode: int, direction: int, first: int, last: int) -> None:
    """Look for a better spot among the finishes from `first` to `last`.

    Unless payments come at set dates, the loss has one valley: the scan starts at the better end, and
    stops where the loss has passed the best and is rising.
    """
    arrays, slot, duration = search.arrays, search.slot, search.arrays.duration[mode]
    smooth = arrays.cash.model != PROGRESS and arrays.cash.model != EQUAL_INTERVALS
    slope = _activity_cost(search, i, mode, last, direction) - _activity_cost(
        search, i, mode, first, direction
    )
    way = direction if slope == 0 else FORWARD if slope > 0 else BACKWARD
    time, previous, tries = first if way == FORWARD else last, math.inf, 0
    while first <= time <= last and tries < _TRIES:
        obj = _activity_cost(search, i, mode, time, direction)
        if smooth and obj > slot.obj and obj > previous:
            break
        previous, edge = obj, time if direction == FORWARD else duration - time
        if obj < slot.obj or (obj == slot.obj and edge < slot.edge):
            if not slot.lifted:
                occupy(arrays, search.candidate, i, -1)
                slot.lifted = True
            clash = _gather(search, mode, time, slot.first_start)
            start = search.periods[0] if duration else time
            tries += int(clash < time - 1 and (clash < 0 or arrays.interruptible[mode] > 0))
            if clash >= 0 and not arrays.interruptible[mode]:
                time = clash + (duration if way == FORWARD else 1)
            elif clash < 0 and start <= slot.last_start:
                if search.marginal.hire > 0 or time - start > duration:
                    obj += _extra_cost(search, mode)
                edge = time if direction == FORWARD else -start
                if obj < slot.obj or (obj == slot.obj and edge < slot.edge):
                    slot.mode, slot.finish, slot.obj, slot.edge = mode, time, obj, edge
        time += way


@compiled
def _move(search: LocalSearchState, i: int, mode: int, finish: int) -> None:
    arrays, candidate, events = search.arrays, search.candidate, search.memberships
    candidate.finish[i] = finish
    switch_mode(search, i, mode, BACKWARD)
    if arrays.interruptible[mode]:
        _gather(search, mode, finish, 0)
        candidate.start[i] = search.periods[0]
        for k in range(arrays.duration[mode]):
            candidate.periods[arrays.first_period[i] + k] = search.periods[k]
    for k in range(events.first[i], events.first[i + 1]):
        candidate.event_time[events.item[k]] = max(candidate.event_time[events.item[k]], finish)


@inlined
def _gather(search: LocalSearchState, mode: int, finish: int, first_start: int) -> int:
    """Collect the last periods before `finish` in which `mode` fits. Returns −1, or where it fails.

    Where links hold an interruptible activity's start, its first period stays behind.
    """
    left, period = search.arrays.duration[mode], finish - 1
    while left:
        if left == 1 and search.arrays.interruptible[mode] and period < finish - 1:
            period = min(period, search.slot.last_start)
        if period >= first_start and fits(search.arrays, search.candidate, mode, period):
            left -= 1
            search.periods[left] = period
        elif not search.arrays.interruptible[mode] or period == finish - 1 or period < first_start + left:
            return max(period, 0)
        period -= 1
    return -1


@inlined
def _activity_cost(search: LocalSearchState, i: int, mode: int, finish: int, direction: int) -> float:
    """The aim's loss from activity i, if it is unbroken and hires nothing. No placement loses less."""
    arrays, marginal, cash, candidate = search.arrays, search.marginal, search.arrays.cash, search.candidate
    duration = arrays.duration[mode]
    if cash.costs_paid == SPREAD and duration:
        outlay = (marginal.spent_after[finish - duration] - marginal.spent_after[finish]) / duration
    else:
        outlay = marginal.spent[finish - duration if cash.costs_paid == AT_START else finish]
    obj = cash.income[i] * marginal.earned[finish] + cash.cost[mode] * (outlay + marginal.held[finish])
    events = search.memberships
    for k in range(events.first[i], events.first[i + 1] if marginal.events else 0):
        e = events.item[k]
        # The last activity of an event may hurry it, in the hope that the others are earlier or follow.
        leads = direction == FORWARD and candidate.finish[i] >= candidate.event_time[e]
        time = finish if leads else max(finish, candidate.event_time[e])
        obj += (cash.amount[e] + cash.share_amount * candidate.shares[e]) * marginal.received[time]
    return float(obj + marginal.tardiness * arrays.weight[i] * max(0, finish - arrays.due[i]))


@compiled
def _extra_cost(search: LocalSearchState, mode: int) -> float:
    """What working in `search.periods` adds to `_activity_cost`: costs paid sooner, and hired resources."""
    arrays, marginal, renewables = search.arrays, search.marginal, search.arrays.renewables
    duration, paid, sooner, hire = arrays.duration[mode], arrays.cash.costs_paid, 0.0, 0.0
    for k in range(duration):
        period = search.periods[k]
        contiguous = search.periods[duration - 1] - (duration - 1 - k)
        if paid == SPREAD:
            sooner += (marginal.spent[period + 1] - marginal.spent[contiguous + 1]) / duration
        elif paid == AT_START and k == 0:
            sooner += marginal.spent[period] - marginal.spent[contiguous]
        column = min(period, renewables.own.shape[1] - 1)
        for r in range(len(renewables.hire_cost) if marginal.hire > 0 else 0):
            free = search.candidate.free[renewables.word[r], arrays.origin + period] >> renewables.shift[r]
            idle = renewables.own[r, column] - renewables.capacity[r, column] + (free & renewables.mask[r])
            hire += renewables.hire_cost[r] * max(0, renewables.demand[r, mode] - max(0, idle))
    return float(arrays.cash.cost[mode] * sooner + marginal.hire * hire)
