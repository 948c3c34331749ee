"""The extra interest on debt, which makes `npv` with a borrowing rate more than a sum of tables.

In present values, savings keep their worth and a debt grows by a factor 1 + ρ each period:

    loss = the loss without borrowing + Σ_{t < end} interest[t]
    interest[t] = ρ × max(0, net payments up to t + interest before t)
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from psnp_opt.core.problem import Problem

from .builder import Linear, TimeVar, weighted
from .element import BoundedExpr
from .variables import Variables

DEBT_RANGE = 2**40  # the most units in a debt, which is multiplied by the rate's digits
_HIGHEST_RATE = 100.0  # a higher one would leave no digits; counting less interest keeps bounds valid

Sum = list[tuple[int, Linear]]


def debt_growth(problem: Problem, end: int) -> float:
    """The most by which a debt, or an error in it, can grow."""
    return math.exp(problem.contract.debt_log_rate * end)


def debt_roundings(v: Variables, end: int) -> int:
    """How many amounts `interest` rounds down, at most."""
    contract, size = v.problem.contract, v.instance.size
    count = 3 * size + 4 * end + len(contract.payment.amounts) + contract.payment.shares + 1
    if contract.costs_paid == "spread":
        count += sum(map(max, v.instance.durations))
    return count + (2 * size * end if contract.holding_rate else 0)


def interest(
    v: Variables, end: int, shares: Mapping[str, int] | None, unit: float, top: int
) -> list[BoundedExpr]:
    """The interest of each period, in a project that ends at `end`. No debt or saving passes `top` units.

    A payment made by t is written as its worth at t plus the worth that it lost before t. Its literals
    then all have one sign, so the bounds of its time bound the debt.
    """
    tables = [v.problem.contract.discount(time) / unit for time in range(end + 1)]
    payments = [*_costs(v), *_receipts(v, end, shares)]
    terms = []
    past: Linear = 0
    for time in range(end):
        v.check_time()
        now: Sum = []
        carried = _running_costs(v, time, tables[time + 1])
        for amount, made_by in payments:
            made, units = made_by(time), math.floor(amount * tables[time])
            now.append((units, made))
            carried.append((units - math.floor(amount * tables[time + 1]), made))
        debt = v.positive_part(v.equal_to(past + weighted(now), -top, top), top)
        terms.append(_charge(v, debt, top))
        past = v.equal_to(past + weighted(carried) + terms[-1].offset, -top, top)
    return terms


def _charge(v: Variables, debt: Linear, top: int) -> BoundedExpr:
    """charge = ⌊ρ × debt⌋, with ρ as two digits to a base that cannot overflow"""
    rate = min(math.expm1(v.problem.contract.debt_log_rate), _HIGHEST_RATE)
    base = min(2**60 // (top * math.ceil(rate + 1)), 2**26)
    high, low = divmod(math.floor(rate * base**2), base)
    span = min(top, math.ceil(rate * top))
    carry, charge = v.whole(0, top), v.whole(0, span)
    v.model.add_linear_constraint(low * debt - base * carry, 0, base - 1)
    v.model.add_linear_constraint(high * debt + carry - base * charge, 0, base - 1)
    return BoundedExpr(0, charge, span)


def _cost_parts(v: Variables, i: int, time_var: TimeVar) -> Iterator[tuple[float, Callable[[int], Linear]]]:
    """An activity's least cost and each mode's extra, with whether they have fallen due by a time."""
    costs = {m: v.problem.activities[i].modes[m].cost for m in v.mode[i]}
    least = min(costs.values())
    for amount, chosen in [(least, True), *((cost - least, v.mode[i][m]) for m, cost in costs.items())]:
        if amount:
            yield amount, partial(_due_by, v, chosen, time_var)


def _due_by(v: Variables, chosen: Linear, time_var: TimeVar, time: int) -> Linear:
    return v.all_of(chosen, v.by(time_var, time))


def _costs(v: Variables) -> Iterator[tuple[float, Callable[[int], Linear]]]:
    """The costs that are paid at one time."""
    paid = v.problem.contract.costs_paid
    for i, activity in enumerate(v.problem.activities):
        if paid != "spread":
            yield from _cost_parts(v, i, v.start[i] if paid == "start" else v.finish[i])
            continue
        for m, chosen in v.mode[i].items():
            if not activity.modes[m].duration:
                yield activity.modes[m].cost, partial(_due_by, v, chosen, v.finish[i])


def _running_costs(v: Variables, period: int, tables: float) -> Sum:
    """What is paid at the end of `period` for holding and for spread costs."""
    contract = v.problem.contract
    terms: Sum = []
    for i, activity in enumerate(v.problem.activities):
        for amount, finished_by in _cost_parts(v, i, v.finish[i]) if contract.holding_rate else ():
            terms.append((math.floor(contract.holding_rate * amount * tables), finished_by(period)))
        for m in v.mode[i] if contract.costs_paid == "spread" else ():
            if (mode := activity.modes[m]).duration:
                terms.append((math.floor(mode.cost / mode.duration * tables), v.works(i, m, period)))
    return terms


def _receipts(
    v: Variables, end: int, shares: Mapping[str, int] | None
) -> Iterator[tuple[float, Callable[[int], Linear]]]:
    """Each receipt as a negative amount, with how many times it has come in by a time."""
    payment = v.problem.contract.payment
    dates = [payment.date(finish, end) for finish in range(end + 1)]

    def received_by(finish: TimeVar, time: int) -> Linear:
        return v.by(finish, bisect_right(dates, time) - 1)

    for activity, finish in zip(v.problem.activities, v.finish, strict=True):
        if payment.pays_incomes and activity.income:
            yield -activity.income, partial(received_by, finish)
    yield -payment.prepay * payment.price, lambda _: True
    amounts = payment.amounts or {event: n * payment.share_amount for event, n in (shares or {}).items()}
    for event, amount in amounts.items():
        yield -amount, partial(v.by, v.event(event))
    if v.shares and shares is None:
        yield -payment.share_amount, v.shares_by
