"""A memetic genetic algorithm: each child is improved by a walk, and survivors must keep their distance.

The distance shrinks to nothing over a round's generations, so the population converges as the round ends.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job, Method, Settings
from psnp_opt.jit.structs import Ints, RealTable

from .kernel.data import lay_out
from .kernel.tasks import NOBODY
from .parallel import WARM, Chance, Heat, Population, Team, affordable, assembled

_GROWTH = 3
_LEAST_STEPS = 20  # per child; a round that cannot afford them has fewer generations
_COMPARED = 64  # activities


class GeneticSettings(Settings):
    population: Population = 30
    generations: Annotated[int, Field(ge=1, le=1_000_000), Numeric] = 60  # in a round
    crossover: Chance = 0.9
    acceptance: Heat = WARM
    diversity: Chance = 0.3  # the first distance, as a share of the mean between individuals


def run(job: Job, settings: GeneticSettings) -> None:
    layout = lay_out(job.instance)
    if layout is None:
        return
    size = affordable(layout, settings.population)
    with assembled(job, layout, 2 * size) as team:
        team.errands.first_heat[:] = team.errands.last_heat[:] = settings.acceptance
        for length, last in team.rounds(_GROWTH):
            if not _round(team, settings, size, length, last):
                return


def _round(team: Team, settings: GeneticSettings, size: int, length: int, last: bool) -> bool:
    errands, pool, rng = team.errands, team.pool, team.rng
    generations = min(settings.generations, max(1, length // (size * _LEAST_STEPS)))
    errands.father[:] = errands.mother[:] = NOBODY
    errands.child[:size], errands.steps[:] = np.arange(size), max(1, length // (size * generations))
    if team.run.archive.count and (last or generations < settings.generations):
        team.recall(0, 0)
        errands.father[0] = 0
    if not team.perform(size):
        return False
    errands.child[:size] += size
    spread = settings.diversity * _distances(team, np.arange(size)).mean()
    for left in range(generations - 1, 0, -1):
        if last:
            errands.steps[:] = team.run.left // (size * left) + 1
        fathers = rng.permutation(size)
        errands.father[:size] = fathers
        errands.mother[:size] = np.where(rng.random(size) < settings.crossover, np.roll(fathers, 1), NOBODY)
        if not team.perform(size):
            return False
        order = np.lexsort((pool.obj_values[:, 0], pool.violations))
        team.promote(order[_survivors(_distances(team, order), spread * left / generations, size)])
    return True


def _distances(team: Team, rows: Ints) -> RealTable:
    """Between these schedules: how many modes differ, and how far starts do, up to a typical duration."""
    size, stride = team.run.layout.size, team.walkers[0].stride
    sample = np.arange(0, size, -(-size // _COMPARED))
    modes, starts = (team.pool.rows[np.ix_(rows, part * size + sample)] for part in (1, 2))
    distances = np.empty((len(rows), len(rows)))
    for k in range(len(rows)):
        gaps = stride * (modes != modes[k]) + np.minimum(stride, abs(starts - starts[k]))
        distances[k] = gaps.sum(axis=1)
    return distances


def _survivors(distances: RealTable, least: float, count: int) -> list[int]:
    """One by one, the best individual further than `least` from all those taken, or else the furthest."""
    nearest, taken = np.full(len(distances), np.inf), []
    for _ in range(count):
        apart = nearest > least
        taken.append(int(apart.argmax() if apart.any() else nearest.argmax()))
        nearest = np.minimum(nearest, distances[taken[-1]])
        nearest[taken[-1]] = -1
    return taken


METHOD = Method(run, GeneticSettings)
