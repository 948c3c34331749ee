"""The discounted objectives, without the interest on debt: from the tables, or from the cash itself."""

import math

import numpy as np

from psnp_opt.instance.objective_tables import ObjectiveTables, Table

from . import cash
from .builder import NOISE, BoundedExpr, dated_sum, total
from .element import add_element, add_table
from .resources import hired
from .summands import Summand, priced, with_interruptions
from .variables import Variables


def from_cash(v: Variables, name: str) -> list[Summand]:
    """The sum of the objective's cash items. The model must have a single makespan."""
    timing, makespan = v.problem.timing, v.makespan.times[-1]
    factors, constant = timing.discounts(timing.balance_end(makespan)), 0.0
    if name == "client-npv":
        factors, constant = -factors, -v.problem.contract.client_revenue * timing.discount(makespan)
    if name == "client-saving":
        factors = 1 - factors
    items: list[cash.CashItem] = []
    if name != "holding-cost":
        items += cash.receipts(v)
    if name in ("npv", "gross-npv"):
        items += cash.costs(v)
    if name in ("npv", "holding-cost"):
        items += cash.holding(v)

    def terms(unit: float) -> list[BoundedExpr]:
        scaled = (factors / unit).tolist()
        return [BoundedExpr(math.floor(constant / unit)), *(each.present_value(v, scaled) for each in items)]

    return [Summand(cash.turnover(v), 1 + sum(each.roundings for each in items), terms)]


def from_tables(v: Variables, name: str) -> list[Summand]:
    """Element constraints on the objective's tables."""
    tables = ObjectiveTables(v.problem, name, v.makespan.times[-1], v.makespan.times[0])
    payments, free_shares = tables.payments(v.split), 0
    if v.split is None and v.shares and tables.share.any():
        free_shares = v.problem.contract.payment.shares

    def terms(unit: float) -> list[BoundedExpr]:
        made = [_activity(v, tables, i, unit) for i in range(v.instance.size)]
        made.append(add_table(v, v.makespan, np.floor(tables.by_makespan / unit)))
        made += [add_table(v, v.event(event), np.floor(table / unit)) for event, table in payments.items()]
        if free_shares:
            levels = np.floor(tables.share / unit).astype(int)
            made.append(BoundedExpr(free_shares * int(levels[-1])))
            made.append(dated_sum((levels - levels[-1]).tolist(), 0, v.shares_by, free_shares))
        return made

    roundings = 1 + sum(_roundings(v, i) for i in range(v.instance.size)) + len(payments) + free_shares
    summands = [Summand(cash.turnover(v), roundings, terms)]
    for resource in v.instance.renewables:
        if resource.hire_cost and tables.hiring.any():
            for period, units in hired(v, resource).items():
                summands.append(priced(v, resource.hire_cost * float(tables.hiring[period]), units))
    return summands


def _roundings(v: Variables, i: int) -> int:
    """How many amounts `_activity` rounds down, at most."""
    return 2 + max(v.instance.durations[i]) if i in v.busy else 1


def _activity(v: Variables, tables: ObjectiveTables, i: int, unit: float) -> BoundedExpr:
    """non_preemptive[m][f] or, if an interruption can change it, start[m][s] + finish[m][f] + Σ period[m][t]

    In the second case a table by the finish alone bounds the sum before the start is known.
    """
    modes, finish = v.mode[i], v.finish[i]

    def at_its_finishes(m: int, table: Table) -> Table:
        times, rounded = np.asarray(v.finishes[i][m]), np.full(finish.times[-1] + 1, np.inf)
        rounded[times] = np.floor(table[times] / unit)
        return rounded

    if i not in v.busy or not _interruption_matters(v, tables, i):
        by_finish = {m: at_its_finishes(m, tables.non_preemptive(i, m)) for m in modes}
        return add_element(v, finish, modes, by_finish, exact=True)

    least_by_finish = {m: at_its_finishes(m, tables.least_by_finish(i, m, v.periods(i).start)) for m in modes}
    lower = add_element(v, finish, modes, least_by_finish, exact=False)
    terms = with_interruptions(
        v,
        i,
        start={m: np.floor(tables.start(i, m) / unit) for m in modes},
        period={m: np.floor(tables.period(i, m) / unit) for m in modes},
        finish={m: np.floor(tables.finish(i, m) / unit) for m in modes},
    )
    least, offset, span = total(terms)
    variable = v.equal_to(offset, 0, span)
    v.model.add(least + variable >= lower.least + lower.offset - _roundings(v, i) - NOISE)
    return BoundedExpr(least, variable, span)


def _interruption_matters(v: Variables, tables: ObjectiveTables, i: int) -> bool:
    periods = slice(v.periods(i).start, v.periods(i).stop)
    return any(np.ptp(tables.start(i, m)) or np.ptp(tables.period(i, m)[periods]) for m in v.mode[i])
