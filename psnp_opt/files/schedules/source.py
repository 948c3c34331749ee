"""The planner's file that a problem was read from, kept so that a plan can be written back into it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from psnp_opt.base.errors import shown
from psnp_opt.problem.outline import Origin
from psnp_opt.problem.problem import Problem

from .model import PlannerProject

# The activity and the measure that carry the actual balance. They stand for no task of the file.
ACTUAL_BALANCE = "actual-balance"


@dataclass(frozen=True, eq=False)
class SourceFile(Origin):
    path: str
    content: bytes = field(repr=False)
    encoding: str | None  # as the terms name it
    project: PlannerProject = field(repr=False)
    durations: Mapping[str, int] = field(repr=False)  # by activity, in periods, before any terms

    def other_reading(self) -> str:
        return (
            "; release 1.0 read planners' files otherwise, on one calendar, so for a result of that release "
            'give [schedule] reading = "1.0" in the terms'
        )

    def is_at(self, path: str | os.PathLike[str]) -> bool:
        """Whether `path` is this file, by whatever name."""
        try:
            return os.path.samefile(self.path, path)
        except OSError:
            return False

    def misfit(self, problem: Problem) -> str | None:
        """Why a plan of `problem` may be more than new dates for the file's tasks, if it may."""
        for activity in problem.activities:
            name = shown(activity.id)
            if activity.id == ACTUAL_BALANCE:
                continue
            if activity.id not in self.durations:
                return f"the terms add the activity {name}"
            if {mode.duration for mode in activity.modes} != {self.durations[activity.id]}:
                return f"the terms give {name} another duration"
            if activity.preemptive or activity.optional:
                return f"the terms let {name} be interrupted or left out"
        return None


def source_of(problem: Problem) -> SourceFile | None:
    origin = problem.outline.origin if problem.outline else None
    return origin if isinstance(origin, SourceFile) else None
