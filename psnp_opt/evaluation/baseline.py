"""A plan compared with the baseline, the planner's own dates."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from psnp_opt.base.records import Frozen, Id, Real, Record, Whole
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .evaluator import evaluate
from .feasibility import loads


class MovedActivity(Record):
    """An activity whose start or finish differs from the baseline's."""

    id: Id
    start_before: Whole
    finish_before: Whole
    start_after: Whole
    finish_after: Whole


class BaselineComparison(Record):
    """What a plan changes. `before` is the baseline as the planner left it, valid or not."""

    before: Annotated[Mapping[str, Real], Frozen] = Field(description="Empty if it cannot be valued.")
    after: Annotated[Mapping[str, Real], Frozen]
    moved: tuple[MovedActivity, ...] = Field(default=(), description="The largest move first.")
    violations: tuple[str, ...] = Field(default=(), description="The rules that the baseline breaks.")
    overloaded: tuple[Id, ...] = Field(default=(), description="The resources that the baseline overloads.")


def compare(problem: Problem, plan: Plan) -> BaselineComparison | None:
    """Compare `plan` with the problem's baseline.

    Args:
        problem: A problem, with or without a baseline.
        plan: A plan of that problem.

    Returns:
        The values of both, the activities that moved and the rules that the baseline breaks; or `None`
        without a baseline. The values are `npv` and `peak-debt` where there is cash, `makespan`, and
        the problem's objectives.
    """
    if problem.baseline is None:
        return None
    # A planner's file holds no payment split, so the schedules are compared under the same one.
    baseline = Plan(schedule=problem.baseline.schedule, shares=problem.baseline.shares or plan.shares)
    cash = ("npv", "peak-debt") if problem.cash_scale else ()
    # An objective that was added to a formulation has no value for a plan that did not come from it.
    objectives = [name for name in problem.objectives if not isinstance(name, OwnObjective)]
    names = list(dict.fromkeys((*cash, "makespan", *objectives)))
    before = evaluate(problem, baseline, names)
    moved = [
        MovedActivity(
            id=key,
            start_before=old.start,
            finish_before=old.finish,
            start_after=new.start,
            finish_after=new.finish,
        )
        for key, old in baseline.schedule.items()
        if (new := plan.schedule.get(key)) and (old.start, old.finish) != (new.start, new.finish)
    ]
    overloaded = [
        resource.id
        for resource in (problem.resources if before.values else ())
        if resource.renewable and any(load.use > load.capacity for load in loads(problem, baseline, resource))
    ]
    return BaselineComparison(
        before=before.values,
        after=evaluate(problem, plan, names).values,
        moved=tuple(sorted(moved, key=lambda each: -abs(each.start_after - each.start_before))),
        violations=tuple(map(str, before.violations)),
        overloaded=tuple(overloaded),
    )
