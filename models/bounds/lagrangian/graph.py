"""The time-indexed problem as a graph of nodes that each choose one column: a mode and a finish.

The nodes are the activities, the events that pay a milestone amount, and last the project's end. Arcs are
the precedences between them, and `requires`. Nothing here is stored by pair of columns, so the size is that
of the columns and the arcs' time windows. An event may come later than its last member.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints, MakespanRange, ModeArrays, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.features import FROM_INSTANCE, LIMITS, MIN_RUN, PEAK_DEBT, PEAK_EXPOSURE, Support
from psnp_opt.search.clock import Clock

from .arcs import FINISH, PRESENCE, SIDES, START, ArcEnds, Arcs, arc_ends, event_arcs, plain_precedences

IGNORED = LIMITS | PEAK_DEBT | PEAK_EXPOSURE
IGNORED |= {"resources.own", "resources.hire_cost", "contract.in_cash=hire-cost"}
_RELAXED = IGNORED | {"links.calendar", "variant"}
_REFUSED = MIN_RUN | {"activities.preemptive"}
SUPPORT = Support("Lagrangian relaxation", FROM_INSTANCE - _RELAXED - _REFUSED, relaxes=_RELAXED)

NO_MODE = -1
_NEVER = 2**40  # a time
_CHUNK = 200_000  # columns whose costs are computed at once: a few hundredths of a second, and little memory
_ROUNDING = 1e-13  # of a sum of demands


class Calendars(NamedTuple):
    """The working calendars, as in `WorkingPeriods`. Calendar 0 works in every period."""

    works: NDArray[np.bool_]  # by calendar and period
    worked: Ints  # by calendar and time t, W(t)
    period: Ints  # by calendar and count, the working period that has so many before it


class Nodes(NamedTuple):
    """The nodes and their modes. The column of mode k with finish f is `column[k] + f`.

    A *profile* is a renewable resource in the periods of one calendar.
    """

    order: Ints  # each after the sources of its minimum lags
    first_mode: Ints  # by node
    absence: Ints  # by node, its last mode if that is an absence, or else `NO_MODE`
    duration: Ints  # by mode
    calendar: Ints
    column: Ints
    first_use: Ints  # by mode, where its entries in the next three start
    resource: Ints
    profile: Ints
    demand: Floats  # as a share of the resource's greatest capacity
    calendars: Calendars


class ColumnCosts(NamedTuple):
    """For a range of makespans: each mode's first and last finish, and the columns' costs.

    A finish that the mode's calendar does not allow costs infinity. The first and last are allowed.
    """

    first: Ints
    last: Ints
    values: Floats
    constant: float


class ColumnGraph:
    """The plans of `arrays`, with one objective. Every mode must fit its time window.

    All starts from `cutoff` on are one column of each mode, which uses no renewable resource.

    Attributes:
        node: By mode.
        earliest, latest: By mode, its window of finishes.
        event_arcs: From the members of each event to its node.
        entries: The number of columns and messages.
        units: By renewable resource, its greatest capacity.
        capacity: By renewable resource and period, as a share of that.
        profile_resource, profile_works: By profile, its resource; and by period, whether its calendar works.
        consumption: By budget and mode, what it takes beyond its activity's least. The *budgets* are the
            non-renewable resources, and then the limits of the choices.
        spare: By budget, what all activities together may take beyond their least.
    """

    def __init__(self, arrays: ModeArrays, objective: str, cutoff: int | None = None) -> None:
        instance = arrays.instance
        SUPPORT.require(instance.problem)
        self.arrays, self.objective = arrays, objective
        self.cutoff = _NEVER if cutoff is None or cutoff >= arrays.latest_makespan else cutoff
        amounts = instance.problem.contract.payment.amounts
        self._events = [*(event for event, amount in amounts.items() if amount and event != "end"), "end"]
        self.size = instance.size + len(self._events)
        self.node = np.append(arrays.activity, np.arange(instance.size, self.size))

        windows = [arrays.event_times(event, *arrays.makespans) for event in self._events]
        self.earliest = np.append(arrays.earliest_finish, [each.start for each in windows])
        self.latest = np.append(arrays.latest_finish, [each.stop - 1 for each in windows])
        merged = arrays.finish_after(np.full(len(arrays.activity), self.cutoff))
        self._merged = self._with_events(merged, self.cutoff)  # by mode, the finish of its merged column
        self._first = np.minimum(self.earliest, self._merged)
        self._last = np.minimum(self.latest, self._merged)
        self.column_count = int((self._last - self._first + 1).sum())
        self.horizon = int(self._last.max())

        self.units = np.array([max(1, *each.capacity) for each in instance.renewables], float)
        self.capacity = self.capacity_until(self.horizon) / self.units[:, None]
        self.consumption, self.spare = self._budgets()
        self.nodes = self._nodes()
        self.event_arcs = event_arcs(arrays, self._events)
        self.ends = self._arc_ends()
        self.entries = self.column_count + int(self.ends.first_message[-1])

    def _with_events(self, by_mode: NDArray[np.generic], value: int = 0) -> Ints:
        """An array over the activities' modes, with `value` for each event's one mode."""
        return np.append(by_mode, np.full(len(self._events), value))

    def capacity_until(self, time: int) -> Floats:
        """By renewable resource and period, in whole units."""
        rows = [by_period(each.capacity, time) for each in self.arrays.instance.renewables]
        return np.array(rows).reshape(len(rows), time)

    def _budgets(self) -> tuple[Floats, Floats]:
        arrays, instance = self.arrays, self.arrays.instance
        rows, totals = list(arrays.consumption), [each.capacity[0] for each in instance.nonrenewables]
        for members, least, most in instance.choices:
            is_member = np.isin(arrays.activity, members)
            if most < len(members):
                rows.append(is_member & ~arrays.absent)
                totals.append(most)
            if least > 0:
                rows.append(is_member & arrays.absent)
                totals.append(len(members) - least)
        consumption = np.array(rows, float).reshape(len(rows), len(arrays.activity))
        least_taken = arrays.least(consumption.T).T
        beyond_least = np.pad(consumption - least_taken[:, arrays.activity], ((0, 0), (0, len(self._events))))
        return beyond_least, np.array(totals, float) - least_taken.sum(axis=1) * (1 - _ROUNDING)

    def _nodes(self) -> Nodes:
        arrays, instance = self.arrays, self.arrays.instance
        calendars, calendar = self._calendars(), np.zeros(len(self.node), np.int64)
        for number, each in enumerate(instance.placements.by_name.values(), 1):
            if each in arrays.by_calendar:
                calendar[np.flatnonzero(arrays.by_calendar[each])] = number
        absence = np.full(self.size, NO_MODE)
        absence[arrays.activity[arrays.absent]] = np.flatnonzero(arrays.absent)

        modes, resources = np.nonzero(arrays.demand.T)  # by use
        keys, profile = np.unique(resources * len(calendars.works) + calendar[modes], return_inverse=True)
        self.profile_resource, profile_calendar = np.divmod(keys, len(calendars.works))
        self.profile_works = calendars.works[profile_calendar, : self.horizon]
        counts = self._last - self._first + 1
        return Nodes(
            order=np.append(instance.order, np.arange(instance.size, self.size)),
            first_mode=np.searchsorted(self.node, np.arange(self.size + 1)),
            absence=absence,
            duration=self._with_events(arrays.duration),
            calendar=calendar,
            column=counts.cumsum() - counts - self._first,
            first_use=np.searchsorted(modes, np.arange(len(self.node) + 1)),
            resource=np.ascontiguousarray(resources),
            profile=profile,
            demand=arrays.demand[resources, modes] / self.units[resources],
            calendars=calendars,
        )

    def _calendars(self) -> Calendars:
        instance = self.arrays.instance
        times, named = np.arange(instance.deadline + 1), instance.placements.by_name.values()
        return Calendars(
            works=np.array([np.ones(instance.deadline, bool), *(each.works for each in named)]),
            worked=np.array([times, *(each.before(times) for each in named)]),
            period=np.array([times, *(each.period(times) for each in named)]),
        )

    def _arc_ends(self) -> ArcEnds:
        instance, may_be_absent = self.arrays.instance, self.nodes.absence != NO_MODE
        pairs = {(other, i) for i, each in enumerate(instance.requires) for other in each if other != i}
        requires = Arcs.of([(*pair, PRESENCE, PRESENCE, 0) for pair in sorted(pairs)])
        return arc_ends(
            Arcs.of([*plain_precedences(instance), *self.event_arcs]),
            requires.only(may_be_absent[requires.source]),
            self.nodes.order,
            self._by_side(self._first, np.minimum, _NEVER),
            self._by_side(self._last, np.maximum, -_NEVER),
            self.cutoff,
        )

    def _by_side(self, finishes: Ints, pick: np.ufunc, if_absent: int) -> Ints:
        """By side and node, the least or greatest time of its modes with these `finishes`."""
        arrays, count = self.arrays, len(self.arrays.activity)
        times = np.zeros((SIDES, len(finishes)), np.int64)
        times[START] = np.append(arrays.start_before(finishes[:count]), finishes[count:])
        times[FINISH] = finishes
        times[:, np.flatnonzero(arrays.absent)] = if_absent
        return np.asarray(pick.reduceat(times, self.nodes.first_mode[:-1], axis=1))

    @cached_property
    def _least_cost(self) -> Floats:
        return self.arrays.least(self.arrays.cost)

    def costs(self, makespans: MakespanRange, indebted: tuple[int, ...], clock: Clock) -> ColumnCosts | None:
        """Costs whose sum is at most the objective, for each plan within `makespans`. None if there is none.

        Holding after the first makespan is charged from the finish to the makespan, at the least cost.
        """
        low, high = self._windows(makespans)
        fits = low <= high
        if not np.logical_or.reduceat(fits, self.nodes.first_mode[:-1]).all():
            return None
        first = np.minimum(low, self._merged)
        last = np.where(fits, np.minimum(high, self._merged), -1)
        arrays, (shortest, longest) = self.arrays, makespans
        tables = ObjectiveTables(arrays.instance.problem, self.objective, longest, shortest, indebted)
        values, count = np.zeros(self.column_count), len(arrays.activity)

        widths = np.maximum(0, last - first + 1)[:count]
        cuts = np.searchsorted(widths.cumsum(), np.arange(_CHUNK, widths.sum(), _CHUNK))
        for part in np.split(np.arange(count), cuts):
            clock.check_time()
            modes = part.repeat(widths[part])
            offsets = widths[part].cumsum() - widths[part]
            finish = np.arange(len(modes)) + (first[part] - offsets).repeat(widths[part])
            # A merged column stands for all the later finishes too.
            soonest = np.maximum(finish, low[modes])
            latest = np.where(finish < self._merged[modes], finish, high[modes])
            not_yet_held = self._least_cost[arrays.activity[modes]] * tables.late_holding[latest]
            costs = tables.least(arrays, modes, soonest, latest) - not_yet_held
            if arrays.by_calendar:
                costs[arrays.finish_after(arrays.start_before(finish, modes), modes) != finish] = np.inf
            values[self.nodes.column[modes] + finish] = costs

        by_event = tables.events | {"end": tables.by_makespan + self._least_cost.sum() * tables.late_holding}
        for k, event in enumerate(self._events, count):
            if event in by_event:
                places = np.arange(last[k] - first[k] + 1)
                by_column = np.minimum.reduceat(by_event[event][low[k] : high[k] + 1], places)
                values[self.nodes.column[k] + first[k] + places] = by_column
        return ColumnCosts(first, last, values, tables.least_of_shares(arrays) - tables.noise)

    def _windows(self, makespans: MakespanRange) -> tuple[Ints, Ints]:
        """By mode, its first and last finish in a plan within `makespans`."""
        arrays, (shortest, longest) = self.arrays, makespans
        of_activities = arrays.finish_after(arrays.start_before(longest - arrays.tail))
        of_events = [arrays.event_times(event, shortest, longest).stop - 1 for event in self._events[:-1]]
        high = np.minimum(self.latest, [*of_activities, *of_events, longest])
        return np.append(self.earliest[:-1], shortest), high
