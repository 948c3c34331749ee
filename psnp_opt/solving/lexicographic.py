"""Lexicographic optimisation: each objective in turn, with those before it limited to their best values."""

from collections.abc import Sequence
from typing import Any

from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.search.state import SearchState
from psnp_opt.search.targets import lexicographic

from .options import SolveOptions
from .runner import Procedure, Stop
from .search import Search
from .starts import Starts
from .status import build_result

_EXACT_SHARE = 0.7  # of the time left, for each stage of an exact method but the last


class Lexicographic(Procedure):
    """One single-objective search for each objective, so any method for one objective can do it.

    Attributes:
        starts: Plans to begin from.
        fields: Further fields of the result.
        stages: The searches begun so far.
    """

    def __init__(self, job: Job, options: SolveOptions) -> None:
        super().__init__(job, options)
        self.starts, self.fields = Starts(job), dict[str, Any]()
        self.stages = [self._stage(job.problem.with_objectives(job.problem.objectives[:1]), 0)]

    @property
    def current_job(self) -> Job:
        return self.stages[-1].job

    def _stage(self, problem: Problem, number: int) -> Search:
        job, left = self.job, len(self.job.problem.objectives) - number
        share = 1.0 if left == 1 else _EXACT_SHARE if self.options.exact else 1 / left
        budget = None if job.evaluations is None else -(-(job.evaluations - job.state.evaluations) // left)
        stage = Job(problem, job.clock.child(job.clock.remaining * share), job.seed, job.workers, budget)
        stage.control = job.control
        stage.state.activity = f"{problem.objectives[0]}, stage {number + 1}"
        return Search(stage, self.options)

    def work(self) -> None:
        job, names = self.job, self.job.problem.objectives
        if not self.stages[0].plainly_infeasible():
            self.starts.repair()
        for number in range(1, len(names) + 1):
            stage = self.stages[-1]
            for solution in job.state.solutions:
                stage.job.state.offer(solution, strict=True)
            stage.work()
            job.state.count(stage.job.state.evaluations)
            self._collect()
            spent = job.evaluations is not None and job.state.evaluations >= job.evaluations
            if number == len(names) or job.clock.expired or (spent and not self.options.exact):
                return
            if not stage.job.state.solutions:
                return
            self.stages.append(
                self._stage(_next_problem(stage.job, names[number], self.options.exact), number)
            )

    def _collect(self) -> None:
        for solution in self.current_job.state.solutions:
            self.job.state.offer(solution, strict=True)

    def result(self, stopped: Stop) -> Result:
        job, stages = self.job.restarted(), list(self.stages)
        known = [*self.job.state.solutions, *stages[-1].job.state.solutions]
        for solution in known:  # a later plan may refute an earlier proof
            for stage in stages:
                stage.job.state.offer(solution, strict=True)
        best = next(
            (each.job.state.solutions[0] for each in reversed(stages) if each.job.state.solutions), None
        )
        if len(stages) < len(job.problem.objectives):  # the starts may still decide the later objectives
            self._collect()
            best = lexicographic(len(job.problem.objectives)).best(self.job.state)
        results = [
            stage.result(stopped or "time-limit" if stage.job.clock.expired else stopped) for stage in stages
        ]
        proved = len(stages) == len(job.problem.objectives) and all(r.status == "optimal" for r in results)
        if best:
            job.state.offer(best)
        elif results[0].status == "infeasible":
            job.state.bound(LowerBoundSet(job.state.resolutions, []), results[0].bound_source)
        result = build_result(job, **self.options.record(stages[0].settings), **self.fields)
        unproved = [
            f"Not proved: {r.objectives[0]}, stage {k}."
            for k, r in enumerate(results, 1)
            if r.status == "feasible"
        ]
        notes = [
            *self.job.state.notes,
            *(note for each in results for note in each.notes),
            *unproved * self.options.exact,
        ]
        cut_short = next(
            (each.stopped for each in results if each.stopped), stopped if self.options.exact else None
        )
        return result.model_copy(
            update={
                "lexicographic": True,
                "status": "optimal" if proved else result.status,
                "solutions": tuple(each.model_copy(update={"proven": proved}) for each in result.solutions),
                "stopped": "interrupt"
                if stopped == "interrupt"
                else None
                if proved or result.status == "infeasible"
                else cut_short,
                "notes": tuple(dict.fromkeys(notes)),
                "evaluations": sum(each.job.state.evaluations for each in stages),
                "bound_source": results[-1].bound_source,
                "confirmed_by": results[0].confirmed_by if proved or not best else None,
                "reason": results[0].reason,
                "conflict": results[0].conflict,
                "history": (),
            }
            | ({} if all(each.confirmed_by for each in results) else {"confirmed_by": None})
        )


def _next_problem(stage: Job, objective: str, trust_bounds: bool) -> Problem:
    """The problem of `stage`, limited to the value that it reached, and with the next objective."""
    problem, name = stage.problem, stage.problem.objectives[0]
    fineness, obj = resolution(problem, name), float(stage.state.points[0, 0])
    if not fineness.on_grid:
        # A limit is met within the tolerance, which the proof of this stage may have used up already.
        bound = min(obj, stage.state.bound_set.ideal[0]) if trust_bounds else -float("inf")
        obj = min(obj, max(bound, obj - 0.99 * fineness.tolerance))
    if name in problem.limits:
        obj = min(obj, sign(name) * problem.limits[name])
    limits = {name: sign(name) * obj}
    return problem.with_terms(
        {"contract": {"deadline": problem.deadline}, "limits": limits, "objectives": [objective]}
    )


def lexicographic_fields(state: SearchState, solutions: Sequence[Solution]) -> dict[str, Any]:
    """The fields of a result whose one target is the lexicographic optimum."""
    proved = not lexicographic(len(state.resolutions)).open_zones(state)
    return {"lexicographic": True} | ({"status": "optimal"} if proved and solutions else {})
