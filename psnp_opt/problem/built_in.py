"""The built-in objectives: one definition each.

Cash is described by `flows.py`. Any other objective is a sum of charges, or of what is hired. The engines,
the bounds and the heuristics read the charges and do not know the objective's name. The evaluator and the
MILP state each objective again on their own, since their agreement is the evidence that it is right.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from .charges import Charge, Curve
from .contract import Contract
from .measures import Measure
from .plan import Plan
from .project import Activity, Resource


class Valued(Protocol):
    """What the objectives need to know of a problem."""

    @property
    def resources(self) -> Sequence[Resource]: ...
    @property
    def activities(self) -> Sequence[Activity]: ...
    @property
    def contract(self) -> Contract: ...
    @property
    def weights(self) -> Mapping[str, float]: ...
    @property
    def measures(self) -> Mapping[str, Measure]: ...
    @property
    def baseline(self) -> Plan | None: ...
    @property
    def has_cash(self) -> bool: ...
    @property
    def cash_scale(self) -> float: ...


@dataclass(frozen=True)
class Need:
    """Something that a problem must state before an objective has a meaning."""

    what: str
    is_met: Callable[[Valued], bool]


@dataclass(frozen=True)
class Definition:
    """A built-in objective.

    Attributes:
        needs: What the problem must state.
        maximised: Its sense.
        charges: Gives its cost by activity, mode and time.
        fields: The features of the fields that only those charges read.
        hiring: Whether it is the cost of all that is hired.
        cash: Whether it is a value of the cash flows.
        payable: Whether `contract.in_cash` may name it, so that each charge is paid at its own time.
    """

    needs: Need | None = None
    maximised: bool = False
    charges: Callable[[Valued], Iterable[Charge]] | None = None
    fields: tuple[str, ...] = ()
    hiring: bool = False
    cash: bool = False
    payable: bool = False


def _makespan(_: Valued) -> Iterator[Charge]:
    yield Charge("end", Curve.distance(0, late=1.0))


def _delay_penalty(problem: Valued) -> Iterator[Charge]:
    due, penalty = problem.contract.due, problem.contract.late_penalty
    if due is not None and penalty is not None:
        yield Charge("end", Curve.distance(due, late=penalty))


def _tardiness(problem: Valued) -> Iterator[Charge]:
    for i, activity in enumerate(problem.activities):
        if activity.due is not None:
            yield Charge("finish", Curve.distance(activity.due, late=activity.weight), i)


def _earliness(problem: Valued) -> Iterator[Charge]:
    for i, activity in enumerate(problem.activities):
        if activity.due is not None:
            yield Charge("finish", Curve.distance(activity.due, early=activity.earliness_weight), i)


def _deviation(problem: Valued) -> Iterator[Charge]:
    planned = problem.baseline.schedule if problem.baseline else {}
    for i, activity in enumerate(problem.activities):
        if activity.id in planned:
            yield Charge("start", Curve.distance(planned[activity.id].start, early=1.0, late=1.0), i)


def _moves(problem: Valued) -> Iterator[Charge]:
    planned, one = problem.baseline.schedule if problem.baseline else {}, Curve.constant(1.0)
    for i, activity in enumerate(problem.activities):
        before = planned.get(activity.id)
        for m in range(len(activity.modes)):
            if before is not None and before.mode == m + 1:
                yield Charge("start", Curve.one_except_at(before.start), i, m)
            else:
                yield Charge("start", one, i, m)
        if before is not None and activity.optional:
            yield Charge("absence", one, i)


_CASH = Need("cash: an income, a cost or a payment", lambda problem: problem.has_cash)
_HOLDING_RATE = Need(
    "contract.holding_rate", lambda problem: "holding_rate" in problem.contract.model_fields_set
)
_DUE_TIMES = Need(
    "a 'due' time on at least one activity",
    lambda problem: any(activity.due is not None for activity in problem.activities),
)
_PENALTY = Need(
    "contract.due and contract.late_penalty",
    lambda problem: problem.contract.due is not None and problem.contract.late_penalty is not None,
)
_HIRE_COSTS = Need(
    "a resource with a 'hire_cost'",
    lambda problem: any("hire_cost" in each.model_fields_set for each in problem.resources),
)
_WEIGHTS = Need("'weights', at least one of them above 0", lambda problem: any(problem.weights.values()))
_BASELINE = Need("a 'baseline' to compare with", lambda problem: problem.baseline is not None)

DEFINITIONS: dict[str, Definition] = {
    "npv": Definition(maximised=True, cash=True),
    "gross-npv": Definition(maximised=True, cash=True),
    "holding-cost": Definition(_HOLDING_RATE, cash=True),
    "client-npv": Definition(maximised=True, cash=True),
    "client-saving": Definition(maximised=True, cash=True),
    "tardiness": Definition(_DUE_TIMES, charges=_tardiness, payable=True),
    "makespan": Definition(charges=_makespan),
    "delay-penalty": Definition(_PENALTY, charges=_delay_penalty),
    "hire-cost": Definition(_HIRE_COSTS, hiring=True),
    "peak-debt": Definition(cash=True),
    "weighted-sum": Definition(_WEIGHTS),
    "peak-exposure": Definition(cash=True),
    "moves": Definition(_BASELINE, charges=_moves),
    "deviation": Definition(_BASELINE, charges=_deviation),
    "earliness": Definition(
        _DUE_TIMES, charges=_earliness, fields=("activities.earliness_weight",), payable=True
    ),
}


def missing_terms(problem: Valued, name: str) -> str:
    """What `problem` lacks for the objective `name`; empty if nothing."""
    if name not in DEFINITIONS:
        return ""
    definition = DEFINITIONS[name]
    needs = (_CASH if definition.cash else None, definition.needs)
    return next((need.what for need in needs if need and not need.is_met(problem)), "")


def uses_baseline(name: str) -> bool:
    """Whether the value of the objective `name` depends on the baseline."""
    return name in DEFINITIONS and DEFINITIONS[name].needs is _BASELINE
