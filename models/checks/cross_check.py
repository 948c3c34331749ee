"""A second proof of what a job has proved, by another engine that works from the problem as stated.

The second engine shares no presolve, time windows, objective tables or bounds with the first proof.
A fault in any of those then shows as a valid plan that the first proof ruled out.
"""

from psnp_opt.base.errors import ProofError
from psnp_opt.models.engines import backends
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.problem.plan import Solution
from psnp_opt.search.job import Job, SearchState
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.search.targets import Target


def cross_check(job: Job, name: str, second: Job | None = None) -> bool:
    """Prove again all that `job` has proved: an optimum, points of a front, a whole front, or infeasibility.

    Args:
        job: The finished job. Only its notes change.
        name: The second engine.
        second: The second engine's own job, to keep its bounds and go on from them. By default, a new one.

    Returns:
        Whether the second proof was finished.

    Raises:
        ProofError: A valid plan contradicts one of the two proofs.
        TooLargeError: The second engine's model would not fit in memory.
    """
    first, proven = job.state.bound_set, job.state.proven()
    whole = not job.state.open_zones()
    targets: tuple[Target, ...] = ()
    if job.targets and not whole:  # the result shows only the targets' plans
        targets = tuple(each for each in job.targets if not each.open_zones(job.state))
        shown = [target.best(job.state) for target in job.targets]
        proven = [each for each in proven if any(each is best for best in shown)]
    job.state.activity = f"cross-check with {name}"
    second = second or Job(job.problem, job.clock, job.seed, job.workers, targets=targets)
    starts = job.state.solutions if targets else proven
    for solution in starts:
        second.state.offer(solution, strict=True)
    backend = backends.make_backend(name, second.instance, job.workers, job.seed, independent=True)
    driver = EpsilonConstraint(second, backend, name)
    try:
        if whole or targets:
            driver.run()
        if not whole:
            driver.confirm(proven)
    finally:  # a plan that was found before a refusal still counts
        plans = [*second.state.solutions, *job.state.solutions]
        _confront(second.state, plans, first, job.state.bound_source)
        _confront(second.state, plans, second.state.bound_set, name)
    for note in second.state.notes:
        job.state.note(note)
    if (whole or targets) and not second.answered:
        return False
    if whole:
        return True
    confirmed = second.state.proven()
    return all(any(second.state.same(each, other) for other in confirmed) for each in proven)


def _confront(state: SearchState, plans: list[Solution], bound_set: LowerBoundSet, source: str) -> None:
    """Raise `ProofError` if `bound_set`, which came from `source`, rules out one of these valid plans."""
    for plan in plans:
        if bound_set.contradicted_by(state.obj_values(plan)):
            raise ProofError(
                f"the engines disagree: {source} ruled out a valid plan worth "
                f"{dict(plan.values)}. Publish neither result, and report this problem as a fault"
            )
