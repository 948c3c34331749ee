"""Certificates, listings and studies on the library."""

import json
import subprocess
import sys

import pytest

import psnp_opt
from psnp_opt import library
from psnp_opt.evaluation.splits import with_shares
from psnp_opt.experiments.cases import cases_of
from psnp_opt.experiments.library.comparison import library_study
from psnp_opt.experiments.study import Scope, read_study
from psnp_opt.experiments.variants import variants_of
from psnp_opt.library import stored, truths
from psnp_opt.reports.check_messages import of_certificate

NAME = "holding-10-02"


def plans_of(result):
    """As another program would give them."""
    return {
        "solutions": [
            {k: x for k, x in each.items() if k in ("schedule", "shares")}
            for each in result.to_dict()["solutions"]
        ]
    }


def command(*arguments):
    return subprocess.run([sys.executable, "-m", "psnp_opt", *arguments], capture_output=True, text=True)


@pytest.fixture
def replace_truth(monkeypatch):
    def replace(name, **changes):
        changed = stored.read_truth(name).model_copy(update=changes)
        monkeypatch.setattr(truths, "read_truth", lambda _: changed)

    return replace


@pytest.mark.parametrize("time_limit", [None, 0, 30])
def test_a_certificate_uses_the_stored_truth_and_solves_nothing(time_limit, monkeypatch):
    found, best = psnp_opt.solve(NAME, method="sa", evaluations=50), library.entry(NAME).value
    monkeypatch.setattr("psnp_opt.solving.search.Search.work", None)
    certificate = psnp_opt.certify(NAME, found, time_limit=time_limit)
    assert certificate.exact and certificate.bound == pytest.approx(best)
    assert certificate.gap == pytest.approx((best - found.points[0][0]) / best) and certificate.gap > 0
    assert not (certificate.library.new_record or certificate.library.our_fault)
    assert psnp_opt.certify(NAME, plans_of(library.truth(NAME))).gap == 0


def test_other_terms_make_another_problem():
    terms = {"contract": {"discount_rate": 0.02}}
    certificate = psnp_opt.certify(NAME, plans_of(library.truth(NAME)), terms=terms, time_limit=0)
    assert certificate.library is None and "is not used" in certificate.notes[0]


@pytest.mark.parametrize("proved", [False, True])
def test_a_better_plan_is_a_new_record_or_our_fault(proved, replace_truth):
    best, worse = library.truth(NAME), psnp_opt.solve(NAME, method="sa", evaluations=50)
    claims = {"status": "optimal", "bound_set": worse.points} if proved else {"bound_set": [[1e6]]}
    replace_truth(NAME, front=stored.StoredResult.of(worse.model_copy(update=claims)), confirmed_by=None)
    certificate = psnp_opt.certify(NAME, plans_of(best), time_limit=0)
    assert certificate.valid and not certificate.exact
    assert (certificate.library.new_record, certificate.library.our_fault) == (not proved, proved)
    assert of_certificate(certificate).notes[0].startswith("Our fault" if proved else "New record")


def test_a_front_and_one_of_its_objectives_are_certified():
    truth = library.truth(name := "tardiness-10-07")
    assert psnp_opt.certify(name, plans_of(truth)).hypervolume_ratio == pytest.approx(1)
    part = psnp_opt.certify(name, {"solutions": plans_of(truth)["solutions"][::3]})
    assert part.exact and 0 < part.hypervolume_ratio < 1
    least = psnp_opt.certify(name, plans_of(truth), objectives="tardiness")
    assert least.gap == 0 and least.bound == min(each.values["tardiness"] for each in truth.solutions)


def test_a_front_of_deals_is_measured_against_the_envelope():
    found = psnp_opt.front(name := "negotiation-10-01", method="nsga2", evaluations=5000)
    certificate = psnp_opt.certify(name, found)
    assert 0.8 < certificate.hypervolume_ratio < 1 and not certificate.library.new_record
    assert certificate.library.proved and not certificate.exact


def test_a_deal_counts_only_as_a_best_response():
    deal = library.truth(name := "equitable-10-02")
    certificate = psnp_opt.certify(name, plans_of(deal))
    assert certificate.library.deal.optimal and of_certificate(certificate).tone == "proved"
    careless = with_shares(psnp_opt.front(name, method="random", evaluations=1).best, deal.best.shares)
    judged = psnp_opt.certify(name, psnp_opt.Solution(schedule=careless.schedule, shares=careless.shares))
    assert judged.library.deal.best_response is False and judged.library.deal.regret_at_least > 0
    assert not judged.library.new_record


def test_instances_filters_the_library():
    listed = command("instances", "holding", "--size", "20", "--payment", "lump-sum", "--json")
    assert json.loads(listed.stdout) == ["holding-20-02", "holding-20-06", "holding-20-10"]
    (details,) = json.loads(command("instances", NAME, "--details").stdout)
    assert details["proved"] and details["confirmed_by"] == "highs"
    wrong = command("instances", "holdng-20")
    assert wrong.returncode == 2 and "did you mean 'holding-20'" in wrong.stderr


def test_one_call_compares_a_heuristic_with_ours_and_the_papers(tmp_path):
    psnp_opt.register("looked-up", lambda job: job.state.offer(library.truth(NAME).best))
    done = psnp_opt.bench(
        NAME,
        add="looked-up",
        quick=True,
        only=["sa paper", "looked-up"],
        store=tmp_path / "runs.sqlite",
        workers=1,
    )
    runs = {run["method"]: run for run in done.runs()}
    assert set(runs) == {"sa paper", "looked-up"} and runs["looked-up"]["gap"] == 0
    assert all(run["proved"] for run in runs.values())


@pytest.mark.parametrize(
    "family", ["holding", "contract", "tardiness", "three-criteria", "negotiation", "equitable"]
)
def test_each_familys_comparison_is_a_valid_study(family):
    resolved = read_study(library_study(f"{family}-10"), Scope())
    assert len(cases := cases_of(resolved)) == 10 and len(variants_of(resolved, cases)) >= 3
