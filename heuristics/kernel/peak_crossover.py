"""The steps of a steady-state genetic algorithm on justified schedules.

A child keeps a densely packed part of its father, takes the rest in its mother's order, and is justified
backward and forward. The crossover follows Debels and Vanhoucke (2007), "A decomposition-based genetic
algorithm for the resource-constrained project-scheduling problem". It takes the problems of
`justified_ga.SUPPORT`.
"""

import math

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct

from .calendars import BACKWARD, FAR, FORWARD
from .data import MAKESPAN
from .justification import justify
from .local_search import evaluate
from .mode_choice import draw_prices, justify_twice
from .operators import random_solution, reinsert, repair_modes
from .rng import below, uniform
from .schedule import copy_row
from .search_state import LocalSearchState, latest_finish, sort_activity_list, switch_mode
from .sgs import serial_sgs

_FIRST_DRAWS = 2  # random schedules for each place in the population
_MUTATION = 0.6  # the chance of one more change to a child's list
_CHOOSING = 0.6  # the greatest chance that an activity chooses its mode in a pass
_TIE_BREAK = 0.3  # periods of makespan for a period of work, so that leaner modes survive
_TOURNAMENT = 0.9  # the chance that the better of two individuals becomes the parent
_PEAK_TRIES = 5  # parts of the father that are compared
_PEAK_MARGIN = 10  # places by which they favour its ends


class Population(Struct):
    """The first `count` rows are individuals: left-justified schedules."""

    rows: IntTable
    by_finish: IntTable  # each one's activity list for a backward pass; its row has that for a forward one
    violations: Reals
    energies: Reals
    size: int  # the rows that may be used
    count: int = 0
    drawn: int = 0  # the random schedules so far
    spacing: float = 0.0  # the least distance between individuals, summed over their starts
    modes: Ints  # if not empty, those of all random schedules
    work: Reals  # by mode: duration × demand, in shares of the capacities, the scarcest counting most
    prices: Reals  # by mode
    sums: Reals
    shortens: bool  # whether the objective is the makespan


def new_population(search: LocalSearchState, size: int, modes: Ints) -> Population:
    arrays = search.arrays
    shares = arrays.renewables.demand / arrays.renewables.capacity.max(axis=1, keepdims=True).clip(1)
    work = shares * arrays.duration
    scarcity = work.sum(axis=1) ** 2
    return Population(
        rows=np.zeros((size, len(search.current)), np.int64),
        by_finish=np.zeros((size, arrays.size), np.int64),
        violations=np.zeros(size),
        energies=np.zeros(size),
        size=size,
        modes=modes,
        work=scarcity @ work / (scarcity.sum() or 1.0),
        prices=np.zeros(len(arrays.duration)),
        sums=np.zeros(arrays.size + 1),
        shortens=bool(arrays.objectives[0] == MAKESPAN),
    )


@compiled
def breed(search: LocalSearchState, population: Population, count: int) -> int:
    """Make and evaluate `count` children, and return that number."""
    arrays, candidate = search.arrays, search.candidate
    chooses = len(search.flexible) > 0 and population.shortens
    for _ in range(count):
        _make_child(search, population, chooses)
        copy_row(candidate.row, search.current)
        if not population.shortens and latest_finish(candidate) < arrays.horizon:
            justify(search, BACKWARD, latest_finish(candidate), False)
        energy = evaluate(search, True)
        for i in range(arrays.size if chooses else 0):
            energy += _TIE_BREAK * population.work[candidate.mode[i]]
        row = _row_for(search, population, candidate.violation, energy)
        if row >= 0:
            population.violations[row], population.energies[row] = candidate.violation, energy
            copy_row(search.current, candidate.row)
            sort_activity_list(search, FORWARD, True)
            copy_row(candidate.row, population.rows[row])
            sort_activity_list(search, BACKWARD, True)
            copy_row(candidate.order, population.by_finish[row])
            population.count = max(population.count, row + 1)
    return count


@compiled
def _make_child(search: LocalSearchState, population: Population, chooses: bool) -> None:
    """Leave a left-justified schedule in the candidate: a random one at first, and later a crossover."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    direction, makespan, chance = FORWARD, 0, 0.0
    if population.drawn < _FIRST_DRAWS * population.size:
        random_solution(search, uniform(rng))
        for i in range(len(population.modes)):
            switch_mode(search, i, population.modes[i], FORWARD)
        population.drawn += 1
    else:
        direction = FORWARD if below(rng, 2) else BACKWARD
        makespan = _cross(
            search, population, _parent(search, population), _parent(search, population), direction
        )
        while uniform(rng) < _MUTATION:
            reinsert(search, below(rng, arrays.size), direction)
    if direction == FORWARD:
        serial_sgs(arrays, candidate, FORWARD, FAR, 0)
        sort_activity_list(search, BACKWARD, True)
        makespan = latest_finish(candidate)
    if chooses:
        draw_prices(search, population.work, population.prices)
        chance = _CHOOSING * uniform(rng)
    justify_twice(search, makespan, population.prices, chance * (direction == FORWARD), chance)


@compiled
def _better(population: Population, one: int, other: int) -> bool:
    violations, energies = population.violations, population.energies
    return (violations[one], energies[one]) < (violations[other], energies[other])


@compiled
def _parent(search: LocalSearchState, population: Population) -> int:
    one, other = below(search.rng, population.count), below(search.rng, population.count)
    return other if _better(population, other, one) and uniform(search.rng) < _TOURNAMENT else one


@compiled
def _cross(search: LocalSearchState, population: Population, father: int, mother: int, direction: int) -> int:
    """Make the candidate's list and modes, for a pass in `direction`. Returns the father's makespan."""
    candidate, size, rng, sums = search.candidate, search.arrays.size, search.rng, population.sums
    lists = population.rows if direction == FORWARD else population.by_finish
    times = candidate.start if direction == FORWARD else candidate.finish
    copy_row(population.rows[father], candidate.row)
    for k in range(size):
        i = candidate.order[k] = lists[father, k]
        search.position[i], sums[k + 1] = k, sums[k] + population.work[candidate.mode[i]]
    length, first, densest = 1 + int((size - 1) * (0.25 + uniform(rng) / 2)), 0, -math.inf
    for _ in range(_PEAK_TRIES):
        k = min(max(below(rng, size - length + 1 + 2 * _PEAK_MARGIN) - _PEAK_MARGIN, 0), size - length)
        span = times[candidate.order[k + length - 1]] - times[candidate.order[k]]
        density = (sums[k + length] - sums[k]) / (abs(span) + 1)
        if density > densest:
            first, densest = k, density
    makespan, before, after = latest_finish(candidate), 0, first + length
    for k in range(size):
        i = lists[mother, k]
        early, late = search.position[i] < first, search.position[i] >= first + length
        at = before if early else after if late else search.position[i]
        candidate.order[at], search.position[i], before, after = i, at, before + early, after + late
        if len(search.flexible) and (early or late):
            switch_mode(search, i, population.rows[mother, size + i], direction)
    if len(search.flexible):
        repair_modes(search)
    return makespan


@compiled
def _row_for(search: LocalSearchState, population: Population, violation: float, energy: float) -> int:
    """The row that the child in `search.current` takes: that of one too near it, or the worst. −1 if none."""
    size, violations, energies, worst = search.arrays.size, population.violations, population.energies, 0
    for k in range(population.count):
        worst = k if (violations[k], energies[k]) > (violations[worst], energies[worst]) else worst
    full = population.count >= population.size
    if full and (violation, energy) > (violations[worst], energies[worst]):
        return -1
    near = -1
    for k in range(population.count):
        distance = 0
        for column in range(2 * size, 3 * size):
            distance += abs(population.rows[k, column] - search.current[column])
        if distance <= population.spacing:
            if (violation, energy) > (violations[k], energies[k]):
                return -1
            near = k if near < 0 or _better(population, near, k) else near
    return near if near >= 0 else worst if full else population.count
