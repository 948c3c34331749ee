"""A pandas frame as the sheet of a task table."""

import datetime
from collections.abc import Iterator
from typing import Any

from psnp_opt.base.errors import shown
from psnp_opt.base.records import native

from .sheets import Sheet, SheetLine, StoredDate, Unreadable, Value, cell_text

_HEADER = -1  # so that a row's number in a message is its position in the frame


def is_frame(source: object) -> bool:
    """Whether `source` is a pandas frame. This does not load pandas, which is slow."""
    return any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas") for kind in type(source).__mro__
    )


def frame_sheet(frame: Any, index_as_id: bool = False) -> Sheet:
    """The frame's columns, after those levels of its index that have a name or, if asked, the index as ID."""
    if index_as_id:
        frame = frame.rename_axis("ID")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)

    def lines() -> Iterator[SheetLine]:
        yield SheetLine(
            _HEADER, [cell_text(str(name[-1] if isinstance(name, tuple) else name)) for name in frame]
        )
        columns = [native(frame.iloc[:, k].reset_index(drop=True)) for k in range(frame.shape[1])]
        for position, row in enumerate(zip(*columns, strict=True)):
            values = [_value(cell) for cell in row]
            if any(each != "" for each in values):
                yield SheetLine(position, values)

    return Sheet("", lines, is_frame=True)


def _value(cell: object) -> Value:
    if cell is None or cell != cell:  # NaN
        return ""
    if isinstance(cell, bool | str):
        return cell_text(str(cell))
    if isinstance(cell, int | float):
        if not abs(cell) < 1e300:
            return Unreadable("holds a number that is too large")
        return int(cell) if cell == int(cell) else cell  # a column with gaps holds 3 as 3.0
    if isinstance(cell, datetime.date):
        moment = (
            cell if isinstance(cell, datetime.datetime) else datetime.datetime.combine(cell, datetime.time())
        )
        return StoredDate("holds a date, which this column does not take", moment)
    if isinstance(cell, list | tuple):
        return "; ".join(str(_value(each)) for each in cell)
    return Unreadable(f"must be a number, a text or a date, not {shown(cell)}")
