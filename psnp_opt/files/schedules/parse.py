"""A `PlannerProject` from a file's bytes: the format, the text, and what MPXJ would lose of it."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from psnp_opt.base.errors import InputError, shown

from ..text import decode
from . import ganttproject, java
from .decimals import with_points
from .model import Format, PlannerProject
from .xer import XerFile

_OLE = b"\xd0\xcf\x11\xe0"
_ROOTS: dict[str, Format] = {
    "Project": "mspdi",
    "APIBusinessObjects": "pmxml",
    "BusinessObjects": "pmxml",
    "project": "gan",
}
_LINK_TAGS = {"mspdi": "PredecessorLink", "pmxml": "Relationship"}
_XML_NUMBER = re.compile(
    r"<(?P<tag>\w*(?:Cost|Units|Duration|Lag|PerTime|PerUnit|Rate|Complete))>(?P<number>-?\d[\d.,]*)(?=</)"
)
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_CONTROL = re.compile(
    r"[\x01-\x08\x0b\x0c\x0e-\x1f]|&#(?:x0*(?:1?[0-8BCEF]|1[9AD])|0*(?:[0-8]|1[124-9]|2\d|3[01]));", re.I
)


def parse_project(content: bytes, file: str, wanted: str | None, encoding: str | None) -> PlannerProject:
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
    text = _with_decimal_points(text)
    project = java.read(f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode(), kind, wanted, (0, links))
    if kind == "gan":
        ganttproject.complete(project, root)
    elif kind == "mspdi":
        _mark_outside_in_ms_project(project, root)
    else:
        _find_rows_in_p6_xml(project, root)
    return project


def _with_decimal_points(text: str) -> str:
    """XML's numbers have a point, but a program that follows its locale may have written commas."""
    numbers = {found["number"]: f"<{found['tag']}>" for found in _XML_NUMBER.finditer(text)}
    if not any("," in number for number in numbers):
        return text
    plain = with_points(numbers, ".")
    return _XML_NUMBER.sub(lambda found: f"<{found['tag']}>{plain[found['number']]}", text)


def _mark_outside_in_ms_project(project: PlannerProject, root: Element) -> None:
    """MPXJ drops a link from a task that is not in the file. Mark the tasks that have one."""
    rows = {row.findtext("{*}UID", "").strip(): row for row in root.iterfind("{*}Tasks/{*}Task")}
    for task in project.tasks:
        if (row := rows.get(str(task.uid))) is not None:
            links = row.iterfind("{*}PredecessorLink")
            task.waits_outside |= any(x.findtext("{*}PredecessorUID", "").strip() not in rows for x in links)


def _find_rows_in_p6_xml(project: PlannerProject, root: Element) -> None:
    known = {each.findtext("{*}ObjectId") for each in root.iterfind(".//{*}Activity")}
    waiting = {
        link.findtext("{*}SuccessorActivityObjectId", "").strip()
        for link in root.iterfind(".//{*}Relationship")
        if link.findtext("{*}PredecessorActivityObjectId") not in known
    }
    projects = root.findall("{*}Project")
    own = [each for each in projects if each.findtext("{*}ObjectId") == str(project.uid)] or projects
    activities = [activity for each in own for activity in each.iterfind("{*}Activity")]
    codes = {x.findtext("{*}ObjectId", "").strip(): x.findtext("{*}Id", "").strip() for x in activities}
    _set_keys(project, codes, waiting)


def _find_rows_in_xer(project: PlannerProject, file: XerFile) -> None:
    known = {row["task_id"] for row in file.tables["TASK"]}
    waiting = {row["task_id"] for row in file.tables["TASKPRED"] if row["pred_task_id"] not in known}
    own = [row for row in file.tables["TASK"] if row["proj_id"] == str(project.uid)]
    _set_keys(project, {row["task_id"]: row["task_code"].replace('""', '"') for row in own}, waiting)


def _set_keys(project: PlannerProject, codes: dict[str, str], waiting: set[str]) -> None:
    """Give each activity the key of its row, and mark those that are `waiting` for a row that is missing.

    P6 may give the date that other projects allow, and then that floor is all that is needed.
    """
    keys = {code: key for key, code in codes.items()}
    for task in project.tasks:
        if task.kind not in ("summary", "empty"):
            own, code = str(task.uid), task.code.strip()
            task.key = own if codes.get(own) == code else keys.get(code, own)
            task.waits_outside |= task.key in waiting and task.external_start is None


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
    tables = XerFile(text)
    tables.use_decimal_points()
    tables.fill_limits()
    stated = len(tables.tables["TASK"]), len(tables.tables["TASKPRED"])
    project = java.read(tables.text().encode(), "xer", wanted, stated)
    _find_rows_in_xer(project, tables)
    if project.currency and (currency := tables.currency()):
        project.currency["code"] = currency["curr_short_name"]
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
