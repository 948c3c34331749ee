"""The Lagrangian relaxation: its bounds hold and are strong, and its plans are good."""

import numpy as np
import pytest

import psnp_opt
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.bounds.lagrangian import search
from psnp_opt.models.bounds.lagrangian.dual import LagrangianDual
from psnp_opt.models.bounds.lagrangian.graph import SUPPORT, ColumnGraph
from psnp_opt.models.bounds.refinement import relax_resources
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from support.enumeration import all_obj_values
from support.tiny import supported_problems


def relaxed(problem):
    job = Job(problem)
    relax_resources(job)
    assert job.state.notes == []
    return job.state


def test_any_multipliers_and_messages_give_a_bound_at_any_cutoff():
    feasible = [(k, each) for k, each in enumerate(supported_problems(SUPPORT, 40)) if all_obj_values(each)]
    assert len(feasible) >= 20
    for seed, problem in feasible:
        assert_every_dual_is_a_bound(problem, np.random.default_rng(seed))


def assert_every_dual_is_a_bound(problem, rng):
    plans, arrays = all_obj_values(problem), presolve(Job(problem).instance, dominance=False)
    graph = ColumnGraph(arrays, problem.objectives[0], int(rng.integers(1, problem.deadline + 2)))
    dual = LagrangianDual(graph, graph.costs(arrays.makespans, (), Clock()))
    least = min(obj_values[0] for _, obj_values in plans)
    for steps in (0, 5, 40):
        for _ in range(steps):
            dual.step(0.003)
        assert dual.bound() <= least
        dual.duals().messages[:] += rng.normal(size=len(dual.duals().messages)) * dual.spread
        assert dual.bound() <= least


@pytest.mark.parametrize("name", ["holding-20-01", "holding-20-02", "holding-20-03", "holding-20-08"])
def test_the_bound_is_near_the_proven_optimum_under_each_payment_model(name):
    best = psnp_opt.library.entry(name).value
    assert best <= -relaxed(psnp_opt.read_problem(name)).bound_set.ideal[0] <= 1.03 * best


def test_a_large_project_gets_a_plan_close_to_its_bound(monkeypatch):
    monkeypatch.setattr(search, "_FIRST_RUN", search._FIRST_RUN._replace(steps=150))
    monkeypatch.setattr(search, "_SPLITS", 1)
    monkeypatch.setattr(search, "_STALLED", 0.5)
    state = relaxed(psnp_opt.generate("holding", activities=200, seed=3))
    assert state.bound_source == search.SOURCE
    assert 0 < 1 - state.points.min() / state.bound_set.ideal[0] < 0.03


def test_it_leaves_fronts_and_preemption_to_the_lp():
    preemptive = psnp_opt.read_problem("tardiness-10-01").with_objectives("npv")
    assert not any(
        relax_resources(Job(each)) for each in (preemptive, psnp_opt.read_problem("three-criteria-10-01"))
    )
