"""A bound on `mean:X` by perfect information.

Whatever the plan, what it becomes in a scenario is a schedule for that scenario's durations. So no plan does
better there than the scenario's own optimum, and the mean of bounds on those optima is a bound on `mean:X`.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.intervals import CONFIDENCE, student
from psnp_opt.evaluation.risk_values import own_sample, scenario_problem
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link
from psnp_opt.problem.runs import earliest_allowed, latest_outcome
from psnp_opt.results.risk import StatisticalBound
from psnp_opt.scenarios.sample import Sample, sample_of, uncertainty_of
from psnp_opt.search.job import Job

SOURCE = "perfect information"

# Drawn scenarios to bound. With 30 their mean is about normal, and each still gets time for a good bound.
_DRAWN = 30
_OWN_SEEDS = 1 << 40  # added to the problem's seed, so that these scenarios are neither searched nor reported
_LONGEST_OVERRUN = 0.5  # seconds; the simple bounds need no time, but very many scenarios do

Solve = Callable[[Job], None]


def mean_of(problem: Problem, objective: str) -> str | None:
    """X, if `objective` is `mean:X` and methods can bound X."""
    risk = problem.objective(objective).risk
    if risk is None or risk.kind != "mean" or problem.objective(risk.of).coded:
        return None
    return risk.of


def post_bounds(job: Job, solve: Solve) -> None:
    """Bound each of the job's objectives that is a mean over explicit scenarios."""
    problem = job.problem
    means = {axis: of for axis, name in enumerate(problem.objectives) if (of := mean_of(problem, name))}
    for done, (axis, objective) in enumerate(means.items()):
        sample = own_sample(problem)
        bounds = list(_bounds(job.stage(job.clock.remaining / (len(means) - done)), objective, sample, solve))
        if len(bounds) == len(sample) and all(map(math.isfinite, bounds)):
            job.state.bound_axis(axis, float(sample.probabilities @ bounds), SOURCE)


def statistical_bound(job: Job, solve: Solve) -> StatisticalBound | None:
    """For one objective that is a mean over drawn scenarios, a bound that holds with 95% confidence."""
    problem = job.problem
    objective = mean_of(problem, problem.objectives[0])
    if objective is None or len(problem.objectives) > 1:
        return None
    # Each scenario is drawn on its own, so that Student's t applies.
    first_seed = uncertainty_of(problem).seed + _OWN_SEEDS + _DRAWN * job.seed
    bounds: list[float] = []
    for done in range(_DRAWN):
        part = job.stage(job.clock.remaining / (_DRAWN - done))
        bounds += _bounds(part, objective, sample_of(problem, 1, first_seed + done), solve)
    if len(bounds) < _DRAWN or not all(map(math.isfinite, bounds)):
        return None
    margin = student(_DRAWN - 1, CONFIDENCE) * float(np.std(bounds, ddof=1)) / math.sqrt(_DRAWN)
    least = float(np.mean(bounds)) - margin
    return StatisticalBound(bound=problem.objective(objective).sign * least + 0.0, scenarios=_DRAWN)


def _bounds(job: Job, objective: str, sample: Sample, solve: Solve) -> Iterator[float]:
    """For each scenario, until one has none, a bound on its optimum in minimisation sense."""
    for row in range(len(sample)):
        clock = job.clock.child(job.clock.remaining / (len(sample) - row))
        if job.clock.cancelled or job.clock.elapsed > job.clock.limit + _LONGEST_OVERRUN:
            return
        try:
            relaxed = relaxation(job.problem, scenario_problem(job.problem, sample, row), objective)
        except InputError:  # such as outcomes that reach past the limit on deadlines
            return
        scenario_job = Job(relaxed, clock, job.seed, job.workers, job.evaluations)
        solve(scenario_job)
        yield scenario_job.state.bound_set.ideal[0]


def relaxation(problem: Problem, scenario: Problem, objective: str) -> Problem:
    """A problem whose plans include all that any plan of `problem` can become in `scenario`.

    It keeps only the rules that the policy keeps, and its deadline covers every outcome.
    """
    longest = [max(mode.duration for mode in activity.modes) for activity in scenario.activities]
    kept = problem.model_fields_set - {"limits", "uncertainty", "variant"}
    given: dict[str, Any] = {key: getattr(problem, key) for key in kept}
    given["activities"] = [_freed(activity) for activity in scenario.activities]
    given["links"] = [
        link.model_copy(update={"max_lag": None}) for link in problem.links if _always_holds(link)
    ]
    given["weights"] = problem.weights if objective == "weighted-sum" else {}
    contract = problem.contract.model_dump(exclude_unset=True, exclude_none=True)
    given["contract"] = contract | {"deadline": latest_outcome(problem, problem.deadline, longest)}
    return Problem.from_dict(given | {"objectives": [objective]})


def _always_holds(link: Link) -> bool:
    """Under any other link the target may be planned first, and then does not wait for its source."""
    return link.type in ("FS", "SS") and link.lag is not None and link.lag >= 0


def _freed(activity: Activity) -> dict[str, Any]:
    data = activity.model_dump(exclude_unset=True, exclude={"latest_start", "deadline", "min_run", "fixed"})
    data["release"] = earliest_allowed(activity)
    if activity.fixed:
        data["fixed"] = {"mode": activity.fixed.mode}
    return data
