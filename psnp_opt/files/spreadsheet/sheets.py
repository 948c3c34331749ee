"""Rows and cells, whichever file they come from, and the rows of CSV and TSV files."""

import csv
import datetime
import io
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from psnp_opt.base.errors import InputError, shown

from ..documents import check_values
from . import languages
from .number_formats import FormattedNumber

LONGEST_TEXT = 32_000  # a workbook's cell holds 32,767 characters
TOTALS = re.compile("(?:grand|sub|project|overall)?(?:totals?|sum)(?:project|cost|duration)?|summe|gesamt")
_BLANK = " \t\n\r\x0b\x0c\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_DASHES = ("-", "–", "—")
FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "x", "✓"), True)
FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0"), False)
FLAGS |= languages.FLAGS


@dataclass(frozen=True)
class Unreadable:
    """A date, an error or a formula with no saved value. It is a fault only where the cell is used."""

    cause: str


@dataclass(frozen=True)
class StoredDate(Unreadable):
    """A workbook's date, which only the columns that take dates can use."""

    moment: datetime.datetime


class IndentedText(str):
    """A cell's text without its indentation, whose width in spaces is kept beside it."""

    indent = 0


Value = str | float | Unreadable  # "" is an empty cell


class SheetLine(NamedTuple):
    number: int  # from 1
    values: list[Value]
    level: int = 0  # the depth of a workbook's row grouping


@dataclass(frozen=True)
class Sheet:
    title: str  # empty for a text file
    lines: Callable[[], Iterator[SheetLine]]  # the rows that are not empty, read as they are needed
    delimiter: str = ""
    merged: Callable[[], Collection[tuple[int, int]]] = (
        tuple  # (row, column) of cells merged with the one above
    )
    is_frame: bool = False  # its cells have no letters

    def place(self, within: str = "") -> str:
        return ", ".join(filter(None, (self.title and f"sheet {shown(self.title)}", within)))


class Cell(NamedTuple):
    """A value that knows its place. An empty one is false."""

    value: Value
    sheet: Sheet
    row: int
    column: int
    header: str = ""

    def __bool__(self) -> bool:
        return self.value != "" and self.value not in _DASHES

    @property
    def name(self) -> str:
        return f"row {self.row}" if self.sheet.is_frame else f"{column_name(self.column)}{self.row}"

    @property
    def place(self) -> str:
        name = self.name if self.sheet.is_frame else f"cell {self.name}"
        return self.sheet.place(name + (f" ({self.header[:40]})" if self.header else ""))

    @property
    def raw(self) -> str:
        if isinstance(self.value, Unreadable):
            raise self.error(self.value.cause)
        return str(self.value)

    @property
    def text(self) -> str:
        """The cell as an id or a name: a number reads as its format shows it."""
        return self.value.label if isinstance(self.value, FormattedNumber) else unquoted(self.raw)

    @property
    def flag(self) -> bool:
        if (value := FLAGS.get(self.raw.lower())) is None:
            raise self.error(f"must be yes or no, not {shown(self.raw)}")
        return value

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.place)


def column_name(index: int) -> str:
    """A, B, ... Z, AA for 0, 1, ... 25, 26."""
    return (column_name(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def clean(text: str) -> str:
    """`text` without the differences that nobody sees: outer and no-break spaces, split accents."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip(_BLANK)


def cell_text(text: str, indent: int = 0) -> str:
    """`text` cleaned, with its leading spaces added to the `indent` that its cell's style has."""
    cleaned = clean(text)
    if cleaned and (indent or text[0] in _BLANK or text[0].isspace()):
        leading = text[: len(text) - len(text.lstrip())].rpartition("\n")[2]
        cleaned = IndentedText(cleaned)
        cleaned.indent = indent + len(leading.expandtabs(4))
    return cleaned


def fold(text: object) -> str:
    """Only the letters and digits of a name, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(text)).casefold()))


def quoted(text: str) -> str:
    """`text` for a cell: as it is, or as a JSON string where reading would change it or drop it."""
    plain = text == clean(text) and text.isprintable() and not re.search('^"|^$|_x', text)
    plain = plain and len(text) < LONGEST_TEXT
    return text if plain and text not in _DASHES and not TOTALS.fullmatch(fold(text)) else cell_json(text)


def unquoted(text: str) -> str:
    """The reverse of `quoted`. Other quotation marks are part of the user's text."""
    if text.startswith('"'):
        with suppress(ValueError):
            check_values(inner := json.loads(text))
            if quoted(inner) == text:
                return str(inner)
    return text


def cell_json(value: object) -> str:
    """JSON with no spaces to be trimmed, and nothing that a workbook takes for an escape of its own."""
    text = json.dumps(value, separators=(",", ":")).replace(" ", r"\u0020").replace("\x7f", r"\u007f")
    return text.replace("_x", r"\u005fx")


def text_sheets(text: str, delimiter: str | None) -> list[Sheet]:
    """The file as each delimiter would split it. The header tells which one is meant."""
    if stated := re.match(r'(?i)"?sep=(.)"?[^\w\n]*\n', text):
        text, delimiter = text[stated.end() - 1 :], delimiter or stated[1]
    return [_text_sheet(text, each) for each in delimiter or "\t;,|"]


def _text_sheet(text: str, delimiter: str) -> Sheet:
    def lines() -> Iterator[SheetLine]:
        tidy = text if delimiter == " " else re.sub(f'"[ \xa0]++(?=[{re.escape(delimiter)}\n]|$)', '"', text)
        if delimiter != " ":  # NUL, which no text holds, shields indentation from `skipinitialspace`
            tidy = re.sub(f'(?<![^{re.escape(delimiter)}\n]) (?! *+")', "\0", tidy)
        rows = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
        number = width = previous = 0
        try:
            for number, row in enumerate(rows, 1):
                previous, width = width, len(row)
                if any(values := [_typed(each) for each in row] if any(row) else []):
                    yield SheetLine(number, list(values))
        except csv.Error as error:
            cause = "a cell is too long, or " if "limit" in str(error) else ""
            cause += "a quotation mark is not closed where its cell ends; the file may be truncated"
            raise InputError(cause, f"row {number + 1}") from None
        if width < previous and width > 1 and not text.endswith("\n"):
            cause = f"the last row stops after {width} of {previous} cells; the file may be truncated"
            raise InputError(f"{cause}. If it is whole, end it with a line break", f"row {number}")

    return Sheet("", lines, delimiter)


def _typed(text: str) -> str:
    """A CSV cell, without the `="007"` by which spreadsheets keep text as it is."""
    text = cell_text(text.replace("\0", " "))
    return cell_text(text[2:-1]) if text.startswith('="') and text.endswith('"') else text
