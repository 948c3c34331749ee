"""Holds an exact engine to enumeration on one tiny problem. The tests and the soak share it."""

import math
import random

import psnp_opt
from psnp_opt.core.clock import Clock
from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.instance import Instance
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.protocols import Subproblem
from psnp_opt.models import backends
from psnp_opt.models.epsilon_constraint import EpsilonConstraint
from psnp_opt.models.limits import within_limits
from support.cases import assert_same_front
from support.enumeration import all_obj_values, all_splits, true_front

ENGINES = ("highs", "cpsat")
LONGEST_FRONT = 12  # longer ones cost much and show no more; a sample of them is checked


def assert_engine_is_exact(problem, name, seed, queries=3, near_ties=False):
    """The engine's front and its answers to random queries are those of enumeration."""
    engine = backends.make_backend(name, Instance(problem), seed=seed)
    assert_front_is_exact(problem, engine, near_ties)
    for subproblem in random_queries(problem, seed, queries):
        assert_answer_is_exact(problem, engine, subproblem)


def assert_formulation_is_exact(problem, name, seed, queries=2):
    """Likewise for the whole model: as it comes, and with a random constraint of a user's."""
    if infeasibility_reason(Instance(problem)):
        assert not all_obj_values(problem)
        return
    formulation = backends.formulate(name, Instance(problem), seed=seed)
    limited = within_limits(formulation, problem)
    first, *others = random_queries(problem, seed + 1, queries)
    assert_answer_is_exact(problem, limited, first)
    allows = add_random_constraint(formulation, random.Random(seed))
    for subproblem in others:
        assert_answer_is_exact(problem, limited, subproblem, allows)


def assert_front_is_exact(problem, engine, near_ties=False):
    """The driver runs alone, so that no other bound can cover for the engine."""
    truth, job = true_front(problem), Job(problem)
    job.points = 4 if len(truth) > LONGEST_FRONT else None
    EpsilonConstraint(job, engine, "engine").run()
    state = job.state
    assert not any(
        state.bound_set.contradicted_by(obj_values) for _, obj_values in all_obj_values(problem)
    ), "false bound"
    assert state.notes == [], state.notes
    if job.points:
        assert len(state.proven()) >= job.points
        return
    assert state.open_zones() == []
    if near_ties:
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
    plans = psnp_opt.front(problem, method="nsga2", evaluations=3000, seed=seed).solutions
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


def add_random_constraint(formulation, rng):
    """Constrain one of the variables that a user sees; return the same rule as a test of plans."""
    problem = formulation.problem
    activity = rng.choice(problem.activities)
    key, number, time = activity.id, rng.randint(1, len(activity.modes)), rng.randint(1, problem.deadline)
    choices = [
        (formulation.start[key], time - 1, lambda plan: plan.schedule[key].start),
        (formulation.finish[key], time, lambda plan: plan.schedule[key].finish),
        (formulation.mode[key, number], rng.randint(0, 1), lambda plan: plan.schedule[key].mode == number),
        (formulation.end, time, lambda plan: plan.end),
    ]
    for event in problem.payment_events[:2]:
        choices.append((formulation.shares[event], 1, lambda plan, e=event: plan.shares.get(e, 0)))
    variable, wanted, actual = rng.choice(choices)
    add_constraint(formulation, variable == wanted)
    return lambda plan: actual(plan) == wanted


def add_constraint(formulation, relation):
    if hasattr(formulation.model, "add_component"):
        from pyomo.environ import Constraint

        formulation.model.add_component(f"own{formulation.model.nconstraints()}", Constraint(expr=relation))
    else:
        formulation.model.add(relation)


def assert_answer_is_exact(problem, engine, subproblem, allows=lambda plan: True):
    """The whole contract of `Engine.minimise`, for a search that runs to its end."""
    fineness = {name: resolution(problem, name) for name in problem.objectives}
    slack, plans, bounds = fineness[subproblem.objective].solver_tolerance, [], []

    def obj_within(plan, obj_values, leeway):
        named = dict(zip(problem.objectives, obj_values, strict=True))
        inside = (
            allows(plan)
            and (
                not subproblem.makespan_range
                or subproblem.makespan_range[0] <= plan.end <= subproblem.makespan_range[1]
            )
            and (subproblem.shares is None or plan.shares == subproblem.shares)
            and all(
                named[k] <= limit + leeway * fineness[k].solver_tolerance
                for k, limit in subproblem.epsilons.items()
            )
        )
        return named[subproblem.objective] if inside else math.inf

    least = min(
        (obj_within(plan, obj_values, 1e-6) for plan, obj_values in all_obj_values(problem)), default=math.inf
    )
    listening = Subproblem(**vars(subproblem) | {"on_plan": plans.append, "on_bound": bounds.append})
    answer = engine.minimise(listening, Clock())
    assert all(bound <= least + 1e-6 * slack for bound in [*bounds, answer.bound]), (
        "false bound",
        subproblem,
    )
    assert all(evaluate(problem, plan).valid and allows(plan) for plan in plans), ("invalid plan", subproblem)
    if answer.plan is None:
        assert answer.bound > subproblem.epsilons.get(subproblem.objective, 1e300), (
            "no plan and no proof",
            subproblem,
        )
    else:
        evaluation = evaluate(problem, answer.plan)
        obj_values = [sign(name) * evaluation.values[name] for name in problem.objectives]
        assert evaluation.valid, ("invalid plan", subproblem)
        assert obj_within(answer.plan, obj_values, 1) <= answer.bound + slack, ("no proof", subproblem)
