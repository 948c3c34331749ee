"""The contractor's payments and receipts at a fixed makespan, written from the contract's own terms.

This shares nothing with the evaluator's account or with the objective tables, but for the time rules.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .builder import BoundedExpr, Linear, Literal, TimeVar, dated_sum, product_error
from .constraints import hired
from .variables import Variables


class CashItem(NamedTuple):
    """Up to `most` equal amounts, which the contractor pays or, if they are negative, receives.

    `count_by(t)` of them are paid by the time t. That is none before `first`, and no more after `last`.
    """

    amount: float
    first: int
    last: int
    count_by: Callable[[int], Linear]
    most: int = 1

    @property
    def roundings(self) -> int:
        """The most units lost by rounding all these amounts down."""
        return product_error(self.most) if self.is_single_payment else self.most

    @property
    def is_single_payment(self) -> bool:
        """Whether only the count is unknown, so that the amount can be multiplied without rounding it."""
        return self.most > 1 and self.first == self.last and self.amount > 0

    def present_value(self, v: Variables, factors: Sequence[float]) -> BoundedExpr:
        """The sum of amount × factors[its time], rounded down."""
        v.check_time()
        values = [self.amount * factor for factor in factors[self.first : self.last + 1]]
        if self.is_single_payment:
            return v.times(BoundedExpr(0, self.count_by(self.last), self.most), values[0])
        return dated_sum([int(value // 1) for value in values], self.first, self.count_by, self.most)


def turnover(v: Variables) -> float:
    """An upper bound on all the money that changes hands in a plan."""
    contract, makespan = v.problem.contract, v.makespan.times[-1]
    most = v.problem.cash_scale * (1 + contract.holding_rate * makespan) + contract.overhead * makespan
    most += contract.early_bonus * (contract.due or 0)
    if "delay-penalty" in contract.in_cash:
        most += (contract.late_penalty or 0) * makespan
    for resource in v.instance.renewables if "hire-cost" in contract.in_cash else ():
        rows = zip(resource.demand, v.instance.durations, strict=True)
        most += resource.hire_cost * sum(max(demand) * max(durations) for demand, durations in rows)
    return most


def costs(v: Variables) -> Iterator[CashItem]:
    """The activities' costs, the overhead, and hiring if it is paid in cash."""
    contract, every_time = v.problem.contract, range(v.makespan.times[-1] + 1)
    for i, activity in enumerate(v.problem.activities):
        if contract.costs_paid == "spread":
            yield from _spread(v, i, [mode.cost for mode in activity.modes], every_time)
            continue
        paid_at = v.start[i] if contract.costs_paid == "start" else v.finish[i]
        for amount, chosen in _cost_parts(v, i):
            yield _at(v, amount, paid_at, every_time, chosen)
    if contract.overhead:
        yield from (_dated(contract.overhead, time) for time in every_time[1:])
    for resource in v.instance.renewables if "hire-cost" in contract.in_cash else ():
        for period, units in hired(v, resource).items() if resource.hire_cost else ():
            yield _dated(resource.hire_cost, period + 1, units.offset, units.span)


def holding(v: Variables) -> Iterator[CashItem]:
    """At each time, the holding rate on the cost of each activity that finished before it."""
    rate, makespan = v.problem.contract.holding_rate, v.makespan.times[-1]
    if not rate:
        return
    certain = [0.0] * (makespan + 1)  # by time, the cost of the work that is then sure to be finished
    for i, finish in enumerate(v.finish):
        v.check_time()
        for amount, chosen in _cost_parts(v, i):
            uncertain = range(finish.times[0], finish.times[-1] if chosen is True else makespan)
            certain[uncertain.stop] += amount
            for time in uncertain:
                yield _dated(rate * amount, time + 1, v.all_of(chosen, v.by(finish, time)))
    yield from (_dated(rate * held, time + 1) for time, held in enumerate(accumulate(certain[:-1])) if held)


def receipts(v: Variables) -> Iterator[CashItem]:
    """The prepayment, the net part of each bill, the bonus or penalty, and the retention."""
    problem, makespan = v.problem, v.makespan.times[-1]
    contract, payment, timing = problem.contract, problem.contract.payment, problem.timing
    net = (1 - payment.prepay) * (1 - payment.retention)
    received = timing.receipt_dates(timing.billing_dates(np.arange(makespan + 1), makespan)).tolist()
    billed = payment.price + sum(payment.amounts.values())
    for i, activity in enumerate(problem.activities) if payment.pays_incomes else ():
        billed += activity.income
        if payment.earned == "spread":
            yield from _spread(v, i, [-net * activity.income] * len(activity.modes), received)
        elif activity.income:
            yield _at(v, -net * activity.income, v.finish[i], received)
    share = payment.price / payment.shares
    for event, amount in (payment.amounts or {key: n * share for key, n in (v.split or {}).items()}).items():
        yield _at(v, -net * amount, v.event(event), received)
    if v.shares and v.split is None:
        yield _delayed(-net * share, range(makespan + 1), v.shares_by, received, payment.shares)
    yield _dated(-payment.prepay * billed, 0)
    yield _dated(-payment.retention * (1 - payment.prepay) * billed, timing.close(makespan))
    late = makespan - (contract.due or 0)
    penalty = (contract.late_penalty or 0) * ("delay-penalty" in contract.in_cash)
    yield _dated(late * (penalty if late > 0 else contract.early_bonus), received[makespan])


def _cost_parts(v: Variables, i: int) -> list[tuple[float, Literal]]:
    """The least cost of activity `i`, which is certain, and each mode's extra with that mode's literal."""
    by_mode = {m: v.problem.activities[i].modes[m].cost for m in v.mode[i]}
    least = min(by_mode.values())
    parts = [(least, True), *((cost - least, v.mode[i][m]) for m, cost in by_mode.items())]
    return [(amount, chosen) for amount, chosen in parts if amount]


def _dated(amount: float, time: int, count: Linear = True, most: int = 1) -> CashItem:
    """`count` amounts at a known time."""
    return CashItem(amount, time, time, lambda _: count, most)


def _delayed(
    amount: float,
    times: Sequence[int],
    count_by: Callable[[int], Linear],
    dates: Sequence[int],
    most: int = 1,
) -> CashItem:
    """Amounts that arise within `times`. One that arises at t is paid at dates[t], which never falls."""
    first, last = dates[times[0]], dates[times[-1]]
    return CashItem(amount, first, last, lambda time: count_by(bisect_right(dates, time) - 1), most)


def _at(v: Variables, amount: float, when: TimeVar, dates: Sequence[int], chosen: Literal = True) -> CashItem:
    """One amount that arises at `when`, if `chosen` holds."""
    return _delayed(amount, when.times, lambda time: v.all_of(chosen, v.by(when, time)), dates)


def _spread(v: Variables, i: int, amounts: Sequence[float], dates: Sequence[int]) -> Iterator[CashItem]:
    """The chosen mode's amount, in equal parts at the end of each period that activity `i` works."""
    for m, chosen in v.mode[i].items():
        if amounts[m] and (duration := v.instance.durations[i][m]):
            times = range(v.periods(i).start + 1, v.periods(i).stop + 1)
            yield _delayed(amounts[m] / duration, times, partial(v.worked_by, i, m), dates, duration)
        elif amounts[m]:
            yield _at(v, amounts[m], v.finish[i], dates, chosen)
