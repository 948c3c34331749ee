"""What the links ask of an activity's times, given those of the others. Times are signed."""

from psnp_opt.jit.inlining import compiled, inlined

from .calendars import BACKWARD, FORWARD, after_working
from .data import PrecedenceArrays, ProblemArrays
from .schedule import Schedule, is_absent


@inlined
def earliest_times(
    arrays: ProblemArrays, schedule: Schedule, i: int, direction: int, makespan: int
) -> tuple[int, int]:
    """The least signed start and finish that its window, `makespan` and minimum lags leave activity i."""
    start = finish = arrays.release[i] if direction == FORWARD else -makespan
    if arrays.constrained and direction == BACKWARD:
        start, finish = max(start, -arrays.latest_finish[i]), max(finish, -arrays.latest_start[i])
    lags = arrays.before if direction == FORWARD else arrays.after
    return after_lags(arrays, lags, schedule, i, direction, start, finish)


@inlined
def after_lags(
    arrays: ProblemArrays,
    lags: PrecedenceArrays,
    schedule: Schedule,
    i: int,
    direction: int,
    signed_start: int,
    signed_finish: int,
) -> tuple[int, int]:
    """The signed start and finish, raised to what these lags of activity i require."""
    start, finish = (signed_start, signed_finish) if direction == FORWARD else (signed_finish, signed_start)
    if arrays.plain_lags:
        for k in range(lags.first[i], lags.first[i + 1]):
            least = direction * schedule.times[lags.moment[k]] + lags.lag[k]
            if lags.at_finish[k]:
                finish = max(finish, least)
            else:
                start = max(start, least)
    else:
        start, finish = _after_any_lags(arrays, lags, schedule, i, direction, start, finish)
    return (start, finish) if direction == FORWARD else (finish, start)


@compiled
def _after_any_lags(
    arrays: ProblemArrays,
    lags: PrecedenceArrays,
    schedule: Schedule,
    i: int,
    direction: int,
    start: int,
    finish: int,
) -> tuple[int, int]:
    """The loop of `after_lags`, for lags that may count in a calendar or lead to an absent activity."""
    for k in range(lags.first[i], lags.first[i + 1]):
        if binds(arrays, schedule, lags, k):
            least = least_after(arrays, lags, k, direction * schedule.times[lags.moment[k]], direction)
            if lags.at_finish[k]:
                finish = max(finish, least)
            else:
                start = max(start, least)
    return start, finish


@inlined
def binds(arrays: ProblemArrays, schedule: Schedule, lags: PrecedenceArrays, k: int) -> bool:
    """Whether the activity at the far end of lag k is performed."""
    return not is_absent(arrays, schedule, lags.other[k])


@inlined
def least_after(
    arrays: ProblemArrays, lags: PrecedenceArrays, k: int, signed_time: int, direction: int
) -> int:
    """The least signed time at one end of lag k, if its other end is at `signed_time`."""
    if arrays.plain_lags:
        return int(signed_time + lags.lag[k])
    return after_working(arrays.calendars, lags.calendar[k], signed_time, lags.lag[k], direction)


@compiled
def lag_violation(arrays: ProblemArrays, incoming: PrecedenceArrays, schedule: Schedule) -> int:
    """The periods by which these lags are violated."""
    periods = 0
    for i in range(arrays.size):
        if is_absent(arrays, schedule, i):
            continue
        for k in range(incoming.first[i], incoming.first[i + 1]):
            if binds(arrays, schedule, incoming, k):
                own = schedule.finish[i] if incoming.at_finish[k] else schedule.start[i]
                periods += max(
                    0, least_after(arrays, incoming, k, schedule.times[incoming.moment[k]], FORWARD) - own
                )
    return periods
