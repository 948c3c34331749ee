"""The sheets of an XLSX workbook, read row by row and within limits.

openpyxl would parse every shared string, and often every sheet, before the first row, so that it cannot
refuse a huge workbook quickly. It also shows a formula with no saved value as an empty cell.
"""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from xml.etree.ElementTree import Element, iterparse

from defusedxml import ElementTree as guarded

from psnp_opt.base.errors import InputError, shown

from .number_formats import BUILT_IN, FormattedNumber, shown_text
from .sheets import Sheet, SheetLine, StoredDate, Unreadable, Value, cell_text

MAX_UNPACKED = 200 * 2**20
_MAX_RATIO = 100  # real sheets pack to a tenth or a twentieth
_MAX_ROWS = 1_048_576
_MAX_CELLS = 5_000_000
_MAX_HELD = 2_000_000  # XML elements in memory; a row leaves one behind
_DATE_FORMATS = {str(k) for k in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))}
_UNSAVED = Unreadable("this formula has no saved value; open the workbook in a spreadsheet and save it")
_DATE = Unreadable("holds a date or a time; format the cell as General or Text, and type it again")
_BOOLEANS = {"1": "True", "true": "True", "0": "False", "false": "False"}


def workbook_sheets(content: bytes, formats: bool = True) -> list[Sheet]:
    """The workbook's sheets. Without `formats`, a number format counts only if it shows a date."""
    with _opening():
        book = _XlsxArchive(zipfile.ZipFile(io.BytesIO(content)), formats)
    return [
        Sheet(title, partial(book.lines, title), merged=partial(book.merged, title)) for title in book.sheets
    ]


@contextmanager
def _opening(place: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, place) from None
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and the XML parser each raise many kinds
        cause = f"this is not an XLSX workbook, or it is damaged or truncated ({shown(str(error))})"
        raise InputError(cause, place) from None


class _XlsxArchive:
    def __init__(self, archive: zipfile.ZipFile, formats: bool) -> None:
        _check_packing(archive)
        self._archive = archive
        main = next(part for _, kind, part in self._related("") if kind == "officeDocument")
        related = self._related(main)
        parts = {key: part for key, kind, part in related if kind == "worksheet"}
        self.sheets = {
            sheet.attrib["name"]: parts[key]
            for sheet in self._elements(main, "sheet")
            for name, key in sheet.attrib.items()
            if _local(name) == "id" and key in parts
        }
        settings = next((dict(each.attrib) for each in self._elements(main, "workbookPr")), {})
        from_1904 = _BOOLEANS.get(settings.get("date1904", "0").lower()) == "True"
        self._epoch = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
        others = {kind: part for _, kind, part in related}
        self._date_styles: set[int] = set()
        self._indents: dict[int, int] = {}  # in spaces, by style
        self._codes: dict[int, str] = {}  # the number format, by style
        if "styles" in others:
            self._read_styles(others["styles"])
        if not formats:
            self._codes.clear()
        self._strings: list[str] = []
        self._unread = map(_text, self._elements(others.get("sharedStrings", ""), "si"))

    def _elements(self, part: str, *tags: str) -> Iterator[Element]:
        """The part's elements with these tags. Each is emptied once it has been used."""
        with self._archive.open(part) as file:  # entities can only be declared before the first element
            next(guarded.iterparse(file, ("start",), forbid_dtd=True))
        with self._archive.open(part) as file:
            held = 0
            for _, element in iterparse(file):
                if (held := held + 1) > _MAX_HELD:
                    raise ValueError("too many XML elements")
                if _local(element.tag) in tags:
                    yield element
                    held -= len(list(element.iter())) - 1
                    element.clear()

    def _related(self, part: str) -> list[tuple[str, str, str]]:
        """The id, kind and path of each part that `part` refers to."""
        folder, name = posixpath.split(part)
        return [
            (
                each.attrib["Id"],
                each.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, each.attrib["Target"])).lstrip("/"),
            )
            for each in self._elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        ]

    def _read_styles(self, part: str) -> None:
        """Find the styles that indent, those that show a number as a date, and the other number formats."""
        formats, codes = set(_DATE_FORMATS), dict(BUILT_IN)
        for group in self._elements(part, "numFmts", "fonts", "cellStyleXfs", "cellXfs", "cellStyle", "dxf"):
            for k, each in enumerate(group):
                number = each.get("numFmtId", "0")
                if _local(group.tag) == "numFmts":
                    codes[number] = each.get("formatCode", "")[:255]
                    code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", codes[number])
                    formats = formats - {number} | ({number} if re.search("(?i)[dmyhs]", code) else set())
                elif _local(group.tag) == "cellXfs":
                    if number in formats:
                        self._date_styles.add(k)
                    elif codes.get(number, "").lower() not in ("", "general", "@"):
                        self._codes[k] = codes[number]
                    for alignment in each:
                        if steps := int(alignment.get("indent", 0)):
                            self._indents[k] = 3 * steps

    def lines(self, title: str) -> Iterator[SheetLine]:
        number = cells = 0
        with _opening(f"sheet {shown(title)}"):
            for row in self._elements(self.sheets[title], "row", "mergeCell", "hyperlink"):
                if _local(row.tag) != "row":
                    continue
                previous, number = number, int(row.get("r", number + 1))
                if number <= previous:
                    raise ValueError(f"row {number} follows row {previous}")
                values = self._values(row)
                if number > _MAX_ROWS or (cells := cells + len(values)) > _MAX_CELLS:
                    cause = f"past the limit of {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells"
                    raise InputError(f"{cause}; copy the table to a new workbook")
                if values:
                    yield SheetLine(number, values, int(row.get("outlineLevel", 0)))

    def _values(self, row: Element) -> list[Value]:
        values: list[Value] = []
        column = -1
        for cell in row:
            previous, name = column, cell.get("r")
            column = _column(name.rstrip("0123456789")) if name else column + 1
            if column <= previous:
                raise ValueError(f"cell {name} is out of order")
            if len(cell) and (value := self._value(cell)) != "":
                values += [""] * (column - len(values))
                values.append(value)
        return values

    def _value(self, cell: Element) -> Value:
        kind, parts = cell.get("t", "n"), {_local(each.tag): each for each in cell}
        style = int(cell.get("s", 0))
        if "is" in parts:
            return self._shown(_text(parts["is"]), style)
        saved = (parts["v"].text if "v" in parts else None) or ""
        if not saved.strip():
            return _UNSAVED if "f" in parts and not (kind == "str" and "v" in parts) else ""
        if kind == "s":
            if (index := int(saved)) < 0:
                raise ValueError(f"no string {index}")
            self._strings += islice(self._unread, max(0, index + 1 - len(self._strings)))
            return self._shown(self._strings[index], style)
        if kind == "d" or (kind == "n" and style in self._date_styles):
            return self._date(saved, kind)
        if kind == "n":
            if not abs(number := float(saved)) < 1e300:
                return Unreadable("holds a number that is too large")
            stored = int(number) if number.is_integer() else number
            return FormattedNumber(stored, self._codes[style]) if style in self._codes else stored
        if kind == "e":
            return Unreadable(f"holds the error {saved[:20]}")
        if kind == "b":
            return _BOOLEANS.get(saved.strip().lower(), Unreadable(f"{shown(saved)} is not true or false"))
        return self._shown(saved, style)

    def _shown(self, text: str, style: int) -> str:
        if style in self._codes and text.strip():
            text = shown_text(text, self._codes[style])
        return cell_text(text, self._indents.get(style, 0))

    def _date(self, saved: str, kind: str) -> Unreadable:
        with suppress(ValueError, OverflowError):
            if kind == "d":
                return StoredDate(_DATE.cause, datetime.datetime.fromisoformat(saved.strip()))
            if float(saved) > 366:  # smaller numbers are times of day or lengths of time
                since = datetime.timedelta(seconds=round(float(saved) * 86_400))
                return StoredDate(_DATE.cause, self._epoch + since)
        return _DATE

    def merged(self, title: str) -> set[tuple[int, int]]:
        found: set[tuple[int, int]] = set()
        with _opening(f"sheet {shown(title)}"):
            content = self._archive.read(self.sheets[title])  # a search is far quicker than a second parse
            for column, top, bottom in re.findall(rb"mergeCell\s+ref=.([A-Z]+)(\d+):[A-Z]+(\d+)", content):
                if len(found) + int(bottom) - int(top) > _MAX_ROWS:
                    raise InputError("too many merged cells; unmerge them")
                found.update((row + 1, _column(column.decode())) for row in range(int(top), int(bottom)))
        return found


def _check_packing(archive: zipfile.ZipFile) -> None:
    """The sizes that an archive states can be trusted: zipfile reads no further."""
    parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    swollen = sum(part.file_size for part in parts if part.file_size > _MAX_RATIO * part.compress_size)
    if size > MAX_UNPACKED or swollen > 2**21:
        limit = f"{MAX_UNPACKED // 2**20} MB, and {_MAX_RATIO} times a part's packed size"
        cause = f"the workbook unpacks to {size / 2**20:,.0f} MB; the limit is {limit}"
        raise InputError(f"{cause}; copy the table to a new workbook, or save it as CSV")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError("this is not an XLSX workbook: it is packed by another method")
    if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        raise InputError("this is an OpenDocument or a binary workbook; save it as XLSX or CSV")


def _local(tag: str) -> str:
    """A tag without its namespace, which differs between the format's editions."""
    return tag[tag.find("}") + 1 :]


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"no column {letters}")
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _text(item: Element) -> str:
    """A string, plain or in formatted runs, without its phonetic guide. `_x000D_` stands for a character."""
    runs = (each for each in item if _local(each.tag) in ("t", "r"))
    text = "".join(each.text or "" for run in runs for each in run.iter() if _local(each.tag) == "t")
    if "_x" in text:
        text = re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text).replace("\r", "")
    return text
