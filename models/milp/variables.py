"""The decision variables: modes, the step variables of activities and events, and negotiated shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from psnp_opt.instance.instance import Instance

from .builder import Index, Linear, ModelBuilder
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
    busy: Mapping[int, Linear] = field(default_factory=dict)

    @property
    def periods(self) -> range:
        """The periods in which it can work."""
        return range(self.start.first, self.finish.last)

    def during(self, period: int) -> Linear:
        """1 if it works in `period`."""
        return self.busy[period] if self.busy else self.finish.within(period, period + self.duration)


def last_members(instance: Instance, members: Sequence[int]) -> list[int]:
    """The `members` that no precedence keeps from finishing after all the others."""
    among = set(members)
    return [
        i
        for i in dict.fromkeys(members)
        if not any(arc.target in among and arc.from_finish and arc.lag >= 0 for arc in instance.outgoing[i])
    ]


class MilpVariables:
    """The variables for the schedules within `domains`.

    An activity with an empty domain gets one time and a mode that cannot be chosen. The model is then
    still well formed, and a solver finds it infeasible.
    """

    def __init__(self, builder: ModelBuilder, domains: Domains) -> None:
        self.builder, self.domains = builder, domains
        self.instance, self.problem = domains.instance, domains.instance.problem
        self.ids = [activity.id for activity in self.problem.activities]
        self.modes = [self._modes(i) for i in range(self.instance.size)]
        self.start = [StepVars.either([mode.start for mode in modes]) for modes in self.modes]
        self.finish = [StepVars.either([mode.finish for mode in modes]) for modes in self.modes]
        self.joins: dict[str, tuple[StepVars, list[StepVars]]] = {}  # an event, and the finishes it awaits
        self.makespan = self._event("end", domains.makespans[0])
        payment = self.problem.contract.payment
        self.events = {
            event: self.makespan if event == "end" else self._event(event)
            for event in (*payment.amounts, *self.problem.payment_events)
        }
        self.shares = {e: builder.variable("shares", e, payment.shares) for e in self.problem.payment_events}

    @property
    def all_modes(self) -> list[ModeVars]:
        return [mode for modes in self.modes for mode in modes]

    def name(self, mode: ModeVars) -> tuple[str, int]:
        """The activity's id and the mode's number."""
        return self.ids[mode.activity], mode.index + 1

    def _modes(self, i: int) -> list[ModeVars]:
        possible = [m for m in self.domains.modes[i] if self.domains.finishes(i, m)]
        chosen = [
            self.builder.variable("mode", (self.ids[i], m + 1), most=int(m in possible))
            for m in range(len(self.instance.durations[i]))
        ]
        if not possible:
            return [ModeVars(i, 0, 0, chosen[0], never := StepVars(0, [chosen[0]]), never)]
        return [self._mode(i, m, chosen[m]) for m in possible]

    def _mode(self, i: int, m: int, chosen: Linear) -> ModeVars:
        duration, name = self.instance.durations[i][m], (self.ids[i], m + 1)
        finish = self._step_vars("finished", name, self.domains.finishes(i, m), chosen)
        if not self.instance.interruptible(i, m):
            return ModeVars(i, m, duration, chosen, finish.earlier(duration), finish)
        starts = self.domains.starts(i, m)
        busy = {t: self.builder.variable("busy", (*name, t)) for t in range(starts[0], finish.last)}
        start = self._step_vars("started", name, starts, chosen)
        return ModeVars(i, m, duration, chosen, start, finish, busy)

    def _event(self, event: str, not_before: int = 0) -> StepVars:
        finishes = [self.finish[i] for i in last_members(self.instance, self.instance.events[event])]
        if not finishes:
            return StepVars(0, [1])
        first = max(each.first for each in finishes)
        if len(finishes) == 1 and not_before <= first:
            return finishes[0]
        first = max(first, not_before)
        times = range(first, max(first, *(each.last for each in finishes)) + 1)
        self.joins[event] = self._step_vars("happened", (event,), times, 1), finishes
        return self.joins[event][0]

    def _step_vars(self, family: str, name: tuple[str | int, ...], times: range, last: Linear) -> StepVars:
        indexes: list[Index] = [(*name, time) for time in times[:-1]]
        return StepVars(times[0], [*(self.builder.variable(family, index) for index in indexes), last])
