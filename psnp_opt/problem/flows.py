"""The one description of a contract's cash: for each flow, its amount, its payer and its date rule.

The objective tables, the bounds, the kernel's arrays and the reports' ledger are derived from it. The
evaluator (`cash.py`), the MILP and CP-SAT's balance state the cash on their own, since their agreement
with this description is the evidence that all of them are right.
"""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .charges import Charge
from .contract import Contract
from .project import Activity
from .timing import Times, Timing

Kind: TypeAlias = Literal[
    "prepayment",
    "bill",
    "retention",
    "bonus",
    "penalty",
    "cost",
    "overhead",
    "hire",
    "holding",
    "revenue",
    "measure",
]
Party: TypeAlias = Literal["contractor", "client", "other"]


class Basis(Enum):
    """What a flow's rate is multiplied by."""

    ONE = auto()  # nothing: the rate is the amount
    INCOME = auto()  # each activity's income
    COST = auto()  # the cost of each activity's mode
    MILESTONE = auto()  # each event's milestone amount
    SHARES = auto()  # the number of negotiated shares paid at each event
    PERIODS_EARLY = auto()  # max(0, due − makespan)
    PERIODS_LATE = auto()  # max(0, makespan − due)
    HIRING = auto()  # hire_cost × max(0, use − own), for each resource and period
    CHARGES = auto()  # each of `problem.cash_charges`, which may be negative


class DateRule(Enum):
    """When a flow arises."""

    TIME_ZERO = auto()
    START = auto()  # of the activity
    FINISH = auto()
    SPREAD = auto()  # in equal parts at the end of each period worked; at the finish if the duration is 0
    EVENT = auto()
    END = auto()  # at the makespan
    EACH_PERIOD = auto()  # in full at the end of each period, so at the times 1 … makespan
    AFTER_FINISH = auto()  # in full at each time from the activity's finish + 1 to the makespan
    CHARGED = auto()  # at each charge's own time; for a period worked, at its end


class Delay(Enum):
    """How long after it arises, or is billed, a flow is paid."""

    NONE = auto()
    PAYMENT = auto()  # `Timing.receipt_date`
    CLOSE = auto()  # `Timing.close`
    SUPPLIER = auto()  # the flow's own `cost_delay`


class Flow(NamedTuple):
    """`payer` pays `payee` `rate` × `basis` at the times of `date`.

    If it is `billed`, each time is first moved to its billing date. Then the `delay` applies.
    A flow of incomes or costs counts the activities that are performed, among its `activities`.
    """

    kind: Kind
    payer: Party
    payee: Party
    rate: float
    basis: Basis
    date: DateRule
    billed: bool = False
    delay: Delay = Delay.NONE
    cost_delay: int | str = 0
    activities: frozenset[int] | None = None  # by index; None is all

    def sign(self, party: Party) -> int:
        """+1 if `party` receives this flow, −1 if it pays, and otherwise 0."""
        return (self.payee == party) - (self.payer == party)

    def paid_at(self, timing: Timing, times: ArrayLike, ends: ArrayLike) -> Times:
        """When what arises at `times` is paid, given the makespans `ends`."""
        dates = timing.billing_dates(times, ends) if self.billed else np.asarray(times, dtype=np.int64)
        if self.delay is Delay.NONE:
            return dates
        if self.delay is Delay.SUPPLIER:
            return timing.later(dates, self.cost_delay)
        return timing.receipt_dates(dates) if self.delay is Delay.PAYMENT else timing.closes(dates)


class Contracted(Protocol):
    """What the flows need to know of a problem."""

    @property
    def contract(self) -> Contract: ...
    @property
    def activities(self) -> tuple[Activity, ...]: ...
    @property
    def total_bills(self) -> float: ...
    @property
    def cost_delays(self) -> Mapping[int | str, frozenset[int]]: ...
    @property
    def cash_charges(self) -> tuple[Charge, ...]: ...


def flows_of(problem: Contracted) -> tuple[Flow, ...]:
    """The flows of `problem` whose rate is not 0."""
    flows = (*_receipts(problem), *_costs(problem), *_others(problem))
    return tuple(flow for flow in flows if flow.rate)


def _share_of_all_bills(
    problem: Contracted, kind: Kind, share: float, date: DateRule, delay: Delay = Delay.NONE
) -> Iterator[Flow]:
    """The bills of optional activities are a flow of their own, since the plan decides their sum."""
    yield Flow(kind, *_CLIENT_PAYS, share * problem.total_bills, Basis.ONE, date, delay=delay)
    optional = frozenset(i for i, each in enumerate(problem.activities) if each.optional and each.income)
    if optional and problem.contract.payment.pays_incomes:
        yield Flow(kind, *_CLIENT_PAYS, share, Basis.INCOME, date, delay=delay, activities=optional)


def _receipts(problem: Contracted) -> Iterator[Flow]:
    contract, payment, parties = problem.contract, problem.contract.payment, _CLIENT_PAYS
    yield from _share_of_all_bills(problem, "prepayment", payment.prepay, DateRule.TIME_ZERO)
    if payment.pays_incomes:
        earned = DateRule.SPREAD if payment.earned == "spread" else DateRule.FINISH
        billed = payment.model != "at-events"
        yield Flow("bill", *parties, payment.net_share, Basis.INCOME, earned, billed, Delay.PAYMENT)
    elif payment.model == "milestones":
        yield Flow("bill", *parties, payment.net_share, Basis.MILESTONE, DateRule.EVENT, delay=Delay.PAYMENT)
    else:
        yield Flow("bill", *parties, payment.share_amount, Basis.SHARES, DateRule.EVENT, delay=Delay.PAYMENT)
    retained = payment.retention * (1 - payment.prepay)
    yield from _share_of_all_bills(problem, "retention", retained, DateRule.END, Delay.CLOSE)
    yield Flow(
        "bonus", *parties, contract.early_bonus, Basis.PERIODS_EARLY, DateRule.END, delay=Delay.PAYMENT
    )
    penalty = (contract.late_penalty or 0.0) * ("delay-penalty" in contract.in_cash)
    yield Flow("penalty", *parties[::-1], penalty, Basis.PERIODS_LATE, DateRule.END, delay=Delay.PAYMENT)


def _costs(problem: Contracted) -> Iterator[Flow]:
    """One flow for each delay with which suppliers are paid."""
    date = DateRule[problem.contract.costs_paid.upper()]
    for cost_delay, activities in problem.cost_delays.items():
        flow = Flow("cost", *_CONTRACTOR_PAYS, 1.0, Basis.COST, date)
        if cost_delay != 0:
            flow = flow._replace(delay=Delay.SUPPLIER, cost_delay=cost_delay)
        yield flow if len(problem.cost_delays) == 1 else flow._replace(activities=activities)


def _others(problem: Contracted) -> Iterator[Flow]:
    contract, parties = problem.contract, _CONTRACTOR_PAYS
    yield Flow("overhead", *parties, contract.overhead, Basis.ONE, DateRule.EACH_PERIOD)
    yield Flow("hire", *parties, float("hire-cost" in contract.in_cash), Basis.HIRING, DateRule.EACH_PERIOD)
    yield Flow("holding", *parties, contract.holding_rate, Basis.COST, DateRule.AFTER_FINISH)
    yield Flow("revenue", "other", "client", contract.client_revenue, Basis.ONE, DateRule.END)
    yield Flow("measure", *parties, float(bool(problem.cash_charges)), Basis.CHARGES, DateRule.CHARGED)


_CLIENT_PAYS: tuple[Party, Party] = ("client", "contractor")
_CONTRACTOR_PAYS: tuple[Party, Party] = ("contractor", "other")


class Weight(NamedTuple):
    """An objective's value has `present` × a flow's present value + `nominal` × its undiscounted amount."""

    present: int
    nominal: int = 0


def weight(objective: str, flow: Flow) -> Weight:
    """How the value of `objective`, in its own sense and before interest on debt, counts `flow`."""
    ours, holding = flow.sign("contractor"), flow.kind == "holding"
    receipt = ours * abs(flow.sign("client"))
    return {
        "npv": Weight(ours),
        "gross-npv": Weight(0 if holding else ours),
        "holding-cost": Weight(int(holding)),
        "client-npv": Weight(flow.sign("client")),
        "client-saving": Weight(-receipt, receipt),
    }.get(objective, Weight(0))
