"""The nine objectives, and how far a schedule is from feasible. Tests hold this to the evaluator."""

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints

from .data import AT_START, EQUAL_INTERVALS, LUMP_SUM, PROGRESS, SPREAD, TARDINESS, CashArrays, ProblemArrays
from .schedule import Schedule, interrupted


@compiled
def score(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Set `makespan`, `obj_values` and `violation` of a schedule that keeps its links and renewables.

    Those are all that a forward pass makes. The violation is then the periods past the deadline, plus
    the activities that fitted nowhere, plus `nonrenewable_violation`. The shares must be an allowed split.
    """
    makespan, lost, tardiness = 0, 0, 0.0
    for i in range(arrays.size):
        makespan = max(makespan, schedule.finish[i])
        lost += int(schedule.start[i] >= arrays.horizon)
    schedule.makespan = makespan
    schedule.violation = (
        max(0, makespan - arrays.deadline) + lost + nonrenewable_violation(arrays, schedule.mode)
    )
    npv = gross = holding = client = saving = hire = 0.0
    if arrays.wants_cash:
        cash = arrays.cash
        if cash.debt_growth > 1:
            for time in range(makespan + 1):
                schedule.balance[time] = 0.0
        total, received = _receipts(arrays, schedule)
        spent, holding = _costs(arrays, schedule)
        gross, saving = received - spent, total - received
        npv = _final_balance(arrays, schedule) if cash.debt_growth > 1 else gross - holding
        client = cash.client_revenue * cash.discount[makespan] - received
    for r in range(len(arrays.renewables.hire_cost) if arrays.wants_hire else 0):
        if arrays.renewables.hire_cost[r]:
            hire += arrays.renewables.hire_cost[r] * _use_above(arrays, schedule, r, arrays.renewables.own[r])
    for k in range(len(arrays.objectives)):
        for i in range(arrays.size if arrays.objectives[k] == TARDINESS else 0):
            tardiness += arrays.weight[i] * max(0, schedule.finish[i] - arrays.due[i])
        penalty = arrays.late_penalty * max(0, makespan - arrays.project_due)
        obj_values = (-npv, -gross, holding, -client, -saving, tardiness, float(makespan), penalty, hire)
        schedule.obj_values[k] = obj_values[arrays.objectives[k]]


@compiled
def score_any(arrays: ProblemArrays, schedule: Schedule) -> None:
    """`score` for any starts from 0 to the horizon, with finishes and periods that fit the modes.

    The violation also counts periods by which releases and links are broken, overloads in units and
    periods, and faults in the split of shares.
    """
    score(arrays, schedule)
    links, violation = arrays.before, 0.0
    for i in range(arrays.size):
        violation += max(0, arrays.release[i] - schedule.start[i])
        for k in range(links.first[i], links.first[i + 1]):
            own = schedule.finish[i] if links.at_finish[k] else schedule.start[i]
            violation += max(0, schedule.times[links.moment[k]] + links.lag[k] - own)
    for r in range(len(arrays.renewables.capacity)):
        violation += _use_above(arrays, schedule, r, arrays.renewables.capacity[r])
    shares = payments = 0
    for e in range(len(schedule.shares)):
        shares += schedule.shares[e]
        payments += int(schedule.shares[e] != 0)
        violation += max(0, -schedule.shares[e])
    violation += abs(shares - arrays.cash.shares) + max(0, payments - arrays.cash.max_payments)
    schedule.violation += violation


@compiled
def nonrenewable_violation(arrays: ProblemArrays, modes: Ints) -> float:
    """By how many typical demands these modes overdraw the non-renewable stocks."""
    over = 0.0
    for r in range(len(arrays.nonrenewable_capacity)):
        used = 0
        for i in range(arrays.size):
            used += arrays.consumption[r, modes[i]]
        over += max(0, used - arrays.nonrenewable_capacity[r]) / arrays.mean_demand[r]
    return over


@inlined
def payment_date(cash: CashArrays, finish: int, makespan: int) -> int:
    """When the income of an activity is received."""
    if cash.model == LUMP_SUM:
        return makespan
    if cash.model == PROGRESS:
        return min(makespan, max(1, (finish + cash.interval - 1) // cash.interval) * cash.interval)
    if cash.model == EQUAL_INTERVALS and makespan > 0:
        first = max(1, (finish - 1) * cash.interval // makespan + 1)
        return (first * makespan + cash.interval - 1) // cash.interval
    return finish


@compiled
def time_events(arrays: ProblemArrays, schedule: Schedule) -> None:
    events = arrays.cash.events
    for e in range(len(schedule.event_time)):
        time = 0
        for k in range(events.first[e], events.first[e + 1]):
            time = max(time, schedule.finish[events.item[k]])
        schedule.event_time[e] = time


@compiled
def _receipts(arrays: ProblemArrays, schedule: Schedule) -> tuple[float, float]:
    """Their sum and present value. With borrowing they are also booked on the balance."""
    cash, borrows = arrays.cash, arrays.cash.debt_growth > 1
    total = present = cash.prepayment
    schedule.balance[0] = cash.prepayment
    events = len(cash.amount)
    time_events(arrays, schedule)
    for k in range(events or arrays.size):
        if events:
            time = schedule.event_time[k]
            amount = cash.amount[k] + cash.share_amount * schedule.shares[k]
        else:
            time, amount = payment_date(cash, schedule.finish[k], schedule.makespan), cash.income[k]
        total += amount
        present += amount * cash.discount[time]
        if borrows:
            schedule.balance[time] += amount * cash.discount[time]
    return total, present


@compiled
def _costs(arrays: ProblemArrays, schedule: Schedule) -> tuple[float, float]:
    """The present values of costs and of holding. With borrowing, costs are also booked."""
    cash, borrows = arrays.cash, arrays.cash.debt_growth > 1
    spent = held = 0.0
    for i in range(arrays.size):
        start, finish = schedule.start[i], schedule.finish[i]
        cost, duration = cash.cost[schedule.mode[i]], arrays.duration[schedule.mode[i]]
        held += cost * (cash.annuity[finish] - cash.annuity[schedule.makespan])
        parts = duration if cash.costs_paid == SPREAD and duration else 1
        time = start if cash.costs_paid == AT_START else finish
        for k in range(parts):
            if parts > 1:
                time = 1 + (
                    schedule.periods[arrays.first_period[i] + k] if finish - start > parts else start + k
                )
            present = (cost / parts if parts > 1 else cost) * cash.discount[time]
            spent += present
            if borrows:
                schedule.balance[time] -= present
    return spent, cash.holding_rate * held


@compiled
def _final_balance(arrays: ProblemArrays, schedule: Schedule) -> float:
    """Turn the booked flows into balances, charging holding costs and interest on debt."""
    cash = arrays.cash
    if cash.holding_rate:
        for i in range(arrays.size):
            charge = cash.holding_rate * cash.cost[schedule.mode[i]]
            for time in range(schedule.finish[i] + 1, schedule.makespan + 1):
                schedule.balance[time] -= charge * cash.discount[time]
    balance = 0.0
    for time in range(schedule.makespan + 1):
        if balance < 0 and time <= arrays.deadline:  # past the deadline it could overflow
            balance *= cash.debt_growth
        balance += schedule.balance[time]
        schedule.balance[time] = balance
    return balance


@compiled
def _use_above(arrays: ProblemArrays, schedule: Schedule, r: int, levels: Ints) -> float:
    """The use of renewable r above `levels`, summed over the periods."""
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
        above += max(0, use - levels[min(period, len(levels) - 1)])
    return above
