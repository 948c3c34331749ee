import pytest

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.problem.features import FORMAT_1, FORMAT_2
from psnp_opt.problem.problem import Problem
from support.enumeration import all_obj_values
from support.tiny import mixed_problem, with_unknown_feature


def keeps(presolved, plan):
    assignments = [plan.schedule[activity.id] for activity in presolved.instance.problem.activities]
    return all(
        each.mode - 1 in presolved.modes[i]
        and each.start in presolved.starts(i, each.mode - 1)
        and each.finish in presolved.finishes(i, each.mode - 1)
        for i, each in enumerate(assignments)
    )


@pytest.mark.parametrize("seed", range(60))
def test_only_dominance_loses_plans_and_only_those_that_another_equals(seed):
    problem = mixed_problem(seed, FORMAT_2 if seed % 4 else FORMAT_1)
    instance, truth = Instance(problem), all_obj_values(problem)
    for makespan in range(problem.deadline + 1):
        plans = [(plan, obj_values) for plan, obj_values in truth if plan.end == makespan]
        whole, reduced = presolve(instance, makespan, dominance=False), presolve(instance, makespan)
        assert all(keeps(whole, plan) for plan, _ in plans)
        kept = [(plan.shares, obj_values) for plan, obj_values in plans if keeps(reduced, plan)]
        for plan, obj_values in [each for each in plans if not keeps(reduced, each[0])][::3]:
            assert any(
                shares == plan.shares and all(x <= y + 1e-6 for x, y in zip(other, obj_values, strict=True))
                for shares, other in kept
            )


def two_modes(link_type):
    return Instance(
        Problem.from_dict(
            {
                "resources": [{"id": "crew", "capacity": 5}],
                "activities": [
                    {"id": "A", "modes": [{"duration": d, "uses": {"crew": 2}} for d in (1, 3)]},
                    {"id": "B", "modes": [{"duration": 1, "uses": {"crew": 3}}]},
                ],
                "links": [{"from": "A", "to": "B", "type": link_type}],
            }
        )
    )


def test_a_longer_mode_stays_where_a_link_leaves_the_start():
    assert presolve(two_modes("FS")).modes[0] == [0]
    assert presolve(two_modes("SS")).modes[0] == [0, 1]


def test_a_resource_that_cannot_be_exceeded_is_left_out():
    assert presolve(two_modes("SS")).renewables == []


def test_a_makespan_before_the_critical_path_leaves_nothing():
    assert presolve(two_modes("FS"), 1) is None


def long_or_short(activity=(), long=(), short=(), **terms):
    """The modes left of A, whose first mode is the shorter. The objective is the makespan unless given."""
    modes = [{"duration": 1, **dict(short)}, {"duration": 3, **dict(long)}]
    data = {
        "activities": [
            {"id": "A", "modes": modes, **dict(activity)},
            {"id": "B", "modes": [{"duration": 1}]},
        ],
        "objectives": ["makespan"],
        **terms,
        "contract": {"deadline": 8, "discount_rate": 0.1, **terms.get("contract", {})},
    }
    return presolve(Instance(Problem.from_dict(data))).modes[0]


SPREAD = {"payment": {"earned": "spread"}}
CREW = [{"id": "crew", "capacity": 9, "own": 0, "hire_cost": 5}]
HIRING = {"short": {"uses": {"crew": 4}}, "long": {"uses": {"crew": 1}}, "resources": CREW}


@pytest.mark.parametrize(
    "terms",
    [
        {"activity": {"latest_start": 2}},
        {"activity": {"fixed": {"start": 2}}},
        {"links": [{"from": "B", "to": "A", "type": "FS", "max_lag": 1}]},
        {"activity": {"income": 90}, "contract": SPREAD, "objectives": ["npv"]},
        {"activity": {"income": 90}, "contract": SPREAD, "limits": {"peak-debt": 5}},
        {"short": {"cost": 9}, "limits": {"peak-debt": 5}},
        {"short": {"cost": 9}, "limits": {"npv": -5}},
        {"short": {"cost": 9}, "weights": {"npv": 1, "makespan": 1}, "objectives": ["weighted-sum"]},
        {**HIRING, "limits": {"hire-cost": 15}},
        {**HIRING, "contract": {"in_cash": ["hire-cost"]}, "objectives": ["npv"]},
    ],
)
def test_a_longer_mode_stays_where_it_can_be_better(terms):
    assert long_or_short(**terms) == [0, 1]


@pytest.mark.parametrize(
    "terms",
    [
        {"activity": {"deadline": 5}},
        {"activity": {"preemptive": True, "max_interruptions": 1}},
        {"links": [{"from": "B", "to": "A", "type": "FF", "max_lag": 4}]},
        {"activity": {"income": 90}, "contract": SPREAD},
        {"short": {"cost": 9}, "contract": {"client_revenue": 50}, "objectives": ["client-npv"]},
        {**HIRING, "contract": {"in_cash": ["hire-cost"]}},
    ],
)
def test_a_longer_mode_goes_where_it_cannot_be_better(terms):
    assert long_or_short(**terms) == [0]


def test_no_rule_runs_on_an_unknown_feature():
    known = two_modes("FS").problem.with_terms({"contract": {"deadline": 3}})
    presolved = presolve(Instance(with_unknown_feature(known)), 2)
    assert (presolved.modes[0], len(presolved.renewables)) == ([0, 1], 1)
    assert presolve(Instance(known), 2).modes[0] == [0]
