"""The parts of a problem: resources, activities, links, events and the contract."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from .base import Frozen, FrozenDict, Id, Numeric, Record
from .errors import InputError

MAX_ACTIVITIES = 10_000
MAX_DEADLINE = 100_000


def _within_limit(time: object) -> object:
    if isinstance(time, int | float) and MAX_DEADLINE < time < 1e30:
        raise ValueError(f"{time:,.0f} is past the limit of {MAX_DEADLINE:,} periods; use longer periods")
    return time


Time = Annotated[int, Field(ge=0, le=MAX_DEADLINE), BeforeValidator(_within_limit), Numeric]
Count = Annotated[int, Field(ge=1, le=1_000_000), Numeric]
Amount = Annotated[float, Field(ge=0, le=1e15), Numeric]
Rate = Annotated[float, Field(ge=0, le=100), Numeric]
Amounts = Annotated[Mapping[Id, Amount], Frozen]


def _shape(value: Any) -> str:
    return "[by period]" if isinstance(value, list | tuple) else "[constant]"


Profile = Annotated[
    Annotated[Amount, Tag("[constant]")]
    | Annotated[tuple[Amount, ...], Field(min_length=1), Tag("[by period]")],
    Discriminator(_shape),
]


def levels(profile: float | tuple[float, ...] | None) -> tuple[float, ...]:
    """A profile by period, up to its last change. The last level goes on."""
    if not isinstance(profile, tuple):
        return (profile or 0.0,)
    size = len(profile)
    while size > 1 and profile[size - 2] == profile[-1]:
        size -= 1
    return profile[:size]


class Resource(Record):
    """A renewable resource, limited per period, or a non-renewable one, limited in total."""

    id: Id
    kind: Literal["renewable", "nonrenewable"] = "renewable"
    capacity: Profile = 0.0
    own: Profile | None = None
    hire_cost: Amount = 0.0

    @property
    def renewable(self) -> bool:
        return self.kind == "renewable"

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if not self.renewable and isinstance(self.capacity, tuple):
            raise InputError("a non-renewable capacity is one total, not a list", "capacity")
        if not self.renewable and (self.own is not None or self.hire_cost):
            raise InputError("only a renewable resource has 'own' and 'hire_cost'")
        return self


class Mode(Record):
    """One way to carry out an activity."""

    duration: Time
    cost: Amount = 0.0
    uses: Amounts = Field(default_factory=FrozenDict)


class Activity(Record):
    """A piece of work, done in exactly one of its modes."""

    id: Id
    name: str = ""
    income: Amount = 0.0
    release: Time = 0
    due: Annotated[int, Field(ge=0, le=10**9), Numeric] | None = None
    weight: Amount = 1.0
    preemptive: bool = False
    modes: tuple[Mode, ...] = Field(min_length=1)


class Link(Record):
    """The start or finish of `source`, plus `lag`, is no later than the start or finish of `target`."""

    source: Id = Field(alias="from")
    target: Id = Field(alias="to")
    type: Literal["FS", "SS", "FF", "SF"] = "FS"
    lag: Annotated[int, Field(ge=-MAX_DEADLINE, le=MAX_DEADLINE), Numeric] = 0


class Event(Record):
    """Happens exactly at the latest finish among the activities in `after`."""

    id: Id
    after: tuple[Id, ...] = Field(min_length=1)


# Per payment model: the keys that it needs, then those that it allows.
_PAYMENT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "equal-intervals": (("count",), ()),
    "progress": (("period",), ()),
    "milestones": (("amounts",), ()),
    "negotiated": (("price", "shares"), ("prepay", "events", "max_payments")),
}


class Payment(Record):
    """When the contractor is paid. Each model takes its own keys and no others."""

    model: Literal["at-events", "lump-sum", "equal-intervals", "progress", "milestones", "negotiated"] = (
        "at-events"
    )
    count: Count = 1
    period: Count = 1
    amounts: Amounts = Field(default_factory=FrozenDict)
    price: Amount = 0.0
    shares: Count = 1
    prepay: Annotated[float, Field(ge=0, le=1), Numeric] = 0.0
    events: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    max_payments: Count | None = None

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        needed, allowed = _PAYMENT_KEYS.get(self.model, ((), ()))
        for key in needed:
            if key not in self.model_fields_set:
                raise InputError(f"the payment model {self.model!r} needs the key {key!r}")
        for key in sorted(self.model_fields_set - {"model", *needed, *allowed}):
            raise InputError(f"the payment model {self.model!r} does not use this key", key)
        return self

    @property
    def pays_incomes(self) -> bool:
        """Whether the receipts are the activities' incomes, and not amounts tied to events."""
        return self.model not in ("milestones", "negotiated")

    @property
    def share_amount(self) -> float:
        """The money in one negotiated share."""
        return self.price * (1 - self.prepay) / self.shares

    def date(self, finish: int, end: int) -> int:
        """When the income of an activity is received, given its finish and the project's end."""
        if self.model == "lump-sum":
            return end
        if self.model == "progress":
            return min(end, max(1, -(-finish // self.period)) * self.period)
        if self.model == "equal-intervals" and end > 0:
            # ceil(p·end/H) ≥ finish exactly when p > (finish − 1)·H/end.
            first = max(1, (finish - 1) * self.count // end + 1)
            return -(-first * end // self.count)
        return finish


class Contract(Record):
    """The deadline and the terms of money."""

    deadline: Time | None = None
    discount_rate: Rate = 0.0
    compounding: Literal["discrete", "continuous"] = "discrete"
    costs_paid: Literal["finish", "start", "spread"] = "finish"
    holding_rate: Rate = 0.0
    borrowing_rate: Rate | None = None
    due: Annotated[int, Field(ge=0, le=10**9), Numeric] | None = None
    late_penalty: Amount | None = None
    client_revenue: Amount = 0.0
    payment: Payment = Field(default_factory=Payment)

    @model_validator(mode="after")
    def _borrowing_costs_more(self) -> Self:
        if self.borrowing_rate is not None and self.borrowing_rate < self.discount_rate:
            cause = f"must be at least the discount rate {self.discount_rate:g}, not {self.borrowing_rate:g}"
            raise InputError(cause, "borrowing_rate")
        return self

    @property
    def borrows(self) -> bool:
        """Whether debt grows faster than savings, so that `npv` is no plain sum."""
        return self.borrowing_rate is not None and self.borrowing_rate > self.discount_rate

    def log_rate(self, rate: float) -> float:
        """The logarithm of one period's growth at `rate`."""
        return rate if self.compounding == "continuous" else math.log1p(rate)

    def discount(self, time: int) -> float:
        """v(time): the present value of one unit of money at `time`."""
        return math.exp(-self.log_rate(self.discount_rate) * time)

    @property
    def debt_log_rate(self) -> float:
        """The logarithm of one period's growth of a debt's present value; 0 without borrowing."""
        return self.log_rate(self.borrowing_rate or self.discount_rate) - self.log_rate(self.discount_rate)
