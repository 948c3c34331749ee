"""A result as plain tables: the one source of CSV files, workbooks and pandas frames."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from psnp_opt.core.cash import cash_flows, discounted_balances, present_value, receipts
from psnp_opt.core.errors import InputError, unknown
from psnp_opt.core.feasibility import chosen_mode
from psnp_opt.core.plan import Solution
from psnp_opt.core.problem import Problem
from psnp_opt.core.result import Result

from .plans import cash_flow_table, objectives_of, spans, values_of, well_formed

Cell = str | int | float | bool | None
Row = tuple[Cell, ...]


class ResultTable(NamedTuple):
    """Column names and rows. The rows are made as they are read, and can be read once."""

    columns: tuple[str, ...]
    rows: Iterator[Row]


def result_table(result: Result, name: str) -> ResultTable:
    """The table `name`, with the rows of all solutions, which are numbered from 1."""
    if name == "front":
        return _front(result)
    if name not in _BY_PLAN:
        raise InputError(unknown("table", name, ["front", *_BY_PLAN]))
    problem, (columns, rows_of) = result.problem, _BY_PLAN[name]
    rows = (
        (number, *row)
        for number in range(1, len(result.solutions) + 1)
        for row in rows_of(problem, well_formed(result, number))
    )
    return ResultTable(("solution", *columns), rows)


def flat_table(result: Result) -> ResultTable:
    """The schedule, each row with its solution's row of the front: all plans in one table."""
    schedule, front = result_table(result, "schedule"), _front(result)
    heads = {row[0]: row[1:] for row in front.rows}
    return ResultTable(schedule.columns + front.columns[1:], (row + heads[row[0]] for row in schedule.rows))


def _front(result: Result) -> ResultTable:
    negotiated = any(solution.shares for solution in result.solutions)

    def row(number: int, solution: Solution) -> Row:
        shares = ", ".join(f"{event}: {count}" for event, count in (solution.shares or {}).items() if count)
        cells = (number, *values_of(result, number), solution.end, solution.proven)
        return (*cells, shares) if negotiated else cells

    columns = ("solution", *objectives_of(result), "end", "proven", *(["shares"] if negotiated else []))
    return ResultTable(columns, (row(number, each) for number, each in enumerate(result.solutions, 1)))


def _schedule(problem: Problem, solution: Solution) -> Iterator[Row]:
    for activity in problem.activities:
        done, mode = solution.schedule[activity.id], chosen_mode(activity, solution)
        late = None if activity.due is None else max(0, done.finish - activity.due)
        times = (done.start, done.finish, mode.duration, spans(done), activity.due, late)
        yield (activity.id, activity.name, done.mode, *times, mode.cost, activity.income)


def _payments(problem: Problem, solution: Solution) -> Iterator[Row]:
    for flow in sorted(receipts(problem, solution), key=lambda flow: flow.time):
        yield (flow.time, flow.source, flow.amount, present_value(problem, [flow]))


def _cash_flow(problem: Problem, solution: Solution) -> Iterator[Row]:
    discounted = discounted_balances(problem, cash_flows(problem, solution), solution.end)
    before = 0.0
    for time, (received, costs, holding, balance) in enumerate(
        zip(*cash_flow_table(problem, solution), strict=True)
    ):
        net = received - costs - holding
        interest = round(balance - before - net, 9) + 0.0  # no noise where the rate is 0
        yield (time, received, costs, holding, net, interest, balance, discounted[time])
        before = balance


_BY_PLAN: dict[str, tuple[tuple[str, ...], Callable[[Problem, Solution], Iterator[Row]]]] = {
    "schedule": (
        (
            *("activity", "name", "mode", "start", "finish", "duration", "segments"),
            *("due", "late", "cost", "income"),
        ),
        _schedule,
    ),
    "payments": (("time", "source", "amount", "present_value"), _payments),
    "cash-flow": (
        ("time", "receipts", "costs", "holding", "net", "interest", "balance", "discounted_balance"),
        _cash_flow,
    ),
}
