"""Paths to the values of a problem, such as `contract.payment.delay` or `resources.crew.capacity`.

A step is a key, the id of a resource, activity or event, or a number from 1 in a list without ids.
"""

import copy
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from psnp_opt.base.errors import InputError, KeyPath, shown, unknown
from psnp_opt.problem.contract import Contract, Payment
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Mode

_NOT_TERMS = ("format", "name", "objectives", "outline", "variant")
ROOTS = tuple(name for name in Problem.model_fields if name not in _NOT_TERMS)
_SIMILARITY = 0.5  # as for all suggestions of names


class _Place(NamedTuple):
    """Where a path has come to: the steps in the problem's data, what is there, and its declared type."""

    steps: KeyPath
    value: Any
    kind: Any = None


def with_values(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """A copy of `problem` with a value put at each path.

    Raises:
        InputError: A path is unknown, or the changed problem is not valid.
    """
    data, terms = problem.to_dict(), dict[str, Any]()
    for path, value in values.items():
        *leading, last = steps = steps_of(problem, path)
        root = str(steps[0])
        if root in data and root not in terms:
            terms[root] = data[root]
        holder: Any = terms
        for step in leading:
            holder = holder[step] if isinstance(step, int) else holder.setdefault(step, {})
        holder[last] = copy.deepcopy(value)
    return problem.with_terms(terms) if terms else problem


def check_paths(problem: Problem, paths: Iterable[str]) -> None:
    """Refuse an unknown path, and two of which one would overwrite the other."""
    seen: dict[str, KeyPath] = {}
    for path in paths:
        steps = steps_of(problem, path)
        for other, other_steps in seen.items():
            if all(a == b for a, b in zip(steps, other_steps, strict=False)):
                raise InputError(f"{shown(other)} and {shown(path)} set the same value; vary only one")
        seen[path] = steps


def steps_of(problem: Problem, path: str) -> KeyPath:
    """The keys and indexes that lead to `path` in the problem's data."""
    place, walked, rest = _Place((), problem), list[str](), path.split(".")
    while rest:
        children = _children(place, problem)
        length = _length_of_name(rest, children)
        if not length:
            raise InputError(_unknown(problem, path, walked, rest, children))
        walked.append(".".join(rest[:length]))
        place, rest = children[walked[-1]], rest[length:]
    is_part = len(place.steps) == 1 or isinstance(place.steps[-1], int)  # such as all resources, or one
    if _is_list_of_records(place) or (is_part and _children(place, problem)):
        example = _completed(problem, walked, place)
        raise InputError(f"the path {shown(path)} is not one value; go on as in {example!r}")
    return place.steps


def _length_of_name(rest: list[str], names: Mapping[str, _Place]) -> int:
    """How many of the parts in `rest` make up the next name, or 0. An id may hold dots, as 1.10 does."""
    for length in range(len(rest), 0, -1):
        if ".".join(rest[:length]) in names:
            return length
    return 0


def _children(place: _Place, problem: Problem) -> dict[str, _Place]:
    """By name, the places that one more step leads to."""
    steps, value = place.steps, place.value
    if _is_list_of_records(place):
        return {getattr(x, "id", str(k + 1)): _Place((*steps, k), x) for k, x in enumerate(value)}
    if isinstance(value, Mapping):
        return {key: _Place((*steps, key), value.get(key)) for key in _keys_allowed(place, problem)}
    record = type(value) if isinstance(value, BaseModel) else _record_in(place.kind)
    if record is None or isinstance(value, tuple):
        return {}
    children = {}
    for name, field in record.model_fields.items():
        if steps or name in ROOTS:
            key = field.alias or name
            children[key] = _Place((*steps, key), getattr(value, name, None), field.annotation)
    return children


def _is_list_of_records(place: _Place) -> bool:
    return isinstance(place.value, tuple) and any(isinstance(each, BaseModel) for each in place.value)


def _record_in(kind: Any) -> type[BaseModel] | None:
    """The record of a key that may be left out, such as an activity's `fixed`."""
    if get_origin(kind) is None:
        return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None
    return next(filter(None, map(_record_in, get_args(kind))), None)


def _keys_allowed(place: _Place, problem: Problem) -> list[str]:
    """The keys of a table whose keys are names: those that it has, and those that it may gain."""
    table = place.steps[-1]
    more: Iterable[str] = ()
    if table in ("limits", "weights"):
        more = problem.objective_names
    elif table == "uses":
        more = (resource.id for resource in problem.resources)
    elif table == "amounts":
        more = problem.event_members
    return list(dict.fromkeys([*place.value, *more]))


def _unknown(
    problem: Problem, path: str, walked: list[str], rest: list[str], children: Mapping[str, _Place]
) -> str:
    nearest = _nearest(problem, walked, rest, children)
    if nearest:
        return f"unknown path {shown(path)}; did you mean {nearest!r}?"
    if not children:
        return f"unknown path {shown(path)}: nothing comes after {shown('.'.join(walked))}"
    return f"unknown path {shown(path)}: {unknown('name', rest[0], children)}"


def _nearest(problem: Problem, walked: list[str], rest: list[str], children: Mapping[str, _Place]) -> str:
    """The known path that is most like the given one, or nothing."""
    candidates = [f"contract.{name}" for name in Contract.model_fields]
    candidates += [f"contract.payment.{name}" for name in Payment.model_fields]
    candidates += [f"limits.{name}" for name in problem.objective_names]
    by_last_name = {each.rpartition(".")[2]: each for each in reversed(candidates)}
    if len(rest) == 1 and rest[0] in by_last_name and walked[:1] in ([], ["contract"]):
        return by_last_name[rest[0]]  # the right key in the wrong place
    if not walked and len(rest) == 1:
        return next((by_last_name[name] for name in get_close_matches(rest[0], by_last_name, 1)), "")
    if len(rest) == 1 and "modes" in children and rest[0] in Mode.model_fields:
        return ".".join([*walked, "modes", "1", rest[0]])
    mended = list(walked)
    while rest:
        length = _length_of_name(rest, children)
        near = [".".join(rest[:length])] if length else get_close_matches(rest[0], children, 1, _SIMILARITY)
        if not near:
            break
        mended.append(near[0])
        children, rest = _children(children[near[0]], problem), rest[length or 1 :]
    return "" if rest else ".".join(mended)


def _completed(problem: Problem, walked: list[str], place: _Place) -> str:
    """A path that goes on from `place` to a number, as an example."""
    names = list(walked)
    while children := _children(place, problem):
        numbers = [name for name, child in children.items() if isinstance(child.value, int | float)]
        names.append(next(iter(numbers or children)))
        place = children[names[-1]]
    return ".".join(names)
