"""Ulusoy and Cebelli's inner loop: the contractor's genetic algorithm.

Source: Ulusoy and Cebelli (2000), An equitable approach to the payment scheduling problem in project
management, European Journal of Operational Research 127, 262-278.
It takes one objective, with the features in `kernel.prepare.DECODED`.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Struct
from psnp_opt.problem.features import Support
from psnp_opt.search.job import Job, Method

from ...kernel.archive import Archive, keep
from ...kernel.budget import running
from ...kernel.calendars import FAR, FORWARD
from ...kernel.data import ProblemArrays
from ...kernel.evaluate import score
from ...kernel.prepare import DECODED, to_arrays
from ...kernel.resources import occupy
from ...kernel.rng import Random, below, seeded, toss, uniform
from ...kernel.schedule import copy_row
from ...kernel.sgs import place, serial_sgs
from ..encoding import (
    USE_DEFAULT,
    Encoding,
    evaluate,
    mcuox,
    new_encoding,
    reposition,
    reset_mode,
    reset_share,
    two_point_crossover,
    width,
)
from ..population import Initialiser, initialise, new_initialiser
from ..sgs import postpone
from ..stopping import Chance, Count, PaperSettings, Size, Termination, run_until_stopped
from .roulette import Roulette, enter, new_roulette, spin
from .value_cache import ValueCache, look_up, new_value_cache, remember

SUPPORT = Support("Ulusoy's GA", DECODED)

_MOST_INITIAL_ROWS = 300
_SLOTS = 2039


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
    encoding: Encoding
    wheel: Roulette
    archive: Archive  # the best schedule
    cache: ValueCache  # of children that the archive has seen
    initialiser: Initialiser
    initial_rows: IntTable  # once it is full, first populations are drawn from here
    initialised: int = 0
    crossover: float
    bit_mutation: float
    repositioning: float
    sense: float = 1.0  # −1 seeks the worst value


def new_inner_loop(
    arrays: ProblemArrays,
    rng: Random,
    termination: Termination,
    archive: Archive,
    settings: UlusoySettings,
    *,
    splits: bool = True,
) -> InnerLoop:
    """Without `splits`, the shares stay as they are set in `encoding.schedule`."""
    encoding = new_encoding(arrays, rng, termination, archive, keeps_order=True)
    encoding.genes *= splits
    size, genes = settings.population, width(encoding)
    return InnerLoop(
        encoding=encoding,
        wheel=new_roulette(termination, size, genes, settings.elitism, settings.generations),
        archive=archive,
        cache=new_value_cache(genes, _SLOTS),
        initialiser=new_initialiser(encoding),
        initial_rows=np.empty((max(size, _MOST_INITIAL_ROWS), genes), np.int64),
        crossover=settings.crossover,
        bit_mutation=settings.bit_mutation,
        repositioning=settings.repositioning,
    )


def evolve(job: Job, settings: UlusoySettings) -> None:
    SUPPORT.require(job.problem, USE_DEFAULT)
    if (arrays := to_arrays(job.instance)) is None:
        return
    with running(job, arrays, None) as run:
        termination = settings.termination(job, settings.replications)
        loop = new_inner_loop(arrays, seeded(job.seed), termination, run.archive, settings)
        backward_pass(loop, False)  # so that it is compiled before the time is up
        run_until_stopped(run, termination, lambda allowance: advance(loop, allowance))
        backward_pass(loop, settings.backward_pass)


@compiled
def advance(loop: InnerLoop, allowance: int) -> int:
    """Go on for at most `allowance` evaluations, and return their number. An unchanged copy needs none."""
    encoding, wheel, population = loop.encoding, loop.wheel, loop.wheel.population
    schedule, cache, spent = encoding.schedule, loop.cache, 0
    for _ in range(8 * allowance):  # so that it returns even if no child ever differs
        if spent == allowance or wheel.termination.rounds >= wheel.termination.limit:
            break
        child = population.rows[population.filled]
        if wheel.generation:
            mother = spin(encoding.rng, wheel)
            if not _breed(loop, population.rows[mother], child):
                enter(wheel, population.obj_values[mother], population.violations[mother])
                continue
            if look_up(cache, child):
                spent += 1
                enter(wheel, cache.obj_values[cache.slot : cache.slot + 1], cache.violations[cache.slot])
                continue
            evaluate(encoding, child)
            if encoding.genes:  # the payment list may have been repaired
                look_up(cache, child)
            remember(cache, schedule.obj_values[0] * loop.sense, schedule.violation)
        elif loop.initialised == len(loop.initial_rows):
            copy_row(loop.initial_rows[below(encoding.rng, loop.initialised)], child)
            evaluate(encoding, child)
        elif initialise(encoding, loop.initialiser):
            copy_row(loop.initialiser.row, child)
            copy_row(child, loop.initial_rows[loop.initialised])
            loop.initialised += 1
        else:
            spent += 1
            continue
        spent += 1
        schedule.obj_values[0] *= loop.sense
        loop.archive.evaluations = spent
        keep(loop.archive, schedule)
        enter(wheel, schedule.obj_values, schedule.violation)
    return spent


@compiled
def _breed(loop: InnerLoop, mother: Ints, child: Ints) -> bool:
    """Make the mother's child. Returns whether it differs from her."""
    encoding, rng, size = loop.encoding, loop.encoding.rng, loop.encoding.arrays.size
    copy_row(mother, child)
    if uniform(rng) < loop.crossover:
        father = loop.wheel.population.rows[spin(rng, loop.wheel)]
        toss(rng, encoding.picks)
        mcuox(mother, father, encoding.picks, child, encoding.marks)
        two_point_crossover(rng, father[2 * size :], child[2 * size :])
    if uniform(rng) < loop.repositioning:
        reposition(encoding.arrays, child, below(rng, size), below(rng, size))
    if uniform(rng) < loop.bit_mutation:
        reset_mode(encoding, child, below(rng, size))
    if encoding.genes and uniform(rng) < loop.bit_mutation:
        reset_share(encoding, child, below(rng, encoding.genes))
    differs = False
    for k in range(len(child)):
        differs |= child[k] != mother[k]
    return differs


@compiled
def backward_pass(loop: InnerLoop, wanted: bool) -> None:
    """Delay the best schedule's activities, last first, keeping their order, payment times and makespan.

    A delay that makes the objective worse, or passes a limit, is taken back.
    """
    if not (wanted and loop.archive.count):
        return
    arrays, schedule, latest = loop.encoding.arrays, loop.encoding.schedule, loop.encoding.marks
    copy_row(loop.archive.rows[0], schedule.row)
    serial_sgs(arrays, schedule, FORWARD, 0, 0)
    score(arrays, schedule)
    events, next_start = arrays.cash.events, schedule.makespan
    for i in range(arrays.size):
        latest[i] = schedule.makespan
    for event in range(len(schedule.shares) if arrays.wants_cash else 0):
        if schedule.shares[event] or arrays.cash.amount[event]:
            for i in events.item[events.first[event] : events.first[event + 1]]:
                latest[i] = min(latest[i], schedule.event_time[event])
    for k in range(arrays.size - 1, -1, -1):
        i, obj = schedule.order[k], schedule.obj_values[0]
        start, finish = schedule.start[i], schedule.finish[i]
        postpone(arrays, schedule, i, max(start, next_start), latest[i])
        score(arrays, schedule)
        if schedule.obj_values[0] > obj or schedule.violation > 0:
            occupy(arrays, schedule, i, -1)
            place(arrays, schedule, i, FORWARD, start, finish, FAR)
            score(arrays, schedule)
        next_start = schedule.start[i]
    keep(loop.archive, schedule)


PRESETS: dict[str, Method[Any]] = {"paper": Method(evolve, UlusoySettings)}
