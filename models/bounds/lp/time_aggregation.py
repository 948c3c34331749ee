"""The time grid of an LP relaxation: every period if the size allows, and otherwise merged periods."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Ints, ModeArrays
from psnp_opt.problem.plan import Plan

from ..criteria import is_discounted

# Steps past a horizon. Each gap is a quarter longer than the last, so 48 cover the longest deadline.
_WIDENING = np.unique(np.cumsum(1.25 ** np.arange(48)).astype(np.int64))
_DISCOUNT_POWERS = (4.0, 3.0, 2.3, 1.8)  # money is then worth 2%, 5%, 10% and 17% of its amount
_SAMPLE = 10  # plans of a front, which are enough to show how late each activity gets
_FEWEST_STEPS = 3  # in the whole horizon; with fewer the LP says no more than the simple bounds


class _Margin(NamedTuple):
    """A time that is somewhat later than another. The periods are for short projects."""

    factor: float
    periods: int

    def after(self, time: float) -> int:
        return int(self.factor * time) + self.periods


_TIGHT_DEADLINE = _Margin(2.0, 20)  # over the least makespan: up to there, good plans may need all the time
_USUAL_STRETCH = 1.5  # of the least makespan: where a good plan ends otherwise, if none is known
_NOT_WORTH_MERGING = _Margin(1.6, 10)  # over a likely makespan: up to there, merging saves too little
_ROOM = _Margin(1.2, 5)  # over a likely makespan, so that the LP seldom escapes into the merged times


class TimeGrid(NamedTuple):
    """Times `step` apart up to a horizon, then ever further apart. Each activity has its own horizon."""

    step: int
    horizons: Ints
    units: bool  # whether each period of an interruptible activity has a chain of its own

    @property
    def horizon(self) -> int:
        return int(self.horizons.max())

    def has_every_period(self, arrays: ModeArrays) -> bool:
        """Whether, up to the horizons, it tells what works in each period."""
        return self.step == 1 and (self.units or not arrays.interruptible.any())

    def times(self, first: int, last: int, activity: int | None = None) -> Ints:
        """Those from `first` to `last`, which is always among them."""
        horizon = self.horizon if activity is None else int(self.horizons[activity])
        even = np.arange(first, min(last, horizon + 1), self.step)
        late = horizon + self.step * _WIDENING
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
    problem, last = arrays.instance.problem, arrays.makespans[1]
    horizons = np.full(arrays.instance.size, _common_horizon(arrays, plans))
    yield TimeGrid(1, horizons, units=True)
    if plans:
        horizons = np.minimum(horizons, _own_horizons(arrays, plans))
        yield TimeGrid(1, horizons, units=True)
    if problem.contract.discount_rate and all(is_discounted(problem, name) for name in objectives):
        discounts = problem.timing.discounts(last)
        for power in _DISCOUNT_POWERS:
            horizons = np.minimum(horizons, np.count_nonzero(discounts > math.exp(-power)))
            yield TimeGrid(1, horizons, units=True)
    step = 1
    while step == 1 or step * _FEWEST_STEPS <= last:
        yield TimeGrid(step, horizons, units=False)
        step += 1 + step // 4


def _common_horizon(arrays: ModeArrays, plans: Sequence[Plan]) -> int:
    """A time by which good plans have ended."""
    first, last = arrays.makespans
    likely = _USUAL_STRETCH * first
    if plans:
        likely = max(plan.end for plan in plans)
    elif last <= _TIGHT_DEADLINE.after(first):
        likely = last
    if last <= _NOT_WORTH_MERGING.after(likely):
        return last
    return min(last, _ROOM.after(likely))


def _own_horizons(arrays: ModeArrays, plans: Sequence[Plan]) -> Ints:
    """By activity, a tenth and two usual durations after it has finished in `plans`."""
    finishes = []
    for plan in plans[:: 1 + len(plans) // _SAMPLE]:
        assignments = map(plan.schedule.get, arrays.instance.index)
        finishes.append([each.finish if each else plan.end for each in assignments])
    usual_duration = int(arrays.duration.mean() + 1)
    return np.asarray(np.max(finishes, axis=0) * 11 // 10 + 2 * usual_duration)


def _entries(arrays: ModeArrays, grid: TimeGrid) -> int:
    """Roughly, the size of the relaxation's matrix."""
    instance, first, last = arrays.instance, arrays.earliest_finish, arrays.latest_finish
    # By mode.
    horizons = grid.horizons[arrays.activity]
    even_times = np.maximum(0, np.minimum(last, horizons) - first) // grid.step
    widening = _WIDENING * grid.step
    late_times = np.searchsorted(widening, last - horizons) - np.searchsorted(widening, first - horizons)
    links = np.array([len(a) + len(b) for a, b in zip(instance.incoming, instance.outgoing, strict=True)])
    uses = np.count_nonzero(arrays.demand, axis=0)
    chains = np.where(arrays.interruptible & grid.units, arrays.duration, 1)
    has_other_modes = np.bincount(arrays.activity)[arrays.activity] > 1

    # For each time, a chain has two entries in its own row, in each capacity row and in the row for sets.
    chain_rows, total_times = 1 + uses, len(grid.times(0, arrays.makespans[1]))
    if grid.has_every_period(arrays):
        chain_rows, total_times = chain_rows + 1, total_times - grid.horizon
    per_time = 2 * chains * chain_rows + links[arrays.activity] * 2 // 3 + np.where(has_other_modes, 3, 0)
    of_modes = (even_times + late_times + 2) @ per_time

    # A row of total work has the modes that may still run then, and the times of the end.
    end_times = len(grid.times(*arrays.makespans)) * min(4, grid.step)
    per_total = uses @ np.where(has_other_modes, 1.2, 0.2) + len(arrays.demand) * end_times
    return int(of_modes + total_times * per_total)
