"""The evaluator's own account of a plan's cash, and of the contractor's balance."""

import math
from collections import defaultdict
from functools import cache
from typing import Literal, NamedTuple

from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem

from .feasibility import chosen_mode, loads


class Transaction(NamedTuple):
    """Money that changes hands. Only a penalty, which is a receipt, has a negative `amount`."""

    kind: Literal["receipt", "cost", "holding"]
    time: int
    amount: float
    source: str  # an activity, an event, a resource or a term of the contract


def event_time(problem: Problem, plan: Plan, event: str) -> int:
    return max((plan.schedule[member].finish for member in problem.event_members[event]), default=0)


def _spread(assignment: Assignment) -> list[int]:
    """The end of each period worked, or the finish if there is none."""
    return [period + 1 for period in assignment.periods] or [assignment.finish]


def _bills(problem: Problem, plan: Plan) -> list[tuple[int, float, str]]:
    """The date, amount and source of each bill."""
    payment, end = problem.contract.payment, plan.end
    if not payment.pays_incomes:
        amounts = payment.amounts or {
            e: n * payment.price / payment.shares for e, n in (plan.shares or {}).items()
        }
        return [(event_time(problem, plan, event), amount, event) for event, amount in amounts.items()]
    bills, billing_date = [], cache(problem.timing.billing_date)
    for activity in problem.activities:
        done = plan.schedule[activity.id]
        earned = _spread(done) if payment.earned == "spread" else [done.finish]
        bills += [(billing_date(time, end), activity.income / len(earned), activity.id) for time in earned]
    return bills


def receipts(problem: Problem, plan: Plan) -> list[Transaction]:
    """What the client pays the contractor, less a penalty."""
    contract, payment, end = problem.contract, problem.contract.payment, plan.end
    receipt_date, total = cache(problem.timing.receipt_date), problem.total_bills
    paid = [(0, payment.prepay * total, "prepayment")]
    paid += [
        (receipt_date(date), bill * payment.net_share, source) for date, bill, source in _bills(problem, plan)
    ]
    paid.append((problem.timing.close(end), payment.retention * (1 - payment.prepay) * total, "retention"))
    if contract.due is not None:
        paid.append((receipt_date(end), contract.early_bonus * max(0, contract.due - end), "bonus"))
        if "delay-penalty" in contract.in_cash:
            paid.append(
                (receipt_date(end), -(contract.late_penalty or 0) * max(0, end - contract.due), "penalty")
            )
    return [Transaction("receipt", *each) for each in paid if each[1]]


def costs(problem: Problem, plan: Plan) -> list[Transaction]:
    """What the contractor pays for the activities, for overhead and, if that is in cash, for hiring."""
    contract, paid = problem.contract, []
    for activity in problem.activities:
        cost, done = chosen_mode(activity, plan).cost, plan.schedule[activity.id]
        if contract.costs_paid == "spread":
            times = _spread(done)
        else:
            times = [done.start if contract.costs_paid == "start" else done.finish]
        paid += [(time, cost / len(times), activity.id) for time in times]
    if contract.overhead:
        paid += [(time, contract.overhead, "overhead") for time in range(1, plan.end + 1)]
    for resource in problem.resources if "hire-cost" in contract.in_cash else ():
        for load in loads(problem, plan, resource) if resource.hire_cost else ():
            cost = resource.hire_cost * float(max(0, load.use - load.own))
            paid += [(period + 1, cost, resource.id) for period in range(load.start, load.stop)]
    return [Transaction("cost", *each) for each in paid if each[1]]


def holding(problem: Problem, plan: Plan) -> list[Transaction]:
    """The cost, at each time, of holding all the work that was finished before it."""
    rate = problem.contract.holding_rate
    if not rate:
        return []
    finished: dict[int, float] = defaultdict(float)
    for activity in problem.activities:
        finished[plan.schedule[activity.id].finish] += chosen_mode(activity, plan).cost
    flows, held = [], 0.0
    for time in range(min(finished), plan.end):
        held += finished.get(time, 0.0)
        if held:
            flows.append(Transaction("holding", time + 1, rate * held, ""))
    return flows


def cash_flows(problem: Problem, plan: Plan) -> list[Transaction]:
    """All of the contractor's receipts, costs and holding costs, in order of time."""
    flows = receipts(problem, plan) + costs(problem, plan) + holding(problem, plan)
    return sorted(flows, key=lambda flow: flow.time)


def present_value(problem: Problem, flows: list[Transaction]) -> float:
    discount = problem.timing.discount
    return math.fsum(flow.amount * discount(flow.time) for flow in flows)


def discounted_balances(problem: Problem, flows: list[Transaction], end: int) -> list[float]:
    """balance(t) × v(t) from time 0 to the close, for a plan with the makespan `end`.

    In these terms savings keep their value, and a debt grows by the excess of the borrowing rate.
    """
    timing = problem.timing
    net = [0.0] * (timing.close(end) + 1)
    for flow in flows:
        net[flow.time] += flow.amount if flow.kind == "receipt" else -flow.amount
    balance, balances = 0.0, []
    for time, cash in enumerate(net):
        if balance < 0:
            balance += balance * timing.debt_rate(time - 1)
        balance += cash * timing.discount(time)
        balances.append(balance)
    return balances


def balances(problem: Problem, plan: Plan) -> list[float]:
    """The contractor's balance, with interest, at each time from 0 to the close."""
    discounted = discounted_balances(problem, cash_flows(problem, plan), plan.end)
    return [each / max(problem.timing.discount(time), 1e-280) for time, each in enumerate(discounted)]
