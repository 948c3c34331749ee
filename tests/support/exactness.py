"""Holds an exact engine to enumeration on one tiny problem. The tests and the soak share it."""

import math
import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.evaluation.feasibility import performed
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.models.engines import backends
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.models.fronts.zone_groups import union
from psnp_opt.models.fronts.zone_narrowing import ZoneNarrowing
from psnp_opt.models.subproblems.limits import within_limits
from psnp_opt.problem.objectives import missing_terms, resolution, sign
from psnp_opt.problem.plan import Assignment
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet, search_zones
from psnp_opt.search.protocols import Subproblem, SubproblemResult
from support.cases import assert_same_front
from support.enumeration import all_obj_values, all_splits, true_front

ENGINES = ("highs", "cpsat")
LONGEST_FRONT = 12  # longer ones cost much and show no more; a sample of them is checked
UNPROVED_SECONDS = 20  # for a search that need not end in a proof, and could take an hour to give up


def assert_engine_is_exact(problem, name, seed, queries=3, near_ties=False, must_prove=None):
    """The engine's front and its answers to random queries are those of enumeration.

    No solver may prove anything false. One that is not among the `ENGINES` may fail to prove, unless it
    `must_prove`. For every fourth seed, one query also goes to the engine of a cross-check.
    """
    engine, gap = backends.make_backend(name, Instance(problem), seed=seed), _gap(name, must_prove)
    grouped = name == "cpsat" and len(problem.objectives) == 2
    if grouped:  # first, so that any bound that it wrongly leaves behind spoils the rest
        assert_answer_is_exact(problem, engine, random_union(problem, seed), gap=gap)
    zones_at_once, narrowed = 3 if grouped and seed % 2 else 1, grouped and seed % 4 == 2
    assert_front_is_exact(problem, engine, near_ties, gap is not None, zones_at_once, narrowed)
    for subproblem in random_queries(problem, seed, queries):
        assert_answer_is_exact(problem, engine, subproblem, gap=gap)
    if seed % 4 == 0:
        independent = backends.make_backend(name, Instance(problem), seed=seed, independent=True)
        assert_answer_is_exact(problem, independent, next(random_queries(problem, seed + 2, 1)), gap=gap)


def assert_formulation_is_exact(problem, name, seed, queries=2, must_prove=None):
    """Likewise for the whole model: as it comes, and with a random constraint of a user's."""
    if infeasibility_reason(Instance(problem)):
        assert not all_obj_values(problem)
        return
    formulation, gap = backends.formulate(name, Instance(problem), seed=seed), _gap(name, must_prove)
    limited = within_limits(formulation, problem)
    first, *others = random_queries(problem, seed + 1, queries)
    assert_answer_is_exact(problem, limited, first, gap=gap)
    allows = add_random_constraint(formulation, random.Random(seed))
    for subproblem in others:
        assert_answer_is_exact(problem, limited, subproblem, allows, gap)


def done(plan, key):
    """An activity's assignment as a formulation shows it. One that is left out has no mode and times 0."""
    return plan.schedule.get(key) or Assignment(mode=0, segments=((0, 0),))


def _gap(name, must_prove):
    """The share of the tolerance that may stay between a finished search's plan and its bound, or None."""
    if not (name in ENGINES if must_prove is None else must_prove):
        return None
    return 0.1 if name == "cpsat" else 0.5


def assert_own_objective_is_exact(problem, name, seed):
    """A random objective of a user's agrees with enumeration, alone and beside a built-in one."""
    if infeasibility_reason(Instance(problem)):
        return
    rng, built_in = random.Random(seed), problem.objectives[0]
    formulation = psnp_opt.formulate(problem, name, seed=seed, workers=1)
    own, value_of = add_random_objective(formulation, rng)
    truth = [(sign(own) * value_of(plan), obj_values[0]) for plan, obj_values in all_obj_values(problem)]
    for call, names in ((psnp_opt.solve, [own]), (psnp_opt.front, [own, built_in])):
        result = call(formulation, objectives=names, **({"points": 4} if len(names) > 1 else {}))
        tolerances = [resolution(problem, each).tolerance for each in names]
        assert result.notes == () or name not in ENGINES, result.notes
        assert bool(result.solutions) == bool(truth) or result.status == "unknown"
        assert result.status != "infeasible" or not truth
        for solution in result.solutions:
            assert evaluate(problem, solution).valid
            assert abs(solution.values[own] - value_of(solution)) <= tolerances[0] or not solution.proven
            assert solution.proven or name not in ENGINES, "no proof"
            point = [sign(each) * solution.values[each] for each in names]
            lead = np.subtract(point, np.array(truth)[:, : len(names)]) / tolerances
            beaten = ((lead >= 0).all(axis=1) & (lead > 1).any(axis=1)).any()
            assert not (solution.proven and beaten), ("false proof", point)


def assert_shown_value_is_exact(problem, name, seed):
    """A shown objective, less a price on one resource's use in one period, agrees with enumeration."""
    if infeasibility_reason(Instance(problem)):
        return
    rng, plans = random.Random(seed), all_obj_values(problem)
    formulation = psnp_opt.formulate(problem, name, seed=seed, workers=1)
    shown = rng.choice([each for each in problem.objective_names if not missing_terms(problem, each)])
    activity, period = rng.choice(problem.activities), rng.randrange(max(1, problem.deadline))
    resources = [each.id for each in problem.resources if each.renewable and problem.deadline][:1]
    expression = sign(shown) * formulation.value(shown) - 2 * formulation.performed[activity.id]
    expression += 3 * sum(formulation.use[resource, period] for resource in resources)
    own = formulation.add_objective("own", expression)

    def value_of(plan):
        working = [mode for _, mode, each in performed(problem, plan) if period in each.periods]
        use = sum(mode.uses.get(resource, 0) for mode in working for resource in resources)
        return sign(shown) * value(problem, plan, shown) - 2 * (activity.id in plan.schedule) + 3 * use

    result = psnp_opt.solve(formulation)
    assert result.status == ("optimal" if plans else "infeasible"), (shown, result.notes)
    if plans:
        least = pytest.approx(min(value_of(plan) for plan, _ in plans), abs=own.resolution.tolerance)
        assert (result.best.values[own], value_of(result.best)) == (least, least), shown


def add_random_objective(formulation, rng):
    """Add an objective in the visible variables and a new one. Returns it, and its value by plan."""
    problem, model = formulation.problem, formulation.model
    terms = [(formulation.end, lambda plan: plan.end)]
    for activity in problem.activities:
        key, number = activity.id, rng.randint(1, len(activity.modes))
        terms += [
            (formulation.start[key], lambda plan, key=key: done(plan, key).start),
            (formulation.finish[key], lambda plan, key=key: done(plan, key).finish),
            (formulation.mode[key, number], lambda plan, key=key, m=number: done(plan, key).mode == m),
        ]
    prices = rng.choice([[1, 2, 5], [0.1, 0.25, 7], [10**6, 10**6 + 1, 1], [math.pi, 1 / 3, math.e / 1000]])
    terms = [(rng.choice([-1, 1]) * rng.choice(prices), *term) for term in rng.sample(terms, 3)]
    sense, constant = rng.choice(["min", "max"]), rng.choice([0, 0, 0.5, 1000])
    if rng.random() < 0.5:  # the latest start, which is a variable that the plan does not decide
        if hasattr(model, "add_component"):
            latest = model.latest = pyo.Var(domain=rng.choice([pyo.Integers, pyo.Reals]))
        else:
            latest = model.new_int_var(0, 1000, "latest")
        for start in formulation.start.values():
            add_constraint(formulation, latest >= start)
        price = rng.choice(prices) * (1 if sense == "min" else -1)
        terms.append((price, latest, lambda plan: max(done(plan, key).start for key in formulation.start)))
    own = formulation.add_objective("own", constant + sum(price * x for price, x, _ in terms), sense)
    return own, lambda plan: constant + sum(price * actual(plan) for price, _, actual in terms)


class Faltering:
    """An engine that runs out of time at once on three subproblems in ten."""

    def __init__(self, engine, seed):
        self.engine, self.rng = engine, random.Random(seed)

    def minimise(self, subproblem, clock):
        if self.rng.random() >= 0.3:
            return self.engine.minimise(subproblem, clock)
        clock.stop()
        return SubproblemResult()


def narrow(job, engine, seconds=UNPROVED_SECONDS):
    """Narrow the zones that one plan leaves open, from a bound that lies below every plan."""
    if plans := all_obj_values(job.problem):
        job.state.offer(plans[len(plans) // 2][0])
        least = np.min([obj_values for _, obj_values in plans], axis=0)
        job.state.bound(LowerBoundSet.above(job.state.resolutions, [least - 3 - abs(least) / 10]), "test")
    EpsilonConstraint(job, engine, "engine").narrow(ZoneNarrowing(job.state, seconds))


def assert_front_is_exact(problem, engine, near_ties=False, must_prove=True, zones_at_once=1, narrowed=False):
    """The driver runs alone, so that no other bound can cover for the engine."""
    truth = true_front(problem)
    job = Job(problem, Clock(None if must_prove else UNPROVED_SECONDS))
    job.points = 4 if len(truth) > LONGEST_FRONT else None
    if narrowed and must_prove and not job.points:
        narrow(job, Faltering(engine, seed=len(truth)))
    EpsilonConstraint(job, engine, "engine", zones_at_once=zones_at_once).run()
    state = job.state
    assert not any(state.bound_set.contradicted_by(point) for _, point in all_obj_values(problem)), (
        "false bound"
    )
    if not must_prove and (job.clock.expired or state.notes == ["engine stopped without a proof"]):
        return
    assert state.notes == [], state.notes
    if job.points:
        assert len(state.proven()) >= job.points
        return
    assert state.open_zones() == []
    apart = abs(state.points[:, None] - state.points) / [each.tolerance for each in state.resolutions]
    if near_ties or ((apart > 0.5) & (apart <= 2)).any():  # a chain of near ties
        assert_front_holds_to_the_tolerance(problem, state.points)
    else:
        assert_same_front(
            problem,
            [tuple(each.values[name] for name in problem.objectives) for each in state.solutions],
            truth,
        )


def assert_front_holds_to_the_tolerance(problem, points):
    """Where values lie within the tolerance of each other in chains, several fronts are right."""
    tolerances = [resolution(problem, name).tolerance for name in problem.objectives]
    for _, obj_values in all_obj_values(problem):
        lead = (points - obj_values) / tolerances
        assert (lead <= 1).all(axis=1).any(), ("missing point", obj_values)
        assert not ((lead >= 0).all(axis=1) & (lead > 1).any(axis=1)).any(), ("dominated point", obj_values)


def assert_no_plan_refutes_the_engine(problem, name, seed, seconds=0.5):
    """Without enumeration: at each end of a heuristic's plans, the engine's bound must allow that plan."""
    objective, engine = problem.objectives[0], backends.make_backend(name, Instance(problem), seed=seed)
    search, method = (psnp_opt.front, "nsga2") if len(problem.objectives) > 1 else (psnp_opt.solve, "sa")
    plans = search(problem, method=method, evaluations=3000, seed=seed).solutions
    rng, slack = random.Random(seed), resolution(problem, objective).solver_tolerance
    for plan in rng.sample(plans, min(4, len(plans))):
        obj = sign(objective) * plan.values[objective]
        limits = {objective: obj + 1e-6 * slack} if rng.random() < 0.3 else {}
        answer = engine.minimise(
            Subproblem(objective, limits, makespan_range=(plan.end, plan.end)), Clock(seconds)
        )
        assert answer.bound <= obj + 1e-6 * slack, ("false bound", plan.end, answer.bound, obj)
    return len(plans)


def random_queries(problem, seed, count):
    """Queries with limits on, just under and between true values, and with ends, shares and hints."""
    rng, plans = random.Random(seed), all_obj_values(problem)
    for _ in range(count):
        limits, (plan, obj_values) = {}, rng.choice(plans or [(None, ())])
        for name, obj in zip(problem.objectives, obj_values, strict=False):
            if rng.random() < 0.5:
                limits[name] = obj + resolution(problem, name).step * rng.choice([0, 0, -1, -0.5, 2.5])
        end = plan.end if plan and rng.random() < 0.7 else rng.randint(0, problem.deadline + 1)
        yield Subproblem(
            rng.choice(problem.objectives),
            limits,
            makespan_range=rng.choice([None, None, (end, end), (0, end), (end, end + 2)]),
            shares=rng.choice(all_splits(problem)) if rng.random() < 0.5 else None,
            hints=[each for each, _ in rng.sample(plans, min(len(plans), rng.choice([0, 0, 2])))],
        )


def random_union(problem, seed):
    """Some of the zones that a few plans leave open, with other plans as hints."""
    rng, plans = random.Random(seed), all_obj_values(problem)
    known = [obj_values for _, obj_values in rng.sample(plans, min(len(plans), 40))]
    zones = search_zones(known, [resolution(problem, name) for name in problem.objectives])
    subproblem = union(rng.randrange(2), problem.objectives, rng.sample(zones, rng.randint(1, len(zones))))
    return replace(subproblem, hints=[plan for plan, _ in rng.sample(plans, min(len(plans), 8))])


def add_random_constraint(formulation, rng):
    """Constrain one of the variables that a user sees; return the same rule as a test of plans."""
    problem = formulation.problem
    activity = rng.choice(problem.activities)
    key, number, time = activity.id, rng.randint(1, len(activity.modes)), rng.randint(1, problem.deadline)
    choices = [
        (formulation.start[key], time - 1, lambda plan: done(plan, key).start),
        (formulation.finish[key], time, lambda plan: done(plan, key).finish),
        (formulation.mode[key, number], rng.randint(0, 1), lambda plan: done(plan, key).mode == number),
        (formulation.end, time, lambda plan: plan.end),
    ]
    for event in problem.payment_events[:2]:
        choices.append((formulation.shares[event], 1, lambda plan, e=event: plan.shares.get(e, 0)))
    variable, wanted, actual = rng.choice(choices)
    add_constraint(formulation, variable == wanted)
    return lambda plan: actual(plan) == wanted


def add_constraint(formulation, relation):
    if hasattr(formulation.model, "add_component"):
        formulation.model.add_component(
            f"own{formulation.model.nconstraints()}", pyo.Constraint(expr=relation)
        )
    else:
        formulation.model.add(relation)


def assert_answer_is_exact(problem, engine, subproblem, allows=lambda plan: True, gap=0.1):
    """The whole contract of `Backend.minimise`.

    Off a grid, the bound is within `gap` times the tolerance of the plan. With None, it may be any true one,
    and the search has a time limit.
    """
    fineness = {name: resolution(problem, name) for name in problem.objectives}
    slack, plans, bounds = fineness[subproblem.objective].solver_tolerance, [], []

    def obj_within(plan, obj_values, leeway):
        named = dict(zip(problem.objectives, obj_values, strict=True))

        def keeps_to(epsilons):
            return all(
                named[k] <= most + leeway * fineness[k].solver_tolerance for k, most in epsilons.items()
            )

        inside = (
            allows(plan)
            and (
                not subproblem.makespan_range
                or subproblem.makespan_range[0] <= plan.end <= subproblem.makespan_range[1]
            )
            and (subproblem.shares is None or plan.shares == subproblem.shares)
            and keeps_to(subproblem.epsilons)
            and all(
                keeps_to({subproblem.objective: level}) or keeps_to(epsilons)
                for level, epsilons in subproblem.epsilons_above.items()
            )
        )
        return named[subproblem.objective] if inside else math.inf

    least = min(
        (obj_within(plan, obj_values, 1e-6) for plan, obj_values in all_obj_values(problem)), default=math.inf
    )
    listening = Subproblem(**vars(subproblem) | {"on_plan": plans.append, "on_bound": bounds.append})
    answer = engine.minimise(listening, Clock(UNPROVED_SECONDS if gap is None else None))
    assert all(bound <= least + 1e-6 * slack for bound in [*bounds, answer.bound]), (
        "false bound",
        subproblem,
    )
    assert all(evaluate(problem, plan).valid and allows(plan) for plan in plans), ("invalid plan", subproblem)
    if answer.plan is None:
        cut_off = subproblem.epsilons.get(subproblem.objective, 1e300)
        assert gap is None or answer.bound > cut_off, ("no plan and no proof", subproblem)
        return
    evaluation = evaluate(problem, answer.plan)
    assert evaluation.valid, ("invalid plan", subproblem)
    obj = obj_within(answer.plan, [sign(name) * evaluation.values[name] for name in problem.objectives], 1)
    assert obj < math.inf, ("a plan outside the subproblem", subproblem)
    if gap is not None:
        left = max(slack, gap * fineness[subproblem.objective].tolerance)
        assert obj <= answer.bound + left, ("no proof", subproblem)
