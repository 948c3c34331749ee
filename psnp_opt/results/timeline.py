"""What a result's periods mean in dates, so that a later file of the project can start from its plans."""

from collections.abc import Mapping
from datetime import time
from typing import Annotated

from pydantic import Field

from psnp_opt.base.records import Frozen, FrozenDict, Id, Record, Whole
from psnp_opt.problem.calendar import Calendar
from psnp_opt.problem.problem import Problem


class Timeline(Record):
    """The calendar of a problem that was read from a planner's file, and which task each activity is."""

    calendar: Calendar
    working_hours: tuple[tuple[time, time], ...] = ()
    uids: Annotated[Mapping[Id, Whole], Frozen] = Field(
        default_factory=FrozenDict,
        description="The unique id of each activity whose id is a row number that differs from it.",
    )


def timeline_of(problem: Problem) -> Timeline | None:
    if problem.calendar is None or problem.outline is None:
        return None
    numbered = [row for row in problem.outline.rows if row.id == str(row.number) and not row.summary]
    uids = {row.id: row.uid for row in numbered if row.uid is not None and row.uid != row.number}
    return Timeline(calendar=problem.calendar, working_hours=problem.outline.working_hours, uids=uids)
