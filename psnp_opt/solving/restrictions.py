"""Limits and weights. Like fixings, each is laid over the problem as terms, so every method honours it."""

from collections.abc import Iterable, Sequence
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.validation import unknown_objective
from psnp_opt.results.record import ResultRecord

from .arguments import Named, named, number
from .fixings import with_fixings

__all__ = ["as_posed", "require_known", "with_fixings", "with_limits", "with_weights"]


def with_limits(problem: Problem, limit: Named) -> Problem:
    """`problem` with these limits, each in place of its own on the same objective."""
    limits = _by_objective(problem, limit, "limit", "tardiness=5")
    return problem.with_terms({"limits": limits}) if limits else problem


def with_weights(problem: Problem, weights: Named, objectives: str | Sequence[str] | None = None) -> Problem:
    """`problem` with the weighted sum as its objective. `objectives` are those that the user also named."""
    given = _by_objective(problem, weights, "weights", "npv=1,tardiness=50")
    if not given:
        return problem
    if objectives and set(problem.objectives) not in (given.keys(), {"weighted-sum"}):
        raise InputError(
            "the weights name the objectives; leave out 'objectives', or name the same", "weights"
        )
    for name, weight in given.items():
        if weight < 0:
            raise InputError(
                f"must be at least 0, not {weight:g}: {name} counts in its own sense", f"weights.{name}"
            )
    return problem.with_terms({"weights": given, "objectives": ["weighted-sum"]})


def require_known(problem: Problem, objectives: Iterable[str], place: str) -> None:
    for name in objectives:
        if not problem.is_objective(name):
            raise InputError(unknown_objective(problem, name), place)


def _by_objective(problem: Problem, given: Named, place: str, example: str) -> dict[str, float]:
    values = named(given, place, example)
    require_known(problem, values, place)
    return {name: number(value, f"{place}.{name}") for name, value in values.items()}


def as_posed(problem: Problem, result: ResultRecord) -> Problem:
    """`problem` with the limits, weights and fixings that `result` records.

    A result can only tighten the problem's own limits. What does not fit the problem is left out, and
    the fingerprints then differ.
    """
    terms: dict[str, Any] = {}
    if result.weights and "weighted-sum" not in problem.limits:
        terms["weights"] = dict(result.weights)
    limits = {
        name: limit for name, limit in (result.limits or {}).items() if _is_tighter(problem, name, limit)
    }
    if limits:
        terms["limits"] = limits
    try:
        posed = problem.with_terms(terms) if terms else problem
        return with_fixings(posed, result.fixings)
    except InputError:
        return problem


def _is_tighter(problem: Problem, name: str, limit: float) -> bool:
    if name not in problem.limits:
        return True
    sign = problem.objective(name).sign
    return sign * limit < sign * problem.limits[name]
