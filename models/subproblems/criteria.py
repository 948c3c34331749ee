"""What a subproblem's criteria ask of a model, and whether a plan keeps to them."""

import math
from collections.abc import Iterable, Mapping

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.objective_tables import depends_on_makespan
from psnp_opt.problem.objectives import CASH, PEAKS, resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.protocols import Subproblem


def terms_in(problem: Problem, subproblem: Subproblem) -> set[str]:
    """The criteria that `subproblem` minimises or limits, with a weighted sum replaced by its terms."""
    return {term for name in subproblem.criteria for term in problem.terms_of(name)}


def refuse_simulated(problem: Problem, names: Iterable[str], engine: str) -> None:
    """Raise `UnsupportedError`, naming them, if any of these objectives is one over scenarios."""
    if simulated := [name for name in names if problem.objective(name).risk]:
        raise UnsupportedError(
            f"{engine} does not support {', '.join(simulated)}, which only a simulation can value"
        )


def needs_fixed_makespan(problem: Problem, subproblem: Subproblem) -> bool:
    """Whether a criterion of `subproblem` can only be modelled for one makespan at a time."""
    for name in terms_in(problem, subproblem) & CASH:
        follows_balance = name in PEAKS or (name == "npv" and problem.contract.borrows)
        if follows_balance or depends_on_makespan(problem, name):
            return True
    return False


def has_split(plan: Plan, shares: Mapping[str, int]) -> bool:
    """Whether `plan` pays these negotiated shares. An event with none may be listed or not."""
    return _paid(shares) == _paid(plan.shares or {})


def _paid(shares: Mapping[str, int]) -> dict[str, int]:
    return {event: count for event, count in shares.items() if count}


def obj_within(problem: Problem, subproblem: Subproblem, plan: Plan, leeway: float) -> float:
    """The evaluator's value of `plan` in minimisation sense, or infinity if it breaks an epsilon constraint.

    It may pass an epsilon by `leeway` times the solver tolerance, but not if that passes a problem's limit.
    """
    obj_values = {}
    for name in subproblem.criteria:
        fineness, epsilon = resolution(problem, name), subproblem.epsilons.get(name, math.inf)
        most = epsilon + leeway * fineness.solver_tolerance
        limit = problem.limit_epsilons.get(name, -math.inf)
        if not fineness.on_grid and epsilon <= limit:
            most = min(most, limit)
        obj_values[name] = problem.objective(name).sign * value(problem, plan, name)
        if obj_values[name] > most:
            return math.inf

    def passes(name: str, most: float) -> bool:
        return obj_values[name] > most + leeway * resolution(problem, name).solver_tolerance

    for level, epsilons in subproblem.epsilons_above.items():
        if passes(subproblem.objective, level) and any(passes(*each) for each in epsilons.items()):
            return math.inf
    return obj_values[subproblem.objective]
