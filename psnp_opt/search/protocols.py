"""What an exact engine is asked, and what it answers.

An engine never says "optimal" or "infeasible". It gives a plan and a bound, and a proof is the
evaluator's value of the plan meeting that bound. All values here are in minimisation sense.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .clock import Clock
from .solver_control import SolverControl


@dataclass(frozen=True)
class Subproblem:
    """Minimise `objective` over the plans that meet every restriction given.

    All objectives named are among the `criteria` of the engine's problem.
    """

    objective: str
    epsilons: Mapping[str, float] = field(default_factory=dict)  # value ≤ epsilon; on `objective`, a cut-off
    makespan_range: tuple[int, int] | None = None  # first ≤ makespan ≤ last
    shares: Mapping[str, int] | None = None  # this very split of negotiated payments
    hints: Sequence[Plan] = ()  # feasible plans, best first, that may lie outside the restrictions
    on_plan: Callable[[Plan], object] | None = None  # called, from any thread, with plans as they are found
    on_bound: Callable[[float], object] | None = None  # likewise with bounds, as in `SubproblemResult.bound`
    # By rising level, further epsilons for the plans whose `objective` passes it. Only CP-SAT takes these.
    epsilons_above: Mapping[float, Mapping[str, float]] = field(default_factory=dict)
    # The user's parameters for the solver, and where its log and effort go.
    control: SolverControl = field(default_factory=SolverControl, compare=False, repr=False)

    @property
    def criteria(self) -> list[str]:
        """The objective, and then all else that has an epsilon."""
        limited = (name for epsilons in (self.epsilons, *self.epsilons_above.values()) for name in epsilons)
        return list(dict.fromkeys([self.objective, *limited]))


@dataclass(frozen=True)
class SubproblemResult:
    """The best plan found, and a lower bound on the value of every plan that the subproblem allows.

    The bound holds for the evaluator's values, whatever the solver rounded and however it ended:
    it is infinite when no such plan exists, and minus infinity when nothing is known. A search
    that ran to its end leaves a bound within `Resolution.solver_tolerance` of its plan's value. The plan may
    pass an epsilon by that much at most.
    """

    plan: Plan | None = None
    bound: float = -math.inf


class Backend(Protocol):
    """An exact solver for one problem. It may keep what it learns from one subproblem to the next."""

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
        """By activity id, its start; 0 if it is left out."""

    @property
    def finish(self) -> Any:
        """By activity id, its finish; 0 if it is left out."""

    @property
    def mode(self) -> Any:
        """By activity id and mode number, from 1: whether that mode is chosen."""

    @property
    def end(self) -> Any:
        """The makespan."""

    @property
    def shares(self) -> Any:
        """By event, the negotiated shares paid there."""

    @property
    def performed(self) -> Any:
        """By activity id, whether it is performed."""

    @property
    def use(self) -> Any:
        """By resource id and period, the use of a renewable resource; by id alone, the total of another."""

    def value(self, name: str, unit: float | None = None) -> Any:
        """The value of a built-in objective or a measure, in its own sense, as a linear expression.

        Args:
            name: Any objective that the problem has the terms for, whether it optimises it or not.
            unit: Count the value in this unit. CP-SAT then rounds it to a whole number, as its
                constraints need.
        """

    def add_weighted_sum(self, name: str, weights: Mapping[str, float]) -> object:
        """Add an objective that minimises a weighted sum of built-in objectives, measures and your own.

        A maximised one counts negatively.
        """

    @property
    def own_objectives(self) -> Mapping[str, OwnObjective]:
        """The objectives added with `add_objective`, by name."""

    def add_objective(self, name: str, expression: Any, sense: Literal["min", "max"] = "min") -> object:
        """Name a linear expression, so that `solve` and `front` can take it among their `objectives`.

        Args:
            name: Any name that is not that of a built-in objective.
            expression: Linear in the model's variables, the user's own included.
            sense: Whether it is minimised or maximised.

        Raises:
            InputError: If the name is taken, or the expression cannot be valued exactly.
        """
