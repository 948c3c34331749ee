"""Confidence intervals for statistics over a sample of several independent Latin hypercubes."""

import math

import numpy as np

from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import RiskMeasure, quantile
from psnp_opt.scenarios.sample import Floats, Sample

from .risk_values import statistic

CONFIDENCE = 0.95

Interval = tuple[float, float, float]  # the estimate, and the interval's two ends


def student(degrees: int, probability: float) -> float:
    """A quantile of Student's t distribution."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, probability))


class Intervals:
    """For the first `count` scenarios of a sample. Over explicit scenarios an interval is one point."""

    def __init__(self, problem: Problem, sample: Sample, count: int | None = None) -> None:
        self._problem = problem
        self.probabilities: Floats = sample.probabilities[:count] / sample.probabilities[:count].sum()
        self._groups: list[slice] = []
        if sample.hypercube is not None:
            starts = np.flatnonzero(np.diff(sample.hypercube[:count], prepend=-1)).tolist()
            if (
                len(starts) == 1
            ):  # within one hypercube, an interval as for independent draws is on the safe side
                starts = list(range(len(self.probabilities)))
            self._groups = [
                slice(first, stop) for first, stop in zip(starts, [*starts[1:], None], strict=True)
            ]

    def _half_width(self, by_group: list[float]) -> float:
        count = len(by_group)
        if count < 2:
            return 0.0
        return student(count - 1, (1 + CONFIDENCE) / 2) * float(np.std(by_group, ddof=1)) / math.sqrt(count)

    def mean(self, outcomes: Floats) -> Interval:
        mean = float(self.probabilities @ outcomes)
        if np.ptp(outcomes) == 0:
            return (float(outcomes[0]),) * 3
        half_width = self._half_width([float(outcomes[rows].mean()) for rows in self._groups])
        return mean, mean - half_width, mean + half_width

    def chance(self, happens: np.ndarray) -> Interval:
        chance, low, high = self.mean(happens.astype(float))
        if self._groups:
            # What was seen in no scenario may still have about this probability (the rule of three).
            unseen = -math.log(1 - CONFIDENCE) / len(happens)
            if chance < unseen or chance > 1 - unseen:
                low, high = min(low, chance - unseen), max(high, chance + unseen)
        return min(1.0, chance), max(0.0, low), min(1.0, high)

    def of(self, measure: RiskMeasure, outcomes: Floats) -> Interval:
        """The interval of `measure`, given the value of its objective in each scenario."""
        problem = self._problem
        if measure.kind == "on-time":
            return self.chance(outcomes <= problem.promised_end)
        if measure.kind == "mean":
            return self.mean(outcomes)
        value = statistic(problem, measure, outcomes, self.probabilities)
        if not self._groups:
            return value, value, value
        sign = problem.objective(measure.of).sign
        obj_values = sign * outcomes
        if measure.kind == "percentile":
            # Woodruff's method: the percentiles at the two ends of the interval for the probability.
            _, least, most = self.mean((obj_values <= sign * value).astype(float))
            margin = max((most - least) / 2, 1 / len(outcomes))
            ends = [
                sign * quantile(obj_values, self.probabilities, measure.share + d) for d in (-margin, margin)
            ]
            return value, min(ends) + 0.0, max(ends) + 0.0
        # A CVaR is the tail's threshold plus the mean excess over it, divided by the tail's probability.
        threshold = quantile(obj_values, self.probabilities, 1 - measure.share)
        _, least, most = self.mean(np.maximum(0, obj_values - threshold) / measure.share)
        return value, value - (most - least) / 2, value + (most - least) / 2
