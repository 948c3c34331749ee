"""Rules that span several parts of a problem."""

import math
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from .errors import InputError, shown, unknown
from .objectives import missing_terms
from .parts import MAX_ACTIVITIES, MAX_DEADLINE, Resource, levels
from .records import exact

if TYPE_CHECKING:
    from .problem import Problem


def validate(problem: "Problem") -> None:
    """Raise `InputError` at the first broken rule."""
    _sizes(problem)
    _unique("resources", (resource.id for resource in problem.resources))
    _unique("activities", (activity.id for activity in problem.activities))
    _unique("events", (event.id for event in problem.events))
    _references(problem)
    _payment_events(problem)
    precedence_order(problem)
    for resource in problem.resources:
        units_per_one(problem, resource)
    _objectives(problem)


def precedence_order(problem: "Problem") -> list[str]:
    """The activities' ids, each after all that link to it."""
    sorter: TopologicalSorter[str] = TopologicalSorter({each.id: () for each in problem.activities})
    for link in problem.links:
        sorter.add(link.target, link.source)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        raise InputError(f"the links form a cycle: {' -> '.join(error.args[1])}", "links") from None


def units_per_one(problem: "Problem", resource: Resource) -> int:
    """The least factor that makes every amount of `resource` a whole number."""
    amounts = {mode.uses.get(resource.id, 0.0) for each in problem.activities for mode in each.modes}
    amounts.update(levels(resource.capacity), levels(resource.own))
    factor = math.lcm(*(exact(amount).denominator for amount in amounts))
    if factor > 1 and (factor > 10**9 or factor * max(amounts) > 1e15):
        worst = max(amounts, key=lambda amount: exact(amount).denominator)
        cause = f"amounts such as {worst!r} have too many decimals to add up exactly; round them to 6"
        raise InputError(cause, f"resource {shown(resource.id)}")
    return factor


def _sizes(problem: "Problem") -> None:
    if len(problem.activities) > MAX_ACTIVITIES:
        cause = f"{len(problem.activities):,} is past the limit of {MAX_ACTIVITIES:,}"
        raise InputError(f"{cause}; merge activities or split the project", "activities")
    if problem.deadline > MAX_DEADLINE:
        cause = f"the default, {problem.deadline:,}, is past the limit of {MAX_DEADLINE:,}"
        raise InputError(f"{cause}; set a deadline or use longer periods", "contract.deadline")
    if problem.contract.debt_force * problem.deadline > 600:
        cause = f"a debt would outgrow any number within {problem.deadline:,} periods; rates are per period"
        raise InputError(cause, "contract.borrowing_rate")


def _unique(key: str, ids: Iterable[str]) -> None:
    seen: dict[str, int] = {}
    for place, each in enumerate(ids):
        if seen.setdefault(each, place) != place:
            raise InputError(f"duplicate id {shown(each)}, also at {key}[{seen[each]}]", f"{key}[{place}]")


def _known(kind: str, names: Iterable[str], known: Collection[str], place: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known), place)


def _references(problem: "Problem") -> None:
    resources = dict.fromkeys(resource.id for resource in problem.resources)
    activities = dict.fromkeys(activity.id for activity in problem.activities)
    for i, activity in enumerate(problem.activities):
        for m, mode in enumerate(activity.modes):
            _known(
                "resource", mode.uses, resources, f"activities[{i}] ({shown(activity.id)}).modes[{m}].uses"
            )
    for k, link in enumerate(problem.links):
        _known("activity", [link.source], activities, f"links[{k}].from")
        _known("activity", [link.target], activities, f"links[{k}].to")
    for k, event in enumerate(problem.events):
        if event.id in ("start", "end"):
            raise InputError(f"the event {event.id!r} always exists; choose another id", f"events[{k}].id")
        _known("activity", event.after, activities, f"events[{k}] ({shown(event.id)}).after")


def _payment_events(problem: "Problem") -> None:
    payment = problem.contract.payment
    _known("event", payment.amounts, problem.event_members, "contract.payment.amounts")
    _known("event", payment.events or (), problem.event_members, "contract.payment.events")
    if not payment.pays_incomes and not problem.events:
        for i, activity in enumerate(problem.activities):
            if activity.id in ("start", "end"):
                cause = f"{activity.id!r} is also the name of an event; rename it, or list the 'events'"
                raise InputError(cause, f"activities[{i}].id")


def _objectives(problem: "Problem") -> None:
    for name in problem.objectives:
        if problem.objectives.count(name) > 1:
            raise InputError(f"{name!r} is named twice", "objectives")
        if needed := missing_terms(problem, name):
            raise InputError(f"{name!r} needs {needed}", "objectives")
