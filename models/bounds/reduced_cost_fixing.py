"""The linear relaxation over placements, solved once before a search instead of inside it.

A column is an activity in a mode at a finish; each activity takes one. All other rules are rows
A·x ≤ b. For any prices y ≥ 0, every feasible plan has

    loss ≥ bound + Σ activities reduced[its placement],   reduced = (loss + y·A) − its activity's least

The solver only suggests the prices. The bound is added up here, so it rests on no solver tolerance.
Under a cut-off it discards whole ends, and most placements of the others.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver.python import model_builder_helper as glop
from scipy.sparse import bmat, csr_matrix, identity

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Precedence, ResourceData
from psnp_opt.core.objectives import resolution

from ..cpsat.variables import Finishes
from ..objective_tables import ObjectiveTables, Table
from ..presolve import Columns, Presolved

Ints = NDArray[np.int64]

# A larger relaxation takes longer than it saves.
_MAX_COLUMNS = 60_000
_MAX_ENTRIES = 600_000
_MAX_CELLS = 5_000_000  # activities × times, which the tables of reduced losses cover


@dataclass(frozen=True)
class ReducedCosts:
    """A bound on the loss of `objective`, and by placement of `presolved`, the reduced loss."""

    objective: str
    presolved: Presolved
    bound: float
    reduced: Table

    def within(self, limit: float) -> tuple[Finishes, list[dict[int, Table]]]:
        """The finishes that a loss within `limit` allows, and their reduced losses as tables."""
        keep = self.reduced <= limit - self.bound
        activity, mode, _, finish = (column[keep] for column in self.presolved.placements)
        reduced = self.reduced[keep]
        finishes: list[dict[int, list[int]]] = [{} for _ in self.presolved.modes]
        tables: list[dict[int, Table]] = [{} for _ in self.presolved.modes]
        cuts = [0, *(np.flatnonzero(np.diff(activity) | np.diff(mode)) + 1).tolist(), len(finish)]
        for first, stop in pairwise(cuts):
            i, m, times = int(activity[first]), int(mode[first]), finish[first:stop]
            finishes[i][m] = times.tolist()
            tables[i][m] = np.full(self.presolved.end + 1, np.inf)
            tables[i][m][times] = reduced[first:stop]
        return finishes, tables


class _RowBlock(NamedTuple):
    """A block of rows ≤ `bounds`, in which each of `columns` has its value in the rows first … stop − 1."""

    columns: Ints
    values: Table
    first: Ints
    stop: Ints
    bounds: Table


class _Hiring(NamedTuple):
    """The columns after the placements: by resource and period, units hired, from 0 to `most`."""

    resources: list[ResourceData]
    costs: Table
    most: Table


def relax(
    presolved: Presolved,
    tables: ObjectiveTables,
    limits: Mapping[str, float],
    shares: Mapping[str, int] | None,
    clock: Clock,
) -> ReducedCosts | None:
    """Bound the loss of `tables` within `limits` on other objectives; None if it is too large or too late."""
    if presolved.placement_count > _MAX_COLUMNS or presolved.instance.size * presolved.end > _MAX_CELLS:
        return None
    placements = presolved.placements
    if presolved.instance.renewables and placements.duration.sum() > _MAX_ENTRIES:
        return None
    width, hiring = len(placements.finish), _hiring(presolved, {tables.objective, *limits})
    blocks = [*_rules(presolved, tables.first, hiring), *_limits(presolved, tables, hiring, limits, shares)]
    if sum(int((block.stop - block.first).sum()) for block in blocks) > _MAX_ENTRIES:
        return None
    matrix, bounds = _stack(blocks, width + len(hiring.most))
    constant, placed = tables.separated(presolved, shares)
    obj_values = np.append(placed, hiring.costs * (tables.objective == "hire-cost"))
    duals = _duals(placements, obj_values, hiring.most, matrix, bounds, clock)
    if duals is None:
        return None
    priced = obj_values + matrix.T @ duals
    least = placements.least(priced[:width])
    bound = constant + least.sum() + np.minimum(priced[width:], 0) @ hiring.most - duals @ bounds
    # Sums of floats err in proportion to their terms, and prices may be huge.
    sizes = np.abs(obj_values) + abs(matrix).T @ duals
    size = (
        abs(constant) + len(least) * sizes[:width].max() + sizes[width:] @ hiring.most + duals @ abs(bounds)
    )
    reduced = priced[:width] - least[placements.activity]
    noise = (
        resolution(tables.problem, tables.objective).solver_tolerance / 1000
    )  # in the tables, and in the evaluator
    return ReducedCosts(tables.objective, presolved, float(bound - 1e-13 * size - noise), reduced)


def _hiring(presolved: Presolved, objectives: set[str]) -> _Hiring:
    resources = [
        each for each in presolved.instance.renewables if each.hire_cost and "hire-cost" in objectives
    ]
    pairs = [(resource, period) for resource in resources for period in range(presolved.end)]
    most = [max(0, resource.capacity_at(period) - resource.own_at(period)) for resource, period in pairs]
    return _Hiring(
        resources, np.array([resource.hire_cost for resource, _ in pairs]), np.array(most, dtype=float)
    )


def _rules(presolved: Presolved, first: int, hiring: _Hiring) -> Iterator[_RowBlock]:
    instance, placements, periods = presolved.instance, presolved.placements, range(presolved.end)
    flags = [
        [instance.interruptible(i, m) for m in range(len(row))] for i, row in enumerate(instance.durations)
    ]
    preemptive = placements.pick(flags) > 0
    offsets = np.searchsorted(placements.activity, np.arange(instance.size + 1))
    for arc in instance.arcs:
        source, target = (np.arange(offsets[i], offsets[i + 1]) for i in (arc.source, arc.target))
        yield _link(placements, arc, source if arc.from_finish else source[~preemptive[source]], target)
    for resource in presolved.nonrenewables:
        yield _one_row(placements.pick(resource.demand), resource.capacity[0])
    for resource in presolved.renewables:
        capacity = np.array([resource.capacity_at(period) for period in periods], dtype=float)
        yield from _use(placements, resource, preemptive, capacity, np.arange(0))
    for k, resource in enumerate(hiring.resources):
        own = np.array([resource.own_at(period) for period in periods], dtype=float)
        yield from _use(
            placements, resource, preemptive, own, len(preemptive) + k * len(own) + np.arange(len(own))
        )
    if first > presolved.earliest_end:  # Σ x[finish ≥ first] ≥ 1
        yield _one_row(np.where(placements.finish >= first, -1.0, 0.0), -1)


def _one_row(values: Table, bound: float) -> _RowBlock:
    columns = np.flatnonzero(values)
    return _RowBlock(
        columns, values[columns], np.zeros_like(columns), np.ones_like(columns), np.array([bound], float)
    )


def _link(placements: Columns, arc: Precedence, source: Ints, target: Ints) -> _RowBlock:
    """x[source's time + lag > t] + x[target's time ≤ t] ≤ 1

    Of an interrupted activity's start, it is only known that it is no later than finish − duration.
    """
    ready = placements.finish[source] - placements.duration[source] * (not arc.from_finish) + arc.lag
    begins = placements.finish[target] - placements.duration[target] * (not arc.to_finish)
    low = begins.min()
    count = max(0, ready.max(initial=low) - low)
    first = np.concatenate([np.zeros_like(source), np.minimum(begins - low, count)])
    stop = np.concatenate([np.maximum(ready - low, 0), np.full(len(target), count)])
    return _RowBlock(np.concatenate([source, target]), np.ones(len(first)), first, stop, np.ones(count))


def _use(
    placements: Columns, resource: ResourceData, preemptive: NDArray[np.bool_], levels: Table, hired: Ints
) -> Iterator[_RowBlock]:
    """Σ demand·x[working in t] − hired[t] ≤ levels[t], over the placements that cannot be interrupted

    An interruption only brings work forward, so all placements count in these rows summed up to t.
    `hired` gives a column for each period, or none.
    """
    _, _, duration, finish = placements
    demand, starts, periods = placements.pick(resource.demand), finish - duration, np.arange(len(hired))

    def rows(columns: Ints, values: Table, first: Ints, stop: Ints, until: Ints, bounds: Table) -> _RowBlock:
        values = np.append(values, -np.ones(len(hired)))
        return _RowBlock(
            np.append(columns, hired), values, np.append(first, periods), np.append(stop, until), bounds
        )

    whole = np.flatnonzero((demand > 0) & ~preemptive)
    yield rows(whole, demand[whole], starts[whole], finish[whole], periods + 1, levels)
    if demand[preemptive].any():
        users = np.flatnonzero(demand)
        columns, working = _spans(users, starts[users], finish[users])
        worked = working + 1 - starts[columns]
        stop = np.where(worked == duration[columns], len(levels), working + 1)
        until = np.full(len(hired), len(levels))
        yield rows(columns, demand[columns] * worked, working, stop, until, levels.cumsum())


def _limits(
    presolved: Presolved,
    tables: ObjectiveTables,
    hiring: _Hiring,
    limits: Mapping[str, float],
    shares: Mapping[str, int] | None,
) -> Iterator[_RowBlock]:
    """Σ loss·x ≤ limit, for each other objective"""
    placements = presolved.placements
    for name, limit in limits.items():
        constant, obj_values = ObjectiveTables(tables.problem, name, tables.end, tables.first).separated(
            presolved, shares
        )
        least = placements.least(obj_values)
        span = limit + resolution(tables.problem, name).solver_tolerance - constant - least.sum()
        if math.isfinite(span):
            yield _one_row(
                np.append(obj_values - least[placements.activity], hiring.costs * (name == "hire-cost")), span
            )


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
    placements: Columns, obj_values: Table, most_hired: Table, matrix: csr_matrix, bounds: Table, clock: Clock
) -> Table | None:
    """The duals of min losses·x. An activity may be left out at a high loss, so a solution always exists."""
    count, width = int(placements.activity[-1]) + 1, len(placements.activity)
    obj_values = np.append(
        obj_values[:width] - placements.least(obj_values[:width])[placements.activity], obj_values[width:]
    )
    scale = float(obj_values[:width].max() + obj_values[width:] @ most_hired / count) or 1.0
    choice = csr_matrix((np.ones(width), (placements.activity, np.arange(width))), (count, len(obj_values)))
    relief = csr_matrix(np.minimum(bounds, 0)[:, None] * np.ones(count))
    whole = bmat([[matrix, relief], [choice, identity(count)]], format="csr")
    model: Any = glop.ModelBuilderHelper()  # its stubs misstate the arrays
    solver = glop.ModelSolverHelper("glop")
    model.fill_model_from_sparse_data(
        np.zeros(len(obj_values) + count),
        np.concatenate([np.full(width, np.inf), most_hired, np.full(count, np.inf)]),
        np.append(obj_values / scale, np.full(count, 20.0 * count)),
        np.append(np.full(len(bounds), -np.inf), np.ones(count)),
        np.append(bounds, np.ones(count)),
        whole,
    )
    solver.set_solver_specific_parameters("use_preprocessing: false use_dual_simplex: true")
    with clock.cancelling(solver.interrupt_solve):
        solver.solve(model)
    if not solver.has_solution():
        return None
    duals = scale * np.maximum(0.0, -solver.dual_values()[: len(bounds)])
    return duals if np.isfinite(duals).all() else None
