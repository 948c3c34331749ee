"""One subproblem on one range of makespans: reduced-cost fixing, and then a model of what is left."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial

from ortools.sat.python import cp_model

from psnp_opt.evaluation.cash import balances
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.instance.presolve import Presolved
from psnp_opt.models.subproblems.criteria import terms_in
from psnp_opt.models.subproblems.makespan_search import MakespanSearch, Solve
from psnp_opt.problem import features
from psnp_opt.problem.objectives import Objective, OwnObjective, resolution
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from ..bounds.reduced_cost_fixing import ReducedCosts, relax
from .constraints import add_constraints
from .domains import Domains
from .objectives import ObjectiveBuilder
from .parameters import CpSatParams
from .solver import run
from .variables import Variables

# The model states the cash and the rules on its own, so only charges can be new to it without a change.
SUPPORT = features.Support(
    "cpsat",
    frozenset().union(
        features.FORMAT_2,
        features.FROM_CHARGES,
        features.FROM_CASH_CHARGES,
        features.PEAK_EXPOSURE,
        features.COST_DELAYS,
        features.OPTIONAL,
        features.MIN_RUN,
        features.WORK_CALENDARS,
        features.WORK_SO_FAR,
    ),
)

# Every open makespan gets these short searches first, since a good plan at one is a cut-off for all.
_TRIAL_CONFLICTS = (1_000, 20_000)
_KEPT_RELAXATIONS = 256  # enough for all makespans of a subproblem, whose searches use each several times
_RELAXATION_SHARE = 1 / 3  # of the time left, so that the search keeps the most of it

NewVariables = Callable[[Domains, Mapping[str, int] | None, Clock], Variables]


def _in_a_new_model(domains: Domains, split: Mapping[str, int] | None, clock: Clock) -> Variables:
    return Variables(cp_model.CpModel(), domains, split, clock)


class SubproblemModel:
    """Builds and solves the model of a subproblem that gives its `makespan_range`.

    Args:
        presolved_at: By the latest makespan, the modes and windows to search. With None, the model
            is independent of presolve, time windows, objective tables and the linear relaxation.
        variables: Makes the variables, and so decides which `CpModel` they are added to.

    Raises:
        UnsupportedError: If the problem has a feature that the model does not state.
    """

    def __init__(
        self,
        instance: Instance,
        presolved_at: Callable[[int], Presolved | None] | None,
        variables: NewVariables = _in_a_new_model,
    ) -> None:
        SUPPORT.require(instance.problem)
        self._instance, self._presolved_at, self._variables = instance, presolved_at, variables
        self._relaxations: dict[Hashable, ReducedCosts] = {}
        self._outlasted = 0.0  # the most seconds that a relaxation has been given in vain

    def makespan_search(self, workers: int, seed: int) -> MakespanSearch:
        """A backend that answers any subproblem with these models."""

        def searching(workers: int, conflicts: int | None = None) -> Solve:
            return partial(self.search, params=CpSatParams(workers, seed, conflicts))

        return MakespanSearch(
            self._instance,
            searching(1),
            workers=workers,
            relax=self.bound if self._presolved_at else None,
            trials=[searching(1, conflicts) for conflicts in _TRIAL_CONFLICTS],
            solve_alone=searching(workers),
            independent=not self._presolved_at,
        )

    def bound(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """The linear relaxation's bound alone."""
        if not (presolved := self._presolved(subproblem)):
            return SubproblemResult(bound=math.inf)
        return SubproblemResult(bound=self._bound(self._relaxation(presolved, subproblem, clock), subproblem))

    def search(self, subproblem: Subproblem, clock: Clock, params: CpSatParams) -> SubproblemResult:
        (first, last), presolved = _makespans(subproblem), self._presolved(subproblem)
        domains = None
        if presolved:
            domains = Domains.of(presolved, first)
        elif not self._presolved_at and first <= last:
            domains = Domains.unreduced(self._instance, first, last)
        if domains is None:
            return SubproblemResult(bound=math.inf)
        domains.check_size(subproblem.criteria)
        relaxation = self._relaxation(presolved, subproblem, clock) if presolved else None
        bound = self._bound(relaxation, subproblem)
        if bound == math.inf:
            return SubproblemResult(bound=bound)
        if relaxation:
            finishes, reduced = relaxation.within(self._epsilon(relaxation, subproblem))
            domains = replace(domains, finishes=finishes)
        domains = domains.on_calendars()
        if domains is None:
            return SubproblemResult(bound=math.inf)
        try:
            v = self._variables(domains, subproblem.shares, clock)
            add_constraints(v, interval_per_mode=bool(v.problem.objective(subproblem.objective).cash))
            objectives = ObjectiveBuilder(v, subproblem, tables=bool(presolved))
            obj = objectives[subproblem.objective]
            objectives.add_epsilon_constraints()
            objectives.tie_values()
            if relaxation:
                objectives.add_reduced_costs(relaxation.objective, relaxation.bound, reduced)
            v.check_time()
        except OutOfTime:
            return SubproblemResult(bound=bound)
        result = run(v, obj, subproblem, params, clock)
        return SubproblemResult(result.plan, max(bound, result.bound))

    def _presolved(self, subproblem: Subproblem) -> Presolved | None:
        first, last = _makespans(subproblem)
        return self._presolved_at(last) if self._presolved_at and first <= last else None

    def _relaxation(self, presolved: Presolved, subproblem: Subproblem, clock: Clock) -> ReducedCosts | None:
        """The relaxation of the objective or, if that has none, of a criterion with an epsilon."""
        problem, (first, last) = self._instance.problem, _makespans(subproblem)
        limited = [name for name, epsilon in subproblem.epsilons.items() if epsilon < math.inf]
        names = [name for name in (subproblem.objective, *limited) if not isinstance(name, OwnObjective)]
        name = next((each for each in names if _is_worth_relaxing(problem.objective(each))), None)
        if name is None:
            return None
        others = {each: subproblem.epsilons[each] for each in names if each != name and each in limited}
        indebted = self._indebted(subproblem)
        split = subproblem.shares and frozenset(subproblem.shares.items())
        key = name, subproblem.makespan_range, frozenset(others.items()), split, indebted
        if relaxation := self._relaxations.get(key):
            return relaxation
        part = clock.child(clock.remaining * _RELAXATION_SHARE)
        if part.limit <= 2 * self._outlasted:  # it is tried again only with much more time
            return None
        tables = partial(ObjectiveTables, problem, last=last, first=first, indebted=indebted)
        relaxation = relax(presolved, tables, name, others, subproblem.shares, part)
        if relaxation:
            if len(self._relaxations) >= _KEPT_RELAXATIONS:
                self._relaxations = {}
            self._relaxations[key] = relaxation
        elif part.expired:
            self._outlasted = max(self._outlasted, part.elapsed)
        return relaxation

    def _indebted(self, subproblem: Subproblem) -> tuple[int, ...]:
        """The periods in which a good plan is likely to be in debt: those of the best hint, continued."""
        problem = self._instance.problem
        has_interest = problem.contract.borrows and terms_in(problem, subproblem) & {"npv", "peak-debt"}
        if not (has_interest and subproblem.hints):
            return ()
        owing = [balance < 0 for balance in balances(problem, subproblem.hints[0])[:-1]] or [False]
        close = problem.timing.balance_end(_makespans(subproblem)[0])
        return tuple(t for t in range(close) if owing[min(t, len(owing) - 1)])

    def _epsilon(self, relaxation: ReducedCosts, subproblem: Subproblem) -> float:
        """The epsilon on the relaxed objective, with room for floating-point noise."""
        noise = resolution(self._instance.problem, relaxation.objective).solver_tolerance / 100
        return subproblem.epsilons.get(relaxation.objective, math.inf) + noise

    def _bound(self, relaxation: ReducedCosts | None, subproblem: Subproblem) -> float:
        if relaxation and relaxation.bound > self._epsilon(relaxation, subproblem):
            return math.inf
        if relaxation and relaxation.objective == subproblem.objective:
            return relaxation.bound
        return -math.inf


def _is_worth_relaxing(objective: Objective) -> bool:
    """Whether it depends on more than the makespan, which the search bounds better than an LP does."""
    return bool(objective.cash or objective.hiring) or any(each.at != "end" for each in objective.charges)


def _makespans(subproblem: Subproblem) -> tuple[int, int]:
    assert subproblem.makespan_range, "the makespan search always gives one"
    return subproblem.makespan_range
