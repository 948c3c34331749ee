"""The neighbourhoods of large-neighbourhood search: which activities are replanned, and what that leaves."""

import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

from psnp_opt.instance.instance import Instance, TimeWindows
from psnp_opt.instance.presolve import Presolved
from psnp_opt.problem.plan import Assignment

Placed: TypeAlias = Sequence[Assignment]  # by activity, as `Instance.assignments` gives them
Choose: TypeAlias = Callable[[Instance, Placed, int, random.Random], list[int]]

_JITTER = 2  # periods added to a distance at random, so that one time does not always give the same choice
_NEARLY_TIGHT = 2  # a link with no more slack than this soon holds its activities in place


def by_time(instance: Instance, placed: Placed, size: int, rng: random.Random) -> list[int]:
    """The activities nearest to one time. One that is left out counts as being anywhere."""
    time = rng.choice(placed).finish

    def distance(i: int) -> float:
        done = rng.choice(placed) if _is_absent(instance, placed, i) else placed[i]
        return max(done.start - time, time - done.finish, 0) + _JITTER * rng.random()

    return sorted(range(instance.size), key=distance)[:size]


def by_links(instance: Instance, placed: Placed, size: int, rng: random.Random) -> list[int]:
    """Groups of activities that hold each other in place, or that decide each other's presence."""
    chosen: dict[int, None] = {}
    partners = _partners_in_presence(instance)
    while len(chosen) < size:
        group = [rng.randrange(instance.size)]
        while group and len(chosen) < size:
            i = group.pop(rng.randrange(len(group)))
            chosen[i] = None
            max_lags = [arc for arc in instance.max_lags if i in (arc.source, arc.target)]
            for arc in instance.incoming[i] + instance.outgoing[i] + max_lags:
                other = arc.target if arc.source == i else arc.source
                slack = placed[arc.target].start - placed[arc.source].finish - arc.lag
                if other not in chosen and slack <= _NEARLY_TIGHT:
                    group.append(other)
            group += [other for other in partners[i] if other not in chosen]
    return list(chosen)


def at_random(instance: Instance, placed: Placed, size: int, rng: random.Random) -> list[int]:
    return rng.sample(range(instance.size), size)


def _partners_in_presence(instance: Instance) -> list[list[int]]:
    """By activity, those that it requires, that require it, or that share a choice with it."""
    partners = [list(required) for required in instance.requires]
    for i, required in enumerate(instance.requires):
        for j in required:
            partners[j].append(i)
    for choice in instance.choices:
        for i in choice.members:
            partners[i] += choice.members
    return partners


def _is_absent(instance: Instance, placed: Placed, i: int) -> bool:
    return placed[i].mode - 1 == instance.absence[i]


def around(whole: Presolved, placed: Placed, free: list[int], shift: int) -> Presolved | None:
    """The plans of `whole` in which all but the `free` activities keep their modes and nearly their times."""
    loose = set(free)
    modes = []
    for i, possible in enumerate(whole.modes):
        modes.append([m for m in possible if i in loose or m == placed[i].mode - 1])
    if not all(modes):
        return None
    windows = _near(whole, placed, loose, shift)
    _propagate(whole.instance, windows, modes)
    narrow = replace(whole, windows=windows)
    modes = [
        [m for m in each if narrow.starts(i, m) and narrow.finishes(i, m)] for i, each in enumerate(modes)
    ]
    return replace(narrow, modes=modes) if all(modes) else None


def _near(whole: Presolved, placed: Placed, free: set[int], shift: int) -> TimeWindows:
    """A free activity keeps to the span of all the free ones. What follows may move with the makespan."""
    makespan = max(each.finish for each in placed)
    change = whole.latest_makespan - makespan
    spans = [placed[i] for i in free if not _is_absent(whole.instance, placed, i)]
    first = min((each.start for each in spans), default=0)
    last = max((each.finish for each in spans), default=makespan)
    windows = TimeWindows(*map(list, whole.windows))
    for i, done in enumerate(placed):
        sooner = later = shift
        if done.finish >= first or i in free:
            sooner, later = shift - min(0, change), shift + max(0, change)
        for earliest, latest, time in (
            (windows.earliest_start, windows.latest_start, done.start),
            (windows.earliest_finish, windows.latest_finish, done.finish),
        ):
            low, high = (first, last) if i in free else (time, time)
            earliest[i] = max(earliest[i], low - sooner)
            latest[i] = min(latest[i], high + later)
    return windows


def _propagate(instance: Instance, windows: TimeWindows, modes: Sequence[Sequence[int]]) -> None:
    """Narrow `windows` by one pass of the minimum lags in each direction."""
    early = windows.earliest_start, windows.earliest_finish  # an arc's flags pick the start or the finish
    late = windows.latest_start, windows.latest_finish
    binds, shortest = instance.binds(modes), []
    for i, allowed in enumerate(modes):
        durations = [instance.durations[i][m] for m in allowed if m != instance.absence[i]]
        shortest.append(min(durations, default=0))
    for i in instance.order:
        for arc in filter(binds, instance.incoming[i]):
            ready = early[arc.from_finish][arc.source] + arc.lag
            early[arc.to_finish][i] = max(early[arc.to_finish][i], ready)
        soonest_finish = windows.earliest_start[i] + shortest[i]
        windows.earliest_finish[i] = max(windows.earliest_finish[i], soonest_finish)
    for i in reversed(instance.order):
        for arc in instance.outgoing[i]:
            if binds(arc.reversed()):
                needed = late[arc.to_finish][arc.target] - arc.lag
                late[arc.from_finish][i] = min(late[arc.from_finish][i], needed)
        windows.latest_start[i] = min(windows.latest_start[i], windows.latest_finish[i] - shortest[i])
