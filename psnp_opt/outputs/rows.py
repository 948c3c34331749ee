"""A result as plain tables: the one source of CSV files, workbooks and pandas frames.

A problem of format 2 gets further columns, always after those of format 1.
"""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.evaluation.feasibility import chosen_mode
from psnp_opt.problem.plan import Assignment, Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.results.record import ResultRecord

from .cash import GROUPS, CashFlowTable, credit_limit, kind_name, summary_columns
from .credit import is_credit_front, npv_per_credit
from .dates import TimeLabels
from .plans import criteria_of, objectives_of, values_of, well_formed
from .questions import epsilon_names, payoff_rows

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
    any_plan = Plan(schedule={each.id: Assignment(segments=((0, 1),)) for each in problem.activities})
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
    added = tuple(f"{name} (objective)" if name in schedule.columns else name for name in front.columns[1:])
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
    return columns


def _heading(objective: str) -> str:
    """The column of an objective. A user's own objective may have the name of another column."""
    taken = ("solution", "end", "proven", "shares", "end_date", "npv_per_credit", "status", "row")
    return f"{objective} (objective)" if objective in taken else objective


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
    activities = problem.activities
    pairs = [(activity, plan.schedule[activity.id]) for activity in activities]
    modes = [chosen_mode(activity, plan) for activity in activities]
    columns: dict[str, Sequence[Cell]] = {
        "activity": [activity.id for activity in activities],
        "name": [activity.name for activity in activities],
        "mode": [done.mode for _, done in pairs],
        "start": [done.start for _, done in pairs],
        "finish": [done.finish for _, done in pairs],
        "duration": [mode.duration for mode in modes],
        "segments": [", ".join(f"{start} to {stop}" for start, stop in done.segments) for _, done in pairs],
        "due": [activity.due for activity in activities],
        "late": [None if each.due is None else max(0, done.finish - each.due) for each, done in pairs],
        "cost": [mode.cost for mode in modes],
        "income": [activity.income for activity in activities],
    }
    if labels.dated:
        columns |= _dates("", problem, plan, labels)
        columns["due_date"] = [None if each.due is None else labels.finish(each.due) for each in activities]
        columns["segment_dates"] = [labels.segments(done, each.release) for each, done in pairs]
    if baseline := problem.baseline:
        before = [baseline.schedule.get(activity.id) for activity in activities]
        columns["baseline_start"] = [None if each is None else each.start for each in before]
        columns["baseline_finish"] = [None if each is None else each.finish for each in before]
        if labels.dated:
            columns |= _dates("baseline_", problem, baseline, labels)
    if problem.outline:
        codes = {row.id: row.wbs for row in problem.outline.rows if not row.summary}
        columns["wbs"] = [codes.get(activity.id, "") for activity in activities]
    return columns


def _dates(prefix: str, problem: Problem, plan: Plan, labels: TimeLabels) -> _ByColumn:
    spans = [
        labels.span(done.start, done.finish, each.release)
        if (done := plan.schedule.get(each.id))
        else (None, None)
        for each in problem.activities
    ]
    return {f"{prefix}{name}_date": [span[k] for span in spans] for k, name in enumerate(("start", "finish"))}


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
    for kind, group in cash.kinds.items() if problem.format > 1 else ():
        if group != kind:
            columns[f"{group}_{kind_name(kind)}"] = cash.of_kind(kind, GROUPS[group])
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
