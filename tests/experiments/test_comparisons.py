import numpy as np
import pytest

from psnp_opt.experiments.comparisons import holm, margin, rank_biserial


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_the_effect_is_the_balance_of_the_signed_ranks():
    assert rank_biserial(np.array([5.0, 0.0, -0.5, 2.0, -9.0, 7.0])) == pytest.approx((9 - 6) / 15)
    assert rank_biserial(np.zeros(3)) == 0


def test_the_interval_is_students():
    assert margin(np.array([1.0, 2.0, 3.0, 4.0, 5.0])) == pytest.approx(2.776445 * 0.5**0.5)
