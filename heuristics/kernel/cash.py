"""The value of a schedule's flows, and the contractor's balance. Balances are kept as present values."""

from typing import TypeAlias

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints

from .cash_data import (
    AFTER_FINISH,
    COST,
    EACH_PERIOD,
    EVENT,
    HIRING,
    INCOME,
    PERIODS_EARLY,
    PERIODS_LATE,
    SHARES,
    SPREAD,
    START,
    TIME_ZERO,
    CashArrays,
)
from .data import NPV, PEAK_DEBT, ProblemArrays
from .schedule import Schedule, interrupted

Dating: TypeAlias = tuple[int, int, int]  # whether it is billed, its row of `delayed`, and the makespan


@compiled
def value_cash(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Set the cash objectives in `schedule.values`, for the makespan in `schedule.makespan`."""
    cash, books = arrays.cash, arrays.cash.borrows or arrays.wants_peak_debt
    for time in range(cash.close[schedule.makespan] + 1 if books else 0):
        schedule.balance[time] = 0.0
    for account in range(len(schedule.present)):
        schedule.present[account] = schedule.nominal[account] = 0.0
    time_events(arrays, schedule)
    for flow in range(len(cash.rate)):
        side = cash.side[flow] * int(books)
        if cash.date[flow] == AFTER_FINISH:
            _add_after_finish(arrays, schedule, flow, side)
        elif cash.basis[flow] == INCOME or cash.basis[flow] == COST:
            _add_by_activity(arrays, schedule, flow, side)
        else:
            _add_by_project(arrays, schedule, flow, side)
    for name in arrays.discounted:
        obj = 0.0
        for account in range(len(schedule.present)):
            obj += cash.present_weight[name, account] * schedule.present[account]
            obj += cash.nominal_weight[name, account] * schedule.nominal[account]
        schedule.values[name] = obj
    if books:
        _accumulate(arrays, schedule)


@inlined
def dating(cash: CashArrays, flow: int, makespan: int) -> Dating:
    """All that decides when a flow is paid. Loops read it once, before they begin."""
    return cash.billed[flow], cash.delay[flow], makespan


@inlined
def paid_at(cash: CashArrays, rule: Dating, time: int) -> int:
    """When the part of a flow that arises at `time` is paid."""
    billed, delay, makespan = rule
    if billed and not cash.intervals:
        time = min(makespan, cash.billing[time])
    elif billed and makespan > 0:
        first = max(1, (time - 1) * cash.intervals // makespan + 1)
        time = (first * makespan + cash.intervals - 1) // cash.intervals
    return int(cash.delayed[delay, time]) if delay else time


@compiled
def time_events(arrays: ProblemArrays, schedule: Schedule) -> None:
    events = arrays.cash.events
    for e in range(len(schedule.event_time)):
        time = 0
        for k in range(events.first[e], events.first[e + 1]):
            time = max(time, schedule.finish[events.item[k]])
        schedule.event_time[e] = time


@inlined
def _pay(cash: CashArrays, schedule: Schedule, rule: Dating, side: int, time: int, amount: float) -> float:
    """The present value of an amount that arises at `time`. It is booked on `side` of the balance."""
    paid = paid_at(cash, rule, time)
    present = amount * cash.discount[paid]
    if side:
        schedule.balance[paid] += side * present
    return float(present)


@compiled
def _add_by_activity(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    cash, account, rate = arrays.cash, arrays.cash.account[flow], arrays.cash.rate[flow]
    present, nominal, date = schedule.present[account], schedule.nominal[account], cash.date[flow]
    rule, incomes = dating(cash, flow, schedule.makespan), cash.basis[flow] == INCOME
    for i in range(arrays.size):
        start, finish, mode = schedule.start[i], schedule.finish[i], schedule.mode[i]
        amount, parts = (
            rate * (cash.income[i] if incomes else cash.cost[mode]),
            arrays.duration[mode],
        )
        nominal += amount
        if date != SPREAD or parts < 2:
            present += _pay(cash, schedule, rule, side, start if date == START else finish, amount)
        elif amount:
            for k in range(parts):
                period = schedule.periods[arrays.first_period[i] + k] if finish - start > parts else start + k
                present += _pay(cash, schedule, rule, side, period + 1, amount / parts)
    schedule.present[account], schedule.nominal[account] = present, nominal


@compiled
def _add_after_finish(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    cash, makespan, present, nominal = arrays.cash, schedule.makespan, 0.0, 0.0
    incomes, rate = cash.basis[flow] == INCOME, cash.rate[flow]
    for i in range(arrays.size):
        size = cash.income[i] if incomes else cash.cost[schedule.mode[i]]
        present += size * (cash.annuity[schedule.finish[i]] - cash.annuity[makespan])
        nominal += size * (makespan - schedule.finish[i])
        for time in range(schedule.finish[i] + 1, makespan + 1 if side else 0):
            schedule.balance[time] += side * rate * size * cash.discount[time]
    schedule.present[cash.account[flow]] += rate * present
    schedule.nominal[cash.account[flow]] += rate * nominal


@compiled
def _add_by_project(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    """A flow that arises at events, in each period, at time 0 or at the end."""
    cash, makespan, basis, date = (
        arrays.cash,
        schedule.makespan,
        arrays.cash.basis[flow],
        arrays.cash.date[flow],
    )
    present, nominal = schedule.present[cash.account[flow]], schedule.nominal[cash.account[flow]]
    rule = dating(cash, flow, makespan)
    for r in range(len(arrays.renewables.hire_cost) if basis == HIRING else 1):
        rate = cash.rate[flow] * (arrays.renewables.hire_cost[r] if basis == HIRING else 1.0)
        if basis == HIRING and not (rate and use_above(arrays, schedule, r, arrays.renewables.own[r])):
            continue
        for k in range(len(cash.amount) if date == EVENT else makespan if date == EACH_PERIOD else 1):
            time, size = 0 if date == TIME_ZERO else makespan, 1.0
            if date == EVENT:
                time, size = schedule.event_time[k], schedule.shares[k] if basis == SHARES else cash.amount[k]
            elif date == EACH_PERIOD:
                time, size = k + 1, schedule.load[k] if basis == HIRING else 1.0
            if basis in (PERIODS_EARLY, PERIODS_LATE):
                size = max(0, (makespan - arrays.project_due) * (1 if basis == PERIODS_LATE else -1))
            nominal += rate * size
            present += _pay(cash, schedule, rule, side, time, rate * size)
    schedule.present[cash.account[flow]], schedule.nominal[cash.account[flow]] = present, nominal


@compiled
def _accumulate(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Turn the booked flows into balances, with interest on debt, and find the peak debt."""
    cash, close, balance = arrays.cash, arrays.cash.close[schedule.makespan], 0.0
    last = cash.close[arrays.deadline] if cash.borrows else 0  # any later, interest could overflow
    for time in range(close + 1):
        if balance < 0 and time <= last:
            balance *= cash.debt_growth[time - 1]
        balance += schedule.balance[time]
        schedule.balance[time] = balance
    if cash.borrows:
        schedule.values[NPV] = -balance
    peak = overdraft = 0.0
    for time in range(close + 1 if arrays.wants_peak_debt else 0):
        debt = -schedule.balance[time] * cash.compound[time]
        overdraft += max(0.0, debt - arrays.credit_limit)
        if debt > peak:
            peak, schedule.peak_time = debt, time
    schedule.values[PEAK_DEBT], schedule.overdraft = peak, overdraft


@compiled
def use_above(arrays: ProblemArrays, schedule: Schedule, r: int, levels: Ints) -> float:
    """The use of renewable r above `levels`, summed over the periods. `schedule.load` gets each period's."""
    change = schedule.load
    for time in range(schedule.makespan + 1):
        change[time] = 0
    for i in range(arrays.size):
        demand = arrays.renewables.demand[r, schedule.mode[i]]
        if interrupted(arrays, schedule, i):
            for k in range(arrays.duration[schedule.mode[i]]):
                period = schedule.periods[arrays.first_period[i] + k]
                change[period] += demand
                change[period + 1] -= demand
        else:
            change[schedule.start[i]] += demand
            change[schedule.finish[i]] -= demand
    use, above = 0, 0.0
    for period in range(schedule.makespan):
        use += change[period]
        schedule.load[period] = max(0, use - levels[min(period, len(levels) - 1)])
        above += schedule.load[period]
    return above
