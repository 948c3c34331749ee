"""A result as plain tables: the one source of CSV files, workbooks and pandas frames.

A problem of a later format gets further columns, always after those of format 1.
"""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.evaluation.feasibility import chosen_mode
from psnp_opt.problem.plan import Assignment, Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity
from psnp_opt.results.record import ResultRecord

from .cash import GROUPS, CashFlowTable, credit_limit, summary_columns
from .credit import is_credit_front, npv_per_credit
from .dates import TimeLabels
from .plans import counts_earliness, criteria_of, objectives_of, values_of, well_formed
from .questions import epsilon_names, payoff_rows
from .risk import estimates_by_objective
from .text import heading

Cell = str | int | float | bool | datetime.date | None
Row = tuple[Cell, ...]
_ByColumn = Mapping[str, Sequence[Cell]]


class ResultTable(NamedTuple):
    """Column names and rows. The rows are made as they are read, and can be read once."""

    columns: tuple[str, ...]
    rows: Iterator[Row]


def result_table(result: ResultRecord, name: str) -> ResultTable:
    """The table `name`, with the rows of all solutions, which are numbered from 1."""
    if name in _WHOLE:
        whole = _WHOLE[name](result)
        return ResultTable(tuple(whole), zip(*whole.values(), strict=True))
    if name not in _BY_PLAN:
        raise InputError(unknown("table", name, [*_WHOLE, *_BY_PLAN]))
    problem, table = result.problem, _BY_PLAN[name]
    labels = TimeLabels(problem)
    at_once = {each.id: Assignment(segments=((0, each.modes[0].duration),)) for each in problem.activities}
    any_plan = Plan(schedule=at_once)  # it gives the columns' names, even if the result has no plan
    rows = (
        (number, *row)
        for number in range(1, len(result.solutions) + 1)
        for row in zip(*table(problem, well_formed(result, number), labels).values(), strict=True)
    )
    return ResultTable(("solution", *table(problem, any_plan, labels)), rows)


def flat_table(result: ResultRecord) -> ResultTable:
    """The schedule, each row with its solution's row of the front: all plans in one table."""
    schedule, front = result_table(result, "schedule"), result_table(result, "front")
    heads = {row[0]: row[1:] for row in front.rows}
    added = tuple(heading(name, schedule.columns) for name in front.columns[1:])
    return ResultTable(schedule.columns + added, (row + heads[row[0]] for row in schedule.rows))


def _front(result: ResultRecord) -> _ByColumn:
    solutions, names = result.solutions, criteria_of(result)
    numbers = range(1, len(solutions) + 1)
    points = [values_of(result, number, names) for number in numbers]
    columns: dict[str, Sequence[Cell]] = {"solution": numbers}
    columns |= {_heading(name): [point[k] for point in points] for k, name in enumerate(names)}
    columns |= {"end": [each.end for each in solutions], "proven": [each.proven for each in solutions]}
    if any(solution.shares for solution in solutions):
        columns["shares"] = [_shares(each) for each in solutions]
    if (labels := TimeLabels(result.problem)).dated:
        columns["end_date"] = [labels.finish(each.end) for each in solutions]
    if is_credit_front(objectives_of(result)) and not result.lexicographic:
        columns["npv_per_credit"] = npv_per_credit(names, points)
    for name, estimates in estimates_by_objective(result).items():
        columns[f"{name} low"] = [each.low for each in estimates]
        columns[f"{name} high"] = [each.high for each in estimates]
    return columns


def _heading(objective: str) -> str:
    """The column of an objective. A measure or a user's own objective may have the name of another column."""
    taken = ("solution", "end", "proven", "shares", "end_date", "npv_per_credit", "status", "row")
    return heading(objective, taken)


def _shares(solution: Solution) -> str:
    return ", ".join(f"{event}: {count}" for event, count in (solution.shares or {}).items() if count)


def _epsilons(result: ResultRecord) -> _ByColumn:
    if (rows := result.epsilons) is None:
        raise InputError(
            "this result has no epsilons; give some to `front`, as with --epsilons tardiness=0,5"
        )
    return {
        **{f"epsilon_{name}": [row.epsilon.get(name) for row in rows] for name in epsilon_names(rows)},
        "status": [row.status for row in rows],
        "solution": [row.solution for row in rows],
        **{_heading(name): [(row.values or {}).get(name) for row in rows] for name in result.objectives},
    }


def _payoff(result: ResultRecord) -> _ByColumn:
    if result.payoff is None:
        raise InputError("this result has no payoff table; `front` gives one if it finds a plan")
    rows = payoff_rows(result.objectives, result.payoff)
    return {
        "row": [name for name, _ in rows],
        **{_heading(name): [point[k] for _, point in rows] for k, name in enumerate(result.objectives)},
        "proven": [result.payoff.proven] * len(rows),
    }


def _schedule(problem: Problem, plan: Plan, labels: TimeLabels) -> _ByColumn:
    """A row for each activity. Of one that is left out, all that depends on the plan is empty."""
    activities = problem.activities

    def if_performed(cell: Callable[[Activity, Assignment], Cell], of: Plan = plan) -> list[Cell]:
        return [cell(each, of.schedule[each.id]) if each.id in of.schedule else None for each in activities]

    def dates(prefix: str, of: Plan) -> _ByColumn:
        return {
            f"{prefix}start_date": if_performed(
                lambda a, done: labels.span(a, done.start, done.finish)[0], of
            ),
            f"{prefix}finish_date": if_performed(
                lambda a, done: labels.span(a, done.start, done.finish)[1], of
            ),
        }

    columns: dict[str, Sequence[Cell]] = {
        "activity": [activity.id for activity in activities],
        "name": [activity.name for activity in activities],
        "mode": if_performed(lambda _, done: done.mode),
        "start": if_performed(lambda _, done: done.start),
        "finish": if_performed(lambda _, done: done.finish),
        "duration": if_performed(lambda a, _: chosen_mode(a, plan).duration),
        "segments": if_performed(lambda _, done: ", ".join(f"{x} to {y}" for x, y in done.segments)),
        "due": [activity.due for activity in activities],
        "late": if_performed(lambda a, done: None if a.due is None else max(0, done.finish - a.due)),
        "cost": if_performed(lambda a, _: chosen_mode(a, plan).cost),
        "income": if_performed(lambda a, _: a.income),
    }
    if labels.dated:
        columns |= dates("", plan)
        columns["due_date"] = [None if each.due is None else labels.finish(each.due) for each in activities]
        columns["segment_dates"] = if_performed(lambda a, done: labels.spans_text(a, done.segments))
    if baseline := problem.baseline:
        columns["baseline_start"] = if_performed(lambda _, done: done.start, baseline)
        columns["baseline_finish"] = if_performed(lambda _, done: done.finish, baseline)
        if labels.dated:
            columns |= dates("baseline_", baseline)
    if problem.outline:
        codes = {row.id: row.wbs for row in problem.outline.rows if not row.summary}
        columns["wbs"] = [codes.get(activity.id, "") for activity in activities]
    if any(activity.optional for activity in activities):
        columns["performed"] = [activity.id in plan.schedule for activity in activities]
    if any(activity.calendar for activity in activities):
        columns["calendar"] = [activity.calendar or "" for activity in activities]
        columns["interruptions"] = if_performed(lambda a, done: len(labels.runs(a, done)) - 1)
    if counts_earliness(problem):
        columns["early"] = if_performed(
            lambda a, done: None if a.due is None else max(0, a.due - done.finish)
        )
    return columns


def _payments(problem: Problem, plan: Plan, labels: TimeLabels) -> _ByColumn:
    paid = CashFlowTable(problem, plan).receipts
    columns: dict[str, Sequence[Cell]] = {
        "time": [each.time for each in paid],
        "source": [each.source for each in paid],
        "amount": [each.amount for each in paid],
        "present_value": [each.amount * problem.timing.discount(each.time) for each in paid],
    }
    if labels.dated:
        columns["date"] = [labels.at(each.time) for each in paid]
    if problem.format > 1:
        columns["kind"] = [each.kind for each in paid]
    return columns


def _cash_flow(problem: Problem, plan: Plan, labels: TimeLabels) -> _ByColumn:
    cash = CashFlowTable(problem, plan)
    times = range(cash.close + 1)
    columns: dict[str, Sequence[Cell]] = {"time": times, **{group: cash.of_group(group) for group in GROUPS}}
    columns |= {"net": cash.net, "interest": cash.interest}
    columns |= {"balance": cash.balance, "discounted_balance": cash.discounted_balance}
    if labels.dated:
        columns["date"] = [labels.at(time) for time in times]
    for line in cash.lines:
        if problem.format > 1 and line.group != line.kind:
            columns[f"{line.group}_{line.name}"] = cash.of_line(line)
    if "retention" in cash.kinds:
        columns["retention_outstanding"] = cash.retained
    if (limit := credit_limit(problem)) is not None:
        columns["credit_left"] = [limit + min(0.0, balance) for balance in cash.balance]
    return columns


def _cash_summary(problem: Problem, plan: Plan, labels: TimeLabels) -> _ByColumn:
    rows = CashFlowTable(problem, plan).summary(labels)[:-1]
    return dict(zip(summary_columns(problem), zip(*rows, strict=True), strict=True))


_WHOLE: dict[str, Callable[[ResultRecord], _ByColumn]] = {
    "front": _front,
    "epsilons": _epsilons,
    "payoff": _payoff,
}
_BY_PLAN: dict[str, Callable[[Problem, Plan, TimeLabels], _ByColumn]] = {
    "schedule": _schedule,
    "payments": _payments,
    "cash-flow": _cash_flow,
    "cash-summary": _cash_summary,
}
