"""A measure from a function of activity, mode and time."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from psnp_opt.base.errors import InputError, shown

from .problem import Problem
from .project import levels

_MOST_CALLS = 10_000_000  # more values would not fit in a problem file of 50 MB


def terms_of_function(
    problem: Problem, name: str, function: Callable[[str, int, int], float], at: str
) -> list[dict[str, Any]]:
    """The terms that hold the values of `function` for every activity, mode and time up to the deadline."""
    place, deadline = f"measures.{name}", problem.contract.deadline
    if deadline is None:
        raise InputError("a measure that is a function needs the contract's deadline", place)
    times = range(max(1, deadline) if at == "work" else deadline + 1)
    calls = len(times) * sum(len(activity.modes) for activity in problem.activities)
    if calls > _MOST_CALLS:
        raise InputError(f"{calls:,} values are past the limit of {_MOST_CALLS:,}; give terms instead", place)
    terms = []
    for activity in problem.activities:
        for mode in range(1, len(activity.modes) + 1):
            values = levels(tuple(_call(function, activity.id, mode, time, place) for time in times))
            if any(values):
                terms.append({"activity": activity.id, "mode": mode, "at": at, "values": list(values)})
    return terms


def _call(
    function: Callable[[str, int, int], float], activity: str, mode: int, time: int, place: str
) -> float:
    try:
        value: object = function(activity, mode, time)
    except Exception as error:
        where = _described(activity, mode, time)
        raise InputError(f"the function raised {type(error).__name__} {where}: {error}", place) from error
    if not isinstance(value, Real) or not math.isfinite(value):
        where = _described(activity, mode, time)
        raise InputError(f"the function must return a finite number, but gave {shown(value)} {where}", place)
    return float(value)


def _described(activity: str, mode: int, time: int) -> str:
    return f"for activity {shown(activity)}, mode {mode} and time {time}"
