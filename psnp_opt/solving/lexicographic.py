"""Lexicographic optimisation: each objective in turn, with those before it limited to their best values."""

import math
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

from .default_deadline import with_deadline_of
from .options import SolveOptions
from .runner import Procedure, Stop
from .search import Search
from .starts import Starts
from .status import build_result

# Of the time left, for each stage of an exact method but the last. A stage matters more than all after it,
# and leaves them the time that it does not need.
_EXACT_SHARE = 0.7
_NEARLY_ALL = 0.99  # of a tolerance, so that the plan which set a limit surely meets it


class Lexicographic(Procedure):
    """One single-objective search for each objective, so any method for one objective can do it.

    Attributes:
        starts: Plans to begin from.
        stages: The searches begun so far.
    """

    def __init__(self, job: Job, options: SolveOptions) -> None:
        super().__init__(job, options)
        self.starts = Starts(job)
        first = with_deadline_of(job.problem, job.problem.with_objectives(job.problem.objectives[:1]))
        self.stages = [self._stage(first, 0)]

    @property
    def current_job(self) -> Job:
        return self.stages[-1].job

    @property
    def job_with_plans(self) -> Job:
        all_began = len(self.stages) == len(self.job.problem.objectives)
        return self.current_job if all_began else self.job

    def _stage(self, problem: Problem, number: int) -> Search:
        job, left = self.job, len(self.job.problem.objectives) - number
        share = _EXACT_SHARE if self.options.exact and left > 1 else 1 / left
        budget = None
        if job.evaluations is not None:
            budget = math.ceil((job.evaluations - job.state.evaluations) / left)
        stage = Job(problem, job.clock.child(job.clock.remaining * share), job.seed, job.workers, budget)
        stage.control = job.control
        stage.state.activity = f"{problem.objectives[0]}, stage {number + 1}"
        return Search(stage, self.options)

    def work(self) -> None:
        job, names = self.job, self.job.problem.objectives
        first = self.stages[0]
        first.starts, self.starts.also_for = self.starts, first.job.state  # it repairs the invalid ones
        for number in range(1, len(names) + 1):
            stage = self.stages[-1]
            for solution in job.state.solutions:
                stage.job.state.offer(solution, strict=True)
            try:
                stage.work()
            finally:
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

    def _best(self, stages: list[Search]) -> Solution | None:
        """The best plan so far. Each stage sees all plans, since a later one may refute an earlier proof."""
        for solution in [*self.job.state.solutions, *stages[-1].job.state.solutions]:
            for stage in stages:
                stage.job.state.offer(solution, strict=True)
        objectives = len(self.job.problem.objectives)
        if len(stages) < objectives:  # the starts may still decide the later objectives
            self._collect()
            return lexicographic(objectives).best(self.job.state)
        for stage in reversed(stages):
            if stage.job.state.solutions:
                return stage.job.state.solutions[0]
        return None

    def result(self, stopped: Stop) -> Result:
        job, stages = self.job.restarted(), list(self.stages)
        best = self._best(stages)
        results = [stage.result(_why_ended(stage, stopped)) for stage in stages]
        first = results[0]
        all_ran = len(stages) == len(job.problem.objectives)
        proved = all_ran and all(each.status == "optimal" for each in results)
        if best:
            job.state.offer(best)
        elif first.status == "infeasible":
            job.state.bound(LowerBoundSet(job.state.resolutions, []), first.bound_source)
        result = build_result(job, **self.options.record(stages[0].settings), **self.fields)
        settled = proved or result.status == "infeasible"
        confirmed = (proved or not best) and all(each.confirmed_by for each in results)
        return result.model_copy(
            update={
                "lexicographic": True,
                "status": "optimal" if proved else result.status,
                "solutions": tuple(each.model_copy(update={"proven": proved}) for each in result.solutions),
                "stopped": self._cut_short_by(stopped, results, settled),
                "notes": self._notes(results),
                "evaluations": sum(each.job.state.evaluations for each in stages),
                "bound_source": results[-1].bound_source,
                "confirmed_by": first.confirmed_by if confirmed else None,
                "reason": first.reason,
                "conflict": first.conflict,
                "history": (),
            }
        )

    def _cut_short_by(self, stopped: Stop, results: list[Result], settled: bool) -> str | None:
        if stopped == "interrupt":
            return stopped
        if settled:
            return None
        for each in results:
            if each.stopped:
                return each.stopped
        return stopped if self.options.exact else None  # a heuristic is meant to use up its time

    def _notes(self, results: list[Result]) -> tuple[str, ...]:
        notes = [*self.job.state.notes, *(note for each in results for note in each.notes)]
        for number, each in enumerate(results, 1):
            if self.options.exact and each.status == "feasible":
                notes.append(f"Not proved: {each.objectives[0]}, stage {number}.")
        return tuple(dict.fromkeys(notes))


def _why_ended(stage: Search, stopped: Stop) -> Stop:
    """What ended a stage early: whatever ended the run, or else its own share of the time."""
    if not stopped and stage.job.clock.expired:
        return "time-limit"
    return stopped


def _next_problem(stage: Job, objective: str, trust_bounds: bool) -> Problem:
    """The problem of `stage`, limited to the value that it reached, and with the next objective."""
    problem, name = stage.problem, stage.problem.objectives[0]
    fineness, obj = resolution(problem, name), float(stage.state.points[0, 0])
    if not fineness.on_grid:
        # A limit is met within the tolerance, which the proof of this stage may have used up already.
        bound = stage.state.bound_set.ideal[0] if trust_bounds else -math.inf
        obj = min(obj, max(bound, obj - _NEARLY_ALL * fineness.tolerance))
    if name in problem.limits:
        obj = min(obj, sign(name) * problem.limits[name])
    limits = {name: sign(name) * obj}
    return problem.with_terms(
        {"contract": {"deadline": problem.deadline}, "limits": limits, "objectives": [objective]}
    )


def lexicographic_fields(state: SearchState, solutions: Sequence[Solution]) -> dict[str, Any]:
    """The fields of a result whose one target is the lexicographic optimum."""
    fields: dict[str, Any] = {"lexicographic": True}
    if solutions and not lexicographic(len(state.resolutions)).open_zones(state):
        fields["status"] = "optimal"
    return fields
