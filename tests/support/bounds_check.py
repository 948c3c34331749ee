"""Holds the relaxations' bounds to known plans. They run alone, so no engine can cover for them."""

import math
import operator
import random
from contextlib import suppress
from functools import partial
from unittest.mock import patch

import psnp_opt
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.bounds import post_simple_bounds, tighten
from psnp_opt.models.bounds.lagrangian import search
from psnp_opt.models.bounds.reduced_cost_fixing import relax
from psnp_opt.models.bounds.refinement import relax_resources
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.job import Job
from support.enumeration import all_obj_values
from support.ticking import Ticking


def assert_no_plan_refutes_the_bounds(problem, seed, enumerate_plans=True):
    """The plans are all that there are, or else a heuristic's. The bounds are given none or a few of them."""
    known = all_obj_values(problem) if enumerate_plans else _heuristic_plans(problem, seed)
    rng = random.Random(f"bounds {seed}")
    _assert_holds(problem, known, rng, tighten)
    if known:
        _assert_reduced_costs_hold(problem, known, rng)
    single, k = problem, rng.randrange(len(problem.objectives))
    if len(problem.objectives) > 1 and "weighted-sum" not in problem.criteria:
        single = problem.with_objectives(problem.objectives[k])
        # A default deadline depends on the objectives.
        known = [(plan, values[k : k + 1]) for plan, values in known if plan.end <= single.deadline]
    # Projects this small would not reach the Lagrangian relaxation, nor its merged times.
    with (
        patch.object(search, "_MOST_ENTRIES", rng.choice([10, 100, 10**6])),
        patch.object(search, "_FIRST_RUN", search._FIRST_RUN._replace(steps=60)),
        patch.object(search, "_MOVES_PER_ACTIVITY", 10_000),
    ):
        _assert_holds(single, known, rng, _relax)


def _relax(job):
    post_simple_bounds(job)
    if job.state.open_zones():
        relax_resources(job)


def _assert_holds(problem, known, rng, bound):
    job = Job(problem, Ticking(rng.choice([20, 100, 400])))
    for plan, _ in rng.sample(known, min(len(known), rng.choice([0, 1, 3]))):
        job.state.offer(plan)
    with suppress(OutOfTime):
        bound(job)
    refuting = [each for each in {values for _, values in known} if job.state.bound_set.contradicted_by(each)]
    assert refuting == [], ("false bound", refuting[:3])
    assert job.state.notes == [], job.state.notes


def _assert_reduced_costs_hold(problem, known, rng):
    """For the plans near a random one, the bound and their reduced costs add up to no more than the truth."""
    instance, (name, *others) = Instance(problem), problem.objectives
    chosen, (_, *limits) = rng.choice(known)
    first, last = max(0, chosen.end - rng.randrange(4)), chosen.end
    presolved = presolve(instance, last, dominance=False)
    tables = partial(ObjectiveTables, problem, last=last, first=first)
    epsilons = dict(zip(others, limits, strict=True))
    relaxation = relax(presolved, tables, name, epsilons, None, Clock())
    if relaxation is None:  # GLOP gave up
        return
    _, reduced = relaxation.within(math.inf)
    for plan, (obj, *other_values) in known:
        if first <= plan.end <= last and all(map(operator.le, other_values, limits)):
            columns = enumerate(instance.assignments(plan))
            least = relaxation.bound + sum(reduced[i][each.mode - 1][each.finish] for i, each in columns)
            assert least <= obj + resolution(problem, name).solver_tolerance, ("false reduced costs", plan)


def _heuristic_plans(problem, seed):
    search, method = (psnp_opt.front, "nsga2") if len(problem.objectives) > 1 else (psnp_opt.solve, "sa")
    return [
        (plan, tuple(sign(name) * plan.values[name] for name in problem.objectives))
        for plan in search(problem, method=method, evaluations=3000, seed=seed).solutions
    ]
