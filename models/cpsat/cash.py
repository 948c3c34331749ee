"""The contractor's payments and receipts at a fixed makespan, written from the contract's own terms.

This shares nothing with the evaluator's account or with the objective tables, but for the time rules
and the charges that are paid in cash.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.instance import ResourceData
from psnp_opt.problem.charges import Charge

from .builder import BoundedExpr, Linear, Literal, TimeVar, dated_sum, product_error
from .resources import hired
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
    for resource in _hired_in_cash(v):
        rows = zip(resource.demand, v.instance.durations, strict=True)
        most += resource.hire_cost * sum(max(demand) * max(durations) for demand, durations in rows)
    return most


def costs(v: Variables) -> Iterator[CashItem]:
    """The activities' costs, the overhead, and the hiring and charges that are paid in cash."""
    contract, every_time = v.problem.contract, range(v.makespan.times[-1] + 1)
    paid_on = {delay: v.problem.timing.later(every_time, delay).tolist() for delay in v.problem.cost_delays}
    for i, activity in enumerate(v.problem.activities):
        dates = paid_on[contract.cost_delay if activity.cost_delay is None else activity.cost_delay]
        if contract.costs_paid == "spread":
            yield from _spread(v, i, _costs_by_mode(v, i), dates)
            continue
        arises = v.start[i] if contract.costs_paid == "start" else v.finish[i]
        for amount, chosen in _cost_parts(v, i):
            yield _at(v, amount, arises, dates, chosen)
    if contract.overhead:
        yield from (_dated(contract.overhead, time) for time in every_time[1:])
    for resource in _hired_in_cash(v):
        for period, units in hired(v, resource).items():
            yield _dated(resource.hire_cost, period + 1, units.offset, units.span)
    for charge in v.problem.cash_charges:
        v.check_time()
        yield from _charged(v, charge)


def _hired_in_cash(v: Variables) -> list[ResourceData]:
    if "hire-cost" not in v.problem.contract.in_cash:
        return []
    return [resource for resource in v.instance.renewables if resource.hire_cost]


def _charged(v: Variables, charge: Charge) -> Iterator[CashItem]:
    """Each value of the charge, at its own time. That of a period worked is paid at the period's end."""
    i, curve = charge.activity, charge.curve
    if i is None:
        yield _dated(curve.at(v.makespan.times[-1]), v.makespan.times[-1])
    elif charge.at == "absence":
        yield _dated(curve.at(0), 0, v.absent[i])
    elif charge.at == "work":
        for m in v.mode[i]:
            if charge.mode in (None, m):
                charged = (t for t in v.periods(i) if curve.at(t))
                yield from (_dated(curve.at(t), t + 1, v.works(i, m, t)) for t in charged)
    else:
        when = v.start[i] if charge.at == "start" else v.finish[i]
        applies = v.performed(i) if charge.mode is None else v.mode[i].get(charge.mode, False)
        for amount, run in groupby(when.times, curve.at):
            if amount:
                yield _within(v, amount, when, list(run), applies)


def _within(v: Variables, amount: float, when: TimeVar, times: Sequence[int], applies: Literal) -> CashItem:
    """One amount that is paid at `when`, if it `applies` and that is among these consecutive `times`."""
    not_sooner = v.after(when, times[0] - 1)
    return CashItem(amount, times[0], times[-1], lambda time: v.all_of(applies, not_sooner, v.by(when, time)))


def holding(v: Variables) -> Iterator[CashItem]:
    """At each time, the holding rate on the cost of each activity that finished before it."""
    rate, makespan = v.problem.contract.holding_rate, v.makespan.times[-1]
    if not rate:
        return
    certain = [0.0] * (makespan + 1)  # by time, the cost of the work that is then sure to be finished
    for i, finish in enumerate(v.finish):
        v.check_time()
        for amount, chosen in _cost_parts(v, i):
            certain_from = finish.times[-1] if chosen is True else makespan
            certain[certain_from] += amount
            for time in range(finish.times[0], certain_from):
                yield _dated(rate * amount, time + 1, v.all_of(chosen, v.by(finish, time)))
    for time, held in enumerate(accumulate(certain[:-1])):
        if held:
            yield _dated(rate * held, time + 1)


def receipts(v: Variables) -> Iterator[CashItem]:
    """The prepayment, the net part of each bill, the bonus or penalty, and the retention."""
    problem, makespan = v.problem, v.makespan.times[-1]
    contract, payment, timing = problem.contract, problem.contract.payment, problem.timing
    net = (1 - payment.prepay) * (1 - payment.retention)
    received = timing.receipt_dates(timing.billing_dates(np.arange(makespan + 1), makespan)).tolist()
    if payment.pays_incomes:
        yield from _incomes(v, net, received)
    else:
        yield from _at_events(v, net, received)

    retained = payment.retention * (1 - payment.prepay)
    for billed, performed in _all_bills(v):
        yield _dated(-payment.prepay * billed, 0, performed)
        yield _dated(-retained * billed, timing.close(makespan), performed)

    late = makespan - (contract.due or 0)
    if late <= 0:
        yield _dated(late * contract.early_bonus, received[makespan])
    elif "delay-penalty" in contract.in_cash:
        yield _dated(late * (contract.late_penalty or 0), received[makespan])


def _incomes(v: Variables, net: float, received: Sequence[int]) -> Iterator[CashItem]:
    """The share `net` of each income. What is earned at the time t comes at received[t]."""
    for i, activity in enumerate(v.problem.activities):
        if v.problem.contract.payment.earned == "spread":
            yield from _spread(v, i, {m: -net * v.instance.income(i, m) for m in v.mode[i]}, received)
        elif activity.income:
            yield _at(v, -net * activity.income, v.finish[i], received, v.performed(i))


def _at_events(v: Variables, net: float, received: Sequence[int]) -> Iterator[CashItem]:
    """The share `net` of each milestone amount, or of the negotiated shares."""
    payment = v.problem.contract.payment
    amounts, share = payment.amounts, payment.price / payment.shares
    if v.shares and v.split is None:
        yield _delayed(-net * share, range(len(received)), v.shares_by, received, payment.shares)
    elif v.shares and v.split:
        amounts = {event: count * share for event, count in v.split.items()}
    for event, amount in amounts.items():
        yield _at(v, -net * amount, v.event(event), received)


def _all_bills(v: Variables) -> list[tuple[float, Literal]]:
    """The sum of all bills, in parts: what is certain, and each optional income with its condition."""
    payment = v.problem.contract.payment
    certain, optional = payment.price + sum(payment.amounts.values()), []
    if payment.pays_incomes:
        for i, activity in enumerate(v.problem.activities):
            if v.absent[i] is False:
                certain += activity.income
            else:
                optional.append((activity.income, v.performed(i)))
    return [(certain, True), *optional]


def _costs_by_mode(v: Variables, i: int) -> dict[int, float]:
    return {m: v.instance.mode(i, m).cost for m in v.mode[i]}


def _cost_parts(v: Variables, i: int) -> list[tuple[float, Literal]]:
    """The least cost of activity `i`, which is certain, and each mode's extra with that mode's literal."""
    by_mode = _costs_by_mode(v, i)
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


def _spread(v: Variables, i: int, amounts: Mapping[int, float], dates: Sequence[int]) -> Iterator[CashItem]:
    """The chosen mode's amount, in equal parts at the end of each period that activity `i` works."""
    for m, chosen in v.mode[i].items():
        duration = v.instance.durations[i][m]
        if amounts[m] and duration:
            times = range(v.periods(i).start + 1, v.periods(i).stop + 1)
            yield _delayed(amounts[m] / duration, times, partial(v.worked_by, i, m), dates, duration)
        elif amounts[m]:
            yield _at(v, amounts[m], v.finish[i], dates, chosen)
