"""The task table: a row for each activity and mode."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from psnp_opt.core.base import exact
from psnp_opt.core.errors import KeyPath, shown, unknown

from ..text import listed, warn
from .aux_sheets import SheetData
from .headers import USES, ColumnSpec, SheetRow, SheetTable
from .numbers import TimeReader, plain_signs
from .predecessors import NameIndex, relations
from .sheets import Cell
from .wbs import WbsNode, flag, read_tasks

TASKS = ColumnSpec(
    {
        "id": "activityid taskid jobid code activitycode taskcode no nr number taskno activityno "
        "tasknumber activitynumber jobnr key activity task job uniqueid uid",
        "name": "activityname taskname activity task title description taskdescription activitydescription",
        "mode": "modeno modenumber modeid option alternative",
        "duration": "dur originalduration plannedduration baselineduration estimatedduration "
        "taskduration activityduration days weeks hours months periods time length",
        "cost": "costs totalcost totalcosts directcost activitycost taskcost expense expenses "
        "cashout outflow",
        "income": "revenue revenues incomes payment receipt receipts cashin inflow",
        "predecessors": "predecessor pred preds predecessorids immediatepredecessors immediatepredecessor "
        "dependson dependencies dependency after precededby prerequisites",
        "successors": "successor succ succs successorids immediatesuccessors followedby",
        "release": "releasetime releasedate ready readytime notbefore",
        "due": "duedate duetime",
        "weight": "tardinessweight",
        "preemptive": "preemptable preemptible interruptible splittable",
        "resources": "resourcedemand resourcedemands resourcenames demands demand uses resource",
        "fixed cost": "fixedcosts",
        "variable cost": "variablecosts",
        "cost per hour": "costhour hourlycost",
        "resource cost": "resourcecosts",
        "wbs": "wbscode outlinenumber",
        "outline level": "",
    },
    needed=(("id", "name"), ("duration",)),
)
NO_DEMANDS = "{}"  # in the Resources column: a `uses` that is given, and empty
_AMOUNTS = ("duration", "cost", "income", "weight", "fixed cost", "variable cost", "resource cost")
_DEMAND = re.compile(r"([^\[\]]+)(?:\[([^#\]]*)(?:#([^\]]*))?\])?")
_MAX_LINKS = 1_000_000


class TaskReader:
    """Adds a task table's activities and links to what the other sheets gave."""

    def __init__(self, table: SheetTable, parsed: SheetData) -> None:
        self._table, self._gathered, self._numbers = table, parsed, parsed.numbers
        self._tasks = read_tasks(table, parsed.file)
        self._demands = [key for key in table.columns if key.startswith(USES)]
        self._resources = NameIndex(parsed.resource_ids.values(), parsed.resource_ids.items())
        rows = [row for task in self._tasks if not task.parts for row in task.rows]
        amounts = [key for key in (*_AMOUNTS, *self._demands) if key in table.columns]
        self._numbers.learn(row[key] for row in rows for key in amounts)
        durations = filter(None, (row["duration"] for row in rows))
        self.times = TimeReader(self._numbers, parsed.options, durations, table.units.get("duration"))
        named = ((task.rows[0]["name"].value, task.id) for task in self._tasks)
        self.names = NameIndex((task.id for task in self._tasks), ((str(x), each) for x, each in named if x))

    def read(self) -> None:
        activities = [task for task in self._tasks if not task.parts]
        self._gathered.data["activities"] = [self._activity(i, task) for i, task in enumerate(activities)]
        self._links()

    def _activity(self, i: int, task: WbsNode) -> dict[str, Any]:
        path, units = ("activities", i), self._table.units
        self._gathered.cells[path] = task.rows[0].first("id", "name")
        readers: dict[str, Callable[[Cell], object]] = {
            "name": lambda cell: cell.text,
            "income": self._numbers.read,
            "release": lambda cell: self.times.periods(cell, unit=units.get("release")),
            "due": lambda cell: self.times.periods(cell, unit=units.get("due"), down=True),
            "weight": self._numbers.read,
            "preemptive": flag,
        }
        activity: dict[str, Any] = {"id": task.id}
        for key, reader in readers.items():
            for cell in filter(None, (row[key] for row in task.rows if key in self._table.columns)):
                first = self._gathered.cells.setdefault((*path, key), cell)
                if activity.setdefault(key, value := reader(cell)) != value:
                    cause = f"{shown(cell.raw)} differs from {shown(first.raw)} in {first.name}"
                    raise cell.error(f"{cause}; the modes of {shown(task.id)} share one {key}")
        activity["modes"] = [self._mode((*path, "modes", m), row) for m, row in enumerate(task.rows)]
        return activity

    def _mode(self, path: KeyPath, row: SheetRow) -> dict[str, Any]:
        cells = self._gathered.cells
        if not (duration := row["duration"]):
            raise duration.error("the duration is missing; write 0 for a milestone")
        if plain_signs(duration.raw).startswith("-"):
            raise duration.error(f"must be at least 0, not {duration.raw[:60]}")
        mode: dict[str, Any] = {
            "duration": self.times.periods(duration, unit=self._table.units.get("duration"))
        }
        uses: dict[str, float] = {}
        for name, amount, cell in self._uses(row):
            if name in uses:
                raise cell.error(f"the demand for {shown(name)} is given twice")
            uses[name], cells[*path, "uses", name] = amount, cell
        if (cost := self._cost(row, uses)) is not None:
            mode["cost"], cells[*path, "cost"] = cost, row.first("cost", "fixed cost", "duration")
        if uses or row["resources"].value == NO_DEMANDS:
            mode["uses"] = uses
        cells[*path, "duration"] = duration
        return mode

    def _uses(self, row: SheetRow) -> Iterator[tuple[str, float, Cell]]:
        for key in self._demands:
            if cell := row[key]:
                yield key.removeprefix(USES), self._numbers.read(cell, percent=True), cell
        if not (cell := row["resources"]) or cell.value == NO_DEMANDS:
            return
        separator = ";\n" if ";" in cell.text or self._resources.get(cell.text.partition("[")[0]) else ",\n"
        for item in re.findall(rf"(?:[^{separator}\[]++|\[[^\]]*+\]?)++", cell.text):
            if item.strip():
                yield *self._named_demand(cell, item.strip()), cell

    def _named_demand(self, cell: Cell, item: str) -> tuple[str, float]:
        """`crew`, `crew[2]`, `crew[50%]`, or `crew[2 #5]`: two of the five that there are."""
        if not (found := _DEMAND.fullmatch(item)):
            raise cell.error(f"write a demand as name or name[units], not {shown(item)}")
        name = found[1].strip()
        if not self._resources.get(name) and found[3]:
            self._gathered.add(
                "resources", {"id": name, "capacity": self._numbers.read(cell, found[3])}, cell
            )
            self._resources.ids[name] = None
        if not (resource := self._resources.get(name)):
            cause = unknown("resource", name, self._resources.ids)
            raise cell.error(f"{cause} (a Resources sheet or the terms must give its capacity)")
        return resource, 1 if found[2] is None else self._numbers.read(cell, found[2], percent=True)

    def _cost(self, row: SheetRow, uses: dict[str, float]) -> float | None:
        """The total, or else the sum of its parts, with rates standing in for those left empty."""
        if row["cost"]:
            return self._numbers.read(row["cost"])
        parts = [
            self._money(row[key]) for key in ("fixed cost", "variable cost", "resource cost") if row[key]
        ]
        if row["cost per hour"] and not (row["variable cost"] and self._money(row["variable cost"])):
            parts.append(self._money(row["cost per hour"]) * self.times.hours(row["duration"]))
        for name, amount in uses.items() if not row["resource cost"] else ():
            if amount and (rate := self._gathered.rates.get(name)):
                hours = self.times.hours(row["duration"]) if rate.hourly else 1
                parts.append(exact(rate.per_use) + exact(rate.per_unit) * exact(amount) * hours)
        if not parts:
            return None
        if abs(total := sum(parts, Fraction(0))) > 1e300:
            raise row.error("the cost is too large")
        return float(total)

    def _money(self, cell: Cell) -> Fraction:
        return exact(self._numbers.read(cell))

    def _links(self) -> None:
        tasks = {task.id: task for task in self._tasks}
        found: dict[tuple[object, ...], tuple[dict[str, Any], dict[str, Cell]]] = {}
        sides = [key for key in ("predecessors", "successors") if key in self._table.columns]
        for task in self._tasks:
            for side in sides:
                for cell, other, rest in self._relations(task, side):
                    ends = (tasks[other], task) if side == "predecessors" else (task, tasks[other])
                    for source, target in _between(cell, *ends, rest.get("type", "FS")):
                        link = {"from": source, "to": target, **rest}
                        found.setdefault(tuple(link.items()), (link, {}))[1].setdefault(side, cell)
                        if len(found) > _MAX_LINKS:
                            raise cell.error(
                                f"the summaries imply over {_MAX_LINKS:,} links; use a milestone"
                            )
        for link, cells in found.values():
            self._gathered.add("links", link, next(iter(cells.values())))
        lone = [f"{link['from']} -> {link['to']}" for link, cells in found.values() if len(cells) == 1]
        if lone and len({side for _, cells in found.values() for side in cells}) == 2:
            cause = "links that only one of the Predecessors and Successors columns has, all kept"
            warn(self._gathered.file, f"{cause}: {listed(lone)}")

    def _relations(self, task: WbsNode, side: str) -> Iterator[tuple[Cell, str, dict[str, Any]]]:
        cells = [row[side] for row in task.rows if row[side]]
        if cells:
            first = list(relations(cells[0], self.names, self.times))
            for cell in cells[1:]:
                if cell.value != cells[0].value and sorted(map(str, first)) != sorted(
                    map(str, relations(cell, self.names, self.times))
                ):
                    raise cell.error(
                        f"differs from {cells[0].name}; the modes of {shown(task.id)} share their {side}"
                    )
            yield from ((cells[0], other, rest) for other, rest in first)


def _between(cell: Cell, source: WbsNode, target: WbsNode, kind: str) -> Iterator[tuple[str, str]]:
    """A link from a summary's finish, or to its start, is one from or to each activity under it."""
    for task, point in (source, "start" * (kind[0] == "S")), (target, "finish" * (kind[1] == "F")):
        if task.parts and point:
            cause = f"a link of type {kind} cannot hold the {point} of the summary {shown(task.id)}"
            raise cell.error(f"{cause}; link one of its activities instead")
    return ((first.id, second.id) for first in source.leaves() for second in target.leaves())
