"""The part of the time-indexed LP that says when things happen: modes, precedences, presence and events.

The precedence rows are the disaggregated ones of Christofides, Alvarez-Valdes and Tamarit (1987), "Project
scheduling with resource constraints: a branch and bound approach", EJOR 29.
"""

from typing import NamedTuple

import numpy as np

from psnp_opt.instance.instance import Precedence
from psnp_opt.instance.mode_arrays import Ints, ModeArrays
from psnp_opt.instance.placements import WorkingPeriods, finish_after, start_before
from psnp_opt.search.clock import Clock

from .builder import ALWAYS, NEVER, LpBuilder, RowTerm, StepChain
from .time_aggregation import TimeGrid

_FINER_END = 4  # times of the end for each of a coarse grid; it is only one chain, and moves all the cash


class RowsByTime(NamedTuple):
    """Rows of one family, and the time that each is for."""

    rows: Ints
    times: Ints


class ScheduleRows:
    """Rows that every plan within `arrays` meets, whatever the resources. Every mode must fit its window.

    Attributes:
        chosen: By mode, the variable that is 1 if it is chosen. An absence is a mode too.
        performed: By activity, the variable that is 1 unless it is absent.
        chains: By mode, its finish or, if it may be interrupted, the end of each of its periods.
        finishes: By activity, its finish. It never happens if the activity is absent.
        end, milestones, shares: The makespan; each milestone's amount and event; when the shares are billed.
        precedence_rows: By entry of `instance.precedences`.
        event_rows: By event and member, the rows which say that the event waits for the member.
    """

    def __init__(self, arrays: ModeArrays, grid: TimeGrid, clock: Clock) -> None:
        self.arrays, self.instance, self.grid = arrays, arrays.instance, grid
        self.makespans = arrays.makespans
        self._clock, self._builder = clock, LpBuilder()
        instance, problem = self.instance, self.instance.problem

        self.chosen = np.full(len(arrays.activity), ALWAYS)
        self.performed = np.full(instance.size, ALWAYS)
        self.chains: list[list[StepChain]] = []
        self.finishes = [self._activity(i) for i in range(instance.size)]
        self._presence()
        self.precedence_rows = [self._precedence(arc) for arc in instance.precedences]
        for lag in instance.calendar_lags:
            self._precedence(lag.arc, lag.calendar)

        self.event_rows: dict[tuple[str, int], RowsByTime] = {}
        finer = grid._replace(step=-(-grid.step // _FINER_END))
        self.end = self._builder.chain(self.makespans[0], finer.times(*self.makespans))
        self._latest_of(self.end, "end")
        self._events: dict[str, StepChain] = {"end": self.end}
        amounts = problem.contract.payment.amounts
        self.milestones = [
            (amount, self._event(event)) for event, amount in amounts.items() if event != "end"
        ]
        self.shares = self._shares() if problem.payment_events else None

    def calendar(self, mode: int) -> WorkingPeriods | None:
        return self.instance.placements.calendar(self.arrays.activity[mode], self.arrays.number[mode])

    def _real_modes(self, i: int) -> list[int]:
        """The modes in which activity `i` is performed."""
        return [mode for mode in self.arrays.of_activity(i) if not self.arrays.absent[mode]]

    def _activity(self, i: int) -> StepChain:
        """One mode is chosen, and the activity has finished when it has in that mode."""
        self._clock.check_time()
        arrays, builder = self.arrays, self._builder
        modes, real = arrays.of_activity(i), self._real_modes(i)
        if len(modes) > 1:
            self.chosen[modes] = builder.variables(len(modes))
        if not real:
            self.performed[i] = NEVER
            self.chains.append([builder.chain(0, np.array([0]))])
            return builder.chain(0, np.array([0]), NEVER)

        earliest = int(arrays.earliest_finish[real].min())
        times = self.grid.times(earliest, int(arrays.latest_finish[real].max()), i)
        self.chains += [self._chains(i, mode, times) for mode in modes]
        if len(real) < len(modes):
            self.performed[i] = self.chosen[real[0]] if len(real) == 1 else builder.variables(1)[0]
            absence = self.chosen[modes[-1]]
            builder.equations(np.ones(1), [(1, self.performed[i]), (1, absence)])
        if len(real) == 1:
            return self.chains[real[0]][-1]
        finish = builder.chain(earliest, times, self.performed[i], ordered=False)
        in_some_mode = [(1, self.chains[mode][-1].surely(times)) for mode in real]
        builder.equations(np.zeros(len(times)), [*in_some_mode, (-1, finish.variables)])
        return finish

    def _chains(self, i: int, mode: int, times: Ints) -> list[StepChain]:
        """Each period of an interruptible activity comes after the one before."""
        arrays = self.arrays
        first, last = int(arrays.earliest_finish[mode]), int(arrays.latest_finish[mode])
        chains = [self._period_end(mode, first, np.append(times[(times >= first) & (times < last)], last))]
        if not (arrays.interruptible[mode] and self.grid.units):
            return chains
        duration, calendar = int(arrays.duration[mode]), self.calendar(mode)
        for k in range(duration - 1, 0, -1):  # the k-th period
            earliest = int(finish_after(calendar, arrays.earliest_start[mode], k))
            latest = int(start_before(calendar, last, duration - k + 1)) + 1
            if k == 1:
                latest = int(arrays.latest_start[mode]) + 1
            if periods := self.instance.fixed_periods.get(i):
                earliest = latest = periods[k - 1] + 1
            chain, later = self._period_end(mode, earliest, self.grid.times(earliest, latest, i)), chains[0]
            self._builder.implies(later.variables[:-1], chain.possibly(later.times[:-1] - 1))
            chains.insert(0, chain)
        return chains

    def _period_end(self, mode: int, earliest: int, times: Ints) -> StepChain:
        """A chain for the end of a period in which `mode` works. It stands still in its calendar's pauses."""
        calendar, chosen = self.calendar(mode), int(self.chosen[mode])
        if calendar is None:
            return self._builder.chain(earliest, times, chosen)
        moves = np.append(True, np.diff(calendar.before(times)) > 0)
        moving = self._builder.chain(earliest, times[moves], chosen)
        return StepChain(earliest, times, moving.surely(times))

    def _started(self, mode: int, times: Ints, surely: bool) -> Ints:
        """Variables that say that the mode surely, or possibly, has started by these times."""
        chains, calendar = self.chains[mode], self.calendar(mode)
        length = 1 if len(chains) > 1 else self.arrays.duration[mode]  # of what the first chain ends
        if calendar is None:
            done = times + length
        else:
            done = calendar.reaches(calendar.before(times + 1) - 1 + length)
        if surely:
            return chains[0].surely(done)
        if self.arrays.interruptible[mode] and len(chains) == 1:
            return np.full(len(times), self.chosen[mode])
        return chains[0].possibly(done)

    def _presence(self) -> None:
        """An activity is performed only if those that it requires are, and each choice has its number."""
        instance, builder = self.instance, self._builder
        pairs = [(i, needed) for i, each in enumerate(instance.requires) for needed in each]
        if pairs:
            requiring, required = np.array(pairs).T
            builder.implies(self.performed[requiring], self.performed[required])
        for members, least, most in instance.choices:
            builder.rows(np.array([most], float), [(1, self.performed[i]) for i in members])
            builder.rows(np.array([-least], float), [(-1, self.performed[i]) for i in members])

    def _follows(self, i: int, other: int) -> bool:
        """Whether activity `i` is performed whenever `other` is."""
        return bool(self.performed[i] == ALWAYS) or i in self.instance.requires[other]

    def _precedence(self, arc: Precedence, calendar: WorkingPeriods | None = None) -> RowsByTime:
        """If the target's start or finish is by t + lag, then the source's is by t, or it is absent."""
        self._clock.check_time()
        sources, targets = self._real_modes(arc.source), self._real_modes(arc.target)
        if not (sources and targets):
            return RowsByTime(np.empty(0, np.int64), np.empty(0, np.int64))
        binds = self._follows(arc.source, arc.target)
        times = self._source_times(arc, sources, binds)
        too_soon = times + arc.lag  # the target's last time that is too soon for a source after t
        if calendar is not None:
            too_soon = calendar.reaches(calendar.before(times + 1) + arc.lag) - 1

        terms: list[RowTerm] = []
        if arc.from_finish:
            terms.append((-1, self.finishes[arc.source].possibly(times)))
        else:
            terms += [(-1, self._started(mode, times, surely=False)) for mode in sources]
        if arc.to_finish:
            terms.append((1, self.finishes[arc.target].surely(too_soon)))
        else:
            terms += [(1, self._started(mode, too_soon, surely=True)) for mode in targets]
        if not binds:
            # "The source is late" and "the target is early" exclude each other, and each needs its activity.
            either = self.performed[arc.target] if self._follows(arc.target, arc.source) else ALWAYS
            terms += [(1, self.performed[arc.source]), (-1, either)]
        return RowsByTime(self._builder.rows(np.zeros(len(times)), terms), times)

    def _source_times(self, arc: Precedence, modes: list[int], binds: bool) -> Ints:
        """The times for which `arc` needs a row. If it `binds`, the windows cover those before the first."""
        if arc.from_finish:
            chain = self.finishes[arc.source]
            earliest, times = chain.earliest, chain.times
        else:
            earliest = int(self.arrays.earliest_start[modes].min())
            times = self.grid.times(earliest, int(self.arrays.latest_start[modes].max()), arc.source)
        return times[:-1] if binds else np.append(earliest - 1, times[:-1])

    def _event(self, event: str) -> StepChain:
        if event not in self._events:
            members = self.instance.events[event]
            if len(members) == 1 and self.performed[members[0]] == ALWAYS:
                return self.finishes[members[0]]
            window = self.arrays.event_times(event)
            self._events[event] = self._builder.chain(window[0], self.grid.times(window[0], window[-1]))
            if members:
                self._latest_of(self._events[event], event)
        return self._events[event]

    def _latest_of(self, event: StepChain, name: str) -> None:
        """An event has happened if, and only if, all its members that are performed have finished."""
        builder, members = self._builder, self.instance.events[name]
        happened, times = event.variables[:-1], event.times[:-1]
        someone_is_late = builder.rows(np.full(len(times), -1.0), [(-1, happened)])
        inside = set(members)
        for i in members:
            if any(self._finishes_first(arc) and arc.target in inside for arc in self.instance.outgoing[i]):
                continue
            self._clock.check_time()
            rows = builder.implies(happened, self.finishes[i].possibly(times))
            if self.performed[i] != ALWAYS:
                builder.add(rows, 1, self.performed[i])
                builder.add(rows, -1, ALWAYS)
            self.event_rows[name, i] = RowsByTime(rows, times)
            builder.add(someone_is_late, 1, self.finishes[i].surely(times))
            builder.add(someone_is_late, -1, self.performed[i])

    def _finishes_first(self, arc: Precedence) -> bool:
        """Whether, if the source is performed, the target is too and finishes no sooner."""
        return arc.from_finish and arc.lag >= 0 and self._follows(arc.target, arc.source)

    def _shares(self) -> StepChain:
        """The time of the allowed event at which all shares are billed.

        Any split is a convex combination of such single-payment splits.
        """
        allowed = self.instance.problem.payment_events
        later = [event for event in allowed if event != "start"]
        events = [self._event(event) for event in later]
        first = 0 if "start" in allowed else min(event.earliest for event in events)
        last = max((int(event.times[-1]) for event in events), default=0)
        paid = self._builder.chain(first, self.grid.times(first, last))
        times, variables = paid.times[:-1], paid.variables[:-1]
        tail = min((self.arrays.event_tail(event) for event in later), default=0)
        self._builder.implies(self.end.surely(times + tail), variables)
        if "start" not in allowed:
            some_event = [(-1, event.possibly(times)) for event in events]
            self._builder.rows(np.zeros(len(times)), [(1, variables), *some_event])
        return paid
