"""Workbook cells in which text stays text and numbers keep every digit."""

from typing import Any

from openpyxl.cell import WriteOnlyCell


def safe_cell(sheet: Any, value: object, **style: object) -> Any:
    """A cell for `sheet.append`, with openpyxl's style attributes. `=1+1` and `#N/A` stay text.

    Text must be free of control characters, which a workbook cannot hold.
    """
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@", "'"))  # still text after an edit
    elif isinstance(value, float) and value - value == 0:
        cell.value = repr(float(value))  # openpyxl would write 16 digits of the 17
        cell.data_type = "n"
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell
