import math

import pytest

import psnp_opt
from psnp_opt.library.entries import truth
from psnp_opt.models.engines import backends
from psnp_opt.models.fronts.zone_narrowing import ZoneNarrowing
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.solving.auto import sizes
from support.cases import assert_same_front
from support.enumeration import true_front
from support.exactness import assert_front_is_exact, narrow
from support.tiny import tiny_problem


def with_stairs():
    """A state with the ends of a front and one point between them, above a bound at its ideal point."""
    state = Job(psnp_opt.read_problem("tardiness-10-03")).state
    solutions = sorted(truth("tardiness-10-03").solutions, key=state.obj_values)
    for solution in (solutions[0], solutions[2], solutions[-1]):
        state.offer(solution)
    state.bound(LowerBoundSet.above(state.resolutions, [state.points.min(axis=0) - [0, 1]]), "test")
    return state


def test_the_widest_zone_goes_first_and_to_one_thread_only():
    state = with_stairs()
    narrowing, (_, widest, last) = ZoneNarrowing(state, 5), state.open_zones()
    attempts = [narrowing.take(0) for _ in range(4)]
    assert attempts[0] == (0, widest, 5)
    assert {each.zone for each in attempts[:3]} == set(state.open_zones())
    assert (1, last, 5) in attempts  # no plan is known there, so tardiness is minimised
    assert attempts[3] is None


def test_an_unfinished_zone_is_tried_again_in_part_and_for_longer():
    narrowing = ZoneNarrowing(with_stairs(), 5)
    first = narrowing.take(0)
    narrowing.report(first, finished=False)
    second = narrowing.take(0)
    assert second.zone[0] < first.zone[0]
    assert second.zone[1] == first.zone[1]
    assert second.seconds > first.seconds


def test_narrowing_gives_up_where_no_solve_finishes():
    job = Job(psnp_opt.read_problem("tardiness-10-03"))
    narrowing, count = ZoneNarrowing(with_stairs(), 5), 0
    while attempt := narrowing.take(0):
        narrowing.report(attempt, finished=False)
        count += 1
    assert count == 4
    assert ZoneNarrowing(job.state, 5).take(0) is None  # without a plan there is no area


@pytest.mark.parametrize("seed", range(15))
def test_narrowing_alone_proves_a_front(seed):
    problem = tiny_problem(seed, objectives=2)
    job = Job(problem)
    narrow(job, backends.make_backend("cpsat", job.instance), math.inf)
    found = [tuple(each.values[name] for name in problem.objectives) for each in job.state.solutions]
    assert_same_front(problem, found, true_front(problem))
    assert not (found and job.state.open_zones())


@pytest.mark.parametrize("seed", range(15))
def test_unfinished_solves_leave_no_false_bound(seed):
    problem = tiny_problem(seed, objectives=2)
    assert_front_is_exact(problem, backends.make_backend("cpsat", Job(problem).instance), narrowed=True)


@pytest.mark.parametrize("question", [{}, {"points": 3}])
def test_auto_proves_a_front_as_it_would_a_larger_one(monkeypatch, question):
    monkeypatch.setattr(sizes, "SMALL", 5)
    problem = psnp_opt.read_problem("tardiness-10-03")
    result = psnp_opt.front(problem, workers=2, time_limit=300, **question)
    proven = [point for point, each in zip(result.points, result.solutions, strict=True) if each.proven]
    if question:
        assert len(proven) >= 3
    else:
        assert (result.status, result.notes) == ("optimal", ())
        assert_same_front(problem, proven, truth("tardiness-10-03").points)
