"""The `[schedule]` section of the terms: how a planner's file is read."""

from typing import Annotated, Literal

from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Id, Numeric, Record
from psnp_opt.problem.calendar import Date
from psnp_opt.problem.project import Amount


class ScheduleOptions(Record):
    """How to read an MS Project, Primavera or GanttProject file."""

    project: Id | None = Field(default=None, description="Which project, in a file of several.")
    markup: Annotated[float, Field(ge=-1, le=100), Numeric] | None = Field(
        default=None, description="Each task's income is its cost × (1 + markup)."
    )
    daily_cost: Amount = Field(default=0.0, description="The cost per working day of a task that has none.")
    status_date: Date | None = Field(default=None, description="No remaining work is done before this day.")
    capacities: Literal["stated", "baseline", "unlimited"] = Field(
        default="stated", description="The file's limits; those raised to the baseline's peak use; or none."
    )
    manual_tasks: Literal["not-earlier", "free"] = Field(
        default="not-earlier", description="Whether a manually scheduled task may start before its date."
    )
    late_constraints: Literal["where-met", "hard", "due"] = Field(
        default="where-met", description="Which 'no later than' and 'must' dates are rules, not due dates."
    )


def schedule_options(data: object) -> ScheduleOptions:
    try:
        return ScheduleOptions.from_dict(data)
    except InputError as error:
        raise error_within("schedule", error) from None


def error_within(section: str, error: InputError) -> InputError:
    """An error of one section of the terms, placed in the whole."""
    return InputError(
        error.cause, ".".join(filter(None, (section, error.place))), path=(section, *error.path)
    )
