"""The evaluator's first half: the rules of a feasible plan, other than the limits on its values."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from psnp_opt.base.errors import unknown
from psnp_opt.base.records import exact
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link, Mode, Resource, levels
from psnp_opt.problem.work_calendars import WorkingTime

Exact = int | Fraction


@dataclass(frozen=True)
class Violation:
    """One broken rule: its `kind`, such as "link" or "capacity", and a sentence on it."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


class Load(NamedTuple):
    """A renewable resource's state in the periods from `start` to `stop`."""

    start: int
    stop: int
    use: Exact
    own: Exact
    capacity: Exact


def structural_errors(problem: Problem, plan: Plan) -> list[Violation]:
    """Faults that leave `plan` without a value: missing activities, unknown modes, broken spans."""
    ids = dict.fromkeys(activity.id for activity in problem.activities)
    found = [Violation("activity", unknown("activity", key, ())) for key in plan.schedule if key not in ids]
    for activity in problem.activities:
        assignment = plan.schedule.get(activity.id)
        if assignment is not None:
            found.extend(_shape(activity, assignment))
        elif not activity.optional:
            found.append(Violation("activity", f"activity {activity.id} is not scheduled"))
    for event in plan.shares or ():
        if event not in problem.event_members:
            found.append(Violation("shares", f"shares: {unknown('event', event, problem.event_members)}"))
    return found


def violations(problem: Problem, plan: Plan) -> list[Violation]:
    """Every rule that a well-formed `plan` breaks."""
    rules = [_presence, _times, _work, _fixings, _links, _renewables, _nonrenewables, _shares]
    if problem.work_calendars and is_far_too_late(problem, plan):
        rules = [_presence, _times]
    return [violation for rule in rules for violation in rule(problem, plan)]


def is_far_too_late(problem: Problem, plan: Plan) -> bool:
    """Whether `plan` ends so long after the deadline that following it could take any time and overflow."""
    return plan.end > 2 * problem.deadline + 100


def performed(problem: Problem, plan: Plan) -> Iterator[tuple[Activity, Mode, Assignment]]:
    """Each activity that `plan` performs, with its mode and its assignment."""
    schedule = plan.schedule
    for activity in problem.activities:
        if done := schedule.get(activity.id):
            yield activity, activity.modes[done.mode - 1], done


def chosen_mode(activity: Activity, plan: Plan) -> Mode:
    return activity.modes[plan.schedule[activity.id].mode - 1]


@lru_cache(maxsize=4096)
def as_rational(amount: float) -> Exact:
    """`amount` as a number that adds up without rounding."""
    return int(amount) if amount == int(amount) else exact(amount)


def loads(problem: Problem, plan: Plan, resource: Resource) -> list[Load]:
    """The state of a renewable resource, in spans over which nothing changes, up to the plan's end."""
    capacity, own, end = levels(resource.capacity), levels(resource.own), plan.end
    change: dict[int, Exact] = defaultdict(int, dict.fromkeys(range(max(len(capacity), len(own))), 0))
    for activity, demand in _demands(problem, plan, resource):
        for start, stop in plan.schedule[activity.id].segments:
            change[start] += demand
            change[stop] -= demand
    spans = []
    use: Exact = 0
    for start, stop in pairwise([*sorted(time for time in change if time < end), end]):
        use += change[start]
        spans.append(Load(start, stop, use, _level(own, start), _level(capacity, start)))
    return spans


def _level(profile: tuple[float, ...], period: int) -> Exact:
    return as_rational(profile[min(period, len(profile) - 1)])


def _demands(problem: Problem, plan: Plan, resource: Resource) -> Iterator[tuple[Activity, Exact]]:
    """Each activity that uses `resource` in `plan`, with its demand."""
    for activity in problem.users[resource.id]:
        if activity.id in plan.schedule:
            demand = chosen_mode(activity, plan).uses.get(resource.id, 0)
            if demand:
                yield activity, as_rational(demand)


def _shape(activity: Activity, assignment: Assignment) -> Iterator[Violation]:
    name, spans = f"activity {activity.id}", assignment.segments
    if not 1 <= assignment.mode <= len(activity.modes):
        yield Violation("mode", f"{name} has no mode {assignment.mode}, only 1 to {len(activity.modes)}")
        return
    duration = activity.modes[assignment.mode - 1].duration
    worked = sum(stop - start for start, stop in spans)
    if any(stop < start or (stop == start and len(spans) > 1) for start, stop in spans):
        yield Violation("segments", f"{name} has a segment that is empty or runs backwards")
    elif any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
        yield Violation("segments", f"{name} has segments that overlap or are out of order")
    elif worked != duration:
        cause = f"works {worked} periods, but the duration of its mode {assignment.mode} is {duration}"
        yield Violation("duration", f"{name} {cause}")
    elif assignment.start < 0:
        yield Violation("release", f"{name} starts at {assignment.start}, before time 0")


def _presence(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for activity, _, _ in performed(problem, plan):
        for needed in activity.requires:
            if needed not in plan.schedule:
                yield Violation("requires", f"activity {activity.id} requires {needed}, which is left out")
    for choice in problem.choices:
        count = sum(each in plan.schedule for each in choice.activities)
        if not choice.min <= count <= choice.max:
            wanted = str(choice.min) if choice.min == choice.max else f"{choice.min} to {choice.max}"
            members = ", ".join(choice.activities[:10]) + (", ..." if len(choice.activities) > 10 else "")
            yield Violation("choice", f"the plan performs {count} of {members}, but must perform {wanted}")


def _times(problem: Problem, plan: Plan) -> Iterator[Violation]:
    at = problem.timing.shown
    for activity, _, assignment in performed(problem, plan):
        name = f"activity {activity.id}"
        start, finish = assignment.start, assignment.finish
        if start < activity.release:
            cause = f"starts at {at(start)}, before its release at {at(activity.release)}"
            yield Violation("release", f"{name} {cause}")
        if activity.latest_start is not None and start > activity.latest_start:
            cause = f"starts at {at(start)}, after its latest start {at(activity.latest_start)}"
            yield Violation("latest-start", f"{name} {cause}")
        for whose, deadline in (("the", problem.deadline), ("its", activity.deadline)):
            if deadline is not None and finish > deadline:
                cause = f"finishes at {at(finish, True)}, after {whose} deadline {at(deadline, True)}"
                yield Violation("deadline", f"{name} {cause}")


def _work(problem: Problem, plan: Plan) -> Iterator[Violation]:
    """The rules on the periods in which each activity works."""
    for activity, mode, done in performed(problem, plan):
        if mode.duration == 0 or (activity.calendar is None and len(done.segments) == 1):
            continue
        name = f"activity {activity.id}"
        calendar = None if activity.calendar is None else problem.working_times[activity.calendar]
        if calendar and (period := _first_period_off(done, calendar)) is not None:
            cause = f"works in period {problem.timing.shown(period)}"
            yield Violation("calendar", f"{name} {cause}, which its calendar {activity.calendar} has off")
        runs = _runs(done, calendar)
        breaks, shortest = len(runs) - 1, min(activity.min_run, mode.duration)
        if breaks and not activity.preemptive:
            yield Violation("preemption", f"{name} is interrupted, but is not preemptive")
            continue
        if activity.max_interruptions is not None and breaks > activity.max_interruptions:
            cause = f"is interrupted {breaks} times; max_interruptions is {activity.max_interruptions}"
            yield Violation("preemption", f"{name} {cause}")
        if min(runs) < shortest:
            yield Violation("preemption", f"{name} has a run of {min(runs)}; min_run is {activity.min_run}")


def _first_period_off(done: Assignment, calendar: WorkingTime) -> int | None:
    for start, stop in done.segments:
        if calendar.between(start, stop) < stop - start:
            return next(period for period in range(start, stop) if not calendar.between(period, period + 1))
    return None


def _runs(done: Assignment, calendar: WorkingTime | None) -> list[int]:
    """The periods worked in each uninterrupted run. A pause that the calendar imposes ends no run."""
    runs = [done.segments[0][1] - done.start]
    for (_, stopped), (resumed, stop) in pairwise(done.segments):
        idle = calendar.between(stopped, resumed) if calendar else resumed - stopped
        if idle:
            runs.append(0)
        runs[-1] += stop - resumed
    return runs


def _fixings(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for activity in problem.activities:
        if fixed := activity.fixed:
            name, done = f"activity {activity.id}", plan.schedule.get(activity.id)
            if done is None:
                yield Violation("fixing", f"{name} is left out, but is fixed")
                continue
            if fixed.mode not in (None, done.mode):
                yield Violation("fixing", f"{name} has the mode {done.mode}, but is fixed to {fixed.mode}")
            if fixed.first_time not in (None, done.start):
                yield Violation(
                    "fixing", f"{name} starts at {done.start}, but is fixed to {fixed.first_time}"
                )
            elif fixed.segments and Assignment(segments=fixed.segments).periods != done.periods:
                yield Violation("fixing", f"{name} does not work in the periods that it is fixed to")
            elif fixed.worked and Assignment(segments=fixed.worked).periods != _before(done, fixed.until):
                yield Violation("fixing", f"{name} does not keep the work that it did before {fixed.until}")


def _before(done: Assignment, time: int | None) -> list[int]:
    return [period for period in done.periods if time is not None and period < time]


def _links(problem: Problem, plan: Plan) -> Iterator[Violation]:
    verbs, at = {"S": "starts", "F": "finishes"}, problem.timing.shown
    for link in problem.links:
        source, target = plan.schedule.get(link.source), plan.schedule.get(link.target)
        if source is None or target is None:
            continue
        first = source.start if link.type[0] == "S" else source.finish
        second = target.start if link.type[1] == "S" else target.finish
        if lag := _broken_lag(problem, link, first, second):
            yield Violation(
                "link",
                f"link {link.source} -> {link.target} ({link.type}, {lag}) is broken: "
                f"{link.source} {verbs[link.type[0]]} at {at(first, link.type[0] == 'F')}, "
                f"{link.target} {verbs[link.type[1]]} at {at(second, link.type[1] == 'F')}",
            )


def _broken_lag(problem: Problem, link: Link, first: int, second: int) -> str:
    """The lag of `link` that these two times break, in words; empty if they break none."""
    distance, counted = second - first, ""
    if link.calendar is not None:
        distance = problem.working_times[link.calendar].between(first, second)
        counted = f" in the calendar {link.calendar}"
    if link.lag is not None and (distance < link.lag or (link.lag >= 0 and second < first)):
        return f"lag {link.lag}{counted}"
    if link.max_lag is not None and distance > link.max_lag:
        return f"max_lag {link.max_lag}{counted}"
    return ""


def _renewables(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for resource in problem.resources:
        if not resource.renewable:
            continue
        for load in loads(problem, plan, resource):
            if load.use > load.capacity:
                first, last = problem.timing.shown(load.start), problem.timing.shown(load.stop - 1)
                when = f"period {last}" if first == last else f"periods {first} to {last}"
                yield Violation(
                    "capacity",
                    f"resource {resource.id} is overloaded in {when}: "
                    f"use {float(load.use):.12g}, capacity {float(load.capacity):.12g}",
                )


def _nonrenewables(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for resource in problem.resources:
        if not resource.renewable:
            total = levels(resource.capacity)[0]
            use = sum(demand for _, demand in _demands(problem, plan, resource))
            if use > as_rational(total):
                cause = f"is overloaded: total use {float(use):.12g}, capacity {total:.12g}"
                yield Violation("capacity", f"non-renewable resource {resource.id} {cause}")


def _shares(problem: Problem, plan: Plan) -> Iterator[Violation]:
    payment = problem.contract.payment
    paid = {event: count for event, count in (plan.shares or {}).items() if count}
    if payment.model != "negotiated":
        if paid:
            yield Violation("shares", "the plan has shares, but payments are not negotiated")
        return
    if sum(paid.values()) != payment.shares:
        yield Violation("shares", f"the shares add up to {sum(paid.values())}, not to {payment.shares}")
    allowed = set(problem.payment_events)
    for event, count in paid.items():
        if count < 0:
            yield Violation("shares", f"event {event} has a negative number of shares, {count}")
        if event not in allowed:
            yield Violation("shares", f"shares are paid at event {event}, where no payment is allowed")
    if payment.max_payments is not None and len(paid) > payment.max_payments:
        yield Violation(
            "shares", f"shares are paid at {len(paid)} events; max_payments is {payment.max_payments}"
        )
