"""The epsilon-constraint method, for optima and fronts on any engine.

The search region is kept as zones with local upper bounds (Klamroth, Lacour and Vanderpooten, 2015, "On
the representation of the search region in multi-objective optimization"). It takes every problem that
its engine takes.

All that it knows is in the job's state: the plans found and the regions proved empty. It solves a
subproblem in an open zone until none is left. So it can start from a heuristic's plans or a saved result,
share the work between threads, and be stopped at any moment without a false claim.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import Point, below, dominating_cones
from psnp_opt.search.protocols import Backend

from .zone_groups import neighbours, union
from .zone_narrowing import Attempt, ZoneNarrowing

_WAIT = 0.02  # seconds until a thread without a zone looks again


@dataclass
class ZoneLocks:
    """The zones that the threads of one job are working on, and those that outlasted a first try."""

    busy: set[Point] = field(default_factory=set)
    slow: set[Point] = field(default_factory=set)
    exhausted: set[Point] = field(default_factory=set)  # solved, but left open by near ties
    lock: threading.Lock = field(default_factory=threading.Lock)

    def is_free(self, zone: Point) -> bool:
        """Whether `zone` is neither busy, nor a part that a new plan has left of a busy one."""
        return not any(all(x <= y for x, y in zip(zone, busy, strict=True)) for busy in self.busy)


class _EngineFailed(Exception):
    """The engine left a subproblem open although there was time."""


class EpsilonConstraint:
    """Solves one job with one engine.

    Args:
        name: Recorded as the source of its bounds.
        zones_at_once: The most zones in a subproblem. More than 1 needs two objectives, and an engine
            that takes `epsilons_above`.
    """

    def __init__(
        self, job: Job, engine: Backend, name: str, locks: ZoneLocks | None = None, zones_at_once: int = 1
    ) -> None:
        self.job, self.engine, self.name = job, engine, name
        self.zones_at_once = zones_at_once
        self.state, self.locks = job.state, locks or ZoneLocks()
        self.size = len(job.problem.objectives)
        # Ties cost an extra solve, so optimise an objective that seldom has them and limit the others.
        order = [
            (r.on_grid, n != "npv")
            for r, n in zip(self.state.resolutions, job.problem.objectives, strict=True)
        ]
        self.axis = order.index(min(order))

    def run(self) -> None:
        """Prove the optimum or the front, or `job.points` of its points, as far as the clock allows."""
        with self._recording_failure():
            if self.job.points and self.size > 1:
                self._sample(self.job.points)
            step = self._advance_a_target if self.job.targets else self._close_a_zone
            while not self.job.clock.expired and not self._sampled() and step():
                pass
            self.state.drop_near_ties()

    def narrow(self, narrowing: ZoneNarrowing) -> None:
        """Make the attempts that `narrowing` hands out."""
        with self._recording_failure():
            while not self.job.clock.expired:
                if attempt := narrowing.take(self.axis):
                    self._attempt(attempt, narrowing)
                elif narrowing.busy:
                    self.job.clock.child(_WAIT).wait()
                else:
                    break
            self.state.drop_near_ties()

    def confirm(self, solutions: Sequence[Solution]) -> None:
        """Prove these solutions nondominated, or find the plans that beat them."""
        with self._recording_failure():
            for solution in solutions:
                self._prove_nondominated(solution)

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        try:
            yield
        except _EngineFailed as failure:
            self.state.fail(f"{self.name} {failure}")

    def _attempt(self, attempt: Attempt, narrowing: ZoneNarrowing) -> None:
        clock = self.job.clock.child(attempt.seconds)
        try:
            self._solve(attempt.axis, attempt.zone, clock=clock)
        finally:
            narrowing.report(attempt, finished=not clock.expired)

    def _close_a_zone(self) -> bool:
        """Solve the largest open zone, with its neighbours."""
        locks, clock = self.locks, self.job.clock
        before = [self.state.obj_values(each) for each in self.state.solutions]
        with locks.lock:
            zones = self.state.open_zones()
            if free := list(filter(locks.is_free, zones)):
                zone = max(free, key=lambda zone: (zone not in locks.slow, self._volume(zone)))
                most = min(self.zones_at_once, len(zones) // 2 + 1)  # leave some to other threads
                group = neighbours(zone, zones, locks.is_free, most)
                locks.busy.update(group)
        if not free:
            if waits := bool(zones) and self.size > 1:  # another thread's solve may leave new zones
                clock.child(_WAIT).wait()
            return waits
        found = self._solve_locked(self.axis, group, others=len(free) - len(group))
        if found and self.size > 1:
            obj, tolerance = (
                self.state.obj_values(found)[self.axis],
                self.state.resolutions[self.axis].tolerance,
            )
            if self.job.points or any(abs(point[self.axis] - obj) <= tolerance for point in before):
                self._prove_nondominated(
                    found
                )  # after a tie, go straight to the far end of the level stretch
        return True

    def _advance_a_target(self) -> bool:
        """Solve the next stage of one target. Targets are taken in their order."""
        locks, state = self.locks, self.state
        with locks.lock:
            stages = [
                (axis, zone)
                for target in self.job.targets
                for axis, zone in [
                    each for each in target.open_zones(state) if each[1] not in locks.exhausted
                ][:1]
                if zone not in locks.busy
            ]
            if not stages:
                return False
            fresh = [each for each in stages if each[1] not in locks.slow] or stages
            axis, zone = fresh[len(fresh) // 2 if locks.busy else 0]  # threads start far apart
            locks.busy.add(zone)
        before = state.solutions, state.bound_set
        self._solve_locked(axis, [zone], others=len(stages) - 1)
        if before == (state.solutions, state.bound_set) and zone not in locks.slow:
            locks.exhausted.add(zone)
        return True

    def _solve_locked(self, axis: int, zones: list[Point], others: int) -> Solution | None:
        """One hard zone must not take all the time from `others`. It gets the rest on its second try."""
        locks = self.locks
        clock = self.job.clock.child(
            self.job.clock.remaining / 3 if others and not locks.slow.issuperset(zones) else None
        )
        try:
            return self._solve(axis, *zones, clock=clock)
        finally:
            with locks.lock:
                locks.busy.difference_update(zones)
                (locks.slow.update if clock.expired else locks.slow.difference_update)(zones)

    def _volume(self, zone: Point) -> float:
        """The volume of a zone that may still hold plans."""
        corners = self.state.bound_set.within(zone)
        sides = np.subtract(zone, corners.min(axis=0)) if len(corners) else np.zeros(self.size)
        return float(np.prod(np.clip(sides, 0, 1e60) + [each.step for each in self.state.resolutions]))

    def _solve(self, axis: int, *zones: Point, clock: Clock | None = None) -> Solution | None:
        """Minimise the objective on `axis` within any of `zones`, and record what is learnt."""
        state, clock = self.state, clock or self.job.clock.child()
        if clock.expired or not any(map(state.bound_set.admits, zones)):
            return None
        box = np.max(zones, axis=0).tolist()

        def excess(solution: Solution) -> tuple[bool, float]:
            obj_values = state.obj_values(solution)
            return any(obj_values[k] > box[k] for k in range(self.size) if k != axis), obj_values[axis]

        def post(plan: Plan) -> Solution | None:
            return state.offer(plan, strict=True)

        def post_bound(bound: float) -> None:
            for zone in zones:
                state.bound_axis(axis, bound, self.name, zone)

        subproblem = replace(
            union(axis, self.job.problem.objectives, zones),
            hints=sorted(state.solutions, key=excess)[:8],
            on_plan=post,
            on_bound=post_bound,
        )
        try:
            result = self.engine.minimise(subproblem, clock)
        except InputError:
            raise
        except Exception as error:
            if is_out_of_memory(error):
                raise
            raise _EngineFailed(f"failed: {type(error).__name__}: {error}") from error
        found = post(result.plan) if result.plan else None
        if result.plan and not found:
            raise _EngineFailed("returned an invalid plan")
        post_bound(result.bound)
        left = np.array(zones, dtype=float)
        if found:
            obj_values, room = state.obj_values(found), [each.solver_tolerance for each in state.resolutions]
            if not (obj_values <= left + room).all(axis=1).any():
                raise _EngineFailed("returned a plan outside the limits that it was given")
            left[:, axis] = np.minimum(left[:, axis], below(obj_values[axis], state.resolutions[axis].step))
        if any(map(state.bound_set.admits, left.tolist())):
            if clock.remaining > max(0.5, clock.elapsed / 10):
                raise _EngineFailed("stopped without a proof")
            clock.wait()  # a solver may stop a little early, and the rest is too short for another try
        return found

    def _prove_nondominated(self, solution: Solution) -> None:
        """Prove `solution` nondominated, or else the plan that dominates it."""
        for _ in range(4 * self.size):
            cones = enumerate(dominating_cones(self.state.obj_values(solution), self.state.resolutions))
            still_open = [(axis, cone) for axis, cone in cones if self.state.bound_set.admits(cone)]
            if not still_open or self.job.clock.expired:
                return
            solution = self._solve(*still_open[0]) or solution

    def _sample(self, count: int) -> None:
        """Prove the front's ends, then the best plans at evenly spread limits between them."""
        free = (math.inf,) * self.size
        axes = sorted(range(self.size), key=lambda axis: axis != self.axis)[:count]
        ends = [self.state.obj_values(end) for axis in axes if (end := self._best_within(axis, free))]
        if len(ends) < self.size:
            return
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        for fractions in _spread(count, self.size - 1):
            if self._sampled() or self.job.clock.expired:
                return
            limits = low + np.insert(fractions, self.axis, 0) * (high - low)
            limits[self.axis] = math.inf
            self._best_within(self.axis, tuple(limits.tolist()))

    def _best_within(self, axis: int, limits: Point) -> Solution | None:
        state = self.state
        limits = tuple(r.round_down(limit) for r, limit in zip(state.resolutions, limits, strict=True))

        def best() -> Solution | None:
            room = np.add(limits, [each.solver_tolerance for each in state.resolutions])
            inside = [each for each in state.solutions if (state.obj_values(each) <= room).all()]
            return min(inside, key=lambda each: state.obj_values(each)[axis], default=None)

        known = best()
        cut_off = state.obj_values(known)[axis] - state.resolutions[axis].step if known else math.inf
        if found := self._solve(axis, (*limits[:axis], cut_off, *limits[axis + 1 :])) or known:
            self._prove_nondominated(found)
        return best()

    def _sampled(self) -> bool:
        return bool(self.job.points) and len(self.state.proven()) >= (self.job.points or 0)


def _spread(count: int, dimensions: int) -> Iterator[tuple[float, ...]]:
    """Fractions of the limited objectives' ranges: even steps on a line, and an R2 sequence on a square."""
    if dimensions == 1:
        return ((k / (count - 1),) for k in range(1, count - 1))
    plastic = 1.324717957244746
    return (((0.5 + k / plastic) % 1, (0.5 + k / plastic**2) % 1) for k in range(3 * count))
