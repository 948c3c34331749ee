"""The engine: each query goes to the smallest model that holds its answer."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Instance
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from ..presolve import presolve
from .builder import OutOfTime, check_time
from .model import CompiledModel, TimeIndexedModel
from .search import MilpSearch
from .solver import MilpSolver


class MilpEngine:
    """Keeps its last model, which serves all queries that allow the same ends."""

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        self.instance, self.problem, self.solver = instance, instance.problem, solver
        self._kept: dict[tuple[int, int], CompiledModel | None] = {}
        self._whole = presolve(instance)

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
        """Try ever wider spans of ends, from the earliest, so that a far deadline bloats no model."""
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
        """The first and last end that the problem and the query allow."""
        if self._whole is None:
            return 1, 0
        first, last = subproblem.makespan_range or (0, self.instance.deadline)
        contract = self.problem.contract
        most = min(last, self.instance.deadline, subproblem.epsilons.get("makespan", math.inf) + 1e-3)
        if "delay-penalty" in subproblem.epsilons and contract.late_penalty:
            most = min(
                most,
                (contract.due or 0) + subproblem.epsilons["delay-penalty"] / contract.late_penalty + 1e-3,
            )
        return max(first, self._whole.earliest_end), math.floor(max(most, -1))

    def _model(self, makespans: tuple[int, int], clock: Clock) -> CompiledModel | None:
        """The model for these ends; None if it is plain that no plan has one of them."""
        if makespans[0] > makespans[1]:
            return None
        check_time(clock)
        if makespans not in self._kept:
            self._kept = {}
            left = presolve(self.instance, makespans[1])
            self._kept[makespans] = (
                CompiledModel(TimeIndexedModel(self.instance, left.modes, makespans, clock), clock)
                if left
                else None
            )
        return self._kept[makespans]
