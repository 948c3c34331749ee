import numpy as np
import pytest
from negotiation.problems import negotiated

import psnp_opt
from psnp_opt import InputError
from psnp_opt.evaluation.cash import present_value, receipts
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.splits import all_splits, closest_splits, limits_on, split_count, with_shares
from psnp_opt.models.envelope.lines import SUPPORT, why_not_applicable
from psnp_opt.models.envelope.time_cost_curve import bound_by_envelope
from psnp_opt.problem.features import FORMAT_1, FORMAT_2
from psnp_opt.search.job import Job
from psnp_opt.solving.status import bound_set_of
from support import enumeration
from support.cases import EXPECTED, assert_same_front, case
from support.tiny import tiny_problem, with_unknown_feature


def divisible(seed, features=FORMAT_1):
    """A tiny problem that has an envelope."""
    problem = negotiated(seed, features, "client-npv" if seed % 2 else "client-saving")
    data = problem.with_terms({"limits": dict.fromkeys(limits_on(problem))}).to_dict()
    data["contract"].pop("borrowing_rate", None)
    data["contract"]["payment"].pop("max_payments", None)
    data["contract"]["payment"]["events"] = [
        "start",
        "end",
        *data["contract"]["payment"].get("events", [])[:1],
    ]
    return psnp_opt.read_problem(data)


def height(segments, client, slack):
    """The most npv that the segments offer while the client gets at least `client`."""
    return max(
        (y - max(0, client - slack - x) for (x, y), (far, _) in segments if far >= client - slack),
        default=None,
    )


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize(
    "features", [FORMAT_1, FORMAT_2, SUPPORT.features], ids=["format-1", "format-2", "format-3"]
)
def test_no_deal_lies_above_the_envelope_and_each_segment_is_reached(seed, features):
    problem = divisible(seed, features)
    assert not why_not_applicable(problem)
    result = psnp_opt.negotiate(problem, method=["cpsat", "auto", "highs"][seed % 3], workers=1)
    deals, slack = [(-x, -y) for _, (x, y) in enumeration.all_obj_values(problem)], 2e-6 * problem.cash_scale
    assert result.status == ("optimal" if deals else "infeasible")
    for client, npv in deals:
        assert npv <= height(result.envelope, client, slack) + slack
    for (first, last), plan in zip(result.envelope or (), result.envelope_plans or (), strict=True):
        verdict = psnp_opt.check(problem, {"solutions": [plan.model_dump()]})
        assert verdict.valid
        assert sum(verdict.solutions[0].values.values()) == pytest.approx(sum(first), abs=slack)
        middle = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
        assert height(result.envelope, middle[0], 0) <= middle[1] + slack, "a dominated segment"
    assert not deals or psnp_opt.check(problem, result).valid


@pytest.mark.parametrize("seed", range(6))
def test_a_heuristic_envelope_comes_with_an_outer_one_or_a_proof(seed):
    problem = divisible(seed)
    result = psnp_opt.negotiate(problem, method="nsga2", evaluations=30)
    slack = 2e-6 * problem.cash_scale
    for _, (client, npv) in enumeration.all_obj_values(problem) if result.envelope else ():
        assert -npv <= height(result.outer_envelope or result.envelope, -client, slack) + slack
    assert (result.status == "feasible") == bool(result.outer_envelope)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("rule", ["envelope", "nash"])
def test_the_envelope_of_a_reference_bounds_a_front_in_either_order(seed, rule):
    problem = divisible(seed, FORMAT_2 if seed % 4 > 1 else FORMAT_1)
    reference = psnp_opt.negotiate(problem, rule=rule, method="cpsat", workers=1, regret=False)
    for posed in (problem, problem.with_objectives(problem.objectives[::-1])) if reference.envelope else ():
        bound_set = bound_set_of(reference.model_copy(update={"bound_set": None}), posed)
        deals = [point for _, point in enumeration.all_obj_values(posed)]
        assert not any(map(bound_set.contradicted_by, deals))
        assert bound_set.ideal == pytest.approx(np.min(deals, axis=0), abs=1e-4 * problem.cash_scale)


def test_certify_measures_a_front_against_the_envelope_of_its_reference():
    problem = case("negotiation-1.json")
    reference = psnp_opt.negotiate(problem, method="cpsat", workers=1)
    (client, npv), deal = reference.points[1], {"solutions": [reference.solutions[1].model_dump()]}
    found = psnp_opt.certify(problem, deal, reference=reference)
    left, bottom = found.reference_point
    right = max(far for _, (far, _) in reference.envelope)
    heights = [height(reference.envelope, x, 0) - bottom for x in np.linspace(left, right, 5000)]
    truth = (client - left) * (npv - bottom) / (np.mean(heights) * (right - left))
    assert 0.998 * truth < found.hypervolume_ratio <= truth
    assert not found.exact


def test_an_outer_envelope_takes_the_place_of_one_that_is_not_proved():
    problem = case("negotiation-1.json")
    proved = psnp_opt.negotiate(problem, method="cpsat", workers=1)
    raised = tuple(((x, y + 100), (far, low + 100)) for (x, y), (far, low) in proved.envelope)
    unproved = proved.model_copy(update={"status": "feasible", "outer_envelope": raised, "bound_set": None})
    most = max(y for (_, y), _ in raised)
    assert -bound_set_of(unproved, problem).ideal[1] == pytest.approx(most, abs=0.1)


def test_any_point_has_a_plan_and_payments():
    problem = case("negotiation-1.json")
    result = psnp_opt.negotiate(problem, at=1900, method="cpsat")
    paid = sum(each.amount * problem.timing.discount(each.time) for each in result.bargain.payments)
    assert 5962 * problem.timing.discount(result.bargain.plan.end) - paid == pytest.approx(1900)
    assert sum(each.amount for each in result.bargain.payments) == pytest.approx(2981)
    assert result.bargain.point[1] == pytest.approx(1970.290915 + 1196.260224 - 1900)
    assert result.deal.client_npv >= 1900


def test_the_payments_of_a_point_include_retention_and_bonus_at_their_dates():
    payment = {"delay": 2, "retention": 0.1, "retention_delay": 3}
    terms = {"contract": {"due": 40, "early_bonus": 5, "payment": payment}}
    problem = case("negotiation-1.json").with_terms(terms)
    (client, _), (far, _) = psnp_opt.negotiate(problem, method="cpsat").envelope[0]
    client += (far - client) / 3
    result = psnp_opt.negotiate(problem, at=client, method="cpsat")
    payments, end, v = result.bargain.payments, result.bargain.plan.end, problem.timing.discount
    dates = {"prepayment": 0, "start": 2, "end": end + 2, "bonus": end + 2, "retention": end + 5}
    assert {each.event: each.time for each in payments} == dates
    assert sum(each.amount for each in payments) == pytest.approx(2981 + 5 * (40 - end))
    assert 5962 * v(end) - sum(each.amount * v(each.time) for each in payments) == pytest.approx(client)
    assert result.deal.client_npv >= client


def test_under_a_credit_limit_the_front_is_in_whole_shares():
    problem = case("negotiation-1.json")
    debts = sorted(value(problem, plan, "peak-debt") for plan, _ in enumeration.all_obj_values(problem))
    limited = problem.with_terms({"limits": {"peak-debt": debts[len(debts) // 4]}})
    result = psnp_opt.negotiate(limited, method="cpsat", workers=1)
    assert (result.status, result.envelope) == ("optimal", None)
    assert "the limit on peak-debt depends on the split" in result.notes[0]
    assert enumeration.true_front(limited) != enumeration.true_front(problem)
    assert_same_front(limited, result.points, enumeration.true_front(limited))


def test_the_envelope_bounds_nothing_under_an_unknown_feature():
    job = Job(with_unknown_feature(case("negotiation-1.json")))
    bound_by_envelope(job)
    assert "contract.unknown_term" in why_not_applicable(job.problem)
    assert (job.state.bound_source, job.state.solutions) == ("", [])


def test_a_point_beyond_the_envelope_is_refused():
    with pytest.raises(InputError, match="the most is 2255"):
        psnp_opt.negotiate(case("negotiation-1.json"), at=3000, method="cpsat")


def test_with_borrowing_the_driver_takes_over_and_says_so():
    result = psnp_opt.negotiate(case("equitable-2.json"), method="cpsat")
    assert result.status == "optimal" and result.envelope is None
    assert "borrowing rate" in result.notes[0] and "epsilon" in result.notes[0]
    assert_same_front(result.problem, result.points, EXPECTED["equitable-2.json"]["front"])


@pytest.mark.parametrize("seed", range(8))
def test_splits_are_listed_and_counted(seed):
    problem = tiny_problem(seed, payment="negotiated")
    ours, theirs = (
        [sorted(split.items()) for split in f(problem)] for f in (all_splits, enumeration.all_splits)
    )
    assert sorted(ours) == sorted(theirs) and split_count(problem) == len(theirs)


@pytest.mark.parametrize(("shares", "most", "error"), [(20, None, 0.5), (5000, None, 0.01), (20, 2, 30)])
def test_whole_shares_come_close_to_any_present_value(shares, most, error):
    plan, _ = enumeration.all_obj_values(case("negotiation-1.json"))[0]
    payment = {"shares": shares, "max_payments": most}
    problem = case("negotiation-1.json").with_terms({"events": [], "contract": {"payment": payment}})
    at_start, at_end = (
        present_value(problem, receipts(problem, with_shares(plan, {event: shares})))
        for event in ("start", "end")
    )
    splits = closest_splits(problem, plan, shares * (2700 - at_end) / (at_start - at_end))
    deals = [with_shares(plan, split) for split in splits]
    assert psnp_opt.check(problem, {"solutions": [deal.model_dump() for deal in deals]}).valid
    assert min(abs(present_value(problem, receipts(problem, deal)) - 2700) for deal in deals) < error


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("features", [FORMAT_1, FORMAT_2], ids=["format-1", "format-2"])
def test_the_envelope_bounds_the_front_in_whole_shares_tightly(seed, features):
    problem = divisible(seed, features)
    job = Job(problem.with_objectives(problem.objectives[:: 1 if seed < 4 else -1]))
    bound_by_envelope(job)
    obj_values = [point for _, point in enumeration.all_obj_values(job.problem)]
    assert all(map(job.state.bound_set.admits, obj_values))
    best = [min(side) for side in zip(*obj_values, strict=True)] or [float("inf")] * 2
    assert job.state.bound_set.ideal == pytest.approx(best, abs=4e-6 * problem.cash_scale)


def test_a_large_project_lists_few_deals_and_keeps_both_ends():
    activities = [{"id": str(k), "modes": [{"duration": 1, "cost": 1}]} for k in range(900)]
    payment = {"model": "negotiated", "price": 2000, "shares": 20}
    contract = {"deadline": 1, "discount_rate": 0.1, "client_revenue": 4000, "payment": payment}
    result = psnp_opt.negotiate({"activities": activities, "contract": contract}, workers=1, evaluations=100)
    assert len(result.solutions) == 10
    assert {each.shares.get("start", 0) for each in result.solutions} >= {0, 20}
