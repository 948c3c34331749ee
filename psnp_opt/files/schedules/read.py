"""A problem, or a plan of a known problem, from a planner's file."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.outline import Outline
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from ..raw import RawProblem
from ..text import warn
from .export import SHARES
from .model import PlannerProject
from .network import Approximations
from .options import ScheduleOptions
from .parse import parse_project
from .source import SourceFile, source_of
from .stored_plan import stored_schedule
from .translate import translate
from .update import plan_from_file, with_actual_balance, with_status_date
from .working_time import WorkingTime


def read_schedule(
    content: bytes, file: str, options: ScheduleOptions, encoding: str | None, terms: RawProblem
) -> tuple[RawProblem, RawProblem]:
    """The problem in a planner's file, and the terms that are still to be laid over it."""
    project = parse_project(content, file, options.project, encoding)
    project.name = project.name or Path(file).stem.encode(errors="replace").decode()
    try:
        options = with_status_date(options, project)
        data, rest = translate(project, options, terms.data)
    except InputError as error:
        if error.path[:1] in (("calendar",), ("schedule",)):
            raise error.in_file(terms.file or "terms") from None
        raise
    for message in project.warnings:
        warn(file, message)
    if not terms.data and any("cost" in each["modes"][0] for each in data["activities"]):
        cause = "the file has costs, but no contract, so its own objective is makespan"
        warn(file, f"{cause}; `psnp-opt convert PROBLEM --template terms.toml` writes terms to fill in")
    durations = {each["id"]: each["modes"][0]["duration"] for each in data["activities"]}
    source = SourceFile(os.path.abspath(file), content, encoding, project, durations)
    data["outline"] = Outline.from_dict(data["outline"]).read_from(source)
    base, terms = RawProblem(data, file), replace(terms, data=rest)
    if options.actual_balance is not None and options.status_date:
        day = datetime.combine(options.status_date, time())
        terms = with_actual_balance(base, terms, options.actual_balance, day)
    return base, terms


def read_plan(content: bytes, file: str, problem: Problem) -> dict[str, Any]:
    """The dates in a planner's file as a solution of `problem`, in a result file's keys."""
    noted = Approximations()
    solution = _solution(_project_like(problem, content, file), problem, noted)
    for message in noted.messages():
        warn(file, message)
    return solution


def read_earlier_plan(content: bytes, file: str, problem: Problem) -> Plan:
    """The dates in a planner's file as a plan to start from. It may be an earlier file of the project."""
    project = _project_like(problem, content, file)
    with suppress(InputError):
        plan = Plan.from_dict(_solution(project, problem, Approximations()))
        if evaluate(problem, plan).valid:
            return plan
    return plan_from_file(project, problem)


def _solution(project: PlannerProject, problem: Problem, noted: Approximations) -> dict[str, Any]:
    solution: dict[str, Any] = {"schedule": stored_schedule(project, problem, noted)}
    if project.notes.startswith(SHARES):
        with suppress(ValueError):  # the check then reports that the shares are missing
            solution["shares"] = json.loads(project.notes.removeprefix(SHARES))
    return solution


def _project_like(problem: Problem, content: bytes, file: str) -> PlannerProject:
    """The project in a file that `problem` stands for: the one with its id or name, or the only one."""
    WorkingTime.of(problem)
    source = source_of(problem)
    wanted = source.project.short_name if source else problem.name
    return parse_project(content, file, wanted or None, source.encoding if source else None)
