"""The `[schedule]` section of the terms: how a planner's file is read."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, model_validator

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Id, Numeric, Record
from psnp_opt.problem.calendar import Date
from psnp_opt.problem.contract import Share
from psnp_opt.problem.project import Amount


class ScheduleOptions(Record):
    """How to read an MS Project, Primavera or GanttProject file."""

    project: Id | None = Field(default=None, description="Which project, in a file of several.")
    markup: Annotated[float, Field(ge=-1, le=100), Numeric] | None = Field(
        default=None, description="Each task's income is its cost × (1 + markup)."
    )
    daily_cost: Amount = Field(default=0.0, description="The cost per working day of a task that has none.")
    status_date: Date | None = Field(default=None, description="No remaining work is done before this day.")
    actual_balance: Annotated[float, Field(ge=-1e15, le=1e15), Numeric] | None = Field(
        default=None, description="The project's cash at the status date; a debt is negative."
    )
    capacities: Literal["stated", "baseline", "unlimited"] = Field(
        default="stated", description="The file's limits; those raised to the baseline's peak use; or none."
    )
    manual_tasks: Literal["not-earlier", "free"] = Field(
        default="not-earlier", description="Whether a manually scheduled task may start before its date."
    )
    late_constraints: Literal["baseline", "where-met", "hard", "due"] = Field(
        default="baseline", description="Which 'no later than' and 'must' dates are rules, not due dates."
    )
    calendars: Literal["own", "one"] = Field(
        default="own", description="Each task and lag on its own calendar, or all on the most common one."
    )
    keep_float: Share = Field(default=0.0, description="The share of each task's total float that is kept.")
    open_ends: Literal["free", "not-later"] = Field(
        default="free", description="Whether a task with no successor may end later than in the baseline."
    )
    reading: Literal["current", "1.0"] = Field(
        default="current", description="'1.0' reads as that release did, so that its saved results fit."
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_reading(cls, data: object) -> object:
        if isinstance(data, Mapping) and data.get("reading") in ("1.0", 1.0):
            return {"calendars": "one", "late_constraints": "where-met", **data, "reading": "1.0"}
        return data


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
