"""Cash-aware justification: each activity moves to the best position that the others leave it.

It extends the double justification of Valls, Ballestín and Quintanilla (2005), "Justification and RCPSP:
a technique that pays", to objectives that are not regular. With the makespan fixed, the scalarised
objective is nearly a sum over the activities. A backward pass delays those that gain by it, last first, so
that whole chains can move. A forward pass advances those that gain by that. An activity that is
indifferent moves in the direction of the pass, to make room.
"""

import math

from psnp_opt.jit.inlining import compiled, inlined

from .cash import time_events
from .credit import lift, measure_headroom, overdraft_change
from .marginal_costs import activity_cost, extra_cost, update_marginal_costs
from .schedule import count_interruptions, interrupted
from .search_state import (
    LocalSearchState,
    sort_activity_list,
    switch_mode,
    update_nonrenewable_use,
    violation_with,
)
from .sgs import BACKWARD, FORWARD, after_lags, earliest_times, fits, occupy

_REACH = 12  # how many typical durations an activity may move
_TRIES = 64  # the most positions tested in a scan, since each test is as long as the activity


@compiled
def justify(search: LocalSearchState, direction: int, makespan: int, modes: bool) -> None:
    """Move activities earlier (forward) or later (backward), up to `makespan`; with `modes`, in any mode."""
    arrays, candidate = search.arrays, search.candidate
    if search.marginal.makespan != makespan:
        update_marginal_costs(search, makespan)
    if search.marginal.overdraft > 0:
        measure_headroom(search, makespan)
    time_events(arrays, candidate)
    sort_activity_list(search, direction, True)
    if modes:
        update_nonrenewable_use(search)
    for k in range(arrays.size):
        i = candidate.order[k if direction == FORWARD else arrays.size - 1 - k]
        signed_start, signed_finish = _least_times(search, i, direction)
        choice = modes and i != search.pinned and arrays.first_mode[i + 1] - arrays.first_mode[i] > 1
        own = candidate.start[i] if direction == FORWARD else -candidate.finish[i]
        if choice or signed_start < own or interrupted(arrays, candidate, i):
            if arrays.constrained and arrays.fixed[i]:
                continue
            _reposition(search, i, direction, signed_start, signed_finish, choice)


@inlined
def _least_times(search: LocalSearchState, i: int, direction: int) -> tuple[int, int]:
    """The least signed start and finish that the other activities' times leave activity i."""
    arrays = search.arrays
    start, finish = earliest_times(arrays, search.candidate, i, direction, search.marginal.makespan)
    if not arrays.constrained:
        return start, finish
    lags = arrays.max_before if direction == FORWARD else arrays.max_after
    return after_lags(lags, search.candidate, i, direction, start, finish)


@compiled
def _reposition(
    search: LocalSearchState, i: int, direction: int, signed_start: int, signed_finish: int, choice: bool
) -> None:
    """Move activity i to its best position in `direction`, as far as `signed_start` and `signed_finish`."""
    arrays, candidate, marginal, slot = search.arrays, search.candidate, search.marginal, search.slot
    own, start, finish = candidate.mode[i], candidate.start[i], candidate.finish[i]
    ahead, behind = (
        (signed_start, signed_finish),
        (-finish, -start) if direction == FORWARD else (start, finish),
    )
    if choice or arrays.interruptible[own]:
        behind = _least_times(search, i, -direction)
    early, late = (ahead, behind) if direction == FORWARD else (behind, ahead)
    slot.first_start, slot.last_start = early[0], -late[1]
    slot.mode, slot.obj = -1, activity_cost(search, i, own, finish, direction)
    slot.edge = finish if direction == FORWARD else -start
    preempted = interrupted(arrays, candidate, i)
    slot.lifted = preempted or marginal.hire > 0 or marginal.overdraft > 0
    if slot.lifted:
        occupy(arrays, candidate, i, -1)
        for k in range(arrays.duration[own]):
            search.periods[k] = candidate.periods[arrays.first_period[i] + k] if preempted else start + k
        if preempted or marginal.hire > 0:
            slot.obj += extra_cost(search, i, own)
    if marginal.overdraft > 0:
        lift(search, i, choice)
        slot.obj += marginal.overdraft * search.credit.relief
    reach = _REACH * arrays.typical_duration
    for mode in range(
        arrays.first_mode[i] if choice else own, arrays.first_mode[i + 1] if choice else own + 1
    ):
        first, last = (
            max(early[1], early[0] + arrays.duration[mode], finish - reach),
            min(-late[0], finish + reach),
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
    """Look for a better position among the finishes from `first` to `last`.

    Unless bills wait for set dates, the activity's cost has one local minimum. The scan starts at the
    better end, and stops where the cost is above the best and rising.
    """
    arrays, slot, marginal, duration = (
        search.arrays,
        search.slot,
        search.marginal,
        search.arrays.duration[mode],
    )
    slope = activity_cost(search, i, mode, last, direction) - activity_cost(search, i, mode, first, direction)
    way = direction if slope == 0 else FORWARD if slope > 0 else BACKWARD
    time, previous, tries = first if way == FORWARD else last, math.inf, 0
    while first <= time <= last and tries < _TRIES:
        obj = activity_cost(search, i, mode, time, direction)
        if not arrays.cash.periodic and obj > slot.obj and obj > previous:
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
                if marginal.hire > 0 or time - start > duration:
                    obj += extra_cost(search, i, mode)
                    if count_interruptions(search.periods, duration) > arrays.max_interruptions[i]:
                        obj = math.inf
                if marginal.overdraft > 0:
                    rise = overdraft_change(search, i, mode, time, False)
                    obj += marginal.overdraft * (search.credit.relief + rise)
                edge = time if direction == FORWARD else -start
                if obj < slot.obj or (obj == slot.obj and edge < slot.edge):
                    slot.mode, slot.finish, slot.obj, slot.edge = mode, time, obj, edge
        time += way


@compiled
def _move(search: LocalSearchState, i: int, mode: int, finish: int) -> None:
    arrays, candidate, events = search.arrays, search.candidate, search.memberships
    if arrays.interruptible[mode] or search.marginal.overdraft > 0:
        _gather(search, mode, finish, 0)
    if search.marginal.overdraft > 0:
        overdraft_change(search, i, mode, finish, True)
    candidate.finish[i] = finish
    switch_mode(search, i, mode, BACKWARD)
    if arrays.interruptible[mode]:
        candidate.start[i] = search.periods[0]
        for k in range(arrays.duration[mode]):
            candidate.periods[arrays.first_period[i] + k] = search.periods[k]
    for k in range(events.first[i], events.first[i + 1]):
        candidate.event_time[events.item[k]] = max(candidate.event_time[events.item[k]], finish)


@inlined
def _gather(search: LocalSearchState, mode: int, finish: int, first_start: int) -> int:
    """Collect the last periods before `finish` in which `mode` fits. Returns −1, or where it fails.

    Where precedences hold an interruptible activity's start, its first period stays behind.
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
