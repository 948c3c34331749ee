"""The CP-SAT engine: what is settled once for a query, before the search over its ends."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import DISCOUNTED
from psnp_opt.core.problem import Problem
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from ..bounds.outline import Outline
from ..makespan_search import needs_fixed_makespan
from ..presolve import presolve
from .solver import CpSatParams
from .subproblem import SubproblemModel, check_size

_FIRST_PLAN_CONFLICTS = 100


class _NonPreemptive(Instance):
    """The plans without interruptions, whose model is small whatever the horizon."""

    def interruptible(self, i: int, m: int) -> bool:
        return False


class CpSatBackend:
    """See `psnp_opt.core.protocols.Backend`. It keeps relaxations and each end's bounds between queries."""

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        self._instance, self._problem, self._seed = instance, instance.problem, seed
        self._presolved_at = lru_cache(maxsize=64)(partial(presolve, instance))
        self._search = SubproblemModel(instance, self._presolved_at).makespan_search(workers, seed)
        self._preemptive = any(activity.preemptive for activity in self._problem.activities)
        # The first end that the resources' work allows. It sizes the models; no proof rests on it.
        self._soonest = Outline(instance).ends[0] if all(instance.modes) else 0

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        if subproblem.shares is None:
            subproblem = replace(subproblem, shares=_best_split(self._problem, subproblem))
        first, last = self._search.makespan_range(subproblem)
        if first > last:
            return SubproblemResult(bound=math.inf)
        soonest = (
            min(max(first, self._soonest), last) if needs_fixed_makespan(self._problem, subproblem) else last
        )
        if smallest := self._presolved_at(soonest):
            check_size(smallest, (subproblem.objective, *subproblem.epsilons))
        by_time = self._preemptive or subproblem.objective in {*DISCOUNTED, "hire-cost"}
        if by_time and first < last and not (subproblem.hints or subproblem.epsilons):
            subproblem = self._with_first_plan(replace(subproblem, makespan_range=(first, last)), clock)
        return self._search.minimise(subproblem, clock)

    def _with_first_plan(self, subproblem: Subproblem, clock: Clock) -> Subproblem:
        """A short plan comes quickly at any size. It is a cut-off, and its bound spares the early ends."""
        first, last = self._search.makespan_range(subproblem)
        instance = _NonPreemptive(self._problem) if self._preemptive else self._instance
        result = SubproblemModel(instance, partial(presolve, instance)).search(
            Subproblem(
                "makespan", makespan_range=(first, last), shares=subproblem.shares, on_plan=subproblem.on_plan
            ),
            clock.child(clock.remaining / 2),
            CpSatParams(1, self._seed, _FIRST_PLAN_CONFLICTS),
        )
        if not self._preemptive:
            first = math.ceil(min(max(first, result.bound), last + 1))
        return replace(subproblem, makespan_range=(first, last), hints=[result.plan] if result.plan else ())


def _best_split(problem: Problem, subproblem: Subproblem) -> dict[str, int] | None:
    """The split that suits every objective of `subproblem`, if there is one.

    The contractor can do no better than with all shares at the start, and the client at the end.
    """
    names = {subproblem.objective, *subproblem.epsilons}
    for event, losers in (("start", {"client-npv", "client-saving"}), ("end", {"npv", "gross-npv"})):
        if event in problem.payment_events and not names & losers:
            return {event: problem.contract.payment.shares}
    return None
