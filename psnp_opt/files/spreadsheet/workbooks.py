"""A problem as a workbook that people can edit, and that reads back as the same problem."""

import datetime
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from psnp_opt.base.atomic import replacing
from psnp_opt.base.errors import InputError, InputWarning
from psnp_opt.problem.calendar import Calendar
from psnp_opt.problem.objectives import OBJECTIVES
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import MAX_DEADLINE

from ..documents import with_none_as_word
from ..raw import RawProblem, validated
from ..text import PathLike, read_bytes
from . import template as example
from .dates import time_of
from .demands import NO_DEMANDS
from .estimates import ESTIMATE_COLUMNS, RISKS, take_estimates
from .headers import USES, is_plain_header
from .numbers import TableOptions
from .plan_sheets import BASELINE, OUTLINE, durations_by_mode
from .read import read_workbook
from .sheets import LONGEST_TEXT, cell_json, fold, quoted
from .tasks import SHARED_COLUMNS, TASKS, TIME_COLUMNS
from .terms import is_known_term
from .variant_sheets import CALENDARS, MEASURES
from .write import safe_cell

Data = dict[str, Any]
CellRows = list[list[object]]

_MAX_COLUMNS = 16_000
_LISTS = ("resources", "activities", "links", "events", "choices")
_TEXT_COLUMNS = (
    "ID",
    "WBS",
    "Predecessors",
    "From",
    "To",
    "After",
    "Requires",
    "Activities",
    "Activity",
    "Pattern",
    "Shifts",
    "Segments",
    "Fixed segments",
)  # or 1-2 turns into a date when it is typed
_COLUMNS = {  # of the sheets beside Tasks
    "resources": ("id", "kind", "capacity", "own", "hire_cost"),
    "links": ("from", "to", "type", "lag", "max_lag", "calendar"),
    "events": ("id", "after"),
    "choices": ("activities", "min", "max"),
}


def write_template(path: PathLike) -> Problem:
    """A small problem with every column in place and a guide, for the user to write over."""
    problem = Problem.from_dict(example.PROBLEM)
    write_workbook(problem, path, template=True)
    return problem


def write_workbook(problem: Problem, path: PathLike, *, template: bool = False) -> None:
    data = problem.to_dict()
    sheets = _sheets(problem.to_dict(), problem.calendar, template)
    if template:
        sheets["Terms"][0].append("Note")
        sheets["Terms"] += ([key, None, note] for key, note in example.OPTIONAL_TERMS.items())
        sheets["Guide"] = [[*row] for row in example.GUIDE]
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
    no_terms = RawProblem({})
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            raw = read_workbook(read_bytes(path), str(path), TableOptions(), no_terms)
            same = validated(raw, no_terms, None).to_dict() == data
        cause = "" if same else "it would read back differently"
    except InputError as error:
        cause = error.cause
    if cause:
        raise InputError(f"a workbook cannot hold this problem ({cause}); write JSON or TOML instead")


def _sheets(data: Data, calendar: Calendar | None, every_column: bool) -> dict[str, CellRows]:
    """The rows of each sheet. All that no other sheet takes out of `data` goes on the Terms sheet."""
    terms = {key: value for key, value in data.items() if key not in _LISTS or not value}
    if every_column:
        del terms["format"]
    links, resources = data.get("links", []), data.get("resources", [])
    typed = _predecessors(data["activities"], links)
    if not all(_fits(choice["activities"]) for choice in data.get("choices", ())):
        terms["choices"] = data.pop("choices")  # they have no id, so the terms cannot complete one of them
    lists = {key: [_fitting(key, item, terms) for item in data.get(key, ())] for key in _LISTS}
    estimates = take_estimates(terms.get("uncertainty", {}), data["activities"])
    activities = [_flat(each, calendar) | estimates.get(each["id"], {}) for each in lists["activities"]]
    sheets = {"Tasks": _tasks(activities, [each["id"] for each in resources], typed or {}, every_column)}
    if resources:
        columns = _COLUMNS["resources"]
        sheets["Resources"] = _table(lists["resources"], columns, columns if every_column else ("capacity",))
    if typed is None:
        sheets["Links"] = _table(with_none_as_word(lists["links"]), _COLUMNS["links"], ("type", "lag"))
    if lists["events"]:
        sheets["Events"] = _table(lists["events"], _COLUMNS["events"], ("after",))
    if lists["choices"]:
        sheets["Choices"] = _table(lists["choices"], _COLUMNS["choices"], ("activities",))
    extra = _format_2_sheets(terms, data["activities"], calendar) | _format_3_sheets(terms)
    sheets["Terms"] = [["Key", "Value"], *_terms(terms, "")]
    return sheets | extra


def _format_2_sheets(terms: Data, activities: list[Data], calendar: Calendar | None) -> dict[str, CellRows]:
    """Move holidays, the baseline and the outline from `terms` to sheets, and give its times as dates."""
    sheets = {}
    if calendar:
        terms["calendar"]["start"] = calendar.start
        contract = terms.get("contract", {})
        contract |= {
            key: _dated(contract[key], key, calendar) for key in ("due", "deadline") if key in contract
        }
        if calendar.holidays:
            del terms["calendar"]["holidays"]
            sheets["Holidays"] = _table([{"date": day} for day in calendar.holidays], ("date",), ())
    if schedule := terms.get("baseline", {}).get("schedule"):
        durations = durations_by_mode(activities)
        rows = [_baseline_row(name, entry, durations, calendar) for name, entry in schedule.items()]
        if all(_fits(value) for row in rows for value in row.values()):
            sheets["Baseline"] = _table(rows, tuple(BASELINE.headers), ("start", "finish"))
            del terms["baseline"]["schedule"]
    rows = terms.get("outline", {}).get("rows")
    if rows and all(key in OUTLINE.headers and _fits(x) for row in rows for key, x in row.items()):
        sheets["Outline"] = _table(terms["outline"].pop("rows"), tuple(OUTLINE.headers), ("level",))
    for title in ("Baseline", "Outline"):
        if title in sheets and not terms[title.lower()]:
            del terms[title.lower()]
    return sheets


def _format_3_sheets(terms: Data) -> dict[str, CellRows]:
    """Move the measures, working calendars and risks from `terms` to sheets, if cells can hold them."""
    sheets, measures = {}, terms.get("measures", {})
    rows = [
        {"measure": name, **measure, **term, "values": _by_time(term["values"])}
        for name, measure in measures.items()
        for term in measure["terms"]
    ]
    if rows and all(each["terms"] for each in measures.values()) and _fit(rows, MEASURES.headers):
        sheets["Measures"] = _table(rows, tuple(MEASURES.headers), ("activity", "at"))
        del terms["measures"]
    rows = [_calendar_row(name, each) for name, each in terms.get("work_calendars", {}).items()]
    if rows and _fit(rows, CALENDARS.headers):
        sheets["Calendars"] = _table(rows, tuple(CALENDARS.headers), ("weekdays",))
        del terms["work_calendars"]
    uncertainty = terms.get("uncertainty", {})
    if uncertainty.get("risks") and _fit(uncertainty["risks"], RISKS.headers):
        sheets["Risks"] = _table(uncertainty.pop("risks"), tuple(RISKS.headers), ())
    if not uncertainty:
        terms.pop("uncertainty", None)
    elif uncertainty.get("seed", 0) > 2**53:  # a number in a cell would lose digits
        uncertainty["seed"] = str(uncertainty["seed"])
    return sheets


def _fit(rows: list[Data], keys: Iterable[str]) -> bool:
    return all(_fits(row.get(key)) for key in keys for row in rows)


def _by_time(values: object) -> object:
    """A list as `3; 3; 1`. Any other stays JSON, in which no decimal mark is in doubt."""
    if isinstance(values, list) and len(values) > 1 and all(isinstance(each, int) for each in values):
        return "; ".join(map(str, values))
    return values


def _calendar_row(name: str, calendar: Data) -> Data:
    row = {"id": name, **calendar}
    for key in ("pattern", "holidays", "workdays"):
        if row.get(key):
            row[key] = "; ".join(map(str, row[key]))
    if row.get("shifts"):
        row["shifts"] = _spans(row["shifts"])
    return row


def _baseline_row(
    name: str, entry: Data, durations: Mapping[tuple[str, int], int], calendar: Calendar | None
) -> Data:
    row, ((start, finish), *others) = {"id": name, **entry}, entry["segments"]
    if others:
        return row | {"segments": _spans(row["segments"])}
    del row["segments"]
    row["start"] = _dated(start, "start", calendar)
    # A milestone's finish would be shown as the day before its start.
    if not finish - start == 0 == durations.get((name, entry.get("mode", 1))):
        row["finish"] = _dated(finish, "due", calendar)
    return row


def _dated(time: int, key: str, calendar: Calendar | None) -> int | datetime.date:
    """The date that stands for `time` under this key, or else `time` itself."""
    if calendar is None or not 0 <= time <= MAX_DEADLINE:
        return time
    day = calendar.finish_date(time) if key in ("due", "deadline") else calendar.date(time)
    return day if time_of(calendar, day, key) == time else time


def _spans(segments: list[list[int]]) -> object:
    typed = "; ".join(f"{start}-{finish}" for start, finish in segments)
    return typed if all(0 <= time < 10**9 for span in segments for time in span) else segments


def _flat(activity: Data, calendar: Calendar | None) -> Data:
    """An activity's keys as its columns hold them."""
    flat = {key: value for key, value in activity.items() if key != "fixed"}
    flat |= {f"fixed_{key}": value for key, value in activity.get("fixed", {}).items()}
    if "fixed_segments" in flat:
        flat["fixed_segments"] = _spans(flat["fixed_segments"])
    return flat | {
        key: _dated(flat[key], key.removeprefix("fixed_"), calendar) for key in TIME_COLUMNS if key in flat
    }


def _fits(value: object) -> bool:
    return len(str(_value(value))) < LONGEST_TEXT and value != {}


def _fitting(key: str, item: Data, terms: Data) -> Data:
    """`item` without what no cell can hold. That goes to the terms, which lie over the sheets."""
    rest = {name: value for name, value in item.items() if name != "modes" and not _fits(value)}
    if rest.keys() & {"id", "from", "to"}:
        raise InputError("an id is too long for a cell; write JSON or TOML instead")
    if rest:
        terms.setdefault(key, []).append({"id": item["id"], **rest})
    return {name: value for name, value in item.items() if name not in rest}


def _value(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime.date) and value.year <= 1900:  # spreadsheets disagree about those
        return value.isoformat()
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
    if any("max_lag" in link or "calendar" in link for link in links):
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
    rare = [key for key in SHARED_COLUMNS if key not in usual]
    given = {key for row in rows for key in row}
    given.update(key for key in rare if every_column and not key.startswith("fixed_"))
    keys = usual + [key for key in (*ESTIMATE_COLUMNS, *rare, "resources") if key in given]
    header = [*map(_header, keys), *_resource_headers(resources)]
    return [[*header], *([row.get(key) for key in (*keys, *(USES + x for x in resources))] for row in rows)]


def _resource_headers(resources: list[str]) -> Iterator[str]:
    for name in resources:
        yield name if quoted(name) == name and is_plain_header(name, TASKS) else f"{USES} {quoted(name)}"


def _header(key: str) -> str:
    return key.upper() if key in ("id", "wbs", "uid") else key.replace("_", " ").capitalize()


def _table(items: list[Data], keys: Sequence[str], always: Sequence[str]) -> CellRows:
    kept = [key for key in keys if key in always or any(key in item for item in items)]
    return [[*map(_header, kept)], *([_value(item.get(key)) for key in kept] for item in items)]


def _terms(data: Data, section: str) -> Iterator[list[object]]:
    for name, value in data.items():
        key = section + (quoted(name) if section.endswith(("amounts.", "limits.", "weights.")) else name)
        if isinstance(value, dict) and value and _has_a_row_for_each_key(key, value):
            yield from _terms(value, f"{key}.")
            continue
        text = _value(value)
        if key in ("objectives", "contract.in_cash") and not set(value) <= set(OBJECTIVES):
            text = cell_json(value)  # a measure may be named like a built-in objective in another spelling
        if isinstance(text, str):
            text = text if len(text) < LONGEST_TEXT else cell_json(value)
            yield [key, *(text[k : k + LONGEST_TEXT] for k in range(0, len(text), LONGEST_TEXT))]
        else:
            yield [key, value]


def _has_a_row_for_each_key(key: str, table: Data) -> bool:
    """Whether the term `key` is written as a row for each of its keys, and not as JSON in one cell."""
    if key in ("limits", "weights"):
        return all(name in OBJECTIVES or not is_known_term(f"{key}.{quoted(name)}") for name in table)
    return key not in ("measures", "work_calendars") and not key.startswith(("baseline.", "outline."))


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
        column.width = min(110, max(8, *(len(str(row[k] or "")) + 3 for row in rows[:200] if row[k:])))
        if k in text:
            column.number_format = "@"
    sheet.freeze_panes = "A2"
