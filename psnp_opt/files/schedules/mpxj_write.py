"""MS Project XML from a `PlannerProject`. This runs in MPXJ's process, where `Any` is a Java object."""

from datetime import datetime
from itertools import product
from typing import Any

from jpype import JClass

from .clock import Hours, PlannerCalendar, minutes_in
from .model import ACTIVITY_ID, MODE, PART_OF, PlannerProject, PlannerTask

_FIELDS = {ACTIVITY_ID: "TEXT1", PART_OF: "TEXT2", MODE: "NUMBER1"}
_ZERO = 1e-9  # minutes, written as 0. MPXJ leaves out a true 0, and its scheduler then refuses the task.
_LINK_TYPES = {"FS": "FINISH_START", "SS": "START_START", "FF": "FINISH_FINISH", "SF": "START_FINISH"}


def write(project: PlannerProject) -> bytes:
    """The project as MS Project XML. Its first task is the row for the whole project."""
    file = _mpxj("ProjectFile")()
    config, properties = file.getProjectConfig(), file.getProjectProperties()
    config.setAutoTaskID(False)
    config.setAutoTaskUniqueID(False)
    file.setDefaultCalendar(_calendar(file, project.calendar))
    day = max(map(minutes_in, project.calendar.week))
    hours = next(filter(None, project.calendar.week))
    properties.setProjectTitle(project.name)
    properties.setStartDate(_moment(project.start))
    properties.setFinishDate(_moment(project.tasks[0].finish))
    properties.setStatusDate(_moment(project.status_date))
    properties.setMinutesPerDay(_integer(day))
    properties.setMinutesPerWeek(_integer(sum(map(minutes_in, project.calendar.week))))
    properties.setDefaultStartTime(_time(hours[0][0]))
    properties.setDefaultEndTime(_time(hours[-1][1]))
    properties.setSplitInProgressTasks(False)  # or a link could move the rest of a started task
    properties.setNewTasksAreManual(False)
    if project.currency:
        position = project.currency["position"].upper().replace("-", "_")
        properties.setCurrencySymbol(project.currency["symbol"])
        properties.setCurrencyCode(project.currency["code"] or None)
        properties.setSymbolPosition(_mpxj("CurrencySymbolPosition").valueOf(position))
    for alias, name in _FIELDS.items():
        file.getCustomFields().getOrCreate(_mpxj("TaskField").valueOf(name)).setAlias(alias)
    resources = {}
    for each in project.resources:
        resource = resources[each.id] = file.addResource()
        resource.setName(each.id)
        resource.setType(_mpxj("ResourceType").WORK)
        for start, stop, units in each.availability:
            row = _mpxj("Availability")(_moment(start), _moment(stop), _double(100 * units))
            resource.getAvailability().add(row)
    rows: dict[PlannerTask, Any] = {}
    calendars: dict[str, Any] = {}
    parents = [file]
    for task in project.tasks:
        del parents[task.level + 1 :]
        rows[task] = _task(parents[-1].addTask(), task, day)
        parents.append(rows[task])
        if task.calendar:
            if task.calendar.name not in calendars:
                calendars[task.calendar.name] = _calendar(file, task.calendar)
            rows[task].setCalendar(calendars[task.calendar.name])
            rows[task].setIgnoreResourceCalendar(True)
        for name, units in task.uses.items():
            _assign(rows[task].addResourceAssignment(resources[name]), task, units)
    rows[project.tasks[0]].setNotes(project.notes)
    for link in project.links:
        relation = _mpxj("Relation$Builder")().predecessorTask(rows[link.source])
        relation.type(_mpxj("RelationType").valueOf(_LINK_TYPES[link.type]))
        rows[link.target].addPredecessor(relation.lag(_duration(link.minutes, day)))
    return _as_xml(file)


def convert(content: bytes) -> bytes:
    """An .mpp file as MS Project XML, with all that MPXJ reads of it."""
    reader = _mpxj("mpp.MPPReader")()
    reader.setReadPresentationData(False)
    file = reader.read(JClass("java.io.ByteArrayInputStream")(content))
    durations = [_mpxj("TaskField").ACTUAL_DURATION, _mpxj("TaskField").REMAINING_DURATION]
    work = [_mpxj("AssignmentField").WORK, _mpxj("AssignmentField").REMAINING_WORK]
    tasks = [task for task in file.getTasks() if not task.getNull()]
    for row, field in (*product(tasks, durations), *product(file.getResourceAssignments(), work)):
        if row.get(field) is None or not row.get(field).getDuration():
            row.set(field, _duration(_ZERO))
    return _as_xml(file, timephased=True)


def _as_xml(file: Any, *, timephased: bool = False) -> bytes:
    writer, stream = _mpxj("mspdi.MSPDIWriter")(), JClass("java.io.ByteArrayOutputStream")()
    writer.setWriteTimephasedData(timephased)
    writer.write(file, stream)
    return bytes(stream.toByteArray())


def _mpxj(name: str) -> Any:
    return JClass(f"org.mpxj.{name}")


def _integer(value: int | None) -> Any:
    return JClass("java.lang.Integer")(value)


def _double(value: float) -> Any:
    return JClass("java.lang.Double")(float(value))


def _moment(value: datetime | None) -> Any:
    if value in (datetime.min, datetime.max):
        helper = _mpxj("common.LocalDateTimeHelper")
        return helper.START_DATE_NA if value == datetime.min else helper.END_DATE_NA
    return None if value is None else JClass("java.time.LocalDateTime").parse(value.isoformat())


def _time(minute: int) -> Any:
    return JClass("java.time.LocalTime").ofSecondOfDay(minute % 1440 * 60)


def _duration(minutes: float, day: int | None = None) -> Any:
    """In days where it is a whole number of them, and else in hours."""
    if day and minutes % day == 0:
        return _mpxj("Duration").getInstance(float(minutes / day), _mpxj("TimeUnit").DAYS)
    return _mpxj("Duration").getInstance(float(minutes / 60), _mpxj("TimeUnit").HOURS)


def _calendar(file: Any, source: PlannerCalendar) -> Any:
    def fill(target: Any, hours: Hours) -> None:
        for start, stop in hours:
            target.add(_mpxj("LocalTimeRange")(_time(start), _time(stop)))

    calendar = file.addCalendar()
    calendar.setName(source.name)
    for weekday, hours in zip(JClass("java.time.DayOfWeek").values(), source.week, strict=True):
        calendar.setWorkingDay(weekday, bool(hours))
        fill(calendar.addCalendarHours(weekday), hours)
    for day, hours in sorted(source.exceptions.items()):
        fill(calendar.addCalendarException(JClass("java.time.LocalDate").parse(str(day))), hours)
    return calendar


def _task(row: Any, task: PlannerTask, day: int) -> Any:
    minutes = task.minutes or 0.0
    row.setID(_integer(task.number))
    row.setUniqueID(_integer(task.uid))
    row.setName(task.name)
    row.setOutlineLevel(_integer(task.level))
    if task.wbs:
        row.setWBS(task.wbs)
    row.set(_mpxj("TaskField").valueOf(_FIELDS[ACTIVITY_ID]), task.id)
    if task.part_of:
        row.set(_mpxj("TaskField").valueOf(_FIELDS[PART_OF]), task.part_of)
    if task.mode != 1:
        row.set(_mpxj("TaskField").valueOf(_FIELDS[MODE]), _double(task.mode))
    row.setTaskMode(_mpxj("TaskMode").AUTO_SCHEDULED)
    row.setStart(_moment(task.start))
    row.setFinish(_moment(task.finish))
    row.setDuration(_duration(minutes, day))
    row.setActualDuration(_duration(minutes - task.remaining or _ZERO, day))
    row.setRemainingDuration(_duration(task.remaining or _ZERO, day))
    row.setCost(_double(task.cost))
    kind, moment = task.constraints[0] if task.constraints else ("AS_SOON_AS_POSSIBLE", None)
    row.setConstraintType(_mpxj("ConstraintType").valueOf(kind))
    row.setConstraintDate(_moment(moment))
    row.setDeadline(_moment(task.deadline))
    if task.kind != "summary":
        row.setType(_mpxj("TaskType").FIXED_DURATION)
        row.setEffortDriven(False)
        row.setMilestone(not minutes)
        row.setFixedCost(_double(task.cost))
        row.setWork(_duration(minutes * sum(task.uses.values())))
        row.setPercentageComplete(_double(task.progress or 0))
        _progress(row, task)
    return row


def _assign(assignment: Any, task: PlannerTask, units: float) -> None:
    minutes = task.minutes or 0.0
    assignment.setUnits(_double(100 * units))
    assignment.setStart(_moment(task.start))
    assignment.setFinish(_moment(task.finish))
    assignment.setWork(_duration(units * minutes))
    assignment.setActualWork(_duration(units * (minutes - task.remaining)))
    assignment.setRemainingWork(_duration(units * task.remaining))
    _progress(assignment, task)


def _progress(row: Any, task: PlannerTask) -> None:
    if task.progress is not None:
        row.setActualStart(_moment(task.start))
    if task.progress == 100:
        row.setActualFinish(_moment(task.finish))
