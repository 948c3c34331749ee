"""Rules that span several parts of a problem."""

import math
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TYPE_CHECKING

from .base import exact, place_of
from .errors import InputError, KeyPath, shown, unknown
from .objectives import missing_terms
from .project import MAX_ACTIVITIES, MAX_DEADLINE, Resource, levels

if TYPE_CHECKING:
    from .problem import Problem


def validate(problem: "Problem") -> None:
    """Raise `InputError` at the first broken rule."""
    _sizes(problem)
    _unique(problem, "resources", (resource.id for resource in problem.resources))
    _unique(problem, "activities", (activity.id for activity in problem.activities))
    _unique(problem, "events", (event.id for event in problem.events))
    _references(problem)
    _payment_events(problem)
    precedence_order(problem)
    _decimals(problem)
    _objectives(problem)


def check_count(activities: int) -> None:
    """Refuse too many activities. Readers call this before they spend time on them."""
    if activities > MAX_ACTIVITIES:
        cause = f"{activities:,} activities are past the limit of {MAX_ACTIVITIES:,}"
        raise InputError(f"{cause}; merge activities or split the project")


def precedence_order(problem: "Problem") -> list[str]:
    """The activities' ids, each after all that link to it."""
    sorter: TopologicalSorter[str] = TopologicalSorter({each.id: () for each in problem.activities})
    for link in problem.links:
        sorter.add(link.target, link.source)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        ends = [(link.source, link.target) for link in problem.links]
        last = max(map({pair: k for k, pair in enumerate(ends)}.__getitem__, pairwise(error.args[1])))
        raise InputError(
            f"the links form a cycle: {cycle_of(error)}", "links", path=("links", last)
        ) from None


def cycle_of(error: CycleError) -> str:
    """A cycle as `A -> B -> A`, without the middle of a long one."""
    ids = error.args[1]
    return " -> ".join(ids if len(ids) <= 40 else [*ids[:20], "...", *ids[-20:]])


def units_per_one(problem: "Problem", resource: Resource) -> int:
    """The least factor that makes every amount of `resource` a whole number."""
    demands = {mode.uses.get(resource.id, 0.0) for each in problem.activities for mode in each.modes}
    return _factor(problem, resource, demands)


def _decimals(problem: "Problem") -> None:
    demands: dict[str, set[float]] = {resource.id: set() for resource in problem.resources}
    for activity in problem.activities:
        for mode in activity.modes:
            for name, amount in mode.uses.items():
                demands[name].add(amount)
    for resource in problem.resources:
        _factor(problem, resource, demands[resource.id])


def _factor(problem: "Problem", resource: Resource, demands: set[float]) -> int:
    amounts = demands.union(levels(resource.capacity), levels(resource.own))
    factor = math.lcm(*(exact(amount).denominator for amount in amounts))
    if factor > 1 and (factor > 10**9 or factor * max(amounts) > 1e15):
        worst = max(amounts, key=lambda amount: exact(amount).denominator)
        cause = f"amounts such as {worst!r} have too many decimals to add up exactly; round them to 6"
        raise _fault(problem, cause, "resources", problem.resources.index(resource))
    return factor


def _fault(problem: "Problem", cause: str, *path: int | str) -> InputError:
    return InputError(cause, place_of(problem.to_dict(), path), path=path)


def _sizes(problem: "Problem") -> None:
    check_count(len(problem.activities))
    if problem.deadline > MAX_DEADLINE:
        cause = f"the default, {problem.deadline:,}, is past the limit of {MAX_DEADLINE:,}"
        raise _fault(problem, f"{cause}; set a deadline or use longer periods", "contract", "deadline")
    if problem.contract.debt_log_rate * problem.deadline > 600:
        cause = f"a debt would outgrow any number within {problem.deadline:,} periods; rates are per period"
        raise _fault(problem, cause, "contract", "borrowing_rate")


def _unique(problem: "Problem", key: str, ids: Iterable[str]) -> None:
    seen: dict[str, int] = {}
    for place, each in enumerate(ids):
        if seen.setdefault(each, place) != place:
            raise _fault(problem, f"duplicate id {shown(each)}, also at {key}[{seen[each]}]", key, place)


def _known(problem: "Problem", kind: str, names: Iterable[str], known: Collection[str], at: KeyPath) -> None:
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known), place_of(problem.to_dict(), at), path=(*at, name))


def _references(problem: "Problem") -> None:
    resources = dict.fromkeys(resource.id for resource in problem.resources)
    activities = dict.fromkeys(activity.id for activity in problem.activities)
    for i, activity in enumerate(problem.activities):
        for m, mode in enumerate(activity.modes):
            _known(problem, "resource", mode.uses, resources, ("activities", i, "modes", m, "uses"))
    for k, link in enumerate(problem.links):
        _known(problem, "activity", [link.source], activities, ("links", k, "from"))
        _known(problem, "activity", [link.target], activities, ("links", k, "to"))
    for k, event in enumerate(problem.events):
        if event.id in ("start", "end"):
            raise _fault(
                problem, f"the event {event.id!r} always exists; choose another id", "events", k, "id"
            )
        _known(problem, "activity", event.after, activities, ("events", k, "after"))


def _payment_events(problem: "Problem") -> None:
    payment = problem.contract.payment
    _known(problem, "event", payment.amounts, problem.event_members, ("contract", "payment", "amounts"))
    _known(problem, "event", payment.events or (), problem.event_members, ("contract", "payment", "events"))
    if not payment.pays_incomes and not problem.events:
        for i, activity in enumerate(problem.activities):
            if activity.id in ("start", "end"):
                cause = f"{activity.id!r} is also the name of an event; rename it, or list the 'events'"
                raise _fault(problem, cause, "activities", i, "id")


def _objectives(problem: "Problem") -> None:
    for name in problem.objectives:
        if problem.objectives.count(name) > 1:
            raise _fault(problem, f"{name!r} is named twice", "objectives")
        if needed := missing_terms(problem, name):
            raise _fault(problem, f"{name!r} needs {needed}", "objectives")
