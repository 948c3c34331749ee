"""The truth about a tiny problem, from trying every plan. It shares nothing with the methods."""

from bisect import bisect_left
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import combinations, combinations_with_replacement, islice

from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Assignment, Plan, segments_of


def _working(problem, calendar):
    """The periods up to the deadline in which the named calendar works."""
    if calendar is None:
        return list(range(problem.deadline))
    works = problem.work_calendars[calendar].works(problem.calendar, problem.deadline)
    return [period for period in range(problem.deadline) if works[period]]


def _options(problem, activity):
    """Each (mode number, mode, start, finish, working periods) that the activity could take alone."""
    usable = [period for period in _working(problem, activity.calendar) if period >= activity.release]
    for number, mode in enumerate(activity.modes, 1):
        if not mode.duration:
            for time in range(activity.release, problem.deadline + 1):
                yield number, mode, time, time, ()
            continue
        for places in _places(activity, mode.duration, len(usable)):
            periods = [usable[place] for place in places]
            yield number, mode, periods[0], periods[-1] + 1, periods


def _places(activity, duration, count):
    """Each way to pick `duration` of `count` usable periods that keeps the rules on runs."""
    if not activity.preemptive:
        yield from (range(first, first + duration) for first in range(count - duration + 1))
        return
    for places in combinations(range(count), duration):
        runs = [stop - start for start, stop in segments_of(places)]
        few_breaks = activity.max_interruptions is None or len(runs) - 1 <= activity.max_interruptions
        if few_breaks and min(runs) >= min(activity.min_run, duration):
            yield places


def _allowed(activity, number, _, start, finish, periods):
    """Whether an option keeps the activity's own time limits and fixing."""
    fixed, limits = activity.fixed, ((start, activity.latest_start), (finish, activity.deadline))
    if any(limit is not None and got > limit for got, limit in limits):
        return False
    if fixed and fixed.segments:
        wanted = [t for a, b in fixed.segments for t in range(a, b)]
        if (start, list(periods)) != (fixed.segments[0][0], wanted):
            return False
    return not fixed or (fixed.mode in (None, number) and fixed.start in (None, start))


def _needs(problem, option):
    """Each ((resource, period), amount, capacity) that an option takes. A non-renewable has one period."""
    _, mode, _, _, periods = option
    needs = []
    for resource in problem.resources:
        levels = resource.capacity if isinstance(resource.capacity, tuple) else (resource.capacity,)
        for period in periods if resource.renewable else [0]:
            if amount := mode.uses.get(resource.id, 0):
                needs.append(((resource.id, period), amount, levels[min(period, len(levels) - 1)]))
    return needs


def _schedules(problem):
    options = [[o for o in _options(problem, a) if _allowed(a, *o)] for a in problem.activities]
    chosen, used = {}, defaultdict(float)
    needs_of = [[_needs(problem, option) for option in own] for own in options]
    working = {name: _working(problem, name) for name in (None, *problem.work_calendars)}

    def holds(link):
        first = chosen[link.source][2 + (link.type[0] == "F")]
        second = chosen[link.target][2 + (link.type[1] == "F")]
        counted = bisect_left(working[link.calendar], second) - bisect_left(working[link.calendar], first)
        if link.lag is not None and (counted < link.lag or (link.lag >= 0 and second < first)):
            return False
        return link.max_lag is None or counted <= link.max_lag

    links_of = {a.id: [k for k in problem.links if a.id in (k.source, k.target)] for a in problem.activities}

    def linked(name):
        return all(holds(k) for k in links_of[name] if k.source in chosen and k.target in chosen)

    def selection_holds():
        requires = (needed for a in problem.activities if a.id in chosen for needed in a.requires)
        return all(needed in chosen for needed in requires) and all(
            c.min <= len(chosen.keys() & set(c.activities)) <= c.max for c in problem.choices
        )

    def extend(depth):
        if depth == len(options):
            if selection_holds():
                yield dict(chosen)
            return
        if problem.activities[depth].optional and not problem.activities[depth].fixed:
            yield from extend(depth + 1)
        name = problem.activities[depth].id
        for option, needs in zip(options[depth], needs_of[depth], strict=True):
            chosen[name] = option
            if all(used[slot] + amount <= most + 1e-9 for slot, amount, most in needs) and linked(name):
                before = [used[slot] for slot, _, _ in needs]
                for slot, amount, _ in needs:
                    used[slot] += amount
                yield from extend(depth + 1)
                used.update((slot, was) for (slot, _, _), was in zip(needs, before, strict=True))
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


def _plan(chosen, split):
    schedule = {
        name: Assignment(mode=number, segments=segments_of(periods) or ((start, finish),))
        for name, (number, _, start, finish, periods) in chosen.items()
    }
    return Plan(schedule=schedule, shares=split)


def all_plans(problem):
    """Every feasible plan."""
    splits = all_splits(problem)
    for chosen in _schedules(problem):
        schedule = _plan(chosen, None).schedule
        for split in splits:
            plan = Plan(schedule=schedule, shares=split)
            if all(_meets(problem, plan, name, limit) for name, limit in problem.limits.items()):
                yield plan


class PlansBeforeLimits:
    """The plans that keep every rule but the limits, as a sequence. Only those asked for are made."""

    def __init__(self, problem):
        self._schedules, self._splits = list(_schedules(problem)), all_splits(problem)

    def __len__(self):
        return len(self._schedules) * len(self._splits)

    def __getitem__(self, number):
        schedule, split = divmod(number, len(self._splits))
        return _plan(self._schedules[schedule], self._splits[split])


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
