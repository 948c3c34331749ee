"""Problem data that is not validated yet, and remembers where each part of it came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from psnp_opt.base.errors import InputError, KeyPath, shown
from psnp_opt.base.records import place_of
from psnp_opt.problem.overrides import overlay
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.validation import check_count

from .text import listed, naming, warn

_MERGED_BY_ID = ("resources", "activities", "events")


@dataclass(frozen=True)
class RawProblem:
    data: Mapping[str, Any]
    file: str = ""
    locate: Callable[[KeyPath], str] | None = None  # a path's place in the file, if that has another shape
    start_nodes: frozenset[str] = frozenset()  # the nodes of an arc network that are the event `start`
    longer_periods: str = ""  # how to follow the advice to use longer periods, in this kind of file


def validated(base: RawProblem, terms: RawProblem, objectives: Sequence[str] | None) -> Problem:
    """The problem with `terms` and `objectives` laid over `base`. An error names the one at fault."""
    data = _with_start_nodes(overlay(base.data, terms.data), base.start_nodes | terms.start_nodes)
    if objectives:
        data["objectives"] = list(objectives)
    if isinstance(data.get("activities"), list | tuple):
        with naming(base.file):
            check_count(len(data["activities"]))
    try:
        problem = Problem.from_dict(data)
    except InputError as error:
        if objectives and error.path[:1] == ("objectives",):
            raise InputError(error.cause, "objectives", "" if error.path[1:] else base.file) from None
        raise _located(error, data, base, terms) from None
    if terms.data.get("resources"):  # a misspelt id would add a resource, and change none
        used = {name for each in problem.activities for mode in each.modes for name in mode.uses}
        named = (str(each["id"]) for each in terms.data["resources"] if isinstance(each, Mapping))
        if idle := [shown(name) for name in named if name not in used]:
            warn(terms.file or "terms", f"resources that no activity uses: {listed(idle)}")
    return problem


def _with_start_nodes(data: dict[str, Any], nodes: frozenset[str]) -> dict[str, Any]:
    """Let payments name the event `start` by its node."""
    contract = data.get("contract")
    if not (nodes and isinstance(contract, Mapping) and isinstance(contract.get("payment"), Mapping)):
        return data
    payment = dict(contract["payment"])
    if isinstance(events := payment.get("events"), list | tuple):
        payment["events"] = ["start" if str(each) in nodes else each for each in events]
    if isinstance(amounts := payment.get("amounts"), Mapping):
        renamed = {"start" if str(each) in nodes else each: amount for each, amount in amounts.items()}
        payment["amounts"] = renamed if len(renamed) == len(amounts) else amounts
    return {**data, "contract": {**contract, "payment": payment}}


def _located(error: InputError, merged: Mapping[str, Any], base: RawProblem, terms: RawProblem) -> InputError:
    """The error with its place in the problem or in the terms, whichever holds more of its path."""
    own, overriding = (_path_in(raw.data, merged, error.path, raw is terms) for raw in (base, terms))
    by_terms = _depth(terms.data, overriding) >= max(1, _depth(base.data, own))
    raw, path = (terms, overriding) if by_terms else (base, own)
    place = error.place
    if raw.locate:
        place = raw.locate(path)
    elif path != error.path:
        place = place_of(raw.data, path[:2]) + place.removeprefix(place_of(merged, error.path[:2]))
    file = raw.file
    if by_terms:
        file = file or "terms"
    elif file and terms.data and _is_valid(base.data):
        file = f"{file} with {terms.file or 'the terms'}"
    how = base.longer_periods if error.cause.endswith("use longer periods") else ""
    return InputError(error.cause + how, place, file, path)


def _path_in(data: Mapping[str, Any], merged: Mapping[str, Any], path: KeyPath, on_top: bool) -> KeyPath:
    """A path into the merged data, as one into `data`: the terms' lists have another order."""
    if not on_top or len(path) < 2 or path[0] not in _MERGED_BY_ID or not isinstance(path[1], int):
        return path
    items, all_items = data.get(str(path[0])), merged[str(path[0])]
    if (
        not isinstance(items, list | tuple)
        or items is all_items
        or not isinstance(all_items[path[1]], Mapping)
    ):
        return path
    wanted = all_items[path[1]]
    same = [k for k, item in enumerate(items) if item is wanted]
    same += [
        k for k, item in enumerate(items) if isinstance(item, Mapping) and item.get("id") == wanted.get("id")
    ]
    return (path[0], same[0], *path[2:]) if same else ()


def _depth(data: Any, path: KeyPath) -> int:
    """How many steps of `path` exist in `data`."""
    for depth, step in enumerate(path):
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if not (in_list or (isinstance(data, Mapping) and step in data)):
            return depth
        data = data[step]
    return len(path)


def _is_valid(data: Mapping[str, Any]) -> bool:
    try:
        Problem.from_dict(data)
    except InputError:
        return False
    return True
