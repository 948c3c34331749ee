"""Taguchi's parameter design, with the L9 array, as used by Hosseini et al. (2014)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError

from .measures import Values
from .study import level_name
from .tables import StudyTable

# Any two columns hold each pair of levels once.
L9 = tuple((a, b, (a + b) % 3, (2 * a + b) % 3) for a in range(3) for b in range(3))

_FLOOR = 1e-12  # the least noise; it keeps a flawless trial, such as gaps of 0, at 120 dB


def signal_to_noise(values: Values, ratio: str) -> float:
    """In decibels; higher is better.

    smaller: −10 log₁₀ mean(y²).  larger: −10 log₁₀ mean(1/y²).  nominal: 10 log₁₀(ȳ² / s²).
    """
    if ratio == "nominal":
        if len(values) < 2:
            raise InputError("the nominal ratio needs two or more observations of each trial", "ratio")
        noise = values.var(ddof=1) / max(values.mean() ** 2, _FLOOR)
    elif (values < 0).any():
        raise InputError(
            f"the ratio {ratio!r} needs a response that is never negative, such as gap", "response"
        )
    else:
        noise = (values**2 if ratio == "smaller" else 1 / np.maximum(values**2, _FLOOR)).mean()
    return -10 * math.log10(max(noise, _FLOOR))


def trials(factors: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [{name: factors[name][level] for name, level in zip(factors, row, strict=False)} for row in L9]


@dataclass(frozen=True)
class Effects:
    """Each trial's mean response and ratio, and what follows from them for each factor."""

    factors: Mapping[str, Sequence[Any]]
    means: Sequence[float]
    ratios: Sequence[float]

    @property
    def by_level(self) -> Values:
        """The mean ratio, by factor and level."""
        columns = np.array(L9).T[: len(self.factors)]
        return np.array(
            [[np.mean(self.ratios, where=column == level) for level in range(3)] for column in columns]
        )

    @property
    def best(self) -> dict[str, Any]:
        return {
            name: levels[k]
            for (name, levels), k in zip(self.factors.items(), self.by_level.argmax(axis=1), strict=True)
        }

    def tables(self, label: str, response: str, ratio: str) -> list[StudyTable]:
        runs = StudyTable(f"{label}: L9 trials", ["trial", *self.factors, response, "S/N"])
        for k, trial in enumerate(trials(self.factors)):
            mean, decibels = self.means[k], self.ratios[k]
            runs.add(
                [
                    str(k + 1),
                    *map(level_name, trial.values()),
                    (mean, f"{mean:z.5g}"),
                    (decibels, f"{decibels:z.2f}"),
                ]
            )
        columns = ["factor", "levels", "level 1", "level 2", "level 3", "delta", "rank", "best"]
        responses = StudyTable(
            f"{label}: response table", columns, f"Mean S/N ratios ({ratio}) of {response}, in dB."
        )
        deltas = np.ptp(self.by_level, axis=1)
        for (name, levels), means, delta in zip(self.factors.items(), self.by_level, deltas, strict=True):
            rank = 1 + int((deltas > delta).sum())
            figures = [(float(x), f"{x:z.2f}") for x in (*means, delta)]
            responses.add(
                [
                    name,
                    ", ".join(map(level_name, levels)),
                    *figures,
                    (rank, str(rank)),
                    level_name(self.best[name]),
                ]
            )
        return [runs, responses]
