"""A terms file to fill in, for a problem that has dates and costs but no contract."""

import json

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import levels

from .options import ScheduleOptions

_TEMPLATE = """\
# Give this file to any command with --terms. Its figures are examples: put in your own.
objectives = ["npv"]        # or "makespan", "peak-debt", "tardiness"; two or three for `front`

[schedule]                  # how the planner's file is read
{options}

[calendar]
period = "{period}"             # "hour", "day" or "week"; durations are rounded up to it

[contract]
rates_per = "year"
discount_rate = 0.08
costs_paid = "spread"       # or "start", "finish"
{deadline}
# borrowing_rate = 0.11
# overhead = 100            # per {period}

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
_OPTIONS = {  # an example and a remark
    "project": ("", "which project of the file"),
    "markup": (0.1, "each task's income is its cost, and this share on top"),
    "daily_cost": (1000, "the cost per working day of each task that has none"),
    "status_date": ("", "no remaining work is done before this day"),
    "capacities": ("stated", 'or "baseline" for at least its peak use, or "unlimited"'),
    "manual_tasks": ("not-earlier", 'or "free"'),
    "late_constraints": ("where-met", 'or "hard", or "due"'),
}


def terms_template(problem: Problem, options: ScheduleOptions) -> str:
    """The text of a terms file that works as it is, for a `problem` that was read with `options`."""
    calendar, baseline = problem.calendar, problem.baseline
    assert calendar and baseline
    given = options.model_dump(exclude_unset=True, exclude_none=True)
    in_use = {*given, "markup"}
    if not any(mode.cost for each in problem.activities for mode in each.modes):
        in_use.add("daily_cost")
    examples = {key: example for key, (example, _) in _OPTIONS.items()}
    values = examples | {"project": problem.name, "status_date": str(calendar.start)} | given
    lines = [
        _line(f"{key} = {_toml(values[key])}", key in in_use, remark) for key, (_, remark) in _OPTIONS.items()
    ]
    valid = evaluate(problem, baseline, ["makespan"]).valid
    remark = "the baseline's finish" + ("" if valid else ", which a valid plan may not reach")
    text = _TEMPLATE.format(
        options="\n".join(lines),
        period=calendar.period,
        deadline=_line(f"deadline = {calendar.finish_date(baseline.end)}", valid, remark),
        activity=_toml(problem.activities[0].id),
    )
    for resource in problem.resources:
        most = max(levels(resource.capacity))
        text += f"\n# [[resources]]\n# id = {_toml(resource.id)}\n# capacity = {most:.12g}\n"
    return text


def _line(setting: str, in_use: bool, remark: str) -> str:
    return f"{setting if in_use else f'# {setting}':<27} # {remark}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
