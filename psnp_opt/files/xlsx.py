"""The sheets of an XLSX workbook, read row by row and within limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from psnp_opt.core.errors import InputError, shown

from .sheets import Line, Sheet, Unreadable, Value, clean

MAX_UNPACKED = 200 * 2**20
_MAX_RATIO = 100  # real sheets pack to a tenth or a twentieth
_MAX_ROWS = 1_048_576
_MAX_CELLS = 5_000_000
_UNSAVED = Unreadable(
    "this formula has no saved value; open the workbook in a spreadsheet program and save it"
)


def workbook_sheets(content: bytes) -> list[Sheet]:
    with _opening():
        book = _Book(content)
        return [
            Sheet(each.title, partial(book.lines, each), merged=partial(book.merged, each))
            for each in book.formulas.worksheets
        ]


@contextmanager
def quietly() -> Iterator[None]:
    """Without openpyxl's warnings, which are about styles and extensions that we do not read."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        yield


@contextmanager
def _opening(place: str = "") -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each raise many kinds
        cause = f"this is not an XLSX workbook, or it is damaged or truncated ({shown(str(error))})"
        raise InputError(cause, place) from None


class _Book:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        _check_packing(self._archive)
        self.formulas = self._load(data_only=False)

    def _load(self, data_only: bool) -> Any:
        book = load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a size, which would drop rows
        return book

    @cached_property
    def _values(self) -> Any:
        """The formulas' saved values. Alone, this view would show an unsaved one as an empty cell."""
        return self._load(data_only=True)

    def lines(self, sheet: Any) -> Iterator[Line]:
        place, saved_rows, cells = f"sheet {shown(sheet.title)}", None, 0
        with _opening(place):
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                if number > _MAX_ROWS or cells > _MAX_CELLS:
                    cause = f"past the limit of {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells"
                    raise InputError(f"{cause}; copy the table to a new sheet", place)
                values = [_value(cell) for cell in row]
                if any(each is _UNSAVED for each in values):
                    saved_rows = saved_rows or enumerate(self._values[sheet.title].iter_rows(), 1)
                    saved = next(each for at, each in saved_rows if at == number)
                    values = [
                        _saved(new) if old is _UNSAVED else old
                        for old, new in zip(values, saved, strict=True)
                    ]
                if any(each != "" for each in values):
                    yield number, values

    def merged(self, sheet: Any) -> set[tuple[int, int]]:
        """openpyxl tells of merged cells only when it loads a sheet whole."""
        found: set[tuple[int, int]] = set()
        with _opening(f"sheet {shown(sheet.title)}"):
            for area in re.findall(
                rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', self._archive.read(sheet._worksheet_path)
            ):
                column, top, _, bottom = range_boundaries(area.decode())
                if len(found) + bottom - top > _MAX_ROWS:
                    raise InputError("too many merged cells; unmerge them", f"sheet {shown(sheet.title)}")
                found.update((row, column - 1) for row in range(top + 1, bottom + 1))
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
    if "content.xml" in archive.namelist():
        raise InputError("this is an OpenDocument file; save it as XLSX or CSV")


def _saved(cell: Any) -> Value:
    return _UNSAVED if cell.value is None and cell.data_type == "n" else _value(cell)


def _value(cell: Any) -> Value:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return _UNSAVED
    if cell.data_type == "e":
        return Unreadable(f"holds the error {value}")
    if isinstance(value, str | bool):
        return clean(str(value).replace("_x000D_", ""))
    if isinstance(value, int | float):
        if not abs(value) < 1e300:
            return Unreadable("holds a number that is too large")
        return int(value) if value == int(value) else value
    return Unreadable(
        f"holds the date or time {value}; write a number of periods, or retype it in a column of text"
    )
