"""Is a result valid, and what is it worth?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from psnp_opt.core.base import Frozen, Real, Record, plain
from psnp_opt.core.evaluator import evaluate, value
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import OBJECTIVES, ObjectiveName, missing_terms, resolution
from psnp_opt.core.plan import Solution
from psnp_opt.core.problem import Problem
from psnp_opt.core.result import ResultRecord
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.result import Result, read_result


class SolutionCheck(Record):
    """One solution's true values, and the rules that it breaks or the values that it claims wrongly."""

    valid: bool
    values: Annotated[Mapping[str, Real], Frozen]
    violations: tuple[str, ...] = ()


class Check(Record):
    """What `check` found. `faults` holds every cause for which `valid` is false."""

    format: Literal[1] = 1
    valid: bool
    objectives: tuple[ObjectiveName, ...]
    faults: tuple[str, ...] = ()
    solutions: tuple[SolutionCheck, ...] = ()
    summary: str = ""
    fingerprint: str

    def to_dict(self) -> dict[str, Any]:
        """The findings as JSON holds them."""
        return dict(plain(self.model_dump()))


def check(
    problem: ProblemSource,
    result: ResultSource | Solution | None = None,
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
) -> Check:
    """Check each plan of `result` against every rule, and recompute its values.

    Without a result, check the problem: bad input raises `InputError`, and a plain cause of
    infeasibility is a fault. Claims of optimality are left to `certify`.
    """
    if result is None:
        read = read_problem(problem, terms=terms, objectives=objectives)
        cause = infeasibility_reason(Instance(read))
        return _findings(read, [f"the problem is infeasible: {cause}"] if cause else [], [])
    return examine(*read_both(problem, result, objectives, terms))


def read_both(
    problem: ProblemSource,
    result: ResultSource | Solution,
    objectives: str | Sequence[str] | None,
    terms: Terms | None,
) -> tuple[Problem, Result]:
    """A problem and a result. The objectives are those given, or else the result's, or else the problem's."""
    read = read_problem(problem, terms=terms, objectives=objectives)
    saved = Result(solutions=(result,)) if isinstance(result, Solution) else read_result(result)
    if (
        not objectives
        and saved.objectives
        and not any(missing_terms(read, name) for name in saved.objectives)
    ):
        read = read.with_objectives(saved.objectives)
    return read, saved


def examine(problem: Problem, result: ResultRecord) -> Check:
    """`check`, for a problem and a result that are read already."""
    faults = []
    if result.fingerprint and result.fingerprint != problem.fingerprint:
        faults.append(
            f"this is another problem's result: its fingerprint is {result.fingerprint}, the problem's is "
            f"{problem.fingerprint} (if it was made with terms, give the same terms)"
        )
    if not result.solutions:
        faults.append(f"the result holds no plan; its status is {result.status}")
    verdicts = [_verdict(problem, solution) for solution in result.solutions]
    for number, verdict in enumerate(verdicts, 1):
        faults += [f"solution {number}: {text}" if len(verdicts) > 1 else text for text in verdict.violations]
    return _findings(problem, faults, verdicts)


def _verdict(problem: Problem, solution: Solution) -> SolutionCheck:
    evaluation = evaluate(problem, solution)
    violations = [str(each) for each in evaluation.violations]
    if evaluation.values:
        violations += _false_values(problem, solution, evaluation.values)
    return SolutionCheck(valid=not violations, values=evaluation.values, violations=tuple(violations))


def _false_values(problem: Problem, solution: Solution, known: Mapping[str, float]) -> Iterator[str]:
    for name, claimed in solution.values.items():
        if name in OBJECTIVES:
            true = known[name] if name in known else value(problem, solution, name)
            if abs(claimed - true) > resolution(problem, name).tolerance:
                yield f"false value: {name} is claimed to be {claimed:.10g}, but is {true:.10g}"


def _findings(problem: Problem, faults: list[str], verdicts: list[SolutionCheck]) -> Check:
    modes = sum(len(activity.modes) for activity in problem.activities)
    return Check(
        valid=not faults,
        objectives=problem.objectives,
        faults=tuple(faults),
        solutions=tuple(verdicts),
        summary=(
            f"activities {len(problem.activities)}, modes {modes}, links {len(problem.links)}, "
            f"resources {len(problem.resources)}, deadline {problem.deadline}, "
            f"payment {problem.contract.payment.model}"
        ),
        fingerprint=problem.fingerprint,
    )
