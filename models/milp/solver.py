"""What a search asks of a MILP solver."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from typing import Protocol

from psnp_opt.search.clock import Clock
from psnp_opt.search.solver_control import SolverControl

from .matrix import LinearSum, MatrixModel, Vector

GRACE_SECONDS = 0.6  # for a solver to hand in its plan after the clock, within the second that engines have
_POLL_SECONDS = 0.05  # between looks at the clock; too short for a user to notice


@dataclass(frozen=True)
class MilpTask:
    """Minimise `cost` over `matrix`, to within `gap`. Ignore all above `cutoff`."""

    matrix: MatrixModel
    cost: LinearSum
    cutoff: float
    gap: float
    on_solution: Callable[[Vector], object]
    on_bound: Callable[[float], object]
    control: SolverControl = field(default_factory=SolverControl)

    @property
    def bounded(self) -> bool:
        """Whether the variables' bounds alone bound the cost, so that the task cannot be unbounded."""
        terms = zip(self.cost.columns, self.cost.coefficients, strict=True)
        return self.matrix.least(terms) > -math.inf


class Unbounded(RuntimeError):
    """The cost has no lower bound. From a solver, it may also mean that there is no solution."""


class MilpSolver(Protocol):
    def solve(self, task: MilpTask, clock: Clock) -> float:
        """Report solutions and lower bounds on the cost as they come, and return the final bound.

        Bounds allow for the solver's gap, and need only be right up to `task.cutoff`.
        """
        ...


def solve_in_time(solver: MilpSolver, task: MilpTask, clock: Clock) -> float:
    """`solver.solve`, within the clock. It raises `Unbounded` only if the task has a solution."""
    try:
        return _in_a_thread(solver, task, clock)
    except Unbounded:
        matrix = task.matrix.copy()
        matrix.add_row(task.cost.between(-math.inf, task.cutoff))
        found: list[Vector] = []
        any_solution = replace(
            task,
            matrix=matrix,
            cost=LinearSum([], [], 0),
            cutoff=math.inf,
            on_solution=found.append,
            on_bound=lambda _: None,
        )
        bound = _in_a_thread(solver, any_solution, clock)
        if found:
            task.on_solution(found[-1])
            raise
        if bound == math.inf:
            return math.inf
        return -math.inf


def _in_a_thread(solver: MilpSolver, task: MilpTask, clock: Clock) -> float:
    """Run `solver` in a thread of its own, and abandon it if it runs past the clock.

    No solver checks the time in every phase. Besides, HiGHS ties its pool of workers to the
    thread that first calls it, and then refuses any other number of workers there.
    """
    if task.matrix.infeasible:
        return math.inf
    task.matrix.packed()
    outcome: Future[float] = Future()

    def run() -> None:
        try:
            outcome.set_result(solver.solve(task, clock))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="psnp-opt", daemon=True).start()
    while not outcome.done() and not clock.expired:
        wait([outcome], _POLL_SECONDS)
    if not wait([outcome], GRACE_SECONDS).done:
        return -math.inf
    return outcome.result()
