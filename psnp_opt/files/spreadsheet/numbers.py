"""Numbers as people type them, and the options that say how to read a table."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, field_validator

from psnp_opt.base.errors import shown
from psnp_opt.base.records import Numeric, Record, exact

from ..text import listed
from . import languages
from .number_formats import FormattedNumber
from .sheets import Cell, fold

Unit = Literal["minute", "hour", "day", "week", "month"]
_SPELLINGS: dict[Unit, str] = {
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d dy dys day days wd workday workdays",
    "week": "w wk wks week weeks",
    "month": "mo mos mon mons month months",
}
UNITS = languages.meanings(
    {unit: f"{words} {languages.UNIT_WORDS[unit]}" for unit, words in _SPELLINGS.items()}
)
UNITS_AFTER_A_NUMBER = UNITS | languages.meanings({x: languages.UNIT_LETTERS.get(x, "") for x in _SPELLINGS})
_CODES = "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf try tl irr brl mxn zar rub krw"
CURRENCY = "|".join(
    ["(?:us|ca|au|nz|hk|[acrs])?[$]", "[¢-¥₠-₿]", "zł", "kč", r"kr\.?", r"rs\.?", *_CODES.split()]
)
_MONEY = re.compile(
    rf"(?i)([+-]?) *({CURRENCY})? *([+-]?[\d.,' ]*\d[.,]?(?:e[+-]?\d+)?|-)(?:[.,]-+)? *({CURRENCY}|%)?"
)
_GROUPED = r"[1-9]\d{0,2}(?:[G' ]\d{3})+|[1-9]\d?(?:[G]\d\d)+[G]\d{3}"  # 115,800, or in India 1,15,800
_FORMS = {  # by decimal mark
    mark: re.compile(rf"(?i)[+-]?(?:\d*|{_GROUPED.replace('G', other)})(?:[{mark}]\d*)?(?:e[+-]?\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "\u2009": " "})
_PER = re.compile(r"(?i)(?:\bper |\bpro |\bpar |\bpor |/) *(?:working )?([^\W\d]+)\.?")
_COUNTED = re.compile(r"(?i)(.*?[\d%]) *+((?!e[+-]?\d)[^\W\d_][^/]*)")  # 3 masons


class TableOptions(Record):
    """The `table` section of the terms: what a file does not say about itself."""

    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern='^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = Field(default_factory=dict)
    outline: bool | None = None
    formats: bool = True
    unit: Unit | None = None
    period: Unit | None = None
    hours_per_day: Annotated[float, Field(ge=1, le=24), Numeric] | None = None
    days_per_week: Annotated[float, Field(ge=1, le=7), Numeric] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, name: str | None) -> str | None:
        try:
            b"\xff".decode(name or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {shown(name)}; try cp1250, cp1251 or shift_jis") from None
        return name


def plain_signs(text: str) -> str:
    """`text` with ordinary spaces, digits and minus signs."""
    if text.isascii():
        return text
    # Only these are folded: NFKC would read 10² as 102.
    wide = (unicodedata.normalize("NFKC", c) if c.isspace() or "！" <= c <= "～" else c for c in text)
    return "".join(wide).translate(_SIGNS)


class NumberReader:
    """Reads one file's numbers. Its other numbers say what `1,158` means, or else the user must."""

    def __init__(self, decimal: str | None) -> None:
        self._stated = decimal
        self._seen: dict[str, Cell] = {}  # a cell that shows each decimal mark beyond doubt
        self._assumed: Cell | None = None
        self._currency: tuple[str, Cell] | None = None
        self._ignored: dict[str, str] = {}  # words after a quantity, each with a cell that has them
        self._formats: dict[str, str] = {}  # likewise, for words that a number format shows
        self._format_currencies: dict[str, Cell] = {}

    def learn(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            if isinstance(text := cell.value, str) and ("." in text or "," in text) and len(text) < 60:
                digits = re.search(r"[\d.,][\d.,' ]*\d", plain_signs(text))
                if digits and len(readings := _readings(digits[0])) == 1:
                    self._seen.setdefault(next(iter(readings)), cell)

    def read(self, cell: Cell, text: str | None = None, *, percent: bool = False) -> float:
        """The number in `cell`, or in `text`, which is a part of it."""
        if text is None and isinstance(cell.value, FormattedNumber):
            if cell.value.words == "%":  # the sign is only written beside the number, so 50 means 50%
                return float(exact(cell.value.stored) / 100) if percent else self.read(cell, f"{cell.raw}%")
            self._note_format(cell, cell.value.words)
            return cell.value.stored
        if text is None and isinstance(cell.value, int | float):
            return cell.value
        text = cell.raw if text is None else text
        if text.isascii() and text.isdigit() and len(text) < 30:
            return int(text)
        tidy = plain_signs(text).strip().removeprefix("'")
        tidy = f"-{tidy[1:-1]}" if tidy.startswith("(") and tidy.endswith(")") else tidy
        found = _MONEY.fullmatch(tidy) if len(tidy) < 60 else None
        readings = _readings(found[1] + found[3].strip()) if found else {}
        if not found or not readings or (found[4] == "%" and not percent):
            raise cell.error(f"must be a number, not {shown(text)}")
        self._check_currency(cell, found[2] or (found[4] if found[4] != "%" else None))
        number = self._chosen(cell, text, readings)
        if not math.isfinite(number):
            raise cell.error(f"must be a finite number, not {shown(text)}")
        return float(exact(number) / 100) if found[4] == "%" else number

    def rate(self, cell: Cell) -> float | str:
        """An amount for each period, or with its own unit: `200 per day`, which the problem converts."""
        if isinstance(cell.value, FormattedNumber):
            found = _PER.search(re.sub(r'["\\]', "", cell.value.code))
            amount = cell.value.stored
        else:
            found = _PER.search(cell.raw)
            found = found if found and found.end() == len(cell.raw) else None
            amount = self.read(cell, cell.raw[: found.start()]) if found else 0
        if found is None or found[1].lower() not in UNITS:
            return self.read(cell)
        return f"{Decimal(repr(amount)):f} per {UNITS[found[1].lower()]}"

    def quantity(self, cell: Cell, text: str | None, resource: str) -> tuple[float, float | None]:
        """Units of `resource`: `2`, `200%` or `2 masons`. In `2 #4`, the second number is its capacity."""
        if text is None and isinstance(cell.value, FormattedNumber) and _counts(cell.value.words, resource):
            return cell.value.stored, None
        if text is None and not isinstance(cell.value, str):
            return self.read(cell, percent=True), None
        text, mark, capacity = (cell.raw if text is None else text).partition("#")
        if len(text) < 300 and (found := _COUNTED.fullmatch(text.strip())):
            text, words = found.groups()
            if not _counts(words, resource):
                self._ignored.setdefault(words, f"{shown(words)} in {cell.place}")
        units = self.read(cell, text.strip() or ("1" if mark else ""), percent=True)
        return units, self.read(cell, capacity.strip(), percent=True) if mark else None

    def _note_format(self, cell: Cell, words: str) -> None:
        if re.fullmatch(CURRENCY, words.lower()):
            self._format_currencies.setdefault(_currency(words), cell)
        elif words:
            self._formats.setdefault(words, f"{shown(words)} in {cell.place}")

    def _chosen(self, cell: Cell, text: str, readings: dict[str, float]) -> float:
        if self._stated:
            if self._stated not in readings:
                raise cell.error(f"{shown(text)} is no number with the decimal mark {self._stated!r}")
            return readings[self._stated]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if len(self._seen) == 1:
            return readings[next(iter(self._seen))]
        if not self._seen and cell.sheet.delimiter == ",":  # where commas are decimal, files use semicolons
            self._assumed = cell if self._assumed is None else self._assumed
            return readings["."]
        cause = f"{shown(text)} is ambiguous: {readings['.']:g} or {readings[',']:g}"
        raise cell.error(f'{cause}; give the decimal mark in the terms: [table] decimal = "." or ","')

    def _check_currency(self, cell: Cell, sign: str | None) -> None:
        if sign:
            sign = _currency(sign)
            known, first = self._currency = self._currency or (sign, cell)
            if known != sign:
                raise cell.error(
                    f"{shown(cell.raw)} is in another currency than {shown(first.raw)} in {first.name}"
                )

    def notes(self) -> Iterable[str]:
        if self._assumed is not None:
            cause = f"{shown(self._assumed.raw)} is read with a point as the decimal mark"
            yield f'{self._assumed.place}: {cause}; if that is wrong, set [table] decimal = "," in the terms'
        if self._ignored:
            yield f"words after a demand or capacity are not used: {listed(self._ignored.values())}"
        if self._formats:
            cause = "words that a number format shows are not used, only the number that is stored"
            yield f"{cause}: {listed(self._formats.values())}"
        currencies = self._format_currencies | dict([self._currency] if self._currency else [])
        if len(currencies) > 1:
            places = listed(f"{shown(sign)} in {cell.place}" for sign, cell in currencies.items())
            yield f"amounts are shown in several currencies, and all are read as the same one: {places}"
        if len(self._seen) > 1:
            both = " and ".join(f"{shown(cell.raw)} in {cell.place}" for cell in self._seen.values())
            yield f"both a point and a comma are read as decimal marks: {both}"


def _counts(words: str, resource: str) -> bool:
    """Whether the `words` after a quantity only say that it counts units of `resource`."""
    singular = fold(words).removesuffix("s")
    return (
        singular in (fold(resource).removesuffix("s"), "unit") or fold(words) in languages.UNITS_OF_A_RESOURCE
    )


def _currency(sign: str) -> str:
    return {"usd": "$", "us$": "$", "eur": "€", "gbp": "£"}.get(sign.lower(), sign.lower())


def _readings(digits: str) -> dict[str, float]:
    """The value of `digits` under each decimal mark that fits."""
    if digits == "-":  # an accountant's zero
        return dict.fromkeys(_FORMS, 0.0)
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(digits) and re.match(r"[^eE]*\d", digits)
    }
