"""Solve the Lagrangian dual for a job's one objective, and post its bounds and the plans that it suggests.

The smoothing falls as the steps or the time are used up. Where the costs depend on the makespan, its range
is then split, and the part with the lowest bound is solved again. It takes the problems of `graph.SUPPORT`.
"""

import heapq
import math

import numpy as np

from psnp_opt.instance.mode_arrays import MakespanRange, ModeArrays
from psnp_opt.instance.objective_tables import depends_on_makespan, periods_in_debt
from psnp_opt.problem.objectives import DISCOUNTED
from psnp_opt.search.job import Job

from .dual import LagrangianDual
from .graph import SUPPORT, ColumnGraph
from .list_scheduling import ListScheduler

SOURCE = "Lagrangian relaxation"

_STEPS, _STEPS_AFTER_A_SPLIT = 800, 60
_SMOOTHING = 0.05, 0.0002  # the first and the last, as shares of the objective's spread
_AFTER_A_SPLIT = 0.002
_POSTS = 16  # in a solve; plans are made at the last two thirds of them
_MOST_ENTRIES = 40_000_000  # columns and messages, which then take about 1 GB
_ENTRIES_PER_SECOND = 600_000  # for which the time allows about a hundred steps
_NEGLIGIBLE = 5e-4  # of the objective
_STALLED = 0.02  # of the gap, in `_SPLITS` splits
_SPLITS = 4


def applies(job: Job) -> bool:
    """Whether the job has one objective that depends on each activity's time."""
    problem = job.problem
    if len(problem.objectives) > 1 or not SUPPORT.covers(problem):
        return False
    return not (DISCOUNTED | {"tardiness"}).isdisjoint(problem.terms_of(problem.objectives[0]))


class LagrangianSearch:
    """Bounds the plans of `arrays`. All others are known to have at least the objective `beyond`."""

    def __init__(self, job: Job, arrays: ModeArrays, beyond: float) -> None:
        self._job, self._arrays, self._beyond = job, arrays, beyond
        self._graph = _affordable_graph(job, arrays)
        self._scheduler = ListScheduler(self._graph, np.random.default_rng(job.seed))
        self._dual: LagrangianDual | None = None
        self._others: list[tuple[float, MakespanRange]] = []  # a heap of the ranges not being solved

    def run(self) -> None:
        job, makespans = self._job, self._arrays.makespans
        splits = depends_on_makespan(job.problem, self._graph.objective)
        seconds = job.clock.remaining * (0.7 if splits else 0.95)
        self._others = [(self._solve(makespans, -math.inf, _STEPS, _SMOOTHING[0], seconds), makespans)]
        gaps = [self._gap()]
        while splits and not job.clock.expired and job.state.open_zones():
            bound, (first, last) = self._others[0]
            if first == last or (len(gaps) > _SPLITS and not gaps[-1] < (1 - _STALLED) * gaps[-1 - _SPLITS]):
                return
            middle = self._middle(first, last)
            heapq.heapreplace(self._others, (bound, (first, middle)))
            later = self._solve((middle + 1, last), bound, _STEPS_AFTER_A_SPLIT, _AFTER_A_SPLIT, math.inf)
            self._others.remove((bound, (first, middle)))
            self._others = sorted([*self._others, (later, (middle + 1, last))])
            sooner = self._solve((first, middle), bound, _STEPS_AFTER_A_SPLIT, _AFTER_A_SPLIT, math.inf)
            heapq.heappush(self._others, (sooner, (first, middle)))
            gaps.append(self._gap())

    def _middle(self, first: int, last: int) -> int:
        """Halfway from the range's first makespan to the incumbent's, or to its last."""
        ends = [each.end for each in self._job.state.solutions if first < each.end < last]
        return (first + min(ends, default=last)) // 2

    def _gap(self) -> float:
        state = self._job.state
        return (
            float(state.points.min(initial=0.0 if not state.solutions else math.inf))
            - state.bound_set.ideal[0]
        )

    def _solve(
        self, makespans: MakespanRange, bound: float, steps: int, first: float, seconds: float
    ) -> float:
        """Raise `bound` for the plans within `makespans`, with a smoothing that falls from `first`."""
        job, state, began = self._job, self._job.state, self._job.clock.elapsed
        indebted = periods_in_debt(job.problem, state.solutions[0]) if state.solutions else ()
        if (costs := self._graph.costs(makespans, indebted, job.clock)) is None:
            return self._post(math.inf)
        dual = self._dual = self._dual or LagrangianDual(self._graph, costs)
        dual.set_costs(costs)
        posts, count = 0, _POSTS if steps == _STEPS else 2
        for step in range(1, steps + 1):
            if job.clock.expired or bound >= state.points.min(initial=math.inf):
                break
            done = min(1.0, max(step / steps, (job.clock.elapsed - began) / seconds))
            with np.errstate(all="ignore"):  # `bound` claims nothing if a number has overflowed
                dual.step(first * (_SMOOTHING[1] / first) ** done)
                if int(done * count) > posts:
                    posts, bound = int(done * count), self._post(max(bound, dual.bound()))
                    if 3 * posts > count and posts < count:
                        self._scheduler.offer_plans(dual, job)
            if done == 1:
                break
        return bound

    def _post(self, bound: float) -> float:
        self._job.state.bound_axis(0, min(bound, self._beyond, *(x for x, _ in self._others[:1])), SOURCE)
        return bound


def _affordable_graph(job: Job, arrays: ModeArrays) -> ColumnGraph:
    """Times are merged from where discounting leaves nothing of the cash, or sooner if the size requires."""
    problem, (objective,) = job.problem, job.problem.objectives
    shortest, cutoff = arrays.makespans
    if DISCOUNTED.issuperset(problem.terms_of(objective)):
        discounts = problem.timing.discounts(cutoff)
        cutoff = int(np.count_nonzero(discounts > _NEGLIGIBLE * discounts[: shortest + 1].mean()))
    most = min(_MOST_ENTRIES, max(1_000_000, job.clock.remaining * _ENTRIES_PER_SECOND))
    while (graph := ColumnGraph(arrays, objective, cutoff)).entries > most and cutoff > 1:
        job.clock.check_time()
        cutoff = cutoff * 4 // 5
    return graph
