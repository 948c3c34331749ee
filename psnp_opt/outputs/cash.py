"""The contractor's account under a plan, derived from the ledger: cash by kind, balance and peak debt."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from psnp_opt.evaluation.cash import Transaction, discounted_balances
from psnp_opt.evaluation.ledger import LedgerEntry, ledger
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


def kinds_of(problem: Problem) -> dict[Kind, str]:
    """The kinds of flow in the contractor's account, each with its group."""
    return {
        flow.kind: "receipts" if flow.sign("client") else "holding" if flow.kind == "holding" else "costs"
        for flow in problem.flows
        if flow.sign("contractor")
    }


def kind_name(kind: Kind) -> str:
    return _NAMES.get(kind, kind)


def credit_limit(problem: Problem) -> float | None:
    return problem.limits.get("peak-debt")


def shows_cash(problem: Problem) -> bool:
    """Whether the terminal and the workbook's summary give the account. They do not under format 1."""
    return problem.format > 1 and bool(problem.cash_scale)


class CashFlowTable:
    """A well-formed plan's money. Each list has a value for each time from 0 to the close."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.close = problem.timing.close(plan.end)
        self.entries = ledger(problem, plan)
        self.kinds = kinds_of(problem)

    def _by_time(self, entries: Sequence[LedgerEntry], *kinds: Kind, factor: float = 1.0) -> list[float]:
        totals = [0.0] * (self.close + 1)
        for entry in entries:
            if entry.kind in kinds:
                totals[entry.time] += factor * entry.amount
        return totals

    def of_kind(self, kind: Kind, sign: int = 1) -> list[float]:
        """The cash of one kind: positive if the contractor receives it, unless `sign` is −1."""
        return self._by_time(self.entries, kind, factor=sign)

    def of_group(self, group: str) -> list[float]:
        """The receipts, the costs or the holding costs, as positive amounts."""
        kinds = [kind for kind, its_group in self.kinds.items() if its_group == group]
        return self._by_time(self.entries, *kinds, factor=GROUPS[group])

    @cached_property
    def receipts(self) -> list[Receipt]:
        """What the client pays, in order of time."""
        paid: dict[tuple[int, Kind, str], float] = defaultdict(float)
        for entry in self.entries:
            if self.kinds[entry.kind] == "receipts":
                paid[entry.time, entry.kind, entry.source or entry.kind] += entry.amount
        return [Receipt(*key, amount) for key, amount in paid.items()]

    @cached_property
    def net(self) -> list[float]:
        return self._by_time(self.entries, *self.kinds)

    @cached_property
    def discounted_balance(self) -> list[float]:
        net = [Transaction("receipt", time, amount, "") for time, amount in enumerate(self.net)]
        return discounted_balances(self.problem, net, self.plan.end)

    @cached_property
    def balance(self) -> list[float]:
        discount = self.problem.timing.discount
        return [each / max(discount(time), 1e-280) for time, each in enumerate(self.discounted_balance)]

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
        share = self.problem.contract.payment.retention
        if share < 1:
            held = self._by_time(self.entries, "bill", factor=share / (1 - share))
        else:  # no bill is paid, so the ledger holds none
            in_full = self.problem.with_terms({"contract": {"payment": {"retention": 0}}})
            held = self._by_time(ledger(in_full, self.plan), "bill")
        return [*accumulate(held[:-1]), 0.0]

    def facts(self, labels: TimeLabels) -> Iterator[Fact]:
        """The figures that a contractor asks for first."""
        decimals = money_decimals([self.problem.cash_scale / 10])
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
            yield Fact("Retention", total, f"outstanding until it is released {labels.when(self.close)}")
        yield Fact("Closing balance", money(self.balance[-1], decimals), labels.when(self.close))

    def summary(self, labels: TimeLabels) -> list[tuple[str | float, ...]]:
        """The rows under `summary_columns`: one for each month or interval, and then the total."""
        amounts = [*map(self.of_kind, self.kinds), self.interest]

        def row(name: str, times: slice) -> tuple[str | float, ...]:
            balance = self.balance[times]
            return (name, *(math.fsum(each[times]) for each in amounts), balance[-1], min(balance))

        return [row(*each) for each in (*_intervals(labels, self.close), ("Total", slice(None)))]


def summary_columns(problem: Problem) -> tuple[str, ...]:
    return ("when", *map(kind_name, kinds_of(problem)), "interest", "balance", "lowest")


def _intervals(labels: TimeLabels, close: int) -> Iterator[tuple[str, slice]]:
    """The times from 0 to `close` by month, by year if there are many, or else in equal intervals."""
    if labels.dated:
        months = [str(labels.at(time))[:7] for time in range(close + 1)]
        names = months if len(set(months)) <= _MOST_MONTHS else [month[:4] for month in months]
        for name, group in groupby(range(close + 1), names.__getitem__):
            times = list(group)
            yield name, slice(times[0], times[-1] + 1)
    else:
        step = close // _MOST_INTERVALS + 1
        for first in range(0, close + 1, step):
            last = min(close, first + step - 1)
            yield f"{first} to {last}" if last > first else str(first), slice(first, last + 1)
