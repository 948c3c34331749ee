"""Large-neighbourhood search (Shaw, 1998): CP-SAT replans a part of a good plan, and the rest may only shift.

It takes every problem, and keeps to the problem's limits.
"""

import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from psnp_opt.base.errors import TooLargeError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.instance import Instance, TimeWindows
from psnp_opt.instance.presolve import Presolved, presolve
from psnp_opt.models.subproblems.criteria import needs_fixed_makespan
from psnp_opt.models.subproblems.limits import within_limits
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Assignment, Plan, Solution
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem

from .engine import CpSatBackend
from .parameters import CpSatParams
from .subproblem import SubproblemModel

SUPPORT = Support("large-neighbourhood search", FROM_FLOWS)

_CONFLICTS = 1500  # in one search
_MAKESPAN_MOVES = (0, 0, 0, 0, -1, -1, -2, 1)
_SHIFTS = (0, 1, 3)
_MAX_IDLE = 100  # searches in a row without a gain, where there is no time limit
_GROWTH = 1.08

Choose = Callable[[Instance, Sequence[Assignment], int, random.Random], list[int]]


def _by_time(instance: Instance, placed: Sequence[Assignment], size: int, rng: random.Random) -> list[int]:
    """The activities nearest to one time."""
    time = rng.choice(placed).finish
    return sorted(range(instance.size), key=lambda i: _distance(placed[i], time) + 2 * rng.random())[:size]


def _by_links(instance: Instance, placed: Sequence[Assignment], size: int, rng: random.Random) -> list[int]:
    """Groups of activities that hold each other in place."""
    chosen: dict[int, None] = {}
    while len(chosen) < size:
        group = [rng.randrange(instance.size)]
        while group and len(chosen) < size:
            chosen[i := group.pop(rng.randrange(len(group)))] = None
            for arc in (
                instance.incoming[i] + instance.outgoing[i] + [k for k in instance.max_lags if i in k[:2]]
            ):
                other = arc.source + arc.target - i
                if (
                    other not in chosen
                    and placed[arc.target].start <= placed[arc.source].finish + arc.lag + 2
                ):
                    group.append(other)
    return list(chosen)


def _at_random(instance: Instance, placed: Sequence[Assignment], size: int, rng: random.Random) -> list[int]:
    return rng.sample(range(instance.size), size)


def _distance(assignment: Assignment, time: int) -> int:
    return max(assignment.start - time, time - assignment.finish, 0)


@dataclass
class _Neighbourhood:
    """A way to choose the activities to replan, and how far the others may shift.

    Its size follows what CP-SAT can finish.
    """

    choose: Choose
    shift: int
    size: float = 8.0
    gains: int = 0
    tries: int = 0

    @property
    def success_rate(self) -> float:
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
            _Neighbourhood(choose, shift) for choose in (_by_time, _by_links, _at_random) for shift in _SHIFTS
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
        neighbourhood = rng.choices(
            self._neighbourhoods, [each.success_rate for each in self._neighbourhoods]
        )[0]
        subproblem, end = (
            self._subproblem(solution),
            min(solution.end + neighbourhood.shift, self._instance.deadline),
        )
        subproblem = replace(subproblem, makespan_range=(0, end))
        if needs_fixed_makespan(self._job.problem, subproblem):
            move = rng.choice(_MAKESPAN_MOVES) * (1 + solution.end // 200)
            end = min(max(0, solution.end + move), self._instance.deadline)
            subproblem = replace(subproblem, makespan_range=(end, end))
        placed = [solution.schedule[name] for name in self._instance.index]
        free = neighbourhood.choose(self._instance, placed, min(round(neighbourhood.size), len(placed)), rng)
        whole = self._presolved(end)
        if presolved := whole and _around(whole, placed, free, neighbourhood.shift):
            gains, finished = len(state.history), self._finishes(presolved, subproblem)
            neighbourhood.tries += 1
            neighbourhood.gains += len(state.history) > gains
            if not finished:
                neighbourhood.size = max(2.0, neighbourhood.size / _GROWTH)
            elif end >= solution.end:  # an earlier makespan is often refuted at once, whatever the size
                neighbourhood.size = min(len(placed), neighbourhood.size * _GROWTH)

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
        best = sign(name) * value(problem, result.plan, name) if result.plan else subproblem.epsilons[name]
        return result.bound >= best - self._job.state.resolutions[problem.objectives.index(name)].tolerance

    def _solution(self) -> Solution:
        """An incumbent, or the latest plan found if it is as good, so that the search can cross plateaus."""
        solution = self._rng.choice(self._job.state.solutions)
        return self._latest if self._latest and self._job.state.same(self._latest, solution) else solution

    def _subproblem(self, solution: Solution) -> Subproblem:
        """Improve one objective. On a front, each other one may get as bad as just before the next point."""
        state, names, rng = self._job.state, self._job.problem.objectives, self._rng
        axis, points = rng.randrange(len(names)), state.points
        limits = list(state.obj_values(solution))
        for k, resolution in enumerate(state.resolutions):
            if k != axis and rng.random() < 0.7:
                worse = points[points[:, k] > limits[k] + resolution.tolerance, k]
                limits[k] = max(limits[k], float(worse.min(initial=math.inf)) - resolution.step)
        resolution = state.resolutions[axis]
        limits[axis] -= 0 if resolution.on_grid and len(names) == 1 else resolution.step

        def offer(plan: Plan) -> None:
            self._latest = state.offer(plan)

        finite: dict[str, float] = {
            name: limit for name, limit in zip(names, limits, strict=True) if limit < math.inf
        }
        for name, limit in self._job.problem.limit_epsilons.items():
            finite[name] = min(limit, finite.get(name, limit))
        shares = solution.shares if rng.random() < 0.5 else None
        return Subproblem(names[axis], finite, shares=shares, on_plan=offer, control=self._job.control)


def _around(whole: Presolved, placed: Sequence[Assignment], free: list[int], shift: int) -> Presolved | None:
    """The plans of `whole` in which all but the `free` activities keep their modes, and nearly their times.

    A free activity keeps to the span of all the free ones. What follows them may move with the makespan.
    """
    instance, loose = whole.instance, set(free)
    change = whole.latest_makespan - max(each.finish for each in placed)
    first, last = min(placed[i].start for i in free), max(placed[i].finish for i in free)
    modes = [each if i in loose else [placed[i].mode - 1] for i, each in enumerate(whole.modes)]
    windows = TimeWindows(*map(list, whole.windows))
    early, late = windows[:2], windows[2:]
    for i, assignment in enumerate(placed):
        moves = change if assignment.finish >= first else 0
        for side, time in enumerate((assignment.start, assignment.finish)):
            low, high = (first, last) if i in loose else (time, time)
            early[side][i] = max(early[side][i], low + min(0, moves) - shift)
            late[side][i] = min(late[side][i], high + max(0, moves) + shift)
    shortest = [min(instance.durations[i][m] for m in each) for i, each in enumerate(modes)]
    for i in instance.order:
        for arc in instance.incoming[i]:
            early[arc.to_finish][i] = max(
                early[arc.to_finish][i], early[arc.from_finish][arc.source] + arc.lag
            )
        early[1][i] = max(early[1][i], early[0][i] + shortest[i])
    for i in reversed(instance.order):
        for arc in instance.outgoing[i]:
            late[arc.from_finish][i] = min(
                late[arc.from_finish][i], late[arc.to_finish][arc.target] - arc.lag
            )
        late[0][i] = min(late[0][i], late[1][i] - shortest[i])
    narrow = replace(whole, windows=windows)
    modes = [
        [m for m in each if m in whole.modes[i] and narrow.starts(i, m) and narrow.finishes(i, m)]
        for i, each in enumerate(modes)
    ]
    return replace(narrow, modes=modes) if all(modes) else None
