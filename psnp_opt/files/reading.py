"""Problems and results from files, names and data."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from psnp_opt.base.errors import InputError, shown
from psnp_opt.base.input_warnings import collected_warnings
from psnp_opt.base.records import native
from psnp_opt.instances.catalogue import catalogue, problem_file
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.validation import check_count, warn_about_rates
from psnp_opt.problem.variant import Variant, load_variant
from psnp_opt.results.record import ResultRecord
from psnp_opt.results.timeline import timeline_of

from .activity_on_arc import from_arcs
from .documents import check_format, check_values, parse_document, read_data
from .progen_max import parse_progen_max
from .psplib import parse_patterson, parse_psplib
from .raw import RawProblem, validated
from .results import parse_result
from .schedules.options import ScheduleOptions, schedule_options
from .spreadsheet.frames import is_frame
from .spreadsheet.numbers import TableOptions
from .spreadsheet.read import read_frame, read_text_table, read_workbook, table_options
from .text import PathLike, decode, naming, read_bytes, warn

if TYPE_CHECKING:
    import pandas

__all__ = [
    "PathLike",
    "ProblemSource",
    "ResultSource",
    "Terms",
    "read_data",
    "read_problem",
    "read_result",
    "read_start",
    "ready_names",
]

ProblemSource: TypeAlias = Problem | PathLike | Mapping[str, Any]
ResultSource: TypeAlias = ResultRecord | PathLike | Mapping[str, Any]
Terms: TypeAlias = PathLike | Mapping[str, Any]

_BENCHMARKS = {".sm": parse_psplib, ".mm": parse_psplib, ".rcp": parse_patterson, ".sch": parse_progen_max}
_SCHEDULES = (".mpp", ".mpt", ".xml", ".xer", ".pmxml", ".gan")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # how .mpp, .xls and protected workbooks begin
_ENDINGS = (".json", ".toml", ".csv", ".tsv", *_BENCHMARKS)
_ONCE_PER_ACTIVITY = (r'"modes"\s*+:\s*+(\[)', r"\[\[activities\](\])", r"modes *+= *+(\[)")


def read_problem(
    source: "ProblemSource | pandas.DataFrame",
    *,
    terms: Terms | None = None,
    objectives: str | Sequence[str] | None = None,
    variant: Variant | str | None = None,
) -> Problem:
    """Read and validate a problem. Whatever is unused, rounded or approximated gives an `InputWarning`.

    Args:
        source: A file (JSON, TOML, CSV, TSV, XLSX, PSPLIB, MMLIB, Patterson, ProGen/max, MS Project,
            Primavera or GanttProject), the name of a ready problem, a problem file's data, a task table
            as a pandas frame, or a `Problem`.
        terms: A TOML or JSON file, or its data, with any top-level keys of a problem, to lay over it.
            Its `table` section says how to read a spreadsheet, and `schedule` a planner's file.
        objectives: In place of the problem's own: a list of names, or names separated by commas.
        variant: Objectives and rules as code: a `Variant`, or "FILE.py:NAME" to run that file and take one.

    Returns:
        The problem, with the terms laid over it.

    Raises:
        InputError: The input is bad. The message gives the file, the place and the cause.
    """
    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")] if objectives else None
    objectives = None if objectives is None else list(objectives)
    if isinstance(source, Problem) and terms is None and variant is None:
        if source.variant:  # the data that its code refers to may have changed, so take its hash anew
            source = source.with_terms({"limits": {}})
        return source.with_objectives(objectives) if objectives else source
    with collected_warnings() as notes:
        laid, table, schedule = read_terms(terms)
        base, laid = _base(source, laid, table, schedule, objectives)
        if variant is not None:
            base = replace(base, data={**base.data, "variant": load_variant(variant)})
        problem = validated(base, laid, objectives)
        warn_about_rates(problem, laid.file if "contract" in laid.data else base.file)
    for file in filter(None, (base.file, laid.file)):  # a report is passed on, so it shows no folder
        notes = [note.replace(f"{file}: ", f"{Path(file).name}: ") for note in notes]
    earlier = source.reading_notes if isinstance(source, Problem) else ()
    return problem.with_reading_notes(list(dict.fromkeys([*earlier, *notes])))


def read_terms(terms: Terms | None) -> tuple[RawProblem, TableOptions, ScheduleOptions]:
    """The keys to lay over a problem, and the sections `table` and `schedule`."""
    data, file = ({}, "") if terms is None else _data_of(terms, "terms")
    with naming(file or "terms"):
        options = table_options(data.pop("table", {})), schedule_options(data.pop("schedule", {}))
        return _raw(data, file), *options


def read_result(source: ResultSource, problem: ProblemSource | None = None) -> ResultRecord:
    """A result from a file or its data, ours or another program's, or from the dates in a planner's file.

    Tables and plots need its `problem`. Without one, a planner's file is its own problem.
    """
    known = None if problem is None else read_problem(problem)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _SCHEDULES:
        from .schedules.read import read_plan

        known, file = known or read_problem(source), str(source)
        with naming(file):
            source = parse_result({"solutions": [read_plan(read_bytes(source), file, known)]}, file)
    elif not isinstance(source, ResultRecord):
        data, file = _data_of(source, "a result")
        with naming(file):
            source = parse_result(data, file)
    return source if known is None else source.of(known)


def read_start(source: ResultSource, problem: Problem) -> list[Plan]:
    """The plans in a result or a planner's file, to start from.

    If they are of an earlier file of the same project, they are carried over by their dates.
    """
    if problem.baseline is None or timeline_of(problem) is None:
        return list(read_result(source, problem).solutions)
    from .schedules.read import read_earlier_plan
    from .schedules.update import plan_from_result

    file = str(source) if isinstance(source, str | os.PathLike) else ""
    with naming(file):
        if Path(file).suffix.lower() in _SCHEDULES:
            return [read_earlier_plan(read_bytes(file), file, problem)]
        result = read_result(source, problem)
        if result.timeline is None:
            return list(result.solutions)
        return [plan_from_result(each, result.timeline, problem) for each in result.solutions]


def ready_names() -> list[str]:
    """The names of the problems that come with the package: the examples, then the library's."""
    return [*example_names(), *catalogue()]


def example_names() -> list[str]:
    files = resources.files("psnp_opt.instances").iterdir()
    return sorted(each.name.removesuffix(".json") for each in files if each.name.endswith(".json"))


def library_problem(name: str) -> Problem:
    """The library's problem of this name, even if the current folder has a file of that name."""
    return read_problem(problem_file(name))


def _data_of(source: object, what: str) -> tuple[dict[str, Any], str]:
    if isinstance(source, Mapping):
        check_values(source)
        return dict(native(source)), ""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a file's path or a mapping, not {shown(source)}")
    return read_data(source), str(source)


def _raw(data: dict[str, Any], file: str) -> RawProblem:
    check_format(data)
    if "solutions" in data and "activities" not in data:
        raise InputError("this is a result, not a problem")
    data.pop("$schema", None)
    return from_arcs(data, file)


def _base(
    source: "ProblemSource | pandas.DataFrame",
    terms: RawProblem,
    table: TableOptions,
    schedule: ScheduleOptions,
    objectives: Sequence[str] | None,
) -> tuple[RawProblem, RawProblem]:
    """The problem as its source gives it, and the terms that are still to be laid over it."""
    if isinstance(source, Problem):
        outline = {"outline": source.outline} if source.outline else {}  # it may hold more than a file does
        base = RawProblem(source.to_dict() | outline)
    elif is_frame(source):
        base = read_frame(source, table, terms)
    elif not isinstance(source, str | os.PathLike):
        base = _raw(*_data_of(source, "a problem"))
    else:
        chosen = replace(terms, data={**terms.data, "objectives": objectives}) if objectives else terms
        with naming(source):
            content = _content(source)
            if _is_schedule(content, Path(source).suffix.lower()):
                from .schedules.read import read_schedule

                return read_schedule(content, str(source), schedule, table.encoding, chosen)
            base = _parsed(content, str(source), table, chosen)
    if schedule.model_fields_set:
        warn(terms.file or "terms", "the section [schedule] is not used: it is for planners' files only")
    return base, terms


def _is_schedule(content: bytes, ending: str) -> bool:
    if content.startswith(_COMPOUND_FILE):
        return ending in _SCHEDULES or b"MSProject" in content
    start = content[:100].lstrip(b"\xef\xbb\xbf").lower()
    return ending in _SCHEDULES or (
        ending not in (*_ENDINGS, ".xlsx") and start.startswith((b"<?xml", b"<project", b"ermhdr"))
    )


def _parsed(content: bytes, file: str, options: TableOptions, terms: RawProblem) -> RawProblem:
    ending = Path(file).suffix.lower()
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, file, options, terms)
    if content.startswith(_COMPOUND_FILE):
        raise InputError("this is an old (.xls) or password-protected file; save it as plain XLSX")
    if ending == ".xlsx":
        raise InputError("this is not an XLSX workbook; if it is text, give it its own ending, such as .csv")
    text = decode(content, file, options.encoding, has_names=ending not in _BENCHMARKS)
    ending = ending if ending in _ENDINGS else _ending_for(text)
    if ending in (".csv", ".tsv"):
        return read_text_table(text, file, options, terms)
    if ending in _BENCHMARKS:
        name = Path(file).stem.encode(errors="replace").decode()
        return RawProblem({"name": name, **_BENCHMARKS[ending](text)}, file)
    for pattern in _ONCE_PER_ACTIVITY:  # parsing a file far past the limit would take long
        check_count(len(re.findall(pattern, text)))
    return _raw(parse_document(text, ending), file)


def _content(path: PathLike) -> bytes:
    """The file, or else the ready problem of that name."""
    name = str(path)
    if not name:
        raise InputError("the problem's file name is empty")
    if os.path.exists(path) and not os.path.isdir(path):
        return read_bytes(path)
    if name in catalogue():
        return read_bytes(problem_file(name))
    names = ready_names()
    if name in names:
        return resources.files("psnp_opt.instances").joinpath(f"{name}.json").read_bytes()
    if not os.path.lexists(path) and Path(name).name == name:
        near = get_close_matches(name[:100].lower().removesuffix(".json"), names, n=1)
        if near or not Path(name).suffix:
            hint = f"did you mean {near[0]!r}?" if near else "`psnp-opt instances` lists those"
            raise InputError(f"no such file or ready problem; {hint}")
    return read_bytes(path)


def _ending_for(text: str) -> str:
    """The format of a file whose name does not tell."""
    start = text[:5000].lstrip()
    if start.startswith("{"):
        return ".json"
    if re.search(r"(?i)jobs\s*\(incl", start):
        return ".mm"
    if re.match(r"\d[\d\s]*\[ *-?\d", start):
        return ".sch"
    if re.fullmatch(r"[\d\s]*", start):
        return ".rcp"
    return ".toml" if re.search(r"(?m)^ *(\[\[?[\w.]+\]|\w+ *=)", start) else ".csv"
