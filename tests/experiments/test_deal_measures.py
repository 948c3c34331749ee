"""Deals in a study, against enumeration."""

from statistics import fmean

import pytest

from psnp_opt import bench
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity
from psnp_opt.experiments.deal_measures import envelope_gap
from support.enumeration import all_plans

PROBLEM = {"activities": 3, "events": 3, "modes": 2, "terms": {"contract": {"payment": {"shares": 2}}}}


def best_response(problem, plans, shares):
    same = (each for each in plans if {e: n for e, n in each.shares.items() if n} == dict(shares))
    return max(same, key=lambda each: value(problem, each, "npv"))


def test_a_deal_is_measured_by_its_z_and_its_regret():
    settings = {"replications": 1, "generations": 1, "backward_pass": False}
    settings |= {"inner_replications": 1, "inner_generations": 1, "inner_population": 2}
    methods = [{"method": "cpsat"}, {"method": "ga", "preset": "paper", "settings": settings}]
    study = {"problems": [PROBLEM | {"family": "equitable", "slack": 1}], "reference": {"method": "cpsat"}}
    done = bench(study | {"methods": [each | {"rule": "equitable"} for each in methods]}, workers=1)
    exact, rough = done.runs()
    assert (exact["optimal"], exact["proved"], exact["regret-bound"]) == (1, 1, 0)
    assert exact["z-replanned"] == pytest.approx(exact["z"])
    result = done.result(rough["key"])
    problem, plans = result.problem, list(all_plans(result.problem))
    ideal = value(problem, best_response(problem, plans, {"start": 2}), "npv")
    response = best_response(problem, plans, result.best.shares)
    npv, saving = (value(problem, response, name) for name in ("npv", "client-saving"))
    assert rough["z"] == result.equitable.z
    assert 0 < rough["regret"] == pytest.approx((npv - result.best.values["npv"]) / ideal)
    assert rough["z-replanned"] == pytest.approx(inequity(npv, saving, ideal, ideal_client_saving(problem)))


def test_a_front_is_measured_by_the_envelope_and_its_plans_regrets():
    study = {
        "problems": [PROBLEM | {"family": "negotiation", "slack": 1}],
        "reference": {"method": "cpsat", "rule": "envelope", "regrets": 9},
        "methods": [{"method": "random", "preset": "chen", "evaluations": 4}],
    }
    done = bench(study, workers=1)
    (run,) = done.runs()
    result = done.result(run["key"])
    problem, plans = result.problem, list(all_plans(result.problem))
    ideal = value(problem, best_response(problem, plans, {"start": 2}), "npv")
    regrets = [
        value(problem, best_response(problem, plans, each.shares), "npv") - each.values["npv"]
        for each in result.solutions
    ]
    assert 0 < run["regret"] == pytest.approx(fmean(regrets) / ideal)
    assert (run["proved"], run["regret-proved"], "hit" in run) == (1, 1, False)
    assert 0 < run["hypervolume"] < run["hypervolume-to-best"]
    points = [[value(problem, each, name) for name in problem.objectives] for each in plans]
    in_whole_shares = fmean(max(y for x, y in points if x >= c - 1e-9) - npv for c, npv in result.points)
    assert 0 < in_whole_shares / ideal <= run["envelope-gap"] + 1e-9


def test_the_envelope_gap_is_the_npv_lost_at_the_clients_value():
    envelope = [((0, 10), (2, 8)), ((5, 4), (8, 1))]
    gaps = [envelope_gap(envelope, [point]) for point in [(1, 9), (1, 7), (3, 3), (6, 2.5), (-1, 9)]]
    assert gaps == pytest.approx([0, 0.2, 0.1, 0.05, 0.1])
