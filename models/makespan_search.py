"""The search over the project's end, for any engine.

Where a loss multiplies with the end, an engine can only solve one end at a time. Ranges of ends are
bounded, halved while they may still hold a better plan, and solved best first. Each plan found is a
cut-off for the rest, and the least bound of all ranges is at any moment a bound on the whole.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from psnp_opt.core.clock import Clock
from psnp_opt.core.evaluator import value
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from .objective_tables import ObjectiveTables, Table, depends_on_makespan
from .presolve import presolve

Solve: TypeAlias = Callable[[Subproblem, Clock], SubproblemResult]

_MAX_COLUMNS = 2_000_000  # beyond this, even the plain bound takes too long
_NARROWEST_RELAXED = 8  # a narrower range is halved without a relaxation of its own
_SIMPLE, _RELAX, _SEARCH = range(3)  # the steps of a range; each further search is one more


def needs_fixed_makespan(problem: Problem, subproblem: Subproblem) -> bool:
    """Whether a loss in `subproblem` can only be written down for one end at a time."""
    names = {subproblem.objective, *subproblem.epsilons}
    return any(
        depends_on_makespan(problem, name) or (name == "npv" and problem.contract.borrows) for name in names
    )


@dataclass(eq=False)
class _Range:
    """The ends from `first` to `last`, and a bound on their plans that does not rest on a cut-off."""

    first: int
    last: int
    bound: float
    step: int = _SIMPLE  # the next one
    clock: Clock | None = None  # while it is worked on


class _CachedBound(NamedTuple):
    """What an earlier query proved of the plans within its limits on the other objectives."""

    objective: str
    limits: Mapping[str, float]
    shares: Mapping[str, int] | None
    ranges: list[_Range]

    def covers(self, subproblem: Subproblem) -> bool:
        within = all(subproblem.epsilons.get(name, math.inf) <= limit for name, limit in self.limits.items())
        return within and self.objective == subproblem.objective and self.shares in (None, subproblem.shares)


class MakespanSearch:
    """An engine made from `solve`, which answers a query for one end.

    Where no loss needs a fixed end, `solve` gets the whole range at once. Optional helpers, each
    with the signature of `solve`:

    - `relax` gives a quick bound, for a single end or a range;
    - `trials` are short searches, which each end gets before any gets a longer one;
    - `solve_alone` takes the place of `solve` when no other end is open, and may use all workers.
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
    ) -> None:
        self.instance, self.workers, self.relax = instance, workers, relax
        self.searches, self.solve_alone = (*trials, solve), solve_alone or solve
        self._cached: deque[_CachedBound] = deque(maxlen=256)
        self._earliest = (
            max(instance.windows().earliest_finish) if all(instance.modes) else instance.deadline + 1
        )

    def makespan_range(self, subproblem: Subproblem) -> tuple[int, int]:
        """The first and last end that the links, the deadline and `subproblem` allow; empty if
        there is none.
        """
        first, last = subproblem.makespan_range or (0, self.instance.deadline)
        first, last = max(first, self._earliest), min(last, self.instance.deadline)
        for name in {"makespan", "delay-penalty"} & subproblem.epsilons.keys():
            limit = subproblem.epsilons[name] + resolution(self.instance.problem, name).solver_tolerance
            obj_values = ObjectiveTables(self.instance.problem, name, self.instance.deadline).by_end
            last = min(last, int(np.count_nonzero(obj_values <= limit)) - 1)
        return first, last

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        first, last = self.makespan_range(subproblem)
        if first > last:
            return SubproblemResult(bound=math.inf)
        known = np.full(last + 1, -math.inf)
        for cached in list(self._cached):
            for each in cached.ranges if cached.covers(subproblem) else ():
                part = known[each.first : each.last + 1]
                np.maximum(part, each.bound, out=part)
        run = _Tree(self, subproblem, clock.child(), first, known)
        if self.workers > 1 and run.splits and first < last:
            with ThreadPoolExecutor(self.workers - 1) as pool:
                helpers = [pool.submit(run.work) for _ in range(self.workers - 1)]
                run.work()
                for helper in helpers:
                    helper.result()
        else:
            run.work()
        others = {name: limit for name, limit in subproblem.epsilons.items() if name != subproblem.objective}
        self._cached.append(
            _CachedBound(
                subproblem.objective, others, subproblem.shares and dict(subproblem.shares), run.ranges
            )
        )
        return SubproblemResult(run.plan, run.bound())


class _Tree:
    """One query's ranges, best plan and cut-off. Any number of threads may `work` on it."""

    def __init__(
        self, search: MakespanSearch, subproblem: Subproblem, clock: Clock, first: int, known: Table
    ) -> None:
        self.search, self.subproblem, self.clock, self.known = search, subproblem, clock, known
        self.problem = search.instance.problem
        self.resolutions = {
            name: resolution(self.problem, name) for name in (subproblem.objective, *subproblem.epsilons)
        }
        self.resolution = self.resolutions[subproblem.objective]
        self.splits = needs_fixed_makespan(self.problem, subproblem)
        self.ranges = [self._range(first, len(known) - 1, -math.inf)]
        self.limit = self.cutoff = subproblem.epsilons.get(subproblem.objective, math.inf)
        self.plan: Plan | None = None
        self._obj, self._reported = math.inf, -math.inf
        self._changed = threading.Condition()
        for hint in subproblem.hints:
            self._keep(hint, slack=0.0)

    def bound(self) -> float:
        least = min(each.bound for each in self.ranges)
        return math.inf if self.plan is None and least >= self.resolution.above(self.limit) else least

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
                ready = [each for each in self.ranges if not each.clock and each.step < steps]
                if ready := list(filter(self._is_open, ready)):
                    node = min(ready, key=lambda each: (max(each.step, _SEARCH), each.bound, each.first))
                    node.clock = self.clock.child()
                    return node
                if not any(each.clock for each in self.ranges):
                    break
                self._changed.wait(0.05)
        return None

    def _advance(self, node: _Range) -> None:
        """The next step: the plain bound, the relaxation, and then a halving or the searches in turn."""
        search, step, width = self.search, node.step, node.last - node.first + 1
        node.step += 1
        if step == _SIMPLE:
            if self.splits:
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
        """Each activity at its best, whatever the others do; infinite if that already breaks a limit."""
        presolved = presolve(self.search.instance, node.last)
        if presolved is None:
            return math.inf
        if presolved.placement_count > _MAX_COLUMNS:
            return -math.inf
        least = {}
        for name, each in self.resolutions.items():
            tables = ObjectiveTables(self.problem, name, node.last, node.first)
            constant, obj_values = tables.separated(presolved, self.subproblem.shares)
            least[name] = (
                constant + float(presolved.placements.least(obj_values).sum()) - each.solver_tolerance / 10
            )
            if (
                name != self.subproblem.objective
                and least[name] > self.subproblem.epsilons[name] + each.solver_tolerance
            ):
                return math.inf
        return least[self.subproblem.objective]

    def _ask(self, solve: Solve, node: _Range) -> None:
        subproblem, cutoff = self.subproblem, self.cutoff

        def on_bound(bound: float) -> None:
            self._raise(node, min(bound, self.resolution.above(cutoff)))

        def on_plan(plan: Plan) -> None:
            self._keep(plan, slack=1.0)
            if subproblem.on_plan:
                subproblem.on_plan(plan)

        part = replace(
            subproblem,
            epsilons={**subproblem.epsilons, subproblem.objective: cutoff}
            if cutoff < math.inf
            else subproblem.epsilons,
            makespan_range=(node.first, node.last),
            hints=[self.plan, *subproblem.hints] if self.plan else subproblem.hints,
            on_plan=on_plan,
            on_bound=on_bound,
        )
        result = solve(part, node.clock or self.clock)
        if result.plan:
            self._keep(result.plan, slack=1.0)
        on_bound(result.bound)

    def _raise(self, node: _Range, bound: float) -> None:
        with self._changed:
            node.bound = max(node.bound, self.resolution.round_up(bound))
            overall = self.bound()
            risen, self._reported = overall > self._reported, max(overall, self._reported)
        if risen and self.subproblem.on_bound:
            self.subproblem.on_bound(overall)

    def _keep(self, plan: Plan, slack: float) -> None:
        """Make `plan` the best if it is, and passes no limit by more than this share of a solver's slack."""
        subproblem = self.subproblem
        first, last = subproblem.makespan_range or (0, plan.end)
        if not first <= plan.end <= last or (
            subproblem.shares and _paid(subproblem.shares) != _paid(plan.shares or {})
        ):
            return
        obj_values = {}
        for name, each in self.resolutions.items():
            obj_values[name] = sign(name) * value(self.problem, plan, name)
            if obj_values[name] > subproblem.epsilons.get(name, math.inf) + slack * each.solver_tolerance:
                return
        obj = obj_values[subproblem.objective]
        margin = self.resolution.step if self.resolution.on_grid else 0.9 * self.resolution.solver_tolerance
        with self._changed:
            if obj < self._obj:
                self.plan, self._obj, self.cutoff = plan, obj, min(self.cutoff, obj - margin)
                for node in self.ranges:
                    if node.clock and not self._is_open(node):
                        node.clock.stop()


def _paid(shares: Mapping[str, int]) -> dict[str, int]:
    return {event: count for event, count in shares.items() if count}
