"""Both formulations show objectives, the use of resources and presence, and give back a user's variables."""

import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.problem.problem import Problem
from support.enumeration import all_obj_values
from support.exactness import ENGINES, add_constraint, assert_shown_value_is_exact
from support.tiny import mixed_problem

PROBLEM = Problem.from_dict(
    {
        "resources": [
            {"id": "crew", "capacity": 4, "own": 2, "hire_cost": 3},
            {"id": "steel", "kind": "nonrenewable", "capacity": 9},
        ],
        "activities": [
            {
                "id": "a",
                "income": 90,
                "modes": [{"duration": 2, "cost": 40, "uses": {"crew": 2, "steel": 1.5}}],
            },
            {"id": "b", "income": 70, "modes": [{"duration": 2, "cost": 30, "uses": {"crew": 2}}]},
            {
                "id": "c",
                "income": 25,
                "optional": True,
                "modes": [{"duration": 1, "cost": 5, "uses": {"steel": 4}}],
            },
        ],
        "contract": {
            "deadline": 5,
            "discount_rate": 0.05,
            "holding_rate": 0.02,
            "payment": {"model": "lump-sum"},
        },
    }
)


@pytest.fixture(params=ENGINES)
def f(request):
    return psnp_opt.formulate(PROBLEM, request.param, workers=1)


def new_integer(f, name):
    if isinstance(f.model, pyo.ConcreteModel):
        f.model.add_component(name, pyo.Var(domain=pyo.Integers, bounds=(0, 9)))
        return f.model.component(name)
    return f.model.new_int_var(0, 9, name)


def npvs(allows=lambda plan: True):
    return [value(PROBLEM, plan, "npv") for plan, _ in all_obj_values(PROBLEM) if allows(plan)]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(1, 9))
def test_an_objective_made_of_them_agrees_with_enumeration(engine, seed):
    assert_shown_value_is_exact(mixed_problem(seed, FROM_INSTANCE), engine, seed)


def test_npv_less_a_price_on_the_peak_use_comes_with_the_peak(f, tmp_path):
    """At 10 for each unit of the peak, it pays to do a and b one after the other."""
    peak = new_integer(f, "peak")
    for period in range(PROBLEM.deadline):
        add_constraint(f, f.use["crew", period] <= peak)
    f.add_objective("net", f.value("npv") - 10 * peak, "max")
    result = psnp_opt.solve(f)
    best = max(npvs(lambda plan: not set(plan.schedule["a"].periods) & set(plan.schedule["b"].periods)))
    assert (result.status, result.points) == ("optimal", [(pytest.approx(best - 20, abs=1e-4),)])
    assert result.best.variables == {"peak": 2}
    result.save(tmp_path / "result.json")
    assert psnp_opt.read_result(tmp_path / "result.json").best.variables == {"peak": 2}


def test_each_point_of_a_front_has_its_own_values_of_the_variables(f):
    gap = new_integer(f, "gap")
    add_constraint(f, gap == f.start["b"] - f.start["a"])
    f.add_objective("gap", gap, "max")
    solutions = psnp_opt.front(f).solutions
    assert [each.variables["gap"] for each in solutions] == [each.values["gap"] for each in solutions]
    assert len(solutions) > 1


def test_a_constraint_can_hold_a_value_in_whole_units(f):
    """NPV is in cents here. Hiring is in whole money already."""
    cents = round(100 * max(npvs(lambda plan: plan.end == PROBLEM.deadline))) + 1
    add_constraint(f, f.value("npv", unit=0.01) >= cents)
    add_constraint(f, f.value("hire-cost") <= 6)
    f.add_objective("long", f.end, "max")
    plans = [plan for plan, _ in all_obj_values(PROBLEM) if value(PROBLEM, plan, "hire-cost") <= 6]
    longest = max(plan.end for plan in plans if 100 * value(PROBLEM, plan, "npv") >= cents)
    assert longest < PROBLEM.deadline
    assert psnp_opt.solve(f).points == [(longest,)]


@pytest.mark.parametrize("name", ["holding-cost", "hire-cost", "peak-debt"])
def test_a_cost_that_is_maximised_is_still_the_plans_own(f, name, monkeypatch):
    """The MILP only bounds these from below, so its solver would gladly inflate them."""
    monkeypatch.setattr("psnp_opt.models.milp.search.MOST_SOLVES", 10)
    f.add_objective("worst", f.value(name), "max")
    result = psnp_opt.solve(f)
    worst = max(value(PROBLEM, plan, name) for plan, _ in all_obj_values(PROBLEM))
    assert result.best.values["worst"] == pytest.approx(value(PROBLEM, result.best, name), abs=1e-4)
    assert result.bound >= worst - 1e-4


def test_presence_and_a_total_use_can_be_constrained(f):
    assert "c" in psnp_opt.solve(f).best.schedule
    f.add_objective("steel", f.use["steel"], "max")
    assert psnp_opt.solve(f).points == [(5.5,)]
    add_constraint(f, f.performed["c"] + f.performed["a"] <= 1)
    assert psnp_opt.solve(f).points == [(1.5,)]
    assert len(f.use) == PROBLEM.deadline + 1


def test_a_weighted_sum_mixes_built_in_and_own_objectives(f):
    f.add_objective("late", f.start["a"], "max")
    f.add_weighted_sum("mix", {"npv": 1, "late": 2.5, "makespan": 1})
    least = min(
        plan.end - value(PROBLEM, plan, "npv") - 2.5 * plan.schedule["a"].start
        for plan, _ in all_obj_values(PROBLEM)
    )
    assert psnp_opt.solve(f, objectives="mix").points == [(pytest.approx(least, abs=1e-4),)]


def test_what_cannot_be_shown_is_refused_with_its_cause(f):
    for name, cause in (("nvp", "did you mean 'npv'"), ("tardiness", "needs a 'due' time")):
        with pytest.raises(InputError, match=cause):
            f.value(name)
    with pytest.raises(InputError, match="unit: must be a number above 0"):
        f.value("npv", unit=0)
    for key, cause in (
        (("crow", 1), "did you mean 'crew'"),
        (("crew", 5), "from 0 to 4"),
        (("steel", 0), "total"),
    ):
        with pytest.raises(KeyError, match=cause):
            f.use[key]
