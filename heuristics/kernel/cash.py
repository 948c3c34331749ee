"""The value of a schedule's flows, and the contractor's balance. Balances are kept as present values."""

from typing import TypeAlias

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints

from .cash_data import (
    AFTER_FINISH,
    CHARGES,
    COST,
    EACH_PERIOD,
    END,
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
from .charges import periods_charged, total_at
from .data import NPV, PEAK_DEBT, PEAK_EXPOSURE, ProblemArrays
from .schedule import Schedule, has_gaps, period_worked

Dating: TypeAlias = tuple[int, int, int]  # whether it is billed, its row of `delayed`, and the makespan


@compiled
def value_cash(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Set the cash objectives in `schedule.values`, for the makespan in `schedule.makespan`."""
    cash, books = arrays.cash, arrays.cash.borrows or arrays.wants_peak
    for time in range(cash.close[schedule.makespan] + 1 if books else 0):
        schedule.balance[time] = 0.0
    if cash.keeps_net:
        for time in range(cash.close[schedule.makespan] + 1):
            schedule.net[time] = 0.0
    for account in range(len(schedule.present)):
        schedule.present[account] = schedule.nominal[account] = 0.0
    time_events(arrays, schedule)
    for flow in range(len(cash.rate)):
        side = cash.side[flow] * int(books)
        if cash.date[flow] == AFTER_FINISH:
            _add_after_finish(arrays, schedule, flow, side)
        elif cash.basis[flow] == CHARGES:
            _add_charges(arrays, schedule, flow, side)
        elif cash.date[flow] != TIME_ZERO and cash.date[flow] != END and cash.basis[flow] in (INCOME, COST):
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
    if cash.keeps_net:
        _accumulate_net(arrays, schedule)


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
        if cash.keeps_net:
            schedule.net[paid] += side * amount
    return float(present)


@compiled
def _add_by_activity(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    cash, account, rate = arrays.cash, arrays.cash.account[flow], arrays.cash.rate[flow]
    present, nominal, date = schedule.present[account], schedule.nominal[account], cash.date[flow]
    rule = dating(cash, flow, schedule.makespan)
    for i in range(arrays.size):
        start, finish, mode = schedule.start[i], schedule.finish[i], schedule.mode[i]
        amount, parts = rate * cash.size[flow, mode], arrays.duration[mode]
        nominal += amount
        if date != SPREAD or parts < 2:
            present += _pay(cash, schedule, rule, side, start if date == START else finish, amount)
        elif amount:
            for k in range(parts):
                period = period_worked(arrays, schedule, i, k) if finish - start > parts else start + k
                present += _pay(cash, schedule, rule, side, period + 1, amount / parts)
    schedule.present[account], schedule.nominal[account] = present, nominal


@compiled
def _add_after_finish(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    cash, makespan, present, nominal = arrays.cash, schedule.makespan, 0.0, 0.0
    rate = cash.rate[flow]
    for i in range(arrays.size):
        size = cash.size[flow, schedule.mode[i]]
        present += size * (cash.annuity[schedule.finish[i]] - cash.annuity[makespan])
        nominal += size * (makespan - schedule.finish[i])
        for time in range(schedule.finish[i] + 1, makespan + 1 if side else 0):
            schedule.balance[time] += side * rate * size * cash.discount[time]
        if cash.keeps_net:
            for time in range(schedule.finish[i] + 1, makespan + 1):
                schedule.net[time] += side * rate * size
    schedule.present[cash.account[flow]] += rate * present
    schedule.nominal[cash.account[flow]] += rate * nominal


@compiled
def _add_charges(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    """The charges that are paid, each at its own time. That of a period's work falls due at its end."""
    cash, charges, makespan = arrays.cash, arrays.cash.charges, schedule.makespan
    _book(cash, schedule, flow, side, makespan, total_at(charges.at_end, 0, makespan))
    for i in range(arrays.size):
        start, finish, mode = schedule.start[i], schedule.finish[i], schedule.mode[i]
        _book(cash, schedule, flow, side, start, total_at(charges.at_start, mode, start))
        _book(cash, schedule, flow, side, finish, total_at(charges.at_finish, mode, finish))
        for k in range(periods_charged(arrays, charges.at_work, mode)):
            period = period_worked(arrays, schedule, i, k)
            _book(cash, schedule, flow, side, period + 1, total_at(charges.at_work, mode, period))


@compiled
def _book(cash: CashArrays, schedule: Schedule, flow: int, side: int, time: int, size: float) -> None:
    """Add a part of a flow, of this size and arising at `time`, to the flow's account."""
    if size:
        account, amount = cash.account[flow], cash.rate[flow] * size
        schedule.nominal[account] += amount
        schedule.present[account] += _pay(
            cash, schedule, dating(cash, flow, schedule.makespan), side, time, amount
        )


@compiled
def _add_by_project(arrays: ProblemArrays, schedule: Schedule, flow: int, side: int) -> None:
    """A flow that arises at events, in each period, at time 0 or at the end."""
    cash, makespan, rate = arrays.cash, schedule.makespan, arrays.cash.rate[flow]
    basis, date, account = cash.basis[flow], cash.date[flow], cash.account[flow]
    present, nominal, rule = (
        schedule.present[account],
        schedule.nominal[account],
        dating(cash, flow, makespan),
    )
    if date == EVENT:
        for e in range(len(cash.amount)):
            amount = rate * (schedule.shares[e] if basis == SHARES else cash.amount[e])
            nominal += amount
            present += _pay(cash, schedule, rule, side, schedule.event_time[e], amount)
    elif basis == HIRING:
        for r in range(len(arrays.renewables.hire_cost)):
            price = rate * arrays.renewables.hire_cost[r]
            if price and use_above(arrays, schedule, r, arrays.renewables.own[r]):
                for period in range(makespan):
                    nominal += price * schedule.load[period]
                    present += _pay(cash, schedule, rule, side, period + 1, price * schedule.load[period])
    else:
        amount = rate * _lump_size(arrays, schedule, flow)
        first = last = 0 if date == TIME_ZERO else makespan
        if date == EACH_PERIOD:
            first = 1
        for time in range(first, last + 1):
            nominal += amount
            present += _pay(cash, schedule, rule, side, time, amount)
    schedule.present[account], schedule.nominal[account] = present, nominal


@inlined
def _lump_size(arrays: ProblemArrays, schedule: Schedule, flow: int) -> float:
    """What the rate is multiplied by, in a flow that does not depend on any activity's time."""
    basis = arrays.cash.basis[flow]
    if basis == PERIODS_EARLY:
        return max(0, arrays.project_due - schedule.makespan)
    if basis == PERIODS_LATE:
        return max(0, schedule.makespan - arrays.project_due)
    if basis not in (INCOME, COST):
        return 1.0
    total = 0.0
    for i in range(arrays.size):
        total += arrays.cash.size[flow, schedule.mode[i]]
    return total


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
    for time in range(close + 1 if arrays.wants_peak else 0):
        debt = -schedule.balance[time] * cash.compound[time]
        overdraft += max(0.0, debt - arrays.credit_limit)
        if debt > peak:
            peak, schedule.peak_time = debt, time
    schedule.values[PEAK_DEBT], schedule.overdraft = peak, overdraft


@compiled
def _accumulate_net(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Turn the net cash into its running sum, and find the peak exposure."""
    total = peak = overdraft = 0.0
    peak_time = 0
    for time in range(arrays.cash.close[schedule.makespan] + 1):
        total += schedule.net[time]
        schedule.net[time] = total
        overdraft += max(0.0, -total - arrays.credit_limit)
        if -total > peak:
            peak, peak_time = -total, time
    schedule.values[PEAK_EXPOSURE] = peak
    if arrays.peak == PEAK_EXPOSURE:
        schedule.peak_time, schedule.overdraft = peak_time, overdraft


@compiled
def use_above(arrays: ProblemArrays, schedule: Schedule, r: int, levels: Ints) -> float:
    """The use of renewable r above `levels`, summed over the periods. `schedule.load` gets each period's."""
    change = schedule.load
    for time in range(schedule.makespan + 1):
        change[time] = 0
    for i in range(arrays.size):
        demand = arrays.renewables.demand[r, schedule.mode[i]]
        if has_gaps(arrays, schedule, i):
            for k in range(arrays.duration[schedule.mode[i]]):
                period = period_worked(arrays, schedule, i, k)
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
