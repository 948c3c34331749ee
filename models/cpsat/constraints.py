"""What makes a plan feasible. Below, x[i,m] chooses a mode, and s, f and d are start, finish and duration."""

from bisect import bisect_left

from ortools.sat.python import cp_model

from psnp_opt.instance.instance import Precedence

from .builder import Literal, TimeVar, negated
from .resources import nonrenewable_capacity, renewable_capacity
from .variables import Variables


def add_constraints(v: Variables, *, interval_per_mode: bool) -> None:
    """Add every rule. One interval per mode suits a search driven by costs; one per activity, any other."""
    for i in range(v.instance.size):
        v.check_time()
        one_mode(v, i)
        time_windows(v, i)
        if i in v.busy:
            preemptive_work(v, i)
            max_interruptions(v, i)
            min_run(v, i)
        elif v.placements.calendars[i] is not None:
            work_on_a_calendar(v, i)
        else:
            non_preemptive_work(v, i)
    presence(v)
    fixed_periods(v)
    precedences(v)
    calendar_lags(v)
    makespan(v)
    for resource in v.domains.nonrenewables:
        nonrenewable_capacity(v, resource)
    for resource in v.domains.renewables:
        renewable_capacity(v, resource, interval_per_mode)
    payment_split(v)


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
    """release ≤ s[i] ≤ latest start, and f[i] ≤ deadline, unless it is left out"""
    absent = v.absent[i]
    earliest = max(v.instance.releases[i], v.periods(i).start)
    v.clause(absent, v.after(v.start[i], earliest - 1))
    v.clause(absent, v.by(v.start[i], v.instance.latest_starts[i]))
    v.clause(absent, v.by(v.finish[i], v.instance.deadlines[i]))


def non_preemptive_work(v: Variables, i: int) -> None:
    """s[i] + d[i] = f[i]"""
    v.model.add(v.start[i].variable + v.duration[i] == v.finish[i].variable)


def work_on_a_calendar(v: Variables, i: int) -> None:
    """x[i,m] ⇒ s[i] and f[i] are one of the mode's placements: s[i] ≤ its start ⇔ f[i] ≤ its finish"""
    start, finish = v.start[i], v.finish[i]
    for m, chosen in v.mode[i].items():
        starts, finishes = v.starts_of(i, m), v.finishes[i][m]
        for time_var, times in ((start, starts), (finish, finishes)):
            if len(times) < len(time_var.times):
                domain = cp_model.Domain.from_values(times)
                v.model.add_linear_expression_in_domain(time_var.variable, domain).only_enforce_if(chosen)
        for begins, ends in zip(starts, finishes, strict=True):
            started, finished = v.by(start, begins), v.by(finish, ends)
            v.clause(negated(chosen), negated(started), finished)
            v.clause(negated(chosen), negated(finished), started)


def preemptive_work(v: Variables, i: int) -> None:
    """Σ_t busy[i,t] = d[i]; the first working period begins at s[i], the last ends at f[i]"""
    start, finish, durations = v.start[i], v.finish[i], v.instance.durations[i]
    v.model.add(start.variable + v.duration[i] <= finish.variable)
    instant = [chosen for m, chosen in v.mode[i].items() if not durations[m]]
    for chosen in instant:
        v.model.add(start.variable == finish.variable).only_enforce_if(chosen)
    for t in v.periods(i):
        busy = v.busy[i].get(t, False)  # there is none where its calendar has the period off
        v.clause(negated(busy), v.by(start, t))
        v.clause(negated(busy), v.after(finish, t))
        v.clause(busy, v.by(start, t - 1), v.after(start, t), *instant)
        v.clause(busy, v.by(finish, t), v.after(finish, t + 1), *instant)
    v.model.add(sum(v.busy[i].values()) == v.duration[i])


def _run_begins(v: Variables, i: int) -> list[Literal]:
    """For each of the activity's working periods: whether it is busy there, and was not in the one before."""
    busy = list(v.busy[i].values())
    return [v.all_of(now, negated(before)) for before, now in zip([False, *busy], busy, strict=False)]


def max_interruptions(v: Variables, i: int) -> None:
    """Σ_t (busy[i,t] ∧ ¬busy[i,t−1]) ≤ the most interruptions + 1"""
    most = v.instance.max_interruptions[i]
    if most is not None and most + 1 < max(v.instance.durations[i]):
        v.model.add(sum(_run_begins(v, i)) <= most + 1)


def min_run(v: Variables, i: int) -> None:
    """busy[i,t] ∧ ¬busy[i,t−1] ⇒ busy[i,t+k], for each k below both the least run and the duration"""
    if v.instance.min_runs[i] == 1:
        return
    busy, begins, durations = list(v.busy[i].values()), _run_begins(v, i), v.instance.durations[i]
    for k in range(1, min(v.instance.min_runs[i], max(durations))):
        v.check_time()
        over_by_then = [chosen for m, chosen in v.mode[i].items() if durations[m] <= k]
        for t, begun in enumerate(begins):
            v.clause(negated(begun), *over_by_then, *busy[t + k : t + k + 1])


def presence(v: Variables) -> None:
    """performed[i] ⇒ performed[j] for each j that i requires, and min ≤ Σ performed ≤ max in each choice"""
    for i, required in enumerate(v.instance.requires):
        for j in required:
            v.clause(v.absent[i], v.performed(j))
    for members, least, most in v.instance.choices:
        count = sum(v.performed(i) for i in members)
        v.model.add(count >= least)
        v.model.add(count <= most)


def fixed_periods(v: Variables) -> None:
    """The activity works, or does not, in each period that a fixing with a break, or the past, decides."""
    for i, activity in enumerate(v.problem.activities):
        if activity.fixed is None:
            continue
        decided = dict.fromkeys(v.instance.fixed_periods.get(i, ()), True) | activity.fixed.past
        for period, is_worked in decided.items():
            if i in v.busy:
                ways = [v.busy[i].get(period, False)]
            else:
                ways = [v.works(i, m, period) for m in v.mode[i]]
            if is_worked:
                v.clause(*ways)
            else:
                for works in ways:
                    v.clause(negated(works))


def _ends(v: Variables, arc: Precedence) -> tuple[TimeVar, TimeVar]:
    """The two times that `arc` relates."""
    first = v.finish[arc.source] if arc.from_finish else v.start[arc.source]
    second = v.finish[arc.target] if arc.to_finish else v.start[arc.target]
    return first, second


def precedences(v: Variables) -> None:
    """first + lag ≤ second, if both are performed. A maximum lag is a precedence in the other direction."""
    for arc in v.instance.precedences:
        v.check_time()
        first, second = _ends(v, arc)
        if first.times[-1] + arc.lag > second.times[0]:
            both = v.performed(arc.source), v.performed(arc.target)
            v.require_if(first.variable + arc.lag <= second.variable, *both)


def calendar_lags(v: Variables) -> None:
    """first ≥ t ⇒ W(second) ≥ W(t) + lag, where W counts the calendar's periods, if both are performed"""
    for arc, calendar in v.instance.calendar_lags:
        v.check_time()
        first, second = _ends(v, arc)
        counts, implied = calendar.counts, second.times[0]
        for t in first.times:
            earliest = bisect_left(counts, counts[t] + arc.lag)
            if earliest > implied:
                excuses = v.absent[arc.source], v.absent[arc.target], v.by(first, t - 1)
                v.clause(*excuses, v.after(second, earliest - 1))
                implied = earliest


def makespan(v: Variables) -> None:
    """makespan = max f[i], over the activities that no successor is sure to outlast"""

    def outlasts(arc: Precedence) -> bool:
        return arc.from_finish and arc.lag >= 0 and v.absent[arc.target] is False

    last = [
        v.finish[i].variable for i, arcs in enumerate(v.instance.outgoing) if not any(map(outlasts, arcs))
    ]
    v.model.add_max_equality(v.makespan.variable, last)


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
