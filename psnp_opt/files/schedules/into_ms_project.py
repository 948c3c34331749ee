"""Changes written into the text of MS Project XML. Late dates and slack are left for it to calculate."""

from datetime import datetime

from .changes import Change
from .constraints import ASAP
from .model import PlannerProject, PlannerTask
from .xml_text import XmlElement, XmlText

# In the order of MS Project's codes, from 0.
CONSTRAINT_NAMES = {
    ASAP: "As Soon As Possible",
    "AS_LATE_AS_POSSIBLE": "As Late As Possible",
    "MUST_START_ON": "Must Start On",
    "MUST_FINISH_ON": "Must Finish On",
    "START_NO_EARLIER_THAN": "Start No Earlier Than",
    "START_NO_LATER_THAN": "Start No Later Than",
    "FINISH_NO_EARLIER_THAN": "Finish No Earlier Than",
    "FINISH_NO_LATER_THAN": "Finish No Later Than",
}
_REMAINING_WORK = "1"  # the type of an assignment's timephased data that moves with it
# MS Project wants a task's fields in its schema's order. These are the ones that we add, and the usual
# ones after them.
_FIELD_ORDER = (
    *("Start", "Finish", "Duration", "DurationFormat", "Work", "Milestone", "Summary", "ConstraintType"),
    *("CalendarUID", "ConstraintDate", "Deadline", "LevelAssignments", "LevelingCanSplit", "LevelingDelay"),
    *("LevelingDelayFormat", "PreLeveledStart", "PreLeveledFinish", "Hyperlink", "HyperlinkAddress"),
    *("HyperlinkSubAddress", "IgnoreResourceCalendar", "Notes", "HideBar", "Rollup", "BCWS", "BCWP"),
    *("PhysicalPercentComplete", "EarnedValueMethod", "PredecessorLink", "ActualWorkProtected"),
    *("ActualOvertimeWorkProtected", "ExtendedAttribute", "Baseline", "OutlineCode", "IsPublished"),
    *("StatusManager", "CommitmentStart", "CommitmentFinish", "CommitmentType", "TimephasedData"),
)


def into_ms_project(text: str, project: PlannerProject, changes: list[Change]) -> str:
    file = XmlText(text)
    by_uid = {str(change.task.uid): change for change in changes}
    summaries = _new_summary_dates(project, changes)
    for row in file.root.all("Tasks", "Task"):
        uid = file.get(row, "UID")
        if uid in by_uid:
            _change_task(file, row, by_uid[uid])
        elif uid in summaries:
            summary, start, finish = summaries[uid]
            _replace_dates(file, row, start, finish)
            minutes = round((summary.calendar or project.calendar).between(start, finish))
            unstarted = file.get(row, "RemainingDuration") == file.get(row, "Duration")
            for name in ("Duration", "ManualDuration", *(["RemainingDuration"] if unstarted else [])):
                file.replace(row, name, f"PT{minutes // 60}H{minutes % 60}M0S")
    for assignment in file.root.all("Assignments", "Assignment"):
        if (change := by_uid.get(file.get(assignment, "TaskUID"))) and change.moved:
            _move_assignment(file, assignment, change)
    if end := project.new_end({change.task: change.finish for change in changes}):
        file.replace(file.root, "FinishDate", end.isoformat())
    return file.text()


def _change_task(file: XmlText, row: XmlElement, change: Change) -> None:
    def put(name: str, value: str) -> None:
        file.put(row, name, value, _FIELD_ORDER[_FIELD_ORDER.index(name) + 1 :])

    if change.moved:
        for name, moment in (("Start", change.start), ("Finish", change.finish)):
            if not file.get(row, name):
                put(name, moment.isoformat())
        _replace_dates(file, row, change.start, change.finish)
    if change.constrained:
        kind, date = change.constraints[0]
        put("ConstraintType", str(list(CONSTRAINT_NAMES).index(kind)))
        if date:
            put("ConstraintDate", date.isoformat())
        else:
            file.remove(row.first("ConstraintDate"))
    if change.deadline and change.deadline != change.task.deadline:
        put("Deadline", change.deadline.isoformat())
    if change.drops_delay:
        file.replace(row, "LevelingDelay", "0")


def _replace_dates(file: XmlText, row: XmlElement, start: datetime, finish: datetime) -> None:
    for kind in ("", "Early", "Manual"):
        file.replace(row, f"{kind}Start", start.isoformat())
        file.replace(row, f"{kind}Finish", finish.isoformat())


def _move_assignment(file: XmlText, assignment: XmlElement, change: Change) -> None:
    """Its dates and its work by day keep their place within the task."""
    spans = [x for x in assignment.all("TimephasedData") if file.get(x, "Type") == _REMAINING_WORK]
    for element in (assignment, *spans):
        start = change.shifted(file.get(element, "Start"), is_finish=False)
        finish = change.shifted(file.get(element, "Finish"), is_finish=True)
        if element is not assignment and finish <= start:  # it stood for time off
            file.remove(element)
        else:
            file.replace(element, "Start", start.isoformat())
            file.replace(element, "Finish", max(start, finish).isoformat())


def _new_summary_dates(
    project: PlannerProject, changes: list[Change]
) -> dict[str, tuple[PlannerTask, datetime, datetime]]:
    """By unique id, each automatic summary whose tasks now span other dates, with its start and finish."""
    moved = {change.task: (change.start, change.finish) for change in changes if change.moved}
    found = {}
    for summary, leaves in project.leaves().items():
        if not summary.manual and any(task in moved for task in leaves):
            spans = [moved.get(task, (task.start, task.finish)) for task in leaves if task.kind != "inactive"]
            start = min(start for start, _ in spans if start)
            finish = max(finish for _, finish in spans if finish)
            if (start, finish) != (summary.start, summary.finish):
                found[str(summary.uid)] = summary, start, finish
    return found
