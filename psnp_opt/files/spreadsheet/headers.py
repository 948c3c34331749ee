"""A sheet as a table: its header row, the meaning of each column, and the rows below."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, islice, zip_longest

from psnp_opt.base.errors import InputError, shown, unknown

from ..text import listed, warn
from .languages import words_of
from .numbers import CURRENCY, UNITS, Unit
from .sheets import Cell, Sheet, SheetLine, Unreadable, Value, column_name, fold, unquoted

USES = "uses:"  # the header `uses: cost` is the resource "cost"; so is the key of its column
_TIMES = (
    *("duration", "release", "due", "lag", "latest_start", "deadline", "fixed_start", "max_lag", "min_run"),
    *("optimistic", "most likely", "pessimistic", "delay"),
)
_COMPUTED = re.compile(
    "(?:total|free)?(?:slack|float)|(?:earl|lat)(?:y|e|i?est)finish"
)  # by a critical path analysis
_SEARCHED_ROWS = 50
_NO_UNIT = ("-", "–", "[-]", "(-)")


@dataclass(frozen=True)
class ColumnSpec:
    """The columns that a kind of table may have, each with its headers, the likeliest first."""

    headers: Mapping[str, str]
    needed: Sequence[Sequence[str]]  # one column out of each of these
    rare: Sequence[str] = ()  # headers close to these are usually other columns, not misspellings
    translations: Mapping[str, str] = field(default_factory=dict)  # the headers in other languages

    def spellings(self, key: str) -> list[str]:
        return [fold(key), *self.headers[key].split(), *words_of(self.translations.get(key, ""))]

    def key_of(self, name: str) -> str | None:
        """The column that has `name` as its own name, in any case."""
        return next((key for key in self.headers if fold(key) == fold(name)), None)

    def applicable(self, chosen: Mapping[str, str]) -> dict[str, str]:
        """The part of the option `columns` that is about a sheet beside the task table."""
        known = {each for key in self.headers for each in self.spellings(key)}
        unknown_headers = {header: key for header, key in chosen.items() if _key(header, self) not in known}
        return {header: key for header, key in unknown_headers.items() if not key or self.key_of(key)}


@dataclass(slots=True)
class SheetRow:
    table: "SheetTable"
    number: int
    values: list[Value]
    level: int

    def __getitem__(self, key: str) -> Cell:
        column = self.table.columns.get(key, -1)
        value = self.values[column] if 0 <= column < len(self.values) else ""
        return Cell(
            value, self.table.sheet, self.number, column, self.table.header[column] if column >= 0 else ""
        )

    def first(self, *keys: str) -> Cell:
        """The first of these cells that is filled, or else the last."""
        return next(filter(None, map(self.__getitem__, keys)), self[keys[-1]])

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.table.sheet.place(f"row {self.number}"))


@dataclass
class SheetTable:
    sheet: Sheet
    spec: ColumnSpec
    header: list[str]
    above: list[int]  # the rows above the header
    lines: Iterator[SheetLine]
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    _ignored: set[int] = field(default_factory=set)

    def assign(self, chosen: Mapping[str, str], resources: Mapping[str, str]) -> None:
        """Give columns their meaning: as the user has `chosen`, then by their headers.

        `resources` gives the id for each name that a resource's column may have.
        """
        self.columns.clear()
        by_fold = {fold(name): each for name, each in resources.items()}
        chosen = {fold(header): key for header, key in chosen.items()}
        for column, header in enumerate(self.header):
            if not header:
                continue
            if (key := chosen.get(fold(header))) == "":
                self._ignored.add(column)
            elif key is not None:
                key = key if key in resources else self.spec.key_of(key) or key
                if key not in self.spec.headers and key not in resources:
                    raise InputError(
                        unknown("column", key, [*self.spec.headers, *resources]), "table.columns"
                    )
                self._take(key if key in self.spec.headers else USES + resources[key], column)
            elif header.lower().startswith(USES):
                name = unquoted(header[len(USES) :].strip())
                self._take(USES + resources.get(name, by_fold.get(fold(name), name)), column)
            elif fold(header) not in map(fold, self.spec.headers):
                loose = (by_fold.get(fold(each) or header) for each in (header, _split(header)[0]))
                if resource := resources.get(header) or next(filter(None, loose), None):
                    self._take(USES + resource, column)
        self._by_headers()

    def leave_out(self, key: str, chosen: Mapping[str, str]) -> None:
        """Treat the column `key` as one that is not used, unless the user has `chosen` it."""
        if fold(key) not in map(fold, chosen.values()):
            self.columns.pop(key, None)

    def _take(self, key: str, column: int) -> None:
        if (other := self.columns.setdefault(key, column)) != column:
            both = f"columns {column_name(other)} and {column_name(column)}"
            cause = f"{both} are both {shown(key.removeprefix(USES))}"
            raise InputError(f"{cause}; remove or rename one", self.sheet.place("the header"))

    def _by_headers(self) -> None:
        free: dict[str, list[int]] = {}
        for column in set(range(len(self.header))) - self._ignored - set(self.columns.values()):
            free.setdefault(_key(self.header[column], self.spec), []).append(column)
        if any(map(_COMPUTED.fullmatch, free)):
            free.pop("lateststart", None)  # then it is a result too, and no constraint
        for key in self.spec.headers:
            spelling = next((each for each in self.spec.spellings(key) if each in free), None)
            if spelling is not None and key not in self.columns:
                for column in sorted(free.pop(spelling)):
                    self._take(key, column)
            if key in _TIMES and key in self.columns:
                words = re.findall(r"[^\W\d_]+", self.header[self.columns[key]].lower())
                words = words[1:] if words[:1] == ["min"] else words  # `Min lag` is not in minutes
                self.units.update((key, UNITS[word]) for word in words if word in UNITS)

    def rows(self, file: str) -> Iterator[SheetRow]:
        """The rows below the header. Once they are read, says what in the sheet was not used."""
        unused = set(range(len(self.header))) - self._ignored - set(self.columns.values())
        filled: set[int] = set()
        short: list[str] = []
        width = max(column for column, header in enumerate(self.header) if header) + 1
        for number, values, level in self.lines:
            row = SheetRow(self, number, values, level)
            if _texts(values[:width]) == self.header[:width]:
                continue  # the header again, as on each page of a printed table
            beyond = {k for k in range(width, len(values)) if values[k] != ""}
            if self.sheet.delimiter and max(beyond, default=0) >= len(self.header):
                cause = f"has {max(beyond) + 1} cells, and the header {len(self.header)}"
                raise row.error(
                    f"{cause}; put quotation marks round a cell that holds {self.sheet.delimiter!r}"
                )
            if self.sheet.delimiter and 1 < len(values) < width:
                short.append(str(number))
            filled.update(beyond, (k for k in unused if k < len(values) and values[k] != ""))
            yield row
        for note in self._notes(sorted(filled), short):
            warn(file, ": ".join(filter(None, (self.sheet.place(), note))))

    def _notes(self, unused: list[int], short: list[str]) -> Iterator[str]:
        names = [self.header[k] if k < len(self.header) else "" for k in unused]
        missing = {fold(key): key for key in self.spec.headers if key not in (*self.columns, *self.spec.rare)}
        for name in names:
            if near := get_close_matches(fold(name), missing, n=1, cutoff=0.85):
                cause = f"unknown column {shown(name)}; did you mean {missing[near[0]]!r}?"
                raise InputError(
                    f'{cause} To leave it out, add to the terms: [table.columns] {json.dumps(name)} = ""',
                    self.sheet.place("the header"),
                )
        if self.above:
            yield f"rows above the header not used: {listed(map(str, self.above))}"
        if short:
            yield f"rows with fewer cells than the header, read as if the last were empty: {listed(short)}"
        if unused:
            labels = (shown(name) if name else column_name(k) for k, name in zip(unused, names, strict=True))
            hint = (
                "; a resource's column counts once the terms declare it" if "duration" in self.columns else ""
            )
            yield f"columns not used: {listed(labels)}{hint}"
        for key, column in self.columns.items():
            remark = _split(header := self.header[column])[1]
            understood = (
                key.startswith(USES) or key in self.units or re.fullmatch(f"(?i)s|periods|{CURRENCY}", remark)
            )
            if remark and not understood:
                yield f"the column {shown(header)} is read as {key}, taking no account of {shown(remark)}"


def find_table(sheet: Sheet, spec: ColumnSpec, chosen: Mapping[str, str]) -> SheetTable | None:
    """The table under the first row that has the needed headers. Its columns are not assigned yet."""
    renamed = {fold(header): fold(key) for header, key in chosen.items()}
    wanted = [{each for key in keys for each in spec.spellings(key)} for keys in spec.needed]

    def is_header(texts: list[str]) -> bool:
        keys = {renamed.get(fold(text)) or _key(text, spec) for text in texts if text}
        return all(keys & each for each in wanted)

    lines, above = sheet.lines(), list[int]()
    for number, values, _ in islice(lines, _SEARCHED_ROWS):
        if is_header(header := _texts(values)):
            below = list(islice(lines, 1))
            if below and "duration" in spec.headers and _is_units(below[0][1]):
                units = [text if text not in _NO_UNIT else "" for text in _texts(below.pop()[1])]
                header = [
                    f"{x} ({unit.strip('()[]')})" if unit else x
                    for x, unit in zip_longest(header, units, fillvalue="")
                ]
            elif below and _is_second_header(header, below[0][1], spec):
                header = [
                    low or high for high, low in zip_longest(header, _texts(below.pop()[1]), fillvalue="")
                ]
            return SheetTable(sheet, spec, header, above, chain(below, lines))
        above.append(number)
    return None


def is_plain_header(name: str, spec: ColumnSpec) -> bool:
    """Whether a resource's column can be headed by its `name` alone."""
    spellings = {each for key in spec.headers for each in spec.spellings(key)}
    return not name.lower().startswith(USES) and not spellings & {fold(name), _key(name, spec)}


def _is_units(values: list[Value]) -> bool:
    """Whether `values` are a row of units, such as `days` and `€`, and of no numbers."""
    if not all(isinstance(value, str) and not re.search(r"\d", value) for value in values):
        return False
    words = [text.strip("()[]").lower() for text in _texts(values) if text]
    units = [word in UNITS or word in _NO_UNIT or re.fullmatch(CURRENCY, word) for word in words]
    return len(words) <= 2 * sum(map(bool, units))


def _is_second_header(header: list[str], values: list[Value], spec: ColumnSpec) -> bool:
    """Whether `values` name the columns under a group's heading, such as `crew` under `Resources`."""
    needed = {each for keys in spec.needed for key in keys for each in spec.spellings(key)}
    under_needed = [value for text, value in zip(header, values, strict=False) if _key(text, spec) in needed]
    words = all(isinstance(value, str) and not value[:1].isdigit() for value in values)
    return words and all(value == "" for value in under_needed) and sum(map(bool, values)) > 1


def _texts(values: list[Value]) -> list[str]:
    return ["" if isinstance(value, Unreadable) else " ".join(str(value).split("\n")) for value in values]


def _split(header: str) -> tuple[str, str]:
    """`Cost (EUR)` as `Cost` and `EUR`."""
    found = re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]", header)
    return (found[1].strip(), found[2].strip()) if found else (header, "")


def _key(header: str, spec: ColumnSpec) -> str:
    """A header without its unit, folded."""
    if header == "#":
        return "no"
    name = _split(header[:200])[0]
    words = re.findall(r"[^\W_]+", name.lower())
    rest = fold("".join(words[:-1])).removesuffix("in").removesuffix("working")
    if len(words) > 1 and words[-1] in UNITS:
        timed = (each for key in _TIMES if key in spec.headers for each in spec.spellings(key))
        return next((each for each in timed if each in (rest, rest.removesuffix("en"))), fold(name))
    return rest if len(words) > 1 and re.fullmatch(CURRENCY, words[-1]) else fold(name)
