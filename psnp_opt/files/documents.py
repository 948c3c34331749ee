"""JSON and TOML, read so that nothing is lost in silence."""

import datetime
import json
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from psnp_opt.base.errors import InputError, KeyPath, shown
from psnp_opt.base.records import place_of

from .text import PathLike, decode, line_at, naming, read_bytes

FORMAT = 3  # the latest that this release reads
MAX_DEPTH = 64
_MAX_CONTAINERS = 4_000_000  # more than any problem or result holds within the size limit
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep"
_TOO_LONG = "a number has too many digits"
_SURROGATE = re.compile("[\ud800-\udfff]")
_REPEATED = object()


def read_data(path: PathLike) -> dict[str, Any]:
    """The table of keys and values in a JSON or TOML file."""
    with naming(path):
        return parse_document(
            decode(read_bytes(path), str(path), is_problem=False), Path(path).suffix.lower()
        )


def parse_document(text: str, ending: str) -> dict[str, Any]:
    """JSON or TOML, by the file's ending or else by its first sign."""
    is_json = ending == ".json" or (ending != ".toml" and re.match(r"\s*\{", text))
    data = parse_json(text) if is_json else _parsed(text, _toml)
    if not isinstance(data, dict):
        raise InputError(f"must hold one table of keys and values, not {shown(data)}")
    return data


def parse_json(text: str) -> object:
    return _parsed(text, _json)


def toml_text(data: Mapping[str, Any]) -> str:
    """A problem's data as TOML, which has dates of its own but no null."""
    data = dict(with_none_as_word(data))
    if calendar := data.get("calendar"):
        data["calendar"] = calendar | {"start": datetime.date.fromisoformat(calendar["start"])}
        for key in calendar.keys() & {"holidays", "workdays"}:
            data["calendar"][key] = [*map(datetime.date.fromisoformat, calendar[key])]
    return tomli_w.dumps(data)


def with_none_as_word(value: Any) -> Any:
    """A problem's data with "none" for each null. Only a link without a minimum lag has one."""
    if isinstance(value, Mapping):
        return {key: with_none_as_word(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(with_none_as_word, value)]
    return "none" if value is None else value


def _parsed(text: str, parser: Callable[[str], object]) -> object:
    if text.count("[") + text.count("{") > _MAX_CONTAINERS:
        raise InputError(f"too large or too deeply nested: over {_MAX_CONTAINERS:,} lists and tables")
    try:
        data = parser(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        digits = re.search(r"(?<![\d_])[\d_]{4300}", text)
        raise InputError(_TOO_LONG, line_at(text, digits.start()) if digits else "") from None
    check_values(data)
    return data


def check_format(data: Mapping[str, Any]) -> None:
    """Refuse a file from a later release before its new keys are taken for misspellings."""
    version = data.get("format")
    if isinstance(version, int | float) and version > FORMAT:
        cause = (
            f"this file has format {shown(version)}, and this release reads up to {FORMAT}; upgrade psnp-opt"
        )
        raise InputError(cause, "format")


def check_values(data: object) -> None:
    """Refuse what no message, file or solver could carry: endless nesting, broken text, huge integers."""
    if fault := _first_fault(data, MAX_DEPTH):
        cause, path = fault
        # The ids on the way are unchecked yet, so the place does without them.
        raise InputError(cause, place_of(None, path[:8]).encode(errors="backslashreplace").decode())


def _first_fault(value: object, room: int) -> tuple[str, KeyPath] | None:
    if getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U") and hasattr(value, "tolist"):
        value = value.tolist()  # a NumPy or pandas array that may hold text or lists
    if isinstance(value, str):
        if not value.isascii() and _SURROGATE.search(value):
            return f"{shown(value)} holds half of a Unicode character (a lone surrogate)", ()
    elif isinstance(value, int):
        if value.bit_length() > 1000:
            return _TOO_LONG, ()
    elif isinstance(value, list | tuple | dict | Mapping):
        if not room:
            return _TOO_DEEP, ()
        for key, item in enumerate(value) if isinstance(value, list | tuple) else value.items():
            if fault := _first_fault(key, 0):
                return fault
            if fault := _first_fault(item, room - 1):
                return fault[0], (key if isinstance(key, int) else str(key), *fault[1])
    elif value is _REPEATED:
        return "this key is given twice", ()
    return None


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        table[key] = _REPEATED if key in table else value
    return table


def _json(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_table)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON: {_json_cause(text, error)}", place) from None


def _json_cause(text: str, error: json.JSONDecodeError) -> str:
    before, rest = text[: error.pos].rstrip(), text[error.pos :].strip()
    if not rest or error.msg.startswith("Unterminated"):
        return "the file ends too early; it may be truncated"
    if "trailing comma" in error.msg or (before.endswith(",") and rest[0] in "]}"):
        return "remove the comma before the closing bracket"
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove them, or use TOML"
    if rest[0] in "'‘’“”„":
        return f'write plain double quotes ("), not {rest[0]}'
    return f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')} at {shown(rest[:20])}"


def _toml(text: str) -> object:
    # tomllib takes quadratic time and memory over a key of many parts.
    if deep := re.search(
        rf"""\.(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){{{MAX_DEPTH}}}""", text
    ):
        raise InputError(_TOO_DEEP, line_at(text, deep.start()))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).removesuffix(")").rpartition(" (at ")
        if place == "end of document":
            cause += "; the file may be truncated"
        elif at := re.fullmatch(r"line (\d+), column (\d+)", place):
            rest = text.split("\n", int(at[1]))[int(at[1]) - 1][int(at[2]) - 1 :]
            cause += f" at {shown(rest[:20])}" if rest else ""
        raise InputError(f"not valid TOML: {cause[:1].lower()}{cause[1:200]}", place) from None
