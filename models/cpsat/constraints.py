"""What makes a plan feasible. Below, x[i,m] chooses a mode, and s, f and d are start, finish and duration."""

from collections.abc import Iterator
from itertools import groupby
from typing import TypeAlias

from ortools.sat.python import cp_model

from psnp_opt.instance.instance import ResourceData

from .builder import BoundedExpr, Linear, negated, weighted
from .variables import Variables

Demand: TypeAlias = tuple[cp_model.IntervalVar, Linear]  # with its demand


def add_constraints(v: Variables, *, interval_per_mode: bool) -> None:
    """Add every rule. One interval per mode suits a search driven by costs; one per activity, any other."""
    for i in range(v.instance.size):
        v.check_time()
        one_mode(v, i)
        time_windows(v, i)
        if i in v.busy:
            preemptive_work(v, i)
            max_interruptions(v, i)
        else:
            non_preemptive_work(v, i)
    fixed_periods(v)
    precedences(v)
    makespan(v)
    for resource in v.domains.nonrenewables:
        nonrenewable_capacity(v, resource)
    for resource in v.domains.renewables:
        renewable_capacity(v, resource, interval_per_mode)
    payment_split(v)


def usage(v: Variables, resource: ResourceData) -> dict[int, list[tuple[int, Linear]]]:
    """By period, the terms of Σ demand[i,m]·works[i,m,t]

    An interruptible activity's least demand is on `busy`, and so counts before its mode is known.
    """
    terms: dict[int, list[tuple[int, Linear]]] = v.made.setdefault(("usage", resource.id), {})
    for i, modes in enumerate(() if terms else v.mode):
        v.check_time()
        least = min(resource.demand[i][m] for m in modes) if i in v.busy else 0
        for period, busy in v.busy[i].items() if least else ():
            terms.setdefault(period, []).append((least, busy))
        for m in modes:
            for period in v.periods(i) if resource.demand[i][m] > least else ():
                if (works := v.works(i, m, period)) is not False:
                    terms.setdefault(period, []).append((resource.demand[i][m] - least, works))
    return terms


def hired(v: Variables, resource: ResourceData) -> dict[int, BoundedExpr]:
    """hired[t] = max(0, Σ demand[i,m]·works[i,m,t] − own[t]), for each period in which it can be positive"""
    units: dict[int, BoundedExpr] = v.made.setdefault(("hired", resource.id), {})
    for period, terms in () if units else usage(v, resource).items():
        v.check_time()
        own, most = resource.own_at(period), min(sum(k for k, _ in terms), resource.capacity_at(period))
        if most > own:
            units[period] = BoundedExpr(0, v.positive_part(weighted(terms) - own, most - own), most - own)
    return units


def one_mode(v: Variables, i: int) -> None:
    """Σ_m x[i,m] = 1, and x[i,m] ⇒ f[i] is within the window of mode m"""
    if len(v.mode[i]) == 1:
        return
    v.model.add_exactly_one(v.mode[i].values())
    for m, chosen in v.mode[i].items():
        times = v.finishes[i][m]
        v.clause(~chosen, v.after(v.finish[i], times[0] - 1))
        v.clause(~chosen, v.by(v.finish[i], times[-1]))


def time_windows(v: Variables, i: int) -> None:
    """release ≤ s[i] ≤ latest start, and f[i] ≤ deadline"""
    v.clause(v.after(v.start[i], v.instance.releases[i] - 1))
    v.clause(v.by(v.start[i], v.instance.latest_starts[i]))
    v.clause(v.by(v.finish[i], v.instance.deadlines[i]))


def non_preemptive_work(v: Variables, i: int) -> None:
    """s[i] + d[i] = f[i]"""
    v.model.add(v.start[i].variable + v.duration[i] == v.finish[i].variable)


def preemptive_work(v: Variables, i: int) -> None:
    """Σ_t busy[i,t] = d[i]; the first working period begins at s[i], the last ends at f[i]"""
    start, finish, durations = v.start[i], v.finish[i], v.instance.durations[i]
    v.model.add(start.variable + v.duration[i] <= finish.variable)
    instant = [chosen for m, chosen in v.mode[i].items() if not durations[m]]
    for chosen in instant:
        v.model.add(start.variable == finish.variable).only_enforce_if(chosen)
    for t, busy in v.busy[i].items():
        v.clause(~busy, v.by(start, t))
        v.clause(~busy, v.after(finish, t))
        v.clause(busy, v.by(start, t - 1), v.after(start, t), *instant)
        v.clause(busy, v.by(finish, t), v.after(finish, t + 1), *instant)
    v.model.add(sum(v.busy[i].values()) == v.duration[i])


def max_interruptions(v: Variables, i: int) -> None:
    """Σ_t (busy[i,t] ∧ ¬busy[i,t−1]) ≤ the most interruptions + 1"""
    most, busy = v.instance.max_interruptions[i], v.busy[i]
    if most is not None and most + 1 < max(v.instance.durations[i]):
        v.model.add(sum(v.all_of(busy[t], negated(busy.get(t - 1, False))) for t in busy) <= most + 1)


def fixed_periods(v: Variables) -> None:
    """busy[i,t], for each working period of a fixing that has an interruption"""
    for i, periods in v.instance.fixed_periods.items():
        for period in periods:
            v.clause(v.busy.get(i, {}).get(period, False))


def precedences(v: Variables) -> None:
    """(s or f)[source] + lag ≤ (s or f)[target]. A maximum lag is a precedence in the other direction."""
    sides = v.start, v.finish
    for arc in v.instance.precedences:
        v.check_time()
        source, target = sides[arc.from_finish][arc.source], sides[arc.to_finish][arc.target]
        if source.times[-1] + arc.lag > target.times[0]:
            v.model.add(source.variable + arc.lag <= target.variable)


def makespan(v: Variables) -> None:
    """makespan = max f[i], over the activities that no successor is sure to outlast"""
    last = [
        v.finish[i].variable
        for i, arcs in enumerate(v.instance.outgoing)
        if not any(arc.from_finish and arc.lag >= 0 for arc in arcs)
    ]
    v.model.add_max_equality(v.makespan.variable, last)


def nonrenewable_capacity(v: Variables, resource: ResourceData) -> None:
    """Σ demand[i,m]·x[i,m] ≤ capacity"""
    v.model.add(
        sum(v.by_mode(i, demands) for i, demands in enumerate(resource.demand)) <= resource.capacity[0]
    )


def renewable_capacity(v: Variables, resource: ResourceData, interval_per_mode: bool) -> None:
    """Σ demand[i,m]·works[i,m,t] ≤ capacity[t], which is one `cumulative` if no user can be interrupted"""
    if not any(resource.demand[i][m] for i in v.busy for m in v.mode[i]):
        _cumulative(
            v, resource, list((_tasks_by_mode if interval_per_mode else _tasks_by_activity)(v, resource))
        )
        return
    for period, terms in usage(v, resource).items():
        v.check_time()
        if sum(demand for demand, _ in terms) > resource.capacity_at(period):
            v.model.add(weighted(terms) <= resource.capacity_at(period))


def _cumulative(v: Variables, resource: ResourceData, tasks: list[Demand]) -> None:
    """Fixed tasks fill the periods in which the capacity is below its maximum."""
    top, period = max(resource.capacity), 0
    for level, run in groupby(map(resource.capacity_at, range(v.makespan.times[-1]))):
        length = len(list(run))
        if level < top:
            tasks.append((v.model.new_fixed_size_interval_var(period, length, ""), top - level))
        period += length
    v.model.add_cumulative([interval for interval, _ in tasks], [demand for _, demand in tasks], top)


def _tasks_by_mode(v: Variables, resource: ResourceData) -> Iterator[Demand]:
    """x[i,m] ⇒ demand[i,m] from f[i] − d[i,m] to f[i]

    Each depends on the finish alone. Optional intervals that share both a start and a finish variable
    have led CP-SAT to false proofs.
    """
    for i, modes in enumerate(v.mode):
        v.check_time()
        for m, chosen in modes.items():
            if demand := resource.demand[i][m]:
                if (key := ("interval", i, m)) not in v.made:
                    size = v.instance.durations[i][m]
                    start = v.finish[i].variable - size
                    v.made[key] = v.model.new_optional_fixed_size_interval_var(start, size, chosen, "")
                yield v.made[key], demand


def _tasks_by_activity(v: Variables, resource: ResourceData) -> Iterator[Demand]:
    """The chosen mode's demand from s[i] to f[i]"""
    for i, modes in enumerate(v.mode):
        v.check_time()
        if any(resource.demand[i][m] for m in modes):
            if (key := ("interval", i)) not in v.made:
                v.made[key] = v.model.new_interval_var(
                    v.start[i].variable, v.duration[i], v.finish[i].variable, ""
                )
            yield v.made[key], v.by_mode(i, resource.demand[i])


def payment_split(v: Variables) -> None:
    """Σ shares[event] = the number of shares, at no more than `max_payments` events"""
    payment = v.problem.contract.payment
    if not v.shares:
        return
    v.model.add(sum(v.shares.values()) == payment.shares)
    if payment.max_payments is not None:
        used = [v.literal() for _ in v.shares]
        for shares, literal in zip(v.shares.values(), used, strict=True):
            v.model.add(shares == 0).only_enforce_if(~literal)
        v.model.add(sum(used) <= payment.max_payments)
