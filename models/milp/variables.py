"""The decisions: modes, the timelines of work and of events, and negotiated shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from psnp_opt.core.instance import Instance, TimeWindows

from .builder import Draft, Index, Linear, Timeline


@dataclass(frozen=True)
class Work:
    """One activity in one mode. Only work that may be interrupted has `busy`, a variable per period."""

    activity: int
    mode: int
    duration: int
    chosen: Linear
    start: Timeline
    finish: Timeline
    busy: Mapping[int, Linear] = field(default_factory=dict)

    @property
    def periods(self) -> range:
        """The periods in which it can work."""
        return range(self.start.first, self.finish.last)

    def during(self, period: int) -> Linear:
        """1 if it works in `period`."""
        return self.busy[period] if self.busy else self.finish.within(period, period + self.duration)


def finish_times(instance: Instance, windows: TimeWindows, i: int, m: int) -> range:
    """When activity `i` can finish in mode `m`."""
    duration = instance.durations[i][m]
    first = max(windows.earliest_finish[i], windows.earliest_start[i] + duration)
    if instance.interruptible(i, m):
        return range(first, windows.latest_finish[i] + 1)
    return range(first, min(windows.latest_finish[i], windows.latest_start[i] + duration) + 1)


def closers(instance: Instance, members: Sequence[int]) -> list[int]:
    """The `members` that no link keeps from finishing after all the others."""
    among = set(members)
    return [
        i
        for i in dict.fromkeys(members)
        if not any(arc.target in among and arc.from_finish and arc.lag >= 0 for arc in instance.outgoing[i])
    ]


class Variables:
    """The variables for the plans that keep to `modes` and end from `ends[0]` to `ends[1]`.

    Where the time windows alone leave no plan, the model keeps one point of time for what does not
    fit and forbids it, so that it is still a whole model that a solver finds infeasible.
    """

    def __init__(
        self, draft: Draft, instance: Instance, modes: Sequence[Sequence[int]], ends: tuple[int, int]
    ):
        self.draft, self.instance, self.problem = draft, instance, instance.problem
        self.ids = [activity.id for activity in self.problem.activities]
        self.horizon = ends[1]
        self.windows = instance.windows(ends[1], [each or [0] for each in modes])
        self.works = [self._works(i, modes[i]) for i in range(instance.size)]
        self.start = [Timeline.either([work.start for work in works]) for works in self.works]
        self.finish = [Timeline.either([work.finish for work in works]) for works in self.works]
        self.joins: dict[str, tuple[Timeline, list[Timeline]]] = {}  # an event, and the finishes it awaits
        self.end = self._event("end", ends[0])
        payment = self.problem.contract.payment
        self.events = {
            event: self.end if event == "end" else self._event(event)
            for event in (*payment.amounts, *self.problem.payment_events)
        }
        self.shares = {e: draft.variable("shares", e, payment.shares) for e in self.problem.payment_events}

    @property
    def all_works(self) -> list[Work]:
        return [work for works in self.works for work in works]

    def name(self, work: Work) -> tuple[str, int]:
        """The activity's id and the mode's number."""
        return self.ids[work.activity], work.mode + 1

    def _works(self, i: int, modes: Sequence[int]) -> list[Work]:
        finishes = {m: times for m in modes if (times := finish_times(self.instance, self.windows, i, m))}
        chosen = [
            self.draft.variable("mode", (self.ids[i], m + 1), most=int(m in finishes))
            for m in range(len(self.instance.durations[i]))
        ]
        if not finishes:
            return [Work(i, 0, 0, chosen[0], never := Timeline(0, [chosen[0]]), never)]
        return [self._work(i, m, chosen[m], times) for m, times in finishes.items()]

    def _work(self, i: int, m: int, chosen: Linear, finishes: range) -> Work:
        duration, name = self.instance.durations[i][m], (self.ids[i], m + 1)
        finish = self._timeline("finished", name, finishes, chosen)
        if not self.instance.interruptible(i, m):
            return Work(i, m, duration, chosen, finish.earlier(duration), finish)
        starts = range(self.windows.earliest_start[i], finishes.stop - duration)
        busy = {t: self.draft.variable("busy", (*name, t)) for t in range(starts[0], finish.last)}
        return Work(i, m, duration, chosen, self._timeline("started", name, starts, chosen), finish, busy)

    def _event(self, event: str, not_before: int = 0) -> Timeline:
        finishes = [self.finish[i] for i in closers(self.instance, self.instance.events[event])]
        if not finishes:
            return Timeline(0, [1])
        first = max(each.first for each in finishes)
        if len(finishes) == 1 and not_before <= first:
            return finishes[0]
        first = max(first, not_before)
        times = range(first, max(first, *(each.last for each in finishes)) + 1)
        self.joins[event] = self._timeline("happened", (event,), times, 1), finishes
        return self.joins[event][0]

    def _timeline(self, family: str, name: tuple[str | int, ...], times: range, last: Linear) -> Timeline:
        indexes: list[Index] = [(*name, time) for time in times[:-1]]
        return Timeline(times[0], [*(self.draft.variable(family, index) for index in indexes), last])
