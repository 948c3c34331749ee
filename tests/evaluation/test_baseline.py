import pytest

from psnp_opt import Plan, read_problem
from psnp_opt.evaluation.baseline import compare


def plan(**starts):
    return Plan(schedule={key: {"segments": [(start, start + 1)]} for key, start in starts.items()})


def problem(baseline):
    modes = [{"duration": 1, "cost": 10, "uses": {"crew": 1}}]
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": key, "income": 21, "modes": modes} for key in "ABC"],
        "contract": {"discount_rate": 0.1, "costs_paid": "start", "deadline": 9},
    }
    return read_problem(data | ({"baseline": baseline.model_dump()} if baseline else {}))


def test_values_moves_and_overloads():
    found = compare(problem(plan(A=0, B=0, C=0)), plan(A=0, B=1, C=2))
    each = 21 / 1.1 - 10
    assert found.before == pytest.approx({"npv": 3 * each, "peak-debt": 30, "makespan": 1})
    assert found.after == pytest.approx(
        {"npv": each * (1 + 1 / 1.1 + 1 / 1.21), "peak-debt": 10, "makespan": 3}
    )
    assert [(x.id, x.start_before, x.finish_after) for x in found.moved] == [("C", 0, 3), ("B", 0, 2)]
    assert found.overloaded == ("crew",) and "use 3, capacity 1" in found.violations[0]


def test_a_baseline_that_lacks_an_activity_is_not_valued():
    found = compare(problem(plan(A=0, B=2)), plan(A=0, B=1, C=2))
    assert (found.before, found.violations) == ({}, ("activity C is not scheduled",))
    assert compare(problem(None), plan(A=0, B=1, C=2)) is None
