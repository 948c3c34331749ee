import pytest

from psnp_opt.core.network import Network
from psnp_opt.core.problem import Problem
from psnp_opt.models.reduction import reduce
from support.enumeration import all_losses
from support.tiny import tiny_problem


def keeps(reduction, plan):
    assignments = [plan.schedule[activity.id] for activity in reduction.network.problem.activities]
    return all(
        each.mode - 1 in reduction.modes[i]
        and each.start in reduction.starts(i, each.mode - 1)
        and each.finish in reduction.finishes(i, each.mode - 1)
        for i, each in enumerate(assignments)
    )


@pytest.mark.parametrize("seed", range(30))
def test_only_dominance_loses_plans_and_only_those_that_another_equals(seed):
    problem = tiny_problem(seed)
    network, truth = Network(problem), all_losses(problem)
    for end in range(problem.deadline + 1):
        plans = [(plan, losses) for plan, losses in truth if plan.end == end]
        whole, reduced = reduce(network, end, dominance=False), reduce(network, end)
        assert all(keeps(whole, plan) for plan, _ in plans)
        kept = [(plan.shares, losses) for plan, losses in plans if keeps(reduced, plan)]
        for plan, losses in plans[::11]:
            assert any(
                shares == plan.shares and all(x <= y + 1e-6 for x, y in zip(other, losses, strict=True))
                for shares, other in kept
            )


def two_modes(link_type):
    return Network(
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
    assert reduce(two_modes("FS")).modes[0] == [0]
    assert reduce(two_modes("SS")).modes[0] == [0, 1]


def test_a_resource_that_cannot_be_overdrawn_is_left_out():
    assert reduce(two_modes("SS")).renewables == []


def test_an_end_before_the_critical_path_leaves_nothing():
    assert reduce(two_modes("FS"), 1) is None
