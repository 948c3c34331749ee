"""The default heuristics under charges, optional activities, least runs, working calendars and baselines."""

import pytest

import psnp_opt
from psnp_opt import InputError, Job, Problem
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics import Kernel
from psnp_opt.heuristics.repair import repair
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.problem.plan import Plan
from psnp_opt.solving import registry
from support.cases import CERTAIN_3, assert_same_front, case, unmatched
from support.enumeration import true_front
from support.kernel_check import assert_kernel_agrees
from support.tiny import mixed_problem

ONE, SEVERAL = ("sa", "ga"), ("nsga2", "nrga", "spea2", "fuzzy")


def run(name, problem, evaluations, preset="default"):
    job, method = Job(problem, evaluations=evaluations), registry.find(name).load(preset)
    method.run(job, method.settings())
    assert job.state.notes == []  # an invalid plan would leave one
    return job.state.solutions


def values(name, problem, evaluations):
    return [tuple(each.values[n] for n in problem.objectives) for each in run(name, problem, evaluations)]


def task(key, duration, crew=0, cost=0, **fields):
    uses = {"crew": crew} if crew else {}
    return {"id": key, "modes": [{"duration": duration, "cost": cost, "uses": uses}], **fields}


def decoded(data, *arguments, **options):
    """The segments that the public kernel gives each activity. The evaluator must agree on feasibility."""
    problem = Problem.from_dict(data)
    kernel = Kernel(problem)
    candidate = kernel.decode(*arguments, **options)
    plan = kernel.plan(candidate)
    assert candidate.feasible == evaluate(problem, plan).valid
    return {key: each.segments for key, each in plan.schedule.items()}


def test_the_kernel_agrees_with_the_evaluator_on_the_cases():
    for name in CERTAIN_3:
        assert_kernel_agrees(case(name), 0, decodes=4)


@pytest.mark.parametrize(
    ("method", "most_missed"), [("sa", 0.05), ("ga", 0.05), ("nsga2", 0.05), ("random", 0.4)]
)
def test_it_finds_the_cases_points_with_a_tenth_of_100_000_evaluations(method, most_missed):
    points = missed = 0
    for name, known in CERTAIN_3.items():
        if len(case(name).objectives) in registry.find(method).objectives:
            points += len(known["front"])
            missed += len(unmatched(case(name), known["front"], values(method, case(name), 10_000)))
    assert points > 0 and missed <= most_missed * points


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_what_enumeration_does_in_mixtures_of_terms(seed):
    problem = mixed_problem(seed, FROM_INSTANCE)
    assert_kernel_agrees(problem, seed)
    found = values("sa" if len(problem.objectives) == 1 else "nsga2", problem, 20_000)
    assert_same_front(problem, found, true_front(problem))


def test_it_finds_narrow_dips_far_apart_in_a_measure():
    """Each of ten tasks is free in one period out of 300, and a decoy lies on the way there."""

    def term(i):
        by_time = [10] * 300
        by_time[10 + i], by_time[290 - 20 * i] = 5, 0
        return {"activity": f"t{i}", "at": "work", "values": by_time}

    data = {
        "activities": [task(f"t{i}", 1) for i in range(10)],
        "contract": {"deadline": 300},
        "measures": {"toll": {"terms": [term(i) for i in range(10)]}},
        "objectives": ["toll"],
    }
    assert values("sa", Problem.from_dict(data), 300) == [(0,)]


def test_a_front_against_moves_takes_the_most_valuable_changes_first():
    """200 unlinked tasks each gain in proportion to their cost by waiting, so the best k are the dearest."""
    costs = [round(1000 * 0.97**i) for i in range(200)]
    data = {
        "activities": [task(f"t{i}", 2, cost=cost) for i, cost in enumerate(costs)],
        "contract": {"deadline": 50, "discount_rate": 0.01},
        "baseline": {"schedule": {f"t{i}": {"segments": [[i % 2, i % 2 + 2]]} for i in range(200)}},
        "objectives": ["npv", "moves"],
    }
    front = {moves: npv for npv, moves in values("nsga2", Problem.from_dict(data), 4000)}
    gains = sorted((cost * (1.01 ** -(i % 2 + 2) - 1.01**-50) for i, cost in enumerate(costs)), reverse=True)
    for most in (3, 10, 50, 200):
        gained = max(npv for moves, npv in front.items() if moves <= most) - front[0]
        assert gained >= 0.9 * sum(gains[:most])


def test_a_profitable_task_is_added_with_all_that_it_requires_and_a_poor_one_is_not():
    """Neither chain pays until its last task is added, so no single change finds the good one."""

    def chain(name, income):
        digging = [task(f"{name}{k}", 1, cost=10, optional=True) for k in range(8)]
        for k in range(1, 8):
            digging[k]["requires"] = [f"{name}{k - 1}"]
        return [*digging, task(name, 1, income=income, optional=True, requires=[f"{name}7"])]

    problem = Problem.from_dict(
        {"activities": chain("rich", 90) + chain("poor", 70), "contract": {"deadline": 3}}
    )
    (best,) = run("sa", problem, 500)
    assert best.values["npv"] == 10 and all(key.startswith("rich") for key in best.schedule)


DETOUR = {
    "activities": [task("A", 2), task("detour", 3, optional=True), task("B", 1)],
    "links": [{"from": "A", "to": "detour"}, {"from": "detour", "to": "B"}],
}


def test_the_mode_0_leaves_an_activity_out_together_with_its_links():
    assert Kernel(Problem.from_dict(DETOUR)).modes == ((1,), (1, 0), (1,))
    assert decoded(DETOUR, [0, 1, 2]) == {"A": ((0, 2),), "detour": ((2, 5),), "B": ((5, 6),)}
    assert decoded(DETOUR, [0, 1, 2], [1, 0, 1]) == {"A": ((0, 2),), "B": ((0, 1),)}


def test_work_and_lags_keep_to_their_own_calendars():
    data = {
        "work_calendars": {"crew": {"pattern": [1, 1, 0]}, "curing": {"pattern": [0, 1]}},
        "activities": [task("A", 3, calendar="crew"), task("B", 1, calendar="crew")],
        "links": [{"from": "A", "to": "B", "lag": 2, "calendar": "curing"}],
        "contract": {"deadline": 12},
    }
    assert decoded(data, [0, 1]) == {"A": ((0, 2), (3, 4)), "B": ((9, 10),)}


def test_a_run_stops_early_to_leave_enough_work_for_the_last():
    data = {
        "resources": [{"id": "crew", "capacity": [1, 0, 1, 1, 1, 1, 0, 1]}],
        "activities": [task("A", 5, crew=1, preemptive=True, min_run=2)],
    }
    assert decoded(data, [0]) == {"A": ((2, 5), (7, 9))}


def test_repair_moves_work_off_days_off_and_completes_a_choice():
    problem = Problem.from_dict(
        {
            "work_calendars": {"crew": {"pattern": [1, 1, 0]}},
            "activities": [task("A", 2, calendar="crew"), *(task(key, 1, optional=True) for key in "XYZ")],
            "choices": [{"activities": ["X", "Y"]}],
            "contract": {"deadline": 9},
        }
    )
    mended = repair(Job(problem), Plan(schedule={"A": {"segments": [[2, 4]]}}))
    assert evaluate(problem, mended).valid
    assert mended.schedule["A"].segments == ((3, 5),) and "Z" not in mended.schedule


def test_the_rest_of_work_that_is_under_way_waits_for_other_fixed_work():
    under_way = {"start": 0, "worked": [[0, 1], [2, 3]], "until": 4}
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [
            task("A", 4, crew=1, preemptive=True, fixed=under_way),
            task("B", 1, crew=1, fixed={"start": 5}),
            task("C", 1, crew=1, release=4),
        ],
        "contract": {"deadline": 8},
    }
    assert decoded(data, [0, 1, 2]) == {"A": ((0, 1), (2, 3), (6, 8)), "B": ((5, 6),), "C": ((4, 5),)}
    with pytest.raises(InputError, match="cannot place the rest of activity A"):
        Kernel(Problem.from_dict(data | {"contract": {"deadline": 7}}))


PRESETS = [("sa", "paper"), ("ga", "paper"), ("nsga2", "chen"), ("nrga", "paper"), ("spea2", "paper")]


@pytest.mark.parametrize(("method", "preset"), PRESETS)
def test_a_papers_preset_takes_a_case_or_refuses_it_by_name(method, preset):
    """Only optional activities and, outside NSGA-II, working calendars are beyond the papers' encodings."""
    taken = 0
    for name in CERTAIN_3:
        problem = case(name).with_objectives("npv" if method in ONE else "npv,makespan")
        lacking = {"activities.optional", "links.max_lag", "links.lag=none"}
        if method not in ("nsga2", "nrga"):
            lacking.add("work_calendars")
        if refused := lacking & problem.features:
            with pytest.raises(InputError, match=f"does not support .*{min(refused)}"):
                run(method, problem, 300, preset)
        else:
            taken += bool(run(method, problem, 300, preset))
    assert taken >= 15


def test_the_default_double_loop_takes_optional_work_and_delayed_costs():
    problem = Problem.from_dict(
        {
            "activities": [
                task("A", 2, cost=100),
                task("B", 2, cost=50),
                task("waste", 1, cost=9, optional=True),
            ],
            "links": [{"from": "A", "to": "B"}],
            "events": [{"id": "half", "after": ["A"]}],
            "contract": {
                "deadline": 6,
                "discount_rate": 0.05,
                "cost_delay": 2,
                "payment": {"model": "negotiated", "price": 300, "shares": 4},
            },
        }
    )
    result = psnp_opt.negotiate(problem, rule="equitable", regret=False, evaluations=5000)
    assert evaluate(problem, result.best).valid and "waste" not in result.best.schedule
    assert (result.method, result.status) == ("ga", "feasible")
    with pytest.raises(InputError, match=r"does not support activities\.optional.*use the method ga"):
        psnp_opt.negotiate(problem, rule="equitable", method="cpsat")
    with pytest.raises(InputError, match="does not support objective=peak-exposure"):
        psnp_opt.negotiate(problem.with_terms({"limits": {"peak-exposure": 99}}), rule="equitable")
