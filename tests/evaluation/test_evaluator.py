import math

import pytest

from psnp_opt import Plan, Problem
from psnp_opt.evaluation.cash import balances
from psnp_opt.evaluation.evaluator import evaluate, value
from support.cases import EXPECTED, assert_same_front, case
from support.enumeration import true_front

BASE = Problem.from_dict(
    {
        "resources": [
            {"id": "crew", "capacity": [5, 5, 5, 5, 5, 5, 1, 5], "own": 2, "hire_cost": 10},
            {"id": "steel", "kind": "nonrenewable", "capacity": 4},
        ],
        "activities": [
            {
                "id": "A",
                "income": 300,
                "due": 1,
                "weight": 0.1,
                "preemptive": True,
                "modes": [{"duration": 2, "cost": 100, "uses": {"crew": 3, "steel": 2}}],
            },
            {
                "id": "B",
                "income": 500,
                "release": 1,
                "modes": [
                    {"duration": 2, "cost": 200, "uses": {"crew": 3}},
                    {"duration": 2, "uses": {"steel": 3}},
                ],
            },
        ],
        "contract": {"deadline": 9, "discount_rate": 0.1},
    }
)


def plan(a=((0, 1), (2, 3)), b=((3, 5),), mode=1, shares=None):
    return Plan.from_dict(
        {"schedule": {"A": {"segments": a}, "B": {"mode": mode, "segments": b}}, "shares": shares}
    )


def v(time):
    return 1.1**-time


COSTS = 100 * v(3) + 200 * v(5)
NEGOTIATED = {"model": "negotiated", "price": 1000, "shares": 3, "prepay": 0.1}


@pytest.mark.parametrize(
    ("contract", "objective", "expected"),
    [
        ({}, "npv", 300 * v(3) + 500 * v(5) - COSTS),
        ({"compounding": "continuous"}, "npv", 200 * math.exp(-0.3) + 300 * math.exp(-0.5)),
        ({"costs_paid": "start"}, "npv", 300 * v(3) + 500 * v(5) - 100 - 200 * v(3)),
        ({"costs_paid": "spread"}, "npv", 250 * v(3) + 400 * v(5) - 50 * v(1) - 100 * v(4)),
        ({"holding_rate": 0.02}, "holding-cost", 2 * (v(4) + v(5))),
        ({"holding_rate": 0.02}, "gross-npv", 300 * v(3) + 500 * v(5) - COSTS),
        ({"payment": {"model": "lump-sum"}}, "npv", 800 * v(5) - COSTS),
        ({"payment": {"model": "equal-intervals", "count": 3}}, "npv", 300 * v(4) + 500 * v(5) - COSTS),
        ({"payment": {"model": "progress", "period": 2}}, "npv", 300 * v(4) + 500 * v(5) - COSTS),
        ({"payment": {"model": "milestones", "amounts": {"start": 7, "A": 9}}}, "npv", 7 + 9 * v(3) - COSTS),
        ({"borrowing_rate": 0.5, "payment": {"model": "lump-sum"}}, "npv", (600 - 100 * 1.5**2) * v(5)),
        ({"client_revenue": 2000}, "client-npv", 1500 * v(5) - 300 * v(3)),
        ({}, "client-saving", 800 - 300 * v(3) - 500 * v(5)),
        ({}, "tardiness", 0.2),
        ({}, "makespan", 5),
        ({"due": 3, "late_penalty": 40}, "delay-penalty", 80),
        ({}, "hire-cost", 40),
    ],
)
def test_values_follow_their_definitions(contract, objective, expected):
    assert value(BASE.with_terms({"contract": contract}), plan(), objective) == pytest.approx(expected)


def test_negotiated_shares_are_paid_at_their_events_after_the_prepayment():
    problem = BASE.with_terms({"contract": {"payment": NEGOTIATED}})
    evaluation = evaluate(problem, plan(shares={"A": 2, "end": 1}))
    assert evaluation.valid
    assert evaluation.values["npv"] == pytest.approx(100 + 600 * v(3) + 300 * v(5) - COSTS)


def test_a_debt_grows_at_the_borrowing_rate():
    problem = BASE.with_terms({"contract": {"borrowing_rate": 0.5, "payment": {"model": "lump-sum"}}})
    assert balances(problem, plan()) == pytest.approx([0, 0, 0, -100, -150, 375])


@pytest.mark.parametrize(
    ("broken", "kind", "words"),
    [
        (plan(b=((2, 4),)), "capacity", "crew is overloaded in period 2: use 6, capacity 5"),
        (plan(b=((5, 7),)), "capacity", "period 6: use 3, capacity 1"),
        (plan(mode=2), "capacity", "steel is overloaded: total use 5, capacity 4"),
        (plan(a=((2, 4),), b=((0, 2),)), "release", "before its release at 1"),
        (plan(b=((8, 10),)), "deadline", "after the deadline 9"),
        (plan(b=((3, 4), (5, 6))), "preemption", "B is interrupted"),
        (plan(b=((3, 6),)), "duration", "works 3 periods"),
        (plan(a=((0, 1), (0, 1))), "segments", "overlap"),
        (plan(a=((0, 2), (4, 4))), "segments", "empty"),
        (plan(a=((-2, 0),)), "release", "before time 0"),
        (plan(mode=0), "mode", "no mode 0"),
        (plan(shares={"end": 1}), "shares", "not negotiated"),
        (Plan.from_dict({"schedule": {"A": {"segments": [[0, 2]]}}}), "activity", "B is not scheduled"),
    ],
)
def test_each_violation_is_named(broken, kind, words):
    (violation,) = evaluate(BASE, broken).violations
    assert violation.kind == kind and words in violation.message


@pytest.mark.parametrize(("kind", "most"), [("FS", 0), ("SS", 3), ("FF", 2), ("SF", 5)])
def test_a_link_holds_up_to_its_largest_lag(kind, most):
    def valid(lag):
        link = {"from": "A", "to": "B", "type": kind, "lag": lag}
        return evaluate(BASE.with_terms({"links": [link]}), plan()).valid

    assert valid(most) and not valid(most + 1)


@pytest.mark.parametrize(
    ("terms", "shares", "words"),
    [
        ({}, {"end": 2}, "add up to 2, not to 3"),
        ({}, {"end": 4, "A": -1}, "negative"),
        ({}, {"roof": 3}, "unknown event"),
        ({"events": ["end"]}, {"A": 3}, "no payment is allowed"),
        ({"max_payments": 1}, {"A": 2, "end": 1}, "max_payments is 1"),
    ],
)
def test_a_bad_split_is_named(terms, shares, words):
    problem = BASE.with_terms({"contract": {"payment": NEGOTIATED | terms}})
    (violation,) = evaluate(problem, plan(shares=shares)).violations
    assert words in violation.message


def test_fractional_demands_add_up_exactly():
    activities = [{"id": str(k), "modes": [{"duration": 1, "uses": {"r": 0.1}}]} for k in range(3)]
    problem = Problem.from_dict({"resources": [{"id": "r", "capacity": 0.3}], "activities": activities})
    together = Plan.from_dict({"schedule": {str(k): {"segments": [[0, 1]]} for k in range(3)}})
    assert evaluate(problem, together).valid


@pytest.mark.parametrize("name", ["negotiation-1.json", "three-criteria-2.json", "borrowing-1.json"])
def test_enumeration_with_the_evaluator_gives_the_known_front(name):
    assert_same_front(case(name), true_front(case(name)), EXPECTED[name]["front"])
