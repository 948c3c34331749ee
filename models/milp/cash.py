"""The cash flows at each time, as linear expressions, in multiples of a `unit` of money.

Receipts and costs are exact. Holding costs and interest are only held up from below, which is
enough, as no objective gains by them. E(t) is 1 once the project has ended.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby
from typing import TypeAlias

from .builder import Linear, StepVars, check_time
from .variables import MilpVariables, ModeVars

ByTime: TypeAlias = dict[int, list[Linear]]  # the amounts at each time

RUIN = 1000  # a debt of this many times all that can be spent; a larger M would drown the tolerances


class CashExpressions:
    """Each kind of flow adds its own variables and constraints when it is first asked for."""

    def __init__(self, v: MilpVariables, unit: float) -> None:
        self.v, self.unit, self.contract = v, unit, v.problem.contract
        self.parts: dict[tuple[str, int], Linear] = {}  # of the negotiated shares, by event and time

    @cached_property
    def costs(self) -> ByTime:
        """cost[i, m] at the finish, at the start, or in equal parts after each period of work."""
        flows: ByTime = defaultdict(list)
        for mode in self.v.all_modes:
            check_time(self.v.builder.clock)
            cost = self._cost(mode)
            if self.contract.costs_paid == "spread" and mode.duration:
                for period in mode.periods:
                    flows[period + 1].append(cost / mode.duration * mode.during(period))
            else:
                self._pay(flows, cost, mode.start if self.contract.costs_paid == "start" else mode.finish)
        return flows

    @cached_property
    def receipts(self) -> ByTime:
        v, payment = self.v, self.contract.payment
        flows: ByTime = defaultdict(list)
        incomes = [activity.income / self.unit for activity in v.problem.activities]
        if payment.model == "negotiated":
            flows[0].append(payment.prepay * payment.price / self.unit)
            for time, part in self._shares_by_time():
                flows[time].append((1 - payment.prepay) * payment.price / self.unit * part)
        elif payment.model == "milestones":
            for event, amount in payment.amounts.items():
                self._pay(flows, amount / self.unit, v.events[event])
        elif payment.model == "lump-sum":
            self._pay(flows, sum(incomes), v.end)
        elif payment.model == "at-events":
            for income, finish in zip(incomes, v.finish, strict=True):
                self._pay(flows, income, finish)
        else:
            for i, income in enumerate(incomes):
                for date, paid in self._payment_dates(i) if income else ():
                    flows[date].append(income * paid)
        return flows

    @cached_property
    def holding(self) -> ByTime:
        """h × Σ_i held[i](t) at the time t + 1."""
        flows: ByTime = defaultdict(list)
        for i, finish in enumerate(self.v.finish if self.contract.holding_rate else ()):
            check_time(self.v.builder.clock)
            for t in range(finish.first, self.v.end.last):
                flows[t + 1].append(self.contract.holding_rate * self._held(i, t))
        return flows

    @cached_property
    def interest(self) -> Linear:
        """The present value of what borrowing adds: Σ_t (g − 1) × debt(t), where a debt grows by g.

        balance(t) = balance(t − 1) − (g − 1) × debt(t − 1) + v(t) × net cash(t), and
        debt(t) ≥ −balance(t) − M(t) × (E(t) + ruined), with M(t) the deepest that a debt can be.
        M stops at `RUIN`. A plan that goes deeper is `ruined`, and charged only the interest up to there.
        """
        v, rate, excess = self.v, self.contract.holding_rate, math.expm1(self.contract.debt_log_rate)
        spending = sum(max(map(self._cost, modes)) for modes in v.modes)
        outlay = spending * (1 + rate * v.end.last)
        growth = math.exp(self.contract.debt_log_rate * v.end.last)
        ruined = v.builder.variable("ruined", "project") if growth > RUIN else 0
        balance, debts, deepest = 0, [0], spending
        for t in range(v.end.last):
            net = sum(self.receipts.get(t, ())) - sum(self.costs.get(t, ())) - sum(self.holding.get(t, ()))
            before, balance = balance, v.builder.variable("balance", t, most=None, whole=False)
            balance.setlb(-deepest)
            grown = before - excess * debts[-1]
            v.builder.require("bookkeeping", t, balance == grown + self.contract.discount(t) * net)
            debts.append(v.builder.variable("debt", t, most=deepest, whole=False))
            v.builder.require("borrowing", t, debts[-1] >= -balance - deepest * (v.end.by(t) + ruined))
            deepest = min(deepest * (1 + excess) + rate * spending, RUIN * outlay)
        return excess * sum(debts) + (RUIN - 1) * outlay * ruined

    def _cost(self, mode: ModeVars) -> float:
        return self.v.problem.activities[mode.activity].modes[mode.index].cost / self.unit

    def _pay(self, flows: ByTime, amount: float, when: StepVars) -> None:
        check_time(self.v.builder.clock)
        for time in when.times if amount else ():
            flows[time].append(amount * when.at(time))

    def _held(self, i: int, t: int) -> Linear:
        """held[i](t) ≥ Σ_m min(cost[m], c) × F[i, m](t) − c × E(t), for c each of the modes' costs.

        That is the convex hull of "the chosen mode's cost, once finished and until the end".
        """
        v, modes = self.v, self.v.modes[i]
        levels = sorted({self._cost(mode) for mode in modes} - {0})
        floors = [
            sum(min(self._cost(mode), c) * mode.finish.by(t) for mode in modes) - c * v.end.by(t)
            for c in (levels if t >= v.end.first else levels[-1:])
        ]
        if len(floors) <= 1 and (t < v.end.first or all(map(self._cost, modes))):
            return sum(floors)
        held = v.builder.variable("held", (v.ids[i], t), most=None, whole=False)
        for k, floor in enumerate(floors, 1):
            v.builder.require("holding", (v.ids[i], t, k), held >= floor)
        return held

    def _shares_by_time(self) -> Iterator[tuple[int, Linear]]:
        """part[e](t) ≤ G[e](t) − G[e](t − 1) and N × Σ_t part[e](t) = shares[e], for each event G[e]."""
        v = self.v
        for name, count in v.shares.items():
            event = v.events[name]
            for t in event.times:
                self.parts[name, t] = v.builder.variable("part", (name, t), whole=False)
                v.builder.require("part_at_event", (name, t), self.parts[name, t] <= event.at(t))
                yield t, self.parts[name, t]
            total = sum(self.parts[name, t] for t in event.times)
            v.builder.require("parts_add_up", name, self.contract.payment.shares * total == count)

    def _payment_dates(self, i: int) -> Iterator[tuple[int, Linear]]:
        """Σ_d paid[i, e, d] = E(e) − E(e − 1), over the dates d that the end e gives activity i.

        A date serves the finishes from a to b, so Σ_(b ≤ t) paid ≤ F[i](t) ≤ Σ_(a ≤ t) paid.
        """
        v, finish, payment = self.v, self.v.finish[i], self.contract.payment
        opening: ByTime = defaultdict(list)
        closing: ByTime = defaultdict(list)
        tail = max(0, v.horizon - v.windows.latest_finish[i])
        for end in v.end.times:
            finishes = range(finish.first, min(finish.last, end - tail) + 1)
            spans = {d: list(g) for d, g in groupby(finishes, key=partial(payment.date, end=end))}
            if len(v.end.times) == 1:
                yield from ((d, finish.within(span[0] - 1, span[-1])) for d, span in spans.items())
                return
            choices = [v.builder.variable("paid", (v.ids[i], end, d), whole=False) for d in spans]
            v.builder.require("one_date", (v.ids[i], end), sum(choices) == v.end.at(end))
            for paid, (date, span) in zip(choices, spans.items(), strict=True):
                opening[span[0]].append(paid)
                closing[span[-1]].append(paid)
                yield date, paid
        self._bracket("not_early", i, closing, 1)
        if {"client-npv", "client-saving"} & set(v.problem.objectives):
            self._bracket("not_late", i, opening, -1)

    def _bracket(self, family: str, i: int, choices: ByTime, side: int) -> None:
        """side × (F[i](t) − Σ_(s ≤ t) choices(s)) ≥ 0, kept as a running slack so that rows stay short."""
        v, finish, slack = self.v, self.v.finish[i], 0
        for t in finish.times[:-1]:
            before, slack = slack, v.builder.variable(f"{family}_slack", (v.ids[i], t), whole=False)
            v.builder.require(
                family, (v.ids[i], t), slack == before + side * (finish.at(t) - sum(choices[t]))
            )
