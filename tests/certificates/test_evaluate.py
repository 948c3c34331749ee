import pytest

import psnp_opt
from psnp_opt import InputError, Plan, check, evaluate

PROBLEM = {
    "activities": [
        {"id": "A", "income": 121, "due": 1, "modes": [{"duration": 2, "cost": 0}]},
        {"id": "B", "modes": [{"duration": 1}]},
    ],
    "links": [{"from": "A", "to": "B"}],
    "contract": {"deadline": 4, "discount_rate": 0.1},
}
DATA = {"schedule": {"A": {"segments": [[0, 2]]}, "B": {"segments": [[2, 3]]}}}
PLAN = Plan.from_dict(DATA)


@pytest.mark.parametrize("plan", [PLAN, DATA, {"solutions": [DATA]}])
def test_a_plan_is_valued_by_every_objective_that_the_problem_has_terms_for(plan):
    found = evaluate(PROBLEM, plan)
    assert found.valid and "delay-penalty" not in found.values
    assert [found.values[name] for name in ("npv", "makespan", "tardiness")] == pytest.approx([100, 3, 1])
    assert check(PROBLEM, plan).solutions[0].values == {"npv": pytest.approx(100)}


def test_a_saved_plan_is_valued_under_other_terms_and_keeps_its_values_when_it_breaks_them():
    result = psnp_opt.solve(PROBLEM, method="cpsat", workers=1)
    terms = {"contract": {"discount_rate": 0}, "activities": [{"id": "A", "release": 1}]}
    found = evaluate(PROBLEM, result, objectives="npv", terms=terms, limit={"tardiness": 0})
    assert found.values == {"npv": 121}
    assert len(found.violations) == 2 and found.violations[1].kind == "limit"


@pytest.mark.parametrize(
    ("plan", "objectives", "cause"),
    [
        (PLAN, "nvp", "did you mean 'npv'"),
        (PLAN, ["delay-penalty"], "needs contract.due"),
        ({"solutions": [DATA, DATA]}, None, "this result holds 2"),
    ],
)
def test_a_question_without_an_answer_is_refused(plan, objectives, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(PROBLEM, plan, objectives=objectives)
