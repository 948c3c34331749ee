"""Measures, optional activities, runs, working calendars and suppliers' terms in the exact engines."""

import pytest

import psnp_opt
from psnp_opt.base.errors import TooLargeError, UnsupportedError
from psnp_opt.models.subproblems import memory
from psnp_opt.problem.features import FROM_INSTANCE
from support.cases import CERTAIN_3, assert_same_front, case
from support.exactness import ENGINES, assert_engine_is_exact, assert_formulation_is_exact
from support.solvers import chain
from support.tiny import mixed_problem


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CERTAIN_3)
def test_the_fronts_of_format_3_come_out_exactly(engine, name):
    problem, expected = case(name), CERTAIN_3[name]["front"]
    search = psnp_opt.front if len(problem.objectives) > 1 else psnp_opt.solve
    result = search(problem, method=engine, workers=1)
    assert result.status == ("optimal" if expected else "infeasible")
    assert_same_front(problem, result.points, expected)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(0, 32, 4))
def test_mixtures_of_all_terms_agree_with_enumeration(engine, seed):
    """Every fourth seed also puts a query to the engine of a cross-check."""
    problem = mixed_problem(seed, FROM_INSTANCE)
    assert_engine_is_exact(problem, engine, seed)
    assert_formulation_is_exact(problem, engine, seed)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("objective", "least"), [("earliness", 3), ("deviation", 3), ("moves", 1)])
def test_two_jobs_that_want_the_same_time_must_share_it(engine, objective, least):
    """CP-SAT's model of these does not grow with the horizon, so it gets the longest."""
    horizon = 100_000 if engine == "cpsat" else 20
    wanted, mode = horizon - 10, {"duration": 3, "uses": {"crew": 1}}
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": key, "due": wanted, "deadline": wanted, "modes": [mode]} for key in "ab"],
        "baseline": {"schedule": {key: {"segments": [[wanted - 3, wanted]]} for key in "ab"}},
        "contract": {"deadline": horizon},
    }
    result = psnp_opt.solve(data, method=engine, objectives=objective, workers=1)
    assert (result.status, result.points) == ("optimal", [(least,)])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_paused_activity_leaves_its_resource_to_another(engine):
    """Each works every other period, so their spans overlap although there is one crew."""
    mode = {"duration": 3, "uses": {"crew": 1}}
    data = {
        "work_calendars": {"even": {"pattern": [1, 0]}, "odd": {"pattern": [0, 1]}},
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": key, "calendar": key, "modes": [mode]} for key in ("even", "odd")],
    }
    result = psnp_opt.solve(data, method=engine, workers=1, cross_check=True)
    assert (result.status, result.points) == ("optimal", [(6,)])
    assert result.best.schedule["odd"].segments == ((1, 2), (3, 4), (5, 6))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("most_interruptions", "makespan"), [(None, 6), (1, 6), (0, None)])
def test_work_that_is_under_way_keeps_its_past(engine, most_interruptions, makespan):
    fixed = {"mode": 1, "start": 0, "worked": [[0, 1]], "until": 4}
    activity = {"id": "a", "preemptive": True, "fixed": fixed, "modes": [{"duration": 3}]}
    data = {"activities": [activity | {"max_interruptions": most_interruptions}], "contract": {"deadline": 8}}
    result = psnp_opt.solve(data, method=engine, workers=1, cross_check=True)
    assert result.points == ([(makespan,)] if makespan else [])
    assert result.status == ("optimal" if makespan else "infeasible")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_model_is_refused_if_memory_is_short(monkeypatch, engine):
    monkeypatch.setattr(memory, "usable_memory", lambda: 30_000_000)
    with pytest.raises(TooLargeError, match=r"0\.\d GB"):
        psnp_opt.formulate(chain(40, 1000), engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_objective_over_scenarios_is_refused_by_name(engine):
    problem = case("format-3/risk-mean-1.json")
    with pytest.raises(UnsupportedError, match=f"{engine} does not support mean:npv"):
        psnp_opt.formulate(problem, engine)
    with pytest.raises(UnsupportedError, match="does not support on-time"):
        psnp_opt.formulate(problem, engine, objectives="npv").value("on-time")
