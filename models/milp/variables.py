"""The decision variables: modes, the step variables of activities and events, and negotiated shares."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from .builder import Linear, ModelBuilder
from .domains import Domains
from .steps import StepVars


@dataclass(frozen=True)
class ModeVars:
    """One activity in its mode `index`. Only a preemptive one has `busy`, a variable per period."""

    activity: int
    index: int
    duration: int
    chosen: Linear
    start: StepVars
    finish: StepVars
    periods: Collection[int]  # in which it can work, in order
    busy: Mapping[int, Linear] = field(default_factory=dict)

    def during(self, period: int) -> Linear:
        """1 if it works in `period`, which is one of its `periods`."""
        if self.busy:
            return self.busy[period]
        started, finished = self.start.by(period), self.finish.by(period)
        return 0 if started is finished else started - finished


@dataclass(frozen=True)
class Join:
    """An event that has variables of its own, and the activities whose finishes it awaits."""

    event: StepVars
    members: list[int]


class MilpVariables:
    """The variables for the schedules within `domains`.

    An activity with an empty domain gets one time and a mode that cannot be chosen. The model is then
    still well formed, and a solver leaves the activity out or finds the model infeasible.

    Attributes:
        performed: By activity, a variable if it may be left out, and otherwise 1.
        start, finish: By activity, steps that rise to `performed`.
    """

    def __init__(self, builder: ModelBuilder, domains: Domains) -> None:
        self.builder, self.domains = builder, domains
        self.instance, self.problem = domains.instance, domains.instance.problem
        self.ids = [activity.id for activity in self.problem.activities]
        self.modes = [self._modes(i) for i in range(self.instance.size)]
        self.performed: list[Linear] = []
        self.start: list[StepVars] = []
        self.finish: list[StepVars] = []
        for i, modes in enumerate(self.modes):
            performed = builder.variable("performed", self.ids[i]) if domains.may_be_absent(i) else 1
            self.performed.append(performed)
            self.start.append(StepVars.either([mode.start for mode in modes], performed))
            self.finish.append(StepVars.either([mode.finish for mode in modes], performed))
        self.joins: dict[str, Join] = {}
        self.makespan = self._event("end", domains.makespans[0])
        payment = self.problem.contract.payment
        self.events: dict[str, StepVars] = {}
        for event in (*payment.amounts, *self.problem.payment_events):
            self.events[event] = self.makespan if event == "end" else self._event(event)
        self.shares = {e: builder.variable("shares", e, payment.shares) for e in self.problem.payment_events}

    @property
    def all_modes(self) -> list[ModeVars]:
        return [mode for modes in self.modes for mode in modes]

    def name(self, mode: ModeVars) -> tuple[str, int]:
        """The activity's id and the mode's number."""
        return self.ids[mode.activity], mode.index + 1

    def _modes(self, i: int) -> list[ModeVars]:
        possible = [m for m in self.domains.working_modes(i) if self.domains.finishes(i, m)]
        chosen = [
            self.builder.variable("mode", (self.ids[i], m + 1), most=int(m in possible))
            for m in range(len(self.problem.activities[i].modes))
        ]
        if not possible:
            never = StepVars(0, [chosen[0]])
            return [ModeVars(i, 0, 0, chosen[0], never, never, periods=())]
        return [self._mode(i, m, chosen[m]) for m in possible]

    def _mode(self, i: int, m: int, chosen: Linear) -> ModeVars:
        duration, name = self.instance.durations[i][m], (self.ids[i], m + 1)
        starts, finishes = self.domains.starts(i, m), self.domains.finishes(i, m)
        periods: Collection[int] = self.domains.periods(i, m)
        if not isinstance(periods, range):
            periods = dict.fromkeys(periods)  # so that `in` is quick
        finished = self._steps("finished", name, finishes, chosen)
        started, busy = finished, {}  # without interruptions, each start goes with one finish
        if self.instance.interruptible(i, m):
            busy = {t: self.builder.variable("busy", (*name, t)) for t in periods}
            started = self._steps("started", name, starts, chosen)
        start, finish = StepVars.of(starts, started), StepVars.of(finishes, finished)
        return ModeVars(i, m, duration, chosen, start, finish, periods, busy)

    def _event(self, event: str, not_before: int = 0) -> StepVars:
        members = self._last_members(self.instance.events[event])
        if not members:
            return StepVars(0, [1])
        certain = [self.finish[i] for i in members if not self.domains.may_be_absent(i)]
        if len(members) == len(certain) == 1 and not_before <= certain[0].first:
            return certain[0]
        first = max([not_before, *(each.first for each in certain)])
        times = range(first, max(first, *(self.finish[i].last for i in members)) + 1)
        steps = StepVars.of(times, self._steps("happened", (event,), times, 1))
        self.joins[event] = Join(steps, members)
        return steps

    def _last_members(self, members: Sequence[int]) -> list[int]:
        """The `members` that no precedence keeps from finishing after all the others."""
        certain = {i for i in members if not self.domains.may_be_absent(i)}
        return [
            i
            for i in dict.fromkeys(members)
            if not any(
                arc.target in certain and arc.from_finish and arc.lag >= 0
                for arc in self.instance.outgoing[i]
            )
        ]

    def _steps(
        self, family: str, name: tuple[str | int, ...], times: Sequence[int], last: Linear
    ) -> list[Linear]:
        """A step for each of `times`. All but the `last` are new variables."""
        return [*(self.builder.variable(family, (*name, time)) for time in times[:-1]), last]
