"""Dynamic programming over the states of a small project without interruptions; see docs/dp.md."""

from psnp_opt.core.job import Job

_MOST_ACTIVITIES = 40


def prove(job: Job) -> None:
    """Add what dynamic programming can prove to the job's state. Numba is loaded only if it may apply."""
    problem = job.problem
    if job.instance.size > _MOST_ACTIVITIES or "activities.preemptive" in problem.features:
        return
    if len(problem.objectives) > 1 or "hire-cost" in problem.criteria:
        from . import fronts

        fronts.prove(job)
