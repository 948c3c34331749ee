"""The default heuristics under limits, contract terms, schedule terms and fixings."""

import pytest

from psnp_opt import InputError, Job, Problem
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.heuristics import Kernel
from psnp_opt.heuristics.repair import repair
from psnp_opt.problem.plan import Plan
from psnp_opt.solving import registry
from support.cases import EXPECTED_2, assert_same_front, case, unmatched
from support.enumeration import true_front
from support.tiny import mixed_problem, with_unknown_feature

ONE, SEVERAL = ("sa", "ga"), ("nsga2", "nrga", "spea2", "fuzzy")


def run(name, problem, evaluations):
    job, method = Job(problem, evaluations=evaluations), registry.find(name).load("default")
    method.run(job, method.settings())
    assert job.state.notes == []  # an invalid plan would leave one
    return job.state.solutions


def values(name, problem, evaluations):
    return [tuple(each.values[n] for n in problem.objectives) for each in run(name, problem, evaluations)]


@pytest.mark.parametrize("method", ONE + SEVERAL)
def test_it_finds_the_cases_points_with_a_tenth_of_100_000_evaluations(method):
    points = missed = 0
    for name, known in EXPECTED_2.items():
        if (len(case(name).objectives) == 1) == (method in ONE):
            points += len(known["front"])
            missed += len(unmatched(case(name), known["front"], values(method, case(name), 10_000)))
    assert points > 0 and missed <= 0.05 * points


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_what_enumeration_does_in_mixtures_of_terms(seed):
    problem = mixed_problem(seed)
    found = values("sa" if len(problem.objectives) == 1 else "nsga2", problem, 15_000)
    assert_same_front(problem, found, true_front(problem))


@pytest.mark.parametrize("method", ONE)
def test_it_waits_for_each_payment_when_credit_allows_nothing_else(method):
    """Credit covers 4 of 40 activities, and a bill is paid 30 periods late. So 10 batches must follow."""
    problem = Problem.from_dict(
        {
            "activities": [
                {"id": i, "income": 101, "modes": [{"duration": 2, "cost": 100}]} for i in range(40)
            ],
            "contract": {"deadline": 400, "costs_paid": "start", "payment": {"delay": 30}},
            "limits": {"peak-debt": 400},
            "objectives": ["makespan"],
        }
    )
    assert values(method, problem, 20_000) == [(9 * 32 + 2,)]


TIED = Problem.from_dict(
    {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [
            {"id": key, "modes": [{"duration": duration, "uses": {"crew": 1}}]}
            for key, duration in (("pour", 1), ("other", 3), ("finish", 1))
        ],
        "links": [{"from": "pour", "to": "finish", "max_lag": 0}],
        "contract": {"deadline": 20},
    }
)


def starts(problem, priorities):
    kernel = Kernel(problem)
    candidate = kernel.decode(priorities)
    assert candidate.feasible and evaluate(problem, kernel.plan(candidate)).valid
    return [each.start for each in kernel.plan(candidate).schedule.values()]


def test_unscheduling_keeps_a_maximum_lag_and_lets_others_move_up():
    assert starts(TIED, [0, 1, 2]) == [3, 0, 4]


def test_a_fixed_activity_keeps_its_resources_even_if_it_is_listed_last():
    data = TIED.to_dict() | {"links": []}
    data["activities"][2]["fixed"] = {"start": 2}
    assert starts(Problem.from_dict(data), [0, 1, 2]) == [0, 3, 2]


def test_the_last_interruption_allowed_is_followed_by_one_piece_of_work():
    activity = {
        "id": "A",
        "preemptive": True,
        "max_interruptions": 1,
        "modes": [{"duration": 3, "uses": {"crew": 1}}],
    }
    kernel = Kernel(
        Problem.from_dict(
            {"resources": [{"id": "crew", "capacity": [1, 0, 1, 0, 1]}], "activities": [activity]}
        )
    )
    assert kernel.plan(kernel.decode([0])).schedule["A"].segments == ((0, 1), (4, 6))


def test_retiming_by_the_public_kernel_keeps_within_credit():
    activities = [{"id": i, "income": 150, "modes": [{"duration": 2, "cost": 100}]} for i in range(2)]
    problem = Problem.from_dict(
        {
            "activities": [*activities, {"id": "long", "modes": [{"duration": 9}]}],
            "contract": {"deadline": 9, "costs_paid": "start", "discount_rate": 0.01},
            "limits": {"peak-debt": 110},
        }
    )
    kernel = Kernel(problem)
    assert not kernel.decode([0, 1, 2]).feasible
    retimed = kernel.decode([0, 1, 2], retime=True)
    assert retimed.feasible and value(problem, kernel.plan(retimed), "peak-debt") == pytest.approx(101)


@pytest.mark.parametrize(
    "use",
    [Kernel, lambda problem: repair(Job(problem), Plan(schedule={}))]
    + [lambda problem, name=name: run(name, problem, 1) for name in ONE + SEVERAL],
)
def test_an_unknown_feature_is_refused_by_name(use):
    with pytest.raises(InputError, match=r"does not support contract\.unknown_term"):
        use(with_unknown_feature(TIED))


def test_random_search_takes_all_terms_and_finds_most_points_of_tiny_problems():
    points = missed = 0
    for name, known in EXPECTED_2.items():
        points += len(known["front"])
        missed += len(unmatched(case(name), known["front"], values("random", case(name), 5000)))
    assert missed <= 0.4 * points
