"""The problem by index and in whole numbers, with time windows: what every method starts from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from psnp_opt.evaluation.feasibility import as_rational
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link, Mode, Resource, levels, units_per_one
from psnp_opt.problem.validation import precedence_order

from .placements import Placements, WorkingPeriods
from .time_windows import SUPPORT, CalendarLag, Network, Precedence, Spans, TimeWindows

__all__ = ["CalendarLag", "ChoiceData", "Instance", "Precedence", "ResourceData", "TimeWindows"]

_ABSENCE = Mode(duration=0)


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


class ChoiceData(NamedTuple):
    """From `least` to `most` of the activities in `members` are performed."""

    members: list[int]
    least: int
    most: int


class Instance:
    """Activities are numbered in the problem's order, and modes from 0.

    An optional activity has one more mode, its last: *absence*. In it the activity starts and finishes at
    time 0, whatever its own limits in time, and it uses, costs and earns nothing. So events and the makespan
    need no special case. What remains is that a precedence holds only if neither of its ends is absent.

    Attributes:
        order: The activities, each after all that link to it.
        arcs, incoming, outgoing: The minimum lags. They follow `order`.
        max_lags: The maximum lags, each as a precedence in the opposite direction.
        calendar_lags: The lags that count a calendar's periods. `arcs` and `max_lags` have what these imply
            in plain time, so a method that ignores them solves a relaxation.
        placements: When an activity that starts at a time in a mode works and finishes.
        releases, latest_starts, deadlines: By activity, its own limits in time, fixings included.
        max_interruptions: By activity, the most breaks in its work; None if there is no limit.
        min_runs: By activity, the least periods of work in a run, if its duration is that long.
        fixed_periods: The working periods of each activity whose fixing has a break.
        absence: By activity, the number of that mode; None if the activity is not optional.
        requires: By activity, those that must be performed if it is.
    """

    def __init__(self, problem: Problem) -> None:
        activities = problem.activities
        self.problem, self.size, self.deadline = problem, len(activities), problem.deadline
        self.index = {activity.id: i for i, activity in enumerate(activities)}
        self.order = [self.index[each] for each in precedence_order(problem)]
        self.events = {key: [self.index[i] for i in after] for key, after in problem.event_members.items()}

        self.absence = [len(each.modes) if each.optional else None for each in activities]
        self.has_optional = any(each.optional for each in activities)
        self.requires = [[self.index[needed] for needed in each.requires] for each in activities]
        self.choices = [
            ChoiceData([self.index[member] for member in each.activities], each.min, each.max)
            for each in problem.choices
        ]
        self._all_modes = [(*each.modes, _ABSENCE) if each.optional else each.modes for each in activities]
        self.durations = [[mode.duration for mode in modes] for modes in self._all_modes]
        self.placements = Placements(problem, self.durations)

        self.arcs: list[Precedence] = []
        self.max_lags: list[Precedence] = []
        self.calendar_lags: list[CalendarLag] = []
        for link in problem.links:
            self._add_link(link)
        self.precedences = self.arcs + self.max_lags
        self.incoming: list[list[Precedence]] = [[] for _ in range(self.size)]
        self.outgoing: list[list[Precedence]] = [[] for _ in range(self.size)]
        for arc in self.arcs:
            self.incoming[arc.target].append(arc)
            self.outgoing[arc.source].append(arc)

        own_times = [_own_times(activity, self.deadline) for activity in activities]
        self.releases, self.latest_starts, self.deadlines = map(list, zip(*own_times, strict=True))
        self.max_interruptions = [activity.max_interruptions for activity in activities]
        self.min_runs = [activity.min_run for activity in activities]
        self.fixed_periods = {
            i: periods for i, activity in enumerate(activities) if (periods := _periods_with_break(activity))
        }
        self.renewables = [self._supply(each) for each in problem.resources if each.renewable]
        self.nonrenewables = [self._supply(each) for each in problem.resources if not each.renewable]

    def _add_link(self, link: Link) -> None:
        source, target = self.index[link.source], self.index[link.target]
        from_finish, to_finish = link.type[0] == "F", link.type[1] == "F"
        calendar = None if link.calendar is None else self.placements.by_name[link.calendar]
        if link.lag is not None:
            arc = Precedence(source, target, from_finish, to_finish, link.lag)
            if calendar is None or arc.lag >= 0:
                self.arcs.append(arc)
            if calendar is not None and arc.lag != 0:
                self.calendar_lags.append(CalendarLag(arc, calendar))
        if link.max_lag is not None:
            arc = Precedence(target, source, to_finish, from_finish, -link.max_lag)
            if calendar is None or arc.lag > 0:
                self.max_lags.append(arc)
            if calendar is not None:
                self.calendar_lags.append(CalendarLag(arc, calendar))

    def mode(self, i: int, m: int) -> Mode:
        """Mode `m` of activity `i`, which may be its absence."""
        return self._all_modes[i][m]

    def income(self, i: int, m: int) -> float:
        """What activity `i` earns in mode `m`."""
        return 0.0 if m == self.absence[i] else self.problem.activities[i].income

    @cached_property
    def stated_modes(self) -> list[list[int]]:
        """By activity, the modes that its fixing allows, and absence unless it must be performed."""
        modes = []
        for i, activity in enumerate(self.problem.activities):
            fixed, durations = activity.fixed, self.durations[i]
            allowed = [fixed.mode - 1] if fixed and fixed.mode else list(range(len(activity.modes)))
            if fixed and fixed.segments:
                worked = sum(stop - start for start, stop in fixed.segments)
                allowed = [m for m in allowed if durations[m] == worked]
            if activity.optional and activity.id not in self.problem.always_performed:
                allowed.append(len(activity.modes))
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
        """Whether activity `i` can really stop and resume in mode `m`. A calendar's pause is no such stop."""
        return (
            self.problem.activities[i].preemptive
            and self.durations[i][m] >= 2 * self.min_runs[i]
            and self.max_interruptions[i] != 0
        )

    def surely_performed(self, modes: Sequence[Sequence[int]]) -> list[bool]:
        """By activity, whether absence is not among its `modes`."""
        return [absence not in allowed for absence, allowed in zip(self.absence, modes, strict=True)]

    def windows(self, end: int | None = None, modes: Sequence[Sequence[int]] | None = None) -> TimeWindows:
        """Time windows, ignoring resources, for plans that finish by `end` and keep to `modes`.

        Every activity needs a mode. A window may come out empty: then no such plan performs the activity.
        """
        end = self.deadline if end is None else end
        modes = self.modes if modes is None else modes
        if not SUPPORT.covers(self.problem):
            return TimeWindows(*([time] * self.size for time in (0, 0, end, end)))
        spans = self._spans(modes)
        early = [list(self.releases), [0] * self.size]
        broken = self._binding(self._forward, modes).raise_times(early, spans)
        if not self.problem.work_calendars:  # with calendars, the times may just be slow to settle
            for arc in broken:
                for side in early:
                    side[arc.target] = max(side[arc.target], end + 1)
        calendars = [self._backwards[each] if each else None for each in spans.calendars]
        late = self._latest(self._binding(self._backward, modes), end, spans._replace(calendars=calendars))
        return TimeWindows(early[0], early[1], *late)

    def tails(self, modes: Sequence[Sequence[int]]) -> tuple[list[int], list[int]]:
        """By activity, the least time from its start, and from its finish, to the makespan."""
        if not SUPPORT.covers(self.problem):
            return [0] * self.size, [0] * self.size
        network = replace(self._binding(self._backward, modes), calendar_lags=())
        starts, finishes = self._latest(network, 0, self._spans(modes, in_calendars=False))
        return [-time for time in starts], [-time for time in finishes]

    def _latest(self, backward: Network, end: int, spans: Spans) -> tuple[list[int], list[int]]:
        """The latest starts and finishes. Backwards in time, a latest finish is an earliest start."""
        times = [[-min(end, time) for time in own] for own in (self.deadlines, self.latest_starts)]
        backward.raise_times(times, spans)
        minus_finishes, minus_starts = times
        return [-time for time in minus_starts], [-time for time in minus_finishes]

    def contradictory_lags(self) -> list[Precedence]:
        """Maximum lags that lie on or behind a cycle of positive length. Every activity needs a mode."""
        sure = self.surely_performed(self.modes)
        network = replace(self._forward, calendar_lags=()).only(
            lambda arc: sure[arc.source] and sure[arc.target]
        )
        times = [[0] * self.size, [0] * self.size]
        return network.raise_times(times, self._spans(self.modes, in_calendars=False))

    def binds(self, modes: Sequence[Sequence[int]]) -> Callable[[Precedence], bool]:
        """A test of whether a precedence's source is performed whenever its target is."""
        sure, requires = self.surely_performed(modes), self._required_sets
        return lambda arc: sure[arc.source] or arc.source in requires[arc.target]

    def _binding(self, network: Network, modes: Sequence[Sequence[int]]) -> Network:
        return network.only(self.binds(modes)) if self.has_optional else network

    @cached_property
    def _required_sets(self) -> list[frozenset[int]]:
        return [frozenset(each) for each in self.requires]

    @cached_property
    def _forward(self) -> Network:
        return Network(self.order, self.incoming, self.max_lags, self.calendar_lags)

    @cached_property
    def _backward(self) -> Network:
        return self._forward.reversed(self._backwards.__getitem__)

    @cached_property
    def _backwards(self) -> dict[WorkingPeriods, WorkingPeriods]:
        return {each: each.backwards() for each in self.placements.by_name.values()}

    def _spans(self, modes: Sequence[Sequence[int]], in_calendars: bool = True) -> Spans:
        """An activity whose span has no upper limit gets the deadline as its longest."""
        shortest, longest, calendars = [], [], []
        for i, allowed in enumerate(modes):
            if self.absence[i] is not None:
                allowed = [m for m in allowed if m != self.absence[i]] or allowed
            durations = [self.durations[i][m] for m in allowed]
            least, most, calendar = min(durations), max(durations), self.placements.calendars[i]
            may_stretch = any(self.interruptible(i, m) for m in allowed)
            if calendar is not None and not (in_calendars and least):
                may_stretch, calendar = most > 0, None
            if may_stretch:
                most = max(most, self.deadline)
            if periods := self.fixed_periods.get(i):
                least = most = periods[-1] + 1 - periods[0]
                calendar = None
            shortest.append(least)
            longest.append(most)
            calendars.append(calendar)
        return Spans(shortest, longest, calendars)

    def plan(
        self,
        modes: Sequence[int],
        segments: Sequence[Sequence[tuple[int, int]]],
        shares: Mapping[str, int] | None = None,
    ) -> Plan:
        """The plan with these modes, counted from 0, and working spans, both by activity."""
        chosen = zip(self.problem.activities, modes, segments, self.absence, strict=True)
        schedule = {
            activity.id: Assignment(mode=mode + 1, segments=tuple(spans))
            for activity, mode, spans, absence in chosen
            if mode != absence
        }
        return Plan(schedule=schedule, shares={key: n for key, n in shares.items() if n} if shares else None)

    def assignments(self, plan: Plan) -> list[Assignment]:
        """By activity, its assignment in a well-formed `plan`, with absence as a mode. Modes count from 1."""
        return [
            plan.schedule.get(activity.id) or Assignment(mode=len(activity.modes) + 1, segments=((0, 0),))
            for activity in self.problem.activities
        ]

    def _supply(self, resource: Resource) -> ResourceData:
        factor = units_per_one(resource, self.problem.users[resource.id])

        def whole(amount: float) -> int:
            return int(as_rational(amount) * factor)

        def demand_of(mode: Mode) -> int:
            holds_nothing = resource.renewable and mode.duration == 0
            if holds_nothing or resource.id not in mode.uses:
                return 0
            return whole(mode.uses[resource.id])

        demand = tuple(tuple(map(demand_of, modes)) for modes in self._all_modes)
        capacity, own = (tuple(map(whole, levels(each))) for each in (resource.capacity, resource.own))
        return ResourceData(resource.id, capacity, own, resource.hire_cost / factor, demand)


def _own_times(activity: Activity, deadline: int) -> tuple[int, int, int]:
    """The activity's release, latest start and deadline, narrowed by its fixing and `deadline`."""
    fixed = activity.fixed
    start = fixed.first_time if fixed else None
    finish = fixed.segments[-1][1] if fixed and fixed.segments else None
    latest_start = min(time for time in (deadline, activity.latest_start, start) if time is not None)
    latest_finish = min(time for time in (deadline, activity.deadline, finish) if time is not None)
    return max(activity.release, start or 0), latest_start, latest_finish


def _periods_with_break(activity: Activity) -> list[int]:
    """The periods that the activity is fixed to, if they are not all in a row; otherwise none."""
    if not (activity.fixed and activity.fixed.segments):
        return []
    fixed = Assignment(segments=activity.fixed.segments)
    return fixed.periods if fixed.finish - fixed.start > len(fixed.periods) else []
