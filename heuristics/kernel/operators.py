"""Changes to the trial's order, modes and times. Decoding mends the times that they upset."""

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints

from .rng import Random, below, uniform
from .schedule import copy_row, interrupted
from .search_state import Walker, arrange, excess_with, switch_mode, take_stock
from .sgs import FORWARD

_LEAP = 24  # the most places by which an activity moves in the order
_ANOTHER_MODE = 0.35  # the chance that one more mode changes
_REPAIRS = 60
_SIDEWAYS = 0.2  # the most, in typical demands, by which a repair may add to the excess


@compiled
def distance(rng: Random, most: int) -> int:
    """From 1 to `most`, about as often in each octave."""
    return int((max(most, 1) + 1.0) ** uniform(rng))


@compiled
def slide(walker: Walker, i: int, by: int) -> None:
    layout, trial = walker.layout, walker.trial
    for k in range(layout.duration[trial.mode[i]] if interrupted(layout, trial, i) else 0):
        trial.periods[layout.first_period[i] + k] += by
    trial.start[i] += by
    trial.finish[i] += by


@compiled
def leap(walker: Walker, i: int, direction: int) -> int:
    """Move activity i to another's place in the order, and to its time. Returns that other."""
    layout, trial, position = walker.layout, walker.trial, walker.position
    here = position[i]
    first, last = max(0, here - _LEAP), min(layout.size - 1, here + _LEAP)
    for k in range(layout.before.first[i], layout.before.first[i + 1]):
        first = max(first, position[layout.before.other[k]] + 1)
    for k in range(layout.after.first[i], layout.after.first[i + 1]):
        last = min(last, position[layout.after.other[k]] - 1)
    if first == last:
        return i
    there = first + below(walker.rng, last - first)
    there += int(there >= here)
    other, step = int(trial.order[there]), 1 if there > here else -1
    for k in range(here, there, step):
        trial.order[k] = trial.order[k + step]
        position[trial.order[k]] = k
    trial.order[there], position[i] = i, there
    times = trial.start if direction == FORWARD else trial.finish
    slide(walker, i, times[other] - times[i])
    return other


@compiled
def trade(walker: Walker, i: int, direction: int) -> None:
    """Let activity i and one nearby change places in time, as loose links allow where the order cannot."""
    trial, near = walker.trial, distance(walker.rng, _LEAP) * (2 * below(walker.rng, 2) - 1)
    other = trial.order[(walker.position[i] + near) % walker.layout.size]
    first, second = (i, other) if trial.start[i] <= trial.start[other] else (other, i)
    later, sooner = trial.finish[second] - trial.finish[first], trial.start[second] - trial.start[first]
    slide(walker, first, later)
    slide(walker, second, -sooner)
    arrange(walker, direction, False)


@compiled
def loosen(walker: Walker, i: int, direction: int) -> None:
    """Let the activities near i in the order go as far in `direction` as decoding can put them."""
    here = walker.position[i]
    first, last = here - below(walker.rng, _LEAP), here + 1 + below(walker.rng, _LEAP)
    for k in range(max(first, 0), min(last, walker.layout.size)):
        slide(walker, walker.trial.order[k], -direction * walker.layout.horizon)


@compiled
def pause(walker: Walker, i: int, direction: int, by: int) -> None:
    """Hold back an interruptible activity's work, from a random period on."""
    layout, trial = walker.layout, walker.trial
    duration, first = layout.duration[trial.mode[i]], layout.first_period[i]
    broken, cut = interrupted(layout, trial, i), 1 + below(walker.rng, duration - 1)
    for k in range(duration):
        period = trial.periods[first + k] if broken else trial.start[i] + k
        trial.periods[first + k] = period + direction * by * ((k >= cut) == (direction == FORWARD))
    trial.start[i], trial.finish[i] = trial.periods[first], trial.periods[first + duration - 1] + 1


@compiled
def other_mode(walker: Walker, i: int) -> int:
    first, count = walker.layout.first_mode[i], walker.layout.first_mode[i + 1] - walker.layout.first_mode[i]
    mode = first + below(walker.rng, count - 1)
    return int(mode + (mode >= walker.trial.mode[i]))


@compiled
def change_modes(walker: Walker, direction: int) -> int:
    """Change the mode of one activity, which is returned, and of others by chance or as a repair."""
    rng, flexible = walker.rng, walker.flexible
    take_stock(walker)
    i = walker.pinned = flexible[below(rng, len(flexible))]
    switch_mode(walker, i, other_mode(walker, i), direction if below(rng, 4) else -direction)
    while uniform(rng) < _ANOTHER_MODE:
        near = walker.position[i] + distance(rng, _LEAP) * (2 * below(rng, 2) - 1)
        other = walker.trial.order[near % walker.layout.size]
        if walker.layout.first_mode[other + 1] - walker.layout.first_mode[other] > 1:
            switch_mode(walker, other, other_mode(walker, other), direction)
    if below(rng, 4):  # otherwise the walk may cross infeasible ground
        repair(walker, direction, _REPAIRS)
    return int(i)


@compiled
def repair(walker: Walker, direction: int, tries: int) -> None:
    """Try other modes at random, and take those that overdraw the stocks less, or hardly more."""
    over = excess_with(walker, 0, 0)
    for _ in range(tries if len(walker.flexible) else 0):
        if over == 0:
            break
        i = walker.flexible[below(walker.rng, len(walker.flexible))]
        mode = other_mode(walker, i)
        after = excess_with(walker, walker.trial.mode[i], mode)
        if after < over + _SIDEWAYS * uniform(walker.rng) and i != walker.pinned:
            switch_mode(walker, i, mode, direction)
            over = after


@compiled
def scatter(walker: Walker, disorder: float) -> None:
    """A new trial: by latest start and in the shortest modes, upset the more as `disorder` nears 1."""
    layout, trial, rng = walker.layout, walker.trial, walker.rng
    for i in range(layout.size):
        first, count = layout.first_mode[i], layout.first_mode[i + 1] - layout.first_mode[i]
        mode = first
        for other in range(first, first + count):
            mode = other if layout.duration[other] < layout.duration[mode] else mode
        trial.mode[i] = first + below(rng, count) if uniform(rng) < disorder else mode
        trial.start[i] = walker.latest_start[i] + int(6 * walker.stride * disorder * uniform(rng))
        trial.finish[i] = trial.start[i] + layout.duration[trial.mode[i]]
    _mend(walker)
    arrange(walker, FORWARD, False)


@compiled
def cross(walker: Walker, father: Ints, mother: Ints) -> None:
    """A new trial: the father's schedule, with a stretch in the mother's order, modes and times."""
    layout, trial, size = walker.layout, walker.trial, walker.layout.size
    copy_row(mother, trial.row)
    arrange(walker, FORWARD, True)
    mother = walker.spare
    copy_row(trial.row, mother)
    copy_row(father, trial.row)
    arrange(walker, FORWARD, True)
    one, two = below(walker.rng, size + 1), below(walker.rng, size + 1)
    first, last = min(one, two), max(one, two)
    rest, taken = walker.key, first
    copy_row(trial.order, rest)
    periods = len(mother) - len(trial.periods)
    for i in mother[:size]:
        if walker.position[i] >= first and taken < last:
            trial.order[taken], walker.position[i], taken = i, -1, taken + 1
            for part in range(1, 4):  # mode, start and finish
                trial.row[part * size + i] = mother[part * size + i]
            for k in range(layout.first_period[i], layout.first_period[i + 1]):
                trial.periods[k] = mother[periods + k]
    for i in rest[first:]:
        if walker.position[i] >= 0:
            trial.order[taken], taken = i, taken + 1
    _mend(walker)


@compiled
def _mend(walker: Walker) -> None:
    walker.pinned = -1
    take_stock(walker)
    repair(walker, FORWARD, _REPAIRS + 8 * walker.layout.size)
