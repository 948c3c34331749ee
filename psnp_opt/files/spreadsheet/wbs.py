"""Which rows of a task table are activities, which are further modes, and which only sum others up."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from psnp_opt.core.errors import InputError, shown
from psnp_opt.core.project import MAX_ACTIVITIES
from psnp_opt.core.validation import check_count

from ..text import listed, warn
from .headers import SheetRow, SheetTable
from .numbers import plain_signs
from .sheets import TOTALS, Cell, fold

_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x", "✓"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0"), False)


@dataclass
class WbsNode:
    id: str
    rows: list[SheetRow]  # one for each mode
    parts: list["WbsNode"] = field(default_factory=list)  # of a summary: the tasks directly under it

    def leaves(self) -> Iterator["WbsNode"]:
        waiting = [self]
        while waiting:
            task = waiting.pop()
            waiting += reversed(task.parts)
            if not task.parts:
                yield task


def flag(cell: Cell) -> bool:
    if (value := _FLAGS.get(cell.raw.lower())) is None:
        raise cell.error(f"must be yes or no, not {shown(cell.raw)}")
    return value


def read_tasks(table: SheetTable, file: str) -> list[WbsNode]:
    """The table's tasks in their order, summaries among them."""
    tasks: dict[str, WbsNode] = {}
    skipped: list[SheetRow] = []
    last = None
    for row in table.rows(file):
        if _is_remark(row):
            skipped.append(row)
            continue
        last = _add(row, tasks, last)
        if len(tasks) > 1.2 * MAX_ACTIVITIES:  # leave room for summaries, and read no further
            cause = f"over {len(tasks) - 1:,} activities by this row, past the limit of {MAX_ACTIVITIES:,}"
            raise row.error(f"{cause}; merge activities or split the project")
    if not tasks:
        raise InputError("there is no activity under the header", table.sheet.place())
    found = list(tasks.values())
    _nest(found)
    check_count(sum(not task.parts for task in found))
    merged = table.sheet.merged()
    for task in found:
        if merged and not task.parts:
            _spread_merged(task, merged)
        _order_modes(task)
    for kind, rows in (
        ("headings, notes and totals", skipped),
        ("summaries", [x.rows[0] for x in found if x.parts]),
    ):
        if rows:
            labels = (f"{row.number} ({shown(_label(row))})" for row in rows)
            warn(
                file,
                ": ".join(filter(None, (table.sheet.place(), f"rows left out as {kind}: {listed(labels)}"))),
            )
    return found


def _label(row: SheetRow) -> object:
    return row.first("name", "id").value or next(value for value in row.values if value != "")


def _is_remark(row: SheetRow) -> bool:
    """A heading, a note or a total: a row with words but no work of its own."""
    filled = [key for key in row.table.columns if row[key]]
    label = row.first("id", "name").value
    if not filled:
        return True
    if isinstance(label, str) and TOTALS.fullmatch(fold(label)) and not label.startswith('"'):
        return not (row["predecessors"] or (row["id"] and row["name"]))
    if len(filled) > 1 or not isinstance(text := row[filled[0]].value, str):
        return False
    return (filled == ["name"] and "id" in row.table.columns) or (
        filled[0] in ("id", "name") and (" " in text or text.startswith("#"))
    )


def _add(row: SheetRow, tasks: dict[str, WbsNode], last: WbsNode | None) -> WbsNode:
    has_modes = "mode" in row.table.columns
    cell = row["id" if "id" in row.table.columns else "name"]
    if not cell:
        if last and row["mode"] and (not row["name"] or row["name"].value == last.rows[0]["name"].value):
            last.rows.append(row)
            return last
        hint = "" if has_modes else "; for a further mode of the activity above, add a Mode column"
        raise cell.error(f"the id is missing{hint}")
    task = tasks.setdefault(cell.text, WbsNode(cell.text, []))
    if task.rows and not has_modes:
        cause = f"duplicate id {shown(task.id)}, also in row {task.rows[0].number}"
        raise cell.error(f"{cause}; if these are its modes, add a Mode column")
    task.rows.append(row)
    return task


def _nest(tasks: list[WbsNode]) -> None:
    """Put each task under its summary, by outline level or else by WBS code."""
    columns = tasks[0].rows[0].table.columns
    if "outline level" in columns:
        open_tasks: list[tuple[int, WbsNode]] = []
        for task in tasks:
            cell = task.rows[0]["outline level"]
            if not re.fullmatch("[0-9]{1,4}", cell.raw):
                raise cell.error(f"must be a whole number, not {shown(cell.raw)}")
            while open_tasks and open_tasks[-1][0] >= int(cell.raw):
                open_tasks.pop()
            if open_tasks:
                open_tasks[-1][1].parts.append(task)
            open_tasks.append((int(cell.raw), task))
        return
    by_code: dict[str, WbsNode] = {}
    for task in tasks:
        row = task.rows[0]
        code = (row["wbs"].text if "wbs" in columns else task.id).removesuffix(".").removesuffix(".0")
        above = (code[: dot.start()] for dot in reversed(list(re.finditer(r"\.", code[:200]))))
        parent = next((by_code[each] for each in above if each in by_code), None)
        if parent is None and "wbs" in columns and tasks[0].id == "0":
            parent = by_code.get("0")  # Microsoft Project's row for the whole project
        # Ids such as 1 and 1.1 are an outline only where the first has no duration.
        if parent and ("wbs" in columns or not parent.rows[0]["duration"]):
            parent.parts.append(task)
        by_code[code] = task


def _spread_merged(task: WbsNode, merged: Collection[tuple[int, int]]) -> None:
    """A cell merged over an activity's modes holds for each. Over several activities it is ambiguous."""
    for k, row in enumerate(task.rows):
        for key, column in row.table.columns.items():
            if (row.number, column) in merged:
                if not k or task.rows[k - 1].number != row.number - 1:
                    raise row[key].error("is merged with another activity's cell; give each its own value")
                row.values += [""] * (column + 1 - len(row.values))
                row.values[column] = task.rows[k - 1][key].value


def _order_modes(task: WbsNode) -> None:
    """Numbered modes keep their numbers, since results refer to them. Named modes count in row order."""
    seen: dict[str, SheetRow] = {}
    for row in task.rows:
        label = re.sub(
            r"(?i)^(?:mode|m)? *0*(?=\d)|[.,]0+$", "", plain_signs(row["mode"].raw) if row["mode"] else "1"
        )
        if seen.setdefault(label, row) is not row:
            cause = (
                f"duplicate id {shown(task.id)} with mode {shown(label)}, also in row {seen[label].number}"
            )
            raise row["mode"].error(cause)
    if all(label.isdigit() for label in seen):
        wanted = [str(number) for number in range(1, len(seen) + 1)]
        for label in seen.keys() - wanted:
            cause = f"the modes of {shown(task.id)} must be numbered from 1 without gaps, not {listed(seen)}"
            raise seen[label]["mode"].error(cause)
        task.rows = [seen[label] for label in wanted]
