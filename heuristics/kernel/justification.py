"""Cash-aware justification: each activity moves to the best position that the others leave it.

It extends the double justification of Valls, Ballestín and Quintanilla (2005), "Justification and RCPSP:
a technique that pays", to objectives that are not regular. With the makespan fixed, the scalarised
objective is nearly a sum over the activities. A backward pass delays those that gain by it, last first, so
that whole chains can move. A forward pass advances those that gain by that. An activity that is
indifferent moves in the direction of the pass, to make room.
"""

import math

from psnp_opt.jit.inlining import compiled, inlined

from .calendars import ALWAYS, BACKWARD, FAR, FORWARD, after_working, calendar_of, works
from .cash import time_events
from .charge_data import NO_TARGET
from .credit import lift, measure_headroom, overdraft_change
from .lags import after_lags, earliest_times
from .marginal_costs import absence_cost, activity_cost, extra_cost, update_marginal_costs
from .presence import may_toggle
from .resources import fits, occupy
from .rng import uniform
from .runs import run_faults
from .schedule import has_gaps, interrupted, is_absent, period_worked
from .search_state import (
    LocalSearchState,
    sort_activity_list,
    switch_mode,
    update_nonrenewable_use,
    violation_with,
)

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
        choice = modes and i != search.pinned and arrays.first_mode[i + 1] - arrays.first_mode[i] > 1
        if is_absent(arrays, candidate, i) and not (choice and may_toggle(arrays, candidate, i)):
            continue
        if arrays.judged and uniform(search.rng) < search.stays:
            continue
        signed_start, signed_finish = _least_times(search, i, direction)
        own = candidate.start[i] if direction == FORWARD else -candidate.finish[i]
        if choice or signed_start < own or interrupted(arrays, candidate, i):
            if arrays.constrained and arrays.fixed[i]:
                continue
            if search.plain:
                _reposition_plain(search, i, direction, signed_start, signed_finish, choice)
            else:
                _reposition_any(search, i, direction, signed_start, signed_finish, choice)


@inlined
def _least_times(search: LocalSearchState, i: int, direction: int) -> tuple[int, int]:
    """The least signed start and finish that the other activities' times leave activity i."""
    arrays = search.arrays
    start, finish = earliest_times(arrays, search.candidate, i, direction, search.marginal.makespan)
    if not arrays.constrained:
        return start, finish
    lags = arrays.max_before if direction == FORWARD else arrays.max_after
    return after_lags(arrays, lags, search.candidate, i, direction, start, finish)


# Most of a search's time goes to `_reposition`. It is compiled twice, with `plain` as a constant, so that a
# plain problem does not pay for the tests that others need.
@compiled
def _reposition_plain(
    search: LocalSearchState, i: int, direction: int, start: int, finish: int, choice: bool
) -> None:
    _reposition(search, i, direction, start, finish, choice, True)


@compiled
def _reposition_any(
    search: LocalSearchState, i: int, direction: int, start: int, finish: int, choice: bool
) -> None:
    _reposition(search, i, direction, start, finish, choice, False)


@inlined
def _reposition(
    search: LocalSearchState,
    i: int,
    direction: int,
    signed_start: int,
    signed_finish: int,
    choice: bool,
    plain: bool,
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
    slot.mode, slot.obj = -1, activity_cost(search, i, own, finish, direction, plain)
    slot.edge = finish if direction == FORWARD else -start
    gaps = has_gaps(arrays, candidate, i)
    slot.lifted = gaps or marginal.hire > 0 or marginal.overdraft > 0
    if slot.lifted:
        occupy(arrays, candidate, i, -1)
        for k in range(arrays.duration[own]):
            search.periods[k] = period_worked(arrays, candidate, i, k) if gaps else start + k
        if gaps or marginal.hire > 0:
            slot.obj += extra_cost(search, i, own)
    if marginal.overdraft > 0:
        lift(search, i, choice)
        slot.obj += marginal.overdraft * search.credit.relief
    if not plain and is_absent(arrays, candidate, i):
        finish = early[0] if direction == FORWARD else -late[0]  # it enters from the end of its window
        slot.edge = -FAR  # and only for a gain
    first_mode, last_mode = (arrays.first_mode[i], arrays.first_mode[i + 1] - 1) if choice else (own, own)
    for mode in range(first_mode, last_mode + 1):
        if not plain and mode == arrays.presence.absent_mode[i]:
            if mode != own:
                _try_absence(search, i, mode)
            continue
        first, last = max(early[1], early[0] + arrays.duration[mode]), -late[0]
        if mode == own:
            first, last = (first, min(last, finish)) if direction == FORWARD else (max(first, finish), last)
        if first > last or (mode != own and violation_with(search, own, mode) > 0):
            continue
        # The scan could miss the target, or not reach it.
        if not plain and first <= _target_finish(search, i, mode) <= last:
            _try_finish(search, i, mode, direction, _target_finish(search, i, mode))
        first, last = max(first, finish - search.reach), min(last, finish + search.reach)
        if first <= last:
            _scan(search, i, mode, direction, first, last, plain)
    if slot.mode >= 0:
        _move(search, i, slot.mode, slot.finish)
    if slot.lifted:
        occupy(arrays, candidate, i, 1)


@compiled
def _try_absence(search: LocalSearchState, i: int, mode: int) -> None:
    """Leave activity i out if that is allowed, and better than every position."""
    slot = search.slot
    if not may_toggle(search.arrays, search.candidate, i):
        return
    obj = absence_cost(search, i, mode)
    if search.marginal.overdraft > 0:
        obj += search.marginal.overdraft * (
            search.credit.relief + overdraft_change(search, i, mode, 0, False)
        )
    if obj < slot.obj:
        if not slot.lifted:
            occupy(search.arrays, search.candidate, i, -1)
        slot.lifted, slot.mode, slot.finish, slot.obj = True, mode, 0, obj


@compiled
def _target_finish(search: LocalSearchState, i: int, mode: int) -> int:
    """The finish that the charges of `mode` ask for, unless activity i is there already."""
    arrays, candidate, finish = search.arrays, search.candidate, search.arrays.target[mode]
    if finish != NO_TARGET and not arrays.target_is_finish[mode]:
        calendar = calendar_of(arrays.calendars, mode)
        finish = after_working(arrays.calendars, calendar, finish, arrays.duration[mode], FORWARD)
    if finish == candidate.finish[i] and mode == candidate.mode[i]:
        return NO_TARGET
    return int(finish)


@compiled
def _try_finish(search: LocalSearchState, i: int, mode: int, direction: int, finish: int) -> None:
    _scan(search, i, mode, direction, finish, finish, False)


@inlined
def _scan(
    search: LocalSearchState, i: int, mode: int, direction: int, first: int, last: int, plain: bool
) -> None:
    """Look for a better position among the finishes from `first` to `last`.

    Unless the problem is `rugged`, the activity's cost has one local minimum. The scan starts at the
    better end, and stops where the cost is above the best and rising.
    """
    arrays, slot, marginal = search.arrays, search.slot, search.marginal
    duration, calendar = arrays.duration[mode], ALWAYS if plain else calendar_of(arrays.calendars, mode)
    slope = activity_cost(search, i, mode, last, direction, plain) - activity_cost(
        search, i, mode, first, direction, plain
    )
    way = direction if slope == 0 else FORWARD if slope > 0 else BACKWARD
    time, previous, tries = first if way == FORWARD else last, math.inf, 0
    while first <= time <= last and tries < _TRIES:
        if not works(arrays.calendars, calendar, time - 1):
            time += way
            continue
        obj = activity_cost(search, i, mode, time, direction, plain)
        if not arrays.rugged and obj > slot.obj and obj > previous:
            break
        previous, edge = obj, time if direction == FORWARD else duration - time
        if obj < slot.obj or (obj == slot.obj and edge < slot.edge):
            if not slot.lifted:
                occupy(arrays, search.candidate, i, -1)
                slot.lifted = True
            clash = _gather(search, mode, calendar, time, slot.first_start)
            start = search.periods[0] if duration else time
            tries += int(clash < time - 1 and (clash < 0 or arrays.interruptible[mode] > 0))
            if clash >= 0 and not arrays.interruptible[mode]:
                time = max(time, clash + duration) if way == FORWARD else clash + 1
            elif clash < 0 and start <= slot.last_start:
                if marginal.hire > 0 or time - start > duration:
                    obj += extra_cost(search, i, mode)
                    if run_faults(arrays, i, mode, search.periods):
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
    calendar = calendar_of(arrays.calendars, mode)
    may_have_gaps = arrays.interruptible[mode] > 0 or calendar != ALWAYS
    if may_have_gaps or search.marginal.overdraft > 0:
        _gather(search, mode, calendar, finish, 0)
    if search.marginal.overdraft > 0:
        overdraft_change(search, i, mode, finish, True)
    candidate.finish[i] = finish
    switch_mode(search, i, mode, BACKWARD)
    if may_have_gaps:
        candidate.start[i] = search.periods[0]
    if arrays.interruptible[mode]:
        for k in range(arrays.duration[mode]):
            candidate.periods[arrays.first_period[i] + k] = search.periods[k]
    for k in range(events.first[i], events.first[i + 1]):
        candidate.event_time[events.item[k]] = max(candidate.event_time[events.item[k]], finish)


@inlined
def _gather(search: LocalSearchState, mode: int, calendar: int, finish: int, first_start: int) -> int:
    """Collect the last periods before `finish` in which `mode` fits. Returns −1, or where it fails.

    Where precedences hold an interruptible activity's start, its first period stays behind.
    """
    left, period = search.arrays.duration[mode], finish - 1
    while left:
        if left == 1 and search.arrays.interruptible[mode] and period < finish - 1:
            period = min(period, search.slot.last_start)
        if period >= first_start and not works(search.arrays.calendars, calendar, period):
            period -= 1
            continue
        if period >= first_start and fits(search.arrays, search.candidate, mode, period):
            left -= 1
            search.periods[left] = period
        elif not search.arrays.interruptible[mode] or period == finish - 1 or period < first_start + left:
            return max(period, 0)
        period -= 1
    return -1
