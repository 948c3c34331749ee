"""The smaller questions that a negotiation puts to engines and methods."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from psnp_opt import methods
from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Engine, Query
from psnp_opt.core.errors import InputError
from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.job import Board, Job
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem


class Reply(NamedTuple):
    """The best plan known for a query, its loss by the evaluator, and a bound on the least loss."""

    plan: Plan | None
    loss: float
    bound: float
    proven: bool


class Oracle:
    """An engine for `problem` whose plans are checked. Its failures go on the board of `job`."""

    def __init__(self, job: Job, problem: Problem, method: str) -> None:
        self._board, self._problem = job.board, problem
        self.name = "cpsat" if method == "auto" else method
        network = Job(problem).network
        self._engine: Engine = methods.part("models.exact:make_engine")(
            self.name, network, job.workers, job.seed
        )

    def best(self, query: Query, clock: Clock, known: Plan | None = None, cut_off: float = math.inf) -> Reply:
        """Answer `query`, looking only for plans that beat both `known`, which it allows, and `cut_off`."""
        step = resolution(self._problem, query.objective).step
        plan, loss = known, self._loss(query, known) if known else math.inf
        limit = min(cut_off, loss - step / 2)
        limits = {**query.limits, query.objective: limit} if limit < math.inf else query.limits
        try:
            answer = self._engine.minimise(
                replace(query, limits=limits, hints=[known] if known else []), clock
            )
            found = self._loss(query, answer.plan) if answer.plan else math.inf
        except InputError:
            raise
        except Exception as error:
            self._board.fail(f"{self.name} failed: {type(error).__name__}: {error}")
            return Reply(plan, loss, -math.inf, False)
        if found < loss:
            plan, loss = answer.plan, found
        bound = min(answer.bound, limit)
        return Reply(plan, loss, bound, bound >= loss - step)

    def _loss(self, query: Query, plan: Plan) -> float:
        evaluation = evaluate(self._problem, plan, [query.objective])
        first, last = query.ends or (0, plan.end)
        if (
            not evaluation.valid
            or not first <= plan.end <= last
            or plan.shares != (query.shares or plan.shares)
        ):
            raise RuntimeError("it returned a plan that breaks the problem or the question")
        return sign(query.objective) * evaluation.values[query.objective]


def solve_part(
    job: Job, problem: Problem, method: str, seconds: float | None, plans: Iterable[Plan] = ()
) -> Board:
    """Run `method`, with its default settings and from `plans`, on another problem within `job`."""
    part = Job(problem, job.clock.part(seconds), job.seed, job.workers)
    for plan in plans:
        part.board.offer(plan)
    loaded = methods.find(method).load("default")
    loaded.run(part, loaded.settings())
    job.board.count(part.board.evaluations)
    for note in part.board.notes:
        (job.board.fail if part.board.failed else job.board.note)(note)
    return part.board
