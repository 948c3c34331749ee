"""The time grid of an LP relaxation: every period if the size allows, and otherwise merged periods."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Ints, ModeArrays
from psnp_opt.problem.objectives import DISCOUNTED
from psnp_opt.problem.plan import Plan

_WIDENING = np.unique(np.cumsum(1.25 ** np.arange(48)).astype(np.int64))
_DISCOUNT_POWERS = (4.0, 3.0, 2.3, 1.8)  # money counts for little once discounted by e to such a power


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
    arrays: ModeArrays, objectives: Sequence[str], plans: Sequence[Plan], entries: float
) -> tuple[TimeGrid | None, bool]:
    """The best grid whose relaxation has about this many matrix entries, and whether none is better."""
    for rank, grid in enumerate(_grids(arrays, objectives, plans)):
        if _entries(arrays, grid) <= entries:
            return grid, rank == 0
    return None, False


def _grids(arrays: ModeArrays, objectives: Sequence[str], plans: Sequence[Plan]) -> Iterator[TimeGrid]:
    """Ever coarser grids. The first times to be merged are those after `plans`, or heavily discounted."""
    instance, (first, last) = arrays.instance, arrays.makespans
    likely = max((plan.end for plan in plans), default=last if last <= 2 * first + 20 else 1.5 * first)
    horizons = np.full(instance.size, last if last <= 1.6 * likely + 10 else min(last, int(1.2 * likely) + 5))
    yield TimeGrid(1, horizons, units=True)
    if plans:
        sample = plans[:: 1 + len(plans) // 10]
        finishes = np.array([[plan.schedule[name].finish for name in instance.index] for plan in sample])
        spare = 2 * int(arrays.duration.mean() + 1)
        horizons = np.minimum(horizons, finishes.max(axis=0) * 11 // 10 + spare)
        yield TimeGrid(1, horizons, units=True)
    if instance.problem.contract.discount_rate and DISCOUNTED.issuperset(objectives):
        discounts = instance.problem.timing.discounts(last)
        for power in _DISCOUNT_POWERS:
            horizons = np.minimum(horizons, np.count_nonzero(discounts > math.exp(-power)))
            yield TimeGrid(1, horizons, units=True)
    step = 1
    while step == 1 or step * 3 <= last:
        yield TimeGrid(step, horizons, units=False)
        step += 1 + step // 4


def _entries(arrays: ModeArrays, grid: TimeGrid) -> int:
    """Roughly, the size of the relaxation's matrix."""
    instance, first, last = arrays.instance, arrays.earliest_finish, arrays.latest_finish
    horizons = grid.horizons[arrays.activity]
    late = np.searchsorted(_WIDENING * grid.step, [first - horizons, last - horizons])
    times = np.maximum(0, np.minimum(last, horizons) - first) // grid.step + late[1] - late[0] + 2
    links = np.array([len(a) + len(b) for a, b in zip(instance.incoming, instance.outgoing, strict=True)])
    uses = np.count_nonzero(arrays.demand, axis=0)
    chains = np.where(arrays.interruptible & grid.units, arrays.duration, 1)
    several = np.bincount(arrays.activity)[arrays.activity] > 1
    by_period = grid.step == 1 and (grid.units or not arrays.interruptible.any())
    own = times @ (
        chains * (2 + 2 * by_period) + chains * 2 * uses + links[arrays.activity] * 2 // 3 + 3 * several
    )
    totals = len(grid.times(0, arrays.makespans[1])) - grid.horizon * by_period
    makespans = len(grid.times(*arrays.makespans)) * min(4, grid.step)
    return int(own + totals * (uses @ (several + 0.2) + len(arrays.demand) * makespans))
