"""A second proof of what a job has proved, by another engine that works from the problem as stated.

The second engine shares no presolve, time windows, objective tables or bounds with the first proof.
A fault in any of those then shows as a valid plan that the first proof ruled out.
"""

from psnp_opt.base.errors import ProofError
from psnp_opt.models.engines import backends
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.search.job import Job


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
    targets = () if whole else tuple(each for each in job.targets if not each.open_zones(job.state))
    if job.targets and not whole:  # the result shows only the targets' plans
        proven = [each for each in proven if any(each is target.best(job.state) for target in job.targets)]
    job.state.activity = f"cross-check with {name}"
    second = second or Job(job.problem, job.clock, job.seed, job.workers, targets=targets)
    for solution in job.state.solutions if targets else proven:
        second.state.offer(solution, strict=True)
    backend = backends.make_backend(name, second.instance, job.workers, job.seed, independent=True)
    driver = EpsilonConstraint(second, backend, name)
    try:
        if whole or targets:
            driver.run()
        if not whole:
            driver.confirm(proven)
    finally:  # a plan that was found before a refusal still counts
        for solution in (*second.state.solutions, *job.state.solutions):
            obj_values = second.state.obj_values(solution)
            for bound_set, source in ((first, job.state.bound_source), (second.state.bound_set, name)):
                if bound_set.contradicted_by(obj_values):
                    raise ProofError(
                        f"the engines disagree: {source} ruled out a valid plan worth "
                        f"{dict(solution.values)}. Publish neither result, and report this problem as a fault"
                    )
    for note in second.state.notes:
        job.state.note(note)
    if (whole or targets) and not second.answered:
        return False
    confirmed = second.state.proven()
    return whole or all(any(second.state.same(each, other) for other in confirmed) for each in proven)
