"""Simulated annealing on the columns of a schedule, with the resources priced by the Lagrangian dual.

Where many small activities share a capacity, the LP spreads whole groups of them thinly over several periods,
and a list by expected times cannot tell which should go first. Single moves can, but a full period blocks
them all. So the capacities are soft here: a unit costs its multiplier, plus more the fuller its period is, as
in the augmented Lagrangian method of Rockafellar (1973). Towards the end rising fines drive out all excess.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.search.clock import Clock

from .dual import LagrangianDual
from .graph import ColumnCosts
from .moves import LARGEST_GROUP, Changes, Draws, Limits, try_moves
from .rules import Rules, Schedule


class _Ramp(NamedTuple):
    """A setting that changes by a constant factor over a run."""

    first: float
    last: float

    def at(self, done: float) -> float:
        return float(self.first * (self.last / self.first) ** done)


# All are in units of what a usual node gains by one period, for a usual demand.
_TEMPERATURE = _Ramp(1.5, 0.005)  # from where most nodes drift, to where hardly any does
_STIFFNESS = _Ramp(0.01, 0.3)  # so that the excess swings by about ten demands at first, and at last by none
# A fine grows in each round that ends with its limit passed, and otherwise shrinks. It grows slowly, so that
# the nodes that lose least give way; and limit by limit, so that an excess is handed on until it finds room.
_FINE_GROWTH, _FINE_DECAY = 1.2, 0.99
_FINE_RANGE = 0.01, 1000.0
_FINED_FROM = 0.75  # of a run; by then the schedule's shape is set
# A schedule that still passes a limit when the cooling ends is of no use, so the fines then go on for longer.
_COOLING_SHARE = 0.8  # of the time
_OVERTIME = 2  # the most rounds, as a multiple of those planned
_FILLING = 0.02  # rounds at the end, as a share of the others; filling the last room takes few

_ROUND = 16_384  # moves from one change of the settings to the next: a few milliseconds
_ROUNDS_DRAWN = 8  # at once, since after each call of NumPy this thread may have to wait for a busy one
_ADAPTATION = 0.03  # of the full step of the multipliers in a round, which averages out the swings


class Annealer:
    """Improves schedules of the dual's graph. In `costs`, every mode must have its whole window."""

    def __init__(
        self, dual: LagrangianDual, costs: ColumnCosts, rules: Rules, random: np.random.Generator
    ) -> None:
        self._graph, self._costs, self._rules, self._random = dual.graph, costs, rules, random
        graph, periods = dual.graph, dual.graph.arrays.latest_makespan

        # By time, what a usual node gains by one period.
        first_modes, summed = graph.nodes.first_mode[:-1], np.append(0, dual.discounts.cumsum())
        windows = summed[costs.last[first_modes] + 1] - summed[costs.first[first_modes]]
        discounts = dual.discounts[np.minimum(np.arange(periods + 1), graph.horizon)]
        self._gains = dual.spread / windows.sum() * discounts

        # By limit.
        prices = np.zeros((len(graph.units), periods))
        prices[:, : graph.horizon] = dual.renewables / graph.units[:, None]
        self._multipliers = np.append(prices, dual.budgets)
        self._levels = np.append(graph.capacity_until(periods), graph.spare)
        self._demands = np.append(_usual(graph.arrays.demand).repeat(periods), _usual(graph.consumption))
        self._limit_gains = np.append(
            np.tile(self._gains[1:], len(graph.units)), np.full(len(graph.spare), self._gains.mean())
        )
        self._room = self._changes()

    def improved(self, start: Schedule, moves: int, clock: Clock) -> Schedule:
        """The best schedule of a run from `start`, which must be feasible. It fits in the time left."""
        schedule, best, above_best = start.copy(), start.copy(), 0.0
        limits, draws = self._limits(schedule), self._draws()
        rounds, began, seconds = max(1, moves // _ROUND), clock.elapsed, _COOLING_SHARE * clock.remaining
        turn, settled = 0, False
        while turn < _OVERTIME * rounds and not clock.expired:
            turn += 1
            done = min(1.0, max(turn / rounds, (clock.elapsed - began) / seconds))
            self._set_prices(limits, done)
            above_best = self._round(limits, done, next(draws), schedule, best, above_best)
            if done >= _FINED_FROM and (limits.excess <= 0).all():
                settled = True
            if done == 1 and settled:
                break

        # The best schedule takes up the room that the prices have left. No move may pass a limit now.
        schedule, above_best = best.copy(), 0.0
        limits = self._limits(schedule)
        self._set_prices(limits, 1.0)
        limits.multipliers[:] = 0.0
        limits.fines[:] = 1e9 * self._limit_gains / self._demands
        for _ in range(1 + int(_FILLING * turn)):
            if not clock.expired:
                above_best = self._round(limits, 1.0, next(draws), schedule, best, above_best)
        return best

    def _round(
        self, limits: Limits, done: float, draws: Draws, schedule: Schedule, best: Schedule, above_best: float
    ) -> float:
        problem = self._graph.nodes, self._rules, self._costs, limits
        temperatures = _TEMPERATURE.at(done) * self._gains
        return try_moves(*problem, temperatures, draws, self._room, schedule, best, above_best)

    def _draws(self) -> Iterator[Draws]:
        """For round after round. The nodes take their turns in order, which is kind to the cache."""
        count = _ROUNDS_DRAWN * _ROUND
        for first in itertools.count(0, count):
            nodes = (np.arange(first, first + count) % self._graph.size).reshape(_ROUNDS_DRAWN, _ROUND)
            kinds, groups, acceptances = self._random.random((3, _ROUNDS_DRAWN, _ROUND))
            yield from map(Draws, nodes, kinds, groups, acceptances)

    def _set_prices(self, limits: Limits, done: float) -> None:
        per_unit = self._limit_gains / self._demands
        limits.stiffness[:] = _STIFFNESS.at(done) * per_unit / self._demands
        if done < _FINED_FROM:
            step = _ADAPTATION * limits.stiffness * limits.excess
            limits.multipliers[:] = np.maximum(0, limits.multipliers + step)
        else:
            fines = limits.fines / per_unit * np.where(limits.excess > 0, _FINE_GROWTH, _FINE_DECAY)
            limits.fines[:] = np.clip(fines, *_FINE_RANGE) * per_unit

    def _limits(self, schedule: Schedule) -> Limits:
        graph, arrays = self._graph, self._graph.arrays
        periods, count = arrays.latest_makespan, arrays.instance.size
        use = np.zeros((len(graph.units), periods))
        starts, finishes = schedule.moments[::2], schedule.finishes
        for i, mode in enumerate(schedule.modes[:count].tolist()):
            working = graph.nodes.calendars.works[graph.nodes.calendar[mode], starts[i] : finishes[i]]
            use[:, starts[i] : finishes[i]] += arrays.demand[:, mode, None] * working
        modes, budgets = np.nonzero(graph.consumption.T)
        return Limits(
            periods=periods,
            excess=np.append(use, graph.consumption[:, schedule.modes].sum(axis=1)) - self._levels,
            multipliers=self._multipliers.copy(),
            stiffness=np.zeros(len(self._levels)),
            fines=np.zeros(len(self._levels)),
            first_budget=np.searchsorted(modes, np.arange(len(graph.node) + 1)),
            budget=use.size + budgets,
            consumption=graph.consumption[budgets, modes],
        )

    def _changes(self) -> Changes:
        node, old_mode, old_finish, new_mode, new_finish = np.zeros((5, LARGEST_GROUP), np.int64)
        count = len(self._levels)
        touched, is_touched = np.zeros(count, np.int64), np.zeros(count, bool)
        return Changes(node, old_mode, old_finish, new_mode, new_finish, touched, is_touched, np.zeros(count))


def _usual(demands: Floats) -> Floats:
    """By row, the mean of its positive entries, or 1 if it has none."""
    users = np.count_nonzero(demands, axis=1)
    return np.where(users > 0, demands.sum(axis=1) / np.maximum(users, 1), 1.0)
