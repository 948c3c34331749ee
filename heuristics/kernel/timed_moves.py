"""Moves for problems in which waiting pays, as it does for `earliness` or to stay with a baseline.

There an activity belongs at a certain time, and not as early or as late as possible. So these moves give a
few activities new times, and decoding moves the others only where they are in the way.
"""

import numpy as np

from psnp_opt.jit.inlining import compiled

from .calendars import FORWARD
from .operators import MAX_PLACES, delay, distance, reinsert_some, release, repair_modes, swap, to_target
from .presence import repair_presence
from .rng import below, roulette
from .schedule import shift
from .search_state import LocalSearchState, sort_activity_list

_SHIFT, _TARGET, _INSERT, _SWAP, _RELEASE, _RESET = range(6)
# How often each is drawn. Shifts and insertions do the fine work; the others upset more, and seldom gain.
_WEIGHTS = np.array([3.0, 1.0, 3.0, 1.0, 0.5, 0.5])


@compiled
def change_times(search: LocalSearchState, i: int, direction: int) -> None:
    """One random move on activity i, or on those around it in the list."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    kind = roulette(rng, _WEIGHTS)
    if kind in (_TARGET, _RESET) and not arrays.has_targets:
        kind = _SHIFT
    if kind == _SHIFT:
        delay(search, i, direction, distance(rng, search.longest_shift if below(rng, 4) else arrays.deadline))
    elif kind == _INSERT:
        reinsert_some(search, i, direction)
    elif kind == _SWAP:
        swap(search, i, direction)
    elif kind == _RELEASE:
        release(search, i, direction)
    else:
        first = last = search.position[i]
        if kind == _RESET:
            first, last = first - below(rng, MAX_PLACES), last + below(rng, MAX_PLACES)
        for k in range(max(first, 0), min(last + 1, arrays.size)):
            to_target(search, candidate.order[k])
        if arrays.presence.in_use:
            repair_presence(search, direction)
        if kind == _TARGET or below(rng, 2):
            sort_activity_list(search, direction, False)


@compiled
def start_on_target(search: LocalSearchState) -> None:
    """Put each activity of a new candidate at its target, or else as early as possible."""
    arrays, candidate = search.arrays, search.candidate
    for i in range(arrays.size):
        shift(arrays, candidate, i, -candidate.start[i])
        to_target(search, i)
    repair_modes(search)
    sort_activity_list(search, FORWARD, False)
