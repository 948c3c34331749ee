"""Every claim of a result is confirmed, refuted, or reported as not confirmed.

This module tests the status, the bounds, the gap and the `proven` flags. The others test epsilon lists and
payoff tables (`rows`), the comparison with the baseline, deals and conflicts.
"""

import math
from collections.abc import Iterator

import numpy as np

from psnp_opt.outputs.text import counted
from psnp_opt.search.indicators import relative_gap
from psnp_opt.search.pareto import LowerBoundSet

from .claims import Doubt, Evidence

_ROUNDED_GAP = 5e-5  # other programs print a gap in per cent, with two decimals


def proof_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """The doubts about what the result says it has proved or found."""
    for test in (_infeasible, _optimal, _proven, _bound, _gap, _bound_set, _history):
        yield from test(evidence)


def _infeasible(evidence: Evidence) -> Iterator[Doubt]:
    result, claim = evidence.result, "the status is infeasible"
    if result.status != "infeasible":
        if result.solutions and result.conflict:
            yield Doubt("the result names a conflict that rules out every plan", "it holds a valid plan")
        if result.status != "unknown" and not result.solutions:
            yield Doubt(f"the status is {result.status}", "there is no plan in the result")
    elif result.solutions:
        yield Doubt(claim, "the result holds a valid plan")
    elif result.epsilons and result.restricted:
        return  # it says only that no plan meets the epsilons, and each of those is tested
    elif len(evidence.known):
        yield Doubt(claim, f"there is a plan with {evidence.in_words(evidence.known[0])}")
    elif len(evidence.bound_set.points):
        yield Doubt(claim)


def _speaks_of_a_deal(evidence: Evidence) -> bool:
    """Whether the status is about a rule of negotiation. The plain front in whole shares is not."""
    result = evidence.result
    return bool(result.rule and (result.rule != "envelope" or result.envelope or result.bargain))


def _optimal(evidence: Evidence) -> Iterator[Doubt]:
    points, claim = evidence.points, "the status is optimal"
    if evidence.result.status != "optimal" or not len(points) or _speaks_of_a_deal(evidence):
        return
    if evidence.result.lexicographic or points.shape[1] == 1:
        best = int(np.lexsort(points.T[::-1])[0])
        if len(better := evidence.preceding(points[best], range(points.shape[1]))):
            yield Doubt(claim, f"it misses a plan with {evidence.in_words(better[0])}")
        elif not _is_proved(evidence, best):
            yield Doubt(claim)
        return
    for point in evidence.known:
        if (point < points - evidence.margins).any(axis=1).all():
            yield Doubt(claim, f"it misses a plan with {evidence.in_words(point)}")
            return
    for number, point in enumerate(points, 1):
        if len(better := evidence.dominating(point)):
            yield Doubt(claim, f"a plan with {evidence.in_words(better[0])} beats solution {number}")
            return
    if not evidence.complete and evidence.bound_set.open_zones(points.tolist()):
        yield Doubt("the front is complete")


def _is_proved(evidence: Evidence, index: int) -> bool:
    """Whether a plan that no known one beats is proved optimal or, on a front, nondominated."""
    point = evidence.points[index]
    if evidence.best_in_order is not None:
        return bool((point <= evidence.best_in_order + evidence.margins).all())
    if evidence.complete:
        return True
    if evidence.result.lexicographic:
        return evidence.proves_first(point, range(len(point)))
    return evidence.bound_set.proves(point.tolist())


def _proven(evidence: Evidence) -> Iterator[Doubt]:
    result, still_open = evidence.result, 0
    if result.rule in ("equitable", "regret"):
        return  # there, the flag repeats the status, and the deal may well be dominated
    for index, (solution, point) in enumerate(zip(result.solutions, evidence.points, strict=True)):
        if not solution.proven:
            continue
        if result.lexicographic:
            better = evidence.preceding(point, range(len(point)))
        else:
            better = evidence.dominating(point)
        if len(better):
            yield Doubt(
                f"solution {index + 1} is proven", f"a plan with {evidence.in_words(better[0])} beats it"
            )
        elif result.status != "optimal" and not _is_proved(evidence, index):  # else the status says it
            still_open += 1
    if still_open:
        yield Doubt(f"{counted(still_open, 'solution')} {'is' if still_open == 1 else 'are'} proven")


def _bound(evidence: Evidence) -> Iterator[Doubt]:
    if evidence.result.bound is None:
        return
    claim = f"the bound is {evidence.result.bound:.10g}"
    if len(evidence.signs) > 1:  # it does not say which objective it bounds
        yield Doubt(claim)
        return
    least = evidence.signs[0] * evidence.result.bound - evidence.margins[0]
    if evidence.known.min(initial=math.inf) < least:
        yield Doubt(claim, f"there is a plan with {evidence.in_words(evidence.known.min(axis=0))}")
    elif evidence.bound_set.ideal[0] < least:
        yield Doubt(claim)


def _gap(evidence: Evidence) -> Iterator[Doubt]:
    """The gap must follow from the result's bound. Without a bound, it must be at least the true gap."""
    result = evidence.result
    if result.gap is None:
        return
    claim = f"the gap is {result.gap:.4%}"
    if len(evidence.signs) > 1 or not len(evidence.points):
        yield Doubt(claim)
        return
    obj, best = float(evidence.points.min()), float(evidence.known.min())
    margin = float(evidence.margins[0])
    if result.bound is not None:
        bound = float(evidence.signs[0] * result.bound)
        distance, sizes, rounding = max(0.0, obj - bound), [abs(bound)], 0.0
        if "psnp-opt" not in result.versions:  # many solvers divide by the plan's value, and not by the bound
            sizes, rounding = [abs(bound), abs(obj)], _ROUNDED_GAP
        if all(abs(result.gap * (size or 1) - distance) > margin + rounding * size for size in sizes):
            true = f"{distance / abs(bound):.4%}" if bound else "none"
            yield Doubt(claim, f"the plan's value and the bound {result.bound:.10g} give {true}")
        return
    bound = min(best, evidence.bound_set.ideal[0])
    least = min(_gap_to(obj - margin, optimum) for optimum in (bound, best))
    most = relative_gap(obj - margin, bound, best)
    if result.gap + _ROUNDED_GAP < least:
        yield Doubt(claim, f"it is at least {least:.4%}: the best plan known has {_best(evidence)}")
    elif most is None or result.gap + _ROUNDED_GAP < most:
        yield Doubt(claim)


def _gap_to(obj: float, optimum: float) -> float:
    """The true gap if the optimum were this. It tends to 1 as the optimum falls without limit."""
    if math.isinf(optimum):
        return 1.0
    if obj <= optimum:
        return 0.0
    return (obj - optimum) / abs(optimum) if optimum else math.inf


def _best(evidence: Evidence) -> str:
    return evidence.in_words(evidence.known.min(axis=0))


def _bound_set(evidence: Evidence) -> Iterator[Doubt]:
    result, size = evidence.result, len(evidence.signs)
    if result.bound_set is None:
        return
    claim = "no plan is better than the bound set"
    if any(len(corner) != size for corner in result.bound_set):
        yield Doubt(claim, f"a point of it does not have {counted(size, 'value')}")
        return
    corners = np.array(result.bound_set, float).reshape(-1, size) * evidence.signs  # null becomes NaN
    corners = np.where(np.isnan(corners), -math.inf, corners - evidence.margins)
    claimed = LowerBoundSet(evidence.bound_set.resolutions, corners)
    for point in evidence.known:
        if not claimed.admits(point.tolist()):
            yield Doubt(claim, f"there is a plan with {evidence.in_words(point)}")
            return
    repeats_another = result.status in ("optimal", "infeasible") or (size == 1 and result.bound is not None)
    if not repeats_another and not all(map(claimed.admits, evidence.bound_set.points.tolist())):
        yield Doubt(claim)


def _history(evidence: Evidence) -> Iterator[Doubt]:
    """The history holds no plans, so only values that no plan can have are found out."""
    for entry in evidence.result.history:
        claim = f"the run found a plan worth {', '.join(f'{x:.10g}' for x in entry.values)}"
        if len(entry.values) != len(evidence.signs):
            yield Doubt(claim, f"the result has {counted(len(evidence.signs), 'objective')}")
            return
        if evidence.rules_out(evidence.signs * entry.values):
            yield Doubt(claim, "it is proved that no plan is as good")
            return
