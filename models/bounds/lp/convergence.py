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
    steps: int  # in a round; about a hundred make the restart and the pricing after them cheap
    rounds: int  # at most
    error: float  # as a share of the remaining gap
    stable: int  # rounds in a row that must be within the error, since the iterates swing
    rebalance: bool = False


# The root starts cold, and all later solves start from it.
THOROUGH = ConvergenceRule(steps=150, rounds=80, error=0.01, stable=3, rebalance=True)
# The root under new epsilons, or a node that would otherwise be left without a branching.
CAREFUL = ConvergenceRule(steps=100, rounds=24, error=0.02, stable=2)
# Any other node differs little from its parent, and its children go on where it stops.
QUICK = ConvergenceRule(steps=100, rounds=8, error=0.05, stable=1)

ASSUMED_GAP = 0.05  # of the bound, where no plan is known or it is far off: a usual gap at the root
_LEAST_ASSUMED_GAP = 10  # steps of the objective's resolution, for a bound near 0


def converge(
    solver: PdhgSolver,
    subproblem: NodeSubproblem,
    cutoff: float,
    resolution: Resolution,
    rule: ConvergenceRule,
    clock: Clock,
) -> Iterator[Cut]:
    """Ever better cuts, until the bound reaches `cutoff`, is accurate, or shows that there is no plan."""
    epsilons = np.nan_to_num(subproblem.epsilons, posinf=0.0)
    best, accurate_rounds = -math.inf, 0
    for _ in range(rule.rounds):
        solver.advance(rule.steps, clock)
        if clock.expired:
            return
        if rule.rebalance:
            solver.rebalance()
        cut, *emptiness = solver.cuts(clock)
        bound = cut.level - float(cut.weights @ epsilons)
        if bound > best:
            best = bound
            yield cut
        yield from emptiness
        if emptiness or resolution.round_up(best) >= cutoff:
            return

        # At the optimum, the bound, the objective and the objective with the epsilons priced in are equal.
        obj_values = solver.obj_values
        priced = cut.weights @ (obj_values - epsilons)
        error = abs(priced - best) + abs(priced - obj_values[subproblem.axis])
        gap = min(cutoff - best, ASSUMED_GAP * abs(best) + _LEAST_ASSUMED_GAP * resolution.step)
        if error <= rule.error * gap:
            accurate_rounds += 1
        else:
            accurate_rounds = 0
        if accurate_rounds >= rule.stable:
            return
