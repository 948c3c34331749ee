"""`ObjectiveTables` as a linear function of the step variables of the time-indexed LP."""

from collections.abc import Callable, Iterable

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.flows import Basis, DateRule

from .builder import ALWAYS, StepChain
from .time_indexed import TimeIndexedLp

_PARTS = 4  # of a span between two times of the grid; the least of their bounds counts
_AFTER_FIRST = (np.arange(_PARTS) > 0)[:, None]


class _Spans:
    """The spans of many chains side by side, each with the number of its owner."""

    def __init__(self, chains: Iterable[tuple[int, StepChain]]) -> None:
        tables = [np.vstack([*chain.spans(), np.full(len(chain.times), owner)]) for owner, chain in chains]
        self.table = np.hstack([np.empty((5, 0), dtype=np.int64), *tables])

    def charge(self, vector: Floats, horizon: int, obj: Callable[[Ints, Ints, Ints], Floats]) -> None:
        """Add obj(owner, first, last) · (variable − the variable before) for every span."""
        variables, before, first, last, owners = self.table
        if not len(owners):
            return
        first, last = np.minimum(first, horizon), np.minimum(last, horizon)
        values = obj(owners, first, last)
        if len(wide := np.flatnonzero(last > first)):
            cuts = first[wide] + (last - first)[wide] * np.arange(_PARTS + 1)[:, None] // _PARTS
            firsts = np.minimum(cuts[:-1] + _AFTER_FIRST, cuts[1:])
            values[wide] = obj(owners[wide], firsts, cuts[1:]).min(axis=0)
        vector += np.bincount(variables, values, len(vector)) - np.bincount(before, values, len(vector))


class LpObjective:
    """Turns tables into the coefficients of an LP's variables. The constant is that of `ALWAYS`."""

    def __init__(self, lp: TimeIndexedLp) -> None:
        self._lp, arrays = lp, lp.arrays
        by_period = [(mode, chains) for mode, chains in enumerate(lp.chains) if len(chains) > 1]
        self._whole = _Spans((mode, chains[0]) for mode, chains in enumerate(lp.chains) if len(chains) == 1)
        self._first_periods = _Spans((mode, chains[0]) for mode, chains in by_period)
        self._periods = _Spans((mode, chain) for mode, chains in by_period for chain in chains)
        self._last_periods = _Spans((mode, chains[-1]) for mode, chains in by_period)
        self._milestones = _Spans(enumerate(chain for _, chain in lp.milestones))
        self._amounts = np.array([amount for amount, _ in lp.milestones])
        self._shares = _Spans([(0, lp.shares)] if lp.shares else [])
        self._least_cost = arrays.least(arrays.cost)

    def vector(self, tables: ObjectiveTables) -> Floats:
        """Coefficients whose sum is at most the objective, for every plan within the tables' makespans.

        Holding after the first makespan is charged from the finish to the makespan, at the least cost.
        """
        lp, arrays, horizon = self._lp, self._lp.arrays, tables.last
        vector = np.zeros(lp.program.matrix.shape[1])
        milestone, share = tables.at_events(Basis.MILESTONE), tables.at_events(Basis.SHARES)

        def not_held(modes: Ints, finish: Ints) -> Floats:
            return np.asarray(self._least_cost[arrays.activity[modes]] * tables.late_holding[finish])

        def at(date: DateRule, modes: Ints, first: Ints, last: Ints) -> Floats:
            return tables.least_at(arrays, modes, date, np.maximum(first, 0), np.maximum(last, 0))

        self._whole.charge(vector, horizon, lambda k, a, b: tables.least(arrays, k, a, b) - not_held(k, b))
        self._first_periods.charge(vector, horizon, lambda k, a, b: at(DateRule.START, k, a - 1, b - 1))
        self._periods.charge(
            vector, horizon, lambda k, a, b: at(DateRule.SPREAD, k, a, b) / arrays.duration[k]
        )
        self._last_periods.charge(
            vector, horizon, lambda k, a, b: at(DateRule.FINISH, k, a, b) - not_held(k, b)
        )
        self._milestones.charge(vector, horizon, lambda k, a, b: self._amounts[k] * milestone.least(a, b))
        count = tables.problem.contract.payment.shares
        self._shares.charge(vector, horizon, lambda _, a, b: count * share.least(a, b))

        variables, before, firsts, lasts = lp.end.spans()
        by_makespan = tables.by_makespan + self._least_cost.sum() * tables.late_holding
        values = np.minimum.reduceat(
            by_makespan[np.clip(np.arange(lasts[-1] + 1), tables.first, horizon)], firsts
        )
        vector[variables] += values
        vector[before] -= values
        vector[ALWAYS] -= tables.noise
        for hired, costs in lp.hired:
            vector[hired] += costs * tables.hiring[np.minimum(lp.periods, horizon)]
        return vector
