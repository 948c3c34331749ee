"""Resources and their loads. This runs in MPXJ's process, where `Any` is a Java object."""

import math
from datetime import datetime
from functools import reduce
from typing import Any

from .clock import PlannerCalendar
from .model import Format, PlannerResource, PlannerTask
from .mpxj_values import FileTimes, moment_of, number_of
from .network import Approximations, unique

_NO_END = datetime(2049, 12, 31)  # MPXJ's mark for availability that goes on
# Files round work and units, so a load within this share of the stated units is those units.
_ROUNDING = 0.02


class Assignments:
    """Fills in what each task uses, and collects the resources that it meets."""

    def __init__(self, times: FileTimes, kind: Format, noted: Approximations) -> None:
        self.times, self.kind, self.noted = times, kind, noted
        self.primavera = kind in ("xer", "pmxml")
        self._resources: dict[int, PlannerResource] = {}
        self._shared_calendars: dict[frozenset[int], PlannerCalendar] = {}
        self._names: set[str] = set()

    def resources(self) -> list[PlannerResource]:
        return [self._resources[key] for key in sorted(self._resources)]

    def assign(self, row: Any, task: PlannerTask) -> None:
        calendars = []
        for assignment in row.getResourceAssignments():
            resource = assignment.getResource()
            if resource is None and assignment.getRole() is not None:
                self.noted.add("tasks with an unstaffed role, which counts by its cost alone", task)
            kind = "" if resource is None else str(resource.getType().name())
            if kind in ("", "COST") or resource.getUniqueID() == 0:
                continue
            found = self._resource(resource, kind == "MATERIAL")
            load = self._units(assignment, task) if found.material else self._load(assignment, task)
            task.uses[found.id] = task.uses.get(found.id, 0.0) + max(0.0, load)
            stated = 1.0 if assignment.getUnits() is None else number_of(assignment.getUnits()) / 100
            task.stated_units[found.id] = task.stated_units.get(found.id, 0.0) + max(0.0, stated)
            if found.calendar and load > 0:
                calendars.append(found.calendar)
        if calendars and self._follows_resources(row):
            if row.getCalendar() is not None and task.calendar and not self.primavera:
                calendars.append(task.calendar)
            task.resource_calendar = self._shared(calendars)

    def _follows_resources(self, row: Any) -> bool:
        if self.primavera:
            return row.getActivityType() is not None and row.getActivityType().name() == "RESOURCE_DEPENDENT"
        return self.kind != "gan" and not (row.getIgnoreResourceCalendar() and row.getCalendar() is not None)

    def _shared(self, calendars: list[PlannerCalendar]) -> PlannerCalendar:
        key = frozenset(map(id, calendars))
        if key not in self._shared_calendars:
            self._shared_calendars[key] = reduce(PlannerCalendar.shared_with, calendars)
        return self._shared_calendars[key]

    def _units(self, assignment: Any, task: PlannerTask) -> float:
        """The units that the file states. P6 has a second figure for the work that remains."""
        if self.primavera and task.progress != 100 and (units := number_of(assignment.getRemainingUnits())):
            return units / 100
        return 1.0 if assignment.getUnits() is None else number_of(assignment.getUnits()) / 100

    def _load(self, assignment: Any, task: PlannerTask) -> float:
        """Regular work over the time in which it is done. The stated units may be stale, or a peak."""
        units = self._units(assignment, task)
        work, minutes = self._work_and_time(assignment, task)
        if work is None or minutes <= 0 or math.isclose(work / minutes, units, rel_tol=_ROUNDING):
            return units
        own = self._own_minutes(assignment, task)
        if work and 0 < own < (1 - _ROUNDING) * minutes:
            task.uneven |= task.progress is None
            minutes = own
        return units if math.isclose(work / minutes, units, rel_tol=_ROUNDING) else work / minutes

    def _work_and_time(self, assignment: Any, task: PlannerTask) -> tuple[float | None, float]:
        """The regular work that is still to be done, if the file states it, and the task's minutes for it."""
        if self.kind == "gan" or task.progress == 100 or task.calendar is None or task.kind == "summary":
            return None, 0.0
        if task.progress is not None:
            work, overtime = assignment.getRemainingWork(), assignment.getRemainingOvertimeWork()
            minutes = task.remaining
        elif self.primavera:
            work, overtime, minutes = assignment.getRemainingWork(), None, task.minutes or 0.0
            if not self.times.minutes(work) and self.times.minutes(assignment.getPlannedWork()):
                work = assignment.getPlannedWork()  # other programs' exports fill in only the plan
        else:
            work, overtime, minutes = assignment.getWork(), assignment.getOvertimeWork(), task.minutes or 0.0
        if work is None:
            return None, 0.0
        return self.times.minutes(work) - self.times.minutes(overtime), minutes

    def _own_minutes(self, assignment: Any, task: PlannerTask) -> float:
        """The working minutes between the assignment's own dates, or 0 if it has none."""
        start = assignment.getRemainingEarlyStart() if self.primavera else assignment.getResume()
        if task.progress is None:
            start = assignment.getStart()
        first, last = moment_of(start), moment_of(assignment.getFinish())
        if not (first and last and task.calendar) or (first, last) == (task.start, task.finish):
            return 0.0
        return task.calendar.between(first, last)

    def _resource(self, resource: Any, material: bool) -> PlannerResource:
        key = int(resource.getUniqueID())
        if key not in self._resources:
            name = str(resource.getName() or "").strip() or f"resource {key}"
            found = self._resources[key] = PlannerResource(unique(name, self._names), material)
            found.availability = self._availability(resource)
            if not material and resource.getCalendar() is not None:
                found.calendar = self.times.calendar(resource.getCalendar())
        return self._resources[key]

    def _availability(self, resource: Any) -> list[tuple[datetime, datetime, float]]:
        rows = []
        for each in resource.getAvailability():
            start, stop = moment_of(each.getRange().getStart()), moment_of(each.getRange().getEnd())
            if stop is None or stop >= _NO_END:
                stop = datetime.max
            if each.getUnits() is not None:
                rows.append((start or datetime.min, stop, number_of(each.getUnits()) / 100))
        if not self.primavera:
            return rows or [(datetime.min, datetime.max, 1.0)]
        # P6 keeps the limits with the prices. Each holds until the next, and the first also before its date.
        rows.sort()
        changes = [datetime.min, *(start for start, _, _ in rows[1:]), datetime.max]
        return [(changes[k], changes[k + 1], units) for k, (_, _, units) in enumerate(rows)]
