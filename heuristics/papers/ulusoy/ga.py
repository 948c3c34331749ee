"""Ulusoy and Cebelli's inner loop: the contractor's genetic algorithm."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from psnp_opt.core.job import Job, Method
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Struct

from ...kernel.archive import Archive, keep
from ...kernel.budget import running
from ...kernel.data import Layout, lay_out
from ...kernel.evaluate import score
from ...kernel.rng import Random, below, roulette, seeded, uniform
from ...kernel.schedule import copy_row
from ...kernel.sgs import FAR, FORWARD, occupy, place, rebuild
from ..encoding import (
    Breeder,
    evaluate,
    mcuox,
    new_breeder,
    reposition,
    reset_mode,
    reset_share,
    two_point_crossover,
    width,
)
from ..population import Founder, found, new_founder
from ..sgs import postpone
from ..stopping import Chance, Count, Course, PaperSettings, Size, follow
from .roulette import Roulette, enter, new_roulette

_MOST_FOUNDERS = 300


class UlusoySettings(PaperSettings):
    """The paper's Table 1."""

    stopping_rule = ("replications", "generations")
    replications: Count = 6
    generations: Count = 60
    population: Size = 45
    crossover: Chance = 0.65
    bit_mutation: Chance = 0.15
    repositioning: Chance = 0.15
    elitism: Chance = 0.06
    backward_pass: Annotated[bool, Field(strict=True)] = True


class InnerLoop(Struct):
    breeder: Breeder
    wheel: Roulette
    archive: Archive  # the best schedule
    founder: Founder
    founders: IntTable  # once it is full, first populations are drawn from here
    founded: int = 0
    crossover: float
    bit_mutation: float
    repositioning: float
    sense: float = 1.0  # −1 seeks the worst value


def new_inner_loop(
    layout: Layout,
    rng: Random,
    course: Course,
    archive: Archive,
    settings: UlusoySettings,
    *,
    splits: bool = True,
) -> InnerLoop:
    """Without `splits`, the shares stay as they are set in `breeder.schedule`."""
    breeder = new_breeder(layout, rng, course, keeps_order=True)
    breeder.genes *= splits
    size, genes = settings.population, width(breeder)
    return InnerLoop(
        breeder=breeder,
        wheel=new_roulette(course, size, genes, settings.elitism, settings.generations),
        archive=archive,
        founder=new_founder(breeder),
        founders=np.empty((max(size, _MOST_FOUNDERS), genes), np.int64),
        crossover=settings.crossover,
        bit_mutation=settings.bit_mutation,
        repositioning=settings.repositioning,
    )


def evolve(job: Job, settings: UlusoySettings) -> None:
    if (layout := lay_out(job.instance)) is None:
        return
    with running(job, layout, None) as run:
        course = settings.course(job, settings.replications)
        loop = new_inner_loop(layout, seeded(job.seed), course, run.archive, settings)
        backward_pass(loop, False)  # so that it is compiled before the time is up
        follow(run, course, lambda allowance: advance(loop, allowance))
        backward_pass(loop, settings.backward_pass)


@compiled
def advance(loop: InnerLoop, allowance: int) -> int:
    """Go on for at most `allowance` evaluations, and return their number. An unchanged copy needs none."""
    breeder, wheel, population = loop.breeder, loop.wheel, loop.wheel.population
    schedule, spent = breeder.schedule, 0
    for _ in range(8 * allowance):  # so that it returns even if no child ever differs
        if spent == allowance or wheel.course.rounds >= wheel.course.limit:
            break
        child = population.rows[population.filled]
        if wheel.generation:
            mother = roulette(breeder.rng, wheel.fitness)
            if not _breed(loop, population.rows[mother], child):
                enter(wheel, population.obj_values[mother], population.violations[mother])
                continue
            evaluate(breeder, child)
        elif loop.founded == len(loop.founders):
            copy_row(loop.founders[below(breeder.rng, loop.founded)], child)
            evaluate(breeder, child)
        elif found(breeder, loop.founder):
            copy_row(loop.founder.row, child)
            copy_row(child, loop.founders[loop.founded])
            loop.founded += 1
        else:
            spent += 1
            continue
        spent += 1
        schedule.obj_values[0] *= loop.sense
        keep(loop.archive, schedule)
        enter(wheel, schedule.obj_values, schedule.violation)
    return spent


@compiled
def _breed(loop: InnerLoop, mother: Ints, child: Ints) -> bool:
    """Make the mother's child. Returns whether it differs from her."""
    breeder, rng, size = loop.breeder, loop.breeder.rng, loop.breeder.layout.size
    copy_row(mother, child)
    if uniform(rng) < loop.crossover:
        father = loop.wheel.population.rows[roulette(rng, loop.wheel.fitness)]
        for k in range(2 * size):
            breeder.picks[k] = below(rng, 2)
        mcuox(mother, father, breeder.picks, child, breeder.marks)
        two_point_crossover(rng, father[2 * size :], child[2 * size :])
    if uniform(rng) < loop.repositioning:
        reposition(breeder.layout, child, below(rng, size), below(rng, size))
    if uniform(rng) < loop.bit_mutation:
        reset_mode(breeder, child, below(rng, size))
    if breeder.genes and uniform(rng) < loop.bit_mutation:
        reset_share(breeder, child, below(rng, breeder.genes))
    differs = False
    for k in range(len(child)):
        differs |= child[k] != mother[k]
    return differs


@compiled
def backward_pass(loop: InnerLoop, wanted: bool) -> None:
    """Delay the best schedule's activities, last first, keeping their order, the payments' times and the end.

    A delay that makes the objective worse is taken back.
    """
    if not (wanted and loop.archive.count):
        return
    layout, schedule, latest = loop.breeder.layout, loop.breeder.schedule, loop.breeder.marks
    copy_row(loop.archive.rows[0], schedule.row)
    rebuild(layout, schedule, FORWARD, 0, 0)
    score(layout, schedule)
    events, next_start = layout.cash.events, schedule.end
    for i in range(layout.size):
        latest[i] = schedule.end
    for event in range(len(schedule.shares) if layout.wants_cash else 0):
        if schedule.shares[event] or layout.cash.amount[event]:
            for i in events.item[events.first[event] : events.first[event + 1]]:
                latest[i] = min(latest[i], schedule.event_time[event])
    for k in range(layout.size - 1, -1, -1):
        i, obj = schedule.order[k], schedule.obj_values[0]
        start, finish = schedule.start[i], schedule.finish[i]
        postpone(layout, schedule, i, max(start, next_start), latest[i])
        score(layout, schedule)
        if schedule.obj_values[0] > obj:
            occupy(layout, schedule, i, -1)
            place(layout, schedule, i, FORWARD, start, finish, FAR)
            score(layout, schedule)
        next_start = schedule.start[i]
    keep(loop.archive, schedule)


PRESETS: dict[str, Method[Any]] = {"paper": Method(evolve, UlusoySettings)}
