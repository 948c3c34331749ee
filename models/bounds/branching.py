"""How to split a region so that the relaxation's point is cut off, learning from earlier splits."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .outline import Floats
from .relaxation import Question, Region, Relaxation

_WHOLE = 0.01  # a variable this close to 0 or 1 is not worth a split
B = dict(mode=8.0, end=5.0, prior=1.0, time=1.0, inexact=0.05)


class Side(NamedTuple):
    """One part of a split region: what was decided, and how far that moves the relaxation's point."""

    region: Region
    decision: tuple[str, int, bool]  # "mode", "finish" or "end"; the option or activity; which way
    distance: float


class Brancher:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._formulation = relaxation, relaxation.formulation
        self._gains: dict[object, Floats] = defaultdict(lambda: np.zeros(2))  # in all, and how many
        outline = self._formulation.outline
        capacity = np.array([max(1, *each.capacity) for each in outline.network.renewables])
        load = (
            outline.least((outline.demand / capacity.reshape(-1, 1)).sum(axis=0) * np.sqrt(outline.duration))
            + 0.1
        )
        self._loads = load / load.mean()

    def learn(self, side: Side, gain: float) -> None:
        """Record by how much the bound rose on this side."""
        if not side.distance:
            return
        kind, subject, _ = side.decision
        for key, value in (
            (side.decision, gain / side.distance),
            (kind, gain / side.distance / self._prior(kind, subject)),
            (None, gain / side.distance / self._prior(kind, subject)),
        ):
            self._gains[key] += (value, 1)

    def _prior(self, kind: str, subject: int) -> float:
        return B["time"] * self._loads[subject] if kind == "finish" else B[kind]

    def _expected(self, side: Side) -> float:
        """The mean gain of such a decision, drawn towards that of its kind and of all."""
        kind, subject, _ = side.decision
        total, count = self._gains[None]
        mean = total / count if total else 1.0
        total, count = self._gains[kind]
        mean = (total + 4 * mean) / (count + 4) * self._prior(kind, subject)
        total, count = self._gains[side.decision]
        return float(side.distance * (total + B["prior"] * mean) / (count + B["prior"]))

    def split(
        self, region: Region, point: Floats, question: Question, weights: Floats, gap: float
    ) -> list[Side]:
        """Two regions that make up `region`, or none if `point` is whole. `gap` is what the bound lacks."""
        (first, last), end = region.ends, self._formulation.end
        mean_end = int(
            np.clip(round(end.times[-1] - point[end.variables[:-1]] @ np.diff(end.times)), first, last)
        )
        if first < last:
            if self._understated(region, point, question, weights) > B["inexact"] * gap:
                return self._by_end(region, min(last - 1, (first + last + 2 * mean_end - 1) // 4), 0.0, 0.0)
        splits = [*self._modes(region, point), *self._times(region, point)]
        if not splits and first < last:
            return self._by_end(region, (first + last) // 2, 0.0, 0.0)
        return max(splits, key=lambda sides: self._expected(sides[0]) * self._expected(sides[1]), default=[])

    def _understated(self, region: Region, point: Floats, question: Question, weights: Floats) -> float:
        """How much of the loss at `point` is lost by estimating it for a range of ends."""
        chain = self._formulation.end
        later = point[chain.variables] >= 1 - _WHOLE
        latest = int(np.clip(chain.times[later.argmax()], *region.ends))
        ended = point.copy()
        ended[chain.variables] = chain.times >= latest
        exact, loose = (self._relaxation.vectors(e, question.debt) for e in ((latest, latest), region.ends))
        return float(weights @ (exact - loose) @ ended)

    def _by_end(self, region: Region, time: int, before: float, after: float) -> list[Side]:
        first, last = region.ends
        time = max(first, time)
        return [
            Side(region._replace(ends=(first, time)), ("end", 0, True), before),
            Side(region._replace(ends=(time + 1, last)), ("end", 0, False), after),
        ]

    def _modes(self, region: Region, point: Floats) -> list[list[Side]]:
        splits = []
        chosen = self._formulation.chosen
        for option in np.flatnonzero(np.abs(point[chosen] - 0.5) < 0.5 - _WHOLE).tolist():
            variable = int(chosen[option])
            splits.append(_fixing(region, variable, ("mode", option), 1 - point[variable], point[variable]))
        return splits

    def _times(self, region: Region, point: Floats) -> list[list[Side]]:
        """For the end and each finish, a split at its mean."""
        splits = []
        for i, chain in enumerate([self._formulation.end, *self._formulation.finishes], -1):
            values = point[chain.variables[:-1]]
            open_ = np.flatnonzero(np.abs(values - 0.5) < 0.5 - _WHOLE)
            if len(open_):
                at = min(max(open_[0], int((1 - values).sum())), open_[-1])
                sooner, later = float((1 - values[at:]).sum()), float(values[: at + 1].sum())
                if i >= 0:
                    splits.append(_fixing(region, int(chain.variables[at]), ("finish", i), sooner, later))
                elif region.ends[0] <= chain.times[at] < region.ends[1]:
                    splits.append(self._by_end(region, int(chain.times[at]), sooner, later))
        return splits


def _fixing(region: Region, variable: int, subject: tuple[str, int], up: float, down: float) -> list[Side]:
    return [
        Side(region._replace(fixed=(*region.fixed, (variable, value))), (*subject, value), distance)
        for value, distance in ((True, up), (False, down))
    ]
