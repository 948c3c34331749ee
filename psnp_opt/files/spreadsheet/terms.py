"""The sheets that hold terms: Terms, with a key and its value on each row, and Agenda."""

import re
from collections.abc import Iterator
from typing import Any

from psnp_opt.base.errors import shown, unknown
from psnp_opt.problem.calendar import WEEKDAYS, Calendar
from psnp_opt.problem.contract import Contract, Payment
from psnp_opt.problem.objectives import OBJECTIVES
from psnp_opt.problem.problem import Problem

from ..text import listed, warn
from .aux_sheets import SheetData, delay_in, json_value
from .numbers import TableOptions
from .sheets import FLAGS, LONGEST_TEXT, Cell, Sheet, StoredDate, fold, unquoted

TermPath = tuple[str, ...]

_SECTIONS: dict[TermPath, list[str]] = {
    ("calendar",): list(Calendar.model_fields),
    ("table",): list(TableOptions.model_fields),
    ("contract", "payment"): list(Payment.model_fields),
    ("contract",): list(Contract.model_fields),
    (): list(Problem.model_fields),
}
# A term may leave out the sections that it lies in. Of two with one name, the later wins.
_TERMS: dict[str, TermPath] = {
    fold("".join((*section[skip:], key))): (*section, key)
    for section, keys in _SECTIONS.items()
    for key in keys
    for skip in range(len(section) + 1)
}
_TERMS |= {
    fold(spelling): (section, name)
    for section in ("limits", "weights")
    for name in OBJECTIVES
    for spelling in (section + name, section[:-1] + name, name + section[:-1])
}
_TERMS |= dict.fromkeys(("startdate", "projectstart"), ("calendar", "start"))
_TERMS |= {"creditlimit": ("limits", "peak-debt"), "workingdays": ("calendar", "weekdays")}

_TEXTS = ("name", "encoding", "delimiter", "decimal", "sheet")
_WORDS = ("compounding", "costs_paid", "model", "period", "unit", "dates", "earned", "rates_per", "policy")
_DATE_LISTS = (("calendar", "holidays"), ("calendar", "workdays"))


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
        if path in _DATE_LISTS and not str(cell.value).startswith("["):
            _put(terms, path, list(dates_in(cell, rest[1:], parsed)), key)
        else:
            _put(terms, path, _term_value(cell, path, parsed), key)
        parsed.cells.setdefault(path, cell)
    if remarks and not options:
        warn(parsed.file, f"{sheet.place()}: rows with no value, not used: {listed(remarks)}")
    return terms


def _term_path(key: Cell) -> TermPath:
    if re.fullmatch(r"(?:baseline|outline|uncertainty)\.\w+", key.raw):
        return tuple(key.raw.split("."))
    named = re.fullmatch(r"(?is)(limits|weights)\.(.+)", key.raw[:LONGEST_TEXT])
    if named and fold(key.raw) not in _TERMS:  # a measure, which the problem must define
        return named[1].lower(), unquoted(named[2])
    found = re.fullmatch(r"(?is)(.*?(?:amounts|columns)\.)(.*)", key.raw[:LONGEST_TEXT])
    section, name = found.groups() if found else (key.raw, "")
    if path := _TERMS.get(fold(section)):
        return (*path, unquoted(name)) if name else path
    names = (".".join(path) if path[0] in ("limits", "weights") else path[-1] for path in _TERMS.values())
    raise key.error(unknown("term", key.raw, dict.fromkeys(names)))


def _term_value(cell: Cell, path: TermPath, parsed: SheetData) -> object:
    is_named_by_the_user = len(path) > 3 or (len(path) == 2 and path[0] in ("limits", "weights"))
    key = "amount" if is_named_by_the_user else path[-1]
    if key in _TEXTS or path[:-1] == ("table", "columns"):
        return cell.text
    if path == ("calendar", "start"):
        return parsed.dates.required(cell)
    if key in ("due", "deadline") and (day := parsed.dates.date(cell)):
        return day
    if path in (("table", "outline"), ("table", "formats")):
        return cell.flag
    text = cell.raw.lower()
    if text.startswith(("[", "{")):
        return json_value(cell)
    if path[0] == "outline":
        return cell.text
    if path[0] == "contract" and key == "period" and re.fullmatch("(?:1 )?month(?:ly)?", text):
        return "month"
    if path[0] == "contract" and key in ("period", "delay", "retention_delay", "cost_delay"):
        return delay_in(cell, parsed)
    if key in ("overhead", "late_penalty", "early_bonus"):
        return parsed.numbers.rate(cell)
    if key in _WORDS:
        return _word(text)
    if key == "weekdays":
        return weekdays_in(cell)
    if key == "events":
        return _items(cell)
    if key in ("objectives", "in_cash"):  # a measure's name stays as it is typed
        return [_word(name) if _word(name) in OBJECTIVES else name for name in _items(cell)]
    return parsed.numbers.read(cell, percent=key.endswith(("_rate", "prepay", "retention")))


def _word(text: str) -> str:
    return re.sub("[ _]+", "-", text.lower())


def _items(cell: Cell) -> list[str]:
    return [each.strip() for each in re.split("[,;]", cell.raw) if each.strip()]


def weekdays_in(cell: Cell) -> list[str]:
    """The days in a list such as `Mon-Thu, Sat`."""
    return [day for each in _items(cell) for day in _weekdays(each.lower())]


def is_known_term(key: str) -> bool:
    """Whether `key` is read as a term of its own, in any spelling."""
    return fold(key) in _TERMS


def _weekdays(text: str) -> list[str]:
    """`mon`, `Monday` or a range such as `Sun-Thu`."""
    day = f"({'|'.join(WEEKDAYS)})[a-z]*"
    if found := re.fullmatch(f"{day} *(?:-|–|to) *{day}", text):
        week: list[str] = [*WEEKDAYS, *WEEKDAYS]
        return [*week[week.index(found[1]) : week.index(found[2], week.index(found[1])) + 1]]
    return [word[:3] if re.fullmatch(day, word) else word for word in text.split()]


def dates_in(cell: Cell, further: list[Cell], parsed: SheetData) -> Iterator[object]:
    """A list of dates in one cell, or a date in each of several cells."""
    parts: list[tuple[Cell, str | None]] = [(cell, None)]
    if not isinstance(cell.value, StoredDate):
        # The comma in `March 1, 2027` does not end a date.
        items = re.split(r"[;\n]|(?<=\d),(?! *\d{4}(?![-/.]))", cell.raw)
        parts = [(cell, each.strip()) for each in items if each.strip()]
    parsed.dates.learn([*further, *(cell._replace(value=text or "") for _, text in parts)])
    yield from (parsed.dates.required(*part) for part in parts)
    yield from filter(None, map(parsed.dates.date, further))


def _put(terms: dict[str, Any], path: TermPath, value: object, key: Cell) -> None:
    section: Any = terms
    for step in path[:-1]:
        section = section.setdefault(step, {}) if isinstance(section, dict) else None
    if not isinstance(section, dict) or path[-1] in section:
        raise key.error(f"{shown('.'.join(path))} is given twice")
    section[path[-1]] = value


def add_term(terms: dict[str, Any], path: TermPath, value: object, cell: Cell, parsed: SheetData) -> None:
    """Add a term that has a sheet of its own, which begins at `cell`."""
    _put(terms, path, value, cell)
    parsed.cells.setdefault(path, cell)


def working_time(sheet: Sheet) -> dict[str, int]:
    """The hours a day and days a week on an Agenda sheet, which says Yes or No beside each."""
    counts = {"hours_per_day": 0, "days_per_week": 0}
    for line in sheet.lines():
        for label, answer in zip(map(str, line.values), line.values[1:], strict=False):
            if FLAGS.get(str(answer).lower()):
                counts["hours_per_day"] += bool(re.fullmatch(r"\d\d?:00 *- *\d\d?:00", label))
                counts["days_per_week"] += label.lower().endswith("day")
    return {key: count for key, count in counts.items() if count}
