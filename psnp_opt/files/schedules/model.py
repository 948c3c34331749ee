"""A project as a planner's program holds it, in dates and minutes. It passes to and from MPXJ's process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Literal

from .clock import ELAPSED, PlannerCalendar

Format = Literal["mpp", "mspdi", "xer", "pmxml", "gan"]

# The custom fields of the MS Project XML that we write.
ACTIVITY_ID, PART_OF, MODE = "Activity ID", "Part of activity", "Activity mode"


@dataclass
class PlannerResource:
    id: str
    material: bool = False
    # From, until and units; no units are available outside these. Empty if the file gives no limit.
    availability: list[tuple[datetime, datetime, float]] = field(default_factory=list)
    calendar: PlannerCalendar | None = None


@dataclass(eq=False)
class PlannerTask:
    """A row of the outline. A `spanning` task takes its dates from others, as a level of effort does."""

    id: str
    name: str = ""
    kind: Literal["task", "summary", "spanning", "external", "subproject", "inactive", "empty"] = "task"
    level: int = 1
    wbs: str = ""
    number: int | None = None
    uid: int | None = None
    code: str = ""  # P6's Activity ID
    key: str = (
        ""  # the activity's row in a P6 file. MPXJ's `uid` differs where a WBS row has the same number.
    )
    start: datetime | None = None
    finish: datetime | None = None
    minutes: float | None = None  # the duration
    remaining: float = 0.0  # in minutes
    calendar: PlannerCalendar | None = None  # None for elapsed time
    resource_calendar: PlannerCalendar | None = None  # when its resources work, if they schedule it
    fixed_duration: bool = False  # MS Project's task type
    milestone: Literal["start", "finish"] | None = None  # P6 has two kinds
    progress: float | None = None  # per cent; None until the task starts
    manual: bool = False
    levelled: bool = False  # whether it has a levelling delay
    external_start: datetime | None = None  # in P6, the start that other projects allow
    waits_outside: bool = False  # whether it has a predecessor of which the file holds no dates
    constraints: list[tuple[str, datetime | None]] = field(default_factory=list)  # by MPXJ's names
    floors: list[tuple[str, datetime]] = field(default_factory=list)  # what acts as a constraint, but is none
    deadline: datetime | None = None
    cost: float = 0.0  # of a summary: without its tasks' costs
    uses: dict[str, float] = field(default_factory=dict)
    stated_units: dict[str, float] = field(default_factory=dict)  # the planned units, whatever the work
    accruals: set[str] = field(default_factory=set)  # when its costs fall due, in the words of `costs_paid`
    uneven: bool = False  # whether a resource works on only a part of it
    mode: int = 1
    part_of: str = ""  # the interrupted activity that it is one segment of

    @cached_property
    def working_minutes(self) -> float:
        """The working time from its start to its finish: its duration and, if it is split, the gaps."""
        minutes = max(0.0, self.minutes or 0.0)
        if self.start and self.finish and (minutes or self.minutes is None):
            worked = (self.calendar or ELAPSED).between(self.start, self.finish)
            if worked > minutes + 1:
                return worked
        return minutes

    def at(self, side: str) -> datetime | None:
        """The stored start ("S") or finish ("F")."""
        return self.start if side == "S" else self.finish


@dataclass(eq=False)
class PlannerLink:
    source: PlannerTask
    target: PlannerTask
    type: str = "FS"
    minutes: float = 0.0  # the lag
    calendar: PlannerCalendar | None = None  # the lag's; None for elapsed time
    implied: bool = False  # whether it stands for links through inactive tasks

    @property
    def lag_end(self) -> datetime | None:
        """When the lag runs out, at the stored dates."""
        first = self.source.at(self.type[0])
        return first and (self.calendar or ELAPSED).add(first, self.minutes)

    @property
    def is_kept(self) -> bool:
        """Whether the stored dates respect it, as far as there are any."""
        end, second = self.lag_end, self.target.at(self.type[1])
        if end is None or second is None:
            return True
        return end <= second or (self.calendar or ELAPSED).between(second, end) <= 1

    @property
    def floor_kind(self) -> str:
        """The constraint that it amounts to if its source cannot move."""
        return "START_NO_EARLIER_THAN" if self.type[1] == "S" else "FINISH_NO_EARLIER_THAN"


@dataclass
class PlannerProject:
    name: str
    calendar: PlannerCalendar
    start: datetime | None = None
    status_date: datetime | None = None
    must_finish: datetime | None = None
    tasks: list[PlannerTask] = field(default_factory=list)  # in the outline's order
    links: list[PlannerLink] = field(default_factory=list)
    resources: list[PlannerResource] = field(default_factory=list)
    uid: int | None = None
    short_name: str = ""  # what the option `project` takes
    format: Format = "mspdi"
    retained_logic: bool = False  # whether the rest of a started task still waits for its predecessors
    currency: dict[str, str] = field(default_factory=dict)  # the keys of an outline's currency
    notes: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def primavera(self) -> bool:
        return self.format in ("xer", "pmxml")

    def new_end(self, finishes: Mapping[PlannerTask, datetime]) -> datetime | None:
        """The project's finish if some tasks have these `finishes`, or None if that stays the same."""
        tasks = [task for task in self.tasks if task.kind not in ("summary", "inactive", "empty")]
        before = max((task.finish for task in tasks if task.finish), default=None)
        after = max(filter(None, (finishes.get(task, task.finish) for task in tasks)), default=None)
        return None if after == before else after

    def leaves(self) -> dict[PlannerTask, list[PlannerTask]]:
        """For each summary, the tasks at any depth under it that are no summaries."""
        found: dict[PlannerTask, list[PlannerTask]] = {x: [] for x in self.tasks if x.kind == "summary"}
        for task, summaries in self.ancestors().items():
            if task.kind != "summary":
                for summary in summaries:
                    found[summary].append(task)
        return found

    def ancestors(self) -> dict[PlannerTask, tuple[PlannerTask, ...]]:
        """For each row, the summaries above it."""
        found = {}
        above: list[PlannerTask] = []
        for task in self.tasks:
            while above and above[-1].level >= task.level:
                above.pop()
            found[task] = tuple(above)
            if task.kind == "summary":
                above.append(task)
        return found
