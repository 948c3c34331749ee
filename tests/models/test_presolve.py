import pytest

from psnp_opt.core.instance import Instance
from psnp_opt.core.problem import Problem
from psnp_opt.models.presolve import presolve
from support.enumeration import all_losses
from support.tiny import tiny_problem


def keeps(presolved, plan):
    assignments = [plan.schedule[activity.id] for activity in presolved.instance.problem.activities]
    return all(
        each.mode - 1 in presolved.modes[i]
        and each.start in presolved.starts(i, each.mode - 1)
        and each.finish in presolved.finishes(i, each.mode - 1)
        for i, each in enumerate(assignments)
    )


@pytest.mark.parametrize("seed", range(30))
def test_only_dominance_loses_plans_and_only_those_that_another_equals(seed):
    problem = tiny_problem(seed)
    instance, truth = Instance(problem), all_losses(problem)
    for end in range(problem.deadline + 1):
        plans = [(plan, obj_values) for plan, obj_values in truth if plan.end == end]
        whole, reduced = presolve(instance, end, dominance=False), presolve(instance, end)
        assert all(keeps(whole, plan) for plan, _ in plans)
        kept = [(plan.shares, obj_values) for plan, obj_values in plans if keeps(reduced, plan)]
        for plan, obj_values in plans[::11]:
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


def test_a_resource_that_cannot_be_overdrawn_is_left_out():
    assert presolve(two_modes("SS")).renewables == []


def test_an_end_before_the_critical_path_leaves_nothing():
    assert presolve(two_modes("FS"), 1) is None
