"""The contractor's debt at each time up to the close: interest on it, its peak, and the credit limit.

In present values, savings keep their value and a debt grows by a share ρ[t] in each period:

    debt[t] = max(0, net payments up to t + interest before t),    interest[t] = ρ[t] × debt[t]

The running sum of the net cash, whose deepest point is the peak exposure, is the same with no interest and
no discounting.

Everything is rounded down, so the model's debt is never more than the evaluator's.
"""

import math
from collections.abc import Iterator

import numpy as np

from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.protocols import Subproblem

from . import cash
from .builder import NOISE, BoundedExpr, Linear, total, weighted
from .variables import Variables

_RANGE = 2**46  # the most units in a balance
_ALL_RANGES = 2**57  # and in all of them together; CP-SAT adds up the sizes of its domains
_MAX_GROWTH = 2.0**32  # more would leave too few digits for the amounts; counting less keeps bounds valid
_ERROR_SHARE = 1 / 8  # of the solver tolerance; the objective's own rounding takes a half


class Balance:
    """The balance in a model with a fixed makespan.

    Args:
        peak: "peak-debt" for the balance with interest, or "peak-exposure" for the one without. An epsilon
            on that objective is the credit limit.

    Attributes:
        max_interest, max_peak: Upper bounds on what `interest` and `peak` can come to, in money.
        interest_error, peak_error: The most money by which they can understate; infinite if unknown.
    """

    def __init__(self, v: Variables, subproblem: Subproblem, peak: str) -> None:
        self._v, timing = v, v.problem.timing
        close = timing.balance_end(v.makespan.times[-1])
        items = [each for each in (*cash.costs(v), *cash.holding(v), *cash.receipts(v)) if each.amount]
        roundings = sum(each.roundings for each in items) + 2 * close + 2 * NOISE

        # How a debt grows. Of a rate that is too high, only a share is counted.
        logs, discounts = timing.debt_log_growths(close), timing.discounts(close)
        if peak == "peak-exposure":
            logs, discounts = np.zeros(close + 1), np.ones(close + 1)
        counted = 1.0
        if logs[-1] > math.log(_MAX_GROWTH):
            counted = math.log(_MAX_GROWTH) / logs[-1]
        growth = np.exp(logs * counted)
        self._rates = np.expm1(np.diff(logs) * counted).tolist()
        self._discounts = np.maximum(discounts, 1 / _MAX_GROWTH)

        # The unit is as fine as the tolerance needs, unless the integers would overflow.
        error = float(growth[-1]) * roundings  # in units, since each rounding may earn interest
        most = cash.turnover(v) or 1.0
        fine = _tolerance(v.problem, subproblem, peak, float(self._discounts[-1])) * _ERROR_SHARE / error
        finest = most * float(growth[-1]) / min(_RANGE, _ALL_RANGES // (close + 1))
        self._unit = unit = max(fine, finest)

        # The deepest debt at each time, and the greatest savings, in units.
        deepest = most * growth
        credit = subproblem.epsilons.get(peak, math.inf)
        if credit < math.inf:
            deepest = np.minimum(deepest, max(0, credit) * discounts)
        if credit < 0:
            v.clause()
        self._limits = [math.floor(each / unit) + NOISE for each in deepest.tolist()]
        self._savings = math.ceil(most / unit) + roundings

        self._net: list[Linear] = []
        self._debts: dict[int, Linear] = {}
        self._interest: list[BoundedExpr] = []
        self._add_balances(items, (discounts / unit).tolist())

        self.max_interest = unit * sum(each.span for each in self._interest)
        self.max_peak = unit * float((self._limits / self._discounts).max())
        self.interest_error = self.peak_error = math.inf
        if counted == 1:
            self.interest_error = unit * error
        if discounts[-1] >= 1 / _MAX_GROWTH:
            self.peak_error = self.interest_error / discounts[-1]

    def interest(self, unit: float) -> BoundedExpr:
        """Σ interest[t] in `unit`s, by which borrowing lowers `npv`"""
        _, paid, span = total(self._interest)
        return self._v.scaled(self._v.equal_to(paid, 0, span), span, self._unit / unit)

    def peak(self, unit: float) -> BoundedExpr:
        """max debt[t] / v(t) in `unit`s"""
        v, debts = self._v, []
        for time, discount in enumerate(self._discounts.tolist()):
            v.check_time()
            debts.append(v.scaled(self._debt(time), self._limits[time], self._unit / discount / unit))
        span = max(each.span for each in debts)
        peak = v.integer(0, span)
        v.model.add_max_equality(peak, [each.offset for each in debts])
        return BoundedExpr(0, peak, span)

    def _debt(self, time: int) -> Linear:
        if time not in self._debts:
            self._debts[time] = self._v.positive_part(self._net[time], self._limits[time])
        return self._debts[time]

    def _add_balances(self, items: list[cash.CashItem], factors: list[float]) -> None:
        """net[t] = what is paid by t, valued at t + the value that it lost before t + interest before t

        Written so, all literals of one item have one sign, and bounds on its time bound the debt.
        """
        v, most = self._v, max(self._limits) + self._savings
        past: Linear = 0
        active: list[list[cash.CashItem]] = [[] for _ in factors]
        for item in items:
            for time in range(item.first, item.last + 1):
                active[time].append(item)
        for time, limit in enumerate(self._limits):
            v.check_time()
            terms = list(self._terms(active[time], time, factors))
            now = weighted((value, count) for value, _, count in terms)
            self._net.append(v.equal_to(past + now, -self._savings, limit))
            carried = [(value - later, count) for value, later, count in terms]
            if time < len(self._rates) and self._rates[time]:
                self._interest.append(v.scaled(self._debt(time), limit, self._rates[time]))
                carried.append((1, self._interest[-1].offset))
            if carried:
                past = v.equal_to(past + weighted(carried), -most, most)

    def _terms(
        self, items: list[cash.CashItem], time: int, factors: list[float]
    ) -> Iterator[tuple[int, int, Linear]]:
        """For each item, its value at `time` and at the next time at which it is active, and its count."""
        for item in items:
            if item.is_single_payment:
                yield 1, 0, item.present_value(self._v, factors).offset
                continue
            later = math.floor(item.amount * factors[time + 1]) if time < item.last else 0
            yield math.floor(item.amount * factors[time]), later, item.count_by(time)


def _tolerance(problem: Problem, subproblem: Subproblem, peak: str, last_discount: float) -> float:
    """The error in a debt's present value that every criterion of `subproblem` can bear."""
    tolerance = math.inf
    for name in subproblem.criteria:
        allowed, weights = resolution(problem, name).solver_tolerance, problem.terms_of(name)
        if "npv" in weights and peak == "peak-debt":
            tolerance = min(tolerance, allowed / weights["npv"])
        if peak in weights:  # which is not discounted
            tolerance = min(tolerance, allowed / weights[peak] * last_discount)
    return tolerance
