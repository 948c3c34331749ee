"""The CP-SAT backend: what is settled once for a subproblem, before the search over its makespans."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.subproblems.criteria import needs_fixed_makespan, terms_in
from psnp_opt.problem.features import FROM_INSTANCE, WORK_SO_FAR, Support
from psnp_opt.problem.objectives import CASH
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from ..bounds import least_makespan
from .domains import Domains
from .parameters import CpSatParams
from .subproblem import SubproblemModel

BEST_SPLIT = Support("cpsat's best payment split", FROM_INSTANCE | WORK_SO_FAR)

_FIRST_PLAN_CONFLICTS = 100  # enough for a plan and, on an easy problem, its proof; a hard one moves on


class _NonPreemptive(Instance):
    """The plans with no interruption but in what is fixed or begun. Their model is small at any horizon."""

    def interruptible(self, i: int, m: int) -> bool:
        fixed = self.problem.activities[i].fixed
        is_under_way = fixed is not None and fixed.worked is not None
        return (i in self.fixed_periods or is_under_way) and super().interruptible(i, m)


class CpSatBackend:
    """A `Backend` that keeps its relaxations, and the bound of each makespan, between subproblems."""

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        self._instance, self._problem, self._seed = instance, instance.problem, seed
        self._presolved_at = lru_cache(maxsize=64)(partial(presolve, instance))
        self._search = SubproblemModel(instance, self._presolved_at).makespan_search(workers, seed)
        self._preemptive = any(activity.preemptive for activity in self._problem.activities)
        self._least_makespan = least_makespan(instance)  # it only sizes the models; no proof rests on it

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        problem = self._problem
        if subproblem.shares is None:
            subproblem = replace(subproblem, shares=_best_split(problem, subproblem))
        first, last = self._search.makespan_range(subproblem)
        if first > last:
            return SubproblemResult(bound=math.inf)
        least = min(max(first, self._least_makespan), last)
        smallest = self._presolved_at(least if needs_fixed_makespan(problem, subproblem) else last)
        if smallest:
            Domains.of(smallest).check_size(subproblem.criteria)
        criteria = [problem.objective(name) for name in subproblem.criteria]
        by_time = self._preemptive or any(each.cash or each.hiring for each in criteria)
        unaided = not (subproblem.hints or subproblem.epsilons or subproblem.epsilons_above)
        if by_time and unaided and first < last:
            subproblem = self._with_first_plan(subproblem, first, last, clock)
        return self._search.minimise(subproblem, clock)

    def _with_first_plan(self, subproblem: Subproblem, first: int, last: int, clock: Clock) -> Subproblem:
        """Search briefly for the least makespan. That gives an incumbent and rules out early makespans."""
        instance = _NonPreemptive(self._problem) if self._preemptive else self._instance
        shortest = replace(subproblem, objective="makespan", makespan_range=(first, last), on_bound=None)
        result = SubproblemModel(instance, partial(presolve, instance)).search(
            shortest,
            clock.child(clock.remaining / 2),
            CpSatParams(1, self._seed, _FIRST_PLAN_CONFLICTS),
        )
        if not self._preemptive:
            first = math.ceil(min(max(first, result.bound), last + 1))
        return replace(subproblem, makespan_range=(first, last), hints=[result.plan] if result.plan else ())


def _best_split(problem: Problem, subproblem: Subproblem) -> dict[str, int] | None:
    """The split of negotiated payments that is best for every criterion of `subproblem`, if there is one.

    All shares at the start are best for the contractor, and all at the end for the client.
    """
    if not BEST_SPLIT.covers(problem):
        return None
    cash = terms_in(problem, subproblem) & CASH
    clients = cash & {"client-npv", "client-saving"}
    contractors = cash - clients - {"holding-cost"}
    all_shares = problem.contract.payment.shares
    if not clients and "start" in problem.payment_events:
        return {"start": all_shares}
    if not contractors and "end" in problem.payment_events:
        return {"end": all_shares}
    return None
