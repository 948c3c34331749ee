import math

import numpy as np
import pytest

from psnp_opt.heuristics.kernel import selection
from psnp_opt.heuristics.kernel.rng import seeded
from psnp_opt.metrics import fuzzy_ranks

POINTS = np.array([[0, 10], [1, 6], [2, 5], [10, 0], [3, 7], [4, 8]], float)
FEASIBLE = np.zeros(len(POINTS))


def test_fronts_peel_off_in_turn_and_the_infeasible_come_last():
    assert selection.sort_fronts(selection.dominance(POINTS, FEASIBLE)).tolist() == [0, 0, 0, 0, 1, 2]
    violations = np.array([2, 1, 1, 0, 0, 0.0])
    assert selection.sort_fronts(selection.dominance(POINTS, violations)).tolist() == [3, 2, 2, 0, 0, 1]


def test_sorting_ends_on_a_cycle():
    beats = np.zeros((4, 4), bool)
    beats[[0, 1, 2, 0, 1], [1, 2, 0, 3, 3]] = True
    assert selection.sort_fronts(beats).tolist() == [0, 0, 0, 1]


def test_crowding_is_the_box_between_the_neighbours():
    fronts = np.array([0, 0, 0, 0, 1, 2])
    assert selection.crowding(POINTS, fronts)[:4] == pytest.approx([math.inf, 0.2 + 0.5, 0.9 + 0.6, math.inf])
    assert selection.crowded_order(POINTS, fronts).tolist() == [0, 3, 2, 1, 4, 5]


@pytest.mark.parametrize("seed", range(20))
def test_the_sweep_for_two_objectives_selects_as_the_general_rule_does(seed):
    random = np.random.default_rng(seed)
    obj_values, violations = random.random((80, 2)), (random.random(80) < 0.2) * random.random(80)
    fronts, expected = (
        np.zeros(40, np.int64),
        selection.sort_fronts(selection.dominance(obj_values, violations)),
    )
    order, general = (
        selection.crowded_pairs(obj_values, violations, fronts),
        selection.crowded_order(obj_values, expected),
    )
    distance = selection.crowding(obj_values, expected)
    assert len(set(order)) == 40
    assert fronts.tolist() == expected[order].tolist() == expected[general[:40]].tolist()
    assert distance[order] == pytest.approx(distance[general[:40]])


def test_the_sweep_keeps_equal_points_in_one_front():
    obj_values = np.random.default_rng(0).integers(5, size=(60, 2)).astype(float)
    fronts, violations = np.zeros(60, np.int64), np.zeros(60)
    order = selection.crowded_pairs(obj_values, violations, fronts)
    assert sorted(order) == list(range(60))
    assert (
        fronts.tolist() == selection.sort_fronts(selection.dominance(obj_values, violations))[order].tolist()
    )


@pytest.mark.parametrize("count", [0, 1, 32, 37, 200])
def test_ordering_is_a_stable_sort_by_two_keys(count):
    first, second = np.random.default_rng(0).integers(4, size=(2, count)).astype(float)
    assert selection.ordered(first, second).tolist() == np.lexsort((second, first)).tolist()


def test_the_ranked_roulette_favours_fronts_and_members_by_rank():
    rng, fronts = seeded(0), np.array([0, 0, 0, 1])
    shares = np.bincount([selection.ranked_roulette(rng, fronts) for _ in range(9000)]) / 9000
    assert shares == pytest.approx([2 / 3 * 3 / 6, 2 / 3 * 2 / 6, 2 / 3 * 1 / 6, 1 / 3], abs=0.02)


def test_spea2_fitness_adds_up_the_strengths_of_the_dominators():
    order, fitness = selection.strength_selection(POINTS, selection.dominance(POINTS, FEASIBLE), 5)
    assert np.floor(fitness).tolist() == [0, 0, 0, 0, 2 + 2, 2 + 2 + 1]
    assert fitness[3] == pytest.approx(1 / (2 + math.hypot(0.7, 0.7)))  # its second neighbour
    assert sorted(order) == [0, 1, 2, 3, 4]


def test_spea2_truncation_drops_the_more_crowded_of_the_closest_pair():
    order, _ = selection.strength_selection(POINTS, selection.dominance(POINTS, FEASIBLE), 3)
    assert sorted(order) == [0, 2, 3]


def test_krzeszowskas_worked_example():
    a, b = np.array([0.1, 0.8]), np.array([0.7, 0.2])
    assert selection.fuzzy_dominance(a, b) == pytest.approx(0.25)
    assert selection.fuzzy_dominance(b, a) == pytest.approx(0.143, abs=5e-4)


def test_the_fuzzy_ranking_follows_the_greatest_degree_of_being_dominated():
    points = np.random.default_rng(0).dirichlet([1, 1], 12)
    degrees = fuzzy_ranks(points, ["makespan", "tardiness"])
    assert selection.fuzzy_ranking(points, np.zeros(12)).tolist() == np.argsort(degrees).tolist()
