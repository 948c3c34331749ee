"""What one activity's time and mode add to the scalarised objective, while the makespan is fixed.

Limits enter by Lagrange multipliers, and interest on debt by its rate in the current schedule.
"""

from psnp_opt.jit.inlining import compiled, inlined

from .cash import dating, paid_at
from .cash_data import AFTER_FINISH, COST, EVENT, HIRING, INCOME, SPREAD, START
from .data import HIRE_COST, NPV, PEAK_DEBT, TARDINESS, WEIGHTED_SUM
from .search_state import LocalSearchState, UnitCosts
from .sgs import FORWARD


@compiled
def update_marginal_costs(search: LocalSearchState, makespan: int) -> None:
    arrays, marginal, cash, weights = (
        search.arrays,
        search.marginal,
        search.arrays.cash,
        search.marginal.weights,
    )
    for name in range(len(weights)):
        weights[name] = 0.0
    for k in range(len(arrays.objectives)):
        weights[arrays.objectives[k]] += search.scalarisation.weights[k]
    for k in range(len(arrays.limited)):
        weights[arrays.limited[k]] += marginal.multipliers[k]
    for k in range(len(arrays.terms)):
        weights[arrays.terms[k]] += arrays.term_weights[k] * weights[WEIGHTED_SUM]
    marginal.tardiness, marginal.hire, marginal.makespan = weights[TARDINESS], weights[HIRE_COST], makespan
    marginal.overdraft = weights[PEAK_DEBT] / search.credit.span
    if not arrays.wants_cash:
        return
    for table in marginal.used_tables:
        for time in range(makespan + 1):
            marginal.tables[table, time] = 0.0
    for flow in range(len(cash.rate)):
        basis, date = cash.basis[flow], cash.date[flow]
        if not (basis in (INCOME, COST, HIRING) or date == EVENT):
            continue
        weight, with_interest, rate, later = 0.0, -cash.side[flow] * weights[NPV], cash.rate[flow], 0.0
        for name in arrays.discounted:
            weight += weights[name] * cash.present_weight[name, cash.account[flow]] * (name != NPV)
        if basis == HIRING:
            marginal.hire += rate * (weight + with_interest) * cash.discount[makespan // 2]
            continue
        unit = marginal.income if basis == INCOME else marginal.cost
        table = unit.at_start if date == START else unit.per_period if date == SPREAD else unit.at_finish
        table = marginal.at_event if date == EVENT else table
        rule = dating(cash, flow, makespan)
        for time in range(makespan, -1, -1):
            paid = paid_at(cash, rule, time)
            factor = marginal.debt_factor[paid] if cash.borrows else 1.0
            value = rate * (weight + with_interest * factor) * cash.discount[paid]
            if date == SPREAD:
                unit.after[time] += later
            table[time] += later if date == AFTER_FINISH else value
            later += value


@inlined
def activity_cost(search: LocalSearchState, i: int, mode: int, finish: int, direction: int) -> float:
    """The cost of activity i with this mode and finish, if it is not interrupted and hires nothing."""
    arrays, marginal, cash, candidate = search.arrays, search.marginal, search.arrays.cash, search.candidate
    duration, events = arrays.duration[mode], search.memberships
    obj = cash.income[i] * _unit_cost(marginal.income, duration, finish)
    obj += cash.cost[mode] * _unit_cost(marginal.cost, duration, finish)
    for k in range(events.first[i], events.first[i + 1] if marginal.events else 0):
        e = events.item[k]
        # An event's last activity is credited with moving it earlier, since the others may follow.
        leads = direction == FORWARD and candidate.finish[i] >= candidate.event_time[e]
        time = finish if leads else max(finish, candidate.event_time[e])
        obj += (cash.amount[e] + candidate.shares[e]) * marginal.at_event[time]
    if arrays.wants_tardiness:
        obj += marginal.tardiness * arrays.weight[i] * max(0, finish - arrays.due[i])
    return float(obj)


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
    """What working in `search.periods` adds to `activity_cost`: flows that arise sooner, and hiring."""
    arrays, marginal, renewables, hire = search.arrays, search.marginal, search.arrays.renewables, 0.0
    for k in range(arrays.duration[mode] if marginal.hire > 0 else 0):
        period = search.periods[k]
        column = min(period, renewables.own.shape[1] - 1)
        for r in range(len(renewables.hire_cost)):
            free = search.candidate.free[renewables.word[r], arrays.origin + period] >> renewables.shift[r]
            idle = renewables.own[r, column] - renewables.capacity[r, column] + (free & renewables.mask[r])
            hire += renewables.hire_cost[r] * max(0, renewables.demand[r, mode] - max(0, idle))
    sooner = arrays.cash.cost[mode] * _sooner(search, marginal.cost, arrays.duration[mode])
    sooner += arrays.cash.income[i] * _sooner(search, marginal.income, arrays.duration[mode])
    return float(sooner + marginal.hire * hire)


@inlined
def _sooner(search: LocalSearchState, unit: UnitCosts, duration: int) -> float:
    obj = 0.0
    for k in range(duration if unit.spreads else min(duration, int(unit.starts))):
        period, contiguous = search.periods[k], search.periods[duration - 1] - (duration - 1 - k)
        if unit.spreads:
            obj += (unit.per_period[period + 1] - unit.per_period[contiguous + 1]) / duration
        if unit.starts and k == 0:
            obj += unit.at_start[period] - unit.at_start[contiguous]
    return obj
