import math
import threading

import pytest

from psnp_opt import Plan, Result
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.models.fronts.zone_locks import ZoneLocks
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import SubproblemResult
from psnp_opt.solving.status import build_result, restore
from support.cases import EXPECTED, assert_same_front, case, unmatched
from support.engines import Enumerating
from support.enumeration import all_obj_values, true_front
from support.tiny import tiny_problem


def drive(problem, engine=None, points=None, saved=None):
    job = Job(problem, points=points)
    if saved:
        restore(job.state, saved)
    EpsilonConstraint(job, engine or Enumerating(problem), "test").run()
    return build_result(job)


def crash(answer):
    raise RuntimeError("the solver fell over")


BREAKDOWNS = {
    "crash": crash,
    "nothing": lambda answer: SubproblemResult(),
    "no bound": lambda answer: SubproblemResult(answer.plan),
    "invalid plan": lambda answer: SubproblemResult(Plan(schedule={}), math.inf),
}


@pytest.mark.parametrize("seed", range(18, 54))
def test_the_front_is_that_of_enumeration(seed):
    problem = tiny_problem(seed, objectives=1 + seed % 3)
    result, truth = drive(problem), true_front(problem)
    assert result.status == ("optimal" if truth else "infeasible")
    assert_same_front(problem, result.points, truth)
    assert all(each.proven for each in result.solutions)


def test_two_objectives_cost_one_solve_a_point_and_one_more():
    problem = case("negotiation-1.json")
    engine = Enumerating(problem)
    assert len(drive(problem, engine).solutions) + 1 == engine.calls


@pytest.mark.parametrize("breakdown", BREAKDOWNS)
@pytest.mark.parametrize("name", ["negotiation-1.json", "three-criteria-2.json"])
def test_a_breakdown_on_any_call_gives_no_false_claim_and_can_be_continued(name, breakdown):
    problem, truth = case(name), EXPECTED[name]["front"]
    whole = Enumerating(problem)
    drive(problem, whole)
    for call in range(1, whole.calls + 1):
        result = drive(problem, Enumerating(problem, call, BREAKDOWNS[breakdown]))
        assert result.status in ("feasible", "unknown")
        assert result.stopped == "failure" and result.notes
        proven = [point for point, each in zip(result.points, result.solutions, strict=True) if each.proven]
        assert unmatched(problem, proven, truth) == []
        rest = Enumerating(problem)
        continued = drive(problem, rest, saved=Result.from_dict(result.to_dict()))
        assert continued.status == "optimal"
        assert_same_front(problem, continued.points, truth)
        assert rest.calls <= whole.calls - call + 3


def test_a_bound_that_a_known_plan_refutes_is_not_kept():
    problem = case("negotiation-1.json").with_objectives("npv")
    job = Job(problem)
    plan, (obj,) = all_obj_values(problem)[0]
    job.state.offer(plan)
    job.state.bound_axis(0, obj + 1, "a faulty solver")
    result = build_result(job)
    assert (result.status, result.bound, result.stopped) == ("feasible", None, "failure")
    assert "a faulty solver" in result.notes[0]


@pytest.mark.parametrize("points", [1, 2, 3, 5])
@pytest.mark.parametrize("name", ["negotiation-1.json", "three-criteria-1.json"])
def test_a_sample_has_that_many_proved_points_and_is_not_called_complete(name, points):
    result = drive(case(name), points=points)
    assert (result.status, len(result.solutions)) == ("feasible", points)
    assert all(each.proven for each in result.solutions)
    assert unmatched(case(name), result.points, EXPECTED[name]["front"]) == []


def test_a_sample_holds_both_ends_and_spreads_evenly():
    problem, truth = case("equitable-2.json"), EXPECTED["equitable-2.json"]["front"]
    savings = [saving for saving, _ in drive(problem, points=5).points]
    assert savings == pytest.approx([truth[0][0] * k / 4 for k in (4, 3, 2, 1, 0)], abs=truth[0][0] / 20)


def test_a_sample_larger_than_the_front_is_the_whole_front():
    result = drive(case("three-criteria-2.json"), points=30)
    assert (result.status, len(result.solutions)) == ("optimal", 4)


def test_two_drivers_share_one_front():
    problem = case("three-criteria-1.json")
    job, claims = Job(problem), ZoneLocks()
    for plan, _ in all_obj_values(problem)[::40]:
        job.state.offer(plan)
    threads = [
        threading.Thread(target=EpsilonConstraint(job, Enumerating(problem), "test", claims).run)
        for _ in "ab"
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    result = build_result(job)
    assert result.status == "optimal"
    assert_same_front(problem, result.points, EXPECTED["three-criteria-1.json"]["front"])
