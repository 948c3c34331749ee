"""Are a result's plans valid, and are the values that it gives them true?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated

from psnp_opt.base.records import Frozen, Real, Record
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.problem.objectives import OwnObjective, resolution
from psnp_opt.problem.outline import other_reading
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem

from .record import ResultRecord


class SolutionCheck(Record):
    """One solution's true values, and the rules that it breaks or the values that it claims wrongly."""

    valid: bool
    values: Annotated[Mapping[str, Real], Frozen]
    violations: tuple[str, ...] = ()


def check_solution(problem: Problem, solution: Solution) -> SolutionCheck:
    """Test `solution` against every rule, and recompute its values."""
    for name in problem.objectives:
        if isinstance(name, OwnObjective) and name not in solution.values:
            return SolutionCheck(valid=False, values={}, violations=(f"the value of {name} is missing",))
    evaluation = evaluate(problem, solution)
    violations = [str(each) for each in evaluation.violations]
    if evaluation.values:
        violations += _false_values(problem, solution, evaluation.values)
    return SolutionCheck(valid=not violations, values=evaluation.values, violations=tuple(violations))


def _false_values(problem: Problem, solution: Solution, known: Mapping[str, float]) -> Iterator[str]:
    for name, claimed in solution.values.items():
        if name == "weighted-sum" and not problem.weights:
            yield f"false value: weighted-sum is claimed to be {claimed:.10g}, but no weights are given"
        elif problem.is_objective(name) and (problem.uncertainty or name in problem.objective_names):
            true = known[name] if name in known else value(problem, solution, name)
            if abs(claimed - true) > resolution(problem, name).tolerance:
                yield f"false value: {name} is claimed to be {claimed:.10g}, but is {true:.10g}"


def is_another_problems(problem: Problem, result: ResultRecord) -> bool:
    """Whether the result's fingerprint, if it has one, differs from the problem's."""
    return result.fingerprint not in ("", problem.fingerprint)


def variant_misfit(problem: Problem, result: ResultRecord) -> str:
    """How the variant that `result` was made with differs from the problem's; empty if it does not."""
    made_with, variant = result.variant, problem.variant
    if made_with is None:
        return f"the result was made without the {variant.place()}" if variant and result.fingerprint else ""
    if variant is None:
        return f"the result was made with the variant {made_with.name!r}, which is code and must be given too"
    digest, _ = problem.variant_digests
    if made_with.digest == digest:
        return ""
    if made_with.name != variant.name:
        return f"the result was made with the variant {made_with.name!r}, not with {variant.name!r}"
    return f"the code or the data of the {variant.place()} has changed since the result was made"


def plan_faults(problem: Problem, result: ResultRecord, checks: Sequence[SolutionCheck]) -> list[str]:
    """Why `result` holds no valid answer to `problem`. `checks` are those of its solutions."""
    faults = []
    misfit = variant_misfit(problem, result)
    if misfit:
        faults.append(f"this is another problem's result: {misfit}")
    elif is_another_problems(problem, result):
        faults.append(
            f"this is another problem's result: its fingerprint is {result.fingerprint}, the problem's is "
            f"{problem.fingerprint} (if it was made with terms, give the same terms and limits)"
            + other_reading(problem.outline)
        )
    if not result.solutions:
        faults.append(f"the result holds no plan; its status is {result.status}")
    for number, checked in enumerate(checks, 1):
        which = f"solution {number}: " if len(checks) > 1 else ""
        faults += [which + text for text in checked.violations]
    return faults
