"""Total float: how much later each activity of a plan could start without delaying the plan's end.

This is the backward pass of the critical path method, from the plan's own end and with its own durations.
As in a planner's program, links, calendars and activities' deadlines count, and resources do not.
"""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.evaluation.feasibility import performed
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem


class _WorkingPeriods:
    """Steps back in time along the periods in which one calendar works."""

    def __init__(self, periods: Sequence[int]) -> None:
        self._periods = periods

    def before(self, time: int) -> int:
        """The number of working periods before `time`."""
        return bisect_left(self._periods, time)

    def period(self, number: int) -> int:
        """The working period with this number, from 0. Outside the plan's span, every period works."""
        if number < 0:
            return number
        if number >= len(self._periods):
            return (self._periods[-1] if self._periods else -1) + 1 + number - len(self._periods)
        return self._periods[number]

    def back(self, time: int, lag: int) -> int:
        """The latest time that lies at least `lag` working periods before `time`."""
        latest = self.period(self.before(time) - lag)
        return min(latest, time) if lag >= 0 else latest


class _Arc(NamedTuple):
    """An end of the activity `earlier` lies at least `lag` before an end of the one that holds this arc."""

    earlier: str
    from_finish: bool
    to_finish: bool
    lag: int
    calendar: _WorkingPeriods | None


class _LateDates:
    """An activity's latest start and finish so far. They never fall below the plan's own."""

    def __init__(self, start: int, finish: int, calendar: _WorkingPeriods | None) -> None:
        self._planned_start, self._calendar = start, calendar if finish > start else None
        self._length = self._count(finish) - self._count(start)
        self.start = self.finish = 2**62

    def _count(self, time: int) -> int:
        return self._calendar.before(time) if self._calendar else time

    def limit(self, time: int, of_finish: bool) -> bool:
        """Keep the start, or the finish, at `time` or before. Returns whether the dates moved."""
        first = self._count(time) - self._length if of_finish else self._count(time + 1) - 1
        first = max(first, self._count(self._planned_start))
        start, finish = first, first + self._length
        if self._calendar:
            start, finish = self._calendar.period(first), self._calendar.period(finish - 1) + 1
        if start >= self.start:
            return False
        self.start, self.finish = start, finish
        return True

    @property
    def total_float(self) -> int:
        return self._count(self.start) - self._count(self._planned_start)


def total_floats(problem: Problem, plan: Plan) -> dict[str, int]:
    """By activity of a well-formed plan, its total float in the periods of its own calendar.

    An activity with none is critical. So is one that breaks a link or a deadline.
    """
    calendars = {
        name: _WorkingPeriods(np.flatnonzero(working_time.works(plan.end + 1)).tolist())
        for name, working_time in problem.working_times.items()
    }
    late: dict[str, _LateDates] = {}
    end = plan.end
    for activity, _, done in performed(problem, plan):
        dates = late[activity.id] = _LateDates(
            done.start, done.finish, calendars.get(activity.calendar or "")
        )
        dates.limit(end if activity.deadline is None else min(end, activity.deadline), of_finish=True)
        if activity.latest_start is not None:
            dates.limit(activity.latest_start, of_finish=False)

    arcs: dict[str, list[_Arc]] = defaultdict(list)
    for link in problem.links:
        if link.source in late and link.target in late:
            first, second = link.type[0] == "F", link.type[1] == "F"
            calendar = calendars.get(link.calendar or "")
            if link.lag is not None:
                arcs[link.target].append(_Arc(link.source, first, second, link.lag, calendar))
            if link.max_lag is not None:
                arcs[link.source].append(_Arc(link.target, second, first, -link.max_lag, calendar))

    # The activities that start last go first, so that most are passed only once.
    waiting = [(-plan.schedule[key].start, key) for key in late]
    heapq.heapify(waiting)
    queued = set(late)
    while waiting:
        _, key = heapq.heappop(waiting)
        queued.remove(key)
        for arc in arcs[key]:
            time = late[key].finish if arc.to_finish else late[key].start
            latest = arc.calendar.back(time, arc.lag) if arc.calendar else time - arc.lag
            if late[arc.earlier].limit(latest, arc.from_finish) and arc.earlier not in queued:
                queued.add(arc.earlier)
                heapq.heappush(waiting, (-plan.schedule[arc.earlier].start, arc.earlier))
    return {key: dates.total_float for key, dates in late.items()}
