"""Pseudo-cost branching on the makespan, a mode or a finish.

Candidates are scored by the product rule of Achterberg (2007), "Constraint integer programming".
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.instance.objective_tables import ObjectiveTables, depends_on_makespan

from .relaxation import LpRelaxation, NodeDomain, NodeSubproblem

_INTEGRAL = 0.01  # a variable this close to 0 or 1 is not branched on
_UNDERSTATED = 0.05  # the share of the gap that may be lost to a range of makespans
_FIRST_GUESSES = {
    "mode": 8.0,
    "makespan": 10.0,
    "finish": 1.0,
}  # of the gain per unit of distance, in proportion
_KIND_WEIGHT = 4  # observations that the mean over all kinds counts for


class Branch(NamedTuple):
    """One child of a node: what was decided, and how far that moves the LP solution."""

    domain: NodeDomain
    decision: tuple[str, int, bool]  # the kind; the mode or activity; which way
    distance: float


class Brancher:
    """Chooses by pseudo-costs among branchings on the makespan, on a mode and on a finish."""

    def __init__(self, relaxation: LpRelaxation) -> None:
        self._relaxation, self._lp = relaxation, relaxation.lp
        self._gains: dict[object, Floats] = defaultdict(lambda: np.zeros(2))  # their sum and their number
        problem, last = self._lp.instance.problem, self._lp.makespans[1]
        self._makespan_matters = self._lp.peak_debt is not None or any(
            depends_on_makespan(problem, name) or np.ptp(ObjectiveTables(problem, name, last).by_makespan)
            for name in relaxation.criteria
        )

    @cached_property
    def _reach(self) -> Floats:
        """By activity, the geometric mean of the work before and after it, relative to the average."""
        arrays = self._lp.arrays
        instance = arrays.instance
        capacity = np.array([max(1, *each.capacity) for each in instance.renewables]).reshape(-1, 1)
        work = arrays.least((arrays.demand / capacity).sum(axis=0) * arrays.duration) + 0.1
        before = _linked_work(
            work, instance.order, [[arc.source for arc in arcs] for arcs in instance.incoming]
        )
        after = _linked_work(
            work, instance.order[::-1], [[arc.target for arc in arcs] for arcs in instance.outgoing]
        )
        reach = np.sqrt(before * after)
        return np.asarray(reach / reach.mean())

    def split(
        self, domain: NodeDomain, point: Floats, subproblem: NodeSubproblem, weights: Floats, gap: float
    ) -> list[Branch]:
        """Two branches that make up `domain`, or none if `point` is integral and the makespan is fixed.

        `weights` are the objectives' multipliers, and `gap` is the distance from the bound to the cut-off.
        """
        (first, last), chain = domain.makespans, self._lp.end
        candidates = [*self._modes(domain, point), *self._times(domain, point)]
        if first < last:
            end = int(np.clip(chain.times[(point[chain.variables] >= 1 - _INTEGRAL).argmax()], first, last))
            ended = point.copy()
            ended[chain.variables] = chain.times >= end
            exact, loose = (
                self._relaxation.vectors(makespans, subproblem.indebted)
                for makespans in ((end, end), domain.makespans)
            )
            if not candidates or weights @ (exact - loose) @ ended > _UNDERSTATED * gap:
                return _on_makespan(
                    domain, min(max(first, (first + last + 2 * end - 1) // 4), last - 1), 0.0, 0.0
                )
        return max(
            candidates,
            key=lambda branches: self._expected(branches[0]) * self._expected(branches[1]),
            default=[],
        )

    def learn(self, branch: Branch, gain: float) -> None:
        """Record by how much the bound rose in this branch."""
        if branch.distance:
            rate = gain / branch.distance
            self._gains[branch.decision] += (rate, 1)
            for key in (branch.decision[0], None):
                self._gains[key] += (rate / self._guess(branch), 1)

    def _guess(self, branch: Branch) -> float:
        kind, subject, _ = branch.decision
        return _FIRST_GUESSES[kind] * (float(self._reach[subject]) if kind == "finish" else 1.0)

    def _expected(self, branch: Branch) -> float:
        """The mean gain of this decision, drawn towards that of its kind, and that towards all."""
        total, count = self._gains[None]
        mean = total / count if total else 1.0
        total, count = self._gains[branch.decision[0]]
        mean = (total + _KIND_WEIGHT * mean) / (count + _KIND_WEIGHT) * self._guess(branch)
        total, count = self._gains[branch.decision]
        return float(branch.distance * (total + mean) / (count + 1))

    def _modes(self, domain: NodeDomain, point: Floats) -> list[list[Branch]]:
        chosen = self._lp.chosen
        return [
            _fixing(domain, int(chosen[k]), ("mode", k), 1 - point[chosen[k]], point[chosen[k]])
            for k in np.flatnonzero(np.abs(point[chosen] - 0.5) < 0.5 - _INTEGRAL).tolist()
        ]

    def _times(self, domain: NodeDomain, point: Floats) -> list[list[Branch]]:
        """For the makespan and for each finish, a branching at its mean."""
        candidates = []
        for i, chain in enumerate([self._lp.end, *self._lp.finishes], -1):
            values = point[chain.variables[:-1]]
            if len(undecided := np.flatnonzero(np.abs(values - 0.5) < 0.5 - _INTEGRAL)):
                at = min(max(undecided[0], int((1 - values).sum())), undecided[-1])
                sooner, later = float((1 - values[at:]).sum()), float(values[: at + 1].sum())
                if i >= 0:
                    candidates.append(_fixing(domain, int(chain.variables[at]), ("finish", i), sooner, later))
                elif self._makespan_matters and domain.makespans[0] <= chain.times[at] < domain.makespans[1]:
                    candidates.append(_on_makespan(domain, int(chain.times[at]), sooner, later))
        return candidates


def _linked_work(work: Floats, order: list[int], neighbours: list[list[int]]) -> Floats:
    """By activity, its work and that of all that it reaches. Its neighbours come before it in `order`."""
    reached, totals = np.zeros((len(work), -(-len(work) // 8)), dtype=np.uint8), np.zeros(len(work))
    for i in order:
        reached[i] = np.bitwise_or.reduce(reached[neighbours[i]]) | np.packbits(np.arange(len(work)) == i)
        totals[i] = work[np.unpackbits(reached[i], count=len(work)).view(bool)].sum()
    return totals


def _on_makespan(domain: NodeDomain, time: int, sooner: float, later: float) -> list[Branch]:
    return [
        Branch(domain._replace(makespans=(domain.makespans[0], time)), ("makespan", 0, True), sooner),
        Branch(domain._replace(makespans=(time + 1, domain.makespans[1])), ("makespan", 0, False), later),
    ]


def _fixing(
    domain: NodeDomain, variable: int, subject: tuple[str, int], up: float, down: float
) -> list[Branch]:
    return [
        Branch(domain._replace(fixed=(*domain.fixed, (variable, value))), (*subject, value), distance)
        for value, distance in ((True, up), (False, down))
    ]
