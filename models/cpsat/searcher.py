"""One range of ends: a relaxation that prunes, and then a model of what is left."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.core.cash import balances
from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Query
from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.network import Network
from psnp_opt.core.objectives import DISCOUNTED, resolution

from ..ends import EndSearch, Solve
from ..reduction import Reduction
from ..worth import Worth
from .constraints import add_constraints
from .draft import OutOfTime
from .objectives import add_loss, add_reduced_loss
from .relaxation import Relaxation, relax
from .solving import Effort, run
from .variables import Variables, all_finishes

_MOST_PLACEMENTS = 250_000  # each takes 4 to 10 kB in the solver
_TRIAL_CONFLICTS = (1_000, 20_000)
_KEPT_RELAXATIONS = 256
_RELAXED = DISCOUNTED | {"tardiness", "hire-cost"}


def check_size(reduction: Reduction, objectives: tuple[str, ...]) -> None:
    """Refuse a model too large for memory. Only interruptions, cash and hiring need literals by time."""
    network = reduction.network
    options = [(i, m) for i, modes in enumerate(reduction.modes) for m in modes]
    by_period = "hire-cost" in objectives or any(network.interruptible(i, m) for i, m in options)
    if not by_period and DISCOUNTED.isdisjoint(objectives):
        return
    size = reduction.placement_count + by_period * sum(network.durations[i][m] for i, m in options)
    if "npv" in objectives and network.problem.contract.borrows:
        size = max(size, len(options) * reduction.end)
    if size > _MOST_PLACEMENTS:
        raise TooLargeError(
            f"the CP-SAT model would have {size:,} choices of an activity, a mode and a time, "
            f"past its limit of {_MOST_PLACEMENTS:,}; use the method auto or a heuristic, "
            "an earlier deadline or longer periods"
        )


def _in_a_new_model(*arguments: Any) -> Variables:
    return Variables(cp_model.CpModel(), *arguments)


class Searcher:
    """Answers queries that name their `ends`.

    `reduction_at(end)` says which plans are searched. `variables` takes the arguments of `Variables`
    but the model, and so decides which model they are put in.
    """

    def __init__(
        self,
        network: Network,
        reduction_at: Callable[[int], Reduction | None],
        variables: Callable[..., Variables] = _in_a_new_model,
    ) -> None:
        self._network, self._reduction_at, self._variables = network, reduction_at, variables
        self._relaxations: dict[Hashable, Relaxation] = {}
        self._outlasted = 0.0  # the most seconds that a relaxation has been given in vain

    def over_ends(self, workers: int, seed: int) -> EndSearch:
        """An engine that answers any query by way of this searcher."""

        def searching(workers: int, conflicts: int | None = None) -> Solve:
            return partial(self.search, effort=Effort(workers, seed, conflicts))

        return EndSearch(
            self._network,
            searching(1),
            workers=workers,
            relax=self.bound,
            trials=[searching(1, conflicts) for conflicts in _TRIAL_CONFLICTS],
            solve_alone=searching(workers),
        )

    def bound(self, query: Query, clock: Clock) -> Answer:
        """The relaxation's bound alone."""
        reduction = self._reduction(query)
        bound = self._bound(self._relaxation(reduction, query, clock), query) if reduction else math.inf
        return Answer(bound=bound)

    def search(self, query: Query, clock: Clock, effort: Effort) -> Answer:
        reduction = self._reduction(query)
        if reduction is None:
            return Answer(bound=math.inf)
        check_size(reduction, (query.objective, *query.limits))
        relaxation = self._relaxation(reduction, query, clock)
        bound = self._bound(relaxation, query)
        if bound == math.inf:
            return Answer(bound=bound)
        finishes, reduced = all_finishes(reduction), None
        if relaxation:
            finishes, reduced = relaxation.within(self._limit(relaxation, query))
        ends = _ends(query)
        try:
            v = self._variables(reduction, finishes, ends[0], query.shares, clock)
            add_constraints(v, interval_per_mode=query.objective in DISCOUNTED)
            names = dict.fromkeys([query.objective, *query.limits])
            losses = {name: add_loss(v, name, ends, query.shares) for name in names}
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
        first, last = _ends(query)
        return self._reduction_at(last) if first <= last else None

    def _relaxation(self, reduction: Reduction, query: Query, clock: Clock) -> Relaxation | None:
        """The relaxation of the query's objective or, if only the end decides that, of a limited one."""
        name = next((each for each in (query.objective, *query.limits) if each in _RELAXED), None)
        if name is None:
            return None
        others = {each: limit for each, limit in query.limits.items() if each != name}
        indebted = self._indebted(query) if name == "npv" else ()
        split = query.shares and frozenset(query.shares.items())
        key = name, query.ends, frozenset(others.items()), split, indebted
        if relaxation := self._relaxations.get(key):
            return relaxation
        part = clock.part(clock.remaining / 3)
        if part.limit <= 2 * self._outlasted:
            return None
        first, last = _ends(query)
        worth = Worth(self._network.problem, name, last, first, indebted)
        relaxation = relax(reduction, worth, others, query.shares, part)
        if relaxation:
            if len(self._relaxations) >= _KEPT_RELAXATIONS:
                self._relaxations = {}
            self._relaxations[key] = relaxation
        elif part.expired:
            self._outlasted = max(self._outlasted, part.elapsed)
        return relaxation

    def _indebted(self, query: Query) -> tuple[int, ...]:
        """The periods in which a good plan is likely to be in debt: those of the best hint, if it went on."""
        problem = self._network.problem
        if not (problem.contract.borrows and query.hints):
            return ()
        owing = [balance < 0 for balance in balances(problem, query.hints[0])[:-1]] or [False]
        return tuple(t for t in range(_ends(query)[0]) if owing[min(t, len(owing) - 1)])

    def _limit(self, relaxation: Relaxation, query: Query) -> float:
        """The limit on the relaxed objective, with room for floating-point noise."""
        noise = resolution(self._network.problem, relaxation.objective).slack / 100
        return query.limits.get(relaxation.objective, math.inf) + noise

    def _bound(self, relaxation: Relaxation | None, query: Query) -> float:
        if relaxation and relaxation.bound > self._limit(relaxation, query):
            return math.inf
        return relaxation.bound if relaxation and relaxation.objective == query.objective else -math.inf


def _ends(query: Query) -> tuple[int, int]:
    assert query.ends, "the search over ends always names them"
    return query.ends
