import math
import random
from itertools import product

import pytest

import psnp_opt
from psnp_opt.instance.instance import Instance
from psnp_opt.library.entries import truth
from psnp_opt.models.engines import backends
from psnp_opt.models.fronts.zone_groups import neighbours, union, zones_at_once
from psnp_opt.models.fronts.zone_locks import ZoneLocks
from psnp_opt.search.job import Job
from support.cases import assert_same_front
from support.exactness import assert_answer_is_exact, random_union
from support.tiny import tiny_problem

STAIRS = [(1, math.inf), (3, 8), (4, 6), (7, 2), (math.inf, 0)]


def holds(subproblem, values):
    def keeps_to(epsilons):
        return all(values[name] <= most for name, most in epsilons.items())

    passed = (
        each for level, each in subproblem.epsilons_above.items() if values[subproblem.objective] > level
    )
    return keeps_to(subproblem.epsilons) and all(map(keeps_to, passed))


@pytest.mark.parametrize("seed", range(20))
def test_a_union_holds_the_points_of_its_zones_and_no_others(seed):
    rng = random.Random(seed)
    zones = rng.sample(STAIRS, rng.randint(1, len(STAIRS)))
    subproblem = union(seed % 2, "xy", zones)
    for x, y in product(range(-1, 10), repeat=2):
        assert holds(subproblem, {"x": x, "y": y}) == any(x <= a and y <= b for a, b in zones)
    assert list(subproblem.epsilons_above) == sorted(subproblem.epsilons_above)


def test_a_group_is_consecutive_and_stops_at_a_busy_zone():
    assert neighbours(STAIRS[2], STAIRS[::-1], lambda zone: True, 3) == STAIRS[1:4]
    assert neighbours(STAIRS[0], STAIRS, lambda zone: True, 3) == STAIRS[:3]
    assert neighbours(STAIRS[2], STAIRS, ZoneLocks(busy={STAIRS[1]}).is_free, 9) == STAIRS[2:]
    assert neighbours(STAIRS[2], STAIRS, lambda zone: True, 1) == [STAIRS[2]]


def test_a_part_of_a_busy_zone_is_not_free():
    locks = ZoneLocks(busy={(4, 6)})
    assert [locks.is_free(zone) for zone in [(4, 6), (4, 5), (5, 5)]] == [False, False, True]


@pytest.mark.parametrize("seed", range(30))
def test_cpsat_answers_a_union_as_enumeration_does(seed):
    problem = tiny_problem(seed, objectives=2)
    engine = backends.make_backend("cpsat", Instance(problem))
    subproblem = random_union(problem, seed)
    assert_answer_is_exact(problem, engine, subproblem)
    box = type(subproblem)(subproblem.objective, subproblem.epsilons)
    assert_answer_is_exact(problem, engine, box)  # the union's bounds must not have been kept for its box


def test_only_whole_preemptive_fronts_are_grouped():
    problem = psnp_opt.generate("tardiness", activities=6)
    assert zones_at_once(Job(problem)) > 1
    assert zones_at_once(Job(problem, points=3)) == 1
    assert zones_at_once(Job(problem.with_objectives(["npv"]))) == 1
    assert (
        zones_at_once(Job(psnp_opt.generate("holding", activities=6).with_objectives(["npv", "makespan"])))
        == 1
    )


@pytest.mark.parametrize(("method", "workers"), [("cpsat", 1), ("auto", 1), ("auto", 2)])
def test_groups_give_the_front_that_was_confirmed_zone_by_zone(method, workers):
    problem = psnp_opt.read_problem("tardiness-10-03")
    result = psnp_opt.front(problem, method=method, workers=workers)
    assert (result.status, result.notes) == ("optimal", ())
    assert_same_front(problem, result.points, truth("tardiness-10-03").points)
