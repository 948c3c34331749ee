"""The front of divisible payments.

Without borrowing, the client's value and `npv` add up to a total that does not depend on the split.
So the deals of one plan form a line of slope −1, and the front is the nondominated parts of one
line per makespan, each at the least cost for that makespan. `why_not_applicable` says which
problems it takes.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psnp_opt.evaluation.cash import receipts
from psnp_opt.evaluation.splits import limits_on, receipt_range, with_shares
from psnp_opt.problem.features import FROM_CASH_CHARGES, FROM_INSTANCE, Support
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.results.deal import Instalment, Pair, Segment

_NOISE = 1e-9  # an amount this small is what rounding leaves of a payment of nothing

# A measure in cash may be an income, and the time-cost curve starts from costs of at least 0.
SUPPORT = Support("the envelope", FROM_INSTANCE - FROM_CASH_CHARGES)


class DealLine(NamedTuple):
    """The deals with the client's value from `low` to `high`, and `total` for both parties together."""

    makespan: int
    low: float
    high: float
    total: float

    @classmethod
    def of(cls, segment: Segment) -> "DealLine":
        """The line of a result's segment, which does not record its makespan."""
        (low, npv), (high, _) = segment
        return cls(0, low, high, low + npv)

    def at(self, client: float) -> Pair:
        """The point nearest to this value for the client."""
        client = min(max(client, self.low), self.high)
        return client, self.total - client

    @property
    def segment(self) -> Segment:
        return self.at(self.low), self.at(self.high)


def why_not_applicable(problem: Problem) -> str:
    """Why the front of `problem` is no envelope of lines; empty if it is one."""
    if missing := SUPPORT.missing(problem):
        return f"it does not support {', '.join(missing)}"
    if problem.contract.borrows:
        return "with a borrowing rate, the two parties' values do not add up to a constant"
    if limited := limits_on(problem):
        return f"the limit on {limited[0]} depends on the split"
    if not {"start", "end"} <= set(problem.payment_events):
        return "payment is not allowed at both the start and the end"
    if problem.contract.payment.max_payments == 1:
        return "a single payment cannot be divided"
    return ""


class DealLines:
    """The lines of a problem whose first objective is the client's.

    A plan's *cost* is the present value of all that the contractor pays to others than the client.
    """

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        nominal, least, most = receipt_range(problem)
        revenue = problem.contract.client_revenue * problem.timing.discounts(problem.deadline)
        # By makespan, the client's value is this base less the present value of the receipts.
        base = nominal if problem.objectives[0] == "client-saving" else revenue
        self.most_receipts: list[float] = most.tolist()  # by makespan, with every share billed at the start
        low = base - most
        high = np.maximum(base - least, low)
        self._ranges = np.column_stack([low, high, base]).tolist()

    def line(self, makespan: int, cost: float = 0.0) -> DealLine:
        """The deals of a plan with this makespan and cost."""
        low, high, base = self._ranges[makespan]
        return DealLine(makespan, low, high, base - cost)

    def envelope(self, costs: Mapping[int, float]) -> list[DealLine]:
        """The nondominated parts of the lines with these `costs` by makespan, the contractor's best first."""
        lines = [self.line(makespan, cost) for makespan, cost in costs.items() if cost < math.inf]
        parts: list[DealLine] = []
        highest_and_longest = sorted(
            lines, key=lambda each: (-each.total, each.low - each.high, each.makespan)
        )
        for own in highest_and_longest:
            spans = [(own.low, own.high)]
            for better in parts:
                # A higher line dominates what lies under it, and as far to its left as it is higher.
                first, last = better.low - (better.total - own.total), better.high
                spans = [left for span in spans for left in _without(span, first, last, self._tolerance)]
                if not spans:
                    break
            parts += [own._replace(low=low, high=high) for low, high in spans]
        return sorted(parts, key=lambda each: each.low)

    def cost_to_beat(self, parts: Sequence[DealLine], makespan: int) -> float:
        """The cost below which a plan with this makespan would add to the envelope `parts`."""
        own, tolerance = self.line(makespan), self._tolerance

        def total_at(client: float) -> float:
            reach = (each.at(client)[1] for each in parts if each.high >= client - tolerance)
            return client + max(reach, default=-math.inf)

        # The envelope is lowest at this line's start, or just past the end of one of its parts.
        drops = [each.high + 1.001 * tolerance for each in parts]
        return own.total - min(total_at(x) for x in [own.low, *drops] if own.low <= x <= own.high)

    def shares_at_start(self, makespan: int, client: float) -> float:
        """The divisible shares to bill at the start, with the rest at the end, for this client's value."""
        low, high, _ = self._ranges[makespan]
        if high <= low:
            return 0.0
        part = min(max((high - client) / (high - low), 0.0), 1.0)
        return float(part * self._problem.contract.payment.shares)

    def client_value(self, makespan: int, at_start: int) -> float:
        """The inverse of `shares_at_start`."""
        low, high, _ = self._ranges[makespan]
        return float(high - (high - low) * at_start / self._problem.contract.payment.shares)

    def divisible_payments(self, plan: Plan, client: float) -> tuple[Instalment, ...]:
        """Payments that give the client exactly this value, with shares only at the start and the end."""
        early, paid = self.shares_at_start(plan.end, client), []
        payment = self._problem.contract.payment
        for each in receipts(self._problem, with_shares(plan, {"start": 1, "end": 1})):
            count = {"start": early, "end": payment.shares - early}.get(each.source, 1)
            paid.append(Instalment(event=each.source, time=each.time, amount=count * each.amount))
        return tuple(sorted((each for each in paid if abs(each.amount) > _NOISE), key=lambda each: each.time))


def _without(span: Pair, first: float, last: float, tolerance: float) -> list[Pair]:
    """What is left of `span` beside the range from `first` to `last`."""
    low, high = span
    if last < low - tolerance or first > high + tolerance:
        return [span]
    sides = []
    if first - low > tolerance:
        sides.append((low, min(first, high)))
    if high - last > tolerance:
        sides.append((max(last, low), high))
    return sides


def bound_points(parts: Sequence[DealLine], tolerance: float, steps: int = 2000) -> Iterator[Pair]:
    """About `steps` points, such that one of them dominates each point of `parts` by twice the tolerance.

    Their hypervolume is too great by about one part in `steps`.
    """
    length = sum(each.high - each.low for each in parts) or 1.0
    margin = 2 * tolerance
    for each in parts:
        count = max(1, math.ceil(steps * (each.high - each.low) / length))
        marks = [each.low + (each.high - each.low) * k / count for k in range(count + 1)]
        yield from ((right + margin, each.total - left + margin) for left, right in pairwise(marks))
