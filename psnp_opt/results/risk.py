"""The parts that uncertainty adds to a result."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from psnp_opt.base.records import Frozen, Real, Record
from psnp_opt.evaluation.intervals import CONFIDENCE, Interval


class Estimate(Record):
    """A value with its 95% confidence interval. Over explicit scenarios all three are equal."""

    value: Real
    low: Real
    high: Real

    @classmethod
    def of(cls, interval: Interval) -> "Estimate":
        value, low, high = interval
        return cls(value=value, low=low, high=high)


Estimates = Annotated[Mapping[str, Estimate], Frozen]


class StatisticalBound(Record):
    """A bound that holds with a stated confidence. It is no proof, and never makes a result optimal."""

    bound: Real = Field(description="No plan has a better true mean, with this confidence.")
    confidence: Real = CONFIDENCE
    scenarios: int = Field(description="How many drawn scenarios were bounded, each by perfect information.")


class RiskEstimates(Record):
    """How sure the values are of objectives over drawn scenarios. The search never saw these scenarios."""

    scenarios: int
    confidence: Real = CONFIDENCE
    solutions: tuple[Estimates, ...] = Field(description="For each of the result's solutions, in order.")
    statistical_bound: StatisticalBound | None = None
