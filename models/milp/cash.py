"""The cash flows at each time, as linear expressions, in multiples of a `unit` of money.

This is the MILP's own account of the contract. It shares only `problem.timing` with the evaluator
and the other methods. Receipts and the activities' costs are exact. Holding costs, hiring and debt
are only bounded from below, which is enough, because no objective gains by them.

E(t) is 1 once the project has ended.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from psnp_opt.instance.instance import ResourceData

from . import amounts
from .builder import Linear
from .constraints import peak, use, users_by_period
from .steps import StepVars
from .variables import MilpVariables, ModeVars

ByTime: TypeAlias = dict[int, list[Linear]]  # the amounts at each time


class Hiring(NamedTuple):
    """The `amount` of a resource that is hired in one period, which is at most `most`."""

    resource: ResourceData
    period: int
    amount: Linear
    most: int


class CashExpressions:
    """Each kind of flow adds its own variables and constraints when it is first asked for."""

    def __init__(self, v: MilpVariables, unit: float) -> None:
        self.v, self.unit, self.contract, self.timing = v, unit, v.problem.contract, v.problem.timing
        self.parts: dict[tuple[str, int], Linear] = {}  # of the negotiated shares, by event and time
        self._unbracketed: list[tuple[int, dict[int, Linear], ByTime]] = []
        self._ends: dict[int, dict[int, Linear]] = {}
        self._billing_date = cache(self.timing.billing_date)

    @cached_property
    def costs(self) -> ByTime:
        """The modes' costs after their delays, overhead × (1 − E(t − 1)), and all that is in cash."""
        v, contract = self.v, self.contract
        flows: ByTime = defaultdict(list)
        for mode in v.all_modes:
            incurred: ByTime = defaultdict(list)
            if contract.costs_paid == "spread":
                self._spread(incurred, self.cost_of(mode), mode)
            else:
                when = mode.start if contract.costs_paid == "start" else mode.finish
                self._pay(incurred, self.cost_of(mode), when)
            own_delay = v.problem.activities[mode.activity].cost_delay
            dates = self.timing.later(list(incurred), contract.cost_delay if own_delay is None else own_delay)
            for date, parts in zip(dates.tolist(), incurred.values(), strict=True):
                flows[date] += parts
        if contract.overhead:
            for t in range(v.makespan.last):
                flows[t + 1].append(contract.overhead / self.unit * (1 - v.makespan.by(t)))
        for resource, period, amount, _ in self.hired_in_cash:
            flows[period + 1].append(resource.hire_cost / self.unit * amount)
        for term in self.terms_in_cash:
            for time, value, applies in term.amounts:
                flows[time].append(value / self.unit * applies)
        return flows

    @cached_property
    def terms_in_cash(self) -> list[amounts.Term]:
        """Those of the measures and other objectives that are paid. Hiring and the penalty have own rules."""
        names = [name for name in self.contract.in_cash if name not in ("hire-cost", "delay-penalty")]
        return [term for name in names for term in amounts.terms_of(self.v, name)]

    @cached_property
    def receipts(self) -> ByTime:
        """The prepayment at 0, each bill after its delay, bonus or penalty, and the retention."""
        v, payment, makespan = self.v, self.contract.payment, self.v.makespan
        certain, optional = self._all_bills()
        flows: ByTime = defaultdict(list)
        if payment.prepay:
            total = certain + sum(income * v.performed[i] for i, income in optional.items())
            flows[0].append(payment.prepay * total)
        prompt = (1 - payment.prepay) * (1 - payment.retention)
        for date, bills in self._bills().items():
            flows[self.timing.receipt_date(date)] += bills if prompt == 1 else [prompt * sum(bills)]
        retained = (1 - payment.prepay) * payment.retention
        for end in makespan.times:
            if bonus := self.bonus(end):
                flows[self.timing.receipt_date(end)].append(bonus * makespan.at(end))
            if retained:
                flows[self.timing.close(end)].append(
                    retained * self._billed_if_it_ends(end, certain, optional)
                )
        return flows

    def _all_bills(self) -> tuple[float, dict[int, float]]:
        """The sum of the bills that are certain and, by activity, the incomes that are not."""
        v, payment = self.v, self.contract.payment
        if not payment.pays_incomes:
            return (payment.price + sum(payment.amounts.values())) / self.unit, {}
        incomes = dict(enumerate(activity.income for activity in v.problem.activities))
        certain = sum(income for i, income in incomes.items() if not v.domains.may_be_absent(i))
        optional = {i: x / self.unit for i, x in incomes.items() if x and v.domains.may_be_absent(i)}
        return certain / self.unit, optional

    def _billed_if_it_ends(self, end: int, certain: float, optional: dict[int, float]) -> Linear:
        """The sum of all bills if the makespan is `end`, and otherwise 0."""
        uncertain = sum(income * self._ends_with(i)[end] for i, income in optional.items())
        return certain * self.v.makespan.at(end) + uncertain

    def _ends_with(self, i: int) -> dict[int, Linear]:
        """By makespan e, 1 if the project ends then and has performed activity i.

        For an optional activity, ends[i](e) ≤ E(e) − E(e − 1) and Σ_e ends[i](e) = performed[i].
        """
        v, makespan = self.v, self.v.makespan
        if not v.domains.may_be_absent(i):
            return {end: makespan.at(end) for end in makespan.times}
        if i not in self._ends:
            ends = {
                end: v.builder.variable("ends_with", (v.ids[i], end), whole=False) for end in makespan.times
            }
            for end, part in ends.items():
                v.builder.require("ends_then", (v.ids[i], end), part <= makespan.at(end))
            v.builder.require("ends_if_performed", v.ids[i], sum(ends.values()) == v.performed[i])
            self._ends[i] = ends
        return self._ends[i]

    @cached_property
    def punctual_receipts(self) -> ByTime:
        """`receipts`, of which none can be put later than it is. Only the client would gain by that."""
        receipts = self.receipts
        for i, earned, opening in self._unbracketed:
            self._bracket("not_late", i, earned, opening, -1)
        return receipts

    @cached_property
    def holding(self) -> ByTime:
        """h × Σ_i held[i](t) at the time t + 1."""
        flows: ByTime = defaultdict(list)
        if not self.contract.holding_rate:
            return flows
        for i, finish in enumerate(self.v.finish):
            self.v.builder.check_time()
            for t in range(finish.first, self.v.makespan.last):
                flows[t + 1].append(self.contract.holding_rate * self._held(i, t))
        return flows

    @cached_property
    def hired(self) -> list[Hiring]:
        """hired[r](t) ≥ use[r](t) − own[r](t), for the resources that have a price."""
        v, hired = self.v, []
        for resource in v.instance.renewables:
            if not resource.hire_cost:
                continue
            for t, modes in users_by_period(v, resource).items():
                most = min(peak(resource, modes), resource.capacity_at(t)) - resource.own_at(t)
                if most > 0:
                    amount = v.builder.count("hired", (resource.id, t), most)
                    excess = use(resource, modes, t) - resource.own_at(t)
                    v.builder.require("hiring", (resource.id, t), amount >= excess)
                    hired.append(Hiring(resource, t, amount, most))
        return hired

    @property
    def hired_in_cash(self) -> list[Hiring]:
        return self.hired if "hire-cost" in self.contract.in_cash else []

    def cost_of(self, mode: ModeVars) -> float:
        return self.v.problem.activities[mode.activity].modes[mode.index].cost / self.unit

    def bonus(self, end: int) -> float:
        """What the client pays for the makespan `end`: a bonus, or a penalty as a negative amount."""
        contract = self.contract
        early = (contract.due or 0) - end
        if early > 0:
            return early * contract.early_bonus / self.unit
        if "delay-penalty" in contract.in_cash:
            return early * (contract.late_penalty or 0) / self.unit
        return 0.0

    def _bills(self) -> ByTime:
        """What the payment model bills, by date."""
        v, payment = self.v, self.contract.payment
        flows: ByTime = defaultdict(list)
        if payment.model == "negotiated":
            for time, part in self._shares_by_time():
                flows[time].append(payment.price / self.unit * part)
        elif payment.model == "milestones":
            for event, amount in payment.amounts.items():
                self._pay(flows, amount / self.unit, v.events[event])
        elif payment.model == "lump-sum":
            certain, optional = self._all_bills()
            for end in v.makespan.times:
                flows[end].append(self._billed_if_it_ends(end, certain, optional))
        else:
            for i, activity in enumerate(v.problem.activities):
                if activity.income:
                    for date, share in self._billing_dates(i):
                        flows[date].append(activity.income / self.unit * share)
        return flows

    def _pay(self, flows: ByTime, amount: float, when: StepVars) -> None:
        self.v.builder.check_time()
        if amount:
            for time in when.times:
                flows[time].append(amount * when.at(time))

    def _spread(self, flows: ByTime, amount: float, mode: ModeVars) -> None:
        """Equal parts after each period of work, or all at the finish if the duration is 0."""
        if not mode.duration:
            return self._pay(flows, amount, mode.finish)
        self.v.builder.check_time()
        if amount:
            for period in mode.periods:
                flows[period + 1].append(amount / mode.duration * mode.during(period))

    def _held(self, i: int, t: int) -> Linear:
        """held[i](t) ≥ Σ_m min(cost[m], c) × F[i, m](t) − c × E(t), for c each of the modes' costs.

        That is the convex hull of "the chosen mode's cost, once finished and until the end".
        """
        v, modes = self.v, self.v.modes[i]
        levels = sorted(set(map(self.cost_of, modes)) - {0})
        may_have_ended = t >= v.makespan.first
        if not may_have_ended:
            levels = levels[-1:]
        floors = [
            sum(min(self.cost_of(mode), c) * mode.finish.by(t) for mode in modes) - c * v.makespan.by(t)
            for c in levels
        ]
        always_costs = all(map(self.cost_of, modes)) and not v.domains.may_be_absent(i)
        if len(floors) <= 1 and (always_costs or not may_have_ended):  # the one floor is never below 0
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

    def _earned(self, i: int) -> dict[int, Linear]:
        """The share of activity i's income that is earned at each time, in order of time."""
        flows: ByTime = defaultdict(list)
        if self.contract.payment.earned == "spread":
            for mode in self.v.modes[i]:
                self._spread(flows, 1, mode)
        else:
            self._pay(flows, 1, self.v.finish[i])
        return {t: sum(flows[t]) for t in range(min(flows), max(flows) + 1)}

    def _billing_dates(self, i: int) -> Iterator[tuple[int, Linear]]:
        """The share of activity i's income that is billed at each date.

        Where dates depend on the makespan e, Σ_d paid[i, e, d] = ends[i](e). A date d bills what is
        earned from some time a to some time b, so Σ_(b ≤ t) paid ≤ all earned by t ≤ Σ_(a ≤ t) paid.
        """
        v, earned = self.v, self._earned(i)
        if self.contract.payment.model == "at-events" or len(v.makespan.times) == 1:
            end = v.makespan.last
            yield from ((self._billing_date(t, end), share) for t, share in earned.items() if t <= end)
            return
        opening: ByTime = defaultdict(list)
        closing: ByTime = defaultdict(list)
        for end, ends_then in self._ends_with(i).items():
            dates = ((self._billing_date(t, end), t) for t in earned if t <= end - v.domains.tails[i])
            spans = {date: [t for _, t in group] for date, group in groupby(dates, key=itemgetter(0))}
            choices = [v.builder.variable("paid", (v.ids[i], end, d), whole=False) for d in spans]
            v.builder.require("one_date", (v.ids[i], end), sum(choices) == ends_then)
            for paid, (date, span) in zip(choices, spans.items(), strict=True):
                opening[span[0]].append(paid)
                closing[span[-1]].append(paid)
                yield date, paid
        self._bracket("not_early", i, earned, closing, 1)
        self._unbracketed.append((i, earned, opening))

    def _bracket(self, family: str, i: int, earned: dict[int, Linear], choices: ByTime, side: int) -> None:
        """side × Σ_(s ≤ t) (earned(s) − choices(s)) ≥ 0, kept as a running slack so that rows stay short."""
        v, slack = self.v, 0
        for t in list(earned)[:-1]:
            before, slack = slack, v.builder.variable(f"{family}_slack", (v.ids[i], t), whole=False)
            v.builder.require(family, (v.ids[i], t), slack == before + side * (earned[t] - sum(choices[t])))
