"""The smaller questions that a negotiation puts to engines and methods."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError
from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.job import Job, SearchState
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.core.protocols import Backend, Subproblem
from psnp_opt.solving import registry


class CheckedResult(NamedTuple):
    """The best plan known for a query, its loss by the evaluator, and a bound on the least loss."""

    plan: Plan | None
    obj: float
    bound: float
    proven: bool


class SubproblemSolver:
    """An engine for `problem` whose plans are checked. Its failures go on the board of `job`."""

    def __init__(self, job: Job, problem: Problem, method: str) -> None:
        self._state, self._problem = job.state, problem
        self.name = "cpsat" if method == "auto" else method
        instance = Job(problem).instance
        self._engine: Backend = registry.part("models.backends:make_backend")(
            self.name, instance, job.workers, job.seed
        )

    def best(
        self, subproblem: Subproblem, clock: Clock, known: Plan | None = None, cut_off: float = math.inf
    ) -> CheckedResult:
        """Answer `subproblem`, looking only for plans that beat both `known`, which it allows, and
        `cut_off`.
        """
        step = resolution(self._problem, subproblem.objective).step
        plan, obj = known, self._loss(subproblem, known) if known else math.inf
        limit = min(cut_off, obj - step / 2)
        limits = (
            {**subproblem.epsilons, subproblem.objective: limit} if limit < math.inf else subproblem.epsilons
        )
        try:
            answer = self._engine.minimise(
                replace(subproblem, epsilons=limits, hints=[known] if known else []), clock
            )
            found = self._loss(subproblem, answer.plan) if answer.plan else math.inf
        except InputError:
            raise
        except Exception as error:
            self._state.fail(f"{self.name} failed: {type(error).__name__}: {error}")
            return CheckedResult(plan, obj, -math.inf, False)
        if found < obj:
            plan, obj = answer.plan, found
        bound = min(answer.bound, limit)
        return CheckedResult(plan, obj, bound, bound >= obj - step)

    def _loss(self, subproblem: Subproblem, plan: Plan) -> float:
        evaluation = evaluate(self._problem, plan, [subproblem.objective])
        first, last = subproblem.makespan_range or (0, plan.end)
        if (
            not evaluation.valid
            or not first <= plan.end <= last
            or plan.shares != (subproblem.shares or plan.shares)
        ):
            raise RuntimeError("it returned a plan that breaks the problem or the question")
        return sign(subproblem.objective) * evaluation.values[subproblem.objective]


def solve_part(
    job: Job, problem: Problem, method: str, seconds: float | None, plans: Iterable[Plan] = ()
) -> SearchState:
    """Run `method`, with its default settings and from `plans`, on another problem within `job`."""
    part = Job(problem, job.clock.child(seconds), job.seed, job.workers)
    for plan in plans:
        part.state.offer(plan)
    loaded = registry.find(method).load("default")
    loaded.run(part, loaded.settings())
    job.state.count(part.state.evaluations)
    for note in part.state.notes:
        (job.state.fail if part.state.failed else job.state.note)(note)
    return part.state
