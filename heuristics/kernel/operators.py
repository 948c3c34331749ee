"""Moves on the candidate's activity list, modes and times. Decoding repairs the times that they upset."""

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints

from .calendars import BACKWARD, FORWARD, after_working, calendar_of, nth_period
from .charge_data import NO_TARGET
from .presence import repair_presence, take_mode
from .rng import Random, below, uniform
from .schedule import copy_row, interrupted, is_absent, shift
from .search_state import (
    LocalSearchState,
    sort_activity_list,
    switch_mode,
    update_nonrenewable_use,
    violation_with,
)

MAX_PLACES = 24  # the most places by which an activity moves in the list; a longer jump seldom gains
INSERTS_AGAIN = 0.3  # the chance of one more change to the list, since some gains need two or three
_ANOTHER_MODE = 0.35  # likewise for modes
_REPAIRS = 60  # tries of other modes after a move: they cost about as much as decoding a small project
_SIDEWAYS = 0.2  # the most, in mean demands, by which a repair may add to the violation


@compiled
def distance(rng: Random, most: int) -> int:
    """From 1 to `most`, about as often in each octave."""
    return int((max(most, 1) + 1.0) ** uniform(rng))


@compiled
def _nearby(search: LocalSearchState, i: int) -> int:
    """A random activity near i in the activity list."""
    offset = distance(search.rng, MAX_PLACES) * (2 * below(search.rng, 2) - 1)
    return int(search.candidate.order[(search.position[i] + offset) % search.arrays.size])


@compiled
def reinsert(search: LocalSearchState, i: int, direction: int) -> int:
    """Move activity i to another's place in the list, and to its time. Returns that other."""
    arrays, candidate, position = search.arrays, search.candidate, search.position
    here = position[i]
    first, last = max(0, here - MAX_PLACES), min(arrays.size - 1, here + MAX_PLACES)
    for k in range(arrays.before.first[i], arrays.before.first[i + 1]):
        first = max(first, position[arrays.before.other[k]] + 1)
    for k in range(arrays.after.first[i], arrays.after.first[i + 1]):
        last = min(last, position[arrays.after.other[k]] - 1)
    if first == last:
        return i
    there = first + below(search.rng, last - first)
    there += int(there >= here)
    other, step = int(candidate.order[there]), 1 if there > here else -1
    for k in range(here, there, step):
        candidate.order[k] = candidate.order[k + step]
        position[candidate.order[k]] = k
    candidate.order[there], position[i] = i, there
    times = candidate.start if direction == FORWARD else candidate.finish
    shift(arrays, candidate, i, times[other] - times[i])
    return other


@compiled
def reinsert_some(search: LocalSearchState, i: int, direction: int) -> int:
    """`reinsert` activity i, then perhaps the one whose place it took, and so on. Returns the last."""
    i = reinsert(search, i, direction)
    while uniform(search.rng) < INSERTS_AGAIN:
        i = reinsert(search, i, direction)
    return i


@compiled
def swap(search: LocalSearchState, i: int, direction: int) -> None:
    """Let activity i and one nearby swap times, which generalised precedences may allow but no list."""
    arrays, candidate, other = search.arrays, search.candidate, _nearby(search, i)
    first, second = (i, other) if candidate.start[i] <= candidate.start[other] else (other, i)
    later, sooner = (
        candidate.finish[second] - candidate.finish[first],
        candidate.start[second] - candidate.start[first],
    )
    shift(arrays, candidate, first, later)
    shift(arrays, candidate, second, -sooner)
    sort_activity_list(search, direction, False)


@compiled
def release(search: LocalSearchState, i: int, direction: int) -> None:
    """Let the activities near i in the list go as far in `direction` as decoding can put them."""
    here = search.position[i]
    first, last = here - below(search.rng, MAX_PLACES), here + 1 + below(search.rng, MAX_PLACES)
    for k in range(max(first, 0), min(last, search.arrays.size)):
        shift(search.arrays, search.candidate, search.candidate.order[k], -direction * search.arrays.horizon)


@compiled
def delay(search: LocalSearchState, i: int, direction: int, by: int) -> None:
    """Move activity i this many periods in `direction` or, if it is preemptive, perhaps only a part of it."""
    if search.arrays.interruptible[search.candidate.mode[i]] and below(search.rng, 2):
        preempt(search, i, direction, by)
    else:
        shift(search.arrays, search.candidate, i, direction * by)


@compiled
def preempt(search: LocalSearchState, i: int, direction: int, by: int) -> None:
    """Interrupt activity i at a random period, and delay the rest of its work."""
    arrays, candidate = search.arrays, search.candidate
    duration, first = arrays.duration[candidate.mode[i]], arrays.first_period[i]
    preempted, cut = interrupted(arrays, candidate, i), 1 + below(search.rng, duration - 1)
    for k in range(duration):
        period = candidate.periods[first + k] if preempted else candidate.start[i] + k
        candidate.periods[first + k] = period + direction * by * ((k >= cut) == (direction == FORWARD))
    candidate.start[i], candidate.finish[i] = (
        candidate.periods[first],
        candidate.periods[first + duration - 1] + 1,
    )


@compiled
def other_mode(search: LocalSearchState, i: int) -> int:
    first, count = search.arrays.first_mode[i], search.arrays.first_mode[i + 1] - search.arrays.first_mode[i]
    mode = first + below(search.rng, count - 1)
    return int(mode + (mode >= search.candidate.mode[i]))


@compiled
def change_modes(search: LocalSearchState, direction: int) -> int:
    """Change the mode of one activity, which is returned, and of others by chance or as a repair."""
    rng, flexible = search.rng, search.flexible
    update_nonrenewable_use(search)
    i = search.pinned = flexible[below(rng, len(flexible))]
    enters = is_absent(search.arrays, search.candidate, i)
    take_mode(search, i, other_mode(search, i), direction if below(rng, 4) else -direction)
    if enters and below(rng, 2):  # at any time, and not at an end of the project
        shift(search.arrays, search.candidate, i, below(rng, search.makespan + 1) - search.candidate.start[i])
    while uniform(rng) < _ANOTHER_MODE:
        other = _nearby(search, i)
        if search.arrays.first_mode[other + 1] - search.arrays.first_mode[other] > 1:
            take_mode(search, other, other_mode(search, other), direction)
    if below(rng, 4):  # otherwise the search may pass through infeasible modes
        _try_modes(search, direction, _REPAIRS)
    if search.arrays.presence.in_use:
        repair_presence(search, direction)
        sort_activity_list(search, direction, False)
    return int(i)


@compiled
def _try_modes(search: LocalSearchState, direction: int, tries: int) -> None:
    """Try other modes at random, and take those that violate the non-renewables less, or hardly more."""
    over = violation_with(search, 0, 0)
    for _ in range(tries if len(search.flexible) else 0):
        if over == 0:
            break
        i = search.flexible[below(search.rng, len(search.flexible))]
        mode = other_mode(search, i)
        after = violation_with(search, search.candidate.mode[i], mode)
        if after < over + _SIDEWAYS * uniform(search.rng) and i != search.pinned:
            take_mode(search, i, mode, direction)
            over = after


@compiled
def random_solution(search: LocalSearchState, disorder: float) -> None:
    """A new candidate: by latest start time, in the shortest modes, with noise that grows with `disorder`."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    for i in range(arrays.size):
        first, count = arrays.first_mode[i], arrays.first_mode[i + 1] - arrays.first_mode[i]
        mode = first
        for other in range(first, first + count):
            mode = other if arrays.duration[other] < arrays.duration[mode] else mode
        candidate.mode[i] = first + below(rng, count) if uniform(rng) < disorder else mode
        candidate.start[i] = search.latest_start[i] + int(
            6 * arrays.typical_duration * disorder * uniform(rng)
        )
        candidate.finish[i] = candidate.start[i] + arrays.duration[candidate.mode[i]]
    repair_modes(search)
    sort_activity_list(search, FORWARD, False)


@compiled
def to_target(search: LocalSearchState, i: int) -> None:
    """Give activity i the time that its charges ask for and, if its mode has none, a mode that has."""
    arrays, candidate = search.arrays, search.candidate
    mode = candidate.mode[i]
    for other in range(arrays.first_mode[i], arrays.first_mode[i + 1]):
        if arrays.target[mode] == NO_TARGET and arrays.target[other] != NO_TARGET:
            mode = other
    if arrays.target[mode] == NO_TARGET:
        return
    switch_mode(search, i, mode, FORWARD)
    calendars, calendar = arrays.calendars, calendar_of(arrays.calendars, mode)
    start = finish = arrays.target[mode]
    if arrays.target_is_finish[mode]:
        start = -after_working(calendars, calendar, -finish, arrays.duration[mode], BACKWARD)
    else:
        finish = after_working(calendars, calendar, start, arrays.duration[mode], FORWARD)
    candidate.start[i], candidate.finish[i] = start, finish
    if interrupted(arrays, candidate, i):  # by its calendar
        for k in range(arrays.duration[mode]):
            candidate.periods[arrays.first_period[i] + k] = nth_period(calendars, calendar, start, k)


@compiled
def crossover(search: LocalSearchState, father: Ints, mother: Ints) -> None:
    """Two-point crossover: the father's schedule, with a part in the mother's order, modes and times."""
    arrays, candidate, size = search.arrays, search.candidate, search.arrays.size
    copy_row(mother, candidate.row)
    sort_activity_list(search, FORWARD, True)
    mother = search.spare
    copy_row(candidate.row, mother)
    copy_row(father, candidate.row)
    sort_activity_list(search, FORWARD, True)
    one, two = below(search.rng, size + 1), below(search.rng, size + 1)
    first, last = min(one, two), max(one, two)
    rest, taken = search.key, first
    copy_row(candidate.order, rest)
    periods = len(mother) - len(candidate.periods)
    for i in mother[:size]:
        if search.position[i] >= first and taken < last:
            candidate.order[taken], search.position[i], taken = i, -1, taken + 1
            for part in range(1, 4):  # mode, start and finish
                candidate.row[part * size + i] = mother[part * size + i]
            for k in range(arrays.first_period[i], arrays.first_period[i + 1]):
                candidate.periods[k] = mother[periods + k]
    for i in rest[first:]:
        if search.position[i] >= 0:
            candidate.order[taken], taken = i, taken + 1
    repair_modes(search)


@compiled
def repair_modes(search: LocalSearchState) -> None:
    """Change modes until the non-renewables, `requires` and the choices hold, or the tries are used up."""
    search.pinned = -1
    update_nonrenewable_use(search)
    _try_modes(search, FORWARD, _REPAIRS + 8 * search.arrays.size)
    if search.arrays.presence.in_use:
        repair_presence(search, FORWARD)
