"""The decisions: modes, the timelines of work and of events, and negotiated shares."""

from collections.abc import Sequence
from dataclasses import dataclass

from psnp_opt.core.network import Network, Windows

from .draft import Draft, Index, Linear, Timeline


@dataclass(frozen=True)
class Work:
    """One activity in one mode, as pieces of equal `length`, each with the timeline of its finish.

    Work that may be interrupted has a piece per period. Other work is one piece.
    """

    activity: int
    mode: int
    chosen: Linear
    pieces: Sequence[Timeline]
    length: int

    @property
    def start(self) -> Timeline:
        return self.pieces[0].earlier(self.length)

    @property
    def finish(self) -> Timeline:
        return self.pieces[-1]

    @property
    def periods(self) -> range:
        """The periods in which it can work."""
        return range(self.start.first, self.finish.last)

    def during(self, period: int) -> Linear:
        """1 if it works in `period`."""
        return sum(
            piece.within(period, period + self.length)
            for piece in self.pieces
            if piece.first - self.length <= period < piece.last
        )


def finish_times(network: Network, windows: Windows, i: int, m: int) -> range:
    """When activity `i` can finish in mode `m`."""
    duration = network.durations[i][m]
    first = max(windows.earliest_finish[i], windows.earliest_start[i] + duration)
    if network.interruptible(i, m):
        return range(first, windows.latest_finish[i] + 1)
    return range(first, min(windows.latest_finish[i], windows.latest_start[i] + duration) + 1)


def closers(network: Network, members: Sequence[int]) -> list[int]:
    """The `members` that no link keeps from finishing after all the others."""
    among = set(members)
    return [
        i
        for i in dict.fromkeys(members)
        if not any(arc.target in among and arc.from_finish and arc.lag >= 0 for arc in network.outgoing[i])
    ]


class Variables:
    """The variables for the plans that keep to `modes` and end from `ends[0]` to `ends[1]`.

    Where the time windows alone leave no plan, the model keeps one point of time for what does not
    fit and forbids it, so that it is still a whole model that a solver finds infeasible.
    """

    def __init__(self, draft: Draft, network: Network, modes: Sequence[Sequence[int]], ends: tuple[int, int]):
        self.draft, self.network, self.problem = draft, network, network.problem
        self.ids = [activity.id for activity in self.problem.activities]
        self.horizon = ends[1]
        self.windows = network.windows(ends[1], [each or [0] for each in modes])
        self.works = [self._works(i, modes[i]) for i in range(network.size)]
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

    def _works(self, i: int, modes: Sequence[int]) -> list[Work]:
        finishes = {m: times for m in modes if (times := finish_times(self.network, self.windows, i, m))}
        chosen = [
            self.draft.variable("mode", (self.ids[i], m + 1), most=int(m in finishes))
            for m in range(len(self.network.durations[i]))
        ]
        if not finishes:
            return [Work(i, 0, chosen[0], [Timeline(0, [chosen[0]])], 0)]
        return [self._work(i, m, chosen[m], times) for m, times in finishes.items()]

    def _work(self, i: int, m: int, chosen: Linear, finishes: range) -> Work:
        duration, name = self.network.durations[i][m], (self.ids[i], m + 1)
        spans = []
        if self.network.interruptible(i, m):
            first = self.windows.earliest_start[i] + 1
            spans = [range(first + k, finishes.stop - duration + 1 + k) for k in range(duration - 1)]
        pieces = [self._timeline("worked", (*name, k), times, chosen) for k, times in enumerate(spans, 1)]
        pieces.append(self._timeline("finished", name, finishes, chosen))
        return Work(i, m, chosen, pieces, 1 if spans else duration)

    def _event(self, event: str, not_before: int = 0) -> Timeline:
        finishes = [self.finish[i] for i in closers(self.network, self.network.events[event])]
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
