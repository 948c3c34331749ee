"""What is one plan worth, and which rules does it break?"""

from collections.abc import Sequence

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation import evaluator
from psnp_opt.evaluation.evaluator import Evaluation
from psnp_opt.files.reading import ProblemSource, Terms, read_problem
from psnp_opt.problem.objectives import missing_terms
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.validation import missing_for, unknown_objective
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.restrictions import with_limits
from psnp_opt.solving.starts import PlanSource

from .check import as_result


def evaluate(
    problem: ProblemSource,
    plan: PlanSource,
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
) -> Evaluation:
    """Value one plan by any objectives, and list the rules that it breaks.

    Only the plan's schedule and shares count. Unlike `check`, this ignores the values, the fingerprint and
    the limits that were saved with it, so a plan can be valued under terms that it was not made for.

    Args:
        problem: A `Problem`, its file or data, or a ready problem's name.
        plan: A `Plan`, a `Solution`, the data of either, or a result or file that holds one plan.
        objectives: The objectives to value it by. The default is each one that the problem has terms for.
        terms: Top-level keys of a problem, or their file, to lay over it.
        limit: Values that the plan may not be worse than, such as {"tardiness": 5}.

    Returns:
        `values` by objective, `violations` with a `kind` and a `message` each, and `valid`. A plan that
        breaks a rule still has values, unless it does not fit the problem's activities and modes.

    Raises:
        InputError: If a file cannot be read, the problem lacks an objective's terms, or there is not
            exactly one plan.
    """
    read = with_limits(read_problem(problem, terms=terms), limit)
    solutions = as_result(plan, read).solutions
    if len(solutions) != 1:
        cause = f"give one plan, such as result.solutions[0]; this result holds {len(solutions)}"
        raise InputError(cause, "plan")
    return evaluator.evaluate(read, solutions[0], _names(read, objectives))


def _names(problem: Problem, objectives: str | Sequence[str] | None) -> list[str]:
    if not objectives:
        possible = [name for name in problem.objective_names if not missing_terms(problem, name)]
        return list(dict.fromkeys([*problem.objectives, *possible]))
    names = [name.strip() for name in objectives.split(",")] if isinstance(objectives, str) else objectives
    for name in names:
        if not problem.is_objective(name):
            raise InputError(unknown_objective(problem, name), "objectives")
        if missing := missing_for(problem, name):
            raise InputError(f"{name} needs {missing}", "objectives")
    return list(names)
