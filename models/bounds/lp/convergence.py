"""When to stop solving an LP: its bound need only be accurate relative to the remaining gap."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psnp_opt.problem.objectives import Resolution
from psnp_opt.search.clock import Clock

from .pdhg import Cut, PdhgSolver
from .relaxation import NodeSubproblem


class ConvergenceRule(NamedTuple):
    steps: int  # in a round
    rounds: int  # at most
    error: float  # as a share of the remaining gap
    stable: int  # rounds in a row that must be within the error
    rebalance: bool = False


THOROUGH = ConvergenceRule(steps=150, rounds=80, error=0.01, stable=3, rebalance=True)
CAREFUL = ConvergenceRule(steps=100, rounds=24, error=0.02, stable=2)
QUICK = ConvergenceRule(steps=100, rounds=8, error=0.05, stable=1)


def converge(
    solver: PdhgSolver,
    subproblem: NodeSubproblem,
    cutoff: float,
    resolution: Resolution,
    rule: ConvergenceRule,
    clock: Clock,
) -> Iterator[Cut]:
    """Ever better cuts, until the bound reaches `cutoff`, is accurate, or shows that there is no plan."""
    epsilons, axis = np.nan_to_num(subproblem.epsilons, posinf=0.0), subproblem.axis
    best, stable = -math.inf, 0
    for _ in range(rule.rounds):
        solver.advance(rule.steps, clock)
        if clock.expired:
            return
        if rule.rebalance:
            solver.rebalance()
        cut, *emptiness = solver.cuts(clock)
        if (bound := cut.level - float(cut.weights @ epsilons)) > best:
            best = bound
            yield cut
        yield from emptiness
        if emptiness or resolution.round_up(best) >= cutoff:
            return
        obj_values = solver.obj_values
        lagrangian = cut.weights @ (obj_values - epsilons)
        error = abs(lagrangian - best) + abs(lagrangian - obj_values[axis])
        gap = min(cutoff - best, 0.05 * abs(best) + 10 * resolution.step)
        stable = stable + 1 if error <= rule.error * gap else 0
        if stable >= rule.stable:
            return
