"""A schedule's objective values, and how far it is from feasible. Tests hold this to the evaluator."""

from psnp_opt.jit.callbacks import call
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints

from .cash import use_above, value_cash
from .charges import value_charges
from .data import HIRE_COST, WEIGHTED_SUM, ProblemArrays
from .lags import lag_violation
from .presence import presence_violation
from .runs import run_faults
from .schedule import Schedule, interrupted, is_absent

_MOST_VIOLATION = 1e12  # of one limit, so that a penalty on it stays finite


@compiled
def score(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Set `makespan`, `values`, `obj_values` and `violation` of a schedule that a forward SGS could make.

    The violation adds up the periods past the deadline, the activities that fitted nowhere, and the
    violations of non-renewables, time windows, maximum lags, requirements, choices, a judge's rules and
    limits. The shares must be a valid split.
    """
    makespan, lost, hire, values = 0, 0, 0.0, schedule.values
    for i in range(arrays.size):
        makespan = max(makespan, schedule.finish[i])
        lost += int(schedule.start[i] >= arrays.horizon)
    schedule.makespan = makespan
    violation = max(0, makespan - arrays.deadline) + lost + nonrenewable_violation(arrays, schedule.mode)
    if arrays.constrained:
        violation += time_violation(arrays, schedule)
    if arrays.presence.in_use:
        violation += presence_violation(arrays, schedule)
    if arrays.wants_cash:
        value_cash(arrays, schedule)
    for r in range(len(arrays.renewables.hire_cost) if arrays.wants_hire else 0):
        if arrays.renewables.hire_cost[r]:
            hire += arrays.renewables.hire_cost[r] * use_above(arrays, schedule, r, arrays.renewables.own[r])
    values[HIRE_COST] = hire
    if len(arrays.charged):
        value_charges(arrays, schedule)
    # A judge sees only schedules that keep the problem's own rules. The others keep its last values.
    if arrays.judged and violation == 0:
        violation = call(arrays.judge.address, schedule.row.ctypes.data, values.ctypes.data)
    values[WEIGHTED_SUM] = 0.0
    for k in range(len(arrays.terms)):
        values[WEIGHTED_SUM] += arrays.term_weights[k] * values[arrays.terms[k]]
    for k in range(len(arrays.objectives)):
        schedule.obj_values[k] = values[arrays.objectives[k]]
    for k in range(len(arrays.limited)):
        excess = max(0.0, values[arrays.limited[k]] - arrays.epsilons[k])
        if arrays.limited[k] == arrays.peak:  # so that lowering one of several peaks counts too
            excess += schedule.overdraft / arrays.typical_duration
        violation += min(excess / arrays.limit_units[k], _MOST_VIOLATION)
    schedule.violation = violation


@compiled
def score_any(arrays: ProblemArrays, schedule: Schedule) -> None:
    """`score` for any starts from 0 to the horizon, with finishes and periods that fit modes and calendars.

    The violation also counts the periods by which releases and precedences are violated, overloads in
    units and periods, interruptions that are not allowed, and faults in the split of shares.
    """
    score(arrays, schedule)
    violation = float(lag_violation(arrays, arrays.before, schedule))
    for i in range(arrays.size):
        if is_absent(arrays, schedule, i):
            continue
        violation += max(0, arrays.release[i] - schedule.start[i])
        if interrupted(arrays, schedule, i):
            first, duration = arrays.first_period[i], arrays.duration[schedule.mode[i]]
            violation += run_faults(arrays, i, schedule.mode[i], schedule.periods[first:])
            for unit in range(first, first + duration if arrays.fixed[i] else 0):
                violation += abs(schedule.periods[unit] - arrays.fixed_periods[unit])
        elif arrays.fixed[i]:
            violation += abs(schedule.finish[i] - arrays.latest_finish[i])
    for r in range(len(arrays.renewables.capacity)):
        violation += use_above(arrays, schedule, r, arrays.renewables.capacity[r])
    shares = payments = 0
    for e in range(len(schedule.shares)):
        shares += schedule.shares[e]
        payments += int(schedule.shares[e] != 0)
        violation += max(0, -schedule.shares[e])
    violation += abs(shares - arrays.cash.shares) + max(0, payments - arrays.cash.max_payments)
    schedule.violation += violation


@compiled
def time_violation(arrays: ProblemArrays, schedule: Schedule) -> int:
    """The periods by which latest starts, latest finishes and time lags are violated."""
    periods = lag_violation(arrays, arrays.before, schedule) + lag_violation(
        arrays, arrays.max_before, schedule
    )
    for i in range(arrays.size):
        if not is_absent(arrays, schedule, i):
            late_start = schedule.start[i] - arrays.latest_start[i]
            periods += max(0, late_start, schedule.finish[i] - arrays.latest_finish[i])
    return periods


@compiled
def nonrenewable_violation(arrays: ProblemArrays, modes: Ints) -> float:
    """By how many mean demands these modes exceed the non-renewable capacities."""
    over = 0.0
    for r in range(len(arrays.nonrenewable_capacity)):
        used = 0
        for i in range(arrays.size):
            used += arrays.consumption[r, modes[i]]
        over += max(0, used - arrays.nonrenewable_capacity[r]) / arrays.mean_demand[r]
    return over
