"""The contractor's account under a plan, derived from the ledger: cash by kind, balance and peak debt."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate, chain, groupby, pairwise
from typing import NamedTuple, SupportsFloat, get_args

import numpy as np

from psnp_opt.evaluation.amounts import DATED_AMOUNTS, amounts_of_measure
from psnp_opt.evaluation.cash import Account
from psnp_opt.evaluation.ledger import FlowPayments, payments_by_flow
from psnp_opt.problem.flows import Kind
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .dates import TimeLabels
from .text import Fact, money, money_decimals

GROUPS = {"receipts": 1, "costs": -1, "holding": -1}  # each with the sign of its amounts in the ledger
_NAMES = {"bill": "bills", "cost": "work", "hire": "hiring"}
_MOST_INTERVALS = 10
_MOST_MONTHS = 30


class Receipt(NamedTuple):
    """What the client pays at one time for one source. A penalty is negative."""

    time: int
    kind: Kind
    source: str  # an activity or an event, or else the kind
    amount: float


class Line(NamedTuple):
    """One kind of cash in the contractor's account, or one objective that is paid in cash."""

    name: str
    group: str  # one of `GROUPS`
    kind: Kind
    objective: str = ""


def lines_of(problem: Problem) -> list[Line]:
    """The lines of the account. Their names are distinct, although a measure's name is the user's."""
    lines = []
    for flow in problem.flows:
        if flow.sign("contractor") and flow.kind != "measure":
            group = "holding" if flow.kind == "holding" else "costs"
            lines.append(Line(kind_name(flow.kind), "receipts" if flow.sign("client") else group, flow.kind))
    for name in problem.contract.in_cash:
        if name in problem.measures or name in DATED_AMOUNTS:
            group = "receipts" if problem.objective(name).sign < 0 else "costs"
            column = f"{name} (measure)" if name.lower() in _COLUMN_NAMES else name
            lines.append(Line(column, group, "measure", name))
    return list(dict.fromkeys(lines))


def kind_name(kind: Kind) -> str:
    return _NAMES.get(kind, kind)


_COLUMN_NAMES = {
    *map(kind_name, get_args(Kind)),
    "solution",
    "when",
    "cash flow",
    "interest",
    "balance",
    "lowest",
}


def credit_limit(problem: Problem) -> float | None:
    return problem.limits.get("peak-debt")


def shows_cash(problem: Problem) -> bool:
    """Whether the terminal and the workbook's summary give the account. They do not under format 1."""
    return problem.format > 1 and bool(problem.cash_scale)


class CashFlowTable:
    """A well-formed plan's money. Each list has a value for each time from 0 to `close`.

    Attributes:
        close: The last time at which money can move.
        release: The time at which the retention is released.
    """

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.close, self.release = problem.timing.balance_end(plan.end), problem.timing.close(plan.end)
        self._flows = payments_by_flow(problem, plan)
        self.lines = lines_of(problem)
        self.kinds = {line.kind for line in self.lines}
        self._account = Account(problem, plan)

    def _by_time(self, amounts: Iterable[tuple[int, SupportsFloat]], factor: float = 1.0) -> list[float]:
        totals = [0.0] * (self.close + 1)
        for time, amount in amounts:
            totals[time] += factor * float(amount)
        return totals

    def of_kind(self, kind: Kind) -> list[float]:
        """The cash of one kind, positive if the contractor receives it."""
        return self._total(flow for flow in self._flows if flow.kind == kind)

    def _total(self, flows: Iterable[FlowPayments], factor: float = 1.0) -> list[float]:
        totals = np.zeros(self.close + 1)
        for flow in flows:
            totals += np.bincount(flow.times, factor * flow.amounts, minlength=len(totals))
        return list(totals.tolist())

    @cached_property
    def by_line(self) -> dict[Line, list[float]]:
        """The cash of each line, positive if the contractor receives it."""
        problem, cash = self.problem, {}
        for line in self.lines:
            if not line.objective:
                cash[line] = self.of_kind(line.kind)
            elif line.objective in problem.measures:
                amounts = amounts_of_measure(problem.measures[line.objective], self.plan)
                cash[line] = self._by_time(amounts, GROUPS[line.group])
            else:
                cash[line] = self._by_time(DATED_AMOUNTS[line.objective](problem, self.plan), -1)
        return cash

    def of_line(self, line: Line) -> list[float]:
        """The cash of one line, with its costs as positive amounts."""
        return self._by_time(enumerate(self.by_line[line]), GROUPS[line.group])

    def of_group(self, group: str) -> list[float]:
        """The receipts, the costs or the holding costs, as positive amounts."""
        parts = (enumerate(self.by_line[line]) for line in self.lines if line.group == group)
        return self._by_time(chain.from_iterable(parts), GROUPS[group])

    @cached_property
    def receipts(self) -> list[Receipt]:
        """What the client pays, in order of time."""
        from_client = {line.kind for line in self.lines if line.group == "receipts" and not line.objective}
        paid: dict[tuple[int, Kind, str], float] = defaultdict(float)
        for flow in self._flows:
            if flow.kind not in from_client or not flow.names:
                continue
            keys, of_key = np.unique(flow.times * len(flow.names) + flow.sources, return_inverse=True)
            for key, amount in zip(keys.tolist(), np.bincount(of_key, flow.amounts).tolist(), strict=True):
                time, source = divmod(key, len(flow.names))
                name = flow.names[source] if flow.kind == "bill" else ""
                paid[time, flow.kind, name or flow.kind] += amount
        return sorted((Receipt(*key, amount) for key, amount in paid.items()), key=lambda each: each.time)

    @cached_property
    def net(self) -> list[float]:
        return self._total(self._flows)

    @cached_property
    def discounted_balance(self) -> list[float]:
        return list(self._account.discounted_balances.tolist())

    @cached_property
    def balance(self) -> list[float]:
        return list(self._account.balances.tolist())

    @cached_property
    def interest(self) -> list[float]:
        """The interest earned in the period before each time; negative on a debt."""
        changes = zip(pairwise([0.0, *self.balance]), self.net, strict=True)
        noise = 1e-12 * self.problem.cash_scale  # so that a rate of 0 gives exactly 0
        amounts = (after - before - net for (before, after), net in changes)
        return [amount if abs(amount) > noise else 0.0 for amount in amounts]

    @property
    def interest_paid(self) -> float:
        return math.fsum(-amount for amount in self.interest if amount < 0)

    @cached_property
    def peak_debt(self) -> tuple[int, float] | None:
        """The first time of the greatest debt, and that debt. None if the balance is never negative."""
        lowest = min(self.balance)
        return (self.balance.index(lowest), -lowest) if lowest < -1e-12 * self.problem.cash_scale else None

    @cached_property
    def retained(self) -> list[float]:
        """The retention outstanding: what has been held back from the bills that have fallen due."""
        share, flows = self.problem.contract.payment.retention, self._flows
        factor = share / (1 - share) if share < 1 else 1.0
        if share == 1:  # no bill is paid, so the ledger holds none
            in_full = self.problem.with_terms({"contract": {"payment": {"retention": 0}}})
            flows = payments_by_flow(in_full, self.plan)
        held = self._total((flow for flow in flows if flow.kind == "bill"), factor)
        return [*accumulate(held[: self.release]), *[0.0] * (self.close + 1 - self.release)]

    def _facts_from(self, status: int, labels: TimeLabels, decimals: int) -> Iterator[Fact]:
        """What matters in a monthly update: the balance now, and the debt that is still to come."""
        yield Fact("Balance so far", money(self.balance[status], decimals), labels.when(status))
        lowest = min(self.balance[status:])
        when = labels.when(self.balance.index(lowest, status)) if lowest < 0 else "no debt is to come"
        yield Fact("Peak debt to come", money(max(0.0, -lowest), decimals), when)

    def _status(self, labels: TimeLabels) -> int:
        """The time of the status date if part of the account lies before it, and else 0."""
        return labels.status_time if labels.status_time and labels.status_time < self.close else 0

    def facts(self, labels: TimeLabels) -> Iterator[Fact]:
        """The figures that a contractor asks for first."""
        decimals = money_decimals([self.problem.cash_scale / 10])
        if status := self._status(labels):
            yield from self._facts_from(status, labels, decimals)
        time, debt = self.peak_debt or (None, 0.0)
        yield Fact("Peak debt", money(debt, decimals), "never in debt" if time is None else labels.when(time))
        if (limit := credit_limit(self.problem)) is not None:
            left = round(limit - debt, decimals)
            margin = f"{money(abs(left), decimals)} {'exceeded' if left < 0 else 'left'} at the peak"
            yield Fact("Credit limit", money(limit, decimals), margin)
        earned = money(math.fsum(self.interest) + self.interest_paid, decimals)
        yield Fact("Interest paid", money(self.interest_paid, decimals), f"{earned} is earned")
        if "retention" in self.kinds:
            total = money(math.fsum(self.of_kind("retention")), decimals)
            yield Fact("Retention", total, f"outstanding until it is released {labels.when(self.release)}")
        yield Fact("Closing balance", money(self.balance[-1], decimals), labels.when(self.close))

    def summary(self, labels: TimeLabels) -> list[tuple[str | float, ...]]:
        """The rows under `summary_columns`: one for each month or interval, and then the total.

        All up to the status date is one row, so that the table leads with the months that remain.
        """
        amounts, status = [*self.by_line.values(), self.interest], self._status(labels)

        def row(name: str, times: slice) -> tuple[str | float, ...]:
            balance = self.balance[times]
            return (name, *(math.fsum(each[times]) for each in amounts), balance[-1], min(balance))

        past = [(f"Up to {labels.at(status)}", slice(status + 1))] if status else []
        return [
            row(*each)
            for each in (
                *past,
                *_intervals(labels, status + 1 if status else 0, self.close),
                ("Total", slice(None)),
            )
        ]


def summary_columns(problem: Problem) -> tuple[str, ...]:
    return ("when", *(line.name for line in lines_of(problem)), "interest", "balance", "lowest")


def summary_titles(problem: Problem) -> list[str]:
    """`summary_columns` as people read them. A measure's name stays as the user wrote it."""
    own = {line.name for line in lines_of(problem) if line.objective in problem.measures}
    return [name if name in own else name.capitalize() for name in summary_columns(problem)]


def _intervals(labels: TimeLabels, start: int, close: int) -> Iterator[tuple[str, slice]]:
    """The times from `start` to `close` by month, by year if there are many, or else in equal intervals."""
    if labels.dated:
        months = [str(labels.at(time))[:7] for time in range(close + 1)]
        names = months if len(set(months[start:])) <= _MOST_MONTHS else [month[:4] for month in months]
        for name, group in groupby(range(start, close + 1), names.__getitem__):
            times = list(group)
            yield name, slice(times[0], times[-1] + 1)
    else:
        step = close // _MOST_INTERVALS + 1
        for first in range(0, close + 1, step):
            last = min(close, first + step - 1)
            yield f"{first} to {last}" if last > first else str(first), slice(first, last + 1)
