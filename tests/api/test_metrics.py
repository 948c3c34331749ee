import math

import pytest

from psnp_opt import InputError, metrics

NAMES = ("npv", "tardiness")
FRONT = [(10, 4), (8, 1), (2, 0)]


def test_hypervolume_respects_each_sense():
    assert metrics.hypervolume(FRONT, NAMES, reference=(0, 5)) == 10 * 1 + 8 * 3 + 2 * 1


def test_distances_to_the_true_front():
    assert metrics.epsilon(FRONT[:2], NAMES, FRONT) == 1
    assert metrics.igd_plus(FRONT[:2], NAMES, FRONT) == pytest.approx(1 / 3)


def test_mid_ras_and_spacing_on_scaled_values():
    assert metrics.mid(FRONT, NAMES) == pytest.approx((2 + math.hypot(0.25, 0.25)) / 3)
    assert metrics.ras(FRONT, NAMES) == pytest.approx(2.5 / 3)
    assert metrics.spacing(FRONT, NAMES) == pytest.approx(0)
    assert metrics.spacing([(4, 4), (3, 3), (0, 0)], NAMES) == pytest.approx(0.5)


def test_fronts_that_are_compared_share_one_scale():
    assert metrics.ras([(8, 1)], NAMES, among=FRONT) == pytest.approx(0.5)


def test_the_fuzzy_ranking_picks_the_knee():
    assert metrics.fuzzy_ranks(FRONT, NAMES) == pytest.approx([0.8, 0.625, 0.8])
    assert metrics.fuzzy_pick(FRONT, NAMES) == 1


def test_an_empty_front_is_refused():
    with pytest.raises(InputError, match="one or more points"):
        metrics.mid([], NAMES)
