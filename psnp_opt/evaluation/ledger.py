"""A plan's ledger: the dated payments that the problem's flows give for it."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from psnp_opt.problem.flows import Basis, DateRule, Flow, Kind
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .cash import event_time
from .feasibility import chosen_mode, loads


class LedgerEntry(NamedTuple):
    """One payment. `amount` is positive if the contractor receives it, and negative if it pays."""

    kind: Kind
    time: int
    amount: float
    source: str  # the activity, event or resource; empty for the whole project
    arises: int  # when it was earned or incurred, before billing and delay


def ledger(problem: Problem, plan: Plan) -> list[LedgerEntry]:
    """All of the contractor's payments under a well-formed `plan`, in order of time."""
    entries, end = [], plan.end
    for flow in problem.flows:
        if rate := flow.sign("contractor") * flow.rate:
            parts = [part for part in _parts(problem, plan, flow) if part[1]]
            dates = flow.paid_at(problem.timing, [time for time, *_ in parts], end).tolist()
            entries += [
                LedgerEntry(flow.kind, date, rate * size, source, time)
                for date, (time, size, source) in zip(dates, parts, strict=True)
            ]
    return sorted(entries, key=lambda entry: entry.time)


def _parts(problem: Problem, plan: Plan, flow: Flow) -> Iterator[tuple[int, float, str]]:
    """Each time at which `flow` arises, with its basis then and its source."""
    contract, end = problem.contract, plan.end
    if flow.basis in (Basis.INCOME, Basis.COST):
        yield from _by_activity(problem, plan, flow)
    elif flow.date is DateRule.EVENT:
        sizes = contract.payment.amounts if flow.basis is Basis.MILESTONE else plan.shares or {}
        yield from ((event_time(problem, plan, event), size, event) for event, size in sizes.items())
    elif flow.basis is Basis.HIRING:
        for resource in problem.resources:
            for load in loads(problem, plan, resource) if resource.hire_cost else ():
                cost = resource.hire_cost * float(max(0, load.use - load.own))
                yield from ((period + 1, cost, resource.id) for period in range(load.start, load.stop))
    else:
        late = end - (contract.due or 0)
        size = {Basis.ONE: 1, Basis.PERIODS_EARLY: max(0, -late), Basis.PERIODS_LATE: max(0, late)}[
            flow.basis
        ]
        times = {DateRule.TIME_ZERO: [0], DateRule.END: [end], DateRule.EACH_PERIOD: [*range(1, end + 1)]}
        yield from ((time, size, "") for time in times[flow.date])


def _by_activity(problem: Problem, plan: Plan, flow: Flow) -> Iterator[tuple[int, float, str]]:
    finished = [0.0] * (plan.end + 1)
    for activity in problem.activities:
        done, mode = plan.schedule[activity.id], chosen_mode(activity, plan)
        size = activity.income if flow.basis is Basis.INCOME else mode.cost
        if flow.date is DateRule.AFTER_FINISH:
            finished[done.finish] += size
        elif flow.date is DateRule.SPREAD and mode.duration:
            yield from ((period + 1, size / mode.duration, activity.id) for period in done.periods)
        else:
            yield done.start if flow.date is DateRule.START else done.finish, size, activity.id
    yield from ((time, size, "") for time, size in enumerate(accumulate(finished[:-1]), 1))
