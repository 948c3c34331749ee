"""Pseudo-cost branching on the makespan, a mode or a finish.

Candidates are scored by the product rule of Achterberg (2007), "Constraint integer programming".
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.instance.objective_tables import ObjectiveTables, depends_on_makespan

from .builder import StepChain
from .relaxation import LpRelaxation, NodeDomain, NodeSubproblem

_Kind: TypeAlias = Literal["mode", "makespan", "finish"]

_INTEGRAL = 0.01  # a variable this close to 0 or 1 is not branched on, since the solver is no more accurate
# The share of the gap that may be lost because a range of makespans understates the costs. Past it, the range
# is split first: the LP solution does not show that loss, so pseudo-costs would never find it.
_UNDERSTATED = 0.05
# The gain per unit of distance that is expected before any is seen, in proportion. A mode's distance is at
# most 1, while a finish's is in periods; and the makespan moves every activity's cash.
_FIRST_GUESSES: dict[_Kind, float] = {"mode": 8.0, "makespan": 10.0, "finish": 1.0}
_KIND_WEIGHT = 4  # observations that the mean over all kinds counts for, so that one outlier does not decide
_LEAST_WORK = 0.1  # periods of a whole resource, added so that an activity without demands still has a reach


class Decision(NamedTuple):
    kind: _Kind
    subject: int  # the mode or the activity
    value: bool  # whether it is chosen, or happens by the time in question


class Branch(NamedTuple):
    """One child of a node: what was decided, and how far that moves the LP solution."""

    domain: NodeDomain
    decision: Decision
    distance: float


class _TimeSplit(NamedTuple):
    """A place in a chain, and how far its time must move to be by then, or after."""

    place: int
    sooner: float
    later: float


@dataclass
class _Observations:
    total: float = 0.0
    count: int = 0

    def add(self, value: float) -> None:
        self.total += value
        self.count += 1

    def mean(self, prior: float, weight: int) -> float:
        """The mean, with `prior` counted as `weight` more observations."""
        return (self.total + weight * prior) / (self.count + weight)


class Brancher:
    """Chooses by pseudo-costs among branchings on the makespan, on a mode and on a finish."""

    def __init__(self, relaxation: LpRelaxation) -> None:
        self._relaxation, self._lp = relaxation, relaxation.lp
        # Gains per unit of distance. Those by kind and of all are multiples of the first guess.
        self._by_decision: dict[Decision, _Observations] = defaultdict(_Observations)
        self._by_kind: dict[_Kind, _Observations] = defaultdict(_Observations)
        self._of_all = _Observations()
        problem, last = self._lp.instance.problem, self._lp.makespans[1]
        self._makespan_matters = bool(self._lp.peaks) or any(
            depends_on_makespan(problem, name) or np.ptp(ObjectiveTables(problem, name, last).by_makespan)
            for name in relaxation.criteria
        )

    @cached_property
    def _reach(self) -> Floats:
        """By activity, the geometric mean of the work before and after it, relative to the average."""
        arrays, instance = self._lp.arrays, self._lp.instance
        capacity = np.array([max(1, *each.capacity) for each in instance.renewables]).reshape(-1, 1)
        work = arrays.least((arrays.demand / capacity).sum(axis=0) * arrays.duration) + _LEAST_WORK
        predecessors = [[arc.source for arc in arcs] for arcs in instance.incoming]
        successors = [[arc.target for arc in arcs] for arcs in instance.outgoing]
        before = _linked_work(work, instance.order, predecessors)
        after = _linked_work(work, instance.order[::-1], successors)
        reach = np.sqrt(before * after)
        return np.asarray(reach / reach.mean())

    def split(
        self, domain: NodeDomain, point: Floats, subproblem: NodeSubproblem, weights: Floats, gap: float
    ) -> list[Branch]:
        """Two branches that make up `domain`, or none if `point` is integral and the makespan is fixed.

        `weights` are the objectives' multipliers, and `gap` is the distance from the bound to the cut-off.
        """
        first, last = domain.makespans
        candidates = [*self._modes(domain, point), *self._times(domain, point)]
        if first < last:
            chain = self._lp.end
            surely_ended = point[chain.variables] >= 1 - _INTEGRAL
            end = int(np.clip(chain.times[surely_ended.argmax()], first, last))
            understated = weights @ self._understated(domain, point, subproblem, end)
            if not candidates or understated > _UNDERSTATED * gap:
                # Halfway between the LP's makespan and the middle of the range, so that both parts shrink.
                time = (first + last + 2 * end - 1) // 4
                return _on_makespan(domain, min(max(first, time), last - 1), 0.0, 0.0)
        return max(candidates, key=self._score, default=[])

    def _understated(self, domain: NodeDomain, point: Floats, subproblem: NodeSubproblem, end: int) -> Floats:
        """By objective, how much more `point` costs at the makespan `end` than the range's costs say."""
        ended = point.copy()
        ended[self._lp.end.variables] = self._lp.end.times >= end
        exact = self._relaxation.vectors((end, end), subproblem.indebted)
        loose = self._relaxation.vectors(domain.makespans, subproblem.indebted)
        return np.asarray((exact - loose) @ ended)

    def learn(self, branch: Branch, gain: float) -> None:
        """Record by how much the bound rose in this branch."""
        if branch.distance:
            rate = gain / branch.distance
            self._by_decision[branch.decision].add(rate)
            self._by_kind[branch.decision.kind].add(rate / self._guess(branch.decision))
            self._of_all.add(rate / self._guess(branch.decision))

    def _guess(self, decision: Decision) -> float:
        guess = _FIRST_GUESSES[decision.kind]
        if decision.kind == "finish":
            guess *= float(self._reach[decision.subject])
        return guess

    def _score(self, branches: list[Branch]) -> float:
        one, other = branches
        return self._expected(one) * self._expected(other)

    def _expected(self, branch: Branch) -> float:
        """The mean gain of this decision, drawn towards that of its kind, and that towards all."""
        decision = branch.decision
        of_all = self._of_all.total / self._of_all.count if self._of_all.total else 1.0
        of_kind = self._by_kind[decision.kind].mean(of_all, _KIND_WEIGHT) * self._guess(decision)
        return float(branch.distance * self._by_decision[decision].mean(of_kind, 1))

    def _modes(self, domain: NodeDomain, point: Floats) -> list[list[Branch]]:
        """A branching on each mode that is partly chosen."""
        chosen = self._lp.chosen
        shares = point[chosen]
        return [
            _fixing(domain, int(chosen[k]), "mode", k, 1 - shares[k], shares[k])
            for k in _fractional(shares).tolist()
        ]

    def _times(self, domain: NodeDomain, point: Floats) -> list[list[Branch]]:
        """For the makespan and for each finish, a branching at its mean."""
        candidates = []
        first, last = domain.makespans
        split = _at_mean(self._lp.end, point)
        if split and self._makespan_matters:
            time = int(self._lp.end.times[split.place])
            if first <= time < last:
                candidates.append(_on_makespan(domain, time, split.sooner, split.later))
        for i, chain in enumerate(self._lp.finishes):
            if split := _at_mean(chain, point):
                variable = int(chain.variables[split.place])
                candidates.append(_fixing(domain, variable, "finish", i, split.sooner, split.later))
        return candidates


def _fractional(values: Floats) -> Ints:
    return np.flatnonzero(np.abs(values - 0.5) < 0.5 - _INTEGRAL)


def _at_mean(chain: StepChain, point: Floats) -> _TimeSplit | None:
    """The undecided variable that is nearest to the chain's mean time, if any is undecided."""
    values = point[chain.variables]
    happened = values[:-1]
    undecided = _fractional(happened)
    # An optional activity that is only partly performed is spread over time if its chain still rises.
    undecided = undecided[happened[undecided] < values[-1] - _INTEGRAL]
    if not len(undecided):
        return None
    waiting = values[-1] - happened
    mean = int(waiting.sum() / values[-1])
    place = min(max(undecided[0], mean), undecided[-1])
    return _TimeSplit(place, float(waiting[place:].sum()), float(happened[: place + 1].sum()))


def _linked_work(work: Floats, order: list[int], neighbours: list[list[int]]) -> Floats:
    """By activity, its work and that of all that it reaches. Its neighbours come before it in `order`."""
    size = len(work)
    reached = np.zeros((size, (size + 7) // 8), dtype=np.uint8)  # by activity, a bit for each other
    totals = np.zeros(size)
    for i in order:
        itself = np.packbits(np.arange(size) == i)
        reached[i] = np.bitwise_or.reduce(reached[neighbours[i]]) | itself
        totals[i] = work[np.unpackbits(reached[i], count=size).view(bool)].sum()
    return totals


def _on_makespan(domain: NodeDomain, time: int, sooner: float, later: float) -> list[Branch]:
    """The project ends by `time`, or after it."""
    first, last = domain.makespans
    return [
        Branch(domain._replace(makespans=(first, time)), Decision("makespan", 0, True), sooner),
        Branch(domain._replace(makespans=(time + 1, last)), Decision("makespan", 0, False), later),
    ]


def _fixing(
    domain: NodeDomain, variable: int, kind: _Kind, subject: int, up: float, down: float
) -> list[Branch]:
    """The variable is 1, or it is 0."""
    branches = []
    for value, distance in ((True, up), (False, down)):
        child = domain._replace(fixed=(*domain.fixed, (variable, value)))
        branches.append(Branch(child, Decision(kind, subject, value), distance))
    return branches
