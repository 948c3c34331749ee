"""A plan into a planner's format: the source file with new dates where there is one, and else a new file."""

import codecs
from datetime import datetime
from pathlib import Path

from psnp_opt.base.atomic import replacing
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.feasibility import structural_errors
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from ..text import PathLike, naming, warn
from . import into_ms_project, into_primavera, java
from .changes import Change, changes_for
from .export import exported
from .network import Approximations
from .source import SourceFile, source_of
from .working_time import WorkingTime

_PROGRAMS = {
    "xer": "an XER file",
    "pmxml": "P6 XML",
    "mspdi": "MS Project XML",
    "mpp": "an MS Project file",
    "gan": "a GanttProject file",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def check_can_write(problem: Problem | None = None, path: PathLike = "plan.xml") -> None:
    """Refuse, before any work, what would make `save_plan` or `change_table` fail.

    Raises:
        InputError: The problem's source cannot give this format, or is the file at `path`; the problem has
            no calendar; or Java or MPXJ is missing.
    """
    source = None if problem is None else _source_to_change(problem, path)
    if source is None and Path(path).suffix.lower() == ".xml":
        if problem is not None:
            WorkingTime.of(problem)
        java.start()


def save_plan(problem: Problem, plan: Plan, path: PathLike) -> None:
    """Write a plan for a planner's program, whole or not at all.

    Args:
        problem: A problem with a calendar.
        plan: A plan of that problem.
        path: The file to write. An .xer or .pmxml file is the problem's source with the plan's dates. So is
            an .xml file if the source is P6 XML or of MS Project; otherwise it is new MS Project XML.

    Raises:
        InputError: As for `check_can_write`; or the plan is not one of this problem.
    """
    noted = Approximations()
    with naming(path):
        _check_plan(problem, plan)
        if source := _source_to_change(problem, path):
            content = _changed(source, changes_for(problem, plan, source.project, noted))
        else:
            content = java.write(exported(problem, plan, noted))
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    whole = source_of(problem)
    if whole and not source and (cause := whole.misfit(problem)):
        warn(str(path), f"{cause}, so this is a new file and not the source with new dates")
    if source and plan.shares:
        warn(str(path), "the negotiated shares are not written; save as .json to keep them")
    for message in noted.messages():
        warn(str(path), message)


def change_table(problem: Problem, plan: Plan, path: PathLike) -> list[list[str]]:
    """The changes that `save_plan` makes in the source, under a header in its program's words."""
    noted = Approximations()
    with naming(path):
        _check_plan(problem, plan)
        source = _source_to_change(problem, path)
        assert source
        changes = changes_for(problem, plan, source.project, noted)
    for message in noted.messages():
        warn(str(path), message)
    dates = ["Start", "Finish", "Start Before", "Finish Before"]
    if source.project.primavera:
        constraints = [
            f"{rank} Constraint{part}" for rank in ("Primary", "Secondary") for part in ("", " Date")
        ]
        return [["Activity ID", "Activity Name", *constraints, *dates], *map(_primavera_row, changes)]
    header = ["Unique ID", "ID", "Name", "Constraint Type", "Constraint Date", "Deadline", "Leveling Delay"]
    return [[*header, *dates], *map(_ms_project_row, changes)]


def _check_plan(problem: Problem, plan: Plan) -> None:
    for fault in structural_errors(problem, plan):
        raise InputError(f"cannot write this plan: {fault}")


def _source_to_change(problem: Problem, path: PathLike) -> SourceFile | None:
    """The source whose changes `path` is to hold, or None if it is to be new MS Project XML."""
    source, ending = source_of(problem), Path(path).suffix.lower()
    if source and source.is_at(path):
        raise InputError("this would overwrite the file that the problem was read from; choose another name")
    if ending not in (".xer", ".pmxml", ".csv"):
        changeable = (
            source and source.project.format in ("mspdi", "mpp", "pmxml") and not source.misfit(problem)
        )
        return source if changeable else None
    what = "a table of changes" if ending == ".csv" else _PROGRAMS[ending[1:]]
    if source is None:
        cause = (
            f"{what} is made from the planner's file that the problem was read from, and this one has none"
        )
        raise InputError(f"{cause}; solve that file itself, or write new MS Project XML (.xml)")
    if ending != ".csv" and source.project.format != ending[1:]:
        other = ".xer, or .xml for MS Project" if source.project.format == "xer" else ".xml"
        cause = f"{what} can only be written from one, and the source is {_PROGRAMS[source.project.format]}"
        raise InputError(f"{cause}; end the name in {other}")
    if cause_of_misfit := source.misfit(problem):
        cause = f"{what} holds only new dates for the source's tasks, but {cause_of_misfit}"
        raise InputError(f"{cause}; change that in the source, or write new MS Project XML (.xml)")
    return source


def _changed(source: SourceFile, changes: list[Change]) -> bytes:
    project = source.project
    content = java.convert(source.content) if project.format == "mpp" else source.content
    encoding = _lossless_encoding(content)
    writers = {"xer": into_primavera.into_xer, "pmxml": into_primavera.into_p6_xml}
    write = writers.get(project.format, into_ms_project.into_ms_project)
    return write(content.decode(encoding, "surrogatepass"), project, changes).encode(
        encoding, "surrogatepass"
    )


def _lossless_encoding(content: bytes) -> str:
    """We change only ASCII. In all but the wide encodings, Latin-1 shows that and gives back every byte."""
    for encoding in _WIDE_ENCODINGS:
        beginnings = [codecs.encode(text, encoding) for text in ("\ufeff", "<", "ERMHDR")]
        if content.startswith(tuple(beginnings)):
            return encoding
    return "latin-1"


def _primavera_row(change: Change) -> list[str]:
    cells = [change.task.code, change.task.name]
    for kind, moment in [*change.constraints, ("", None), ("", None)][:2]:
        names = into_primavera.CONSTRAINT_NAMES.get(kind)
        cells += [names.xml if names else "", _shown(moment)]
    return cells + _date_cells(change)


def _ms_project_row(change: Change) -> list[str]:
    task = change.task
    kind, moment = change.constraints[0] if change.constraints else ("AS_SOON_AS_POSSIBLE", None)
    cells = [str(task.uid), task.id, task.name, into_ms_project.CONSTRAINT_NAMES[kind], _shown(moment)]
    return [*cells, _shown(change.deadline), "0", *_date_cells(change)]


def _date_cells(change: Change) -> list[str]:
    return list(map(_shown, (change.start, change.finish, change.task.start, change.task.finish)))


def _shown(moment: datetime | None) -> str:
    return moment.strftime("%Y-%m-%d %H:%M") if moment else ""
