"""Double justification that also chooses modes, for the makespan.

It follows Lova, Tormos, Cervantes and Barber (2009), "An efficient hybrid genetic algorithm for scheduling
projects with resource constraints and multiple execution modes". An activity with slack takes a mode that
uses fewer resources, and a critical one takes a mode that finishes sooner. It takes the problems of
`justified_ga.SUPPORT`.
"""

import math

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Reals

from .calendars import BACKWARD, FAR, FORWARD
from .lags import earliest_times
from .resources import clear, first_fit
from .rng import uniform
from .search_state import (
    LocalSearchState,
    sort_activity_list,
    switch_mode,
    update_nonrenewable_use,
    violation_with,
)
from .sgs import place

# A mode's cost is in periods of makespan. These are the usual prices of
_WORK = 2.0  # a period of all of the scarcest renewable,
_CONSUMPTION = 1.0  # a mean demand of a non-renewable that is used up,
_DELAY = 0.15  # a period until the activity finishes,
_LATENESS = 1.5  # and a period by which it fails to finish sooner than it did.


@compiled
def draw_prices(search: LocalSearchState, work: Reals, prices: Reals) -> None:
    """Fill in each mode's price for its resources, whose weights are drawn around the usual ones."""
    arrays, rng = search.arrays, search.rng
    update_nonrenewable_use(search)
    factor = _WORK * 4 ** (2 * uniform(rng) - 1)
    for mode in range(len(prices)):
        prices[mode] = factor * work[mode]
    for r in range(len(search.used)):
        spare = max(0.0, (arrays.nonrenewable_capacity[r] - search.used[r]) / arrays.mean_demand[r])
        factor = _CONSUMPTION * 4 ** (2 * uniform(rng) - 1) / (1 + spare**2) / arrays.mean_demand[r]
        for mode in range(len(prices)):
            prices[mode] += factor * arrays.consumption[r, mode]


@compiled
def justify_twice(search: LocalSearchState, makespan: int, prices: Reals, back: float, forth: float) -> None:
    """Schedule the candidate backward from `makespan`, and then forward.

    `back` and `forth` are the chances that an activity chooses its mode in each pass.
    """
    candidate = search.candidate
    slack = _schedule(search, BACKWARD, min(makespan, search.arrays.deadline), prices, back)
    for k in range(len(candidate.times)):
        candidate.times[k] -= slack
    sort_activity_list(search, FORWARD, True)
    _schedule(search, FORWARD, 0, prices, forth)


@compiled
def _schedule(search: LocalSearchState, direction: int, makespan: int, prices: Reals, chance: float) -> int:
    """The serial SGS with a choice of modes. Returns the least slack between a release and its start."""
    arrays, candidate, slack = search.arrays, search.candidate, FAR
    clear(arrays, candidate)
    for k in range(arrays.size):
        i = candidate.order[k if direction == FORWARD else arrays.size - 1 - k]
        start, finish = earliest_times(arrays, candidate, i, direction, makespan)
        if chance and uniform(search.rng) < chance:
            switch_mode(search, i, _best_mode(search, i, direction, start, finish, prices), direction)
        place(arrays, candidate, i, direction, start, finish, FAR)
        slack = min(slack, candidate.start[i] - arrays.release[i])
    return slack


@inlined
def _best_mode(
    search: LocalSearchState, i: int, direction: int, start: int, finish: int, prices: Reals
) -> int:
    """The cheapest mode from these signed times that does not add to the non-renewables' violation."""
    arrays, candidate, least = search.arrays, search.candidate, math.inf
    best = own = candidate.mode[i]
    over = violation_with(search, own, own)
    due = (candidate.finish[i] if direction == FORWARD else -candidate.start[i]) - 1
    for mode in range(arrays.first_mode[i], arrays.first_mode[i + 1]):
        if prices[mode] < least and violation_with(search, own, mode) <= over:
            duration = arrays.duration[mode]
            end = (
                first_fit(arrays, candidate, mode, direction, max(start, finish - duration), duration)
                + duration
            )
            cost = prices[mode] + _DELAY * (end - start) + _LATENESS * max(0, end - due)
            if cost < least:
                best, least = mode, cost
    return int(best)
