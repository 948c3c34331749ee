"""Lengths of time as people type them, converted to whole periods."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

from psnp_opt.base.errors import shown
from psnp_opt.base.records import exact

from ..text import listed
from .number_formats import FormattedNumber
from .numbers import CURRENCY, UNITS_AFTER_A_NUMBER, NumberReader, TableOptions, Unit, plain_signs
from .sheets import Cell

_SPAN = re.compile(r"([+-]?[\d.,]++) *+([^\W\d_]++)\.?[ ,]*+")


class TimeReader:
    """Turns `3`, `2w` and `56d 5h` into whole periods.

    A period is the shortest unit among the durations, so that as little as possible is rounded.
    """

    def __init__(
        self, numbers: NumberReader, options: TableOptions, durations: Iterable[Cell], unit: Unit | None
    ) -> None:
        day = exact(options.hours_per_day or 8)
        week = day * exact(options.days_per_week or 5)
        self._hours: dict[Unit, Fraction] = {"minute": Fraction(1, 60), "hour": Fraction(1), "day": day}
        self._hours |= {"week": week, "month": 4 * week}
        self._numbers, self._options = numbers, options
        typed = {each or unit for cell in durations for size, each in self._parts(cell, None) if size}
        units: list[Unit] = [each for each in self._hours if each in typed]
        # Among other units, a bare number is most likely a number of days.
        usual: Unit = "day" if None in typed or "day" in typed or not units else units[0]
        self.plain_unit: Unit = unit or options.unit or options.period or usual
        self._unit_is_stated = bool(unit or options.unit or options.period)
        shortest: Unit = self.plain_unit if None in typed or not units else units[0]
        self.period: Unit = options.period or ("hour" if shortest == "minute" else shortest)
        self._converted = False
        self._rounded: list[str] = []
        self._plain_rounded = False

    def periods(
        self, cell: Cell, text: str | None = None, *, unit: Unit | None = None, down: bool = False
    ) -> int:
        """The time in `cell` or `text`, rounded up unless `down`. `unit` is that of its column."""
        parts = self._parts(cell, text)
        size, typed = parts[0]
        if (typed or unit or self.plain_unit) == self.period and len(parts) == 1 and size == int(size):
            return int(size)
        if not (typed or unit or self._unit_is_stated) and self.plain_unit == self.period:
            cause = f"must be a whole number of periods, not {shown(text or cell.raw)}"
            advice = 'give the unit of plain numbers in the terms, such as [table] unit = "day"'
            raise cell.error(f"{cause}; {advice}, to have it rounded up")
        self._converted |= any(
            size and (each or unit or self.plain_unit) != self.period for size, each in parts
        )
        length = self._length(parts, unit) / self._hours[self.period]
        whole = math.floor(length) if down else math.ceil(length)
        if whole != length:
            self._plain_rounded |= not (typed or unit)
            self._rounded.append(f"{cell.name} {shown(text or cell.raw)} to {whole}")
        return whole

    def exact_periods(self, cell: Cell, unit: Unit | None) -> Fraction:
        """The time in `cell` in periods, without rounding. `unit` is that of its column."""
        return self._length(self._parts(cell, None), unit) / self._hours[self.period]

    def hours(self, cell: Cell) -> Fraction:
        """A duration in hours, before any rounding."""
        parts = self._parts(cell, None)
        self._converted |= any(each != "hour" for _, each in parts)
        return self._length(parts, None)

    def _length(self, parts: list[tuple[float, Unit | None]], unit: Unit | None) -> Fraction:
        total = sum(
            (exact(abs(n)) * self._hours[each or unit or self.plain_unit] for n, each in parts), Fraction(0)
        )
        return -total if any(size < 0 for size, _ in parts) else total

    def _parts(self, cell: Cell, text: str | None) -> list[tuple[float, Unit | None]]:
        if text is None and isinstance(cell.value, FormattedNumber):
            words = cell.value.words.lower()
            if words and not re.fullmatch(CURRENCY, words):  # a currency is a neighbouring column's format
                return [(cell.value.stored, _unit(cell, words, " in the cell's number format"))]
        if text is None and not isinstance(cell.value, str):
            return [(self._numbers.read(cell), None)]
        typed = plain_signs(text or cell.raw).lower().rstrip("?. ")  # "3 days?" is an estimate
        if typed.isdigit() or len(typed) > 60 or not typed[-1:].isalpha() or _SPAN.sub("", typed):
            return [(self._numbers.read(cell, text), None)]
        spans = [(size, _unit(cell, word)) for size, word in _SPAN.findall(typed)]
        return [(self._numbers.read(cell, size), unit) for size, unit in spans]

    def notes(self) -> Iterable[str]:
        if self._converted and not (self._options.period and self._options.hours_per_day):
            day, week = self._hours["day"], self._hours["week"]
            yield (
                f"a period is one {self.period}, also in deadlines and rates, with {float(day):g} hours a "
                f"day and {float(week / day):g} days a week; [table] period, hours_per_day and "
                "days_per_week in the terms change that"
            )
        if self._rounded:
            note = f"rounded to whole {self.period}s: {listed(self._rounded)}"
            if self._options.period and not self._options.unit and self._plain_rounded:
                note += f"; plain numbers count {self.plain_unit}s, unless [table] unit names another unit"
            yield note


def _unit(cell: Cell, word: str, where: str = "") -> Unit:
    if word not in UNITS_AFTER_A_NUMBER:
        raise cell.error(
            f"unknown unit of time {shown(word)}{where}; use min, h, d, w or mo, in working time"
        )
    return UNITS_AFTER_A_NUMBER[word]
