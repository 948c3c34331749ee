"""What tables, plots and the report read off a result's plans."""

from collections.abc import Sequence

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.feasibility import structural_errors
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Resource
from psnp_opt.results.record import ResultRecord


def objectives_of(result: ResultRecord) -> tuple[str, ...]:
    """The result's objectives; a result from another program may leave them to its problem."""
    return result.objectives or result.problem.objectives


def structural_error(problem: Problem, plan: Plan) -> str:
    """Why `plan` cannot be laid out at all, or "". A plan that merely breaks a rule can."""
    if faults := structural_errors(problem, plan):
        return faults[0].message
    if plan.end > 0 and not _in_reach(problem, plan.end):
        return f"it ends at {plan.end}, far past the deadline {problem.deadline}"
    return ""


def well_formed(result: ResultRecord, number: int) -> Solution:
    """The solution `number`, counted from 1, if it fits the result's problem."""
    if not result.solutions:
        raise InputError(f"there is no plan to show: the status is {result.status!r}")
    if not 1 <= number <= len(result.solutions):
        raise InputError(f"there is no solution {number}, only 1 to {len(result.solutions)}")
    solution = result.solutions[number - 1]
    if cause := structural_error(result.problem, solution):
        raise InputError(cause, f"solution {number}")
    return solution


def criteria_of(result: ResultRecord) -> tuple[str, ...]:
    """The objectives, then the parts of a weighted sum and the objectives that are only limited."""
    parts = (result.weights or ()) if "weighted-sum" in result.objectives else ()
    return tuple(dict.fromkeys((*objectives_of(result), *parts, *(result.limits or ()))))


def is_front(result: ResultRecord) -> bool:
    """Whether the answer is a trade-off between objectives, and not one best plan."""
    return len(objectives_of(result)) > 1 and not result.lexicographic


def values_of(result: ResultRecord, number: int, names: Sequence[str] = ()) -> tuple[float, ...]:
    """The solution's values of `names`, or of the objectives. The evaluator supplies any left out."""
    given = result.solutions[number - 1].values
    return tuple(
        given[name] if name in given else value(result.problem, well_formed(result, number), name)
        for name in names or objectives_of(result)
    )


def baseline_spans(problem: Problem) -> list[tuple[int, int] | None]:
    """Each activity's start and finish in the baseline, if it has them; empty without a baseline."""
    if problem.baseline is None:
        return []
    found = (problem.baseline.schedule.get(activity.id) for activity in problem.activities)
    return [(each.start, each.finish) if each and _in_reach(problem, each.finish) else None for each in found]


def _in_reach(problem: Problem, time: int) -> bool:
    return 0 <= time <= 2 * problem.deadline + 100


def last_time(problem: Problem, end: int) -> int:
    """Where a time axis stops: at `end` or the baseline's, or at the contract's dates if they follow soon."""
    last = max([1, end, *(span[1] for span in baseline_spans(problem) if span)])
    dates = (problem.contract.deadline, problem.contract.due, problem.timing.balance_end(end))
    return max([last, *(date for date in dates if date is not None and date <= 1.3 * last + 1)])


def hires(resource: Resource) -> bool:
    """Whether own and hired use are told apart."""
    return resource.own is not None or resource.hire_cost > 0


def counts_earliness(problem: Problem) -> bool:
    """Whether finishing before a due time costs anything."""
    return "earliness" in (*problem.criteria, *problem.contract.in_cash)


def left_out(problem: Problem, plan: Plan) -> list[Activity]:
    """The optional activities that `plan` does not perform."""
    return [activity for activity in problem.activities if activity.id not in plan.schedule]
