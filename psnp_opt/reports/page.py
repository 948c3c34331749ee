"""The data from which the report's script draws."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from psnp_opt.base.records import plain
from psnp_opt.outputs.cash import credit_limit, summary_titles
from psnp_opt.outputs.credit import is_credit_front, npv_per_credit
from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.plans import baseline_spans, hires, last_time
from psnp_opt.outputs.progress import progress_of
from psnp_opt.outputs.text import figures, label, printable, short_labels
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, levels
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.indicators import even_sample

from .date_ticks import date_ticks
from .fronts import front_view, points_of
from .page_plan import PlanData, level_changes
from .point_status import point_statuses

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate

MOST_PLANS = 400
_MOST_ASSIGNMENTS = 60_000  # activities × plans, which decides the file's size
_MOST_OPEN_ROWS = 60


def page_data(result: ResultRecord, certificate: "Certificate") -> dict[str, Any] | None:
    """What the charts show of `result`, with the certificate's values. None if no plan can be drawn."""
    problem, names, checks = result.problem, certificate.objectives, certificate.solutions
    drawable = [k for k, each_check in enumerate(checks) if each_check.values]
    if not drawable:
        return None
    true = [result.solutions[k].model_copy(update={"values": checks[k].values}) for k in drawable]
    checked = ResultRecord(objectives=problem.objectives, solutions=tuple(true))
    if certificate.valid and set(names) == set(result.objectives):
        recorded = {key: getattr(result, key) for key in ("envelope", "outer_envelope", "bargain")}
        checked = checked.model_copy(update=recorded)
    points = points_of(checked)
    room = max(3, min(MOST_PLANS, _MOST_ASSIGNMENTS // len(problem.activities)))
    first = [place for place, k in enumerate(drawable) if result.deal and k + 1 == result.deal.solution]
    kept = sorted({*even_sample(points, room), *first})
    last = max(last_time(problem, true[k].end) for k in kept)
    shown, statuses = (
        [figures(name, points[:, k]) for k, name in enumerate(names)],
        point_statuses(certificate),
    )
    drawer, contract = PlanData(problem, len(kept)), problem.contract
    ends = [true[k].end for k in kept] + [span[1] for span in baseline_spans(problem) if span]
    close = max(last, problem.timing.balance_end(max(ends)))
    front = len(names) > 1 and not result.lexicographic
    rates = npv_per_credit(names, points.tolist()) if front and is_credit_front(names) else None
    plans: list[dict[str, Any]] = [
        {
            "number": drawable[k] + 1,
            "values": points[k].tolist(),
            "figures": [column[k] for column in shown],
            "rate": [] if rates is None else ["" if rates[k] is None else f"{rates[k]:,.1%}"],
            "status": statuses[drawable[k]],
            "faults": [printable(each) for each in checks[drawable[k]].violations[:5] if len(checks) > 1],
            **drawer.plan(true[k]),
        }
        for k in kept
    ]
    dates = {"due": contract.due, "deadline": contract.deadline, "status": drawer.labels.status_time or None}
    data = {
        "objectives": names,
        "activities": _activities(problem),
        "modes": any(len(activity.modes) > 1 for activity in problem.activities),
        "resources": _resources(problem, plans, last),
        "totals": [(printable(r.id), r.capacity) for r in problem.resources if not r.renewable],
        "sources": [printable(source) for source in drawer.sources],
        "flows": summary_titles(problem) if plans[0]["cash"] else None,
        "credit": credit_limit(problem),
        "close": close,
        "calendar": _calendar(problem, close),
        "baseline": baseline_spans(problem) or None,
        "baselineFloats": drawer.explainer.baseline_floats,
        "worthIn": drawer.explainer.objective,
        **_outline(problem),
        "decimals": drawer.decimals,
        "dates": {name: date for name, date in dates.items() if date is not None and date <= last},
        "last": last,
        "statuses": {
            "proved": "Nondominated" if front else "Optimal",
            "open": "Not proved",
            "dominated": "Dominated" if front else "Not optimal",
            "invalid": "Invalid",
        },
        "front": _front(checked, certificate.reference, kept) if front else None,
        "first": kept.index(first[0]) if first else 0,
        "left_out": len(drawable) - len(kept),
        "plans": plans,
    }
    return dict(plain(data))


def _activities(problem: Problem) -> list[list[object]]:
    """For each activity: its short name, its full name, its due time, and what only some activities have."""
    labels, progress = TimeLabels(problem), progress_of(problem)
    rows: list[list[object]] = []
    for short, activity in zip(short_labels(problem.activities), problem.activities, strict=True):
        began, ended = labels.actual_days(activity)
        more = {
            "release": activity.release or None,
            "side": labels.side(activity),
            "began": began,
            "ended": ended,
            "progress": progress.get(activity.id),
            "calendar": activity.calendar and printable(activity.calendar),
            "optional": activity.optional or None,
            "baselineMode": _baseline_mode(problem, activity),
        }
        rows.append([short, label(activity), activity.due, {k: x for k, x in more.items() if x is not None}])
    return rows


def _baseline_mode(problem: Problem, activity: Activity) -> int | None:
    """The activity's mode in the baseline, if it has a choice of modes."""
    done = problem.baseline.schedule.get(activity.id) if problem.baseline else None
    return done.mode if done and len(activity.modes) > 1 else None


def _calendar(problem: Problem, last: int) -> dict[str, Any] | None:
    if problem.calendar is None:
        return None
    labels = TimeLabels(problem)
    times = sorted({*range(last + 1), *(each.due or 0 for each in problem.activities)})
    return {
        "dates": level_changes((time, str(labels.at(time))) for time in times),
        "finishes": level_changes((time, str(labels.finish(time))) for time in times),
        "ticks": list(date_ticks(problem.calendar, last)),
    }


def _outline(problem: Problem) -> dict[str, Any]:
    """The outline's rows, and the deepest level at which they fit on about one screen."""
    given = problem.outline.rows if problem.outline else ()
    places = {activity.id: k for k, activity in enumerate(problem.activities)}
    rows: list[list[Any]] = []
    for row in given:
        if row.summary:
            rows.append([row.level, None, printable(row.name or row.id)])
        elif row.id in places:
            rows.append([row.level, places.pop(row.id)])
    if not any(row.summary for row in given):
        return {"outline": None}
    rows += [[1, place] for place in places.values()]  # activities that terms have added
    levels = range(1, max(row[0] for row in rows) + 1)
    fitting = [level for level in levels if sum(row[0] <= level for row in rows) <= _MOST_OPEN_ROWS]
    return {"outline": rows, "levels": levels[-1], "depth": max([min(2, levels[-1]), *fitting])}


def _resources(problem: Problem, plans: list[dict[str, Any]], last: int) -> list[dict[str, Any]]:
    lanes = []
    for k, resource in enumerate(each for each in problem.resources if each.renewable):
        capacity, own = (levels(each)[:last] for each in (resource.capacity, resource.own))
        lanes.append(
            {
                "name": printable(resource.id),
                "capacity": level_changes(enumerate(capacity)),
                "own": level_changes(enumerate(own)) if hires(resource) else None,
                "top": max(*capacity, *(max(plan["use"][k][1::2]) for plan in plans)) or 1,
            }
        )
    return lanes


def _front(checked: ResultRecord, reference: ResultRecord | None, kept: list[int]) -> dict[str, Any]:
    view = front_view(checked, reference)
    names = view.objectives
    panels = (
        [(names.index("peak-debt"), names.index("npv"))]
        if view.credit
        else combinations(range(len(names)), 2)
    )
    return {
        "titles": [view.title(k) for k in range(len(names))],
        "whole": [view.whole(k) for k in range(len(names))],
        "limits": view.limits().tolist(),
        "panels": [{"axes": axes, "excluded": view.excluded(*axes).tolist()} for axes in panels],
        "others": view.others.tolist(),
        "othersName": view.others_name,
        "unlisted": np.delete(view.points, kept, axis=0).tolist(),
        "envelope": view.envelope.tolist(),
        "outer": view.outer_envelope.tolist(),
        "credit": view.credit_curve().tolist(),
        "bargain": view.bargain,
    }
