"""The envelope that a stored time-cost curve gives, and what it says about deals."""

from collections.abc import Iterator, Sequence

from psnp_opt.base.records import FrozenDict
from psnp_opt.evaluation.splits import with_shares
from psnp_opt.models.envelope.lines import DealLine, DealLines, bound_points
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.deal import Pair

from .stored import StoredCurve


class Envelope:
    """The front of divisible payments, for a problem whose objectives are the client's and `npv`.

    Attributes:
        inner: The best deals known.
        outer: No deal lies above it.
    """

    def __init__(self, problem: Problem, curve: StoredCurve) -> None:
        self._problem, self._curve = problem, curve
        self._tolerance = resolution(problem, "npv").tolerance
        self._lines = DealLines(problem, self._tolerance)
        plans = [each.solution(problem, ["cost"]) for each in curve.plans]
        self._cheapest = {each.end: each for each in plans}
        self.inner = self._lines.envelope({each.end: each.values["cost"] for each in plans})
        self.outer = self._lines.envelope(curve.bounds or {})

    def above(self, lines: Sequence[DealLine], deal: Pair) -> bool:
        """Whether no point of `lines` is as good as `deal` for both parties, within twice the tolerance."""
        client, npv = (x - 2 * self._tolerance for x in deal)
        return not any(each.high >= client and each.at(client)[1] >= npv for each in lines)

    def result(self) -> Result:
        """The envelope as `negotiate` gives it, with a bound set that follows the outer envelope."""
        problem, proved = self._problem, self._curve.proved
        corners = bound_points(self.outer, self._tolerance)
        return Result.model_construct(
            status="optimal" if proved else "feasible" if self.inner else "unknown",
            objectives=problem.objectives,
            bound_source="the envelope",
            solutions=tuple(self._deals())[::-1],
            bound_set=tuple(corners) if self.outer else None,
            rule="envelope",
            envelope=tuple(each.segment for each in self.inner),
            envelope_plans=tuple(self._in_the_middle(each) for each in self.inner),
            outer_envelope=None if proved else tuple(each.segment for each in self.outer),
            fingerprint=problem.fingerprint,
        ).of(problem)

    def _deals(self) -> Iterator[Solution]:
        """The deals on the envelope that pay whole shares at the start and the end."""
        for line in self.inner:
            for early in range(self._problem.contract.payment.shares, -1, -1):
                client = self._lines.client_value(line.makespan, early)
                if line.low - self._tolerance <= client <= line.high + self._tolerance:
                    values = zip(self._problem.objectives, (client, line.total - client), strict=True)
                    yield Solution.model_construct(
                        **dict(self._plan(line, early)), values=FrozenDict(values), proven=self._curve.proved
                    )

    def _in_the_middle(self, line: DealLine) -> Plan:
        return self._plan(line, round(self._lines.shares_at_start(line.makespan, (line.low + line.high) / 2)))

    def _plan(self, line: DealLine, early: int) -> Plan:
        late = self._problem.contract.payment.shares - early
        return with_shares(self._cheapest[line.makespan], {"start": early, "end": late})
