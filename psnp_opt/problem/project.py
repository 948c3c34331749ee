"""The project: its resources, activities, links and events."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import DESCRIPTIVE, Frozen, FrozenDict, Id, Numeric, Record, Unit, exact

MAX_ACTIVITIES = 20_000
MAX_DEADLINE = 100_000


def _within_limit(time: object) -> object:
    if isinstance(time, int | float) and MAX_DEADLINE < time < 1e30:
        raise ValueError(f"{time:,.0f} is past the limit of {MAX_DEADLINE:,} periods; use longer periods")
    return time


Time = Annotated[int, Field(ge=0, le=MAX_DEADLINE), BeforeValidator(_within_limit), Numeric]
Count = Annotated[int, Field(ge=1, le=1_000_000), Numeric]
Amount = Annotated[float, Field(ge=0, le=1e15), Numeric]
Due = Annotated[int, Field(ge=0, le=10**9), Numeric]
Lag = Annotated[int, Field(ge=-MAX_DEADLINE, le=MAX_DEADLINE), Numeric]
Amounts = Annotated[Mapping[Id, Amount], Frozen]


def profile_shape(value: Any) -> str:
    return "[by period]" if isinstance(value, list | tuple) else "[constant]"


Profile = Annotated[
    Annotated[Amount, Tag("[constant]")]
    | Annotated[tuple[Amount, ...], Field(min_length=1), Tag("[by period]")],
    Discriminator(profile_shape),
]

_DAYS = re.compile(r"\s*(\d+)\s*days?\s*", re.IGNORECASE)


def days_in(delay: str) -> int:
    """The number in a delay such as "30 days"."""
    found = _DAYS.fullmatch(delay)
    if not found or int(found[1]) > MAX_DEADLINE:
        raise ValueError(
            f'must be whole periods, or 0 to {MAX_DEADLINE:,} days such as "30 days", not {shown(delay)}'
        )
    return int(found[1])


def number_or_text(value: object) -> str:
    return "[text]" if isinstance(value, str) else "[number]"


PaymentDelay = Annotated[
    Annotated[Time, Tag("[number]")]
    | Annotated[str, AfterValidator(lambda delay: f"{days_in(delay)} days"), Tag("[text]"), Unit("days")],
    Discriminator(number_or_text),
]
IdSet = Annotated[tuple[Id, ...], AfterValidator(lambda ids: tuple(dict.fromkeys(ids)))]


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


class Fixing(Record):
    """What is decided already about an activity: its mode, from 1, and its start or its working spans.

    An interruptible activity that is under way has `worked` and `until` beside its start.
    """

    mode: Count | None = None
    start: Time | None = None
    segments: Annotated[tuple[tuple[Time, Time], ...], Field(min_length=1)] | None = None
    worked: Annotated[tuple[tuple[Time, Time], ...], Field(min_length=1)] | None = Field(
        default=None, description="All the spans that it works before `until`. The rest of its work is free."
    )
    until: Time | None = None

    @model_validator(mode="after")
    def _work_so_far_fits(self) -> Self:
        if self.worked is None and self.until is None:
            return self
        if self.worked is None or self.until is None or self.start != self.worked[0][0]:
            raise InputError("give 'worked' with 'until', and with the 'start' of its first span")
        times = [*(time for span in self.worked for time in span), self.until]
        if times != sorted(times) or any(start == stop for start, stop in self.worked):
            raise InputError("the spans are empty, overlap, are out of order or pass 'until'", "worked")
        return self

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        if self.start is not None and self.segments is not None:
            raise InputError("give 'start' or 'segments', not both")
        return self

    @property
    def past(self) -> dict[int, bool]:
        """For each period from its start up to `until`, whether it works then."""
        if self.worked is None or self.start is None or self.until is None:
            return {}
        periods = {period for start, stop in self.worked for period in range(start, stop)}
        return {period: period in periods for period in range(self.start, self.until)}

    @property
    def first_time(self) -> int | None:
        """The start, however it is given."""
        return self.segments[0][0] if self.segments else self.start


class Activity(Record):
    """A piece of work, done in exactly one of its modes or, if it is optional, not at all."""

    id: Id
    name: Annotated[str, DESCRIPTIVE] = ""
    income: Amount = 0.0
    release: Time = 0
    latest_start: Time | None = None
    deadline: Time | None = None
    due: Due | None = None
    weight: Amount = 1.0
    earliness_weight: Amount = 1.0
    preemptive: bool = False
    max_interruptions: Time | None = None
    min_run: Count = Field(default=1, description="The least periods of work between two interruptions.")
    optional: bool = False
    requires: IdSet = Field(default=(), description="These must be performed if this one is.")
    calendar: Id | None = Field(default=None, description="The working calendar that it keeps to.")
    cost_delay: PaymentDelay | None = Field(default=None, description="In place of the contract's.")
    fixed: Fixing | None = None
    modes: tuple[Mode, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _fixing_fits(self) -> Self:
        if self.fixed is None:
            return self
        mode, spans = self.fixed.mode, self.fixed.segments
        if mode is not None and mode > len(self.modes):
            raise InputError(f"there is no mode {mode}, only 1 to {len(self.modes)}", "fixed")
        if self.fixed.worked and not self.preemptive:
            raise InputError("'worked' is for a preemptive activity; fix only the start of this one", "fixed")
        if spans is None:
            return self
        times = [time for span in spans for time in span]
        if times != sorted(times) or (len(spans) > 1 and any(start == stop for start, stop in spans)):
            raise InputError("the segments are empty, overlap or are out of order", "fixed")
        worked = sum(stop - start for start, stop in spans)
        if worked not in [each.duration for each in (self.modes[mode - 1 : mode] if mode else self.modes)]:
            raise InputError(f"the segments last {worked} periods, which is not the duration", "fixed")
        if times[-1] - times[0] > worked and not self.preemptive and self.calendar is None:
            raise InputError("the segments have a break, but the activity is not preemptive", "fixed")
        return self


def _no_minimum(lag: object) -> object:
    return None if isinstance(lag, str) and lag.strip().lower() == "none" else lag


class Link(Record):
    """A generalised precedence: first + `lag` ≤ second ≤ first + `max_lag`.

    The type's letters say whether "first" is the start or finish of `source`, and "second" of `target`.
    A `lag` of None sets no minimum.
    """

    source: Id = Field(alias="from")
    target: Id = Field(alias="to")
    type: Literal["FS", "SS", "FF", "SF"] = "FS"
    lag: Annotated[Lag | None, BeforeValidator(_no_minimum)] = 0
    max_lag: Lag | None = None
    calendar: Id | None = Field(
        default=None, description="The working calendar whose periods the lags count."
    )

    @model_validator(mode="after")
    def _lags_agree(self) -> Self:
        if self.lag is None and self.max_lag is None:
            raise InputError("a link without a minimum lag needs a 'max_lag'", "lag")
        return self

    @model_serializer(mode="wrap")
    def _with_missing_minimum(self, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """A lag of None is not the default, so it is written even where other Nones are left out."""
        return write(self) | {"lag": None} if self.lag is None else write(self)


class Event(Record):
    """Happens exactly at the latest finish among the activities in `after`."""

    id: Id
    after: tuple[Id, ...] = Field(min_length=1)


class Choice(Record):
    """From `min` to `max` of these activities are performed."""

    activities: tuple[Id, ...] = Field(min_length=1)
    min: Annotated[int, Field(ge=0), Numeric] = 1
    max: Annotated[int, Field(ge=0), Numeric] = 1

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if len(set(self.activities)) < len(self.activities):
            twice = next(each for each in self.activities if self.activities.count(each) > 1)
            raise InputError(f"{shown(twice)} is named twice", "activities")
        if self.min > len(self.activities):
            raise InputError(f"{self.min} cannot be chosen from {len(self.activities)} activities", "min")
        if self.min > self.max:
            raise InputError(f"'min' is {self.min} and 'max' only {self.max}; both default to 1")
        return self


def units_per_one(resource: Resource, activities: Iterable[Activity]) -> int:
    """The least factor that makes every amount of `resource` a whole number."""
    demands = {mode.uses.get(resource.id, 0.0) for each in activities for mode in each.modes}
    amounts = demands.union(levels(resource.capacity), levels(resource.own))
    return math.lcm(*(exact(amount).denominator for amount in amounts))
