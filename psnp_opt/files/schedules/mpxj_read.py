"""A `PlannerProject` from a file's bytes. This runs in MPXJ's process, where `Any` is a Java object."""

import json
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

from jpype import JClass

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.problem.validation import check_count

from .model import (
    ACTIVITY_ID,
    MODE,
    PART_OF,
    Format,
    Hours,
    PlannerCalendar,
    PlannerLink,
    PlannerProject,
    PlannerResource,
    PlannerTask,
)
from .network import Approximations

_READERS = {
    "mpp": "mpp.MPPReader",
    "mspdi": "mspdi.MSPDIReader",
    "xer": "primavera.PrimaveraXERFileReader",
    "pmxml": "primavera.PrimaveraPMFileReader",
    "gan": "ganttproject.GanttProjectReader",
}
_MARGIN = timedelta(days=3653)  # calendars are read this far past the last stored date


def read(content: bytes, kind: Format, wanted: str | None, stated: tuple[int, int]) -> PlannerProject:
    """The project that `wanted` names, or the only one. Text must be UTF-8."""
    reader = JClass(f"org.mpxj.{_READERS[kind]}")()
    if kind == "mpp":
        reader.setReadPresentationData(False)
    if kind == "xer":
        reader.setCharset(JClass("java.nio.charset.StandardCharsets").UTF_8)
    if kind in ("xer", "pmxml"):
        reader.setLinkCrossProjectRelations(True)
    files = list(reader.readAll(JClass("java.io.ByteArrayInputStream")(content)))
    file, warnings = _choose(files, wanted)
    if errors := list(file.getIgnoredErrors()):
        first = shown(str(errors[0].getMessage() or ""))
        warnings.append(f"values that MPXJ could not read are left out ({len(errors):,}); the first: {first}")
    tasks = [task for each in files for task in each.getTasks()]
    if (lost := stated[0] - sum(not task.getSummary() for task in tasks)) > 0:
        warnings.append(f"tasks left out, as they belong to no project of this file: {lost:,}")
    if (lost := stated[1] - sum(task.getPredecessors().size() for task in tasks)) > 0:
        warnings.append(f"links left out, as they repeat another or name no task of this file: {lost:,}")
    project = _Extraction(file, kind).project()
    project.warnings += warnings
    return project


def _choose(files: list[Any], wanted: str | None) -> tuple[Any, list[str]]:
    sizes = {file: sum(not each.getSummary() for each in file.getTasks()) for file in files}
    files = [x for x in files if sizes[x] and not x.getProjectProperties().getProjectIsBaseline()]
    if not files:
        raise InputError("the file holds no tasks")
    keys = [str(file.getProjectProperties().getProjectID() or _title(file)) for file in files]
    keys = [key if keys.count(key) == 1 else f"{key} ({k})" for k, key in enumerate(keys, 1)]
    found = [file for file, key in zip(files, keys, strict=True) if key == wanted]
    found = found or [file for file in files if _title(file) == wanted]
    warnings = []
    if len(files) == 1 and wanted is not None and not found:
        warnings.append(f"schedule.project is not used: the file holds only the project {shown(keys[0])}")
    if len(files) > 1 and len(found) != 1:
        each = (f"{shown(key)} ({sizes[file]:,} tasks)" for file, key in zip(files, keys, strict=True))
        cause = "" if wanted is None or found else f"{unknown('project', wanted, ())}; "
        raise InputError(
            f"{cause}the file holds {len(files)} projects: {', '.join(each)}. Name one in a file terms.toml, "
            f"and add --terms terms.toml:\n[schedule]\nproject = {json.dumps(keys[0], ensure_ascii=False)}"
        )
    file = (found or files)[0]
    check_count(sizes[file])
    return file, warnings


def _title(file: Any) -> str:
    properties = file.getProjectProperties()
    return str(properties.getProjectTitle() or properties.getName() or "")


def _moment(value: Any) -> datetime | None:
    return None if value is None else datetime.fromisoformat(str(value))


def _number(value: Any) -> float:
    return 0.0 if value is None else float(value.doubleValue())


def _hours(ranges: Any) -> Hours:
    times = [(each.getStart(), each.getEnd()) for each in ranges or ()]
    spans = [[time.toSecondOfDay() // 60 for time in pair] for pair in times if None not in pair]
    return tuple(sorted((start, stop if stop > start else 1440) for start, stop in spans))


def _is_summary(row: Any) -> bool:
    return any(not each.getNull() for each in row.getChildTasks())


def _unique(name: str, taken: set[str]) -> str:
    found, count = name, 1
    while found in taken:
        count += 1
        found = f"{name} ({count})"
    taken.add(found)
    return found


class _Extraction:
    def __init__(self, file: Any, kind: Format) -> None:
        self.file, self.properties = file, file.getProjectProperties()
        self.primavera = kind in ("xer", "pmxml")
        self.calendars: dict[Any, PlannerCalendar] = {}
        self.resources: dict[int, PlannerResource] = {}
        self.resource_ids: set[str] = set()
        self.noted = Approximations()
        task_fields = JClass("org.mpxj.FieldTypeClass").TASK
        self.fields = {
            alias: file.getCustomFields().getFieldTypeByAlias(task_fields, alias)
            for alias in (ACTIVITY_ID, PART_OF, MODE)
        }
        dates = [_moment(x) for task in file.getTasks() for x in (task.getStart(), task.getFinish())]
        known = list(filter(None, (*dates, self._start())))
        if not known:
            raise InputError("the project has no start date, and no task has one")
        if min(known).year < 1900 or max(known).year > 2500:
            raise InputError(f"its dates run from {min(known).year} to {max(known).year}; correct them")
        self.first, self.last = min(known).date(), max(known).date() + _MARGIN
        self.default = file.getDefaultCalendar() or file.addDefaultBaseCalendar()

    def _start(self) -> datetime | None:
        planned = self.properties.getPlannedStart() if self.primavera else None
        return _moment(planned or self.properties.getStartDate())

    def project(self) -> PlannerProject:
        rows = list(self._rows(self.file.getChildTasks(), 1))
        tasks = {row: self._task(row, level) for row, level in rows}
        taken: set[str] = set()
        for task in sorted(
            tasks.values(), key=lambda each: (not each.level, each.kind in ("summary", "empty"))
        ):
            task.id = _unique(task.id, taken)
        links = []
        for row, task in tasks.items():
            for relation in row.getPredecessors():
                before = relation.getPredecessorTask()
                link = self._link(relation, tasks.get(before) or PlannerTask(""), task)
                if before in tasks:
                    links.append(link)
                else:
                    side = "START" if link.type[1] == "S" else "FINISH"
                    task.constraints.append((f"{side}_NO_EARLIER_THAN", link.lag_end))
                    self.noted.add(
                        "tasks whose predecessor in another project is taken at its stored date", task
                    )
        root = self.file.getTaskByUniqueID(JClass("java.lang.Integer")(0))
        project = PlannerProject(
            name=_title(self.file),
            calendar=self._calendar(self.default),
            start=self._start(),
            status_date=_moment(self.properties.getStatusDate()),
            must_finish=_moment(self.properties.getMustFinishBy()),
            tasks=list(tasks.values()),
            links=links,
            resources=[self.resources[key] for key in sorted(self.resources)],
            notes=str(root.getNotes()) if root else "",
        )
        project.warnings += self.noted.messages()
        return project

    def _rows(self, children: Any, level: int) -> Iterator[tuple[Any, int]]:
        """The outline's rows with their levels. MS Project's row 0, the whole project, has level 0."""
        for row in children:
            whole = level == len(children) == 1 and row.getUniqueID() == 0 and _is_summary(row)
            if not row.getNull():
                yield row, level - whole
            yield from self._rows(row.getChildTasks(), level + 1 - whole)

    def _task(self, row: Any, level: int) -> PlannerTask:
        custom = {alias: row.get(field) for alias, field in self.fields.items() if field is not None}
        started, finished = row.getActualStart(), row.getActualFinish()
        percent = min(100.0, max(0.0, _number(row.getPercentageComplete())))
        progress = None
        if finished is not None or (percent == 100 and not self.primavera):
            progress = 100.0
        elif started is not None or (percent and not self.primavera):
            progress = min(percent, 99.0)
        duration = row.getDuration()
        if self.primavera and progress is None:
            duration = row.getRemainingDuration() or duration
        elapsed = duration is not None and duration.getUnits().isElapsed()
        task = PlannerTask(
            id=str(custom.get(ACTIVITY_ID) or row.getActivityID() or row.getID()),
            name=str(row.getName() or ""),
            level=level,
            wbs=str(row.getWBS() or ""),
            number=None if self.primavera or row.getID() is None else int(row.getID()),
            uid=None if row.getUniqueID() is None else int(row.getUniqueID()),
            start=_moment(started or row.getStart()),
            finish=_moment(finished or row.getFinish()),
            minutes=None if duration is None else self._minutes(duration),
            remaining=self._minutes(row.getRemainingDuration()),
            calendar=None if elapsed else self._calendar(row.getEffectiveCalendar()),
            progress=progress,
            manual=str(row.getTaskMode().name()) == "MANUALLY_SCHEDULED",
            deadline=_moment(row.getDeadline() or row.getExternalLateFinish()),
            cost=self._cost(row),
            mode=int(_number(custom.get(MODE))) or 1,
            part_of=str(custom.get(PART_OF) or ""),
        )
        if _is_summary(row):
            task.kind = "summary"
        elif not row.getActive():
            task.kind = "inactive"
        elif row.getExternalTask():
            task.kind = "external"
        elif row.getExternalProject():
            task.kind = "subproject"
        elif self.primavera and row.getSummary():
            task.kind = "empty"
        elif row.getActivityType() and row.getActivityType().name() in ("LEVEL_OF_EFFORT", "WBS_SUMMARY"):
            task.kind = "spanning"
        for kind, day in (
            (row.getConstraintType(), row.getConstraintDate()),
            (row.getSecondaryConstraintType(), row.getSecondaryConstraintDate()),
        ):
            if kind is not None:
                task.constraints.append((str(kind.name()), _moment(day)))
        if (external := row.getExternalEarlyStart()) is not None:
            task.constraints.append(("START_NO_EARLIER_THAN", _moment(external)))
        self._assign(row, task)
        return task

    def _cost(self, row: Any) -> float:
        """A task's planned cost, or what a summary costs beyond its tasks."""
        if not _is_summary(row):
            planned = row.getPlannedCost() if self.primavera else None
            if total := _number(planned) or _number(row.getCost()):
                return total
        elif self.primavera:
            return 0.0
        return _number(row.getFixedCost()) + sum(_number(x.getCost()) for x in row.getResourceAssignments())

    def _assign(self, row: Any, task: PlannerTask) -> None:
        for assignment in row.getResourceAssignments():
            resource = assignment.getResource()
            if resource is None and assignment.getRole() is not None:
                self.noted.add("tasks with an unstaffed role, which counts by its cost alone", task)
            kind = "" if resource is None else str(resource.getType().name())
            if kind in ("", "COST") or resource.getUniqueID() == 0:
                continue
            found = self._resource(resource, kind == "MATERIAL")
            units = 1.0 if assignment.getUnits() is None else _number(assignment.getUnits()) / 100
            task.uses[found.id] = task.uses.get(found.id, 0.0) + max(0.0, units)
            work = self._minutes(assignment.getWork())
            if not found.material and task.progress is None and task.calendar:
                task.uneven |= 0 < work < 0.98 * units * (task.minutes or 0)

    def _resource(self, resource: Any, material: bool) -> PlannerResource:
        key = int(resource.getUniqueID())
        if key not in self.resources:
            name = str(resource.getName() or "").strip() or f"resource {key}"
            found = self.resources[key] = PlannerResource(_unique(name, self.resource_ids), material)
            for each in resource.getAvailability():
                start, stop = _moment(each.getRange().getStart()), _moment(each.getRange().getEnd())
                if stop is None or stop >= datetime(2049, 12, 31):  # MPXJ's "no end"
                    stop = datetime.max
                if each.getUnits() is not None:
                    found.availability.append((start or datetime.min, stop, _number(each.getUnits()) / 100))
            if not found.availability and not self.primavera:
                found.availability.append((datetime.min, datetime.max, 1.0))
            if not material and resource.getCalendar() is not None:
                found.calendar = self._calendar(resource.getCalendar())
        return self.resources[key]

    def _link(self, relation: Any, source: PlannerTask, target: PlannerTask) -> PlannerLink:
        before, lag, kind = relation.getPredecessorTask(), relation.getLag(), str(relation.getType())
        rule = str(self.properties.getRelationshipLagCalendar().name()) if self.primavera else "SUCCESSOR"
        owner = before if rule == "PREDECESSOR" else relation.getSuccessorTask()
        calendar = self.default if rule == "PROJECT_DEFAULT" else owner.getEffectiveCalendar() or self.default
        elapsed = rule == "TWENTY_FOUR_HOUR" or lag.getUnits().isElapsed()
        if "PERCENT" in str(lag.getUnits().name()):
            minutes = self._minutes(before.getDuration()) * float(lag.getDuration()) / 100
        else:
            minutes = self._minutes(lag)
        anchor = before.getStart() if kind[0] == "S" else before.getFinish()
        if anchor is not None and minutes:
            span = JClass("org.mpxj.Duration").getInstance(minutes, JClass("org.mpxj.TimeUnit").MINUTES)
            anchor = anchor.plusSeconds(round(60 * minutes)) if elapsed else calendar.getDate(anchor, span)
        own = None if elapsed else self._calendar(calendar)
        return PlannerLink(source, target, kind, minutes, own, _moment(anchor))

    def _minutes(self, duration: Any) -> float:
        if duration is None:
            return 0.0
        units = JClass("org.mpxj.TimeUnit")
        wanted = units.ELAPSED_MINUTES if duration.getUnits().isElapsed() else units.MINUTES
        return float(duration.convertUnits(wanted, self.properties).getDuration())

    def _calendar(self, calendar: Any) -> PlannerCalendar:
        calendar = calendar or self.default
        if calendar not in self.calendars:
            week = tuple(_hours(calendar.getHours(day)) for day in JClass("java.time.DayOfWeek").values())
            days = set(self._calendar(calendar.getParent()).exceptions) if calendar.getParent() else set()
            spans = [(x.getFromDate(), x.getToDate()) for x in calendar.getExpandedCalendarExceptions()]
            spans += [
                (x.getDateRange().getStart(), x.getDateRange().getEnd()) for x in calendar.getWorkWeeks()
            ]
            for start, stop in spans:
                first = max(self.first, date.fromisoformat(str(start or self.first)))
                last = min(self.last, date.fromisoformat(str(stop or self.last)))
                days.update(first + timedelta(k) for k in range((last - first).days + 1))
            java_date = JClass("java.time.LocalDate")
            hours = {day: _hours(calendar.getHours(java_date.parse(str(day)))) for day in sorted(days)}
            exceptions = {day: each for day, each in hours.items() if each != week[day.weekday()]}
            self.calendars[calendar] = PlannerCalendar(str(calendar.getName()), week, exceptions)
        return self.calendars[calendar]
