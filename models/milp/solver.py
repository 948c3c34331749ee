"""What a search asks of a MILP solver."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Protocol

from psnp_opt.search.clock import Clock

from .matrix import LinearSum, MatrixModel, Vector

GRACE_SECONDS = 0.6


@dataclass(frozen=True)
class MilpTask:
    """Minimise `cost` over `matrix`, to within `gap`. Ignore all above `cutoff`."""

    matrix: MatrixModel
    cost: LinearSum
    cutoff: float
    gap: float
    on_solution: Callable[[Vector], object]
    on_bound: Callable[[float], object]

    @property
    def bounded(self) -> bool:
        """Whether the variables' bounds alone bound the cost, so that the task cannot be unbounded."""
        terms = zip(self.cost.columns, self.cost.coefficients, strict=True)
        return self.matrix.greatest((k, -c) for k, c in terms) < math.inf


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
        matrix, found = task.matrix.copy(), list[Vector]()
        matrix.add_row(task.cost.between(-math.inf, task.cutoff))
        any_solution = MilpTask(
            matrix, LinearSum([], [], 0), math.inf, task.gap, found.append, lambda _: None
        )
        bound = _in_a_thread(solver, any_solution, clock)
        if not found:
            return math.inf if bound == math.inf else -math.inf
        task.on_solution(found[-1])
        raise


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
        wait([outcome], 0.05)
    return outcome.result() if wait([outcome], GRACE_SECONDS).done else -math.inf
