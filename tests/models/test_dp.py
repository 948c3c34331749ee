"""Dynamic programming, held to enumeration and to CP-SAT."""

import numpy as np
import pytest

import psnp_opt
from psnp_opt.core.clock import Clock
from psnp_opt.core.features import FORMAT_1, FORMAT_2, SCHEDULE_TERMS
from psnp_opt.core.job import Job
from psnp_opt.models.dp import fronts, graph
from support.cases import EXPECTED, assert_same_front, case
from support.dp_check import assert_dp_is_exact
from support.tiny import mixed_problem, with_unknown_feature


@pytest.mark.parametrize("features", [FORMAT_1 | SCHEDULE_TERMS, FORMAT_2], ids=["schedule", "format-2"])
def test_the_programmes_agree_with_enumeration(features):
    assert sum(assert_dp_is_exact(mixed_problem(seed, features, "tiny")) for seed in range(12)) >= 3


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


@pytest.mark.parametrize("obstacle", ["nodes", "time", "feature"])
def test_nothing_is_claimed_where_the_programme_cannot_finish(monkeypatch, obstacle):
    problem = case("three-criteria-1.json")
    if obstacle == "nodes":
        monkeypatch.setattr(graph, "_MOST_NODES", 10)
    problem = with_unknown_feature(problem) if obstacle == "feature" else problem
    job = Job(problem, Clock(0 if obstacle == "time" else None))
    fronts.prove(job)
    assert np.isneginf(job.state.bound_set.points).all()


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
