"""What a simulation found, as its file holds it."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from psnp_opt.base.records import Frozen, Real, Record
from psnp_opt.evaluation.intervals import CONFIDENCE
from psnp_opt.results.risk import Estimate, Estimates

PERCENTILES = (10, 50, 80, 90)


class Summary(Record):
    """One objective over the scenarios. With a probability of 80%, the outcome is no worse than `p80`."""

    sense: Literal["min", "max"]
    planned: Real = Field(description="Its value if everything goes to plan.")
    mean: Estimate
    p10: Estimate
    p50: Estimate
    p80: Estimate
    p90: Estimate


class Chances(Record):
    """The probabilities of meeting what was promised. None stands for a promise that was not made."""

    deadline: Estimate | None = None
    due: Estimate | None = Field(default=None, description="The contract's due time.")
    activity_due: Estimates = Field(description="By activity, its own due time.")
    activity_deadline: Estimates
    latest_start: Estimates
    max_lag: Estimates = Field(description='By link, such as "pour -> seal".')
    limits: Estimates = Field(description="By objective. That of peak-debt is the credit limit.")


class Driver(Record):
    """An uncertain quantity, and how much of an objective's spread goes with it."""

    kind: Literal["duration", "cost", "risk"]
    id: str = Field(description="The activity, or the risk event.")
    correlation: Real = Field(description="Between the quantity and the objective.")
    when_low: Real = Field(description="The objective's mean in the lowest fifth of the quantity's range.")
    when_high: Real = Field(description="Likewise in the highest fifth. For a risk event: if it occurs.")


class BalanceFan(Record):
    """Percentiles of the contractor's balance, at each of `times`."""

    times: tuple[int, ...]
    percentiles: Annotated[Mapping[str, tuple[Real, ...]], Frozen] = Field(
        description='By "5", "25", … "95".'
    )


class Comparison(Record):
    """A plan against the first one, on the same scenarios."""

    difference: Estimate = Field(description="The mean of this plan's value minus the first plan's.")
    better: Estimate = Field(description="The probability that this plan's value is the better one.")


class SimulatedPlan(Record):
    """How one plan fares."""

    name: str
    violations: tuple[str, ...] = Field(default=(), description="The rules that it breaks as it is planned.")
    objectives: Annotated[Mapping[str, Summary], Frozen]
    risk_objectives: Estimates = Field(description="The problem's objectives such as mean:npv.")
    chances: Chances
    criticality: Annotated[Mapping[str, Real], Frozen] = Field(
        description="By activity, the probability that it is on a chain of waits that decides the end."
    )
    drivers: Annotated[Mapping[str, tuple[Driver, ...]], Frozen] = Field(description="By objective.")
    balance: BalanceFan | None = None
    against_first: Annotated[Mapping[str, Comparison], Frozen] | None = None


class SimulationRecord(Record):
    """Plans carried out in the same scenarios."""

    format: Literal[3] = 3
    policy: Literal["railway", "asap"]
    scenarios: int
    seed: int | None = Field(description="None if the scenarios are the problem's explicit ones.")
    confidence: Real = CONFIDENCE
    stopped: Literal["time-limit", "interrupt"] | None = Field(
        default=None, description="What ended the run before all its scenarios were done."
    )
    plans: tuple[SimulatedPlan, ...]
    seconds: Real
    fingerprint: str
