"""Plots of one plan: its Gantt chart, its use of resources and its cash."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.evaluation.feasibility import Load, loads
from psnp_opt.outputs.cash import GROUPS, CashFlowTable, credit_limit
from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.plans import baseline_spans, hires, last_time, well_formed
from psnp_opt.outputs.text import money, printable, short_labels
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Resource, levels
from psnp_opt.results.record import ResultRecord

from .canvas import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    MODES,
    PALE,
    RED,
    WASH,
    canvas,
    legend,
    number_axis,
    time_axis,
    verbatim,
)

_LANE = 1.3  # a resource's lane, where 1 is its highest capacity


def gantt(result: ResultRecord, ax: Axes | None = None, *, solution: int = 1) -> Axes:
    """Draw a plan's activities by mode, with interruptions, due dates, payments and the baseline.

    Args:
        result: A result that knows its problem.
        ax: The axes to draw on; by default those of a new figure.
        solution: Which plan, counted from 1.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such plan, or it does not fit the problem.
    """
    problem, plan = result.problem, well_formed(result, solution)
    count, last = len(problem.activities), last_time(problem, plan.end)
    ax = canvas(ax, min(1.8 + 0.24 * count, 4.5 + 0.1 * count, 20))
    row = 72 * ax.bbox.height / ax.figure.dpi / (count + 2)  # in points
    size = min(7.0, max(3.0, 0.6 * row))
    bands = [_box(0, 1, k - 0.5, k + 0.5) for k in range(0, count, 2)]  # lead the eye from a name to its bar
    ax.add_collection(PolyCollection(bands, color=WASH, lw=0, transform=ax.get_yaxis_transform(), zorder=0))
    _bars(ax, problem, plan, size)
    if before := [_box(*span, k + 0.34, k + 0.52) for k, span in enumerate(baseline_spans(problem)) if span]:
        ax.add_collection(PolyCollection(before, color=GREY, linewidths=0.4, label="Baseline", zorder=2))
    _due_dates(ax, problem, plan, size)
    for time, name, style in (
        (problem.contract.due, "Project due", ":"),
        (problem.deadline, "Deadline", "--"),
    ):
        if (
            time is not None
            and time <= last
            and (name != "Deadline" or problem.contract.deadline is not None)
        ):
            ax.axvline(time, color=INK, linestyle=style, linewidth=1, label=name, zorder=0.9)
    _status_date(ax, problem, last)
    every = math.ceil(6.5 / row)  # name fewer activities, not illegibly
    names = [
        _short(name) if activity.id in plan.schedule else f"{_short(name)} (left out)"
        for name, activity in zip(short_labels(problem.activities), problem.activities, strict=True)
    ]
    ticks: dict[float, str] = dict(list(enumerate(names))[::every])
    above = max(1.2, 14 / row)
    if _payments(ax, problem, plan, -above):
        ticks[-above] = "Payments"
    ax.set_yticks(list(ticks), list(ticks.values()), **verbatim(ticks.values()))
    ax.tick_params(axis="y", length=0, labelsize=min(8.5, 0.85 * row * every))
    ax.set_ylim(count - 0.3, -1.6 * above if -above in ticks else -0.8)
    time_axis(ax, last, problem.calendar)
    legend(ax)
    return ax


def _box(left: float, right: float, low: float, high: float) -> list[tuple[float, float]]:
    return [(left, low), (right, low), (right, high), (left, high)]


def _short(name: str) -> str:
    return name if len(name) <= 48 else name[:47] + "…"


def _bars(ax: Axes, problem: Problem, plan: Plan, size: float) -> None:
    labels, activities = TimeLabels(problem), problem.activities
    rows = [(row, plan.schedule[each.id]) for row, each in enumerate(activities) if each.id in plan.schedule]
    runs = {row: labels.runs(activities[row], done) for row, done in rows}
    several = any(len(activity.modes) > 1 for activity in activities)
    paused = [
        _box(*run, row - 0.32, row + 0.32)
        for row, done in rows
        if len(done.segments) > len(runs[row])
        for run in runs[row]
    ]
    if paused:
        style: dict[str, Any] = {"facecolors": GREY, "alpha": 0.35, "linewidths": 0, "zorder": 1.5}
        ax.add_collection(PolyCollection(paused, label="Time off", **style))
    for shade, colour in enumerate(MODES, 1):
        mine = [(row, done) for row, done in rows if min(done.mode, len(MODES)) == shade]
        if not mine:
            continue
        boxes = [
            _box(start, stop, row - 0.32, row + 0.32) for row, done in mine for start, stop in done.segments
        ]
        name = f"Mode {shade}{' or higher' if shade == len(MODES) else ''}" if several else "Work"
        ax.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0, label=name, zorder=2))
        if instants := [(done.start, row) for row, done in mine if done.start == done.finish]:
            ax.plot(*zip(*instants, strict=True), "D", color=colour, markersize=0.8 * size)
    if preempted := [(row, done.start, done.finish) for row, done in rows if len(runs[row]) > 1]:
        at, starts, finishes = zip(*preempted, strict=True)
        ax.hlines(
            at, starts, finishes, colors=INK, linestyles=":", linewidth=1.2, label="Interrupted", zorder=1
        )


def _status_date(ax: Axes, problem: Problem, last: int) -> None:
    time = TimeLabels(problem).status_time
    if time and time <= last:
        ax.axvline(time, color=AMBER, linewidth=1.2, label="Status date", zorder=2.5)


def _due_dates(ax: Axes, problem: Problem, plan: Plan, size: float) -> None:
    last = last_time(problem, plan.end)
    dues = [
        (activity.due, row, plan.schedule[activity.id].finish)
        for row, activity in enumerate(problem.activities)
        if activity.due is not None and activity.due <= last and activity.id in plan.schedule
    ]
    for name, colour, missed in (("Due, met", "white", False), ("Due, missed", RED, True)):
        if marks := [each for each in dues if (each[2] > each[0]) == missed]:
            times, rows, finishes = np.array(marks).T
            rows = rows - 0.32  # on the bar's upper edge
            edge = "white" if missed else INK
            ax.plot(times, rows, "v", color=colour, mec=edge, mew=0.7, ms=size + missed, label=name, zorder=4)
            if missed:
                ax.hlines(rows, times, finishes, colors=RED, linewidth=size / 4, zorder=3)


def _payments(ax: Axes, problem: Problem, plan: Plan, row: float) -> bool:
    """A dot for each time of payment, whose area is the amount. False if nothing is paid."""
    received = np.zeros(last_time(problem, plan.end) + 1)
    for payment in CashFlowTable(problem, plan).receipts:
        if payment.time < len(received):
            received[payment.time] += payment.amount
    times = np.flatnonzero(received > 0)
    if len(times):
        areas = 8 + 110 * received[times] / received.max()
        ax.scatter(
            times, np.full(len(times), row), areas, GREEN, edgecolors="white", linewidths=0.6, zorder=3
        )
    return len(times) > 0


def resources(
    result: ResultRecord, ax: Axes | None = None, *, solution: int = 1, resource: str | None = None
) -> Axes:
    """Draw a plan's use of each renewable resource, or of `resource`, against own and total capacity.

    Args:
        result: A result that knows its problem.
        ax: The axes to draw on; by default those of a new figure.
        solution: Which plan, counted from 1.
        resource: The id of one resource. By default each resource gets a lane.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such plan or renewable resource.
    """
    problem, plan = result.problem, well_formed(result, solution)
    shown = {each.id: each for each in problem.resources if each.renewable}
    if resource is not None:
        if resource not in shown:
            raise InputError(unknown("renewable resource", resource, shown))
        shown = {resource: shown[resource]}
    ax = canvas(ax, min(20, 1.6 + 1.2 * max(1, len(shown))))
    last = last_time(problem, plan.end)
    ticks: dict[float, str] = {}
    for lane, each in enumerate(shown.values()):
        spans = loads(problem, plan, each)
        top = max([*levels(each.capacity)[:last], *(float(span.use) for span in spans)]) or 1.0
        base, unit = ((len(shown) - 1 - lane) * _LANE, 1 / top) if len(shown) > 1 else (0.0, 1.0)
        _lane(ax, each, spans, last, base, unit)
        ticks |= {base: "0", base + top * unit: f"{top:,.6g}"}
        name = _short(printable(each.id))
        if len(shown) == 1:
            ax.set_ylabel(name, **verbatim([name]))
            ax.set_ylim(0, 1.08 * top)
        else:
            where: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
            ax.annotate(name, (0, base + 0.5), (-10, 0), ha="right", va="center", **where, **verbatim([name]))
    if len(shown) == 1:
        number_axis(ax.yaxis, whole=top >= 3)
    else:
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.set_ylim(0, max(ticks, default=1) + 0.1)
    if not shown:
        ax.text(0.5, 0.5, "No renewable resources", color=GREY, ha="center", transform=ax.transAxes)
    time_axis(ax, last, problem.calendar)
    legend(ax)
    return ax


def _lane(ax: Axes, resource: Resource, spans: Sequence[Load], last: int, base: float, unit: float) -> None:
    """One resource's use and limits up to the time `last`, with its 0 at `base` and its 1 `unit` above."""
    named = ax.get_legend_handles_labels()[1]

    def stairs(name: str, heights: ArrayLike, edges: Sequence[int], **style: Any) -> None:
        ax.stairs(base + unit * np.array(heights), edges, label="" if name in named else name, **style)

    if spans:
        edges = [spans[0].start, *(span.stop for span in spans)]
        use, own = np.array([(span.use, span.own) for span in spans], dtype=float).T
        stairs("Use", use, edges, baseline=base, fill=True, color=BLUE, linewidth=0)
        if hires(resource):
            below = base + unit * np.minimum(use, own)
            stairs("Hired", use, edges, baseline=below, fill=True, color=AMBER, linewidth=0)
    limits = [("Own capacity", resource.own, "--")] if hires(resource) else []
    for name, profile, style in (*limits, ("Total capacity", resource.capacity, "-")):
        heights = levels(profile)[:last]
        stairs(name, heights, [*range(len(heights)), last], baseline=None, color=INK, linestyle=style, lw=1.2)


def cash(result: ResultRecord, ax: Axes | None = None, *, solution: int = 1) -> Axes:
    """Draw the contractor's receipts, costs and balance to the close, with the peak debt and credit limit.

    Args:
        result: A result that knows its problem.
        ax: The axes to draw on; by default those of a new figure.
        solution: Which plan, counted from 1.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such plan, or it does not fit the problem.
    """
    problem, plan = result.problem, well_formed(result, solution)
    ax, table = canvas(ax, 4.2), CashFlowTable(problem, plan)
    received, costs, holding = (np.array(table.of_group(group)) for group in GROUPS)
    times, last = np.arange(table.close + 1), max(table.close, last_time(problem, plan.end))
    half = max(min(0.3, last / 80), last / 800)
    for name, colour, low, high in (
        ("Receipts", GREEN, 0 * times, received),
        ("Costs", RED, -costs, 0 * times),
        ("Holding costs", AMBER, -costs - holding, -costs),
    ):
        boxes = [_box(t - half, t + half, low[t], high[t]) for t in np.flatnonzero(high - low).tolist()]
        if boxes:
            ax.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0, alpha=0.75, label=name))
    ax.fill_between(times, table.balance, step="post", color=BLUE, alpha=0.1, linewidth=0)
    ax.step(times, table.balance, where="post", color=BLUE, label="Balance", marker="o", ms=4, markevery=[-1])
    if "retention" in table.kinds:
        ax.step(times, table.retained, where="post", color=INK, linewidth=1, label="Retention outstanding")
    _debt(ax, table)
    _status_date(ax, problem, last)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_ylabel("Cash")
    ax.grid(axis="y", color=PALE)
    number_axis(ax.yaxis)
    time_axis(ax, last, problem.calendar)
    legend(ax)
    return ax


def _debt(ax: Axes, table: CashFlowTable) -> None:
    """The credit limit, and the peak debt with its date and the interest paid."""
    limit, reach = credit_limit(table.problem), float(np.ptp([0, *table.balance, *table.net]))
    if limit is not None and limit <= 3 * reach:  # a far limit would flatten the chart
        ax.axhline(-limit, color=RED, linestyle="--", linewidth=1.2, label="Credit limit")
    if table.peak_debt:
        time, debt = table.peak_debt
        ax.plot(time, -debt, "o", color="white", mec=RED, mew=1.5, label="Peak debt", zorder=4)
        when = TimeLabels(table.problem).when(time)
        title = f"Peak debt {money(debt)} {when}; interest paid {money(table.interest_paid)}"
        ax.set_title(title, loc="left", fontsize="small", color=INK)
