"""A front of `npv` against `peak-debt`, read as the value of more credit."""

from collections.abc import Sequence
from itertools import pairwise

from .text import figures


def is_credit_front(objectives: Sequence[str]) -> bool:
    return sorted(objectives) == ["npv", "peak-debt"]


def npv_per_credit(objectives: Sequence[str], points: Sequence[Sequence[float]]) -> list[float | None]:
    """For each point, its gain in NPV per unit of debt over the point with the next lower peak debt."""
    npv, debt = objectives.index("npv"), objectives.index("peak-debt")
    rates: list[float | None] = [None] * len(points)
    for before, after in pairwise(sorted(range(len(points)), key=lambda k: points[k][debt])):
        if more := points[after][debt] - points[before][debt]:
            rates[after] = (points[after][npv] - points[before][npv]) / more
    return rates


def credit_sentences(objectives: Sequence[str], points: Sequence[Sequence[float]]) -> list[str]:
    """What more credit is worth between the two extreme points, if this is such a front."""
    if not is_credit_front(objectives) or not points:
        return []
    npv, debt = objectives.index("npv"), objectives.index("peak-debt")
    least, best = min(points, key=lambda point: point[debt]), max(points, key=lambda point: point[npv])
    low, high, gain = figures("npv", [least[debt], best[debt], best[npv] - least[npv]])
    if best[debt] <= least[debt]:
        return [f"Among these plans, credit above {high} adds no NPV."]
    share = (best[npv] - least[npv]) / (best[debt] - least[debt])
    return [
        f"Among these plans, raising the credit limit from {low} to {high} adds {gain} to the NPV, "
        f"which is {share:.1%} of the extra credit."
    ]
