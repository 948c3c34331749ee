"""Each objective's loss, estimated from below by a sum of terms that each depend on one time."""

import numpy as np

from .outline import Floats, Ints, MakespanRange, Outline

_RECEIPT_SIGNS = {"npv": -1, "gross-npv": -1, "client-npv": 1, "client-saving": 1}
_MAX_DEBT_GROWTH = 4.0  # as a logarithm; more would drown the bound in rounding errors
_MAX_DATES = 200_000


class Estimate:
    """A lower estimate of the loss of every plan whose end lies in `makespans`.

    For one end and no borrowing it is the loss itself. Curves run over the times 0 … last end:

        Σ activities  income·`income`[finish] + cost·(`finish`[finish] + `start`[start] + mean `work`[period])
                      + least cost·`held`[finish] + `tardy`·weight·lateness
        + Σ payments at events  amount·`receipt`[time]  +  `end`[end]  +  `hires`·hire cost

    With a borrowing rate, `debt` lists, in order, times after which interest on debt is charged whatever the
    balance. The true `npv` is the least over all such choices, so any choice gives a bound.
    """

    def __init__(
        self, outline: Outline, objective: str, makespans: MakespanRange, debt: tuple[int, ...] = ()
    ) -> None:
        self.outline, self.makespans = outline, makespans
        problem = outline.instance.problem
        contract, payment = problem.contract, problem.contract.payment
        times = np.arange(makespans[1] + 1)
        value = np.exp(-contract.log_rate(contract.discount_rate) * times)
        if objective == "npv" and debt:
            ahead = np.searchsorted(debt, makespans[0]) - np.searchsorted(
                debt, np.minimum(times, makespans[0])
            )
            value *= np.exp(np.minimum(contract.debt_log_rate * ahead, _MAX_DEBT_GROWTH))
        self.tardy, self.hires = objective == "tardiness", objective == "hire-cost"
        self.receipt = _RECEIPT_SIGNS.get(objective, 0) * value - (objective == "client-saving")

        paid = value * (objective in ("npv", "gross-npv"))
        self.start, self.work, self.finish = (
            paid * (contract.costs_paid == when) for when in ("start", "spread", "finish")
        )
        self._worked = np.cumsum(self.work)

        # Holding up to the first end is charged in full; beyond it, at each activity's least cost.
        holding = value * contract.holding_rate * (objective in ("npv", "holding-cost"))
        self.finish[: makespans[0]] += np.cumsum(holding[makespans[0] : 0 : -1])[::-1]
        self.held = -np.cumsum(holding * (times > makespans[0]))
        self.least_cost = outline.least(outline.cost)

        self.end = np.full(len(times), payment.prepay * payment.price * self.receipt[0])
        self.end -= 1e-10 * problem.cash_scale * (self.receipt.any() * value[0] + holding.sum())  # rounding
        self.income = np.zeros(len(times))
        if payment.model == "lump-sum":
            self.end += outline.least(outline.income).sum() * self.receipt
        elif payment.pays_incomes and objective in _RECEIPT_SIGNS:
            self.income = self.receipt[self._dates(times, soonest=_RECEIPT_SIGNS[objective] < 0)]
        self.end += payment.amounts.get("end", 0.0) * self.receipt
        if objective == "client-npv":
            self.end -= contract.client_revenue * value
        elif objective == "makespan":
            self.end += times
        elif objective == "delay-penalty":
            self.end += (contract.late_penalty or 0.0) * np.maximum(0, times - (contract.due or 0))

    @property
    def end_with_holding(self) -> Floats:
        """`end` for a relaxation that keeps finishes before the end, and so can use `held`."""
        return np.asarray(self.end - self.least_cost.sum() * self.held)

    def at_finish(self, options: Ints | int, first: Ints, last: Ints) -> Floats:
        """The least of the terms in the finish, `held` aside, for a finish from `first` to `last`."""
        outline = self.outline
        obj = outline.income[options] * np.minimum(self.income[first], self.income[last])
        obj += outline.cost[options] * self.finish[last]
        if self.tardy:
            obj += outline.weight[options] * np.maximum(0, first - outline.due[options])
        return np.asarray(obj)

    def of_option(self, options: Ints | int, first: Ints, last: Ints) -> Floats:
        """As `at_finish`, with the terms in the start and the work. They are least with no interruption."""
        duration = self.outline.duration[options]
        start = np.maximum(last - duration, 0)
        spread = (self._worked[last] - self._worked[start]) / np.maximum(duration, 1)
        rest = self.start[start] + np.where(duration > 0, spread, self.work[last])
        return np.asarray(self.at_finish(options, first, last) + self.outline.cost[options] * rest)

    def _dates(self, finishes: Ints, soonest: bool) -> Ints:
        """By finish, the soonest or latest date of an income. It never falls as the finish rises."""
        payment, (first, last) = self.outline.instance.problem.contract.payment, self.makespans
        if payment.model == "progress":
            due = np.maximum(1, -(-finishes // payment.period)) * payment.period
            return np.asarray(np.minimum(due, np.maximum(first, finishes) if soonest else last))
        if payment.model != "equal-intervals":
            return finishes
        if last > first and (last - first + 1) * len(finishes) > _MAX_DATES:
            return finishes if soonest else np.minimum(last, finishes - (-last // payment.count))
        makespans = np.maximum(np.arange(first, last + 1)[:, None], finishes)
        turn = np.maximum(1, (finishes - 1) * payment.count // np.maximum(makespans, 1) + 1)
        dates = -(-turn * makespans // payment.count)
        return np.asarray(dates.min(axis=0) if soonest else np.maximum.accumulate(dates.max(axis=0)))
