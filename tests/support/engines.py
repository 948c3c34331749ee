"""An engine that answers by enumeration, to test the drivers apart from the solvers."""

import math
import random

from psnp_opt.search.protocols import SubproblemResult
from support.enumeration import all_obj_values


class Enumerating:
    """Exact, but as unhelpful as the contract allows: among equal plans it returns any.

    From call number `breaks_at` on, `breakdown(answer)` takes the place of the true answer.
    """

    def __init__(self, problem, breaks_at=None, breakdown=None):
        self.problem, self.breaks_at, self.breakdown = problem, breaks_at, breakdown
        self.calls = 0
        self._rng = random.Random(0)

    def minimise(self, subproblem, clock):
        self.calls += 1
        names = self.problem.objectives
        limits = [subproblem.epsilons.get(name, math.inf) + 1e-9 for name in names]
        axis = names.index(subproblem.objective)
        allowed = [
            (obj_values[axis], self._rng.random(), plan)
            for plan, obj_values in all_obj_values(self.problem)
            if all(x <= limit for x, limit in zip(obj_values, limits, strict=True))
        ]
        bound, _, plan = min(allowed, default=(math.inf, 0, None))
        answer = SubproblemResult(plan, bound)
        return self.breakdown(answer) if self.breaks_at and self.calls >= self.breaks_at else answer
