"""A plan's ledger: the dated payments that the problem's flows give for it."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.problem.charges import Charge
from psnp_opt.problem.flows import Basis, DateRule, Flow, Kind
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .cash import Account, event_time
from .feasibility import loads

_ROUNDING = 1e-9  # of all the amounts; two ways of adding them up differ by far less


class LedgerEntry(NamedTuple):
    """One payment. `amount` is positive if the contractor receives it, and negative if it pays."""

    kind: Kind
    time: int
    amount: float
    source: str  # the activity, event or resource; empty for the whole project
    arises: int  # when it was earned or incurred, before billing and delay


class FlowPayments(NamedTuple):
    """The payments of one flow, as arrays of equal length. A large plan in hours has a million."""

    kind: Kind
    times: NDArray[np.int64]
    amounts: NDArray[np.float64]
    sources: NDArray[np.int64]  # each is a position in `names`
    names: list[str]
    arises: NDArray[np.int64]


class _Part(NamedTuple):
    """A time at which a flow arises, with the size of its basis then. It may repeat at the next times."""

    time: int
    size: float
    source: str = ""
    repeats: int = 1


def ledger(problem: Problem, plan: Plan) -> list[LedgerEntry]:
    """All of the contractor's payments under a well-formed `plan`, one by one and in order of time."""
    entries = []
    for flow in payments_by_flow(problem, plan):
        columns = (each.tolist() for each in (flow.times, flow.amounts, flow.sources, flow.arises))
        for time, amount, source, arises in zip(*columns, strict=True):
            entries.append(LedgerEntry(flow.kind, time, amount, flow.names[source], arises))
    return sorted(entries, key=lambda entry: entry.time)


def payments_by_flow(problem: Problem, plan: Plan) -> list[FlowPayments]:
    """All of the contractor's payments under a well-formed `plan`.

    Raises:
        RuntimeError: If they do not add up to the evaluator's cash, as when a term has no flow.
    """
    flows, end = [], plan.end
    for flow in problem.flows:
        rate = flow.sign("contractor") * flow.rate
        if not rate:
            continue
        parts = [part for part in _parts(problem, plan, flow) if part.size]
        repeats = np.array([part.repeats for part in parts], dtype=np.int64)
        of_part = np.repeat(np.arange(len(parts)), repeats)
        since_first = np.arange(len(of_part)) - (repeats.cumsum() - repeats)[of_part]
        arises = np.array([part.time for part in parts], dtype=np.int64)[of_part] + since_first
        amounts = rate * np.array([part.size for part in parts], dtype=float)[of_part]
        positions = {name: k for k, name in enumerate(dict.fromkeys(part.source for part in parts))}
        sources = np.array([positions[part.source] for part in parts], dtype=np.int64)[of_part]
        times = flow.paid_at(problem.timing, arises, end)
        flows.append(FlowPayments(flow.kind, times, amounts, sources, list(positions), arises))
    _reconcile(flows, Account(problem, plan))
    return flows


def _reconcile(flows: list[FlowPayments], account: Account) -> None:
    times = np.concatenate([np.zeros(0, np.int64), *(flow.times for flow in flows)])
    amounts = np.concatenate([np.zeros(0), *(flow.amounts for flow in flows)])
    listed = np.bincount(times, amounts, minlength=len(account.net))
    evaluated = np.pad(account.net, (0, len(listed) - len(account.net)))
    differences = np.abs(listed - evaluated)
    if differences.max() > _ROUNDING * np.abs(amounts).sum():
        time = int(differences.argmax())
        raise RuntimeError(
            f"the cash-flow table has {listed[time]:.10g} at time {time}, but the evaluator has "
            f"{evaluated[time]:.10g}: a term of the contract is missing from problem/flows.py"
        )


def _parts(problem: Problem, plan: Plan, flow: Flow) -> Iterator[_Part]:
    if flow.basis in (Basis.INCOME, Basis.COST):
        yield from _by_activity(problem, plan, flow)
    elif flow.date is DateRule.EVENT:
        sizes = problem.contract.payment.amounts if flow.basis is Basis.MILESTONE else plan.shares or {}
        for event, size in sizes.items():
            yield _Part(event_time(problem, plan, event), size, event)
    elif flow.basis is Basis.HIRING:
        yield from _hiring(problem, plan)
    elif flow.basis is Basis.CHARGES:
        for charge in problem.cash_charges:
            yield from _charged(problem, plan, charge)
    else:
        end = plan.end
        late = end - (problem.contract.due or 0)
        sizes_by_basis = {Basis.ONE: 1, Basis.PERIODS_EARLY: max(0, -late), Basis.PERIODS_LATE: max(0, late)}
        times = {DateRule.TIME_ZERO: [0], DateRule.END: [end], DateRule.EACH_PERIOD: [*range(1, end + 1)]}
        for time in times[flow.date]:
            yield _Part(time, sizes_by_basis[flow.basis])


def _hiring(problem: Problem, plan: Plan) -> Iterator[_Part]:
    for resource in problem.resources:
        if not resource.hire_cost:
            continue
        for load in loads(problem, plan, resource):
            cost = resource.hire_cost * float(max(0, load.use - load.own))
            yield _Part(load.start + 1, cost, resource.id, repeats=load.stop - load.start)


def _charged(problem: Problem, plan: Plan, charge: Charge) -> Iterator[_Part]:
    if charge.activity is None:
        yield _Part(plan.end, charge.curve.at(plan.end))
        return
    source = problem.activities[charge.activity].id
    done = plan.schedule.get(source)
    if done is None or charge.mode not in (None, done.mode - 1):
        return
    if charge.at == "work":
        for period in done.periods:
            yield _Part(period + 1, charge.curve.at(period), source)
    else:
        time = done.start if charge.at == "start" else done.finish
        yield _Part(time, charge.curve.at(time), source)


def _by_activity(problem: Problem, plan: Plan, flow: Flow) -> Iterator[_Part]:
    end = plan.end
    finished = [0.0] * (end + 1)
    for i, activity in enumerate(problem.activities):
        done = plan.schedule.get(activity.id)
        if done is None or (flow.activities is not None and i not in flow.activities):
            continue
        mode = activity.modes[done.mode - 1]
        size = activity.income if flow.basis is Basis.INCOME else mode.cost
        if flow.date is DateRule.AFTER_FINISH:
            finished[done.finish] += size
        elif flow.date is DateRule.SPREAD and mode.duration:
            for start, stop in done.segments:
                yield _Part(start + 1, size / mode.duration, activity.id, repeats=stop - start)
        else:
            times = {DateRule.TIME_ZERO: 0, DateRule.START: done.start, DateRule.END: end}
            yield _Part(times.get(flow.date, done.finish), size, activity.id)
    for time, held in enumerate(accumulate(finished[:-1]), 1):
        yield _Part(time, held)
