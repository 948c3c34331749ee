"""The genetic algorithm with nondominated sorting that Chen's NSGA-II and Hosseini's two methods share."""

from dataclasses import dataclass, field

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct
from psnp_opt.problem.features import WORK_CALENDARS, Support
from psnp_opt.search.job import Job

from ..kernel.archive import Archive, keep
from ..kernel.budget import running
from ..kernel.prepare import DECODED, to_arrays
from ..kernel.rng import below, misses, seeded, uniform
from ..kernel.schedule import copy_row
from ..kernel.selection import (
    crowded_order,
    crowded_pairs,
    dominance,
    ranked_roulette,
    sort_fronts,
    tournament,
)
from .chen.preferences import (
    Preferences,
    PreferenceSettings,
    ask,
    new_preferences,
    prefer,
    rate_degree,
    rate_distances,
)
from .encoding import (
    USE_DEFAULT,
    Encoding,
    change_mode,
    draw,
    evaluate,
    exchange,
    new_encoding,
    order_crossover,
    reposition,
    reset_mode,
    reset_share,
    shift_activity,
    width,
)
from .population import Population, admit, new_population, observe_population, post_all, promote
from .stopping import PaperSettings, run_until_stopped

SUPPORT = Support("the papers' NSGA-II or NRGA", DECODED | WORK_CALENDARS)


@dataclass(frozen=True)
class Nsga2Variant:
    """One paper's choices."""

    population: int
    generations: int
    crossover: float
    mutation: float
    chen: bool = False  # Chen's operators: one list is crossed, and `mutation` is each gene's chance
    ranked: bool = False  # NRGA's roulette, and not the tournament
    preferences: PreferenceSettings = field(default_factory=PreferenceSettings)


class Sorting(Struct):
    encoding: Encoding
    population: Population
    preferences: Preferences
    fronts: Ints  # by parent
    crossover: float
    mutation: float
    chen: bool
    ranked: bool
    pauses: bool  # whether to return before each selection, so that Python can rate the offspring


def evolve(job: Job, settings: PaperSettings, variant: Nsga2Variant) -> None:
    SUPPORT.require(job.problem, USE_DEFAULT)
    if (arrays := to_arrays(job.instance)) is None:
        return
    with running(job, arrays, None, archive_size=max(8, variant.population + 1)) as run:
        encoding = new_encoding(
            arrays, seeded(job.seed), settings.termination(job, variant.generations + 1), run.archive
        )
        aspirations = variant.preferences.in_use
        population = new_population(
            2 * variant.population, width(encoding), len(arrays.objectives), len(aspirations)
        )
        state = Sorting(
            encoding=encoding,
            population=population,
            preferences=new_preferences(job, arrays, variant.preferences),
            fronts=np.zeros(variant.population, np.int64),
            crossover=variant.crossover,
            mutation=variant.mutation,
            chen=variant.chen,
            ranked=variant.ranked,
            pauses=any(map(callable, aspirations)),
        )

        def advance(allowance: int) -> int:
            spent = _advance(state, allowance)
            for a in range(population.filled - spent, population.filled) if state.pauses else ():
                if job.clock.expired:
                    population.filled = a
                    break
                if population.violations[a] == 0:
                    evaluate(encoding, population.rows[a])
                    ask(job, arrays, encoding.schedule, variant.preferences, population.aspirations[a])
            observe_population(run, population, spent)
            return spent

        _conclude(state, run.archive)  # so that it is compiled before the time is up
        run_until_stopped(run, encoding.termination, advance)
        _conclude(state, run.archive)
        post_all(run)


@compiled
def _advance(state: Sorting, allowance: int) -> int:
    encoding, population, termination = state.encoding, state.population, state.encoding.termination
    size, spent = len(state.fronts), 0
    while spent < allowance and termination.rounds < termination.limit:
        if population.filled == population.kept + size:
            if state.pauses and spent:
                break
            _select(state)
        a, spent = population.filled, spent + 1
        if not population.kept:
            draw(encoding, population.rows[a])
        else:
            if (a - size) % 2 == 0:
                _cross(state, population.rows[a], population.rows[a + 1])
            _mutate(state, population.rows[a])
        evaluate(encoding, population.rows[a])
        admit(population, encoding.schedule.obj_values, encoding.schedule.violation)
        rate_degree(state.preferences, encoding.schedule, population.aspirations[a])
        termination.rounds += int(population.filled == population.kept + size)
    return spent


@compiled
def _cross(state: Sorting, one: Ints, other: Ints) -> None:
    """Two children of two chosen parents, by one-point crossovers of one list or of each."""
    encoding, rng, size = state.encoding, state.encoding.rng, state.encoding.arrays.size
    mother, father = state.population.rows[_parent(state)], state.population.rows[_parent(state)]
    copy_row(mother, one)
    copy_row(father, other)
    if uniform(rng) < state.crossover:
        chosen = below(rng, 3 if encoding.genes else 2)
        if chosen == 0 or not state.chen:
            cut = 1 + below(rng, size - 1)
            order_crossover(mother, father, cut, one, encoding.marks)
            order_crossover(father, mother, cut, other, encoding.marks)
        if chosen == 1 or not state.chen:
            exchange(one, other, size + 1 + below(rng, size - 1), 2 * size)
        if chosen == 2 or (encoding.genes and not state.chen):
            exchange(one, other, 2 * size + 1 + below(rng, encoding.genes - 1), len(one))


@compiled
def _parent(state: Sorting) -> int:
    rng = state.encoding.rng
    return ranked_roulette(rng, state.fronts) if state.ranked else tournament(rng, len(state.fronts))


@compiled
def _mutate(state: Sorting, row: Ints) -> None:
    encoding, rng, size = state.encoding, state.encoding.rng, state.encoding.arrays.size
    if state.chen:
        k = misses(rng, state.mutation)
        while k < len(row):
            if k < size:
                reposition(encoding.arrays, row, k, min(k + 1, size - 1))
            elif k < 2 * size:
                reset_mode(encoding, row, k - size)
            else:
                reset_share(encoding, row, k - 2 * size)
            k += 1 + misses(rng, state.mutation)
    elif uniform(rng) < state.mutation:
        shift_activity(encoding, row)
        change_mode(encoding, row)
        if encoding.genes:
            reset_share(encoding, row, below(rng, encoding.genes))


@compiled
def _select(state: Sorting) -> None:
    population = state.population
    obj_values, violations = (
        population.obj_values[: population.filled],
        population.violations[: population.filled],
    )
    feasible = 0
    for violation in violations:
        feasible += int(violation == 0)
    if obj_values.shape[1] == 2 and not population.aspirations.shape[1] and feasible >= len(state.fronts):
        promote(population, crowded_pairs(obj_values, violations, state.fronts), len(state.fronts))
        return
    beats = dominance(obj_values, violations)
    rate_distances(state.preferences, population)
    prefer(beats, violations, population.aspirations, state.preferences.delta)
    fronts = sort_fronts(beats)
    order = crowded_order(obj_values, fronts)
    promote(population, order, len(state.fronts))
    for a in range(population.kept):
        state.fronts[a] = fronts[order[a]]


@compiled
def _conclude(state: Sorting, archive: Archive) -> None:
    """Put the last population in the archive."""
    if state.population.filled:
        _select(state)
    for a in range(state.population.kept):
        evaluate(state.encoding, state.population.rows[a])
        keep(archive, state.encoding.schedule)
