"""The parts that a negotiation adds to a result."""

from typing import Literal

from pydantic import Field

from psnp_opt.base.records import Real, Record
from psnp_opt.problem.plan import Plan

Pair = tuple[Real, Real]  # (the client's objective, npv)
Segment = tuple[Pair, Pair]


class Instalment(Record):
    """One payment. Where it is no share, `event` is "prepayment", "retention", "bonus" or "penalty"."""

    event: str
    time: int
    amount: Real


class Equitable(Record):
    """The equitable split's Z, and the two ideals that it is measured against."""

    z: Real
    ideal_npv: Real = Field(alias="ideal-npv")
    ideal_client_saving: Real = Field(alias="ideal-client-saving")


class Bargain(Record):
    """The point of the front that a rule picks. The result's solution is the nearest deal in whole shares."""

    point: Pair
    disagreement: Pair | None = None
    proven: bool = Field(default=False, description="The front that the point lies on is proved.")
    payments: tuple[Instalment, ...] | None = Field(
        default=None, description="Divisible payments that reach the point exactly, with `plan`."
    )
    plan: Plan | None = None


class Regret(Record):
    """What the contractor would gain in npv by replanning under the deal's split."""

    at_least: Real
    at_most: Real | None = None
    exact: bool = False
    response: Plan | None = Field(
        default=None, description="The plan that gains `at_least`, if that is anything."
    )


class Deal(Record):
    """One solution's payments and values. A distance is (ideal − value) / ideal, where ideal > 0."""

    solution: int = Field(default=1, description="Which of the result's solutions this is, from 1.")
    payments: tuple[Instalment, ...]
    end: int
    npv: Real
    client_npv: Real
    client_saving: Real
    client_objective: Literal["client-npv", "client-saving"] = Field(description="What `client_ideal` is of.")
    contractor_ideal: Real | None = None
    contractor_distance: Real | None = None
    client_ideal: Real | None = None
    client_distance: Real | None = None
    deepest_debt: Real
    deepest_debt_time: int | None = None
    regret: Regret | None = None
