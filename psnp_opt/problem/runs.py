"""What both forms of the policy that carries out a plan need to know of the plan and its problem."""

import math
from collections.abc import Iterable

from psnp_opt.base.errors import InputError, shown

from .plan import Assignment
from .problem import Problem
from .project import MAX_DEADLINE, Activity, levels

LONGEST_OUTCOME = 3 * MAX_DEADLINE  # periods; the same limit as on the close of a plan's account


class NeverFinishes(InputError):
    """In some scenario an activity can never start."""

    @classmethod
    def of(cls, activity: str, scenario: int) -> "NeverFinishes":
        """`scenario` counts from 0."""
        cause = (
            f"scenario {scenario + 1:,} can never finish: for activity {shown(activity)}, no time is left "
            "at which its calendar works and its resources have the capacity"
        )
        return cls(cause, "uncertainty")


def earliest_allowed(activity: Activity) -> int:
    """Its release or, if its start is fixed, that start."""
    fixed_start = activity.fixed.first_time if activity.fixed else None
    return max(activity.release, fixed_start or 0)


def planned_runs(problem: Problem, activity: Activity, done: Assignment) -> list[tuple[int, int]]:
    """The start and the length of each of the activity's uninterrupted runs. A pause ends no run."""
    calendar = None if activity.calendar is None else problem.working_times[activity.calendar]
    runs: list[tuple[int, int]] = []
    stopped = None
    for start, stop in done.segments:
        if stopped is not None and not (calendar.between(stopped, start) if calendar else start - stopped):
            runs[-1] = (runs[-1][0], runs[-1][1] + stop - start)
        else:
            runs.append((start, stop - start))
        stopped = stop
    return runs


def latest_outcome(problem: Problem, planned_end: int, durations: Iterable[int]) -> int:
    """A time by which a plan is carried out with these durations, if it ever is.

    Once nothing changes with time any more, the policy leaves the project idle only for a lag or a calendar.
    """
    repetitions = [each.repetition(problem.calendar) for each in problem.work_calendars.values()]
    changes = [planned_end, *(start for start, _ in repetitions), *map(earliest_allowed, problem.activities)]
    changes += [len(levels(resource.capacity)) for resource in problem.resources]
    work = sum(max(1, duration) for duration in durations) + sum(
        max(0, link.lag or 0) for link in problem.links
    )
    return max(changes) + math.lcm(*(length for _, length in repetitions)) * work
