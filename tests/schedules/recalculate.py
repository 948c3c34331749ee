"""Planners' files as MPXJ reads them, and as its scheduler for their program then recalculates them.

This shares no code with the product. It runs as a program of its own, since it starts Java.
"""

import json
import subprocess
import sys
from typing import NamedTuple


class Row(NamedTuple):
    """A task that is no summary."""

    start: str
    finish: str
    minutes: float  # of work between the two, on its own calendar
    on_day_off: bool
    constraint: str
    recalculated: list | None  # its start and finish then, or None if the scheduler refuses the file
    shift: float  # the working minutes by which those differ from the stored ones


class Recalculated(NamedTuple):
    rows: dict[str, Row]  # by P6's Activity ID, or by MS Project's row number
    counts: dict[str, int]  # of calendars, resources, links and so on, in all of the file's projects

    def not_kept(self):
        """The tasks that the scheduler moves to another working time or day, or cannot schedule."""
        return [
            key
            for key, row in self.rows.items()
            if row.recalculated is None or row.shift > 1 or row.recalculated[1][:10] != row.finish[:10]
        ]


def recalculated(*files):
    """For each path, or pair of a path and a project's id."""
    jobs = [[str(x[0]), x[1]] if isinstance(x, tuple) else [str(x), None] for x in files]
    done = subprocess.run([sys.executable, __file__], input=json.dumps(jobs), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout.splitlines()[-1])
    return [Recalculated({key: Row(*x) for key, x in rows.items()}, counts) for rows, counts in answers]


def _examine(java, path, wanted):
    projects = list(java("org.mpxj.reader.UniversalProjectReader")().readAll(path))
    named = [each for each in projects if each.getProjectProperties().getProjectID() == wanted]
    file = named[0] if wanted and named else next(each for each in projects if each.getTasks().size())
    properties = file.getProjectProperties()
    primavera = properties.getFileApplication() == "Primavera"
    minutes = java("org.mpxj.TimeUnit").MINUTES
    counts = {"projects": len(projects)}
    for name in ("Tasks", "Relations", "Calendars", "Resources", "ResourceAssignments", "ActivityCodes"):
        counts[name] = sum(getattr(each, f"get{name}")().size() for each in projects)
    tasks = [
        x for x in file.getTasks() if not x.getSummary() and x.getActive() and x.getStart() and x.getFinish()
    ]
    stored = [(task.getStart(), task.getFinish()) for task in tasks]
    rows = [_stored(task, minutes) for task in tasks]
    try:
        scheduler = java(f"org.mpxj.cpm.{'Primavera' if primavera else 'Microsoft'}Scheduler")()
        scheduler.schedule(file, (primavera and properties.getPlannedStart()) or properties.getStartDate())
    except java("java.lang.Exception"):
        return {_key(task): [*row, None, 0] for task, row in zip(tasks, rows, strict=True)}, counts
    for task, row, old in zip(tasks, rows, stored, strict=True):
        new = task.getStart(), task.getFinish()
        pairs = zip(old, new, strict=True)
        shifts = [abs(task.getEffectiveCalendar().getWork(*pair, minutes).getDuration()) for pair in pairs]
        row += [list(map(str, new)), max(shifts)]
    return {_key(task): row for task, row in zip(tasks, rows, strict=True)}, counts


def _key(task):
    return str(task.getActivityID() or task.getID())


def _stored(task, minutes):
    calendar, start, finish = task.getEffectiveCalendar(), task.getStart(), task.getFinish()
    elapsed = task.getDuration() is not None and task.getDuration().getUnits().isElapsed()
    days = [start.toLocalDate(), finish.minusMinutes(1).toLocalDate()]
    off = not (elapsed or start == finish or task.getActualStart() or all(map(calendar.isWorkingDate, days)))
    worked = calendar.getWork(start, finish, minutes).getDuration()
    return [str(start), str(finish), 0 if elapsed else worked, off, str(task.getConstraintType() or "")]


if __name__ == "__main__":
    import jpype
    import mpxj  # noqa: F401  (importing it sets the class path)

    jpype.startJVM("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", convertStrings=True)
    print(json.dumps([_examine(jpype.JClass, *job) for job in json.load(sys.stdin)]))
