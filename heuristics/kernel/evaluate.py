"""The nine objectives, and how far a schedule is from feasible. Tests hold this to the evaluator."""

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints

from .data import AT_START, EQUAL_INTERVALS, LUMP_SUM, PROGRESS, SPREAD, TARDINESS, Cash, Layout
from .schedule import Schedule, interrupted


@compiled
def score(layout: Layout, schedule: Schedule) -> None:
    """Set `end`, `obj_values` and `violation` of a schedule that keeps its links, releases and renewables.

    Those are all that a forward pass makes. The violation is then the periods past the deadline, plus
    the activities that fitted nowhere, plus `excess`. The shares must be an allowed split.
    """
    end, lost, tardiness = 0, 0, 0.0
    for i in range(layout.size):
        end = max(end, schedule.finish[i])
        lost += int(schedule.start[i] >= layout.horizon)
    schedule.end = end
    schedule.violation = max(0, end - layout.deadline) + lost + excess(layout, schedule.mode)
    npv = gross = holding = client = saving = hire = 0.0
    if layout.wants_cash:
        cash = layout.cash
        if cash.debt_growth > 1:
            for time in range(end + 1):
                schedule.balance[time] = 0.0
        total, received = _receipts(layout, schedule)
        spent, holding = _costs(layout, schedule)
        gross, saving = received - spent, total - received
        npv = _final_balance(layout, schedule) if cash.debt_growth > 1 else gross - holding
        client = cash.client_revenue * cash.discount[end] - received
    for r in range(len(layout.renewables.hire_cost) if layout.wants_hire else 0):
        if layout.renewables.hire_cost[r]:
            hire += layout.renewables.hire_cost[r] * _use_above(layout, schedule, r, layout.renewables.own[r])
    for k in range(len(layout.objectives)):
        for i in range(layout.size if layout.objectives[k] == TARDINESS else 0):
            tardiness += layout.weight[i] * max(0, schedule.finish[i] - layout.due[i])
        penalty = layout.late_penalty * max(0, end - layout.project_due)
        obj_values = (-npv, -gross, holding, -client, -saving, tardiness, float(end), penalty, hire)
        schedule.obj_values[k] = obj_values[layout.objectives[k]]


@compiled
def score_any(layout: Layout, schedule: Schedule) -> None:
    """`score` for any starts from 0 to the horizon, with finishes and periods that fit the modes.

    The violation also counts periods by which releases and links are broken, overloads in units and
    periods, and faults in the split of shares.
    """
    score(layout, schedule)
    links, broken = layout.before, 0.0
    for i in range(layout.size):
        broken += max(0, layout.release[i] - schedule.start[i])
        for k in range(links.first[i], links.first[i + 1]):
            own = schedule.finish[i] if links.at_finish[k] else schedule.start[i]
            broken += max(0, schedule.times[links.moment[k]] + links.lag[k] - own)
    for r in range(len(layout.renewables.capacity)):
        broken += _use_above(layout, schedule, r, layout.renewables.capacity[r])
    shares = payments = 0
    for e in range(len(schedule.shares)):
        shares += schedule.shares[e]
        payments += int(schedule.shares[e] != 0)
        broken += max(0, -schedule.shares[e])
    broken += abs(shares - layout.cash.shares) + max(0, payments - layout.cash.max_payments)
    schedule.violation += broken


@compiled
def excess(layout: Layout, modes: Ints) -> float:
    """By how many typical demands these modes overdraw the non-renewable stocks."""
    over = 0.0
    for r in range(len(layout.stock)):
        used = 0
        for i in range(layout.size):
            used += layout.consumption[r, modes[i]]
        over += max(0, used - layout.stock[r]) / layout.portion[r]
    return over


@inlined
def payment_date(cash: Cash, finish: int, end: int) -> int:
    """When the income of an activity is received."""
    if cash.model == LUMP_SUM:
        return end
    if cash.model == PROGRESS:
        return min(end, max(1, (finish + cash.interval - 1) // cash.interval) * cash.interval)
    if cash.model == EQUAL_INTERVALS and end > 0:
        first = max(1, (finish - 1) * cash.interval // end + 1)
        return (first * end + cash.interval - 1) // cash.interval
    return finish


@compiled
def time_events(layout: Layout, schedule: Schedule) -> None:
    events = layout.cash.events
    for e in range(len(schedule.event_time)):
        time = 0
        for k in range(events.first[e], events.first[e + 1]):
            time = max(time, schedule.finish[events.item[k]])
        schedule.event_time[e] = time


@compiled
def _receipts(layout: Layout, schedule: Schedule) -> tuple[float, float]:
    """Their sum and present value. With borrowing they are also booked on the balance."""
    cash, borrows = layout.cash, layout.cash.debt_growth > 1
    total = present = cash.prepayment
    schedule.balance[0] = cash.prepayment
    events = len(cash.amount)
    time_events(layout, schedule)
    for k in range(events or layout.size):
        if events:
            time = schedule.event_time[k]
            amount = cash.amount[k] + cash.share_amount * schedule.shares[k]
        else:
            time, amount = payment_date(cash, schedule.finish[k], schedule.end), cash.income[k]
        total += amount
        present += amount * cash.discount[time]
        if borrows:
            schedule.balance[time] += amount * cash.discount[time]
    return total, present


@compiled
def _costs(layout: Layout, schedule: Schedule) -> tuple[float, float]:
    """The present values of costs and of holding. With borrowing, costs are also booked."""
    cash, borrows = layout.cash, layout.cash.debt_growth > 1
    spent = held = 0.0
    for i in range(layout.size):
        start, finish = schedule.start[i], schedule.finish[i]
        cost, duration = cash.cost[schedule.mode[i]], layout.duration[schedule.mode[i]]
        held += cost * (cash.annuity[finish] - cash.annuity[schedule.end])
        parts = duration if cash.costs_paid == SPREAD and duration else 1
        time = start if cash.costs_paid == AT_START else finish
        for k in range(parts):
            if parts > 1:
                time = 1 + (
                    schedule.periods[layout.first_period[i] + k] if finish - start > parts else start + k
                )
            present = (cost / parts if parts > 1 else cost) * cash.discount[time]
            spent += present
            if borrows:
                schedule.balance[time] -= present
    return spent, cash.holding_rate * held


@compiled
def _final_balance(layout: Layout, schedule: Schedule) -> float:
    """Turn the booked flows into balances, charging holding costs and interest on debt."""
    cash = layout.cash
    if cash.holding_rate:
        for i in range(layout.size):
            charge = cash.holding_rate * cash.cost[schedule.mode[i]]
            for time in range(schedule.finish[i] + 1, schedule.end + 1):
                schedule.balance[time] -= charge * cash.discount[time]
    balance = 0.0
    for time in range(schedule.end + 1):
        if balance < 0 and time <= layout.deadline:  # past the deadline it could overflow
            balance *= cash.debt_growth
        balance += schedule.balance[time]
        schedule.balance[time] = balance
    return balance


@compiled
def _use_above(layout: Layout, schedule: Schedule, r: int, levels: Ints) -> float:
    """The use of renewable r above `levels`, summed over the periods."""
    change = schedule.load
    for time in range(schedule.end + 1):
        change[time] = 0
    for i in range(layout.size):
        demand = layout.renewables.demand[r, schedule.mode[i]]
        if interrupted(layout, schedule, i):
            for k in range(layout.duration[schedule.mode[i]]):
                period = schedule.periods[layout.first_period[i] + k]
                change[period] += demand
                change[period + 1] -= demand
        else:
            change[schedule.start[i]] += demand
            change[schedule.finish[i]] -= demand
    use, above = 0, 0.0
    for period in range(schedule.end):
        use += change[period]
        above += max(0, use - levels[min(period, len(levels) - 1)])
    return above
