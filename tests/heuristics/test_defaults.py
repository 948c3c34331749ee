import numpy as np
import pytest

import psnp_opt
from psnp_opt.metrics import hypervolume
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.solving import registry
from support.cases import EXPECTED, FRONTS, SINGLE, assert_same_front, case
from support.enumeration import true_front
from support.tiny import tiny_problem

ONE, SEVERAL = ("sa", "ga"), ("nsga2", "nrga", "spea2", "fuzzy")


def run(name, job, **settings):
    method = registry.find(name).load("default")
    method.run(job, method.settings.from_dict(settings))
    assert all("time limit" in note for note in job.state.notes)  # an invalid plan would leave another
    return job.state


def values(state):
    return [tuple(each.values[name] for name in state.problem.objectives) for each in state.solutions]


def sized(name, activities=14):
    return psnp_opt.generate("holding" if name in ONE else "negotiation", activities=activities)


@pytest.mark.parametrize("method", ONE)
@pytest.mark.parametrize("name", SINGLE)
def test_without_limits_it_finds_the_optimum(method, name):
    assert_same_front(case(name), values(run(method, Job(case(name)))), EXPECTED[name]["front"])


@pytest.mark.parametrize("method", SEVERAL)
@pytest.mark.parametrize("name", FRONTS)
def test_without_limits_it_finds_the_front(method, name):
    problem, front = case(name), EXPECTED[name]["front"]
    found, names = values(run(method, Job(problem))), problem.objectives
    if problem.payment_events:  # whole shares leave slivers that only slightly worse schedules fill
        nadir = np.min(front, axis=0)
        fronts = [found, *(values(run(method, Job(problem, seed=seed))) for seed in range(1, 5))]
        ratios = [hypervolume(each, names, nadir) / hypervolume(front, names, nadir) for each in fronts]
        assert min(ratios) >= 0.99 and np.mean(ratios) >= 0.995
    else:
        assert_same_front(problem, found, front)


@pytest.mark.parametrize("seed", range(30))
def test_it_reaches_every_kind_of_plan_that_enumeration_does(seed):
    problem = tiny_problem(seed)
    state = run("sa" if len(problem.objectives) == 1 else "nsga2", Job(problem, evaluations=15_000))
    assert_same_front(problem, values(state), true_front(problem))


def test_an_activity_pauses_with_resources_to_spare_if_that_pays():
    problem = Problem.from_dict(
        {
            "activities": [
                {"id": "A", "preemptive": True, "modes": [{"duration": 2, "cost": 100}]},
                {"id": "B", "income": 500, "modes": [{"duration": 1}]},
            ],
            "links": [{"from": "A", "to": "B", "type": "SS"}],
            "contract": {"deadline": 9, "discount_rate": 0.1},
        }
    )
    assert run("sa", Job(problem)).solutions[0].schedule["A"].segments == ((0, 1), (8, 9))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("name", ["sa", "ga", "nsga2", "random"])
def test_a_seed_and_a_budget_fix_the_answer_whatever_the_clock(name, workers):
    def answer(seed, seconds):
        job = Job(sized(name), Clock(seconds), seed, workers, evaluations=2501)
        state = run(name, job, **({"archive": 20} if name in SEVERAL else {}))
        assert state.evaluations == 2501
        return state.solutions, [entry[1:] for entry in state.history]

    assert answer(1, None) == answer(1, 10_000) != answer(2, None)


@pytest.mark.parametrize("name", ["sa", "ga", "nsga2"])
def test_a_tiny_budget_is_kept_with_many_workers(name):
    assert run(name, Job(sized(name), workers=4, evaluations=3)).evaluations == 3


@pytest.mark.parametrize("name", ["sa", "ga", "nsga2"])
def test_a_clock_that_has_run_out_still_gets_a_plan_and_little_more(name):
    state = run(name, Job(sized(name), Clock(0)))
    assert state.solutions
    assert state.evaluations < 5000


@pytest.mark.parametrize("name", ["sa", "ga", "nsga2", "random"])
def test_it_stops_with_the_clock(name):
    job = Job(sized(name), Clock(10_000))
    count = job.state.count

    def count_then_stop(evaluations):
        count(evaluations)
        if job.state.evaluations > 3000:
            job.clock.stop()

    job.state.count = count_then_stop
    assert 3000 < run(name, job).evaluations < 10_000


@pytest.mark.parametrize("name", ONE)
@pytest.mark.parametrize("activities", [300, 600])
def test_a_time_limit_alone_is_enough_on_a_large_project(name, activities):
    tasks = [{"id": i, "modes": [{"duration": 1 + i % 80}]} for i in range(activities)]
    assert values(run(name, Job(Problem.from_dict({"activities": tasks}), Clock(0.2)))) == [(80,)]


def test_it_stops_once_its_plan_meets_the_bound():
    job = Job(case("paper/seifi-1-at-events.json"), evaluations=10**7)
    job.state.bound_axis(0, -EXPECTED["paper/seifi-1-at-events.json"]["front"][0][0] - 1e-4, "a test")
    assert run("sa", job).evaluations < 10**5
    assert not job.state.open_zones()


def test_it_starts_from_the_plans_on_the_board():
    problem = psnp_opt.generate("holding", activities=80, tightness=0.9)
    start = run("sa", Job(problem, evaluations=800))
    job = Job(problem, seed=1, evaluations=200)
    job.state.offer(start.solutions[0])
    afresh = run("sa", Job(problem, seed=1, evaluations=200))
    assert run("sa", job).points[0, 0] < start.points[0, 0] < afresh.points[0, 0]


def test_without_a_feasible_plan_the_status_is_unknown():
    activities = [{"id": i, "modes": [{"duration": 2, "uses": {"crew": 2}}]} for i in range(3)]
    data = {
        "activities": activities,
        "resources": [{"id": "crew", "capacity": 3}],
        "contract": {"deadline": 5},
    }
    result = psnp_opt.solve(data, method="sa", evaluations=500)
    assert (result.status, result.solutions) == ("unknown", ())


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("sa", {"groth": 2}, "growth"),
        ("ga", {"population": 1}, "at least 4"),
        ("nrga", {"crossover": "1"}, "number"),
    ],
)
def test_a_bad_setting_is_an_error(name, settings, message):
    with pytest.raises(psnp_opt.InputError, match=message):
        run(name, Job(sized(name)), **settings)


def test_loosely_linked_activities_can_trade_places():
    """F may finish two periods before E, so the dearer of the two can go last."""
    problem = Problem.from_dict(
        {
            "resources": [{"id": "crew", "capacity": 1}],
            "activities": [
                {"id": "E", "modes": [{"duration": 2, "cost": 900, "uses": {"crew": 1}}]},
                {"id": "F", "modes": [{"duration": 6, "cost": 100, "uses": {"crew": 1}}]},
            ],
            "links": [{"from": "E", "to": "F", "type": "FF", "lag": -2}],
            "contract": {"deadline": 8, "discount_rate": 0.1},
        }
    )
    assert run("sa", Job(problem, evaluations=300)).solutions[0].schedule["E"].start == 6


def test_with_random_selection_the_four_front_methods_are_one():
    def answers(**settings):
        jobs = {name: Job(sized(name), evaluations=4000) for name in SEVERAL}
        return {tuple(values(run(name, job, from_archive=0, **settings))) for name, job in jobs.items()}

    assert len(answers(selection="random")) == 1
    assert len(answers(selection="random") | answers()) == 5


def test_random_search_learns_nothing_from_a_start_and_loses_to_annealing():
    problem = psnp_opt.generate("holding", activities=30, tightness=0.9)
    alone = run("random", Job(problem, evaluations=3000))
    job = Job(problem, evaluations=3000)
    job.state.offer(run("random", Job(problem, evaluations=100)).solutions[0])
    assert run("random", job).solutions == alone.solutions
    assert run("sa", Job(problem, evaluations=3000)).points[0, 0] < alone.points[0, 0]
