"""The tests of an envelope, and of the point that a bargaining rule picks on a front."""

import math
from collections.abc import Callable, Iterator, Sequence

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.models.envelope.lines import DealLine, DealLines, why_not_applicable
from psnp_opt.negotiation.bargaining import BargainingProblem
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.result import Result
from psnp_opt.results.deal import Bargain, Instalment, Pair

from .claims import Doubt, Evidence


def same_payments(one: Sequence[Instalment], other: Sequence[Instalment], margin: float) -> bool:
    """Whether both pay the same amounts at the same events and times, in whatever order."""
    differences: dict[tuple[str, int], float] = {}
    for sign, payments in ((1, one), (-1, other)):
        for each in payments:
            key = each.event, each.time
            differences[key] = differences.get(key, 0.0) + sign * each.amount
    return all(abs(difference) <= margin for difference in differences.values())


def _in_words(point: Pair) -> str:
    return f"{point[0]:.10g} for the client and {point[1]:.10g} for the contractor"


class FrontOfDeals:
    """The claims about the front of a negotiation, whose objectives are the client's and `npv`."""

    def __init__(self, evidence: Evidence, answers: Sequence[Result]) -> None:
        """`answers` are believed results of negotiations on the same problem."""
        self._evidence, self._result, self._problem = evidence, evidence.result, evidence.problem
        self._tolerance = resolution(self._problem, "npv").tolerance
        self._margin = 3 * self._tolerance  # a line's end, its height and a proof may each be off by one
        self._envelopes = [a for a in answers if a.envelope and a.objectives == self._problem.objectives]
        self._deals = [(float(client), float(npv)) for client, npv in -evidence.known]
        self._claims_proof = self._result.status == "optimal" or bool(
            self._result.bargain and self._result.bargain.proven
        )

    def doubts(self) -> Iterator[Doubt]:
        result = self._result
        if result.envelope or result.outer_envelope:
            if why := why_not_applicable(self._problem):
                yield Doubt("there is an envelope", why)
                return
            yield from self._reached()
            yield from self._unbeaten()
        if result.bargain:
            yield from self._point_reached(result.bargain)
            yield from self._best_by_the_rule(result.bargain)
        elif result.status == "optimal" and result.rule in ("nash", "kalai-smorodinsky"):
            yield Doubt(f"this is the best deal by the rule {result.rule}")
        yield from self._ideals()

    def _line_of(self, plan: Plan) -> DealLine | None:
        """All the deals that a plan's schedule gives with divisible payments; None if it is not valid."""
        evaluation = evaluate(self._problem, plan)
        if not evaluation.valid:
            return None
        line = DealLines(self._problem, self._tolerance).line(plan.end)
        return line._replace(total=sum(evaluation.values.values()))

    def _lies_on(self, point: Pair, line: DealLine) -> bool:
        return math.dist(point, line.at(point[0])) <= self._margin

    def _reached(self) -> Iterator[Doubt]:
        """Each segment must lie on the line of its plan."""
        segments, plans = self._result.envelope or (), self._result.envelope_plans
        if plans is None:
            yield Doubt("every point of the envelope can be reached")
            return
        if len(plans) != len(segments):
            yield Doubt("each segment of the envelope has a plan", f"there are {len(plans)} plans")
            return
        for number, (segment, plan) in enumerate(zip(segments, plans, strict=True), 1):
            claim, line = f"segment {number} of the envelope can be reached", self._line_of(plan)
            if line is None:
                yield Doubt(claim, "its plan is not valid")
            elif missed := [end for end in segment if not self._lies_on(end, line)]:
                yield Doubt(claim, f"its plan does not give {_in_words(missed[0])}")

    def _unbeaten(self) -> Iterator[Doubt]:
        """No known plan's line may rise above the outer envelope or, if there is none, the envelope."""
        result = self._result
        segments, name = result.outer_envelope, "outer envelope"
        if self._claims_proof or not segments:
            segments, name = result.envelope, "envelope"
        claim, ceiling = f"no deal lies above the {name}", [DealLine.of(each) for each in segments or ()]
        lines = DealLines(self._problem, self._tolerance)
        known = [
            lines.line(plan.end)._replace(total=sum(deal))
            for plan, deal in zip(self._evidence.known_plans, self._deals, strict=True)
        ]
        for each in (result, *self._envelopes):
            known += [DealLine.of(segment) for segment in each.envelope or ()]
        for line in known:
            if deal := self._above(line, ceiling):
                yield Doubt(claim, f"one gives {_in_words(deal)}")
                return
        for answer in self._envelopes:
            proved = [DealLine.of(each) for each in answer.outer_envelope or answer.envelope or ()]
            if not any(self._above(line, ceiling) for line in proved):
                return
        yield Doubt(claim)

    def _above(self, line: DealLine, ceiling: Sequence[DealLine]) -> Pair | None:
        """A deal of `line` that no deal of `ceiling` matches for both parties.

        All lines have the same slope, so it is enough to look at the ends of `line`, and just past each
        place at which the ceiling drops.
        """
        drops = [each.high + 2 * self._margin for each in ceiling]
        for place in (line.low, line.high, *(x for x in drops if line.low < x < line.high)):
            client, npv = (x - self._margin for x in line.at(place))
            if not any(each.high >= client and each.at(client)[1] >= npv for each in ceiling):
                return line.at(place)
        return None

    def _point_reached(self, bargain: Bargain) -> Iterator[Doubt]:
        claim = f"there is a deal with {_in_words(bargain.point)}"
        if bargain.plan is None or why_not_applicable(self._problem):
            own = self._deals[: len(self._evidence.plans)]
            if all(math.dist(deal, bargain.point) > self._margin for deal in own):
                yield Doubt(claim, "no plan of the result gives that")
            return
        line = self._line_of(bargain.plan)
        if line is None or not self._lies_on(bargain.point, line):
            yield Doubt(claim, "its plan is not valid" if line is None else "its plan does not give that")
        elif bargain.payments is not None:
            lines = DealLines(self._problem, self._tolerance)
            true = lines.divisible_payments(bargain.plan, bargain.point[0])
            if not same_payments(bargain.payments, true, self._margin):
                yield Doubt("the bargain's payments reach its point", "that takes other payments")

    def _front(self) -> list[DealLine] | None:
        """The front on which the rule was applied, where that can be told."""
        if self._result.envelope:
            return [DealLine.of(each) for each in self._result.envelope]
        if self._claims_proof and self._evidence.complete:
            return [DealLine(0, x, x, x + y) for x, y in (-self._evidence.bound_set.points).tolist()]
        return None

    def _best_by_the_rule(self, bargain: Bargain) -> Iterator[Doubt]:
        """The point must be the rule's best on the front, and an optimal deal its best in whole shares."""
        rule, front = self._result.rule, self._front()
        if front is None:
            if self._claims_proof:
                yield Doubt(f"this is the best deal by the rule {rule}")
            return
        try:
            best, beats = self._rule_on(front, bargain)
        except InputError:
            yield Doubt("the disagreement point leaves room for a deal", "none gives both parties more")
            return
        if beats(best, bargain.point):
            yield Doubt(f"the rule {rule} picks {_in_words(bargain.point)}", f"it picks {_in_words(best)}")
        if self._result.status != "optimal" or not self._evidence.plans:
            return
        claim, deal = f"this is the best deal in whole shares by the rule {rule}", self._deals[0]
        if better := [each for each in self._deals if beats(each, deal)]:
            yield Doubt(claim, f"one gives {_in_words(better[0])}")
        elif not self._evidence.complete and math.dist(deal, bargain.point) > self._margin:
            yield Doubt(claim)

    def _rule_on(self, front: list[DealLine], bargain: Bargain) -> tuple[Pair, Callable[[Pair, Pair], bool]]:
        """The rule's point on `front`, and a test of whether the rule surely prefers one deal to another."""
        margin, rule = self._margin, self._result.rule or ""
        if rule not in ("nash", "kalai-smorodinsky"):  # the most npv, with as much for the client
            client = bargain.point[0]
            enough = [line.at(client) for line in front if line.high >= client]

            def gives_more(deal: Pair, other: Pair) -> bool:
                return deal[0] >= client and deal[1] > other[1] + margin

            return max(enough, key=lambda deal: deal[1], default=bargain.point), gives_more

        problem = BargainingProblem.over(rule, front, None)
        if bargain.disagreement and math.dist(bargain.disagreement, problem.disagreement) > margin:
            problem = BargainingProblem.over(rule, front, bargain.disagreement)

        def scores_more(deal: Pair, other: Pair) -> bool:
            return problem.score((deal[0] - margin, deal[1] - margin))[0] > problem.score(other)[0]

        return problem.choose(front)[1], scores_more

    def _ideals(self) -> Iterator[Doubt]:
        """A deal's ideals are the most that each party gets on the front."""
        deal, front = self._result.deal, self._front()
        if deal is None:
            return
        ends = [end for line in front or () for end in line.segment] or self._deals[
            : len(self._evidence.plans)
        ]
        for axis, (party, ideal) in enumerate(
            (("client", deal.client_ideal), ("contractor", deal.contractor_ideal))
        ):
            if ideal is None:
                continue
            claim, most = f"the {party}'s ideal is {ideal:.10g}", max(end[axis] for end in ends)
            if ideal < most - self._margin or (front and ideal > most + self._margin):
                yield Doubt(claim, f"the most that it gets on the front is {most:.10g}")
            elif not self._result.envelope and -ideal < self._evidence.bound_set.ideal[axis] - self._margin:
                yield Doubt(claim, "it is proved that no deal gives as much")
