"""The time-indexed LP relaxation in step variables, on a grid of times that may be aggregated.

This module adds the resources to `schedule_rows`.
"""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints, ModeArrays, by_period
from psnp_opt.instance.placements import finish_after
from psnp_opt.problem.features import FROM_INSTANCE, MIN_RUN, WORK_SO_FAR, Support
from psnp_opt.search.clock import Clock

from ..criteria import counts_hiring, peaks_in
from .builder import NEVER, RowTerm
from .schedule_rows import ScheduleRows
from .time_aggregation import TimeGrid

# The feasible sets and the branch and bound both work on these rows.
_RELAXED = MIN_RUN | WORK_SO_FAR | {"activities.max_interruptions", "variant"}
SUPPORT = Support("LP relaxation", FROM_INSTANCE - _RELAXED, relaxes=_RELAXED)

_HIRING_UNIT = 0.3  # of the cost of hiring the largest demands; the rows' duals then settle soon
_MAX_SET_MODES = 1500  # modes; with more, the table of which fit together is too large
_ROUNDING = 1e-13  # of a sum of demands


class ScaledRow(NamedTuple):
    """A row, and what it was divided by. Its dual over `scale` is a price in the problem's own units."""

    row: int
    scale: float


class _Work(NamedTuple):
    """For one mode, places in `periods`, and terms whose sum is 1 only if it works then."""

    places: Ints
    terms: list[RowTerm]


class TimeIndexedLp(ScheduleRows):
    """Rows that every plan within `arrays` meets. Every mode must fit its time window.

    If one of `criteria` needs them, there are variables for what is hired and for the peaks of the balance.

    Attributes:
        periods: Those that have capacity rows.
        capacity_rows, capacity_scales: By period and renewable resource; and by resource, their divisor.
        nonrenewable_rows: By non-renewable resource.
        work_rows, hiring_rows: The rows that feasible sets take part in.
        hired: Variables for what is hired of a resource in each period, and what each costs at 1.
        hire_costs: By renewable resource, in the unit of `hiring_rows`.
        peaks: By the name of a peak, its variable.
    """

    def __init__(self, arrays: ModeArrays, grid: TimeGrid, criteria: tuple[str, ...], clock: Clock) -> None:
        problem = arrays.instance.problem
        SUPPORT.require(problem)
        super().__init__(arrays, grid, clock)
        builder = self._builder
        self.nonrenewable_rows = [self._nonrenewable(k) for k in range(len(self.instance.nonrenewables))]

        self.periods = np.arange(0, min(grid.horizon, self.makespans[1]), grid.step)
        work = [self._work(mode) for mode in range(len(self.chosen))]
        self.capacity_rows = np.empty((len(self.periods), len(arrays.demand)), np.int64)
        self.capacity_scales = [float(demand.max()) or 1.0 for demand in arrays.demand]
        self.hired: list[tuple[Ints, Floats]] = []
        self.hire_costs = np.zeros(len(arrays.demand))
        hiring = any(counts_hiring(problem, name) for name in criteria)
        for k in range(len(arrays.demand)):
            self._renewable(k, work, hiring)

        peaks = peaks_in(problem, criteria)
        self.peaks = dict(zip(peaks, builder.variables(len(peaks), fractional=True).tolist(), strict=True))
        self._work_totals()
        self.work_rows = self._work_rows(work)
        self.hiring_rows = self._hiring_rows()
        self.program = builder.program()

    def _nonrenewable(self, k: int) -> ScaledRow:
        """Σ consumption · chosen ≤ capacity, with each activity's least consumption taken off both sides."""
        arrays, consumption = self.arrays, self.arrays.consumption[k]
        least = arrays.least(consumption)
        extra = consumption - least[arrays.activity]
        spare = self.instance.nonrenewables[k].capacity[0] - least.sum() * (1 - _ROUNDING)
        scale = float(extra.max()) or 1.0
        row = self._builder.rows(np.array([spare / scale]))
        self._builder.add(row.repeat(len(extra)), extra / scale, self.chosen)
        return ScaledRow(int(row[0]), scale)

    def _work(self, mode: int) -> _Work:
        self._clock.check_time()
        arrays, chains, calendar = self.arrays, self.chains[mode], self.calendar(mode)
        by_periods = len(chains) > 1
        length = 1 if by_periods else int(arrays.duration[mode])
        periods_unknown = arrays.interruptible[mode] and not by_periods
        if periods_unknown or length < self.grid.step or not arrays.demand[:, mode].any():
            return _Work(self.periods[:0], [])
        first = chains[0].earliest - 1 if by_periods else arrays.earliest_start[mode]
        stop = min(chains[-1].times[-1], self.grid.horizons[arrays.activity[mode]])
        places = np.arange(*np.searchsorted(self.periods, [first, stop]))
        if calendar is not None:
            places = places[calendar.works[self.periods[places]]]
        periods = self.periods[places]
        # It works in a period if it finishes after its start, and no later than a run from then would.
        run_ends = finish_after(calendar, periods, length)
        terms: list[RowTerm] = []
        for chain in chains:
            terms += [(1, chain.surely(run_ends)), (-1, chain.possibly(periods))]
        return _Work(places, terms)

    def _renewable(self, k: int, work: list[_Work], hiring: bool) -> None:
        """Σ demand · works(t) ≤ capacity(t) · (1 − ended(t)); with hiring, ≤ own(t) + hired(t) as well."""
        builder, resource = self._builder, self.instance.renewables[k]
        demand, scale = self.arrays.demand[k], self.capacity_scales[k]
        capacity = by_period(resource.capacity, self.makespans[1])[self.periods]
        hires = hiring and resource.hire_cost
        free = capacity
        if hires:
            free = np.minimum(by_period(resource.own, self.makespans[1])[self.periods], capacity)
        rows = builder.rows(free / scale, [(free / scale, self.end.surely(self.periods))])
        self.capacity_rows[:, k] = rows
        if hires:
            most_hired = np.minimum(capacity - free, demand.sum())
            hired = builder.variables(len(rows), fractional=True)
            builder.add(rows, -most_hired / scale, hired)
            self.hired.append((hired, resource.hire_cost * most_hired))
            self.hire_costs[k] = resource.hire_cost
        for mode in np.flatnonzero(demand):
            self._clock.check_time()
            for side, variables in work[mode].terms:
                builder.add(rows[work[mode].places], side * demand[mode] / scale, variables)

    def _work_totals(self) -> None:
        """For aggregated periods: the work done by t, and that begun from t on, fit the capacity."""
        arrays, builder, grid, last = self.arrays, self._builder, self.grid, self.makespans[1]
        times = grid.times(0, last)
        if grid.has_every_period(arrays):
            if grid.horizon >= last:
                return
            times = times[(times == 0) | (times > grid.horizon)]
        for resource, demand in zip(self.instance.renewables, arrays.demand, strict=True):
            work = demand * arrays.duration
            if not work.any():
                continue
            scale = work.max() * np.sqrt(len(work))  # these rows are long, and would else slow every variable
            available = np.append(0, np.cumsum(by_period(resource.capacity, last))) / scale  # before a time
            before = builder.rows(available[times])
            after = builder.rows(available[last] - available[times])
            for row, time in zip(after, times, strict=True):
                lost_by_ending = np.diff(available[np.maximum(self.end.times, time)])
                builder.add(row.repeat(len(lost_by_ending)), lost_by_ending, self.end.variables[:-1])
            for mode in np.flatnonzero(work).tolist():
                self._clock.check_time()
                share = work[mode] / scale
                begun_before = np.where(times > 0, self._started(mode, times - 1, surely=False), NEVER)
                builder.add(before, share, self.chains[mode][-1].surely(times))
                builder.add(after, share, self.chosen[mode])
                builder.add(after, -share, begun_before)

    def _work_rows(self, work: list[_Work]) -> Ints:
        """By period and mode, a row works ≤ 1, or −1 for none. The last column is for "has ended"."""
        if self.grid.step > 1 or not self.arrays.demand.any() or len(work) > _MAX_SET_MODES:
            return np.empty((0, len(work) + 1), dtype=np.int64)
        table = np.full((len(self.periods), len(work) + 1), -1)
        for mode, (places, terms) in enumerate(work):
            self._clock.check_time()
            table[places, mode] = self._builder.rows(np.ones(len(places)), terms)
        table[:, -1] = self._builder.rows(np.ones(len(table)), [(1, self.end.surely(self.periods))])
        return table

    def _hiring_rows(self) -> Ints:
        """By period, a row 0 ≤ the hire cost, or −1 for none. Feasible sets put their own cost for the 0."""
        scale = _HIRING_UNIT * (self.hire_costs * self.arrays.demand.max(axis=1, initial=0.0)).sum()
        if not (scale and len(self.work_rows)):
            self.hire_costs[:] = 0.0
            return np.full(len(self.work_rows), -1)
        self.hire_costs /= scale
        hire_cost = [(-costs / scale, variables) for variables, costs in self.hired]
        return self._builder.rows(np.zeros(len(self.periods)), hire_cost)
