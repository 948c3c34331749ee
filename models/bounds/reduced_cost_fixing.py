"""Reduced-cost fixing with the time-indexed linear relaxation, solved once before a search.

A column is an activity in a mode with a finish, and each activity takes one. All other rules are rows
A·x ≤ b, which `column_rows` states. For any duals y ≥ 0, every feasible plan has

    obj ≥ bound + Σ activities reduced[its column],   reduced = (c + y·A) − its activity's least

GLOP only suggests the duals. The bound is added up here, so it rests on no solver tolerance. Given an
incumbent, it discards whole makespans, and most columns of the others.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as glop
from scipy.sparse import bmat, csr_matrix, identity

from psnp_opt.instance.mode_arrays import by_period
from psnp_opt.instance.objective_tables import ObjectiveTables, Table
from psnp_opt.instance.presolve import Presolved
from psnp_opt.problem.features import FROM_INSTANCE, MIN_RUN, WORK_SO_FAR, Support
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock

from .column_rows import one_row, rules, stack
from .criteria import debt_times, peaks_in

_RELAXED = MIN_RUN | WORK_SO_FAR | {"activities.max_interruptions", "activities.fixed.segments", "variant"}
SUPPORT = Support("reduced-cost fixing", FROM_INSTANCE - _RELAXED, relaxes=_RELAXED)

# A larger relaxation takes longer than it saves.
_MAX_COLUMNS = 60_000
_MAX_ENTRIES = 600_000
_MAX_WORK_ENTRIES = 50_000  # in one resource's rows of preemptive work, which are dense and slow the simplex
_MAX_CELLS = 5_000_000  # activities × times, which the tables of reduced costs cover
_MAX_DEBT_CELLS = 1_500  # activities × the times at which debt is bounded
_FEWEST_DEBT_TIMES = 4  # two are taken by the close

_ROUNDING = 1e-13  # of the sizes of a sum's terms
# For each activity, the cost of leaving one out of the LP, in units of the dearest column. It caps the duals
# of an LP that has no solution, and is too high to pay in one that has.
_LEAVING_OUT = 20.0


@dataclass(frozen=True)
class ReducedCosts:
    """A bound on `objective`, and the reduced cost of each column of `presolved`."""

    objective: str
    presolved: Presolved
    bound: float
    reduced: Table

    def within(self, epsilon: float) -> tuple[list[dict[int, list[int]]], list[dict[int, Table]]]:
        """By activity and mode, the finishes that `epsilon` allows, and their reduced costs."""
        keep = (self.reduced <= epsilon - self.bound) & self.presolved.placeable
        activity, mode, _, finish = (column[keep] for column in self.presolved.columns)
        reduced = self.reduced[keep]
        finishes: list[dict[int, list[int]]] = [{} for _ in self.presolved.modes]
        tables: list[dict[int, Table]] = [{} for _ in self.presolved.modes]
        mode_changes = np.flatnonzero(np.diff(activity) | np.diff(mode)) + 1
        for first, stop in pairwise([0, *mode_changes.tolist(), len(finish)]):
            i, m, times = int(activity[first]), int(mode[first]), finish[first:stop]
            finishes[i][m] = times.tolist()
            tables[i][m] = np.full(self.presolved.latest_makespan + 1, np.inf)
            tables[i][m][times] = reduced[first:stop]
        return finishes, tables


class _Linear(NamedTuple):
    """constant + coefficients · x."""

    constant: float
    coefficients: Table


class _Costs:
    """Each criterion as a linear lower bound.

    After the columns of `presolved` come the units hired, by resource and period, and then the peaks.

    Attributes:
        first: The least makespan for which the costs hold.
        hired: The resources that have such columns.
        most: The upper bound of each column after those of `presolved`.
        debts: For each peak at some times, the debt then less the peak.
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
        self.first = by_name[names[0]].first
        self._peaks = peaks_in(problem, names)
        at_times = [tables(peak, debt_at=time) for peak in self._peaks for time in self._debt_times()]
        hiring_counts = any(each.hiring.any() for each in (*by_name.values(), *at_times))
        self.hired = [each for each in instance.renewables if each.hire_cost and hiring_counts]

        self.criteria = {name: self._of(by_name[name], problem.objective(name).cash) for name in names}
        self.debts = [self._of(each, {each.objective: -1.0}) for each in at_times]

        spare = [by_period(each.capacity, periods) - by_period(each.own, periods) for each in self.hired]
        self.most = np.append(np.maximum(0, spare), np.zeros(len(self._peaks)))
        if self._peaks:
            self.most[-len(self._peaks) :] = max(0.0, *map(self._greatest, self.debts))

    def _debt_times(self) -> list[int]:
        """The rows of debt are dense, so together they get at most half of the entries."""
        instance, rows = self._presolved.instance, _MAX_ENTRIES // 2 // self._presolved.column_count
        count = min(_MAX_DEBT_CELLS // instance.size, rows) // len(self._peaks)
        return sorted(set(debt_times(instance.problem, self.first, max(_FEWEST_DEBT_TIMES, count))))

    def _of(self, tables: ObjectiveTables, factors: Mapping[str, float]) -> _Linear:
        """The least that the activities add is moved into the constant, so their columns are not negative."""
        columns = self._presolved.columns
        constant, costs = tables.separated(self._presolved, self._shares)
        least = columns.least(costs)
        hiring = [each.hire_cost * tables.hiring[:-1] for each in self.hired]
        peaks = [factors.get(peak, 0.0) for peak in self._peaks]
        coefficients = np.concatenate([costs - least[columns.activity], *hiring, peaks])
        return _Linear(constant + float(least.sum()) - tables.noise, coefficients)

    def _greatest(self, debt: _Linear) -> float:
        of_columns, of_others = np.split(debt.coefficients, [self._presolved.column_count])
        return float(debt.constant - self._presolved.columns.least(-of_columns).sum() + of_others @ self.most)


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
    problem, width = presolved.instance.problem, presolved.column_count
    if not SUPPORT.covers(problem) or _is_too_large(presolved):
        return None
    costs = _Costs(presolved, tables, [objective, *epsilons], shares)
    blocks = list(rules(presolved, costs.first, costs.hired, _MAX_WORK_ENTRIES))
    blocks += [one_row(debt.coefficients, -debt.constant) for debt in costs.debts]
    for name, epsilon in epsilons.items():
        criterion = costs.criteria[name]
        limit = epsilon + resolution(problem, name).solver_tolerance - criterion.constant
        if math.isfinite(limit):
            blocks.append(one_row(criterion.coefficients, limit))
    if sum(block.entries for block in blocks) > _MAX_ENTRIES:
        return None

    constant, coefficients = costs.criteria[objective]
    matrix, rhs = stack(blocks, len(coefficients))
    duals = _duals(presolved, coefficients, costs.most, matrix, rhs, clock)
    if duals is None:
        return None
    of_columns, of_others = np.split(coefficients + matrix.T @ duals, [width])
    of_columns[~presolved.placeable] = np.inf
    least = presolved.columns.least(of_columns)
    bound = constant + least.sum() + np.minimum(of_others, 0) @ costs.most - duals @ rhs

    # Sums of floats err in proportion to their terms, and duals may be huge.
    sizes = np.abs(coefficients) + abs(matrix).T @ duals
    size = abs(constant) + len(least) * sizes[:width].max() + sizes[width:] @ costs.most + duals @ abs(rhs)
    noise = _ROUNDING * size + resolution(problem, objective).solver_tolerance / 1000
    reduced = of_columns - least[presolved.columns.activity]
    return ReducedCosts(objective, presolved, float(bound - noise), reduced)


def _is_too_large(presolved: Presolved) -> bool:
    instance = presolved.instance
    if presolved.column_count > _MAX_COLUMNS or instance.size * presolved.latest_makespan > _MAX_CELLS:
        return True
    return bool(instance.renewables) and presolved.columns.duration.sum() > _MAX_ENTRIES


def _duals(
    presolved: Presolved, costs: Table, most: Table, matrix: csr_matrix, rhs: Table, clock: Clock
) -> Table | None:
    """The duals of min costs·x. An activity may be left out at a high cost, so a solution always exists."""
    count, width = presolved.instance.size, presolved.column_count
    scale = float(costs[:width].max() + costs[width:] @ most / count) or 1.0
    one_column_each = csr_matrix(
        (np.ones(width), (presolved.columns.activity, np.arange(width))), (count, len(costs))
    )
    relief = csr_matrix(np.minimum(rhs, 0)[:, None] * np.ones(count))  # for the rows that x = 0 would break
    whole = bmat([[matrix, relief], [one_column_each, identity(count)]], format="csr")
    variable_lows = np.zeros(len(costs) + count)
    variable_highs = np.concatenate(
        [np.where(presolved.placeable, np.inf, 0.0), most, np.full(count, np.inf)]
    )
    objective = np.append(costs / scale, np.full(count, _LEAVING_OUT * count))
    row_lows = np.append(np.full(len(rhs), -np.inf), np.ones(count))
    row_highs = np.append(rhs, np.ones(count))

    model: Any = glop.ModelBuilderHelper()  # its stubs misstate the arrays
    model.fill_model_from_sparse_data(variable_lows, variable_highs, objective, row_lows, row_highs, whole)
    solver = glop.ModelSolverHelper("glop")
    most_steps = 1000 + 5 * sum(whole.shape)  # GLOP can cycle for ever on a badly scaled program
    solver.set_solver_specific_parameters(
        f"use_preprocessing: false use_dual_simplex: true max_number_of_iterations: {most_steps}"
    )
    with clock.cancelling(solver.interrupt_solve):
        solver.solve(model)
    if not solver.has_solution():
        return None
    duals = scale * np.maximum(0.0, -solver.dual_values()[: len(rhs)])
    return duals if np.isfinite(duals).all() else None
