"""Times as people read them: dates if the problem has a calendar, and period numbers if it has none."""

import datetime
from functools import cache

from psnp_opt.problem.plan import Assignment
from psnp_opt.problem.problem import Problem

ShownTime = datetime.date | int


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

    def when(self, time: int) -> str:
        return f"on {self.at(time)}" if self.dated else f"at time {time}"

    def span(self, start: int, finish: int, release: int = 0) -> tuple[ShownTime, ShownTime]:
        """The first and last day worked. A milestone is dated like a finish, but not before its release."""
        if finish > start:
            return self.at(start), self.finish(finish)
        day = self.at(start) if start == release else self.finish(start)
        return day, day

    def span_text(self, start: int, finish: int, release: int = 0) -> str:
        """Not "1-3", which a spreadsheet would take for a date."""
        return "{} to {}".format(*self.span(start, finish, release))

    def segments(self, assignment: Assignment, release: int = 0) -> str:
        return ", ".join(self.span_text(start, stop, release) for start, stop in assignment.segments)


def _unchanged(time: int) -> ShownTime:
    return time
