"""Working calendars as tables, and the signed times in which one piece of code serves both directions.

A *signed* time is a time multiplied by the direction. Going backward, an activity's signed start is minus
its finish, its signed finish is minus its start, and the signed period p is the true period −p − 1.

A calendar numbers its working periods from 0. Before time 0 and from the deadline on, where no feasible
schedule works, every period counts as working, so that the search for a free period always ends.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints, IntTable, Struct
from psnp_opt.problem.plan import segments_of

FORWARD, BACKWARD = 1, -1
FAR = 10**9  # later than any time
ALWAYS = 0  # the calendar in which every period works


class Calendars(Struct, constant=True):
    in_use: bool  # whether any activity has a calendar
    of_mode: Ints
    deadline: int
    worked: IntTable  # by calendar and time up to the deadline: the working periods before it
    period: IntTable  # by calendar and number: that working period; after the last comes the deadline


def calendar_tables(works: Sequence[NDArray[np.bool_]], of_mode: Ints, deadline: int) -> Calendars:
    """`works` tells, for the calendars 1, 2, … and each period before the deadline, whether it works."""
    masks = np.array([np.ones(deadline, bool), *works])
    worked = np.zeros((len(masks), deadline + 1), np.int64)
    worked[:, 1:] = masks.cumsum(axis=1)
    period = np.full(worked.shape, deadline)
    for row, mask in zip(period, masks, strict=True):
        row[: mask.sum()] = np.flatnonzero(mask)
    return Calendars(
        in_use=bool(of_mode.any()), of_mode=of_mode, deadline=deadline, worked=worked, period=period
    )


def working_spans(
    calendars: Calendars, calendar: int, start: int, finish: int
) -> tuple[tuple[int, int], ...]:
    """The spans in which the calendar works between two times, the first of which is before the deadline."""
    worked = calendars.worked[calendar]
    inside = calendars.period[calendar, worked[start] : worked[min(finish, calendars.deadline)]]
    return segments_of([*inside.tolist(), *range(calendars.deadline, finish)])


@inlined
def calendar_of(calendars: Calendars, mode: int) -> int:
    if calendars.in_use:
        return int(calendars.of_mode[mode])
    return ALWAYS


@inlined
def number_from(calendars: Calendars, calendar: int, signed_time: int, direction: int) -> int:
    """The signed number of the first working period from this signed time on."""
    time = direction * signed_time
    inside = min(max(time, 0), calendars.deadline)
    return int(direction * (calendars.worked[calendar, inside] + time - inside))


@inlined
def numbered_period(calendars: Calendars, calendar: int, signed_number: int, direction: int) -> int:
    """The signed period that has this signed number."""
    back = int(direction == BACKWARD)
    period = number = direction * signed_number - back
    if number >= 0:
        inside = min(number, calendars.worked[calendar, calendars.deadline])
        period = calendars.period[calendar, inside] + number - inside
    return int(direction * (period + back))


@inlined
def after_working(calendars: Calendars, calendar: int, signed_time: int, count: int, direction: int) -> int:
    """The least signed time that is `count` working periods past `signed_time`. `count` may be negative."""
    if calendar == ALWAYS:
        return signed_time + count
    return _after_working(calendars, calendar, signed_time, count, direction)


@compiled
def _after_working(calendars: Calendars, calendar: int, signed_time: int, count: int, direction: int) -> int:
    """Kept apart, so that callers take in only the plain arithmetic."""
    last = number_from(calendars, calendar, signed_time, direction) + count - 1
    return numbered_period(calendars, calendar, last, direction) + 1


@inlined
def nth_period(calendars: Calendars, calendar: int, start: int, k: int) -> int:
    """The k-th working period from the time `start` on, counted from 0."""
    return after_working(calendars, calendar, start, k + 1, FORWARD) - 1


@inlined
def works(calendars: Calendars, calendar: int, period: int) -> bool:
    if calendar == ALWAYS or not 0 <= period < calendars.deadline:
        return True
    return bool(calendars.worked[calendar, period + 1] > calendars.worked[calendar, period])
