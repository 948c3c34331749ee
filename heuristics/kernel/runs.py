"""Placing an activity that has a calendar or a least length of run.

A *run* is work in consecutive periods of the activity's calendar, so a pause ends no run. The code counts
in the calendar's signed numbers of periods, where a run is an unbroken range.
"""

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints

from .calendars import BACKWARD, FORWARD, calendar_of, number_from, numbered_period
from .data import ProblemArrays
from .resources import fits
from .schedule import Schedule, count_interruptions, interrupted


@compiled
def fit_runs(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, start: int, finish: int, max_shift: int
) -> tuple[int, int]:
    """Give activity i its first runs that fit from this signed start and finish. Returns its own.

    Each run goes on for as long as it can, but leaves enough work for one more.
    """
    calendars, mode, split = arrays.calendars, schedule.mode[i], interrupted(arrays, schedule, i)
    calendar, duration, shortest = calendar_of(calendars, mode), arrays.duration[mode], arrays.min_run[i]
    interruptions = arrays.max_interruptions[i] if arrays.interruptible[mode] else 0
    number = number_from(calendars, calendar, start, direction)
    least_last = number_from(calendars, calendar, finish - 1, direction)
    done = 0
    while done < duration:
        length = left = duration - done
        if split:
            number = max(number, _wanted(arrays, schedule, i, done, direction, max_shift))
        if interruptions > 0 and left >= 2 * shortest:
            length = shortest
        else:
            number = max(number, least_last - left + 1)
        number = _first_fit(arrays, schedule, mode, direction, number, length)
        while length < left and _has_room(arrays, schedule, mode, direction, number + length):
            if split and number + length < _wanted(arrays, schedule, i, done + length, direction, max_shift):
                break
            if length == left - 1 and number + length < least_last:
                break
            length += 1
        if length < left:
            length = min(length, left - shortest)
        if done == 0:
            start = numbered_period(calendars, calendar, number, direction)
        if arrays.interruptible[mode]:
            _store(arrays, schedule, i, direction, done, number, length)
        done, number, interruptions = done + length, number + length, interruptions - 1
    return start, numbered_period(calendars, calendar, number - 1, direction) + 1


@inlined
def _unit(arrays: ProblemArrays, schedule: Schedule, i: int, k: int, direction: int) -> int:
    """Where `schedule.periods` keeps the k-th period of activity i, counted in this direction."""
    if direction == FORWARD:
        return int(arrays.first_period[i] + k)
    return int(arrays.first_period[i] + arrays.duration[schedule.mode[i]] - 1 - k)


@compiled
def _wanted(arrays: ProblemArrays, schedule: Schedule, i: int, k: int, direction: int, max_shift: int) -> int:
    """The least number for the k-th period of work: `max_shift` before where it is now."""
    period = schedule.periods[_unit(arrays, schedule, i, k, direction)]
    signed_period = direction * (period + int(direction == BACKWARD))
    calendar = calendar_of(arrays.calendars, schedule.mode[i])
    return number_from(arrays.calendars, calendar, signed_period - max_shift, direction)


@compiled
def _store(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, done: int, number: int, length: int
) -> None:
    """Write down a run that follows `done` periods of work."""
    calendar = calendar_of(arrays.calendars, schedule.mode[i])
    for k in range(length):
        signed_period = numbered_period(arrays.calendars, calendar, number + k, direction)
        period = direction * signed_period - int(direction == BACKWARD)
        schedule.periods[_unit(arrays, schedule, i, done + k, direction)] = period


@inlined
def _has_room(arrays: ProblemArrays, schedule: Schedule, mode: int, direction: int, number: int) -> bool:
    """Whether `mode` fits in the period of this number. Past the horizon, anything does."""
    edge = arrays.horizon if direction == FORWARD else arrays.origin
    period = numbered_period(arrays.calendars, calendar_of(arrays.calendars, mode), number, direction)
    return period >= edge or fits(arrays, schedule, mode, direction * period - int(direction == BACKWARD))


@compiled
def _first_fit(
    arrays: ProblemArrays, schedule: Schedule, mode: int, direction: int, number: int, length: int
) -> int:
    """The first number from `number` at which a run of this length fits."""
    known, tested = number, number + length - 1
    # Testing the last period first lets a clash skip the most. The numbers before `known` have passed.
    while tested >= known:
        if _has_room(arrays, schedule, mode, direction, tested):
            tested -= 1
        else:
            known, number = number + length, tested + 1
            tested = number + length - 1
    return number


@compiled
def run_faults(arrays: ProblemArrays, i: int, mode: int, periods: Ints) -> int:
    """If activity i worked in these periods: its interruptions too many, and its runs that are too short."""
    duration = arrays.duration[mode]
    if not (arrays.has_run_rules and arrays.run_rules[mode]):
        return int(max(0, count_interruptions(periods, duration) - arrays.max_interruptions[i]))
    calendar = calendar_of(arrays.calendars, mode)
    interruptions = short_runs = began = 0
    for k in range(1, duration):
        following = number_from(arrays.calendars, calendar, periods[k - 1] + 1, FORWARD)
        if number_from(arrays.calendars, calendar, periods[k], FORWARD) > following:
            interruptions += 1
            short_runs += int(k - began < arrays.min_run[i])
            began = k
    short_runs += int(began > 0 and duration - began < arrays.min_run[i])
    return int(max(0, interruptions - arrays.max_interruptions[i]) + short_runs)
