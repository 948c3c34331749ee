"""The values of one plan in a batch of scenarios, derived from the problem's flows and charges."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psnp_opt.problem.charges import Charge
from psnp_opt.problem.flows import Basis, DateRule, Flow, weight
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.project import Resource, levels

from .arrays import NONE, Layout, Project, Runs
from .policy import Times
from .sample import Floats, Ints

_SMALLEST_DISCOUNT = 1e-280  # a balance divided by less would overflow


class Outcomes:
    """What happened in each of some scenarios. Every array has a row for each.

    Attributes:
        start, finish: By activity; 0 for one that is left out.
        end: The makespan.
        critical: By activity, whether it was critical, if that was asked for.
    """

    def __init__(
        self,
        layout: Layout,
        project: Project,
        plan: Plan,
        runs: Runs,
        times: Times,
        durations: Ints,
        costs: Floats,
    ) -> None:
        self._layout, self._problem, self._project, self._plan = layout, layout.problem, project, plan
        self._runs, self._times, self._durations, self._costs = runs, times, durations, costs
        self.critical = times.critical
        self.performed = runs.first_run != NONE
        self.start, self.finish = np.zeros((2, *durations.shape), np.int64)
        self.start[:, self.performed] = times.start[:, runs.first_run[self.performed]]
        self.finish[:, self.performed] = times.finish[:, runs.first_run[self.performed]]
        for run in np.sort(runs.following[runs.following != NONE]):
            owner = runs.activity[run]
            self.finish[:, owner] = np.maximum(self.finish[:, owner], times.finish[:, run])
        self.end: Ints = self.finish.max(axis=1)
        self._rows = np.arange(len(durations))
        self._span = int(self.end.max()) + 1  # the times at which anything can arise

    def value(self, name: str) -> Floats:
        """An objective's value in each scenario."""
        objective = self._problem.objective(name)
        obj = np.zeros(len(self._rows))
        for charge in objective.charges:
            obj += self._charged(charge)
        if objective.hiring:
            obj += objective.hiring * self._hire_costs.sum(axis=1)
        for part, factor in objective.cash.items():
            obj += factor * self._problem.objective(part).sign * self._cash_value(part)
        return objective.sign * obj + 0.0

    def _cash_value(self, name: str) -> Floats:
        if name == "peak-debt":
            return np.asarray(np.maximum(0, -self.balances.min(axis=1)))
        if name == "peak-exposure":
            return np.asarray(np.maximum(0, -self._net.cumsum(axis=1).min(axis=1)))
        if name == "npv" and self._problem.contract.borrows:
            return self._discounted_balances[:, -1]
        total = np.zeros(len(self._rows))
        for flow, paid in self._paid.items():
            counted = weight(name, flow)
            if any(counted):
                total += paid @ (counted.present * self._discounts + counted.nominal)
        return total

    @cached_property
    def balance_ends(self) -> Ints:
        return self._problem.timing.balance_ends(self.end)

    @cached_property
    def _discounts(self) -> Floats:
        return self._problem.timing.discounts(int(self.balance_ends.max()))

    @cached_property
    def _net(self) -> Floats:
        net = np.zeros((len(self._rows), len(self._discounts)))
        for flow, paid in self._paid.items():
            net += flow.sign("contractor") * paid
        return net

    @cached_property
    def _discounted_balances(self) -> Floats:
        """A debt stops growing where its scenario's balance ends."""
        present = self._net * self._discounts
        if not self._problem.contract.borrows:
            return present.cumsum(axis=1)
        debt_rates = self._problem.timing.debt_rates(present.shape[1])
        balances = np.ascontiguousarray(present.T)
        for time in range(1, len(balances)):
            debt = np.minimum(balances[time - 1], 0) * (time <= self.balance_ends)
            balances[time] += balances[time - 1] + debt * debt_rates[time - 1]
        return balances.T

    @cached_property
    def balances(self) -> Floats:
        """The balance with interest, by time. After its scenario's balance ends, the last one goes on."""
        times = np.minimum(np.arange(len(self._discounts)), self.balance_ends[:, None])
        discounts = np.maximum(self._discounts, _SMALLEST_DISCOUNT)
        return np.asarray(self._discounted_balances / discounts[times])

    @cached_property
    def _paid(self) -> dict[Flow, Floats]:
        """Each flow's amounts by the time at which they are paid."""
        timing, times, paid = self._problem.timing, np.arange(self._span), {}
        for flow in self._problem.flows:
            dates = flow._replace(billed=False).paid_at(timing, times, 0)
            if flow.billed:
                ends, row_of = np.unique(self.end, return_inverse=True)
                dates = dates[timing.billing_dates(np.minimum(times, ends[:, None]), ends[:, None])][row_of]
            paid[flow] = self._by_time(dates, flow.rate * self._arising(flow), len(self._discounts))
        return paid

    def _by_time(self, times: Ints | int, amounts: Floats | Ints | float, size: int | None = None) -> Floats:
        """By scenario and time, the sum of the `amounts` at that time. Both have a row for each scenario."""
        size = size or self._span
        places, amounts = np.broadcast_arrays(self._rows[:, None] * size + times, amounts)
        sums = np.bincount(places.ravel(), amounts.ravel(), minlength=len(self._rows) * size)
        return np.asarray(sums, dtype=float).reshape(-1, size)

    def _arising(self, flow: Flow) -> Floats:
        """By time, the size of the flow's basis that arises then."""
        if flow.basis in (Basis.INCOME, Basis.COST):
            return self._of_activities(flow)
        if flow.date is DateRule.EVENT:
            return self._at_events(flow)
        if flow.basis is Basis.HIRING:
            return self._hire_costs
        if flow.basis is Basis.CHARGES:
            arising = np.zeros((len(self._rows), self._span))
            for charge in self._problem.cash_charges:
                for times, amounts in self._dated(charge):
                    arising += self._by_time(times, amounts)
            return arising
        if flow.date is DateRule.EACH_PERIOD:
            return self._until_end(np.ones(self._span))
        late = self.end[:, None] - (self._problem.contract.due or 0)
        sizes = {Basis.PERIODS_EARLY: np.maximum(0, -late), Basis.PERIODS_LATE: np.maximum(0, late)}
        return self._by_time(
            self.end[:, None] if flow.date is DateRule.END else 0, sizes.get(flow.basis, 1.0)
        )

    def _until_end(self, by_time: Floats) -> Floats:
        """The entries for the times 1 … end."""
        times = np.arange(self._span)
        return np.asarray(by_time * ((times >= 1) & (times <= self.end[:, None])))

    def _at_events(self, flow: Flow) -> Floats:
        problem, index = self._problem, self._layout.index
        sizes = problem.contract.payment.amounts if flow.basis is Basis.MILESTONE else self._plan.shares or {}
        times = np.zeros((len(self._rows), len(sizes)), np.int64)
        for k, event in enumerate(sizes):
            members = [index[member] for member in problem.event_members[event]]
            times[:, k] = self.finish[:, members].max(axis=1, initial=0)
        return self._by_time(times, np.array(list(sizes.values()), dtype=float))

    def _of_activities(self, flow: Flow) -> Floats:
        counted = self.performed.copy()
        if flow.activities is not None:
            counted &= np.isin(np.arange(len(counted)), list(flow.activities))
        incomes = np.array([activity.income for activity in self._problem.activities])
        amounts = (incomes if flow.basis is Basis.INCOME else self._costs) * counted
        if flow.date is DateRule.SPREAD:
            instant = self._durations == 0
            spread = self._while_working(amounts / np.maximum(self._durations, 1))
            return spread + self._by_time(self.finish, amounts * instant) if instant.any() else spread
        if flow.date is DateRule.AFTER_FINISH:
            finished = self._by_time(self.finish, amounts)
            return self._until_end(finished.cumsum(axis=1) - finished)
        times: dict[DateRule, Ints | int] = {
            DateRule.TIME_ZERO: 0,
            DateRule.START: self.start,
            DateRule.FINISH: self.finish,
            DateRule.END: self.end[:, None],
        }
        return self._by_time(times[flow.date], amounts)

    def _while_working(self, rates: Floats) -> Floats:
        """By the end of each period, the sum of the `rates` of the activities that work in it."""
        runs, project = self._runs, self._project
        rates = np.broadcast_to(rates, self._durations.shape)
        total = np.zeros((len(self._rows), self._span))
        calendars = project.calendar[runs.activity]
        for calendar in np.unique(calendars):
            mine = calendars == calendar
            start, finish = (
                np.maximum(self._times.start[:, mine], 0),
                np.maximum(self._times.finish[:, mine], 0),
            )
            own_rates = rates[:, runs.activity[mine]]
            working = (self._by_time(start, own_rates) - self._by_time(finish, own_rates)).cumsum(axis=1)
            total[:, 1:] += working[:, :-1] * self._works(calendar)
        return self._until_end(total)

    def _works(self, calendar: int) -> NDArray[np.int64]:
        """By period, 1 if the calendar works then."""
        return np.diff(self._project.worked_before[calendar, : self._span])

    @cached_property
    def _hire_costs(self) -> Floats:
        """By the end of each period."""
        costs = np.zeros((len(self._rows), self._span))
        for resource in self._layout.renewables:
            if resource.hire_cost:
                own = np.array(levels(resource.own))
                own_by_end = own[np.clip(np.arange(self._span) - 1, 0, len(own) - 1)]
                costs += resource.hire_cost * np.maximum(
                    0, self._while_working(self._demands(resource)) - own_by_end
                )
        return costs

    def _demands(self, resource: Resource) -> Floats:
        demands = np.zeros(len(self.performed))
        for activity in self._problem.users[resource.id]:
            if done := self._plan.schedule.get(activity.id):
                demands[self._layout.index[activity.id]] = activity.modes[done.mode - 1].uses.get(
                    resource.id, 0
                )
        return demands

    def _charged(self, charge: Charge) -> Floats | float:
        return sum(amounts.sum(axis=1) for _, amounts in self._dated(charge))

    def _dated(self, charge: Charge) -> Iterator[tuple[Ints, Floats]]:
        """The times at which a charge falls due, and its amounts; nothing if it does not apply."""
        i = charge.activity
        if i is None:
            yield self.end[:, None], charge.curve.at_times(self.end[:, None])
            return
        done = self._plan.schedule.get(self._problem.activities[i].id)
        applies = done is None if charge.at == "absence" else done and charge.mode in (None, done.mode - 1)
        if applies and charge.at == "work":
            ends = np.arange(self._span)
            only_this_one = np.arange(len(self.performed)) == i
            yield (
                ends,
                self._while_working(only_this_one * 1.0) * charge.curve.at_times(np.maximum(ends - 1, 0)),
            )
        elif applies:
            times = (self.start if charge.at == "start" else self.finish)[:, i, None]
            yield times, charge.curve.at_times(times)
