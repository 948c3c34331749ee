"""Time windows by the critical path method, with generalised precedences and each activity's own limits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from psnp_opt.problem.features import FROM_INSTANCE, VARIANT, WORK_SO_FAR, Support

from .placements import WorkingPeriods

SUPPORT = Support("time windows", FROM_INSTANCE, relaxes=VARIANT | WORK_SO_FAR)


class Precedence(NamedTuple):
    """The start or finish of the activity with index `source`, plus `lag`, is at most that of `target`."""

    source: int
    target: int
    from_finish: bool
    to_finish: bool
    lag: int

    def reversed(self) -> "Precedence":
        """The same relation, with time running backwards."""
        return Precedence(self.target, self.source, not self.to_finish, not self.from_finish, self.lag)


class CalendarLag(NamedTuple):
    """A precedence in the working time of a calendar: W(first) + `arc.lag` ≤ W(second)."""

    arc: Precedence
    calendar: WorkingPeriods

    def earliest(self, first: int) -> int:
        """The least second time that the first allows."""
        return int(self.calendar.reaches(self.calendar.before(first) + self.arc.lag))

    def latest(self, second: int) -> int:
        """The greatest first time that the second allows."""
        return int(self.calendar.period(self.calendar.before(second) - self.arc.lag))


class TimeWindows(NamedTuple):
    """By activity, the times between which every feasible plan that performs it starts and finishes it."""

    earliest_start: list[int]
    earliest_finish: list[int]
    latest_start: list[int]
    latest_finish: list[int]


class Spans(NamedTuple):
    """By activity, the least and the most time from its start to its finish, in its calendar if any."""

    shortest: Sequence[int]
    longest: Sequence[int]
    calendars: Sequence[WorkingPeriods | None]


@dataclass(frozen=True)
class Network:
    """The precedences, arranged for one pass through the activities in `order`."""

    order: Sequence[int]
    incoming: Sequence[Sequence[Precedence]]  # by activity; these follow `order`
    backward: Sequence[Precedence]  # these do not
    calendar_lags: Sequence[CalendarLag] = ()

    def reversed(self, backwards: Callable[[WorkingPeriods], WorkingPeriods]) -> "Network":
        """The same network with time running backwards. `backwards` turns a calendar round."""
        incoming: list[list[Precedence]] = [[] for _ in self.incoming]
        for arcs in self.incoming:
            for arc in arcs:
                incoming[arc.source].append(arc.reversed())
        lags = [CalendarLag(lag.arc.reversed(), backwards(lag.calendar)) for lag in self.calendar_lags]
        return Network(self.order[::-1], incoming, [arc.reversed() for arc in self.backward], lags)

    def only(self, binds: Callable[[Precedence], bool]) -> "Network":
        """The network with just the precedences that `binds` accepts."""
        return replace(
            self,
            incoming=[list(filter(binds, arcs)) for arcs in self.incoming],
            backward=list(filter(binds, self.backward)),
            calendar_lags=[lag for lag in self.calendar_lags if binds(lag.arc)],
        )

    def raise_times(self, times: list[list[int]], spans: Spans) -> list[Precedence]:
        """Raise the starts and finishes in `times` to the earliest that the precedences and durations allow.

        Returns the backward precedences that still raised a time in the last pass. Without calendars,
        those lie on or behind a cycle of positive length.
        """
        lags_into: dict[int, list[CalendarLag]] = {}
        for lag in self.calendar_lags:
            lags_into.setdefault(lag.arc.target, []).append(lag)
        place = {i: k for k, i in enumerate(self.order)} if lags_into else {}
        backward_lags = [lag for lag in self.calendar_lags if place[lag.arc.source] > place[lag.arc.target]]
        broken: list[Precedence] = []
        for _ in range(len(self.backward) + len(backward_lags) + 1):
            for i in self.order:
                for arc in self.incoming[i]:
                    side = times[arc.to_finish]
                    side[i] = max(side[i], times[arc.from_finish][arc.source] + arc.lag)
                if i in lags_into:
                    _raise_by_lags(times, lags_into[i])
                _fit_span(times, i, spans)
            broken = _raise_by_arcs(times, self.backward) + _raise_by_lags(times, backward_lags)
            if not broken:
                break
        return broken


def _fit_span(times: list[list[int]], i: int, spans: Spans) -> None:
    """Raise the start and the finish of activity `i` until they fit its durations."""
    starts, finishes = times
    calendar = spans.calendars[i]
    if calendar is None:
        finishes[i] = max(finishes[i], starts[i] + spans.shortest[i])
        starts[i] = max(starts[i], finishes[i] - spans.longest[i])
        return
    worked_before_start = int(calendar.before(starts[i]))
    worked_by_finish = max(int(calendar.before(finishes[i] - 1)) + 1, worked_before_start + spans.shortest[i])
    finishes[i] = int(calendar.reaches(worked_by_finish))
    starts[i] = int(calendar.period(max(worked_before_start, worked_by_finish - spans.longest[i])))


def _raise_by_arcs(times: list[list[int]], arcs: Iterable[Precedence]) -> list[Precedence]:
    """Raise each arc's target as far as the arc asks. Returns the arcs that raised it."""
    return [arc for arc in arcs if _raise(times, arc, times[arc.from_finish][arc.source] + arc.lag)]


def _raise_by_lags(times: list[list[int]], lags: Iterable[CalendarLag]) -> list[Precedence]:
    raising = []
    for lag in lags:
        if _raise(times, lag.arc, lag.earliest(times[lag.arc.from_finish][lag.arc.source])):
            raising.append(lag.arc)
    return raising


def _raise(times: list[list[int]], arc: Precedence, time: int) -> bool:
    side = times[arc.to_finish]
    if time <= side[arc.target]:
        return False
    side[arc.target] = time
    return True
