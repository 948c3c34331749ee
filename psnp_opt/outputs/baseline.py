"""A plan against the baseline, the planner's own dates, in words and figures."""

from collections.abc import Iterator
from typing import NamedTuple

from psnp_opt.evaluation.baseline import BaselineComparison
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity

from .dates import ShownTime, TimeLabels
from .text import a_few, counted, figures, listed

_TITLES = {"npv": "NPV", "peak-debt": "Peak debt", "makespan": "Finish"}


def changes(problem: Problem, comparison: BaselineComparison, labels: TimeLabels) -> list[tuple[str, ...]]:
    """Rows of a name, the baseline's figure, the plan's, and the change."""
    rows: list[tuple[str, ...]] = []
    for name, after in comparison.after.items():
        before = comparison.before.get(name, after)
        old, new, change = figures(name, [before, after, abs(after - before)])
        if name == "makespan":
            old, new = (str(labels.finish(int(end))) for end in (before, after))
            change = counted(int(abs(after - before)), period_name(problem))
        change = "+-"[after < before] + change if change.split()[0].strip("0.") else "none"
        known = name in comparison.before
        rows.append((_TITLES.get(name, name), old if known else "", new, change if known else ""))
    return rows


class ShownMove(NamedTuple):
    """An activity's first and last day in the baseline and in the plan."""

    activity: Activity
    before: tuple[ShownTime, ShownTime]
    after: tuple[ShownTime, ShownTime]
    shift: int  # of its start, in periods


def moves(problem: Problem, comparison: BaselineComparison, labels: TimeLabels) -> Iterator[ShownMove]:
    """The activities that moved, the largest shift first."""
    by_id = {activity.id: activity for activity in problem.activities}
    for each in comparison.moved:
        if activity := by_id.get(each.id):
            before = labels.span(activity, each.start_before, each.finish_before)
            after = labels.span(activity, each.start_after, each.finish_after)
            yield ShownMove(activity, before, after, each.start_after - each.start_before)


def period_name(problem: Problem) -> str:
    if problem.calendar is None:
        return "period"
    return "week" if problem.calendar.period == "week" else f"working {problem.calendar.period}"


def shift_title(problem: Problem) -> str:
    return f"Shift, {problem.calendar.period}s" if problem.calendar else "Shift"


def baseline_sentences(problem: Problem, comparison: BaselineComparison, plan: Plan) -> list[str]:
    """How many activities moved, and whether the baseline could have been carried out."""
    shifts = [each.start_after - each.start_before for each in comparison.moved]
    earlier, later = sum(shift < 0 for shift in shifts), sum(shift > 0 for shift in shifts)
    sentences = ["No activity moved."]
    if shifts:
        ways = {"earlier": earlier, "later": later, "with only another finish": len(shifts) - earlier - later}
        how = listed([f"{count:,} {way}" for way, count in ways.items() if count])
        sentences = [f"{len(shifts):,} of {counted(len(problem.activities), 'activity')} moved: {how}."]
    planned = problem.baseline.schedule if problem.baseline else {}
    optional = [activity.id for activity in problem.activities if activity.optional]
    both = [key for key in planned if key in plan.schedule]
    for words, keys in (
        (
            "Left out, unlike in the baseline",
            [key for key in optional if key in planned and key not in plan.schedule],
        ),
        (
            "Performed, unlike in the baseline",
            [key for key in optional if key in plan.schedule and key not in planned],
        ),
        ("In another mode", [key for key in both if planned[key].mode != plan.schedule[key].mode]),
    ):
        if keys:
            sentences.append(f"{words}: {a_few(keys)}.")
    if comparison.overloaded:
        sentences.append(f"The baseline overloads {a_few(comparison.overloaded)}.")
    if violations := comparison.violations:
        count = counted(len(violations), "violation")
        sentences.append(f"The baseline is not feasible ({count}): {violations[0]}.")
    return sentences
