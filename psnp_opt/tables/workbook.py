"""A result as a workbook: a summary, and a sheet for each table."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from psnp_opt.core.objectives import DISCOUNTED
from psnp_opt.core.result import Result
from psnp_opt.files.atomic import replacing
from psnp_opt.files.spreadsheet.write import safe_cell

from .deals import deal_facts
from .messages import of_result, run_facts
from .plans import objectives_of, values_of
from .rows import ResultTable, Row, result_table
from .text import printable

MOST_ROWS = 1_048_575  # Excel's limit, less the header
_MONEY = DISCOUNTED | {"cost", "income", "amount", "present_value", "receipts", "costs", "holding", "net"}
_MONEY |= {"interest", "balance", "discounted_balance"}


def save_workbook(result: Result, path: str | os.PathLike[str]) -> None:
    tables = {"summary": ResultTable(("item", "value"), _summary(result))}
    for name in ("schedule", "payments", "cash-flow", "front"):
        tables[name.replace("-", " ")] = result_table(result, name)
    if result.envelope:
        tables["envelope"] = _envelope(result)
    # Any fault shows here, and not in a half-written sheet, which openpyxl cannot clean up.
    contents = [(title, table.columns, list(table.rows)) for title, table in tables.items()]
    with replacing(path) as scratch:
        book = Workbook(write_only=True)
        for title, columns, rows in contents:
            for number, first in enumerate(range(0, len(rows) or 1, MOST_ROWS), 1):
                sheet = book.create_sheet(f"{title} {number}" if first else title)
                _fill(sheet, columns, rows[first : first + MOST_ROWS])
        book.save(scratch)


def _summary(result: Result) -> Iterator[Row]:
    findings = of_result(result)
    rows: list[Row] = [("problem", result.problem.name), ("answer", findings.headline)]
    rows += [("status", result.status), ("what is proved", " ".join(findings.sentences))]
    if len(result.solutions) == 1:
        rows += zip(objectives_of(result), values_of(result, 1), strict=True)
    rows += [(key, getattr(result, key)) for key in ("bound", "gap", "bound_source", "stopped", "rule")]
    if result.deal:
        rows += [(f"deal: {key}", x) for key, x in result.deal if isinstance(x, int | float | str)]
    rows += [(fact.name, fact.value) for fact in (*deal_facts(result), *run_facts(result))]
    rows += [*(("note", note) for note in result.notes), ("fingerprint", result.fingerprint)]
    return (row for row in rows if row[1] not in (None, ""))


def _envelope(result: Result) -> ResultTable:
    kinds = {"found": result.envelope, "outer": result.outer_envelope}
    rows = ((kind, *start, *stop) for kind, segments in kinds.items() for start, stop in segments or ())
    return ResultTable(("envelope", "from_client", "from_npv", "to_client", "to_npv"), rows)


def _fill(sheet: Any, columns: Sequence[str], rows: Sequence[Row]) -> None:
    for k, name in enumerate(columns):
        longest = max((len(str(row[k])) for row in rows[:1000] if isinstance(row[k], str)), default=0)
        width = max(len(name) + 4, 14 if name in _MONEY else 0, min(longest + 2, 90))
        sheet.column_dimensions[get_column_letter(k + 1)].width = width
    sheet.freeze_panes = "A2"
    summary = sheet.title == "summary"
    if not summary:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    sheet.append([_cell(sheet, name, font=Font(bold=True)) for name in columns])
    styles: list[dict[str, Any]] = [{"number_format": "#,##0.00"} if x in _MONEY else {} for x in columns]
    if summary:
        styles = [{"alignment": Alignment(horizontal="left", vertical="top", wrap_text=True)}] * 2
    for row in rows:
        sheet.append([_cell(sheet, value, **style) for value, style in zip(row, styles, strict=True)])


def _cell(sheet: Any, value: object, **style: object) -> Any:
    if isinstance(value, str):
        return safe_cell(sheet, "\n".join(map(printable, value.split("\n"))), **style)
    return safe_cell(sheet, value, **style) if style else value
