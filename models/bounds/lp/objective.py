"""`ObjectiveTables` as a linear function of the step variables of the time-indexed LP."""

from collections.abc import Callable, Iterable

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.flows import Basis, DateRule

from .builder import ALWAYS, StepChain
from .time_indexed import TimeIndexedLp

# Parts of a span between two times of the grid; the least of their bounds counts. Within a part each term
# takes its own best time, which loses much if incomes want to be early and costs late.
_PARTS = 4


class _Spans:
    """The spans of many chains side by side, each with the number of its owner."""

    def __init__(self, chains: Iterable[tuple[int, StepChain]]) -> None:
        tables = [np.vstack([*chain.spans(), np.full(len(chain.times), owner)]) for owner, chain in chains]
        table = np.hstack([np.empty((5, 0), dtype=np.int64), *tables])
        variables, before, *_ = table
        moving = variables != before  # nothing happens between two times that share a variable
        self._variables, self._before, self._firsts, self._lasts, self._owners = table[:, moving]

    def charge(self, vector: Floats, horizon: int, least: Callable[[Ints, Ints, Ints], Floats]) -> None:
        """Add least(owner, first, last) · (variable − the variable before) for every span."""
        if not len(self._owners):
            return
        first, last = np.minimum(self._firsts, horizon), np.minimum(self._lasts, horizon)
        values = least(self._owners, first, last)
        wide = np.flatnonzero(last > first)
        if len(wide):
            cuts = first[wide] + (last - first)[wide] * np.arange(_PARTS + 1)[:, None] // _PARTS
            part_firsts, part_lasts = cuts[:-1].copy(), cuts[1:]
            part_firsts[1:] = np.minimum(part_firsts[1:] + 1, part_lasts[1:])
            values[wide] = least(self._owners[wide], part_firsts, part_lasts).min(axis=0)
        size = len(vector)
        vector += np.bincount(self._variables, values, size) - np.bincount(self._before, values, size)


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
        lp = self._lp
        vector = np.zeros(lp.program.matrix.shape[1])
        self._add_activities(vector, tables)
        self._add_payments(vector, tables)
        self._add_makespan(vector, tables)
        vector[ALWAYS] -= tables.noise
        for hired, costs in lp.hired:
            vector[hired] += costs * tables.hiring[np.minimum(lp.periods, tables.last)]
        return vector

    def _add_activities(self, vector: Floats, tables: ObjectiveTables) -> None:
        arrays = self._lp.arrays

        def not_yet_held(modes: Ints, finish: Ints) -> Floats:
            """What the makespan is charged for holding, but comes before this finish."""
            return np.asarray(self._least_cost[arrays.activity[modes]] * tables.late_holding[finish])

        def whole(modes: Ints, first: Ints, last: Ints) -> Floats:
            return tables.least(arrays, modes, first, last) - not_yet_held(modes, last)

        def first_period(modes: Ints, first: Ints, last: Ints) -> Floats:
            starts = np.maximum(first - 1, 0), np.maximum(last - 1, 0)
            return tables.least_at(arrays, modes, DateRule.START, *starts)

        def each_period(modes: Ints, first: Ints, last: Ints) -> Floats:
            return tables.least_at(arrays, modes, DateRule.SPREAD, first, last) / arrays.duration[modes]

        def last_period(modes: Ints, first: Ints, last: Ints) -> Floats:
            return tables.least_at(arrays, modes, DateRule.FINISH, first, last) - not_yet_held(modes, last)

        self._whole.charge(vector, tables.last, whole)
        self._first_periods.charge(vector, tables.last, first_period)
        self._periods.charge(vector, tables.last, each_period)
        self._last_periods.charge(vector, tables.last, last_period)

    def _add_payments(self, vector: Floats, tables: ObjectiveTables) -> None:
        def milestone(which: Ints, first: Ints, last: Ints) -> Floats:
            return np.asarray(self._amounts[which] * tables.at_events(Basis.MILESTONE).least(first, last))

        def all_shares(_: Ints, first: Ints, last: Ints) -> Floats:
            return tables.problem.contract.payment.shares * tables.at_events(Basis.SHARES).least(first, last)

        self._milestones.charge(vector, tables.last, milestone)
        self._shares.charge(vector, tables.last, all_shares)

    def _add_makespan(self, vector: Floats, tables: ObjectiveTables) -> None:
        spans = self._lp.end.spans()
        by_makespan = tables.by_makespan + self._least_cost.sum() * tables.late_holding
        nearest_in_range = np.clip(np.arange(spans.lasts[-1] + 1), tables.first, tables.last)
        values = np.minimum.reduceat(by_makespan[nearest_in_range], spans.firsts)
        vector[spans.variables] += values
        vector[spans.before] -= values
