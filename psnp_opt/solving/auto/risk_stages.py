"""The stages of `auto` where an objective or a limit is over scenarios."""

from functools import partial

from psnp_opt.scenarios.sample import uncertainty_of
from psnp_opt.search.job import Job

from ..risk import perfect_information
from ..risk.planned_optima import offer_latest_finish_rule, offer_planned_optima
from .stages import Stage
from .tasks import HEURISTICS, Tasks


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
            name="latest-finish rule",
            applies=lambda job: uncertainty_of(job.problem).policy == "asap",
            share=1 / 20,
            tasks=lambda tasks: [partial(tasks.tools.attempt, HEURISTICS, offer_latest_finish_rule)],
            reason="The more durations vary, the less a plan's details matter, and the better this order is.",
        ),
        Stage(
            name=perfect_information.SOURCE,
            applies=lambda job: not uncertainty_of(job.problem).is_drawn,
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


def _search_until_the_end(tasks: Tasks, job: Job) -> None:
    while not (job.clock.expired or job.answered) and tasks.search(job):
        job = job.with_next_seed()
