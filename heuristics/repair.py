"""Repair of an invalid or partial plan. It takes any problem of `kernel.prepare.SUPPORT`."""

from collections.abc import Mapping

import numpy as np

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.search.job import Job

from .kernel import local_search, operators
from .kernel.archive import new_archive
from .kernel.budget import evaluation_work
from .kernel.calendars import FAR, FORWARD
from .kernel.data import ProblemArrays
from .kernel.modes import NO_MODE
from .kernel.prepare import to_arrays
from .kernel.rng import seeded
from .kernel.schedule import Schedule, activity_list, new_schedule, to_plan
from .kernel.search_state import RETIMING, new_search
from .parallel import MEDIUM_ACCEPTANCE

_MOST_WORK = 2_000_000_000  # a few seconds
_MOST_STEPS = 1_000  # per activity
_PLAIN_STEPS = 10  # per activity: the first moves are not justified, so that the other activities stay


def repair(job: Job, plan: Plan) -> Plan | None:
    """A valid plan that keeps the order, modes and times of `plan` where it can.

    The serial SGS delays what is in the way and adds what is missing. If that is not enough, a local
    search goes on from there until it finds a feasible schedule. Nothing is offered to `job.state`.

    Args:
        job: Gives the problem, the seed and the clock. The SGS runs even if the time is up.
        plan: Any plan. Activities and events that the problem lacks are ignored.

    Returns:
        `plan` itself if it is valid, or None if no valid plan was found.
    """
    if evaluate(job.problem, plan).valid:
        return plan
    if (arrays := to_arrays(job.instance)) is None:
        return None
    unused = new_archive(new_schedule(arrays), np.zeros(len(arrays.objectives)), 1)
    search = new_search(job.instance, arrays, unused, seeded(job.seed))
    search.target_acceptance, search.scalarisation.fits_shares = MEDIUM_ACCEPTANCE, False
    _load_schedule(job.instance, arrays, plan, search.candidate)
    _load_shares(job.instance, arrays, plan.shares or {}, search.candidate)
    with compiling(job):
        operators.repair_modes(search)
        local_search.decode_and_justify(search, FORWARD, 0, 0, False, False)
        local_search.begin(search, local_search.evaluate(search, False))
        for step in range(min(_MOST_STEPS * arrays.size, _MOST_WORK // evaluation_work(arrays))):
            if search.new_points.count or job.clock.expired or arrays.judge.error:
                break
            search.scalarisation.retiming = RETIMING if step > _PLAIN_STEPS * arrays.size else 0.0
            local_search.step(search)
    arrays.judge.raise_error()
    if not search.new_points.count:
        return None
    search.candidate.row[:] = search.new_points.rows[0]
    return to_plan(job.instance, arrays, search.candidate)


def _load_schedule(instance: Instance, arrays: ProblemArrays, plan: Plan, schedule: Schedule) -> None:
    """A missing activity is listed as late as its successors allow, so that it displaces few others."""
    priorities, after = np.zeros(arrays.size, np.int64), arrays.after
    for i in arrays.order[::-1].tolist():
        given = plan.schedule.get(instance.problem.activities[i].id)
        mode = schedule.mode[i] = _nearest_mode(arrays, i, given)
        start = min(max(given.start, 0), arrays.deadline) if given else 0
        duration = arrays.duration[mode]
        schedule.start[i], schedule.finish[i] = start, start + duration
        if (
            given
            and arrays.interruptible[mode]
            and given.start == start
            and _is_ordered(given, arrays.deadline)
        ):
            periods = given.periods[:duration] or [start]
            periods += range(periods[-1] + 1, periods[-1] + 1 + duration - len(periods))
            schedule.periods[arrays.first_period[i] :][:duration], schedule.finish[i] = (
                periods,
                periods[-1] + 1,
            )
        successors = priorities[after.other[after.first[i] : after.first[i + 1]]]
        priorities[i] = min(start if given else successors.min(initial=FAR), arrays.latest_start[i])
    schedule.order[:] = activity_list(arrays, priorities)


def _is_ordered(assignment: Assignment, deadline: int) -> bool:
    times = [time for span in assignment.segments for time in span]
    return times == sorted(times) and times[-1] <= deadline


def _nearest_mode(arrays: ProblemArrays, i: int, given: Assignment | None) -> int:
    """The given mode if it is usable, or else the one whose duration is nearest to the work given.

    An optional activity that the plan lacks stays out.
    """
    usable, absent = range(*arrays.first_mode[i : i + 2]), int(arrays.presence.absent_mode[i])
    if absent != NO_MODE and (given is None or len(usable) == 1):
        return absent
    number, worked = (given.mode - 1, sum(b - a for a, b in given.segments)) if given else (-1, 0)
    return min(
        (mode for mode in usable if mode != absent),
        key=lambda mode: (int(arrays.mode_number[mode]) != number, abs(int(arrays.duration[mode]) - worked)),
    )


def _load_shares(
    instance: Instance, arrays: ProblemArrays, given: Mapping[str, int], schedule: Schedule
) -> None:
    """Keep the largest payments that are allowed, and scale them to the number of shares."""
    counts = [max(0, given.get(event, 0)) for event in instance.problem.payment_events]
    kept = sorted(range(len(counts)), key=lambda e: -counts[e])[: arrays.cash.max_payments]
    if total := sum(counts[e] for e in kept):
        schedule.shares[:] = 0
        schedule.shares[kept] = [counts[e] * arrays.cash.shares // total for e in kept]
        schedule.shares[kept[0]] += arrays.cash.shares - schedule.shares.sum()
