"""The sheets beside a workbook's task table that list resources, links and events."""

import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError, KeyPath, shown, unknown
from psnp_opt.problem.calendar import Calendar

from ..documents import parse_json
from ..text import warn
from . import languages
from .dates import DateReader, time_of
from .headers import ColumnSpec, SheetRow, SheetTable, find_table
from .number_formats import FormattedNumber
from .numbers import UNITS_AFTER_A_NUMBER, NumberReader, TableOptions, Unit
from .predecessors import NameIndex, link_type, pieces, reference
from .sheets import Cell, Sheet, fold
from .times import TimeReader

RESOURCES = ColumnSpec(
    {
        "id": "resourceid code resource",
        "name": "resourcename resource",
        "kind": "type resourcetype",
        "capacity": "availability availibility available maxunits units limit quantity",
        "own": "owned owncapacity",
        "hire_cost": "hirerate",
        "cost per use": "costuse",
        "cost per unit": "costunit",
    },
    needed=(("id", "name"), ("capacity",)),
    translations=languages.RESOURCE_HEADERS,
)
LINKS = ColumnSpec(
    {
        "from": "predecessor source",
        "to": "successor target",
        "type": "linktype relation",
        "lag": "delay minlag minimumlag",
        "max_lag": "maximumlag",
        "calendar": "lagcalendar",
    },
    needed=(("from",), ("to",)),
    rare=("max_lag", "calendar"),
)
EVENTS = ColumnSpec(
    {"id": "event name milestone", "after": "activities predecessors"}, needed=(("id",), ("after",))
)

_KINDS = dict.fromkeys(("renewable", "r", "work", "labor", "labour", "equipment"), "renewable")
_KINDS |= dict.fromkeys(("nonrenewable", "n", "consumable", "material"), "nonrenewable")
_KINDS |= languages.RESOURCE_KINDS
_SERIAL_ZERO = datetime.date(1899, 12, 30)  # spreadsheets count dates in days from here
_WORKING_DAYS = ("wd", "workday", "workdays", "arbeitstag", "arbeitstage")
_UNLIMITED = ("inf", "infinite", "infinity", "unlimited", "∞")


class ResourceRate(NamedTuple):
    per_use: float
    per_unit: float
    hourly: bool


@dataclass
class SheetData:
    """The problem data read so far from one file's sheets, and the cell that each part came from."""

    file: str
    options: TableOptions
    numbers: NumberReader = field(init=False)
    dates: DateReader = field(init=False)
    calendar: Calendar | None = None
    work_calendars: Collection[str] = ()
    data: dict[str, Any] = field(default_factory=dict)
    cells: dict[KeyPath, Cell] = field(default_factory=dict)
    resource_ids: dict[str, str] = field(default_factory=dict)  # by id and by name
    rates: dict[str, ResourceRate] = field(default_factory=dict)
    converted: bool = False  # written by `convert`, so that nothing in it is an oversight
    unlimited: list[dict[str, Any]] = field(default_factory=list)  # resources whose capacity is set last

    def __post_init__(self) -> None:
        self.use(self.options)

    def use(self, options: TableOptions) -> None:
        """Read the rest of the file with these options."""
        self.options = options
        self.numbers, self.dates = NumberReader(options.decimal), DateReader(options.dates)

    def time(self, cell: Cell, key: str, times: TimeReader, unit: Unit | None = None) -> int:
        """The time or the date in `cell` as a time. `key` says whether it limits a start or a finish."""
        if (day := self.dates.date(cell)) is None:
            time = times.periods(cell, unit=unit, down=key not in ("release", "start"))
            if self.calendar and abs(time - (self.calendar.start - _SERIAL_ZERO).days - 1500) < 2000:
                cause = f"{time} looks like a spreadsheet's number for a date"
                if self.calendar.period != "hour":  # as days or weeks, it would be over a century
                    raise cell.error(f"{cause}; format the cell as a date, or write it like 2027-03-01")
                warn(self.file, f"{cell.place}: {cause}, but is read as a number of hours")
            return time
        if self.calendar is None:
            advice = (
                'give one in the terms, such as [calendar] start = "2027-03-01", or write a number of periods'
            )
            raise cell.error(f"the date {day} needs a calendar; {advice}")
        try:
            return time_of(self.calendar, day, key)
        except InputError as error:
            raise cell.error(error.cause) from None

    def add(self, key: str, item: dict[str, Any], cell: Cell, row: SheetRow | None = None) -> None:
        items = self.data.setdefault(key, [])
        self.cells[key, len(items)] = cell
        if row:
            self.cells.update(((key, len(items), name), row[name]) for name in item if row[name])
        items.append(item)

    def locate(self, path: KeyPath) -> str:
        for size in range(len(path), 0, -1):
            if path[:size] in self.cells:
                return self.cells[path[:size]].place
        return ".".join(step for step in path if isinstance(step, str))

    def table(self, sheet: Sheet, spec: ColumnSpec) -> SheetTable | None:
        """The sheet's table; None if the sheet is empty."""
        chosen = spec.applicable(self.options.columns)
        table = find_table(sheet, spec, chosen)
        if table:
            table.assign(chosen, {})
        elif next(sheet.lines(), None):
            needed = " and ".join(repr(keys[0]) for keys in spec.needed)
            advice = "add one, or rename the sheet to leave it out"
            raise InputError(f"found no header row with the columns {needed}; {advice}", sheet.place())
        return table


def read_resources(table: SheetTable, parsed: SheetData) -> None:
    rows, numbers = list(table.rows(parsed.file)), parsed.numbers
    numbers.learn(row[key] for row in rows for key in ("hire_cost", "cost per use", "cost per unit"))
    # Where the ids only number the rows, the task table calls resources by name.
    by_name = all(row["name"] and (not row["id"] or row["id"].raw.isdigit()) for row in rows)
    for row in rows:
        if not (cell := row["name" if by_name else "id"]):
            raise row.error("the resource has no id")
        resource: dict[str, Any] = {"id": cell.text}
        if kind := row["kind"]:
            if fold(kind.raw) not in _KINDS:
                raise kind.error(unknown("kind", kind.raw, ("renewable", "nonrenewable")))
            resource["kind"] = _KINDS[fold(kind.raw)]
        if str(row["capacity"].value).lower() in _UNLIMITED:
            parsed.unlimited.append(resource)
        elif row["capacity"]:
            resource["capacity"] = _profile(row["capacity"], row.first("name", "id").text, parsed)
        if row["own"]:
            resource["own"] = _profile(row["own"], row.first("name", "id").text, parsed)
        if row["hire_cost"]:
            resource["hire_cost"] = numbers.rate(row["hire_cost"])
        parsed.add("resources", resource, cell, row)
        parsed.resource_ids[cell.text] = cell.text
        if row["name"]:
            parsed.resource_ids.setdefault(row["name"].text, cell.text)
        per_use, per_unit = (
            numbers.read(row[key]) if row[key] else 0 for key in ("cost per use", "cost per unit")
        )
        if per_use or per_unit:
            parsed.rates[cell.text] = ResourceRate(per_use, per_unit, resource.get("kind") != "nonrenewable")


def _profile(cell: Cell, name: str, parsed: SheetData) -> object:
    """`5`, `5 Programmers`, `5 #5`, `500%`, or by period `7; 7; 4` or `[7, 7, 4]`."""
    if not isinstance(cell.value, str):
        return parsed.numbers.quantity(cell, None, name)[0]
    if cell.raw.startswith("["):
        return json_value(cell)
    text = cell.raw.removesuffix(f" {name}")  # the name may hold a separator
    amounts = []
    for part in text.split(";" if ";" in text else ", "):
        units, total = parsed.numbers.quantity(cell, part, name)
        if total not in (None, units):
            warn(parsed.file, f"{cell.place}: {shown(part)} gives two amounts, and {units:g} is used")
        amounts.append(units)
    return amounts if len(amounts) > 1 else amounts[0]


def segments(cell: Cell) -> Any:
    """Spans of work, from one time to another: `0-2; 3-4` or `[[0, 2], [3, 4]]`."""
    if cell.raw.startswith("["):
        return json_value(cell)
    spans = [re.fullmatch(r" *(\d{1,9}) *(?:-|–|to) *(\d{1,9}) *", x) for x in re.split("[;,]", cell.raw)]
    if not all(spans):
        raise cell.error(f"write spans of periods such as 0-2; 3-4, not {shown(cell.raw)}")
    return [[int(span[1]), int(span[2])] for span in spans if span]


def json_value(cell: Cell) -> Any:
    """The list or table that a cell holds as JSON."""
    text = cell.raw
    try:
        return parse_json(text)
    except InputError as error:
        raise cell.error(error.cause) from None


def _activity(cell: Cell, text: str, names: NameIndex) -> str:
    if not (found := names.get(text)):
        raise cell.error(unknown("activity", text, names.ids))
    return found


def activity_in(cell: Cell, names: NameIndex) -> str:
    """The id of the one activity that `cell` names."""
    return _activity(cell, reference(cell, names), names)


def activity_list(cell: Cell, names: NameIndex) -> Any:
    """The ids of the activities that `cell` lists."""
    if cell.raw.startswith("["):
        return json_value(cell)
    return [_activity(cell, each, names) for each in pieces(cell, names)]


def delay_in(cell: Cell, parsed: SheetData) -> object:
    """A delay of payment: a number of periods, or calendar days such as `30 days` or `30d`."""
    text = cell.raw.lower()
    if isinstance(cell.value, FormattedNumber):
        text = f"{text} {cell.value.words.lower()}".strip()
    found = re.fullmatch(r"(\d+) *([^\W\d]+)", text)
    if found and found[2] not in _WORKING_DAYS and UNITS_AFTER_A_NUMBER.get(found[2]) == "day":
        return f"{found[1]} days"
    return text if text[-1].isalpha() else parsed.numbers.read(cell)  # the problem refuses other words


def read_links(table: SheetTable, parsed: SheetData, names: NameIndex, times: TimeReader) -> None:
    for row in table.rows(parsed.file):
        link: dict[str, Any] = {key: activity_in(row[key], names) for key in ("from", "to")}
        if row["type"]:
            link["type"] = link_type(row["type"].raw)
        if fold(row["lag"].value) == "none":
            link["lag"] = None
        for key in ("lag", "max_lag"):
            if row[key] and key not in link:
                link[key] = times.periods(row[key], unit=table.units.get(key), down=key == "max_lag")
        if row["calendar"]:
            link["calendar"] = row["calendar"].text
        parsed.add("links", link, row["from"], row)


def read_events(table: SheetTable, parsed: SheetData, names: NameIndex) -> None:
    for row in table.rows(parsed.file):
        event: dict[str, Any] = {"id": row["id"].text}
        if row["after"]:
            event["after"] = activity_list(row["after"], names)
        parsed.add("events", event, row["id"], row)
