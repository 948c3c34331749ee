"""Krzeszowska's evolutionary algorithm, with SPEA2's selection or the fuzzy Pareto ranking.

Her individual is a binary matrix of activities by periods. Here it is a schedule's row, which holds the
same periods in less room, followed by the payment list.

Source: Krzeszowska-Zakrzewska (2015), Fuzzy Pareto dominance in multiple criteria project scheduling
problem.
It takes two or three objectives, with the features in `kernel.prepare.DECODED`.
"""

from typing import Annotated

from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct
from psnp_opt.problem.features import Support
from psnp_opt.search.job import Job

from ...kernel.archive import Archive, insert
from ...kernel.budget import running
from ...kernel.data import ProblemArrays
from ...kernel.evaluate import score_any
from ...kernel.prepare import DECODED, to_arrays
from ...kernel.rng import below, seeded, uniform
from ...kernel.schedule import copy_row, shift
from ...kernel.selection import dominance, fuzzy_ranking, strength_selection, tournament
from ..encoding import USE_DEFAULT, Encoding, evaluate, exchange, load, new_encoding, reset_share
from ..population import (
    Initialiser,
    Population,
    admit,
    initialise,
    new_initialiser,
    new_population,
    observe_population,
    post_all,
    promote,
)
from ..sgs import postpone
from ..stopping import Chance, Count, PaperSettings, Size, run_until_stopped

SUPPORT = Support("Krzeszowska's algorithm", DECODED)

_PAIRS = 100_000  # of individuals, that selections may compare between two looks at the clock


class KrzeszowskaSettings(PaperSettings):
    population: Size = 10
    generations: Count = 100
    crossover: Chance = 0.9
    mutation: Chance = 0.1
    archive: Annotated[int, Field(ge=1, le=1_000), Numeric] = 5  # the size of the external set


class Evolution(Struct):
    encoding: Encoding
    initialiser: Initialiser
    population: Population  # its parents are the external set
    size: int
    external: int
    crossover: float
    mutation: float
    fuzzy: bool


def evolve(job: Job, settings: KrzeszowskaSettings, *, fuzzy: bool) -> None:
    SUPPORT.require(job.problem, USE_DEFAULT)
    if (arrays := to_arrays(job.instance)) is None:
        return
    with running(job, arrays, None) as run:
        encoding = new_encoding(
            arrays, seeded(job.seed), settings.termination(job, settings.generations + 1), run.archive
        )
        genes = len(encoding.schedule.row) + encoding.genes
        state = Evolution(
            encoding=encoding,
            initialiser=new_initialiser(encoding),
            population=new_population(settings.population + settings.archive, genes, len(arrays.objectives)),
            size=settings.population,
            external=settings.archive,
            crossover=settings.crossover,
            mutation=settings.mutation,
            fuzzy=fuzzy,
        )
        _conclude(state, run.archive)  # so that it is compiled before the time is up
        most = state.size * max(1, _PAIRS // (state.size + state.external) ** 2)

        def advance(allowance: int) -> int:
            spent = _advance(state, min(allowance, most))
            observe_population(run, state.population, spent)
            return spent

        run_until_stopped(run, encoding.termination, advance)
        _conclude(state, run.archive)
        post_all(run)


@compiled
def _advance(state: Evolution, allowance: int) -> int:
    encoding, population, termination = state.encoding, state.population, state.encoding.termination
    schedule, spent = encoding.schedule, 0
    while spent < allowance and termination.rounds < termination.limit:
        row, spent = population.rows[population.filled], spent + 1
        if not termination.rounds:
            if not first_individual(encoding, state.initialiser):
                continue
            copy_row(schedule.row, row)
            copy_row(state.initialiser.row[2 * encoding.arrays.size :], row[len(schedule.row) :])
        elif (population.filled - population.kept) % 2 == 0:
            _breed(state, row, population.rows[population.filled + 1])
        load(encoding, row)
        if termination.rounds:
            _mutate(state, row)
        score_any(encoding.arrays, schedule)
        termination.feasible |= schedule.violation == 0
        admit(population, schedule.obj_values, schedule.violation)
        if population.filled == population.kept + state.size:
            _select(state)
            termination.rounds += 1
    return spent


@compiled
def first_individual(encoding: Encoding, initialiser: Initialiser) -> bool:
    """Spend one evaluation on a random feasible schedule. Returns whether `encoding.schedule` holds one."""
    if not initialise(encoding, initialiser):
        return False
    _scatter(encoding)
    score_any(encoding.arrays, encoding.schedule)
    if encoding.schedule.violation > 0:  # the delays pass a limit or an activity's own latest time
        evaluate(encoding, initialiser.row)
    return True


@compiled
def _scatter(encoding: Encoding) -> None:
    """Delay a random share of a feasible schedule's activities at random, within links and resources."""
    arrays, schedule, rng = encoding.arrays, encoding.schedule, encoding.rng
    if schedule.violation == 0:
        share = uniform(rng)
        makespan = schedule.makespan + int(share * uniform(rng) * (arrays.deadline - schedule.makespan + 1))
        for k in range(arrays.size - 1, -1, -1):
            i = schedule.order[k]
            if uniform(rng) < share:
                postpone(
                    arrays, schedule, i, makespan, makespan - below(rng, makespan - schedule.finish[i] + 1)
                )


@compiled
def _breed(state: Evolution, one: Ints, other: Ints) -> None:
    """Two children of two tournaments' winners."""
    encoding, rng, population = state.encoding, state.encoding.rng, state.population
    copy_row(population.rows[tournament(rng, population.kept)], one)
    copy_row(population.rows[tournament(rng, population.kept)], other)
    if uniform(rng) < state.crossover:
        exchange_row(encoding.arrays, one, other, below(rng, encoding.arrays.size))
        exchange(one, other, len(one) - below(rng, encoding.genes), len(one))


@compiled
def exchange_row(arrays: ProblemArrays, one: Ints, other: Ints, i: int) -> None:
    """Swap the matrices' row i: the activity's mode, start, finish and periods."""
    for part in range(1, 4):
        exchange(one, other, part * arrays.size + i, part * arrays.size + i + 1)
    periods = 4 * arrays.size + len(arrays.cash.amount)
    exchange(one, other, periods + arrays.first_period[i], periods + arrays.first_period[i + 1])


@compiled
def _mutate(state: Evolution, row: Ints) -> None:
    """Perhaps delay one activity of the loaded individual by one period, and move one share."""
    encoding, rng, arrays = state.encoding, state.encoding.rng, state.encoding.arrays
    if uniform(rng) < state.mutation:
        i = below(rng, arrays.size)
        shift(arrays, encoding.schedule, i, int(encoding.schedule.finish[i] < arrays.horizon))
    copy_row(encoding.schedule.row, row)
    if encoding.genes and uniform(rng) < state.mutation:
        reset_share(encoding, row, below(rng, encoding.genes))
        load(encoding, row)


@compiled
def _select(state: Evolution) -> None:
    population = state.population
    obj_values, violations = (
        population.obj_values[: population.filled],
        population.violations[: population.filled],
    )
    if state.fuzzy:
        order = fuzzy_ranking(obj_values, violations)
    else:
        order = strength_selection(obj_values, dominance(obj_values, violations), state.external)[0]
    promote(population, order, state.external)


@compiled
def _conclude(state: Evolution, archive: Archive) -> None:
    """Put the last external set in the archive."""
    population = state.population
    if population.filled > population.kept:
        _select(state)
    for a in range(population.kept):
        if population.violations[a] == 0:
            load(state.encoding, population.rows[a])
            insert(archive, state.encoding.schedule.row, population.obj_values[a])
