"""Objectives over scenarios in `solve`, `front` and `certify`."""

import pytest

import psnp_opt
from psnp_opt import InputError, Problem
from psnp_opt.problem.features import FROM_INSTANCE
from support.cases import RISK_3, case, unmatched
from support.risk_check import assert_risk_search_is_sound
from support.tiny import mixed_problem

# Paying for B late gains, so the plan for npv leaves it no float. Any overrun then costs the penalty.
GAMBLE = {
    "activities": [
        {"id": "A", "income": 3000, "modes": [{"duration": 20}]},
        {"id": "B", "modes": [{"duration": 10, "cost": 1000}]},
    ],
    "contract": {
        "deadline": 20,
        "due": 20,
        "late_penalty": 50,
        "in_cash": ["delay-penalty"],
        "discount_rate": 0.01,
    },
    "uncertainty": {"durations": [{"activities": ["B"], "distribution": "uniform", "low": 1, "high": 2}]},
}


@pytest.mark.parametrize(
    "name", ["format-3/risk-mean-2.json", "format-3/risk-tail-3.json", "format-3/risk-asap-2.json"]
)
def test_the_search_finds_a_cases_front_and_no_bound_contradicts_it(name):
    problem, front = case(name), RISK_3[name]["front"]
    search = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
    result = search(problem, evaluations=3000, workers=1)
    assert unmatched(problem, front, result.points) == []
    assert result.bound is None or result.bound >= front[0][0] - 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_no_plan_refutes_the_bound_by_perfect_information(seed):
    assert_risk_search_is_sound(mixed_problem(seed, FROM_INSTANCE), seed)


@pytest.mark.parametrize("method", ["auto", "sa", "ga"])
def test_the_search_sets_a_buffer_and_reports_values_from_other_scenarios(method):
    result = psnp_opt.solve(GAMBLE, objectives="mean:npv", method=method, evaluations=300, workers=1)
    assert result.status == "feasible" and result.bound is None
    assert result.best.schedule["B"].start < psnp_opt.solve(GAMBLE, method="cpsat").best.schedule["B"].start
    (estimates,) = result.risk.solutions
    simulated = psnp_opt.simulate(GAMBLE, result).plans[0].objectives["npv"].mean
    assert result.risk.scenarios == 2000 and estimates["mean:npv"] == simulated
    assert result.best.values["mean:npv"] == pytest.approx(simulated.value)
    assert psnp_opt.check(GAMBLE, result.to_dict()).valid
    if method == "auto":
        assert result.risk.statistical_bound.bound >= simulated.value


def test_a_front_shows_what_safety_costs():
    result = psnp_opt.front(GAMBLE, objectives="npv,on-time", method="nsga2", evaluations=1000)
    by_start = sorted((each.schedule["B"].start, each.values["on-time"]) for each in result.solutions)
    assert [start for start, _ in by_start] == list(range(11))
    assert [chance for _, chance in by_start] == pytest.approx(
        [1, *(0.95 - k / 10 for k in range(10))], abs=0.01
    )


def test_a_limit_over_scenarios_holds_on_the_fresh_ones():
    result = psnp_opt.solve(GAMBLE, limit={"on-time": 0.8}, method="sa", evaluations=900)
    assert result.best.schedule["B"].start == 2 and result.risk.solutions[0]["on-time"].value >= 0.8


def test_a_weighted_sum_may_have_a_part_over_scenarios():
    result = psnp_opt.solve(GAMBLE, weights={"npv": 1, "on-time": 10_000}, method="sa", evaluations=300)
    assert result.best.values["on-time"] == 1


@pytest.mark.parametrize("method", ["cpsat", "highs"])
def test_an_exact_engine_refuses_by_name(method):
    with pytest.raises(InputError, match=f"{method} does not support cvar10:npv"):
        psnp_opt.solve(GAMBLE, objectives="cvar10:npv", method=method)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("mean:nvp", "did you mean 'npv'"),
        ("p0:npv", "did you mean 'p80:npv'"),
        ("mean:tardiness", "needs a 'due'"),
    ],
)
def test_a_faulty_name_is_explained(objective, message):
    with pytest.raises(InputError, match=message):
        Problem.from_dict(GAMBLE).with_objectives(objective)


def test_only_an_objective_over_scenarios_brings_the_uncertainty_into_the_fingerprint():
    problem = Problem.from_dict(GAMBLE)
    other = problem.with_terms({"uncertainty": {"policy": "asap"}})
    assert problem.fingerprint == other.fingerprint
    assert problem.with_objectives("on-time").fingerprint != other.with_objectives("on-time").fingerprint
