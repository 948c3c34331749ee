"""A terms file to fill in, for a problem that has dates and costs but no contract."""

import json
from collections import Counter
from typing import Any

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import levels

from .options import ScheduleOptions
from .source import source_of
from .working_time import WorkingTime

_TEMPLATE = """\
# Give this file to any command with --terms. Its figures are examples: put in your own.
objectives = ["weighted-sum"]   # or "npv", "makespan", "peak-debt"; ["npv", "moves"] for `front`

[weights]
npv = 1
{moves}

[schedule]                  # how the planner's file is read
{options}

[calendar]
{period}

[contract]
rates_per = "year"
discount_rate = 0.08
{costs_paid}
{deadline}
# borrowing_rate = 0.11
# overhead = "100 per day"
# cost_delay = "30 days"    # suppliers are paid this much later
{damages}
[contract.payment]
model = "progress"          # or "at-events", "lump-sum", "milestones"
period = "month"
earned = "spread"
delay = "30 days"
# retention = 0.05
# prepay = 0.10

# [limits]
# peak-debt = 100000        # a credit limit

# One task's own income:
# [[activities]]
# id = {activity}
# income = 5000
"""
_DAMAGES = '# in_cash = ["tardiness"]   # pay damages: the weight of each task that is past its due date\n'
_OPTIONS = {  # an example and a remark
    "project": ("", "which project of the file"),
    "markup": (0.1, "each task's income is its cost, and this share on top"),
    "daily_cost": (1000, "the cost per working day of each task that has none"),
    "status_date": ("", "no remaining work is done before this day"),
    "actual_balance": (0, "the project's cash on that day; a debt is negative"),
    "capacities": ("stated", 'or "baseline" for at least its peak use, or "unlimited"'),
    "manual_tasks": ("not-earlier", 'or "free"'),
    "late_constraints": ("baseline", 'or "where-met", "hard", "due"'),
    "keep_float": (0.5, "each task keeps this share of its total float"),
    "open_ends": ("not-later", "a task with no successor is not put off"),
    "calendars": ("own", 'or "one" for the most common calendar only'),
}
# The example price of a move, as a share of a task's mean cost: what ten days' delay earns at 8% a year.
_PRICE_OF_A_MOVE = 0.002


def terms_template(problem: Problem, options: ScheduleOptions) -> str:
    """The text of a terms file that works as it is, for a `problem` that was read with `options`."""
    calendar, baseline = problem.calendar, problem.baseline
    assert calendar and baseline
    given = options.model_dump(exclude_unset=True, exclude_none=True)
    in_use = {*given, "markup"}
    examples = {key: example for key, (example, _) in _OPTIONS.items()}
    values: dict[str, Any] = examples | {"project": problem.name, "status_date": str(calendar.start)} | given
    total_cost = sum(each.modes[0].cost for each in problem.activities)
    if not total_cost:
        in_use.add("daily_cost")
        days = (
            sum(each.modes[0].duration for each in problem.activities) * WorkingTime.of(problem).period_days
        )
        total_cost = days * float(values["daily_cost"])
    lines = [
        _line(f"{key} = {_toml(x)}", key in in_use, _OPTIONS.get(key, ("", ""))[1])
        for key, x in values.items()
    ]
    price = float(f"{_PRICE_OF_A_MOVE * total_cost / len(problem.activities):.1g}") or 1
    valid = evaluate(problem, baseline, ["makespan"]).valid
    remark = "the baseline's finish" + ("" if valid else ", which a valid plan may not reach")
    text = _TEMPLATE.format(
        moves=_line(f"moves = {price:.12g}", True, "a task moves only if that gains more than this"),
        options="\n".join(lines),
        period=_line(
            f'period = "{calendar.period}"', True, '"hour", "day" or "week"; durations are rounded up'
        ),
        costs_paid=_line(f'costs_paid = "{_usual_accrual(problem)}"', True, '"start", "finish" or "spread"'),
        deadline=_line(f"deadline = {calendar.finish_date(baseline.end)}", valid, remark),
        damages=_DAMAGES if any(each.due is not None for each in problem.activities) else "",
        activity=_toml(problem.activities[0].id),
    )
    for activity in problem.activities[1:]:
        if activity.due is not None and not activity.modes[0].duration:
            text += f"\n# Damages for a milestone that is due on {calendar.finish_date(activity.due)}:\n"
            text += f'# [[activities]]\n# id = {_toml(activity.id)}\n# weight = "1000 per day"\n'
    for resource in problem.resources:
        most = max(levels(resource.capacity))
        text += f"\n# [[resources]]\n# id = {_toml(resource.id)}\n# capacity = {most:.12g}\n"
    return text


def _usual_accrual(problem: Problem) -> str:
    source = source_of(problem)
    tasks = source.project.tasks if source else []
    counts = Counter(accrual for task in tasks for accrual in sorted(task.accruals))
    return max(counts, key=counts.__getitem__, default="spread")


def _line(setting: str, in_use: bool, remark: str) -> str:
    text = setting if in_use else f"# {setting}"
    return f"{text:<27} # {remark}" if remark else text


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
