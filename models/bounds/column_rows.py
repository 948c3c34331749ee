"""The rules of a plan as rows over columns, for `reduced_cost_fixing`. A column is a mode and a finish.

The precedence rows are the disaggregated ones of Christofides, Alvarez-Valdes and Tamarit (1987). Of an
interrupted activity it is only known that it starts and works no later than an uninterrupted run would.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from psnp_opt.instance.instance import Precedence, ResourceData
from psnp_opt.instance.mode_arrays import Floats, Ints, by_period
from psnp_opt.instance.placements import WorkingPeriods
from psnp_opt.instance.presolve import Presolved

_NONE = np.empty(0, dtype=np.int64)


class RowBlock(NamedTuple):
    """A block of rows ≤ `rhs`, in which each of `columns` has its value in the rows first … stop − 1."""

    columns: Ints
    values: Floats
    first: Ints
    stop: Ints
    rhs: Floats

    @property
    def entries(self) -> int:
        return int((self.stop - self.first).sum())

    def thinned(self, entries: int) -> "RowBlock":
        """Evenly spaced rows, the last among them, with about this many entries."""
        step, count = 1 + self.entries // entries, len(self.rhs)
        kept = np.arange((count - 1) % step, count, step)
        first, stop = np.searchsorted(kept, self.first), np.searchsorted(kept, self.stop)
        return self._replace(first=first, stop=stop, rhs=self.rhs[kept])

    def less_hired(self, hired: Ints, cumulative: bool) -> "RowBlock":
        """With the column of each period in `hired` taken off its row or, if `cumulative`, all from it on."""
        periods = np.arange(len(hired))
        stop = np.full(len(hired), len(self.rhs)) if cumulative else periods + 1
        return RowBlock(
            np.append(self.columns, hired),
            np.append(self.values, -np.ones(len(hired))),
            np.append(self.first, periods),
            np.append(self.stop, stop),
            self.rhs,
        )


def one_row(values: Floats, rhs: float) -> RowBlock:
    columns = np.flatnonzero(values)
    first, stop = np.zeros_like(columns), np.ones_like(columns)
    return RowBlock(columns, values[columns], first, stop, np.array([rhs], float))


def stack(blocks: list[RowBlock], width: int) -> tuple[csr_matrix, Floats]:
    """The blocks as one matrix and its right-hand side."""
    blocks = [one_row(np.zeros(0), 0), *blocks]  # so that there is a row
    columns, values, first, stop, rhs = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    heights = np.array([len(block.rhs) for block in blocks])
    offsets = (heights.cumsum() - heights).repeat([len(block.columns) for block in blocks])
    entries, rows = _spans(np.arange(len(columns)), first + offsets, stop + offsets)
    return csr_matrix((values[entries], (rows, columns[entries])), shape=(len(rhs), width)), rhs


def rules(
    presolved: Presolved, first_makespan: int, hired: list[ResourceData], work_entries: int
) -> Iterator[RowBlock]:
    """The rows that the plans meet. For each of `hired`, a column for each period follows the others.

    One resource's rows of preemptive work get about `work_entries` entries at most.
    """
    instance, columns, periods = presolved.instance, presolved.columns, presolved.latest_makespan
    performing = np.flatnonzero(presolved.placeable & ~presolved.absent[presolved.column_modes])
    cuts = np.searchsorted(columns.activity[performing], np.arange(1, instance.size))
    by_activity = np.split(performing, cuts)

    for arc in instance.precedences:
        yield _precedence(presolved, by_activity, arc)
    for lag in instance.calendar_lags:
        yield _precedence(presolved, by_activity, lag.arc, lag.calendar)
    yield from _presence(presolved, by_activity)
    for resource in presolved.nonrenewables:
        yield one_row(columns.pick(resource.demand), resource.capacity[0])
    for resource in presolved.renewables:
        yield from _usage(presolved, resource, by_period(resource.capacity, periods), _NONE, work_entries)
    for k, resource in enumerate(hired):
        units = presolved.column_count + k * periods + np.arange(periods)
        yield from _usage(presolved, resource, by_period(resource.own, periods), units, work_entries)
    if first_makespan > presolved.earliest_makespan:  # Σ x[finish ≥ first_makespan] ≥ 1
        yield one_row(np.where(columns.finish >= first_makespan, -1.0, 0.0), -1)


def _precedence(
    presolved: Presolved, by_activity: list[Ints], arc: Precedence, calendar: WorkingPeriods | None = None
) -> RowBlock:
    """x[source's time + lag > t] + x[target's time ≤ t] ≤ 1, where an absence is in neither sum."""
    source, target = by_activity[arc.source], by_activity[arc.target]
    if not len(target):
        return RowBlock(_NONE, np.zeros(0), _NONE, _NONE, np.zeros(0))
    starts, finishes = presolved.column_starts, presolved.columns.finish
    if not arc.from_finish:
        source = source[~presolved.interruptible[presolved.column_modes[source]]]
    ready = (finishes if arc.from_finish else starts)[source]
    begins = (finishes if arc.to_finish else starts)[target]
    if calendar is not None:
        ready, begins = calendar.before(ready), calendar.before(begins)
    ready = ready + arc.lag

    low = begins.min()  # the t of the first row
    count = ready.max(initial=low) - low
    first = np.concatenate([np.zeros_like(source), np.minimum(begins - low, count)])
    stop = np.concatenate([np.maximum(ready - low, 0), np.full(len(target), count)])
    return RowBlock(np.concatenate([source, target]), np.ones(len(first)), first, stop, np.ones(count))


def _presence(presolved: Presolved, by_activity: list[Ints]) -> Iterator[RowBlock]:
    """The rows of `requires` and the choices."""
    instance = presolved.instance

    def row(counted: list[int], subtracted: list[int], rhs: int) -> RowBlock:
        """How many of `counted` are performed, less how many of `subtracted`, is at most `rhs`."""
        plus = np.concatenate([_NONE, *(by_activity[i] for i in counted)])
        minus = np.concatenate([_NONE, *(by_activity[i] for i in subtracted)])
        columns, values = np.append(plus, minus), np.repeat([1.0, -1.0], [len(plus), len(minus)])
        return RowBlock(
            columns, values, np.zeros_like(columns), np.ones_like(columns), np.array([rhs], float)
        )

    sure = instance.surely_performed(presolved.modes)
    for i, required in enumerate(instance.requires):
        for other in required:
            if not sure[other]:
                yield row([i], [other], 0)
    for members, least, most in instance.choices:
        yield row(members, [], most)
        yield row([], members, -least)


def _usage(
    presolved: Presolved, resource: ResourceData, levels: Floats, hired: Ints, work_entries: int
) -> Iterator[RowBlock]:
    """Σ demand·x[working in t] − hired[t] ≤ levels[t], over the columns that cannot be interrupted

    An interruption only brings work forward, so all columns count in these rows summed up to t.
    `hired` gives a column for each period, or none.
    """
    demand = presolved.columns.pick(resource.demand)
    interruptible = presolved.interruptible[presolved.column_modes]
    users = np.flatnonzero((demand > 0) & presolved.placeable)
    columns, periods, worked = _working_periods(presolved, users)

    certain = ~interruptible[columns]
    by_period_rows = RowBlock(
        columns[certain], demand[columns[certain]], periods[certain], periods[certain] + 1, levels
    )
    yield by_period_rows.less_hired(hired, cumulative=False)
    if not certain.all():
        # The work done so far stands until the column's next period, or for ever after its last.
        is_last = worked == presolved.columns.duration[columns]
        stop = np.where(is_last, len(levels), np.roll(periods, -1))
        summed_rows = RowBlock(columns, demand[columns] * worked, periods, stop, levels.cumsum())
        yield summed_rows.less_hired(hired, cumulative=True).thinned(work_entries)


def _working_periods(presolved: Presolved, columns: Ints) -> tuple[Ints, Ints, Ints]:
    """Each column once for each period of its uninterrupted run; that period; and its number, from 1."""
    durations = presolved.columns.duration[columns]
    columns, before = _spans(columns, np.zeros_like(durations), durations)
    starts = presolved.column_starts[columns]
    periods = starts + before
    for calendar, keeps_to_it in presolved.by_calendar.items():
        mine = keeps_to_it[presolved.column_modes[columns]]
        periods[mine] = calendar.period(calendar.before(starts[mine]) + before[mine])
    return columns, periods, before + 1


def _spans(items: Ints, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Each item once for each of its numbers first … stop − 1, and those numbers."""
    counts = stop - first
    return items.repeat(counts), (stop - counts.cumsum()).repeat(counts) + np.arange(counts.sum())
