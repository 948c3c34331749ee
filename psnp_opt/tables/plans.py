"""What tables, plots and the report read off a result's plans."""

from typing import NamedTuple

from psnp_opt.core.cash import balances, cash_flows
from psnp_opt.core.errors import InputError
from psnp_opt.core.evaluator import value
from psnp_opt.core.feasibility import structural_errors
from psnp_opt.core.plan import Assignment, Plan, Solution
from psnp_opt.core.problem import Problem
from psnp_opt.core.project import Resource
from psnp_opt.core.result import Result


class CashFlowTable(NamedTuple):
    """A plan's money at each time from 0 to its end."""

    receipts: list[float]
    costs: list[float]
    holding: list[float]
    balance: list[float]


def cash_flow_table(problem: Problem, plan: Plan) -> CashFlowTable:
    totals = {kind: [0.0] * (plan.end + 1) for kind in ("receipt", "cost", "holding")}
    for flow in cash_flows(problem, plan):
        totals[flow.kind][flow.time] += flow.amount
    return CashFlowTable(totals["receipt"], totals["cost"], totals["holding"], balances(problem, plan))


def objectives_of(result: Result) -> tuple[str, ...]:
    """The result's objectives; a result from another program may leave them to its problem."""
    return result.objectives or result.problem.objectives


def structural_error(problem: Problem, plan: Plan) -> str:
    """Why `plan` cannot be laid out at all, or "". A plan that merely breaks a rule can."""
    if faults := structural_errors(problem, plan):
        return faults[0].message
    if plan.end > 2 * problem.deadline + 100:
        return f"it ends at {plan.end}, far past the deadline {problem.deadline}"
    return ""


def well_formed(result: Result, number: int) -> Solution:
    """The solution `number`, counted from 1, if it fits the result's problem."""
    if not result.solutions:
        raise InputError(f"there is no plan to show: the status is {result.status!r}")
    if not 1 <= number <= len(result.solutions):
        raise InputError(f"there is no solution {number}, only 1 to {len(result.solutions)}")
    solution = result.solutions[number - 1]
    if cause := structural_error(result.problem, solution):
        raise InputError(cause, f"solution {number}")
    return solution


def values_of(result: Result, number: int) -> tuple[float, ...]:
    """The values of the solution `number`. The evaluator supplies any that the result leaves out."""
    given = result.solutions[number - 1].values
    return tuple(
        given[name] if name in given else value(result.problem, well_formed(result, number), name)
        for name in objectives_of(result)
    )


def spans(assignment: Assignment) -> str:
    """When an activity works. Not "1-3", which a spreadsheet would take for a date."""
    return ", ".join(f"{start} to {stop}" for start, stop in assignment.segments)


def last_time(problem: Problem, end: int) -> int:
    """Where a time axis stops: at `end`, or at the contract's dates if they follow soon after."""
    dates = (problem.contract.deadline, problem.contract.due)
    return max([1, end, *(date for date in dates if date is not None and date <= 1.3 * end + 1)])


def hires(resource: Resource) -> bool:
    """Whether own and hired use are told apart."""
    return resource.own is not None or resource.hire_cost > 0
