"""The rows of a sweep: each one's values, and which rows are its neighbours."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.records import native, plain
from psnp_opt.solving.arguments import numbers

Vary: TypeAlias = Mapping[str, Any] | str | Sequence[str]
Axes: TypeAlias = dict[str, list[Any]]  # by path, its values

MOST_ROWS = 10_000  # a week of solves at the default time limit; more is probably a slip in a range


class Point(NamedTuple):
    """A row before it is solved.

    Attributes:
        values: By path.
        lines: The directions in which it has neighbours, each as the numbers of the rows that lie that
            way, the nearest first. Those that lead to earlier rows come first.
    """

    values: Mapping[str, Any]
    lines: Sequence[range]

    @property
    def neighbours(self) -> list[int]:
        return [line[0] for line in self.lines]


def axes_of(vary: Vary) -> Axes:
    """The values of each path, from a mapping or from texts such as "contract.deadline=20:30:2"."""
    axes: Axes = {}
    for path, given in _pairs(vary):
        if path in axes:
            raise InputError(f"{shown(path)} is given twice; list all its values once", "vary")
        axes[path] = _values(given, f"vary {path}")
        if (rows := math.prod(map(len, axes.values()))) > MOST_ROWS:
            sizes = " × ".join(f"{len(values):,}" for values in axes.values())
            cause = f"a grid of {rows:,} rows ({sizes}) is past the limit of {MOST_ROWS:,}; use fewer values"
            raise InputError(cause, "vary")
    return axes


def _pairs(vary: Vary) -> list[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        return [(str(path), values) for path, values in vary.items()]
    pairs = []
    for text in vary if isinstance(vary, list | tuple) else [vary]:
        if not isinstance(text, str) or "=" not in text:
            example = "contract.discount_rate=0.01,0.02"
            raise InputError(f"write KEY=VALUES, such as {example}, not {shown(text)}", "vary")
        path, _, values = text.partition("=")
        pairs.append((path.strip(), values))
    return pairs


def _values(given: Any, place: str) -> list[Any]:
    given = native(given)
    if isinstance(given, str):
        given = _parsed(given.strip(), place)
    if isinstance(given, range):  # `native` leaves only a vast one as it is
        raise InputError(f"{len(given):,} values are past the limit of {MOST_ROWS:,} rows", place)
    values = plain(given) if isinstance(given, list | tuple) else [plain(given)]
    if not values:
        raise InputError("must not be empty", place)
    for value in values:
        if not _is_data(value):
            raise InputError(f"must be what a problem's file can hold, not {shown(value)}", place)
    return list({repr(value): value for value in values}.values())


def _is_data(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _is_data(each) for key, each in value.items())
    if isinstance(value, list):
        return all(map(_is_data, value))
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, str | int)


def _parsed(text: str, place: str) -> list[Any]:
    """Values and ranges between commas; or, for values that hold commas themselves, a TOML list."""
    if text.startswith(("[", "{")):
        try:
            values: list[Any] = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            example = '[[1, 2], [2, 2]] or [{model = "lump-sum"}]'
            raise InputError(f"{shown(text)} is no TOML list, such as {example}", place) from None
        return values[0] if len(values) == 1 and text.startswith("[") else values
    values = []
    for item in map(str.strip, text.split(",")):
        if not item:
            raise InputError(f"a value is missing in {shown(text)}", place)
        if ":" in item and not item[0].isalpha():
            values += numbers(item, place)
        else:
            values.append(_scalar(item))
    return values


def _scalar(text: str) -> Any:
    """A number, true, false or none; anything else, such as a date or "30 days", stays text."""
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return float(text)
    except ValueError:
        return text.strip("\"'")


def grid(axes: Axes) -> list[Point]:
    """Every combination, with the last path varying fastest."""
    sizes = [len(values) for values in axes.values()]
    strides = [math.prod(sizes[k + 1 :]) for k in range(len(sizes))]
    points = []
    for row, places in enumerate(product(*map(range, sizes))):
        earlier, later = [], []
        for place, size, stride in reversed(list(zip(places, sizes, strides, strict=True))):
            earlier.append(range(row - stride, row - stride * (place + 1), -stride))
            later.append(range(row + stride, row + stride * (size - place), stride))
        values = {path: axes[path][place] for path, place in zip(axes, places, strict=True)}
        points.append(Point(values, [line for line in earlier + later if line]))
    return points


def star(changes: Sequence[Mapping[str, Any]]) -> list[Point]:
    """The problem as it is, and then with each change alone."""
    centre = Point({}, [range(row, row + 1) for row in range(1, len(changes) + 1)])
    return [centre, *(Point(values, [range(1)]) for values in changes)]
