"""The papers' schedule generation schemes: parallel, backward and bidirectional, and Ulusoy's own."""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ..kernel.calendars import BACKWARD, FAR, FORWARD
from ..kernel.data import ProblemArrays
from ..kernel.lags import earliest_times
from ..kernel.resources import clear, fits, occupy
from ..kernel.schedule import Schedule, interrupted, shift
from ..kernel.sgs import decode, place


class Scheme(Struct):
    """One of Seifi's six schemes: the first `cut` activities of the list go forward, the rest backward."""

    parallel: bool
    cut: int
    waiting: Ints  # by activity: the links that it waits for; negative if it is placed or not in play
    ready: Ints  # by activity: no fit is sooner than this


def new_scheme(arrays: ProblemArrays, scheme: str, direction: str) -> Scheme:
    cut = {"forward": arrays.size, "backward": 0, "bidirectional": (arrays.size + 1) // 2}[direction]
    waiting, ready = np.zeros((2, arrays.size), np.int64)
    return Scheme(parallel=scheme == "parallel", cut=cut, waiting=waiting, ready=ready)


@compiled
def generate(arrays: ProblemArrays, schedule: Schedule, scheme: Scheme) -> None:
    """Build the backward part from the deadline and the forward part from 0, then close the gap.

    Where changing capacity leaves the backward part no room, the serial forward SGS stands in.
    """
    whole = _build(arrays, schedule, scheme, BACKWARD)
    _build(arrays, schedule, scheme, FORWARD)
    if scheme.cut < arrays.size and not (whole and _join(arrays, schedule, scheme)):
        decode(arrays, schedule)


@compiled
def _build(arrays: ProblemArrays, schedule: Schedule, scheme: Scheme, direction: int) -> bool:
    """Place one direction's activities on empty resources. Returns whether all of them fitted.

    The parallel SGS sweeps the list at each time, and keeps only the placements that begin then.
    """
    forward, waiting, ready = direction == FORWARD, scheme.waiting, scheme.ready
    behind, ahead = (arrays.before, arrays.after) if forward else (arrays.after, arrays.before)
    count, edge = (scheme.cut, arrays.horizon) if forward else (arrays.size - scheme.cut, arrays.origin)
    clear(arrays, schedule)
    for i in range(arrays.size if count else 0):
        waiting[i], ready[i] = behind.first[i + 1] - behind.first[i], -FAR
    time, left, whole = -FAR if scheme.parallel else FAR, count, True
    while left:
        following = FAR
        for k in range(count):
            i = schedule.order[k if forward else arrays.size - 1 - k]
            if waiting[i] == 0 and ready[i] <= time:
                signed_start, signed_finish = earliest_times(arrays, schedule, i, direction, arrays.deadline)
                place(arrays, schedule, i, direction, signed_start, signed_finish, FAR)
                ready[i] = schedule.start[i] if forward else -schedule.finish[i]
                if time < ready[i] < edge:
                    occupy(arrays, schedule, i, -1)
                else:
                    waiting[i], left, whole = -1, left - 1, whole and ready[i] < edge
                    for link in range(ahead.first[i], ahead.first[i + 1]):
                        waiting[ahead.other[link]] -= 1
            if waiting[i] == 0:
                following = min(following, ready[i])
        time = following
    return whole


@compiled
def _join(arrays: ProblemArrays, schedule: Schedule, scheme: Scheme) -> bool:
    """Move the backward part, as one block, to the first time at which it fits beside the forward part."""
    block, links, inside = schedule.order[scheme.cut :], arrays.before, scheme.waiting
    for k in range(arrays.size):
        inside[schedule.order[k]] = k >= scheme.cut
    periods, makespan = -FAR, -FAR
    for i in block:
        periods, makespan = (
            max(periods, arrays.release[i] - schedule.start[i]),
            max(makespan, schedule.finish[i]),
        )
        for k in range(links.first[i], links.first[i + 1]):
            if not inside[links.other[k]]:
                own = schedule.finish[i] if links.at_finish[k] else schedule.start[i]
                periods = max(periods, schedule.times[links.moment[k]] + links.lag[k] - own)
    while makespan + periods <= arrays.horizon:
        for i in block:
            shift(arrays, schedule, i, periods)
        makespan, periods, placed = makespan + periods, 1, 0
        while placed < len(block) and _has_room(arrays, schedule, block[placed]):
            occupy(arrays, schedule, block[placed], 1)
            placed += 1
        if placed == len(block):
            return True
        for k in range(placed):
            occupy(arrays, schedule, block[k], -1)
    return False


@compiled
def _has_room(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    split, room = interrupted(arrays, schedule, i), True
    for k in range(arrays.duration[schedule.mode[i]]):
        period = schedule.periods[arrays.first_period[i] + k] if split else schedule.start[i] + k
        room = room and fits(arrays, schedule, schedule.mode[i], period)
    return room


def new_timeline(arrays: ProblemArrays) -> Ints:
    """The scratch for `decode_in_order`. It is empty if the problem needs the general placement."""
    available = arrays.renewables.available
    steady = len(available) == 1 and (available == available[0, 0]).all()
    sweeps = steady and not (arrays.interruptible.any() or arrays.fixed.any())
    return np.zeros(arrays.horizon + 1 if sweeps else 0, np.int64)


@compiled
def decode_in_order(arrays: ProblemArrays, schedule: Schedule, timeline: Ints) -> None:
    """Ulusoy's scheduler: as early as possible, but no activity starts before one listed ahead of it."""
    if len(timeline) and _sweep(arrays, schedule, timeline):
        return
    clear(arrays, schedule)
    latest_start = 0
    for i in schedule.order:
        signed_start, signed_finish = earliest_times(arrays, schedule, i, FORWARD, 0)
        place(arrays, schedule, i, FORWARD, max(signed_start, latest_start), signed_finish, FAR)
        latest_start = schedule.start[i]


@compiled
def _sweep(arrays: ProblemArrays, schedule: Schedule, freed: Ints) -> bool:
    """`decode_in_order` in one pass over time. Returns whether all activities end within the horizon.

    After the latest start, use only falls. So under constant capacity an activity fits if its first period
    does. `freed` holds the demands that end at each time, and is left as zeros. `schedule.free` is not used.
    """
    need, guards = arrays.renewables.need[0], arrays.renewables.guards[0]
    free, time, last = arrays.renewables.available[0, 0], 0, 0
    for i in schedule.order:
        start, finish = earliest_times(arrays, schedule, i, FORWARD, 0)
        duration = arrays.duration[schedule.mode[i]]
        start, demand = max(start, finish - duration), need[schedule.mode[i]] * (duration > 0)
        while time < arrays.horizon and (time < start) | ((free - demand) & guards != guards):
            time += 1
            free += freed[time]
        last = max(last, time + duration)
        if last >= arrays.horizon:
            break
        schedule.start[i], schedule.finish[i] = time, time + duration
        free -= demand
        freed[time + duration] += demand
    for time in range(min(last, arrays.horizon) + 1):
        freed[time] = 0
    return last < arrays.horizon


@compiled
def postpone(arrays: ProblemArrays, schedule: Schedule, i: int, start: int, finish: int) -> None:
    """In a feasible schedule, do activity i as late as the others and these two limits allow."""
    occupy(arrays, schedule, i, -1)
    signed_start, signed_finish = earliest_times(arrays, schedule, i, BACKWARD, finish)
    place(arrays, schedule, i, BACKWARD, signed_start, max(signed_finish, -start), FAR)
