"""Result files: ours, held to their format, and other programs', which may carry anything besides."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.objectives import OBJECTIVES
from psnp_opt.problem.plan import Assignment, Solution
from psnp_opt.problem.risk import risk_measure
from psnp_opt.results.record import ResultRecord

from .documents import check_format
from .text import listed, warn


def parse_result(data: Mapping[str, Any], file: str) -> ResultRecord:
    check_format(data)
    if "solutions" not in data:
        kind = "a problem, not a result" if "activities" in data or "arcs" in data else "not a result"
        raise InputError(f"this is {kind}: the key 'solutions' is missing")
    unused: dict[str, None] = {}
    kept = _only(data, ResultRecord.model_fields, "", unused)
    if not (isinstance(data.get("versions"), Mapping) and "psnp-opt" in data["versions"]):
        kept = _understood(kept, unused)
    if isinstance(data["solutions"], list | tuple):
        kept["solutions"] = [_solution(each, kept, unused) for each in data["solutions"]]
    result = ResultRecord.from_dict(kept)
    if unused:
        warn(file, f"keys not used: {listed(map(shown, unused))}")
    return result


def _only(
    data: Mapping[str, Any], known: Collection[str], prefix: str, unused: dict[str, None]
) -> dict[str, Any]:
    unused.update((f"{prefix}{key}", None) for key in data if key not in known)
    return {key: value for key, value in data.items() if key in known and value is not None}


def _understood(data: dict[str, Any], unused: dict[str, None]) -> dict[str, Any]:
    """Another program may give our keys a meaning of its own; keep those that read as ours."""
    if isinstance(data.get("status"), str):
        data["status"] = data["status"].strip().lower()
    known = {key for key, value in data.items() if key == "solutions" or _fits(key, value)}
    if not re.fullmatch("[0-9a-f]{32}|", str(data.get("fingerprint", ""))):
        known.discard("fingerprint")
    return _only(data, known, "", unused)


def _fits(key: str, value: object) -> bool:
    try:
        ResultRecord.from_dict({key: value})
    except InputError:
        return False
    return True


def _solution(data: object, result: Mapping[str, Any], unused: dict[str, None]) -> object:
    if not isinstance(data, Mapping):
        return data
    known = set(Solution.model_fields)
    values, objectives = data.get("values"), result.get("objectives")
    if isinstance(values, list) and isinstance(objectives, list) and len(values) == len(objectives):
        values = dict(zip(map(str, objectives), values, strict=True))
    if not isinstance(values, Mapping | None):
        known.remove("values")
    if not isinstance(data.get("proven"), bool | None):
        known.remove("proven")
    kept = _only(data, known, "solutions[].", unused)
    if isinstance(values, Mapping):
        senses = [
            result[key] for key in ("own_objectives", "measures") if isinstance(result.get(key), Mapping)
        ]
        names = [*OBJECTIVES, *(name for each in senses for name in each)]
        names += [name for name in values if isinstance(name, str) and risk_measure(name)]
        kept["values"] = _only(values, names, "solutions[].values.", unused)
    if isinstance(schedule := kept.get("schedule"), Mapping):
        keys = set(Assignment.model_fields)
        kept["schedule"] = {
            name: _only(each, keys, "solutions[].schedule.*.", unused) if isinstance(each, Mapping) else each
            for name, each in schedule.items()
        }
    return kept
