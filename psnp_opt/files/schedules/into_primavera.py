"""Changes written into an XER or P6 XML text. Late dates and floats are left for P6 to schedule."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from .changes import Change
from .constraints import Constraint
from .model import PlannerProject
from .xer import XerFile
from .xml_text import XmlElement, XmlText


class _Names(NamedTuple):
    xer: str
    xml: str


CONSTRAINT_NAMES = {
    "START_NO_EARLIER_THAN": _Names("CS_MSOA", "Start On or After"),
    "START_NO_LATER_THAN": _Names("CS_MSOB", "Start On or Before"),
    "START_ON": _Names("CS_MSO", "Start On"),
    "MUST_START_ON": _Names("CS_MANDSTART", "Mandatory Start"),
    "FINISH_NO_EARLIER_THAN": _Names("CS_MEOA", "Finish On or After"),
    "FINISH_NO_LATER_THAN": _Names("CS_MEOB", "Finish On or Before"),
    "FINISH_ON": _Names("CS_MEO", "Finish On"),
    "MUST_FINISH_ON": _Names("CS_MANDFIN", "Mandatory Finish"),
    "AS_LATE_AS_POSSIBLE": _Names("CS_ALAP", "As Late As Possible"),
}
_NONE = _Names("", "")
# The fields with the early and planned dates of activities and assignments, and whether each is a finish.
_XER_DATES = dict.fromkeys(("early_start_date", "restart_date", "target_start_date"), False)
_XER_DATES |= dict.fromkeys(("early_end_date", "reend_date", "target_end_date", "expect_end_date"), True)
_XML_KINDS = ("", "Early", "Expected", "Planned", "Remaining", "RemainingEarly")
_XML_DATES = {f"{kind}{end}Date": end == "Finish" for kind in _XML_KINDS for end in ("Start", "Finish")}


def into_xer(text: str, project: PlannerProject, changes: list[Change]) -> str:
    file = XerFile(text)
    by_key = {change.task.key: change for change in changes}
    for row in file.tables["TASK"]:
        if (change := by_key.get(row["task_id"])) is None:
            continue
        if change.moved:
            stated = [column for column in _XER_DATES if row[column]]
            for column in stated or ("target_start_date", "target_end_date"):
                row[column] = _xer_date(change.finish if _XER_DATES[column] else change.start)
        for number, (kind, moment) in _changed_constraints(change):
            suffix = "2" if number else ""
            row[f"cstr_type{suffix}"] = CONSTRAINT_NAMES.get(kind, _NONE).xer
            row[f"cstr_date{suffix}"] = _xer_date(moment)
    for row in file.tables["TASKRSRC"]:
        if (change := by_key.get(row["task_id"])) and change.moved:
            for column, is_finish in _XER_DATES.items():
                if row[column]:
                    row[column] = _xer_date(change.shifted(row[column], is_finish=is_finish))
    end = project.new_end({change.task: change.finish for change in changes})
    for row in file.tables["PROJECT"]:
        if end and row["proj_id"] == str(project.uid) and row["scd_end_date"]:
            row["scd_end_date"] = _xer_date(end)
    return file.text()


def into_p6_xml(text: str, project: PlannerProject, changes: list[Change]) -> str:
    file = XmlText(text)
    by_key = {change.task.key: change for change in changes}
    projects = list(file.root.all("Project"))
    for element in [each for each in projects if file.get(each, "ObjectId") == str(project.uid)] or projects:
        for activity in element.all("Activity"):
            if change := by_key.get(file.get(activity, "ObjectId")):
                _change_activity(file, activity, change)
        for assignment in element.all("ResourceAssignment"):
            if (change := by_key.get(file.get(assignment, "ActivityObjectId"))) and change.moved:
                for name, is_finish in _XML_DATES.items():
                    if old := file.get(assignment, name):
                        file.put(assignment, name, change.shifted(old, is_finish=is_finish).isoformat())
        if end := project.new_end({change.task: change.finish for change in changes}):
            file.replace(element, "ScheduledFinishDate", end.isoformat())
    return file.text()


def _change_activity(file: XmlText, activity: XmlElement, change: Change) -> None:
    def put(name: str, value: str) -> None:
        """P6 has the fields in alphabetical order, and the lists after them."""
        later = [x.name for x in activity.children if x.name.lower() > name.lower() or x.children]
        file.put(activity, name, value, later)

    if change.moved:
        stated = [name for name in _XML_DATES if file.get(activity, name)]
        for name in stated or ("PlannedFinishDate", "PlannedStartDate"):
            put(name, (change.finish if _XML_DATES[name] else change.start).isoformat())
    for number, (kind, moment) in _changed_constraints(change):
        rank = "Secondary" if number else "Primary"
        values = {"Date": moment.isoformat() if moment else "", "Type": CONSTRAINT_NAMES.get(kind, _NONE).xml}
        for part, value in values.items():
            if value:
                put(f"{rank}Constraint{part}", value)
            elif file.get(activity, f"{rank}Constraint{part}"):
                file.remove(activity.first(f"{rank}Constraint{part}"))


def _changed_constraints(change: Change) -> Iterator[tuple[int, Constraint]]:
    """The primary (0) and the secondary (1) constraint, if the constraints change and there is or was one."""
    if change.constrained:
        for number in range(max(len(change.constraints), len(change.task.constraints))):
            yield number, change.constraints[number] if number < len(change.constraints) else ("", None)


def _xer_date(moment: datetime | None) -> str:
    return moment.strftime("%Y-%m-%d %H:%M") if moment else ""
