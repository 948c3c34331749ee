"""Dynamic programming over the states of a small project without interruptions; see docs/methods/dp.md."""

from psnp_opt.search.job import Job

_MOST_ACTIVITIES = 40


def is_first_choice(job: Job) -> bool:
    """Whether the engines are so weak on the job that dynamic programming goes first."""
    return _may_apply(job) and (len(job.problem.objectives) > 1 or "hire-cost" in job.problem.criteria)


def is_second_choice(job: Job) -> bool:
    """Whether it is worth a try once other proofs have failed. Many modes make the graph too large."""
    few_modes = sum(map(len, job.instance.modes)) <= 1.5 * job.instance.size
    return (
        _may_apply(job) and few_modes and not is_first_choice(job) and job.problem.objectives != ("makespan",)
    )


def prove(job: Job) -> None:
    """Add what dynamic programming can prove to the job's state."""
    from . import fronts  # loads Numba

    fronts.prove(job)


def _may_apply(job: Job) -> bool:
    return job.instance.size <= _MOST_ACTIVITIES and "activities.preemptive" not in job.problem.features
