"""The sheets that format 2 adds: Holidays, Baseline and Outline."""

from typing import Any

from psnp_opt.base.errors import shown

from .aux_sheets import SheetData, segments
from .headers import ColumnSpec, SheetTable
from .sheets import StoredDate
from .terms import add_term
from .times import TimeReader

HOLIDAYS = ColumnSpec({"date": "dates day holiday holidays"}, needed=(("date",),))
BASELINE = ColumnSpec(
    {"id": "activity task", "name": "", "mode": "", "start": "", "finish": "end", "segments": ""},
    needed=(("id",), ("start", "segments")),
)
_OF_PROGRESS = ("actual_start", "actual_finish", "side")
OUTLINE = ColumnSpec(
    dict.fromkeys(("id", "name", "level", "summary", "wbs", "number", "uid", "progress", *_OF_PROGRESS), ""),
    needed=(("id",), ("level",)),
)


def read_holidays(table: SheetTable, parsed: SheetData, terms: dict[str, Any]) -> None:
    """Add the calendar's holidays to the workbook's `terms`."""
    cells = [row["date"] for row in table.rows(parsed.file) if row["date"]]
    parsed.dates.learn(cells)
    if cells:
        add_term(terms, ("calendar", "holidays"), [*map(parsed.dates.required, cells)], cells[0], parsed)


def read_baseline(table: SheetTable, parsed: SheetData, terms: dict[str, Any], times: TimeReader) -> None:
    """Add the baseline's schedule to the workbook's `terms`. An empty Finish follows from the duration."""
    rows, schedule = list(table.rows(parsed.file)), dict[str, Any]()
    parsed.dates.learn(row[key] for row in rows for key in ("start", "finish"))
    for row in rows:
        if (name := row["id"].text) in schedule:
            raise row["id"].error(f"duplicate id {shown(name)}")
        parsed.cells["baseline", "schedule", name] = row["id"]
        entry = schedule[name] = {"mode": parsed.numbers.read(row["mode"])} if row["mode"] else {}
        if row["segments"]:
            if row["start"] or row["finish"]:
                raise row["segments"].error("give either the segments, or the start and the finish")
            entry["segments"] = segments(row["segments"])
        elif not row["start"]:
            raise row["start"].error("the start is missing")
        else:
            entry["segments"] = [[parsed.time(row["start"], "start", times)]]
            entry["segments"][0] += [parsed.time(row["finish"], "due", times)] if row["finish"] else []
    durations = durations_by_mode(parsed.data["activities"])
    for row, (name, entry) in zip(rows, schedule.items(), strict=True):
        if not (row["segments"] or row["finish"]):
            if (duration := durations.get((name, entry.get("mode", 1)))) is None:
                raise row["id"].error("the task table has no such activity or mode")
            entry["segments"][0].append(entry["segments"][0][0] + duration)
    if rows:
        add_term(terms, ("baseline", "schedule"), schedule, rows[0]["id"], parsed)


def durations_by_mode(activities: list[dict[str, Any]]) -> dict[tuple[str, int], int]:
    """Each duration, by the activity's id and the mode's number."""
    return {(x["id"], m): mode["duration"] for x in activities for m, mode in enumerate(x["modes"], 1)}


def read_outline(table: SheetTable, parsed: SheetData, terms: dict[str, Any]) -> None:
    """Add the rows of the outline to the workbook's `terms`."""
    rows, items = list(table.rows(parsed.file)), []
    for k, row in enumerate(rows):
        item: dict[str, object] = {}
        for key in filter(row.__getitem__, OUTLINE.headers):
            cell = parsed.cells["outline", "rows", k, key] = row[key]
            if isinstance(cell.value, StoredDate) and key in _OF_PROGRESS:
                item[key] = cell.value.moment
            elif key in ("id", "name", "wbs", *_OF_PROGRESS):
                item[key] = cell.text
            else:
                item[key] = cell.flag if key == "summary" else parsed.numbers.read(cell)
        items.append(item)
    if rows:
        add_term(terms, ("outline", "rows"), items, rows[0]["id"], parsed)
