"""The baseline for fronts: a plain epsilon loop that builds and solves our Pyomo model afresh for each point.

It has our model and our HiGHS options. It lacks what our method adds: presolve, cut-offs and reuse.
"""

import math

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance
from psnp_opt.models.milp import formulate
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem


def front(problem: Problem, time_limit: float, threads: int) -> tuple[list[tuple[float, ...]], bool]:
    """The points found, and whether they are the whole front. The second objective is the one limited."""
    clock, (first, second) = Clock(time_limit), problem.objectives
    tolerance, step = resolution(problem, first).tolerance, resolution(problem, second).step
    points: list[tuple[float, ...]] = []
    epsilons: dict[str, float] = {}
    while True:
        answer = formulate(Instance(problem), workers=threads).minimise(Subproblem(first, epsilons), clock)
        if answer.plan is None:
            return points, answer.bound == math.inf
        values = evaluate(problem, answer.plan).values
        if points and sign(first) * (values[first] - points[-1][0]) <= tolerance:
            points.pop()  # it was weakly dominated
        points.append((values[first], values[second]))
        if sign(first) * values[first] > answer.bound + tolerance:
            return points, False
        epsilons = {second: sign(second) * values[second] - step}
