"""Ulusoy and Cebelli's outer loop: the client's GA over splits, each answered by the inner loop.

Source: Ulusoy and Cebelli (2000), An equitable approach to the payment scheduling problem in project
management, European Journal of Operational Research 127, 262-278.
It takes the problems of `double_loop.equitable`.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct
from psnp_opt.search.job import Job

from ...kernel.archive import new_archive
from ...kernel.budget import BudgetedRun, running
from ...kernel.prepare import for_contractor
from ...kernel.rng import Random, below, seeded, uniform
from ...kernel.schedule import copy_row, new_schedule
from ..encoding import count_shares, payment_genes, two_point_crossover
from ..stopping import Chance, Count, PaperSettings, Size, Termination, run_until_stopped
from .ga import InnerLoop, UlusoySettings, advance, backward_pass, new_inner_loop
from .parties import DealArrays, Parties, compiled_inequity, deal_values
from .roulette import Roulette, enter, new_roulette, spin
from .value_cache import ValueCache, look_up, new_value_cache, remember

_SLOTS = 262_139
_IDEAL_SHARE = 0.25  # the most of a budget that the contractor's ideal takes
_INNER = UlusoySettings()


class DoubleLoopSettings(PaperSettings):
    """The paper's Table 2, then its Table 1."""

    stopping_rule = ("replications", "generations")
    replications: Count = 2
    generations: Count = 60
    population: Size = 65
    crossover: Chance = 0.7
    mutation: Chance = 0.25
    mutation_operator: Literal["global", "local"] = "global"
    elitism: Chance = 0.07
    digits: Annotated[int, Field(ge=0, le=9), Numeric] = 2  # the decimals of Z that count
    backward_pass: Annotated[bool, Field(strict=True)] = True
    inner_replications: Count = _INNER.replications
    inner_generations: Count = _INNER.generations
    inner_population: Size = _INNER.population
    inner_crossover: Chance = _INNER.crossover
    inner_bit_mutation: Chance = _INNER.bit_mutation
    inner_repositioning: Chance = _INNER.repositioning
    inner_elitism: Chance = _INNER.elitism

    @property
    def inner(self) -> UlusoySettings:
        keys = [key for key in type(self).model_fields if key.startswith("inner_")]
        return UlusoySettings.from_dict({key.removeprefix("inner_"): getattr(self, key) for key in keys})


class OuterLoop(Struct):
    terms: DealArrays
    rng: Random
    wheel: Roulette
    inner: InnerLoop
    crossover: float
    mutation: float
    local: bool
    grain: float  # 10 to the power `digits`
    waiting: bool = False  # for the inner loop's response to the newest individual
    cache: ValueCache  # of the splits' values by `_judge`
    best: Ints  # the best deal's row, and then its cut Z and values
    level: float = math.inf
    npv: float = 0.0
    saving: float = 0.0
    gains: int = 0


def negotiate_by_paper(job: Job, parties: Parties, settings: DoubleLoopSettings) -> None:
    terms = parties.terms
    with running(job, terms.arrays, None, archive_size=1) as run:
        loop = _new_loop(job, terms, settings)
        inner, best = loop.inner, loop.inner.archive.rows[0]
        backward_pass(inner, False)  # so that all is compiled before the time is up
        _advance(loop, 0)
        _find_ideal(run, inner)
        backward_pass(inner, settings.backward_pass)
        if not inner.archive.count:
            return
        terms.ideal_npv, loop.best[:] = -inner.archive.obj_values[0, 0], best
        inner.encoding.termination.limit = settings.inner_replications
        parties.announce(loop.best)
        if terms.ideal_npv <= 0:
            return

        def step(allowance: int) -> int:
            gains, spent = loop.gains, _advance(loop, allowance)
            if loop.gains > gains:
                parties.announce(loop.best)
            return spent

        run_until_stopped(run, loop.wheel.termination, step)
        if loop.gains:
            best[:], inner.archive.obj_values[0, 0], inner.archive.count = loop.best, -loop.npv, 1
        if inner.archive.count:  # without a gain, it is the unfinished response to the first split
            backward_pass(inner, settings.backward_pass)
            parties.announce(best)


def _new_loop(job: Job, terms: DealArrays, settings: DoubleLoopSettings) -> OuterLoop:
    contractor, rng = for_contractor(terms.arrays), seeded(job.seed)
    schedule, termination = new_schedule(contractor), settings.termination(job, settings.replications)
    archive = new_archive(schedule, np.array([1e-3 * job.state.resolutions[0].step]), 1)
    replications, genes = Termination(limit=settings.inner_replications), payment_genes(contractor)
    termination.feasible = True
    return OuterLoop(
        terms=terms,
        rng=rng,
        wheel=new_roulette(termination, settings.population, genes, settings.elitism, settings.generations),
        inner=new_inner_loop(contractor, rng, replications, archive, settings.inner, splits=False),
        crossover=settings.crossover,
        mutation=settings.mutation,
        local=settings.mutation_operator == "local",
        grain=10**settings.digits,
        cache=new_value_cache(len(schedule.shares), _SLOTS),
        best=schedule.row,
    )


def _find_ideal(run: BudgetedRun, inner: InnerLoop) -> None:
    """Run the inner loop with all paid at the start, which is a new schedule's split."""
    termination, clock = inner.encoding.termination, run.job.clock
    most, time = _IDEAL_SHARE * (run.budget or math.inf), clock.child(_IDEAL_SHARE * clock.remaining)

    def step(allowance: int) -> int:
        spent = advance(inner, math.ceil(min(allowance, most)))
        if termination.feasible and (run.spent + spent >= most or time.expired):
            termination.limit = termination.rounds
        return spent

    run_until_stopped(run, termination, step)


@compiled
def _advance(loop: OuterLoop, allowance: int) -> int:
    """A split that the cache knows counts as one evaluation."""
    inner, wheel, population, spent = loop.inner, loop.wheel, loop.wheel.population, 0
    shares, replications, cache = inner.encoding.schedule.shares, inner.encoding.termination, loop.cache
    while spent < allowance and wheel.termination.rounds < wheel.termination.limit:
        if not loop.waiting:
            breed(loop, population.rows[population.filled])
            count_shares(loop.terms.arrays, population.rows[population.filled], shares)
            inner.cache.era += 1
            inner.archive.count = replications.rounds = inner.wheel.generation = 0
            inner.wheel.population.kept = inner.wheel.population.filled = 0
        loop.waiting = not look_up(cache, shares)
        if loop.waiting:
            spent += advance(inner, allowance - spent)
            if replications.rounds < replications.limit:
                break
            if inner.archive.count:
                remember(cache, _judge(loop, inner.archive.rows[0], shares), 0.0)
        spent, loop.waiting = spent + int(not loop.waiting), False
        answered = look_up(cache, shares)
        enter(wheel, cache.obj_values[cache.slot : cache.slot + 1], 0.0 if answered else 1.0)
    return spent


@compiled
def breed(loop: OuterLoop, child: Ints) -> None:
    """The next payment list: random in a first population, and otherwise by crossover and mutation."""
    rng, wheel, terms = loop.rng, loop.wheel, loop.terms
    chance, chosen = 1.0, -1  # each gene's chance of a random event, and one that gets it anyway
    if wheel.generation:
        copy_row(wheel.population.rows[spin(rng, wheel)], child)
        if uniform(rng) < loop.crossover:
            two_point_crossover(rng, wheel.population.rows[spin(rng, wheel)], child)
        if uniform(rng) >= loop.mutation:
            return
        chance, chosen = (0.0, below(rng, len(child))) if loop.local else (loop.mutation, -1)
    for k in range(len(child)):
        if k == chosen or uniform(rng) < chance:
            child[k] = terms.first_event + below(rng, len(terms.deal.shares) - terms.first_event)


@compiled
def _judge(loop: OuterLoop, row: Ints, shares: Ints) -> float:
    """A deal's value to minimise: Z cut to its digits, with the parties' total as a tie-break.

    It becomes the best deal if its cut Z is less, or the same and it dominates.
    """
    terms = loop.terms
    npv, saving = deal_values(terms, row, shares)
    level = np.floor(loop.grain * compiled_inequity(npv, saving, terms.ideal_npv, terms.ideal_saving))
    dominant = npv >= loop.npv and saving >= loop.saving and npv + saving > loop.npv + loop.saving
    if level < loop.level or (level == loop.level and dominant):
        copy_row(row, loop.best)
        loop.level, loop.npv, loop.saving, loop.gains = level, npv, saving, loop.gains + 1
    return float(level - 1e-3 * (max(npv / terms.ideal_npv, 0.0) + saving / terms.ideal_saving))
