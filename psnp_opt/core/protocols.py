"""What the drivers ask of an exact engine.

An engine never says "optimal" or "infeasible". It gives a plan and a bound; a proof is the
evaluator's value of the plan meeting that bound. Everything here is in losses (see `objectives`).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from .clock import Clock
from .plan import Plan
from .problem import Problem


@dataclass(frozen=True)
class Subproblem:
    """Minimise the loss of `objective` over the plans that meet every restriction given.

    All objectives named are among those of the engine's problem.
    """

    objective: str
    epsilons: Mapping[str, float] = field(default_factory=dict)  # loss ≤ limit; on `objective`, a cut-off
    makespan_range: tuple[int, int] | None = None  # first ≤ the project's end ≤ last
    shares: Mapping[str, int] | None = None  # this very split of negotiated payments
    hints: Sequence[Plan] = ()  # feasible plans, best first, that may lie outside the restrictions
    on_plan: Callable[[Plan], object] | None = None  # called, from any thread, with plans as they are found
    on_bound: Callable[[float], object] | None = None  # likewise with bounds, as in `SubproblemResult.bound`


@dataclass(frozen=True)
class SubproblemResult:
    """The best plan found, and a lower bound on the loss of every plan that the query allows.

    The bound holds for the evaluator's values, whatever the solver rounded and however it ended:
    it is infinite when no such plan exists, and minus infinity when nothing is known. A search
    that ran to its end leaves a bound within `Resolution.solver_tolerance` of its plan's loss. The plan may
    pass a limit by that slack at most.
    """

    plan: Plan | None = None
    bound: float = -math.inf


class Backend(Protocol):
    """An exact solver for one problem. It may keep what it learns from one query to the next."""

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem`. Return within a second of `clock` expiring, model building included."""
        ...


@runtime_checkable
class Formulation(Backend, Protocol):
    """A whole Pyomo or CP-SAT model of a problem. Add constraints to `model`, then `solve` or `front` it."""

    @property
    def problem(self) -> Problem: ...

    @property
    def model(self) -> Any:
        """The Pyomo `ConcreteModel` or the CP-SAT `CpModel`."""

    @property
    def start(self) -> Any:
        """By activity id, its start."""

    @property
    def finish(self) -> Any:
        """By activity id, its finish."""

    @property
    def mode(self) -> Any:
        """By activity id and mode number, from 1: whether that mode is chosen."""

    @property
    def end(self) -> Any:
        """The project's end."""

    @property
    def shares(self) -> Any:
        """By event, the negotiated shares paid there."""
