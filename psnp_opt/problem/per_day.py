"""Amounts that are charged by the period, given as text with their unit, such as "200 per day"."""

import re
from collections.abc import Mapping
from typing import Any

from psnp_opt.base.errors import InputError, KeyPath, shown
from psnp_opt.base.records import place_of

from .calendar import Calendar

_RATE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:per|a|an|/)\s*(?:working\s+)?(hour|day|week)\s*", re.IGNORECASE)
_RATED = {
    "contract": ("overhead", "late_penalty", "early_bonus"),
    "resources": ("hire_cost",),
    "activities": ("weight", "earliness_weight"),
}


def with_amounts_per_period(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """A problem's data, with each amount per working hour, day or week replaced by that per period."""
    changed = dict(data)
    for section, keys in _RATED.items():
        part = data.get(section)
        if isinstance(part, list | tuple):
            changed[section] = [_converted(data, each, keys, (section, i)) for i, each in enumerate(part)]
        elif part is not None:
            changed[section] = _converted(data, part, keys, (section,))
    return changed


def _converted(data: Mapping[str, Any], part: Any, keys: tuple[str, ...], at: KeyPath) -> Any:
    if not isinstance(part, Mapping):
        return part
    texts = [key for key in keys if isinstance(part.get(key), str)]
    return {**part, **{key: _per_period(data, part[key], (*at, key)) for key in texts}} if texts else part


def _per_period(data: Mapping[str, Any], text: str, path: KeyPath) -> float:
    found = _RATE.fullmatch(text)
    if found is None:
        cause = (
            f'must be a number, or an amount per hour, day or week such as "200 per day", not {shown(text)}'
        )
        raise InputError(cause, place_of(data, path), path=path)
    if data.get("calendar") is None:
        cause = f"{shown(text)} needs a calendar; add one with its 'start', or give the amount per period"
        raise InputError(cause, place_of(data, path), path=path)
    try:
        calendar = Calendar.from_dict(data["calendar"])
    except InputError:
        return 0.0  # the problem is refused for its calendar, with the place of the fault
    days = {"hour": 1 / calendar.hours_per_day, "day": 1, "week": len(calendar.weekdays)}
    return float(found[1]) * days[calendar.period] / days[found[2].lower()]
