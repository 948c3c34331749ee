"""`convert`: any readable problem to JSON, TOML or a workbook, without loss."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from psnp_opt.base.atomic import check_writable, write_text
from psnp_opt.base.errors import InputError
from psnp_opt.problem.problem import Problem

from .documents import toml_text
from .reading import PathLike, ProblemSource, Terms, read_problem, read_terms
from .text import naming


def convert(
    source: ProblemSource | None,
    out: PathLike,
    *,
    terms: Terms | None = None,
    objectives: str | Sequence[str] | None = None,
    template: bool = False,
) -> Problem:
    """Write a problem as JSON, TOML or XLSX, so that `read_problem(out)` gives the same problem.

    Args:
        source: The problem, in any form that `read_problem` takes. `None` writes a workbook to fill in.
        out: The file to write. Its ending gives the format.
        terms: Laid over the problem first.
        objectives: In place of the problem's own.
        template: Write a TOML terms file to fill in for `source`, a planner's file, in place of the problem.

    Returns:
        The problem that was read, or the example in the template workbook.

    Raises:
        InputError: The input is bad, or `out` cannot be written.
    """
    check_problem_out(out)
    if (template or source is None) and os.path.exists(out):
        raise InputError("this file exists, and may hold your work; choose another name", file=str(out))
    if source is None:
        if terms is not None or objectives or Path(out).suffix.lower() != ".xlsx":
            raise InputError("the template is an .xlsx file, and takes no terms or objectives", file=str(out))
        from .spreadsheet.workbooks import write_template

        return write_template(out)
    if template:
        return _write_terms_template(source, out, terms)
    for each in (source, terms):
        if isinstance(each, str | os.PathLike) and os.path.realpath(each) == os.path.realpath(out):
            raise InputError("this would overwrite the input; choose another name", file=str(out))
    problem = read_problem(source, terms=terms, objectives=objectives)
    write_problem(problem, out)
    return problem


def _write_terms_template(source: ProblemSource, out: PathLike, terms: Terms | None) -> Problem:
    from .schedules.template import terms_template

    if Path(out).suffix.lower() != ".toml":
        raise InputError("terms to fill in are written as TOML, so the name must end in .toml", file=str(out))
    problem = read_problem(source, terms=terms, objectives="makespan")
    if problem.calendar is None or problem.baseline is None:
        raise InputError(
            "terms to fill in are written for an MS Project, Primavera or GanttProject file only"
        )
    write_text(out, terms_template(problem, read_terms(terms)[2]))
    return problem


def check_problem_out(path: PathLike) -> None:
    """Refuse, before any work, a path that `write_problem` cannot write."""
    if Path(path).suffix.lower() not in (".json", ".toml", ".xlsx"):
        raise InputError(
            "a problem is written as .json, .toml or .xlsx; use one of these endings", file=str(path)
        )
    check_writable(path)


def write_problem(problem: Problem, path: PathLike) -> None:
    """Write `problem` atomically, in the format that the ending of `path` names."""
    check_problem_out(path)
    if problem.variant:
        raise InputError(
            "it is code, which no file can hold; convert the problem without it", problem.variant.place()
        )
    ending = Path(path).suffix.lower()
    if ending == ".xlsx":
        from .spreadsheet.workbooks import write_workbook

        with naming(path):
            write_workbook(problem, path)
    else:
        write_text(path, problem_json(problem) if ending == ".json" else toml_text(problem.to_dict()))


def problem_json(problem: Problem) -> str:
    """The text of a problem file, with a line for each resource, activity, link and event."""

    def lines(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(lines, value)) + "\n ]"
        return json.dumps(value, ensure_ascii=False)

    return (
        "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in problem.to_dict().items()) + "\n}\n"
    )
