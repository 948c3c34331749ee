"""Rules that span several parts of a problem."""

import math
import warnings
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from psnp_opt.base.errors import InputError, InputWarning, KeyPath, shown, unknown
from psnp_opt.base.records import exact, place_of

from .objectives import missing_terms
from .problem_record import ProblemRecord
from .project import MAX_ACTIVITIES, MAX_DEADLINE, levels


def validate(problem: ProblemRecord) -> None:
    """Raise `InputError` at the first broken rule."""
    _calendar_terms(problem)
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


def precedence_order(problem: ProblemRecord) -> list[str]:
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


def _decimals(problem: ProblemRecord) -> None:
    demands: dict[str, set[float]] = {resource.id: set() for resource in problem.resources}
    for activity in problem.activities:
        for mode in activity.modes:
            for name, amount in mode.uses.items():
                demands[name].add(amount)
    for resource in problem.resources:
        amounts = demands[resource.id].union(levels(resource.capacity), levels(resource.own))
        factor = math.lcm(*(exact(amount).denominator for amount in amounts))
        if factor > 1 and (factor > 10**9 or factor * max(amounts) > 1e15):
            worst = max(amounts, key=lambda amount: exact(amount).denominator)
            cause = f"amounts such as {worst!r} have too many decimals to add up exactly; round them to 6"
            raise _fault(problem, cause, "resources", problem.resources.index(resource))


def warn_about_rates(problem: ProblemRecord, file: str = "") -> None:
    """Warn of each rate of 1 or more, which is most likely a percentage."""
    contract = problem.contract
    for key in ("discount_rate", "borrowing_rate", "holding_rate"):
        if (rate := getattr(contract, key) or 0) >= 1:
            unit = "period" if key == "holding_rate" else contract.rates_per
            cause = f"a rate of {rate:g} is {rate:.0%} per {unit}; for {rate:g}% write {rate / 100:g}"
            warnings.warn(
                InputWarning(": ".join(filter(None, (file, f"contract.{key}", cause)))), stacklevel=3
            )


def _calendar_terms(problem: ProblemRecord) -> None:
    contract, payment = problem.contract, problem.contract.payment
    dated: dict[KeyPath, object] = {("rates_per",): "year"} if contract.rates_per == "year" else {}
    for key in ("period", "delay", "retention_delay"):
        if isinstance(getattr(payment, key), str):
            dated["payment", key] = getattr(payment, key)
    for path, term in dated.items() if problem.calendar is None else ():
        raise _fault(problem, f"{term!r} needs a calendar; add one with its 'start'", "contract", *path)
    if "hire-cost" in contract.in_cash and (needed := missing_terms(problem, "hire-cost")):
        raise _fault(problem, f"'hire-cost' needs {needed}", "contract", "in_cash")


def _fault(problem: ProblemRecord, cause: str, *path: int | str) -> InputError:
    return InputError(cause, place_of(problem.to_dict(), path), path=path)


def _sizes(problem: ProblemRecord) -> None:
    check_count(len(problem.activities))
    if problem.deadline > MAX_DEADLINE:
        cause = f"the default, {problem.deadline:,}, is past the limit of {MAX_DEADLINE:,}"
        raise _fault(problem, f"{cause}; set a deadline or use longer periods", "contract", "deadline")
    contract, close = problem.contract, problem.timing.close(problem.deadline)
    if close > 3 * MAX_DEADLINE:
        cause = f"the account would close at {close:,}, past the limit of {3 * MAX_DEADLINE:,} periods"
        raise _fault(problem, f"{cause}; use longer periods", "contract", "payment")
    log_rate = contract.debt_log_rate
    if "peak-debt" in problem.criteria:  # this one is not discounted
        log_rate += contract.log_rate(contract.discount_rate)
    if log_rate * problem.timing.elapsed(close) > 600:
        cause = (
            f"a debt would outgrow any number within {close:,} periods; rates are per {contract.rates_per}"
        )
        raise _fault(problem, cause, "contract", "borrowing_rate" if contract.borrows else "discount_rate")


def _unique(problem: ProblemRecord, key: str, ids: Iterable[str]) -> None:
    seen: dict[str, int] = {}
    for place, each in enumerate(ids):
        if seen.setdefault(each, place) != place:
            raise _fault(problem, f"duplicate id {shown(each)}, also at {key}[{seen[each]}]", key, place)


def _known(
    problem: ProblemRecord, kind: str, names: Iterable[str], known: Collection[str], at: KeyPath
) -> None:
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known), place_of(problem.to_dict(), at), path=(*at, name))


def _references(problem: ProblemRecord) -> None:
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


def _payment_events(problem: ProblemRecord) -> None:
    payment = problem.contract.payment
    _known(problem, "event", payment.amounts, problem.event_members, ("contract", "payment", "amounts"))
    _known(problem, "event", payment.events or (), problem.event_members, ("contract", "payment", "events"))
    if not payment.pays_incomes and not problem.events:
        for i, activity in enumerate(problem.activities):
            if activity.id in ("start", "end"):
                cause = f"{activity.id!r} is also the name of an event; rename it, or list the 'events'"
                raise _fault(problem, cause, "activities", i, "id")


def _objectives(problem: ProblemRecord) -> None:
    for name in problem.objectives:
        if problem.objectives.count(name) > 1:
            raise _fault(problem, f"{name!r} is named twice", "objectives")
    if "weighted-sum" in problem.weights:
        raise _fault(problem, "a weighted sum cannot be a part of itself", "weights")
    for key in ("objectives", "limits", "weights"):
        for name in getattr(problem, key):
            if needed := missing_terms(problem, name):
                raise _fault(problem, f"{name!r} needs {needed}", key)
