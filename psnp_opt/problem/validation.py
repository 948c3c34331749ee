"""Rules that span several parts of a problem."""

import math
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from psnp_opt.base.errors import InputError, KeyPath, shown, unknown
from psnp_opt.base.input_warnings import warn_of_input
from psnp_opt.base.records import exact, place_of

from .built_in import DEFINITIONS, missing_terms
from .calendar import Calendar
from .correlations import correlated_groups
from .problem_record import ProblemRecord
from .project import MAX_ACTIVITIES, MAX_DEADLINE, levels
from .risk import risk_measure
from .work_calendars import WorkCalendar


def check_names(problem: ProblemRecord) -> None:
    """Raise `InputError` unless every name stands for one thing. All else about a problem relies on that."""
    check_count(len(problem.activities))
    _unique(problem, "resources", (resource.id for resource in problem.resources))
    _unique(problem, "activities", (activity.id for activity in problem.activities))
    _unique(problem, "events", (event.id for event in problem.events))
    _references(problem)
    _measures(problem)
    _objective_names(problem)
    _calendar_terms(problem)
    _work_calendars(problem)
    _uncertainty(problem)


def validate(problem: ProblemRecord) -> None:
    """Raise `InputError` at the first broken rule."""
    _sizes(problem)
    _payment_events(problem)
    _choices(problem)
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
            warn_of_input(": ".join(filter(None, (file, f"contract.{key}", cause))))


def _calendar_terms(problem: ProblemRecord) -> None:
    contract, payment = problem.contract, problem.contract.payment
    if problem.calendar is not None:
        return
    dated: dict[KeyPath, object] = {
        ("contract", "rates_per"): contract.rates_per if contract.rates_per == "year" else None,
        ("contract", "payment", "period"): payment.period,
        ("contract", "payment", "delay"): payment.delay,
        ("contract", "payment", "retention_delay"): payment.retention_delay,
        ("contract", "cost_delay"): contract.cost_delay,
    }
    for i, activity in enumerate(problem.activities):
        dated["activities", i, "cost_delay"] = activity.cost_delay
    for path, term in dated.items():
        if isinstance(term, str):
            raise _fault(problem, f"{term!r} needs a calendar; add one with its 'start'", *path)


def _work_calendars(problem: ProblemRecord) -> None:
    calendar = problem.calendar
    for name, each in problem.work_calendars.items():
        path = ("work_calendars", name)
        if calendar is None and each.dated_keys:
            cause = "needs the problem's calendar; add one with its 'start', or give a 'pattern'"
            raise _fault(problem, cause, *path, each.dated_keys[0])
        if calendar is not None:
            _fits_calendar(problem, each, calendar, path)
        repeats_from, length = each.repetition(calendar)
        if not each.works(calendar, min(repeats_from + length, MAX_DEADLINE)).any():
            raise _fault(problem, "this calendar has no working period", *path)


def _fits_calendar(problem: ProblemRecord, each: WorkCalendar, calendar: Calendar, path: KeyPath) -> None:
    """A working calendar is a subset of the problem's periods."""
    for day in each.workdays:
        if day >= calendar.start and not calendar.is_working_day(day):
            cause = f"{day} is not worked in the problem's calendar; add it to that calendar's 'workdays'"
            raise _fault(problem, cause, *path, "workdays")
    for key, all_shifts in (("shifts", [each.shifts or ()]), ("shifts_on", each.shifts_on.values())):
        if key in each.dated_keys and calendar.period != "hour":
            raise _fault(problem, "shifts need a calendar whose 'period' is 'hour'", *path, key)
        last_hour = max((shifts[-1][1] for shifts in all_shifts if shifts), default=0)
        if last_hour > calendar.hours_per_day:
            cause = f"a shift ends at hour {last_hour}, but the problem's day has {calendar.hours_per_day}"
            raise _fault(problem, cause, *path, key)


def _uncertainty(problem: ProblemRecord) -> None:
    if problem.uncertainty is None:
        return
    index = {activity.id: i for i, activity in enumerate(problem.activities)}
    for path, named in problem.uncertainty.named_activities():
        _known(problem, "activity", named, index, ("uncertainty", *path))
    correlated_groups(index, problem.uncertainty.correlations)


def _measures(problem: ProblemRecord) -> None:
    mode_counts = {activity.id: len(activity.modes) for activity in problem.activities}
    for name, measure in problem.measures.items():
        if name in DEFINITIONS or risk_measure(name):
            raise _fault(problem, f"{name!r} is a built-in objective; choose another name", "measures", name)
        for k, term in enumerate(measure.terms):
            if term.activity is None:
                continue
            path = ("measures", name, "terms", k)
            _known(problem, "activity", [term.activity], mode_counts, (*path, "activity"))
            count = mode_counts[term.activity]
            if term.mode is not None and term.mode > count:
                cause = f"activity {shown(term.activity)} has no mode {term.mode}, only 1 to {count}"
                raise _fault(problem, cause, *path, "mode")


def unknown_objective(problem: ProblemRecord, name: str) -> str:
    """Say that `name` is no objective of `problem`, and suggest the nearest one that is."""
    known, (_, colon, underlying) = problem.objective_names, name.partition(":")
    if risk_measure(name):
        return unknown("objective", underlying, known)
    if colon and underlying in known:
        return unknown("objective", name, [f"{prefix}:{underlying}" for prefix in ("mean", "p80", "cvar10")])
    return unknown("objective", name, [*known, "on-time"])


def _objective_names(problem: ProblemRecord) -> None:
    for name in problem.coded_objectives:
        if name in problem.measures:
            raise _fault(problem, f"{name!r} is also an objective of the variant", "measures", name)
    places: list[tuple[str, KeyPath]] = [
        (name, ("objectives", k)) for k, name in enumerate(problem.objectives)
    ]
    places += [(name, (key, name)) for key in ("limits", "weights") for name in getattr(problem, key)]
    for name, path in places:
        if not problem.is_objective(name):
            raise _fault(problem, unknown_objective(problem, name), *path)
    payable = ["delay-penalty", "hire-cost", *(n for n, each in DEFINITIONS.items() if each.payable)]
    for name in problem.contract.in_cash:
        if name in DEFINITIONS and name not in payable:
            cause = f"{name!r} cannot be paid; a measure can, and so can {', '.join(payable)}"
            raise _fault(problem, cause, "contract", "in_cash")
        _known(problem, "objective", [name], [*payable, *problem.measures], ("contract", "in_cash"))
        if needed := missing_terms(problem, name):
            raise _fault(problem, f"{name!r} needs {needed}", "contract", "in_cash")


def _choices(problem: ProblemRecord) -> None:
    for k, choice in enumerate(problem.choices):
        forced = [each for each in choice.activities if each in problem.always_performed]
        if len(forced) > choice.max:
            listed = ", ".join(map(shown, forced[:10]))
            cause = f"at most {choice.max} may be performed, but none of {listed} can be left out"
            raise _fault(
                problem, f"{cause}; mark them 'optional', and see what 'requires' them", "choices", k
            )


def _fault(problem: ProblemRecord, cause: str, *path: int | str) -> InputError:
    return InputError(cause, place_of(_ids_of(problem), path), path=path)


def _ids_of(problem: ProblemRecord) -> dict[str, object]:
    """As much of the problem's data as a place in a message shows."""
    lists = {key: getattr(problem, key) for key in ("resources", "activities", "events")}
    return {key: [{"id": each.id} for each in items] for key, items in lists.items()}


def _sizes(problem: ProblemRecord) -> None:
    if problem.deadline > MAX_DEADLINE:
        cause = f"the default, {problem.deadline:,}, is past the limit of {MAX_DEADLINE:,}"
        raise _fault(problem, f"{cause}; set a deadline or use longer periods", "contract", "deadline")
    contract, close = problem.contract, problem.timing.balance_end(problem.deadline)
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
            raise InputError(unknown(kind, name, known), place_of(_ids_of(problem), at), path=(*at, name))


def _references(problem: ProblemRecord) -> None:
    resources = dict.fromkeys(resource.id for resource in problem.resources)
    activities = dict.fromkeys(activity.id for activity in problem.activities)
    calendars = problem.work_calendars
    for i, activity in enumerate(problem.activities):
        for m, mode in enumerate(activity.modes):
            _known(problem, "resource", mode.uses, resources, ("activities", i, "modes", m, "uses"))
        _known(problem, "activity", activity.requires, activities, ("activities", i, "requires"))
        if activity.calendar is not None:
            _known(problem, "calendar", [activity.calendar], calendars, ("activities", i, "calendar"))
    for k, choice in enumerate(problem.choices):
        _known(problem, "activity", choice.activities, activities, ("choices", k, "activities"))
    for k, link in enumerate(problem.links):
        _known(problem, "activity", [link.source], activities, ("links", k, "from"))
        _known(problem, "activity", [link.target], activities, ("links", k, "to"))
        if link.calendar is not None:
            _known(problem, "calendar", [link.calendar], calendars, ("links", k, "calendar"))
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
    optional = {activity.id for activity in problem.activities if activity.optional}
    paying = [*problem.payment_events, *(event for event, amount in payment.amounts.items() if amount)]
    for event in paying:
        if event not in ("start", "end") and optional.issuperset(problem.event_members[event]):
            cause = f"money can be paid at the event {shown(event)}, but all its activities are optional"
            advice = "add one that is not, or allow no payment there"
            raise _fault(problem, f"{cause}; {advice}", "contract", "payment")


def _objectives(problem: ProblemRecord) -> None:
    for name in problem.objectives:
        if problem.objectives.count(name) > 1:
            raise _fault(problem, f"{name!r} is named twice", "objectives")
    if "weighted-sum" in problem.weights:
        raise _fault(problem, "a weighted sum cannot be a part of itself", "weights")
    for key in ("objectives", "limits", "weights"):
        for name in getattr(problem, key):
            if needed := missing_for(problem, name):
                raise _fault(problem, f"{name!r} needs {needed}", key)


def missing_for(problem: ProblemRecord, name: str) -> str:
    """What `problem` lacks for any objective, also one over scenarios; empty if nothing."""
    risk = risk_measure(name)
    if risk is None:
        return missing_terms(problem, name)
    if problem.uncertainty is None:
        return "'uncertainty'"
    if risk.kind == "on-time" and problem.contract.due is None and problem.contract.deadline is None:
        return "contract.due or contract.deadline"
    if problem.objective(risk.of).over_scenarios:
        return "'weights' of which none is over scenarios"
    return missing_terms(problem, risk.of)
