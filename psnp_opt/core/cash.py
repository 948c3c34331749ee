"""A plan's cash flows, and the contractor's balance."""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

from .feasibility import chosen_mode
from .plan import Plan
from .problem import Problem


class Flow(NamedTuple):
    """Money that changes hands. `amount` is never negative; `source` is an activity or an event."""

    kind: Literal["receipt", "cost", "holding"]
    time: int
    amount: float
    source: str


def event_time(problem: Problem, plan: Plan, event: str) -> int:
    return max((plan.schedule[member].finish for member in problem.event_members[event]), default=0)


def receipts(problem: Problem, plan: Plan) -> list[Flow]:
    """What the client pays the contractor. A prepayment has the source "prepayment"."""
    payment, end = problem.contract.payment, plan.end
    if payment.pays_incomes:
        return [
            Flow(
                "receipt", payment.date(plan.schedule[activity.id].finish, end), activity.income, activity.id
            )
            for activity in problem.activities
            if activity.income
        ]
    amounts = payment.amounts or {event: n * payment.share_amount for event, n in (plan.shares or {}).items()}
    flows = [Flow("receipt", 0, payment.prepay * payment.price, "prepayment")]
    flows += [Flow("receipt", event_time(problem, plan, key), amount, key) for key, amount in amounts.items()]
    return [flow for flow in flows if flow.amount]


def costs(problem: Problem, plan: Plan) -> list[Flow]:
    """What the contractor pays for the activities."""
    flows, paid = [], problem.contract.costs_paid
    for activity in problem.activities:
        mode, assignment = chosen_mode(activity, plan), plan.schedule[activity.id]
        if paid == "spread" and mode.duration:
            times = [period + 1 for start, stop in assignment.segments for period in range(start, stop)]
        else:
            times = [assignment.start if paid == "start" else assignment.finish]
        flows += [Flow("cost", time, mode.cost / len(times), activity.id) for time in times if mode.cost]
    return flows


def holding(problem: Problem, plan: Plan) -> list[Flow]:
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
            flows.append(Flow("holding", time + 1, rate * held, ""))
    return flows


def cash_flows(problem: Problem, plan: Plan) -> list[Flow]:
    """All of the contractor's receipts, costs and holding costs, in order of time."""
    flows = receipts(problem, plan) + costs(problem, plan) + holding(problem, plan)
    return sorted(flows, key=lambda flow: flow.time)


def present_value(problem: Problem, flows: list[Flow]) -> float:
    force = problem.contract.log_rate(problem.contract.discount_rate)
    return math.fsum(flow.amount * math.exp(-force * flow.time) for flow in flows)


def discounted_balances(problem: Problem, flows: list[Flow], end: int) -> list[float]:
    """balance(t) × v(t) for t = 0 … `end`.

    In these terms savings keep their value, and a debt grows by the excess of the borrowing rate.
    """
    net = [0.0] * (end + 1)
    for flow in flows:
        net[flow.time] += flow.amount if flow.kind == "receipt" else -flow.amount
    contract = problem.contract
    growth, balance, balances = math.exp(contract.debt_log_rate), 0.0, []
    for time, cash in enumerate(net):
        balance = (balance * growth if balance < 0 else balance) + cash * contract.discount(time)
        balances.append(balance)
    return balances


def balances(problem: Problem, plan: Plan) -> list[float]:
    """The contractor's balance, with interest, at each time from 0 to the end."""
    discounted = discounted_balances(problem, cash_flows(problem, plan), plan.end)
    return [each / max(problem.contract.discount(time), 1e-280) for time, each in enumerate(discounted)]
