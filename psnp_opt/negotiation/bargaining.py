"""The Kalai-Smorodinsky and Nash points of a front made of lines. A single deal is a line of no length.

Sources: Nash (1950), The bargaining problem, Econometrica 18. Kalai and Smorodinsky (1975), Other solutions
to Nash's bargaining problem, Econometrica 43.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from psnp_opt.base.errors import InputError
from psnp_opt.models.envelope.lines import DealLine
from psnp_opt.results.deal import Pair


@dataclass(frozen=True)
class BargainingProblem:
    """The disagreement point and the ideal point of a front."""

    rule: str
    disagreement: Pair
    ideal: Pair

    @classmethod
    def over(cls, rule: str, front: Sequence[DealLine], disagreement: Pair | None) -> "BargainingProblem":
        """`disagreement` defaults to each party's worst value on the front."""
        worst = min(each.low for each in front), min(each.total - each.high for each in front)
        client, contractor = disagreement or worst
        extremes = [each.at(x) for each in front for x in (client, each.total - contractor)]
        acceptable = [(x, y) for x, y in extremes if _at_least(x, client) and _at_least(y, contractor)]
        ideal = (
            max((x for x, _ in acceptable), default=client),
            max((y for _, y in acceptable), default=contractor),
        )
        if disagreement and not (ideal[0] > client and ideal[1] > contractor):
            raise InputError(
                f"the rule {rule!r} cannot apply: no deal found gives both parties more than the "
                f"disagreement point ({client:.10g}, {contractor:.10g}), so an ideal gain is not positive"
            )
        return cls(rule, (client, contractor), ideal)

    def gains(self, point: Pair) -> Pair:
        """Each party's gain, as a fraction of its ideal gain."""
        x, y = (
            (got - floor) / (most - floor) if most > floor else 1.0
            for got, floor, most in zip(point, self.disagreement, self.ideal, strict=True)
        )
        return x, y

    def score(self, point: Pair) -> Pair:
        """What the rule maximises: the product of the gains, or the lesser one. Their sum breaks ties."""
        x, y = self.gains(point)
        return round(x * y if self.rule == "nash" and min(x, y) >= 0 else min(x, y), 12), x + y

    def best_on(self, line: DealLine) -> Pair:
        client, contractor = (most - floor for most, floor in zip(self.ideal, self.disagreement, strict=True))
        part = 0.5 if self.rule == "nash" or not client + contractor else client / (client + contractor)
        return line.at(self.disagreement[0] + part * (line.total - sum(self.disagreement)))

    def choose(self, front: Sequence[DealLine]) -> tuple[DealLine, Pair]:
        return max(((line, self.best_on(line)) for line in front), key=lambda each: self.score(each[1]))


def _at_least(got: float, floor: float) -> bool:
    return got >= floor - 1e-9 * max(1.0, abs(floor))
