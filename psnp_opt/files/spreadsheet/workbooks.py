"""A problem as a workbook that people can edit, and that reads back as the same problem."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from psnp_opt.core.errors import InputError, InputWarning
from psnp_opt.core.problem import Problem

from ..atomic import replacing
from ..reading import read_problem
from ..text import PathLike
from .demands import NO_DEMANDS
from .headers import USES, is_plain_header
from .sheets import LONGEST_TEXT, cell_json, fold, quoted
from .tasks import TASKS
from .write import safe_cell

Data = dict[str, Any]
CellRows = list[list[object]]

_MAX_COLUMNS = 16_000
_LISTS = ("resources", "activities", "links", "events")
_TEXT_COLUMNS = ("ID", "Predecessors", "From", "To", "After")  # or 1-2 turns into a date when it is typed
_TEMPLATE = {
    "name": "My project",
    "resources": [{"id": "crew", "capacity": 5}, {"id": "steel", "kind": "nonrenewable", "capacity": 12}],
    "activities": [
        {
            "id": "A",
            "name": "Dig",
            "income": 900,
            "modes": [{"duration": 2, "cost": 500, "uses": {"crew": 4}}],
        },
        {
            "id": "B",
            "name": "Build",
            "income": 2000,
            "modes": [
                {"duration": 3, "cost": 1500, "uses": {"crew": 5, "steel": 8}},
                {"duration": 5, "cost": 1200, "uses": {"crew": 3, "steel": 8}},
            ],
        },
        {
            "id": "C",
            "name": "Fit",
            "income": 700,
            "modes": [{"duration": 2, "cost": 400, "uses": {"crew": 2}}],
        },
    ],
    "links": [
        {"from": "A", "to": "B"},
        {"from": "A", "to": "C"},
        {"from": "B", "to": "C", "type": "SS", "lag": 1},
    ],
    "events": [{"id": "roof", "after": ["A", "B"]}],
    "contract": {"deadline": 15, "discount_rate": 0.01, "payment": {"model": "at-events"}},
    "objectives": ["npv"],
}
_GUIDE: CellRows = [
    ["Sheet", "How to fill it in"],
    [
        "Tasks",
        "A row for each activity and mode. Only ID and Duration are needed. Times are whole periods from 0.",
    ],
    ["Tasks", "Predecessors: A, B; with a type and a lag: AFS+2, BSS-1. The types are FS, SS, FF and SF."],
    ["Tasks", "A column for each resource, headed by its ID, holds the units that the mode uses."],
    ["Tasks", "Release: the earliest start. Due and Weight: for tardiness. Preemptive: yes or no."],
    ["Resources", "Kind: renewable (per period) or nonrenewable (in total). A capacity by period: 7; 7; 4."],
    ["Resources", "Use above Own costs Hire cost for each unit and period."],
    ["Events", "Optional. An event happens when the last activity in After finishes."],
    [
        "Terms",
        "A key and its value on each row. Rates are per period. Objectives: npv, makespan, ...",
    ],
    [
        "Terms",
        "Contract: deadline, discount_rate, compounding, costs_paid, holding_rate, borrowing_rate, due, ...",
    ],
    ["Terms", "Payment models: at-events, lump-sum, equal-intervals, progress, milestones, negotiated."],
]


def write_template(path: PathLike) -> Problem:
    """A small problem with every column in place and a guide, for the user to write over."""
    problem = Problem.from_dict(_TEMPLATE)
    write_workbook(problem, path, template=True)
    return problem


def write_workbook(problem: Problem, path: PathLike, *, template: bool = False) -> None:
    data = problem.to_dict()
    sheets = _sheets(data, template) | ({"Guide": _GUIDE} if template else {})
    if len(sheets["Tasks"][0]) > _MAX_COLUMNS:
        raise InputError(f"a sheet has room for {_MAX_COLUMNS:,} resources; write JSON or TOML instead")
    with replacing(path) as scratch:
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            _fill(book.create_sheet(title), rows)
        book.save(scratch)
        _check_reads_back(scratch, data)


def _check_reads_back(path: PathLike, data: Data) -> None:
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            cause = "" if read_problem(path).to_dict() == data else "it would read back differently"
    except InputError as error:
        cause = error.cause
    if cause:
        raise InputError(f"a workbook cannot hold this problem ({cause}); write JSON or TOML instead")


def _sheets(data: Data, every_column: bool) -> dict[str, CellRows]:
    terms = {key: value for key, value in data.items() if key not in _LISTS or not value}
    if every_column:
        del terms["format"]
    links, resources = data.get("links", []), data.get("resources", [])
    typed = _predecessors(data["activities"], links)
    lists = {key: [_fitting(key, item, terms) for item in data.get(key, ())] for key in _LISTS}
    sheets = {
        "Tasks": _tasks(lists["activities"], [each["id"] for each in resources], typed or {}, every_column)
    }
    if resources:
        columns = ("id", "kind", "capacity", "own", "hire_cost")
        sheets["Resources"] = _table(lists["resources"], columns, columns if every_column else ("capacity",))
    if typed is None:
        sheets["Links"] = _table(lists["links"], ("from", "to", "type", "lag"), ("type", "lag"))
    if lists["events"]:
        sheets["Events"] = _table(lists["events"], ("id", "after"), ("after",))
    return sheets | {"Terms": [["Key", "Value"], *_terms(terms, "")]}


def _fitting(key: str, item: Data, terms: Data) -> Data:
    """`item` without what is too long for a cell. That goes to the terms, which lie over the sheets."""
    long = {name: x for name, x in item.items() if name != "modes" and len(str(_value(x))) >= LONGEST_TEXT}
    if long.keys() & {"id", "from", "to"}:
        raise InputError("an id is too long for a cell; write JSON or TOML instead")
    if long:
        terms.setdefault(key, []).append({"id": item["id"], **long})
    return {name: value for name, value in item.items() if name not in long}


def _value(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list) and value and all(map(_is_word, value)):
        return ", ".join(value)
    if isinstance(value, list | dict):
        return cell_json(value)
    return quoted(value) if isinstance(value, str) else value


def _is_word(text: object) -> bool:
    """Whether `text` can stand in a list of names with no risk of being misread."""
    plain = isinstance(text, str) and re.fullmatch(r"\w[\w.-]{0,40}", text) and quoted(text) == text
    return bool(plain) and fold(text) not in ("none", "na", "nil", "null")


def _predecessors(activities: list[Data], links: list[Data]) -> dict[str, str] | None:
    """Each activity's Predecessors cell; None where only a Links sheet keeps the links just as they are."""
    order = {each["id"]: k for k, each in enumerate(activities)}
    targets = [order[link["to"]] for link in links]
    if targets != sorted(targets) or len({tuple(link.items()) for link in links}) < len(links):
        return None
    if not all(_is_word(x["from"]) and x.get("type") != "FS" and x.get("lag") != 0 for x in links):
        return None
    typed: dict[str, list[str]] = {}
    for link in links:
        kind = f" {link.get('type', 'FS')}" if len(link) > 2 else ""
        typed.setdefault(link["to"], []).append(
            link["from"] + kind + (f"{link['lag']:+}" if "lag" in link else "")
        )
    cells = {target: ", ".join(items) for target, items in typed.items()}
    return cells if all(len(text) < LONGEST_TEXT for text in cells.values()) else None


def _tasks(
    activities: list[Data], resources: list[str], typed: Mapping[str, str], every_column: bool
) -> CellRows:
    rows = []
    for activity in activities:
        for number, mode in enumerate(activity["modes"], 1):
            shared = (
                activity if number == 1 else {key: activity[key] for key in ("id", "name") if key in activity}
            )
            row = {
                key: _value(value) for key, value in (shared | mode).items() if key not in ("modes", "uses")
            }
            row |= {"mode": number} | {USES + name: amount for name, amount in mode.get("uses", {}).items()}
            if number == 1 and activity["id"] in typed:
                row["predecessors"] = typed[activity["id"]]
            rows.append(row | ({"resources": NO_DEMANDS} if mode.get("uses") == {} else {}))
    usual = ["id", "name", "mode", "duration", "cost", "income", "predecessors"]
    rare = ["release", "due", "weight", "preemptive"]
    given = {key for row in rows for key in row}.union(rare if every_column else ())
    keys = usual + [key for key in (*rare, "resources") if key in given]
    header = [*map(_header, keys), *_resource_headers(resources)]
    return [[*header], *([row.get(key) for key in (*keys, *(USES + x for x in resources))] for row in rows)]


def _resource_headers(resources: list[str]) -> Iterator[str]:
    for name in resources:
        yield name if quoted(name) == name and is_plain_header(name, TASKS) else f"{USES} {quoted(name)}"


def _header(key: str) -> str:
    return "ID" if key == "id" else key.replace("_", " ").capitalize()


def _table(items: list[Data], keys: Sequence[str], always: Sequence[str]) -> CellRows:
    kept = [key for key in keys if key in always or any(key in item for item in items)]
    return [[*map(_header, kept)], *([_value(item.get(key)) for key in kept] for item in items)]


def _terms(data: Data, section: str) -> Iterator[list[object]]:
    for name, value in data.items():
        key = section + (quoted(name) if section.endswith("amounts.") else name)
        if isinstance(value, dict) and value:
            yield from _terms(value, f"{key}.")
        elif isinstance(text := _value(value), str):
            text = text if len(text) < LONGEST_TEXT else cell_json(value)
            yield [key, *(text[k : k + LONGEST_TEXT] for k in range(0, len(text), LONGEST_TEXT))]
        else:
            yield [key, value]


def _fill(sheet: Any, rows: CellRows) -> None:
    sheet.append([safe_cell(sheet, header, font=Font(bold=True)) for header in rows[0]])
    text = {k for k, header in enumerate(rows[0]) if header in _TEXT_COLUMNS}
    for row in rows[1:]:
        styles = ({"number_format": "@"} if k in text else {} for k in range(len(row)))
        sheet.append(
            [x if x is None else safe_cell(sheet, x, **style) for x, style in zip(row, styles, strict=True)]
        )
    for k in range(len(rows[0])):
        column = sheet.column_dimensions[get_column_letter(k + 1)]
        column.width = min(110, max(8, *(len(str(row[k] or "")) + 3 for row in rows[:200])))
        if k in text:
            column.number_format = "@"
    sheet.freeze_panes = "A2"
