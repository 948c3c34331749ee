"""The statistics behind a study's tables. Means, intervals and tests all rest on `observations`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from .measures import Values

# The exact distribution of n signed ranks takes about n³ steps, which is a tenth of a second at this size.
# Beyond it the normal approximation is close.
MOST_EXACT_PAIRS = 500
_DIGITS = 9  # values that agree in this many digits differ only by floating-point noise


class Runs(NamedTuple):
    """One measure of one method on a problem, or on one of the variants that `vary` makes of it."""

    problem: str
    by_seed: Mapping[int, float]


def is_one_problem(runs: Iterable[Runs]) -> bool:
    return len({each.problem for each in runs}) == 1


def observations(runs: Sequence[Runs]) -> Values:
    """Independent values of a measure: one for each problem or, if there is only one problem, for each seed.

    A problem's value is the mean over its variants of the mean over the seeds. So every problem weighs the
    same, however many of its runs have the measure.
    """
    units: dict[object, list[float]] = {}
    if is_one_problem(runs):
        for each in runs:
            for seed, value in each.by_seed.items():
                units.setdefault(seed, []).append(value)
    else:
        for each in runs:
            units.setdefault(each.problem, []).append(fmean(each.by_seed.values()))
    return np.array([fmean(values) for values in units.values()])


def paired_observations(pairs: Iterable[tuple[Runs, Runs]]) -> tuple[Values, Values]:
    """The observations of two methods, in the same order, from what both of them have a value for."""
    shared = [(a, b) for a, b in pairs if a.by_seed and b.by_seed]
    if is_one_problem(a for a, _ in shared):
        shared = [_on_common_seeds(a, b) for a, b in shared]
    return observations([a for a, _ in shared]), observations([b for _, b in shared])


def _on_common_seeds(a: Runs, b: Runs) -> tuple[Runs, Runs]:
    seeds = sorted(a.by_seed.keys() & b.by_seed.keys())
    return (
        Runs(a.problem, {seed: a.by_seed[seed] for seed in seeds}),
        Runs(b.problem, {seed: b.by_seed[seed] for seed in seeds}),
    )


def differences(a: Values, b: Values) -> Values:
    """a − b, with exactly 0 for a draw."""
    draws = np.isclose(a, b, rtol=10.0**-_DIGITS, atol=1e-12)
    return np.where(draws, 0.0, a - b)


def margin(values: Values) -> float:
    """Half the width of the 95% confidence interval of the mean of two or more values, by Student's t."""
    from scipy import stats

    return float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))


def _signed_ranks(gains: Values) -> Values:
    """The ranks of the sizes of the gains, with their signs. Draws are left out; equal sizes share a rank."""
    from scipy import stats

    gains = gains[gains != 0]
    sizes = [float(f"{abs(gain):.{_DIGITS}g}") for gain in gains]
    ranks: Values = stats.rankdata(sizes) * np.sign(gains)
    return ranks


def rank_biserial(gains: Values) -> float:
    """The sum of the signed ranks over the sum of the ranks, from −1 to 1."""
    ranks = _signed_ranks(gains)
    if not len(ranks):
        return 0.0
    return float(ranks.sum() / np.abs(ranks).sum())


def wilcoxon(gains: Values) -> float:
    """The two-sided p-value of the signed-rank test, on the pairs that differ.

    It is the share of all ways to sign the ranks whose sum is as far from 0 as the observed one. SciPy
    cannot give it: with draws or equal sizes it turns to the normal approximation above 13 pairs.
    """
    from scipy import stats

    ranks = _signed_ranks(gains)
    if len(ranks) > MOST_EXACT_PAIRS:
        return float(stats.wilcoxon(ranks, method="approx", correction=True).pvalue)
    doubled = np.rint(2 * ranks).astype(int)  # a shared rank may end in a half
    lesser_sum = min(doubled[doubled > 0].sum(), -doubled[doubled < 0].sum())
    chance = np.zeros(lesser_sum + 1)  # of each sum of the positive ranks, up to the observed one
    chance[0] = 1.0
    for rank in np.abs(doubled):
        chance[rank:] = chance[rank:] + chance[:-rank]
        chance /= 2
    return min(1.0, 2 * float(chance.sum()))


def t_test(gains: Values) -> float | None:
    """The two-sided p-value of the paired t-test. None if all gains are equal, and so have no variance."""
    from scipy import stats

    if not gains.any():
        return 1.0
    if np.allclose(gains, gains[0], rtol=10.0**-_DIGITS, atol=0):
        return None
    return float(stats.ttest_1samp(gains, 0).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p-value, corrected for all being tested together. SciPy has no such correction."""
    corrected, floor = list(p_values), 0.0
    for rank, k in enumerate(np.argsort(p_values)):
        floor = max(floor, min(1.0, (len(p_values) - rank) * p_values[k]))
        corrected[k] = floor
    return corrected
