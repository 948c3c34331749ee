"""A problem, or a plan of a known problem, from a planner's file."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.problem import Problem

from ..raw import RawProblem
from ..text import warn
from .network import Approximations
from .options import ScheduleOptions
from .parse import parse_project
from .translate import translate
from .working_time import WorkingTime
from .write import SHARES


def read_schedule(
    content: bytes, file: str, options: ScheduleOptions, encoding: str | None, terms: RawProblem
) -> tuple[RawProblem, RawProblem]:
    """The problem in a planner's file, and the terms that are still to be laid over it."""
    project = parse_project(content, file, options.project, encoding)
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
    project = parse_project(content, file, problem.name or None, None)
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
