"""The task table: a row for each activity and mode."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from psnp_opt.base.errors import KeyPath, shown

from ..text import listed, warn
from . import languages
from .aux_sheets import SheetData, activity_list, delay_in, segments
from .costs import COST_PARTS, CostReader
from .demands import NO_DEMANDS, DemandReader
from .estimates import ESTIMATE_COLUMNS, POINTS, EstimateReader
from .headers import ColumnSpec, SheetRow, SheetTable
from .number_formats import FormattedNumber
from .numbers import plain_signs
from .predecessors import NameIndex, relations
from .sheets import Cell, StoredDate
from .summaries import WbsNode
from .times import TimeReader
from .wbs import read_nodes

FORMAT_3_COLUMNS = ("earliness_weight", "min_run", "optional", "requires", "calendar", "cost_delay")
TASKS = ColumnSpec(
    {
        "id": "activityid taskid jobid code activitycode taskcode no nr number taskno activityno "
        "tasknumber activitynumber jobnr key activity task job uniqueid uid",
        "name": "activityname taskname activity task title description taskdescription activitydescription",
        "mode": "modeno modenumber modeid option alternative",
        "duration": "dur originalduration plannedduration baselineduration estimatedduration "
        "taskduration activityduration days weeks hours months periods time length "
        "mostlikely mostlikelyduration",
        "optimistic": "optimisticduration optimistictime bestcase",
        "most likely": "mostlikelyduration mostlikelytime mostprobable likely",
        "pessimistic": "pessimisticduration pessimistictime worstcase",
        "optimistic cost": "",
        "most likely cost": "likelycost",
        "pessimistic cost": "",
        "distribution": "",
        "cost": "costs totalcost totalcosts directcost activitycost taskcost expense expenses "
        "cashout outflow",
        "income": "revenue revenues incomes payment receipt receipts cashin inflow",
        "predecessors": "predecessor pred preds predecessorids immediatepredecessors immediatepredecessor "
        "dependson dependencies dependency after precededby prerequisites",
        "successors": "successor succ succs successorids immediatesuccessors followedby",
        "release": "releasetime releasedate ready readytime notbefore startnoearlierthan",
        "latest_start": "startnolaterthan startby",
        "deadline": "finishnolaterthan finishby",
        "due": "duedate duetime",
        "weight": "tardinessweight",
        "earliness_weight": "earlyweight",
        "preemptive": "preemptable preemptible interruptible splittable",
        "max_interruptions": "maximuminterruptions maxsplits",
        "min_run": "minimumrun",
        "optional": "isoptional",
        "requires": "",
        "calendar": "taskcalendar activitycalendar workcalendar calendarname",
        "cost_delay": "supplierdelay",
        "fixed_mode": "",
        "fixed_start": "muststarton",
        "fixed_segments": "",
        "resources": "resourcedemand resourcedemands resourcenames demands demand uses resource",
        "fixed cost": "fixedcosts",
        "variable cost": "variablecosts",
        "cost per hour": "costhour hourlycost",
        "resource cost": "resourcecosts",
        "wbs": "wbscode outlinenumber",
        "outline level": "wbslevel indentlevel",
        "summary": "issummary summarytask",
    },
    needed=(("id", "name"), ("duration",)),
    rare=(
        "summary",
        "latest_start",
        "deadline",
        "max_interruptions",
        *FORMAT_3_COLUMNS,
        *ESTIMATE_COLUMNS,
        "fixed_mode",
        "fixed_start",
        "fixed_segments",
    ),
    translations=languages.TASK_HEADERS,
)
TIME_COLUMNS = ("release", "latest_start", "due", "deadline", "fixed_start")
_NO_DATE = ("na", "n/a", *languages.NO_DATE)  # Microsoft Project fills empty date columns with NA
_NO_CALENDAR = ("none", "ohne", "aucun", "ninguno")  # and it says this of a task without its own calendar
# The columns that belong to the activity, and not to one of its modes.
SHARED_COLUMNS = (
    "name",
    "income",
    *TIME_COLUMNS[:-1],
    "weight",
    "preemptive",
    "max_interruptions",
    *FORMAT_3_COLUMNS,
    "fixed_mode",
    "fixed_start",
    "fixed_segments",
)
_AMOUNTS = ("duration", "cost", "income", "weight", *COST_PARTS, *ESTIMATE_COLUMNS)
_MAX_LINKS = 1_000_000


class TaskReader:
    """Adds a task table's activities and links to what the other sheets gave."""

    def __init__(self, table: SheetTable, parsed: SheetData) -> None:
        self._table, self._parsed, self._numbers = table, parsed, parsed.numbers
        self._nodes = read_nodes(table, parsed)
        self._tasks = [node for node in self._nodes if not node.is_remark]
        self._shared = [key for key in SHARED_COLUMNS if key in table.columns]
        self._demands = DemandReader(table, parsed)
        rows = [row for task in self._tasks if not task.is_summary for row in task.rows]
        amounts = [key for key in (*_AMOUNTS, *self._demands.columns) if key in table.columns]
        self._numbers.learn(row[key] for row in rows for key in amounts)
        parsed.dates.learn(
            Cell(x, table.sheet, row.number, 0) for row in rows for x in row.values if parsed.calendar
        )
        durations = filter(None, (row["duration"] for row in rows))
        self.times = TimeReader(self._numbers, parsed.options, durations, table.units.get("duration"))
        self.estimates: dict[str, list[tuple[Any, Cell]]] = {}  # entries for the parts of `uncertainty`
        self._costs = CostReader(parsed, self.times)
        named = ((task.rows[0]["name"].value, task.id) for task in self._tasks)
        aliases = [(str(name), key) for name, key in named if name]
        # An id that a format shows as `A07` may be referred to by the 7 that is stored.
        stored = ((task.rows[0]["id"].value, task.id) for task in self._tasks)
        aliases += [(str(number), key) for number, key in stored if isinstance(number, FormattedNumber)]
        self.names = NameIndex((task.id for task in self._tasks), aliases)

    def read(self) -> None:
        tasks = [task for task in self._tasks if not task.is_summary]
        activities = self._parsed.data["activities"] = [self._activity(i, x) for i, x in enumerate(tasks)]
        self._costs.check_totals(self._nodes, {each["id"]: each for each in activities})
        self._links()
        for part, columns in POINTS.items():
            if self._table.columns.keys() & columns.keys():
                reader = EstimateReader(part, self._parsed, self.times)
                found = map(reader.estimate, activities, (task.rows for task in tasks))
                self.estimates[part] = list(filter(None, found))
        for resource in self._parsed.unlimited:
            demands = (
                max(x.get("uses", {}).get(resource["id"], 0) for x in each["modes"]) for each in activities
            )
            resource["capacity"] = math.ceil(min(1e15, sum(demands)))
        for note in (*self._costs.notes(), *self._demands.notes(), *self._summary_notes()):
            warn(self._parsed.file, ": ".join(filter(None, (self._table.sheet.place(), note))))

    def _summary_notes(self) -> Iterator[str]:
        rows = [task.rows[0] for task in self._tasks if task.is_summary]
        if cells := [row[key].name for row in rows for key in TIME_COLUMNS if _is_given(row[key], key)]:
            yield f"a summary's times are not used; give them to its activities: {listed(cells)}"

    def _activity(self, i: int, task: WbsNode) -> dict[str, Any]:
        path = ("activities", i)
        self._parsed.cells[path] = task.rows[0].first("id", "name")
        activity: dict[str, Any] = {"id": task.id}
        for key in self._shared:
            steps = key.split("_") if key.startswith("fixed_") else [key]
            for cell in (
                row[key] for row in task.rows if _is_given(row[key], key, self._parsed.work_calendars)
            ):
                first = self._parsed.cells.setdefault((*path, *steps), cell)
                self._parsed.cells.setdefault((*path, steps[0]), cell)
                part = activity.setdefault("fixed", {}) if steps[1:] else activity
                if part.setdefault(steps[-1], value := self._value(cell, key)) != value:
                    cause = f"{_typed(cell)} differs from {_typed(first)} in {first.name}"
                    raise cell.error(f"{cause}; the modes of {shown(task.id)} share one {key}")
        activity["modes"] = [self._mode((*path, "modes", m), row) for m, row in enumerate(task.rows)]
        return activity

    def _value(self, cell: Cell, key: str) -> object:
        if key in TIME_COLUMNS:
            return self._parsed.time(cell, key.removeprefix("fixed_"), self.times, self._table.units.get(key))
        if key == "fixed_segments":
            return segments(cell)
        if key == "min_run":
            return self.times.periods(cell, unit=self._table.units.get(key))
        if key == "requires":
            return activity_list(cell, self.names)
        if key == "cost_delay":
            return delay_in(cell, self._parsed)
        if key in ("weight", "earliness_weight"):
            return self._numbers.rate(cell)
        if key in ("name", "calendar"):
            return cell.text
        return cell.flag if key in ("preemptive", "optional") else self._numbers.read(cell)

    def _mode(self, path: KeyPath, row: SheetRow) -> dict[str, Any]:
        cells = self._parsed.cells
        if not (duration := row["duration"]):
            raise duration.error("the duration is missing; write 0 for a milestone")
        if plain_signs(duration.raw).startswith("-"):
            raise duration.error(f"must be at least 0, not {duration.raw[:60]}")
        mode: dict[str, Any] = {
            "duration": self.times.periods(duration, unit=self._table.units.get("duration"))
        }
        uses: dict[str, float] = {}
        for name, amount, cell in self._demands.demands(row):
            if name in uses:
                raise cell.error(f"the demand for {shown(name)} is given twice")
            uses[name], cells[*path, "uses", name] = amount, cell
        if (cost := self._costs.cost(row, uses)) is not None:
            mode["cost"], cells[*path, "cost"] = cost, row.first("cost", "fixed cost", "duration")
        if uses or row["resources"].value == NO_DEMANDS:
            mode["uses"] = uses
        cells[*path, "duration"] = duration
        return mode

    def _links(self) -> None:
        tasks = {task.id: task for task in self._tasks}
        found: dict[tuple[object, ...], tuple[dict[str, Any], dict[str, Cell]]] = {}
        sides = [key for key in ("predecessors", "successors") if key in self._table.columns]
        for task in self._tasks:
            for side in sides:
                for cell, other, rest in self._relations(task, side):
                    ends = (tasks[other], task) if side == "predecessors" else (task, tasks[other])
                    for source, target in _between(cell, *ends, rest):
                        link = {"from": source, "to": target, **rest}
                        found.setdefault(tuple(link.items()), (link, {}))[1].setdefault(side, cell)
                        if len(found) > _MAX_LINKS:
                            raise cell.error(
                                f"the summaries imply over {_MAX_LINKS:,} links; use a milestone"
                            )
        for link, cells in found.values():
            self._parsed.add("links", link, next(iter(cells.values())))
        lone = [f"{link['from']} -> {link['to']}" for link, cells in found.values() if len(cells) == 1]
        if lone and len({side for _, cells in found.values() for side in cells}) == 2:
            cause = "links that only one of the Predecessors and Successors columns has, all kept"
            warn(self._parsed.file, f"{cause}: {listed(lone)}")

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


def _is_given(cell: Cell, key: str, calendars: Collection[str] = ()) -> bool:
    if key == "calendar" and str(cell.value).lower() in _NO_CALENDAR and cell.value not in calendars:
        return False
    return bool(cell) and not (key in TIME_COLUMNS and str(cell.value).lower() in _NO_DATE)


def _typed(cell: Cell) -> str:
    return str(cell.value.moment.date()) if isinstance(cell.value, StoredDate) else shown(cell.raw)


def _between(cell: Cell, source: WbsNode, target: WbsNode, link: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """A link from a summary's finish, or to its start, is one from or to each activity under it."""
    kind = link.get("type", "FS")
    for task, point in (source, "start" * (kind[0] == "S")), (target, "finish" * (kind[1] == "F")):
        if task.is_summary and not task.parts:
            cause = f"the table does not show which activities lie under the summary {shown(task.id)}"
            raise cell.error(f"{cause}; add an Outline Level column, or link its activities instead")
        if task.parts and "max_lag" in link:
            raise cell.error(
                f"the summary {shown(task.id)} cannot have a maximum lag; link one of its activities instead"
            )
        if task.parts and point:
            cause = f"a link of type {kind} cannot hold the {point} of the summary {shown(task.id)}"
            raise cell.error(f"{cause}; link one of its activities instead")
    return ((first.id, second.id) for first in source.leaves() for second in target.leaves())
