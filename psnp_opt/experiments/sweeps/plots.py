"""A sweep's plots: a line, a heat map, and bars of what more is worth."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection

from psnp_opt.outputs.text import figures, printable
from psnp_opt.reports import canvas as c

from ..measures import objective_title
from ..study import level_name
from .grid import Axes as GridAxes
from .rows import Row
from .worth import Worth

_MOST_TICKS = 12  # more labels would touch
_MOST_BARS = 20
_HOLLOW: dict[str, Any] = {"marker": "o", "linestyle": "", "markerfacecolor": "white", "zorder": 3}
_WITHOUT_PLAN = {  # by status: its marker and its legend
    "infeasible": ("x", "Infeasible"),
    "unknown": ("$?$", "No plan found"),
    "invalid": ("$!$", "Invalid value"),
    "failed": ("$!$", "The solve failed"),
}


def line(rows: Sequence[Row], axes: GridAxes, objective: str, sign: int, ax: Axes | None) -> Axes:
    ax = c.canvas(ax, 4.5)
    ((path, values),) = axes.items()
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        order = np.argsort(values)
        xs, rows = np.array(values, float)[order], [rows[k] for k in order]
        c.number_axis(ax.xaxis, whole=all(isinstance(value, int) for value in values))
        if len(xs) <= _MOST_TICKS and np.diff(xs).min(initial=np.inf) >= np.ptp(xs) / _MOST_TICKS:
            ax.set_xticks(xs)
    else:
        xs = np.arange(len(values), dtype=float)
        _name_ticks(ax.xaxis, values)
    ys = _best_values(rows, objective)
    proved = np.array([row.status == "optimal" for row in rows])
    unproved = ~proved & ~np.isnan(ys)
    ax.plot(xs, ys, color=c.BLUE, linewidth=1.2)
    if proved.any():
        ax.plot(xs[proved], ys[proved], "o", color=c.BLUE, label="Proved optimal", zorder=3)
    if unproved.any():
        ax.plot(xs[unproved], ys[unproved], color=c.BLUE, label="Best found, not proved", **_HOLLOW)
    bounds = np.array([math.nan if row.bound is None else row.bound for row in rows])
    if (bounded := unproved & ~np.isnan(bounds)).any():
        ax.vlines(xs[bounded], ys[bounded], bounds[bounded], color=c.AMBER, label="Where the optimum lies")
    changes = [
        (x + next_x) / 2
        for (x, row), (next_x, next_row) in pairwise(zip(xs, rows, strict=True))
        if _plan_changes(row, next_row)
    ]
    on_frame = ax.get_xaxis_transform()
    if changes:
        style: dict[str, Any] = {"color": c.GREY, "linestyle": ":", "linewidth": 1, "transform": on_frame}
        ax.vlines(changes, 0, 1, label="The plan changes", **style)
    _mark_rows_without_plan(ax, rows, xs, np.full(len(xs), 0.03), transform=on_frame)
    ax.update_datalim([(x, 0) for x in xs], updatey=False)
    ax.autoscale_view()
    c.number_axis(ax.yaxis, whole=bool(np.all(np.nan_to_num(ys) % 1 == 0)))
    ax.set_xlabel(printable(path), **c.verbatim([path]))
    ax.set_ylabel(_axis_title(objective, sign), **c.verbatim([objective]))
    ax.grid(axis="y", color=c.PALE)
    c.legend(ax)
    return ax


def heat_map(rows: Sequence[Row], axes: GridAxes, objective: str, sign: int, ax: Axes | None) -> Axes:
    """The first path runs up, and the second across. Brighter is better."""
    ax = c.canvas(ax, 4.5)
    (y_path, y_values), (x_path, x_values) = axes.items()
    height, width = len(y_values), len(x_values)
    colours = colormaps["viridis" if sign < 0 else "viridis_r"].with_extremes(bad=c.WASH)
    best = _best_values(rows, objective)
    mesh = ax.pcolormesh(
        np.arange(width + 1) - 0.5, np.arange(height + 1) - 0.5, best.reshape(height, width), cmap=colours
    )
    if not np.isnan(best).all():
        bar = ax.figure.colorbar(mesh, ax=ax)
        bar.set_label(_axis_title(objective, sign), **c.verbatim([objective]))
        c.number_axis(bar.ax.yaxis, whole=bool(np.all(np.nan_to_num(best) % 1 == 0)))
    ys, xs = np.divmod(np.arange(len(rows)), width)
    size = min(6.0, 150 / max(height, width))  # in points, so that a marker stays within its cell
    if (unproved := np.array([row.status == "feasible" for row in rows])).any():
        label = "Best found, not proved"
        ax.plot(xs[unproved], ys[unproved], color=c.INK, markersize=size, label=label, **_HOLLOW)
    _mark_rows_without_plan(ax, rows, xs, ys, markersize=size)
    if borders := _borders(rows, width):
        outline = [patheffects.withStroke(linewidth=2.4, foreground=c.INK)]
        style: dict[str, Any] = {"color": "white", "linewidth": 1.2, "path_effects": outline}
        ax.add_collection(LineCollection(borders, **style))
        ax.plot([], [], label="The plan changes", **style)  # a collection's legend would lack the outline
    _name_ticks(ax.xaxis, x_values)
    _name_ticks(ax.yaxis, y_values)
    ax.set_xlabel(printable(x_path), **c.verbatim([x_path]))
    ax.set_ylabel(printable(y_path), **c.verbatim([y_path]))
    c.legend(ax)
    return ax


def _borders(rows: Sequence[Row], width: int) -> list[list[tuple[float, float]]]:
    """The edges between cells whose plans differ."""
    borders = []
    for k, row in enumerate(rows):
        y, x = divmod(k, width)
        if x + 1 < width and _plan_changes(row, rows[k + 1]):
            borders.append([(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)])
        if k + width < len(rows) and _plan_changes(row, rows[k + width]):
            borders.append([(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)])
    return borders


def bars(worths: Sequence[Worth], objective: str, ax: Axes | None) -> Axes:
    shown = worths[:_MOST_BARS]
    ax = c.canvas(ax, 1.8 + 0.35 * len(shown))
    texts = figures(objective, [each.gain for each in shown])
    labelled: set[str] = set()
    for y, (each, text) in enumerate(zip(shown, texts, strict=True)):
        gain = each.gain or 0.0
        proved = each.gain is not None and each.at_least == each.at_most == each.gain
        label = "Proved" if proved else "Between the best plans found"
        fill = c.BLUE if proved else "white"
        if each.gain is not None:
            ax.barh(y, gain, 0.6, color=fill, edgecolor=c.BLUE, label="" if label in labelled else label)
            labelled.add(label)
        right = max(gain, 0.0)
        if not proved and each.at_least is not None and each.at_most is not None:
            text = f"{text} found"
            label, right = "Where the true gain lies", max(right, each.at_most)
            ax.hlines(y, each.at_least, each.at_most, c.AMBER, label="" if label in labelled else label)
            labelled.add(label)
        beside: dict[str, Any] = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text or each.row.status, (right, y), fontsize="small", **beside)
    names = [printable(each.change) for each in shown]
    ax.set_yticks(range(len(shown)), names, **c.verbatim(names))
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.margins(x=0.2)
    c.number_axis(ax.xaxis)
    ax.set_xlabel(f"Gain in {printable(objective_title(objective))}", **c.verbatim([objective]))
    if len(shown) < len(worths):
        ax.set_title(f"The {len(shown)} greatest of {len(worths):,}", fontsize="small")
    ax.grid(axis="x", color=c.PALE)
    c.legend(ax)
    return ax


def _best_values(rows: Sequence[Row], objective: str) -> Any:
    return np.array([row.best(objective) for row in rows], float)  # None becomes NaN


def _plan_changes(row: Row, other: Row) -> bool:
    return None not in (row.plan, other.plan) and row.plan != other.plan


def _mark_rows_without_plan(ax: Axes, rows: Sequence[Row], xs: Any, ys: Any, **style: Any) -> None:
    for status, (marker, label) in _WITHOUT_PLAN.items():
        chosen = np.array([row.status == status for row in rows])
        if chosen.any():
            ax.plot(xs[chosen], ys[chosen], marker=marker, linestyle="", color=c.RED, label=label, **style)


def _name_ticks(axis: Axis, values: Sequence[Any]) -> None:
    places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    names = [printable("none" if values[k] is None else level_name(values[k])) for k in places]
    axis.set_ticks(places, names, **c.verbatim(names))


def _axis_title(objective: str, sign: int) -> str:
    return f"{printable(objective_title(objective))} ({'higher' if sign < 0 else 'lower'} is better)"
