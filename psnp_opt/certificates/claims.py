"""The claims of a result that a known plan disproves."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.pareto import Points
from psnp_opt.solving.epsilons import target_of


def as_points(problem: Problem, values: Sequence[Mapping[str, float]]) -> Points:
    """Plans' values in minimisation sense, a row each."""
    return np.array([[sign(name) * each[name] for name in problem.objectives] for each in values], float)


def refuted_claims(problem: Problem, result: Result, points: Points, truth: Result) -> Iterator[str]:
    """`points` are the true values of the result's plans, and `truth` holds the best plans known."""
    if result.status == "infeasible":
        yield "false claim: the status is infeasible, but the result holds a valid plan"
    other_objectives = result.objectives and set(result.objectives) != set(problem.objectives)
    other_order = result.lexicographic and result.objectives != problem.objectives
    if (result.restricted and not result.fixings) or result.rule or other_objectives or other_order:
        return  # its proofs answer another question
    fineness = [resolution(problem, name) for name in problem.objectives]
    margins = np.array([each.tolerance + each.solver_tolerance for each in fineness])
    proven = np.array([solution.proven for solution in result.solutions])
    bound = result.bound if len(fineness) == 1 else None
    known = as_points(problem, [each.values for each in truth.solutions])
    for better, point in zip(truth.solutions, known, strict=True):
        plan = "a plan with " + ", ".join(f"{name} {better.values[name]:.10g}" for name in problem.objectives)
        beaten = (point < points - margins).any(axis=1)
        dominated = np.flatnonzero(proven & beaten & (point <= points).all(axis=1))
        if result.lexicographic:
            beaten = np.array([_precedes(point, each, range(len(point)), margins) for each in points])
        if result.status == "optimal" and beaten.all():
            yield f"false claim: the status is optimal, but it misses {plan}"
        elif bound is not None and point[0] < sign(problem.objectives[0]) * bound - margins[0]:
            yield f"false claim: the bound is {bound:.10g}, but there is {plan}"
        elif len(dominated):
            yield f"false claim: solution {dominated[0] + 1} is not proven; {plan} beats it"
    yield from _refuted_rows(problem, result, points, known, margins)


def _precedes(point: Points, other: Points, order: Sequence[int], margins: Points) -> bool:
    """Whether `point` is surely better than `other`, taking the axes in this order."""
    for axis in order:
        if point[axis] < other[axis] - margins[axis]:
            return True
        if point[axis] > other[axis] + 1e-6 * margins[axis]:
            break
    return False


def _refuted_rows(
    problem: Problem, result: Result, points: Points, known: Points, margins: Points
) -> Iterator[str]:
    posed = problem.with_objectives(result.objectives or problem.objectives)
    axes = [problem.objectives.index(name) for name in posed.objectives]
    for row in result.epsilons or ():
        name = ", ".join(f"{key}={limit:.10g}" for key, limit in row.epsilon.items())
        target = target_of(posed, row.epsilon)
        box = np.add(target.epsilons, 1e-6 * margins[axes])
        inside = [each for each in known[:, axes] if (each <= box).all()]
        own = points[row.solution - 1, axes] if row.solution and 0 < row.solution <= len(points) else None
        if own is not None and (own > box).any():
            yield f"false claim: solution {row.solution} does not meet {name}"
        elif row.status == "infeasible" and inside:
            yield f"false claim: {name} is called infeasible, but a plan meets it"
        elif row.status == "optimal" and (
            own is None or any(_precedes(p, own, target.order, margins[axes]) for p in inside)
        ):
            yield f"false claim: the plan for {name} is not optimal"
