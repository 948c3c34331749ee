"""The CP-SAT engine: what is settled once for a query, before the search over its ends."""

import math
from dataclasses import replace
from functools import lru_cache, partial

from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Query
from psnp_opt.core.network import Network
from psnp_opt.core.objectives import DISCOUNTED
from psnp_opt.core.problem import Problem

from ..bounds.outline import Outline
from ..ends import needs_fixed_end
from ..reduction import reduce
from .searcher import Searcher, check_size
from .solving import Effort

_FIRST_PLAN_CONFLICTS = 100


class _Unbroken(Network):
    """The plans without interruptions, whose model is small whatever the horizon."""

    def interruptible(self, i: int, m: int) -> bool:
        return False


class CpSatEngine:
    """See `psnp_opt.core.engine.Engine`. It keeps relaxations and each end's bounds between queries."""

    def __init__(self, network: Network, workers: int, seed: int) -> None:
        self._network, self._problem, self._seed = network, network.problem, seed
        self._reduction_at = lru_cache(maxsize=64)(partial(reduce, network))
        self._ends = Searcher(network, self._reduction_at).over_ends(workers, seed)
        self._preemptive = any(activity.preemptive for activity in self._problem.activities)
        # The first end that the resources' work allows. It sizes the models; no proof rests on it.
        self._soonest = Outline(network).ends[0] if all(network.modes) else 0

    def minimise(self, query: Query, clock: Clock) -> Answer:
        if query.shares is None:
            query = replace(query, shares=_best_split(self._problem, query))
        first, last = self._ends.span(query)
        if first > last:
            return Answer(bound=math.inf)
        soonest = min(max(first, self._soonest), last) if needs_fixed_end(self._problem, query) else last
        if smallest := self._reduction_at(soonest):
            check_size(smallest, (query.objective, *query.limits))
        by_time = self._preemptive or query.objective in {*DISCOUNTED, "hire-cost"}
        if by_time and first < last and not (query.hints or query.limits):
            query = self._with_first_plan(replace(query, ends=(first, last)), clock)
        return self._ends.minimise(query, clock)

    def _with_first_plan(self, query: Query, clock: Clock) -> Query:
        """A short plan comes quickly at any size. It is a cut-off, and its bound spares the early ends."""
        first, last = self._ends.span(query)
        network = _Unbroken(self._problem) if self._preemptive else self._network
        answer = Searcher(network, partial(reduce, network)).search(
            Query("makespan", ends=(first, last), shares=query.shares, on_plan=query.on_plan),
            clock.part(clock.remaining / 2),
            Effort(1, self._seed, _FIRST_PLAN_CONFLICTS),
        )
        if not self._preemptive:
            first = math.ceil(min(max(first, answer.bound), last + 1))
        return replace(query, ends=(first, last), hints=[answer.plan] if answer.plan else ())


def _best_split(problem: Problem, query: Query) -> dict[str, int] | None:
    """The split that suits every objective of `query`, if there is one.

    The contractor can do no better than with all shares at the start, and the client at the end.
    """
    names = {query.objective, *query.limits}
    for event, losers in (("start", {"client-npv", "client-saving"}), ("end", {"npv", "gross-npv"})):
        if event in problem.payment_events and not names & losers:
            return {event: problem.contract.payment.shares}
    return None
