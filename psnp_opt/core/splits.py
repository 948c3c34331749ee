"""Splits of the negotiated shares over events."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise

from .cash import event_time
from .plan import Plan
from .problem import Problem

_FREE_SHARES = 24  # the shares that `closest_split` places one by one; more add nothing to its precision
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
    amounts = {event: count * payment.share_amount for event, count in shares.items()}
    amounts["start"] = amounts.get("start", 0.0) + payment.prepay * payment.price
    milestones = {"model": "milestones", "amounts": amounts}
    return problem.with_terms({"contract": {"payment": milestones}, "objectives": ["npv"]})


def closest_splits(problem: Problem, plan: Plan, present_value: float) -> list[dict[str, int]]:
    """The splits whose receipts, under `plan`, are worth just less and just more than `present_value`.

    A subset sum over the events' discount factors, with one bit per reachable sum. Payment must be
    allowed at `start` and `end`, and at two events at least.
    """
    payment, discount = problem.contract.payment, problem.contract.discount
    last = discount(plan.end)
    if last == 1 or not payment.share_amount:
        return [{"end": payment.shares}]
    by_time = {event_time(problem, plan, event): event for event in problem.payment_events}
    inner = [time for time in sorted(by_time) if 0 < time < plan.end]
    count = min(len(inner), (payment.max_payments or 14) - 2, 12)
    steps = {"end": 0, "start": _GRID}
    for time in (inner[len(inner) * (2 * k + 1) // (2 * count)] for k in range(count)):
        steps[by_time[time]] = round(_GRID * (discount(time) - last) / (1 - last))
    per_share = (present_value - payment.prepay * payment.price) / payment.share_amount
    at_start = min(max((per_share - payment.shares * last) / (1 - last), 0), payment.shares)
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
