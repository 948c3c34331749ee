"""The evaluator's first half: the rules of a feasible plan, other than the limits on its values."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from psnp_opt.base.errors import unknown
from psnp_opt.base.records import exact
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Mode, Resource, levels

Exact = int | Fraction


@dataclass(frozen=True)
class Violation:
    """One broken rule: its `kind`, such as "link" or "capacity", and a sentence on it."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Load:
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
        if assignment is None:
            found.append(Violation("activity", f"activity {activity.id} is not scheduled"))
        else:
            found.extend(_shape(activity, assignment))
    for event in plan.shares or ():
        if event not in problem.event_members:
            found.append(Violation("shares", f"shares: {unknown('event', event, problem.event_members)}"))
    return found


def violations(problem: Problem, plan: Plan) -> list[Violation]:
    """Every rule that a well-formed `plan` breaks."""
    rules = (_times, _fixings, _links, _renewables, _nonrenewables, _shares)
    return [violation for rule in rules for violation in rule(problem, plan)]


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
    for activity in problem.activities:
        if demand := as_rational(chosen_mode(activity, plan).uses.get(resource.id, 0)):
            for start, stop in plan.schedule[activity.id].segments:
                change[start] += demand
                change[stop] -= demand
    spans = []
    use: Exact = 0
    for start, stop in pairwise([*sorted(time for time in change if time < end), end]):
        use += change[start]
        limits = (as_rational(each[min(start, len(each) - 1)]) for each in (own, capacity))
        spans.append(Load(start, stop, use, *limits))
    return spans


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


def _times(problem: Problem, plan: Plan) -> Iterator[Violation]:
    at = problem.timing.shown
    for activity in problem.activities:
        name, assignment = f"activity {activity.id}", plan.schedule[activity.id]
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
        if not activity.preemptive and finish - start > chosen_mode(activity, plan).duration:
            yield Violation("preemption", f"{name} is interrupted, but is not preemptive")
        if activity.preemptive and activity.max_interruptions is not None:
            breaks = sum(earlier[1] < later[0] for earlier, later in pairwise(assignment.segments))
            if breaks > activity.max_interruptions:
                cause = f"is interrupted {breaks} times; max_interruptions is {activity.max_interruptions}"
                yield Violation("preemption", f"{name} {cause}")


def _fixings(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for activity in problem.activities:
        if fixed := activity.fixed:
            name, done = f"activity {activity.id}", plan.schedule[activity.id]
            if fixed.mode not in (None, done.mode):
                yield Violation("fixing", f"{name} has the mode {done.mode}, but is fixed to {fixed.mode}")
            if fixed.first_time not in (None, done.start):
                yield Violation(
                    "fixing", f"{name} starts at {done.start}, but is fixed to {fixed.first_time}"
                )
            elif fixed.segments and Assignment(segments=fixed.segments).periods != done.periods:
                yield Violation("fixing", f"{name} does not work in the periods that it is fixed to")


def _links(problem: Problem, plan: Plan) -> Iterator[Violation]:
    verbs, at = {"S": "starts", "F": "finishes"}, problem.timing.shown
    for link in problem.links:
        source, target = plan.schedule[link.source], plan.schedule[link.target]
        first = source.start if link.type[0] == "S" else source.finish
        second = target.start if link.type[1] == "S" else target.finish
        too_soon = link.lag is not None and second < first + link.lag
        if too_soon or (link.max_lag is not None and second > first + link.max_lag):
            lag = f"lag {link.lag}" if too_soon else f"max_lag {link.max_lag}"
            yield Violation(
                "link",
                f"link {link.source} -> {link.target} ({link.type}, {lag}) is broken: "
                f"{link.source} {verbs[link.type[0]]} at {at(first, link.type[0] == 'F')}, "
                f"{link.target} {verbs[link.type[1]]} at {at(second, link.type[1] == 'F')}",
            )


def _renewables(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for resource in problem.resources:
        for load in loads(problem, plan, resource) if resource.renewable else ():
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
            use = sum(as_rational(chosen_mode(a, plan).uses.get(resource.id, 0)) for a in problem.activities)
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
