import math
from collections import defaultdict

import pytest
from negotiation.problems import negotiated

import psnp_opt
from psnp_opt import InputError, Plan, ProblemBuilder
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import ideal_client_saving, paid_at_start
from psnp_opt.evaluation.splits import SPLIT_DEPENDENT, limits_on, receipt_range, under_split, with_shares
from psnp_opt.models.engines.checked_backend import SubproblemSolver
from psnp_opt.negotiation.deals import describe
from psnp_opt.negotiation.equitable import SPLIT_LIMITS
from psnp_opt.negotiation.split_rules import EquitableRule
from psnp_opt.problem.features import FORMAT_1, FORMAT_2, FROM_INSTANCE
from psnp_opt.solving.runner import Runner
from support.cases import EXPECTED, case
from support.enumeration import all_obj_values, all_plans, true_front
from support.tiny import with_unknown_feature


def test_ulusoys_table_4():
    times, percent = [3, 35, 50, 56, 82], [5, 10, 15, 15, 50]
    chain = ProblemBuilder()
    for time in times:
        chain.activity(str(time), duration=time)
    chain.contract(deadline=130, discount_rate=0.005)
    chain.payment("negotiated", price=2244, shares=100)
    problem = chain.build("client-saving", "npv")
    shares = {"start": 5} | dict(zip(map(str, times), percent, strict=True))
    plan = Plan.from_dict({"schedule": {str(t): {"segments": [[0, t]]} for t in times}, "shares": shares})
    deal = describe(problem, plan, ideal_client_saving(problem), None)
    assert round(deal.client_saving, 2) == 570.55
    assert round(deal.client_ideal, 2) == 1070.63
    assert round(deal.client_distance, 3) == 0.467


@pytest.mark.parametrize("method", ["cpsat", "highs", "ga"])
@pytest.mark.parametrize("name", ["equitable-1.json", "equitable-2.json"])
def test_the_equitable_split_of_the_cases(name, method):
    result, known = (
        psnp_opt.negotiate(case(name), rule="equitable", method=method),
        EXPECTED[name]["equitable"],
    )
    assert result.status == ("feasible" if method == "ga" else "optimal")
    assert result.to_dict()["equitable"] | result.best.values == pytest.approx(known, abs=1e-5)
    assert result.deal.regret.exact and result.deal.regret.at_most == 0
    assert sum(each.amount for each in result.deal.payments) == pytest.approx(
        result.problem.contract.payment.price
    )


def assert_least_z(problem):
    by_split = defaultdict(list)
    for plan, (saving, npv) in all_obj_values(problem):
        by_split[frozenset(plan.shares.items())].append((round(-npv / problem.cash_scale, 10), -saving, -npv))
    ideal, saving = true_front(paid_at_start(problem)), ideal_client_saving(problem)
    if saving <= 0 or (ideal and ideal[0][0] <= 0):
        with pytest.raises(InputError, match="is not positive"):
            psnp_opt.negotiate(problem, rule="equitable", method="cpsat")
        return
    result = psnp_opt.negotiate(problem, rule="equitable", method="cpsat", workers=1)
    assert result.status == ("optimal" if by_split else "infeasible")
    if by_split:
        least = min(abs(npv / ideal[0][0] - saved / saving) for _, saved, npv in map(max, by_split.values()))
        assert result.equitable.z == pytest.approx(least, abs=1e-5)
        assert psnp_opt.check(problem, result).valid


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize(
    "features", [FORMAT_1, FORMAT_2, EquitableRule.exact_support.features], ids=["1", "2", "3"]
)
def test_the_exact_rule_has_the_least_z_of_enumeration(seed, features):
    problem = negotiated(seed, features)
    assert_least_z(problem.with_terms({"limits": dict.fromkeys(set(limits_on(problem)) - set(SPLIT_LIMITS))}))


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
@pytest.mark.parametrize("name", SPLIT_LIMITS)
def test_the_exact_rule_leaves_out_the_splits_that_pass_a_limit(name, share):
    payment = {"delay": 1, "retention": 0.1, "shares": 2}
    problem = case("equitable-1.json").with_terms({"contract": {"payment": payment}})
    values = sorted(
        (value(problem, plan, name) for plan, _ in all_obj_values(problem)), reverse=name == "npv"
    )
    assert_least_z(problem.with_terms({"limits": {name: values[int(share * len(values))]}}))


def test_the_exact_rule_is_infeasible_where_only_a_forbidden_split_keeps_the_credit_limit():
    payment = {"model": "negotiated", "price": 300, "shares": 1, "events": ["end"]}
    contract = {"deadline": 3, "discount_rate": 0.1, "costs_paid": "start", "payment": payment}
    activities = [{"id": "A", "modes": [{"duration": 2, "cost": 100}]}]
    problem = {"activities": activities, "contract": contract, "limits": {"peak-debt": 50}}
    assert psnp_opt.negotiate(problem, rule="equitable").status == "infeasible"


@pytest.mark.parametrize("seed", range(40))
def test_a_split_as_milestones_keeps_every_value_and_the_receipt_range_is_the_evaluators(seed):
    problem = negotiated(seed, FORMAT_2)
    nominal, least, most = receipt_range(problem)
    for plan in list(all_plans(problem))[::7][:5]:
        fixed, unsplit = under_split(problem, plan.shares), with_shares(plan, None)
        for name in SPLIT_DEPENDENT:
            assert value(fixed, unsplit, name) == pytest.approx(
                value(problem, plan, name), abs=1e-9 * problem.cash_scale
            )
        for event, present in (("start", most), ("end", least)):
            saving = value(
                problem, with_shares(plan, {event: problem.contract.payment.shares}), "client-saving"
            )
            assert (nominal - present)[plan.end] == pytest.approx(saving, abs=1e-9 * problem.cash_scale)


@pytest.mark.parametrize("seed", range(16))
def test_regret_and_bargaining_agree_with_enumeration_under_any_terms(seed):
    problem = negotiated(seed, FROM_INSTANCE if seed % 2 else FORMAT_2)
    deals, tolerance = all_obj_values(problem), 2e-6 * problem.cash_scale
    result = psnp_opt.negotiate(problem, rule="nash", method="cpsat", workers=1)
    assert result.status == ("optimal" if deals else "infeasible")
    if deals:
        client, npv = result.points[0]
        assert not any(-x > client + tolerance and -y > npv + tolerance for _, (x, y) in deals)
        plan, (_, obj) = max(deals, key=lambda each: each[1][1])
        best = max(-values[1] for other, values in deals if other.shares == plan.shares)
        regret = psnp_opt.negotiate(problem, deal=plan, method="cpsat", workers=1).deal.regret
        assert (regret.exact, regret.at_least) == (True, pytest.approx(best + obj, abs=tolerance))


@pytest.mark.parametrize("rule", ["envelope", "nash", "kalai-smorodinsky", "equitable", "regret"])
def test_a_rule_refuses_an_unknown_feature_by_name(rule):
    problem = case("equitable-1.json")
    deal = all_obj_values(problem)[0][0] if rule == "regret" else None
    with pytest.raises(InputError, match=r"does not support contract.unknown_term"):
        psnp_opt.negotiate(with_unknown_feature(problem), rule=rule, deal=deal, method="cpsat")


@pytest.mark.parametrize("name", ["negotiation-1.json", "equitable-2.json"])
@pytest.mark.parametrize(("rule", "combine"), [("nash", math.prod), ("kalai-smorodinsky", min)])
def test_the_deal_is_the_rules_best_in_whole_shares(name, rule, combine):
    result, front = psnp_opt.negotiate(case(name), rule=rule, method="cpsat"), EXPECTED[name]["front"]
    worst, best = (
        [min(side) for side in zip(*front, strict=True)],
        [max(side) for side in zip(*front, strict=True)],
    )

    def score(point):
        return combine((x - low) / (high - low) for x, low, high in zip(point, worst, best, strict=True))

    assert result.status == "optimal" and result.bargain.proven
    assert result.bargain.disagreement == pytest.approx(worst)
    assert result.points[0] == pytest.approx(max(front, key=score))
    assert score(result.bargain.point) >= score(result.points[0]) - 1e-9


def test_nash_shares_the_surplus_over_a_given_disagreement_point_equally():
    result = psnp_opt.negotiate(
        case("negotiation-1.json"), rule="nash", disagreement=(1000, 600), method="cpsat"
    )
    client, npv = result.bargain.point
    assert result.bargain.disagreement == (1000, 600) and client - 1000 == pytest.approx(npv - 600)


@pytest.mark.parametrize("name", ["negotiation-1.json", "equitable-2.json"])
def test_regret_is_the_gain_of_the_best_response(name):
    problem = case(name)
    plan, (_, obj) = max(all_obj_values(problem), key=lambda each: each[1][1])
    best = max(-obj_values[1] for other, obj_values in all_obj_values(problem) if other.shares == plan.shares)
    regret = psnp_opt.negotiate(problem, deal=plan, method="cpsat").deal.regret
    assert (
        regret.exact
        and regret.at_least == regret.at_most == pytest.approx(best + obj)
        and regret.at_least > 0
    )
    assert regret.response.shares == plan.shares
    hurried = psnp_opt.negotiate(problem, deal=plan, method="cpsat", time_limit=0).deal.regret
    assert not hurried.exact and hurried.at_least <= regret.at_least <= (hurried.at_most or math.inf)


def test_the_deepest_debt_is_the_lowest_balance():
    job = ProblemBuilder()
    job.activity("A", duration=2, cost=100)
    job.contract(deadline=2, discount_rate=0.1, borrowing_rate=0.2, costs_paid="start")
    job.payment("negotiated", price=300, shares=1)
    plan = Plan.from_dict({"schedule": {"A": {"segments": [[0, 2]]}}, "shares": {"end": 1}})
    deal = psnp_opt.negotiate(job.build(), deal=plan, method="cpsat").deal
    assert (deal.deepest_debt, deal.deepest_debt_time) == (pytest.approx(120), 1)


def test_the_multiplier_sets_the_deadline_between_the_extreme_makespans():
    job = ProblemBuilder()
    job.activity("A", duration=2, cost=100)
    job.mode("A", duration=12, cost=50)
    job.contract(deadline=3, discount_rate=0.1)
    job.payment("negotiated", price=300, shares=1)
    assert psnp_opt.negotiate(job.build(), deadline_multiplier=0.6, method="cpsat").problem.deadline == 8


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("borrowing-1.json", {}, "payments are not negotiated"),
        ("negotiation-1.json", {"rule": "nash", "disagreement": (5000, 5000)}, "ideal gain is not positive"),
        ("negotiation-1.json", {"rule": "equitible"}, "did you mean 'equitable'"),
        ("negotiation-1.json", {"rule": "equitable", "at": 3}, "belongs to the rule envelope"),
        ("negotiation-1.json", {"rule": "regret"}, "needs a deal"),
        ("negotiation-1.json", {"rule": "equitable", "method": "nsga2"}, "takes the method"),
        ("negotiation-1.json", {"objectives": "makespan,npv"}, "weighs npv against"),
        (
            "equitable-1.json",
            {"rule": "equitable", "terms": {"contract": {"payment": {"shares": 500}}}},
            "splits",
        ),
        (
            "equitable-1.json",
            {"rule": "equitable", "method": "ga", "terms": {"contract": {"payment": {"price": 9}}}},
            "contractor's ideal is not positive",
        ),
        (
            "equitable-1.json",
            {"rule": "equitable", "terms": {"limits": {"client-saving": 1}}},
            "does not support a limit on client-saving",
        ),
        (
            "equitable-1.json",
            {"rule": "equitable", "method": "ga", "terms": {"limits": {"peak-debt": 900}}},
            "double loop does not support .*peak-debt.*use the method cpsat",
        ),
    ],
)
def test_a_rule_that_cannot_apply_is_refused_with_the_reason(name, options, cause):
    with pytest.raises(InputError, match=cause):
        psnp_opt.negotiate(case(name), **{"method": "cpsat"} | options)


def test_a_limit_is_kept_and_a_deal_passes_it_on_to_the_regret():
    problem = case("negotiation-1.json")
    least = min(plan.end for plan, _ in all_obj_values(problem))
    result = psnp_opt.negotiate(problem, rule="nash", limit={"makespan": least}, method="cpsat")
    assert (result.best.end, psnp_opt.check(problem, result).valid) == (least, True)
    assert psnp_opt.negotiate(problem, deal=result, method="cpsat").limits == {"makespan": least}
    none = psnp_opt.negotiate(problem, limit=f"makespan={least - 1}", method="cpsat")
    assert none.status == "infeasible"
    assert [(each.term, each.needed) for each in none.conflict.remedies] == [("makespan", least)]


@pytest.mark.parametrize("options", [{"rule": "nash"}, {"at": 2200}, {"rule": "equitable"}])
def test_a_snapshot_during_the_run_has_valid_deals_and_leaves_the_answer_alone(options, monkeypatch):
    problem = case("equitable-1.json" if options.get("rule") == "equitable" else "negotiation-1.json")
    expected, saved = psnp_opt.negotiate(problem, method="cpsat", workers=1, **options), []
    best = SubproblemSolver.best

    def after_a_save(*arguments):
        saved.append(runners[0].procedure.snapshot())
        return best(*arguments)

    runners, start = [], Runner.__init__
    monkeypatch.setattr(Runner, "__init__", lambda self, rule: runners.append(self) or start(self, rule))
    monkeypatch.setattr(SubproblemSolver, "best", after_a_save)
    result = psnp_opt.negotiate(problem, method="cpsat", workers=1, **options)
    assert (result.status, result.points) == (expected.status, expected.points)
    assert saved[0].status != "optimal" and saved[-1].solutions
    assert all(psnp_opt.check(problem, each).valid for each in saved if each.solutions)


def test_the_double_loop_finds_the_exact_rules_deal_under_contract_terms():
    payment = {"delay": 2, "retention": 0.1, "retention_delay": 1}
    terms = {"contract": {"overhead": 5, "due": 7, "early_bonus": 8, "payment": payment}}
    options = {"rule": "equitable", "terms": terms, "limit": {"makespan": 7}, "workers": 1}
    exact = psnp_opt.negotiate(case("equitable-1.json"), method="highs", **options)
    found = psnp_opt.negotiate(case("equitable-1.json"), method="ga", regret=False, **options)
    assert exact.status == "optimal" and psnp_opt.check(exact.problem, found).valid
    assert found.equitable.ideal_npv == pytest.approx(exact.equitable.ideal_npv, rel=1e-5)
    assert found.equitable.z == pytest.approx(exact.equitable.z, abs=1e-5)
