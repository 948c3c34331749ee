"""Times as people read them: dates if the problem has a calendar, and period numbers if it has none."""

import datetime
from collections.abc import Sequence
from functools import cache

from psnp_opt.problem.plan import Assignment
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity

ShownTime = datetime.date | int
Span = tuple[int, int]
_NOON = datetime.time(12)


class TimeLabels:
    """The labels of one problem's times.

    `at(time)` is the day on which that period begins, and on which money that is due then moves.
    `finish(time)` is the last day worked before it, which is also how a due time or a deadline reads.
    """

    def __init__(self, problem: Problem) -> None:
        calendar = problem.calendar
        self.dated = calendar is not None
        self.title = "Date" if calendar else "Time"
        self.at = cache(calendar.date if calendar else _unchanged)
        self.finish = cache(calendar.finish_date if calendar else _unchanged)
        rows = problem.outline.rows if problem.outline and calendar else ()
        self._rows = {row.id: row for row in rows if not row.summary}
        self._working_times = problem.working_times
        self.status_time = _status_time(problem)

    def when(self, time: int) -> str:
        return f"on {self.at(time)}" if self.dated else f"at time {time}"

    def side(self, activity: Activity) -> str | None:
        """Whether the planner's file has this milestone at the "start" or at the "finish" of a day."""
        row = self._rows.get(activity.id)
        return row.side if row else None

    def actual_days(self, activity: Activity) -> tuple[datetime.date | None, datetime.date | None]:
        """The days on which the planner's file says that `activity` began and ended, if it has."""
        row = self._rows.get(activity.id)
        began, ended = (row.actual_start, row.actual_finish) if row else (None, None)
        return began.date() if began else None, ended.date() if ended else None

    def span(self, activity: Activity, start: int, finish: int) -> tuple[ShownTime, ShownTime]:
        """The first and last day of an activity. Actual dates take the place of the rounded periods."""
        first, last = self._days(activity, start, finish)
        began, ended = self.actual_days(activity)
        return began or first, ended or last

    def _days(self, activity: Activity, start: int, finish: int) -> tuple[ShownTime, ShownTime]:
        if finish > start:
            return self.at(start), self.finish(finish)
        # Unless its side is known, a milestone is dated like a finish, but not before its release.
        side = self.side(activity) or ("start" if start == activity.release else "finish")
        day = self.at(start) if side == "start" else self.finish(start)
        return day, day

    def spans_text(self, activity: Activity, spans: Sequence[Span]) -> str:
        """Such as "1 to 3, 5 to 6"; not "1-3", which a spreadsheet would take for a date."""
        days = [list(self._days(activity, *span)) for span in spans]
        days[0][0], days[-1][1] = self.span(activity, spans[0][0], spans[-1][1])
        return ", ".join(f"{first} to {last}" for first, last in days)

    def runs(self, activity: Activity, done: Assignment) -> list[Span]:
        """The spans between interruptions. A pause in which its calendar does not work is no interruption."""
        if activity.calendar is None:
            return list(done.segments)
        working_time, runs = self._working_times[activity.calendar], [done.segments[0]]
        for start, stop in done.segments[1:]:
            if working_time.between(runs[-1][1], start):
                runs.append((start, stop))
            else:
                runs[-1] = (runs[-1][0], stop)
        return runs


def _status_time(problem: Problem) -> int | None:
    """The first time that is still to come at the status date, if a planner's file gives one."""
    status = problem.outline.status_date if problem.outline else None
    if status is None or problem.calendar is None:
        return None
    day = status.date()
    if status.time() > _NOON:  # the day's work is reported
        day += datetime.timedelta(days=1)
    return problem.calendar.start_of(day)


def _unchanged(time: int) -> ShownTime:
    return time
