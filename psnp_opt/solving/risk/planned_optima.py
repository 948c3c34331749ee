"""Where a search over scenarios starts: the best plans for the planned durations."""

from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job

from .perfect_information import Solve


def offer_planned_optima(job: Job, solve: Solve) -> None:
    problems = _planned_problems(job.problem)
    for done, problem in enumerate(problems):
        clock = job.clock.child(job.clock.remaining / (len(problems) - done))
        planned = Job(problem, clock, job.seed, job.workers, job.evaluations)
        solve(planned)
        for plan in planned.state.solutions:
            job.state.offer(plan)


def _planned_problems(problem: Problem) -> list[Problem]:
    """The problem without its scenarios: for the makespan, and for each objective that it asks about."""
    certain = [name for name in problem.criteria if not problem.objective(name).over_scenarios]
    underlying = [risk.of for name in problem.criteria if (risk := problem.objective(name).risk)]
    limits = {name: limit if name in certain else None for name, limit in problem.limits.items()}
    weights = {} if problem.objective("weighted-sum").over_scenarios else problem.weights
    terms = {"contract": {"deadline": problem.deadline}, "limits": limits, "weights": weights}
    names = dict.fromkeys(
        ["makespan", *underlying, *(name for name in certain if name in problem.objectives)]
    )
    return [problem.with_terms(terms | {"objectives": [name]}) for name in names]
