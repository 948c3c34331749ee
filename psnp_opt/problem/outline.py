"""The outline of a planner's file: what is shown and written back, and does not affect any plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from typing import Annotated, Literal

from pydantic import Field, PrivateAttr

from psnp_opt.base.records import Id, Numeric, Record

from .project import Link

_Number = Annotated[int, Field(ge=0, lt=2**31), Numeric]


class OutlineRow(Record):
    """An activity, or a summary of the deeper rows that follow it."""

    id: Id = Field(description="The activity's id, or the summary's own.")
    name: str = Field(default="", description="A summary's name. An activity has its name itself.")
    level: Annotated[int, Field(ge=1, le=1000), Numeric] = 1
    summary: bool = False
    wbs: str = ""
    number: _Number | None = Field(default=None, description="The row number in the planner's program.")
    uid: _Number | None = Field(default=None, description="The unique id in the planner's program.")
    progress: Annotated[float, Field(ge=0, le=100), Numeric] | None = Field(
        default=None, description="Per cent complete, for work that has started."
    )
    actual_start: datetime | None = None
    actual_finish: datetime | None = None
    side: Literal["start", "finish"] | None = Field(
        default=None,
        description="A milestone's side of the night: the morning after its time, or the evening before.",
    )


class Currency(Record):
    """How a planner's program shows money."""

    symbol: str
    code: str = ""
    position: Literal["before", "after", "before-with-space", "after-with-space"] = "before"


@dataclass(frozen=True)
class Origin:
    """Where an outline was read from. A reader's subclass holds the file, to write plans back into it.

    It is no part of a problem's data, so it is not saved, and any two are equal.
    """

    def other_reading(self) -> str:
        """How the file may have been read for a saved result that does not fit, to end a message with."""
        return ""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0


class Outline(Record):
    """The work breakdown structure in the planner's order, and what else is needed to write it back."""

    rows: tuple[OutlineRow, ...] = ()
    working_hours: tuple[tuple[time, time], ...] = Field(default=(), description="Those of a working day.")
    status_date: datetime | None = None
    currency: Currency | None = None
    unused_links: tuple[Link, ...] = Field(default=(), description="Links that progress has overridden.")

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    def read_from(self, origin: Origin) -> "Outline":
        """A copy that knows its origin."""
        copy = self.model_copy()
        copy._origin = origin
        return copy

    def members(self, position: int) -> Iterator[str]:
        """The ids of the activities under the summary `rows[position]`."""
        for row in self.rows[position + 1 :]:
            if row.level <= self.rows[position].level:
                return
            if not row.summary:
                yield row.id


def other_reading(outline: Outline | None) -> str:
    """The end of the message that a saved result is not of the problem with this outline."""
    return outline.origin.other_reading() if outline else ""
