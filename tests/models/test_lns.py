"""Large-neighbourhood search turns poor plans into good ones, on any problem."""

import pytest

from psnp_opt.models.cpsat import lns
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from support.cases import assert_same_front
from support.enumeration import all_obj_values, true_front
from support.tiny import mixed_problem, tiny_problem


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(lns, "_MAX_IDLE", 40)


def improved(problem, plans=(), clock=None):
    job = Job(problem, clock or Clock())
    for plan in plans:
        job.state.offer(plan)
    lns.improve(job)
    assert job.state.notes == []
    return job.state


def worst_plan(problem):
    return max(all_obj_values(problem), key=lambda pair: pair[1])[0]


def values(state):
    return [tuple(each.values[name] for name in state.problem.objectives) for each in state.solutions]


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_plan_becomes_the_best(seed):
    problem = tiny_problem(seed, objectives=1)
    plans = [worst_plan(problem)] if all_obj_values(problem) else []
    assert_same_front(problem, values(improved(problem, plans)), true_front(problem))


@pytest.mark.parametrize("seed", range(20, 28))
def test_it_does_so_with_optional_activities_calendars_and_measures(seed):
    problem = mixed_problem(seed, FROM_INSTANCE)
    problem = problem.with_objectives(problem.objectives[:1])
    plans = [worst_plan(problem)] if all_obj_values(problem) else []
    assert_same_front(problem, values(improved(problem, plans)), true_front(problem))


def test_it_takes_up_what_pays_and_drops_what_does_not():
    """The first plan performs just the activities that lose money."""
    activities = [
        {"id": str(k), "optional": True, "income": 20 * (k % 2), "modes": [{"duration": 1, "cost": 10}]}
        for k in range(20)
    ]
    problem = Problem.from_dict({"activities": activities, "contract": {"deadline": 6}})
    plan = Job(problem).instance.plan([k % 2 for k in range(20)], [[(3, 4)]] * 20)
    assert values(improved(problem, [plan])) == [(100,)]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_one_plan_grows_into_the_front(seed):
    problem = tiny_problem(seed, objectives=("npv", "tardiness"))
    assert_same_front(problem, values(improved(problem, [worst_plan(problem)])), true_front(problem))


def reversed_queue(count):
    """Activities that take turns, and the plan that does the richest last."""
    activities = [
        {"id": str(k), "income": 100 * (k + 1), "modes": [{"duration": 1, "uses": {"crew": 1}}]}
        for k in range(count)
    ]
    data = {"resources": [{"id": "crew", "capacity": 1}], "activities": activities}
    problem = Problem.from_dict({**data, "contract": {"discount_rate": 0.05}})
    return problem, Job(problem).instance.plan([0] * count, [[(k, k + 1)] for k in range(count)])


def test_parts_of_a_plan_add_up_to_the_whole():
    problem, plan = reversed_queue(14)
    [best] = improved(problem, [plan]).solutions
    assert [best.schedule[str(k)].start for k in range(14)] == list(range(13, -1, -1))


def test_an_empty_board_gets_a_plan():
    assert improved(reversed_queue(3)[0]).solutions


def test_nothing_is_searched_once_time_is_up():
    problem, plan = reversed_queue(3)
    assert [each.schedule for each in improved(problem, [plan], Clock(0)).solutions] == [plan.schedule]
