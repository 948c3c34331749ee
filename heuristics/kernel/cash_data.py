"""The problem's flows and time rules as arrays. `problem.flows` describes what a flow is."""

from collections.abc import Sequence

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct
from psnp_opt.problem.flows import Basis, DateRule, Delay, Flow, weight
from psnp_opt.problem.objectives import DISCOUNTED
from psnp_opt.problem.problem import Problem

from .charge_data import Charges, charge_arrays
from .groups import Groups, grouped
from .modes import Modes

INCOME, COST, SHARES = Basis.INCOME.value, Basis.COST.value, Basis.SHARES.value
PERIODS_EARLY, PERIODS_LATE = Basis.PERIODS_EARLY.value, Basis.PERIODS_LATE.value
HIRING, CHARGES = Basis.HIRING.value, Basis.CHARGES.value
TIME_ZERO, START, SPREAD = DateRule.TIME_ZERO.value, DateRule.START.value, DateRule.SPREAD.value
EVENT, END = DateRule.EVENT.value, DateRule.END.value
EACH_PERIOD, AFTER_FINISH = DateRule.EACH_PERIOD.value, DateRule.AFTER_FINISH.value
_RECEIPT = Flow("bill", "client", "contractor", 1.0, Basis.ONE, DateRule.END)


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

    income: Reals  # by mode
    cost: Reals
    size: RealTable  # by flow and mode: the income or cost that the flow counts, or else 0
    supplier: Ints  # by activity: a number that those share whose costs are paid with the same delay
    pays_supplier: IntTable  # by flow and such number: whether it is a flow of their costs
    charges: Charges  # those that are paid
    events: Groups  # each event's activities
    amount: Reals  # by event, for milestones
    shares: int  # 0 unless payments are negotiated
    share_amount: float
    max_payments: int

    billing: Ints  # by time earned: the billing date, unless the project ends sooner
    intervals: int  # if not 0, bills are dated at this many equal intervals instead
    periodic: bool  # whether bills wait for set dates
    delayed: IntTable  # by kind of delay and time
    close: Ints  # by makespan: the last time of the balance
    discount: Reals  # v(t)
    compound: Reals  # 1 / v(t)
    annuity: Reals  # the sum of v(u) over u > t
    share_discount: Reals  # by an event's time: v at the receipt of its shares
    borrows: bool
    keeps_net: bool  # whether the running sum of the net cash is wanted
    debt_growth: Reals  # of a debt's present value, by period


def cash_arrays(instance: Instance, modes: Modes, objectives: Sequence[str], last: int) -> CashArrays:
    """The arrays for these modes and objectives, and for schedules that end by the time `last`."""
    problem = instance.problem
    payment, timing, flows = problem.contract.payment, problem.timing, problem.flows
    times, close = np.arange(last + 1), timing.balance_end(last)
    delays, delayed = _delays(problem, last)
    discount = timing.discounts(close)
    keys = [(flow.sign("contractor"), *(weight(name, flow) for name in objectives)) for flow in flows]
    accounts = dict(zip(keys, flows, strict=True))
    weights = np.array([[weight(name, flow) for flow in accounts.values()] for name in objectives], float)
    signs = np.array([problem.objective(name).sign for name in objectives])
    weights = weights.reshape(len(objectives), -1, 2) * signs[:, None, None]
    events = problem.payment_events or tuple(payment.amounts)
    share = next((flow for flow in flows if flow.basis is Basis.SHARES), _RECEIPT._replace(rate=0.0))
    income, cost = _incomes_and_costs(problem, modes)
    supplier, pays_supplier = _suppliers(problem)
    return CashArrays(
        rate=np.array([flow.rate for flow in flows]),
        basis=np.array([flow.basis.value for flow in flows]),
        date=np.array([flow.date.value for flow in flows]),
        billed=np.array([flow.billed for flow in flows]),
        delay=delays,
        side=np.array([flow.sign("contractor") for flow in flows]),
        account=np.array([list(accounts).index(key) for key in keys]),
        present_weight=weights[..., 0],
        nominal_weight=weights[..., 1],
        slopes=np.array([_slope(problem, name) for name in objectives]),
        income=income,
        cost=cost,
        size=np.array([_size(flow, modes, income, cost) for flow in flows]).reshape(-1, len(cost)),
        supplier=supplier,
        pays_supplier=pays_supplier,
        charges=charge_arrays(((0, charge) for charge in problem.cash_charges), modes, last),
        events=grouped([instance.events[event] for event in events]),
        amount=np.array([payment.amounts.get(event, 0.0) for event in events]),
        shares=payment.shares if problem.payment_events else 0,
        share_amount=share.rate,
        max_payments=payment.max_payments or len(events),
        billing=timing.billing_dates(times, last),
        intervals=payment.count if payment.model == "equal-intervals" else 0,
        periodic=payment.model in ("progress", "equal-intervals"),
        delayed=delayed,
        close=timing.balance_ends(times),
        discount=discount,
        compound=1 / discount.clip(1e-280),  # a smaller discount would overflow
        annuity=np.append(np.cumsum(discount[last:0:-1])[::-1], 0.0),
        share_discount=discount[share.paid_at(timing, times, last)],
        borrows=problem.contract.borrows,
        keeps_net="peak-exposure" in problem.criteria,
        debt_growth=1 + timing.debt_rates(close),
    )


def _delays(problem: Problem, last: int) -> tuple[Ints, IntTable]:
    """Each flow's row in a table of when money is paid by when it is due, and that table."""
    times = np.arange(last + 1)
    rows: dict[tuple[Delay, int | str], int] = {}
    table = [times]
    for flow in problem.flows:
        if (flow.delay, flow.cost_delay) not in rows:
            paid = flow._replace(billed=False).paid_at(problem.timing, times, last)
            rows[flow.delay, flow.cost_delay] = len(table) if (paid > times).any() else 0
            table.append(paid)
    return np.array([rows[flow.delay, flow.cost_delay] for flow in problem.flows]), np.array(table)


def _incomes_and_costs(problem: Problem, modes: Modes) -> tuple[Reals, Reals]:
    income, cost = np.zeros((2, len(modes.pairs)))
    for mode, (i, m) in enumerate(modes.pairs):
        if mode != modes.absent[i]:
            income[mode], cost[mode] = problem.activities[i].income, problem.activities[i].modes[m].cost
    return income, cost


def _size(flow: Flow, modes: Modes, income: Reals, cost: Reals) -> Reals:
    size = {Basis.INCOME: income, Basis.COST: cost}.get(flow.basis, np.zeros(len(cost)))
    if flow.activities is None:
        return size
    return np.where(np.isin(modes.activity, list(flow.activities)), size, 0.0)


def _suppliers(problem: Problem) -> tuple[Ints, IntTable]:
    groups = list(problem.cost_delays.values())
    supplier = np.zeros(len(problem.activities), np.int64)
    for number, members in enumerate(groups):
        supplier[list(members)] = number
    pays = [
        [flow.basis is Basis.COST and flow.activities in (None, members) for members in groups]
        for flow in problem.flows
    ]
    return supplier, np.array(pays, np.int64).reshape(-1, len(groups))


def _slope(problem: Problem, objective: str) -> float:
    parts = problem.objective(objective).parts.items()
    return sum(
        factor * problem.objective(name).sign * weight(name, _RECEIPT).present
        for name, factor in parts
        if name in DISCOUNTED
    )
