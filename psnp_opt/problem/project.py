"""The project: its resources, activities, links and events."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import DESCRIPTIVE, Frozen, FrozenDict, Id, Numeric, Record, exact

MAX_ACTIVITIES = 10_000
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


class Fixing(Record):
    """What is decided already about an activity: its mode, from 1, and its start or its working spans."""

    mode: Count | None = None
    start: Time | None = None
    segments: Annotated[tuple[tuple[Time, Time], ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        if self.start is not None and self.segments is not None:
            raise InputError("give 'start' or 'segments', not both")
        return self

    @property
    def first_time(self) -> int | None:
        """The start, however it is given."""
        return self.segments[0][0] if self.segments else self.start


class Activity(Record):
    """A piece of work, done in exactly one of its modes."""

    id: Id
    name: Annotated[str, DESCRIPTIVE] = ""
    income: Amount = 0.0
    release: Time = 0
    latest_start: Time | None = None
    deadline: Time | None = None
    due: Due | None = None
    weight: Amount = 1.0
    preemptive: bool = False
    max_interruptions: Time | None = None
    fixed: Fixing | None = None
    modes: tuple[Mode, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _fixing_fits(self) -> Self:
        if self.fixed is None:
            return self
        mode, spans = self.fixed.mode, self.fixed.segments
        if mode is not None and mode > len(self.modes):
            raise InputError(f"there is no mode {mode}, only 1 to {len(self.modes)}", "fixed")
        if spans is None:
            return self
        times = [time for span in spans for time in span]
        if times != sorted(times) or (len(spans) > 1 and any(start == stop for start, stop in spans)):
            raise InputError("the segments are empty, overlap or are out of order", "fixed")
        worked = sum(stop - start for start, stop in spans)
        if worked not in [each.duration for each in (self.modes[mode - 1 : mode] if mode else self.modes)]:
            raise InputError(f"the segments last {worked} periods, which is not the duration", "fixed")
        if times[-1] - times[0] > worked and not self.preemptive:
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


def units_per_one(resource: Resource, activities: Iterable[Activity]) -> int:
    """The least factor that makes every amount of `resource` a whole number."""
    demands = {mode.uses.get(resource.id, 0.0) for each in activities for mode in each.modes}
    amounts = demands.union(levels(resource.capacity), levels(resource.own))
    return math.lcm(*(exact(amount).denominator for amount in amounts))
