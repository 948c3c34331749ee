"""The contractor's balance up to the close, which gives the interest on debt and the two peaks.

Balances are present values. Savings then keep their value, and a debt grows by the excess g(t) of
the borrowing rate over the discount rate. C(t) is 1 once the account has closed.

Where the true numbers are too large or too small for a solver, the model understates the debt. It is
then a relaxation: its bounds hold, and the search values each plan with the evaluator.
"""

import math
from functools import cached_property

from .builder import Linear
from .cash import CashExpressions

DEBT_CAP = 1000  # times all that can be spent; a larger big M would drown the tolerances
_LARGEST = 1e7  # units: 1,000 times the cash scale
_FORGIVEN = 1e-6  # a debt this small may be a rounding error, which extreme rates would multiply
_SMALL_DISCOUNT = 1e-5  # below it, undoing the discount multiplies a rounding error past the tolerance
_LEAST_DISCOUNT = 1e-8  # a solver takes a smaller coefficient as 0, so later debts are left out


class Balance:
    """Adds the balance's variables and constraints to the model.

    balance(t) = balance(t − 1) − g(t − 1) × debt(t − 1) + v(t) × net cash(t)
    debt(t) ≥ −balance(t) − M(t) × (C(t) + ruined)

    M(t) is the deepest that a debt can be, but at most the credit limit, and at most `DEBT_CAP` times
    the outlay. A plan that goes past the latter is `ruined`, and is charged interest only up to there.

    Attributes:
        interest: The present value of what borrowing adds to the costs.
        relaxed: Whether the model understates some plans' debts.
    """

    def __init__(self, cash: CashExpressions) -> None:
        v, timing = cash.v, cash.timing
        self._v, self._timing = v, timing
        self._closed = closed = v.makespan.delayed(timing.balance_end)
        holding = cash.contract.holding_rate * sum(max(map(cash.cost_of, modes)) for modes in v.modes)
        depth = _spending(cash)
        outlay = depth + holding * v.makespan.last
        self._cap = cap = max(min(DEBT_CAP * outlay, _LARGEST), 2 * outlay)
        credit = max(0.0, v.problem.limit_epsilons.get("peak-debt", math.inf)) / cash.unit + 1
        room_to_grow = cap / outlay if outlay else DEBT_CAP
        explosive = timing.debt_log_growth(closed.last) > math.log(room_to_grow)
        forgiven = _FORGIVEN if explosive else 0.0
        self.relaxed = explosive and credit > cap
        self._ruined = ruined = v.builder.variable("ruined", "project") if self.relaxed else 0
        self._balances: list[tuple[Linear, float]] = []  # each with its M
        balance, charges = 0, [0]
        for t in range(closed.last + 1):
            depth = min(depth, cap, credit)
            net = _net(cash, t)
            before, balance = balance, v.builder.variable("balance", t, most=None, whole=False)
            balance.setlb(-depth)
            v.builder.require("bookkeeping", t, balance == before - charges[-1] + timing.discount(t) * net)
            self._balances.append((balance, depth))
            rate = min(timing.debt_rate(t), DEBT_CAP)
            if cash.contract.borrows and t < closed.last:
                debt = v.builder.variable("debt", t, most=depth, whole=False)
                excused = depth * (closed.by(t) + ruined) + forgiven
                v.builder.require("borrowing", t, debt >= -balance - excused)
                charges.append(rate * debt)
            depth = depth * (1 + rate) + holding
        self.interest = sum(charges) + min(cap - outlay, _LARGEST) * ruined

    @cached_property
    def peak_debt(self) -> Linear:
        """v(t) × peak ≥ −balance(t) − M(t) × (1 − v(t) / v(c)) × C(t − 1), where c is the earliest close.

        After the close the balance no longer changes, so the last term need only undo the discounting.
        """
        builder, closed, discount = self._v.builder, self._closed, self._timing.discount
        peak = builder.variable("peak_debt", "project", most=None, whole=False)
        builder.require("peak_if_ruined", 1, peak >= min(self._cap, _LARGEST) * self._ruined)
        for t, (balance, depth) in enumerate(self._balances):
            if discount(t) < _LEAST_DISCOUNT:
                self.relaxed = True
                break
            excused = depth * (1 - discount(t) / discount(min(t, closed.first))) * closed.by(t - 1)
            if discount(t) < _SMALL_DISCOUNT:
                excused += _FORGIVEN
            builder.require("peak", t, discount(t) * peak >= -balance - excused)
        return peak


def peak_exposure(cash: CashExpressions) -> Linear:
    """The least capital with which funds(t) = funds(t − 1) + net cash(t) never falls below 0."""
    builder = cash.v.builder
    capital = funds = builder.variable("peak_exposure", "project", most=None, whole=False)
    for t in range(cash.timing.balance_end(cash.v.makespan.last) + 1):
        net = _net(cash, t)
        before, funds = funds, builder.variable("funds", t, most=None, whole=False)
        builder.require("funding", t, funds == before + net)
    return capital


def _net(cash: CashExpressions, t: int) -> Linear:
    return sum(cash.receipts.get(t, ())) - sum(cash.costs.get(t, ())) - sum(cash.holding.get(t, ()))


def _spending(cash: CashExpressions) -> float:
    """The most that a plan can spend, apart from holding costs and interest."""
    v, charged = cash.v, 0.0
    for term in cash.terms_in_cash:
        charged += term.most * max([0.0, *(amount.value for amount in term.amounts)]) / cash.unit
    return (
        sum(max(map(cash.cost_of, modes)) for modes in v.modes)
        + cash.contract.overhead / cash.unit * v.makespan.last
        + sum(each.resource.hire_cost / cash.unit * each.most for each in cash.hired_in_cash)
        + max(0.0, -cash.bonus(v.makespan.last))
        + charged
    )
