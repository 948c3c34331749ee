"""`simulate` against closed forms, and what it refuses."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import psnp_opt
from psnp_opt import InputError, Plan, Problem, plots
from psnp_opt.cli import app
from psnp_opt.scenarios.sample import sample_of

LONG = 1000  # periods, so that rounding a duration changes next to nothing


def project(count, chain, deadline=None, **uncertainty):
    """Equal activities, in a chain or side by side, with their earliest plan as the baseline."""
    ids = [f"a{k}" for k in range(count)]
    starts = [LONG * k * chain for k in range(count)]
    return Problem.from_dict(
        {
            "activities": [
                {"id": key, "income": 150, "modes": [{"duration": LONG, "cost": 100}]} for key in ids
            ],
            "links": [{"from": a, "to": b} for a, b in zip(ids, ids[1:] if chain else [], strict=False)],
            "contract": {"deadline": deadline or count * LONG},
            "objectives": ["makespan"],
            "baseline": {
                "schedule": {k: {"segments": [[t, t + LONG]]} for k, t in zip(ids, starts, strict=True)}
            },
            "uncertainty": {"policy": "asap"} | uncertainty,
        }
    )


def covers(estimate, truth, slack=0.0):
    return estimate.low - slack <= truth <= estimate.high + slack


@pytest.mark.parametrize(
    ("entry", "mean", "variance"),
    [
        ({"low": 0.5, "likely": 1, "high": 3}, 1.5, (0.25 + 1 + 9 - 0.5 - 1.5 - 3) / 18),
        ({"distribution": "PERT", "low": 0.5, "high": 3}, 1.25, 0.75 * 1.75 / 7),
        ({"distribution": "uniform", "low": 0, "high": 2}, 1, 1 / 3),
        ({"distribution": "lognormal", "mean": 1.2, "sd": 0.3}, 1.2, 0.09),
        ({"distribution": "exponential"}, 1, 1),
        ({"distribution": "discrete", "values": [2, 1], "probabilities": [0.25, 0.75]}, 1.25, 0.1875),
    ],
)
def test_a_chain_has_the_sum_of_the_means_and_variances(entry, mean, variance):
    makespans, _ = psnp_opt.simulate(project(3, True, durations=[entry]), scenarios=3000).outcomes("makespan")
    assert makespans.mean() / LONG == pytest.approx(3 * mean, rel=0.01)
    assert makespans.var() / LONG**2 == pytest.approx(3 * variance, rel=0.1)


def test_the_maximum_of_parallel_exponentials():
    problem = project(4, False, deadline=2 * LONG, durations=[{"distribution": "exponential"}])
    (plan,) = psnp_opt.simulate(problem, scenarios=2000, seed=1).plans
    assert covers(plan.objectives["makespan"].mean, LONG * (1 + 1 / 2 + 1 / 3 + 1 / 4))
    assert covers(plan.objectives["makespan"].p80, -LONG * math.log(1 - 0.8**0.25))
    assert covers(plan.chances.deadline, (1 - math.exp(-2)) ** 4)
    assert list(plan.criticality.values()) == pytest.approx([0.25] * 4, abs=0.03)


def test_the_intervals_cover_the_truth_about_95_times_in_100():
    """The end is the greater of two durations, each equally likely to be 0, 1, … 39 periods."""
    values = [k / 20 for k in range(40)]
    data = project(
        2, False, deadline=30, durations=[{"distribution": "discrete", "values": values}]
    ).to_dict()
    data["activities"] = [{"id": key, "modes": [{"duration": 20}]} for key in ("a0", "a1")]
    data["baseline"] = {"schedule": {key: {"segments": [[0, 20]]} for key in ("a0", "a1")}}
    problem, ends = Problem.from_dict(data), np.maximum.outer(range(40), range(40))
    truths = {
        "mean:makespan": ends.mean(),
        "on-time": (ends <= 30).mean(),
        "cvar19:makespan": ends[ends >= 36].mean(),
    }
    problem, hits = problem.with_objectives(list(truths)), dict.fromkeys(truths, 0)
    for seed in range(200):
        (plan,) = psnp_opt.simulate(problem, scenarios=1000, seed=seed, workers=1).plans
        for name, truth in truths.items():
            hits[name] += covers(plan.risk_objectives[name], truth)
    assert all(180 <= count <= 198 for count in hits.values()), hits


def test_a_risk_event_delays_costs_and_drives_the_spread():
    risks = [{"name": "flood", "probability": 0.1, "activities": ["a1"], "delay": 500, "cost": 40}]
    (plan,) = psnp_opt.simulate(project(2, True, risks=risks)).plans
    assert (plan.objectives["makespan"].mean.value, plan.objectives["npv"].mean.value) == pytest.approx(
        (2050, 96)
    )
    (driver,) = plan.drivers["makespan"]
    assert (driver.id, driver.when_low, driver.when_high) == (
        "flood",
        pytest.approx(2000),
        pytest.approx(2500),
    )


def test_a_wait_for_a_resource_makes_the_activity_before_it_critical():
    problem = project(3, False, durations=[{"low": 1, "high": 1.1}])
    shared = [{"id": key, "modes": [{"duration": LONG, "uses": {"crane": 1}}]} for key in ("a0", "a1")]
    (plan,) = psnp_opt.simulate(
        problem, terms={"resources": [{"id": "crane", "capacity": 1}], "activities": shared}
    ).plans
    assert plan.criticality == pytest.approx({"a0": 1, "a1": 1, "a2": 0})
    assert "overloaded" in plan.violations[0]


@pytest.mark.parametrize(
    ("correlations", "pairs"),
    [
        ([{"value": 0.6}], [0.6, 0.6, 0.6]),
        ([{"value": -0.5}], [-0.5, -0.5, -0.5]),
        ([{"value": 0.3}, {"activities": ["a0", "a1"], "value": 0.8}], [0.8, 0.3, 0.3]),
    ],
)
def test_normal_scores_have_the_stated_correlations(correlations, pairs):
    problem = project(
        3, True, durations=[{"distribution": "uniform", "low": 0, "high": 1}], correlations=correlations
    )
    scores = stats.norm.ppf(sample_of(problem, 20_000).duration_factors)
    assert np.corrcoef(scores.T)[np.triu_indices(3, 1)] == pytest.approx(pairs, abs=0.02)


def test_finished_work_is_certain():
    problem = project(3, True, durations=[{"distribution": "discrete", "values": [2]}])
    outline = {"rows": [{"id": "a0", "progress": 100}, {"id": "a1", "progress": 75}, {"id": "a2"}]}
    assert sample_of(problem.with_terms({"outline": outline}), 2).duration_factors[0].tolist() == [1, 1.25, 2]


def test_plans_meet_the_same_scenarios_with_any_number_of_workers():
    problem = project(3, False, durations=[{"low": 0.9, "high": 1.5}], policy="railway")
    late = Plan.from_dict(
        {"schedule": {key: {"segments": [[7, 7 + LONG]]} for key in problem.baseline.schedule}}
    )
    one, three = (
        psnp_opt.simulate(problem, problem.baseline, late, scenarios=500, workers=n) for n in (1, 3)
    )
    assert one.plans == three.plans and len(one.frame()) == 1000
    difference = one.plans[1].against_first["makespan"].difference
    assert (difference.low, difference.high) == (7, 7)


def test_a_time_limit_stops_it_with_fewer_scenarios():
    simulation = psnp_opt.simulate(project(3, True, durations=[{"low": 0.9, "high": 1.5}]), time_limit=0)
    assert simulation.stopped == "time-limit" and 1 < simulation.scenarios < 2000


RANGE = {"durations": [{"low": 0.9, "high": 1.5}]}


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        (
            {"scenarios": [{"probability": 0.7}, {"probability": 0.2}]},
            "scenarios: the probabilities add up to 0.9",
        ),
        (
            {"durations": [{"low": 1.2, "high": 1.5}]},
            r"durations\[0\]: the range is out of order: low = 1.2, likely = 1",
        ),
        ({"scenarios": [{"costs": {"a9": 2}}]}, r"scenarios\[0\].costs: unknown activity 'a9'"),
        ({"durations": [{"distribution": "lognormal"}]}, "needs the key 'sd'"),
        (
            RANGE | {"correlations": [{"value": -0.6}]},
            r"correlations\[0\]: 3 activities cannot all be correlated",
        ),
        (
            RANGE | {"correlations": [{"value": 0.9}, {"activities": ["a0", "a1"], "value": -0.9}]},
            "impossible together",
        ),
        (RANGE | {"scenarios": [{}]}, "not both"),
    ],
)
def test_a_fault_is_named_with_its_place(uncertainty, message):
    with pytest.raises(InputError, match=message):
        project(3, True, **uncertainty)


def test_too_many_scenarios_are_refused_at_once():
    with pytest.raises(InputError, match="are too many; the limit here is 1,000,000"):
        psnp_opt.simulate(project(3, True, **RANGE), scenarios=10**9)


def test_the_command_writes_figures_and_a_page_in_which_names_stay_text(tmp_path):
    risks = [{"name": "<script>$x^", "probability": 0.3, "activities": ["a1"], "delay": 900}]
    problem = project(2, True, risks=risks, **RANGE).with_terms({"limits": {"peak-debt": 10}})
    (tmp_path / "p.json").write_text(json.dumps(problem.to_dict()))
    for name in ("s.json", "s.html"):
        ran = CliRunner().invoke(app, ["simulate", str(tmp_path / "p.json"), "--out", str(tmp_path / name)])
        assert ran.exit_code == 0 and "the credit limit" in ran.stdout
    assert (
        json.loads((tmp_path / "s.json").read_text())["plans"][0]["chances"]["limits"]["peak-debt"]["value"]
        == 1
    )
    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4 and "&lt;script&gt;$x^" in page and "<script>" not in page


def test_the_distribution_rises_to_certainty():
    from matplotlib.figure import Figure

    simulation = psnp_opt.simulate(project(2, True, **RANGE), scenarios=200)
    curve = plots.distribution(simulation, "makespan", Figure().add_subplot()).lines[0]
    assert curve.get_ydata()[-1] == pytest.approx(1)
    assert curve.get_xdata()[-1] == simulation.outcomes("makespan")[0].max()
