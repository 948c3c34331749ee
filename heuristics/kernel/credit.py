"""Cash as a resource during justification: what moving one activity does to the overdraft.

The overdraft is the debt, or the exposure, above `Credit.level`, summed over time. A move changes the balance
by the activity's income and cost. Its effect on interest, hiring and charges is left to the next evaluation.
"""

from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Reals

from .calendars import FAR
from .cash import dating, paid_at, value_cash
from .cash_data import AFTER_FINISH, COST, END, EVENT, INCOME, SPREAD, START, TIME_ZERO
from .data import PEAK_EXPOSURE
from .rng import uniform
from .search_state import LocalSearchState


@compiled
def measure_headroom(search: LocalSearchState, makespan: int) -> None:
    """Compute the candidate's unused credit at each time, as if it ended at `makespan`."""
    cash, candidate, credit = search.arrays.cash, search.candidate, search.credit
    candidate.makespan, credit.close = makespan, cash.close[makespan]
    value_cash(search.arrays, candidate)
    balance = candidate.net if search.arrays.peak == PEAK_EXPOSURE else candidate.balance
    for time in range(credit.close + 1):
        credit.headroom[time] = balance[time] + credit.level * credit.discount[time]


@compiled
def lift(search: LocalSearchState, i: int, any_mode: bool) -> None:
    """Note the flows of activity i where it stands, and the most overdraft that moving it could remove."""
    cash, credit, mode = search.arrays.cash, search.credit, search.candidate.mode[i]
    for time in range(credit.first, credit.last + 1):
        credit.own[time] = 0.0
    credit.first, credit.last = _book(search, i, mode, search.candidate.finish[i], credit.own)
    credit.relief, most = 0.0, 0.0
    for time in range(credit.first, credit.last + 1):
        most += abs(credit.own[time])
    for time in range(credit.first, (credit.close if any_mode else credit.last) + 1):
        credit.relief += min(max(0.0, -credit.headroom[time]), most + cash.cost[mode])


@compiled
def overdraft_change(search: LocalSearchState, i: int, mode: int, finish: int, commits: bool) -> float:
    """The rise of the overdraft if the lifted activity works in `search.periods`. It `commits` the move."""
    credit, change, rise = search.credit, 0.0, 0.0
    first, last = _book(search, i, mode, finish, credit.moved)
    first, last = min(first, credit.first), max(last, credit.last)
    # After its last flow, an activity that keeps its mode changes the balance only by some interest.
    for time in range(first, (credit.close if commits or mode != search.candidate.mode[i] else last) + 1):
        change += credit.moved[time] - credit.own[time]
        headroom, credit.moved[time] = credit.headroom[time], 0.0
        rise += min(headroom, 0.0) - min(headroom + change, 0.0)
        if commits:
            credit.headroom[time] = headroom + change
    return rise


@compiled
def _book(search: LocalSearchState, i: int, mode: int, finish: int, net: Reals) -> tuple[int, int]:
    """Add the activity's discounted flows to `net`. Returns the first and the last time that it changed."""
    cash, candidate, events = search.arrays.cash, search.candidate, search.memberships
    duration, makespan, first, last = search.arrays.duration[mode], candidate.makespan, FAR, -1
    for flow in range(len(cash.rate)):
        basis, date, rate = cash.basis[flow], cash.date[flow], cash.side[flow] * cash.rate[flow]
        if date == EVENT:
            for k in range(events.first[i], events.first[i + 1]):
                e = events.item[k]
                amount = rate * (cash.amount[e] + candidate.shares[e])
                if amount:
                    paid = _add(search, flow, max(finish, candidate.event_time[e]), amount, net)
                    first, last = min(first, paid), max(last, paid)
        elif basis in (INCOME, COST):
            amount = rate * cash.size[flow, mode]
            spread = date == SPREAD and duration > 0
            parts = makespan - finish if date == AFTER_FINISH else duration if spread else 1
            amount /= parts if spread else 1
            for k in range(parts if amount else 0):
                time = finish
                if spread:
                    time = search.periods[k] + 1
                elif date == START and duration:
                    time = search.periods[0]
                elif date == AFTER_FINISH:
                    time = finish + 1 + k
                elif date == TIME_ZERO:
                    time = 0
                elif date == END:
                    time = makespan
                paid = _add(search, flow, time, amount, net)
                first, last = min(first, paid), max(last, paid)
    return first, last


@inlined
def _add(search: LocalSearchState, flow: int, time: int, amount: float, net: Reals) -> int:
    cash = search.arrays.cash
    paid = paid_at(cash, dating(cash, flow, search.candidate.makespan), time)
    net[paid] += amount * search.credit.discount[paid]
    return paid


@compiled
def debtor(search: LocalSearchState, default: int) -> int:
    """An activity that has begun, and is not yet paid for, at the peak debt; drawn in proportion to cost."""
    arrays, cash, candidate, time = search.arrays, search.arrays.cash, search.candidate, search.peak_time
    chosen, total = default, 0.0
    for i in search.movable:
        paid = candidate.finish[i]
        for flow in range(len(cash.rate) if candidate.start[i] <= time else 0):
            if cash.basis[flow] == INCOME and cash.date[flow] not in (TIME_ZERO, END):
                paid = paid_at(cash, dating(cash, flow, search.makespan), candidate.finish[i])
        if candidate.start[i] <= time and (paid > time or len(cash.amount)):
            total += arrays.cash.cost[candidate.mode[i]]
            if uniform(search.rng) * total < arrays.cash.cost[candidate.mode[i]]:
                chosen = i
    return int(chosen)
