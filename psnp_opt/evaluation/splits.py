"""Splits of the negotiated shares over events."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Set
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from psnp_opt.problem.flows import Basis, DateRule, weight
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.timing import Factors

from .cash import event_time

SPLIT_DEPENDENT = frozenset({"npv", "gross-npv", "client-npv", "client-saving", "peak-debt", "peak-exposure"})
_FREE_SHARES = 24  # the shares that `closest_splits` places one by one; more add nothing to its precision
_GRID = 1 << 16  # steps between paying one share first and paying it last


def split_count(problem: Problem) -> int:
    shares, events = problem.contract.payment.shares, len(problem.payment_events)
    return sum(math.comb(events, k) * math.comb(shares - 1, k - 1) for k in _sizes(problem))


def all_splits(problem: Problem) -> Iterator[dict[str, int]]:
    shares = problem.contract.payment.shares
    for size in _sizes(problem):
        for events in combinations(problem.payment_events, size):
            for cuts in combinations(range(1, shares), size - 1):
                yield dict(zip(events, (b - a for a, b in pairwise((0, *cuts, shares))), strict=True))


def _sizes(problem: Problem) -> range:
    payment = problem.contract.payment
    return range(
        1, min(payment.shares, len(problem.payment_events), payment.max_payments or payment.shares) + 1
    )


def with_shares(plan: Plan, shares: Mapping[str, int] | None) -> Plan:
    return Plan(schedule=plan.schedule, shares={e: n for e, n in shares.items() if n} if shares else None)


def under_split(problem: Problem, shares: Mapping[str, int]) -> Problem:
    """The contractor's problem once the split is agreed: the most `npv`, from milestone payments."""
    payment = problem.contract.payment
    amounts = {event: payment.price * (count / payment.shares) for event, count in shares.items()}
    terms = payment.model_dump(
        include={"prepay", "delay", "retention", "retention_delay"}, exclude_defaults=True
    )
    if terms.keys() == {"prepay"}:  # as a milestone at the start, which keeps a format-1 problem one
        early, terms = amounts.get("start", 0.0), {}
        amounts = {event: amount * (1 - payment.prepay) for event, amount in amounts.items()}
        amounts["start"] = early + payment.prepay * (payment.price - early)
    milestones = {"model": "milestones", "amounts": amounts, **terms}
    return problem.with_terms({"contract": {"payment": milestones}, "objectives": ["npv"]})


def limits_on(problem: Problem, objectives: Set[str] = SPLIT_DEPENDENT) -> list[str]:
    """The limits that involve any of `objectives`; by default, those that depend on the split."""
    return [name for name in problem.limits if not objectives.isdisjoint(problem.terms_of(name))]


class ReceiptRange(NamedTuple):
    """All that the client pays under negotiated payments, for each makespan from 0 to the deadline."""

    nominal: Factors  # undiscounted
    least: Factors  # the present value if every share is billed at the end
    most: Factors  # and if every share is billed at the start


def receipt_range(problem: Problem) -> ReceiptRange:
    timing, makespans = problem.timing, np.arange(problem.deadline + 1)
    late, discounts = (
        makespans - (problem.contract.due or 0),
        timing.discounts(timing.close(problem.deadline)),
    )
    sizes = {
        Basis.ONE: 1,
        Basis.SHARES: problem.contract.payment.shares,
        Basis.PERIODS_EARLY: np.maximum(0, -late),
        Basis.PERIODS_LATE: np.maximum(0, late),
    }
    nominal, least, most = np.zeros((3, len(makespans)))
    for flow in problem.flows:
        if sign := weight("client-saving", flow).nominal:
            amounts = sign * flow.rate * np.asarray(sizes[flow.basis])
            nominal += amounts
            for total, event in ((least, makespans), (most, 0)):
                arises = {DateRule.TIME_ZERO: 0, DateRule.EVENT: event, DateRule.END: makespans}[flow.date]
                total += amounts * discounts[flow.paid_at(timing, arises, makespans)]
    return ReceiptRange(nominal, least, most)


def closest_splits(problem: Problem, plan: Plan, at_start: float) -> list[dict[str, int]]:
    """The splits worth just less and just more than paying `at_start` shares first and the others last.

    A subset sum over the events' discount factors, with one bit per reachable sum. Payment must be
    allowed at `start` and `end`, and at two events at least.
    """
    payment, discount = problem.contract.payment, problem.timing.discount
    first, last = (discount(problem.timing.receipt_date(time)) for time in (0, plan.end))
    if last == first or not payment.share_amount:
        return [{"end": payment.shares}]
    by_time = {event_time(problem, plan, event): event for event in problem.payment_events}
    inner = [time for time in sorted(by_time) if 0 < time < plan.end]
    count = min(len(inner), (payment.max_payments or 14) - 2, 12)
    steps = {"end": 0, "start": _GRID}
    for time in (inner[len(inner) * (2 * k + 1) // (2 * count)] for k in range(count)):
        factor = discount(problem.timing.receipt_date(time))
        steps[by_time[time]] = round(_GRID * (factor - last) / (first - last))
    free = min(payment.shares, _FREE_SHARES)
    early = min(max(round(at_start - free / 2), 0), payment.shares - free)
    sums = [1]
    for _ in range(free):
        sums.append(0)
        for step in steps.values():
            sums[-1] |= sums[-2] << step
    target = round((at_start - early) * _GRID)
    higher = sums[-1] >> target
    splits = []
    for total in {
        (sums[-1] & ((2 << target) - 1)).bit_length() - 1,
        target + (higher & -higher).bit_length() - 1,
    }:
        split = Counter(start=early, end=payment.shares - free - early)
        for reachable in reversed(sums[:-1]):
            event = next(e for e, step in steps.items() if total >= step and reachable >> (total - step) & 1)
            split[event] += 1
            total -= steps[event]
        splits.append(dict(+split))
    return splits
