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
        self._earliest = max(whole.windows.earliest_finish) if whole else instance.deadline + 1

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
        width = max(4, first // 4)
        while first <= (top := min(last, search.ceiling)):
            stop = int(min(top, first + width))
            try:
                model = self._model((first, stop), search.clock)
            except OutOfTime:
                return first
            if model and (bound := search.run(model, stop + 1)) <= stop:
                return max(first, bound)
            first, width = stop + 1, 2 * width
        return math.inf

    def _makespans(self, subproblem: Subproblem) -> tuple[int, int]:
        """The least and the greatest makespan that the problem and the subproblem allow."""
        first, last = subproblem.makespan_range or (0, self.instance.deadline)
        contract, epsilons = self.problem.contract, subproblem.epsilons
        most = min(last, self.instance.deadline, epsilons.get("makespan", math.inf) + 1e-3)
        if "delay-penalty" in epsilons and contract.late_penalty:
            most = min(most, (contract.due or 0) + epsilons["delay-penalty"] / contract.late_penalty + 1e-3)
        return max(first, self._earliest), math.floor(max(most, -1))

    def _model(self, makespans: tuple[int, int], clock: Clock) -> CompiledModel | None:
        """The model for these makespans; None if preprocessing shows that no plan has one of them."""
        if makespans[0] > makespans[1]:
            return None
        clock.check_time()
        if makespans not in self._kept:
            self._kept = {}
            domains = self._domains(makespans)
            self._kept[makespans] = (
                CompiledModel(TimeIndexedModel(domains, clock), clock) if domains else None
            )
        return self._kept[makespans]

    def _domains(self, makespans: tuple[int, int]) -> Domains | None:
        if not self._presolved:
            return Domains.by_critical_path(self.instance, self.instance.modes, makespans)
        presolved = presolve(self.instance, makespans[1])
        return Domains.by_critical_path(self.instance, presolved.modes, makespans) if presolved else None
