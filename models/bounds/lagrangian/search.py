"""Solve the Lagrangian dual for a job's one objective, and post its bounds and the plans that it suggests.

The smoothing falls as the steps or the time are used up. Where the costs depend on the makespan, its range
is then split, and the part with the lowest bound is solved again. Last, the best plan is annealed.
It takes the problems of `graph.SUPPORT`.
"""

import math
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import MakespanRange, ModeArrays
from psnp_opt.instance.objective_tables import depends_on_makespan, periods_in_debt
from psnp_opt.problem.objectives import DISCOUNTED
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

from ..criteria import is_discounted
from .annealing import Annealer
from .dual import LagrangianDual
from .graph import SUPPORT, ColumnCosts, ColumnGraph
from .list_scheduling import ListScheduler
from .rules import plan_of

SOURCE = "Lagrangian relaxation"


class _Run(NamedTuple):
    """How one solve of the dual goes."""

    steps: int
    smoothing: float  # the first, as a share of the objective's spread
    posts: int  # of the bound, each of which costs a step


# The first smoothing lets a change travel through the whole network, and the last is what the bound can lose.
_FIRST_RUN = _Run(steps=800, smoothing=0.05, posts=16)
_RUN_AFTER_A_SPLIT = _Run(steps=60, smoothing=0.002, posts=2)  # the duals only have to adjust
_LAST_SMOOTHING = 0.0002
_PLANS_FROM = 1 / 3  # of a run; before, the fractional schedule is too blurred to follow

# Shares of the time. They are limits: each part ends sooner if it has converged.
_FIRST_RUN_SHARE = 0.65
_SPLITTING_UNTIL = 0.85  # splits gain more than annealing does, since they also correct the plans' costs
_ANNEALING_SHARE = 0.35
_RUN_SHARE = 0.95  # of annealing's time, which leaves enough to evaluate the plan
_SOONER = 0.95  # annealing's costs are made tight for this share of the makespan that it starts from
_SPLITS, _STALLED = 4, 0.02  # splitting ends once so many splits have closed less than this share of the gap

_MOVES_PER_ACTIVITY = 20_000  # in a run of annealing; four times as many gain about a hundredth of a per cent
# Runs in a row without a better plan, after which the time is left to other methods. Where a capacity holds
# very many usual demands, those methods gain little, and only one run in ten may end in the best shape.
_FRUITLESS_RUNS = 2
_SMALL_DEMANDS, _FRUITLESS_RUNS_IF_SMALL = 1 / 50, 20

_MOST_ENTRIES = 40_000_000  # columns and messages, which then take about 1 GB
_ENTRIES_PER_SECOND = 600_000  # for which the time allows about a hundred steps
_FEWEST_ENTRIES = 1_000_000  # so that a short limit merges no times that matter
_NEGLIGIBLE = 5e-4  # of the objective, which is far less than the usual gap
_MOST_CHOICE_CELLS = 5_000_000  # choices times activities; their table is dense


class _Part(NamedTuple):
    bound: float
    makespans: MakespanRange


def applies(job: Job) -> bool:
    """Whether the job has one objective that depends on each activity's time."""
    problem = job.problem
    if len(problem.objectives) > 1 or not SUPPORT.covers(problem):
        return False
    if len(problem.choices) * len(problem.activities) > _MOST_CHOICE_CELLS:
        return False
    objective = problem.objective(problem.objectives[0])
    charges_activities = any(charge.activity is not None for charge in objective.charges)
    return charges_activities or not DISCOUNTED.isdisjoint(objective.cash)


class LagrangianSearch:
    """Bounds the plans of `arrays`. All others are known to have at least the objective `beyond`."""

    def __init__(self, job: Job, arrays: ModeArrays, beyond: float) -> None:
        self._job, self._arrays, self._beyond = job, arrays, beyond
        self._graph = _affordable_graph(job, arrays)
        self._random = np.random.default_rng(job.seed)
        self._scheduler = ListScheduler(self._graph, self._random)
        self._makes_plans = "variant" not in job.problem.features  # they would not know a user's own rules
        self._dual: LagrangianDual | None = None
        self._waiting: list[_Part] = []  # with the part that is being solved, they cover all makespans

    def run(self) -> None:
        job = self._job
        splits = depends_on_makespan(job.problem, self._graph.objective)
        seconds = job.clock.remaining
        splitting = job.clock.child(_SPLITTING_UNTIL * seconds)
        self._solve(_Part(-math.inf, self._arrays.makespans), _FIRST_RUN, _FIRST_RUN_SHARE * seconds)
        if splits:
            self._split(splitting)
        interrupted = splitting.expired
        self._anneal(job.clock.child(_ANNEALING_SHARE * seconds))
        if splits and interrupted:
            self._split(job.clock)

    def _unfinished(self) -> bool:
        return not self._job.clock.expired and bool(self._job.state.open_zones())

    def _anneal(self, clock: Clock) -> None:
        """Run after run, each from the best schedule so far."""
        schedule, job = self._scheduler.best, self._job
        if schedule is None or self._dual is None or clock.expired or not self._unfinished():
            return
        shortest, longest = self._arrays.makespans
        costs = self._costs((max(shortest, int(_SOONER * schedule.finishes.max())), longest))
        if costs is None or (costs.first > costs.last).any():
            return
        annealer = Annealer(self._dual, costs, self._scheduler.rules, self._random)
        demands, patience = self._graph.nodes.demand, _FRUITLESS_RUNS  # as shares of their capacities
        if len(demands) and demands.mean() <= _SMALL_DEMANDS:
            patience = _FRUITLESS_RUNS_IF_SMALL
        fruitless = 0
        while fruitless < patience and not clock.expired and self._unfinished():
            run = clock.child(_RUN_SHARE * clock.remaining)
            schedule = annealer.improved(schedule, _MOVES_PER_ACTIVITY * job.instance.size, run)
            before = self._incumbent
            job.state.offer(plan_of(self._graph, schedule))
            fruitless = 0 if self._incumbent < before else fruitless + 1

    def _split(self, clock: Clock) -> None:
        """Halve the part with the lowest bound, for as long as that narrows the gap."""
        gaps = [self._gap()]
        while not clock.expired and self._unfinished():
            part = min(self._waiting)
            first, last = part.makespans
            stalled = len(gaps) > _SPLITS and not gaps[-1] < (1 - _STALLED) * gaps[-1 - _SPLITS]
            if first == last or stalled:
                return
            middle = self._middle(first, last)
            sooner, later = _Part(part.bound, (first, middle)), _Part(part.bound, (middle + 1, last))
            self._waiting.remove(part)
            self._waiting += [sooner, later]
            for half in (later, sooner):
                self._waiting.remove(half)
                self._solve(half, _RUN_AFTER_A_SPLIT, math.inf)
            gaps.append(self._gap())

    def _middle(self, first: int, last: int) -> int:
        """Halfway from the range's first makespan to the incumbent's, or to its last."""
        ends = [each.end for each in self._job.state.solutions if first < each.end < last]
        return (first + min(ends, default=last)) // 2

    @property
    def _incumbent(self) -> float:
        return float(self._job.state.points.min(initial=math.inf))

    def _gap(self) -> float:
        """Without a plan, the bound's distance from 0 stands in for the gap."""
        state = self._job.state
        return (self._incumbent if state.solutions else 0.0) - state.bound_set.ideal[0]

    def _costs(self, makespans: MakespanRange) -> ColumnCosts | None:
        """Interest on debt is counted where the incumbent pays it."""
        job, solutions = self._job, self._job.state.solutions
        indebted = periods_in_debt(job.problem, solutions[0]) if solutions else ()
        return self._graph.costs(makespans, indebted, job.clock)

    def _solve(self, part: _Part, run: _Run, seconds: float) -> None:
        """Raise the bound of `part`, and let it wait with the others."""
        job, began = self._job, self._job.clock.elapsed
        costs = self._costs(part.makespans)
        if costs is None:
            self._post(math.inf)
            self._waiting.append(part._replace(bound=math.inf))
            return
        if self._dual is None:
            self._dual = LagrangianDual(self._graph, costs)
        dual, bound, posts = self._dual, part.bound, 0
        dual.set_costs(costs)
        for step in range(1, run.steps + 1):
            if job.clock.expired or bound >= self._incumbent or posts == run.posts:
                break
            done = min(1.0, max(step / run.steps, (job.clock.elapsed - began) / seconds))
            with np.errstate(all="ignore"):  # `bound` claims nothing if a number has overflowed
                dual.step(run.smoothing * (_LAST_SMOOTHING / run.smoothing) ** done)
                if int(done * run.posts) > posts:
                    posts = int(done * run.posts)
                    bound = max(bound, dual.bound())
                    self._post(bound)
                    if self._makes_plans and _PLANS_FROM * run.posts < posts < run.posts:
                        self._scheduler.offer_plans(dual, job)
        self._waiting.append(part._replace(bound=bound))

    def _post(self, bound: float) -> None:
        """Post what follows for all plans from this bound on the part that is being solved."""
        of_others = [part.bound for part in self._waiting]
        self._job.state.bound_axis(0, min(bound, self._beyond, *of_others), SOURCE)


def _affordable_graph(job: Job, arrays: ModeArrays) -> ColumnGraph:
    """Times are merged from where discounting leaves nothing of the cash, or sooner if the size requires."""
    problem, (objective,) = job.problem, job.problem.objectives
    shortest, cutoff = arrays.makespans
    if is_discounted(problem, objective):
        discounts = problem.timing.discounts(cutoff)
        cutoff = int(np.count_nonzero(discounts > _NEGLIGIBLE * discounts[: shortest + 1].mean()))
    most = min(_MOST_ENTRIES, max(_FEWEST_ENTRIES, job.clock.remaining * _ENTRIES_PER_SECOND))
    graph = ColumnGraph(arrays, objective, cutoff)
    while graph.entries > most and cutoff > 1:
        job.clock.check_time()
        cutoff = cutoff * 4 // 5
        graph = ColumnGraph(arrays, objective, cutoff)
    return graph
