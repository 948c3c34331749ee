"""The evaluator's own statement of the objectives that are sums of dated amounts, and so can be paid."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from psnp_opt.problem.measures import Measure, MeasureTerm
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .feasibility import Exact, as_rational, performed

Amounts: TypeAlias = Iterator[tuple[int, Exact]]  # each with the time at which it falls due


def _tardiness(problem: Problem, plan: Plan) -> Amounts:
    for activity, _, done in performed(problem, plan):
        if activity.due is not None and done.finish > activity.due:
            yield done.finish, as_rational(activity.weight) * (done.finish - activity.due)


def _earliness(problem: Problem, plan: Plan) -> Amounts:
    for activity, _, done in performed(problem, plan):
        if activity.due is not None and done.finish < activity.due:
            yield done.finish, as_rational(activity.earliness_weight) * (activity.due - done.finish)


DATED_AMOUNTS: dict[str, Callable[[Problem, Plan], Amounts]] = {
    "tardiness": _tardiness,
    "earliness": _earliness,
}


def amounts_of_measure(measure: Measure, plan: Plan) -> Amounts:
    for term in measure.terms:
        if term.activity is None:
            yield plan.end, _entry(term, plan.end)
            continue
        done = plan.schedule.get(term.activity)
        if done is None or term.mode not in (None, done.mode):
            continue
        if term.at == "work":
            yield from ((period + 1, _entry(term, period)) for period in done.periods)
        else:
            time = done.start if term.at == "start" else done.finish
            yield time, _entry(term, time)


def _entry(term: MeasureTerm, time: int) -> Exact:
    entries = term.by_time
    return as_rational(entries[min(time, len(entries) - 1)])
