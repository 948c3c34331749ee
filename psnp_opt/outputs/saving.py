"""Result files: JSON, CSV, XLSX or a planner's format, by the path's ending."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from psnp_opt.base.atomic import check_writable, write_text
from psnp_opt.base.errors import InputError
from psnp_opt.files.text import naming, warn
from psnp_opt.problem.problem import Problem
from psnp_opt.results.record import ResultRecord

from .plans import well_formed
from .rows import Cell, flat_table

_PLANNERS_ENDINGS = (".xml", ".xer", ".pmxml")
_CHANGES = ".changes.csv"
_PAGE = "; for a page, save as .json and run `psnp-opt report`"
_HINTS = {
    ".html": _PAGE,
    ".htm": _PAGE,
    ".mpp": "; only MS Project writes .mpp, but it opens .xml",
    ".gan": "; GanttProject imports .xml",
}
_WIDTH = 110
_UNPRINTABLE = re.compile("[\x7f-\x9f\ud800-\udfff]")  # JSON's own escapes cover the rest
_FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def holds_one_plan(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is for a planner's program: a file of its own, or a table of changes."""
    return Path(path).name.lower().endswith((*_PLANNERS_ENDINGS, _CHANGES))


def check_ending(path: str | os.PathLike[str], problem: Problem | None = None) -> None:
    """Refuse a path that no result can be saved to, before the work of finding the result."""
    ending = Path(path).suffix.lower()
    if ending not in (".json", ".csv", ".xlsx", *_PLANNERS_ENDINGS):
        cause = "a result file must end in .json, .csv, .xlsx or .xml, or in .xer if it was read from one"
        raise InputError(cause + _HINTS.get(ending, ""), file=str(path))
    check_writable(path)
    if holds_one_plan(path):
        from psnp_opt.files.schedules.write import check_can_write

        with naming(path):
            check_can_write(problem, path)


def save_result(result: ResultRecord, path: str | os.PathLike[str]) -> None:
    """Write `result` to `path`, whole or not at all."""
    ending = Path(path).suffix.lower()
    check_ending(path, result.problem if holds_one_plan(path) else None)
    if holds_one_plan(path):
        _save_plan(result, path)
    elif ending == ".xlsx":
        from .workbook import save_workbook

        save_workbook(result, path)
    elif ending == ".json":
        write_text(path, result_json(result))
    else:
        write_text(path, _csv(*flat_table(result)))


def _save_plan(result: ResultRecord, path: str | os.PathLike[str]) -> None:
    """A planner's file holds one plan: the deal of a negotiation, or else the first."""
    from psnp_opt.files.schedules.write import change_table, save_plan

    if not result.solutions:
        raise InputError(f"there is no plan to write: the status is {result.status!r}", file=str(path))
    number, count = result.deal.solution if result.deal else 1, len(result.solutions)
    plan = well_formed(result, number)
    if Path(path).name.lower().endswith(_CHANGES):
        columns, *rows = change_table(result.problem, plan, path)
        write_text(path, _csv(columns, rows))
    else:
        save_plan(result.problem, plan, path)
    if count > 1:
        advice = "save as .json to keep them all, or solve with a limit to get another"
        warn(str(path), f"only plan {number} of {count:,} is written, as the format holds one; {advice}")


def result_json(result: ResultRecord) -> str:
    """The result file's text: a line for each activity of one plan, or for each schedule of a front."""
    text = _laid_out(result.to_dict(), "", 4 if len(result.solutions) == 1 else 3)
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text) + "\n"


def _laid_out(value: object, indent: str, levels: int) -> str:
    """`value` on one line if it is short, or else opened up, at most `levels` deep."""
    if not levels or not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    inner = indent + " "
    if isinstance(value, dict):
        items = [f"{_laid_out(k, '', 0)}: {_laid_out(v, inner, levels - 1)}" for k, v in value.items()]
    else:
        items = [_laid_out(each, inner, levels - 1) for each in value]
    first, last = "{}" if isinstance(value, dict) else "[]"
    if len(indent) + sum(len(item) + 2 for item in items) <= _WIDTH:
        return first + ", ".join(items) + last
    return f"{first}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{last}"


def _csv(columns: Iterable[str], rows: Iterable[Iterable[Cell]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(csv_cell, columns))
    writer.writerows(map(csv_cell, row) for row in rows)
    text = buffer.getvalue().encode(errors="backslashreplace").decode()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel guesses a code page


def csv_cell(cell: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
