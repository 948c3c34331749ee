"""Dates as workbooks store them and as people type them."""

import datetime
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from psnp_opt.base.errors import shown
from psnp_opt.problem.calendar import WEEKDAYS, Calendar, with_times_for_dates

from ..text import listed
from . import languages
from .numbers import plain_signs
from .sheets import Cell, StoredDate

_TYPED = re.compile(
    rf"(?i)(?:(?P<weekday>{'|'.join(WEEKDAYS)})[a-z]*[.,]? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])[ ]?"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{1,4})"
    r"(?:(?:,? +|T)(?P<time>\d\d?:\d\d)(?::[\d.]+)? *(?P<half>[ap]m)?Z?)?"
    r"(?: A|\*)?"  # Primavera marks actual and constrained dates
)
_BY_NAME = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_ORDERS = {"dmy": "%d %m %Y", "mdy": "%m %d %Y"}


class DateReader:
    """Reads one file's dates. Its other dates say what `01/02/2027` means, or else the user must."""

    def __init__(self, order: str | None) -> None:
        self._stated = order
        self._seen: set[str] = set()
        self._timed: list[str] = []

    def learn(self, cells: Iterable[Cell]) -> None:
        """Note the order of day and month in the `cells` that can be read in only one way."""
        for cell in cells:
            if isinstance(cell.value, str) and len(readings := _readings(cell.value)) == 1:
                self._seen.update(readings)

    def date(self, cell: Cell, text: str | None = None) -> datetime.date | None:
        """The date in `cell`, or in `text`, which is a part of it. None if it is not written as a date."""
        if text is None and isinstance(cell.value, StoredDate):
            if cell.value.moment.time() != datetime.time():
                self._timed.append(cell.name)
            return cell.value.moment.date()
        text = cell.raw if text is None else text
        if not (found := _match(text)):
            return None
        if found["time"] and found["time"] not in (("12:00",) if found["half"] else ("0:00", "00:00")):
            self._timed.append(cell.name)
        readings = _readings(text)
        if not readings or (self._stated and self._stated not in readings):
            order = f" in the order {self._stated!r}" if readings else ""
            raise cell.error(f"{shown(text)} is not a valid date{order}; write it like 2027-03-01")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._stated or len(self._seen) == 1:
            return readings[self._stated or next(iter(self._seen))]
        cause = f"{shown(text)} is ambiguous: {readings['dmy']} or {readings['mdy']}"
        raise cell.error(f'{cause}; give the order in the terms: [table] dates = "dmy" or "mdy"')

    def required(self, cell: Cell, text: str | None = None) -> datetime.date:
        """The date in `cell` or `text`, where nothing else is allowed."""
        if (day := self.date(cell, text)) is None:
            raise cell.error(f"must be a date such as 2027-03-01, not {shown(text or cell.value)}")
        return day

    def notes(self) -> Iterator[str]:
        """The warnings about all that was read so far."""
        if self._timed:
            yield f"a date stands for its whole day, so the times of day are not used: {listed(self._timed)}"


def time_of(calendar: Calendar, day: datetime.date, key: str) -> int:
    """The time that `day` stands for in a problem file, as an activity's `key` or as a fixed "start"."""
    given = {"fixed": {key: day}} if key == "start" else {key: day}
    activity = with_times_for_dates({"calendar": calendar, "activities": [given]})["activities"][0]
    return int(activity.get("fixed", activity)[key])


def _in_english(text: str) -> str:
    """`Mo 1. März 2027`, `1er mars 2027` or `lunes, 1 de marzo de 2027` with English names."""

    def month(found: re.Match[str]) -> str:
        return languages.MONTHS.get(found[1].lower(), found[0])

    text = re.sub(r"(?i)(?<=\d)(?:\.|er)(?= [^\W\d]{3})| del?(?= )| uhr$", "", text)
    text = re.sub(r"(?i)([ap])\. ?m\.$", r"\1m", text)
    text = re.sub(r"([^\W\d_]+)\.?", month, text)
    first = re.fullmatch(r"([^\W\d_]+)[.,]* +(.*)", text)
    # `mar` is Tuesday in French and Spanish if a whole date follows it, and otherwise March.
    if first and first[1].lower() in languages.WEEKDAYS and _TYPED.fullmatch(first[2]):
        return f"{languages.WEEKDAYS[first[1].lower()]} {first[2]}"
    return text


def _match(text: str) -> re.Match[str] | None:
    if len(text) >= 60:
        return None
    found = _TYPED.fullmatch(_in_english(plain_signs(text)))
    # `1 200 000` and `2 days 4` are not dates.
    return found if found and (found["mark"] != " " or len(found["c"]) == 4 or ":" in text) else None


def _readings(text: str) -> dict[str, datetime.date]:
    """The date under each order of day and month that fits."""
    if not (found := _match(text)):
        return {}
    fields = " ".join(found.group("a", "b", "c"))
    forms: dict[str, tuple[str, ...]] = {order: (form,) for order, form in _ORDERS.items()}
    if not (found["a"] + found["b"]).isdigit():
        forms = dict.fromkeys(_ORDERS, _BY_NAME)
    elif len(found["a"]) == 4:
        forms = dict.fromkeys(_ORDERS, ("%Y %m %d",))
    elif found["mark"] == ".":  # the month never comes first with points
        forms = dict.fromkeys(_ORDERS, (_ORDERS["dmy"],))
    readings = {}
    for order, each in forms.items():
        for form in (*each, *(x.replace("%Y", "%y") for x in each if x.endswith("%Y"))):
            with suppress(ValueError):
                day = datetime.datetime.strptime(fields, form).date()
                if not found["weekday"] or WEEKDAYS[day.weekday()] == found["weekday"].lower():
                    readings[order] = day
    return readings
