"""Arguments that name objectives or activities, given as mappings or as the command line's text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import exact, native

Named: TypeAlias = Mapping[str, Any] | str | Sequence[str] | None

_MOST_VALUES = 10_000  # in one range; more is surely a slip in its step


def named(given: Named, place: str, example: str, several: bool = False) -> dict[str, Any]:
    """A mapping, or texts such as "a=1,b=2", as a dict. With `several`, "a=1,2" gives a the value "1,2"."""
    given = native(given)
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"must be a mapping, or text such as {example}, not {shown(given)}", place)
    values: dict[str, Any] = {}
    for text in texts:
        for name, value in _pairs(text, several):
            if not name:
                raise InputError(f"write NAME=VALUE, such as {example}, not {shown(text)}", place)
            if values.setdefault(name, value) != value:
                raise InputError(f"{name} is given twice, as {values[name]} and as {value}", place)
    return values


def _pairs(text: str, several: bool) -> Iterator[tuple[str, str]]:
    parts: list[str] = []
    for part in text.split(","):
        comma_in_name = parts and "=" not in parts[-1]
        comma_in_list = parts and several and "=" not in part
        if comma_in_name or comma_in_list:
            parts[-1] += f",{part}"
        else:
            parts.append(part)
    for part in parts:
        name, _, value = part.rpartition("=")
        yield name.strip(), value.strip()


def number(value: object, place: str) -> float:
    """A finite number, or the text of one."""
    try:
        found = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if isinstance(value, bool) or not math.isfinite(found):
        raise InputError(f"must be a finite number, not {shown(value)}", place)
    return found


def numbers(given: object, place: str) -> list[float]:
    """Numbers from a list, or from text such as "0,5,10" or "0:20:5", a range with both its ends."""
    if isinstance(given, str):
        given = given.split(",")
    items = given if isinstance(given, list | tuple) else [given]
    values = []
    for item in items:
        if isinstance(item, str) and ":" in item:
            values += _range(item, place)
        else:
            values.append(number(item, place))
    if not values:
        raise InputError("must not be empty", place)
    return list(dict.fromkeys(values))


def _range(text: str, place: str) -> list[float]:
    if text.count(":") > 2:
        raise InputError(f"write a range as FIRST:LAST:STEP, such as 0:20:5, not {shown(text)}", place)
    first, last, *given_step = (exact(number(part, place)) for part in text.split(":"))
    step = abs(given_step[0]) if given_step else 1
    if not step:
        raise InputError(f"the step of {shown(text)} must not be 0", place)
    count = int(abs(last - first) / step) + 1
    if count > _MOST_VALUES:
        raise InputError(
            f"{shown(text)} has {count:,} values, past the limit of {_MOST_VALUES:,}; use a larger step",
            place,
        )
    if last < first:
        step = -step
    return [float(first + k * step) for k in range(count)]
