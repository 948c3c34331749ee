import random

import pytest

from psnp_opt import Job, Problem
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics.repair import repair
from psnp_opt.problem.plan import Plan
from support.enumeration import true_front
from support.tiny import mixed_problem

CREW = {"crew": 1}
PROBLEM = Problem.from_dict(
    {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [
            {"id": "A", "modes": [{"duration": 2, "uses": CREW}]},
            {"id": "B", "modes": [{"duration": 1, "uses": CREW}, {"duration": 3, "uses": CREW}]},
            {"id": "C", "preemptive": True, "modes": [{"duration": 2}]},
        ],
        "links": [{"from": "A", "to": "C"}],
        "contract": {"deadline": 12},
    }
)


def plan(shares=None, **spans):
    """Each activity is given as its mode, then its spans."""
    return Plan(
        schedule={key: {"mode": m, "segments": rest} for key, (m, *rest) in spans.items()}, shares=shares
    )


GOOD = {"A": (1, (4, 6)), "B": (2, (1, 4)), "C": (1, (7, 8), (9, 10))}


@pytest.mark.parametrize(
    ("given", "changes"),
    [
        ({}, {}),
        ({"A": (1, (2, 4))}, {}),  # an overload: A started after B, so it waits
        ({"B": (7, (1, 4))}, {}),  # an unknown mode: the one of that duration is taken
        ({"B": (2, (1, 2))}, {}),  # a wrong duration
        ({"C": (1, (5, 6), (9, 10))}, {"C": (1, (6, 7), (9, 10))}),  # a precedence
        ({"C": (1, (7, 8), (12, 13))}, {"C": (1, (7, 9))}),  # the deadline
        ({"A": None}, {"A": (1, (4, 6))}),  # a missing activity does not displace B
        ({"Z": (1, (0, 1))}, {}),
    ],
)
def test_only_what_is_wrong_changes(given, changes):
    broken = plan(**{key: value for key, value in (GOOD | given).items() if value})
    assert repair(Job(PROBLEM), broken) == plan(**GOOD | changes)


def test_a_split_keeps_its_largest_payments():
    payment = {"model": "negotiated", "price": 90, "shares": 9, "max_payments": 2}
    problem = PROBLEM.with_terms({"contract": {"payment": payment}})
    repaired = repair(Job(problem), plan({"A": 2, "B": 1, "end": 4, "C": -3, "roof": 5}, **GOOD))
    assert repaired == plan({"A": 3, "end": 6}, **GOOD)


def test_without_a_valid_plan_there_is_none():
    assert repair(Job(PROBLEM.with_terms({"contract": {"deadline": 3}})), plan(**GOOD)) is None


@pytest.mark.parametrize("seed", range(40))
def test_any_plan_is_repaired_exactly_if_the_problem_is_feasible(seed):
    problem, rng = mixed_problem(seed), random.Random(seed)
    spans = {
        each.id: (
            rng.randint(0, 3),
            *((rng.randint(-2, 9), rng.randint(-2, 9)) for _ in range(rng.randint(1, 2))),
        )
        for each in problem.activities
        if rng.random() < 0.8
    }
    job = Job(problem)
    repaired = repair(job, plan({"end": 7}, **spans))
    assert (repaired is not None) == bool(true_front(problem))
    assert repaired is None or evaluate(problem, repaired).valid
    assert not job.state.solutions
