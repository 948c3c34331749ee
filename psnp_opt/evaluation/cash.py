"""The evaluator's own account of a plan's cash, and of the contractor's balance."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem

from .amounts import DATED_AMOUNTS, amounts_of_measure
from .feasibility import loads, performed

ByTime: TypeAlias = NDArray[np.float64]

_SMALLEST_DISCOUNT = 1e-280  # a balance divided by less would overflow


class Transaction(NamedTuple):
    """A payment by the client. Only a penalty has a negative `amount`."""

    time: int
    amount: float
    source: str  # an event or a term of the contract; empty for the activities' incomes


def event_time(problem: Problem, plan: Plan, event: str) -> int:
    """The latest finish among the event's activities that are performed."""
    members = (plan.schedule[each] for each in problem.event_members[event] if each in plan.schedule)
    return max((member.finish for member in members), default=0)


class Account:
    """The contractor's cash under a well-formed plan. Each array runs from time 0 to the balance's end."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem, self._plan, self._contract = problem, plan, problem.contract
        self.end = plan.end

    @cached_property
    def _last_time(self) -> int:
        return self._problem.timing.balance_end(self.end)

    @cached_property
    def _discounts(self) -> ByTime:
        return self._problem.timing.discounts(self._last_time)

    def _zeros(self) -> ByTime:
        return np.zeros(self._last_time + 1)

    def present_value(self, amounts: ByTime) -> float:
        return math.fsum((amounts * self._discounts).tolist())

    @cached_property
    def payments(self) -> list[Transaction]:
        """What the client pays the contractor, less a penalty."""
        contract, payment, timing = self._contract, self._contract.payment, self._problem.timing
        billing_dates, bills, sources = self._bills()
        received = zip(timing.receipt_dates(billing_dates).tolist(), bills, sources, strict=True)
        total = self._total_bills()
        paid = [(0, payment.prepay * total, "prepayment")]
        paid += [(time, bill * payment.net_share, source) for time, bill, source in received]
        paid.append((timing.close(self.end), payment.retention * (1 - payment.prepay) * total, "retention"))
        if contract.due is not None:
            settled = timing.receipt_date(self.end)
            paid.append((settled, contract.early_bonus * max(0, contract.due - self.end), "bonus"))
            if "delay-penalty" in contract.in_cash:
                penalty = (contract.late_penalty or 0) * max(0, self.end - contract.due)
                paid.append((settled, -penalty, "penalty"))
        return [Transaction(time, amount, source) for time, amount, source in paid if amount]

    def _total_bills(self) -> float:
        payment = self._contract.payment
        if payment.pays_incomes:
            return sum(activity.income for activity, _, _ in performed(self._problem, self._plan))
        return payment.price + sum(payment.amounts.values())

    def _bills(self) -> tuple[list[int], list[float], list[str]]:
        """The dates, amounts and sources of the bills."""
        problem, plan, payment = self._problem, self._plan, self._contract.payment
        if not payment.pays_incomes:
            amounts = dict(payment.amounts)
            if payment.model == "negotiated":
                amounts = {
                    e: count * payment.price / payment.shares for e, count in (plan.shares or {}).items()
                }
            return [event_time(problem, plan, event) for event in amounts], [*amounts.values()], [*amounts]
        earned = np.zeros(self.end + 1)
        for activity, _, done in performed(problem, plan):
            _add(earned, activity.income, done, payment.earned)
        billed = np.bincount(problem.timing.billing_dates(np.arange(self.end + 1), self.end), earned)
        dates = np.flatnonzero(billed)
        return dates.tolist(), billed[dates].tolist(), [""] * len(dates)

    @cached_property
    def receipts(self) -> ByTime:
        """`payments`, by time."""
        receipts = self._zeros()
        for payment in self.payments:
            receipts[payment.time] += payment.amount
        return receipts

    @cached_property
    def costs(self) -> ByTime:
        """What the contractor pays for the activities, for overhead, and for all that is `in_cash`."""
        costs = self._activity_costs()
        costs[1 : self.end + 1] += self._contract.overhead
        for name in self._contract.in_cash:
            if name == "hire-cost":
                self._add_hiring(costs)
            elif name != "delay-penalty":  # the penalty goes to the client, and is among the receipts
                self._add_amounts(costs, name)
        return costs

    def _activity_costs(self) -> ByTime:
        contract = self._contract
        incurred: dict[int | str, ByTime] = defaultdict(lambda: np.zeros(self.end + 1))  # by delay
        for activity, mode, done in performed(self._problem, self._plan):
            delay = contract.cost_delay if activity.cost_delay is None else activity.cost_delay
            _add(incurred[delay], mode.cost, done, contract.costs_paid)
        costs = self._zeros()
        for delay, amounts in incurred.items():
            np.add.at(costs, self._problem.timing.later(np.arange(self.end + 1), delay), amounts)
        return costs

    def _add_hiring(self, costs: ByTime) -> None:
        for resource in self._problem.resources:
            if not resource.hire_cost:
                continue
            for load in loads(self._problem, self._plan, resource):
                hired = float(max(0, load.use - load.own))
                costs[load.start + 1 : load.stop + 1] += resource.hire_cost * hired

    def _add_amounts(self, costs: ByTime, objective: str) -> None:
        """A minimised objective is paid, and a maximised one received."""
        problem, plan = self._problem, self._plan
        if objective in problem.measures:
            amounts = amounts_of_measure(problem.measures[objective], plan)
        else:
            amounts = DATED_AMOUNTS[objective](problem, plan)
        sign = problem.objective(objective).sign
        for time, amount in amounts:
            costs[time] += sign * float(amount)

    @cached_property
    def holding(self) -> ByTime:
        """The cost, at each time up to the end, of holding all the work that was finished before it."""
        holding, rate = self._zeros(), self._contract.holding_rate
        if rate:
            finished = np.zeros(self.end + 1)
            for _, mode, done in performed(self._problem, self._plan):
                finished[done.finish] += mode.cost
            holding[1 : self.end + 1] = rate * finished.cumsum()[:-1]
        return holding

    @cached_property
    def net(self) -> ByTime:
        return self.receipts - self.costs - self.holding

    @cached_property
    def discounted_balances(self) -> ByTime:
        """balance(t) × v(t)."""
        return _discounted_balances(self._problem, self.net)

    @cached_property
    def balances(self) -> ByTime:
        """The balance, with interest."""
        return self.discounted_balances / np.maximum(self._discounts, _SMALLEST_DISCOUNT)


def _add(
    by_time: ByTime, amount: float, done: Assignment, when: Literal["start", "finish", "spread"]
) -> None:
    """Add `amount` at the activity's start or finish, or in equal parts at the end of each period worked."""
    if not amount:
        return
    if when == "start":
        by_time[done.start] += amount
    elif when == "finish" or done.start == done.finish:
        by_time[done.finish] += amount
    else:
        part = amount / sum(stop - start for start, stop in done.segments)
        for start, stop in done.segments:
            by_time[start + 1 : stop + 1] += part


def _discounted_balances(problem: Problem, net: ByTime) -> ByTime:
    """In present values savings keep their worth, and a debt grows by the excess of the borrowing rate."""
    last = len(net) - 1
    present = net * problem.timing.discounts(last)
    if not problem.contract.borrows:
        return present.cumsum()
    balance, balances = 0.0, []
    for cash, debt_rate in zip(present.tolist(), problem.timing.debt_rates(last).tolist(), strict=True):
        balance += cash
        balances.append(balance)
        if balance < 0:
            balance += balance * debt_rate
    return np.array(balances)


def receipts(problem: Problem, plan: Plan) -> list[Transaction]:
    """What the client pays the contractor, less a penalty."""
    return Account(problem, plan).payments


def present_value(problem: Problem, flows: Iterable[Transaction]) -> float:
    return math.fsum(flow.amount * problem.timing.discount(flow.time) for flow in flows)


def balances(problem: Problem, plan: Plan) -> list[float]:
    """The contractor's balance, with interest, at each time from 0 to the balance's end."""
    return list(Account(problem, plan).balances.tolist())
