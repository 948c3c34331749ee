"""Limits, epsilon lists, lexicographic and weighted solves, starts, fixings and explanations."""

import json

import pytest

import psnp_opt
from psnp_opt import InputError, Plan
from psnp_opt.evaluation.evaluator import value
from support.cases import EXPECTED, EXPECTED_2, assert_same_front, case
from support.enumeration import all_plans
from support.questions import assert_questions_are_answered, lexicographic_best
from support.tiny import mixed_problem

TARDY = case("tardiness-spread-1.json")
PLANS = list(all_plans(TARDY))
FRONT = sorted(EXPECTED["tardiness-spread-1.json"]["front"], key=lambda point: point[1])
LEAST, SECOND = FRONT[0][1], FRONT[1][1]
EXACT = ["auto", "cpsat", "highs"]


def approx(values):
    return pytest.approx(values, abs=1e-6 * TARDY.cash_scale)


@pytest.mark.parametrize("name", EXPECTED_2)
def test_auto_gives_the_fronts_of_format_2(name):
    problem = case(name)
    result = (psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front)(problem, workers=1)
    assert result.status == ("optimal" if EXPECTED_2[name]["front"] else "infeasible")
    assert_same_front(problem, result.points, EXPECTED_2[name]["front"])
    assert not result.solutions or psnp_opt.check(problem, result.to_dict()).valid


@pytest.mark.parametrize("seed", range(24))
def test_orders_epsilons_and_fixings_agree_with_enumeration(seed):
    assert_questions_are_answered(mixed_problem(seed), seed)


@pytest.mark.parametrize("method", [*EXACT, "sa", "ga"])
def test_a_limit_holds_and_is_understood_by_check_and_certify(method):
    result = psnp_opt.solve(
        TARDY, objectives="npv", limit=f"tardiness={SECOND}", method=method, evaluations=20_000
    )
    assert result.best.values["npv"] == approx(FRONT[1][0])
    assert result.status == ("optimal" if method in EXACT else "feasible")
    saved = json.loads(json.dumps(result.to_dict()))
    assert (saved["format"], saved["limits"]) == (2, {"tardiness": SECOND})
    certificate = psnp_opt.certify(TARDY, saved, method="cpsat")
    assert (certificate.valid, certificate.exact, certificate.gap) == (True, True, 0)
    assert "above its limit" in psnp_opt.check(TARDY, saved, limit={"tardiness": LEAST}).faults[0]


def test_a_result_cannot_loosen_the_problems_own_limit():
    strict = TARDY.with_terms({"limits": {"tardiness": LEAST}, "objectives": ["npv"]})
    loose = psnp_opt.solve(strict, limit={"tardiness": SECOND}, method="cpsat")
    assert any("above its limit" in fault for fault in psnp_opt.check(strict, loose).faults)
    assert psnp_opt.check(strict, loose, limit={"tardiness": SECOND}).valid


@pytest.mark.parametrize("method", EXACT)
def test_an_unreachable_limit_is_infeasible_with_the_best_value(method):
    result = psnp_opt.solve(TARDY, objectives="tardiness", limit={"npv": FRONT[-1][0] + 1}, method=method)
    (remedy,) = [each for each in result.conflict.remedies if each.term == "npv"]
    assert (result.status, remedy.proven, remedy.needed) == ("infeasible", True, approx(FRONT[-1][0]))
    assert "the best npv that can be reached is" in result.reason


def test_a_conflict_names_only_the_rules_that_take_part():
    def job(key, **uses):
        return {"id": key, "modes": [{"duration": 3, "uses": uses}]}

    problem = {
        "resources": [{"id": "crane", "capacity": 1}, {"id": "crew", "capacity": 2}],
        "activities": [job("a", crane=1), job("b", crane=1), job("c", crew=2), job("d", crew=2), job("e")],
        "links": [{"from": "a", "to": "e"}, {"from": "b", "to": "e"}, {"from": "c", "to": "d"}],
        "contract": {"deadline": 8},
    }
    result = psnp_opt.solve(problem, method="cpsat")
    rules = {(rule.kind, *rule.ids) for rule in result.conflict.rules}
    assert rules == {("link", "a", "e"), ("link", "b", "e"), ("capacity", "crane"), ("deadline",)}
    assert result.conflict.minimal and "a deadline of 9 is the least that is enough" in result.reason
    assert psnp_opt.read_result(result.to_dict()).conflict == result.conflict


@pytest.mark.parametrize("method", [*EXACT, "nsga2"])
def test_each_epsilon_gets_its_row(method):
    epsilons = [LEAST - 0.01, LEAST, (LEAST + SECOND) / 2, SECOND]
    result = psnp_opt.front(TARDY, epsilons={"tardiness": epsilons}, method=method, evaluations=30_000)
    none, best = ("infeasible", "optimal") if method in EXACT else ("unknown", "feasible")
    assert [row.status for row in result.epsilons] == [none, best, best, best]
    assert [row.solution for row in result.epsilons] == [None, 2, 2, 1]
    assert_same_front(TARDY, result.points, FRONT[:2])
    assert (result.status, result.stopped) == (
        "optimal" if len(FRONT) == 2 and method in EXACT else "feasible",
        None,
    )
    assert psnp_opt.certify(TARDY, result.to_dict(), method="cpsat").valid


def test_certify_gives_each_row_its_gap():
    saved = psnp_opt.front(
        TARDY, epsilons={"tardiness": [LEAST - 1, LEAST, SECOND]}, method="cpsat"
    ).to_dict()
    saved["epsilons"][2] |= {"status": "feasible", "solution": saved["epsilons"][1]["solution"]}
    none, exact, worse = psnp_opt.certify(TARDY, saved, method="cpsat").rows
    assert (none.infeasible, none.value, none.gap) == (True, None, None)
    assert (exact.gap, exact.bound, exact.objective) == (0, approx(FRONT[0][0]), "npv")
    assert (worse.value, worse.bound) == (approx(FRONT[0][0]), pytest.approx(FRONT[1][0], rel=1e-4))
    assert worse.gap >= (FRONT[1][0] - FRONT[0][0]) / abs(FRONT[1][0]) - 1e-6 > 0


def test_certify_refutes_a_false_row():
    saved = psnp_opt.front(TARDY, epsilons=f"tardiness={LEAST},{SECOND}", method="cpsat").to_dict()
    saved["epsilons"][0] = {"epsilon": {"tardiness": LEAST}, "status": "infeasible"}
    saved["epsilons"][1]["solution"] = 2
    faults = psnp_opt.certify(TARDY, saved, method="cpsat").faults
    assert len(faults) == 2 and "is called infeasible" in faults[0] and "is not optimal" in faults[1]


def test_a_range_has_both_ends_and_adds_its_objective():
    result = psnp_opt.front(TARDY.with_objectives("npv"), epsilons="tardiness=0.1:0.7:0.2", method="cpsat")
    assert [row.epsilon["tardiness"] for row in result.epsilons] == [0.1, 0.3, 0.5, 0.7]
    assert result.objectives == ("npv", "tardiness")


def test_the_payoff_table_has_the_ends_of_the_front():
    payoff = psnp_opt.front(TARDY, payoff=True, method="cpsat").payoff
    assert payoff.proven and [*payoff.table[0], *payoff.table[1]] == approx([*FRONT[-1], *FRONT[0]])
    assert [*payoff.ideal, *payoff.nadir] == approx([FRONT[-1][0], LEAST, FRONT[0][0], FRONT[-1][1]])


@pytest.mark.parametrize("method", [*EXACT, "sa", "ga"])
def test_four_objectives_in_order(method):
    names = ["makespan", "tardiness", "client-saving", "npv"]
    result = psnp_opt.solve(TARDY, objectives=names, lexicographic=True, method=method, evaluations=40_000)
    assert list(result.points[0]) == approx(lexicographic_best(TARDY, PLANS, names))
    assert (result.status, result.lexicographic) == ("optimal" if method in EXACT else "feasible", True)
    certificate = psnp_opt.certify(TARDY, result.to_dict(), method="cpsat")
    assert (certificate.valid, certificate.exact, certificate.gap) == (True, True, 0)


def test_certify_refutes_a_false_lexicographic_optimum():
    saved = psnp_opt.solve(TARDY, lexicographic=True, method="cpsat").to_dict()
    saved["objectives"].reverse()
    certificate = psnp_opt.certify(TARDY, saved, method="cpsat")
    assert "false claim" in certificate.faults[0] and certificate.stage == "tardiness"


@pytest.mark.parametrize("method", [*EXACT, "sa", "ga"])
def test_a_weighted_sum_counts_each_objective_in_its_own_sense(method):
    result = psnp_opt.solve(TARDY, weights="npv=1,tardiness=5", method=method, evaluations=20_000)
    values, best = result.best.values, max(npv - 5 * tardiness for npv, tardiness in FRONT)
    assert [values["npv"] - 5 * values["tardiness"], -values["weighted-sum"]] == approx([best, best])
    assert psnp_opt.certify(TARDY, result.to_dict(), method="cpsat").gap == 0


@pytest.mark.parametrize("method", ["auto", "cpsat", "highs", "sa", "ga"])
def test_a_valid_start_is_never_lost(method):
    best = max(PLANS, key=lambda plan: value(TARDY, plan, "npv"))
    foreign = {"solutions": [{"schedule": best.model_dump()["schedule"]}]}
    result = psnp_opt.solve(
        TARDY, objectives="npv", method=method, start=foreign, evaluations=1, time_limit=0
    )
    assert result.best.values["npv"] == approx(FRONT[-1][0])


def test_a_start_from_a_changed_problem_is_repaired_with_a_note():
    old = psnp_opt.solve("warehouse", method="sa", evaluations=500)
    data = old.problem.to_dict()
    data["contract"]["deadline"] += 10
    data["activities"].append({"id": "sign-off", "modes": [{"duration": 2}]})
    result = psnp_opt.solve(data, method="sa", start=old, evaluations=1)
    assert "sign-off is not scheduled" in result.notes[0] and "was repaired" in result.notes[0]
    assert result.best.values["npv"] >= old.best.values["npv"] - 0.02 * old.problem.cash_scale


@pytest.mark.parametrize("method", [*EXACT, "sa", "ga"])
def test_a_fixing_holds_and_is_recorded(method):
    worst = min(PLANS, key=lambda plan: value(TARDY, plan, "npv"))
    key, done = next(iter(worst.schedule.items()))
    kept = [
        plan
        for plan in PLANS
        if (plan.schedule[key].mode, plan.schedule[key].start) == (done.mode, done.start)
    ]
    fix = [f"{key}.mode={done.mode}", f"{key}.start={done.start}"]
    result = psnp_opt.solve(TARDY, objectives="npv", fix=fix, method=method, evaluations=20_000)
    assert result.best.values["npv"] == approx(max(value(TARDY, plan, "npv") for plan in kept))
    assert result.restricted and result.fixings.activities[key].start == done.start
    assert psnp_opt.certify(TARDY, result.to_dict(), method="cpsat").gap == 0


def test_a_proof_under_fixings_is_no_proof_of_the_problem():
    key = TARDY.activities[0].id
    fixed = psnp_opt.solve(TARDY, objectives="npv", fix={key: {"mode": 1}}, method="cpsat")
    with pytest.raises(InputError, match="another problem's"):
        psnp_opt.solve(TARDY, objectives="npv", resume=fixed)


OTHER = Plan.from_dict({"schedule": {key: {"segments": [[0, 1]]} for key in "xyz"}})


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        ("front", {"limit": "tardines=5"}, "limit: unknown objective 'tardines'; did you mean 'tardiness'"),
        ("front", {"limit": "tardiness=soon"}, "limit.tardiness: must be a finite number, not 'soon'"),
        ("front", {"limit": {"tardiness": float("nan")}}, "must be a finite number"),
        ("front", {"limit": "5"}, "write NAME=VALUE"),
        ("front", {"limit": ["npv=1", "npv=2"]}, "npv is given twice"),
        ("front", {"limit": "hire-cost=5"}, "needs a resource with a 'hire_cost'"),
        ("front", {"epsilons": "tardiness=0:5:0"}, "step of '0:5:0' must not be 0"),
        ("front", {"epsilons": "lateness=1"}, "epsilons: unknown objective"),
        ("front", {"epsilons": ["npv=1", "tardiness=2"]}, "leave one out"),
        ("front", {"epsilons": "tardiness=1", "points": 3}, "not both"),
        ("front", {"objectives": "npv,tardiness,makespan,gross-npv"}, "put a limit on the others.*weights"),
        ("front", {"start": OTHER}, "start: this is a plan of another project"),
        ("front", {"fix": "nobody.mode=1"}, "fix: unknown activity"),
        ("front", {"fix": "A=1"}, r"write ID\.mode=NUMBER"),
        ("front", {"fix": "A.mode=9"}, "there is no mode 9"),
        ("front", {"fix": "A.start=2027-03-01"}, "needs a calendar"),
        ("front", {"fix": "A.start=1.5"}, "must be a whole number"),
        ("front", {"at": 3}, "'at' needs 'from'"),
        ("front", {"from_": PLANS[0]}, "'from' needs 'at'"),
        ("solve", {"weights": "npv=1", "lexicographic": True}, "not both"),
        ("solve", {"weights": "npv=-1"}, "must be at least 0"),
        ("solve", {"weights": "npv=0"}, "at least one of them above 0"),
        ("solve", {"weights": "npv=1", "objectives": "makespan"}, "the weights name the objectives"),
    ],
)
def test_a_bad_question_is_refused_with_the_cause(function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        getattr(psnp_opt, function)(TARDY, **arguments)
