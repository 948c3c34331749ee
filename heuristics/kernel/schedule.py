"""A schedule as compiled code holds it, and its conversion to and from a plan."""

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct
from psnp_opt.problem.plan import Plan, segments_of

from .data import ProblemArrays


class Schedule(Struct):
    """One schedule, with the room to decode and score it. Copying `row` copies the schedule."""

    row: Ints  # the fields from `order` to `periods` are its parts
    order: Ints  # a precedence-feasible activity list
    mode: Ints  # numbered as in `ProblemArrays`
    start: Ints
    finish: Ints
    times: Ints  # `start`, then `finish`
    shares: Ints  # by payment event
    periods: Ints  # the periods worked, from `first_period[i]`; read only if activity i is interrupted

    free: IntTable  # what is left of the renewables' `available`
    first_used: int = 0  # outside these columns `free` is untouched
    last_used: int = 0
    saved: Ints  # for unscheduling: the row as it was before the pass
    rank: Ints  # by activity, its place in the pass
    not_before: Ints  # like `times`: the signed times that maximum lags require

    makespan: int = 0  # from here on: what `score` found
    violation: float = 0.0  # 0 exactly if the schedule is feasible
    obj_values: Reals  # of the problem's objectives, in minimisation sense
    values: Reals  # likewise for all `OBJECTIVES`; only those that matter are set
    event_time: Ints
    present: Reals  # by account
    nominal: Reals
    balance: Reals  # by time, discounted; kept only with borrowing or for the peak debt
    peak_time: int = 0
    overdraft: float = 0.0  # the debt above the credit limit, summed over time
    load: Ints  # by period; room for one resource's use


def new_schedule(arrays: ProblemArrays) -> Schedule:
    """An undecoded schedule: the problem's order, first modes, and all shares at the first event."""
    size, events, times = arrays.size, len(arrays.cash.amount), len(arrays.cash.discount)
    row = np.zeros(4 * size + events + arrays.first_period[-1], np.int64)
    order, mode, start, finish, shares, periods = np.split(row, np.cumsum([size] * 4 + [events]))
    order[:], mode[:], shares[:1] = arrays.order, arrays.first_mode[:-1], arrays.cash.shares
    return Schedule(
        row=row,
        order=order,
        mode=mode,
        start=start,
        finish=finish,
        times=row[2 * size : 4 * size],
        shares=shares,
        periods=periods,
        free=arrays.renewables.available.copy(),
        obj_values=np.zeros(len(arrays.objectives)),
        saved=row.copy(),
        rank=np.zeros(size, np.int64),
        not_before=np.zeros(2 * size, np.int64),
        values=np.zeros(len(arrays.cash.slopes)),
        present=np.zeros(arrays.cash.present_weight.shape[1]),
        nominal=np.zeros(arrays.cash.present_weight.shape[1]),
        event_time=np.zeros(events, np.int64),
        balance=np.zeros(times),
        load=np.zeros(times, np.int64),
    )


@compiled
def copy_row(source: Ints | Reals, target: Ints | Reals) -> None:
    """Copy an array. A slice assignment does the same, but takes seconds to compile."""
    for k in range(len(source)):
        target[k] = source[k]


@compiled
def interrupted(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    return bool(schedule.finish[i] - schedule.start[i] > arrays.duration[schedule.mode[i]])


@compiled
def count_interruptions(periods: Ints, duration: int) -> int:
    """The gaps between the first `duration` of these working periods."""
    gaps = 0
    for k in range(1, duration):
        gaps += int(periods[k] > periods[k - 1] + 1)
    return gaps


@compiled
def shift(arrays: ProblemArrays, schedule: Schedule, i: int, by: int) -> None:
    """Move all the work of activity i later by this many periods, whatever that violates."""
    for k in range(arrays.duration[schedule.mode[i]] if interrupted(arrays, schedule, i) else 0):
        schedule.periods[arrays.first_period[i] + k] += by
    schedule.start[i] += by
    schedule.finish[i] += by


def activity_list(arrays: ProblemArrays, priorities: Ints) -> Ints:
    """The activities by rising priority number, but each after its predecessors."""
    keys, links = priorities.copy(), arrays.before
    for i in arrays.order:
        keys[i] = keys[links.other[links.first[i] : links.first[i + 1]]].max(initial=keys[i])
    return arrays.order[np.argsort(keys[arrays.order], kind="stable")]


def to_plan(instance: Instance, arrays: ProblemArrays, schedule: Schedule) -> Plan:
    spans = []
    durations = arrays.duration[schedule.mode].tolist()
    for i, (start, finish) in enumerate(zip(schedule.start.tolist(), schedule.finish.tolist(), strict=True)):
        if finish - start > durations[i]:
            spans.append(segments_of(schedule.periods[arrays.first_period[i] :][: durations[i]].tolist()))
        else:
            spans.append(((start, finish),))
    shares = dict(zip(instance.problem.payment_events, schedule.shares.tolist(), strict=False))
    return instance.plan(arrays.mode_number[schedule.mode].tolist(), spans, shares)


def from_plan(instance: Instance, arrays: ProblemArrays, plan: Plan, schedule: Schedule) -> None:
    """Fill `schedule.row` from a feasible plan."""
    schedule.order[:] = arrays.order
    first_mode, numbers = arrays.first_mode.tolist(), arrays.mode_number.tolist()
    for i, activity in enumerate(instance.problem.activities):
        assignment = plan.schedule[activity.id]
        schedule.mode[i] = numbers.index(assignment.mode - 1, first_mode[i], first_mode[i + 1])
        schedule.start[i], schedule.finish[i] = assignment.start, assignment.finish
        if arrays.interruptible[schedule.mode[i]]:
            periods = assignment.periods
            schedule.periods[arrays.first_period[i] :][: len(periods)] = periods
    for e, event in enumerate(instance.problem.payment_events):
        schedule.shares[e] = (plan.shares or {}).get(event, 0)
