"""The constraints that make a plan feasible.

X(t) is 1 once X has happened by the time t. S and F are an activity's start and finish.
"""

from collections import defaultdict

from psnp_opt.core.instance import ResourceData

from .builder import Linear, watch
from .cliques import Conflicts
from .variables import Variables, Work


def add_constraints(v: Variables) -> None:
    timing = (one_mode, steps_rise, interruptions, progress, links, events)
    for family in (*timing, renewables, cliques, nonrenewables, shares):
        family(v)


def one_mode(v: Variables) -> None:
    """Σ_m mode[i, m] = 1"""
    for name, works in zip(v.ids, v.works, strict=True):
        v.draft.require("one_mode", name, sum(work.chosen for work in works) == 1)


def steps_rise(v: Variables) -> None:
    """F[i, m](t − 1) ≤ F[i, m](t), up to the last step, which is mode[i, m]; and so for S[i, m]."""
    for work in v.all_works:
        for family, when in [("finish_rises", work.finish), ("start_rises", work.start)][
            : 1 + bool(work.busy)
        ]:
            for t in when.times[1:]:
                v.draft.require(family, (*v.name(work), t), when.by(t - 1) <= when.by(t))


def interruptions(v: Variables) -> None:
    """busy(t) ≤ S(t) − F(t), busy(t) ≥ S(t) − S(t − 1), busy(t) ≥ F(t + 1) − F(t), F(t + d) ≤ S(t).

    Work that may be interrupted starts with a busy period, finishes with one, and has none outside.
    """
    for work in v.all_works:
        start, finish = work.start, work.finish
        for t, busy in work.busy.items():
            index = (*v.name(work), t)
            v.draft.require("busy_between", index, busy <= start.by(t) - finish.by(t))
            if t in start.times:
                v.draft.require("busy_at_start", index, busy >= start.at(t))
            if t + 1 in finish.times:
                v.draft.require("busy_at_finish", index, busy >= finish.at(t + 1))
            if t < start.last and t + work.duration >= finish.first:
                v.draft.require("long_enough", index, finish.by(t + work.duration) <= start.by(t))


def progress(v: Variables) -> None:
    """done(t + 1) = done(t) + busy(t), up to d × mode[i, m], and d × F(t) ≤ done(t) ≤ d × S(t − 1)."""
    for work in v.all_works:
        done, d = 0, work.duration
        for t, busy in work.busy.items():
            index, last = (*v.name(work), t + 1), t + 1 == work.finish.last
            before, done = done, d * work.chosen if last else v.draft.variable("done", index, d, whole=False)
            v.draft.require("progress", index, done == before + busy)
            if t < work.start.last:
                v.draft.require("done_once_started", index, done <= d * work.start.by(t))
            if t + 1 >= work.finish.first and not last:
                v.draft.require("done_at_finish", index, done >= d * work.finish.by(t + 1))


def links(v: Variables) -> None:
    """Second(t + lag) ≤ First(t), where each is the start or the finish that the link's type names."""
    for number, arc in enumerate(v.instance.arcs, 1):
        first = (v.finish if arc.from_finish else v.start)[arc.source]
        second = (v.finish if arc.to_finish else v.start)[arc.target]
        for t in range(max(second.first - arc.lag, first.first - 1), first.last):
            index = (number, v.ids[arc.source], v.ids[arc.target], t)
            v.draft.require("link", index, second.by(t + arc.lag) <= first.by(t))


def renewables(v: Variables) -> None:
    """Σ_i,m demand[i, m] × works[i, m](t) ≤ capacity(t) × (1 − E(t)), where E is the project's end."""
    for supply in v.instance.renewables:
        scale = row_scale(supply)
        for t, works in users_by_period(v, supply).items():
            watch(v.draft.clock)
            if peak(supply, works) > supply.capacity_at(t):
                room = supply.capacity_at(t) * scale * (1 - v.end.by(t))
                v.draft.require("capacity", (supply.id, t), use(supply, works, t, scale) <= room)


def cliques(v: Variables) -> None:
    """Σ_(i, m in Q) works[i, m](t) ≤ 1 − E(t), for sets Q of which no two can run at once."""
    conflicts = Conflicts(v.instance, v.all_works)
    for t in range(v.end.last):
        watch(v.draft.clock)
        for k, works in enumerate(conflicts.cliques(t), 1):
            v.draft.require("clique", (t, k), sum(work.during(t) for work in works) <= 1 - v.end.by(t))


def nonrenewables(v: Variables) -> None:
    """Σ_i,m demand[i, m] × mode[i, m] ≤ capacity"""
    for supply in v.instance.nonrenewables:
        if peak(supply, v.all_works) > supply.capacity[0]:
            scale = row_scale(supply)
            total = sum(supply.demand[w.activity][w.mode] * scale * w.chosen for w in v.all_works)
            v.draft.require("total", supply.id, total <= supply.capacity[0] * scale)


def events(v: Variables) -> None:
    """E(t) ≤ F[i](t) and 0 ≤ E(t) − E(t − 1) ≤ Σ_i F[i](t) − F[i](t − 1), over the event's activities i.

    So the event comes after each of them and together with one: exactly at the latest finish.
    """
    for name, (event, finishes) in v.joins.items():
        for t in event.times:
            for k, finish in enumerate(finishes, 1):
                if t < finish.last:
                    v.draft.require("event_waits", (name, k, t), event.by(t) <= finish.by(t))
            if event.first < t < event.last:
                v.draft.require("event_rises", (name, t), event.by(t - 1) <= event.by(t))
            v.draft.require("event_on_time", (name, t), event.at(t) <= sum(each.at(t) for each in finishes))


def shares(v: Variables) -> None:
    """Σ_e shares[e] = N; under a cap on payments, shares[e] ≤ N × pays[e] and Σ_e pays[e] ≤ the cap."""
    payment = v.problem.contract.payment
    if not v.shares:
        return
    v.draft.require("all_shares", 1, sum(v.shares.values()) == payment.shares)
    if payment.max_payments is not None and payment.max_payments < min(len(v.shares), payment.shares):
        pays = {event: v.draft.variable("pays", event) for event in v.shares}
        for event, count in v.shares.items():
            v.draft.require("share_is_payment", event, count <= payment.shares * pays[event])
        v.draft.require("max_payments", 1, sum(pays.values()) <= payment.max_payments)


def users_by_period(v: Variables, supply: ResourceData) -> dict[int, list[Work]]:
    """The work that may hold some of a renewable resource, by period."""
    users = defaultdict(list)
    for work in v.all_works:
        watch(v.draft.clock)
        if supply.demand[work.activity][work.mode]:
            for period in work.periods:
                users[period].append(work)
    return dict(sorted(users.items()))


def peak(supply: ResourceData, works: list[Work]) -> int:
    """The most that `works` can ask together, with one mode to an activity."""
    most: dict[int, int] = defaultdict(int)
    for work in works:
        most[work.activity] = max(most[work.activity], supply.demand[work.activity][work.mode])
    return sum(most.values())


def use(supply: ResourceData, works: list[Work], period: int, scale: float) -> Linear:
    return sum(supply.demand[work.activity][work.mode] * scale * work.during(period) for work in works)


def row_scale(supply: ResourceData) -> float:
    """A power of two that brings the demands down to a size that solvers handle, without rounding."""
    return 0.5 ** max(0, max(map(max, supply.demand)).bit_length() - 20)
