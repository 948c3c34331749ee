"""A project as a planner's program holds it, in dates and minutes. It passes to and from MPXJ's process."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from psnp_opt.problem.calendar import WEEKDAYS, Weekday

Hours = tuple[tuple[int, int], ...]  # a day's working spans, in minutes from midnight
Format = Literal["mpp", "mspdi", "xer", "pmxml", "gan"]

# The custom fields of the MS Project XML that we write.
ACTIVITY_ID, PART_OF, MODE = "Activity ID", "Part of activity", "Activity mode"


def minutes_in(hours: Hours) -> int:
    return sum(stop - start for start, stop in hours)


@dataclass
class PlannerCalendar:
    name: str = field(compare=False)
    week: tuple[Hours, ...]  # from Monday
    exceptions: dict[date, Hours] = field(default_factory=dict)

    def by_weekday(self) -> dict[Weekday, Hours]:
        return dict(zip(WEEKDAYS, self.week, strict=True))

    def hours_on(self, day: date) -> Hours:
        return self.exceptions.get(day, self.week[day.weekday()])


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
    start: datetime | None = None
    finish: datetime | None = None
    minutes: float | None = None  # the duration
    remaining: float = 0.0  # in minutes
    calendar: PlannerCalendar | None = None  # None for elapsed time
    progress: float | None = None  # per cent; None until the task starts
    manual: bool = False
    constraints: list[tuple[str, datetime | None]] = field(default_factory=list)  # by MPXJ's names
    deadline: datetime | None = None
    cost: float = 0.0  # of a summary: without its tasks' costs
    uses: dict[str, float] = field(default_factory=dict)
    uneven: bool = False  # whether a resource works on only a part of it
    mode: int = 1
    part_of: str = ""  # the interrupted activity that it is one segment of


@dataclass(eq=False)
class PlannerLink:
    source: PlannerTask
    target: PlannerTask
    type: str = "FS"
    minutes: float = 0.0  # the lag
    calendar: PlannerCalendar | None = None  # the lag's; None for elapsed time
    lag_end: datetime | None = None  # when the lag runs out, at the stored dates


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
    notes: str = ""
    warnings: list[str] = field(default_factory=list)

    def leaves(self) -> dict[PlannerTask, list[PlannerTask]]:
        """For each summary, the tasks at any depth under it that are no summaries."""
        found: dict[PlannerTask, list[PlannerTask]] = {}
        above: list[PlannerTask] = []
        for task in self.tasks:
            while above and above[-1].level >= task.level:
                above.pop()
            if task.kind == "summary":
                above.append(task)
                found[task] = []
            else:
                for summary in above:
                    found[summary].append(task)
        return found
