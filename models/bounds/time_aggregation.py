"""The times that a relaxation tells apart: all of them if it can, and else those that matter most."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.core.objectives import DISCOUNTED
from psnp_opt.core.plan import Plan

from .outline import Ints, Outline

_WIDENING = np.unique(np.cumsum(1.25 ** np.arange(48)).astype(np.int64))
_FADED = (4.0, 3.0, 2.3, 1.8)  # money counts for little once discounted by e to such a power


class TimeGrid(NamedTuple):
    """Times `step` apart up to a horizon, then ever further apart. Each activity has its own horizon."""

    step: int
    horizons: Ints
    units: bool  # whether each period of an interruptible activity has a chain of its own

    @property
    def horizon(self) -> int:
        return int(self.horizons.max())

    def times(self, first: int, last: int, activity: int | None = None) -> Ints:
        """Those from `first` to `last`, which is always among them."""
        horizon = self.horizon if activity is None else int(self.horizons[activity])
        even, late = np.arange(first, min(last, horizon + 1), self.step), horizon + self.step * _WIDENING
        return np.concatenate([even, late[(late >= first) & (late < last)], [last]])


def finest_grid(
    outline: Outline, objectives: Sequence[str], plans: Sequence[Plan], entries: float
) -> tuple[TimeGrid | None, bool]:
    """The best grid whose relaxation has about this many matrix entries, and whether none is better."""
    for rank, grid in enumerate(_grids(outline, objectives, plans)):
        if _entries(outline, grid) <= entries:
            return grid, rank == 0
    return None, False


def _grids(outline: Outline, objectives: Sequence[str], plans: Sequence[Plan]) -> Iterator[TimeGrid]:
    """Ever smaller grids. They first lose the times later than good `plans` use, or than money counts."""
    instance, (first, last) = outline.instance, outline.makespans
    likely = max((plan.end for plan in plans), default=last if last <= 2 * first + 20 else 1.5 * first)
    horizons = np.full(instance.size, last if last <= 1.6 * likely + 10 else min(last, int(1.2 * likely) + 5))
    yield TimeGrid(1, horizons, units=True)
    if plans:
        sample = plans[:: 1 + len(plans) // 10]
        finishes = np.array([[plan.schedule[name].finish for name in instance.index] for plan in sample])
        spare = 2 * int(outline.duration.mean() + 1)
        horizons = np.minimum(horizons, finishes.max(axis=0) * 11 // 10 + spare)
        yield TimeGrid(1, horizons, units=True)
    contract = instance.problem.contract
    if contract.discount_rate and DISCOUNTED.issuperset(objectives):
        for power in _FADED:
            faded = min(last, power / contract.log_rate(contract.discount_rate))
            horizons = np.minimum(horizons, math.ceil(faded))
            yield TimeGrid(1, horizons, units=True)
    step = 1
    while step == 1 or step * 3 <= last:
        yield TimeGrid(step, horizons, units=False)
        step += 1 + step // 4


def _entries(outline: Outline, grid: TimeGrid) -> int:
    """Roughly, the size of the relaxation's matrix."""
    instance, first, last = (
        outline.instance,
        outline.earliest_finish,
        outline.makespans[1] - outline.finish_tail,
    )
    horizons = grid.horizons[outline.activity]
    late = np.searchsorted(_WIDENING * grid.step, [first - horizons, last - horizons])
    times = np.maximum(0, np.minimum(last, horizons) - first) // grid.step + late[1] - late[0] + 2
    links = np.array([len(a) + len(b) for a, b in zip(instance.incoming, instance.outgoing, strict=True)])
    uses = np.count_nonzero(outline.demand, axis=0)
    pieces = np.where(outline.interruptible & grid.units, outline.duration, 1)
    several = np.bincount(outline.activity)[outline.activity] > 1
    by_period = grid.step == 1 and (grid.units or not outline.interruptible.any())
    own = times @ (
        pieces * (2 + 2 * by_period) + pieces * 2 * uses + links[outline.activity] * 2 // 3 + 3 * several
    )
    totals = len(grid.times(0, outline.makespans[1])) - grid.horizon * by_period
    makespans = len(grid.times(*outline.makespans)) * min(4, grid.step)
    return int(own + totals * (uses @ (several + 0.2) + len(outline.demand) * makespans))
