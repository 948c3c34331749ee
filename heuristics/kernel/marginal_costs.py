"""What one activity's time and mode add to the scalarised objective, while the makespan is fixed.

Limits enter by Lagrange multipliers, and interest on debt by its rate in the current schedule.
"""

from psnp_opt.jit.inlining import compiled, inlined

from .calendars import BACKWARD, FORWARD, after_working, calendar_of, nth_period
from .cash import dating, paid_at
from .cash_data import AFTER_FINISH, CHARGES, COST, END, EVENT, HIRING, INCOME, SPREAD, START, TIME_ZERO
from .charge_data import Curves
from .charges import charge_at, periods_charged, total_at
from .data import HIRE_COST, NPV, WEIGHTED_SUM
from .search_state import LocalSearchState, UnitCosts


@compiled
def update_marginal_costs(search: LocalSearchState, makespan: int) -> None:
    arrays, marginal, cash = search.arrays, search.marginal, search.arrays.cash
    weights = marginal.weights
    _update_weights(search)
    marginal.hire, marginal.makespan = weights[HIRE_COST], makespan
    marginal.overdraft = weights[arrays.peak] / search.credit.span
    if not arrays.wants_cash:
        return
    for table in marginal.used_tables:
        for offset in range(0, marginal.tables.shape[1], len(cash.discount)):
            for time in range(offset, offset + makespan + 1):
                marginal.tables[table, time] = 0.0
    for flow in range(len(cash.rate)):
        basis, weight, with_interest = cash.basis[flow], 0.0, -cash.side[flow] * weights[NPV]
        for name in arrays.discounted:
            if name != NPV:
                weight += weights[name] * cash.present_weight[name, cash.account[flow]]
        if basis == HIRING:
            marginal.hire += cash.rate[flow] * (weight + with_interest) * cash.discount[makespan // 2]
        elif basis == COST:
            for supplier in range(cash.pays_supplier.shape[1]):
                if cash.pays_supplier[flow, supplier]:
                    _add_flow(search, flow, weight, with_interest, supplier * len(cash.discount))
        elif basis in (INCOME, CHARGES) or cash.date[flow] == EVENT:
            _add_flow(search, flow, weight, with_interest, 0)


@inlined
def _update_weights(search: LocalSearchState) -> None:
    """Each objective's weight: from the scalarisation, the limits' multipliers and the weighted sum."""
    arrays, marginal, weights = search.arrays, search.marginal, search.marginal.weights
    for name in range(len(weights)):
        weights[name] = 0.0
    for k in range(len(arrays.objectives)):
        weights[arrays.objectives[k]] += search.scalarisation.weights[k]
    for k in range(len(arrays.limited)):
        weights[arrays.limited[k]] += marginal.multipliers[k]
    for k in range(len(arrays.terms)):
        weights[arrays.terms[k]] += arrays.term_weights[k] * weights[WEIGHTED_SUM]
    for k in range(len(arrays.guided)):
        weights[arrays.guides[k]] += weights[arrays.guided[k]]
    for name in arrays.charged:
        weights[name] *= marginal.emphasis


@compiled
def _add_flow(search: LocalSearchState, flow: int, weight: float, with_interest: float, offset: int) -> None:
    """Add to the flow's table, from `offset` on, what one unit of it costs by the time at which it arises."""
    marginal, cash, makespan = search.marginal, search.arrays.cash, search.marginal.makespan
    basis, date, rate = cash.basis[flow], cash.date[flow], cash.rate[flow]
    unit = marginal.income if basis == INCOME else marginal.cost
    table = unit.at_finish
    if basis == CHARGES:
        table = marginal.per_charge
    elif date == EVENT:
        table = marginal.at_event
    elif date == START:
        table = unit.at_start
    elif date == SPREAD:
        table = unit.per_period
    rule, later = dating(cash, flow, makespan), 0.0
    first = makespan if date == END else 0  # a flow at time 0 or at the end is the same for every finish
    last = 0 if date == TIME_ZERO else makespan
    for time in range(makespan, -1, -1):
        paid = paid_at(cash, rule, min(max(time, first), last))
        factor = marginal.debt_factor[paid] if cash.borrows else 1.0
        value = rate * (weight + with_interest * factor) * cash.discount[paid]
        if date == SPREAD:
            unit.after[offset + time] += later
        table[offset + time] += later if date == AFTER_FINISH else value
        later += value


@inlined
def activity_cost(
    search: LocalSearchState, i: int, mode: int, finish: int, direction: int, plain: bool
) -> float:
    """The cost of activity i with this mode and finish, if it is not interrupted and hires nothing."""
    if not plain:
        return _any_cost(search, i, mode, finish, direction)
    obj, hinges = _flow_cost(search, i, mode, finish, direction, 0), search.hinges
    if hinges.in_use:
        obj += (
            search.marginal.weights[hinges.objective] * hinges.rate[mode] * max(0, finish - hinges.time[mode])
        )
    return float(obj)


@compiled
def _any_cost(search: LocalSearchState, i: int, mode: int, finish: int, direction: int) -> float:
    obj = _weighted(search, search.arrays.charges.at_finish, mode, finish)
    if search.arrays.wants_cash:
        obj += _flow_cost(search, i, mode, finish, direction, _offset(search, i))
    if search.arrays.other_charges:
        obj += _other_charges(search, mode, finish, False)
    return obj


@inlined
def _flow_cost(
    search: LocalSearchState, i: int, mode: int, finish: int, direction: int, offset: int
) -> float:
    """The part of `activity_cost` that comes from its income, its cost and its events."""
    arrays, marginal, cash, candidate = search.arrays, search.marginal, search.arrays.cash, search.candidate
    duration, events = arrays.duration[mode], search.memberships
    obj = cash.income[mode] * _unit_cost(marginal.income, duration, finish)
    obj += cash.cost[mode] * _unit_cost(marginal.cost, duration, offset + finish)
    for k in range(events.first[i], events.first[i + 1] if marginal.events else 0):
        e = events.item[k]
        # An event's last activity is credited with moving it earlier, since the others may follow.
        leads = direction == FORWARD and candidate.finish[i] >= candidate.event_time[e]
        time = finish if leads else max(finish, candidate.event_time[e])
        obj += (cash.amount[e] + candidate.shares[e]) * marginal.at_event[time]
    return float(obj)


@compiled
def absence_cost(search: LocalSearchState, i: int, mode: int) -> float:
    """`activity_cost` for the mode that leaves activity i out. Its events stay where they are."""
    candidate, events = search.candidate, search.memberships
    obj = _other_charges(search, mode, 0, False)
    for k in range(events.first[i], events.first[i + 1] if search.marginal.events else 0):
        e = events.item[k]
        amount = search.arrays.cash.amount[e] + candidate.shares[e]
        obj += amount * search.marginal.at_event[candidate.event_time[e]]
    return float(obj)


@inlined
def _offset(search: LocalSearchState, i: int) -> int:
    """Where the tables for the costs of activity i begin."""
    return int(search.arrays.cash.supplier[i] * len(search.arrays.cash.discount))


@inlined
def _weighted(search: LocalSearchState, curves: Curves, mode: int, time: int) -> float:
    obj = 0.0
    for k in range(curves.first[mode], curves.first[mode + 1]):
        obj += charge_at(curves, k, time, search.marginal.weights[curves.objective[k]])
    return obj


@compiled
def _other_charges(search: LocalSearchState, mode: int, finish: int, listed: bool) -> float:
    """The charges at the start and for work, and all that are paid in cash.

    If `listed`, the activity works in `search.periods`, and otherwise without an interruption.
    """
    arrays, per_charge = search.arrays, search.marginal.per_charge
    charges, paid, calendars = arrays.charges, arrays.cash.charges, arrays.calendars
    calendar, duration = calendar_of(calendars, mode), arrays.duration[mode]
    if listed and duration:
        start = search.periods[0]
    else:
        start = max(0, -after_working(calendars, calendar, -finish, duration, BACKWARD))
    obj: float = _weighted(search, charges.at_start, mode, start)
    if not (charges.at_work.in_use or paid.in_use):
        return obj
    obj += per_charge[start] * total_at(paid.at_start, mode, start)
    obj += per_charge[finish] * total_at(paid.at_finish, mode, finish)
    worked = max(periods_charged(arrays, charges.at_work, mode), periods_charged(arrays, paid.at_work, mode))
    for k in range(worked):
        period = search.periods[k] if listed else nth_period(calendars, calendar, start, k)
        obj += _weighted(search, charges.at_work, mode, period)
        obj += per_charge[period + 1] * total_at(paid.at_work, mode, period)
    return obj  # type: ignore[no-any-return]


@inlined
def _unit_cost(unit: UnitCosts, duration: int, finish: int) -> float:
    obj = unit.at_finish[finish]
    if unit.spreads:
        obj += (
            (unit.after[finish - duration] - unit.after[finish]) / duration
            if duration
            else unit.per_period[finish]
        )
    if unit.starts:
        obj += unit.at_start[finish - duration]
    return float(obj)


@compiled
def extra_cost(search: LocalSearchState, i: int, mode: int) -> float:
    """What working in `search.periods` adds to `activity_cost`: amounts that come sooner, and hiring."""
    arrays, marginal, renewables, hire = search.arrays, search.marginal, search.arrays.renewables, 0.0
    for k in range(arrays.duration[mode] if marginal.hire > 0 else 0):
        period = search.periods[k]
        column = min(period, renewables.own.shape[1] - 1)
        for r in range(len(renewables.hire_cost)):
            free = search.candidate.free[renewables.word[r], arrays.origin + period] >> renewables.shift[r]
            idle = renewables.own[r, column] - renewables.capacity[r, column] + (free & renewables.mask[r])
            hire += renewables.hire_cost[r] * max(0, renewables.demand[r, mode] - max(0, idle))
    duration = arrays.duration[mode]
    sooner = arrays.cash.cost[mode] * _sooner(search, marginal.cost, duration, _offset(search, i))
    sooner += arrays.cash.income[mode] * _sooner(search, marginal.income, duration, 0)
    if arrays.other_charges and arrays.interruptible[mode]:
        finish = search.periods[duration - 1] + 1
        sooner += _other_charges(search, mode, finish, True) - _other_charges(search, mode, finish, False)
    return float(sooner + marginal.hire * hire)


@inlined
def _sooner(search: LocalSearchState, unit: UnitCosts, duration: int, offset: int) -> float:
    obj = 0.0
    for k in range(duration if unit.spreads else min(duration, int(unit.starts))):
        period = offset + search.periods[k]
        contiguous = offset + search.periods[duration - 1] - (duration - 1 - k)
        if unit.spreads:
            obj += (unit.per_period[period + 1] - unit.per_period[contiguous + 1]) / duration
        if unit.starts and k == 0:
            obj += unit.at_start[period] - unit.at_start[contiguous]
    return obj
