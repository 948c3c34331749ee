"""The problem's flows and time rules as arrays. `problem.flows` describes what a flow is."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct
from psnp_opt.problem.flows import Basis, DateRule, Delay, Flow, weight
from psnp_opt.problem.objectives import OBJECTIVES, sign
from psnp_opt.problem.problem import Problem

INCOME, COST, SHARES = Basis.INCOME.value, Basis.COST.value, Basis.SHARES.value
PERIODS_EARLY, PERIODS_LATE, HIRING = Basis.PERIODS_EARLY.value, Basis.PERIODS_LATE.value, Basis.HIRING.value
TIME_ZERO, START, SPREAD = DateRule.TIME_ZERO.value, DateRule.START.value, DateRule.SPREAD.value
EVENT, EACH_PERIOD, AFTER_FINISH = (
    DateRule.EVENT.value,
    DateRule.EACH_PERIOD.value,
    DateRule.AFTER_FINISH.value,
)
_RECEIPT = Flow("bill", "client", "contractor", 1.0, Basis.ONE, DateRule.END)


class Groups(Struct):
    """Lists of indexes: list k is `item[first[k] : first[k + 1]]`."""

    first: Ints
    item: Ints


def grouped(lists: Sequence[Sequence[int]]) -> Groups:
    return Groups(
        first=np.cumsum([0, *map(len, lists)]), item=np.fromiter(chain.from_iterable(lists), np.int64)
    )


class CashArrays(Struct, constant=True):
    """The flows, their bases and the time rules. The events are those at which money can be paid.

    Flows that every objective counts alike are added up in one *account*.
    """

    rate: Reals  # by flow, as are the next six
    basis: Ints
    date: Ints
    billed: Ints
    delay: Ints  # a row of `delayed`; 0 if it changes no time
    side: Ints  # +1 if the contractor receives it, −1 if it pays
    account: Ints
    present_weight: RealTable  # by objective and account, in minimisation sense
    nominal_weight: RealTable
    slopes: Reals  # by objective: its change for one more unit of the receipts' present value

    income: Reals  # by activity
    cost: Reals  # by mode
    events: Groups  # each event's activities
    amount: Reals  # by event, for milestones
    shares: int  # 0 unless payments are negotiated
    share_amount: float
    max_payments: int

    billing: Ints  # by time earned: the billing date, unless the project ends sooner
    intervals: int  # if not 0, bills are dated at this many equal intervals instead
    periodic: bool  # whether bills wait for set dates
    delayed: IntTable  # by kind of delay and time
    close: Ints  # by makespan
    discount: Reals  # v(t)
    compound: Reals  # 1 / v(t)
    annuity: Reals  # the sum of v(u) over u > t
    share_discount: Reals  # by an event's time: v at the receipt of its shares
    borrows: bool
    debt_growth: Reals  # of a debt's present value, by period


def cash_arrays(instance: Instance, modes: Sequence[tuple[int, int]], last: int) -> CashArrays:
    """The arrays for these (activity, mode) pairs, and for schedules that end by the time `last`."""
    problem = instance.problem
    payment, timing, flows = problem.contract.payment, problem.timing, problem.flows
    times, close = np.arange(last + 1), timing.close(last)
    delayed = np.array([_RECEIPT._replace(delay=each).paid_at(timing, times, last) for each in Delay])
    discount = timing.discounts(close)
    rows = [list(Delay).index(flow.delay) for flow in flows]
    keys = [(flow.sign("contractor"), *(weight(name, flow) for name in OBJECTIVES)) for flow in flows]
    accounts = dict(zip(keys, flows, strict=True))
    weights = np.array([[weight(name, flow) for flow in accounts.values()] for name in OBJECTIVES], float)
    weights = weights.reshape(len(OBJECTIVES), -1, 2) * np.array([*map(sign, OBJECTIVES)])[:, None, None]
    events = problem.payment_events or tuple(payment.amounts)
    share = next((flow for flow in flows if flow.basis is Basis.SHARES), _RECEIPT._replace(rate=0.0))
    return CashArrays(
        rate=np.array([flow.rate for flow in flows]),
        basis=np.array([flow.basis.value for flow in flows]),
        date=np.array([flow.date.value for flow in flows]),
        billed=np.array([flow.billed for flow in flows]),
        delay=np.array([row if (delayed[row] > times).any() else 0 for row in rows]),
        side=np.array([flow.sign("contractor") for flow in flows]),
        account=np.array([list(accounts).index(key) for key in keys]),
        present_weight=weights[..., 0],
        nominal_weight=weights[..., 1],
        slopes=np.array([_slope(problem, name) for name in OBJECTIVES]),
        income=np.array([each.income for each in problem.activities]),
        cost=np.array([problem.activities[i].modes[m].cost for i, m in modes]),
        events=grouped([instance.events[event] for event in events]),
        amount=np.array([payment.amounts.get(event, 0.0) for event in events]),
        shares=payment.shares if problem.payment_events else 0,
        share_amount=share.rate,
        max_payments=payment.max_payments or len(events),
        billing=timing.billing_dates(times, last),
        intervals=payment.count if payment.model == "equal-intervals" else 0,
        periodic=payment.model in ("progress", "equal-intervals"),
        delayed=delayed,
        close=timing.closes(times),
        discount=discount,
        compound=1 / discount.clip(1e-280),
        annuity=np.append(np.cumsum(discount[last:0:-1])[::-1], 0.0),
        share_discount=discount[share.paid_at(timing, times, last)],
        borrows=problem.contract.borrows,
        debt_growth=1 + timing.debt_rates(close),
    )


def _slope(problem: Problem, objective: str) -> float:
    terms = problem.terms_of(objective).items()
    return sum(factor * sign(name) * weight(name, _RECEIPT).present for name, factor in terms)
