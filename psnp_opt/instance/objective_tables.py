"""Time-indexed objective coefficients, derived from `problem.flows` and `problem.timing`.

Holding costs and most billing dates make an objective non-linear in the makespan. For a fixed makespan it
is separable. In minimisation sense,

    obj = by_makespan[makespan] + Σ activities (start[s] + finish[f] + Σ periods worked period[t])
        + Σ milestones events[event][time] + Σ negotiated shares share[time]
        + Σ periods hiring[t] × the hire cost of period t.

Interest on debt and the peak debt are not separable. The tables give a lower bound on them.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from psnp_opt.evaluation.cash import balances
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.flows import Basis, DateRule, Flow, weight
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .mode_arrays import Floats, Ints, ModeArrays

Table: TypeAlias = Floats

SUPPORT = Support("objective tables", FROM_FLOWS)

_MAX_DEBT_GROWTH = 4.0  # as a logarithm; with more, rounding errors would outweigh the gain
_MAX_COMPOUNDING = 8.0  # likewise, for the interest in a debt at one time
_MAX_BILLING_DATES = 200_000  # pairs of a time and a makespan that are enumerated
_CASH_ERROR = 1e-10  # of the amounts: a running sum over the longest horizon loses less
_PRODUCT_ERROR = 1e-13  # of a sum of prices times whole numbers


class Coefficients:
    """A table by time, with lower bounds over spans of time. They are exact if the table is monotone."""

    def __init__(self, values: Table) -> None:
        self.values = values
        steps = np.diff(values, prepend=values[0])
        self.rises, self.falls = np.maximum(steps, 0).cumsum(), np.minimum(steps, 0).cumsum()

    def least(self, first: Ints, last: Ints) -> Floats:
        """A lower bound on the values from `first` to `last`."""
        return np.asarray(self.values[first] + (self.falls[last] - self.falls[first]))

    def least_mean(self, first: Ints, last: Ints, count: Ints | int) -> Floats:
        """A lower bound on the mean of `count` values, or of one if `count` is 0.

        Their times are no earlier than the `count` times up to `first`, and no later than those up to `last`.
        """
        count, total = np.maximum(count, 1), 0.0
        for sums, time in zip(self._sums, (first, last), strict=True):
            total = total + (sums[time] - sums[np.maximum(time - count, 0)])
        return np.asarray(self.values[0] + total / count)

    @cached_property
    def _sums(self) -> tuple[Table, Table]:
        return self.rises.cumsum(), self.falls.cumsum()


class _ModeData(NamedTuple):
    """What the tables need to know of one mode, or of an array of modes."""

    amounts: Mapping[Basis, Floats | float]
    duration: Ints | int
    weight: Floats | float
    due: Ints | int

    @classmethod
    def of(cls, arrays: ModeArrays, modes: Ints) -> "_ModeData":
        amounts = {Basis.INCOME: arrays.income[modes], Basis.COST: arrays.cost[modes]}
        return cls(amounts, arrays.duration[modes], arrays.weight[modes], arrays.due[modes])


def counted_flows(problem: Problem, objective: str) -> list[Flow]:
    """The flows on which the value of `objective` depends."""
    names = problem.terms_of(objective)
    return [flow for flow in problem.flows if any(any(_weight(name, flow)) for name in names)]


def depends_on_makespan(problem: Problem, objective: str) -> bool:
    """Whether the cash of an activity that `objective` counts depends on the makespan."""
    dates_matter = bool(problem.contract.discount_rate) or "peak-debt" in problem.terms_of(objective)
    flows = counted_flows(problem, objective)
    return any(flow.date is DateRule.AFTER_FINISH or (flow.billed and dates_matter) for flow in flows)


def periods_in_debt(problem: Problem, plan: Plan) -> tuple[int, ...]:
    """The `indebted` periods that make the tables tight for `plan`; none if interest does not matter."""
    if not problem.contract.borrows or {"npv", "peak-debt"}.isdisjoint(problem.criteria):
        return ()
    return tuple(time for time, balance in enumerate(balances(problem, plan)) if balance < 0)


def _weight(name: str, flow: Flow) -> tuple[int, int]:
    """The factors on the present and the nominal value of `flow`, in minimisation sense."""
    present, nominal = (-flow.sign("contractor"), 0) if name == "peak-debt" else weight(name, flow)
    return sign(name) * present, sign(name) * nominal


class ObjectiveTables:
    """The tables of one objective, in minimisation sense. Each has the entries 0 … `last`.

    Activities and modes are numbered from 0, as in `Instance`.

    Args:
        last: The makespan.
        first: If given, the tables hold for every makespan from `first` to `last`. Those that depend on
            the makespan are then lower bounds.
        indebted: The periods in which the borrowing rate applies, whatever the balance. Any choice gives
            a lower bound. It is tight for a plan's own periods of debt, unless debt grows over 50-fold.
        debt_at: The time whose debt stands for "peak-debt", which otherwise counts as 0. Any time gives
            a lower bound.

    Attributes:
        by_makespan: The terms that the makespan alone decides. They may rise and fall.
        hiring: By period, the factor on its hire cost.
        late_holding: By time, the holding cost from `first` to then of one unit of cost. The activities'
            tables hold that up to `first`.
        noise: A bound on the floating-point error in a plan's sum of entries.

    Raises:
        UnsupportedError: If the problem has a feature that the tables do not know.
    """

    def __init__(
        self,
        problem: Problem,
        objective: str,
        last: int,
        first: int | None = None,
        indebted: Sequence[int] = (),
        debt_at: int | None = None,
    ) -> None:
        SUPPORT.require(problem)
        self.problem, self.objective, self.last = problem, objective, last
        self.first = last if first is None else first
        self._times = times = np.arange(last + 1)
        self.by_makespan, self.hiring, self.late_holding = np.zeros((3, last + 1))
        self._tables: dict[tuple[Basis, DateRule], Table] = {}  # for one unit of the basis
        terms, contract = problem.terms_of(objective), problem.contract
        self._tardiness = terms.get("tardiness", 0.0)
        self._lateness = np.maximum(0, times - (contract.due or 0))
        self.by_makespan += terms.get("makespan", 0.0) * times
        self.by_makespan += terms.get("delay-penalty", 0.0) * (contract.late_penalty or 0.0) * self._lateness
        self.hiring += terms.get("hire-cost", 0.0)
        weights = sum(each.weight for each in problem.activities) if self._tardiness else 0.0
        self.noise = _PRODUCT_ERROR * float(self.by_makespan[-1] + self._tardiness * weights * last)
        for name, factor in terms.items():
            flows = [(flow, *pair) for flow in problem.flows if any(pair := _weight(name, flow))]
            if flows and (name != "peak-debt" or debt_at is not None):
                values = self._money_values(name, indebted, debt_at if name == "peak-debt" else None)
                for flow, present, nominal in flows:
                    self._add(flow, factor * flow.rate * (present * values + nominal), soonest=present < 0)
                held = sum(flow.rate for flow, *_ in flows if flow.date is DateRule.AFTER_FINISH)
                size = values[0] + held * values[: last + 1].sum()
                self.noise += _CASH_ERROR * factor * problem.cash_scale * float(size)
        self._coefficients = {key: Coefficients(table) for key, table in self._tables.items()}

    def _money_values(self, name: str, indebted: Sequence[int], debt_at: int | None) -> Table:
        """By time up to the close, what one unit of money then adds to `name`. It never rises.

        Interest stops at the close, so none is counted after the soonest close of any of the makespans.
        """
        timing = self.problem.timing
        close, stop = timing.close(self.last), timing.close(self.first)
        values = timing.discounts(close)
        if debt_at is not None:
            stop = min(stop, debt_at)
            values = values * (np.arange(close + 1) <= debt_at) / max(values[stop], np.exp(-_MAX_COMPOUNDING))
        if name in ("npv", "peak-debt") and len(indebted):
            periods = np.array([period for period in indebted if period < stop], dtype=np.int64)
            growth = np.zeros(close + 1)
            growth[periods] = np.diff(timing.debt_log_growths(close))[periods]
            values = values * np.exp(np.minimum(growth[::-1].cumsum()[::-1], _MAX_DEBT_GROWTH))
        return values

    def _add(self, flow: Flow, by_date: Table, soonest: bool) -> None:
        """Add `flow`, given the coefficient of one unit of its basis by the date on which that is paid."""
        problem, times, basis, date = self.problem, self._times, flow.basis, flow.date
        if flow.billed and (problem.timing.billing_dates(0, times) == times).all():  # all in one last bill
            basis, date, by_date = Basis.ONE, DateRule.END, by_date * problem.total_bills
        billed = self._billing_dates(soonest) if flow.billed and date is not DateRule.END else times
        table = by_date[flow._replace(billed=False).paid_at(problem.timing, billed, self.last)]
        match basis, date:
            case Basis.ONE, DateRule.TIME_ZERO:
                self.by_makespan += table[0]
            case Basis.ONE, DateRule.END:
                self.by_makespan += table
            case Basis.ONE, DateRule.EACH_PERIOD:
                self.by_makespan[1:] += table[1:].cumsum()
            case Basis.PERIODS_EARLY, DateRule.END:
                self.by_makespan += table * np.maximum(0, (problem.contract.due or 0) - times)
            case Basis.PERIODS_LATE, DateRule.END:
                self.by_makespan += table * self._lateness
            case Basis.HIRING, DateRule.EACH_PERIOD:
                self.hiring[:-1] += table[1:]
            case Basis.COST, DateRule.AFTER_FINISH:
                self._table(basis, DateRule.FINISH)[: self.first] += table[self.first : 0 : -1].cumsum()[::-1]
                self.late_holding += np.cumsum(table * (times > self.first))
            case Basis.INCOME | Basis.COST, DateRule.START | DateRule.FINISH | DateRule.SPREAD:
                self._table(basis, date)[:] += table
            case Basis.MILESTONE, DateRule.EVENT:
                self._table(basis, date)[:] += table
                self.by_makespan += problem.contract.payment.amounts.get("end", 0.0) * table
            case Basis.SHARES, DateRule.EVENT:
                self._table(basis, date)[:] += table
            case _:
                raise NotImplementedError(f"no table for a flow of {basis} at {date}")

    def _table(self, basis: Basis, date: DateRule) -> Table:
        return self._tables.setdefault((basis, date), np.zeros(self.last + 1))

    def _billing_dates(self, soonest: bool) -> Ints:
        """By the time at which income is earned, its soonest or latest billing date over the makespans."""
        timing, payment = self.problem.timing, self.problem.contract.payment
        first, last, times = self.first, self.last, self._times
        if first == last or payment.model != "equal-intervals":  # no other date falls as the makespan rises
            return timing.billing_dates(times, np.maximum(first, times) if soonest else last)
        if (last - first + 1) * len(times) <= _MAX_BILLING_DATES:
            dates = timing.billing_dates(times, np.maximum(np.arange(first, last + 1)[:, None], times))
            return np.asarray(dates.min(axis=0) if soonest else np.maximum.accumulate(dates.max(axis=0)))
        if soonest:
            return np.maximum(times, first // payment.count)
        return np.minimum(last, times - (-last // payment.count))

    @property
    def constant(self) -> float:
        """The least of `by_makespan` from `first` to `last`."""
        return float(self.by_makespan[self.first :].min())

    @property
    def preemption_can_pay(self) -> bool:
        """Whether working sooner for the same finish can lower the objective, as with spread income."""
        early = (DateRule.START, DateRule.SPREAD)
        return any(date in early and each.rises[-1] for (_, date), each in self._coefficients.items())

    def start(self, i: int, m: int) -> Table:
        """By the start of activity `i` in mode `m`, the cash that is dated by it."""
        return self._least_at(self._mode(i, m), DateRule.START, self._times, self._times)

    def period(self, i: int, m: int) -> Table:
        """By each period in which it works, that period's part of the cash that is spread."""
        mode, times = self._mode(i, m), self._times[1:]
        share = 1 / mode.duration if mode.duration else 0.0
        return np.append(share * self._least_at(mode, DateRule.SPREAD, times, times), 0.0)

    def finish(self, i: int, m: int) -> Table:
        """By its finish, the cash that is dated by it, its holding cost and its tardiness."""
        mode, times = self._mode(i, m), self._times
        table = self._least_at(mode, DateRule.FINISH, times, times)
        return table if mode.duration else table + self._least_at(mode, DateRule.SPREAD, times, times)

    def non_preemptive(self, i: int, m: int) -> Table:
        """By its finish, the sum of the three if it is not interrupted. Infinite before its duration."""
        return self.least_by_finish(i, m, None)

    def least_by_finish(self, i: int, m: int, earliest_start: int | None = 0) -> Table:
        """By its finish, a lower bound on the sum of the three if it may work from `earliest_start` on."""
        mode, table = self._mode(i, m), np.full(self.last + 1, np.inf)
        times = self._times[mode.duration :]
        soonest = times if earliest_start is None else np.minimum(times, earliest_start + mode.duration)
        table[times] = self._least(mode, soonest if mode.duration else times, times, times)
        return table

    def _mode(self, i: int, m: int) -> _ModeData:
        activity = self.problem.activities[i]
        amounts = {Basis.INCOME: activity.income, Basis.COST: activity.modes[m].cost}
        tardy = activity.weight * (activity.due is not None)
        return _ModeData(amounts, activity.modes[m].duration, tardy, activity.due or 0)

    def least_at(self, arrays: ModeArrays, modes: Ints, date: DateRule, first: Ints, last: Ints) -> Floats:
        """For each of `modes`, a lower bound on its terms with the rule `date`, dated `first` to `last`."""
        return self._least_at(_ModeData.of(arrays, modes), date, first, last)

    def least(self, arrays: ModeArrays, modes: Ints, first: Ints, last: Ints) -> Floats:
        """For each of `modes`, a lower bound on all its terms if it finishes from `first` to `last`."""
        mode = _ModeData.of(arrays, modes)
        soonest = np.minimum(first, arrays.earliest_start[modes] + mode.duration)
        return self._least(mode, np.where(arrays.interruptible[modes], soonest, first), first, last)

    def _least_at(self, mode: _ModeData, date: DateRule, first: Ints, last: Ints) -> Floats:
        obj = np.zeros(np.shape(first))
        for basis, amount in mode.amounts.items():
            if each := self._coefficients.get((basis, date)):
                obj += amount * each.least(first, last)
        if self._tardiness and date is DateRule.FINISH:
            obj += self._tardiness * mode.weight * np.maximum(0, first - mode.due)
        return obj

    def _least(self, mode: _ModeData, soonest: Ints, first: Ints, last: Ints) -> Floats:
        """The mode's work is no sooner than an uninterrupted run that finishes at `soonest`."""
        obj = self._least_at(mode, DateRule.FINISH, first, last)
        for basis, amount in mode.amounts.items():
            if each := self._coefficients.get((basis, DateRule.START)):
                obj += amount * each.least(*(np.maximum(time - mode.duration, 0) for time in (soonest, last)))
            if each := self._coefficients.get((basis, DateRule.SPREAD)):
                obj += amount * each.least_mean(soonest, last, mode.duration)
        return obj

    def at_events(self, basis: Basis) -> Coefficients:
        """By the time of an event, the coefficient of one unit of a milestone amount, or of one share."""
        return self._coefficients.get((basis, DateRule.EVENT)) or Coefficients(np.zeros(self.last + 1))

    @cached_property
    def events(self) -> dict[str, Table]:
        """By the time of each event that has a milestone amount. That of the end is in `by_makespan`."""
        table = self._tables.get((Basis.MILESTONE, DateRule.EVENT))
        amounts = self.problem.contract.payment.amounts.items()
        return {} if table is None else {key: x * table for key, x in amounts if x and key != "end"}

    @cached_property
    def share(self) -> Table:
        """By the time of the event at which one negotiated share is billed; 0 under other payment models."""
        return self.at_events(Basis.SHARES).values

    def payments(self, shares: Mapping[str, int] | None) -> dict[str, Table]:
        """By the time of each event: its milestone amount, or its part of a given split."""
        split = shares if shares and self.share.any() else {}
        return self.events | {event: count * self.share for event, count in split.items() if count}

    def least_at_event(self, arrays: ModeArrays, event: str, table: Table) -> float:
        """The least entry of `table` over the times at which `event` can happen."""
        times = arrays.event_times(event, self.first, self.last)
        return float(table[times.start : times.stop].min(initial=table[max(0, times.stop - 1)]))

    def least_of_shares(self, arrays: ModeArrays) -> float:
        """A lower bound on the terms of all negotiated shares, whatever their split."""
        each = (self.least_at_event(arrays, event, self.share) for event in self.problem.payment_events)
        return self.problem.contract.payment.shares * min(each, default=0.0)

    def separated(self, arrays: ModeArrays, shares: Mapping[str, int] | None) -> tuple[float, Table]:
        """A constant and a coefficient for each of `arrays.columns`. Their sum bounds a plan from below.

        Hiring is left out. A payment whose table only rises is dated by one of its event's members.
        """
        activity, _, _, finish = arrays.columns
        modes = np.arange(len(arrays.activity)).repeat(arrays.finish_counts)
        constant, obj_values = self.constant, self.least(arrays, modes, finish, finish)
        for event, table in self.payments(shares).items():
            members = arrays.instance.events[event]
            if event != "end" and members and (len(members) == 1 or (np.diff(table) >= 0).all()):
                mine = activity == max(members, key=arrays.windows.earliest_finish.__getitem__)
                obj_values[mine] += table[finish[mine]]
            else:
                constant += self.least_at_event(arrays, event, table)
        return constant + (self.least_of_shares(arrays) if shares is None else 0.0), obj_values
