"""Ulusoy and Cebelli's deadline, between the shortest and the longest makespan."""

import math

from psnp_opt.base.errors import InputError
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job


def deadline_between(problem: Problem, multiplier: float, seed: int = 0, clock: Clock | None = None) -> int:
    """C_min + multiplier × (C_max − C_min), rounded down.

    C_min and C_max are the shortest and the longest makespan that the paper's GA finds with every
    activity as early as its order allows. The problem's own deadline and limits play no part.
    """
    from psnp_opt.heuristics.double_loop import makespan_range

    if not 0 <= multiplier <= 1:
        raise InputError(f"must be from 0 to 1, not {multiplier!r}", "deadline_multiplier")
    data = problem.with_objectives("makespan").to_dict()
    data.get("contract", {}).pop("deadline", None)
    data.pop("limits", None)
    job = Job(Problem.from_dict(data), clock or Clock(), seed)
    found = makespan_range(job)
    if found is None:
        raise InputError(
            "no feasible plan was found, so there is no makespan to start from", "deadline_multiplier"
        )
    shortest, longest = found
    return int(shortest + math.floor(multiplier * (longest - shortest) + 1e-9))
