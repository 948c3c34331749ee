"""What a run is told to keep: modes, starts and presence, and all that a plan has begun by some time."""

import datetime
from collections.abc import Mapping
from typing import Any

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import Record
from psnp_opt.problem.calendar import as_date, time_of
from psnp_opt.problem.plan import Assignment, Plan, segments_of
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Fixing, Time
from psnp_opt.results.questions import Fixings

from .arguments import Named, named, number

TimeOrDate = int | str | datetime.date

_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def fixings_of(problem: Problem, fix: Named, plan: Plan | None, at: TimeOrDate | None) -> Fixings | None:
    """What `fix` names, and all that `plan` has begun before the time `at`."""
    time = None if at is None else _time(problem, at, "release", "at")
    fixed: dict[str, dict[str, Any]] = {}
    if plan is not None and time is not None:
        for activity in problem.activities:
            done = plan.schedule.get(activity.id)
            if done and done.start < time:
                fixed[activity.id] = _begun(problem, activity, done, time)

    ids, performed = [activity.id for activity in problem.activities], {}
    for key, parts in _fixed_parts(fix).items():
        if key not in ids:
            raise InputError(unknown("activity", key, ids), "fix")
        if "performed" in parts:
            performed[key] = _yes_or_no(parts.pop("performed"), f"fix.{key}.performed")
        if "start" in parts:
            parts["start"] = _time(problem, parts["start"], "start", f"fix.{key}.start")
        if parts or key not in performed:
            fixed[key] = _merged(key, fixed.get(key, {}), parts, "the plan that it goes on from")
    if not fixed and not performed and time is None:
        return None
    try:
        return Fixings.from_dict({"activities": fixed, "performed": performed or None, "time": time})
    except InputError as error:
        raise InputError(error.cause, error.place.replace("activities", "fix", 1)) from None


def _begun(problem: Problem, activity: Activity, done: Assignment, time: int) -> dict[str, Any]:
    """The fixing of an activity that began before `time`. Its duration may have changed since.

    The work before `time` is history: none is added to it, and none is moved.
    """
    if not 1 <= done.mode <= len(activity.modes):
        raise InputError(
            f"its activity {activity.id} has the mode {done.mode}, which the problem lacks", "from"
        )
    duration = activity.modes[done.mode - 1].duration
    worked = [period for period in done.periods if period < time]
    from_its_start = {"mode": done.mode, "start": done.start}
    if not activity.preemptive:
        _require_no_interruption(problem, activity, worked[:duration])
        return from_its_start
    if duration == len(done.periods):
        return {"mode": done.mode, "segments": done.segments}
    if duration == 0:
        return from_its_start
    if duration <= len(worked):
        return {"mode": done.mode, "segments": segments_of(worked[:duration])}
    if not worked:  # it was a milestone, so all its work is still to come
        return {"mode": done.mode}
    return {**from_its_start, "worked": segments_of(worked), "until": time}


def _require_no_interruption(problem: Problem, activity: Activity, worked: list[int]) -> None:
    if len(worked) < 2:
        return
    available = worked[-1] + 1 - worked[0]
    if activity.calendar is not None:
        available = problem.working_times[activity.calendar].between(worked[0], worked[-1] + 1)
    if available > len(worked):
        cause = f"its activity {activity.id} was interrupted, but is not preemptive in this problem"
        raise InputError(cause, "from")


def _fixed_parts(fix: Named) -> dict[str, dict[str, Any]]:
    """By activity, its fixed parts: from {"A": {"mode": 2}}, or from {"A.mode": 2} or its text."""
    fixed: dict[str, dict[str, Any]] = {}
    for key, value in named(fix, "fix", "roof.start=12").items():
        if isinstance(value, Mapping):
            fixed.setdefault(str(key), {}).update(value)
            continue
        activity, _, part = str(key).rpartition(".")
        if part not in ("mode", "start", "performed") or not activity:
            forms = "ID.mode=NUMBER or ID.start=TIME, or ID.performed=yes or no"
            raise InputError(f"write {forms}, not {shown(f'{key}={value}')}", "fix")
        fixed.setdefault(activity, {})[part] = number(value, f"fix.{key}") if part == "mode" else value
    return fixed


def _yes_or_no(given: object, place: str) -> bool:
    if str(given).lower() not in _ANSWERS:
        raise InputError(f"must be yes or no, not {shown(given)}", place)
    return _ANSWERS[str(given).lower()]


class _Moment(Record):
    time: Time


def _time(problem: Problem, given: object, key: str, place: str) -> int:
    """A time from a number or, with a calendar, a date."""
    is_date = isinstance(given, datetime.date) or (isinstance(given, str) and "-" in given[1:])
    try:
        if not is_date:
            return _Moment.from_dict({"time": number(given, place)}).time
        if problem.calendar is None:
            raise ValueError(f"the date {given} needs a calendar; give a period")
        return time_of(problem.calendar, as_date(given), key)
    except InputError as error:
        raise InputError(error.cause, place) from None
    except ValueError as error:
        raise InputError(str(error), place) from None


def _merged(key: str, first: Mapping[str, Any], second: Mapping[str, Any], source: str) -> dict[str, Any]:
    merged = {**first, **second}
    for part in first.keys() & second.keys():
        if first[part] != second[part]:
            raise InputError(f"the {part} of {key} is fixed to {first[part]} by {source}", "fix")
    if "segments" in merged and "start" in merged:
        first_start, _ = merged["segments"][0]
        if merged.pop("start") != first_start:
            raise InputError(f"the start of {key} is fixed to another time by {source}", "fix")
    return merged


def with_fixings(problem: Problem, fixings: Fixings | None) -> Problem:
    """`problem` with these fixings beside its own."""
    if fixings is None:
        return problem
    changes = []
    for activity in problem.activities:
        added = fixings.activities.get(activity.id)
        fixed = _merged(activity.id, _parts_of(activity.fixed), _parts_of(added), "the problem")
        change: dict[str, Any] = {"id": activity.id}
        if fixed:
            change["fixed"] = fixed
        if fixings.time and "start" not in fixed and "segments" not in fixed:
            change["release"] = max(activity.release, fixings.time)
        changes.append(change)
    with_times = problem.with_terms({"activities": changes})
    return _with_presence(with_times, fixings.performed) if fixings.performed else with_times


def _parts_of(fixing: Fixing | None) -> dict[str, Any]:
    return fixing.model_dump(exclude_none=True) if fixing else {}


def _with_presence(problem: Problem, performed: Mapping[str, bool]) -> Problem:
    """`problem` with a choice of exactly one, or of none, for each of these activities."""
    choices = problem.to_dict().get("choices", [])
    for key, is_performed in sorted(performed.items()):
        if not is_performed and key in problem.always_performed:
            raise InputError(f"{key} cannot be left out: it is not optional, or is fixed or required", "fix")
        choices.append({"activities": [key], "min": int(is_performed), "max": int(is_performed)})
    return problem.with_terms({"choices": choices})
