"""What a file says of money besides the amounts, and terms that are easy to misstate for it."""

from collections.abc import Mapping
from typing import Any

from .model import PlannerTask
from .network import Approximations
from .working_time import WorkingTime

_WHEN = {"start": "at their start", "finish": "at their finish", "spread": "over their duration"}
_PER_PERIOD = ("overhead", "late_penalty", "early_bonus")


def stated_accrual(tasks: list[PlannerTask]) -> str | None:
    """When costs fall due, if the file has all of them at the start or all at the finish.

    Costs that are spread are the programs' default, so they show no choice of the planner's.
    """
    accruals = {each for task in tasks for each in task.accruals}
    return accruals.pop() if accruals in ({"start"}, {"finish"}) else None


def note_other_accruals(tasks: list[PlannerTask], costs_paid: object, noted: Approximations) -> None:
    """Name the tasks whose costs the file accrues otherwise than the contract pays them."""
    for task in tasks:
        for accrual in sorted(task.accruals - {str(costs_paid)}):
            kind = f"tasks with a cost that accrues {_WHEN[accrual]} in the file, but not in the contract"
            noted.add(kind, task, f'[contract] costs_paid is "{costs_paid}" for all tasks')


def hourly_terms(terms: Mapping[str, Any], time: WorkingTime) -> list[str]:
    """Warnings of plain numbers in the terms, which count by the hour and were likely meant by the day."""
    contract = _table(terms.get("contract"))
    count = time.calendar.hours_per_day
    amounts = {f"contract.{key}": contract.get(key) for key in _PER_PERIOD}
    for section, key in (("resources", "hire_cost"), ("activities", "weight")):
        rows = terms.get(section)
        for row in map(_table, rows if isinstance(rows, list | tuple) else ()):
            amounts[f"the {key} of {row.get('id')}"] = row.get(key)
    messages = [
        f"{name} = {amount:,.12g} is charged in each of a day's {count} periods, {count * amount:,.12g} "
        f'a day; if it is meant per day, write "{amount:.12g} per day"'
        for name, amount in amounts.items()
        if isinstance(amount, int | float) and amount
    ]
    payment = _table(contract.get("payment"))
    delays = {f"contract.payment.{key}": payment.get(key) for key in ("delay", "retention_delay")}
    delays["contract.cost_delay"] = contract.get("cost_delay")
    return messages + [
        f'{name} = {delay} counts periods, {count} to a day; if days are meant, write "{delay} days"'
        for name, delay in delays.items()
        if isinstance(delay, int) and delay
    ]


def _table(value: object) -> Mapping[str, Any]:
    """The terms are not validated yet, so anything may stand where a table should."""
    return value if isinstance(value, Mapping) else {}
