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
from .search_state import Walker, arrange, excess_with, switch_mode, take_stock
from .sgs import BACKWARD, FORWARD, fits, limits, occupy

_REACH = 12  # how many typical durations an activity looks ahead
_TRIES = 64  # the most placements tried in a scan, since each costs as much as the activity is long


@compiled
def sweep(walker: Walker, direction: int, end: int, modes: bool) -> None:
    """Move activities earlier (forward) or later (backward), up to `end`; with `modes`, in any mode."""
    layout, trial = walker.layout, walker.trial
    if walker.prices.end != end:
        _price(walker, end)
    time_events(layout, trial)
    arrange(walker, direction, True)
    if modes:
        take_stock(walker)
    for k in range(layout.size):
        i = trial.order[k if direction == FORWARD else layout.size - 1 - k]
        head, tail = limits(layout, trial, i, direction, end)
        choice = modes and i != walker.pinned and layout.first_mode[i + 1] - layout.first_mode[i] > 1
        own = trial.start[i] if direction == FORWARD else -trial.finish[i]
        if choice or head < own or interrupted(layout, trial, i):
            _resettle(walker, i, direction, head, tail, choice)


@compiled
def _price(walker: Walker, end: int) -> None:
    layout, prices, cash = walker.layout, walker.prices, walker.layout.cash
    npv = gross = holding = client = prices.tardiness = prices.hire = 0.0
    for k in range(len(layout.objectives)):
        name, weight = layout.objectives[k], walker.aim.weights[k]
        npv += weight * (name == NPV)
        gross += weight * (name == GROSS_NPV)
        holding += weight * (name == HOLDING_COST)
        client += weight * (walker.aim.slopes[k] > 0)
        prices.tardiness += weight * (name == TARDINESS)
        prices.hire += weight * (name == HIRE_COST)
    later = held = 0.0
    for time in range(end if layout.wants_cash else -1, -1, -1):
        geared = npv * prices.gearing[time]
        prices.spent[time] = (gross + geared) * cash.discount[time]
        prices.received[time] = (client - gross - geared) * cash.discount[time]
        prices.earned[time] = prices.received[payment_date(cash, time, end)]
        prices.spent_after[time], prices.held[time] = later, held
        later += prices.spent[time]
        held += cash.holding_rate * (holding + geared) * cash.discount[time]
    prices.end = end


@compiled
def _resettle(walker: Walker, i: int, direction: int, head: int, tail: int, choice: bool) -> None:
    """Move activity i to its best place in `direction`, where `head` and `tail` limit it."""
    layout, trial, prices, spot = walker.layout, walker.trial, walker.prices, walker.spot
    own, start, finish = trial.mode[i], trial.start[i], trial.finish[i]
    other_head, other_tail = (-finish, -start) if direction == FORWARD else (start, finish)
    if choice or layout.interruptible[own]:
        other_head, other_tail = limits(layout, trial, i, -direction, prices.end)
    if direction == BACKWARD:
        head, tail, other_head, other_tail = other_head, other_tail, head, tail
    spot.first_start, spot.last_start = head, -other_tail
    spot.mode, spot.obj = -1, _loss(walker, i, own, finish, direction)
    spot.edge = finish if direction == FORWARD else -start
    broken = interrupted(layout, trial, i)
    spot.lifted = broken or prices.hire > 0
    if spot.lifted:
        occupy(layout, trial, i, -1)
        for k in range(layout.duration[own]):
            walker.periods[k] = trial.periods[layout.first_period[i] + k] if broken else start + k
        spot.obj += _surcharge(walker, own)
    reach = _REACH * walker.stride
    for mode in range(
        layout.first_mode[i] if choice else own, layout.first_mode[i + 1] if choice else own + 1
    ):
        first, last = (
            max(tail, head + layout.duration[mode], finish - reach),
            min(-other_head, finish + reach),
        )
        if mode == own:
            first, last = (first, min(last, finish)) if direction == FORWARD else (max(first, finish), last)
        if first <= last and (mode == own or excess_with(walker, own, mode) == 0):
            _scan(walker, i, mode, direction, first, last)
    if spot.mode >= 0:
        _move(walker, i, spot.mode, spot.finish)
    if spot.lifted:
        occupy(layout, trial, i, 1)


@inlined
def _scan(walker: Walker, i: int, mode: int, direction: int, first: int, last: int) -> None:
    """Look for a better spot among the finishes from `first` to `last`.

    Unless payments come at set dates, the loss has one valley: the scan starts at the better end, and
    stops where the loss has passed the best and is rising.
    """
    layout, spot, duration = walker.layout, walker.spot, walker.layout.duration[mode]
    smooth = layout.cash.model != PROGRESS and layout.cash.model != EQUAL_INTERVALS
    slope = _loss(walker, i, mode, last, direction) - _loss(walker, i, mode, first, direction)
    way = direction if slope == 0 else FORWARD if slope > 0 else BACKWARD
    time, previous, tries = first if way == FORWARD else last, math.inf, 0
    while first <= time <= last and tries < _TRIES:
        obj = _loss(walker, i, mode, time, direction)
        if smooth and obj > spot.obj and obj > previous:
            break
        previous, edge = obj, time if direction == FORWARD else duration - time
        if obj < spot.obj or (obj == spot.obj and edge < spot.edge):
            if not spot.lifted:
                occupy(layout, walker.trial, i, -1)
                spot.lifted = True
            clash = _gather(walker, mode, time, spot.first_start)
            start = walker.periods[0] if duration else time
            tries += int(clash < time - 1 and (clash < 0 or layout.interruptible[mode] > 0))
            if clash >= 0 and not layout.interruptible[mode]:
                time = clash + (duration if way == FORWARD else 1)
            elif clash < 0 and start <= spot.last_start:
                if walker.prices.hire > 0 or time - start > duration:
                    obj += _surcharge(walker, mode)
                edge = time if direction == FORWARD else -start
                if obj < spot.obj or (obj == spot.obj and edge < spot.edge):
                    spot.mode, spot.finish, spot.obj, spot.edge = mode, time, obj, edge
        time += way


@compiled
def _move(walker: Walker, i: int, mode: int, finish: int) -> None:
    layout, trial, events = walker.layout, walker.trial, walker.memberships
    trial.finish[i] = finish
    switch_mode(walker, i, mode, BACKWARD)
    if layout.interruptible[mode]:
        _gather(walker, mode, finish, 0)
        trial.start[i] = walker.periods[0]
        for k in range(layout.duration[mode]):
            trial.periods[layout.first_period[i] + k] = walker.periods[k]
    for k in range(events.first[i], events.first[i + 1]):
        trial.event_time[events.item[k]] = max(trial.event_time[events.item[k]], finish)


@inlined
def _gather(walker: Walker, mode: int, finish: int, first_start: int) -> int:
    """Collect the last periods before `finish` in which `mode` fits. Returns −1, or where it fails.

    Where links hold an interruptible activity's start, its first period stays behind.
    """
    left, period = walker.layout.duration[mode], finish - 1
    while left:
        if left == 1 and walker.layout.interruptible[mode] and period < finish - 1:
            period = min(period, walker.spot.last_start)
        if period >= first_start and fits(walker.layout, walker.trial, mode, period):
            left -= 1
            walker.periods[left] = period
        elif not walker.layout.interruptible[mode] or period == finish - 1 or period < first_start + left:
            return max(period, 0)
        period -= 1
    return -1


@inlined
def _loss(walker: Walker, i: int, mode: int, finish: int, direction: int) -> float:
    """The aim's loss from activity i, if it is unbroken and hires nothing. No placement loses less."""
    layout, prices, cash, trial = walker.layout, walker.prices, walker.layout.cash, walker.trial
    duration = layout.duration[mode]
    if cash.costs_paid == SPREAD and duration:
        outlay = (prices.spent_after[finish - duration] - prices.spent_after[finish]) / duration
    else:
        outlay = prices.spent[finish - duration if cash.costs_paid == AT_START else finish]
    obj = cash.income[i] * prices.earned[finish] + cash.cost[mode] * (outlay + prices.held[finish])
    events = walker.memberships
    for k in range(events.first[i], events.first[i + 1] if prices.events else 0):
        e = events.item[k]
        # The last activity of an event may hurry it, in the hope that the others are earlier or follow.
        leads = direction == FORWARD and trial.finish[i] >= trial.event_time[e]
        time = finish if leads else max(finish, trial.event_time[e])
        obj += (cash.amount[e] + cash.share_amount * trial.shares[e]) * prices.received[time]
    return float(obj + prices.tardiness * layout.weight[i] * max(0, finish - layout.due[i]))


@compiled
def _surcharge(walker: Walker, mode: int) -> float:
    """What working in `walker.periods` adds to `_loss`: costs paid sooner, and hired resources."""
    layout, prices, renewables = walker.layout, walker.prices, walker.layout.renewables
    duration, paid, sooner, hire = layout.duration[mode], layout.cash.costs_paid, 0.0, 0.0
    for k in range(duration):
        period = walker.periods[k]
        unbroken = walker.periods[duration - 1] - (duration - 1 - k)
        if paid == SPREAD:
            sooner += (prices.spent[period + 1] - prices.spent[unbroken + 1]) / duration
        elif paid == AT_START and k == 0:
            sooner += prices.spent[period] - prices.spent[unbroken]
        column = min(period, renewables.own.shape[1] - 1)
        for r in range(len(renewables.hire_cost) if prices.hire > 0 else 0):
            free = walker.trial.free[renewables.word[r], layout.origin + period] >> renewables.shift[r]
            idle = renewables.own[r, column] - renewables.capacity[r, column] + (free & renewables.mask[r])
            hire += renewables.hire_cost[r] * max(0, renewables.demand[r, mode] - max(0, idle))
    return float(layout.cash.cost[mode] * sooner + prices.hire * hire)
