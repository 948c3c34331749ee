"""The correlations between activities, as groups that are independent of each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.errors import InputError

from .uncertainty import Correlation

_ROUNDING = 1e-9  # in an eigenvalue of a correlation matrix
_LARGEST_MATRIX = 3000  # activities; finding its square root takes a few seconds


@dataclass(frozen=True)
class CorrelatedGroup:
    """Activities with one correlation `value` for all pairs, or else with the `root` of their matrix."""

    members: list[int]
    value: float = 0.0
    root: NDArray[np.float64] | None = None

    def mix(self, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn independent standard normal columns, one for each member, into correlated ones."""
        if self.root is not None:
            return scores @ self.root
        # The matrix has one eigenvalue for the mean of the columns, and another for all that is left.
        of_mean = max(0.0, 1 + (len(self.members) - 1) * self.value)
        mean = scores.mean(axis=1, keepdims=True)
        return np.asarray(math.sqrt(1 - self.value) * (scores - mean) + math.sqrt(of_mean) * mean)


def correlated_groups(index: Mapping[str, int], correlations: Sequence[Correlation]) -> list[CorrelatedGroup]:
    """Entries that share an activity form one group, in which a later entry replaces an earlier one.

    Raises:
        InputError: If no random numbers can have these correlations.
    """
    members = [{index[key] for key in each.activities or index} for each in correlations]
    groups: list[tuple[set[int], list[int]]] = []  # the activities and the entries of each
    for k, own in enumerate(members):
        overlapping = [group for group in groups if group[0] & own]
        activities = own.union(*(group[0] for group in overlapping))
        entries = sorted([k, *(entry for group in overlapping for entry in group[1])])
        groups = [group for group in groups if group not in overlapping] + [(activities, entries)]
    return [
        _group(
            sorted(activities), [(sorted(members[k]), correlations[k].value) for k in entries], entries[-1]
        )
        for activities, entries in groups
    ]


def _group(members: list[int], entries: list[tuple[list[int], float]], last_entry: int) -> CorrelatedGroup:
    place, path = f"uncertainty.correlations[{last_entry}]", ("uncertainty", "correlations", last_entry)
    if len(entries) == 1:
        value, others = entries[0][1], len(members) - 1
        if 1 + others * value < -_ROUNDING:
            cause = f"{len(members)} activities cannot all be correlated by {value:g}"
            raise InputError(f"{cause}; the least is {-1 / others:.4g}", place, path=path)
        return CorrelatedGroup(members, value)
    if len(members) > _LARGEST_MATRIX:
        cause = (
            f"overlapping entries cover {len(members):,} activities, past the limit of {_LARGEST_MATRIX:,}"
        )
        raise InputError(f"{cause}; let the entries name separate groups", place, path=path)
    matrix = np.zeros((len(members), len(members)))
    for activities, value in entries:
        places = np.searchsorted(members, activities)
        matrix[np.ix_(places, places)] = value
    np.fill_diagonal(matrix, 1.0)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < -_ROUNDING:
        cause = "these correlations are impossible together: their matrix is not positive semidefinite"
        raise InputError(cause, place, path=path)
    return CorrelatedGroup(members, root=eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T)
