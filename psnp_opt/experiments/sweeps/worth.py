"""What one more unit of each resource, one more period and more credit are worth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import exact, plain
from psnp_opt.outputs.text import figures
from psnp_opt.problem.problem import Problem

from ..tables import Entry, StudyTable
from .rows import Row

# Credit has no natural unit. A tenth more is a step that a bank might grant, and large enough to move a plan.
_CREDIT_STEP = 0.1
_CREDIT_FROM_NOTHING = 0.01  # of all the problem's cash, where the limit is 0
_CREDIT_LIMITS = {"peak-debt": "credit", "peak-exposure": "capital"}


class Change(NamedTuple):
    name: str
    path: str
    value: Any


class Worth(NamedTuple):
    """How much better a change makes the objective.

    Attributes:
        change: In words.
        gain: Between the best plans found with and without it; None if either is missing.
        at_least: What the true gain is proved to reach; None if nothing is proved.
        at_most: What it is proved not to pass.
        row: The solve with the change.
    """

    change: str
    gain: float | None
    at_least: float | None
    at_most: float | None
    row: Row


def changes_of(problem: Problem) -> list[Change]:
    """One step more of all that limits a plan. A deadline or a credit limit counts only if it is stated."""
    if len(problem.objectives) > 1:
        cause = f"needs one objective, but there are {', '.join(problem.objectives)}; choose one"
        raise InputError(cause, "worth")
    changes = [
        Change(f"one more {each.id}", f"resources.{each.id}.capacity", _one_more(each.capacity))
        for each in problem.resources
    ]
    if problem.contract.deadline is not None:
        changes.append(Change("one more period", "contract.deadline", problem.contract.deadline + 1))
    for name, limit in problem.limits.items():
        if name in _CREDIT_LIMITS:
            step = _CREDIT_STEP * abs(limit) or _CREDIT_FROM_NOTHING * problem.cash_scale
            step = float(f"{step:.2g}")  # a round sum
            raised = plain(float(exact(limit) + exact(step)))
            changes.append(Change(f"{step:,.15g} more {_CREDIT_LIMITS[name]}", f"limits.{name}", raised))
    if not changes:
        raise InputError("the problem has no resource, deadline or credit limit to add to", "worth")
    return changes


def _one_more(capacity: float | tuple[float, ...]) -> Any:
    if isinstance(capacity, tuple):
        return [_one_more(each) for each in capacity]
    return plain(float(exact(capacity) + 1))


def ranking(changes: Sequence[Change], rows: Sequence[Row], problem: Problem) -> list[Worth]:
    """The changes from the greatest gain down. `rows` has the unchanged problem first."""
    (name,) = problem.objectives
    objective = problem.objective(name)
    base, *changed = rows

    def gain(before: float | None, after: float | None) -> float | None:
        if before is None or after is None:
            return None
        difference = objective.sign * (before - after)
        return 0.0 if abs(difference) <= objective.resolution.tolerance else difference

    def bound(row: Row) -> float | None:
        return row.best(name) if row.status == "optimal" else row.bound

    def least_gain(row: Row) -> float | None:
        proved = gain(bound(base), row.best(name))
        # Each change keeps every plan and its value, unless code or a simulation reads what was changed.
        if proved is not None and problem.variant is None and problem.uncertainty is None:
            return max(0.0, proved)
        return proved

    worths = [
        Worth(
            change.name,
            gain(base.best(name), row.best(name)),
            at_least=least_gain(row),
            at_most=gain(base.best(name), bound(row)),
            row=row,
        )
        for change, row in zip(changes, changed, strict=True)
    ]
    return sorted(worths, key=lambda each: (not each.row.solutions, -(each.gain or 0.0)))


def worth_table(worths: Sequence[Worth], base: Row, objective: str) -> StudyTable:
    columns = ["change", "status", objective, "gain"]
    numbers = [[each.row.best(objective), each.gain] for each in worths]
    note = f"As it is, the problem's status is {base.status}"
    if (value := base.best(objective)) is not None:
        note += f", with {objective} {figures(objective, [value])[0]}"
    note += ". Each change is made alone, so the gains need not add up."
    if not (base.proved and all(each.row.proved for each in worths)):
        columns += ["at least", "at most"]
        numbers = [[*line, each.at_least, each.at_most] for line, each in zip(numbers, worths, strict=True)]
        note += " Not all solves are proved, so each true gain lies between the last two columns."
    table = StudyTable(f"What more would be worth in {objective}", columns, note)
    texts = iter(figures(objective, [x for line in numbers for x in line]))
    for each, line in zip(worths, numbers, strict=True):
        entries: list[Entry] = [each.change, each.row.status]
        for number, text in zip(line, texts, strict=False):
            entries.append(None if number is None else (number, text))
        table.add(entries)
    return table
