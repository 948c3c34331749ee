"""Dynamic programming on the whole state graph, held to enumeration and to CP-SAT."""

import tracemalloc

import numpy as np
import pytest

import psnp_opt
from psnp_opt.base.errors import UnsupportedError
from psnp_opt.instance.mode_arrays import ModeArrays
from psnp_opt.models.dp import completion, fronts, graph_search, paths
from psnp_opt.models.dp.statuses import Statuses
from psnp_opt.problem.features import FORMAT_1, FORMAT_2, FROM_TABLES, SCHEDULE_TERMS
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from support.cases import EXPECTED, assert_same_front, case
from support.dp_check import assert_dp_is_exact
from support.tiny import mixed_problem, with_unknown_feature


@pytest.mark.parametrize("features", [FORMAT_1 | SCHEDULE_TERMS, FROM_TABLES], ids=["schedule", "tables"])
def test_the_programmes_agree_with_enumeration(features):
    assert sum(assert_dp_is_exact(mixed_problem(seed, features, "tiny"), seed) for seed in range(12)) >= 3


@pytest.mark.parametrize("name", ["three-criteria-1.json", "three-criteria-2.json", "holding-front-1.json"])
def test_the_fronts_of_the_cases(name):
    job = Job(case(name))
    fronts.prove(job)
    found = [tuple(each.values[key] for key in job.problem.objectives) for each in job.state.solutions]
    assert_same_front(job.problem, found, EXPECTED[name]["front"])
    assert job.answered


def test_a_front_beyond_enumeration_is_that_of_cpsat():
    job = Job(psnp_opt.generate("three-criteria", activities=7, seed=1))
    fronts.prove(job)
    found = [tuple(each.values[key] for key in job.problem.objectives) for each in job.state.solutions]
    assert len(found) > 3
    assert_same_front(job.problem, found, psnp_opt.front(job.problem, method="cpsat", workers=1).points)


def started(problem):
    """A job that knows a few poor plans."""
    job = Job(problem)
    for plan in psnp_opt.front(problem, method="nsga2", evaluations=100, workers=1).solutions:
        job.state.offer(plan)
    return job


@pytest.mark.parametrize("payment", [{"model": "at-events"}, {"model": "progress", "period": 5}])
def test_completion_bounds_leave_the_front_as_it_is(monkeypatch, payment):
    problem = psnp_opt.generate(
        "three-criteria", activities=9, seed=3, terms={"contract": {"payment": payment}}
    )
    pruned, plain = started(problem), Job(problem)
    monkeypatch.setattr(fronts, "_FEW_STATES", 0)
    fronts.prove(pruned)
    monkeypatch.setattr(completion, "_MOST_BYTES", 0)
    monkeypatch.setattr(fronts, "_MARGINS", (0.0,))
    fronts.prove(plain)
    assert pruned.answered and len(plain.state.points) > 10
    assert_same_front(problem, *(job.state.points * [1, 1, -1] for job in (pruned, plain)))


def test_completion_bounds_prove_a_front_whose_labels_would_not_fit(monkeypatch):
    problem = psnp_opt.generate("three-criteria", activities=12, seed=3)
    pruned, plain = started(problem), started(problem)
    monkeypatch.setattr(fronts, "_FEW_STATES", 0)
    monkeypatch.setattr(paths, "_MOST_LABEL_BYTES", 1_600_000)
    fronts.prove(pruned)
    monkeypatch.setattr(completion, "_MOST_BYTES", 0)
    fronts.prove(plain)
    assert pruned.answered and not plain.answered


def test_a_pass_with_a_margin_bounds_the_front_to_within_it(monkeypatch):
    problem = psnp_opt.generate("three-criteria", activities=9, seed=3)
    rough, exact = started(problem), Job(problem)
    fronts.prove(exact)
    slack = 0.1 * np.ptp(rough.state.points, axis=0) + [each.tolerance for each in rough.state.resolutions]
    monkeypatch.setattr(fronts, "_MARGINS", (0.1,))
    monkeypatch.setattr(fronts, "_FEW_STATES", 0)
    fronts.prove(rough)
    points, bound_set = rough.state.points, rough.state.bound_set
    assert not rough.answered
    assert not any(map(bound_set.contradicted_by, exact.state.points))
    assert all((points <= corner + slack).all(axis=1).any() for corner in bound_set.points)


def test_an_activity_waits_for_those_that_a_chain_of_precedences_puts_before_it():
    """C may start before B, which it only must not finish before, but not before A has run for 4 periods."""
    activities = [{"id": name, "modes": [{"duration": d}]} for name, d in zip("ABC", (5, 1, 2), strict=True)]
    links = [{"from": "A", "to": "B"}, {"from": "B", "to": "C", "type": "FF"}]
    statuses = Statuses(
        ModeArrays.of(Job(Problem.from_dict({"activities": activities, "links": links})).instance)
    )
    waiting, running = statuses.allows[0], statuses.allows[statuses.first[0] + np.arange(5)]
    assert [bool(mask & 0b100) for mask in (waiting, *running)] == [False] * 5 + [True]


@pytest.mark.parametrize("obstacle", ["nodes", "time", "memory"])
def test_nothing_is_claimed_where_the_programme_cannot_finish(monkeypatch, obstacle):
    problem = case("three-criteria-1.json")
    if obstacle == "nodes":
        monkeypatch.setattr(graph_search, "_MOST_NODES", 10)
    if obstacle == "memory":
        monkeypatch.setattr(paths, "usable_memory", lambda: 1000)
    job = Job(problem, Clock(0 if obstacle == "time" else None))
    fronts.prove(job)
    assert np.isneginf(job.state.bound_set.points).all()


def test_an_unknown_feature_is_refused():
    with pytest.raises(UnsupportedError):
        fronts.prove(Job(with_unknown_feature(case("three-criteria-1.json"))))


def test_a_small_front_takes_little_memory():
    """Arrays grow with the labels, and none is reserved for the largest graph."""
    fronts.prove(Job(case("three-criteria-2.json")))  # loads the kernels
    job = Job(case("three-criteria-1.json"))
    tracemalloc.start()
    try:
        fronts.prove(job)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert job.answered and peak < 20_000_000


def test_screening_the_splits_leaves_the_equitable_split_as_it_is():
    terms = {"contract": {"payment": {"shares": 4}}}
    problem = psnp_opt.generate("equitable", activities=5, events=4, seed=2, terms=terms)
    screened, plain = (
        psnp_opt.negotiate(problem, rule="equitable", method=method, workers=1)
        for method in ("auto", "cpsat")
    )
    assert screened.status == plain.status == "optimal"
    assert screened.equitable.z == pytest.approx(plain.equitable.z, abs=1e-5)


def test_auto_proves_the_equitable_split_among_thousands():
    problem = psnp_opt.generate("equitable", activities=6, events=4, seed=1)
    result = psnp_opt.negotiate(problem, rule="equitable", workers=1)
    assert (result.status, result.method) == ("optimal", "auto")


def test_a_chain_of_near_ties_loses_no_point():
    assert assert_dp_is_exact(mixed_problem(740396, FORMAT_1 | FORMAT_2, "harsh"))
