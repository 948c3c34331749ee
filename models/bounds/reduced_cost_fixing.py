"""Reduced-cost fixing with the time-indexed linear relaxation, solved once before a search.

A column is an activity in a mode with a finish, and each activity takes one. All other rules are rows
A·x ≤ b; the precedence rows are the disaggregated ones of Christofides, Alvarez-Valdes and Tamarit
(1987). For any duals y ≥ 0, every feasible plan has

    obj ≥ bound + Σ activities reduced[its column],   reduced = (c + y·A) − its activity's least

GLOP only suggests the duals. The bound is added up here, so it rests on no solver tolerance. Given an
incumbent, it discards whole makespans, and most columns of the others.

It takes every problem. Limits on interruptions, and the periods of an interrupted fixing, are relaxed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver.python import model_builder_helper as glop
from scipy.sparse import bmat, csr_matrix, identity

from psnp_opt.instance.instance import Precedence, ResourceData
from psnp_opt.instance.mode_arrays import Columns, Ints, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables, Table
from psnp_opt.instance.presolve import Presolved
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock

from .simple import debt_times

_RELAXED = frozenset({"activities.max_interruptions", "activities.fixed.segments"})
SUPPORT = Support("reduced-cost fixing", FROM_FLOWS - _RELAXED, relaxes=_RELAXED)

# A larger relaxation takes longer than it saves.
_MAX_COLUMNS = 60_000
_MAX_ENTRIES = 600_000
_MAX_WORK_ENTRIES = 50_000  # in one resource's rows of preemptive work, which are dense
_MAX_CELLS = 5_000_000  # activities × times, which the tables of reduced costs cover
_MAX_DEBT_CELLS = 1_500  # activities × the times at which debt is bounded


@dataclass(frozen=True)
class ReducedCosts:
    """A bound on `objective`, and the reduced cost of each column of `presolved`."""

    objective: str
    presolved: Presolved
    bound: float
    reduced: Table

    def within(self, epsilon: float) -> tuple[list[dict[int, list[int]]], list[dict[int, Table]]]:
        """By activity and mode, the finishes that `epsilon` allows, and their reduced costs."""
        keep = self.reduced <= epsilon - self.bound
        activity, mode, _, finish = (column[keep] for column in self.presolved.columns)
        reduced = self.reduced[keep]
        finishes: list[dict[int, list[int]]] = [{} for _ in self.presolved.modes]
        tables: list[dict[int, Table]] = [{} for _ in self.presolved.modes]
        cuts = [0, *(np.flatnonzero(np.diff(activity) | np.diff(mode)) + 1).tolist(), len(finish)]
        for first, stop in pairwise(cuts):
            i, m, times = int(activity[first]), int(mode[first]), finish[first:stop]
            finishes[i][m] = times.tolist()
            tables[i][m] = np.full(self.presolved.latest_makespan + 1, np.inf)
            tables[i][m][times] = reduced[first:stop]
        return finishes, tables


class _RowBlock(NamedTuple):
    """A block of rows ≤ `bounds`, in which each of `columns` has its value in the rows first … stop − 1."""

    columns: Ints
    values: Table
    first: Ints
    stop: Ints
    bounds: Table

    @property
    def entries(self) -> int:
        return int((self.stop - self.first).sum())

    def thinned(self, entries: int) -> "_RowBlock":
        """Evenly spaced rows, the last among them, with about this many entries."""
        step, count = 1 + self.entries // entries, len(self.bounds)
        kept = np.arange((count - 1) % step, count, step)
        first, stop = np.searchsorted(kept, self.first), np.searchsorted(kept, self.stop)
        return self._replace(first=first, stop=stop, bounds=self.bounds[kept])


class _Costs:
    """Each criterion as a lower bound `constant + c·x`.

    After the columns of `presolved` come the units hired, by resource and period, and then the peak debt.
    """

    def __init__(
        self,
        presolved: Presolved,
        tables: Callable[..., ObjectiveTables],
        names: list[str],
        shares: Mapping[str, int] | None,
    ) -> None:
        self._presolved, self._shares = presolved, shares
        instance, problem, periods = presolved.instance, presolved.instance.problem, presolved.latest_makespan
        by_name = {name: tables(name) for name in names}
        self.first, times = by_name[names[0]].first, []
        if any("peak-debt" in problem.terms_of(name) for name in names):
            count = min(_MAX_DEBT_CELLS // instance.size, _MAX_ENTRIES // 2 // presolved.column_count)
            times = sorted(set(debt_times(problem, self.first, max(4, count))))
        at_times = [tables("peak-debt", debt_at=time) for time in times]
        hires = any(each.hiring.any() for each in (*by_name.values(), *at_times))
        self.hired = [each for each in instance.renewables if each.hire_cost and hires]
        spare = [by_period(each.capacity, periods) - by_period(each.own, periods) for each in self.hired]
        self.most = np.append(np.maximum(0, spare), 0.0)  # of each column after those of `presolved`
        self.criteria = {
            name: self._of(each, problem.terms_of(name).get("peak-debt", 0.0))
            for name, each in by_name.items()
        }
        self.debts = [self._of(each, -1.0) for each in at_times]  # the debt at one time, less its peak
        width = presolved.column_count
        worst = (k - presolved.columns.least(-c[:width]).sum() + c[width:] @ self.most for k, c in self.debts)
        self.most[-1] = max([0.0, *worst])

    def _of(self, tables: ObjectiveTables, peak: float) -> tuple[float, Table]:
        """The least that the activities add is moved into the constant, so no coefficient is negative."""
        columns = self._presolved.columns
        constant, costs = tables.separated(self._presolved, self._shares)
        least, hiring = columns.least(costs), [each.hire_cost * tables.hiring[:-1] for each in self.hired]
        coefficients = np.concatenate([costs - least[columns.activity], *hiring, [peak]])
        return constant + float(least.sum()) - tables.noise, coefficients


def relax(
    presolved: Presolved,
    tables: Callable[..., ObjectiveTables],
    objective: str,
    epsilons: Mapping[str, float],
    shares: Mapping[str, int] | None,
    clock: Clock,
) -> ReducedCosts | None:
    """Bound `objective` over the plans of `presolved`.

    Args:
        tables: Gives the `ObjectiveTables` of a criterion from its name and, by keyword, `debt_at`.
        epsilons: Upper limits on other criteria, in minimisation sense.
        shares: The split of negotiated payments, if it is given.

    Returns:
        None if the relaxation does not support the problem, is too large, or was not solved in time.
    """
    instance, width = presolved.instance, presolved.column_count
    too_large = width > _MAX_COLUMNS or instance.size * presolved.latest_makespan > _MAX_CELLS
    if too_large or not SUPPORT.covers(instance.problem):
        return None
    columns = presolved.columns
    if instance.renewables and columns.duration.sum() > _MAX_ENTRIES:
        return None
    costs = _Costs(presolved, tables, [objective, *epsilons], shares)
    blocks = [*_rules(presolved, costs.first, costs.hired), *(_one_row(c, -k) for k, c in costs.debts)]
    for name, epsilon in epsilons.items():
        k, c = costs.criteria[name]
        if math.isfinite(bound := epsilon + resolution(instance.problem, name).solver_tolerance - k):
            blocks.append(_one_row(c, bound))
    if sum(block.entries for block in blocks) > _MAX_ENTRIES:
        return None
    (constant, c), (matrix, bounds) = costs.criteria[objective], _stack(blocks, width + len(costs.most))
    duals = _duals(columns, c, costs.most, matrix, bounds, clock)
    if duals is None:
        return None
    priced = c + matrix.T @ duals
    least = columns.least(priced[:width])
    bound = constant + least.sum() + np.minimum(priced[width:], 0) @ costs.most - duals @ bounds
    # Sums of floats err in proportion to their terms, and duals may be huge.
    sizes = np.abs(c) + abs(matrix).T @ duals
    size = abs(constant) + len(least) * sizes[:width].max() + sizes[width:] @ costs.most + duals @ abs(bounds)
    noise = 1e-13 * size + resolution(instance.problem, objective).solver_tolerance / 1000
    return ReducedCosts(objective, presolved, float(bound - noise), priced[:width] - least[columns.activity])


def _rules(presolved: Presolved, first: int, hired: list[ResourceData]) -> Iterator[_RowBlock]:
    instance, columns, periods = presolved.instance, presolved.columns, presolved.latest_makespan
    preemptive = presolved.interruptible.repeat(presolved.finish_counts)
    offsets = np.searchsorted(columns.activity, np.arange(instance.size + 1))
    for arc in instance.precedences:
        source, target = (np.arange(offsets[i], offsets[i + 1]) for i in (arc.source, arc.target))
        yield _precedence(columns, arc, source if arc.from_finish else source[~preemptive[source]], target)
    for resource in presolved.nonrenewables:
        yield _one_row(columns.pick(resource.demand), resource.capacity[0])
    for resource in presolved.renewables:
        yield from _usage(columns, resource, preemptive, by_period(resource.capacity, periods), np.arange(0))
    for k, resource in enumerate(hired):
        units = len(preemptive) + k * periods + np.arange(periods)
        yield from _usage(columns, resource, preemptive, by_period(resource.own, periods), units)
    if first > presolved.earliest_makespan:  # Σ x[finish ≥ first] ≥ 1
        yield _one_row(np.where(columns.finish >= first, -1.0, 0.0), -1)


def _one_row(values: Table, bound: float) -> _RowBlock:
    columns = np.flatnonzero(values)
    return _RowBlock(
        columns, values[columns], np.zeros_like(columns), np.ones_like(columns), np.array([bound], float)
    )


def _precedence(choices: Columns, arc: Precedence, source: Ints, target: Ints) -> _RowBlock:
    """x[source's time + lag > t] + x[target's time ≤ t] ≤ 1

    Of an interrupted activity's start, it is only known that it is no later than finish − duration.
    """
    ready = choices.finish[source] - choices.duration[source] * (not arc.from_finish) + arc.lag
    begins = choices.finish[target] - choices.duration[target] * (not arc.to_finish)
    low = begins.min()
    count = max(0, ready.max(initial=low) - low)
    first = np.concatenate([np.zeros_like(source), np.minimum(begins - low, count)])
    stop = np.concatenate([np.maximum(ready - low, 0), np.full(len(target), count)])
    return _RowBlock(np.concatenate([source, target]), np.ones(len(first)), first, stop, np.ones(count))


def _usage(
    choices: Columns, resource: ResourceData, preemptive: NDArray[np.bool_], levels: Table, hired: Ints
) -> Iterator[_RowBlock]:
    """Σ demand·x[working in t] − hired[t] ≤ levels[t], over the columns that cannot be interrupted

    An interruption only brings work forward, so all columns count in these rows summed up to t.
    `hired` gives a column for each period, or none.
    """
    _, _, duration, finish = choices
    demand, starts, periods = choices.pick(resource.demand), finish - duration, np.arange(len(hired))

    def rows(columns: Ints, values: Table, first: Ints, stop: Ints, until: Ints, bounds: Table) -> _RowBlock:
        values = np.append(values, -np.ones(len(hired)))
        return _RowBlock(
            np.append(columns, hired), values, np.append(first, periods), np.append(stop, until), bounds
        )

    fixed = np.flatnonzero((demand > 0) & ~preemptive)
    yield rows(fixed, demand[fixed], starts[fixed], finish[fixed], periods + 1, levels)
    if demand[preemptive].any():
        users = np.flatnonzero(demand)
        columns, working = _spans(users, starts[users], finish[users])
        worked = working + 1 - starts[columns]
        stop = np.where(worked == duration[columns], len(levels), working + 1)
        until = np.full(len(hired), len(levels))
        work = rows(columns, demand[columns] * worked, working, stop, until, levels.cumsum())
        yield work.thinned(_MAX_WORK_ENTRIES)


def _spans(items: Ints, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Each item once for each of its numbers first … stop − 1, and those numbers."""
    counts = stop - first
    return items.repeat(counts), (stop - counts.cumsum()).repeat(counts) + np.arange(counts.sum())


def _stack(blocks: list[_RowBlock], width: int) -> tuple[csr_matrix, Table]:
    blocks = [_one_row(np.zeros(0), 0), *blocks]
    columns, values, first, stop, bounds = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    heights = np.array([len(block.bounds) for block in blocks])
    offsets = (heights.cumsum() - heights).repeat([len(block.columns) for block in blocks])
    entries, rows = _spans(np.arange(len(columns)), first + offsets, stop + offsets)
    return csr_matrix((values[entries], (rows, columns[entries])), shape=(len(bounds), width)), bounds


def _duals(
    choices: Columns, costs: Table, most: Table, matrix: csr_matrix, bounds: Table, clock: Clock
) -> Table | None:
    """The duals of min costs·x. An activity may be left out at a high cost, so a solution always exists."""
    count, width = int(choices.activity[-1]) + 1, len(choices.activity)
    scale = float(costs[:width].max() + costs[width:] @ most / count) or 1.0
    choice = csr_matrix((np.ones(width), (choices.activity, np.arange(width))), (count, len(costs)))
    relief = csr_matrix(np.minimum(bounds, 0)[:, None] * np.ones(count))
    whole = bmat([[matrix, relief], [choice, identity(count)]], format="csr")
    model: Any = glop.ModelBuilderHelper()  # its stubs misstate the arrays
    solver = glop.ModelSolverHelper("glop")
    model.fill_model_from_sparse_data(
        np.zeros(len(costs) + count),
        np.concatenate([np.full(width, np.inf), most, np.full(count, np.inf)]),
        np.append(costs / scale, np.full(count, 20.0 * count)),
        np.append(np.full(len(bounds), -np.inf), np.ones(count)),
        np.append(bounds, np.ones(count)),
        whole,
    )
    most_steps = 1000 + 5 * sum(whole.shape)  # GLOP can cycle for ever on a badly scaled program
    solver.set_solver_specific_parameters(
        f"use_preprocessing: false use_dual_simplex: true max_number_of_iterations: {most_steps}"
    )
    with clock.cancelling(solver.interrupt_solve):
        solver.solve(model)
    if not solver.has_solution():
        return None
    duals = scale * np.maximum(0.0, -solver.dual_values()[: len(bounds)])
    return duals if np.isfinite(duals).all() else None
