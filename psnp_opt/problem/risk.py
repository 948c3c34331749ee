"""Objectives over scenarios: `mean:X`, `p80:X`, `cvar10:X` and `on-time`."""

import re
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NAME = re.compile(r"(?:mean|p(?P<level>100|[1-9]\d?)|cvar(?P<tail>100|[1-9]\d?)):(?P<of>.+)", re.DOTALL)
_ROUNDING = 1e-9  # in a sum of probabilities, so that 0.7 + 0.1 reaches 0.8


class RiskMeasure(NamedTuple):
    """A statistic of the objective `of` over the scenarios. That of `on-time` is of the makespan."""

    kind: Literal["mean", "percentile", "cvar", "on-time"]
    of: str
    share: float = 1.0  # the probability that a percentile covers, or that of a CVaR's tail

    def obj(self, obj_values: NDArray[np.float64], probabilities: NDArray[np.float64]) -> float:
        """A mean, percentile or CVaR of outcomes that are in minimisation sense."""
        if self.kind == "mean":
            return float(probabilities @ obj_values)
        if self.kind == "percentile":
            return quantile(obj_values, probabilities, self.share)
        worst_first = np.argsort(-obj_values)
        covered = np.minimum(probabilities[worst_first].cumsum(), self.share)
        return float(np.diff(covered, prepend=0.0) @ obj_values[worst_first] / self.share)


def quantile(values: NDArray[np.float64], probabilities: NDArray[np.float64], share: float) -> float:
    """The least of `values` that the outcome does not exceed with a probability of at least `share`."""
    order = np.argsort(values)
    place = np.searchsorted(probabilities[order].cumsum(), max(share - _ROUNDING, _ROUNDING))
    return float(values[order[min(int(place), len(values) - 1)]])


def risk_measure(name: str) -> RiskMeasure | None:
    """What the name of an objective over scenarios stands for; None for any other name."""
    if name == "on-time":
        return RiskMeasure("on-time", "makespan")
    found = _NAME.fullmatch(name)
    if found is None:
        return None
    if found["level"]:
        return RiskMeasure("percentile", found["of"], int(found["level"]) / 100)
    if found["tail"]:
        return RiskMeasure("cvar", found["of"], int(found["tail"]) / 100)
    return RiskMeasure("mean", found["of"])
