"""One range of ends: a relaxation that prunes, and then a model of what is left."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.core.cash import balances
from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import DISCOUNTED, resolution
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from ..bounds.reduced_cost_fixing import ReducedCosts, relax
from ..makespan_search import MakespanSearch, Solve
from ..objective_tables import ObjectiveTables
from ..presolve import Presolved
from .builder import OutOfTime
from .constraints import add_constraints
from .objectives import add_objective, add_reduced_costs
from .solver import CpSatParams, run
from .variables import Variables, all_finishes

_MAX_COLUMNS = 250_000  # each takes 4 to 10 kB in the solver
_TRIAL_CONFLICTS = (1_000, 20_000)
_KEPT_RELAXATIONS = 256
_RELAXED = DISCOUNTED | {"tardiness", "hire-cost"}


def check_size(presolved: Presolved, objectives: tuple[str, ...]) -> None:
    """Refuse a model too large for memory. Only interruptions, cash and hiring need literals by time."""
    instance = presolved.instance
    options = [(i, m) for i, modes in enumerate(presolved.modes) for m in modes]
    by_period = "hire-cost" in objectives or any(instance.interruptible(i, m) for i, m in options)
    if not by_period and DISCOUNTED.isdisjoint(objectives):
        return
    size = presolved.placement_count + by_period * sum(instance.durations[i][m] for i, m in options)
    if "npv" in objectives and instance.problem.contract.borrows:
        size = max(size, len(options) * presolved.end)
    if size > _MAX_COLUMNS:
        raise TooLargeError(
            f"the CP-SAT model would have {size:,} choices of an activity, a mode and a time, "
            f"past its limit of {_MAX_COLUMNS:,}; use the method auto or a heuristic, "
            "an earlier deadline or longer periods"
        )


def _in_a_new_model(*arguments: Any) -> Variables:
    return Variables(cp_model.CpModel(), *arguments)


class SubproblemModel:
    """Answers queries that name their `ends`.

    `presolved_at(end)` says which plans are searched. `variables` takes the arguments of `Variables`
    but the model, and so decides which model they are put in.
    """

    def __init__(
        self,
        instance: Instance,
        presolved_at: Callable[[int], Presolved | None],
        variables: Callable[..., Variables] = _in_a_new_model,
    ) -> None:
        self._instance, self._presolved_at, self._variables = instance, presolved_at, variables
        self._relaxations: dict[Hashable, ReducedCosts] = {}
        self._outlasted = 0.0  # the most seconds that a relaxation has been given in vain

    def makespan_search(self, workers: int, seed: int) -> MakespanSearch:
        """An engine that answers any query by way of this searcher."""

        def searching(workers: int, conflicts: int | None = None) -> Solve:
            return partial(self.search, params=CpSatParams(workers, seed, conflicts))

        return MakespanSearch(
            self._instance,
            searching(1),
            workers=workers,
            relax=self.bound,
            trials=[searching(1, conflicts) for conflicts in _TRIAL_CONFLICTS],
            solve_alone=searching(workers),
        )

    def bound(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """The relaxation's bound alone."""
        presolved = self._presolved(subproblem)
        bound = (
            self._bound(self._relaxation(presolved, subproblem, clock), subproblem) if presolved else math.inf
        )
        return SubproblemResult(bound=bound)

    def search(self, subproblem: Subproblem, clock: Clock, params: CpSatParams) -> SubproblemResult:
        presolved = self._presolved(subproblem)
        if presolved is None:
            return SubproblemResult(bound=math.inf)
        check_size(presolved, (subproblem.objective, *subproblem.epsilons))
        relaxation = self._relaxation(presolved, subproblem, clock)
        bound = self._bound(relaxation, subproblem)
        if bound == math.inf:
            return SubproblemResult(bound=bound)
        finishes, reduced = all_finishes(presolved), None
        if relaxation:
            finishes, reduced = relaxation.within(self._limit(relaxation, subproblem))
        ends = _ends(subproblem)
        try:
            v = self._variables(presolved, finishes, ends[0], subproblem.shares, clock)
            add_constraints(v, interval_per_mode=subproblem.objective in DISCOUNTED)
            names = dict.fromkeys([subproblem.objective, *subproblem.epsilons])
            obj_values = {name: add_objective(v, name, ends, subproblem.shares) for name in names}
            for name, limit in subproblem.epsilons.items():
                v.model.add(obj_values[name].offset <= obj_values[name].max_offset(limit))
            if relaxation and reduced:
                add_reduced_costs(v, obj_values[relaxation.objective], relaxation.bound, reduced)
            v.check_time()
        except OutOfTime:
            return SubproblemResult(bound=bound)
        result = run(v, obj_values[subproblem.objective], subproblem, params, clock)
        return SubproblemResult(result.plan, max(bound, result.bound))

    def _presolved(self, subproblem: Subproblem) -> Presolved | None:
        first, last = _ends(subproblem)
        return self._presolved_at(last) if first <= last else None

    def _relaxation(self, presolved: Presolved, subproblem: Subproblem, clock: Clock) -> ReducedCosts | None:
        """The relaxation of the query's objective or, if only the end decides that, of a limited one."""
        name = next((each for each in (subproblem.objective, *subproblem.epsilons) if each in _RELAXED), None)
        if name is None:
            return None
        others = {each: limit for each, limit in subproblem.epsilons.items() if each != name}
        indebted = self._indebted(subproblem) if name == "npv" else ()
        split = subproblem.shares and frozenset(subproblem.shares.items())
        key = name, subproblem.makespan_range, frozenset(others.items()), split, indebted
        if relaxation := self._relaxations.get(key):
            return relaxation
        part = clock.child(clock.remaining / 3)
        if part.limit <= 2 * self._outlasted:
            return None
        first, last = _ends(subproblem)
        tables = ObjectiveTables(self._instance.problem, name, last, first, indebted)
        relaxation = relax(presolved, tables, others, subproblem.shares, part)
        if relaxation:
            if len(self._relaxations) >= _KEPT_RELAXATIONS:
                self._relaxations = {}
            self._relaxations[key] = relaxation
        elif part.expired:
            self._outlasted = max(self._outlasted, part.elapsed)
        return relaxation

    def _indebted(self, subproblem: Subproblem) -> tuple[int, ...]:
        """The periods in which a good plan is likely to be in debt: those of the best hint, if it went on."""
        problem = self._instance.problem
        if not (problem.contract.borrows and subproblem.hints):
            return ()
        owing = [balance < 0 for balance in balances(problem, subproblem.hints[0])[:-1]] or [False]
        return tuple(t for t in range(_ends(subproblem)[0]) if owing[min(t, len(owing) - 1)])

    def _limit(self, relaxation: ReducedCosts, subproblem: Subproblem) -> float:
        """The limit on the relaxed objective, with room for floating-point noise."""
        noise = resolution(self._instance.problem, relaxation.objective).solver_tolerance / 100
        return subproblem.epsilons.get(relaxation.objective, math.inf) + noise

    def _bound(self, relaxation: ReducedCosts | None, subproblem: Subproblem) -> float:
        if relaxation and relaxation.bound > self._limit(relaxation, subproblem):
            return math.inf
        return relaxation.bound if relaxation and relaxation.objective == subproblem.objective else -math.inf


def _ends(subproblem: Subproblem) -> tuple[int, int]:
    assert subproblem.makespan_range, "the search over ends always names them"
    return subproblem.makespan_range
