"""Limits, weights and fixings. Each is laid over the problem as terms, so every method honours it."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import Record
from psnp_opt.problem.calendar import as_date, time_of
from psnp_opt.problem.objectives import OBJECTIVES, sign
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Fixing, Time
from psnp_opt.results.questions import Fixings
from psnp_opt.results.record import ResultRecord

from .arguments import Named, named, number

TimeOrDate = int | str | datetime.date


def with_limits(problem: Problem, limit: Named) -> Problem:
    """`problem` with these limits, each in place of its own on the same objective."""
    limits = _by_objective(limit, "limit", "tardiness=5")
    return problem.with_terms({"limits": limits}) if limits else problem


def with_weights(problem: Problem, weights: Named, objectives: str | Sequence[str] | None = None) -> Problem:
    """`problem` with the weighted sum as its objective. `objectives` are those that the user also named."""
    if not (given := _by_objective(weights, "weights", "npv=1,tardiness=50")):
        return problem
    if objectives and set(problem.objectives) not in (given.keys(), {"weighted-sum"}):
        raise InputError(
            "the weights name the objectives; leave out 'objectives', or name the same", "weights"
        )
    for name, weight in given.items():
        if weight < 0:
            raise InputError(
                f"must be at least 0, not {weight:g}: {name} counts in its own sense", f"weights.{name}"
            )
    return problem.with_terms({"weights": given, "objectives": ["weighted-sum"]})


def _by_objective(given: Named, place: str, example: str) -> dict[str, float]:
    values = named(given, place, example)
    for name in values:
        if name not in OBJECTIVES:
            raise InputError(unknown("objective", name, OBJECTIVES), place)
    return {name: number(value, f"{place}.{name}") for name, value in values.items()}


def fixings_of(problem: Problem, fix: Named, plan: Plan | None, at: TimeOrDate | None) -> Fixings | None:
    """What `fix` names, and all that `plan` has begun before the time `at`."""
    fixed: dict[str, dict[str, Any]] = {}
    time = None if at is None else _time(problem, at, "release", "at")
    for activity in problem.activities if plan and time is not None else ():
        assert plan and time is not None
        if (done := plan.schedule.get(activity.id)) and done.start < time:
            durations = [each.duration for each in activity.modes[done.mode - 1 : done.mode]]
            whole = activity.preemptive and durations == [len(done.periods)]
            fixed[activity.id] = {"mode": done.mode} | (
                {"segments": done.segments} if whole else {"start": done.start}
            )
    ids = [activity.id for activity in problem.activities]
    for key, parts in _fixed_parts(fix).items():
        if key not in ids:
            raise InputError(unknown("activity", key, ids), "fix")
        if "start" in parts:
            parts["start"] = _time(problem, parts["start"], "start", f"fix.{key}.start")
        fixed[key] = _merged(key, fixed.get(key, {}), parts, "the plan that it goes on from")
    if not fixed and time is None:
        return None
    try:
        return Fixings.from_dict({"activities": fixed, "time": time})
    except InputError as error:
        raise InputError(error.cause, error.place.replace("activities", "fix", 1)) from None


def _fixed_parts(fix: Named) -> dict[str, dict[str, Any]]:
    """By activity, its fixed parts: from {"A": {"mode": 2}}, or from {"A.mode": 2} or its text."""
    fixed: dict[str, dict[str, Any]] = {}
    for key, value in named(fix, "fix", "roof.start=12").items():
        if isinstance(value, Mapping):
            fixed.setdefault(str(key), {}).update(value)
            continue
        activity, _, part = str(key).rpartition(".")
        if part not in ("mode", "start") or not activity:
            raise InputError(f"write ID.mode=NUMBER or ID.start=TIME, not {shown(f'{key}={value}')}", "fix")
        fixed.setdefault(activity, {})[part] = number(value, f"fix.{key}") if part == "mode" else value
    return fixed


class _Moment(Record):
    time: Time


def _time(problem: Problem, given: object, key: str, place: str) -> int:
    """A time from a number or, with a calendar, a date."""
    try:
        if isinstance(given, datetime.date) or (isinstance(given, str) and "-" in given[1:]):
            if problem.calendar is None:
                raise ValueError(f"the date {given} needs a calendar; give a period")
            return time_of(problem.calendar, as_date(given), key)
        return _Moment.from_dict({"time": number(given, place)}).time
    except ValueError as error:
        raise InputError(error.cause if isinstance(error, InputError) else str(error), place) from None


def _merged(key: str, first: Mapping[str, Any], second: Mapping[str, Any], source: str) -> dict[str, Any]:
    merged = {**first, **second}
    for part in first.keys() & second.keys():
        if first[part] != second[part]:
            raise InputError(f"the {part} of {key} is fixed to {first[part]} by {source}", "fix")
    if "segments" in merged and "start" in merged and merged.pop("start") != merged["segments"][0][0]:
        raise InputError(f"the start of {key} is fixed to another time by {source}", "fix")
    return merged


def with_fixings(problem: Problem, fixings: Fixings | None) -> Problem:
    """`problem` with these fixings beside its own."""
    if fixings is None:
        return problem
    changes = []
    for activity in problem.activities:
        own, added = (
            (each or Fixing()).model_dump(exclude_none=True)
            for each in (activity.fixed, fixings.activities.get(activity.id))
        )
        fixed = _merged(activity.id, own, added, "the problem")
        change: dict[str, Any] = {"fixed": fixed} if fixed else {}
        if fixings.time and not fixed.keys() & {"start", "segments"}:
            change["release"] = max(activity.release, fixings.time)
        changes.append({"id": activity.id, **change})
    return problem.with_terms({"activities": changes})


def as_posed(problem: Problem, result: ResultRecord) -> Problem:
    """`problem` with the limits, weights and fixings that `result` records.

    A result can only tighten the problem's own limits. What does not fit the problem is left out, and
    the fingerprints then differ.
    """
    terms: dict[str, Any] = {}
    if result.weights and "weighted-sum" not in problem.limits:
        terms["weights"] = dict(result.weights)
    own: Mapping[Any, float] = problem.limits
    limits = {
        k: x for k, x in (result.limits or {}).items() if k not in own or sign(k) * x < sign(k) * own[k]
    }
    terms |= {"limits": limits} if limits else {}
    try:
        posed = problem.with_terms(terms) if terms else problem
        return with_fixings(posed, result.fixings)
    except InputError:
        return problem
