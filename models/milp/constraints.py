"""The constraints that make a plan feasible.

X(t) is 1 once X has happened by the time t. S and F are an activity's start and finish.
"""

from collections import defaultdict
from itertools import pairwise

from psnp_opt.core.network import Supply

from .conflicts import Conflicts
from .draft import Linear
from .variables import Variables, Work


def add_constraints(v: Variables) -> None:
    timing = (one_mode, steps_rise, pieces_in_order, links, events)
    for family in (*timing, renewables, cliques, nonrenewables, shares):
        family(v)


def one_mode(v: Variables) -> None:
    """Σ_m mode[i, m] = 1"""
    for name, works in zip(v.ids, v.works, strict=True):
        v.draft.require("one_mode", name, sum(work.chosen for work in works) == 1)


def steps_rise(v: Variables) -> None:
    """P(t − 1) ≤ P(t) for each piece of work P, whose last step is the choice of its mode."""
    for work in v.all_works:
        for k, piece in enumerate(work.pieces, 1):
            for t in piece.times[1:]:
                index = (v.ids[work.activity], work.mode + 1, k, t)
                v.draft.require("steps_rise", index, piece.by(t - 1) <= piece.by(t))


def pieces_in_order(v: Variables) -> None:
    """P[k + 1](t + 1) ≤ P[k](t): interrupted work does one period after another."""
    for work in v.all_works:
        for k, (piece, following) in enumerate(pairwise(work.pieces), 1):
            for t in range(following.first - 1, piece.last):
                index = (v.ids[work.activity], work.mode + 1, k, t)
                v.draft.require("pieces_in_order", index, following.by(t + 1) <= piece.by(t))


def links(v: Variables) -> None:
    """Second(t + lag) ≤ First(t), where each is the start or the finish that the link's type names."""
    for number, arc in enumerate(v.network.arcs, 1):
        first = (v.finish if arc.from_finish else v.start)[arc.source]
        second = (v.finish if arc.to_finish else v.start)[arc.target]
        for t in range(max(second.first - arc.lag, first.first - 1), first.last):
            index = (number, v.ids[arc.source], v.ids[arc.target], t)
            v.draft.require("link", index, second.by(t + arc.lag) <= first.by(t))


def renewables(v: Variables) -> None:
    """Σ_i,m demand[i, m] × works[i, m](t) ≤ capacity(t) × (1 − E(t)), where E is the project's end."""
    for supply in v.network.renewables:
        scale = row_scale(supply)
        for t, works in users_by_period(v, supply).items():
            if peak(supply, works) > supply.capacity_at(t):
                room = supply.capacity_at(t) * scale * (1 - v.end.by(t))
                v.draft.require("capacity", (supply.id, t), use(supply, works, t, scale) <= room)


def cliques(v: Variables) -> None:
    """Σ_(i, m in Q) works[i, m](t) ≤ 1 − E(t), for sets Q of which no two can run at once."""
    conflicts = Conflicts(v.network, v.all_works)
    for t in range(v.end.last):
        for k, works in enumerate(conflicts.cliques(t), 1):
            v.draft.require("clique", (t, k), sum(work.during(t) for work in works) <= 1 - v.end.by(t))


def nonrenewables(v: Variables) -> None:
    """Σ_i,m demand[i, m] × mode[i, m] ≤ capacity"""
    for supply in v.network.nonrenewables:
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


def users_by_period(v: Variables, supply: Supply) -> dict[int, list[Work]]:
    """The work that may hold some of a renewable resource, by period."""
    users = defaultdict(list)
    for work in v.all_works:
        if supply.demand[work.activity][work.mode]:
            for period in work.periods:
                users[period].append(work)
    return dict(sorted(users.items()))


def peak(supply: Supply, works: list[Work]) -> int:
    """The most that `works` can ask together, with one mode to an activity."""
    most: dict[int, int] = defaultdict(int)
    for work in works:
        most[work.activity] = max(most[work.activity], supply.demand[work.activity][work.mode])
    return sum(most.values())


def use(supply: Supply, works: list[Work], period: int, scale: float) -> Linear:
    return sum(supply.demand[work.activity][work.mode] * scale * work.during(period) for work in works)


def row_scale(supply: Supply) -> float:
    """A power of two that brings the demands down to a size that solvers handle, without rounding."""
    return 0.5 ** max(0, max(map(max, supply.demand)).bit_length() - 20)
