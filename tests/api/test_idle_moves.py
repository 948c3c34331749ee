"""With a baseline, nothing moves for no gain."""

import random

import pytest

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.solving import idle_moves
from support.enumeration import all_plans
from support.tiny import mixed_problem


def one_period_each(starts):
    return {"schedule": {key: {"segments": [[start, start + 1]]} for key, start in starts.items()}}


def moved(result):
    baseline = result.problem.baseline.schedule
    return sorted(key for key, done in result.best.schedule.items() if done != baseline[key])


def chains(count):
    """Chains of three free tasks with float, and one task whose income pays for moving it to the start."""
    starts = {f"{k}.{step}": 3 + k % 5 + 2 * step for k in range(count) for step in range(3)}
    activities = [{"id": key, "modes": [{"duration": 1, "uses": {"crew": 1}}]} for key in starts]
    return {
        "resources": [{"id": "crew", "capacity": count}],
        "activities": [*activities, {"id": "paid", "income": 100, "modes": [{"duration": 1}]}],
        "links": [
            {"from": f"{k}.{step}", "to": f"{k}.{step + 1}"} for k in range(count) for step in range(2)
        ],
        "contract": {"deadline": 20, "discount_rate": 0.01},
        "baseline": one_period_each(starts | {"paid": 15}),
    }


def early_start(job):
    starts = {each.id: 0 if each.id == "paid" else int(each.id[-1]) for each in job.problem.activities}
    job.state.offer(Plan.from_dict(one_period_each(starts)))


psnp_opt.register("early-start", early_start)


@pytest.mark.parametrize("method", ["auto", "cpsat", "highs", "sa", "early-start"])
def test_only_the_task_that_pays_moves(method):
    result = psnp_opt.solve(chains(3), method=method, evaluations=2000)
    assert moved(result) == ["paid"] and result.best.schedule["paid"].start == 0
    assert result.status == ("feasible" if method in ("sa", "early-start") else "optimal")


def test_a_large_plan_returns_in_batches_with_few_evaluations(monkeypatch):
    """The task of the last chain that is paid at its start must stay, which only the evaluator can tell."""
    data = chains(200)
    data["contract"]["in_cash"] = ["hire-cost"]
    data["resources"].append({"id": "crane", "capacity": 1, "own": [1, 0], "hire_cost": 5})
    data["activities"][-4]["modes"][0]["uses"]["crane"] = 1
    calls = []
    monkeypatch.setattr(idle_moves, "evaluate", lambda *given: calls.append(1) or evaluate(*given))
    assert moved(psnp_opt.solve(data, method="early-start")) == ["199.0", "paid"]
    assert len(calls) < 30


def test_two_tasks_that_swapped_places_return_together():
    data = chains(1)
    data["links"], data["resources"][0]["capacity"] = [], 1
    swapped = one_period_each({"0.0": 5, "0.1": 3, "0.2": 7, "paid": 0})
    assert moved(psnp_opt.solve(data, start=Plan.from_dict(swapped))) == ["paid"]


def test_each_plan_of_a_front_and_a_lexicographic_one_is_settled():
    data = chains(2)
    data["activities"][-1] |= {"modes": [{"duration": 1, "cost": 50}, {"duration": 14}]}
    result = psnp_opt.front(data, objectives="npv,makespan")
    assert result.status == "optimal" and result.best.end == 14
    assert moved(result) == ["paid"] and psnp_opt.check(data, result).valid
    assert moved(psnp_opt.solve(data, objectives="npv,makespan", lexicographic=True)) == ["paid"]


@pytest.mark.parametrize("seed", range(12))
def test_no_optimal_plan_of_a_tiny_problem_has_fewer_moves(seed, monkeypatch):
    monkeypatch.setattr(idle_moves, "_EXACT_SECONDS", 60)
    problem = mixed_problem(seed)
    problem = problem.with_objectives(problem.objectives[:1])
    plans = list(all_plans(problem))
    if not plans:
        assert psnp_opt.solve(problem, method="cpsat").status == "infeasible"
        return
    problem = problem.with_terms({"baseline": random.Random(seed).choice(plans).model_dump()})
    result, (name,) = psnp_opt.solve(problem, method="cpsat", workers=1), problem.objectives
    noise = 1e-4 * resolution(problem, name).tolerance
    ties = [plan for plan in plans if abs(value(problem, plan, name) - result.best.values[name]) <= noise]
    assert result.status == "optimal"
    assert value(problem, result.best, "moves") <= min(value(problem, plan, "moves") for plan in ties)
