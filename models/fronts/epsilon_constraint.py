"""The epsilon-constraint method, for optima and fronts on any engine.

The search region is kept as zones with local upper bounds (Klamroth, Lacour and Vanderpooten, 2015, "On
the representation of the search region in multi-objective optimization"). It takes every problem that
its engine takes.

All that it knows is in the job's state: the plans found and the regions proved empty. It solves a
subproblem in an open zone until none is left. So it can start from a heuristic's plans or a saved result,
share the work between threads, and be stopped at any moment without a false claim.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.search.clock import POLL_SECONDS, Clock
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import Point, Points, below, dominating_cones, with_limit
from psnp_opt.search.protocols import Backend

from .zone_groups import neighbours, union
from .zone_locks import ZoneLocks
from .zone_narrowing import Attempt, ZoneNarrowing

_HINTS = 8  # the plans that an engine gets; it tries each, and those further from the zone seldom help
_FIRST_TRY_SHARE = 1 / 3  # of the time left, so that one hard zone leaves time for the others
# An engine that stops within this many seconds, or this share of its time, before the end has not failed.
_EARLY_SECONDS, _EARLY_SHARE = 0.5, 0.1
_ROUNDS_PER_AXIS = 4  # in proving a point; one is enough, unless near ties keep displacing it
_UNBOUNDED_SIDE = 1e60  # longer than any real side of a zone, and three of them do not overflow
_PLASTIC_NUMBER = 1.324717957244746  # its powers spread points evenly over a square, as the R2 sequence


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
        self.axis = min(range(self.size), key=self._proneness_to_ties)

    def _proneness_to_ties(self, axis: int) -> tuple[bool, bool]:
        """A tie costs an extra solve, so the objective with the fewest ties is the one to optimise."""
        return self.state.resolutions[axis].on_grid, self.job.problem.objectives[axis] != "npv"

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
                    self.job.clock.child(POLL_SECONDS).wait()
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
        """Solve the largest open zone, with its neighbours. Returns whether there may be more to do."""
        locks, before = self.locks, self.state.points
        with locks.lock:
            zones = self.state.open_zones()
            free = list(filter(locks.is_free, zones))
            if free:
                zone = max(free, key=lambda zone: (zone not in locks.slow, self._volume(zone)))
                most = min(self.zones_at_once, len(zones) // 2 + 1)  # leave some to other threads
                group = neighbours(zone, zones, locks.is_free, most)
                locks.busy.update(group)
        if not free:
            more_may_come = bool(zones) and self.size > 1  # another thread's solve may leave new zones
            if more_may_come:
                self.job.clock.child(POLL_SECONDS).wait()
            return more_may_come
        found = self._solve_locked(self.axis, group, others=len(free) - len(group))
        if found and self.size > 1 and (self.job.points or self._ties(found, before)):
            self._prove_nondominated(found)  # after a tie, this goes straight to the end of the level stretch
        return True

    def _ties(self, solution: Solution, points: Points) -> bool:
        """Whether one of `points` has the same value as `solution` in the optimised objective."""
        differences = np.abs(points[:, self.axis] - self.state.obj_values(solution)[self.axis])
        return bool((differences <= self.state.resolutions[self.axis].tolerance).any())

    def _advance_a_target(self) -> bool:
        """Solve the next stage of one target. Targets are taken in their order."""
        locks, state = self.locks, self.state
        with locks.lock:
            stages = list(self._next_stages())
            if not stages:
                return False
            fresh = [(axis, zone) for axis, zone in stages if zone not in locks.slow] or stages
            axis, zone = fresh[len(fresh) // 2 if locks.busy else 0]  # threads start far apart
            locks.busy.add(zone)
        before = state.solutions, state.bound_set
        self._solve_locked(axis, [zone], others=len(stages) - 1)
        if before == (state.solutions, state.bound_set) and zone not in locks.slow:
            locks.exhausted.add(zone)
        return True

    def _next_stages(self) -> Iterator[tuple[int, Point]]:
        """Each target's first open zone with its axis, unless another thread has that zone."""
        for target in self.job.targets:
            for axis, zone in target.open_zones(self.state):
                if zone not in self.locks.exhausted:
                    if zone not in self.locks.busy:
                        yield axis, zone
                    break

    def _solve_locked(self, axis: int, zones: list[Point], others: int) -> Solution | None:
        """One hard zone must not take all the time from `others`. It gets the rest on its second try."""
        clock = self.job.clock.child()
        if others and not self.locks.slow.issuperset(zones):
            clock.limit = _FIRST_TRY_SHARE * clock.remaining
        try:
            return self._solve(axis, *zones, clock=clock)
        finally:
            self.locks.release(zones, finished=not clock.expired)

    def _volume(self, zone: Point) -> float:
        """The volume of a zone that may still hold plans."""
        corners = self.state.bound_set.within(zone)
        sides = np.zeros(self.size)
        if len(corners):
            sides = np.clip(np.subtract(zone, corners.min(axis=0)), 0, _UNBOUNDED_SIDE)
        return float(np.prod(sides + [each.step for each in self.state.resolutions]))

    def _solve(self, axis: int, *zones: Point, clock: Clock | None = None) -> Solution | None:
        """Minimise the objective on `axis` within any of `zones`, and record what is learnt."""
        state, clock = self.state, clock or self.job.clock.child()
        if clock.expired or not any(map(state.bound_set.admits, zones)):
            return None
        box = np.max(zones, axis=0).tolist()

        def inside_and_best_first(solution: Solution) -> tuple[bool, float]:
            obj_values = state.obj_values(solution)
            outside = any(obj_values[k] > box[k] for k in range(self.size) if k != axis)
            return outside, obj_values[axis]

        def post(plan: Plan) -> Solution | None:
            return state.offer(plan, strict=True)

        def post_bound(bound: float) -> None:
            for zone in zones:
                state.bound_axis(axis, bound, self.name, zone)

        subproblem = replace(
            union(axis, self.job.problem.objectives, zones),
            hints=sorted(state.solutions, key=inside_and_best_first)[:_HINTS],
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
        self._require_an_answer(axis, zones, found, clock)
        return found

    def _require_an_answer(
        self, axis: int, zones: Sequence[Point], found: Solution | None, clock: Clock
    ) -> None:
        """Unless time ran out, all of `zones` that is better than `found` must now be proved empty."""
        state, left = self.state, np.array(zones, dtype=float)
        if found:
            obj_values = state.obj_values(found)
            room = [each.solver_tolerance for each in state.resolutions]
            if not (obj_values <= left + room).all(axis=1).any():
                raise _EngineFailed("returned a plan outside the limits that it was given")
            left[:, axis] = np.minimum(left[:, axis], below(obj_values[axis], state.resolutions[axis].step))
        if any(map(state.bound_set.admits, left.tolist())):
            if clock.remaining > max(_EARLY_SECONDS, _EARLY_SHARE * clock.elapsed):
                raise _EngineFailed("stopped without a proof")
            clock.wait()  # a solver may stop a little early, and the rest is too short for another try

    def _prove_nondominated(self, solution: Solution) -> None:
        """Prove `solution` nondominated, or else the plan that dominates it."""
        for _ in range(_ROUNDS_PER_AXIS * self.size):
            cones = enumerate(dominating_cones(self.state.obj_values(solution), self.state.resolutions))
            still_open = [(axis, cone) for axis, cone in cones if self.state.bound_set.admits(cone)]
            if not still_open or self.job.clock.expired:
                return
            solution = self._solve(*still_open[0]) or solution

    def _sample(self, count: int) -> None:
        """Prove the front's ends, then the best plans at evenly spread limits between them."""
        free = (math.inf,) * self.size
        axes = sorted(range(self.size), key=lambda axis: axis != self.axis)[:count]
        best_by_axis = [self._best_within(axis, free) for axis in axes]
        ends = [self.state.obj_values(best) for best in best_by_axis if best]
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

        known, cut_off = best(), math.inf
        if known:
            cut_off = state.obj_values(known)[axis] - state.resolutions[axis].step
        found = self._solve(axis, with_limit(limits, axis, cut_off)) or known
        if found:
            self._prove_nondominated(found)
        return best()

    def _sampled(self) -> bool:
        return self.job.points is not None and len(self.state.proven()) >= self.job.points


def _spread(count: int, dimensions: int) -> Iterator[tuple[float, ...]]:
    """Fractions of the limited objectives' ranges: even steps on a line, and an R2 sequence on a square."""
    if dimensions == 1:
        return ((k / (count - 1),) for k in range(1, count - 1))
    tries = 3 * count  # much of the square lies off the front, and gives no new point
    return (((0.5 + k / _PLASTIC_NUMBER) % 1, (0.5 + k / _PLASTIC_NUMBER**2) % 1) for k in range(tries))
