"""Neighbouring search zones of a two-objective front as one subproblem.

Most clauses that prove one zone empty also serve its neighbours, but CP-SAT keeps none from one solve to
the next. One solve over several zones learns them once.
"""

import math
from collections.abc import Callable, Sequence

from psnp_opt.models.subproblems.makespan_search import needs_fixed_makespan
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import Point
from psnp_opt.search.protocols import Subproblem

_ZONES_AT_ONCE = 16


def zones_at_once(job: Job) -> int:
    """The most zones that CP-SAT should take in one solve.

    Groups pay with preemption, where the relaxation is weak. Elsewhere a single zone gains more from its
    own relaxation, and from the bounds that are kept for each makespan.
    """
    problem = job.problem
    if (
        job.points
        or job.targets
        or len(problem.objectives) != 2
        or "activities.preemptive" not in problem.features
    ):
        return 1
    everything = Subproblem(problem.objectives[0], dict.fromkeys(problem.criteria, math.inf))
    return 1 if needs_fixed_makespan(problem, everything) else _ZONES_AT_ONCE


def neighbours(
    zone: Point, zones: Sequence[Point], is_free: Callable[[Point], bool], most: int
) -> list[Point]:
    """At most `most` consecutive free zones around `zone`."""
    zones = sorted(zones)
    first = last = zones.index(zone)
    for _ in range(most):
        if last - first + 1 < most and first and is_free(zones[first - 1]):
            first -= 1
        if last - first + 1 < most and last + 1 < len(zones) and is_free(zones[last + 1]):
            last += 1
    return zones[first : last + 1]


def union(axis: int, names: Sequence[str], zones: Sequence[Point]) -> Subproblem:
    """Minimise the objective on `axis` over the plans in any of `zones`.

    With more than two objectives and several zones, the subproblem may hold other plans too.
    """

    def around(zones: Sequence[Point]) -> dict[str, float]:
        box = zip(names, map(max, zip(*zones, strict=True)), strict=True)
        return {name: limit for name, limit in box if limit < math.inf}

    levels = sorted({zone[axis] for zone in zones})[:-1]
    above = {level: around([zone for zone in zones if zone[axis] > level]) for level in levels}
    return Subproblem(names[axis], around(zones), epsilons_above=above)
