"""A problem's stored truth, as its file holds it. docs/reference/library.md describes the format."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError

from psnp_opt.base.atomic import write_text
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import FrozenDict, Record, plain
from psnp_opt.evaluation.evaluator import value
from psnp_opt.files.text import read_bytes
from psnp_opt.instances.catalogue import truth_folder
from psnp_opt.problem.plan import Assignment, Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.questions import Status

Corners = tuple[tuple[float | None, ...], ...]


class StoredPlan(Record):
    """A plan, with an item for each activity in the order of the problem's file.

    An interrupted activity has, in place of its start, the times at which it starts and stops in turn.
    An activity that is left out has None for both its mode and its start.
    """

    values: tuple[float, ...]
    modes: tuple[int | None, ...]
    starts: tuple[int | tuple[int, ...] | None, ...]
    shares: Mapping[str, int] | None = None
    proven: bool = False

    @classmethod
    def of(cls, problem: Problem, plan: Plan, values: Iterable[float], proven: bool = False) -> Self:
        done = [plan.schedule.get(activity.id) for activity in problem.activities]
        return cls(
            values=tuple(values),
            modes=tuple(each.mode if each else None for each in done),
            starts=tuple(_times(each) if each else None for each in done),
            shares=plan.shares,
            proven=proven,
        )

    def solution(self, problem: Problem, objectives: Iterable[str] | None = None) -> Solution:
        """The plan, with its stored values under the names `objectives`, by default the problem's."""
        schedule = {
            activity.id: _assignment(mode, start, activity.modes[mode - 1].duration)
            for activity, mode, start in zip(problem.activities, self.modes, self.starts, strict=True)
            if mode is not None and start is not None
        }
        names = problem.objectives if objectives is None else objectives
        return Solution.model_construct(
            schedule=FrozenDict(schedule),
            shares=self.shares and FrozenDict(self.shares),
            values=FrozenDict(zip(names, self.values, strict=False)),
            proven=self.proven,
        )


def _times(assignment: Assignment) -> int | tuple[int, ...]:
    if len(assignment.segments) > 1:
        return tuple(chain(*assignment.segments))
    return assignment.start


@lru_cache(maxsize=1 << 14)  # the plans of a front have most of their assignments in common
def _assignment(mode: int, start: int | tuple[int, ...], duration: int) -> Assignment:
    times = (start, start + duration) if isinstance(start, int) else start
    return Assignment(mode=mode, segments=tuple(zip(times[::2], times[1::2], strict=True)))


class StoredResult(Record):
    """The best plans and the bound set of an optimum or a front."""

    status: Status = "unknown"
    bound_source: str = ""
    plans: tuple[StoredPlan, ...] = ()
    bound_set: Corners | None = None

    @classmethod
    def of(cls, result: Result) -> Self:
        plans = tuple(
            StoredPlan.of(result.problem, each, point, each.proven)
            for each, point in zip(result.solutions, result.points, strict=True)
        )
        return cls(
            status=result.status, bound_source=result.bound_source, plans=plans, bound_set=result.bound_set
        )

    def result(self, problem: Problem) -> Result:
        return Result.model_construct(
            status=self.status,
            objectives=problem.objectives,
            bound_source=self.bound_source,
            solutions=tuple(_with_parts(each.solution(problem), problem) for each in self.plans),
            bound_set=self.bound_set,
            limits=problem.limits or None,
            weights=problem.weights or None,
            fingerprint=problem.fingerprint,
        ).of(problem)


def _with_parts(solution: Solution, problem: Problem) -> Solution:
    """A result gives the parts of a weighted sum too. They are not stored."""
    if "weighted-sum" not in problem.objectives:
        return solution
    parts = {name: value(problem, solution, name) for name in problem.weights}
    return solution.model_copy(update={"values": FrozenDict({**solution.values, **parts})})


class StoredCurve(Record):
    """The time-cost curve, from which the envelope follows. A plan's one value is its cost."""

    proved: bool = False
    plans: tuple[StoredPlan, ...] = ()
    bounds: Mapping[int, float] | None = None  # on the cost, for each makespan that is not ruled out


class StoredSplit(Record):
    """The most equitable deal known, and the contractor's ideal that its Z is measured against."""

    proved: bool = False
    best_response: bool = False  # whether the deal's schedule is proved to be the contractor's best response
    deal: StoredPlan | None = None
    ideal: StoredResult = Field(default_factory=StoredResult)


class Effort(Record):
    """The core-seconds that a truth has had."""

    runs: int = 0
    search: float = 0.0
    cross_check: float = 0.0


class StoredTruth(Record):
    """All that is known of one problem. The family's own question is the `split`, `curve` or `front`."""

    format: Literal[1] = 1
    name: str
    fingerprint: str
    confirmed_by: str | None = None
    effort: Effort = Field(default_factory=Effort)
    versions: Mapping[str, str] = Field(default_factory=dict)  # of the last run
    split: StoredSplit | None = None
    curve: StoredCurve | None = None
    front: StoredResult = Field(default_factory=StoredResult)
    second_bound_set: Corners | None = None  # what an unfinished cross-check has proved

    @property
    def proved(self) -> bool:
        own = self.split or self.curve
        return own.proved if own else self.front.status == "optimal"

    def save(self, folder: Path) -> None:
        data = {"format": self.format, **plain(self.model_dump(exclude_defaults=True))}
        write_text(folder / f"{self.name}.json", json.dumps(data, separators=(",", ":")) + "\n")


def read_truth(name: str, folder: Path | None = None) -> StoredTruth | None:
    """The truth of the problem `name` in `folder`, by default the library's own; None if it has none."""
    file = (folder or truth_folder()) / f"{name}.json"
    if not file.exists():
        return None
    try:
        return StoredTruth.model_validate_json(read_bytes(file))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"this is no stored truth: {fault['msg']}", place, str(file)) from None
