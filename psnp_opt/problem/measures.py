"""Measures: objectives that the user states as data."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Id, Numeric, Record

from .project import MAX_DEADLINE, Count, profile_shape

_Value = Annotated[float, Field(ge=-1e15, le=1e15), Numeric]
_ValuesByTime = Annotated[
    Annotated[_Value, Tag("[constant]")]
    | Annotated[tuple[_Value, ...], Field(min_length=1, max_length=MAX_DEADLINE + 1), Tag("[by period]")],
    Discriminator(profile_shape),
]


class MeasureTerm(Record):
    """Adds the entry of `values` at an activity's start or finish, in each period it works, or at the end.

    The last entry of a list goes on. With a `mode`, counted from 1, it counts only in that mode.
    """

    activity: Id | None = None
    mode: Count | None = None
    at: Literal["start", "finish", "work", "end"]
    values: _ValuesByTime

    @model_validator(mode="after")
    def _names_what_it_must(self) -> Self:
        if self.at == "end" and (self.activity is not None or self.mode is not None):
            raise InputError("a term at the project's 'end' names no activity and no mode")
        if self.at != "end" and self.activity is None:
            raise InputError(f"a term at {self.at!r} needs an 'activity'")
        return self

    @property
    def by_time(self) -> tuple[float, ...]:
        """The entries for the times 0, 1, …, the last of which goes on."""
        return self.values if isinstance(self.values, tuple) else (self.values,)


class Measure(Record):
    """An objective whose value is the sum of its terms."""

    sense: Literal["min", "max"] = "min"
    terms: tuple[MeasureTerm, ...] = Field(fail_fast=True)
