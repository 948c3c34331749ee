"""The stages of `auto` where an objective or a limit is over scenarios."""

from functools import partial

from psnp_opt.evaluation.risk_values import own_sample
from psnp_opt.search.job import Job

from ..risk import perfect_information
from ..risk.planned_optima import offer_planned_optima
from .stages import Stage
from .tasks import Tasks


def risk_stages(solve: perfect_information.Solve) -> tuple[Stage, ...]:
    """The table. `solve` is `auto` itself, which the stages call for problems without scenarios."""
    return (
        Stage(
            name="repair of starts",
            tasks=Tasks.repairers,
            instant=True,
            reason="A start that breaks a few rules is often nearer to the best than any first plan.",
        ),
        Stage(
            name="plans for the planned durations",
            share=1 / 6,
            at_most=lambda size: 10,
            tasks=lambda tasks: [partial(offer_planned_optima, solve=solve)],
            reason="The shortest plan, and the best if all goes to plan, span what safety can cost.",
        ),
        Stage(
            name=perfect_information.SOURCE,
            applies=_has_explicit_scenarios,
            share=1 / 5,
            tasks=lambda tasks: [partial(perfect_information.post_bounds, solve=solve)],
            reason="In no scenario can a plan beat that scenario's own optimum.",
        ),
        Stage(
            name="search over the scenarios",
            tasks=lambda tasks: [partial(_search_until_the_end, tasks)],
            reason="Only a simulation can value a plan's order and buffers.",
        ),
    )


def _has_explicit_scenarios(job: Job) -> bool:
    return own_sample(job.problem).hypercube is None


def _search_until_the_end(tasks: Tasks, job: Job) -> None:
    while not (job.clock.expired or job.answered) and tasks.search(job):
        job = job.with_next_seed()
