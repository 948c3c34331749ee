"""Is a result valid, and what is it worth?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

from psnp_opt.base.records import Frozen, Real, Record, plain
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import OBJECTIVES, ObjectiveName, OwnObjective, missing_terms, resolution
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result, read_result
from psnp_opt.results.record import ResultRecord
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.restrictions import as_posed, with_limits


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
    limit: Named = None,
) -> Check:
    """Check each plan of `result` against every rule, and recompute its values.

    The limits, weights and fixings that the result records count as part of the problem. Claims of
    optimality are left to `certify`.

    Args:
        problem: A `Problem`, its file or data, or a ready problem's name.
        result: A result of any program, or one solution. Without it the problem itself is checked:
            a simple cause of infeasibility is a fault, and so is a rule that its baseline breaks.
        objectives: In place of the result's, or else the problem's.
        terms: Top-level keys of a problem, or their file, to lay over it.
        limit: Values that no plan may be worse than, such as {"tardiness": 5}.

    Returns:
        Whether all is valid, each fault, and each plan's true values.

    Raises:
        InputError: If a file cannot be read, or the problem is not valid.
    """
    if result is not None:
        return examine(*read_both(problem, result, objectives, terms, limit))
    read = with_limits(read_problem(problem, terms=terms, objectives=objectives), limit)
    if cause := infeasibility_reason(Instance(read)):
        return _findings(read, [f"the problem is infeasible: {cause}"], [])
    if read.baseline and (read.baseline.shares or not read.payment_events):
        return examine(read, Result(solutions=(Solution(**dict(read.baseline)),)))
    return _findings(read, [], [])


def read_both(
    problem: ProblemSource,
    result: ResultSource | Solution,
    objectives: str | Sequence[str] | None,
    terms: Terms | None,
    limit: Named = None,
) -> tuple[Problem, Result]:
    """A result, and the problem with the limits, weights and fixings that it records.

    The objectives are those given, or else the result's built-in ones, or else the problem's.
    """
    stated = read_problem(problem, terms=terms, objectives=objectives)
    saved = Result(solutions=(result,)) if isinstance(result, Solution) else read_result(result, stated)
    read = as_posed(with_limits(stated, limit), saved)
    names = [name for name in saved.objectives if not isinstance(name, OwnObjective)]
    if not objectives and names and not any(missing_terms(read, name) for name in names):
        read = read.with_objectives(names)
    # A limit that is only asked for now does not make the result another problem's.
    if limit and saved.fingerprint == as_posed(stated, saved).fingerprint != read.fingerprint:
        saved = Result(
            objectives=saved.objectives,
            solutions=tuple(s.model_copy(update={"proven": False}) for s in saved.solutions),
        )
    return read, saved.of(read)


def examine(problem: Problem, result: ResultRecord) -> Check:
    """`check`, for a problem and a result that are read already."""
    faults = []
    if result.fingerprint and result.fingerprint != problem.fingerprint:
        faults.append(
            f"this is another problem's result: its fingerprint is {result.fingerprint}, the problem's is "
            f"{problem.fingerprint} (if it was made with terms, give the same terms and limits)"
        )
    if not result.solutions:
        faults.append(f"the result holds no plan; its status is {result.status}")
    checks = [_check_solution(problem, solution) for solution in result.solutions]
    for number, checked in enumerate(checks, 1):
        faults += [f"solution {number}: {text}" if len(checks) > 1 else text for text in checked.violations]
    return _findings(problem, faults, checks)


def _check_solution(problem: Problem, solution: Solution) -> SolutionCheck:
    evaluation = evaluate(problem, solution)
    violations = [str(each) for each in evaluation.violations]
    if evaluation.values:
        violations += _false_values(problem, solution, evaluation.values)
    return SolutionCheck(valid=not violations, values=evaluation.values, violations=tuple(violations))


def _false_values(problem: Problem, solution: Solution, known: Mapping[str, float]) -> Iterator[str]:
    for name, claimed in solution.values.items():
        if name in OBJECTIVES and (name != "weighted-sum" or problem.weights):
            true = known[name] if name in known else value(problem, solution, name)
            if abs(claimed - true) > resolution(problem, name).tolerance:
                yield f"false value: {name} is claimed to be {claimed:.10g}, but is {true:.10g}"


def _findings(problem: Problem, faults: list[str], checks: list[SolutionCheck]) -> Check:
    modes = sum(len(activity.modes) for activity in problem.activities)
    return Check(
        valid=not faults,
        objectives=problem.objectives,
        faults=tuple(faults),
        solutions=tuple(checks),
        summary=(
            f"activities {len(problem.activities)}, modes {modes}, links {len(problem.links)}, "
            f"resources {len(problem.resources)}, deadline {problem.deadline}, "
            f"payment {problem.contract.payment.model}"
        ),
        fingerprint=problem.fingerprint,
    )
