"""Serial schedule generation, forward and backward.

Both directions are one piece of code: it works on times multiplied by the direction, so that going
backward an activity's *head* is minus its finish and its *tail* minus its start.
"""

from psnp_opt.jit.inlining import compiled, inlined

from .data import ProblemArrays
from .schedule import Schedule, interrupted

FORWARD, BACKWARD = 1, -1
FAR = 10**9  # a pull that reaches any time


@compiled
def decode(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Do each activity of `schedule.order`, in its mode, as early as links and renewables allow."""
    serial_sgs(arrays, schedule, FORWARD, FAR, 0)


@compiled
def serial_sgs(
    arrays: ProblemArrays, schedule: Schedule, direction: int, max_shift: int, makespan: int
) -> int:
    """Place the activities anew, each at the first fit from `max_shift` periods ahead of where it is now.

    A pull of 0 leaves a feasible schedule as it is, and otherwise pushes aside what is in the way.
    Backward, the order is read from its last activity and nothing finishes after `makespan`. Returns the
    least slack between a release and its start: if negative, a forward pass must follow.
    """
    clear(arrays, schedule)
    slack = FAR
    for k in range(arrays.size):
        i = schedule.order[k if direction == FORWARD else arrays.size - 1 - k]
        signed_start, signed_finish = earliest_times(arrays, schedule, i, direction, makespan)
        place(arrays, schedule, i, direction, signed_start, signed_finish, max_shift)
        slack = min(slack, schedule.start[i] - arrays.release[i])
    return slack


@inlined
def earliest_times(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, makespan: int
) -> tuple[int, int]:
    """The least signed start and finish of activity i, given the activities placed before it."""
    links = arrays.before if direction == FORWARD else arrays.after
    start = finish = arrays.release[i] if direction == FORWARD else -makespan
    for k in range(links.first[i], links.first[i + 1]):
        limit = direction * schedule.times[links.moment[k]] + links.lag[k]
        if links.at_finish[k]:
            finish = max(finish, limit)
        else:
            start = max(start, limit)
    return (start, finish) if direction == FORWARD else (finish, start)


@inlined
def place(
    arrays: ProblemArrays,
    schedule: Schedule,
    i: int,
    direction: int,
    signed_start: int,
    signed_finish: int,
    max_shift: int,
) -> None:
    """Put activity i at its first fit within these limits and `max_shift`, and take its resources."""
    mode = schedule.mode[i]
    duration = arrays.duration[mode]
    edge = arrays.horizon if direction == FORWARD else arrays.origin
    back = int(direction == BACKWARD)  # the signed period p is the true period direction × p − back
    signed_start = max(
        signed_start, (schedule.start[i] if direction == FORWARD else -schedule.finish[i]) - max_shift
    )
    if arrays.interruptible[mode]:
        split, period = interrupted(arrays, schedule, i), signed_start
        for k in range(duration):
            unit = arrays.first_period[i] + (k if direction == FORWARD else duration - 1 - k)
            if split:
                period = max(period, direction * (schedule.periods[unit] + back) - max_shift)
            if k == duration - 1:
                period = max(period, signed_finish - 1)
            while period < edge and not fits(arrays, schedule, mode, direction * period - back):
                period += 1
            schedule.periods[unit] = direction * period - back
            signed_start = period if k == 0 else signed_start
            period += 1
        signed_finish = period
    else:
        signed_start = known = max(signed_start, signed_finish - duration)
        period = signed_start + duration - 1
        # Testing the last period first lets a clash skip the most; those before `known` have passed.
        while period >= known and signed_start + duration <= edge:
            if fits(arrays, schedule, mode, direction * period - back):
                period -= 1
            else:
                known, signed_start = signed_start + duration, period + 1
                period = signed_start + duration - 1
        signed_finish = signed_start + duration
    lost = signed_finish > edge
    if lost:
        signed_start, signed_finish = edge, edge + duration
    schedule.start[i], schedule.finish[i] = (
        (signed_start, signed_finish) if direction == FORWARD else (-signed_finish, -signed_start)
    )
    if not lost:
        occupy(arrays, schedule, i, 1)


@inlined
def fits(arrays: ProblemArrays, schedule: Schedule, mode: int, period: int) -> bool:
    """Whether every renewable has room for `mode` in `period`, which is before the horizon."""
    need, guards, column = arrays.renewables.need, arrays.renewables.guards, arrays.origin + period
    if (schedule.free[0, column] - need[0, mode]) & guards[0] != guards[0]:
        return False
    word = len(guards) - 1
    while word and (schedule.free[word, column] - need[word, mode]) & guards[word] == guards[word]:
        word -= 1
    return word == 0


@inlined
def occupy(arrays: ProblemArrays, schedule: Schedule, i: int, sign: int) -> None:
    """Take (`sign` 1) or give back (−1) the renewables of activity i where it stands. It must fit."""
    mode, origin, free = schedule.mode[i], arrays.origin, schedule.free
    first, last, duration = origin + schedule.start[i], origin + schedule.finish[i], arrays.duration[mode]
    for word in range(len(free)):
        need = sign * arrays.renewables.need[word, mode]
        if last - first > duration:
            for unit in range(arrays.first_period[i], arrays.first_period[i] + duration):
                free[word, origin + schedule.periods[unit]] -= need
        else:
            for column in range(first, last):
                free[word, column] -= need
    schedule.first_used, schedule.last_used = min(schedule.first_used, first), max(schedule.last_used, last)


@compiled
def clear(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Give back all renewables."""
    for word in range(len(schedule.free)):
        for column in range(max(0, schedule.first_used), schedule.last_used):
            schedule.free[word, column] = arrays.renewables.available[word, column]
    schedule.first_used = schedule.last_used = arrays.origin
