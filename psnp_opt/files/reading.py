"""Problems and results from files."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from psnp_opt.core.errors import InputError
from psnp_opt.core.problem import Problem
from psnp_opt.core.result import Result

PathLike: TypeAlias = str | os.PathLike[str]
ProblemSource: TypeAlias = Problem | PathLike | Mapping[str, Any]
ResultSource: TypeAlias = Result | PathLike | Mapping[str, Any]
Terms: TypeAlias = PathLike | Mapping[str, Any]


def read_data(path: PathLike) -> dict[str, Any]:
    """The table of keys and values in a JSON or TOML file."""
    return dict(json.loads(Path(path).read_text()))


def read_problem(
    source: ProblemSource, *, terms: Terms | None = None, objectives: str | Sequence[str] | None = None
) -> Problem:
    """A problem from a file, a ready problem's name or its data, with `terms` and `objectives` laid over it."""
    if not isinstance(source, Problem):
        try:
            source = Problem.from_dict(source if isinstance(source, Mapping) else read_data(source))
        except InputError as error:
            raise error.in_file("" if isinstance(source, Mapping) else source) from None
    if terms is not None:
        source = source.with_terms(terms if isinstance(terms, Mapping) else read_data(terms))
    return source.with_objectives(objectives) if objectives else source


def read_result(source: ResultSource, problem: ProblemSource | None = None) -> Result:
    """A result from a file or its data. Tables and plots need its `problem`."""
    if not isinstance(source, Result):
        source = Result.from_dict(source if isinstance(source, Mapping) else read_data(source))
    return source if problem is None else source.of(read_problem(problem))
