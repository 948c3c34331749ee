"""The library's problems never change, and its stored truths hold."""

import hashlib
import json
from collections import Counter

import pytest

import psnp_opt
from psnp_opt import library
from psnp_opt.certificates.claims import as_points
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.experiments.library.recipes import recipes
from psnp_opt.instances.catalogue import catalogue, problem_file
from psnp_opt.library.stored import StoredPlan
from psnp_opt.library.truths import Truth
from psnp_opt.problem.objectives import resolution
from psnp_opt.solving.status import bound_set_of

FAMILIES = ("holding", "tardiness", "three-criteria", "negotiation", "equitable", "contract")
FAMILIES += ("max-npv", "earliness-tardiness", "optional")
# By the number of problems that a release had, their hash.
RELEASED = {193: "3d0513c04918010d", 283: "722238c1a73c66ad"}


@pytest.mark.parametrize("count", RELEASED)
def test_no_released_problem_changes(count):
    names = list(catalogue())[:count]
    digest = hashlib.sha256(b"".join(problem_file(name).read_bytes().strip() for name in names))
    assert digest.hexdigest()[:16] == RELEASED[count]
    assert len(catalogue()) == max(RELEASED)


def test_each_family_has_ten_problems_of_each_size():
    counts = Counter((each.family, each.activities) for each in catalogue().values())
    assert all(counts[family, size] == 10 for family in FAMILIES for size in (10, 20, 30))
    assert {60, 120, 300} <= {size for _, size in counts}
    assert len({each.payment for each in catalogue().values() if each.family == "holding"}) == 4


def test_the_generator_makes_the_problems():
    for recipe in [each for each in recipes() if each.shape["activities"] <= 30][::7]:
        assert recipe.problem().fingerprint == catalogue()[recipe.name].fingerprint, recipe.name


@pytest.mark.parametrize("family", FAMILIES)
def test_every_stored_plan_is_valid_has_its_values_and_respects_the_bounds(family):
    for name in library.names(family):
        truth = Truth.named(name)
        problem, front = truth.problem, truth.front
        assert front.solutions, name
        for plan in (*front.solutions, *(truth.deal.solutions if truth.deal else ())):
            found = evaluate(problem, plan)
            assert found.valid, name
            for key, x in found.values.items():
                assert plan.values[key] == pytest.approx(x, abs=resolution(problem, key).tolerance / 100), (
                    name
                )
        points, bounds = as_points(problem, [x.values for x in front.solutions]), bound_set_of(front, problem)
        assert not any(map(bounds.contradicted_by, points.tolist())), name
        if not truth.envelope:
            assert (front.status == "optimal") == (not bounds.open_zones(points)), name


def test_the_small_problems_are_proved_and_confirmed():
    assert [
        x
        for x in library.names(["*-10-*", "holding-20", "earliness-tardiness-20"])
        if not library.entry(x).confirmed_by
    ] == []


@pytest.mark.parametrize(
    "name",
    [
        "holding-10-03",
        "contract-10-02",
        "tardiness-10-07",
        "three-criteria-10-02",
        "negotiation-10-01",
        "equitable-10-02",
        "max-npv-10-08",
        "earliness-tardiness-10-02",
        "optional-10-03",
    ],
)
def test_a_sample_is_proved_again_from_nothing(name, tmp_path):
    (again,) = psnp_opt.rebuild(name, out=tmp_path, fresh=True, time_limit=120, cross_check_limit=0)
    stored = library.entry(name)
    assert again.proved and (again.points, again.value) == pytest.approx(
        (stored.points, stored.value), abs=1e-3
    )


@pytest.mark.parametrize("name", ["max-npv-10-08", "earliness-tardiness-20-02", "optional-20-01"])
def test_a_truth_is_a_valid_result_and_certifies_another_at_once(name):
    truth = library.truth(name)
    assert psnp_opt.check(name, truth).valid
    certificate = psnp_opt.certify(name, {"solutions": [truth.best.model_dump(include={"schedule"})]})
    assert (certificate.gap, certificate.library.proved) == (0, True)
    assert (len(truth.best.schedule) < 20) or "optional" not in name


def test_a_rebuild_goes_on_where_it_stopped_and_then_has_nothing_to_do(tmp_path):
    (first,) = psnp_opt.rebuild("holding-10-01", out=tmp_path, fresh=True, cross_check_limit=0)
    (second,) = psnp_opt.rebuild("holding-10-01", out=tmp_path)
    assert (first.confirmed_by, second.confirmed_by, second.seconds) == (None, "highs", first.seconds)
    assert psnp_opt.rebuild("holding-10-01", out=tmp_path) == []


def test_a_rebuild_refuses_a_false_proof(tmp_path):
    psnp_opt.rebuild("holding-10-01", out=tmp_path, fresh=True, cross_check_limit=0)
    data = json.loads((file := tmp_path / "holding-10-01.json").read_text())
    worse = psnp_opt.solve("holding-10-01", method="sa", evaluations=20).best
    stored = StoredPlan.of(psnp_opt.read_problem("holding-10-01"), worse, worse.values.values(), True)
    data["front"] |= {"plans": [stored.model_dump(mode="json")], "bound_set": [list(stored.values)]}
    file.write_text(json.dumps(data))
    with pytest.raises(psnp_opt.ProofError, match="holding-10-01"):
        psnp_opt.rebuild("holding-10-01", out=tmp_path)
    assert json.loads(file.read_text()) == data
