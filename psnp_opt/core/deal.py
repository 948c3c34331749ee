"""The parts that a negotiation adds to a result."""

from pydantic import Field

from .records import Real, Record

Segment = tuple[tuple[Real, Real], tuple[Real, Real]]  # two points (client, npv)


class Equitable(Record):
    """The equitable split's Z, and the two ideals that it is measured against."""

    z: Real
    ideal_npv: Real = Field(alias="ideal-npv")
    ideal_client_saving: Real = Field(alias="ideal-client-saving")


class Bargain(Record):
    """A bargaining point (client, npv), with the disagreement point that it starts from."""

    point: tuple[Real, Real]
    disagreement: tuple[Real, Real]


class Instalment(Record):
    """One payment of a deal."""

    event: str
    time: int
    amount: Real


class Deal(Record):
    """One solution as the two parties read it."""

    payments: tuple[Instalment, ...]
    deepest_debt: Real
