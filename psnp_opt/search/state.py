"""The search state: the incumbent or nondominated plans, the lower bound set, and the run's log."""

import copy
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from typing import TypeVar

import numpy as np

from psnp_opt.base.errors import TooLargeError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem

from .clock import Clock
from .pareto import LowerBoundSet, Point, Points

_STRICT = 0.8  # of the tolerance; what is left covers `Resolution.solver_tolerance`
_MOST_NOTES = 20  # a faulty heuristic could leave one for each of its plans
_MOST_GAINS_OF_A_FRONT = 1000  # a dense front has far more than its result's history keeps

T = TypeVar("T")


def every_nth_and_last(items: list[T], most: int) -> list[T]:
    """An even sample of at most `most` items, which has the last."""
    every = 1 + len(items) // most
    return items[(len(items) - 1) % every :: every]


class SearchState:
    """All that is known of one problem so far. Any thread may add plans and bounds."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem = problem
        self.resolutions = tuple(resolution(problem, name) for name in problem.objectives)
        self.bound_set = LowerBoundSet(self.resolutions)
        self.bound_source = ""  # what last raised `bound_set`
        self.evaluations = 0
        self.notes: list[str] = []
        self.failed = False  # whether a solver broke down
        self.activity = ""  # what is going on, for the progress line
        self.compiled = ""  # while the job waits for the compiler, how far that has got
        self.stage_clock: Clock | None = None  # stopping it ends the current stage, and no more
        self.remarks: set[str] = set()  # those logged in the current stage
        self.history: list[tuple[float, int, Point]] = []  # the seconds, evaluations and values of each gain
        self.sightings: list[tuple[float, int, Point]] = []  # likewise, of gains that were never offered
        self._clock = clock
        self._lock = threading.RLock()
        self._solutions: list[Solution] = []
        self._points = np.empty((0, len(self.resolutions)))
        self._tolerances = np.array([each.tolerance for each in self.resolutions])

    @property
    def solutions(self) -> list[Solution]:
        return self._solutions

    @property
    def points(self) -> Points:
        """The values of `solutions` in minimisation sense, a row each."""
        return self._points

    def front(self) -> tuple[list[Solution], Points]:
        """`solutions` and `points` at one moment."""
        with self._lock:
            return self._solutions, self._points

    def obj_values(self, solution: Solution) -> Point:
        return tuple(sign(name) * solution.values[name] for name in self.problem.objectives)

    def same(self, one: Solution, other: Solution) -> bool:
        """Whether two solutions are the same point, as closely as `offer` ever tells points apart."""
        pairs = zip(self.obj_values(one), self.obj_values(other), self.resolutions, strict=True)
        return all(abs(x - y) <= _STRICT * each.tolerance for x, y, each in pairs)

    def offer(self, plan: Plan, *, strict: bool = False) -> Solution | None:
        """Evaluate `plan`, and keep it unless a kept plan is as good.

        Returns the plan with its values, or None if it is invalid. That leaves a note, unless the plan
        only passes a limit.

        With `strict`, a plan is kept even if its gain falls short of the tolerance by a solver's rounding.
        """
        evaluation = evaluate(self.problem, plan)
        if not evaluation.valid:
            if evaluation.violations[0].kind != "limit":  # a search may well pass through such plans
                self.note(f"an invalid plan was dropped: {evaluation.violations[0]}")
            return None
        variables = plan.variables if isinstance(plan, Solution) else None
        solution = Solution(
            schedule=plan.schedule, shares=plan.shares, values=evaluation.values, variables=variables
        )
        point = np.array(self.obj_values(solution))
        tolerances = self._tolerances * (_STRICT if strict else 1.0)
        with self._lock:
            matching = self._points[(self._points <= point + tolerances).all(axis=1)]
            dominates = (point <= matching).all(axis=1) & (point < matching).any(axis=1)
            if dominates.all():  # it is new, or beats each kept plan that is nearly as good
                keep = ~(point <= self._points + tolerances).all(axis=1)
                self._solutions = [*compress(self._solutions, keep), solution]
                self._points = np.vstack([self._points[keep], point])
                self.history.append((self._clock.elapsed, self.evaluations, tuple(point.tolist())))
        return solution

    def replace(self, solution: Solution, plan: Plan) -> None:
        """Put the valid `plan`, which is as good but for rounding, in the place of a kept solution."""
        if plan is solution:
            return
        values = evaluate(self.problem, plan).values
        new = Solution(schedule=plan.schedule, shares=plan.shares, values=values)
        point = np.array(self.obj_values(new))
        with self._lock:
            is_replaced = np.array([each is solution for each in self._solutions], dtype=bool)
            if is_replaced.any():
                keep = ~is_replaced & ~(point <= self._points).all(axis=1)
                self._solutions = [*compress(self._solutions, keep), new]
                self._points = np.vstack([self._points[keep], point])

    def sighted(self, seconds: float, evaluations: int, point: Sequence[float]) -> None:
        """Record when a heuristic reached these values, in minimisation sense, for the result's history."""
        with self._lock:
            self.sightings.append((seconds, evaluations, tuple(point)))

    def gains(self) -> list[tuple[float, int, Point]]:
        """The history and the sightings in their order, without any that an earlier one matches."""
        if not self.sightings:
            return self.history
        in_order = sorted([*self.history, *self.sightings], key=lambda each: (each[1], each[0]))
        if len(self.resolutions) > 1:
            in_order = every_nth_and_last(in_order, _MOST_GAINS_OF_A_FRONT)
        gains, best = [], self._points[:0]
        for gain in in_order:
            point = np.array(gain[2])
            if not (best <= point + _STRICT * self._tolerances).all(axis=1).any():
                gains.append(gain)
                best = np.vstack([best[~(point <= best).all(axis=1)], point])
        return gains

    def bound(self, bound_set: LowerBoundSet, source: str) -> None:
        """Add all that `bound_set` proves."""
        with self._lock:
            self._raise_to(self.bound_set.meet(bound_set), source)

    def bound_axis(self, axis: int, bound: float, source: str, limits: Sequence[float] | None = None) -> None:
        """Add a fact: every plan whose values are within `limits` has at least `bound` on `axis`."""
        with self._lock:
            limits = [math.inf] * len(self.resolutions) if limits is None else limits
            self._raise_to(self.bound_set.with_bound(axis, bound, limits), source)

    def _raise_to(self, bound_set: LowerBoundSet, source: str) -> None:
        if not np.array_equal(bound_set.points, self.bound_set.points):
            self.bound_set, self.bound_source = bound_set, source

    def open_zones(self) -> list[Point]:
        """The limits of each region that may still hold a better plan. None left is a proof."""
        with self._lock:
            points, bound_set = self._points, self.bound_set
        return bound_set.open_zones(points)

    def proven(self) -> list[Solution]:
        """The plans that nothing can dominate."""
        with self._lock:
            solutions, points, bound_set = self._solutions, self._points, self.bound_set
        if not np.isfinite(bound_set.points).any():
            return []
        if not bound_set.open_zones(points):
            return solutions
        return [
            each for each, point in zip(solutions, points.tolist(), strict=True) if bound_set.proves(point)
        ]

    def drop_near_ties(self) -> None:
        """From a complete front, drop the points that `strict` kept although another matches them."""
        with self._lock:
            points = self._points
            near = [k for k, x in enumerate(points) if (points <= x + self._tolerances).all(axis=1).sum() > 1]
            if not near or self.open_zones():
                return
            for k in reversed(near):
                rest = np.delete(self._points, k, axis=0)
                if not self.bound_set.open_zones(rest):
                    self._solutions, self._points = self._solutions[:k] + self._solutions[k + 1 :], rest

    def snapshot(self) -> "SearchState":
        """A copy that no running method changes."""
        with self._lock:
            still = copy.copy(self)
            still.notes, still.history = list(self.notes), list(self.history)
            still.sightings = list(self.sightings)
        return still

    def forget_bounds(self) -> None:
        with self._lock:
            self.bound_set, self.bound_source = LowerBoundSet(self.resolutions), ""

    def count(self, evaluations: int) -> None:
        """Record that this many more schedules were evaluated."""
        with self._lock:
            self.evaluations += evaluations

    def note(self, text: str) -> None:
        """Leave a remark for the result."""
        with self._lock:
            if text not in self.notes and len(self.notes) < _MOST_NOTES:
                self.notes.append(text)

    def fail(self, cause: str) -> None:
        """Record that a solver broke down, so that the result says why it is unfinished."""
        self.failed = True
        self.note(cause)

    @contextmanager
    def tolerate_memory_shortage(self, work: str) -> Iterator[None]:
        """Running out of memory is an error only while there is no plan or proof to lose."""
        try:
            yield
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if not self.solutions and len(self.bound_set.points):
                raise MemoryError(f"{work} ran out of memory") from error
            self.fail(f"{work} ran out of memory")

    @contextmanager
    def tolerate_too_large(self) -> Iterator[None]:
        """A model that is too large is an error only while there is no plan to lose; then it is a note."""
        try:
            yield
        except TooLargeError as refusal:
            if not self.solutions:
                raise
            self.note(f"An exact search was given up: {refusal}")
