"""Where a plan's gain over the baseline comes from: by kind of cash, and by the activity that moved."""

import math
from typing import NamedTuple

import numpy as np

from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity

from .cash import CashFlowTable, Line
from .plans import structural_error

_CAUSES = {
    "prepayment": "Prepayment",
    "bill": "Bills received",
    "retention": "Retention released",
    "bonus": "Early bonus",
    "penalty": "Late penalty",
    "cost": "Costs of the work",
    "overhead": "Overhead",
    "hire": "Hiring",
    "holding": "Holding",
}
_INTEREST = "Extra interest on debt"


class Cause(NamedTuple):
    """What one kind of cash adds to the NPV, in the baseline and in the plan."""

    name: str
    before: float
    after: float

    @property
    def gain(self) -> float:
        return self.after - self.before


class MoveWorth(NamedTuple):
    """What the plan would lose if this activity alone went back to the baseline."""

    activity: Activity
    worth: float


def comparable_baseline(problem: Problem, plan: Plan) -> Plan | None:
    """The baseline, under the plan's payment split if it has none. None if it cannot be valued."""
    if problem.baseline is None:
        return None
    baseline = Plan(schedule=problem.baseline.schedule, shares=problem.baseline.shares or plan.shares)
    return None if structural_error(problem, baseline) else baseline


def gain_by_cause(before: CashFlowTable, after: CashFlowTable) -> list[Cause]:
    """The NPV of two plans in parts, whose gains add up to the difference. The largest gain comes first."""
    causes = [
        Cause(_cause_name(line), _present_value(before, line), _present_value(after, line))
        for line in after.lines
    ]
    if after.problem.contract.borrows:  # all else is discounted, and a debt costs more than that
        sums = math.fsum(each.before for each in causes), math.fsum(each.after for each in causes)
        causes.append(
            Cause(_INTEREST, before.discounted_balance[-1] - sums[0], after.discounted_balance[-1] - sums[1])
        )
    return sorted(causes, key=lambda each: -each.gain)


def _cause_name(line: Line) -> str:
    return _CAUSES.get(line.kind, line.name)


def _present_value(cash: CashFlowTable, line: Line) -> float:
    return float(np.dot(cash.by_line[line], cash.problem.timing.discounts(cash.close)))


def worth_of_moves(
    problem: Problem, baseline: Plan, plan: Plan, objective: str, most: int
) -> list[MoveWorth]:
    """The worth in `objective` of up to `most` moves, the largest first.

    Each takes one valuation of the whole plan. So only those moves are valued that set the plan's end or
    the baseline's, and then those that shift the most money the furthest.
    """
    ends = (baseline.end, plan.end)

    def size(activity: Activity) -> tuple[bool, float]:
        old, new = baseline.schedule.get(activity.id), plan.schedule.get(activity.id)
        sets_end = ends[0] != ends[1] and any(
            done is not None and done.finish == end for done, end in zip((old, new), ends, strict=True)
        )
        money = 1 + activity.income + max(mode.cost for mode in activity.modes)
        if old is None or new is None or old.mode != new.mode:
            return sets_end, money * max(ends)
        return sets_end, money * max(abs(new.start - old.start), abs(new.finish - old.finish))

    moved = [
        each for each in problem.activities if baseline.schedule.get(each.id) != plan.schedule.get(each.id)
    ]
    sizes = {activity.id: size(activity) for activity in moved}
    by_money = sorted(moved, key=lambda each: -sizes[each.id][1])
    at_the_end = [each for each in by_money if sizes[each.id][0]][: most // 4]
    chosen = list({each.id: each for each in (*at_the_end, *by_money)}.values())[:most]

    now, sign = value(problem, plan, objective), problem.objective(objective).sign
    worths = []
    for activity in chosen:
        undone = _with_assignment(plan, activity.id, baseline.schedule.get(activity.id))
        worths.append(MoveWorth(activity, sign * (value(problem, undone, objective) - now)))
    return sorted(worths, key=lambda each: -abs(each.worth))


def _with_assignment(plan: Plan, key: str, done: Assignment | None) -> Plan:
    schedule = {other: each for other, each in plan.schedule.items() if other != key}
    if done is not None:
        schedule[key] = done
    return Plan.model_construct(schedule=schedule, shares=plan.shares)  # its parts are checked already
