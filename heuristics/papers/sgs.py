"""The papers' ways from an activity list to a schedule, beside the kernel's serial forward scheme."""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ..kernel.data import Layout
from ..kernel.schedule import Schedule, interrupted
from ..kernel.sgs import BACKWARD, FAR, FORWARD, clear, decode, fits, limits, occupy, place


class Scheme(Struct):
    """One of Seifi's six schemes: the first `cut` activities of the list go forward, the rest backward."""

    parallel: bool
    cut: int
    waiting: Ints  # by activity: the links that it waits for; negative if it is placed or not in play
    ready: Ints  # by activity: no fit is sooner than this


def new_scheme(layout: Layout, scheme: str, direction: str) -> Scheme:
    cut = {"forward": layout.size, "backward": 0, "bidirectional": (layout.size + 1) // 2}[direction]
    waiting, ready = np.zeros((2, layout.size), np.int64)
    return Scheme(parallel=scheme == "parallel", cut=cut, waiting=waiting, ready=ready)


@compiled
def generate(layout: Layout, schedule: Schedule, scheme: Scheme) -> None:
    """Build the backward part from the deadline and the forward part from 0, then close the gap.

    Where changing capacity leaves the backward part no room, the serial forward scheme stands in.
    """
    whole = _build(layout, schedule, scheme, BACKWARD)
    _build(layout, schedule, scheme, FORWARD)
    if scheme.cut < layout.size and not (whole and _join(layout, schedule, scheme)):
        decode(layout, schedule)


@compiled
def _build(layout: Layout, schedule: Schedule, scheme: Scheme, direction: int) -> bool:
    """Place one direction's activities on empty resources. Returns whether all of them fitted.

    The parallel scheme sweeps the list at each time, and keeps only the placements that begin then.
    """
    forward, waiting, ready = direction == FORWARD, scheme.waiting, scheme.ready
    behind, ahead = (layout.before, layout.after) if forward else (layout.after, layout.before)
    count, edge = (scheme.cut, layout.horizon) if forward else (layout.size - scheme.cut, layout.origin)
    clear(layout, schedule)
    for i in range(layout.size if count else 0):
        waiting[i], ready[i] = behind.first[i + 1] - behind.first[i], -FAR
    time, left, whole = -FAR if scheme.parallel else FAR, count, True
    while left:
        following = FAR
        for k in range(count):
            i = schedule.order[k if forward else layout.size - 1 - k]
            if waiting[i] == 0 and ready[i] <= time:
                head, tail = limits(layout, schedule, i, direction, layout.deadline)
                place(layout, schedule, i, direction, head, tail, FAR)
                ready[i] = schedule.start[i] if forward else -schedule.finish[i]
                if time < ready[i] < edge:
                    occupy(layout, schedule, i, -1)
                else:
                    waiting[i], left, whole = -1, left - 1, whole and ready[i] < edge
                    for link in range(ahead.first[i], ahead.first[i + 1]):
                        waiting[ahead.other[link]] -= 1
            if waiting[i] == 0:
                following = min(following, ready[i])
        time = following
    return whole


@compiled
def _join(layout: Layout, schedule: Schedule, scheme: Scheme) -> bool:
    """Move the backward part, as one block, to the first time at which it fits beside the forward part."""
    block, links, inside = schedule.order[scheme.cut :], layout.before, scheme.waiting
    for k in range(layout.size):
        inside[schedule.order[k]] = k >= scheme.cut
    periods, end = -FAR, -FAR
    for i in block:
        periods, end = max(periods, layout.release[i] - schedule.start[i]), max(end, schedule.finish[i])
        for k in range(links.first[i], links.first[i + 1]):
            if not inside[links.other[k]]:
                own = schedule.finish[i] if links.at_finish[k] else schedule.start[i]
                periods = max(periods, schedule.times[links.moment[k]] + links.lag[k] - own)
    while end + periods <= layout.horizon:
        for i in block:
            slide(layout, schedule, i, periods)
        end, periods, placed = end + periods, 1, 0
        while placed < len(block) and _has_room(layout, schedule, block[placed]):
            occupy(layout, schedule, block[placed], 1)
            placed += 1
        if placed == len(block):
            return True
        for k in range(placed):
            occupy(layout, schedule, block[k], -1)
    return False


@compiled
def _has_room(layout: Layout, schedule: Schedule, i: int) -> bool:
    split, room = interrupted(layout, schedule, i), True
    for k in range(layout.duration[schedule.mode[i]]):
        period = schedule.periods[layout.first_period[i] + k] if split else schedule.start[i] + k
        room = room and fits(layout, schedule, schedule.mode[i], period)
    return room


@compiled
def slide(layout: Layout, schedule: Schedule, i: int, periods: int) -> None:
    """Move all the work of activity i later by this many periods, heeding nothing."""
    schedule.start[i] += periods
    schedule.finish[i] += periods
    for unit in range(layout.first_period[i], layout.first_period[i + 1]):
        schedule.periods[unit] += periods


@compiled
def decode_in_order(layout: Layout, schedule: Schedule) -> None:
    """Ulusoy's scheduler: as early as possible, but no activity starts before one listed ahead of it."""
    clear(layout, schedule)
    latest_start = 0
    for i in schedule.order:
        head, tail = limits(layout, schedule, i, FORWARD, 0)
        place(layout, schedule, i, FORWARD, max(head, latest_start), tail, FAR)
        latest_start = schedule.start[i]


@compiled
def postpone(layout: Layout, schedule: Schedule, i: int, start: int, finish: int) -> None:
    """In a feasible schedule, do activity i as late as the others and these two limits allow."""
    occupy(layout, schedule, i, -1)
    head, tail = limits(layout, schedule, i, BACKWARD, finish)
    place(layout, schedule, i, BACKWARD, head, max(tail, -start), FAR)
