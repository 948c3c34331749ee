"""Plans: what is done when, and how negotiated shares are split."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import Field

from psnp_opt.base.records import Frozen, FrozenDict, Id, Numeric, Real, Record, plain

_Whole = Annotated[int, Field(ge=-(10**9), le=10**9), Numeric]


class Assignment(Record):
    """One activity's mode, counted from 1, and the spans `(from, to)` in which it works.

    An activity of duration 0 has the one span `(t, t)`.
    """

    mode: _Whole = 1
    segments: tuple[tuple[_Whole, _Whole], ...] = Field(min_length=1)

    @property
    def start(self) -> int:
        return self.segments[0][0]

    @property
    def finish(self) -> int:
        return self.segments[-1][1]

    @property
    def periods(self) -> list[int]:
        """The periods in which the activity works."""
        return [period for start, stop in self.segments for period in range(start, stop)]


class Plan(Record):
    """A schedule by activity id and, for negotiated payments, the shares paid at each event.

    An optional activity that is left out is absent from the schedule.
    """

    schedule: Annotated[Mapping[Id, Assignment], Frozen]
    shares: Annotated[Mapping[Id, _Whole], Frozen] | None = None

    @property
    def end(self) -> int:
        """The makespan: the latest finish."""
        return max((assignment.finish for assignment in self.schedule.values()), default=0)

    def to_dict(self) -> dict[str, Any]:
        """The plan as a result file holds it. `from_dict` reads it back."""
        data: dict[str, Any] = plain(self.model_dump(exclude_none=True))
        return data


class Solution(Plan):
    """A plan with its objectives' values. `proven` means optimal or, on a front, nondominated."""

    values: Annotated[Mapping[str, Real], Frozen] = Field(default_factory=FrozenDict)
    proven: bool = False
    variables: Annotated[Mapping[str, Real], Frozen] | None = Field(
        default=None, description="The values of the variables that the user added to a formulation."
    )


def segments_of(periods: Iterable[int]) -> tuple[tuple[int, int], ...]:
    """The spans that cover exactly the given working periods."""
    spans: list[tuple[int, int]] = []
    for period in sorted(periods):
        if spans and spans[-1][1] == period:
            spans[-1] = (spans[-1][0], period + 1)
        else:
            spans.append((period, period + 1))
    return tuple(spans)
