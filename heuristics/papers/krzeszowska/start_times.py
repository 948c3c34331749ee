"""Krzeszowska's evolutionary algorithm, with SPEA2's selection or the fuzzy Pareto ranking.

Her individual is a binary matrix of activities by periods. Here it is a schedule's row, which holds the
same periods in less room, followed by the payment list.
"""

from typing import Annotated

from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ...kernel.archive import Archive, insert
from ...kernel.budget import running
from ...kernel.data import Layout, lay_out
from ...kernel.evaluate import score_any
from ...kernel.rng import below, seeded, uniform
from ...kernel.schedule import copy_row
from ...kernel.selection import dominance, fuzzy_ranking, strength_selection, tournament
from ..encoding import Breeder, exchange, load, new_breeder, reset_share
from ..population import Founder, Population, admit, found, new_founder, new_population, post_all, promote
from ..sgs import postpone, slide
from ..stopping import Chance, Count, PaperSettings, Size, follow

_PAIRS = 100_000  # of individuals, that selections may compare between two looks at the clock


class KrzeszowskaSettings(PaperSettings):
    population: Size = 10
    generations: Count = 100
    crossover: Chance = 0.9
    mutation: Chance = 0.1
    archive: Annotated[int, Field(ge=1, le=1_000), Numeric] = 5  # the size of the external set


class Evolution(Struct):
    breeder: Breeder
    founder: Founder
    population: Population  # its parents are the external set
    size: int
    external: int
    crossover: float
    mutation: float
    fuzzy: bool


def evolve(job: Job, settings: KrzeszowskaSettings, *, fuzzy: bool) -> None:
    if (layout := lay_out(job.instance)) is None:
        return
    with running(job, layout, None) as run:
        breeder = new_breeder(layout, seeded(job.seed), settings.course(job, settings.generations + 1))
        genes = len(breeder.schedule.row) + breeder.genes
        state = Evolution(
            breeder=breeder,
            founder=new_founder(breeder),
            population=new_population(settings.population + settings.archive, genes, len(layout.objectives)),
            size=settings.population,
            external=settings.archive,
            crossover=settings.crossover,
            mutation=settings.mutation,
            fuzzy=fuzzy,
        )
        _conclude(state, run.archive)  # so that it is compiled before the time is up
        most = state.size * max(1, _PAIRS // (state.size + state.external) ** 2)
        follow(run, breeder.course, lambda allowance: _advance(state, min(allowance, most)))
        _conclude(state, run.archive)
        post_all(run)


@compiled
def _advance(state: Evolution, allowance: int) -> int:
    breeder, population, course = state.breeder, state.population, state.breeder.course
    schedule, spent = breeder.schedule, 0
    while spent < allowance and course.rounds < course.limit:
        row, spent = population.rows[population.filled], spent + 1
        if not course.rounds:
            if not found(breeder, state.founder):
                continue
            _scatter(breeder)
            copy_row(schedule.row, row)
            copy_row(state.founder.row[2 * breeder.layout.size :], row[len(schedule.row) :])
        elif (population.filled - population.kept) % 2 == 0:
            _breed(state, row, population.rows[population.filled + 1])
        load(breeder, row)
        if course.rounds:
            _mutate(state, row)
        score_any(breeder.layout, schedule)
        course.feasible |= schedule.violation == 0
        admit(population, schedule.obj_values, schedule.violation)
        if population.filled == population.kept + state.size:
            _select(state)
            course.rounds += 1
    return spent


@compiled
def _scatter(breeder: Breeder) -> None:
    """Delay a random share of a feasible schedule's activities at random, keeping it feasible."""
    layout, schedule, rng = breeder.layout, breeder.schedule, breeder.rng
    if schedule.violation == 0:
        share = uniform(rng)
        end = schedule.end + int(share * uniform(rng) * (layout.deadline - schedule.end + 1))
        for k in range(layout.size - 1, -1, -1):
            i = schedule.order[k]
            if uniform(rng) < share:
                postpone(layout, schedule, i, end, end - below(rng, end - schedule.finish[i] + 1))


@compiled
def _breed(state: Evolution, one: Ints, other: Ints) -> None:
    """Two children of two tournaments' winners."""
    breeder, rng, population = state.breeder, state.breeder.rng, state.population
    copy_row(population.rows[tournament(rng, population.kept)], one)
    copy_row(population.rows[tournament(rng, population.kept)], other)
    if uniform(rng) < state.crossover:
        exchange_row(breeder.layout, one, other, below(rng, breeder.layout.size))
        exchange(one, other, len(one) - below(rng, breeder.genes), len(one))


@compiled
def exchange_row(layout: Layout, one: Ints, other: Ints, i: int) -> None:
    """Swap the matrices' row i: the activity's mode, start, finish and periods."""
    for part in range(1, 4):
        exchange(one, other, part * layout.size + i, part * layout.size + i + 1)
    periods = 4 * layout.size + len(layout.cash.amount)
    exchange(one, other, periods + layout.first_period[i], periods + layout.first_period[i + 1])


@compiled
def _mutate(state: Evolution, row: Ints) -> None:
    """Perhaps delay one activity of the loaded individual by one period, and move one share."""
    breeder, rng, layout = state.breeder, state.breeder.rng, state.breeder.layout
    if uniform(rng) < state.mutation:
        i = below(rng, layout.size)
        slide(layout, breeder.schedule, i, int(breeder.schedule.finish[i] < layout.horizon))
    copy_row(breeder.schedule.row, row)
    if breeder.genes and uniform(rng) < state.mutation:
        reset_share(breeder, row, below(rng, breeder.genes))
        load(breeder, row)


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
            load(state.breeder, population.rows[a])
            insert(archive, state.breeder.schedule.row, population.obj_values[a])
