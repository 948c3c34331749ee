"""How to split a region so that the relaxation's point is cut off, learning from earlier splits."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..objective_tables import depends_on_makespan
from .outline import Floats
from .relaxation import Question, Region, Relaxation

_WHOLE = 0.01  # a variable this close to 0 or 1 is not worth a split
_UNDERSTATED = 0.05  # the share of the gap that may be lost by estimating over a range of ends
_FIRST_GUESSES = {"mode": 8.0, "end": 10.0, "finish": 1.0}  # of the gain per unit of distance, in proportion
_KIND_WEIGHT = 4  # observations that the mean over all kinds counts for


class Side(NamedTuple):
    """One part of a split region: what was decided, and how far that moves the relaxation's point."""

    region: Region
    decision: tuple[str, int, bool]  # the kind; the option or activity; which way
    distance: float


class Brancher:
    """Chooses by pseudo-costs among splits on the end, on a mode and on a finish."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._formulation = relaxation, relaxation.formulation
        self._gains: dict[object, Floats] = defaultdict(lambda: np.zeros(2))  # their sum and their number
        outline = self._formulation.outline
        self._end_matters = any(
            depends_on_makespan(outline.instance.problem, k) for k in relaxation.objectives
        )
        self._end_matters |= bool({"makespan", "delay-penalty", "client-npv"} & set(relaxation.objectives))

    @cached_property
    def _reach(self) -> Floats:
        """By activity, how much work lies both before and after it: a split on its finish holds all that."""
        outline = self._formulation.outline
        instance = outline.instance
        capacity = np.array([max(1, *each.capacity) for each in instance.renewables]).reshape(-1, 1)
        work = outline.least((outline.demand / capacity).sum(axis=0) * outline.duration) + 0.1
        before = _linked_work(
            work, instance.order, [[arc.source for arc in arcs] for arcs in instance.incoming]
        )
        after = _linked_work(
            work, instance.order[::-1], [[arc.target for arc in arcs] for arcs in instance.outgoing]
        )
        reach = np.sqrt(before * after)
        return np.asarray(reach / reach.mean())

    def split(
        self, region: Region, point: Floats, question: Question, weights: Floats, gap: float
    ) -> list[Side]:
        """Two regions that make up `region`, or none if `point` is whole and its losses are exact.

        `weights` prices the objectives, and `gap` is what the bound lacks.
        """
        (first, last), chain = region.ends, self._formulation.end
        splits = [*self._modes(region, point), *self._times(region, point)]
        if first < last:
            end = int(np.clip(chain.times[(point[chain.variables] >= 1 - _WHOLE).argmax()], first, last))
            ended = point.copy()
            ended[chain.variables] = chain.times >= end
            exact, loose = (
                self._relaxation.vectors(ends, question.debt) for ends in ((end, end), region.ends)
            )
            if not splits or weights @ (exact - loose) @ ended > _UNDERSTATED * gap:
                return _by_end(region, min(max(first, (first + last + 2 * end - 1) // 4), last - 1), 0.0, 0.0)
        return max(splits, key=lambda sides: self._expected(sides[0]) * self._expected(sides[1]), default=[])

    def learn(self, side: Side, gain: float) -> None:
        """Record by how much the bound rose on this side."""
        if side.distance:
            rate = gain / side.distance
            self._gains[side.decision] += (rate, 1)
            for key in (side.decision[0], None):
                self._gains[key] += (rate / self._guess(side), 1)

    def _guess(self, side: Side) -> float:
        kind, subject, _ = side.decision
        return _FIRST_GUESSES[kind] * (float(self._reach[subject]) if kind == "finish" else 1.0)

    def _expected(self, side: Side) -> float:
        """The mean gain of this decision, drawn towards that of its kind, and that towards all."""
        total, count = self._gains[None]
        mean = total / count if total else 1.0
        total, count = self._gains[side.decision[0]]
        mean = (total + _KIND_WEIGHT * mean) / (count + _KIND_WEIGHT) * self._guess(side)
        total, count = self._gains[side.decision]
        return float(side.distance * (total + mean) / (count + 1))

    def _modes(self, region: Region, point: Floats) -> list[list[Side]]:
        chosen = self._formulation.chosen
        return [
            _fixing(region, int(chosen[k]), ("mode", k), 1 - point[chosen[k]], point[chosen[k]])
            for k in np.flatnonzero(np.abs(point[chosen] - 0.5) < 0.5 - _WHOLE).tolist()
        ]

    def _times(self, region: Region, point: Floats) -> list[list[Side]]:
        """For the end and for each finish, a split at its mean."""
        splits = []
        for i, chain in enumerate([self._formulation.end, *self._formulation.finishes], -1):
            values = point[chain.variables[:-1]]
            if len(undecided := np.flatnonzero(np.abs(values - 0.5) < 0.5 - _WHOLE)):
                at = min(max(undecided[0], int((1 - values).sum())), undecided[-1])
                sooner, later = float((1 - values[at:]).sum()), float(values[: at + 1].sum())
                if i >= 0:
                    splits.append(_fixing(region, int(chain.variables[at]), ("finish", i), sooner, later))
                elif self._end_matters and region.ends[0] <= chain.times[at] < region.ends[1]:
                    splits.append(_by_end(region, int(chain.times[at]), sooner, later))
        return splits


def _linked_work(work: Floats, order: list[int], neighbours: list[list[int]]) -> Floats:
    """By activity, its work and that of all that it reaches. Its neighbours come before it in `order`."""
    reached, totals = np.zeros((len(work), -(-len(work) // 8)), dtype=np.uint8), np.zeros(len(work))
    for i in order:
        reached[i] = np.bitwise_or.reduce(reached[neighbours[i]]) | np.packbits(np.arange(len(work)) == i)
        totals[i] = work[np.unpackbits(reached[i], count=len(work)).view(bool)].sum()
    return totals


def _by_end(region: Region, time: int, sooner: float, later: float) -> list[Side]:
    return [
        Side(region._replace(ends=(region.ends[0], time)), ("end", 0, True), sooner),
        Side(region._replace(ends=(time + 1, region.ends[1])), ("end", 0, False), later),
    ]


def _fixing(region: Region, variable: int, subject: tuple[str, int], up: float, down: float) -> list[Side]:
    return [
        Side(region._replace(fixed=(*region.fixed, (variable, value))), (*subject, value), distance)
        for value, distance in ((True, up), (False, down))
    ]
