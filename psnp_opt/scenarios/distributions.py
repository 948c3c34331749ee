"""Random factors from SciPy's distributions, by Latin hypercube sampling and a Gaussian copula."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from psnp_opt.problem.correlations import CorrelatedGroup, correlated_groups
from psnp_opt.problem.uncertainty import Correlation, Distribution

Floats = NDArray[np.float64]

_EDGE = 1e-12  # keeps a probability off 0 and 1, where a quantile may be infinite
_PERT_WEIGHT = 4  # of the most likely value in the mean, (low + 4 × likely + high) / 6


def hypercubes(columns: int, sizes: Sequence[int], generator: np.random.Generator) -> Floats:
    """Independent Latin hypercubes of these sizes, one below the other."""
    if not columns:
        return np.zeros((sum(sizes), 0))
    sampler = stats.qmc.LatinHypercube(columns, seed=generator)
    return np.concatenate([sampler.random(size) for size in sizes])


class FactorSource:
    """Draws the factors on one quantity, the duration or the cost, of all activities."""

    def __init__(
        self, index: Mapping[str, int], entries: Sequence[Distribution], correlations: Sequence[Correlation]
    ) -> None:
        self._size, self._entries = len(index), entries
        self._groups = correlated_groups(index, correlations)
        self._entry_of = np.full(len(index), -1)  # by activity, the last entry that covers it
        for k, entry in enumerate(entries):
            self._entry_of[[index[key] for key in entry.activities or index]] = k

    def draw(self, sizes: Sequence[int], generator: np.random.Generator) -> Floats:
        if not self._entries:
            return np.broadcast_to(1.0, (sum(sizes), self._size))
        levels = hypercubes(self._size, sizes, generator)
        for group in self._groups:
            levels[:, group.members] = _correlated(levels[:, group.members], group)
        factors = np.ones_like(levels)
        for k in np.unique(self._entry_of[self._entry_of >= 0]):
            columns = self._entry_of == k
            factors[:, columns] = quantiles(self._entries[k], np.clip(levels[:, columns], _EDGE, 1 - _EDGE))
        return factors


def _correlated(levels: Floats, group: CorrelatedGroup) -> Floats:
    scores = special.ndtri(np.clip(levels, _EDGE, 1 - _EDGE))
    return np.asarray(special.ndtr(group.mix(scores)))


def quantiles(entry: Distribution, levels: Floats) -> Floats:
    """The factors below which the distribution lies with the probabilities `levels`."""
    if entry.distribution == "discrete":
        order = np.argsort(entry.values)
        weights = np.array(entry.probabilities or [1.0] * len(order))[order]
        places = np.searchsorted(weights.cumsum() / weights.sum(), levels)
        return np.asarray(np.array(entry.values)[order][places])
    if entry.distribution == "exponential":
        return np.asarray(stats.expon.ppf(levels, scale=entry.mean))
    if entry.distribution == "lognormal":
        variance = math.log1p((entry.sd / entry.mean) ** 2)  # of the factor's logarithm
        return np.asarray(entry.mean * np.exp(math.sqrt(variance) * special.ndtri(levels) - variance / 2))
    width = entry.high - entry.low
    if entry.distribution == "uniform" or not width:
        return entry.low + width * levels
    peak = (entry.likely - entry.low) / width
    if entry.distribution == "triangular":
        return np.asarray(entry.low + width * stats.triang.ppf(levels, peak))
    shapes = 1 + _PERT_WEIGHT * peak, 1 + _PERT_WEIGHT * (1 - peak)
    return np.asarray(entry.low + width * stats.beta.ppf(levels, *shapes))
