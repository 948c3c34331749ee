"""A job: what a method is asked to do, with the state in which it leaves what it finds."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from psnp_opt.base.records import Record
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.problem import Problem

from .clock import Clock
from .solver_control import SolverControl
from .state import SearchState
from .targets import Target

__all__ = ["Job", "Method", "SearchState", "Settings"]

S = TypeVar("S", bound=Record)

SEEDS = 2**31  # the engines take no larger seed


class Settings(Record):
    """A method's settings. Subclass it with typed fields; an unknown or ill-typed one is then an error."""


@dataclass
class Job:
    """One run of a method. It ends when `clock` expires, `evaluations` are spent, or it has a proof.

    A heuristic that is given neither a time limit nor `evaluations` chooses a modest budget itself.

    Attributes:
        problem: The problem to solve.
        clock: Its `expired` and `remaining` tell how much time is left.
        seed: The seed of all randomness.
        workers: How many threads the method may use.
        evaluations: The most schedules that it may evaluate, or None.
        state: Takes plans with `offer`, counts of evaluations with `count`, and remarks with `note`.
            Its `solutions` are the best plans so far, the user's starts included.
    """

    problem: Problem
    clock: Clock = field(default_factory=Clock)
    seed: int = 0
    workers: int = 1
    evaluations: int | None = None
    points: int | None = None  # for a front: an even sample of this many is enough
    targets: tuple[Target, ...] = ()  # for a front: these points are enough
    control: SolverControl = field(default_factory=SolverControl, repr=False)  # of CP-SAT and HiGHS
    instance: Instance = field(init=False)
    state: SearchState = field(init=False)

    @property
    def board(self) -> SearchState:
        """Another name for `state`."""
        return self.state

    def __post_init__(self) -> None:
        self.instance = Instance(self.problem)
        self.state = SearchState(self.problem, self.clock)

    @property
    def answered(self) -> bool:
        """Whether all that was asked for is proved: the targets, a sample, or else the optimum or front."""
        if self.targets:
            return not any(target.open_zones(self.state) for target in self.targets)
        sampled = self.points is not None and len(self.state.proven()) >= self.points
        return sampled or not self.state.open_zones()

    def restarted(self) -> "Job":
        """The same job on the same clock, with nothing known yet."""
        return replace(self)

    def stage(self, seconds: float | None = None, **changes: Any) -> "Job":
        """A part of this job, with the same state, with its own clock and any fields changed."""
        part = copy.copy(self)
        part.clock = self.clock.child(seconds)
        for name, value in changes.items():
            getattr(self, name)  # a misspelt field is an error
            setattr(part, name, value)
        return part

    def with_next_seed(self, step: int = 1) -> "Job":
        """The same job on the same clock, with other random numbers."""
        return self.stage(clock=self.clock, seed=(self.seed + step) % SEEDS)


@dataclass(frozen=True)
class Method(Generic[S]):
    """A way to solve problems: `run(job, settings)` posts what it finds in `job.state` as it goes."""

    run: Callable[[Job, S], None]
    settings: type[S]
