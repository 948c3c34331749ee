import random

import moocore
import numpy as np
import pytest

import psnp_opt
from psnp_opt import InputError, metrics
from psnp_opt.problem.objectives import resolution, sign
from support.cases import EXPECTED, case
from support.enumeration import all_obj_values, true_front
from support.tiny import tiny_problem

SINGLE, FRONT = case("negotiation-1.json").with_objectives("npv"), case("negotiation-1.json")
OPTIMUM = max(npv for _, npv in EXPECTED["negotiation-1.json"]["front"])


def claiming(plans, **claims):
    return {"solutions": [plan.model_dump() for plan in plans], **claims}


@pytest.fixture(scope="module")
def exact():
    return psnp_opt.front(FRONT, method="cpsat", workers=1)


@pytest.mark.parametrize("seed", range(12, 42))
def test_no_certificate_is_better_than_the_truth_however_short_the_time(seed):
    problem, rng = tiny_problem(seed, objectives=1 + seed % 3), random.Random(seed)
    truth, names = np.array(true_front(problem)), problem.objectives
    if not len(truth):
        assert psnp_opt.check(problem, {"solutions": [{"schedule": {}}]}).faults
        return
    plans, obj_values = zip(*rng.choices(all_obj_values(problem), k=4), strict=True)
    signs = np.array([sign(name) for name in names])
    points, tolerance = np.array(obj_values) * signs, resolution(problem, names[0]).tolerance
    for seconds in (0, 0.002, 0.03, None):
        found = psnp_opt.certify(problem, claiming(plans), time_limit=seconds, workers=1 + seed % 2)
        assert found.valid and (found.exact or seconds is not None)
        if len(names) == 1:
            optimum = truth[0, 0]
            assert found.bound is None or signs[0] * (found.bound - optimum) <= tolerance
            assert found.gap is None or found.gap * abs(optimum) >= abs(optimum - found.value) - 2 * tolerance
        else:
            ours, most = (metrics.hypervolume(each, names, found.reference_point) for each in (points, truth))
            scaled = [each * signs / found.ranges for each in (points, truth)]
            epsilon = moocore.epsilon_additive(scaled[0], ref=scaled[1])
            assert found.hypervolume_ratio <= ours / most + 1e-4
            assert found.epsilon is None or found.epsilon >= epsilon - 1e-4
            if found.exact:
                assert found.hypervolume_ratio == pytest.approx(ours / most, abs=1e-4)
            assert (found.igd_plus is not None) == found.exact


def test_the_gap_is_measured_from_the_proven_optimum():
    plan, (obj,) = max(all_obj_values(SINGLE), key=lambda each: each[1])
    found = psnp_opt.certify(SINGLE, claiming([plan]), method="cpsat")
    assert found.exact and found.bound == pytest.approx(OPTIMUM)
    assert found.gap == pytest.approx((OPTIMUM + obj) / OPTIMUM)


@pytest.mark.parametrize("claim", [{"status": "optimal"}, {"bound": OPTIMUM - 1}, {"status": "infeasible"}])
def test_a_refuted_claim_is_a_fault(claim):
    worst, _ = max(all_obj_values(SINGLE), key=lambda each: each[1])
    found = psnp_opt.certify(SINGLE, claiming([worst], **claim), method="cpsat")
    assert not found.valid and found.faults[0].startswith("false claim")


def test_a_front_called_complete_that_misses_a_point_is_a_fault(exact):
    found = psnp_opt.certify(FRONT, claiming(exact.solutions[1:], status="optimal"), reference=exact)
    assert not found.valid and "misses a plan" in found.faults[0]


def test_a_saved_reference_needs_no_solving(exact, tmp_path, monkeypatch):
    exact.save(tmp_path / "exact.json")
    monkeypatch.setattr("psnp_opt.solving.runner.Runner.ticks", None)
    found = psnp_opt.certify(FRONT, exact, reference=tmp_path / "exact.json")
    assert (found.valid, found.exact, found.hypervolume_ratio, found.epsilon, found.igd_plus) == (
        True,
        True,
        1,
        0,
        0,
    )


def test_a_reference_that_lost_a_point_is_not_exact(exact):
    reference = exact.to_dict()
    del reference["solutions"][3]
    found = psnp_opt.certify(FRONT, claiming(exact.solutions[:2]), reference=reference)
    assert found.valid and not found.exact


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fingerprint": "0" * 32}, "another problem's"),
        ({"fingerprint": ""}, "no fingerprint"),
        ({"objectives": ["makespan", "npv"]}, "is for makespan, npv"),
        ({"restricted": True}, "constraints that were added"),
        ({"bound_set": [[0, 0]]}, "refutes this bound"),
    ],
)
def test_a_reference_that_does_not_fit_is_refused(exact, change, cause):
    with pytest.raises(InputError, match=cause):
        psnp_opt.certify(FRONT, exact, reference=exact.to_dict() | change)


def test_a_results_own_bounds_are_not_believed(exact):
    found = psnp_opt.certify(FRONT, exact, time_limit=0)
    assert not found.exact and found.hypervolume_ratio < 1
