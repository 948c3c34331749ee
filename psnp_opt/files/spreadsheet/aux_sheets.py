"""The sheets beside a workbook's task table: resources, links, events, terms and working hours."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psnp_opt.core.errors import InputError, KeyPath, shown, unknown
from psnp_opt.core.problem import Problem
from psnp_opt.core.project import Contract, Payment

from ..documents import parse_json
from ..text import listed, warn
from .headers import ColumnSpec, SheetRow, SheetTable, find_table
from .numbers import NumberReader, TableOptions
from .predecessors import NameIndex, pieces
from .sheets import FLAGS, LONGEST_TEXT, Cell, Sheet, fold, unquoted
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
)
LINKS = ColumnSpec(
    {"from": "predecessor source", "to": "successor target", "type": "linktype relation", "lag": "delay"},
    needed=(("from",), ("to",)),
)
EVENTS = ColumnSpec(
    {"id": "event name milestone", "after": "activities predecessors"}, needed=(("id",), ("after",))
)

_KINDS = dict.fromkeys(("renewable", "r", "work", "labor", "labour", "equipment"), "renewable")
_KINDS |= dict.fromkeys(("nonrenewable", "n", "consumable", "material"), "nonrenewable")
_SECTIONS: dict[tuple[str, ...], list[str]] = {
    ("table",): list(TableOptions.model_fields),
    ("contract", "payment"): list(Payment.model_fields),
    ("contract",): list(Contract.model_fields),
    (): list(Problem.model_fields),
}
# A term may leave out the sections that it lies in. Of two with one name, the later wins.
_TERMS = {
    fold("".join((*section[skip:], key))): (*section, key)
    for section, keys in _SECTIONS.items()
    for key in keys
    for skip in range(len(section) + 1)
}
_WORDS = ("compounding", "costs_paid", "model", "period", "unit")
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
    numbers: NumberReader
    data: dict[str, Any] = field(default_factory=dict)
    cells: dict[KeyPath, Cell] = field(default_factory=dict)
    resource_ids: dict[str, str] = field(default_factory=dict)  # by id and by name
    rates: dict[str, ResourceRate] = field(default_factory=dict)
    converted: bool = False  # written by `convert`, so that nothing in it is an oversight
    unlimited: list[dict[str, Any]] = field(default_factory=list)  # resources whose capacity is set last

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
            resource["hire_cost"] = numbers.read(row["hire_cost"])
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
        return parsed.numbers.read(cell)
    if cell.raw.startswith("["):
        return _json(cell, cell.raw)
    text = cell.raw.removesuffix(f" {name}")  # the name may hold a separator
    amounts = []
    for part in text.split(";" if ";" in text else ", "):
        units, total = parsed.numbers.quantity(cell, part, name)
        if total not in (None, units):
            warn(parsed.file, f"{cell.place}: {shown(part)} gives two amounts, and {units:g} is used")
        amounts.append(units)
    return amounts if len(amounts) > 1 else amounts[0]


def _json(cell: Cell, text: str) -> Any:
    try:
        return parse_json(text)
    except InputError as error:
        raise cell.error(error.cause) from None


def _activity(cell: Cell, text: str, names: NameIndex) -> str:
    if not (found := names.get(text)):
        raise cell.error(unknown("activity", text, names.ids))
    return found


def read_links(table: SheetTable, parsed: SheetData, names: NameIndex, times: TimeReader) -> None:
    for row in table.rows(parsed.file):
        link: dict[str, Any] = {key: _activity(row[key], row[key].text, names) for key in ("from", "to")}
        if row["type"]:
            link["type"] = row["type"].raw.upper()
        if row["lag"]:
            link["lag"] = times.periods(row["lag"], unit=table.units.get("lag"))
        parsed.add("links", link, row["from"], row)


def read_events(table: SheetTable, parsed: SheetData, names: NameIndex) -> None:
    for row in table.rows(parsed.file):
        event: dict[str, Any] = {"id": row["id"].text}
        if (cell := row["after"]).raw.startswith("["):
            event["after"] = _json(cell, cell.raw)
        elif cell:
            event["after"] = [_activity(cell, each, names) for each in pieces(cell, names)]
        parsed.add("events", event, row["id"], row)


def read_terms(sheet: Sheet, parsed: SheetData, *, options: bool) -> dict[str, Any]:
    """Rows of a key and its value, such as `Discount rate | 1%` or `contract.payment.period | 4`.

    With `options`, only the `table` section is read, and otherwise only the rest, which depends on it.
    """
    terms: dict[str, Any] = {}
    remarks = []
    for number, values, _ in sheet.lines():
        first = next(k for k, value in enumerate(values) if value != "")
        key, *rest = (Cell(value, sheet, number, k) for k, value in enumerate([*values, ""]) if k >= first)
        if fold(rest[0].value) in ("value", "values") and fold(key.raw) not in _TERMS:
            continue
        cell = rest[0]._replace(header=key.raw)
        if not cell:
            remarks += [] if fold(key.raw) in _TERMS else [f"{number} ({shown(key.raw)})"]
            continue
        # A value too long for its cell goes on in the next; other cells there are comments.
        size = next(k for k, each in enumerate(rest) if len(str(each.value)) != LONGEST_TEXT)
        if size:
            cell = cell._replace(value="".join(each.raw for each in rest[: size + 1]))
        path = _term_path(key)
        if (path[0] == "table") != options:
            continue
        if path[-1] == "payment" and not cell.raw.startswith("{"):
            path += ("model",)
        _put(terms, path, _term_value(cell, path, parsed.numbers), key)
        parsed.cells.setdefault(path, cell)
    if remarks and not options:
        warn(parsed.file, f"{sheet.place()}: rows with no value, not used: {listed(remarks)}")
    return terms


def _term_path(key: Cell) -> tuple[str, ...]:
    found = re.fullmatch(r"(?is)(.*?(?:amounts|columns)\.)(.*)", key.raw[:LONGEST_TEXT])
    section, name = found.groups() if found else (key.raw, "")
    if path := _TERMS.get(fold(section)):
        return (*path, unquoted(name)) if name else path
    raise key.error(unknown("term", key.raw, dict.fromkeys(path[-1] for path in _TERMS.values())))


def _term_value(cell: Cell, path: tuple[str, ...], numbers: NumberReader) -> object:
    key = path[-1] if len(path) < 4 else "amount"
    if key == "name" or (path[0] == "table" and key in ("encoding", "delimiter", "decimal", "sheet")):
        return cell.text
    if path[:2] == ("table", "columns") and path[2:]:
        return cell.text
    if path == ("table", "outline"):
        return cell.flag
    if cell.raw.startswith(("[", "{")):
        return _json(cell, cell.raw)
    if key in _WORDS and path != ("contract", "payment", "period"):
        return re.sub("[ _]+", "-", cell.raw.lower())
    if key in ("objectives", "events"):
        items = [each.strip() for each in re.split("[,;]", cell.raw) if each.strip()]
        return items if key == "events" else [re.sub("[ _]+", "-", each.lower()) for each in items]
    return numbers.read(cell, percent=key.endswith(("_rate", "prepay")))


def _put(terms: dict[str, Any], path: tuple[str, ...], value: object, key: Cell) -> None:
    section: Any = terms
    for step in path[:-1]:
        section = section.setdefault(step, {}) if isinstance(section, dict) else None
    if not isinstance(section, dict) or path[-1] in section:
        raise key.error(f"{shown('.'.join(path))} is given twice")
    section[path[-1]] = value


def working_time(sheet: Sheet) -> dict[str, int]:
    """The hours a day and days a week on an Agenda sheet, which says Yes or No beside each."""
    counts = {"hours_per_day": 0, "days_per_week": 0}
    for line in sheet.lines():
        for label, answer in zip(map(str, line.values), line.values[1:], strict=False):
            if FLAGS.get(str(answer).lower()):
                counts["hours_per_day"] += bool(re.fullmatch(r"\d\d?:00 *- *\d\d?:00", label))
                counts["days_per_week"] += label.lower().endswith("day")
    return {key: count for key, count in counts.items() if count}
