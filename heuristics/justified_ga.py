"""A genetic algorithm on justified schedules, for projects whose resources are tight.

Each thread has a population, whose size grows with the root of the budget. Individuals keep a least distance
apart, which falls to 0 as the run ends, after Segura, Coello, Segredo and Aguirre (2016), "A novel
diversity-based replacement strategy for evolutionary algorithms". It takes the problems of `SUPPORT` with
one objective. It searches the modes only for the makespan, and otherwise keeps the incumbent's.
"""

import math

import numpy as np

from psnp_opt.problem import features
from psnp_opt.search.job import Job

from .kernel.data import MAKESPAN
from .kernel.peak_crossover import Population, breed, new_population
from .kernel.prepare import to_arrays
from .parallel import affordable, parallel_search

SUPPORT = features.Support(
    "the justified genetic algorithm",
    (
        features.FORMAT_1
        | features.CONTRACT_TERMS
        | features.MAKESPAN_FLOWS
        | features.CALENDAR
        | features.WEIGHTS
    )
    - {"activities.preemptive", "contract.payment.model=negotiated"},
)

_LEAST_ACTIVITIES = 30  # a smaller project is better served by local search
_POPULATION = 8, 600
_SPACING = 0.33  # at first, as a share of the mean distance between random individuals


def is_best_for(job: Job) -> bool:
    """Whether this is the default genetic algorithm for the job."""
    problem = job.problem
    return (
        problem.objectives == ("makespan",)
        and job.instance.size >= _LEAST_ACTIVITIES
        and SUPPORT.covers(problem)
    )


def run(job: Job) -> None:
    SUPPORT.require(job.problem, "use the scheme 'memetic'")
    if (arrays := to_arrays(job.instance)) is None:
        return
    with parallel_search(job, arrays, 1) as parallel:
        run, size, most = parallel.run, arrays.size, affordable(arrays, _POPULATION[1])
        inherits = run.archive.count and arrays.objectives[0] != MAKESPAN
        modes = run.archive.rows[0, size : size * (1 + bool(inherits))].copy()
        populations = [new_population(search, most, modes) for search in parallel.searches]
        spacing = None
        while allowance := run.allowance(job.workers):
            if spacing is None and math.isfinite(run.left):
                wanted = min(most, max(_POPULATION[0], math.isqrt(int(run.left + run.spent) // job.workers)))
                for each in populations:
                    each.size = max(wanted, each.count)
                if populations[0].count >= populations[0].size or populations[0].drawn >= 2 * wanted:
                    spacing = _SPACING * _mean_distance(populations[0], size)
            for each in populations if spacing else ():
                each.spacing = (spacing or 0.0) * (1 - run.spent / (run.spent + run.left))
            pairs = enumerate(zip(parallel.searches, populations, strict=True))
            parallel.side_by_side(breed, [(*pair, (allowance + k) // job.workers) for k, pair in pairs])


def _mean_distance(population: Population, size: int) -> float:
    starts = population.rows[: population.count, 2 * size : 3 * size]
    return float(np.abs(starts - np.roll(starts, 1, axis=0)).sum(axis=1).mean())
