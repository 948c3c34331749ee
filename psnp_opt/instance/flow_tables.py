"""The cash flows that an objective counts, as tables by time for one unit of each flow's basis."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from psnp_opt.problem.flows import Basis, DateRule, Flow, Weight, weight
from psnp_opt.problem.objectives import PEAKS, sign
from psnp_opt.problem.problem import Problem

from .mode_arrays import Floats, Ints
from .placements import WorkingPeriods

Table: TypeAlias = Floats

_MAX_DEBT_GROWTH = 4.0  # as a logarithm; with more, rounding errors would outweigh the gain
_MAX_COMPOUNDING = 8.0  # likewise, for the interest in a debt at one time
_MAX_BILLING_DATES = 200_000  # pairs of a time and a makespan; about a millisecond's work
_CASH_ERROR = 1e-10  # of the amounts: a running sum over the longest horizon loses less


class Coefficients:
    """A table by time, with lower bounds over spans of time. They are exact if the table is monotone."""

    def __init__(self, values: Table) -> None:
        self.values = values
        steps = np.diff(values, prepend=values[0])
        self.rises, self.falls = np.maximum(steps, 0).cumsum(), np.minimum(steps, 0).cumsum()
        self._in_calendar: dict[WorkingPeriods, Coefficients] = {}

    def least(self, first: Ints, last: Ints) -> Floats:
        """A lower bound on the values from `first` to `last`."""
        return np.asarray(self.values[first] + (self.falls[last] - self.falls[first]))

    def least_mean(self, first: Ints, last: Ints, count: Ints | int) -> Floats:
        """A lower bound on the mean of `count` values, or of one if `count` is 0.

        Their times are no earlier than the `count` times up to `first`, and no later than those up to `last`.
        """
        count = np.maximum(count, 1)
        rises, falls = self._sums
        least_rise = rises[first] - rises[np.maximum(first - count, 0)]
        most_fall = falls[last] - falls[np.maximum(last - count, 0)]
        return np.asarray(self.values[0] + (least_rise + most_fall) / count)

    def in_working_time(self, calendar: WorkingPeriods) -> "Coefficients":
        """The table by W(t): entry k is the value at the end of the calendar's k-th period."""
        if calendar not in self._in_calendar:
            last = len(self.values) - 1
            ends = calendar.reaches(np.arange(1, int(calendar.before(last)) + 1))
            self._in_calendar[calendar] = Coefficients(self.values[np.append(0, ends)])
        return self._in_calendar[calendar]

    @cached_property
    def _sums(self) -> tuple[Table, Table]:
        return self.rises.cumsum(), self.falls.cumsum()


class TableKey(NamedTuple):
    """What a table's entries are multiplied by, which time they are read at, and for which activities."""

    basis: Basis
    date: DateRule
    activities: frozenset[int] | None = None


def obj_weight(name: str, flow: Flow) -> Weight:
    """The factors on the present and the nominal value of `flow`, in minimisation sense."""
    if name in PEAKS:
        return Weight(-flow.sign("contractor"))
    present, nominal = weight(name, flow)
    return Weight(sign(name) * present, sign(name) * nominal)


class FlowTables:
    """The cash of one objective in minimisation sense. The arguments are those of `ObjectiveTables`.

    Attributes:
        tables: The flows of activities and events.
        charged: By time, what one unit of the charges in cash adds; None if they do not count.
    """

    def __init__(
        self,
        problem: Problem,
        objective: str,
        first: int,
        last: int,
        indebted: Sequence[int],
        debt_at: int | None,
    ) -> None:
        self._problem, self._first, self._last = problem, first, last
        self._times = np.arange(last + 1)
        self.by_makespan, self.hiring, self.late_holding = np.zeros((3, last + 1))
        self.tables: dict[TableKey, Table] = {}
        self.charged: Table | None = None
        self.noise = 0.0
        for name, factor in problem.objective(objective).cash.items():
            if name not in PEAKS or debt_at is not None:
                self._add_objective(name, factor, self._money_values(name, indebted, debt_at))

    def _add_objective(self, name: str, factor: float, values: Table) -> None:
        flows = [flow for flow in self._problem.flows if any(obj_weight(name, flow))]
        for flow in flows:
            present, nominal = obj_weight(name, flow)
            self._add(flow, factor * flow.rate * (present * values + nominal), soonest=present < 0)
        if flows:
            holding_rate = sum(flow.rate for flow in flows if flow.date is DateRule.AFTER_FINISH)
            size = values[0] + holding_rate * values[: self._last + 1].sum()
            self.noise += _CASH_ERROR * factor * self._problem.cash_scale * float(size)

    def _money_values(self, name: str, indebted: Sequence[int], debt_at: int | None) -> Table:
        """By time up to the balance's end, what one unit of money then adds to `name`. It never rises.

        Interest stops where the balance ends, so none is counted after the soonest end for any makespan.
        """
        timing = self._problem.timing
        horizon, interest_stops = timing.balance_end(self._last), timing.balance_end(self._first)
        values = timing.discounts(horizon)
        if name in PEAKS and debt_at is not None:
            counts = np.arange(horizon + 1) <= debt_at
            if name == "peak-exposure":
                return counts.astype(float)
            interest_stops = min(interest_stops, debt_at)
            values = values * counts / max(values[interest_stops], np.exp(-_MAX_COMPOUNDING))
        if name in ("npv", "peak-debt") and len(indebted):
            periods = np.array([period for period in indebted if period < interest_stops], dtype=np.int64)
            growth = np.zeros(horizon + 1)
            growth[periods] = np.diff(timing.debt_log_growths(horizon))[periods]
            growth_to_come = growth[::-1].cumsum()[::-1]
            values = values * np.exp(np.minimum(growth_to_come, _MAX_DEBT_GROWTH))
        return values

    def _add(self, flow: Flow, by_date: Table, soonest: bool) -> None:
        """Add `flow`, given the coefficient of one unit of its basis by the date on which that is paid."""
        problem, times = self._problem, self._times
        if flow.billed and (problem.timing.billing_dates(0, times) == times).all():
            self._add_last_bill(flow._replace(billed=False, date=DateRule.END), by_date)
            return
        arises = self._billing_dates(soonest) if flow.billed else times
        table = by_date[flow._replace(billed=False).paid_at(problem.timing, arises, self._last)]
        own_key = TableKey(flow.basis, flow.date, flow.activities)
        at_finish = own_key._replace(date=DateRule.FINISH)
        due = problem.contract.due or 0
        match flow.basis, flow.date:
            case Basis.ONE, DateRule.TIME_ZERO:
                self.by_makespan += table[0]
            case Basis.ONE, DateRule.END:
                self.by_makespan += table
            case Basis.ONE, DateRule.EACH_PERIOD:
                self.by_makespan[1:] += table[1:].cumsum()
            case Basis.PERIODS_EARLY, DateRule.END:
                self.by_makespan += table * np.maximum(0, due - times)
            case Basis.PERIODS_LATE, DateRule.END:
                self.by_makespan += table * np.maximum(0, times - due)
            case Basis.HIRING, DateRule.EACH_PERIOD:
                self.hiring[:-1] += table[1:]
            case Basis.COST, DateRule.AFTER_FINISH:
                held_until_first = table[self._first : 0 : -1].cumsum()[::-1]
                self._table(at_finish)[: self._first] += held_until_first
                self.late_holding += np.cumsum(table * (times > self._first))
            case Basis.INCOME, DateRule.TIME_ZERO:
                self._table(at_finish)[:] += table[0]
            case Basis.INCOME, DateRule.END:
                self._table(at_finish)[:] += table[self._first :].min()
            case Basis.INCOME | Basis.COST, DateRule.START | DateRule.FINISH | DateRule.SPREAD:
                self._table(own_key)[:] += table
            case Basis.MILESTONE, DateRule.EVENT:
                self._table(own_key)[:] += table
                self.by_makespan += problem.contract.payment.amounts.get("end", 0.0) * table
            case Basis.SHARES, DateRule.EVENT:
                self._table(own_key)[:] += table
            case Basis.CHARGES, DateRule.CHARGED:
                self.charged = table if self.charged is None else self.charged + table
            case _:
                raise NotImplementedError(f"no table for a flow of {flow.basis} at {flow.date}")

    def _add_last_bill(self, flow: Flow, by_date: Table) -> None:
        """Add a flow of incomes that are all billed at the end."""
        problem = self._problem
        self._add(flow._replace(basis=Basis.ONE), by_date * problem.total_bills, soonest=True)
        if optional := frozenset(i for i, each in enumerate(problem.activities) if each.optional):
            self._add(flow._replace(activities=optional), by_date, soonest=True)

    def _table(self, key: TableKey) -> Table:
        return self.tables.setdefault(key, np.zeros(self._last + 1))

    def _billing_dates(self, soonest: bool) -> Ints:
        """By the time at which income is earned, its soonest or latest billing date over the makespans."""
        timing, payment = self._problem.timing, self._problem.contract.payment
        first, last, times = self._first, self._last, self._times
        if first == last or payment.model != "equal-intervals":  # no other date falls as the makespan rises
            return timing.billing_dates(times, np.maximum(first, times) if soonest else last)
        if (last - first + 1) * len(times) <= _MAX_BILLING_DATES:
            makespans = np.arange(first, last + 1)[:, None]
            dates = timing.billing_dates(times, np.maximum(makespans, times))
            return np.asarray(dates.min(axis=0) if soonest else np.maximum.accumulate(dates.max(axis=0)))
        if soonest:
            return np.maximum(times, first // payment.count)
        longest_interval = -(-last // payment.count)
        return np.minimum(last, times + longest_interval)
