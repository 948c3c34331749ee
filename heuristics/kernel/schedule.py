"""A schedule as compiled code holds it, and its conversion to and from a plan."""

from functools import lru_cache

import numpy as np

from psnp_opt.base.records import FrozenDict
from psnp_opt.instance.instance import Instance
from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct
from psnp_opt.problem.plan import Assignment, Plan, segments_of

from .calendars import calendar_of, nth_period, working_spans
from .data import ProblemArrays


class Schedule(Struct):
    """One schedule, with the room to decode and score it. Copying `row` copies the schedule.

    An activity that is left out starts and finishes at time 0, so that no event waits for it.
    """

    row: Ints  # the fields from `order` to `periods` are its parts
    order: Ints  # a precedence-feasible activity list
    mode: Ints  # numbered as in `ProblemArrays`
    start: Ints
    finish: Ints
    times: Ints  # `start`, then `finish`
    shares: Ints  # by payment event
    periods: Ints  # the periods worked, from `first_period[i]`; read only if activity i is `interrupted`

    free: IntTable  # what is left of the renewables' `available`
    first_used: int = 0  # outside these columns `free` is untouched
    last_used: int = 0
    saved: Ints  # for unscheduling: the row as it was before the pass
    rank: Ints  # by activity, its place in the pass
    not_before: Ints  # like `times`: the signed times that maximum lags require

    makespan: int = 0  # from here on: what `score` found
    violation: float = 0.0  # 0 exactly if the schedule is feasible
    obj_values: Reals  # of the problem's objectives, in minimisation sense
    values: Reals  # likewise by the kernel's index of an objective; only those that matter are set
    event_time: Ints
    present: Reals  # by account
    nominal: Reals
    balance: Reals  # by time, discounted; kept only with borrowing or for a peak
    net: Reals  # by time, the running sum of the net cash; kept only for the peak exposure
    peak_time: int = 0  # of `ProblemArrays.peak`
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
        net=np.zeros(times),
        load=np.zeros(times, np.int64),
    )


@compiled
def copy_row(source: Ints | Reals, target: Ints | Reals) -> None:
    """Copy an array. A slice assignment does the same, but takes seconds to compile."""
    for k in range(len(source)):
        target[k] = source[k]


@inlined
def is_absent(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    return arrays.presence.in_use and schedule.mode[i] == arrays.presence.absent_mode[i]


@inlined
def has_gaps(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    """Whether activity i stops on the way, for an interruption or for its calendar."""
    return bool(schedule.finish[i] - schedule.start[i] > arrays.duration[schedule.mode[i]])


@inlined
def interrupted(arrays: ProblemArrays, schedule: Schedule, i: int) -> bool:
    """Whether activity i is preemptive and has gaps, so that `schedule.periods` says when it works."""
    return has_gaps(arrays, schedule, i) and arrays.interruptible[schedule.mode[i]] > 0


@compiled
def period_worked(arrays: ProblemArrays, schedule: Schedule, i: int, k: int) -> int:
    """The k-th period, counted from 0, in which activity i works."""
    if interrupted(arrays, schedule, i):
        return int(schedule.periods[arrays.first_period[i] + k])
    return nth_period(arrays.calendars, calendar_of(arrays.calendars, schedule.mode[i]), schedule.start[i], k)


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
    """The schedule as a plan. A judge needs one for each evaluation, so it is made without validation."""
    activities, mode = instance.problem.activities, schedule.mode
    numbers, starts, finishes = (
        (arrays.mode_number[mode] + 1).tolist(),
        schedule.start.tolist(),
        schedule.finish.tolist(),
    )
    gaps = (schedule.finish - schedule.start > arrays.duration[mode]).tolist()
    assignments = {}
    for i in np.flatnonzero(mode != arrays.presence.absent_mode).tolist():
        spans = _spans(arrays, schedule, i) if gaps[i] else ((starts[i], finishes[i]),)
        assignments[activities[i].id] = _assignment(numbers[i], spans)
    shares = None
    if events := instance.problem.payment_events:
        counts = zip(events, schedule.shares.tolist(), strict=True)
        shares = FrozenDict({event: count for event, count in counts if count})
    return Plan.model_construct(schedule=FrozenDict(assignments), shares=shares)


@lru_cache(maxsize=20_000)  # one plan of the largest project; a search's plans have most in common
def _assignment(mode: int, spans: tuple[tuple[int, int], ...]) -> Assignment:
    return Assignment(mode=mode, segments=spans)


def _spans(arrays: ProblemArrays, schedule: Schedule, i: int) -> tuple[tuple[int, int], ...]:
    """The spans in which an activity with gaps works."""
    mode = schedule.mode[i]
    if arrays.interruptible[mode]:
        return segments_of(schedule.periods[arrays.first_period[i] :][: arrays.duration[mode]].tolist())
    return working_spans(
        arrays.calendars, arrays.calendars.of_mode[mode], schedule.start[i], schedule.finish[i]
    )


def from_plan(instance: Instance, arrays: ProblemArrays, plan: Plan, schedule: Schedule) -> None:
    """Fill `schedule.row` from a feasible plan."""
    schedule.order[:] = arrays.order
    first_mode, numbers = arrays.first_mode.tolist(), arrays.mode_number.tolist()
    for i, assignment in enumerate(instance.assignments(plan)):
        schedule.mode[i] = numbers.index(assignment.mode - 1, first_mode[i], first_mode[i + 1])
        schedule.start[i], schedule.finish[i] = assignment.start, assignment.finish
        if arrays.interruptible[schedule.mode[i]]:
            periods = assignment.periods
            schedule.periods[arrays.first_period[i] :][: len(periods)] = periods
    for e, event in enumerate(instance.problem.payment_events):
        schedule.shares[e] = (plan.shares or {}).get(event, 0)
