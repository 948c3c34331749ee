"""An exact back end whose plans are checked by the evaluator before they are believed."""

import math
from dataclasses import replace
from typing import NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem

from .backends import Controlled, make_backend


class CheckedResult(NamedTuple):
    """The best plan known for a subproblem, its value in minimisation sense, and a lower bound."""

    plan: Plan | None
    obj: float
    bound: float
    proven: bool


class SubproblemSolver:
    """Solves subproblems of `problem` with the engine `method`. A failure is recorded in `job.state`."""

    def __init__(self, job: Job, problem: Problem, method: str, *, independent: bool = False) -> None:
        self._state, self._problem = job.state, problem
        self.name = "cpsat" if method == "auto" else method
        self._backend = make_backend(self.name, Instance(problem), job.workers, job.seed, independent)
        if not independent:  # a second proof is not to depend on the user's parameters
            self._backend = Controlled(self._backend, job.control)

    def best(
        self, subproblem: Subproblem, clock: Clock, known: Plan | None = None, cut_off: float = math.inf
    ) -> CheckedResult:
        """Search for a plan that beats both `cut_off` and `known`, a feasible plan of `subproblem`."""
        step = resolution(self._problem, subproblem.objective).step
        plan, obj, hints = known, math.inf, []
        if known:
            obj, hints = self._obj(subproblem, known), [known]
        cut_off = min(cut_off, obj - step / 2)
        epsilons = dict(subproblem.epsilons)
        if cut_off < math.inf:
            epsilons[subproblem.objective] = cut_off
        try:
            result = self._backend.minimise(replace(subproblem, epsilons=epsilons, hints=hints), clock)
            found = self._obj(subproblem, result.plan) if result.plan else math.inf
        except InputError:
            raise
        except Exception as error:
            if is_out_of_memory(error):
                raise
            self._state.fail(f"{self.name} failed: {type(error).__name__}: {error}")
            return CheckedResult(plan, obj, -math.inf, False)
        if found < obj:
            plan, obj = result.plan, found
        bound = min(result.bound, cut_off)
        return CheckedResult(plan, obj, bound, bound >= obj - step)

    def _obj(self, subproblem: Subproblem, plan: Plan) -> float:
        evaluation = evaluate(self._problem, plan, [subproblem.objective])
        first, last = subproblem.makespan_range or (0, plan.end)
        other_split = subproblem.shares and plan.shares != subproblem.shares
        if not evaluation.valid or not first <= plan.end <= last or other_split:
            raise RuntimeError("it returned a plan that violates the problem or the subproblem")
        return sign(subproblem.objective) * evaluation.values[subproblem.objective]
