"""Predecessors and successors as planners type them: `3`, `3FS+2`, `4SS-1d`, `FS3`, `3FS+2 max 5`."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from psnp_opt.base.errors import shown, unknown

from .languages import LINK_TYPES, UNIT_LETTERS
from .number_formats import FormattedNumber
from .numbers import UNITS, plain_signs
from .sheets import Cell
from .times import TimeReader

_TYPE = "FS|SS|FF|SF"
_LAG = r"[+-] *[\d.,]*\d(?: *[^\W\d_]+\.?(?: *[\d.,]*\d *[^\W\d_]+)?)?\??"
_FORMS = [
    re.compile(rf"(?i){form}")
    for form in (
        rf"(?P<id>.+?)[ :]*\(?(?P<type>{_TYPE}) *(?P<lag>{_LAG})?\)?",
        rf"(?P<type>{_TYPE})[ :]*(?P<id>.+?)(?P<lag>)",
        rf"(?P<type>{_TYPE})[ :]*(?P<id>.+?) *(?P<lag>{_LAG})",
        rf"(?P<id>.+?)(?P<type>) *(?P<lag>{_LAG})",
        # Other languages' types come last, so that `BCC+2` is a lag after BCC if there is such an id.
        rf"(?P<id>.+?) *(?P<type>{'|'.join(LINK_TYPES)}) *(?P<lag>{_LAG})?",
    )
]
_MAXIMUM = re.compile(
    rf"(?i)(?P<link>.+?)(?P<none> +none)? +max *(?P<lag>{_LAG.replace('[+-]', '[+-]?', 1)})"
)
_NOTHING = ("", "-", "–", "—", "none", "n/a", "na", "nil", "null")
# A comma between digits that a unit follows is a decimal mark: 3FS+1,5d.
# A unit of one letter may be the end of an id, as in `1,2T`, so there the number must also have a sign.
_LETTER_LAG = (
    rf"(?:(?<=[+-]\d,)|(?<=[+-]\d\d,))\d+ *(?:{'|'.join(' '.join(UNIT_LETTERS.values()).split())})\b"
)
_SEPARATOR = re.compile(rf"(?i)[;\n]|,(?!\d+ *(?:{'|'.join(UNITS)})\b|{_LETTER_LAG})|(?<!\d),")
_MAX_JOINED = 8  # pieces in one name


class NameIndex:
    """Finds what a cell refers to: by id; else by id in another case or as a number; else by name."""

    def __init__(self, ids: Iterable[str], aliases: Iterable[tuple[str, str]] = ()) -> None:
        self.ids = dict.fromkeys(ids)
        self._near: dict[str, str | None] = {}  # None where two would match
        for pairs in (aliases, ((each, each) for each in self.ids)):
            found: dict[str, str | None] = {}
            for alias, each in pairs:
                key = _loose(alias)
                found[key] = each if found.get(key, each) == each else None
            self._near |= found
        self.has_separators = any(re.search("[,;\n]", each) for each in (*self.ids, *self._near))

    def get(self, text: str) -> str | None:
        return text if text in self.ids else self._near.get(_loose(text))


def _loose(text: str) -> str:
    number = re.fullmatch(r"0*(\d{1,30})(?:\.0+)?", text)
    return number[1] if number else " ".join(text.casefold().split())


def split_list(text: str, separator: re.Pattern[str], is_one: Callable[[str], bool]) -> Iterator[str]:
    """The items of a list. Pieces stay joined where `is_one` says that a name holds their separator."""
    cuts = [-1, *(found.start() for found in separator.finditer(text)), len(text)]
    first = 0
    while first < len(cuts) - 1:
        for last in range(min(first + _MAX_JOINED, len(cuts) - 1), first, -1):
            item = text[cuts[first] + 1 : cuts[last]].strip()
            if last == first + 1 or is_one(item):
                break
        first = last
        if item:
            yield item


def pieces(cell: Cell, names: NameIndex) -> list[str]:
    """The items of a list of activities, each perhaps with a type and a lag."""

    def is_one(text: str) -> bool:
        if all(each.strip() in names.ids for each in _SEPARATOR.split(text)):
            return False
        return any(map(names.get, (text, *(found["id"] for found in _parsings(text)))))

    listed = reference(cell, names)
    items = split_list(listed, _SEPARATOR, is_one) if names.has_separators else _SEPARATOR.split(listed)
    return [each for each in map(str.strip, items) if each.lower() not in _NOTHING or each in names.ids]


def relations(cell: Cell, names: NameIndex, times: TimeReader) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each activity that `cell` names, with the link's type and lag where they are not the defaults."""
    for piece in pieces(cell, names):
        maximum: dict[str, int | None] = {}
        if len(piece) < 200 and not names.get(piece) and (limited := _MAXIMUM.fullmatch(plain_signs(piece))):
            piece, maximum = limited["link"], {"lag": None} if limited["none"] else {}
            maximum["max_lag"] = times.periods(cell, _joined(limited["lag"]), down=True)
        found = [_relation(cell, piece, names)]
        if found[0] is None and not maximum:
            found = [_relation(cell, word, names) for word in piece.split()]
        for each in found:
            if each is None:
                raise cell.error(_why_not(cell, piece, names))
            other, kind, lag = each
            if lag and "lag" in maximum:
                raise cell.error(f"{shown(piece)} has a lag, and 'none' says that it has none; remove one")
            periods = times.periods(cell, _joined(lag)) if lag else 0
            given = ({"type": kind} if kind != "FS" else {}) | ({"lag": periods} if periods else {})
            yield other, given | maximum


def link_type(text: str) -> str:
    """FS, SS, FF or SF, from the letters in any language."""
    return LINK_TYPES.get(text.upper(), text.upper())


def reference(cell: Cell, names: NameIndex) -> str:
    """A cell that refers to activities, as it is shown, unless only the stored number is an id."""
    if not isinstance(cell.value, FormattedNumber) or names.get(cell.text) or not names.get(cell.raw):
        return cell.text
    # Where only decimal places differ, `1.10` is not 1.1: the activity that it names is missing.
    return cell.text if re.fullmatch(r"\d+\.\d+", cell.text) else cell.raw


def _joined(lag: str) -> str:
    return re.sub(r"^ *([+-]?) *", r"\1", lag)


def _relation(cell: Cell, text: str, names: NameIndex) -> tuple[str, str, str] | None:
    if other := names.get(text):
        return other, "FS", ""
    for found in _parsings(text):
        if other := names.get(found["id"]):
            lag = found["lag"] or ""
            if not found["type"] and lag.startswith("-") and names.get(lag[1:].strip()):
                cause = f"{shown(text)} is ambiguous: a lag, or a range of activities"
                raise cell.error(f"{cause}; write {other}FS{lag}, or list each activity")
            return other, link_type(found["type"] or "FS"), lag
    return None


def _parsings(text: str) -> Iterator[Mapping[str, str]]:
    for form in _FORMS if len(text) < 200 else ():
        if found := form.fullmatch(plain_signs(text)):
            yield found.groupdict()


def _why_not(cell: Cell, piece: str, names: NameIndex) -> str:
    if piece.endswith("%"):
        return f"{shown(piece)} has a lag in per cent; write it in periods"
    if isinstance(cell.value, float):
        return (
            f"unknown activity {shown(piece)}; if a list has turned into a number, separate it by semicolons"
        )
    return unknown("activity", next(_parsings(piece), {"id": piece})["id"], names.ids)
