"""Best-first branch and bound on the makespan, around a solver for one makespan at a time.

Many objectives are non-linear in the makespan, and separable once it is fixed. Ranges of makespans
are bounded, halved while they may hold a better plan, and then solved. The incumbent gives a cut-off
for the rest, and the least bound of all ranges is at any moment a bound on the whole.

It takes every problem that its solver takes.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.mode_arrays import ModeArrays
from psnp_opt.instance.objective_tables import ObjectiveTables, Table
from psnp_opt.instance.presolve import presolve
from psnp_opt.problem.features import FROM_INSTANCE, WORK_SO_FAR, Support
from psnp_opt.problem.objectives import CASH, Objective, OwnObjective, resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .criteria import has_split, needs_fixed_makespan, obj_within, terms_in

Solve: TypeAlias = Callable[[Subproblem, Clock], SubproblemResult]

SIMPLE_BOUND = Support("the makespan search's simple bound", FROM_INSTANCE, relaxes=WORK_SO_FAR)

_MAX_COLUMNS = 2_000_000  # beyond this, even the simple bound takes too long
_NARROWEST_RELAXED = 8  # a narrower range is halved without a relaxation of its own
_MAX_CACHED = 256  # subproblems; a front's next zone lies within one of the latest few
_LEAST_GAIN = 0.9  # of the solver tolerance; below 1, so that a bound at the cut-off proves the incumbent
_POLL_SECONDS = 0.05  # between an idle thread's looks at the clock
_SIMPLE, _RELAX, _SEARCH = range(3)  # the steps of a range; each further search is one more


@dataclass(eq=False)
class _Range:
    """The makespans from `first` to `last`, and a bound on their plans that holds whatever the cut-off."""

    first: int
    last: int
    bound: float
    step: int = _SIMPLE  # the next one
    clock: Clock | None = None  # while it is worked on


class _CachedBound(NamedTuple):
    """What an earlier subproblem proved of the plans within its epsilons on the other criteria."""

    objective: str
    epsilons: Mapping[str, float]
    shares: Mapping[str, int] | None
    ranges: list[_Range]

    def covers(self, subproblem: Subproblem) -> bool:
        within = all(subproblem.epsilons.get(name, math.inf) <= most for name, most in self.epsilons.items())
        return within and self.objective == subproblem.objective and self.shares in (None, subproblem.shares)


class MakespanSearch:
    """A `Backend` made from `solve`, which answers a subproblem with one makespan.

    Where no criterion needs a fixed makespan, `solve` gets the whole range at once.

    Args:
        relax: Gives a quick bound, for a single makespan or a range.
        trials: Short searches, which each makespan gets before any gets a longer one.
        solve_alone: Takes the place of `solve` when no other makespan is open, and may use all workers.
        independent: Use no time windows, presolve or objective tables, and fix the makespan wherever
            a criterion is cash.
    """

    def __init__(
        self,
        instance: Instance,
        solve: Solve,
        *,
        workers: int = 1,
        relax: Solve | None = None,
        trials: Sequence[Solve] = (),
        solve_alone: Solve | None = None,
        independent: bool = False,
    ) -> None:
        self.instance, self.workers, self.relax, self.independent = instance, workers, relax, independent
        self.searches, self.solve_alone = (*trials, solve), solve_alone or solve
        self._cached: deque[_CachedBound] = deque(maxlen=_MAX_CACHED)
        if independent:
            self._earliest = 0
        elif all(instance.modes):
            self._earliest = ModeArrays.of(instance).earliest_makespan
        else:
            self._earliest = instance.deadline + 1

    def makespan_range(self, subproblem: Subproblem) -> tuple[int, int]:
        """The first and last makespan that the time windows and `subproblem` allow; it may be empty."""
        problem, deadline = self.instance.problem, self.instance.deadline
        first, last = subproblem.makespan_range or (0, deadline)
        first, last = max(first, self._earliest), min(last, deadline)
        if self.independent:
            return first, last
        for name, epsilon in subproblem.epsilons.items():
            if _follows_the_makespan(problem.objective(name)):
                most = epsilon + resolution(problem, name).solver_tolerance
                allowed = np.flatnonzero(ObjectiveTables(problem, name, deadline).by_makespan <= most)
                if not len(allowed):
                    return first, -1
                first, last = max(first, int(allowed[0])), min(last, int(allowed[-1]))
        return first, last

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        first, last = self.makespan_range(subproblem)
        if first > last:
            return SubproblemResult(bound=math.inf)
        tree = _Tree(self, subproblem, clock.child(), first, self._known_bounds(subproblem, last))
        if self.workers > 1 and tree.splits and first < last:
            with ThreadPoolExecutor(self.workers - 1) as pool:
                threads = [pool.submit(tree.work) for _ in range(self.workers - 1)]
                tree.work()
                for thread in threads:
                    thread.result()
        else:
            tree.work()
        others = {name: limit for name, limit in subproblem.epsilons.items() if name != subproblem.objective}
        if not subproblem.epsilons_above:  # or else the bounds do not cover all plans within `others`
            shares = subproblem.shares and dict(subproblem.shares)
            self._cached.append(_CachedBound(subproblem.objective, others, shares, tree.ranges))
        return SubproblemResult(tree.incumbent, tree.bound())

    def _known_bounds(self, subproblem: Subproblem, last: int) -> Table:
        """By makespan up to `last`, the best bound that earlier subproblems have left."""
        known = np.full(last + 1, -math.inf)
        for cached in list(self._cached):
            if cached.covers(subproblem):
                for each in cached.ranges:
                    part = known[each.first : each.last + 1]
                    np.maximum(part, each.bound, out=part)
        return known


def _follows_the_makespan(objective: Objective) -> bool:
    """Whether the makespan alone decides it."""
    if objective.cash or objective.hiring or not objective.charges:
        return False
    return all(charge.at == "end" for charge in objective.charges)


class _Tree:
    """One subproblem's ranges, incumbent and cut-off. Any number of threads may `work` on it."""

    def __init__(
        self, search: MakespanSearch, subproblem: Subproblem, clock: Clock, first: int, known: Table
    ) -> None:
        self.search, self.subproblem, self.clock, self.known = search, subproblem, clock, known
        self.problem = search.instance.problem
        self.resolution = resolution(self.problem, subproblem.objective)
        if search.independent:
            self.splits = not CASH.isdisjoint(terms_in(self.problem, subproblem))
        else:
            self.splits = needs_fixed_makespan(self.problem, subproblem)
        self.ranges = [self._range(first, len(known) - 1, -math.inf)]
        self.limit = self.cutoff = subproblem.epsilons.get(subproblem.objective, math.inf)
        self.incumbent: Plan | None = None
        self._obj, self._reported = math.inf, -math.inf
        self._changed = threading.Condition()
        for hint in subproblem.hints:
            self._keep(hint, leeway=0.0)

    def bound(self) -> float:
        least = min(each.bound for each in self.ranges)
        if self.incumbent is None and least >= self.resolution.above(self.limit):
            return math.inf
        return least

    def work(self) -> None:
        try:
            while node := self._take():
                self._advance(node)
                with self._changed:
                    node.clock = None
                    self._changed.notify_all()
        except BaseException:
            self.clock.stop()
            raise

    def _range(self, first: int, last: int, bound: float) -> _Range:
        return _Range(first, last, max(bound, float(self.known[first : last + 1].min())))

    def _is_open(self, node: _Range) -> bool:
        return node.bound < self.resolution.above(self.cutoff)

    def _take(self) -> _Range | None:
        """The open range with the least bound, among those that have had the fewest searches."""
        steps = _SEARCH + len(self.search.searches)
        with self._changed:
            while not self.clock.expired:
                waiting = [each for each in self.ranges if not each.clock and each.step < steps]
                ready = [each for each in waiting if self._is_open(each)]
                if ready:
                    node = min(ready, key=lambda each: (max(each.step, _SEARCH), each.bound, each.first))
                    node.clock = self.clock.child()
                    return node
                if not any(each.clock for each in self.ranges):
                    break
                self._changed.wait(_POLL_SECONDS)
        return None

    def _advance(self, node: _Range) -> None:
        """The next step: the simple bound, the relaxation, and then a halving or the searches in turn."""
        search, step, width = self.search, node.step, node.last - node.first + 1
        node.step += 1
        if step == _SIMPLE:
            if self.splits and not search.independent and SIMPLE_BOUND.covers(self.problem):
                self._raise(node, self._simple_bound(node))
        elif step == _RELAX:
            worthwhile = width == 1 or not self.splits or width >= _NARROWEST_RELAXED
            if search.relax and worthwhile:
                self._ask(search.relax, node)
        elif self.splits and width > 1:
            middle = node.first + width // 2
            with self._changed:
                self.ranges.remove(node)
                self.ranges += [
                    self._range(node.first, middle - 1, node.bound),
                    self._range(middle, node.last, node.bound),
                ]
        elif any(each is not node and self._is_open(each) for each in list(self.ranges)):
            self._ask(search.searches[step - _SEARCH], node)
        else:
            node.step += len(search.searches)
            self._ask(search.solve_alone, node)

    def _simple_bound(self, node: _Range) -> float:
        """Each activity at its best, whatever the others do; infinite if that already breaks an epsilon."""
        subproblem, presolved = self.subproblem, presolve(self.search.instance, node.last, dominance=False)
        if presolved is None:
            return math.inf
        if presolved.column_count > _MAX_COLUMNS:
            return -math.inf
        least = {}
        for name in {subproblem.objective, *subproblem.epsilons}:
            if isinstance(name, OwnObjective):
                continue
            tables = ObjectiveTables(self.problem, name, node.last, node.first)
            constant, obj_values = tables.separated(presolved, subproblem.shares)
            tolerance = resolution(self.problem, name).solver_tolerance
            best_of_each = float(presolved.columns.least(obj_values).sum())
            least[name] = constant + best_of_each - tables.noise - tolerance / 10
            if name != subproblem.objective and least[name] > subproblem.epsilons[name] + tolerance:
                return math.inf
        return least.get(subproblem.objective, -math.inf)

    def _ask(self, solve: Solve, node: _Range) -> None:
        subproblem, cutoff = self.subproblem, self.cutoff

        def on_bound(bound: float) -> None:
            self._raise(node, min(bound, self.resolution.above(cutoff)))

        def on_plan(plan: Plan) -> None:
            self._keep(plan, leeway=1.0)
            if subproblem.on_plan:
                subproblem.on_plan(plan)

        epsilons, hints = dict(subproblem.epsilons), list(subproblem.hints)
        if cutoff < math.inf:
            epsilons[subproblem.objective] = cutoff
        if self.incumbent:
            hints.insert(0, self.incumbent)
        part = replace(
            subproblem,
            epsilons=epsilons,
            makespan_range=(node.first, node.last),
            hints=hints,
            on_plan=on_plan,
            on_bound=on_bound,
        )
        result = solve(part, node.clock or self.clock)
        if result.plan:
            self._keep(result.plan, leeway=1.0)
        on_bound(result.bound)

    def _raise(self, node: _Range, bound: float) -> None:
        with self._changed:
            node.bound = max(node.bound, self.resolution.round_up(bound))
            overall = self.bound()
            risen, self._reported = overall > self._reported, max(overall, self._reported)
        if risen and self.subproblem.on_bound:
            self.subproblem.on_bound(overall)

    def _keep(self, plan: Plan, leeway: float) -> None:
        """Make `plan` the incumbent if it is better, and within the subproblem as `obj_within` judges."""
        subproblem = self.subproblem
        first, last = subproblem.makespan_range or (0, plan.end)
        if not first <= plan.end <= last:
            return
        if subproblem.shares and not has_split(plan, subproblem.shares):
            return
        obj = obj_within(self.problem, subproblem, plan, leeway)
        margin = self.resolution.step
        if not self.resolution.on_grid:
            margin = _LEAST_GAIN * self.resolution.solver_tolerance
        with self._changed:
            if obj < self._obj:
                self.incumbent, self._obj = plan, obj
                self.cutoff = min(self.cutoff, obj - margin, math.nextafter(obj, -math.inf))
                for node in self.ranges:
                    if node.clock and not self._is_open(node):
                        node.clock.stop()
