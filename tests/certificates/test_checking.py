import copy

import pytest

import psnp_opt
from support.cases import case
from support.enumeration import all_obj_values

PROBLEM = case("equitable-2.json")


@pytest.fixture(scope="module")
def sound():
    result = psnp_opt.solve(PROBLEM, method="cpsat", objectives="npv", workers=1)
    assert psnp_opt.check(PROBLEM, result).valid
    return result.to_dict()


def all_at_once(result):
    for assignment in result["solutions"][0]["schedule"].values():
        ((start, finish),) = assignment["segments"]
        assignment["segments"] = [[0, finish - start]]


DAMAGE = {
    "is broken": all_at_once,
    "is overloaded": all_at_once,
    "shares add up to 1": lambda result: result["solutions"][0].update(shares={"end": 1}),
    "false value: npv": lambda result: result["solutions"][0]["values"].update(npv=1e6),
    "false value: makespan": lambda result: result["solutions"][0]["values"].update(makespan=1),
    "another problem's result": lambda result: result.update(
        fingerprint=case("equitable-1.json").fingerprint
    ),
    "is not scheduled": lambda result: result["solutions"][0]["schedule"].popitem(),
    "holds no plan": lambda result: result.update(solutions=[]),
}


@pytest.mark.parametrize("judge", [psnp_opt.check, psnp_opt.certify])
@pytest.mark.parametrize("cause", DAMAGE)
def test_a_damaged_result_is_rejected_with_the_cause(sound, cause, judge):
    result = copy.deepcopy(sound)
    DAMAGE[cause](result)
    findings = judge(PROBLEM, result)
    assert not findings.valid
    assert any(cause in fault for fault in findings.faults), findings.faults
    assert getattr(findings, "gap", None) is None


def test_another_programs_result_needs_only_its_schedules():
    problem = case("negotiation-1.json")
    plan, obj_values = all_obj_values(problem)[0]
    findings = psnp_opt.check(problem, {"solutions": [plan.model_dump()]})
    assert findings.valid
    assert findings.solutions[0].values == {"client-npv": -obj_values[0], "npv": -obj_values[1]}


def test_a_result_is_judged_by_its_own_objectives(sound):
    assert psnp_opt.check(PROBLEM, sound).objectives == ("npv",)
    assert psnp_opt.check(PROBLEM, sound, objectives="makespan").objectives == ("makespan",)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"contract": {"deadline": 1}}, "the critical path"),
        ({"resources": [{"id": "crew", "capacity": 0}]}, "has no mode that fits: mode 1 needs"),
        ({"resources": [{"id": "steel", "capacity": 6}]}, "of the non-renewable resource steel"),
    ],
)
def test_a_plainly_infeasible_problem_says_why(terms, cause):
    assert cause in psnp_opt.check(PROBLEM, terms=terms).faults[0]
    result = psnp_opt.front(PROBLEM, terms=terms, method="cpsat")
    assert result.status == "infeasible" and cause in result.reason
