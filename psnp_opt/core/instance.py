"""The problem by index and in whole numbers, with time windows: what every method starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .feasibility import as_rational
from .plan import Assignment, Plan
from .problem import Problem
from .project import Resource, levels
from .validation import precedence_order, units_per_one


class Precedence(NamedTuple):
    """A link between the activities with the indexes `source` and `target`."""

    source: int
    target: int
    from_finish: bool
    to_finish: bool
    lag: int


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


class TimeWindows(NamedTuple):
    """By activity, the times between which every feasible plan starts and finishes it."""

    earliest_start: list[int]
    earliest_finish: list[int]
    latest_start: list[int]
    latest_finish: list[int]


class Instance:
    """Activities are numbered in the problem's order, and modes from 0."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = len(problem.activities)
        self.deadline = problem.deadline
        self.index = {activity.id: i for i, activity in enumerate(problem.activities)}
        self.order = [self.index[each] for each in precedence_order(problem)]
        self.durations = [[mode.duration for mode in activity.modes] for activity in problem.activities]
        self.arcs = [
            Precedence(self.index[k.source], self.index[k.target], k.type[0] == "F", k.type[1] == "F", k.lag)
            for k in problem.links
        ]
        self.incoming: list[list[Precedence]] = [[] for _ in range(self.size)]
        self.outgoing: list[list[Precedence]] = [[] for _ in range(self.size)]
        for arc in self.arcs:
            self.incoming[arc.target].append(arc)
            self.outgoing[arc.source].append(arc)
        self.renewables = [self._supply(each) for each in problem.resources if each.renewable]
        self.nonrenewables = [self._supply(each) for each in problem.resources if not each.renewable]
        self.events = {key: [self.index[i] for i in after] for key, after in problem.event_members.items()}

    @cached_property
    def modes(self) -> list[list[int]]:
        """By activity, the modes that do not ask more of a resource than there ever is."""
        limits = [(each.demand, max(each.capacity)) for each in self.renewables + self.nonrenewables]
        return [
            [m for m in range(len(durations)) if all(demand[i][m] <= most for demand, most in limits)]
            for i, durations in enumerate(self.durations)
        ]

    def interruptible(self, i: int, m: int) -> bool:
        """Whether activity `i` can really stop and resume in mode `m`."""
        return self.problem.activities[i].preemptive and self.durations[i][m] > 1

    def windows(self, end: int | None = None, modes: Sequence[Sequence[int]] | None = None) -> TimeWindows:
        """Time windows from the links alone, for plans that finish by `end` and keep to `modes`.

        Every activity needs a mode. A window may come out empty: then there is no such plan.
        """
        end = self.deadline if end is None else end
        modes = self.modes if modes is None else modes
        shortest = [min(self.durations[i][m] for m in modes[i]) for i in range(self.size)]
        longest = [
            max(self.deadline if self.interruptible(i, m) else self.durations[i][m] for m in modes[i])
            for i in range(self.size)
        ]
        early = [[activity.release for activity in self.problem.activities], [0] * self.size]
        for i in self.order:
            for arc in self.incoming[i]:
                side = early[arc.to_finish]
                side[i] = max(side[i], early[arc.from_finish][arc.source] + arc.lag)
            early[1][i] = max(early[1][i], early[0][i] + shortest[i])
            early[0][i] = max(early[0][i], early[1][i] - longest[i])
        late = [[end] * self.size, [end] * self.size]
        for i in reversed(self.order):
            for arc in self.outgoing[i]:
                side = late[arc.from_finish]
                side[i] = min(side[i], late[arc.to_finish][arc.target] - arc.lag)
            late[0][i] = min(late[0][i], late[1][i] - shortest[i])
            late[1][i] = min(late[1][i], late[0][i] + longest[i])
        return TimeWindows(*early, *late)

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
        factor = units_per_one(self.problem, resource)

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
