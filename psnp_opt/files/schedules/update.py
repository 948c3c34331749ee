"""The monthly update: last month's plan in this month's problem, and the balance that is really there."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.cash import balances
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.results.timeline import Timeline, timeline_of

from ..raw import RawProblem, validated
from .model import PlannerProject
from .options import ScheduleOptions
from .source import ACTUAL_BALANCE
from .stored_plan import laid_out, tracks_of
from .working_time import WorkingTime, hours_from


class _Start(NamedTuple):
    time: int
    mode: int


def plan_from_result(plan: Plan, timeline: Timeline, problem: Problem) -> Plan:
    """A plan of an earlier file of the project, at the same dates in `problem`."""
    if timeline == timeline_of(problem) and evaluate(problem, plan).valid:
        return plan
    then, now = WorkingTime(timeline.calendar, hours_from(timeline.working_hours)), WorkingTime.of(problem)
    by_uid = _numbered_activities(problem)
    starts = {}
    for key, done in plan.schedule.items():
        own = key
        if by_uid and key.isdecimal():
            own = by_uid.get(timeline.uids.get(key, int(key)), f"{key} (gone)")
        starts[own] = _Start(now.up(now.days(then.moment(done.start))), done.mode)
    return _carried_over(starts, problem, plan.shares)


def plan_from_file(project: PlannerProject, problem: Problem) -> Plan:
    """The dates in an earlier file of the project, as a plan of `problem`."""
    time, by_uid = WorkingTime.of(problem), _numbered_activities(problem)
    starts: dict[str, _Start] = {}
    for task in project.tasks:
        own = task.part_of or task.id
        if by_uid and own == str(task.number):
            own = by_uid.get(task.uid or 0, f"{own} (gone)")
        if task.start and task.kind != "summary":
            starts.setdefault(own, _Start(time.up(time.days(task.start, task.calendar)), task.mode))
    return _carried_over(starts, problem, None)


def _numbered_activities(problem: Problem) -> dict[int, str]:
    """By unique id, the activities whose ids are MS Project's row numbers. A new row shifts those."""
    rows = problem.outline.rows if problem.outline else ()
    return {row.uid: row.id for row in rows if row.uid and row.id == str(row.number) and not row.summary}


def _carried_over(starts: Mapping[str, _Start], problem: Problem, shares: Mapping[str, int] | None) -> Plan:
    """Work that has started since, and work that is new, is where the new file has it."""
    assert problem.baseline
    known = [activity for activity in problem.activities if activity.id in starts]
    if not known or 2 * len(known) < min(len(starts), len(problem.activities)):
        cause = f"only {len(known)} of its {len(starts)} activities are in this problem"
        raise InputError(f"this is a plan of another project: {cause}")
    tracks, schedule = tracks_of(problem), dict(problem.baseline.schedule)
    for activity in known:
        if activity.fixed is None:
            mode = min(max(1, starts[activity.id].mode), len(activity.modes))
            start = max(activity.release, starts[activity.id].time)
            segments = laid_out(tracks[activity.id], start, activity.modes[mode - 1].duration)
            schedule[activity.id] = Assignment(mode=mode, segments=segments)
    return Plan(schedule=schedule, shares=shares)


def with_status_date(options: ScheduleOptions, project: PlannerProject) -> ScheduleOptions:
    """An actual balance closes the past, so no remaining work may lie before its date."""
    if options.actual_balance is None or options.status_date:
        return options
    if project.status_date is None:
        cause = "the file has no status date, so give the balance's day as [schedule] status_date"
        raise InputError(cause, "schedule.actual_balance", path=("schedule", "actual_balance"))
    first_day = (project.status_date + timedelta(hours=12)).date()  # an afternoon's status closes its day
    return options.model_copy(update={"status_date": first_day})


def with_actual_balance(base: RawProblem, terms: RawProblem, amount: float, day: datetime) -> RawProblem:
    """The terms, with one payment on `day` that takes the calculated balance to the actual `amount`."""
    problem = validated(base, terms, None)
    if problem.contract.payment.model in ("equal-intervals", "negotiated"):
        cause = (
            f"under {problem.contract.payment.model!r} payments the past depends on the plan, so it has none"
        )
        raise InputError(cause, "schedule.actual_balance", terms.file or "terms")
    time = WorkingTime.of(problem)
    status = time.up(time.days(day))
    calculated = balances(problem, _without_new_work_until(problem, status))
    difference = amount - calculated[min(status, len(calculated) - 1)]
    milestone = {"id": ACTUAL_BALANCE, "name": "Actual balance", "fixed": {"start": status}}
    measure = {"sense": "max", "terms": [{"activity": ACTUAL_BALANCE, "at": "start", "values": difference}]}
    assert problem.baseline
    data = dict(terms.data)
    data["activities"] = [*data.get("activities", ()), {**milestone, "modes": [{"duration": 0}]}]
    data["measures"] = {**data.get("measures", {}), ACTUAL_BALANCE: measure}
    data["contract"] = {**data.get("contract", {}), "in_cash": [*problem.contract.in_cash, ACTUAL_BALANCE]}
    data["baseline"] = {
        "schedule": {**problem.baseline.schedule, ACTUAL_BALANCE: {"segments": [(status, status)]}}
    }
    return replace(terms, data=data)


def _without_new_work_until(problem: Problem, status: int) -> Plan:
    """The baseline, with all that has not started put after `status`, so that none of its cash counts yet."""
    assert problem.baseline
    stored, schedule = problem.baseline.schedule, {}
    for activity in problem.activities:
        if activity.fixed and activity.id in stored:
            schedule[activity.id] = stored[activity.id]
        else:
            schedule[activity.id] = Assignment(
                segments=((status + 1, status + 1 + activity.modes[0].duration),)
            )
    return Plan(schedule=schedule)
