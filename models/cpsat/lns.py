"""Large-neighbourhood search (Shaw, 1998): CP-SAT replans a part of a good plan, and the rest may only shift.

It takes every problem, and keeps to the problem's limits.
"""

import math
import random
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from psnp_opt.base.errors import TooLargeError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.presolve import Presolved, presolve
from psnp_opt.models.subproblems.criteria import needs_fixed_makespan
from psnp_opt.models.subproblems.limits import within_limits
from psnp_opt.problem.features import Support
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem

from .engine import CpSatBackend
from .neighbourhoods import Choose, around, at_random, by_links, by_time
from .parameters import CpSatParams
from .subproblem import SUPPORT as CPSAT
from .subproblem import SubproblemModel

SUPPORT = Support("large-neighbourhood search", CPSAT.features)

_CONFLICTS = 1500  # in one search; many short searches gain more than a few long ones
_FIRST_SIZE = 8.0  # activities; CP-SAT finishes this many on any problem, and the size then adapts
_LEAST_SIZE = 2.0  # so that two activities can still change places
_GROWTH = 1.08  # of the size in one search; it doubles in nine, and one hard search changes little
_SHIFTS = (0, 1, 3)  # periods; the other activities must give way a little, but each period costs search
_MAKESPAN_MOVES = (0, 0, 0, 0, -1, -1, -2, 1)  # a better plan mostly ends at the same time, or sooner
_PERIODS_PER_MOVE = 200  # on a longer horizon, the makespan moves in larger steps
_LOOSENED = 0.7  # how often another objective may get worse; otherwise the point itself is improved
_SAME_SPLIT = 0.5  # how often the negotiated shares are kept, which makes a search much shorter
_MAX_IDLE = 100  # searches in a row without a gain, where there is no time limit


@dataclass
class _Neighbourhood:
    """A way to choose the activities to replan, and how far the others may shift.

    Its size follows what CP-SAT can finish.
    """

    choose: Choose
    shift: int
    size: float = _FIRST_SIZE
    gains: int = 0
    tries: int = 0

    @property
    def success_rate(self) -> float:
        """As if it had gained once in five tries before, so that none is given up early."""
        return (self.gains + 1) / (self.tries + 5)


def improve(job: Job) -> None:
    """Improve the job's incumbents until its clock expires or they are proved optimal.

    Without a time limit it also ends after many searches without a gain. A problem with a feature
    that it does not support is left alone.
    """
    if not SUPPORT.covers(job.problem):
        return
    search, idle = _Lns(job), 0
    while not job.clock.expired and job.state.open_zones():
        if idle >= _MAX_IDLE and math.isinf(job.clock.remaining):
            return
        gains = len(job.state.history)
        if job.state.solutions:
            search.replan()
        elif not search.first_plan():
            return
        idle = 0 if len(job.state.history) > gains else idle + 1


class _Lns:
    def __init__(self, job: Job) -> None:
        self._job, self._instance, self._rng = job, job.instance, random.Random(job.seed)
        self._presolved = lru_cache(maxsize=16)(partial(presolve, job.instance, dominance=False))
        self._neighbourhoods = [
            _Neighbourhood(choose, shift) for choose in (by_time, by_links, at_random) for shift in _SHIFTS
        ]
        self._latest: Solution | None = None

    def first_plan(self) -> bool:
        """Search the whole problem until it has a plan. False if none was found."""
        job, clock = self._job, self._job.clock.child()

        def offer(plan: Plan) -> None:
            if job.state.offer(plan):
                clock.stop()

        with suppress(TooLargeError):
            backend = within_limits(CpSatBackend(self._instance, 1, job.seed), job.problem)
            backend.minimise(Subproblem("makespan", on_plan=offer, control=job.control), clock)
        return bool(job.state.solutions)

    def replan(self) -> None:
        """Search around one incumbent, at its makespan or a nearby one."""
        state, rng, solution = self._job.state, self._rng, self._solution()
        (neighbourhood,) = rng.choices(
            self._neighbourhoods, [each.success_rate for each in self._neighbourhoods]
        )
        subproblem = self._subproblem(solution)
        first, end = self._makespans(subproblem, solution.end, neighbourhood.shift)
        placed = self._instance.assignments(solution)
        size = min(round(neighbourhood.size), len(placed))
        free = neighbourhood.choose(self._instance, placed, size, rng)
        whole = self._presolved(end)
        presolved = around(whole, placed, free, neighbourhood.shift) if whole else None
        if presolved is None:
            return
        gains = len(state.history)
        finished = self._finishes(presolved, replace(subproblem, makespan_range=(first, end)))
        neighbourhood.tries += 1
        if len(state.history) > gains:
            neighbourhood.gains += 1
        if not finished:
            neighbourhood.size = max(_LEAST_SIZE, neighbourhood.size / _GROWTH)
        elif end >= solution.end:  # an earlier makespan is often refuted at once, whatever the size
            neighbourhood.size = min(len(placed), neighbourhood.size * _GROWTH)

    def _makespans(self, subproblem: Subproblem, end: int, shift: int) -> tuple[int, int]:
        """The first and last makespan of a search around a plan that ends at `end`."""
        deadline = self._instance.deadline
        if not needs_fixed_makespan(self._job.problem, subproblem):
            return 0, min(end + shift, deadline)
        move = self._rng.choice(_MAKESPAN_MOVES) * (1 + end // _PERIODS_PER_MOVE)
        moved = min(max(0, end + move), deadline)
        return moved, moved

    def _finishes(self, presolved: Presolved, subproblem: Subproblem) -> bool:
        """Search, and say whether nothing better is left in `presolved`."""
        problem, name = self._job.problem, subproblem.objective
        params = CpSatParams(1, self._rng.randrange(2**31), _CONFLICTS)
        try:
            result = SubproblemModel(self._instance, lambda _: presolved).search(
                subproblem, self._job.clock, params
            )
        except TooLargeError:
            return False
        best = subproblem.epsilons[name]
        if result.plan:
            best = sign(name) * value(problem, result.plan, name)
        return result.bound >= best - self._job.state.resolutions[problem.objectives.index(name)].tolerance

    def _solution(self) -> Solution:
        """An incumbent, or the latest plan found if it is as good, so that the search can cross plateaus."""
        solution = self._rng.choice(self._job.state.solutions)
        if self._latest and self._job.state.same(self._latest, solution):
            return self._latest
        return solution

    def _subproblem(self, solution: Solution) -> Subproblem:
        """Improve one objective. On a front, each other one may get as bad as just before the next point."""
        state, names, rng = self._job.state, self._job.problem.objectives, self._rng
        axis, points = rng.randrange(len(names)), state.points
        limits = list(state.obj_values(solution))
        for k, resolution in enumerate(state.resolutions):
            if k != axis and rng.random() < _LOOSENED:
                worse = points[points[:, k] > limits[k] + resolution.tolerance, k]
                limits[k] = max(limits[k], float(worse.min(initial=math.inf)) - resolution.step)
        resolution = state.resolutions[axis]
        crosses_plateaus = resolution.on_grid and len(names) == 1
        if not crosses_plateaus:
            limits[axis] -= resolution.step

        def offer(plan: Plan) -> None:
            self._latest = state.offer(plan)

        finite: dict[str, float] = {
            name: limit for name, limit in zip(names, limits, strict=True) if limit < math.inf
        }
        for name, limit in self._job.problem.limit_epsilons.items():
            finite[name] = min(limit, finite.get(name, limit))
        shares = solution.shares if rng.random() < _SAME_SPLIT else None
        return Subproblem(names[axis], finite, shares=shares, on_plan=offer, control=self._job.control)
