"""The rows of a task table, sorted into activities with their modes, summaries and remarks."""

import re
from collections.abc import Collection

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.project import MAX_ACTIVITIES
from psnp_opt.problem.validation import check_count

from ..text import listed, warn
from .aux_sheets import SheetData
from .headers import SheetRow, SheetTable
from .numbers import plain_signs
from .sheets import TOTALS, fold
from .summaries import WbsNode, nest


def read_nodes(table: SheetTable, parsed: SheetData) -> list[WbsNode]:
    """The table's activities, summaries and remarks, in their order."""
    nodes: list[WbsNode] = []
    by_id: dict[str, WbsNode] = {}
    last = None
    for row in table.rows(parsed.file):
        if _is_remark(row):
            nodes.append(WbsNode("", [row], is_remark=True))
            continue
        last = _node_of(row, by_id, last)
        if len(last.rows) == 1:
            nodes.append(last)
        if len(by_id) > 1.2 * MAX_ACTIVITIES:  # leave room for summaries, and read no further
            cause = f"over {len(by_id) - 1:,} activities by this row, past the limit of {MAX_ACTIVITIES:,}"
            raise row.error(f"{cause}; merge activities or split the project")
    doubtful = nest(nodes, parsed.options, converted=parsed.converted) if by_id else []
    activities = [node for node in by_id.values() if not node.is_summary]
    if not activities:
        raise InputError("there is no activity under the header", table.sheet.place())
    check_count(len(activities))
    merged = table.sheet.merged()
    for node in activities:
        if not (cell := node.rows[0][_id_column(table)]):
            hint = "; for a further mode of the activity above, give its number in a Mode column"
            raise cell.error(f"the id is missing{hint}")
        if merged:
            _spread_merged(node, merged)
        _order_modes(node)
    doubt = (
        "rows with others indented, grouped or numbered under them are read as activities, since their "
        "figures do not show them to be summaries (if they are, set [table] outline = true in the terms)"
    )
    for note, found in (
        ("rows left out as headings, notes and totals", [node for node in nodes if node.is_remark]),
        ("rows left out as summaries", [node for node in by_id.values() if node.is_summary]),
        (doubt, doubtful),
    ):
        if labels := [f"{node.rows[0].number} ({shown(_label(node.rows[0]))})" for node in found]:
            warn(parsed.file, ": ".join(filter(None, (table.sheet.place(), note, listed(labels)))))
    return nodes


def _id_column(table: SheetTable) -> str:
    return "id" if "id" in table.columns else "name"


def _label(row: SheetRow) -> object:
    return row.first("name", "id").value or next(value for value in row.values if value != "")


def _is_remark(row: SheetRow) -> bool:
    """A heading, a note or a total: a row with words but no work of its own."""
    filled = [key for key in row.table.columns if row[key]]
    label = row.first("id", "name").value
    if not filled:
        return True
    if isinstance(label, str) and TOTALS.fullmatch(fold(label)) and not label.startswith('"'):
        # A row of totals may also add up a column of numbered predecessors.
        summed = "total" in fold(label) and re.fullmatch(r"[\d.]+", str(row["predecessors"].value))
        return not ((row["predecessors"] and not summed) or (row["id"] and row["name"]))
    if not row[_id_column(row.table)] and not row["predecessors"] and not row["mode"]:
        words = str(label).split()  # "Phase 1 total", as a spreadsheet's Subtotal command writes it
        if words and any(TOTALS.fullmatch(fold(word)) for word in (words[0], words[-1])):
            return True
    if len(filled) > 1 or not isinstance(text := row[filled[0]].value, str):
        return False
    return (filled == ["name"] and "id" in row.table.columns) or (
        filled[0] in ("id", "name") and (" " in text or text.startswith(("#", "```")))
    )


def _node_of(row: SheetRow, by_id: dict[str, WbsNode], last: WbsNode | None) -> WbsNode:
    """The node that `row` is added to: a new one, unless the row is a further mode."""
    cell = row[_id_column(row.table)]
    if (
        not cell
        and last
        and row["mode"]
        and (not row["name"] or row["name"].value == last.rows[0]["name"].value)
    ):
        node = last
    else:
        name = cell.text if cell else f"(row {row.number})"  # only a summary may lack an id
        node = by_id.setdefault(name, WbsNode(name, []))
    if node.rows and "mode" not in row.table.columns:
        cause = f"duplicate id {shown(node.id)}, also in row {node.rows[0].number}"
        raise cell.error(f"{cause}; if these are its modes, number them in a Mode column")
    node.rows.append(row)
    return node


def _spread_merged(task: WbsNode, merged: Collection[tuple[int, int]]) -> None:
    """A cell merged over an activity's modes holds for each. Over several activities it is ambiguous."""
    for k, row in enumerate(task.rows):
        for key, column in row.table.columns.items():
            if (row.number, column) in merged:
                if not k or task.rows[k - 1].number != row.number - 1:
                    raise row[key].error(
                        "is merged with another activity's cell; unmerge them, and fill in each"
                    )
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
