"""The constraints that make a plan feasible.

X(t) is 1 once X has happened by the time t. S and F are an activity's start and finish.
"""

from bisect import bisect_left
from collections import defaultdict

from psnp_opt.instance.instance import Precedence, ResourceData

from .builder import Linear
from .cliques import ConflictGraph
from .steps import StepVars
from .variables import MilpVariables, ModeVars


def add_constraints(v: MilpVariables) -> None:
    for family in (
        one_mode,
        presence,
        steps_rise,
        preemptive_work,
        progress,
        max_interruptions,
        min_run,
        fixed_periods,
        precedences,
        calendar_lags,
        events,
        renewable_capacity,
        cliques,
        nonrenewable_capacity,
        payment_split,
    ):
        family(v)


def one_mode(v: MilpVariables) -> None:
    """Σ_m mode[i, m] = performed[i], which is 1 unless the activity is optional."""
    for name, modes, performed in zip(v.ids, v.modes, v.performed, strict=True):
        v.builder.require("one_mode", name, sum(mode.chosen for mode in modes) == performed)


def presence(v: MilpVariables) -> None:
    """performed[i] ≤ performed[j] for each j that i requires, and min ≤ Σ performed ≤ max in each choice."""
    index = v.instance.index
    for i, activity in enumerate(v.problem.activities):
        for needed in activity.requires:
            if needed != activity.id:
                v.builder.require(
                    "requires", (activity.id, needed), v.performed[i] <= v.performed[index[needed]]
                )
    for number, choice in enumerate(v.problem.choices, 1):
        count = sum(v.performed[index[member]] for member in choice.activities)
        v.builder.require("choice", (number, "min"), count >= choice.min)
        v.builder.require("choice", (number, "max"), count <= choice.max)


def steps_rise(v: MilpVariables) -> None:
    """F[i, m](t − 1) ≤ F[i, m](t), up to the last step, which is mode[i, m]; and so for S[i, m]."""
    for mode in v.all_modes:
        _rises(v, "finish_rises", mode, mode.finish)
        if mode.busy:
            _rises(v, "start_rises", mode, mode.start)


def _rises(v: MilpVariables, family: str, mode: ModeVars, when: StepVars) -> None:
    for t in when.times[1:]:
        if when.by(t - 1) is not when.by(t):
            v.builder.require(family, (*v.name(mode), t), when.by(t - 1) <= when.by(t))


def preemptive_work(v: MilpVariables) -> None:
    """busy(t) ≤ S(t) − F(t), busy(t) ≥ S(t) − S(t − 1), busy(t) ≥ F(t + 1) − F(t), F(t + d) ≤ S(t).

    A preemptive activity starts with a busy period, finishes with one, and has none outside.
    With a working calendar, t + d stands for the finish of an uninterrupted run from t.
    """
    for mode in v.all_modes:
        if not mode.busy:
            continue
        start, finish = mode.start, mode.finish
        soonest_finishes = v.instance.placements.finish(mode.activity, mode.index, list(mode.busy)).tolist()
        for (t, busy), soonest in zip(mode.busy.items(), soonest_finishes, strict=True):
            index = (*v.name(mode), t)
            v.builder.require("busy_between", index, busy <= start.by(t) - finish.by(t))
            if t in start.times:
                v.builder.require("busy_at_start", index, busy >= start.at(t))
            if t + 1 in finish.times:
                v.builder.require("busy_at_finish", index, busy >= finish.at(t + 1))
            if t < start.last and soonest >= finish.first:
                v.builder.require("long_enough", index, finish.by(soonest) <= start.by(t))


def progress(v: MilpVariables) -> None:
    """done(t + 1) = done(t) + busy(t), up to d × mode[i, m], and d × F(t) ≤ done(t) ≤ d × S(t − 1)."""
    for mode in v.all_modes:
        done, d = 0, mode.duration
        for t, busy in mode.busy.items():
            index, last = (*v.name(mode), t + 1), t + 1 == mode.finish.last
            before, done = done, d * mode.chosen
            if not last:
                done = v.builder.variable("done", index, d, whole=False)
            v.builder.require("progress", index, done == before + busy)
            if t < mode.start.last:
                v.builder.require("done_once_started", index, done <= d * mode.start.by(t))
            if t + 1 >= mode.finish.first and not last:
                v.builder.require("done_at_finish", index, done >= d * mode.finish.by(t + 1))


def max_interruptions(v: MilpVariables) -> None:
    """begins(t) ≥ busy(t) − busy(t − 1), and Σ_t begins(t) ≤ (the most interruptions + 1) × mode[i, m]."""
    for mode in v.all_modes:
        most = v.instance.max_interruptions[mode.activity]
        if not mode.busy or most is None or most >= mode.duration - 1:
            continue
        begins = {t: v.builder.variable("begins", (*v.name(mode), t), whole=False) for t in mode.busy}
        for t, rise in _rises_of_busy(mode).items():
            v.builder.require("span_begins", (*v.name(mode), t), begins[t] >= rise)
        v.builder.require("max_interruptions", v.name(mode), sum(begins.values()) <= (most + 1) * mode.chosen)


def min_run(v: MilpVariables) -> None:
    """busy(t) − busy(t − 1) ≤ busy(t + k), for each k below both the least run and the duration."""
    for mode in v.all_modes:
        shortest = min(v.problem.activities[mode.activity].min_run, mode.duration)
        if not mode.busy or shortest == 1:
            continue
        busy = [*mode.busy.values(), *[0] * shortest]  # it cannot work after its last period
        for place, (t, rise) in enumerate(_rises_of_busy(mode).items()):
            for k in range(1, shortest):
                v.builder.require("min_run", (*v.name(mode), t, k), rise <= busy[place + k])


def _rises_of_busy(mode: ModeVars) -> dict[int, Linear]:
    """busy(t) − busy(t − 1). With a working calendar, t − 1 stands for the working period before t."""
    rises, before = {}, 0
    for t, busy in mode.busy.items():
        rises[t], before = busy - before, busy
    return rises


def fixed_periods(v: MilpVariables) -> None:
    """Σ_m works[i, m](t) is 1 or 0 in each period t that a fixing with a break, or the past, decides."""
    for i, activity in enumerate(v.problem.activities):
        if activity.fixed is None:
            continue
        decided = dict.fromkeys(v.instance.fixed_periods.get(i, ()), True) | activity.fixed.past
        for t, is_worked in decided.items():
            works = sum(mode.during(t) for mode in v.modes[i] if t in mode.periods)
            v.builder.require("fixed_period", (v.ids[i], t), works == int(is_worked))


def precedences(v: MilpVariables) -> None:
    """Second(t + lag) ≤ First(t), where each is the start or the finish that the link's type names.

    A maximum lag is a precedence in the opposite direction, with the negative lag. If the first activity
    is optional, 1 − performed is added on the right.
    """
    for number, arc in enumerate(v.instance.precedences, 1):
        first, second = _ends(v, arc)
        for t in range(max(second.first - arc.lag, first.first - 1), first.last):
            _follows(v, "link", number, arc, t, t + arc.lag)


def calendar_lags(v: MilpVariables) -> None:
    """Second(u) ≤ First(t), for the last u with W(u) < W(t + 1) + lag. W counts the calendar's periods."""
    for number, (arc, calendar) in enumerate(v.instance.calendar_lags, 1):
        (first, second), counts = _ends(v, arc), calendar.counts.tolist()
        for t in range(first.first - 1, first.last):
            too_soon = bisect_left(counts, counts[t + 1] + arc.lag) - 1
            if too_soon >= second.first:
                _follows(v, "calendar_link", number, arc, t, too_soon)


def _ends(v: MilpVariables, arc: Precedence) -> tuple[StepVars, StepVars]:
    """The two times that `arc` relates."""
    first = v.finish[arc.source] if arc.from_finish else v.start[arc.source]
    second = v.finish[arc.target] if arc.to_finish else v.start[arc.target]
    return first, second


def _follows(v: MilpVariables, family: str, number: int, arc: Precedence, t: int, too_soon: int) -> None:
    """If the arc's first time is after `t`, then its second is after `too_soon`."""
    first, second = _ends(v, arc)
    left_out = 1 - v.performed[arc.source]
    index = (number, v.ids[arc.source], v.ids[arc.target], t)
    v.builder.require(family, index, second.by(too_soon) <= first.by(t) + left_out)


def renewable_capacity(v: MilpVariables) -> None:
    """Σ_i,m demand[i, m] × works[i, m](t) ≤ capacity(t) × (1 − E(t)), where E is the project's end."""
    for resource in v.instance.renewables:
        for t, modes in users_by_period(v, resource).items():
            v.builder.check_time()
            if peak(resource, modes) > resource.capacity_at(t):
                room = resource.capacity_at(t) * (1 - v.makespan.by(t))
                v.builder.require("capacity", (resource.id, t), use(resource, modes, t) <= room)


def cliques(v: MilpVariables) -> None:
    """Σ_(i, m in Q) works[i, m](t) ≤ 1 − E(t), for sets Q of which no two can run at once."""
    conflicts = ConflictGraph(v.domains, v.all_modes)
    for t in range(v.makespan.last):
        v.builder.check_time()
        for k, modes in enumerate(conflicts.cliques(t), 1):
            v.builder.require("clique", (t, k), sum(mode.during(t) for mode in modes) <= 1 - v.makespan.by(t))


def nonrenewable_capacity(v: MilpVariables) -> None:
    """Σ_i,m demand[i, m] × mode[i, m] ≤ capacity"""
    for resource in v.instance.nonrenewables:
        if peak(resource, v.all_modes) > resource.capacity[0]:
            total = sum(resource.demand[w.activity][w.index] * w.chosen for w in v.all_modes)
            v.builder.require("total", resource.id, total <= resource.capacity[0])


def events(v: MilpVariables) -> None:
    """E(t) ≤ F[i](t) and 0 ≤ E(t) − E(t − 1) ≤ Σ_i F[i](t) − F[i](t − 1), over the event's activities i.

    So the event comes after each of them and together with one: exactly at the latest finish. It does
    not wait for one that is left out, and if all may be, it can also happen at time 0.
    """
    for name, join in v.joins.items():
        event, finishes = join.event, [v.finish[i] for i in join.members]
        may_be_empty = all(map(v.domains.may_be_absent, join.members))
        for t in event.times:
            for k, (i, finish) in enumerate(zip(join.members, finishes, strict=True), 1):
                if t < finish.last:
                    left_out = 1 - v.performed[i]
                    v.builder.require("event_waits", (name, k, t), event.by(t) <= finish.by(t) + left_out)
            if event.first < t < event.last:
                v.builder.require("event_rises", (name, t), event.by(t - 1) <= event.by(t))
            if t > 0 or not may_be_empty:
                finishing = sum(each.at(t) for each in finishes)
                v.builder.require("event_on_time", (name, t), event.at(t) <= finishing)


def payment_split(v: MilpVariables) -> None:
    """Σ_e shares[e] = N; under a cap on payments, shares[e] ≤ N × pays[e] and Σ_e pays[e] ≤ the cap."""
    payment = v.problem.contract.payment
    if not v.shares:
        return
    v.builder.require("all_shares", 1, sum(v.shares.values()) == payment.shares)
    if payment.max_payments is not None and payment.max_payments < min(len(v.shares), payment.shares):
        pays = {event: v.builder.variable("pays", event) for event in v.shares}
        for event, count in v.shares.items():
            v.builder.require("share_is_payment", event, count <= payment.shares * pays[event])
        v.builder.require("max_payments", 1, sum(pays.values()) <= payment.max_payments)


def users_by_period(v: MilpVariables, resource: ResourceData) -> dict[int, list[ModeVars]]:
    """The modes that may use some of a renewable resource, by period."""
    users = defaultdict(list)
    for mode in v.all_modes:
        v.builder.check_time()
        if resource.demand[mode.activity][mode.index]:
            for period in mode.periods:
                users[period].append(mode)
    return dict(sorted(users.items()))


def peak(resource: ResourceData, modes: list[ModeVars]) -> int:
    """The most that `modes` can demand together, with one mode to an activity."""
    most: dict[int, int] = defaultdict(int)
    for mode in modes:
        most[mode.activity] = max(most[mode.activity], resource.demand[mode.activity][mode.index])
    return sum(most.values())


def use(resource: ResourceData, modes: list[ModeVars], period: int) -> Linear:
    return sum(resource.demand[mode.activity][mode.index] * mode.during(period) for mode in modes)
