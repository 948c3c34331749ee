import itertools
import math
import random

import numpy as np
import pytest

from psnp_opt.problem.objectives import Resolution
from psnp_opt.search.indicators import even_sample, relative_gap
from psnp_opt.search.pareto import LowerBoundSet, minimal, search_zones

GRID = Resolution(1.0, on_grid=True)


def within(point, limits):
    return all(x <= limit for x, limit in zip(point, limits, strict=True))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_zones_hold_exactly_what_no_point_matches(size):
    rng = random.Random(size)
    for _ in range(20):
        points = [[rng.randint(0, 4) for _ in range(size)] for _ in range(rng.randint(0, 7))]
        zones = search_zones(points, [GRID] * size)
        for x in itertools.product(range(-1, 6), repeat=size):
            assert any(within(x, zone) for zone in zones) != any(within(point, x) for point in points)


@pytest.mark.parametrize("count", [50, 1500])
def test_the_minimal_points_are_those_that_no_other_dominates(count):
    points = np.random.default_rng(count).integers(0, 25, (count, 3)).astype(float)
    points[:, 2] += 40 - points[:, :2].sum(axis=1)
    points[0, 0], points[1, 1], points[2] = -math.inf, math.inf, (math.inf, -1, 0)
    distinct = np.unique(points, axis=0)
    expected = [x.tolist() for x in distinct if (distinct <= x).all(axis=1).sum() == 1]
    assert minimal(points).tolist() == expected


@pytest.mark.parametrize("size", [1, 2, 3])
def test_an_outer_set_rules_out_exactly_what_its_facts_do(size):
    rng, free = random.Random(size), LowerBoundSet([GRID] * size)
    for _ in range(20):
        facts = [
            (rng.randrange(size), rng.choice([0.5, 2, 3, math.inf]), [rng.randint(0, 4) for _ in range(size)])
            for _ in range(4)
        ]
        bound_set = (
            free.with_bound(*facts[0])
            .with_bound(*facts[1])
            .meet(free.with_bound(*facts[2]).with_bound(*facts[3]))
        )
        for x in itertools.product(range(-1, 6), repeat=size):
            assert bound_set.admits(x) != any(
                within(x, limits) and x[k] < bound for k, bound, limits in facts
            )


@pytest.mark.parametrize(
    ("obj", "bound", "best", "gap"),
    [
        (-90, -100, None, 0.1),
        (110, 100, None, 0.1),
        (0, 0, None, 0),
        (5, 0, None, None),
        (50, -100, None, None),  # the optimum may be zero, where the gap has no limit
        (50, -100, -10, 6),  # the optimum nearest to zero gives the largest gap
        (5, -math.inf, None, None),
    ],
)
def test_the_gap_is_never_below_the_true_one(obj, bound, best, gap):
    assert relative_gap(obj, bound, best) == (gap and pytest.approx(gap))


def test_a_sample_takes_even_steps():
    line = np.array([[k, 100 - k] for k in range(101)], float)
    assert even_sample(line, 5) == [0, 25, 50, 75, 100]
