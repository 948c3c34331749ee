"""The sheets that format 3 adds: Measures, Choices and Calendars."""

import re
from typing import Any

from psnp_opt.base.errors import shown

from .aux_sheets import SheetData, activity_in, activity_list, json_value, segments
from .headers import ColumnSpec, SheetTable
from .predecessors import NameIndex
from .sheets import Cell, fold
from .terms import add_term, dates_in, weekdays_in

MEASURES = ColumnSpec(
    {"measure": "name id", "sense": "", "activity": "task", "mode": "", "at": "when", "values": "value"},
    needed=(("measure",), ("values",), ("at",)),
)
CHOICES = ColumnSpec(
    {"activities": "tasks", "min": "minimum atleast", "max": "maximum atmost"}, (("activities",),)
)
CALENDARS = ColumnSpec(
    {
        "id": "calendar name",
        "weekdays": "workingdays",
        "holidays": "",
        "workdays": "extradays",
        "pattern": "",
        "shifts": "",
        "shifts_on": "",
    },
    needed=(("id",), ("weekdays", "holidays", "workdays", "pattern", "shifts", "shifts_on")),
)
_SENSES = {word: word[:3] for word in ("min", "minimise", "minimize", "max", "maximise", "maximize")}


def read_measures(table: SheetTable, parsed: SheetData, terms: dict[str, Any], names: NameIndex) -> None:
    """Add the measures to the workbook's `terms`. A row is a term; one with no name goes with the last."""
    rows = list(table.rows(parsed.file))
    parsed.numbers.learn(row["values"] for row in rows if ";" not in str(row["values"].value))
    measures: dict[str, dict[str, Any]] = {}
    name = None
    for row in rows:
        if row["measure"]:
            name = row["measure"].text
        if name is None:
            raise row["measure"].error("the measure's name is missing")
        if name not in measures:
            measures[name] = {"terms": []}
            add_term(terms, ("measures", name), measures[name], row["measure"], parsed)
        measure = measures[name]
        if cell := row["sense"]:
            sense = _SENSES.get(fold(cell.raw))
            if sense is None:
                raise cell.error(f"must be min or max, not {shown(cell.raw)}")
            if measure.setdefault("sense", sense) != sense:
                raise cell.error(f"an earlier row of {shown(name)} says {measure['sense']}")
        term: dict[str, Any] = {}
        if row["activity"]:
            term["activity"] = activity_in(row["activity"], names)
        if row["mode"]:
            term["mode"] = parsed.numbers.read(row["mode"])
        if row["at"]:
            term["at"] = row["at"].raw.lower()
        if row["values"]:
            term["values"] = _numbers(row["values"], parsed)
        path = ("measures", name, "terms", len(measure["terms"]))
        parsed.cells[path] = row.first("activity", "at")
        parsed.cells.update(((*path, key), row[key]) for key in ("activity", "mode", "at", "values"))
        measure["terms"].append(term)


def _numbers(cell: Cell, parsed: SheetData) -> object:
    """One number, or a list of them by time: `3; 3; 1` or `[3, 3, 1]`."""
    if cell.raw.startswith("["):
        return json_value(cell)
    if ";" not in cell.raw:
        return parsed.numbers.read(cell)
    parts = [part.strip() for part in cell.raw.removesuffix(";").split(";")]
    parsed.numbers.learn(cell._replace(value=part) for part in parts)
    return [parsed.numbers.read(cell, part) for part in parts]


def read_choices(table: SheetTable, parsed: SheetData, names: NameIndex) -> None:
    """Add the choices: from Min to Max of each row's activities are performed."""
    for row in table.rows(parsed.file):
        choice: dict[str, Any] = {"activities": activity_list(row["activities"], names)}
        choice |= {key: parsed.numbers.read(row[key]) for key in ("min", "max") if row[key]}
        parsed.add("choices", choice, row["activities"], row)


def read_calendars(table: SheetTable, parsed: SheetData, terms: dict[str, Any]) -> None:
    """Add the working calendars to the workbook's `terms`."""
    for row in table.rows(parsed.file):
        if not row["id"]:
            raise row.error("the calendar has no id")
        name, calendar = row["id"].text, dict[str, Any]()
        for key in list(CALENDARS.headers)[1:]:
            if cell := row[key]:
                parsed.cells["work_calendars", name, key] = cell
                calendar[key] = _calendar_part(cell, key, parsed)
        add_term(terms, ("work_calendars", name), calendar, row["id"], parsed)


def _calendar_part(cell: Cell, key: str, parsed: SheetData) -> object:
    if key == "shifts_on" or str(cell.value).startswith("["):
        return json_value(cell)
    if key == "weekdays":
        return weekdays_in(cell)
    if key == "shifts":
        return segments(cell)
    if key == "pattern":
        if not re.fullmatch("[01][01;, ]*", cell.text):
            raise cell.error(f"write 1 for work and 0 for none, such as 1; 1; 0, not {shown(cell.raw)}")
        return [int(digit) for digit in re.findall("[01]", cell.text)]
    return list(dates_in(cell, [], parsed))
