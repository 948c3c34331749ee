"""Single-objective solves that a negotiation rule makes along the way."""

from collections.abc import Iterable

from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job, SearchState
from psnp_opt.solving import registry


def solve_part(
    job: Job, problem: Problem, method: str, seconds: float | None, plans: Iterable[Plan] = ()
) -> SearchState:
    """Run `method`, with its default settings and from `plans`, on another problem within `job`."""
    part = Job(problem, job.clock.child(seconds), job.seed, job.workers, control=job.control)
    for plan in plans:
        part.state.offer(plan)
    loaded = registry.find(method).load("default")
    loaded.run(part, loaded.settings())
    job.state.count(part.state.evaluations)
    for note in part.state.notes:
        (job.state.fail if part.state.failed else job.state.note)(note)
    return part.state
