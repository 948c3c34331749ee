"""The problem by index and in whole numbers, with time windows: what every method starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from psnp_opt.evaluation.feasibility import as_rational
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Resource, levels, units_per_one
from psnp_opt.problem.validation import precedence_order

from .time_windows import SUPPORT, Precedence, TimeWindows, longest_paths

__all__ = ["Instance", "Precedence", "ResourceData", "TimeWindows"]


@dataclass(frozen=True)
class ResourceData:
    """A resource scaled to whole units. A non-renewable one has a single `capacity`, its total."""

    id: str
    capacity: tuple[int, ...]  # by period; the last level goes on
    own: tuple[int, ...]  # likewise
    hire_cost: float  # per scaled unit and period
    demand: tuple[tuple[int, ...], ...]  # by activity and mode; a renewable one is 0 at duration 0

    def capacity_at(self, period: int) -> int:
        return self.capacity[min(period, len(self.capacity) - 1)]

    def own_at(self, period: int) -> int:
        return self.own[min(period, len(self.own) - 1)]


class Instance:
    """Activities are numbered in the problem's order, and modes from 0.

    Attributes:
        order: The activities, each after all that link to it.
        arcs, incoming, outgoing: The minimum lags. They follow `order`.
        max_lags: The maximum lags, each as a precedence in the opposite direction.
        releases, latest_starts, deadlines: By activity, its own limits in time, fixings included.
        max_interruptions: By activity, the most breaks in its work; None if there is no limit.
        fixed_periods: The working periods of each activity whose fixing has a break.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = len(problem.activities)
        self.deadline = problem.deadline
        self.index = {activity.id: i for i, activity in enumerate(problem.activities)}
        self.order = [self.index[each] for each in precedence_order(problem)]
        self.durations = [[mode.duration for mode in activity.modes] for activity in problem.activities]
        self.arcs: list[Precedence] = []
        self.max_lags: list[Precedence] = []
        for link in problem.links:
            source, target = self.index[link.source], self.index[link.target]
            first, second = link.type[0] == "F", link.type[1] == "F"
            if link.lag is not None:
                self.arcs.append(Precedence(source, target, first, second, link.lag))
            if link.max_lag is not None:
                self.max_lags.append(Precedence(target, source, second, first, -link.max_lag))
        self.precedences = self.arcs + self.max_lags
        own_times = [_own_times(activity, self.deadline) for activity in problem.activities]
        self.releases, self.latest_starts, self.deadlines = (
            list(each) for each in zip(*own_times, strict=True)
        )
        self.max_interruptions = [activity.max_interruptions for activity in problem.activities]
        self.fixed_periods = {
            i: periods
            for i, activity in enumerate(problem.activities)
            if activity.fixed and activity.fixed.segments
            if (periods := Assignment(segments=activity.fixed.segments).periods)
            and periods[-1] - periods[0] >= len(periods)
        }
        self.incoming: list[list[Precedence]] = [[] for _ in range(self.size)]
        self.outgoing: list[list[Precedence]] = [[] for _ in range(self.size)]
        for arc in self.arcs:
            self.incoming[arc.target].append(arc)
            self.outgoing[arc.source].append(arc)
        self.renewables = [self._supply(each) for each in problem.resources if each.renewable]
        self.nonrenewables = [self._supply(each) for each in problem.resources if not each.renewable]
        self.events = {key: [self.index[i] for i in after] for key, after in problem.event_members.items()}

    @cached_property
    def stated_modes(self) -> list[list[int]]:
        """By activity, the modes that its fixing allows."""
        modes = []
        for activity, durations in zip(self.problem.activities, self.durations, strict=True):
            fixed = activity.fixed
            allowed = [fixed.mode - 1] if fixed and fixed.mode else list(range(len(durations)))
            if fixed and fixed.segments:
                allowed = [m for m in allowed if durations[m] == sum(b - a for a, b in fixed.segments)]
            modes.append(allowed)
        return modes

    @cached_property
    def modes(self) -> list[list[int]]:
        """By activity, the stated modes that do not ask more of a resource than there ever is."""
        supplies = self.renewables + self.nonrenewables if SUPPORT.covers(self.problem) else []
        limits = [(each.demand, max(each.capacity)) for each in supplies]
        return [
            [m for m in modes if all(demand[i][m] <= most for demand, most in limits)]
            for i, modes in enumerate(self.stated_modes)
        ]

    def interruptible(self, i: int, m: int) -> bool:
        """Whether activity `i` can really stop and resume in mode `m`."""
        return (
            self.problem.activities[i].preemptive
            and self.durations[i][m] > 1
            and self.max_interruptions[i] != 0
        )

    def windows(self, end: int | None = None, modes: Sequence[Sequence[int]] | None = None) -> TimeWindows:
        """Time windows, ignoring resources, for plans that finish by `end` and keep to `modes`.

        Every activity needs a mode. A window may come out empty: then there is no such plan.
        """
        end = self.deadline if end is None else end
        if not SUPPORT.covers(self.problem):
            return TimeWindows(*([time] * self.size for time in (0, 0, end, end)))
        spans = self._spans(self.modes if modes is None else modes)
        early = [list(self.releases), [0] * self.size]
        for arc in longest_paths(early, self.order, self.incoming, self.max_lags, *spans):
            for side in early:
                side[arc.target] = max(side[arc.target], end + 1)
        # With time running backwards, minus the latest finishes are earliest starts.
        late = [[-min(end, time) for time in times] for times in (self.deadlines, self.latest_starts)]
        longest_paths(late, self.order[::-1], *self._reversed, *spans)
        return TimeWindows(*early, *([-time for time in times] for times in late[::-1]))

    def contradictory_lags(self) -> list[Precedence]:
        """Maximum lags that lie on or behind a cycle of positive length. Every activity needs a mode."""
        times = [[0] * self.size, [0] * self.size]
        return longest_paths(times, self.order, self.incoming, self.max_lags, *self._spans(self.modes))

    def _spans(self, modes: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
        """By activity, the least and the most time from its start to its finish."""
        shortest = [min(self.durations[i][m] for m in modes[i]) for i in range(self.size)]
        longest = [
            max(max(self.deadline * self.interruptible(i, m), self.durations[i][m]) for m in modes[i])
            for i in range(self.size)
        ]
        for i, periods in self.fixed_periods.items():
            shortest[i] = longest[i] = periods[-1] + 1 - periods[0]
        return shortest, longest

    @cached_property
    def _reversed(self) -> tuple[list[list[Precedence]], list[Precedence]]:
        outgoing = [[arc.reversed() for arc in arcs] for arcs in self.outgoing]
        return outgoing, [arc.reversed() for arc in self.max_lags]

    def plan(
        self,
        modes: Sequence[int],
        segments: Sequence[Sequence[tuple[int, int]]],
        shares: Mapping[str, int] | None = None,
    ) -> Plan:
        """The plan with these modes, counted from 0, and working spans, both by activity."""
        schedule = {
            activity.id: Assignment(mode=mode + 1, segments=tuple(spans))
            for activity, mode, spans in zip(self.problem.activities, modes, segments, strict=True)
        }
        return Plan(schedule=schedule, shares={key: n for key, n in shares.items() if n} if shares else None)

    def _supply(self, resource: Resource) -> ResourceData:
        factor = units_per_one(resource, self.problem.activities)

        def whole(amount: float) -> int:
            return int(as_rational(amount) * factor)

        demand = tuple(
            tuple(
                whole(mode.uses.get(resource.id, 0)) if mode.duration or not resource.renewable else 0
                for mode in activity.modes
            )
            for activity in self.problem.activities
        )
        capacity, own = (tuple(map(whole, levels(each))) for each in (resource.capacity, resource.own))
        return ResourceData(resource.id, capacity, own, resource.hire_cost / factor, demand)


def _own_times(activity: Activity, deadline: int) -> tuple[int, int, int]:
    """The activity's release, latest start and deadline, narrowed by its fixing and `deadline`."""
    fixed = activity.fixed
    start = fixed.first_time if fixed else None
    finish = fixed.segments[-1][1] if fixed and fixed.segments else None
    latest = [
        [time for time in (deadline, *own) if time is not None]
        for own in ((activity.latest_start, start), (activity.deadline, finish))
    ]
    return max(activity.release, start or 0), min(latest[0]), min(latest[1])
