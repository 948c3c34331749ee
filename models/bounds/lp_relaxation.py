"""The time-indexed relaxation: rows that every plan meets, on a grid of times as fine as one can afford."""

import numpy as np

from psnp_opt.core.clock import Clock

from .lp_builder import ALWAYS, NEVER, LpBuilder, RowTerm, StepChain
from .outline import Floats, Ints, Outline, by_period
from .time_aggregation import TimeGrid

_MAX_SET_MODES = 1500  # options; with more, the table of which fit together is too large


class OutOfTime(Exception):
    """The clock expired while a relaxation was being built."""


class TimeIndexedLp:
    """The relaxation of the plans that `outline` allows. Every option must fit before the last end."""

    def __init__(self, outline: Outline, grid: TimeGrid, hiring: bool, clock: Clock) -> None:
        self.outline, self.instance, self.makespans, self.grid = (
            outline,
            outline.instance,
            outline.makespans,
            grid,
        )
        self._clock, self._builder = clock, LpBuilder()
        self.chosen = np.full(len(outline.activity), ALWAYS)  # by option
        self.pieces: list[list[StepChain]] = []  # by option: its finish, or that of each of its periods
        self.finishes = [self._activity(i) for i in range(self.instance.size)]
        self._precedences()
        self.end = self._builder.chain(
            self.makespans[0], grid._replace(step=-(-grid.step // 4)).times(*self.makespans)
        )
        self._latest_of(self.end, self.instance.events["end"])
        self._events: dict[str, StepChain] = {"end": self.end}
        payment = self.instance.problem.contract.payment
        self.payments = [(amount, self._event(event)) for event, amount in payment.amounts.items()]
        if self.instance.problem.payment_events:
            self.payments.append((payment.share_amount * payment.shares, self._shares()))
        self._nonrenewables()
        self.periods = np.arange(0, min(grid.horizon, self.makespans[1]), grid.step)
        self.hired: list[tuple[Ints, Floats]] = []  # variables, and what each costs at 1
        work = [self._work(option) for option in range(len(self.chosen))]
        self.capacity_rows = np.empty(
            (len(self.periods), 0), dtype=np.int64
        )  # by period, if nothing is hired
        self._renewables(work, hiring)
        self._work_totals()
        self.work_rows = self._work_rows(work)
        self.program = self._builder.program()

    def _check_time(self) -> None:
        if self._clock.expired:
            raise OutOfTime

    def _activity(self, i: int) -> StepChain:
        """One mode is chosen, and the activity has finished when it has in that mode."""
        self._check_time()
        outline, builder, options = self.outline, self._builder, self.outline.options(i)
        earliest = int(outline.earliest_finish[options].min())
        times = self.grid.times(earliest, self.makespans[1] - int(outline.finish_tail[options].min()), i)
        if len(options) > 1:
            self.chosen[options] = builder.variables(len(options))
        self.pieces += [self._pieces(i, option, times) for option in options]
        if len(options) == 1:
            return self.pieces[-1][-1]
        finish = builder.chain(earliest, times, ordered=False)
        for side in (1, -1):
            parts = [(side, self.pieces[option][-1].surely(times)) for option in options]
            builder.rows(np.zeros(len(times)), [*parts, (-side, finish.variables)])
        return finish

    def _pieces(self, i: int, option: int, times: Ints) -> list[StepChain]:
        """Each period of an interruptible activity comes after the one before."""
        outline, builder, chosen = self.outline, self._builder, int(self.chosen[option])
        first, last = (
            int(outline.earliest_finish[option]),
            self.makespans[1] - int(outline.finish_tail[option]),
        )
        finish = builder.chain(first, np.append(times[(times >= first) & (times < last)], last), chosen)
        if not (outline.interruptible[option] and self.grid.units):
            return [finish]
        duration, pieces = int(outline.duration[option]), [finish]
        for k in range(duration - 1, 0, -1):
            first = int(outline.earliest_start[option]) + k
            latest = last - duration + k if k > 1 else self.makespans[1] - int(outline.start_tail[option]) + 1
            piece, later = builder.chain(first, self.grid.times(first, latest, i), chosen), pieces[0]
            builder.implies(later.variables[:-1], piece.possibly(later.times[:-1] - 1))
            pieces.insert(0, piece)
        return pieces

    def _started(self, option: int, times: Ints, surely: bool) -> Ints:
        """Variables that say that the option surely, or possibly, has started by these times."""
        pieces = self.pieces[option]
        done = times + (1 if len(pieces) > 1 else self.outline.duration[option])
        if surely:
            return pieces[0].surely(done)
        if self.outline.interruptible[option] and len(pieces) == 1:
            return np.full(len(times), self.chosen[option])
        return pieces[0].possibly(done)

    def _precedences(self) -> None:
        """If the second moment has come by t + lag, the first has come by t."""
        outline = self.outline
        for arc in self.instance.arcs:
            self._check_time()
            terms: list[RowTerm]
            if arc.from_finish:
                times = self.finishes[arc.source].times[:-1]
                terms = [(-1, self.finishes[arc.source].variables[:-1])]
            else:
                options = outline.options(arc.source)
                latest = self.makespans[1] - int(outline.start_tail[options].min())
                times = self.grid.times(int(outline.earliest_start[options].min()), latest, arc.source)[:-1]
                terms = [(-1, self._started(option, times, surely=False)) for option in options]
            if arc.to_finish:
                terms.append((1, self.finishes[arc.target].surely(times + arc.lag)))
            else:
                terms += [(1, self._started(o, times + arc.lag, True)) for o in outline.options(arc.target)]
            self._builder.rows(np.zeros(len(times)), terms)

    def _event(self, event: str) -> StepChain:
        if event not in self._events:
            members = self.instance.events[event]
            if len(members) == 1:
                return self.finishes[members[0]]
            window = self.outline.event_window(event, self.makespans)
            self._events[event] = self._builder.chain(window[0], self.grid.times(*window))
            if members:
                self._latest_of(self._events[event], members)
        return self._events[event]

    def _latest_of(self, event: StepChain, members: list[int]) -> None:
        """An event has happened if, and only if, all its members have finished."""
        builder, inside, times = self._builder, set(members), event.times[:-1]
        late = builder.rows(np.full(len(times), -1.0), [(-1, event.variables[:-1])])
        for i in members:
            if not any(
                k.from_finish and k.lag >= 0 and k.target in inside for k in self.instance.outgoing[i]
            ):
                self._check_time()
                builder.implies(event.variables[:-1], self.finishes[i].possibly(times))
                builder.add(late, 1, self.finishes[i].surely(times))
                builder.add(late, -1, ALWAYS)

    def _shares(self) -> StepChain:
        """The time at which a share is paid: that of some allowed event. A split is a mean of such plans."""
        allowed = self.instance.problem.payment_events
        events = [self._event(event) for event in allowed if event != "start"]
        first = 0 if "start" in allowed else min(event.earliest for event in events)
        last = max((int(event.times[-1]) for event in events), default=0)
        paid = self._builder.chain(first, self.grid.times(first, last))
        times, variables = paid.times[:-1], paid.variables[:-1]
        self._builder.implies(self.end.surely(times + self.makespans[1] - last), variables)
        if "start" not in allowed:
            self._builder.rows(
                np.zeros(len(times)), [(1, variables), *((-1, e.possibly(times)) for e in events)]
            )
        return paid

    def _nonrenewables(self) -> None:
        """Σ consumption · chosen ≤ capacity."""
        outline = self.outline
        for resource, consumption in zip(self.instance.nonrenewables, outline.consumption, strict=True):
            least = outline.least(consumption)
            extra = consumption - least[outline.activity]
            scale = extra.max() or 1.0
            row = self._builder.rows(np.array([(resource.capacity[0] - least.sum() * (1 - 1e-13)) / scale]))
            self._builder.add(row.repeat(len(extra)), extra / scale, self.chosen)

    def _work(self, option: int) -> tuple[Ints, list[RowTerm]]:
        """Places in `periods`, and terms whose sum is 1 only if the option works then."""
        self._check_time()
        outline, pieces = self.outline, self.pieces[option]
        length = 1 if len(pieces) > 1 else int(outline.duration[option])
        loose = outline.interruptible[option] and len(pieces) == 1
        if loose or length < self.grid.step or not outline.demand[:, option].any():
            return self.periods[:0], []
        stop = min(pieces[-1].times[-1], self.grid.horizons[outline.activity[option]])
        places = np.arange(*np.searchsorted(self.periods, [pieces[0].earliest - length, stop]))
        periods = self.periods[places]
        return places, [
            term
            for piece in pieces
            for term in ((1, piece.surely(periods + length)), (-1, piece.possibly(periods)))
        ]

    def _renewables(self, work: list[tuple[Ints, list[RowTerm]]], hiring: bool) -> None:
        """Σ demand · works(t) ≤ capacity(t) · (1 − ended(t)); with hiring, ≤ own(t) + hired(t) as well."""
        builder, ended = self._builder, self.end.surely(self.periods)
        for resource, demand in zip(self.instance.renewables, self.outline.demand, strict=True):
            scale = demand.max() or 1.0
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
            else:
                self.capacity_rows = np.column_stack([self.capacity_rows, rows])
            for option in np.flatnonzero(demand):
                self._check_time()
                places, terms = work[option]
                for side, variables in terms:
                    builder.add(rows[places], side * demand[option] / scale, variables)

    def _work_totals(self) -> None:
        """Where periods have no rows: the work done by t, and that begun from t on, fit the capacity."""
        outline, builder, last = self.outline, self._builder, self.makespans[1]
        times = self.grid.times(0, last)
        if self.grid.step == 1 and (self.grid.units or not outline.interruptible.any()):
            if self.grid.horizon >= last:
                return
            times = times[(times == 0) | (times > self.grid.horizon)]
        ended, lasts = self.end.variables, self.end.times
        for resource, demand in zip(self.instance.renewables, outline.demand, strict=True):
            work = demand * outline.duration
            if not work.any():
                continue
            scale = work.max() * np.sqrt(len(work))
            room = np.append(0, np.cumsum(by_period(resource.capacity, last))) / scale
            before, after = builder.rows(room[times]), builder.rows(room[last] - room[times])
            for row, time in zip(after, times, strict=True):
                lost = np.diff(room[np.maximum(lasts, time)])
                builder.add(row.repeat(len(lost)), lost, ended[:-1])
            for option in np.flatnonzero(work).tolist():
                self._check_time()
                share = work[option] / scale
                builder.add(before, share, self.pieces[option][-1].surely(times))
                builder.add(after, share, self.chosen[option])
                builder.add(
                    after, -share, np.where(times > 0, self._started(option, times - 1, False), NEVER)
                )

    def _work_rows(self, work: list[tuple[Ints, list[RowTerm]]]) -> Ints:
        """By period and option, a row works ≤ 1, or −1 for none. The last column is for "has ended"."""
        if self.grid.step > 1 or not self.outline.demand.any() or len(work) > _MAX_SET_MODES:
            return np.empty((0, len(work) + 1), dtype=np.int64)
        table = np.full((len(self.periods), len(work) + 1), -1)
        for option, (places, terms) in enumerate(work):
            self._check_time()
            table[places, option] = self._builder.rows(np.ones(len(places)), terms)
        table[:, -1] = self._builder.rows(np.ones(len(table)), [(1, self.end.surely(self.periods))])
        return table
