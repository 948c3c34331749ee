"""Problems and results from files, names and data."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

from psnp_opt.core.errors import InputError, shown
from psnp_opt.core.problem import Problem
from psnp_opt.core.result import Result
from psnp_opt.core.validation import check_count

from .activity_on_arc import from_arcs
from .documents import check_format, check_values, parse_document, read_data
from .psplib import parse_patterson, parse_psplib
from .raw import RawProblem, validated
from .results import parse_result
from .spreadsheet.numbers import TableOptions
from .spreadsheet.read import read_text_table, read_workbook, table_options
from .text import PathLike, decode, naming, read_bytes

__all__ = [
    "PathLike",
    "ProblemSource",
    "ResultSource",
    "Terms",
    "read_data",
    "read_problem",
    "read_result",
    "ready_names",
]

ProblemSource: TypeAlias = Problem | PathLike | Mapping[str, Any]
ResultSource: TypeAlias = Result | PathLike | Mapping[str, Any]
Terms: TypeAlias = PathLike | Mapping[str, Any]

_BENCHMARKS = (".sm", ".mm", ".rcp")
_ENDINGS = (".json", ".toml", ".csv", ".tsv", *_BENCHMARKS)
_ONCE_PER_ACTIVITY = (r'"modes"\s*+:\s*+(\[)', r"\[\[activities\](\])", r"modes *+= *+(\[)")


def read_problem(
    source: ProblemSource, *, terms: Terms | None = None, objectives: str | Sequence[str] | None = None
) -> Problem:
    """A validated problem. Bad input raises `InputError`; what is unused or rounded gives an `InputWarning`.

    Args:
        source: A file (JSON, TOML, CSV, TSV, XLSX, PSPLIB, MMLIB or Patterson), the name of a ready
            problem, a problem file's data, or a `Problem`.
        terms: A TOML or JSON file, or its data, with any top-level keys of a problem, to lay over it.
            Its `table` section says how to read a spreadsheet.
        objectives: In place of the problem's own: a list of names, or names separated by commas.
    """
    if isinstance(objectives, str):
        objectives = [name.strip() for name in objectives.split(",")] if objectives else None
    if isinstance(source, Problem) and terms is None:
        return source.with_objectives(objectives) if objectives else source
    data, file = ({}, "") if terms is None else _data_of(terms, "terms")
    with naming(file or "terms"):
        options = table_options(data.pop("table", {}))
        laid = _draft(data, file)
    chosen = replace(laid, data={**laid.data, "objectives": objectives}) if objectives else laid
    return validated(_base(source, options, chosen), laid, objectives)


def read_result(source: ResultSource, problem: ProblemSource | None = None) -> Result:
    """A result from a file or its data, ours or another program's. Tables and plots need its `problem`."""
    if not isinstance(source, Result):
        data, file = _data_of(source, "a result")
        with naming(file):
            source = parse_result(data, file)
    return source if problem is None else source.of(read_problem(problem))


def ready_names() -> list[str]:
    """The names of the problems that come with the package."""
    files = resources.files("psnp_opt.instances").iterdir()
    return sorted(each.name.removesuffix(".json") for each in files if each.name.endswith(".json"))


def _data_of(source: object, what: str) -> tuple[dict[str, Any], str]:
    if isinstance(source, Mapping):
        check_values(source)
        return dict(source), ""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a file's path or a mapping, not {shown(source)}")
    return read_data(source), str(source)


def _draft(data: dict[str, Any], file: str) -> RawProblem:
    check_format(data)
    if "solutions" in data and "activities" not in data:
        raise InputError("this is a result, not a problem")
    data.pop("$schema", None)
    return from_arcs(data, file)


def _base(source: ProblemSource, options: TableOptions, terms: RawProblem) -> RawProblem:
    if isinstance(source, Problem):
        return RawProblem(source.to_dict())
    if not isinstance(source, str | os.PathLike):
        return _draft(*_data_of(source, "a problem"))
    file = str(source)
    with naming(file):
        content, ending = _content(source), Path(source).suffix.lower()
        if content.startswith(b"PK\x03\x04"):
            return read_workbook(content, file, options, terms)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old (.xls, .mpp) or password-protected file; save it as plain XLSX")
        if ending == ".xlsx":
            raise InputError(
                "this is not an XLSX workbook; if it is text, give it its own ending, such as .csv"
            )
        text = decode(content, file, options.encoding, has_names=ending not in _BENCHMARKS)
        del content
        ending = ending if ending in _ENDINGS else _ending_for(text)
        if ending in (".csv", ".tsv"):
            return read_text_table(text, file, options, terms)
        if ending in _BENCHMARKS:
            data = parse_patterson(text) if ending == ".rcp" else parse_psplib(text)
            return RawProblem({"name": Path(source).stem.encode(errors="replace").decode(), **data}, file)
        for pattern in _ONCE_PER_ACTIVITY:  # parsing a file far past the limit would take long
            check_count(len(re.findall(pattern, text)))
        return _draft(parse_document(text, ending), file)


def _content(path: PathLike) -> bytes:
    """The file, or else the ready problem of that name."""
    name = str(path)
    if not name:
        raise InputError("the problem's file name is empty")
    if os.path.exists(path) and not os.path.isdir(path):
        return read_bytes(path)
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
    if re.fullmatch(r"[\d\s]*", start):
        return ".rcp"
    return ".toml" if re.search(r"(?m)^ *(\[\[?[\w.]+\]|\w+ *=)", start) else ".csv"
