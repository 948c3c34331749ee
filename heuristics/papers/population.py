"""A population, and the feasible initial individuals that two of the papers start one with."""

import math
import time

import numpy as np

from psnp_opt.base.errors import TooLargeError
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct

from ..kernel.budget import BudgetedRun
from ..kernel.evaluate import score
from ..kernel.rng import Random, uniform
from ..kernel.schedule import copy_row
from ..kernel.selection import ordered
from ..kernel.sgs import decode
from .encoding import Encoding, draw, evaluate, load, random_neighbour, width
from .stopping import PERSISTENCE

_MOST_WORDS = 100_000_000
_REPAIR_TEMPERATURE = 0.3  # the temperature at which a violation is annealed away
_POSTING_SECONDS = 0.6


class Population(Struct):
    """The first `kept` individuals are the parents, best first. The offspring follow, up to `filled`."""

    rows: IntTable
    obj_values: RealTable
    violations: Reals
    aspirations: RealTable  # by individual and aspiration function
    kept: int = 0
    filled: int = 0


def new_population(size: int, genes: int, objectives: int, aspirations: int = 0) -> Population:
    """Room for `size` individuals, and for the second child of an odd one."""
    if size * genes > _MOST_WORDS:
        cause = (
            f"{size:,} individuals of {genes:,} genes do not fit in memory; use fewer, or the default preset"
        )
        raise TooLargeError(cause, "settings.population")
    return Population(
        rows=np.zeros((size + 1, genes), np.int64),
        obj_values=np.zeros((size, objectives)),
        violations=np.zeros(size),
        aspirations=np.zeros((size, aspirations)),
    )


@compiled
def admit(population: Population, obj_values: Reals, violation: float) -> None:
    """Record the values of the next individual."""
    for axis in range(len(obj_values)):
        population.obj_values[population.filled, axis] = obj_values[axis]
    population.violations[population.filled] = violation
    population.filled += 1


@compiled
def promote(population: Population, order: Ints, size: int) -> None:
    """Make parents of the first `size` in `order`, and drop the rest."""
    population.kept = population.filled = min(size, len(order))
    rows, obj_values, aspirations = population.rows, population.obj_values, population.aspirations
    for a in range(population.kept):
        b = order[a]
        while b < a:  # it was swapped away, to where the individual for that place came from
            b = order[b]
        for k in range(rows.shape[1]):
            rows[a, k], rows[b, k] = rows[b, k], rows[a, k]
        for k in range(obj_values.shape[1]):
            obj_values[a, k], obj_values[b, k] = obj_values[b, k], obj_values[a, k]
        for k in range(aspirations.shape[1]):
            aspirations[a, k], aspirations[b, k] = aspirations[b, k], aspirations[a, k]
        population.violations[a], population.violations[b] = (
            population.violations[b],
            population.violations[a],
        )


def observe_population(run: BudgetedRun, population: Population, evaluations: int) -> None:
    """Give the run's history what is new in the population, after a slice of this many evaluations."""
    filled = population.filled
    run.observe(population.obj_values[:filled], population.violations[:filled], evaluations)


def post_all(run: BudgetedRun) -> None:
    """Post a final population from the run's archive, though the clock may have just ended."""
    last = time.perf_counter() + _POSTING_SECONDS
    while run.archive.fresh[: run.archive.count].any() and time.perf_counter() < last:
        run.flush()


class Initialiser(Struct):
    """The search for one random feasible chromosome."""

    row: Ints
    candidate: Ints
    violation: float = 0.0
    tries: int = 0
    max_tries: int = PERSISTENCE  # for the first individual; later ones get fewer


def new_initialiser(encoding: Encoding) -> Initialiser:
    row, candidate = np.zeros((2, width(encoding)), np.int64)
    return Initialiser(row=row, candidate=candidate)


@compiled
def initialise(encoding: Encoding, initialiser: Initialiser) -> bool:
    """Spend one evaluation. Returns whether `initialiser.row` is done, and evaluated in `encoding.schedule`.

    It is drawn at random and, if infeasible, repaired by a random walk under the serial SGS.
    """
    arrays, schedule = encoding.arrays, encoding.schedule
    if initialiser.tries:
        copy_row(initialiser.row, initialiser.candidate)
        random_neighbour(encoding, initialiser.candidate, 0.5)
        load(encoding, initialiser.candidate)
        decode(arrays, schedule)
        score(arrays, schedule)
        if tolerated(encoding.rng, schedule.violation - initialiser.violation):
            copy_row(initialiser.candidate, initialiser.row)
            initialiser.violation = schedule.violation
    else:
        draw(encoding, initialiser.row)
        evaluate(encoding, initialiser.row)
        initialiser.violation = schedule.violation
    initialiser.tries += 1
    if initialiser.violation > 0 and initialiser.tries < initialiser.max_tries:
        return False
    if initialiser.tries > 1:
        if encoding.keeps_order and initialiser.violation == 0:
            _list_by_start(encoding, initialiser.row)
        evaluate(encoding, initialiser.row)
    initialiser.tries, initialiser.max_tries = (
        0,
        min(20 * arrays.size, 1000) if encoding.termination.feasible else 10,
    )
    return True


@compiled
def tolerated(rng: Random, rise: float) -> bool:
    """Whether a walk among infeasible schedules accepts this rise of the violation."""
    return rise <= 0 or uniform(rng) < math.exp(-rise / _REPAIR_TEMPERATURE)


@compiled
def _list_by_start(encoding: Encoding, row: Ints) -> None:
    """Sort the activity list by the schedule's starts, as far as links allow."""
    arrays, schedule, level = encoding.arrays, encoding.schedule, encoding.marks
    levels = np.empty(arrays.size)
    for k in range(arrays.size):
        i = schedule.order[k]
        level[i] = schedule.start[i]
        for link in range(arrays.before.first[i], arrays.before.first[i + 1]):
            level[i] = max(level[i], level[arrays.before.other[link]])
        levels[k] = level[i]
    places = ordered(levels, levels)
    for k in range(arrays.size):
        row[k] = schedule.order[places[k]]
