"""The result of a run, as its file holds it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.base.records import Frozen, FrozenDict, Real, Record, plain
from psnp_opt.evaluation.baseline import BaselineComparison
from psnp_opt.problem.features import FORMAT_2
from psnp_opt.problem.objectives import OBJECTIVES, NameWithSense, OwnObjective, Resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import risk_measure

from .deal import Bargain, Deal, Equitable, Segment
from .effort import SolverEffort
from .questions import Conflict, EpsilonRow, Fixings, Payoff, Status, Values, VariantRecord
from .risk import RiskEstimates
from .timeline import Timeline

_FORMAT_2_KEYS = frozenset(
    {
        "limits",
        "weights",
        "lexicographic",
        "fixings",
        "epsilons",
        "payoff",
        "conflict",
        "own_objectives",
        "baseline",
    }
)

Senses = Annotated[Mapping[str, Literal["min", "max"]], Frozen]


def _with_sense(name: str, own_objectives: Senses | None, measures: Senses | None) -> str:
    """The name of an objective in the form that `sign` accepts."""
    if own_objectives and name in own_objectives:
        return OwnObjective(name, own_objectives[name] == "max", Resolution(1e-9, on_grid=False))
    if measures and name in measures:
        return NameWithSense(name, measures[name] == "max")
    risk = risk_measure(name)
    if (risk.of if risk else name) not in OBJECTIVES:
        raise InputError(unknown("objective", name, [*OBJECTIVES, *(measures or ())]))
    return name


def _objective_name(name: Any, as_text: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
    if isinstance(name, NameWithSense):
        return name
    return _with_sense(as_text(name), info.data.get("own_objectives"), info.data.get("measures"))


class HistoryEntry(Record):
    """A moment at which the run found a plan that nothing before it matched."""

    seconds: Real
    evaluations: int
    values: tuple[Real, ...]


class ResultRecord(Record):
    """What a run found and what it proved. A result from another program needs only `solutions`."""

    format: Literal[1, 2, 3] = 1
    status: Status = "unknown"
    own_objectives: Senses | None = Field(
        default=None, description="The sense of each objective that the user added to a formulation."
    )
    measures: Senses | None = Field(default=None, description="The sense of each measure that is named here.")
    objectives: tuple[Annotated[str, WrapValidator(_objective_name)], ...] = ()
    bound: Real | None = Field(default=None, description="No plan is better than this (one objective).")
    gap: Real | None = Field(default=None, description="|bound - value| / |bound| (one objective).")
    bound_source: str = ""
    confirmed_by: str | None = Field(default=None, description="The second engine that proved the same.")
    reason: str = Field(default="", description="Why the problem is infeasible, in words.")
    stopped: Literal["time-limit", "interrupt", "failure"] | None = Field(
        default=None, description="What cut the run short."
    )
    notes: tuple[str, ...] = ()
    solutions: tuple[Solution, ...] = Field(default=(), fail_fast=True)
    bound_set: tuple[tuple[Real | None, ...], ...] | None = Field(
        default=None, description="Every plan is no better than one of these points; null is unbounded."
    )
    restricted: bool = Field(
        default=False, description="The proofs hold only under constraints that the user added."
    )
    variant: VariantRecord | None = None
    added_constraints: bool | None = Field(
        default=None, description="The result is of a formulation, to which the user may have added rules."
    )
    default_deadline: int | None = Field(
        default=None, description="The problem has no deadline, and this default may have decided the result."
    )
    limits: Values | None = Field(default=None, description="The limits that every plan had to meet.")
    weights: Values | None = Field(default=None, description="Those of the objective weighted-sum.")
    lexicographic: bool | None = Field(
        default=None, description="The objectives were optimised in their order."
    )
    fixings: Fixings | None = None
    epsilons: tuple[EpsilonRow, ...] | None = None
    payoff: Payoff | None = None
    conflict: Conflict | None = None
    baseline: BaselineComparison | None = None
    timeline: Timeline | None = Field(
        default=None, description="What the periods mean in dates, for a problem from a planner's file."
    )
    risk: RiskEstimates | None = None
    rule: str | None = Field(
        default=None, description="The rule of a negotiation, which `status` then speaks of."
    )
    envelope: tuple[Segment, ...] | None = Field(default=None, description="The best divisible deals found.")
    envelope_plans: tuple[Plan, ...] | None = Field(default=None, description="A plan for each segment.")
    outer_envelope: tuple[Segment, ...] | None = Field(
        default=None, description="No deal lies above it. Absent when `envelope` is proved."
    )
    equitable: Equitable | None = None
    bargain: Bargain | None = None
    deal: Deal | None = None
    method: str = ""
    preset: str = "default"
    settings: Annotated[Mapping[str, Any], Frozen] = Field(default_factory=FrozenDict)
    seed: int | None = None
    workers: int | None = None
    seconds: Real | None = None
    evaluations: int | None = None
    effort: Annotated[Mapping[str, SolverEffort], Frozen] | None = Field(
        default=None, description="By solver, the size of its models and the effort of its search."
    )
    history: tuple[HistoryEntry, ...] = ()
    versions: Annotated[Mapping[str, str], Frozen] = Field(default_factory=FrozenDict)
    fingerprint: str = ""

    _problem: Problem | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _senses_of_measures(cls, data: Any) -> Any:
        """A problem's measures carry their senses in their names. A file must hold them as data."""
        if not isinstance(data, Mapping) or data.get("measures"):
            return data
        parts = [data.get(key) for key in ("objectives", "limits", "weights")]
        names = [name for part in parts if isinstance(part, Mapping | list | tuple) for name in part]
        senses = {
            str(name): "max" if name.maximised else "min" for name in names if type(name) is NameWithSense
        }
        return {**data, "measures": senses} if senses else data

    def sign(self, objective: str) -> int:
        """1 if this objective of the result is minimised, and −1 if it is maximised."""
        return sign(_with_sense(objective, self.own_objectives, self.measures))

    @property
    def problem(self) -> Problem:
        """The problem that this result answers."""
        if self._problem is None:
            raise InputError("this result does not know its problem; use read_result(path, problem)")
        return self._problem

    def of(self, problem: Problem) -> Self:
        """A copy that knows its problem, as tables and plots need."""
        copy = self.model_copy()
        copy._problem = problem
        return copy

    @property
    def best(self) -> Solution:
        """The first solution: the best one, or on a front the best by the first objective."""
        if not self.solutions:
            raise LookupError(f"there is no plan: the status is {self.status!r}")
        return self.solutions[0]

    @property
    def points(self) -> list[tuple[float, ...]]:
        """Each solution's values, in the order of `objectives`."""
        return [tuple(each.values[name] for name in self.objectives) for each in self.solutions]

    def to_dict(self) -> dict[str, Any]:
        """The result as its JSON file holds it."""
        data: dict[str, Any] = plain(self.model_dump(by_alias=True, exclude_none=True))
        if data.keys() & _FORMAT_2_KEYS or "peak-debt" in self.objectives:
            data["format"] = max(2, self.format)
        named = {*self.objectives, *(self.limits or ()), *(self.weights or ())} - set(
            self.own_objectives or ()
        )
        if any(f"objective={name}" not in FORMAT_2 for name in named):
            data["format"] = 3
        return {key: data[key] for key in ("format", "status", "objectives")} | {"bound": None} | data

    def __repr__(self) -> str:
        found = dict(self.best.values) if len(self.solutions) == 1 else f"{len(self.solutions)} solutions"
        return f"<Result {self.status}: {found}>"

    __str__ = __repr__
