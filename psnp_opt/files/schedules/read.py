"""A problem, or a plan of a known problem, from a planner's file."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.problem import Problem

from ..raw import RawProblem
from ..text import decode, warn
from . import ganttproject, java
from .model import Format, PlannerProject
from .network import Approximations
from .options import ScheduleOptions
from .translate import translate
from .working_time import WorkingTime
from .write import SHARES

_OLE = b"\xd0\xcf\x11\xe0"
_ROOTS: dict[str, Format] = {
    "Project": "mspdi",
    "APIBusinessObjects": "pmxml",
    "BusinessObjects": "pmxml",
    "project": "gan",
}
_LINK_TAGS = {"mspdi": "PredecessorLink", "pmxml": "Relationship"}
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_CONTROL = re.compile(
    r"[\x01-\x08\x0b\x0c\x0e-\x1f]|&#(?:x0*(?:1?[0-8BCEF]|1[9AD])|0*(?:[0-8]|1[124-9]|2\d|3[01]));", re.I
)


def read_schedule(
    content: bytes, file: str, options: ScheduleOptions, encoding: str | None, terms: RawProblem
) -> tuple[RawProblem, RawProblem]:
    """The problem in a planner's file, and the terms that are still to be laid over it."""
    project = _project(content, file, options.project, encoding)
    project.name = project.name or Path(file).stem.encode(errors="replace").decode()
    try:
        data, rest = translate(project, options, terms.data)
    except InputError as error:
        raise (error.in_file(terms.file or "terms") if error.path[:1] == ("calendar",) else error) from None
    for message in project.warnings:
        warn(file, message)
    if not terms.data and any("cost" in each["modes"][0] for each in data["activities"]):
        cause = "the file has costs, but no contract, so its own objective is makespan"
        warn(file, f"{cause}; `psnp-opt convert PROBLEM --template terms.toml` writes terms to fill in")
    return RawProblem(data, file), replace(terms, data=rest)


def read_plan(content: bytes, file: str, problem: Problem) -> dict[str, Any]:
    """The dates in a planner's file as a solution of `problem`, in a result file's keys."""
    time, noted = WorkingTime.of(problem), Approximations()
    project = _project(content, file, problem.name or None, None)
    schedule: dict[str, Any] = defaultdict(lambda: {"segments": []})
    for task in project.tasks:
        if task.kind in ("summary", "inactive", "empty"):
            continue
        if task.start is None or task.finish is None:
            raise InputError(f"task {task.id} {shown(task.name)} has no dates")
        if task.start.date() < time.calendar.start:
            raise InputError(f"task {task.id} starts before the problem's calendar, on {task.start.date()}")
        days = [time.days(each, task.calendar) for each in (task.start, task.finish)]
        if not all(map(time.is_whole, days)):
            noted.add(f"tasks whose dates are rounded to whole {time.calendar.period}s", task)
        assignment = schedule[task.part_of or task.id]
        assignment["mode"] = task.mode
        assignment["segments"].append([time.nearest(each) for each in days])
    for message in noted.messages():
        warn(file, message)
    solution: dict[str, Any] = {"schedule": dict(schedule)}
    if project.notes.startswith(SHARES):
        with suppress(ValueError):  # the check then reports that the shares are missing
            solution["shares"] = json.loads(project.notes.removeprefix(SHARES))
    return solution


def _project(content: bytes, file: str, wanted: str | None, encoding: str | None) -> PlannerProject:
    if content.startswith(_OLE):
        return java.read(content, "mpp", wanted)
    if b"ERMHDR" in content[:100].replace(b"\0", b""):
        return _xer(content, file, wanted, encoding)
    if not content[:4000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        raise InputError("this is no MS Project, Primavera or GanttProject file, or its beginning is damaged")
    text = _xml_text(content, file, encoding)
    root = _xml_root(text)
    kind = _ROOTS.get(root.tag.rpartition("}")[2])
    if kind is None or (kind == "gan" and root.find("tasks/task[@duration]") is None):
        cause = f"this XML, whose root is {shown(root.tag)}, holds no MS Project, P6 or GanttProject tasks"
        raise InputError(cause)
    links = len(root.findall(f".//{{*}}{_LINK_TAGS[kind]}")) if kind in _LINK_TAGS else 0
    project = java.read(f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode(), kind, wanted, (0, links))
    if kind == "gan":
        ganttproject.complete(project, root)
    return project


def _xer(content: bytes, file: str, wanted: str | None, encoding: str | None) -> PlannerProject:
    """P6 writes the system's code page, and leaves stray bytes in tables that do not concern us."""
    guessed = False
    if not content.startswith(b"ERMHDR"):  # a byte-order mark, or UTF-16
        text = decode(content, file, encoding)
    elif encoding:
        text = content.decode(encoding, "replace")
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text, guessed = content.decode("cp1252", "replace"), True
    text = "\n".join(line.rstrip(" ") for line in re.split(r"\r*\n|\r", text.replace("\0", "").lstrip()))
    if not re.search(r"[\r\n]%E\s*\x1a?\Z", text[-1000:]):
        raise InputError("the closing line %E is missing, so the file may be truncated; export it again")
    tables = (re.search(rf"(?s)\n%T\t{name}\s.*?\n%[TE]", text) for name in ("TASK", "TASKPRED"))
    tasks, links = (table[0].count("\n%R") if table else 0 for table in tables)
    project = java.read(text.encode(), "xer", wanted, (tasks, links))
    if guessed and (name := next((x.name for x in project.tasks if not x.name.isascii()), None)):
        advice = 'name the encoding in the terms: [table] encoding = "cp1250"'
        project.warnings.append(
            f"not UTF-8, so read as Windows-1252: {shown(name)}; if that is wrong, {advice}"
        )
    return project


def _xml_text(content: bytes, file: str, encoding: str | None) -> str:
    """The text without its declaration, and without the control characters that P6 lets into notes."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", content)
    if not encoding and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        text = decode(content, file, encoding)
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}", "line 1") from None
    return _CONTROL.sub("", _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text))


def _xml_root(text: str) -> Element:
    try:
        root: Element = fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("XML with a DOCTYPE is not read, as entities are not expanded; remove it") from None
    except ParseError as error:
        cause = str(error).partition(":")[0]
        if cause.startswith(("no element", "unclosed")):
            cause = "the file ends too early; it may be truncated"
        raise InputError(f"not valid XML: {cause}", f"line {error.position[0]}") from None
    return root
