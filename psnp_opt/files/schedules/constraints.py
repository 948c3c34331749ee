"""A task's constraints in the written file: as few changes as hold it at its new dates."""

from datetime import datetime
from typing import NamedTuple

from .clock import ELAPSED
from .model import PlannerTask

Constraint = tuple[str, datetime | None]  # by MPXJ's name, with its date

ASAP, ALAP = "AS_SOON_AS_POSSIBLE", "AS_LATE_AS_POSSIBLE"
MANDATORY = ("MUST_START_ON", "MUST_FINISH_ON")
START_ON, FINISH_ON = ("MUST_START_ON", "START_ON"), ("MUST_FINISH_ON", "FINISH_ON")
NOT_BEFORE_START = ("START_NO_EARLIER_THAN", *START_ON)
NOT_BEFORE_FINISH = ("FINISH_NO_EARLIER_THAN", *FINISH_ON)
NOT_AFTER_START = ("START_NO_LATER_THAN", *START_ON)
NOT_AFTER_FINISH = ("FINISH_NO_LATER_THAN", *FINISH_ON)


class Rewritten(NamedTuple):
    constraints: list[Constraint]
    deadline: datetime | None
    lost: bool = False  # whether a late date of the source found no place


def is_mandatory(task: PlannerTask) -> bool:
    return any(kind in MANDATORY and moment for kind, moment in task.constraints[:1])


def earliest_by(constraint: Constraint, task: PlannerTask) -> datetime | None:
    """The earliest start that a constraint allows a task, if it sets one."""
    kind, moment = constraint
    if moment and kind in NOT_BEFORE_FINISH:
        return (task.calendar or ELAPSED).add(moment, -task.working_minutes)
    return moment if kind in NOT_BEFORE_START else None


def rewritten(
    task: PlannerTask,
    start: datetime,
    finish: datetime,
    holding: Constraint,
    *,
    needed: bool,
    primavera: bool,
) -> Rewritten:
    """The task's constraints at these dates, with the one `holding` it there if that is `needed`."""
    kinds = [kind for kind, _ in task.constraints]
    late = _late_parts(task)
    if primavera:
        if not (needed or is_mandatory(task)):
            return Rewritten([each for each in task.constraints if each[0] != ALAP], task.deadline)
        return Rewritten([holding, *late[:1]], task.deadline, lost=len(late) > 1)
    # In MS Project a late constraint that is missed would pull the task back, against its links.
    missed = any(moment < (start if kind in NOT_AFTER_START else finish) for kind, moment in late)
    if not (needed or missed or ALAP in kinds):
        return Rewritten(task.constraints, task.deadline)
    deadline = task.deadline
    for kind, moment in late:
        calendar = task.calendar or ELAPSED
        last = moment if kind in NOT_AFTER_FINISH else calendar.add(moment, calendar.between(start, finish))
        deadline = min(deadline or last, last)
    needs_holding = needed or ALAP in kinds or is_mandatory(task)
    return Rewritten(
        [holding if needs_holding else (ASAP, None)], deadline, lost=bool(late and task.deadline)
    )


def _late_parts(task: PlannerTask) -> list[tuple[str, datetime]]:
    """What the task's constraints say of its latest dates."""
    parts = []
    for kind, moment in task.constraints:
        if moment and kind in NOT_AFTER_START:
            parts.append(("START_NO_LATER_THAN", moment))
        elif moment and kind in NOT_AFTER_FINISH:
            parts.append(("FINISH_NO_LATER_THAN", moment))
    return parts
