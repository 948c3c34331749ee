"""The contract: the deadline, the rates, and how the contractor is paid."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import FrozenDict, Id, Numeric, Record

from .project import Amount, Amounts, Count, Due, PaymentDelay, Time, number_or_text

Rate = Annotated[float, Field(ge=0, le=100), Numeric]
Share = Annotated[float, Field(ge=0, le=1), Numeric]
BillingPeriod = Annotated[
    Annotated[Count, Tag("[number]")] | Annotated[Literal["month"], Tag("[text]")],
    Discriminator(number_or_text),
]

# Per payment model: the keys that it needs, then those that it allows.
_PAYMENT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "at-events": ((), ("earned",)),
    "lump-sum": ((), ("earned",)),
    "equal-intervals": (("count",), ("earned",)),
    "progress": (("period",), ("earned",)),
    "milestones": (("amounts",), ()),
    "negotiated": (("price", "shares"), ("events", "max_payments")),
}
_UNDER_EVERY_MODEL = ("model", "prepay", "delay", "retention", "retention_delay")


class Payment(Record):
    """When the contractor is paid. Each model takes its own keys and no others."""

    model: Literal["at-events", "lump-sum", "equal-intervals", "progress", "milestones", "negotiated"] = (
        "at-events"
    )
    count: Count = 1
    period: BillingPeriod = 1
    amounts: Amounts = Field(default_factory=FrozenDict)
    price: Amount = 0.0
    shares: Count = 1
    prepay: Share = 0.0
    events: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    max_payments: Count | None = None
    earned: Literal["finish", "spread"] = "finish"
    delay: PaymentDelay = 0
    retention: Share = 0.0
    retention_delay: PaymentDelay = 0

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        needed, allowed = _PAYMENT_KEYS[self.model]
        for key in needed:
            if key not in self.model_fields_set:
                raise InputError(f"the payment model {self.model!r} needs the key {key!r}")
        for key in sorted(self.model_fields_set - {*_UNDER_EVERY_MODEL, *needed, *allowed}):
            raise InputError(f"the payment model {self.model!r} does not use this key", key)
        return self

    @property
    def pays_incomes(self) -> bool:
        """Whether the receipts are the activities' incomes, and not amounts tied to events."""
        return self.model not in ("milestones", "negotiated")

    @property
    def net_share(self) -> float:
        """The share of each bill that is neither prepaid nor retained."""
        return (1 - self.prepay) * (1 - self.retention)

    @property
    def share_amount(self) -> float:
        """The money received for one negotiated share."""
        return self.price * self.net_share / self.shares

    def date(self, finish: int, end: int) -> int:
        """When an income is billed, given its activity's finish and the makespan."""
        if self.model == "lump-sum":
            return end
        if self.model == "progress":
            if not isinstance(self.period, int):
                raise InputError("monthly bills depend on the calendar: use problem.timing.billing_date")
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
    due: Due | None = None
    late_penalty: Amount | None = None
    client_revenue: Amount = 0.0
    rates_per: Literal["period", "year"] = "period"
    overhead: Amount = 0.0
    early_bonus: Amount = 0.0
    in_cash: Annotated[tuple[Id, ...], AfterValidator(lambda names: tuple(sorted(set(names))))] = Field(
        default=(), description="Objectives and measures whose value is also paid."
    )
    cost_delay: PaymentDelay = Field(default=0, description="Each activity's cost is paid this much later.")
    payment: Payment = Field(default_factory=Payment)

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.borrowing_rate is not None and self.borrowing_rate < self.discount_rate:
            cause = f"must be at least the discount rate {self.discount_rate:g}, not {self.borrowing_rate:g}"
            raise InputError(cause, "borrowing_rate")
        if self.early_bonus and self.due is None:
            raise InputError("a bonus needs the contract's 'due' time", "early_bonus")
        if "delay-penalty" in self.in_cash and (self.due is None or self.late_penalty is None):
            raise InputError("'delay-penalty' needs the contract's 'due' and 'late_penalty'", "in_cash")
        return self

    @property
    def borrows(self) -> bool:
        """Whether debt grows faster than savings, so that `npv` is no plain sum."""
        return self.borrowing_rate is not None and self.borrowing_rate > self.discount_rate

    def log_rate(self, rate: float) -> float:
        """The logarithm of the growth at `rate` in one period, or one year if rates are yearly."""
        return rate if self.compounding == "continuous" else math.log1p(rate)

    def discount(self, time: int) -> float:
        """v(time): the present value of one unit of money at `time`. For yearly rates, see `Timing`."""
        if self.rates_per == "year":
            raise InputError("yearly rates depend on the calendar: use problem.timing.discount")
        return math.exp(-self.log_rate(self.discount_rate) * time)

    @property
    def debt_log_rate(self) -> float:
        """The logarithm of one period's growth of a debt's present value; 0 without borrowing."""
        return self.log_rate(self.borrowing_rate or self.discount_rate) - self.log_rate(self.discount_rate)
