"""Where a search over scenarios starts: the best plans for the planned durations."""

import numpy as np

from psnp_opt.evaluation.evaluator import evaluate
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


def offer_latest_finish_rule(job: Job) -> None:
    """Offer the first plan's modes, with the activities delayed until they start by their latest finishes.

    Under the policy `asap` only that order counts. The rule is hard to beat where durations vary widely.
    """
    from psnp_opt.heuristics import Kernel

    if not job.state.solutions:
        return
    shortest = Job(_planned_problems(job.problem)[0], job.clock)
    instance, kernel = shortest.instance, Kernel(shortest)
    modes = [each.mode for each in instance.assignments(job.state.solutions[0])]
    if any(mode not in usable for mode, usable in zip(modes, kernel.modes, strict=True)):
        return
    latest_finish = instance.windows().latest_finish
    order = np.array(sorted(instance.order, key=latest_finish.__getitem__))
    ranks, not_before = np.argsort(order), np.zeros(instance.size, np.int64)
    # Each pass settles at least the first activity that starts out of order.
    for _ in range(instance.size):
        plan = kernel.plan(kernel.decode(ranks, modes, not_before=not_before))
        starts = np.array([each.start for each in instance.assignments(plan)])
        not_before[order] = np.maximum.accumulate(starts[order])
        if (starts >= not_before).all() or job.clock.expired:
            break
    if evaluate(shortest.problem, plan).valid:  # the delays may pass the deadline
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
