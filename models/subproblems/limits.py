"""A problem's limits as epsilon constraints, so that no engine has to know of them."""

import math
from dataclasses import replace

from psnp_opt.evaluation.evaluator import passed_limits
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Backend, Subproblem, SubproblemResult


def within_limits(backend: Backend, problem: Problem) -> Backend:
    """`backend`, answering only with plans that meet the limits of `problem`."""
    return _Limited(backend, problem) if problem.limits else backend


class _Limited:
    def __init__(self, backend: Backend, problem: Problem) -> None:
        self._backend, self._problem = backend, problem

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        result = self._backend.minimise(self._limited(subproblem, margin=0), clock)
        if result.plan is None or self._meets_limits(result.plan):
            return result
        # A solver's rounding let the plan pass a limit. The bound holds, and stricter limits give a plan.
        # One tolerance covers the rounding, and the second keeps the plan clear of the limit.
        stricter = replace(self._limited(subproblem, margin=2), on_bound=None)
        plan = self._backend.minimise(stricter, clock).plan
        if plan is None or not self._meets_limits(plan):
            return SubproblemResult(bound=result.bound)
        return SubproblemResult(plan, result.bound)

    def _meets_limits(self, plan: Plan) -> bool:
        return not passed_limits(self._problem, plan)

    def _limited(self, subproblem: Subproblem, margin: float) -> Subproblem:
        """`subproblem` with the limits, each tightened by `margin` times the solver's tolerance."""
        epsilons = dict(subproblem.epsilons)
        for name, limit in self._problem.limit_epsilons.items():
            fineness = resolution(self._problem, name)
            if not fineness.on_grid:
                limit -= margin * fineness.solver_tolerance
            epsilons[name] = min(epsilons.get(name, math.inf), limit)

        def on_plan(plan: Plan) -> None:
            if subproblem.on_plan and self._meets_limits(plan):
                subproblem.on_plan(plan)

        return replace(subproblem, epsilons=epsilons, on_plan=on_plan)
