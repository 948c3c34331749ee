"""Terms laid over a problem."""

from collections.abc import Mapping
from typing import Any


def overlay(base: Mapping[str, Any], terms: Mapping[str, Any]) -> dict[str, Any]:
    """The problem data `base` with `terms` on top; neither needs to be valid yet.

    The contract, calendar, limits, measures, working calendars and uncertainty merge key by key, and so
    does the payment while its model stays the same. Outside the contract, a key of None is removed.
    Resources, activities and events merge by id, and new ids are added. Other keys are replaced.
    """
    merged = {**base, **terms}
    for key in ("resources", "activities", "events"):
        if _has_ids(base.get(key)) and _has_ids(terms.get(key)):
            merged[key] = _by_id(base[key], terms[key])
    for key in ("limits", "calendar", "measures", "work_calendars", "uncertainty"):
        if isinstance(terms.get(key), Mapping):
            under = base[key] if isinstance(base.get(key), Mapping) else {}
            merged[key] = {name: x for name, x in {**under, **terms[key]}.items() if x is not None}
    old, new = base.get("contract"), terms.get("contract")
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        merged["contract"] = {**old, **new}
        was, now = old.get("payment"), new.get("payment")
        if isinstance(was, Mapping) and isinstance(now, Mapping):
            same_model = now.get("model", was.get("model")) == was.get("model")
            merged["contract"]["payment"] = {**was, **now} if same_model else now
    return merged


def _has_ids(items: object) -> bool:
    return isinstance(items, list | tuple) and all(isinstance(x, Mapping) and "id" in x for x in items)


def _by_id(old: list[Mapping[str, Any]], new: list[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    merged = list(old)
    places = {str(item["id"]): place for place, item in enumerate(old)}
    for item in new:
        place = places.pop(str(item["id"]), None)  # a repeated id is added, and refused later
        if place is None:
            merged.append(item)
        else:
            merged[place] = {**merged[place], **item}
    return merged
