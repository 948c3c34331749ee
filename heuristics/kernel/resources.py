"""What a partial schedule leaves of the renewables, and where an activity fits. Times are signed."""

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.vectors import CHANGED, TESTED, end_bit, fitting, subtract

from .calendars import BACKWARD, FORWARD
from .data import ProblemArrays
from .schedule import Schedule, period_worked


@inlined
def first_fit(
    arrays: ProblemArrays, schedule: Schedule, mode: int, direction: int, start: int, length: int
) -> int:
    """The first signed time from `start` at which `mode` fits for `length` periods on end."""
    edge = arrays.horizon if direction == FORWARD else arrays.origin
    back = int(direction == BACKWARD)  # the signed period p is the true period direction × p − back
    while 0 < length <= TESTED // 2 and start + TESTED <= edge:
        runs = _free_runs(arrays, schedule, mode, direction * start - back * TESTED, length)
        if runs:
            first = end_bit(runs, direction == BACKWARD)
            return start + (TESTED - length - first if back else first)
        start += TESTED + 1 - length
    known, period = start, start + length - 1
    # Testing the last period first lets a clash skip the most. The periods before `known` have passed.
    while period >= known and start + length <= edge:
        if fits(arrays, schedule, mode, direction * period - back):
            period -= 1
        else:
            known, start = start + length, period + 1
            period = start + length - 1
    return start


@inlined
def _free_runs(arrays: ProblemArrays, schedule: Schedule, mode: int, period: int, length: int) -> int:
    """Bit k tells whether `mode` fits for `length` periods from `period` + k, within `TESTED` periods."""
    need, guards, column = arrays.renewables.need, arrays.renewables.guards, arrays.origin + period
    runs, covered = fitting(schedule.free, 0, column, need[0, mode], guards[0]), 1
    for word in range(1, len(guards)):
        runs &= fitting(schedule.free, word, column, need[word, mode], guards[word])
    for _ in range(4):  # each round can double the length covered
        step = min(covered, length - covered)
        runs, covered = runs & runs >> step, covered + step
    return runs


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
            for k in range(duration):
                free[word, origin + period_worked(arrays, schedule, i, k)] -= need
        elif duration <= CHANGED <= free.shape[1] - first:
            subtract(free, word, first, last - first, need)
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
