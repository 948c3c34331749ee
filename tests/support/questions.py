"""Holds lexicographic solves, epsilon lists and replanning to enumeration, through the public functions."""

import random

import psnp_opt
from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.objectives import missing_terms, resolution, sign
from psnp_opt.problem.plan import Assignment, Plan, segments_of
from support.enumeration import all_plans


def lexicographic_best(problem, plans, names):
    """The best value of each objective in turn, among the plans that tie in those before it."""
    best = []
    for name in names:
        objs = [sign(name) * value(problem, plan, name) for plan in plans]
        best.append(sign(name) * min(objs))
        plans = [
            plan
            for plan, obj in zip(plans, objs, strict=True)
            if obj <= min(objs) + 1e-4 * resolution(problem, name).tolerance
        ]
    return best


def assert_lexicographic_best(problem, plans, names, values):
    """No plan that ties in the earlier objectives is better in a later one, beyond the tolerance."""
    for name in names:
        tolerance, ours = resolution(problem, name).tolerance, sign(name) * values[name]
        objs = [sign(name) * value(problem, plan, name) for plan in plans]
        assert ours <= min(objs, default=ours) + 1.001 * tolerance, ("false optimum", name, values)
        plans = [
            plan
            for plan, obj in zip(plans, objs, strict=True)
            if obj <= min(objs) + 1e-4 * tolerance and obj <= ours + 1e-4 * tolerance
        ]


def assert_questions_are_answered(problem, seed, near_ties=False, method=None):
    """With `near_ties` a proof may be missing, but none may be false."""
    rng, plans = random.Random(f"questions {seed}"), list(all_plans(problem))
    method = method or rng.choice(["cpsat", "cpsat", "highs", "auto"])
    problem = problem.with_terms({"contract": {"deadline": problem.deadline}})  # whatever the objectives
    usable = [name for name in problem.objective_names if not missing_terms(problem, name)]
    names = rng.sample(usable, min(len(usable), rng.randint(2, 4)))
    options = {"method": method, "workers": 1, "seed": seed, "time_limit": 5 if near_ties else 600}
    if not plans:
        result = psnp_opt.solve(problem, objectives=names, lexicographic=True, **options)
        assert result.status == "infeasible" or (near_ties and result.status == "unknown")
        return
    questions = [_replanned, _replanned_with_more_work, _with_a_variant]
    if len(names) > 1:
        questions += [_ordered, _ordered, _epsilons, _epsilons]
    question = rng.choice(questions)
    for status, allowed, order, values in question(rng, problem, plans, names, options):
        assert near_ties or status == ("optimal" if allowed else "infeasible"), (question.__name__, status)
        assert (status != "infeasible") if allowed else (values is None), (question.__name__, status)
        if status == "optimal":
            assert_lexicographic_best(problem, allowed, order, values)


def _values(problem, result):
    assert not result.solutions or psnp_opt.check(problem, result).valid
    return result.best.values if result.solutions else None


def _ordered(rng, problem, plans, names, options):
    result = psnp_opt.solve(problem, objectives=names, lexicographic=True, **options)
    yield result.status, plans, names, _values(problem, result)


def _epsilons(rng, problem, plans, names, options):
    names = names[:3]
    lists = {
        name: [
            value(problem, rng.choice(plans), name) - sign(name) * rng.choice([0, 0, 0.5, 30])
            for _ in range(2)
        ]
        for name in names[rng.randint(1, len(names) - 1) :]
    }
    result = psnp_opt.front(problem, objectives=names, epsilons=lists, **options)
    _values(problem, result)
    for row in result.epsilons:
        allowed = list(all_plans(problem.with_terms({"limits": _tighter(problem, row.epsilon)})))
        yield row.status, allowed, names, row.values


def _tighter(problem, epsilon):
    """The limits that hold in a row: its epsilons, or the problem's own limits where those ask more."""
    limits = {}
    for name, asked in epsilon.items():
        tighter = min if problem.objective(name).sign == 1 else max
        limits[name] = tighter(asked, problem.limits.get(name, asked))
    return limits


def _replanned(rng, problem, plans, names, options):
    old, time = rng.choice(plans), rng.randint(0, problem.deadline)
    begun = {key: done for key, done in old.schedule.items() if done.start < time}

    def keeps(plan):
        kept = all(plan.schedule.get(key) == done for key, done in begun.items())
        return kept and all(done.start >= time for key, done in plan.schedule.items() if key not in begun)

    result = psnp_opt.solve(problem, objectives=names[0], from_=old, at=time, **options)
    yield result.status, list(filter(keeps, plans)), names[:1], _values(problem, result)


def _replanned_with_more_work(rng, problem, plans, names, options):
    """The old plan lacks the last period of each interruptible activity, as if its duration had grown."""
    whole, time = rng.choice(plans), rng.randint(1, max(1, problem.deadline // 2))
    growing = {each.id for each in problem.activities if each.preemptive and not each.fixed}
    grown = {key for key, done in whole.schedule.items() if key in growing and len(done.periods) > 1}
    schedule = {
        key: Assignment(mode=done.mode, segments=segments_of(done.periods[:-1])) if key in grown else done
        for key, done in whole.schedule.items()
    }
    begun = {key: done for key, done in schedule.items() if done.start < time}

    def past(done):
        return done.mode, [period for period in done.periods if period < time]

    def keeps(plan):
        for key, done in begun.items():
            now = plan.schedule.get(key)
            if now is None or (past(now) != past(done) if key in grown else now != done):
                return False
        return all(done.start >= time for key, done in plan.schedule.items() if key not in begun)

    old = Plan(schedule=schedule, shares=whole.shares)
    result = psnp_opt.solve(problem, objectives=names[0], from_=old, at=time, **options)
    yield result.status, list(filter(keeps, plans)), names[:1], _values(problem, result)


def _with_a_variant(rng, problem, plans, names, options):
    """A priced start and a bound on a finish, stated as code, come before one of the problem's objectives."""
    always = sorted(problem.always_performed)
    if not always:
        return
    priced, bounded = rng.choice(always), rng.choice(always)
    price, least = (
        rng.choice([-1.5, 0.1, 2]),
        rng.choice(plans).schedule[bounded].finish + rng.choice([0, 0, 1]),
    )

    def judge(_, plan):
        if (
            not {priced, bounded} <= plan.schedule.keys()
        ):  # an invalid baseline may leave out what is required
            return {"own": 0}
        too_early = least - plan.schedule[bounded].finish
        return {"own": price * plan.schedule[priced].start, "violations": {"too early": too_early}}

    def cpsat(_, formulation):
        formulation.model.add(formulation.finish[bounded] >= least)
        return {"own": price * formulation.start[priced]}

    def pyomo(_, formulation):
        from pyomo.environ import Constraint

        formulation.model.late_enough = Constraint(expr=formulation.finish[bounded] >= least)
        return {"own": price * formulation.start[priced]}

    senses = {"own": rng.choice(["min", "max"])}
    variant = psnp_opt.Variant("soak", judge, objectives=senses, cpsat=cpsat, pyomo=pyomo)
    coded = problem.with_terms({"contract": {"deadline": problem.deadline}}).with_variant(variant)
    coded = coded.with_objectives(rng.sample(["own", names[0]], 2))
    allowed = [plan for plan in plans if plan.schedule[bounded].finish >= least]
    result = psnp_opt.solve(coded, lexicographic=True, **options)
    if result.status == "optimal":
        assert_lexicographic_best(coded, allowed, coded.objectives, result.best.values)
    yield result.status, allowed, [], _values(coded, result)
