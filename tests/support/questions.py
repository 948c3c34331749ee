"""Holds lexicographic solves, epsilon lists and replanning to enumeration, through the public functions."""

import random

import psnp_opt
from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.objectives import missing_terms, resolution, sign
from support.enumeration import all_plans
from support.terms import CRITERIA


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
    usable = [name for name in CRITERIA if not missing_terms(problem, name)]
    names = rng.sample(usable, min(len(usable), rng.randint(2, 4)))
    options = {"method": method, "workers": 1, "seed": seed, "time_limit": 5 if near_ties else 600}
    if not plans:
        result = psnp_opt.solve(problem, objectives=names, lexicographic=True, **options)
        assert result.status == "infeasible" or (near_ties and result.status == "unknown")
        return
    question = rng.choice([_ordered, _epsilons, _replanned] if len(names) > 1 else [_replanned])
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
    return {k: sign(k) * min(sign(k) * x, sign(k) * problem.limits.get(k, x)) for k, x in epsilon.items()}


def _replanned(rng, problem, plans, names, options):
    old, time = rng.choice(plans), rng.randint(0, problem.deadline)

    def keeps(plan):
        return all(
            plan.schedule[key] == done if done.start < time else plan.schedule[key].start >= time
            for key, done in old.schedule.items()
        )

    result = psnp_opt.solve(problem, objectives=names[0], from_=old, at=time, **options)
    yield result.status, list(filter(keeps, plans)), names[:1], _values(problem, result)
