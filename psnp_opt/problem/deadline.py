"""The default deadline: a time by which a problem has a plan, if it has one at all.

After the last release, fixing and change of a resource, a period in which nothing works can be taken out of
a plan unless a lag needs it. That breaks no rule. It also makes no objective worse whose charges have
stopped falling by then. So some best plan ends by that time plus all durations and lags.

With working calendars, what can be taken out is one whole repetition of all the calendars.

Cash is another matter, since waiting can put off a payment for ever. A limit on cash needs a deadline,
and where cash is optimised, the default deadline may decide the optimum.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from psnp_opt.base.errors import InputError

from .calendar import Calendar
from .features import DEFAULT_DEADLINE
from .objectives import Objective
from .project import Activity, Link, Resource, levels
from .work_calendars import WorkCalendar


class Stated(Protocol):
    """What the default deadline needs to know of a problem."""

    @property
    def features(self) -> frozenset[str]: ...
    @property
    def calendar(self) -> Calendar | None: ...
    @property
    def work_calendars(self) -> Mapping[str, WorkCalendar]: ...
    @property
    def resources(self) -> Sequence[Resource]: ...
    @property
    def activities(self) -> Sequence[Activity]: ...
    @property
    def limits(self) -> Mapping[str, float]: ...
    def objective(self, name: str) -> Objective: ...


def require_default_deadline(problem: Stated) -> None:
    """Raise `InputError`, asking for a deadline, if no default can be given."""
    place, path = "contract.deadline", ("contract", "deadline")
    if missing := DEFAULT_DEADLINE.missing(problem):
        raise InputError(f"set a deadline: there is no default with {', '.join(missing)}", place, path=path)
    limited_cash = [part for name in problem.limits for part in problem.objective(name).cash]
    if limited_cash:
        cause = f"there is no default, since a limit on {limited_cash[0]} can make waiting pay"
        raise InputError(f"set a deadline: {cause}", place, path=path)


def default_deadline(problem: Stated, links: Sequence[Link], criteria: Iterable[str]) -> int:
    """The default deadline of `problem` with these links, late enough for these objectives."""
    durations = [max(mode.duration for mode in activity.modes) for activity in problem.activities]
    lags = sum(max(0, link.lag or 0, -(link.max_lag or 0)) for link in links)
    last_change = _last_change(problem, [problem.objective(name) for name in criteria])
    owners: list[Activity | Link] = [*problem.activities, *links]
    in_use = {each.calendar for each in owners if each.calendar is not None}
    if not in_use:
        return last_change + sum(durations) + lags
    repetitions = [problem.work_calendars[name].repetition(problem.calendar) for name in in_use]
    repeats_from = max(start for start, _ in repetitions)
    repetition = math.lcm(*(length for _, length in repetitions))
    # A repetition stays in a plan if an activity works in it or happens in it, or if a lag needs it.
    needed = sum(max(1, duration) for duration in durations) + lags
    return max(last_change, repeats_from) + repetition * needed


def _last_change(problem: Stated, objectives: list[Objective]) -> int:
    """The time from which no later period is better to work in than an earlier one."""
    profiles = [resource.capacity for resource in problem.resources]
    if any(objective.hiring for objective in objectives):
        profiles += [resource.own or 0.0 for resource in problem.resources]
    times = [len(levels(profile)) - 1 for profile in profiles]
    times += [objective.falls_until for objective in objectives]
    for activity in problem.activities:
        times.append(activity.release)
        if activity.fixed and activity.fixed.segments:
            times.append(activity.fixed.segments[-1][1])
        elif activity.fixed and activity.fixed.start is not None:
            times.append(activity.fixed.until or activity.fixed.start)
    return max(times)
