"""Serial schedule generation, forward and backward.

Both directions are one piece of code: it works on times multiplied by the direction, so that going
backward an activity's *head* is minus its finish and its *tail* minus its start.
"""

from psnp_opt.jit.inlining import compiled, inlined

from .data import Layout
from .schedule import Schedule, interrupted

FORWARD, BACKWARD = 1, -1
FAR = 10**9  # a pull that reaches any time


@compiled
def decode(layout: Layout, schedule: Schedule) -> None:
    """Do each activity of `schedule.order`, in its mode, as early as links and renewables allow."""
    rebuild(layout, schedule, FORWARD, FAR, 0)


@compiled
def rebuild(layout: Layout, schedule: Schedule, direction: int, pull: int, end: int) -> int:
    """Place the activities anew, each at the first fit from `pull` periods ahead of where it is now.

    A pull of 0 leaves a feasible schedule as it is, and otherwise pushes aside what is in the way.
    Backward, the order is read from its last activity and nothing finishes after `end`. Returns the
    least slack between a release and its start: if negative, a forward pass must follow.
    """
    clear(layout, schedule)
    slack = FAR
    for k in range(layout.size):
        i = schedule.order[k if direction == FORWARD else layout.size - 1 - k]
        head, tail = limits(layout, schedule, i, direction, end)
        place(layout, schedule, i, direction, head, tail, pull)
        slack = min(slack, schedule.start[i] - layout.release[i])
    return slack


@inlined
def limits(layout: Layout, schedule: Schedule, i: int, direction: int, end: int) -> tuple[int, int]:
    """The least head and tail that the release or `end`, and the links on that side, leave activity i."""
    links = layout.before if direction == FORWARD else layout.after
    start = finish = layout.release[i] if direction == FORWARD else -end
    for k in range(links.first[i], links.first[i + 1]):
        limit = direction * schedule.times[links.moment[k]] + links.lag[k]
        if links.at_finish[k]:
            finish = max(finish, limit)
        else:
            start = max(start, limit)
    return (start, finish) if direction == FORWARD else (finish, start)


@inlined
def place(
    layout: Layout, schedule: Schedule, i: int, direction: int, head: int, tail: int, pull: int
) -> None:
    """Put activity i at its first fit within these limits and `pull`, and take its resources."""
    mode = schedule.mode[i]
    duration = layout.duration[mode]
    edge = layout.horizon if direction == FORWARD else layout.origin
    back = int(direction == BACKWARD)  # the signed period p is the true period direction × p − back
    head = max(head, (schedule.start[i] if direction == FORWARD else -schedule.finish[i]) - pull)
    if layout.interruptible[mode]:
        split, period = interrupted(layout, schedule, i), head
        for k in range(duration):
            unit = layout.first_period[i] + (k if direction == FORWARD else duration - 1 - k)
            if split:
                period = max(period, direction * (schedule.periods[unit] + back) - pull)
            if k == duration - 1:
                period = max(period, tail - 1)
            while period < edge and not fits(layout, schedule, mode, direction * period - back):
                period += 1
            schedule.periods[unit] = direction * period - back
            head = period if k == 0 else head
            period += 1
        tail = period
    else:
        head = known = max(head, tail - duration)
        period = head + duration - 1
        # Testing the last period first lets a clash skip the most; those before `known` have passed.
        while period >= known and head + duration <= edge:
            if fits(layout, schedule, mode, direction * period - back):
                period -= 1
            else:
                known, head = head + duration, period + 1
                period = head + duration - 1
        tail = head + duration
    lost = tail > edge
    if lost:
        head, tail = edge, edge + duration
    schedule.start[i], schedule.finish[i] = (head, tail) if direction == FORWARD else (-tail, -head)
    if not lost:
        occupy(layout, schedule, i, 1)


@inlined
def fits(layout: Layout, schedule: Schedule, mode: int, period: int) -> bool:
    """Whether every renewable has room for `mode` in `period`, which is before the horizon."""
    need, guards, column = layout.renewables.need, layout.renewables.guards, layout.origin + period
    if (schedule.free[0, column] - need[0, mode]) & guards[0] != guards[0]:
        return False
    word = len(guards) - 1
    while word and (schedule.free[word, column] - need[word, mode]) & guards[word] == guards[word]:
        word -= 1
    return word == 0


@inlined
def occupy(layout: Layout, schedule: Schedule, i: int, sign: int) -> None:
    """Take (`sign` 1) or give back (−1) the renewables of activity i where it stands. It must fit."""
    mode, origin, free = schedule.mode[i], layout.origin, schedule.free
    first, last, duration = origin + schedule.start[i], origin + schedule.finish[i], layout.duration[mode]
    for word in range(len(free)):
        need = sign * layout.renewables.need[word, mode]
        if last - first > duration:
            for unit in range(layout.first_period[i], layout.first_period[i] + duration):
                free[word, origin + schedule.periods[unit]] -= need
        else:
            for column in range(first, last):
                free[word, column] -= need
    schedule.first_used, schedule.last_used = min(schedule.first_used, first), max(schedule.last_used, last)


@compiled
def clear(layout: Layout, schedule: Schedule) -> None:
    """Give back all renewables."""
    for word in range(len(schedule.free)):
        for column in range(max(0, schedule.first_used), schedule.last_used):
            schedule.free[word, column] = layout.renewables.supply[word, column]
    schedule.first_used = schedule.last_used = layout.origin
