"""The constraints that make a plan feasible.

X(t) is 1 once X has happened by the time t. S and F are an activity's start and finish.
"""

from collections import defaultdict

from psnp_opt.instance.instance import ResourceData

from .builder import Linear
from .cliques import ConflictGraph
from .variables import MilpVariables, ModeVars


def add_constraints(v: MilpVariables) -> None:
    activities = (one_mode, steps_rise, preemptive_work, progress, max_interruptions, fixed_periods)
    for family in (
        *activities,
        precedences,
        events,
        renewable_capacity,
        cliques,
        nonrenewable_capacity,
        payment_split,
    ):
        family(v)


def one_mode(v: MilpVariables) -> None:
    """Σ_m mode[i, m] = 1"""
    for name, modes in zip(v.ids, v.modes, strict=True):
        v.builder.require("one_mode", name, sum(mode.chosen for mode in modes) == 1)


def steps_rise(v: MilpVariables) -> None:
    """F[i, m](t − 1) ≤ F[i, m](t), up to the last step, which is mode[i, m]; and so for S[i, m]."""
    for mode in v.all_modes:
        for family, when in [("finish_rises", mode.finish), ("start_rises", mode.start)][
            : 1 + bool(mode.busy)
        ]:
            for t in when.times[1:]:
                v.builder.require(family, (*v.name(mode), t), when.by(t - 1) <= when.by(t))


def preemptive_work(v: MilpVariables) -> None:
    """busy(t) ≤ S(t) − F(t), busy(t) ≥ S(t) − S(t − 1), busy(t) ≥ F(t + 1) − F(t), F(t + d) ≤ S(t).

    A preemptive activity starts with a busy period, finishes with one, and has none outside.
    """
    for mode in v.all_modes:
        start, finish = mode.start, mode.finish
        for t, busy in mode.busy.items():
            index = (*v.name(mode), t)
            v.builder.require("busy_between", index, busy <= start.by(t) - finish.by(t))
            if t in start.times:
                v.builder.require("busy_at_start", index, busy >= start.at(t))
            if t + 1 in finish.times:
                v.builder.require("busy_at_finish", index, busy >= finish.at(t + 1))
            if t < start.last and t + mode.duration >= finish.first:
                v.builder.require("long_enough", index, finish.by(t + mode.duration) <= start.by(t))


def progress(v: MilpVariables) -> None:
    """done(t + 1) = done(t) + busy(t), up to d × mode[i, m], and d × F(t) ≤ done(t) ≤ d × S(t − 1)."""
    for mode in v.all_modes:
        done, d = 0, mode.duration
        for t, busy in mode.busy.items():
            index, last = (*v.name(mode), t + 1), t + 1 == mode.finish.last
            before, done = (
                done,
                d * mode.chosen if last else v.builder.variable("done", index, d, whole=False),
            )
            v.builder.require("progress", index, done == before + busy)
            if t < mode.start.last:
                v.builder.require("done_once_started", index, done <= d * mode.start.by(t))
            if t + 1 >= mode.finish.first and not last:
                v.builder.require("done_at_finish", index, done >= d * mode.finish.by(t + 1))


def max_interruptions(v: MilpVariables) -> None:
    """begins(t) ≥ busy(t) − busy(t − 1), and Σ_t begins(t) ≤ (the most interruptions + 1) × mode[i, m]."""
    for mode in v.all_modes:
        most = v.instance.max_interruptions[mode.activity]
        if mode.busy and most is not None and most < mode.duration - 1:
            begins = {t: v.builder.variable("begins", (*v.name(mode), t), whole=False) for t in mode.busy}
            for t, busy in mode.busy.items():
                v.builder.require(
                    "span_begins", (*v.name(mode), t), begins[t] >= busy - mode.busy.get(t - 1, 0)
                )
            v.builder.require(
                "max_interruptions", v.name(mode), sum(begins.values()) <= (most + 1) * mode.chosen
            )


def fixed_periods(v: MilpVariables) -> None:
    """Σ_m works[i, m](t) = 1 in each period t of a fixing that has a break."""
    for i, periods in v.instance.fixed_periods.items():
        for t in periods:
            works = sum(mode.during(t) for mode in v.modes[i] if t in mode.periods)
            v.builder.require("fixed_period", (v.ids[i], t), works == 1)


def precedences(v: MilpVariables) -> None:
    """Second(t + lag) ≤ First(t), where each is the start or the finish that the link's type names.

    A maximum lag is a precedence in the opposite direction, with the negative lag.
    """
    for number, arc in enumerate(v.instance.precedences, 1):
        first = (v.finish if arc.from_finish else v.start)[arc.source]
        second = (v.finish if arc.to_finish else v.start)[arc.target]
        for t in range(max(second.first - arc.lag, first.first - 1), first.last):
            index = (number, v.ids[arc.source], v.ids[arc.target], t)
            v.builder.require("link", index, second.by(t + arc.lag) <= first.by(t))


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
    conflicts = ConflictGraph(v.instance, v.all_modes)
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

    So the event comes after each of them and together with one: exactly at the latest finish.
    """
    for name, (event, finishes) in v.joins.items():
        for t in event.times:
            for k, finish in enumerate(finishes, 1):
                if t < finish.last:
                    v.builder.require("event_waits", (name, k, t), event.by(t) <= finish.by(t))
            if event.first < t < event.last:
                v.builder.require("event_rises", (name, t), event.by(t - 1) <= event.by(t))
            v.builder.require("event_on_time", (name, t), event.at(t) <= sum(each.at(t) for each in finishes))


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
