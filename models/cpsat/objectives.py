"""Each objective's loss as one whole-number variable, which the plan decides.

Every term is rounded down, so the variable never overstates a loss, and its bounds hold for the
evaluator's values. The unit is so small that all the rounding together stays within half the slack.
Terms are equalities: given only `≥`, CP-SAT reports one plan again and again, a unit lower each time.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from psnp_opt.core.instance import ResourceData
from psnp_opt.core.objectives import DISCOUNTED, resolution

from ..objective_tables import ObjectiveTables, Table
from .builder import TimeVar, weighted
from .cash import DEBT_RANGE, debt_growth, debt_roundings, interest
from .constraints import uses
from .element import BoundedExpr, add_element, add_table, total
from .variables import Variables

_RANGE = 2**48  # the most units in a loss; sums stay far from overflow, and exact as floats
_FINE = 1024  # parts of a grid's step in which reduced losses are counted


class _Rounded(NamedTuple):
    """Terms in whole units, whose sum lies at most `roundings` units below the loss."""

    unit: float
    terms: list[BoundedExpr]
    roundings: int


@dataclass(frozen=True)
class ObjectiveVar:
    """unit × (least + excess) is the loss, or up to `roundings` units less."""

    unit: float
    least: int
    offset: cp_model.IntVar
    span: int
    roundings: int

    def bound(self, offset: float) -> float:
        """The bound on the loss, from this one on `offset`. One unit covers floating-point noise."""
        return self.unit * (self.least + offset - bool(self.roundings))

    def max_offset(self, limit: float) -> int:
        """The greatest `offset` of a plan whose loss is within `limit`."""
        units = limit / self.unit + (1 if self.roundings else 1e-3) - self.least
        return math.floor(min(max(units, -1), self.span))


def add_objective(
    v: Variables, objective: str, ends: tuple[int, int], shares: Mapping[str, int] | None
) -> ObjectiveVar:
    """The loss of `objective`. Where it depends on the end, it is exact only if `ends` is a single end."""
    if objective in DISCOUNTED:
        unit, terms, roundings = _discounted(
            v, ObjectiveTables(v.problem, objective, ends[1], ends[0]), shares
        )
    else:
        unit, terms, roundings = _priced(v, objective)
    least, offset, span = total(terms)
    return ObjectiveVar(unit, least, v.equal_to(offset, 0, span), span, roundings)


def add_reduced_costs(v: Variables, obj: ObjectiveVar, bound: float, reduced: list[dict[int, Table]]) -> None:
    """loss ≥ bound + Σ reduced[i][mode][finish]

    This follows from the other constraints, but gives the search the strength of the linear
    relaxation for the price of one sum. See `relaxation`.
    """
    parts = 1 if obj.roundings else _FINE
    unit = obj.unit / parts

    def rounded(table: Table) -> Table:
        return np.where(table < np.inf, np.floor(np.minimum(table / unit, _RANGE)), np.inf)

    least, offset, _ = total(
        [
            add_element(v, v.finish[i], modes, {m: rounded(reduced[i][m]) for m in modes}, exact=False)
            for i, modes in enumerate(v.mode)
        ]
    )
    least += math.floor(bound / unit) - parts * obj.least - obj.roundings - 1
    v.model.add(parts * obj.offset >= max(-_RANGE * v.instance.size, min(least, _RANGE)) + offset)


def _priced(v: Variables, objective: str) -> _Rounded:
    """Σ price × count. On a grid the unit is its step, and nothing is rounded."""
    counts = _counts(v, objective)
    grid = resolution(v.problem, objective)
    coarsest = sum(price * (count.least + count.span) for price, count in counts) / _RANGE
    exact = grid.on_grid and grid.step >= coarsest
    roundings = 0 if exact else 4 + sum(count.least + count.span for _, count in counts)
    unit = grid.step if exact else max(grid.solver_tolerance / 2 / roundings, coarsest)
    terms = []
    for price, count in counts:
        units = round(price / unit) if exact else math.floor(price / unit)
        terms.append(BoundedExpr(*(units * part for part in count)))
    return _Rounded(unit, terms, roundings)


def _counts(v: Variables, objective: str) -> list[tuple[float, BoundedExpr]]:
    """The prices in `objective`, each with what it is paid for."""
    contract = v.problem.contract
    if objective == "makespan":
        return [(1.0, _beyond(v, v.makespan, 0))]
    if objective == "delay-penalty":
        return [(contract.late_penalty or 0.0, _beyond(v, v.makespan, contract.due or 0))]
    if objective == "hire-cost":
        return [(each.hire_cost, _hired(v, each)) for each in v.instance.renewables if each.hire_cost]
    return [
        (activity.weight, _beyond(v, finish, activity.due))
        for activity, finish in zip(v.problem.activities, v.finish, strict=True)
        if activity.due is not None and activity.weight
    ]


def _beyond(v: Variables, time_var: TimeVar, due: int) -> BoundedExpr:
    """max(0, moment − due)"""
    first, last = time_var.times[0], time_var.times[-1]
    if first >= due:
        return BoundedExpr(first - due, time_var.variable - first, last - first)
    return (
        BoundedExpr(0, v.positive_part(time_var.variable - due, last - due), last - due)
        if last > due
        else BoundedExpr(0)
    )


def _hired(v: Variables, resource: ResourceData) -> BoundedExpr:
    """Σ_t max(0, Σ demand[i,m]·works[i,m,t] − own[t])

    That is at least the work of the chosen modes less all that is owned up to the end.
    """
    hired, owned = [], np.zeros(v.presolved.end + 1)
    for period, terms in uses(v, resource).items():
        v.check_time()
        most = min(sum(demand for demand, _ in terms), resource.capacity_at(period))
        owned[period + 1] = min(most, resource.own_at(period))
        if (span := most - resource.own_at(period)) > 0:
            hired.append(
                BoundedExpr(0, v.positive_part(weighted(terms) - resource.own_at(period), span), span)
            )
    _, offset, span = total(hired)
    if not span or span + owned.sum() > _RANGE:
        return BoundedExpr(0, offset, span)
    count, spared = v.equal_to(offset, 0, span), add_table(v, v.makespan, -owned.cumsum())
    work = sum(
        v.by_mode(i, [demand * duration for demand, duration in zip(*rows, strict=True)])
        for i, rows in enumerate(zip(resource.demand, v.instance.durations, strict=True))
    )
    v.model.add(count >= work + spared.least + spared.offset)
    return BoundedExpr(0, count, span)


def _discounted(v: Variables, tables: ObjectiveTables, shares: Mapping[str, int] | None) -> _Rounded:
    """The tables of `tables`, and interest on debt."""
    problem, contract, payments = v.problem, v.problem.contract, tables.payments(shares)
    borrows = tables.objective == "npv" and contract.borrows and tables.first == tables.end
    free_split = shares is None and bool(tables.share.any())
    roundings = 4 + sum(_roundings(v, i) for i in range(v.instance.size)) + len(payments)
    roundings += contract.payment.shares * free_split
    size, most_units = problem.cash_scale * (1 + contract.holding_rate * tables.end), _RANGE
    if borrows:
        growth = debt_growth(problem, tables.end)
        roundings += math.ceil(growth * debt_roundings(v, tables.end))
        size, most_units = size * growth, DEBT_RANGE
    unit = max(resolution(problem, tables.objective).solver_tolerance / 2 / roundings, size / most_units)

    terms = [_activity(v, tables, i, unit) for i in range(v.instance.size)]
    terms.append(add_table(v, v.makespan, np.floor(tables.by_end / unit)))
    terms += [add_table(v, v.event(event), np.floor(table / unit)) for event, table in payments.items()]
    if free_split:
        terms.append(_negotiated(v, np.floor(tables.share / unit)))
    if borrows:
        terms += interest(v, tables.end, shares, unit, math.ceil(size / unit) + debt_roundings(v, tables.end))
    return _Rounded(unit, terms, roundings)


def _roundings(v: Variables, i: int) -> int:
    """How many amounts `_activity` rounds down, at most."""
    if i not in v.busy:
        return 1
    return 2 + max(v.instance.durations[i]) * (v.problem.contract.costs_paid == "spread")


def _activity(v: Variables, tables: ObjectiveTables, i: int, unit: float) -> BoundedExpr:
    """unbroken[m][f] or, if an interruption can change it, start[m][s] + finish[m][f] + Σ period[m][t]

    The first is never more than the second, and bounds it before the start is known.
    """
    modes, finish = v.mode[i], v.finish[i]
    by_mode = {}
    for m in modes:
        times = np.asarray(v.finishes[i][m])
        by_mode[m] = np.full(finish.times[-1] + 1, np.inf)
        by_mode[m][times] = np.floor(tables.unbroken(i, m)[times] / unit)
    by_finish = i not in v.busy or not any(np.ptp(tables.start(i, m) + tables.period(i, m)) for m in modes)
    unbroken = add_element(v, finish, modes, by_mode, exact=by_finish)
    if by_finish:
        return unbroken

    parts = [
        add_element(v, time_var, modes, {m: np.floor(table(i, m) / unit) for m in modes}, exact=True)
        for time_var, table in ((v.start[i], tables.start), (finish, tables.finish))
    ]
    if v.problem.contract.costs_paid == "spread":
        rates = {m: np.floor(tables.period(i, m) / unit).astype(int).tolist() for m in modes}
        paid = weighted((rates[m][t], v.works(i, m, t)) for m in modes for t in v.busy[i])
        parts.append(BoundedExpr(0, paid, max(rates[m][0] * v.instance.durations[i][m] for m in modes)))
    least, offset, span = total(parts)
    variable = v.equal_to(offset, 0, span)
    v.model.add(least + variable >= unbroken.least + unbroken.offset - _roundings(v, i))
    return BoundedExpr(least, variable, span)


def _negotiated(v: Variables, table: Table) -> BoundedExpr:
    """Σ shares × table[event] = count × table[last] + Σ_t (table[t] − table[t+1]) × shares paid by t"""
    count, levels = v.problem.contract.payment.shares, table.astype(int).tolist()
    drops = [now - then for now, then in pairwise(levels)]
    least = count * sum(drop for drop in drops if drop < 0)
    paid = weighted((drop, v.shares_by(t)) for t, drop in enumerate(drops) if drop)
    return BoundedExpr(count * levels[-1] + least, paid - least, count * sum(map(abs, drops)))
