"""The truth about a tiny problem, from trying every plan. It shares nothing with the methods."""

import math
from collections import Counter
from functools import lru_cache
from itertools import combinations, combinations_with_replacement, islice, pairwise

from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Assignment, Plan, segments_of


def _options(problem, activity):
    """Each (mode number, mode, start, finish, working periods) that the activity could take alone."""
    times = range(activity.release, problem.deadline + 1)
    for number, mode in enumerate(activity.modes, 1):
        if activity.preemptive and mode.duration:
            for periods in combinations(times[:-1], mode.duration):
                yield number, mode, periods[0], periods[-1] + 1, periods
        else:
            for start in times[: max(0, len(times) - mode.duration)]:
                yield number, mode, start, start + mode.duration, range(start, start + mode.duration)


def _allowed(activity, number, _, start, finish, periods):
    """Whether an option keeps the activity's own time limits, interruptions and fixing."""
    breaks, fixed = sum(b - a > 1 for a, b in pairwise(periods)), activity.fixed
    limits = (
        (start, activity.latest_start),
        (finish, activity.deadline),
        (breaks, activity.max_interruptions),
    )
    if any(limit is not None and got > limit for got, limit in limits):
        return False
    if fixed and fixed.segments:
        wanted = [t for a, b in fixed.segments for t in range(a, b)]
        if (start, list(periods)) != (fixed.segments[0][0], wanted):
            return False
    return not fixed or (fixed.mode in (None, number) and fixed.start in (None, start))


def _schedules(problem):
    options = [[o for o in _options(problem, a) if _allowed(a, *o)] for a in problem.activities]
    chosen, used = {}, Counter()

    def capacity(resource, period):
        levels = resource.capacity if isinstance(resource.capacity, tuple) else (resource.capacity,)
        return levels[min(period, len(levels) - 1)]

    def linked(name):
        return all(
            (-math.inf if k.lag is None else k.lag)
            <= chosen[k.target][2 + (k.type[1] == "F")] - chosen[k.source][2 + (k.type[0] == "F")]
            <= (math.inf if k.max_lag is None else k.max_lag)
            for k in problem.links
            if name in (k.source, k.target) and k.source in chosen and k.target in chosen
        )

    def extend(depth):
        if depth == len(options):
            yield dict(chosen)
            return
        name = problem.activities[depth].id
        for option in options[depth]:
            chosen[name] = option
            if linked(name):
                needs = [
                    (r, t, option[1].uses.get(r.id, 0))
                    for r in problem.resources
                    for t in (option[4] if r.renewable else [0])
                ]
                if all(used[r.id, t] + amount <= capacity(r, t) + 1e-9 for r, t, amount in needs):
                    used.update({(r.id, t): amount for r, t, amount in needs})
                    yield from extend(depth + 1)
                    used.subtract({(r.id, t): amount for r, t, amount in needs})
            del chosen[name]

    return extend(0)


def schedule_count(problem, limit):
    return sum(1 for _ in islice(_schedules(problem), limit))


def all_splits(problem):
    """Every allowed split of the shares; [None] where payments are not negotiated."""
    payment = problem.contract.payment
    if payment.model != "negotiated":
        return [None]
    splits = map(Counter, combinations_with_replacement(problem.payment_events, payment.shares))
    return [dict(split) for split in splits if len(split) <= (payment.max_payments or len(split))]


def all_plans(problem):
    """Every feasible plan."""
    splits = all_splits(problem)
    for chosen in _schedules(problem):
        schedule = {
            name: Assignment(mode=number, segments=segments_of(periods) or ((start, finish),))
            for name, (number, _, start, finish, periods) in chosen.items()
        }
        for split in splits:
            plan = Plan(schedule=schedule, shares=split)
            if all(_meets(problem, plan, name, limit) for name, limit in problem.limits.items()):
                yield plan


def _meets(problem, plan, name, limit):
    fineness = resolution(problem, name)
    return sign(name) * (value(problem, plan, name) - limit) <= fineness.step * (
        1e-9 if fineness.on_grid else 1
    )


@lru_cache(maxsize=16)
def all_obj_values(problem):
    """Every feasible plan with its values in minimisation sense, in the order of the problem's objectives."""
    return [
        (plan, tuple(sign(name) * value(problem, plan, name) for name in problem.objectives))
        for plan in all_plans(problem)
    ]


def true_front(problem):
    """The nondominated points, as values. One objective gives one point, and no plan gives none."""
    tolerances = [resolution(problem, name).tolerance for name in problem.objectives]

    def covers(p, q):
        return all(x <= y + tolerance for x, y, tolerance in zip(p, q, tolerances, strict=True))

    front = []
    for point in sorted({obj_values for _, obj_values in all_obj_values(problem)}):
        if not any(covers(kept, point) for kept in front):
            front = [kept for kept in front if not covers(point, kept)] + [point]
    return [tuple(sign(name) * x for name, x in zip(problem.objectives, p, strict=True)) for p in front]
