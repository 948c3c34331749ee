"""What a search asks of a MILP solver."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Protocol

from psnp_opt.core.clock import Clock

from .matrix import LinearRow, LinearSum, MatrixModel, Vector

GRACE_SECONDS = 0.6


@dataclass(frozen=True)
class MilpTask:
    """Minimise `cost` over the program and the extra `rows`, to within `gap`. Ignore all above `cutoff`."""

    matrix: MatrixModel
    cost: LinearSum
    rows: list[LinearRow]
    cutoff: float
    gap: float
    on_solution: Callable[[Vector], object]
    on_bound: Callable[[float], object]


class MilpSolver(Protocol):
    def solve(self, task: MilpTask, clock: Clock) -> float:
        """Report solutions and lower bounds on the cost as they come, and return the last word on the bound.

        Bounds allow for the solver's gap, and need only be right up to `task.cutoff`.
        """
        ...


def solve_in_time(solver: MilpSolver, task: MilpTask, clock: Clock) -> float:
    """Run `solver` in a thread of its own, and leave it behind if it overstays the clock.

    No solver looks up during all of its work. Besides, HiGHS ties its pool of workers to the
    thread that first calls it, and then refuses any other number of workers there.
    """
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
