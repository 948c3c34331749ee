"""The time-indexed LP relaxation in step variables, on a grid of times that may be aggregated.

The precedence rows are the disaggregated ones of Christofides, Alvarez-Valdes and Tamarit (1987), "Project
scheduling with resource constraints: a branch and bound approach", EJOR 29.
It takes every term, and ignores `max_interruptions`.
"""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.instance import Precedence
from psnp_opt.instance.mode_arrays import Floats, Ints, ModeArrays, by_period
from psnp_opt.instance.objective_tables import counted_flows
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.flows import Basis
from psnp_opt.search.clock import Clock

from .builder import ALWAYS, NEVER, LpBuilder, RowTerm, StepChain
from .time_aggregation import TimeGrid

# The feasible sets and the branch and bound both work on these rows.
_RELAXED = {"activities.max_interruptions"}
SUPPORT = Support("LP relaxation", FROM_FLOWS - _RELAXED, relaxes=_RELAXED)

_HIRING_UNIT = 0.3  # of the cost of hiring the largest demands; the rows' duals then settle soon
_MAX_SET_MODES = 1500  # modes; with more, the table of which fit together is too large


class RowsByTime(NamedTuple):
    """Rows of one family, and the time that each is for."""

    rows: Ints
    times: Ints


class ScaledRow(NamedTuple):
    """A row, and what it was divided by. Its dual over `scale` is a price in the problem's own units."""

    row: int
    scale: float


class TimeIndexedLp:
    """Rows that every plan within `arrays` meets. Every mode must fit its time window.

    If one of `criteria` needs them, there are variables for what is hired and for the peak debt.
    """

    def __init__(self, arrays: ModeArrays, grid: TimeGrid, criteria: tuple[str, ...], clock: Clock) -> None:
        problem = arrays.instance.problem
        SUPPORT.require(problem)
        self.arrays, self.instance, self.grid = arrays, arrays.instance, grid
        self.makespans = arrays.makespans
        self._clock, self._builder = clock, LpBuilder()
        self.chosen = np.full(len(arrays.activity), ALWAYS)  # by mode
        self.chains: list[list[StepChain]] = []  # by mode: its finish, or that of each of its periods
        self.finishes = [self._activity(i) for i in range(self.instance.size)]
        self.precedence_rows = [self._precedence(arc) for arc in self.instance.precedences]
        self.event_rows: dict[tuple[str, int], RowsByTime] = {}  # by event and member
        self.end = self._builder.chain(
            self.makespans[0], grid._replace(step=-(-grid.step // 4)).times(*self.makespans)
        )
        self._latest_of(self.end, "end")
        self._events: dict[str, StepChain] = {"end": self.end}
        amounts = problem.contract.payment.amounts
        self.milestones = [
            (amount, self._event(event)) for event, amount in amounts.items() if event != "end"
        ]
        self.shares = self._shares() if problem.payment_events else None
        self.nonrenewable_rows: list[ScaledRow] = []
        self._nonrenewables()
        self.periods = np.arange(0, min(grid.horizon, self.makespans[1]), grid.step)
        self.hired: list[tuple[Ints, Floats]] = []  # variables, and what each costs at 1
        work = [self._work(mode) for mode in range(len(self.chosen))]
        self.capacity_rows = np.empty((len(self.periods), 0), np.int64)  # by period and resource
        self.capacity_scales: list[float] = []  # by resource, what its rows are divided by
        self.hire_costs = np.zeros(len(self.instance.renewables))  # in the unit of `hiring_rows`
        terms = {term for name in criteria for term in problem.terms_of(name)}
        bases = {flow.basis for name in terms for flow in counted_flows(problem, name)}
        self._renewables(work, hiring="hire-cost" in terms or Basis.HIRING in bases)
        self.peak_debt = int(self._builder.variables(1, fractional=True)[0]) if "peak-debt" in terms else None
        self._work_totals()
        self.work_rows = self._work_rows(work)
        self.hiring_rows = self._hiring_rows()
        self.program = self._builder.program()

    def _activity(self, i: int) -> StepChain:
        """One mode is chosen, and the activity has finished when it has in that mode."""
        self._clock.check_time()
        arrays, builder, modes = self.arrays, self._builder, self.arrays.of_activity(i)
        earliest = int(arrays.earliest_finish[modes].min())
        times = self.grid.times(earliest, int(arrays.latest_finish[modes].max()), i)
        if len(modes) > 1:
            self.chosen[modes] = builder.variables(len(modes))
        self.chains += [self._chains(i, mode, times) for mode in modes]
        if len(modes) == 1:
            return self.chains[-1][-1]
        finish = builder.chain(earliest, times, ordered=False)
        for side in (1, -1):
            parts = [(side, self.chains[mode][-1].surely(times)) for mode in modes]
            builder.rows(np.zeros(len(times)), [*parts, (-side, finish.variables)])
        return finish

    def _chains(self, i: int, mode: int, times: Ints) -> list[StepChain]:
        """Each period of an interruptible activity comes after the one before."""
        arrays, builder, chosen = self.arrays, self._builder, int(self.chosen[mode])
        first, last = int(arrays.earliest_finish[mode]), int(arrays.latest_finish[mode])
        finish = builder.chain(first, np.append(times[(times >= first) & (times < last)], last), chosen)
        if not (arrays.interruptible[mode] and self.grid.units):
            return [finish]
        duration, chains = int(arrays.duration[mode]), [finish]
        for k in range(duration - 1, 0, -1):
            first = int(arrays.earliest_start[mode]) + k
            latest = last - duration + k if k > 1 else int(arrays.latest_start[mode]) + 1
            if periods := self.instance.fixed_periods.get(i):
                first = latest = periods[k - 1] + 1
            chain, later = builder.chain(first, self.grid.times(first, latest, i), chosen), chains[0]
            builder.implies(later.variables[:-1], chain.possibly(later.times[:-1] - 1))
            chains.insert(0, chain)
        return chains

    def _started(self, mode: int, times: Ints, surely: bool) -> Ints:
        """Variables that say that the mode surely, or possibly, has started by these times."""
        chains = self.chains[mode]
        done = times + (1 if len(chains) > 1 else self.arrays.duration[mode])
        if surely:
            return chains[0].surely(done)
        if self.arrays.interruptible[mode] and len(chains) == 1:
            return np.full(len(times), self.chosen[mode])
        return chains[0].possibly(done)

    def _precedence(self, arc: Precedence) -> RowsByTime:
        """If the target's start or finish is by t + lag, then the source's is by t."""
        self._clock.check_time()
        arrays = self.arrays
        terms: list[RowTerm]
        if arc.from_finish:
            times = self.finishes[arc.source].times[:-1]
            terms = [(-1, self.finishes[arc.source].variables[:-1])]
        else:
            modes = arrays.of_activity(arc.source)
            latest = int(arrays.latest_start[modes].max())
            times = self.grid.times(int(arrays.earliest_start[modes].min()), latest, arc.source)[:-1]
            terms = [(-1, self._started(mode, times, surely=False)) for mode in modes]
        if arc.to_finish:
            terms.append((1, self.finishes[arc.target].surely(times + arc.lag)))
        else:
            for mode in arrays.of_activity(arc.target):
                terms.append((1, self._started(mode, times + arc.lag, surely=True)))
        return RowsByTime(self._builder.rows(np.zeros(len(times)), terms), times)

    def _event(self, event: str) -> StepChain:
        if event not in self._events:
            members = self.instance.events[event]
            if len(members) == 1:
                return self.finishes[members[0]]
            window = self.arrays.event_times(event)
            self._events[event] = self._builder.chain(window[0], self.grid.times(window[0], window[-1]))
            if members:
                self._latest_of(self._events[event], event)
        return self._events[event]

    def _latest_of(self, event: StepChain, name: str) -> None:
        """An event has happened if, and only if, all its members have finished."""
        members = self.instance.events[name]
        builder, inside, times = self._builder, set(members), event.times[:-1]
        late = builder.rows(np.full(len(times), -1.0), [(-1, event.variables[:-1])])
        for i in members:
            if not any(
                k.from_finish and k.lag >= 0 and k.target in inside for k in self.instance.outgoing[i]
            ):
                self._clock.check_time()
                rows = builder.implies(event.variables[:-1], self.finishes[i].possibly(times))
                self.event_rows[name, i] = RowsByTime(rows, times)
                builder.add(late, 1, self.finishes[i].surely(times))
                builder.add(late, -1, ALWAYS)

    def _shares(self) -> StepChain:
        """The time of the allowed event at which all shares are billed.

        Any split is a convex combination of such single-payment splits.
        """
        allowed = self.instance.problem.payment_events
        events = [self._event(event) for event in allowed if event != "start"]
        first = 0 if "start" in allowed else min(event.earliest for event in events)
        last = max((int(event.times[-1]) for event in events), default=0)
        paid = self._builder.chain(first, self.grid.times(first, last))
        times, variables = paid.times[:-1], paid.variables[:-1]
        tail = min((self.arrays.event_tail(event) for event in allowed if event != "start"), default=0)
        self._builder.implies(self.end.surely(times + tail), variables)
        if "start" not in allowed:
            self._builder.rows(
                np.zeros(len(times)), [(1, variables), *((-1, e.possibly(times)) for e in events)]
            )
        return paid

    def _nonrenewables(self) -> None:
        """Σ consumption · chosen ≤ capacity."""
        arrays = self.arrays
        for resource, consumption in zip(self.instance.nonrenewables, arrays.consumption, strict=True):
            least = arrays.least(consumption)
            extra = consumption - least[arrays.activity]
            scale = extra.max() or 1.0
            row = self._builder.rows(np.array([(resource.capacity[0] - least.sum() * (1 - 1e-13)) / scale]))
            self._builder.add(row.repeat(len(extra)), extra / scale, self.chosen)
            self.nonrenewable_rows.append(ScaledRow(int(row[0]), float(scale)))

    def _work(self, mode: int) -> tuple[Ints, list[RowTerm]]:
        """Places in `periods`, and terms whose sum is 1 only if the mode works then."""
        self._clock.check_time()
        arrays, chains = self.arrays, self.chains[mode]
        length = 1 if len(chains) > 1 else int(arrays.duration[mode])
        unknown = arrays.interruptible[mode] and len(chains) == 1
        if unknown or length < self.grid.step or not arrays.demand[:, mode].any():
            return self.periods[:0], []
        stop = min(chains[-1].times[-1], self.grid.horizons[arrays.activity[mode]])
        places = np.arange(*np.searchsorted(self.periods, [chains[0].earliest - length, stop]))
        periods = self.periods[places]
        return places, [
            term
            for chain in chains
            for term in ((1, chain.surely(periods + length)), (-1, chain.possibly(periods)))
        ]

    def _renewables(self, work: list[tuple[Ints, list[RowTerm]]], hiring: bool) -> None:
        """Σ demand · works(t) ≤ capacity(t) · (1 − ended(t)); with hiring, ≤ own(t) + hired(t) as well."""
        builder, ended = self._builder, self.end.surely(self.periods)
        for k, (resource, demand) in enumerate(
            zip(self.instance.renewables, self.arrays.demand, strict=True)
        ):
            scale = demand.max() or 1.0
            self.capacity_scales.append(float(scale))
            capacity, own = (
                by_period(x, self.makespans[1])[self.periods] for x in (resource.capacity, resource.own)
            )
            base = np.minimum(own, capacity) if hiring and resource.hire_cost else capacity
            rows = builder.rows(base / scale, [(base / scale, ended)])
            if hiring and resource.hire_cost:
                extra = np.minimum(capacity - base, demand.sum())
                hired = builder.variables(len(rows), fractional=True)
                builder.add(rows, -extra / scale, hired)
                self.hired.append((hired, resource.hire_cost * extra))
                self.hire_costs[k] = resource.hire_cost
            self.capacity_rows = np.column_stack([self.capacity_rows, rows])
            for mode in np.flatnonzero(demand):
                self._clock.check_time()
                places, terms = work[mode]
                for side, variables in terms:
                    builder.add(rows[places], side * demand[mode] / scale, variables)

    def _work_totals(self) -> None:
        """For aggregated periods: the work done by t, and that begun from t on, fit the capacity."""
        arrays, builder, last = self.arrays, self._builder, self.makespans[1]
        times = self.grid.times(0, last)
        if self.grid.step == 1 and (self.grid.units or not arrays.interruptible.any()):
            if self.grid.horizon >= last:
                return
            times = times[(times == 0) | (times > self.grid.horizon)]
        ended, lasts = self.end.variables, self.end.times
        for resource, demand in zip(self.instance.renewables, arrays.demand, strict=True):
            work = demand * arrays.duration
            if not work.any():
                continue
            scale = work.max() * np.sqrt(len(work))
            available = np.append(0, np.cumsum(by_period(resource.capacity, last))) / scale
            before, after = builder.rows(available[times]), builder.rows(available[last] - available[times])
            for row, time in zip(after, times, strict=True):
                lost = np.diff(available[np.maximum(lasts, time)])
                builder.add(row.repeat(len(lost)), lost, ended[:-1])
            for mode in np.flatnonzero(work).tolist():
                self._clock.check_time()
                share = work[mode] / scale
                builder.add(before, share, self.chains[mode][-1].surely(times))
                builder.add(after, share, self.chosen[mode])
                builder.add(after, -share, np.where(times > 0, self._started(mode, times - 1, False), NEVER))

    def _work_rows(self, work: list[tuple[Ints, list[RowTerm]]]) -> Ints:
        """By period and mode, a row works ≤ 1, or −1 for none. The last column is for "has ended"."""
        if self.grid.step > 1 or not self.arrays.demand.any() or len(work) > _MAX_SET_MODES:
            return np.empty((0, len(work) + 1), dtype=np.int64)
        table = np.full((len(self.periods), len(work) + 1), -1)
        for mode, (places, terms) in enumerate(work):
            self._clock.check_time()
            table[places, mode] = self._builder.rows(np.ones(len(places)), terms)
        table[:, -1] = self._builder.rows(np.ones(len(table)), [(1, self.end.surely(self.periods))])
        return table

    def _hiring_rows(self) -> Ints:
        """By period, a row 0 ≤ the hire cost, or −1 for none. Feasible sets put their own cost for the 0."""
        scale = _HIRING_UNIT * (self.hire_costs * self.arrays.demand.max(axis=1, initial=0.0)).sum()
        if not (scale and len(self.work_rows)):
            self.hire_costs[:] = 0.0
            return np.full(len(self.work_rows), -1)
        self.hire_costs /= scale
        return self._builder.rows(
            np.zeros(len(self.periods)), [(-costs / scale, each) for each, costs in self.hired]
        )
