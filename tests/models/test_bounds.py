"""Every bound is on the right side of the truth, whatever the features and however little time it has."""

import math
import os

import numpy as np
import pytest

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.bounds import bounds_by_makespan, least_makespan, post_simple_bounds, tighten
from psnp_opt.models.bounds.lp.branch_and_bound import BranchAndBound
from psnp_opt.models.bounds.lp.relaxation import LpRelaxation
from psnp_opt.models.bounds.lp.time_aggregation import TimeGrid
from psnp_opt.problem.features import FORMAT_1, FORMAT_2, FROM_INSTANCE
from psnp_opt.problem.objectives import OwnObjective, Resolution, resolution, sign
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import minimal
from support.cases import EXPECTED_2, case
from support.enumeration import all_obj_values
from support.ticking import Ticking
from support.tiny import mixed_problem, tiny_problem, with_unknown_feature

SEEDS = range(int(os.environ.get("PSNP_OPT_BOUND_SEEDS", "60")))
FEATURES = (FORMAT_1, FORMAT_2, FROM_INSTANCE, FROM_INSTANCE, FROM_INSTANCE)


def truth(seed):
    """A tiny problem, its nondominated plans by their values, and by makespan the least of each objective."""
    problem = mixed_problem(seed, FEATURES[seed % 5], "tiny" if seed % 7 < 5 else "harsh")
    plans, least = {obj_values: plan for plan, obj_values in all_obj_values(problem)}, {}
    for plan, obj_values in all_obj_values(problem):
        least[plan.end] = np.minimum(obj_values, least.get(plan.end, math.inf))
    front = minimal(np.array(list(plans)).reshape(-1, len(problem.objectives)))
    return problem, {point: plans[point] for point in map(tuple, front.tolist())}, least


def outside(job, front):
    return [point for point in front if job.state.bound_set.contradicted_by(point)]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_plan_lies_outside_any_bound(seed):
    """One test, so that each problem is enumerated once however the tests are shared out."""
    problem, front, least = truth(seed)
    check_simple(problem, front)
    for looks in (0, 3 + seed % 30, 250):
        check_tighten(problem, front, looks, known=list(front.values())[:: 1 + seed % 3] if seed % 4 else [])
    check_coarse_grid(problem, front, seed)
    check_by_makespan(problem, least, axis=seed % len(problem.objectives), looks=(0, 40, 400)[seed % 3])


def check_simple(problem, front):
    job = Job(problem)
    post_simple_bounds(job)
    assert outside(job, front) == []
    assert np.isfinite(job.state.bound_set.points).all()


def check_tighten(problem, front, looks, known):
    job = Job(problem, Ticking(looks))
    for plan in known:
        job.state.offer(plan)
    tighten(job)
    assert outside(job, front) == []
    assert job.state.notes == []


def check_coarse_grid(problem, front, seed):
    """Large problems get coarse grids, which only tiny ones can check."""
    job, rng = Job(problem, Ticking(150)), np.random.default_rng(seed)
    post_simple_bounds(job)
    if job.state.open_zones() and (presolved := presolve(job.instance)):
        arrays, step = presolved, int(rng.choice([1, 1, 2, 3]))
        horizons = rng.integers(0, problem.deadline + 1, job.instance.size)
        grid = TimeGrid(step, horizons, units=step == 1 and rng.random() < 0.7)
        if arrays.makespans[0] <= arrays.makespans[1]:
            relaxation = LpRelaxation(arrays, grid, problem.objectives, Clock())
            BranchAndBound(job, relaxation, np.empty((0, len(problem.objectives))), final=True).run()
    assert outside(job, front) == []


def check_by_makespan(problem, least, axis, looks):
    name = problem.objectives[axis]
    bounds, slack = (
        bounds_by_makespan(Instance(problem), name, Ticking(looks)),
        resolution(problem, name).solver_tolerance,
    )
    assert [
        end for end, obj_values in least.items() if bounds.get(end, math.inf) > obj_values[axis] + slack
    ] == []


def test_no_bound_is_claimed_for_an_unknown_feature():
    job = Job(with_unknown_feature(tiny_problem(1, ("makespan",))))
    tighten(job)
    assert job.state.bound_set.ideal == (-math.inf,)
    assert least_makespan(job.instance) == 0
    bounds = bounds_by_makespan(job.instance, "makespan", Clock())
    assert bounds == dict.fromkeys(range(job.problem.deadline + 1), -math.inf)


def test_no_bound_is_claimed_for_a_users_own_objective():
    own = OwnObjective("crew moves", False, Resolution(1.0, on_grid=True))
    job = Job(tiny_problem(1, ("makespan",)).with_objectives([own]))
    tighten(job)
    assert job.state.bound_set.ideal == (-math.inf,)


def test_an_extreme_borrowing_rate_leaves_the_bound_valid():
    job = Job(case("../faults/high-borrowing-rate.json"), Ticking(1000))
    tighten(job)
    assert -math.inf < job.state.bound_set.ideal[0] <= 6_059_840_658.58


@pytest.mark.parametrize("name", list(EXPECTED_2)[::4])
def test_no_known_front_of_format_2_lies_outside_the_bounds(name):
    job = Job(case(name), Ticking(400))
    tighten(job)
    signs = [sign(each) for each in job.problem.objectives]
    assert outside(job, [np.multiply(point, signs) for point in EXPECTED_2[name]["front"]]) == []
    assert np.isfinite(job.state.bound_set.points).all()
