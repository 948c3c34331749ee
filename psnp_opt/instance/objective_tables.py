"""Time-indexed objective coefficients, derived from an objective's charges and the problem's flows.

Holding costs and most billing dates make an objective non-linear in the makespan. For a fixed makespan it
is separable. In minimisation sense,

    obj = by_makespan[makespan] + Σ activities (start[s] + finish[f] + Σ periods worked period[t])
        + Σ milestones events[event][time] + Σ negotiated shares share[time]
        + Σ periods hiring[t] × the hire cost of period t.

The tables may have any shape. Interest on debt and the peaks of the balance are not separable. The tables
give a lower bound on them.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psnp_opt.evaluation.cash import balances
from psnp_opt.problem.features import FROM_INSTANCE, WORK_SO_FAR, Support
from psnp_opt.problem.flows import Basis, DateRule, Flow
from psnp_opt.problem.objectives import PEAKS
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .charge_tables import ChargeTables, ModeCharges
from .flow_tables import Coefficients, FlowTables, Table, TableKey, obj_weight
from .mode_arrays import Floats, Ints, ModeArrays
from .placements import WorkingPeriods, finish_after, start_before

__all__ = [
    "Coefficients",
    "ObjectiveTables",
    "Table",
    "counted_flows",
    "depends_on_makespan",
    "periods_in_debt",
]

# A variant's rules change no value, so the tables hold under them. Its objectives have no tables.
SUPPORT = Support("objective tables", FROM_INSTANCE | WORK_SO_FAR | {"variant"})

_PRODUCT_ERROR = 1e-13  # of a sum of prices times whole numbers


class _Modes(NamedTuple):
    """What the tables need to know of one mode, or of an array of modes."""

    activity: Ints | int
    number: Ints | int
    duration: Ints | int
    income: Floats | float
    cost: Floats | float

    @classmethod
    def of(cls, arrays: ModeArrays, modes: Ints) -> "_Modes":
        activity, number, duration = arrays.activity[modes], arrays.number[modes], arrays.duration[modes]
        return cls(activity, number, duration, arrays.income[modes], arrays.cost[modes])


def counted_flows(problem: Problem, objective: str) -> list[Flow]:
    """The flows on which the value of `objective` depends."""
    names = problem.objective(objective).cash
    return [flow for flow in problem.flows if any(any(obj_weight(name, flow)) for name in names)]


def depends_on_makespan(problem: Problem, objective: str) -> bool:
    """Whether the cash of an activity that `objective` counts depends on the makespan."""
    has_peak = not PEAKS.isdisjoint(problem.objective(objective).cash)
    dates_matter = bool(problem.contract.discount_rate) or has_peak
    for flow in counted_flows(problem, objective):
        dated_by_makespan = flow.billed or (flow.basis is Basis.INCOME and flow.date is DateRule.END)
        if flow.date is DateRule.AFTER_FINISH or (dated_by_makespan and dates_matter):
            return True
    return False


def periods_in_debt(problem: Problem, plan: Plan) -> tuple[int, ...]:
    """The `indebted` periods that make the tables tight for `plan`; none if interest does not matter."""
    if not problem.contract.borrows or {"npv", "peak-debt"}.isdisjoint(problem.criteria):
        return ()
    return tuple(time for time, balance in enumerate(balances(problem, plan)) if balance < 0)


class ObjectiveTables:
    """The tables of one objective, in minimisation sense. Each has the entries 0 … `last`.

    Activities and modes are numbered from 0, as in `Instance`.

    Args:
        last: The makespan.
        first: If given, the tables hold for every makespan from `first` to `last`. Those that depend on
            the makespan are then lower bounds.
        indebted: The periods in which the borrowing rate applies, whatever the balance. Any choice gives
            a lower bound. It is tight for a plan's own periods of debt, unless debt grows over 50-fold.
        debt_at: The time whose balance stands for "peak-debt" and "peak-exposure", which otherwise count
            as 0. Any time gives a lower bound.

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
        self._times = np.arange(last + 1)

        record = problem.objective(objective)
        cash = FlowTables(problem, objective, self.first, last, indebted, debt_at)
        self._coefficients = {key: Coefficients(table) for key, table in cash.tables.items()}
        self._charge_tables: list[ChargeTables] = []
        self.noise = cash.noise
        if record.charges:
            charges = problem.derived(
                ("charges", objective), lambda: ModeCharges(problem, record.charges, dated=False)
            )
            self._charge_tables.append(ChargeTables(charges, last))
            self.noise += _PRODUCT_ERROR * charges.size
        if cash.charged is not None:
            charges = problem.derived(
                "cash charges", lambda: ModeCharges(problem, problem.cash_charges, dated=True)
            )
            self._charge_tables.append(ChargeTables(charges, last, worth=cash.charged))
        self.by_makespan = cash.by_makespan
        for each in self._charge_tables:
            self.by_makespan += each.by_makespan
        self.hiring, self.late_holding = cash.hiring + record.hiring, cash.late_holding

    @property
    def constant(self) -> float:
        """The least of `by_makespan` from `first` to `last`."""
        return float(self.by_makespan[self.first :].min())

    @property
    def preemption_can_pay(self) -> bool:
        """Whether working sooner for the same finish can lower the objective, as with spread income."""
        if any(each.charges.depends_on_runs for each in self._charge_tables):
            return True
        early = (DateRule.START, DateRule.SPREAD)
        return any(key.date in early and each.rises[-1] for key, each in self._coefficients.items())

    def start(self, i: int, m: int) -> Table:
        """By the start of activity `i` in mode `m`, the terms that are dated by it."""
        return self._least_at(self._mode(i, m), DateRule.START, self._times, self._times)

    def period(self, i: int, m: int) -> Table:
        """By each period in which it works, that period's charge and its part of the cash that is spread."""
        mode, ends = self._mode(i, m), self._times[1:]
        if not mode.duration:
            return np.zeros(self.last + 1)
        return np.append(1 / mode.duration * self._least_at(mode, DateRule.SPREAD, ends, ends), 0.0)

    def finish(self, i: int, m: int) -> Table:
        """By its finish, the terms that are dated by it, and its holding cost."""
        mode, times = self._mode(i, m), self._times
        table = self._least_at(mode, DateRule.FINISH, times, times)
        return table if mode.duration else table + self._least_at(mode, DateRule.SPREAD, times, times)

    def non_preemptive(self, i: int, m: int) -> Table:
        """By its finish, the sum of the three if it is not interrupted. Infinite where it cannot finish."""
        return self.least_by_finish(i, m, None)

    def least_by_finish(self, i: int, m: int, earliest_start: int | None = 0) -> Table:
        """By its finish, a lower bound on the sum of the three if it may work from `earliest_start` on."""
        mode, table = self._mode(i, m), np.full(self.last + 1, np.inf)
        calendar = self._calendar(i) if mode.duration else None
        if calendar is None:
            finishes = self._times[mode.duration :]
        else:
            finishes = calendar.periods[mode.duration - 1 :] + 1
        soonest = finishes
        if earliest_start is not None and mode.duration:
            soonest = np.minimum(finishes, finish_after(calendar, earliest_start, mode.duration))
        table[finishes] = self._least(mode, calendar, soonest, finishes, finishes)
        return table

    def _mode(self, i: int, m: int) -> _Modes:
        activity = self.problem.activities[i]
        if m == len(activity.modes):  # its absence
            return _Modes(i, m, duration=0, income=0.0, cost=0.0)
        return _Modes(i, m, activity.modes[m].duration, activity.income, activity.modes[m].cost)

    def _calendar(self, i: int) -> WorkingPeriods | None:
        name = self.problem.activities[i].calendar
        return None if name is None else self._calendars[name]

    @cached_property
    def _calendars(self) -> dict[str, WorkingPeriods]:
        return {
            name: WorkingPeriods(each.works(self.last)) for name, each in self.problem.working_times.items()
        }

    def least_at(self, arrays: ModeArrays, modes: Ints, date: DateRule, first: Ints, last: Ints) -> Floats:
        """For each of `modes`, a lower bound on its terms with the rule `date`, dated `first` to `last`.

        The charges for the periods worked count as spread, and are dated by the ends of those periods.
        """
        return self._least_at(_Modes.of(arrays, modes), date, first, last)

    def least(self, arrays: ModeArrays, modes: Ints, first: Ints, last: Ints) -> Floats:
        """For each of `modes`, a lower bound on all its terms if it finishes from `first` to `last`."""
        if not arrays.by_calendar:
            return self._least_of_modes(arrays, modes, None, first, last)
        modes, first, last = np.broadcast_arrays(modes, first, last)
        obj = np.zeros(first.shape)
        for calendar, keeps_to_it in [(None, ~arrays.has_calendar), *arrays.by_calendar.items()]:
            mine = keeps_to_it[modes]
            obj[mine] = self._least_of_modes(arrays, modes[mine], calendar, first[mine], last[mine])
        return obj

    def _least_of_modes(
        self, arrays: ModeArrays, modes: Ints, calendar: WorkingPeriods | None, first: Ints, last: Ints
    ) -> Floats:
        mode, soonest = _Modes.of(arrays, modes), first
        if arrays.interruptible.any():
            at_once = finish_after(calendar, arrays.earliest_start[modes], mode.duration)
            soonest = np.where(arrays.interruptible[modes], np.minimum(first, at_once), first)
        return self._least(mode, calendar, soonest, first, last)

    def _cash(self, mode: _Modes, date: DateRule) -> Iterator[tuple[Floats | float, Coefficients]]:
        """Each table with the rule `date`, with the mode's amount that it applies to."""
        for basis, amount in ((Basis.INCOME, mode.income), (Basis.COST, mode.cost)):
            for key, coefficients in self._coefficients.items():
                if key.basis is basis and key.date is date:
                    counted = amount if key.activities is None else amount * self._members[key][mode.activity]
                    yield counted, coefficients

    @cached_property
    def _members(self) -> dict[TableKey, Floats]:
        """For each table that is not for all activities: by activity, 1 if it applies and else 0."""
        members = {}
        for key in self._coefficients:
            if key.activities is not None:
                members[key] = np.zeros(len(self.problem.activities))
                members[key][list(key.activities)] = 1.0
        return members

    def _least_at(self, mode: _Modes, date: DateRule, first: Ints, last: Ints) -> Floats:
        obj = np.zeros(np.shape(first))
        for amount, coefficients in self._cash(mode, date):
            obj += amount * coefficients.least(first, last)
        for tables in self._charge_tables:
            charges = tables.charges
            slots = charges.offsets[mode.activity] + mode.number
            if date is DateRule.START:
                obj += tables.least(charges.start, slots, first, last)
            elif date is DateRule.FINISH:
                obj += tables.least(charges.finish, slots, first, last)
            elif date is DateRule.SPREAD and charges.work:
                obj += mode.duration * tables.least_per_period(slots, np.maximum(first - 1, 0), last)
        return obj

    def _least(
        self, mode: _Modes, calendar: WorkingPeriods | None, soonest: Ints, first: Ints, last: Ints
    ) -> Floats:
        """The mode's work is no sooner than an uninterrupted run that finishes at `soonest`."""
        first_start = np.maximum(start_before(calendar, soonest, mode.duration), 0)
        last_start = np.maximum(start_before(calendar, last, mode.duration), 0)
        obj = self._least_at(mode, DateRule.FINISH, first, last)
        obj += self._least_at(mode, DateRule.START, first_start, last_start)
        for amount, coefficients in self._cash(mode, DateRule.SPREAD):
            if calendar is None:
                obj += amount * coefficients.least_mean(soonest, last, mode.duration)
            else:
                worked = calendar.before(soonest), calendar.before(last)
                obj += amount * coefficients.in_working_time(calendar).least_mean(*worked, mode.duration)
        for tables in self._charge_tables:
            if tables.charges.work:
                slots = tables.charges.offsets[mode.activity] + mode.number
                one_placement = tables.of_run(slots, last_start, last)
                any_placement = mode.duration * tables.least_per_period(slots, first_start, last)
                obj += np.where(first_start == last_start, one_placement, any_placement)
        return obj

    def at_events(self, basis: Basis) -> Coefficients:
        """By the time of an event, the coefficient of one unit of a milestone amount, or of one share."""
        key = TableKey(basis, DateRule.EVENT)
        return self._coefficients.get(key) or Coefficients(np.zeros(self.last + 1))

    @cached_property
    def events(self) -> dict[str, Table]:
        """By the time of each event that has a milestone amount. That of the end is in `by_makespan`."""
        if TableKey(Basis.MILESTONE, DateRule.EVENT) not in self._coefficients:
            return {}
        table, amounts = self.at_events(Basis.MILESTONE).values, self.problem.contract.payment.amounts
        return {event: amount * table for event, amount in amounts.items() if amount and event != "end"}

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
        activity, finish = arrays.columns.activity, arrays.columns.finish
        constant, obj_values = self.constant, self.least(arrays, arrays.column_modes, finish, finish)
        for event, table in self.payments(shares).items():
            members = arrays.instance.events[event]
            if event != "end" and members and (len(members) == 1 or (np.diff(table) >= 0).all()):
                mine = activity == max(members, key=arrays.earliest_finishes.__getitem__)
                obj_values[mine] += table[finish[mine]]
            else:
                constant += self.least_at_event(arrays, event, table)
        if shares is None:
            constant += self.least_of_shares(arrays)
        return constant, obj_values
