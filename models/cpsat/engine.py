"""The CP-SAT engine: for each end, a relaxation that prunes, and then a model of what is left."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Query
from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.network import Network
from psnp_opt.core.objectives import DISCOUNTED, resolution

from ..ends import EndSearch, needs_fixed_end
from ..reduction import Reduction, reduce
from ..worth import Worth
from .constraints import add_constraints
from .draft import OutOfTime
from .objectives import add_loss, add_reduced_loss
from .relaxation import Relaxation, relax
from .solving import Effort, run
from .variables import Variables, all_finishes

_MOST_PLACEMENTS = 500_000
_TRIAL_CONFLICTS = (1_000, 20_000)
_FIRST_PLAN_CONFLICTS = 100
_KEPT_RELAXATIONS = 256
_TABLED = DISCOUNTED | {"tardiness"}


def check_size(reduction: Reduction, objectives: tuple[str, ...]) -> None:
    """Refuse a model that would not fit in memory. Only interruptions, cash and hiring need a literal per time."""
    network = reduction.network
    by_period = any(network.interruptible(i, m) for i, modes in enumerate(reduction.modes) for m in modes)
    if not (by_period or {*DISCOUNTED, "hire-cost"} & set(objectives)):
        return
    size = reduction.placement_count
    if "npv" in objectives and network.problem.contract.borrows:
        size = max(size, network.size * reduction.end)
    if size > _MOST_PLACEMENTS:
        raise TooLargeError(
            f"the CP-SAT model would have {size:,} choices of an activity, a mode and a time, past its limit of "
            f"{_MOST_PLACEMENTS:,}; use the method auto or a heuristic, an earlier deadline or longer periods"
        )


def _in_a_new_model(*arguments: Any) -> Variables:
    return Variables(cp_model.CpModel(), *arguments)


class Searcher:
    """Answers queries over one range of ends.

    `reduction_at(end)` says which plans are searched. `variables` takes the arguments of `Variables`
    but the model, and so decides which model they are put in.
    """

    def __init__(
        self,
        reduction_at: Callable[[int], Reduction | None],
        variables: Callable[..., Variables] = _in_a_new_model,
    ) -> None:
        self._reduction_at, self._variables = reduction_at, variables
        self._relaxations: dict[Hashable, Relaxation | None] = {}

    def end_search(self, network: Network, workers: int, seed: int) -> EndSearch:
        def search(workers: int, conflicts: int | None = None) -> Callable[[Query, Clock], Answer]:
            return partial(self.search, effort=Effort(workers, seed, conflicts))

        trials = [search(1, conflicts) for conflicts in _TRIAL_CONFLICTS]
        return EndSearch(
            network, search(1), workers=workers, relax=self.bound, trials=trials, solve_alone=search(workers)
        )

    def bound(self, query: Query, clock: Clock) -> Answer:
        """The relaxation's bound alone."""
        reduction = self._reduction(query)
        return Answer(
            bound=_bound(self._relaxation(reduction, query, clock), query) if reduction else math.inf
        )

    def search(self, query: Query, clock: Clock, effort: Effort) -> Answer:
        reduction = self._reduction(query)
        if reduction is None:
            return Answer(bound=math.inf)
        check_size(reduction, (query.objective, *query.limits))
        relaxation = self._relaxation(reduction, query, clock)
        bound = _bound(relaxation, query)
        if bound == math.inf:
            return Answer(bound=bound)
        finishes, reduced = all_finishes(reduction), None
        if relaxation:
            finishes, reduced = relaxation.within(_limit(relaxation, query))
        try:
            v = self._variables(reduction, finishes, _ends(query, reduction)[0], query.shares, clock)
            add_constraints(v, interval_per_mode=query.objective in DISCOUNTED)
            names = dict.fromkeys([query.objective, *query.limits])
            losses = {name: add_loss(v, name, _ends(query, reduction), query.shares) for name in names}
            for name, limit in query.limits.items():
                v.model.add(losses[name].excess <= losses[name].most_excess(limit))
            if relaxation and reduced:
                add_reduced_loss(v, losses[relaxation.objective], relaxation.bound, reduced)
            v.watch()
        except OutOfTime:
            return Answer(bound=bound)
        answer = run(v, losses[query.objective], query, effort, clock)
        return Answer(answer.plan, max(bound, answer.bound))

    def _reduction(self, query: Query) -> Reduction | None:
        assert query.ends
        return self._reduction_at(query.ends[1]) if query.ends[0] <= query.ends[1] else None

    def _relaxation(self, reduction: Reduction, query: Query, clock: Clock) -> Relaxation | None:
        """The relaxation of the query's objective or, if that has no tables, of a limited one."""
        name = next((each for each in (query.objective, *query.limits) if each in _TABLED), None)
        if name is None or clock.expired:
            return None
        others = {each: limit for each, limit in query.limits.items() if each != name}
        key = name, query.ends, frozenset(others.items()), query.shares and frozenset(query.shares.items())
        relaxation = self._relaxations.get(key)
        if relaxation is None:
            first, last = _ends(query, reduction)
            worth = Worth(reduction.network.problem, name, last, first)
            relaxation = relax(reduction, worth, others, query.shares, clock)
            if len(self._relaxations) >= _KEPT_RELAXATIONS:
                self._relaxations = {}
            self._relaxations[key] = relaxation
        return relaxation


def _ends(query: Query, reduction: Reduction) -> tuple[int, int]:
    return query.ends or (0, reduction.end)


def _limit(relaxation: Relaxation, query: Query) -> float:
    """The limit on the relaxed objective, with room for floating-point noise."""
    noise = resolution(relaxation.reduction.network.problem, relaxation.objective).slack / 100
    return query.limits.get(relaxation.objective, math.inf) + noise


def _bound(relaxation: Relaxation | None, query: Query) -> float:
    if relaxation and relaxation.bound > _limit(relaxation, query):
        return math.inf
    return relaxation.bound if relaxation and relaxation.objective == query.objective else -math.inf


class CpSatEngine:
    """See `psnp_opt.core.engine.Engine`. It keeps relaxations and each end's bounds between queries."""

    def __init__(self, network: Network, workers: int, seed: int) -> None:
        self._network, self._seed = network, seed
        self._reduction_at = lru_cache(maxsize=64)(partial(reduce, network))
        self._searcher = Searcher(self._reduction_at)
        self._ends = self._searcher.end_search(network, workers, seed)

    def minimise(self, query: Query, clock: Clock) -> Answer:
        first, last = self._ends.span(query)
        unguided = not query.hints and query.objective not in query.limits
        if first < last and unguided and needs_fixed_end(self._network.problem, query):
            if reduction := self._reduction_at(first):
                check_size(reduction, (query.objective, *query.limits))
            # A short plan is a first cut-off, and a bound on the makespan spares the ends that have no plan.
            shortest = Query("makespan", ends=(first, last), shares=query.shares)
            answer = self._searcher.search(shortest, clock, Effort(1, self._seed, _FIRST_PLAN_CONFLICTS))
            if answer.bound > last:
                return Answer(bound=math.inf)
            if answer.plan and query.on_plan and not query.limits:
                query.on_plan(answer.plan)
            first = math.ceil(max(first, answer.bound))
            query = replace(query, ends=(first, last), hints=[answer.plan] if answer.plan else ())
        return self._ends.minimise(query, clock)
