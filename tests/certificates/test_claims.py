"""A true result passes with no claim left unconfirmed, and one with any claim changed fails."""

import copy
import json
from functools import cache

import pytest

import psnp_opt
from psnp_opt import certify, check
from psnp_opt.reports.check_messages import of_certificate, of_check
from psnp_opt.solving.fresh_values import estimates
from support.cases import DATA, case
from support.enumeration import all_obj_values

EXACT = {"method": "cpsat", "workers": 1}
SINGLE, TARDY = case("holding-progress-1.json"), case("tardiness-spread-1.json")
THREE, DEALS, SPLIT = case("three-criteria-1.json"), case("negotiation-1.json"), case("equitable-2.json")
BORROWING = DEALS.with_terms({"contract": {"borrowing_rate": 0.2}})
POOR, _ = max(all_obj_values(SINGLE), key=lambda each: each[1])
PLANNED = SINGLE.with_terms({"baseline": POOR.model_dump(exclude_none=True)})
CRAMPED = psnp_opt.read_problem(
    {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": key, "modes": [{"duration": 2, "uses": {"crew": 1}}]} for key in "ABC"],
        "links": [{"from": "A", "to": "B"}],
        "contract": {"deadline": 5},
    }
)

RUNS = {
    "optimum": (SINGLE, psnp_opt.solve, {}),
    "baseline": (PLANNED, psnp_opt.solve, {}),
    "front": (TARDY, psnp_opt.front, {}),
    "epsilons": (TARDY, psnp_opt.front, {"epsilons": "tardiness=-1,0.5,5", "payoff": True}),
    "unmet epsilons": (TARDY, psnp_opt.front, {"epsilons": "tardiness=-1"}),
    "payoff of three": (THREE, psnp_opt.front, {"payoff": True}),
    "in order": (TARDY, psnp_opt.solve, {"lexicographic": True}),
    "conflict": (CRAMPED, psnp_opt.solve, {}),
    "envelope": (DEALS, psnp_opt.negotiate, {}),
    "nash": (DEALS, psnp_opt.negotiate, {"rule": "nash"}),
    "at": (DEALS, psnp_opt.negotiate, {"at": 1900}),
    "whole shares": (BORROWING, psnp_opt.negotiate, {"rule": "kalai-smorodinsky"}),
    "equitable": (SPLIT, psnp_opt.negotiate, {"rule": "equitable"}),
}


@cache
def _saved(run):
    problem, function, options = RUNS[run]
    return json.dumps(function(problem, **options, **EXACT).to_dict())


def saved(run):
    return json.loads(_saved(run))


def changed(run, path, change):
    """The result of `run`, with the entry at a dotted path replaced, or else changed by a function."""
    data = part = saved(run)
    *steps, last = (int(step) if step.lstrip("-").isdigit() else step for step in path.split("."))
    for step in steps:
        part = part[step]
    part[last] = change(part[last]) if callable(change) else change
    return data


def plus(amount):
    return lambda number: number + amount


def false_claims(findings):
    return [fault for fault in findings.faults if fault.startswith("false claim")]


@pytest.mark.parametrize("run", RUNS)
def test_every_claim_of_a_true_result_is_confirmed(run):
    problem, result = RUNS[run][0], saved(run)
    assert false_claims(check(problem, result)) == []
    found = certify(problem, result, **EXACT)
    assert (false_claims(found), found.unconfirmed) == ([], ())
    assert found.valid == bool(result["solutions"])


@pytest.mark.parametrize("run", RUNS)
def test_a_proof_is_never_confirmed_without_a_search(run):
    problem, result = RUNS[run][0], saved(run)
    assert check(problem, result).unconfirmed


@pytest.mark.parametrize(
    ("run", "path", "change", "cause"),
    [
        ("optimum", "bound", plus(-1), "the bound is"),
        ("optimum", "gap", 0.25, "the gap is 25"),
        ("optimum", "bound_set.0.0", plus(-1), "bound set"),
        ("optimum", "bound_set", [], "bound set"),
        ("optimum", "bound_set", [[1e9, 1e9]], "does not have 1 value"),
        ("optimum", "conflict", {"rules": []}, "names a conflict"),
        ("optimum", "history", [{"seconds": 0, "evaluations": 1, "values": [1, 2]}], "has 1 objective"),
        ("baseline", "baseline.before.npv", plus(-100), "the baseline has npv"),
        ("baseline", "baseline.after.makespan", plus(-1), "has makespan"),
        ("baseline", "baseline.moved", [], "has not moved"),
        ("baseline", "baseline.moved.0.start_after", plus(1), "has moved from"),
        ("baseline", "baseline.violations", ["late"], "it is valid"),
        ("baseline", "baseline.overloaded", ["crew"], "overloads crew"),
        ("front", "bound_set", lambda corners: corners[:1], "bound set"),
        ("epsilons", "epsilons.1.values.npv", plus(1), "has npv"),
        ("epsilons", "epsilons.1.solution", 9, "none of the result's solutions"),
        ("epsilons", "epsilons.1.solution", 1, "does not meet"),
        ("epsilons", "epsilons.2.status", "infeasible", "a plan meets it"),
        ("epsilons", "epsilons.0.status", "feasible", "none of the result's solutions"),
        ("epsilons", "epsilons.0.epsilon", {"makespan": 3}, "no objective of the result"),
        ("epsilons", "payoff.table.0.0", plus(1), "none of the result's plans"),
        ("epsilons", "payoff.table", lambda rows: rows[::-1], "there is a plan with"),
        ("epsilons", "payoff.table", lambda rows: rows[:1], "a row and a column"),
        ("epsilons", "payoff.ideal.0", plus(1), "the ideal is"),
        ("epsilons", "payoff.nadir.1", plus(1), "the nadir is"),
        ("payoff of three", "payoff.nadir.0", plus(-1), "the nadir is"),
        ("envelope", "envelope.0", lambda ends: [[x, y + 5] for x, y in ends], "its plan does not give"),
        ("envelope", "envelope", lambda lines: lines[1:], "no deal lies above"),
        ("envelope", "envelope_plans.0.schedule", {}, "its plan is not valid"),
        ("envelope", "deal.client_ideal", plus(10), "the client's ideal"),
        ("envelope", "deal.solution", 999, "one of the result's solutions"),
        ("nash", "deal.npv", plus(1), "the deal's npv"),
        ("nash", "deal.end", plus(1), "the deal's end"),
        ("nash", "deal.deepest_debt", plus(1), "deepest_debt"),
        ("nash", "deal.contractor_distance", 0.9, "contractor_distance"),
        ("nash", "deal.payments.0.amount", plus(1), "other payments"),
        ("nash", "deal.regret.at_least", plus(500), "the regret is at"),
        ("nash", "bargain.point.1", plus(5), "its plan does not give"),
        ("nash", "bargain.payments.0.amount", plus(1), "other payments"),
        ("nash", "bargain.disagreement.0", plus(200), "the rule nash picks"),
        ("whole shares", "bargain.point.0", plus(5), "no plan of the result gives"),
        ("equitable", "equitable.z", plus(0.01), "Z is"),
        ("equitable", "equitable.ideal-client-saving", plus(10), "the client's ideal"),
    ],
)
def test_check_finds_a_claim_that_the_results_own_plans_refute(run, path, change, cause):
    faults = false_claims(check(RUNS[run][0], changed(run, path, change)))
    assert any(cause in fault for fault in faults), faults


def poor(**claims):
    return {"objectives": ["npv"], "solutions": [POOR.model_dump()], **claims}


def without_its_best_plan(run, **claims):
    """A front's result that has lost the plan with the best npv, and all that points at plans."""
    result = saved(run)
    kept = {key: result[key] for key in ("objectives", "fingerprint")}
    return kept | {"status": "feasible", "solutions": result["solutions"][1:], **claims}


def with_a_payoff_of_its_own():
    result = without_its_best_plan("front")
    ends = [list(result["solutions"][k]["values"].values()) for k in (0, -1)]
    (high, late), (low, early) = ends
    return result | {"payoff": {"table": ends, "ideal": [high, early], "nadir": [low, late], "proven": True}}


def proposing(problem, plan, **claims):
    """A true result of the rule regret for `plan`, with other claims laid over it."""
    return psnp_opt.negotiate(problem, deal=plan, **EXACT).to_dict() | claims


def with_no_regret():
    plan, _ = max(all_obj_values(SPLIT), key=lambda each: each[1][1])
    result = proposing(SPLIT, plan)
    assert result["deal"]["regret"]["at_least"] > 1
    result["deal"]["regret"] = {"at_least": 0, "at_most": 0, "exact": True}
    return result


def with_the_envelope_of_one_poor_plan():
    late = DEALS.with_terms({"activities": [{"id": each.id, "release": 1} for each in DEALS.activities]})
    return psnp_opt.negotiate(late, **EXACT).to_dict() | {"fingerprint": "", "bound_set": None, "history": []}


def calling_another_split_equitable():
    shares = {"start": SPLIT.contract.payment.shares}
    plan = psnp_opt.Plan(schedule=saved("equitable")["solutions"][0]["schedule"], shares=shares)
    response = proposing(SPLIT, plan)["deal"]["regret"].get("response", plan.model_dump())
    result, figures = (
        proposing(SPLIT, psnp_opt.Plan(**response), rule="equitable"),
        saved("equitable")["equitable"],
    )
    deal = result["deal"]
    z = abs(deal["npv"] / figures["ideal-npv"] - deal["client_saving"] / figures["ideal-client-saving"])
    return result | {"equitable": figures | {"z": z}}


@pytest.mark.parametrize(
    ("problem", "result", "cause"),
    [
        (SINGLE, lambda: poor(gap=0.01), "the gap is 1.0000%, but it is at least"),
        (SINGLE, lambda: poor(bound_set=[[700]]), "bound set"),
        (
            SINGLE,
            lambda: poor(history=[{"seconds": 0, "evaluations": 1, "values": [9e3]}]),
            "no plan is as good",
        ),
        (SINGLE, lambda: {"solutions": [POOR.model_dump() | {"proven": True}]}, "solution 1 is proven"),
        (SINGLE, lambda: {"solutions": [], "status": "infeasible"}, "the status is infeasible"),
        (SINGLE, lambda: {"solutions": [], "bound": 100}, "the bound is 100"),
        (TARDY, with_a_payoff_of_its_own, "best plan in npv"),
        (
            TARDY,
            lambda: {
                "status": "optimal",
                "lexicographic": True,
                "solutions": saved("front")["solutions"][1:2],
            },
            "misses",
        ),
        (TARDY, lambda: changed("unmet epsilons", "epsilons.0.epsilon.tardiness", 5), "a plan meets it"),
        (CRAMPED, lambda: changed("conflict", "conflict.rules", lambda rules: rules[1:]), "there is one"),
        (CRAMPED, lambda: changed("conflict", "conflict.remedies.0.needed", 7), "6 is enough"),
        (CRAMPED, lambda: changed("conflict", "conflict.remedies.0.needed", 5.5), "6 is needed"),
        (CRAMPED, lambda: changed("conflict", "conflict.rules.0.ids", ["crane"]), "no such rule"),
        (SPLIT, with_no_regret, "the regret is at most 0"),
        (SPLIT, lambda: with_no_regret() | {"status": "optimal"}, "best response"),
        (SPLIT, calling_another_split_equitable, "the least Z"),
        (DEALS, with_the_envelope_of_one_poor_plan, "no deal lies above"),
    ],
)
def test_certify_finds_a_false_claim_that_takes_a_search(problem, result, cause):
    assert false_claims(check(problem, result())) == []
    found = certify(problem, result(), **EXACT)
    assert not found.valid and any(cause in fault for fault in false_claims(found)), found.faults


def test_a_conflict_with_a_needless_rule_is_not_minimal():
    link = {"kind": "link", "ids": ["A", "B"], "text": "the link A -> B (FS)"}
    result = changed("conflict", "conflict.rules", lambda rules: [*rules, link])
    assert "even without the link" in false_claims(certify(CRAMPED, result, **EXACT))[0]


def test_a_bound_set_that_the_true_front_refutes_is_a_fault():
    found = certify(DATA / "faults/eight.json", DATA / "faults/eight-false-bound-set.json", **EXACT)
    assert not found.valid and "no plan is better than the bound set, but" in found.faults[0]


def test_claims_are_tested_in_the_results_objectives_even_if_others_are_asked_for():
    found = certify(TARDY, without_its_best_plan("front", status="optimal"), objectives="npv", **EXACT)
    assert "it misses a plan" in found.faults[0]


def test_another_programs_gap_may_be_rounded_and_relative_to_its_value():
    npv = psnp_opt.evaluate(SINGLE, POOR).values["npv"]
    for gap in (round((800 - npv) / abs(npv), 4), round((800 - npv) / 800, 4)):
        assert check(SINGLE, poor(bound=800, gap=gap)).valid
    assert not check(SINGLE, poor(bound=800, gap=0.05)).valid


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"fixings": {"activities": {"nobody": {"mode": 1}}}}, "fixes nobody"),
        ({"fixings": {"activities": {SINGLE.activities[0].id: {"mode": 99}}}}, "fixings do not fit"),
        ({"limits": {"delay-penalty": 0}}, "limit on delay-penalty"),
        ({"objectives": ["delay-penalty"]}, "objectives do not fit"),
    ],
)
def test_a_question_that_cannot_be_asked_of_the_problem_is_a_fault(claims, cause):
    assert cause in certify(SINGLE, poor(**claims)).faults[0]


def test_a_certificate_names_the_limits_and_fixings_under_which_it_holds():
    first = TARDY.activities[0].id
    result = psnp_opt.solve(TARDY, objectives="npv", limit="tardiness=5", fix=f"{first}.mode=1", **EXACT)
    for found, words in ((certify(TARDY, result, **EXACT), of_certificate), (check(TARDY, result), of_check)):
        data = found.to_dict()
        assert (data["limits"], data["fixings"]) == ({"tardiness": 5}, {"activities": {first: {"mode": 1}}})
        said = words(found).sentences
        assert "Only plans with tardiness at most 5 count." in said and f"Fixed: {first} in mode 1." in said


@pytest.mark.parametrize("run", [psnp_opt.solve, psnp_opt.front])
def test_a_result_of_an_own_objective_is_not_judged_by_another(run):
    model = psnp_opt.formulate(SINGLE, "cpsat")
    model.add_objective("late start", model.start[SINGLE.activities[0].id], "max")
    result = copy.deepcopy(run(model, workers=1).to_dict())
    found = certify(SINGLE, result)
    assert found.valid and list(found.objectives) == result["objectives"]
    assert (found.gap, found.hypervolume_ratio, found.own_objectives) == (None, None, {"late start": "max"})
    said = of_certificate(found)
    assert "npv" not in said.headline and said.tone == "open"
    assert any("late start come from the user's model" in each for each in said.sentences)
    assert "come from the user&#39;s model" in psnp_opt.report(SINGLE, result)
    assert certify(SINGLE, result, objectives="npv", **EXACT).gap is not None


def test_a_proof_under_added_constraints_is_not_refuted_by_a_plan_that_may_break_them():
    found = certify(SINGLE, poor(status="optimal", restricted=True), **EXACT)
    assert found.valid and found.added_constraints and found.unconfirmed == ("the status is optimal",)
    assert found.gap > 0


def test_the_gap_is_given_in_money_too():
    found = certify(SINGLE, POOR, **EXACT)
    assert found.absolute_gap == pytest.approx(saved("optimum")["bound"] - found.value)
    assert f"the best npv is {found.absolute_gap:,.2f} higher, a gap of" in of_certificate(found).headline


def test_a_confidence_interval_that_is_too_narrow_is_a_fault():
    uncertainty = {"durations": [{"low": 0.5, "high": 2}], "samples": 50}
    problem = SINGLE.with_terms({"uncertainty": uncertainty, "objectives": ["mean:makespan"]})
    plan = psnp_opt.Plan.from_dict({"schedule": saved("optimum")["solutions"][0]["schedule"]})
    interval = estimates(problem, plan)["mean:makespan"].model_dump()

    def with_interval(**changes):
        risk = {"scenarios": 50, "solutions": [{"mean:makespan": interval | changes}]}
        return check(problem, {"solutions": [plan.to_dict()], "risk": risk})

    assert with_interval().valid and with_interval().unconfirmed == ()
    assert "mean:makespan of solution 1" in with_interval(high=interval["value"]).faults[0]
