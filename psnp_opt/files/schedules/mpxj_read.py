"""A `PlannerProject` from a file's bytes. This runs in MPXJ's process, where `Any` is a Java object."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Literal

from jpype import JClass

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.problem.validation import check_count

from .model import ACTIVITY_ID, MODE, PART_OF, Format, PlannerLink, PlannerProject, PlannerTask
from .mpxj_resources import Assignments
from .mpxj_values import FileTimes, moment_of, number_of
from .network import Approximations, unique

_READERS = {
    "mpp": "mpp.MPPReader",
    "mspdi": "mspdi.MSPDIReader",
    "xer": "primavera.PrimaveraXERFileReader",
    "pmxml": "primavera.PrimaveraPMFileReader",
    "gan": "ganttproject.GanttProjectReader",
}
_MILESTONES: dict[str, Literal["start", "finish"]] = {
    "START_MILESTONE": "start",
    "FINISH_MILESTONE": "finish",
}
_ACCRUALS = {"START": "start", "END": "finish", "PRORATED": "spread"}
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
    file, key, warnings = _choose(files, wanted)
    if errors := list(file.getIgnoredErrors()):
        first = shown(str(errors[0].getMessage() or ""))
        warnings.append(f"values that MPXJ could not read are left out ({len(errors):,}); the first: {first}")
    tasks = [task for each in files for task in each.getTasks()]
    if (lost := stated[0] - sum(not task.getSummary() for task in tasks)) > 0:
        warnings.append(f"tasks left out, as they belong to no project of this file: {lost:,}")
    if (lost := stated[1] - sum(task.getPredecessors().size() for task in tasks)) > 0:
        warnings.append(f"links left out, as they repeat another or name no task of this file: {lost:,}")
    project = _Extraction(file, kind).project()
    project.short_name = key
    project.warnings += warnings
    return project


def _choose(files: list[Any], wanted: str | None) -> tuple[Any, str, list[str]]:
    """The project, the name that chooses it, and warnings."""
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
    return file, keys[files.index(file)], warnings


def _title(file: Any) -> str:
    properties = file.getProjectProperties()
    return str(properties.getProjectTitle() or properties.getName() or "")


def _is_summary(row: Any) -> bool:
    return any(not each.getNull() for each in row.getChildTasks())


class _Extraction:
    def __init__(self, file: Any, kind: Format) -> None:
        self.file, self.properties = file, file.getProjectProperties()
        self.kind = kind
        self.primavera = kind in ("xer", "pmxml")
        self.noted = Approximations()
        task_fields = JClass("org.mpxj.FieldTypeClass").TASK
        self.fields = {
            alias: file.getCustomFields().getFieldTypeByAlias(task_fields, alias)
            for alias in (ACTIVITY_ID, PART_OF, MODE)
        }
        dates = [moment_of(x) for task in file.getTasks() for x in (task.getStart(), task.getFinish())]
        known = list(filter(None, (*dates, self._start())))
        if not known:
            raise InputError("the project has no start date, and no task has one")
        if min(known).year < 1900 or max(known).year > 2500:
            raise InputError(f"its dates run from {min(known).year} to {max(known).year}; correct them")
        self.times = FileTimes(file, min(known).date(), max(known).date() + _MARGIN)
        self.assignments = Assignments(self.times, kind, self.noted)

    def _start(self) -> datetime | None:
        planned = self.properties.getPlannedStart() if self.primavera else None
        return moment_of(planned or self.properties.getStartDate())

    def project(self) -> PlannerProject:
        rows = list(self._rows(self.file.getChildTasks(), 1))
        tasks = {row: self._task(row, level) for row, level in rows}
        taken: set[str] = set()
        for task in sorted(
            tasks.values(), key=lambda each: (not each.level, each.kind in ("summary", "empty"))
        ):
            task.id = unique(task.id, taken)
        links = []
        for row, task in tasks.items():
            for relation in row.getPredecessors():
                before = relation.getPredecessorTask()
                if before in tasks:
                    links.append(self._link(relation, tasks[before], task))
                else:
                    self._wait_for_other_project(relation, task)
        root = self.file.getTaskByUniqueID(JClass("java.lang.Integer")(0))
        project = PlannerProject(
            name=_title(self.file),
            calendar=self.times.calendar(None),
            start=self._start(),
            status_date=moment_of(self.properties.getStatusDate()),
            must_finish=moment_of(self.properties.getMustFinishBy()),
            tasks=list(tasks.values()),
            links=links,
            resources=self.assignments.resources(),
            uid=None if self.properties.getUniqueID() is None else int(self.properties.getUniqueID()),
            format=self.kind,
            retained_logic=self.primavera and self._retains_logic(),
            currency=self._currency(),
            notes=str(root.getNotes()) if root else "",
        )
        project.warnings += self.noted.messages()
        return project

    def _retains_logic(self) -> bool:
        rule = self.properties.getSchedulingProgressedActivities()
        return rule is None or rule.name() != "PROGRESS_OVERRIDE"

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
        percent = min(100.0, max(0.0, number_of(row.getPercentageComplete())))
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
            code=str(row.getActivityID() or ""),
            wbs=str(row.getWBS() or ""),
            number=None if self.primavera or row.getID() is None else int(row.getID()),
            uid=None if row.getUniqueID() is None else int(row.getUniqueID()),
            start=moment_of(started or row.getStart()),
            finish=moment_of(finished or row.getFinish()),
            minutes=None if duration is None else self.times.minutes(duration),
            remaining=self.times.minutes(row.getRemainingDuration()),
            calendar=None if elapsed else self.times.calendar(row.getEffectiveCalendar()),
            progress=progress,
            manual=str(row.getTaskMode().name()) == "MANUALLY_SCHEDULED",
            fixed_duration=not self.primavera and str(row.getType()).startswith("FIXED_DURATION"),
            milestone=_MILESTONES.get(row.getActivityType() and str(row.getActivityType().name())),
            accruals=self._accruals(row),
            levelled=self.times.minutes(row.getLevelingDelay()) > 0,
            deadline=moment_of(row.getDeadline() or row.getExternalLateFinish()),
            cost=self._cost(row),
            mode=int(number_of(custom.get(MODE))) or 1,
            part_of=str(custom.get(PART_OF) or ""),
        )
        if self.primavera and not (task.minutes or task.milestone):  # such a task waits for the morning
            task.milestone = "start"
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
                task.constraints.append((str(kind.name()), moment_of(day)))
        if external := moment_of(row.getExternalEarlyStart()):
            task.floors.append(("START_NO_EARLIER_THAN", external))
            task.external_start = external
        self.assignments.assign(row, task)
        return task

    def _cost(self, row: Any) -> float:
        """A task's planned cost, or what a summary costs beyond its tasks."""
        if not _is_summary(row):
            planned = row.getPlannedCost() if self.primavera else None
            if total := number_of(planned) or number_of(row.getCost()):
                return total
        elif self.primavera:
            return 0.0
        return number_of(row.getFixedCost()) + sum(
            number_of(x.getCost()) for x in row.getResourceAssignments()
        )

    def _accruals(self, row: Any) -> set[str]:
        """When the parts of a task's cost fall due, as far as the file says."""
        spread = JClass("org.mpxj.AccrueType").PRORATED
        parts = [
            (x.getPlannedCost() or x.getAtCompletionCost(), x.getAccrueType()) for x in row.getExpenseItems()
        ]
        if not self.primavera:
            parts.append((row.getFixedCost(), row.getFixedCostAccrual()))
        for each in row.getResourceAssignments():
            if each.getResource() is not None:
                parts.append((each.getCost(), each.getResource().getAccrueAt() or spread))
        return {_ACCRUALS[str(when.name())] for cost, when in parts if when and number_of(cost)}

    def _link(self, relation: Any, source: PlannerTask, target: PlannerTask) -> PlannerLink:
        before, lag, kind = relation.getPredecessorTask(), relation.getLag(), str(relation.getType())
        rule = str(self.properties.getRelationshipLagCalendar().name()) if self.primavera else "SUCCESSOR"
        if "PERCENT" in str(lag.getUnits().name()):
            minutes = self.times.minutes(before.getDuration()) * float(lag.getDuration()) / 100
        else:
            minutes = self.times.minutes(lag)
        if rule == "TWENTY_FOUR_HOUR" or lag.getUnits().isElapsed():
            calendar = None
        elif rule == "PROJECT_DEFAULT":
            calendar = self.times.calendar(None)
        else:
            owner = before if rule == "PREDECESSOR" else relation.getSuccessorTask()
            calendar = self.times.calendar(owner.getEffectiveCalendar())
        return PlannerLink(source, target, kind, minutes, calendar)

    def _wait_for_other_project(self, relation: Any, task: PlannerTask) -> None:
        before = relation.getPredecessorTask()
        outside = PlannerTask("", start=moment_of(before.getStart()), finish=moment_of(before.getFinish()))
        link = self._link(relation, outside, task)
        if end := link.lag_end:
            task.floors.append((link.floor_kind, end))
            self.noted.add("tasks whose predecessor in another project is taken at its stored date", task)
        else:
            task.waits_outside = True

    def _currency(self) -> dict[str, str]:
        """Empty for MPXJ's own default, the dollar."""
        symbol, code = self.properties.getCurrencySymbol() or "$", self.properties.getCurrencyCode()
        if symbol == "$" and code in (None, "", "USD"):
            return {}
        position = str(self.properties.getSymbolPosition().name()).lower().replace("_", "-")
        return {"symbol": str(symbol), "code": str(code or ""), "position": position}
