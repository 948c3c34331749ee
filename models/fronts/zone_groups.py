"""Neighbouring search zones of a two-objective front as one subproblem.

Most clauses that prove one zone empty also serve its neighbours, but CP-SAT keeps none from one solve to
the next. One solve over several zones learns them once.
"""

import math
from collections.abc import Callable, Sequence

from psnp_opt.models.subproblems.criteria import needs_fixed_makespan
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import Point
from psnp_opt.search.protocols import Subproblem

_ZONES_AT_ONCE = 16  # a larger group shares little more, and loses more when its solve is cut short


def zones_at_once(job: Job) -> int:
    """The most zones that CP-SAT should take in one solve.

    Groups pay with preemption, where the relaxation is weak. Elsewhere a single zone gains more from its
    own relaxation, and from the bounds that are kept for each makespan.
    """
    problem = job.problem
    whole_front_of_two = len(problem.objectives) == 2 and not job.points and not job.targets
    if not whole_front_of_two or "activities.preemptive" not in problem.features:
        return 1
    if problem.variant:  # its model is checked zone by zone
        return 1
    everything = Subproblem(problem.objectives[0], dict.fromkeys(problem.criteria, math.inf))
    if needs_fixed_makespan(problem, everything):
        return 1
    return _ZONES_AT_ONCE


def neighbours(
    zone: Point, zones: Sequence[Point], is_free: Callable[[Point], bool], most: int
) -> list[Point]:
    """At most `most` consecutive free zones around `zone`, taken from its two sides in turn."""
    zones = sorted(zones)
    first = last = zones.index(zone)

    def can_add(place: int) -> bool:
        return last - first + 1 < most and 0 <= place < len(zones) and is_free(zones[place])

    for _ in range(most):
        if can_add(first - 1):
            first -= 1
        if can_add(last + 1):
            last += 1
    return zones[first : last + 1]


def union(axis: int, names: Sequence[str], zones: Sequence[Point]) -> Subproblem:
    """Minimise the objective on `axis` over the plans in any of `zones`.

    With more than two objectives and several zones, the subproblem may hold other plans too.
    """
    epsilons_above = {}
    for level in sorted({zone[axis] for zone in zones})[:-1]:
        reaching_higher = [zone for zone in zones if zone[axis] > level]
        epsilons_above[level] = _box_around(names, reaching_higher)
    return Subproblem(names[axis], _box_around(names, zones), epsilons_above=epsilons_above)


def _box_around(names: Sequence[str], zones: Sequence[Point]) -> dict[str, float]:
    """The tightest epsilons that admit all of `zones`."""
    loosest = {name: max(zone[axis] for zone in zones) for axis, name in enumerate(names)}
    return {name: limit for name, limit in loosest.items() if limit < math.inf}
