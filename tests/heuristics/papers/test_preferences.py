import json
import math
from functools import cache
from itertools import islice

import numpy as np
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.heuristics.kernel.selection import dominance, sort_fronts
from psnp_opt.heuristics.papers.chen.degree import optimisation_degree
from psnp_opt.heuristics.papers.chen.preferences import prefer
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from support.cases import case
from support.enumeration import all_plans
from support.tiny import mixed_problem, tiny_problem, with_unknown_feature


def relation(obj_values, aspirations, delta):
    """The pairs (u, v) in which u er-dominates v."""
    violations = np.zeros(len(obj_values))
    beats = dominance(np.array(obj_values, float), violations)
    prefer(beats, violations, np.array(aspirations, float), delta)
    return beats, set(map(tuple, np.argwhere(beats).tolist()))


EQUIVALENT = [[0, 2], [1, 1], [2, 0]]


@pytest.mark.parametrize(
    ("delta", "expected"),
    [(1, set()), (0.7, {(0, 2)}), (0.5, {(0, 2), (1, 2)}), (0, {(0, 1), (0, 2), (1, 2)})],
)
def test_r_dominance_needs_a_lead_of_more_than_delta(delta, expected):
    assert relation(EQUIVALENT, [[0], [4], [10]], delta)[1] == expected


def test_a_lead_by_one_aspiration_is_undone_by_a_like_lag_by_another():
    assert relation(EQUIVALENT, [[0, 10], [1, 4], [10, 0]], 0.5)[1] == {(1, 0), (1, 2)}


def test_pareto_dominance_outranks_every_aspiration():
    assert relation([[0, 0], [1, 1]], [[9], [0]], 0.1)[1] == {(0, 1)}


def test_sorting_ends_on_a_cycle():
    beats, pairs = relation(EQUIVALENT, [[0, 1, 2], [2, 0, 1], [1, 2, 0]], 0.5)
    assert pairs == {(0, 1), (1, 2), (2, 0)}
    assert sort_fronts(beats).tolist() == [0, 0, 0]


def test_od_follows_the_four_steps():
    modes = [
        {"duration": 2, "cost": 300, "uses": {"crew": 1}},
        {"duration": 4, "cost": 100, "uses": {"crew": 1}},
    ]
    payment = {"model": "negotiated", "price": 1000, "shares": 2, "prepay": 0.2}
    problem = Problem.from_dict(
        {
            "resources": [{"id": "crew", "capacity": 1}],
            "activities": [{"id": i, "modes": modes} for i in "ABC"],
            "links": [{"from": "A", "to": "B"}],
            "contract": {
                "deadline": 9,
                "discount_rate": 0.1,
                "compounding": "continuous",
                "costs_paid": "start",
                "payment": payment,
            },
        }
    )
    schedule = {i: {"segments": [[t, t + 2]]} for i, t in zip("ABC", (0, 2, 4), strict=True)}
    plan = Plan(schedule=schedule, shares={"C": 1, "end": 1})
    received = 200 + 400 * math.exp(-0.2) + 400 * math.exp(-0.4)
    spent = 100 * math.exp(-0.5) + 2 * 100 * math.exp(-0.7)
    assert optimisation_degree(problem, plan) == pytest.approx(received - spent - value(problem, plan, "npv"))


def test_od_is_never_negative():
    for seed in range(30):
        problem = tiny_problem(seed, ("npv",))
        plans = list(all_plans(problem))
        for plan in sorted(plans, key=lambda plan: -value(problem, plan, "npv"))[:5] + plans[::40]:
            assert optimisation_degree(problem, plan) >= -1e-9 * problem.cash_scale, seed


@cache
def project():
    return psnp_opt.generate("negotiation", activities=14, events=8, seed=3)


def search(preset, **settings):
    return psnp_opt.front(project(), method="nsga2", preset=preset, settings={"generations": 150, **settings})


@cache
def whole_front():
    return np.array(search("chen-pd").points)


def point_at(share):
    """A point beyond the front, this share of the way from the contractor's end to the client's."""
    low, span = whole_front().min(axis=0), np.ptp(whole_front(), axis=0)
    return (low + span * [share + 0.1, 1 - share + 0.1]).tolist()


def places(result):
    """Where each point lies along the whole front, from 0 to 1."""
    return (np.array(result.points)[:, 0] - whole_front()[:, 0].min()) / np.ptp(whole_front()[:, 0])


@pytest.mark.parametrize("preset", ["chen-r", "chen-er-both"])
@pytest.mark.parametrize("share", [0.2, 0.8])
def test_the_front_gathers_at_the_reference_point(preset, share):
    gathered = places(search(preset, reference=point_at(share)))
    assert abs(np.median(gathered) - share) < 0.15
    assert np.ptp(gathered) < 0.6


def test_a_smaller_delta_gathers_the_front_more_tightly():
    spreads = [
        np.ptp(places(search("chen-r", reference=point_at(0.5), delta=delta))) for delta in (1, 0.7, 0.1)
    ]
    assert spreads[0] > 0.9 > spreads[1] > 2 * spreads[2]


def test_weights_draw_the_front_towards_the_weightier_objective():
    ideal = whole_front().max(axis=0).tolist()
    client, contractor = (
        np.median(places(search("chen-r", reference=ideal, weights=w))) for w in ([9, 1], [1, 9])
    )
    assert contractor < 0.3 < 0.7 < client


def test_er_dominance_by_od_drops_the_deals_with_badly_optimised_schedules():
    def worst_degree(preset):
        return max(optimisation_degree(project(), each) for each in search(preset).solutions)

    assert worst_degree("chen-er-od") < 0.85 * worst_degree("chen-pd")


def test_the_compiled_od_is_the_plain_one():
    ours, theirs = (
        search("chen-er-od", generations=8, aspirations=[od]) for od in ("od", optimisation_degree)
    )
    assert ours.points == theirs.points


def few_payments(problem, solution):
    return len(solution.shares)


def test_a_users_aspiration_steers_the_search_and_is_recorded_by_name():
    steered, plain = (
        search("chen-er-both", aspirations=[few_payments], generations=40, delta=0.1),
        search("chen-pd", generations=40),
    )
    counts = [np.mean([len(each.shares) for each in result.solutions]) for result in (steered, plain)]
    assert counts[0] < counts[1] - 1
    assert json.loads(json.dumps(steered.to_dict()))["settings"]["aspirations"] == [
        f"{__name__}:few_payments"
    ]


@pytest.mark.parametrize("answer", [None, math.nan, "1"])
def test_an_aspiration_that_returns_no_number_is_refused(answer):
    with pytest.raises(psnp_opt.InputError, match="must return a finite number"):
        search("chen-er-both", aspirations=[lambda problem, solution: answer])


def test_a_reference_point_that_nothing_uses_is_remarked_on():
    assert "'reference' has no effect" in search("chen-pd", reference=[0, 0], generations=1).notes[0]


def test_the_optimisation_degree_bounds_the_regret_under_any_terms():
    for seed in range(25):
        problem = mixed_problem(seed)
        plans, best = list(islice(all_plans(problem), 400)), {}
        for plan in plans:
            split = frozenset((plan.shares or {}).items())
            best[split] = max(best.get(split, plan), plan, key=lambda each: value(problem, each, "npv"))
        for plan in best.values():
            assert optimisation_degree(problem, plan) >= -1e-9 * problem.cash_scale, seed


def test_the_optimisation_degree_refuses_an_unknown_feature():
    problem = case("negotiation-1.json")
    with pytest.raises(InputError, match=r"optimisation degree does not support contract.unknown_term"):
        optimisation_degree(with_unknown_feature(problem), next(all_plans(problem)))
