"""Ulusoy and Cebelli's meta-GA: a genetic algorithm whose chromosomes are settings.

Source: Ulusoy and Cebelli (2000), An equitable approach to the payment scheduling problem in project
management, European Journal of Operational Research 127. It tunes any method with discrete factors.
"""

from collections.abc import Callable, Iterator, Sequence
from random import Random

from .study import TuningSpec

Genes = tuple[int, ...]  # a level of each factor


def evolve(
    design: TuningSpec, obj_values_of: Callable[[Sequence[Genes]], Sequence[float]]
) -> Iterator[dict[Genes, float]]:
    """After each generation, the objective value (minimised) of every chromosome tried. None is tried twice.

    The best passes to the next generation. The others come from parents drawn by roulette, two-point
    crossover, and a mutation that gives one gene a random level.
    """
    random, sizes = Random(design.seed), [len(levels) for levels in design.factors.values()]
    population = [tuple(map(random.randrange, sizes)) for _ in range(design.population)]
    obj_values: dict[Genes, float] = {}
    for _ in range(design.generations):
        new = [genes for genes in dict.fromkeys(population) if genes not in obj_values]
        obj_values.update(zip(new, obj_values_of(new), strict=True))
        yield obj_values
        worst = max(
            (obj_values[genes] for genes in population if obj_values[genes] < float("inf")), default=0.0
        )
        fitness = [max(0.0, worst - obj_values[genes]) for genes in population]
        children = [min(population, key=obj_values.__getitem__)]
        while len(children) < design.population:
            mother, father = random.choices(population, fitness if any(fitness) else None, k=2)
            child = list(mother)
            if random.random() < design.crossover:
                first, last = sorted(random.sample(range(len(sizes) + 1), 2))
                child[first:last] = father[first:last]
            if random.random() < design.mutation:
                locus = random.randrange(len(sizes))
                child[locus] = random.randrange(sizes[locus])
            children.append(tuple(child))
        population = children
