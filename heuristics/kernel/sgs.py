"""The serial schedule generation scheme (SGS), forward and backward, with an unscheduling step.

The scheme is that of Kolisch (1996), "Serial and parallel resource-constrained project scheduling methods
revisited". The unscheduling step for maximum lags follows Franck, Neumann and Schwindt (2001),
"Truncated branch-and-bound, schedule-construction, and schedule-improvement procedures for
resource-constrained project scheduling".

Both directions share one implementation, which works on the signed times that `calendars.py` describes.
"""

from psnp_opt.jit.inlining import compiled, inlined

from .calendars import BACKWARD, FAR, FORWARD, calendar_of, nth_period
from .data import ProblemArrays
from .lags import binds, earliest_times, least_after
from .resources import clear, first_fit, fits, occupy
from .runs import fit_runs
from .schedule import Schedule, copy_row, count_interruptions, interrupted, is_absent

_UNSCHEDULINGS = 8  # per activity, in one pass; any maximum lags that are then violated stay so


@compiled
def decode(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Schedule each activity of `schedule.order`, in its mode, as early as possible."""
    serial_sgs(arrays, schedule, FORWARD, FAR, 0)


@compiled
def serial_sgs(
    arrays: ProblemArrays, schedule: Schedule, direction: int, max_shift: int, makespan: int
) -> int:
    """Schedule the activities anew, each at its first fit from `max_shift` periods before its present time.

    A `max_shift` of 0 leaves a feasible schedule as it is, and otherwise delays what is in the way.
    Backward, the list is read from its last activity and nothing finishes after `makespan`. Returns the
    least slack between a release and its start. If that is negative, a forward pass must follow.
    """
    clear(arrays, schedule)
    size, slack, placed, lags = arrays.size, FAR, 0, len(arrays.max_before.lag) > 0
    unschedulings = _UNSCHEDULINGS * (size + 4) if lags else 0
    if lags:
        copy_row(schedule.row, schedule.saved)
        for k in range(size):
            schedule.rank[_listed(schedule, k, direction)] = k
            schedule.not_before[k] = schedule.not_before[size + k] = -FAR
    while placed < size:
        i = _listed(schedule, placed, direction)
        if is_absent(arrays, schedule, i):
            schedule.start[i] = schedule.finish[i] = 0
            placed += 1
            continue
        signed_start, signed_finish = earliest_times(arrays, schedule, i, direction, makespan)
        if lags:
            signed_start = max(signed_start, schedule.not_before[i if direction == FORWARD else size + i])
            signed_finish = max(signed_finish, schedule.not_before[size + i if direction == FORWARD else i])
        place(arrays, schedule, i, direction, signed_start, signed_finish, max_shift)
        slack, placed = min(slack, schedule.start[i] - arrays.release[i]), placed + 1
        if unschedulings > 0:
            kept = _unschedule(arrays, schedule, placed, direction)
            unschedulings, placed = unschedulings - (placed - kept), kept
    return slack


@inlined
def _listed(schedule: Schedule, k: int, direction: int) -> int:
    return int(schedule.order[k if direction == FORWARD else len(schedule.order) - 1 - k])


@compiled
def _unschedule(arrays: ProblemArrays, schedule: Schedule, placed: int, direction: int) -> int:
    """Enforce the maximum lags of the last activity placed. Returns how many activities stay placed.

    The activity at the other end of a lag gets a later earliest time. If it has been placed too early,
    it is taken out again, with all that were placed after it.
    """
    i, kept, size = _listed(schedule, placed - 1, direction), placed, arrays.size
    lags = arrays.max_after if direction == FORWARD else arrays.max_before
    for k in range(lags.first[i], lags.first[i + 1] if _holds_resources(arrays, schedule, i) else 0):
        if not binds(arrays, schedule, lags, k):
            continue
        own = schedule.finish[i] if lags.at_finish[k] else schedule.start[i]
        least = least_after(arrays, lags, k, direction * own, direction)
        other, moment = lags.other[k], lags.moment[k]
        schedule.not_before[moment] = max(schedule.not_before[moment], least)
        if direction * schedule.times[moment] < least and not arrays.fixed[other]:
            kept = min(kept, schedule.rank[other])
    periods = len(schedule.row) - len(schedule.periods)
    for k in range(kept, placed):
        i = _listed(schedule, k, direction)
        if _holds_resources(arrays, schedule, i):
            occupy(arrays, schedule, i, -1)
        schedule.start[i], schedule.finish[i] = schedule.saved[2 * size + i], schedule.saved[3 * size + i]
        for unit in range(arrays.first_period[i], arrays.first_period[i + 1]):
            schedule.periods[unit] = schedule.saved[periods + unit]
    return kept


@inlined
def _holds_resources(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    return bool(schedule.start[i] < arrays.horizon and schedule.finish[i] > -arrays.origin)


@inlined
def place(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, start: int, finish: int, max_shift: int
) -> None:
    """Put activity i at its first fit from this signed start and finish, and take its resources.

    It moves by at most `max_shift` against the direction, unless it is past its latest start.
    """
    mode = schedule.mode[i]
    duration, edge = arrays.duration[mode], arrays.horizon if direction == FORWARD else arrays.origin
    present = (schedule.start[i] if direction == FORWARD else -schedule.finish[i]) - max_shift
    if arrays.constrained and direction == FORWARD:
        present = min(present, arrays.latest_start[i])
    start = max(start, present)
    if arrays.constrained and arrays.fixed[i]:
        start, finish = _fixed_times(arrays, schedule, i, direction)
    elif arrays.has_run_rules and arrays.run_rules[mode]:
        start, finish = fit_runs(arrays, schedule, i, direction, start, finish, max_shift)
    elif arrays.interruptible[mode]:
        start, finish = _fit_periods(arrays, schedule, i, direction, start, finish, max_shift)
    else:
        start = first_fit(arrays, schedule, mode, direction, max(start, finish - duration), duration)
        finish = start + duration
    lost = finish > edge
    if lost:
        start, finish = edge, edge + duration
    schedule.start[i], schedule.finish[i] = (start, finish) if direction == FORWARD else (-finish, -start)
    if not lost:
        occupy(arrays, schedule, i, 1)


@inlined
def _fit_periods(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, start: int, finish: int, max_shift: int
) -> tuple[int, int]:
    """Give an interruptible activity its first free periods. Returns its signed start and finish."""
    mode, split, period = schedule.mode[i], interrupted(arrays, schedule, i), start
    duration, edge = arrays.duration[mode], arrays.horizon if direction == FORWARD else arrays.origin
    back, first = int(direction == BACKWARD), arrays.first_period[i]
    for k in range(duration):
        unit = first + (k if direction == FORWARD else duration - 1 - k)
        if split:
            period = max(period, direction * (schedule.periods[unit] + back) - max_shift)
        if k == duration - 1:
            period = max(period, finish - 1)
        while period < edge and not fits(arrays, schedule, mode, direction * period - back):
            period += 1
        schedule.periods[unit] = direction * period - back
        start = period if k == 0 else start
        period += 1
    most = arrays.max_interruptions[i]
    if most < duration and period <= edge and count_interruptions(schedule.periods[first:], duration) > most:
        period = _join_last_periods(arrays, schedule, i, direction, finish)
    return start, period


@compiled
def _join_last_periods(arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, finish: int) -> int:
    """Do all the work after the last interruption allowed in one piece. Returns the signed finish."""
    mode, back, left = schedule.mode[i], int(direction == BACKWARD), arrays.max_interruptions[i]
    units = arrays.duration[mode]
    unit = arrays.first_period[i] + (units - 1) * back
    while left:
        unit, units = unit + direction, units - 1
        left -= int(schedule.periods[unit] != schedule.periods[unit - direction] + direction)
    start = max(direction * (schedule.periods[unit] + back), finish - units)
    start = first_fit(arrays, schedule, mode, direction, start, units)
    for k in range(units):
        schedule.periods[unit + direction * k] = direction * (start + k) - back
    return int(start + units)


@compiled
def _fixed_times(arrays: ProblemArrays, schedule: Schedule, i: int, direction: int) -> tuple[int, int]:
    """The signed start and finish of a fixed activity, or `FAR` if its resources are taken."""
    start, finish, mode = arrays.release[i], arrays.latest_finish[i], schedule.mode[i]
    calendar = calendar_of(arrays.calendars, mode)
    for k in range(arrays.duration[mode]):
        period, unit = nth_period(arrays.calendars, calendar, start, k), arrays.first_period[i] + k
        if arrays.interruptible[mode]:
            period = schedule.periods[unit] = arrays.fixed_periods[unit]
        if not fits(arrays, schedule, mode, period):
            return FAR, FAR
    return (start, finish) if direction == FORWARD else (-finish, -start)
