"""The front of divisible payments.

Without borrowing, the client's value and `npv` add up to a total that does not depend on the split.
So the deals of one plan form a line of slope −1, and the front is the nondominated parts of one
line per makespan, each at the least cost for that makespan.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from psnp_opt.core.deal import Instalment, Pair, Segment
from psnp_opt.core.problem import Problem


class DealLine(NamedTuple):
    """The deals with the client's value from `low` to `high`, and `total` for both parties together."""

    makespan: int
    low: float
    high: float
    total: float

    def at(self, client: float) -> Pair:
        """The point nearest to this value for the client."""
        client = min(max(client, self.low), self.high)
        return client, self.total - client

    @property
    def segment(self) -> Segment:
        return self.at(self.low), self.at(self.high)


def why_not_applicable(problem: Problem) -> str:
    """Why the front of `problem` is no envelope of lines; empty if it is one."""
    if problem.contract.borrows:
        return "with a borrowing rate, the two parties' values do not add up to a constant"
    if not {"start", "end"} <= set(problem.payment_events):
        return "payment is not allowed at both the start and the end"
    if problem.contract.payment.max_payments == 1:
        return "a single payment cannot be divided"
    return ""


def client_base(problem: Problem, makespan: int) -> float:
    """The client's value, its first objective, before the present value of its payments is taken off."""
    contract = problem.contract
    if problem.objectives[0] == "client-saving":
        return contract.payment.price
    return contract.client_revenue * contract.discount(makespan)


def line(problem: Problem, makespan: int, cost: float) -> DealLine:
    """The deals of a plan with this makespan and this present value of costs and holding."""
    payment, base = problem.contract.payment, client_base(problem, makespan)
    least_paid = payment.price * (payment.prepay + (1 - payment.prepay) * problem.contract.discount(makespan))
    return DealLine(makespan, base - payment.price, max(base - least_paid, base - payment.price), base - cost)


def envelope(problem: Problem, costs: Mapping[int, float], tolerance: float) -> list[DealLine]:
    """The nondominated parts of the lines with these `costs` by makespan, from the contractor's best on."""
    lines = [line(problem, makespan, cost) for makespan, cost in costs.items() if cost < math.inf]
    parts: list[DealLine] = []
    for own in sorted(lines, key=lambda each: (-each.total, each.low - each.high, each.makespan)):
        spans = [(own.low, own.high)]
        for better in parts:
            first, last = better.low - (better.total - own.total), better.high
            spans = [left for span in spans for left in _without(span, first, last, tolerance)]
            if not spans:
                break
        parts += [own._replace(low=low, high=high) for low, high in spans]
    return sorted(parts, key=lambda each: each.low)


def _without(span: Pair, first: float, last: float, tolerance: float) -> list[Pair]:
    low, high = span
    if last < low - tolerance or first > high + tolerance:
        return [span]
    sides = [(low, min(first, high))] if first - low > tolerance else []
    return sides + ([(max(last, low), high)] if high - last > tolerance else [])


def cost_to_beat(problem: Problem, parts: Iterable[DealLine], makespan: int, tolerance: float) -> float:
    """The cost below which a plan with this makespan would add to the envelope `parts`."""
    own, parts = line(problem, makespan, 0.0), list(parts)

    def total_at(client: float) -> float:
        reach = (each.at(client)[1] for each in parts if each.high >= client - tolerance)
        return client + max(reach, default=-math.inf)

    drops = [each.high + 1.001 * tolerance for each in parts]
    return own.total - min(total_at(x) for x in [own.low, *drops] if own.low <= x <= own.high)


def bound_points(parts: Sequence[DealLine], steps: int, margin: float) -> Iterator[Pair]:
    """About `steps` points, such that one of them dominates each point of `parts` by `margin`."""
    length = sum(each.high - each.low for each in parts) or 1.0
    for each in parts:
        count = max(1, math.ceil(steps * (each.high - each.low) / length))
        marks = [each.low + (each.high - each.low) * k / count for k in range(count + 1)]
        yield from ((right + margin, each.total - left + margin) for left, right in pairwise(marks))


def divisible_payments(problem: Problem, makespan: int, client: float) -> tuple[Instalment, ...]:
    """Payments at the start and at the end that give the client exactly this value."""
    payment, last = problem.contract.payment, problem.contract.discount(makespan)
    prepaid = payment.prepay * payment.price
    rest, present = payment.price - prepaid, client_base(problem, makespan) - client - prepaid
    early = min(max((present - rest * last) / (1 - last), 0.0), rest) if last < 1 else 0.0
    amounts = [("prepayment", 0, prepaid), ("start", 0, early), ("end", makespan, rest - early)]
    return tuple(
        Instalment(event=e, time=time, amount=amount) for e, time, amount in amounts if amount > 1e-9
    )
