"""The decisions: modes, times, working periods and shares."""

from collections.abc import Mapping, Sequence

from ortools.sat.python import cp_model

from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.problem.plan import Plan, Solution, segments_of
from psnp_opt.search.clock import Clock

from .builder import Linear, Literal, ModelBuilder, TimeVar, negated
from .domains import Domains
from .own_objectives import OwnExpression, ValueVar


class Variables(ModelBuilder):
    """The variables of the plans that keep to `domains`.

    `split` gives the negotiated shares by event. Without it, they are decisions too. An activity that is
    left out takes its mode of absence, in which it starts and finishes at 0.
    """

    def __init__(
        self, model: cp_model.CpModel, domains: Domains, split: Mapping[str, int] | None, clock: Clock
    ) -> None:
        super().__init__(model, clock)
        self.domains, self.instance, self.finishes = domains, domains.instance, domains.finishes
        self.problem, self.placements, self.split = self.instance.problem, self.instance.placements, split
        self.mode: list[dict[int, Literal]] = []
        self.absent: list[Literal] = []
        self.start: list[TimeVar] = []
        self.finish: list[TimeVar] = []
        self.duration: list[Linear] = []
        self.busy: dict[int, dict[int, Literal]] = {}  # by interruptible activity and working period
        self._periods: list[range] = []
        # What a formulation's user has added or asked for.
        self.own_objectives: dict[str, tuple[OwnObjective, OwnExpression]] = {}
        self.own_variables: Mapping[str, int] = {}  # by name, the index
        self.values: Mapping[str, ValueVar] = {}  # by objective
        for i in range(self.instance.size):
            self.check_time()
            self._add_activity(i)
        self.makespan = self.time_var(domains.makespans)
        count = self.problem.contract.payment.shares
        self.shares: dict[str, Linear] = {
            event: self.integer(0, count) if split is None else split.get(event, 0)
            for event in self.problem.payment_events
        }

    def _add_activity(self, i: int) -> None:
        finishes, absence = self.finishes[i], self.instance.absence[i]
        several = len(finishes) > 1
        self.mode.append({m: self.literal() if several else True for m in finishes})
        self.absent.append(False if absence is None else self.mode[i].get(absence, False))
        performed = {m: times for m, times in finishes.items() if m != absence} or finishes
        self.finish.append(self._time_or_absence(i, _union(list(performed.values()))))
        self.duration.append(self.by_mode(i, self.instance.durations[i]))
        starts = _union([self.starts_of(i, m) for m in performed])
        if any(self.instance.interruptible(i, m) for m in performed):
            window = self.domains.starts[i]
            starts = range(window.start, min(starts[-1], window[-1]) + 1)
            calendar = self.placements.calendars[i]
            periods = range(window.start, self.finish[i].times[-1])
            self.busy[i] = {t: self.literal() for t in periods if calendar is None or calendar.works[t]}
        self.start.append(self._time_or_absence(i, starts))
        self._periods.append(range(starts[0], self.finish[i].times[-1]))

    def _time_or_absence(self, i: int, times: Sequence[int]) -> TimeVar:
        """A variable that takes one of `times`, or 0 if activity `i` may be left out."""
        if self.absent[i] is not False and times[0] > 0:
            times = [0, *times]
        return self.time_var(times)

    def performed(self, i: int) -> Literal:
        return negated(self.absent[i])

    def starts_of(self, i: int, m: int) -> Sequence[int]:
        """For each finish of activity `i` in mode `m`, the start if it is not interrupted."""
        finishes, duration = self.finishes[i][m], self.instance.durations[i][m]
        if isinstance(finishes, range) and self.placements.calendar(i, m) is None:
            return range(finishes.start - duration, finishes.stop - duration)
        starts: list[int] = self.placements.start(i, m, finishes).tolist()
        return starts

    def by_mode(self, i: int, values: Sequence[int]) -> Linear:
        """The entry of `values` for the mode of activity `i`."""
        levels = sorted({values[m] for m in self.mode[i]})
        if len(levels) == 1:
            return levels[0]
        variable = self.one_of(levels)
        for m, chosen in self.mode[i].items():
            self.model.add(variable == values[m]).only_enforce_if(chosen)
        for level in levels:
            others = [~chosen for m, chosen in self.mode[i].items() if values[m] == level]
            self.model.add(variable != level).only_enforce_if(others)
        return variable

    def periods(self, i: int) -> range:
        """The periods in which activity `i` may work."""
        return self._periods[i]

    def works(self, i: int, m: int, period: int) -> Literal:
        """Whether activity `i` works in mode `m` in `period`."""
        duration, times, finish = self.instance.durations[i][m], self.finishes[i][m], self.finish[i]
        if not duration or period >= times[-1]:
            return False
        if i in self.busy:
            return self.all_of(self.mode[i][m], self.busy[i].get(period, False))
        last = period + duration  # its finish if it starts in this period
        if calendar := self.placements.calendar(i, m):
            if not calendar.works[period]:
                return False
            last = int(self.placements.finish(i, m, period))
        if last < times[0]:
            return False
        return self.all_of(self.mode[i][m], self.after(finish, period), self.by(finish, last))

    def worked_by(self, i: int, m: int, time: int) -> Linear:
        """How many periods activity `i` has worked in mode `m` by `time`."""
        duration, periods = self.instance.durations[i][m], self.periods(i)
        key = "worked", i, m
        if key not in self.made:
            self.check_time()
            counts: list[Linear] = [0]
            for period in periods:
                works = self.works(i, m, period)
                count = counts[-1] + works
                if works is not False and not isinstance(count, int):
                    count = self.equal_to(count, 0, duration)
                counts.append(count)
            self.model.add(counts[-1] == duration * self.mode[i][m])
            self.made[key] = counts
        return self.made[key][min(max(0, time - periods.start), len(periods))]

    def event(self, name: str) -> TimeVar:
        """event = the latest finish among its members"""
        members = [self.finish[i] for i in self.instance.events[name]]
        if name == "end":
            return self.makespan
        if len(members) == 1:
            return members[0]
        if ("event", name) not in self.made:
            first = max((each.times[0] for each in members), default=0)
            last = max((each.times[-1] for each in members), default=0)
            self.made["event", name] = event = self.time_var(range(first, last + 1))
            self.model.add_max_equality(event.variable, [0, *(each.variable for each in members)])
        time_var: TimeVar = self.made["event", name]
        return time_var

    def shares_by(self, time: int) -> Linear:
        """Σ events shares × [event ≤ time], where the split is a decision"""
        if ("shares", time) not in self.made:
            self.check_time()
            count = self.problem.contract.payment.shares
            paid: list[Linear] = []
            unpaid: list[Linear] = []
            for event, shares in self.shares.items():
                done = self.by(self.event(event), time)
                if done is True:
                    paid.append(shares)
                elif done is False:
                    unpaid.append(shares)
                else:
                    paid.append(self.integer(0, count))
                    unpaid.append(self.integer(0, count))
                    self.model.add(paid[-1] + unpaid[-1] == shares)
                    self.model.add(unpaid[-1] == 0).only_enforce_if(done)
                    self.model.add(paid[-1] == 0).only_enforce_if(~done)
            self.made["shares", time] = total = self.equal_to(sum(paid), 0, count)
            self.model.add(total == count - sum(unpaid))
        return self.made["shares", time]

    def plan(self, solution: Sequence[int]) -> Plan:
        """The plan in `solution`, which has a value for each variable of the model."""

        def value(x: Linear) -> int:
            return x if isinstance(x, int) else solution[x.index]

        modes = [next(m for m, chosen in each.items() if value(chosen)) for each in self.mode]
        segments = []
        for i, m in enumerate(modes):
            worked = segments_of(period for period, busy in self.busy.get(i, {}).items() if value(busy))
            segments.append(worked or self.placements.segments(i, m, value(self.start[i].variable)))
        plan = self.instance.plan(modes, segments, {event: value(x) for event, x in self.shares.items()})
        values = {name: expression.value(solution) for name, (_, expression) in self.own_objectives.items()}
        variables = {name: solution[index] for name, index in self.own_variables.items()}
        if not values and not variables:
            return plan
        return Solution(
            schedule=plan.schedule, shares=plan.shares, values=values, variables=variables or None
        )

    def exclude(self, solution: Sequence[int]) -> None:
        """Add a no-good cut: the plan, or a variable of an own objective, differs from `solution`."""
        decisions = [each.variable for each in self.finish] + list(self.shares.values())
        decisions += [x for by_index in (*self.mode, *self.busy.values()) for x in by_index.values()]
        decisions += [x for _, expression in self.own_objectives.values() for _, x in expression.terms]
        differences = []
        for x in (x for x in decisions if not isinstance(x, int)):
            value = solution[x.index]
            key = "differs", x.index, value
            if key not in self.made:
                self.made[key] = self.literal()
                self.model.add(x != value).only_enforce_if(self.made[key])
                self.model.add(x == value).only_enforce_if(~self.made[key])
            differences.append(self.made[key])
        self.clause(*differences)


def _union(options: Sequence[Sequence[int]]) -> Sequence[int]:
    """All these times. Plain ranges stay a range, so that a long horizon costs nothing."""
    if all(isinstance(times, range) for times in options):
        return range(min(times[0] for times in options), max(times[-1] for times in options) + 1)
    return sorted({time for times in options for time in times})
