"""The rules of a problem that can be dropped one by one, each in words and as a change to its data."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, levels
from psnp_opt.results.questions import ConflictingRule

Data: TypeAlias = dict[str, Any]

_MOST_NAMED = 10  # members of a choice in its sentence; `ids` has them all


class Droppable(NamedTuple):
    """A rule, and what takes it out of the problem's data. That loses no plan."""

    rule: ConflictingRule
    drop: Callable[[Data], object]


def droppable_rules(problem: Problem) -> Iterator[Droppable]:
    """All that can be dropped. The deletion filter keeps later rules in preference to earlier ones."""
    yield from _links(problem)
    for i, activity in enumerate(problem.activities):
        yield from _of_activity(problem, i, activity)
    yield from _choices(problem)
    yield from _capacities(problem)
    for name, limit in problem.limits.items():
        relation = "≤" if problem.objective(name).sign > 0 else "≥"
        yield _rule("limit", (str(name),), f"the limit {name} {relation} {limit:.10g}", ("limits", name))
    if problem.contract.deadline is not None:
        text = f"the deadline {problem.timing.shown(problem.deadline, finish=True)}"
        yield _rule("deadline", (), text, ("contract", "deadline"))


def _rule(
    kind: Any, ids: tuple[str, ...], text: str, path: tuple[int | str, ...], to: object = None
) -> Droppable:
    """Dropping it deletes what is at `path` in the data, or sets that `to` another value."""

    def drop(data: Any) -> None:
        *parents, key = path
        for step in parents:
            data = data[step]
        if to is None:
            del data[key]
        else:
            data[key] = to

    return Droppable(ConflictingRule(kind=kind, ids=ids, text=text), drop)


def _links(problem: Problem) -> Iterator[Droppable]:
    for k, link in enumerate(problem.links):
        terms: list[str] = [link.type]
        if link.lag:
            terms.append(f"lag {link.lag}")
        if link.max_lag is not None:
            terms.append(f"max_lag {link.max_lag}")
        if link.calendar is not None:
            terms.append(f"calendar {link.calendar}")
        text = f"the link {link.source} -> {link.target} ({', '.join(terms)})"
        yield _rule("link", (link.source, link.target), text, ("links", k), to={})


def _of_activity(problem: Problem, i: int, activity: Activity) -> Iterator[Droppable]:
    name, dated, limits = activity.id, problem.timing.shown, dict[str, object]()
    if activity.release:
        limits["release"] = dated(activity.release)
    if activity.latest_start is not None:
        limits["latest_start"] = dated(activity.latest_start)
    if activity.deadline is not None:
        limits["deadline"] = dated(activity.deadline, finish=True)
    if activity.max_interruptions is not None:
        limits["max_interruptions"] = activity.max_interruptions
    if activity.min_run > 1:
        limits["min_run"] = activity.min_run
    for key, shown in limits.items():
        yield _rule("window", (name,), f"the {key} {shown} of {name}", ("activities", i, key))
    if activity.fixed:
        yield _rule("fixing", (name,), f"the fixing of {name}", ("activities", i, "fixed"))
    for needed in activity.requires:
        yield _requirement(i, name, needed)


def _requirement(i: int, name: str, needed: str) -> Droppable:
    def drop(data: Data) -> None:
        activity = data["activities"][i]
        activity["requires"] = [each for each in activity["requires"] if each != needed]

    text = f"the rule that {name} requires {needed}"
    return Droppable(ConflictingRule(kind="requires", ids=(name, needed), text=text), drop)


def _choices(problem: Problem) -> Iterator[Droppable]:
    for k, choice in enumerate(problem.choices):
        count = str(choice.min) if choice.min == choice.max else f"{choice.min} to {choice.max}"
        members = ", ".join(choice.activities[:_MOST_NAMED])
        if len(choice.activities) > _MOST_NAMED:
            members += ", ..."
        yield _rule(
            "choice", choice.activities, f"the choice of {count} among {members}", ("choices", k), to={}
        )


def _capacities(problem: Problem) -> Iterator[Droppable]:
    for r, resource in enumerate(problem.resources):
        demands = (max(mode.uses.get(resource.id, 0) for mode in each.modes) for each in problem.activities)
        ample, capacity = math.ceil(sum(demands)), levels(resource.capacity)
        if min(capacity) >= ample:
            continue
        text = f"the capacity of {resource.id}"
        if len(capacity) == 1:
            text = f"the capacity {capacity[0]:.12g} of {resource.id}"
        yield _rule("capacity", (resource.id,), text, ("resources", r, "capacity"), to=ample)
