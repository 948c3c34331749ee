"""The MILP back end: each subproblem goes to the smallest model that holds its answer."""

import math

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .domains import Domains
from .model import SUPPORT, CompiledModel, TimeIndexedModel
from .search import MilpSearch
from .solver import MilpSolver

# The first range of makespans reaches a quarter past the critical path, or at least this many periods.
# A narrow range gives a small model, and one that is too narrow is refuted quickly.
_LEAST_WIDTH = 4
_NOISE = 1e-3  # of a period; it keeps 4.9999999 from being rounded down to 4


class MilpEngine:
    """Keeps its last model, which serves all subproblems that allow the same makespans.

    Unless it is `presolved`, its models have all the instance's modes.
    """

    def __init__(self, instance: Instance, solver: MilpSolver, *, presolved: bool = True) -> None:
        SUPPORT.require(instance.problem)
        self.instance, self.problem, self.solver = instance, instance.problem, solver
        self._presolved = presolved
        self._kept: dict[tuple[int, int], CompiledModel | None] = {}
        whole = self._domains((0, instance.deadline))
        self._earliest = whole.critical_path if whole else instance.deadline + 1

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        search = MilpSearch(self.problem, subproblem, self.solver, clock)
        for hint in subproblem.hints:
            if not clock.expired:
                search.consider(hint)
        first, last = self._makespans(subproblem)
        if subproblem.objective == "makespan":
            return search.answer(self._shortest(search, first, last))
        try:
            model = self._model((first, last), clock)
        except OutOfTime:
            return search.answer(-math.inf)
        return search.answer(search.run(model) if model else math.inf)

    def _shortest(self, search: MilpSearch, first: int, last: int) -> float:
        """Try ever wider ranges of makespans, from the earliest, so that a far deadline costs nothing."""
        width = max(_LEAST_WIDTH, first // 4)
        while first <= min(last, search.ceiling):
            stop = int(min(last, search.ceiling, first + width))
            try:
                model = self._model((first, stop), search.clock)
            except OutOfTime:
                return first
            bound = search.run(model, stop + 1) if model else math.inf
            if bound <= stop:
                return max(first, bound)
            first, width = stop + 1, 2 * width
        return math.inf

    def _makespans(self, subproblem: Subproblem) -> tuple[int, int]:
        """The least and the greatest makespan that the problem and the subproblem allow."""
        first, last = subproblem.makespan_range or (0, self.instance.deadline)
        contract, epsilons = self.problem.contract, subproblem.epsilons
        most = min(last, self.instance.deadline, epsilons.get("makespan", math.inf) + _NOISE)
        if "delay-penalty" in epsilons and contract.late_penalty:
            periods_late = epsilons["delay-penalty"] / contract.late_penalty
            most = min(most, (contract.due or 0) + periods_late + _NOISE)
        return max(first, self._earliest), math.floor(max(most, -1))

    def _model(self, makespans: tuple[int, int], clock: Clock) -> CompiledModel | None:
        """The model for these makespans; None if preprocessing shows that no plan has one of them."""
        if makespans[0] > makespans[1]:
            return None
        clock.check_time()
        if makespans not in self._kept:
            self._kept = {}  # first, so that two models are never in memory at once
            model = None
            if domains := self._domains(makespans):
                model = CompiledModel(TimeIndexedModel(domains, clock), clock)
            self._kept[makespans] = model
        return self._kept[makespans]

    def _domains(self, makespans: tuple[int, int]) -> Domains | None:
        if not self._presolved:
            return Domains.by_critical_path(self.instance, self.instance.modes, makespans)
        presolved = presolve(self.instance, makespans[1])
        return Domains.by_critical_path(self.instance, presolved.modes, makespans) if presolved else None
