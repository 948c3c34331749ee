"""Uncertainty in a workbook: three-point estimates in the task table, and the Risks sheet."""

from collections.abc import Sequence
from typing import Any

from psnp_opt.base.errors import shown, unknown
from psnp_opt.base.records import exact

from .aux_sheets import SheetData, activity_list
from .headers import ColumnSpec, SheetRow, SheetTable
from .number_formats import FormattedNumber
from .predecessors import NameIndex
from .sheets import Cell, fold
from .times import TimeReader

# By the part of `uncertainty` that they fill, the three columns of an estimate, each with its key.
POINTS = {
    "durations": {"optimistic": "low", "most likely": "likely", "pessimistic": "high"},
    "costs": {"optimistic cost": "low", "most likely cost": "likely", "pessimistic cost": "high"},
}
ESTIMATE_COLUMNS = (*POINTS["durations"], *POINTS["costs"], "distribution")
RISKS = ColumnSpec(
    {
        "name": "risk id",
        "probability": "likelihood chance",
        "activities": "activity tasks task",
        "delay": "",
        "cost": "",
    },
    needed=(("name",), ("probability",), ("activities",)),
)
_DISTRIBUTIONS = {"triangular": "triangular", "triangle": "triangular", "pert": "pert", "betapert": "pert"}


class EstimateReader:
    """Turns three-point estimates of `durations` or of `costs` into factors on what is planned."""

    def __init__(self, part: str, parsed: SheetData, times: TimeReader) -> None:
        self._columns, self._planned = POINTS[part], part.removesuffix("s")
        self._numbers, self._times = parsed.numbers, times

    def estimate(self, activity: dict[str, Any], rows: Sequence[SheetRow]) -> tuple[Any, Cell] | None:
        """The distribution that an activity's `rows`, one for each mode, give it, and a cell of that."""
        found: tuple[dict[str, Any], Cell] | None = None
        low, likely, high = self._columns
        for row, mode in zip(rows, activity["modes"], strict=True):
            planned = mode.get(self._planned, 0)
            if not (row[low] or row[high]):
                if row[likely] and self._differs(row, likely, planned):
                    raise row[likely].error(f"give the optimistic and the pessimistic {self._planned} too")
                continue
            entry: dict[str, Any] = {"activities": [activity["id"]]}
            entry["distribution"] = _distribution(row["distribution"])
            for column, key in self._columns.items():
                if not row[column] and column != likely:
                    raise row[column].error(f"the {column.split()[0]} {self._planned} is missing")
                entry[key] = self._factor(row, column, planned) if row[column] else 1
            if not entry["low"] <= entry["likely"] <= entry["high"]:
                middle = "most likely" if row[likely] else "planned"
                raise row[low].error(
                    f"the optimistic, {middle} and pessimistic {self._planned}s are out of order"
                )
            if found and found[0] != entry:
                cause = f"differs from {found[1].name} as a share of the {self._planned}"
                raise row[low].error(f"{cause}; the modes of {shown(activity['id'])} share one estimate")
            found = found or (entry, row[low])
        return found

    def _differs(self, row: SheetRow, column: str, planned: float) -> bool:
        """Whether the cell says something other than what is planned, which may have been rounded."""
        return row[column].value != row[self._planned].value and self._factor(row, column, planned) != 1

    def _factor(self, row: SheetRow, column: str, planned: float) -> float:
        """A time, an amount or a share such as 150%, as a multiple of what is `planned`."""
        cell, units = row[column], row.table.units
        if cell.raw.endswith("%") or (isinstance(cell.value, FormattedNumber) and "%" in cell.value.code):
            return self._numbers.read(cell, percent=True)
        if "%" in cell.header:
            return float(exact(self._numbers.read(cell)) / 100)
        if self._planned == "cost":
            size = exact(self._numbers.read(cell))
        else:
            size = self._times.exact_periods(cell, units.get(column, units.get("duration")))
        if planned == 0 and size:
            cause = f"the planned {self._planned} is 0, and an estimate only scales it"
            raise cell.error(f"{cause}; use a row of a Risks sheet")
        return float(size / exact(planned)) if planned else 1.0


def _distribution(cell: Cell) -> str:
    if cell and fold(cell.raw) not in _DISTRIBUTIONS:
        raise cell.error(unknown("distribution", cell.raw, ("triangular", "pert")))
    return _DISTRIBUTIONS[fold(cell.raw)] if cell else "triangular"


def read_risks(
    table: SheetTable, parsed: SheetData, names: NameIndex, times: TimeReader
) -> list[tuple[Any, Cell]]:
    """Each risk event of the sheet, with its cell."""
    risks, rows = [], list(table.rows(parsed.file))
    parsed.numbers.learn(row[key] for row in rows for key in ("probability", "cost"))
    for row in rows:
        risk: dict[str, Any] = {
            "name": row["name"].text,
            "probability": parsed.numbers.read(row["probability"], percent=True),
            "activities": activity_list(row["activities"], names),
        }
        if row["delay"]:
            risk["delay"] = times.periods(row["delay"], unit=table.units.get("delay"))
        if row["cost"]:
            risk["cost"] = parsed.numbers.read(row["cost"])
        risks.append((risk, row["name"]))
    return risks


def add_uncertainty(
    terms: dict[str, Any], key: str, entries: list[tuple[Any, Cell]], parsed: SheetData
) -> None:
    """Put `entries` after those that the workbook's Terms sheet has under `uncertainty.KEY`."""
    for entry, cell in entries:
        section = terms.setdefault("uncertainty", {})
        listed = section.setdefault(key, []) if isinstance(section, dict) else None
        if not isinstance(listed, list):
            raise cell.error(f"uncertainty.{key} on the Terms sheet must be a list")
        parsed.cells.setdefault(("uncertainty",), cell)
        parsed.cells["uncertainty", key, len(listed)] = cell
        listed.append(entry)


def take_estimates(
    uncertainty: dict[str, Any], activities: list[dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """Take from `uncertainty` all that the task table can hold exactly. Returns the cells by activity.

    A later entry replaces an earlier one, so only the last entries can go, and only in the table's order.
    """
    order = {activity["id"]: k for k, activity in enumerate(activities)}
    taken: dict[str, dict[str, Any]] = {}
    for part in POINTS:
        entries, last = uncertainty.get(part, []), len(activities)
        while entries and len(entries[-1].get("activities", ())) == 1:
            (key,) = entries[-1]["activities"]
            cells = _cells(entries[-1], part, activities[order[key]])
            if not cells or order[key] >= last:
                break
            if taken.get(key, cells)["distribution"] != cells["distribution"]:  # one column serves both parts
                break
            taken[key], last = taken.get(key, {}) | cells, order[key]
            entries.pop()
            if not entries:
                del uncertainty[part]
    return taken


def _cells(entry: dict[str, Any], part: str, activity: dict[str, Any]) -> dict[str, Any] | None:
    """The cells that read back as exactly this entry, if there are any."""
    planned = activity["modes"][0].get(part.removesuffix("s"), 0)
    if not planned or entry.keys() != {"activities", "distribution", *POINTS[part].values()}:
        return None
    cells = {column: round(entry[key] * planned, 6) for column, key in POINTS[part].items()}
    if any(
        float(exact(cells[column]) / exact(planned)) != entry[key] for column, key in POINTS[part].items()
    ):
        return None
    return cells | {"distribution": entry["distribution"]}
