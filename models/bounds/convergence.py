"""When to stop solving: a bound need only be accurate beside what it still lacks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psnp_opt.core.clock import Clock
from psnp_opt.core.objectives import Resolution

from .pdhg import Cut, Solver
from .relaxation import Question


class Care(NamedTuple):
    steps: int  # in a round
    rounds: int  # at most
    error: float  # as a share of what the bound lacks
    calm: int  # rounds in a row that must be within the error
    polish: int  # rounds from one minimum cut to the next
    rebalance: bool = False


THOROUGH = Care(steps=150, rounds=80, error=0.01, calm=3, polish=10, rebalance=True)
CAREFUL = Care(steps=100, rounds=24, error=0.02, calm=2, polish=6)
BRISK = Care(steps=100, rounds=8, error=0.05, calm=1, polish=4)


def converge(
    solver: Solver, question: Question, ceiling: float, resolution: Resolution, care: Care, clock: Clock
) -> Iterator[Cut]:
    """Ever better cuts, until the bound reaches `ceiling`, is accurate, or shows that there is no plan."""
    limits, axis = np.nan_to_num(question.limits, posinf=0.0), question.axis
    best, calm = -math.inf, 0
    for turn in range(1, care.rounds + 1):
        solver.advance(care.steps, clock)
        if clock.expired:
            return
        if care.rebalance:
            solver.rebalance()
        cut, *emptiness = solver.cuts(clock, polish=turn % care.polish == 0)
        if (bound := cut.level - float(cut.weights @ limits)) > best:
            best = bound
            yield cut
        yield from emptiness
        if emptiness or resolution.round_up(best) >= ceiling:
            return
        obj_values = solver.obj_values
        priced = cut.weights @ (obj_values - limits)
        error = abs(priced - best) + abs(priced - obj_values[axis])
        lack = min(ceiling - best, 0.05 * abs(best) + 10 * resolution.step)
        calm = calm + 1 if error <= care.error * lack else 0
        if calm >= care.calm:
            return
