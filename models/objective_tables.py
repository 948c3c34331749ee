"""An objective's loss at a fixed end, as tables that add up.

Holding costs and most payment dates multiply with the project's end. Once the end is fixed,

    loss = constant + Σ activities (start[s] + finish[f] + Σ working periods period[t])
                    + Σ milestones event[time] + Σ negotiated shares share[time].

Two losses are not of this form. Their tables give a lower bound instead: `npv`
with a borrowing rate is tabled for chosen periods of debt, and `hire-cost` as 0.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psnp_opt.core.problem import Problem

from .presolve import Presolved

Table = NDArray[np.float64]

# How each discounted loss counts the present value of receipts, of costs and of holding.
_WEIGHTS = {
    "npv": (-1, 1, 1),
    "gross-npv": (-1, 1, 0),
    "holding-cost": (0, 0, 1),
    "client-npv": (1, 0, 0),
    "client-saving": (1, 0, 0),
}


def depends_on_makespan(problem: Problem, objective: str) -> bool:
    """Whether the activities' tables change with the end. `ObjectiveTables.constant` may do so in
    any case.
    """
    receipts, _, holding = _WEIGHTS.get(objective, (0, 0, 0))
    contract = problem.contract
    dated = contract.payment.model in ("lump-sum", "equal-intervals", "progress")
    return bool(holding and contract.holding_rate) or bool(receipts and dated and contract.discount_rate)


class ObjectiveTables:
    """The tables of one objective for the plans that end exactly at `end`.

    Activities and modes are numbered from 0, as in `Network`. Every table has the entries
    0 … `end`, and is made when it is asked for. With `first`, the tables are for the plans that end
    from `first` to `end`; where they depend on the end, they are then lower bounds.

    In the periods `indebted`, given in order, `npv` applies the borrowing rate whatever the balance.
    Any choice gives a lower bound on the loss, and a plan's own periods of debt give its very loss.
    """

    def __init__(
        self,
        problem: Problem,
        objective: str,
        last: int,
        first: int | None = None,
        indebted: Sequence[int] = (),
    ) -> None:
        self.problem, self.objective, self.last = problem, objective, last
        self.first = last if first is None else first
        self._receipts, self._costs, self._holding = _WEIGHTS.get(objective, (0, 0, 0))
        self._contract = contract = problem.contract
        self._times = np.arange(last + 1)
        charged = [period for period in indebted if period < self.first and objective == "npv"]
        growth = contract.debt_log_rate * (len(charged) - np.searchsorted(charged, self._times))
        self._discounts: Table = np.exp(growth - contract.log_rate(contract.discount_rate) * self._times)

    @property
    def constant(self) -> float:
        """What the end alone decides, and the prepayment."""
        return float(self.by_makespan[self.first])

    @cached_property
    def by_makespan(self) -> Table:
        """The `constant` of each end. It never falls."""
        contract, payment, name = self._contract, self._contract.payment, self.objective
        obj = np.full(self.last + 1, self._receipts * payment.prepay * payment.price * self._discounts[0])
        if name == "makespan":
            obj += self._times
        if name == "delay-penalty":
            obj += (contract.late_penalty or 0.0) * np.maximum(0, self._times - (contract.due or 0))
        if name == "client-npv":
            obj -= contract.client_revenue * self._discounts
        if name == "client-saving":
            incomes = sum(each.income for each in self.problem.activities) if payment.pays_incomes else 0.0
            obj -= incomes + payment.price + sum(payment.amounts.values())
        return obj

    def start(self, i: int, m: int) -> Table:
        """By the start of activity `i` in mode `m`: costs paid then."""
        paid = self._contract.costs_paid == "start"
        return self._discounts * (paid * self._costs * self.problem.activities[i].modes[m].cost)

    def period(self, i: int, m: int) -> Table:
        """By each period in which it works: costs that are spread."""
        mode = self.problem.activities[i].modes[m]
        each = mode.cost / mode.duration if self._contract.costs_paid == "spread" and mode.duration else 0.0
        return np.append(self._discounts[1:] * (self._costs * each), 0.0)

    def finish(self, i: int, m: int) -> Table:
        """By its finish: income, holding, tardiness, and costs paid then."""
        activity, paid = self.problem.activities[i], self._contract.costs_paid
        if self.objective == "tardiness" and activity.due is not None:
            return activity.weight * np.maximum(0.0, self._times - activity.due)
        mode = activity.modes[m]
        table = activity.income * self._per_income + mode.cost * self._per_cost_held
        if paid == "finish" or (paid == "spread" and not mode.duration):
            table += self._costs * mode.cost * self._discounts
        return table

    def non_preemptive(self, i: int, m: int) -> Table:
        """By its finish: all three together, if it works without a break. Infinite before its duration."""
        duration = self.problem.activities[i].modes[m].duration
        table = np.full(self.last + 1, np.inf)
        if (count := self.last + 1 - duration) > 0:
            table[duration:] = self.finish(i, m)[duration:] + self.start(i, m)[:count]
            if self._contract.costs_paid == "spread":
                from_then = self.period(i, m)[::-1].cumsum()[::-1]
                table[duration:] += from_then[:count] - from_then[duration:]
        return table

    end = property(lambda self: self.last)
    by_end = property(lambda self: self.by_makespan)
    unbroken = non_preemptive

    @cached_property
    def events(self) -> dict[str, Table]:
        """By the time of each event that has a milestone amount."""
        amounts = self._contract.payment.amounts if self._receipts else {}
        return {key: self._receipts * amount * self._discounts for key, amount in amounts.items() if amount}

    @cached_property
    def share(self) -> Table:
        """By the time at which one negotiated share is paid; 0 under other payment models."""
        return self._receipts * self._contract.payment.share_amount * self._discounts

    def payments(self, shares: Mapping[str, int] | None) -> dict[str, Table]:
        """By the time of each event: its milestone amount, or its part of a given split."""
        split = shares if shares and self.share.any() else {}
        return self.events | {event: count * self.share for event, count in split.items() if count}

    def separated(self, presolved: Presolved, shares: Mapping[str, int] | None) -> tuple[float, Table]:
        """A constant and a loss for each of `presolved.columns`, whose sum no plan's loss is below.

        An interruption only brings costs forward. An event is no sooner than any one of its members.
        """
        columns, activities, paid = (
            presolved.columns,
            self.problem.activities,
            self._contract.costs_paid,
        )
        activity, _, duration, finish = columns
        per_cost = self._discounts[finish - duration * (paid == "start")]
        if paid == "spread":
            later = np.append(self._discounts[:0:-1].cumsum()[::-1], 0.0)
            np.divide(later[finish - duration] - later[finish], duration, out=per_cost, where=duration > 0)
        cost = columns.pick([[mode.cost for mode in each.modes] for each in activities])
        obj_values = cost * (self._costs * per_cost + self._per_cost_held[finish])
        obj_values += np.array([each.income for each in activities])[activity] * self._per_income[finish]
        if self.objective == "tardiness":
            due = np.array([self.last if each.due is None else each.due for each in activities])[activity]
            obj_values += np.array([each.weight for each in activities])[activity] * np.maximum(
                0, finish - due
            )

        def least(table: Table, event: str) -> float:
            times = presolved.event_times(event, self.first)
            return float(table[times.start : times.stop].min(initial=table[times.stop - 1]))

        constant = self.constant
        for event, table in self.payments(shares).items():
            members = presolved.instance.events[event]
            if event != "end" and members and (self._receipts < 0 or len(members) == 1):
                mine = activity == max(members, key=presolved.windows.earliest_finish.__getitem__)
                obj_values[mine] += table[finish[mine]]
            else:
                constant += least(table, event)
        if shares is None and self.problem.payment_events:
            each_share = min(least(self.share, event) for event in self.problem.payment_events)
            constant += self._contract.payment.shares * each_share
        return constant, obj_values

    @cached_property
    def _per_income(self) -> Table:
        payment, first, end = self._contract.payment, self.first, self.last
        if not (self._receipts and payment.pays_incomes):
            return np.zeros(end + 1)
        soonest = self._receipts < 0
        if payment.model == "equal-intervals" and first < end:  # dates move both ways as the end moves
            longest = -(-end // payment.count)
            dates = [
                max(f, first // payment.count) if soonest else min(end, f + longest) for f in range(end + 1)
            ]
        else:
            dates = [payment.date(f, max(f, first) if soonest else end) for f in range(end + 1)]
        return self._receipts * self._discounts[dates]

    @cached_property
    def _per_cost_held(self) -> Table:
        """h × (v(f + 1) + … + v(first)), by f."""
        later = np.zeros(self.last + 1)
        later[: self.first] = self._discounts[self.first : 0 : -1].cumsum()[::-1]
        return self._holding * self._contract.holding_rate * later
