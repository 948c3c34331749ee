"""The population management of both of Ulusoy and Cebelli's loops: elitism, roulette and replications."""

import math

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Reals, Struct

from ...kernel.rng import Random, below, uniform
from ...kernel.selection import ordered
from ..population import Population, admit, new_population, promote
from ..stopping import Termination


class Roulette(Struct):
    population: Population
    termination: Termination  # counts replications
    elites: int
    generations: int
    generation: int = 0  # 0 while a replication's first population is made
    fitness: Reals  # by parent
    sums: Reals  # the fitness of each parent and those before it


def new_roulette(
    termination: Termination, size: int, genes: int, elitism: float, generations: int
) -> Roulette:
    return Roulette(
        population=new_population(2 * size, genes, 1),
        termination=termination,
        elites=min(size - 1, max(round(elitism * size), math.ceil(elitism))),
        generations=generations,
        fitness=np.zeros(size),
        sums=np.zeros(size),
    )


@compiled
def enter(wheel: Roulette, obj: Reals, violation: float) -> None:
    """Admit the next individual. A full set of offspring replaces all parents but the elites."""
    population, size = wheel.population, len(wheel.fitness)
    admit(population, obj, violation)
    if population.filled < (2 * size - wheel.elites if wheel.generation else size):
        return
    obj_values, violations = np.empty(size), np.empty(size)
    dropped = population.filled - size  # the parents after the elites
    for a in range(size):
        b = a + dropped * (a >= wheel.elites)
        obj_values[a], violations[a] = population.obj_values[b, 0], population.violations[b]
    order = ordered(violations, obj_values)
    for a in range(size):
        order[a] += dropped * (order[a] >= wheel.elites)
    promote(population, order, size)
    weigh(population, wheel.fitness)
    total = 0.0
    for a in range(size):
        wheel.sums[a] = total = total + wheel.fitness[a]
    wheel.generation += 1
    if wheel.generation > wheel.generations:
        wheel.generation = population.kept = population.filled = 0
        wheel.termination.rounds += 1


@compiled
def spin(rng: Random, wheel: Roulette) -> int:
    """A parent, with a chance in proportion to its fitness."""
    sums, passed = wheel.sums, 0
    point = sums[-1] * uniform(rng)
    for a in range(len(sums)):
        passed += sums[a] <= point
    return passed if passed < len(sums) else below(rng, len(sums))


@compiled
def weigh(population: Population, fitness: Reals) -> None:
    """Each parent's fitness: its lead over the worst, as a share of the best one's lead.

    Infeasible parents come below all feasible ones, on a scale that grows with their number.
    """
    obj_values, violations, size = population.obj_values, population.violations, len(fitness)
    feasible = 0
    while feasible < size and violations[feasible] == 0:
        feasible += 1
    floor = 1 - feasible / size
    for a in range(feasible):
        spread = obj_values[feasible - 1, 0] - obj_values[0, 0]
        fitness[a] = floor + (
            (obj_values[feasible - 1, 0] - obj_values[a, 0]) / spread if spread > 0 else 1.0
        )
    for a in range(feasible, size):
        fitness[a] = floor * (1 - violations[a] / violations[size - 1])
