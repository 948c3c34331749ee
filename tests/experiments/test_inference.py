from itertools import product

import numpy as np
import pytest
from scipy import stats

from psnp_opt.experiments.inference import (
    MOST_EXACT_PAIRS,
    holm,
    margin,
    rank_biserial,
    t_test,
    wilcoxon,
)


def test_holms_correction():
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_the_effect_is_the_balance_of_the_signed_ranks():
    assert rank_biserial(np.array([5.0, 0.0, -0.5, 2.0, -9.0, 7.0])) == pytest.approx((9 - 6) / 15)
    assert rank_biserial(np.zeros(3)) == 0


def test_the_interval_is_students():
    assert margin(np.array([1.0, 2.0, 3.0, 4.0, 5.0])) == pytest.approx(2.776445 * 0.5**0.5)


@pytest.mark.parametrize("wins", [[1.0, 1.0, 1.0, 1.0], [0.1, 0.2, 0.3, 0.4]])
@pytest.mark.parametrize("draws", [0, 10, 100])
def test_four_wins_are_as_likely_as_four_heads_or_tails_whatever_the_draws(wins, draws):
    assert wilcoxon(np.array(wins + [0.0] * draws)) == 0.125


@pytest.mark.parametrize("seed", range(20))
def test_wilcoxons_p_value_is_the_share_of_all_signings_that_are_as_extreme(seed):
    """The gains are small whole numbers, so most samples have draws and equal sizes."""
    gains = np.random.default_rng(seed).integers(-3, 5, 13).astype(float)
    ranks = stats.rankdata(np.abs(gains[gains != 0]))
    observed = abs(ranks @ np.sign(gains[gains != 0]))
    sums = np.array(list(product((-1, 1), repeat=len(ranks)))) @ ranks
    assert wilcoxon(np.append(gains, np.zeros(9))) == pytest.approx((np.abs(sums) >= observed).mean())


def test_sizes_that_differ_by_rounding_share_a_rank():
    assert rank_biserial(np.array([0.1 + 0.2, -0.3])) == 0


def test_the_approximation_for_many_pairs_goes_on_from_the_exact_test():
    gains = np.random.default_rng(0).normal(0.1, 1, MOST_EXACT_PAIRS + 1)
    for sample in (gains, gains[:-1]):
        assert wilcoxon(sample) == pytest.approx(stats.wilcoxon(sample, method="approx").pvalue, rel=0.01)


def test_equal_gains_have_no_t_test_and_draws_alone_show_nothing():
    assert t_test(np.ones(3)) is None
    assert t_test(np.zeros(3)) == wilcoxon(np.zeros(3)) == 1
