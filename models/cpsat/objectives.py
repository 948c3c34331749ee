"""Each objective, in minimisation sense, as one integer variable that the plan determines.

Every term is rounded down, so the variable never overstates a value, and its bounds hold for the
evaluator's values. Where 64 bits allow, the unit is so small that all rounding together stays within
half the solver tolerance. Terms are equalities: given only `≥`, CP-SAT reports one plan again and
again, a unit lower each time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from psnp_opt.instance.instance import ResourceData
from psnp_opt.instance.objective_tables import ObjectiveTables, Table
from psnp_opt.problem.objectives import CASH, DISCOUNTED, resolution, sign
from psnp_opt.search.protocols import Subproblem

from . import cash
from .balance import Balance
from .builder import NOISE, BoundedExpr, TimeVar, dated_sum, product_error, total, weighted
from .constraints import hired, usage
from .element import add_element, add_table
from .variables import Variables

_RANGE = 2**48  # the most units in a rounded objective; sums stay far from overflow
_EXACT_RANGE = 2**52  # the most steps in an objective on a grid; a float still holds each value
_FINE = 1024  # parts of a grid's step in which reduced costs are counted


class _Summand(NamedTuple):
    """A part of an objective, which `terms(unit)` adds to the model.

    It is at most `size` in magnitude. The terms understate it by at most `roundings` units plus `error`.
    """

    size: float
    roundings: int
    terms: Callable[[float], list[BoundedExpr]]
    error: float = 0.0


@dataclass(frozen=True)
class ObjectiveVar:
    """unit × (least + offset) is the objective's value, or up to `error` units less."""

    unit: float
    least: int
    offset: cp_model.IntVar
    span: int
    error: float

    def bound(self, offset: float) -> float:
        """The lower bound on the objective that follows from this one on `offset`."""
        return self.unit * (self.least + offset - NOISE * bool(self.error))

    def max_offset(self, epsilon: float) -> int:
        """The greatest `offset` of a plan whose value is at most `epsilon`."""
        units = min(max(epsilon / self.unit, -1e30), 1e30)
        units = math.floor(units + (NOISE if self.error else 1e-3) + 4e-16 * abs(units)) - self.least
        return min(max(units, -1), self.span)


class ObjectiveBuilder:
    """Adds the criteria of one subproblem to its model, each once.

    An objective that `needs_fixed_makespan` is right only if the model has a single makespan.

    Args:
        tables: Whether discounted objectives come from `ObjectiveTables`. Otherwise they are summed
            from `cash`, which is slower to solve and needs a single makespan.
    """

    def __init__(self, v: Variables, subproblem: Subproblem, *, tables: bool = True) -> None:
        self._v, self._subproblem, self._tables = v, subproblem, tables
        self._made: dict[str, ObjectiveVar] = {}

    @cached_property
    def _balance(self) -> Balance:
        return Balance(self._v, self._subproblem)

    def __getitem__(self, name: str) -> ObjectiveVar:
        if name not in self._made:
            unit, terms, error = self._on_grid(name) or self._rounded(name)
            least, offset, span = total(terms)
            self._made[name] = ObjectiveVar(unit, least, self._v.equal_to(offset, 0, span), span, error)
        return self._made[name]

    def add_epsilon_constraints(self) -> None:
        for name, epsilon in self._subproblem.epsilons.items():
            if name == "peak-debt":
                _ = self._balance  # which keeps each time's debt within the epsilon
            else:
                self._v.model.add(self[name].offset <= self[name].max_offset(epsilon))
        if self._subproblem.epsilons_above:
            self._add_epsilons_above()

    def _add_epsilons_above(self) -> None:
        """objective > level ⇒ its epsilons

        The search decides the levels first, from the lowest on. It so refutes one zone after another, and
        its bound rises with each. Left to its own branching it can take longer than separate solves.
        """
        model, obj, passes = self._v.model, self[self._subproblem.objective], []
        for level, epsilons in self._subproblem.epsilons_above.items():
            passes.append(above := self._v.literal())
            model.add(obj.offset <= obj.max_offset(level)).only_enforce_if(~above)
            model.add(obj.offset > obj.max_offset(level)).only_enforce_if(above)
            for name, epsilon in epsilons.items():
                model.add(self[name].offset <= self[name].max_offset(epsilon)).only_enforce_if(above)
        model.add_decision_strategy(passes, cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)

    def add_reduced_costs(self, name: str, bound: float, reduced: list[dict[int, Table]]) -> None:
        """objective ≥ bound + Σ reduced[i][mode][finish]

        This follows from the other constraints, but gives the search the strength of the linear
        relaxation for the price of one sum. See `reduced_cost_fixing`.
        """
        v, obj = self._v, self[name]
        if obj.error > obj.span:  # it would say nothing
            return
        parts = 1 if obj.error else _FINE
        unit = obj.unit / parts

        def rounded(table: Table) -> Table:
            return np.where(table < np.inf, np.floor(np.minimum(table / unit, _RANGE)), np.inf)

        least, offset, _ = total(
            [
                add_element(v, v.finish[i], modes, {m: rounded(reduced[i][m]) for m in modes}, exact=False)
                for i, modes in enumerate(v.mode)
            ]
        )
        least += math.floor(bound / unit) - parts * obj.least - math.ceil(obj.error) - 1
        if parts * obj.span <= _FINE * _RANGE:
            v.model.add(parts * obj.offset >= max(-_RANGE * v.instance.size, min(least, _RANGE)) + offset)

    def _on_grid(self, name: str) -> tuple[float, list[BoundedExpr], float] | None:
        """Σ price × count in the grid's steps, with nothing rounded; None if that cannot be done."""
        grid = resolution(self._v.problem, name)
        if not grid.on_grid:
            return None
        prices = [
            (round(weight * price / grid.step), count)
            for term, weight in self._v.problem.terms_of(name).items()
            for price, count in self._counts(term)
        ]
        if sum(steps * (abs(count.least) + count.span) for steps, count in prices) > _EXACT_RANGE:
            return None
        return grid.step, [BoundedExpr(*(steps * part for part in count)) for steps, count in prices], 0

    def _rounded(self, name: str) -> tuple[float, list[BoundedExpr], float]:
        problem = self._v.problem
        summands = [
            (weight, each) for term, weight in problem.terms_of(name).items() for each in self._summands(term)
        ]
        roundings = 2 * NOISE + sum(each.roundings for _, each in summands)
        size = sum(weight * each.size for weight, each in summands)
        unit = max(resolution(problem, name).solver_tolerance / 2 / roundings, size / _RANGE)
        terms = [term for weight, each in summands for term in each.terms(unit / weight)]
        return unit, terms, roundings + sum(weight * each.error for weight, each in summands) / unit

    def _summands(self, name: str) -> list[_Summand]:
        v = self._v
        if name not in CASH:
            return [_priced(v, price, count) for price, count in self._counts(name)]
        summands = []
        if name in DISCOUNTED:
            summands += _from_tables(v, name) if self._tables else _from_cash(v, name)
        if name == "npv" and v.problem.contract.borrows:
            b = self._balance
            summands.append(_Summand(b.max_interest, 2, lambda unit: [b.interest(unit)], b.interest_error))
        if name == "peak-debt":
            b = self._balance
            summands.append(_Summand(b.max_peak, 2, lambda unit: [b.peak_debt(unit)], b.peak_error))
        return summands

    def _counts(self, name: str) -> list[tuple[float, BoundedExpr]]:
        """The prices in an objective that is not cash, each with what it is paid for."""
        v, contract = self._v, self._v.problem.contract
        if name in v.own_objectives:
            objective, expression = v.own_objectives[name]
            return expression.counts(sign(objective))
        if name == "makespan":
            return [(1.0, _lateness(v, v.makespan, 0))]
        if name == "delay-penalty":
            return [(contract.late_penalty or 0.0, _lateness(v, v.makespan, contract.due or 0))]
        if name == "hire-cost":
            return [(each.hire_cost, _all_hired(v, each)) for each in v.instance.renewables if each.hire_cost]
        assert name == "tardiness"
        return [
            (activity.weight, _lateness(v, finish, activity.due))
            for activity, finish in zip(v.problem.activities, v.finish, strict=True)
            if activity.due is not None and activity.weight
        ]


def _priced(v: Variables, price: float, count: BoundedExpr) -> _Summand:
    size = price * (abs(count.least) + count.span)
    return _Summand(size, product_error(count.span), lambda unit: [v.times(count, price / unit)])


def _lateness(v: Variables, time: TimeVar, due: int) -> BoundedExpr:
    """max(0, time − due)"""
    first, last = time.times[0], time.times[-1]
    if first >= due:
        return BoundedExpr(first - due, time.variable - first, last - first)
    if last <= due:
        return BoundedExpr(0)
    return BoundedExpr(0, v.positive_part(time.variable - due, last - due), last - due)


def _all_hired(v: Variables, resource: ResourceData) -> BoundedExpr:
    """Σ_t hired[t], which is at least the work of the chosen modes less all that is owned by the makespan"""
    _, offset, span = total(list(hired(v, resource).values()))
    owned = np.zeros(v.makespan.times[-1] + 1)
    for period, terms in usage(v, resource).items():
        most = min(sum(demand for demand, _ in terms), resource.capacity_at(period))
        owned[period + 1] = min(most, resource.own_at(period))
    if not span or span + owned.sum() > _RANGE:
        return BoundedExpr(0, offset, span)
    count, spared = v.equal_to(offset, 0, span), add_table(v, v.makespan, -owned.cumsum())
    work = sum(
        v.by_mode(i, [demand * duration for demand, duration in zip(*rows, strict=True)])
        for i, rows in enumerate(zip(resource.demand, v.instance.durations, strict=True))
    )
    v.model.add(count >= work + spared.least + spared.offset)
    return BoundedExpr(0, count, span)


def _from_cash(v: Variables, name: str) -> list[_Summand]:
    """A discounted objective as the sum of its cash items, without the interest on debt."""
    timing, makespan = v.problem.timing, v.makespan.times[-1]
    factors, constant = timing.discounts(timing.close(makespan)), 0.0
    if name == "client-npv":
        factors, constant = -factors, -v.problem.contract.client_revenue * timing.discount(makespan)
    if name == "client-saving":
        factors = 1 - factors
    items = [] if name == "holding-cost" else list(cash.receipts(v))
    items += cash.costs(v) if name in ("npv", "gross-npv") else ()
    items += cash.holding(v) if name in ("npv", "holding-cost") else ()

    def terms(unit: float) -> list[BoundedExpr]:
        scaled = (factors / unit).tolist()
        return [BoundedExpr(math.floor(constant / unit)), *(each.present_value(v, scaled) for each in items)]

    return [_Summand(cash.turnover(v), 1 + sum(each.roundings for each in items), terms)]


def _from_tables(v: Variables, name: str) -> list[_Summand]:
    """A discounted objective as element constraints on its tables, without the interest on debt."""
    tables = ObjectiveTables(v.problem, name, v.makespan.times[-1], v.makespan.times[0])
    payments, count = tables.payments(v.split), v.problem.contract.payment.shares
    free_split = v.split is None and bool(v.shares) and bool(tables.share.any())

    def terms(unit: float) -> list[BoundedExpr]:
        made = [_activity(v, tables, i, unit) for i in range(v.instance.size)]
        made.append(add_table(v, v.makespan, np.floor(tables.by_makespan / unit)))
        made += [add_table(v, v.event(event), np.floor(table / unit)) for event, table in payments.items()]
        if free_split:
            levels = np.floor(tables.share / unit).astype(int)
            made.append(BoundedExpr(count * int(levels[-1])))
            made.append(dated_sum((levels - levels[-1]).tolist(), 0, v.shares_by, count))
        return made

    roundings = 1 + sum(_roundings(v, i) for i in range(v.instance.size)) + len(payments) + count * free_split
    return [_Summand(cash.turnover(v), roundings, terms)] + [
        _priced(v, resource.hire_cost * float(tables.hiring[period]), units)
        for resource in v.instance.renewables
        if resource.hire_cost and tables.hiring.any()
        for period, units in hired(v, resource).items()
    ]


def _roundings(v: Variables, i: int) -> int:
    """How many amounts `_activity` rounds down, at most."""
    return 2 + max(v.instance.durations[i]) if i in v.busy else 1


def _activity(v: Variables, tables: ObjectiveTables, i: int, unit: float) -> BoundedExpr:
    """non_preemptive[m][f] or, if an interruption can change it, start[m][s] + finish[m][f] + Σ period[m][t]

    In the second case a table by the finish alone bounds the sum before the start is known.
    """
    modes, start, finish = v.mode[i], v.start[i], v.finish[i]
    periods = slice(v.periods(i).start, v.periods(i).stop)
    by_finish = i not in v.busy or not any(
        np.ptp(tables.start(i, m)) or np.ptp(tables.period(i, m)[periods]) for m in modes
    )
    by_mode = {}
    for m in modes:
        table = tables.non_preemptive(i, m) if by_finish else tables.least_by_finish(i, m, start.times[0])
        times = np.asarray(v.finishes[i][m])
        by_mode[m] = np.full(finish.times[-1] + 1, np.inf)
        by_mode[m][times] = np.floor(table[times] / unit)
    lower = add_element(v, finish, modes, by_mode, exact=by_finish)
    if by_finish:
        return lower

    at_finish, parts = {m: np.floor(tables.finish(i, m) / unit) for m in modes}, []
    for m in modes:
        rates, duration = np.floor(tables.period(i, m)[periods] / unit), v.instance.durations[i][m]
        at_finish[m] += duration * rates.min()
        extra = (rates - rates.min()).astype(int).tolist()
        if duration and any(extra):
            paid = weighted((rate, v.works(i, m, t)) for t, rate in enumerate(extra, periods.start) if rate)
            parts.append(BoundedExpr(0, paid, duration * max(extra)))
    parts.append(add_element(v, finish, modes, at_finish, exact=True))
    parts.append(
        add_element(v, start, modes, {m: np.floor(tables.start(i, m) / unit) for m in modes}, exact=True)
    )
    least, offset, span = total(parts)
    variable = v.equal_to(offset, 0, span)
    v.model.add(least + variable >= lower.least + lower.offset - _roundings(v, i) - NOISE)
    return BoundedExpr(least, variable, span)
