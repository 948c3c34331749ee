"""A mode's cost from a total and its parts, and checks of a table's totals against what was read."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import exact

from ..text import listed
from .aux_sheets import SheetData
from .headers import SheetRow
from .sheets import Cell
from .summaries import WbsNode, same_amount
from .times import TimeReader

COST_PARTS = ("fixed cost", "variable cost", "resource cost")


class CostReader:
    """Reads costs. A stated total holds unless it is 0, and one that differs from its parts is reported."""

    def __init__(self, parsed: SheetData, times: TimeReader) -> None:
        self._numbers, self._rates, self._times = parsed.numbers, parsed.rates, times
        self._replaced: list[str] = []
        self._kept: list[str] = []
        self._unused: list[str] = []

    def cost(self, row: SheetRow, uses: Mapping[str, float]) -> float | None:
        """The cost of the mode in `row`, or None if the row gives none."""
        if row["cost"] and (stated := self._numbers.read(row["cost"])):
            with suppress(InputError):  # the parts are not needed, so they may be unreadable
                self._total(row["cost"], self._parts(row, uses))
            return stated
        if (total := self._total(row["cost"], self._parts(row, uses))) is None:
            return None
        return float(total)

    def _parts(self, row: SheetRow, uses: Mapping[str, float]) -> list[Fraction]:
        variable, by_resource = [], []
        if row["cost per hour"] and (hourly := self._money(row["cost per hour"])):
            variable.append(hourly * self._times.hours(row["duration"]))
        for name, amount in uses.items():
            if amount and (rate := self._rates.get(name)):
                hours = self._times.hours(row["duration"]) if rate.hourly else 1
                by_resource.append(exact(rate.per_use) + exact(rate.per_unit) * exact(amount) * hours)
        parts = zip(COST_PARTS, ([], variable, by_resource), strict=True)
        given = [(key, each) for key, each in parts if each or key in row.table.columns]
        found = [total for key, each in given if (total := self._total(row[key], each)) is not None]
        if sum(map(abs, found)) > 1e300:
            raise row.error("the cost is too large")
        return found or ([Fraction(0)] if row["cost per hour"] else [])

    def _total(self, cell: Cell, parts: list[Fraction]) -> Fraction | None:
        """The amount in `cell`, or the sum of its `parts` where it is empty or 0."""
        total = sum(parts, Fraction(0))
        if not cell:
            return total if parts else None
        stated = self._money(cell)
        if parts and 0 < abs(total) < 1e300 and not (stated and same_amount(float(stated), float(total))):
            (self._kept if stated else self._replaced).append(_difference(cell, float(stated), float(total)))
        return stated or total

    def _money(self, cell: Cell) -> Fraction:
        return exact(self._numbers.read(cell))

    def check_totals(self, nodes: list[WbsNode], activities: Mapping[str, Any]) -> None:
        """Compare the money in summaries and in rows of totals with that of their `activities`, by id."""
        amounts = {
            "cost": {key: [x.get("cost", 0) for x in each["modes"]] for key, each in activities.items()},
            "income": {key: [x.get("income", 0)] * len(x["modes"]) for key, x in activities.items()},
        }
        for key, by_id in amounts.items():
            # A total may count an activity's first mode, or all its rows.
            own = [by_id.get(node.id, [0]) for node in nodes]
            running = [[0, *accumulate(map(count, own))] for count in (lambda each: each[0], sum)]
            previous = 0
            for k, node in enumerate(nodes):
                if node.id in activities or not (stated := self._stated(node.rows[0], key)):
                    continue
                if node.is_remark:
                    sums = [each[k] - each[since] for each in running for since in (0, previous)]
                    sums, previous = sums + [each[-1] for each in running], k
                else:
                    sums = [sum(by_id[leaf.id][0] for leaf in node.leaves())] if node.parts else []
                if sums and not any(same_amount(stated[1], each) for each in sums):
                    self._unused.append(_difference(*stated, sums[0]))

    def _stated(self, row: SheetRow, key: str) -> tuple[Cell, float] | None:
        for keys in ([key], COST_PARTS if key == "cost" else ()):
            cells = [row[each] for each in keys if row[each]]
            with suppress(InputError):
                if amount := sum(map(self._numbers.read, cells)):
                    return cells[0], amount
        return None

    def notes(self) -> Iterator[str]:
        """The warnings about all that was read so far."""
        kinds: Iterable[tuple[str, list[str]]] = (
            ("a total cost of 0 disagrees with its parts, so their sum is used", self._replaced),
            ("a total cost disagrees with its parts, and the total is used", self._kept),
            ("a summary or total disagrees with its activities, and only those count", self._unused),
        )
        return (f"{cause}: {listed(cells)}" for cause, cells in kinds if cells)


def _difference(cell: Cell, stated: float, total: float) -> str:
    amounts = (re.sub(r"\.00$", "", f"{each:.2f}") for each in (stated, total))
    return f"{cell.name} ({cell.header[:40]}) is " + " against ".join(amounts)
