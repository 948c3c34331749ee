"""Plots of a whole run: its front, and how it converged."""

from typing import Any, Literal

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import PercentFormatter

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.outputs.credit import is_credit_front
from psnp_opt.outputs.plans import is_front, objectives_of, well_formed
from psnp_opt.outputs.text import axis_title, printable
from psnp_opt.problem.objectives import sign
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.pareto import Points, minimal

from .canvas import AMBER, BLUE, GREEN, GREY, INK, PALE, canvas, legend, number_axis
from .fronts import FrontView, check_comparable, front_view, points_of


def front(result: ResultRecord, ax: Axes | None = None, *, reference: ResultRecord | None = None) -> Axes:
    """Draw a front of two or three objectives, with its bound set or envelope.

    Args:
        result: A result of `front` or `negotiate`.
        ax: The axes to draw on. Three objectives are drawn in space, or by colour if the axes are flat.
        reference: An exact result or a certificate's `reference`, whose points and bound are added.

    Returns:
        The axes.

    Raises:
        InputError: If the result is no front, or the reference answers another question.
    """
    well_formed(result, 1)
    if is_credit_front(objectives_of(result)):  # so that it reads as the NPV that each credit limit allows
        result = result.model_copy(update={"objectives": ("peak-debt", "npv")})
    view = front_view(result, reference)
    spatial = len(view.objectives) == 3 and (ax is None or ax.name == "3d")
    if ax is not None and ax.name == "3d" and not spatial:
        raise InputError("a front of two objectives needs flat axes")
    ax = canvas(ax, 6, projection="3d", computed_zorder=False) if spatial else canvas(ax, 5)
    limits, shown = view.limits(), 3 if spatial else 2
    if spatial:
        _in_space(ax, view)
    else:
        _bounds(ax, view)
        ax.grid(color=PALE)
    _points(ax, result, view, shown)
    for k, letter in enumerate("xyz"[:shown]):
        getattr(ax, f"set_{letter}lim")(limits[k])
        getattr(ax, f"set_{letter}label")(view.title(k), parse_math=False)
        number_axis(getattr(ax, f"{letter}axis"), whole=view.whole(k))
    if view.bargain:
        ax.plot(*view.bargain, "*", color="white", mec=GREEN, ms=16, label="Bargaining point", zorder=3.5)
    legend(ax)
    return ax


def _points(ax: Any, result: ResultRecord, view: FrontView, shown: int) -> None:
    area = float(np.clip(2400 / max(len(view.points), len(view.others)), 7, 30))
    style: dict[str, Any] = {"depthshade": False} if shown == 3 else {}
    if len(view.others):
        ring = {"s": 3 * area, "facecolors": "none", "edgecolors": INK, "linewidths": area**0.5 / 6}
        ax.scatter(*view.others.T[:shown], **ring, **style, label=view.others_name, zorder=3)
    proven = np.array([each.proven for each in result.solutions])
    method = f" ({printable(result.method)})" if result.method else ""
    for chosen, name, colour, marker in ((proven, "Proved", BLUE, "o"), (~proven, "Found", AMBER, "D")):
        if not chosen.any():
            continue
        paint: dict[str, Any] = {"color": colour}
        if shown < len(view.objectives):
            paint = {"c": view.points[chosen, 2], "cmap": "viridis", "norm": Normalize(*view.limits()[2])}
        paint |= {"s": area * (1 if marker == "o" else 0.75), "marker": marker, "linewidths": 0}
        dots = ax.scatter(*view.points[chosen].T[:shown], **paint, **style, label=name + method, zorder=4)
    if shown < len(view.objectives):
        scale = ax.figure.colorbar(dots, ax=ax)
        scale.set_label(view.title(2), parse_math=False)
        number_axis(scale.ax.yaxis)


def _bounds(ax: Axes, view: FrontView) -> None:
    if len(region := view.excluded(0, 1)):
        ax.fill(*region.T, facecolor=GREY, alpha=0.18, linewidth=0, label="No plan lies here")
        ax.plot(*region[:-3].T, color=GREY, linewidth=1)
    if view.credit:
        ax.plot(*view.credit_curve().T, color=GREEN, linewidth=1.2, label="Best NPV found within this credit")
        ax.set_title("What is more credit worth?", loc="left", fontsize="medium", color=INK)
    for segments, name, colour, style in (
        (view.outer_envelope, "Outer envelope", GREY, "--"),
        (view.envelope, "Envelope", GREEN, "-"),
    ):
        if len(segments):
            lines = LineCollection(list(segments[:, :, :2]), colors=colour, linestyles=style, label=name)
            ax.add_collection(lines)


def _in_space(ax: Any, view: FrontView) -> None:
    """Stems to the floor, without which depth cannot be read, and the points of the bound set."""
    from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]

    low, high = view.limits().T
    stems = [[(x, y, low[2]), (x, y, z)] for x, y, z in (*view.points, *view.others)]
    ax.add_collection3d(Line3DCollection(stems, colors=GREY, linewidths=0.6, alpha=0.6))
    found = {tuple(point) for point in (*view.points, *view.others)}
    bound_set = () if view.bound_set is None else view.bound_set
    if others := [each for each in bound_set if tuple(each) not in found]:
        style = {"marker": "+", "color": GREY, "linewidths": 0.9, "depthshade": False}
        ax.scatter(*np.clip(others, low, high).T, **style, label="Bound set")
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color((0.98, 0.985, 0.99))
        axis.labelpad = 10
    ax.set_box_aspect(None, zoom=0.92)


def convergence(
    result: ResultRecord,
    ax: Axes | None = None,
    *,
    reference: ResultRecord | None = None,
    by: Literal["seconds", "evaluations"] = "seconds",
) -> Axes:
    """Draw the best value so far with the bound or, for a front, the hypervolume so far.

    Args:
        result: A result with a history. Of a lexicographic one, the first objective is drawn.
        ax: The axes to draw on; by default those of a new figure.
        reference: Gives the bound. The hypervolume is a share of that of its front and the result's together.
        by: The measure of effort.

    Returns:
        The axes.

    Raises:
        InputError: If the result has no history, or the reference answers another question.
    """
    if by not in ("seconds", "evaluations"):
        raise InputError(unknown("measure of effort", by, ("seconds", "evaluations")))
    if not result.history:
        raise InputError("this result has no history of its run to draw")
    known = result if reference is None else reference
    check_comparable(result, known)
    objectives = objectives_of(result)[: None if is_front(result) else 1]
    signs = np.array([sign(name) for name in objectives])
    obj_values = np.array([entry.values[: len(objectives)] for entry in result.history]) * signs
    effort = np.array([getattr(entry, by) for entry in result.history])
    ax = canvas(ax, 3.8)
    if len(objectives) == 1:
        levels = np.minimum.accumulate(obj_values[:, 0]) * signs
        ax.set_ylabel(axis_title(objectives[0]), parse_math=False)
        number_axis(ax.yaxis, whole=objectives[0] == "makespan")
    else:
        best = points_of(known)[:, [objectives_of(known).index(name) for name in objectives]] * signs
        counts = np.unique(np.geomspace(1, len(obj_values), 200).round().astype(int))
        levels, effort = _volumes(obj_values, counts, best), effort[counts - 1]
        ax.set_ylabel("Hypervolume, of the best known")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    effort, levels = (
        np.append(effort, max(effort[-1], getattr(result, by) or 0)),
        np.append(levels, levels[-1]),
    )
    markers: dict[str, Any] = {
        "marker": "o",
        "markersize": 4 if len(levels) < 50 else 0,
        "markevery": slice(-1),
    }
    ax.step(effort, levels, where="post", label=printable(result.method) or "Best so far", **markers)
    ax.update_datalim([(0, levels[0])])
    if len(objectives) == 1 and known.bound is not None:
        name = "Optimum" if known.status == "optimal" else "Bound"
        if name not in ax.get_legend_handles_labels()[1]:
            ax.axhline(known.bound, color=INK, linestyle="--", linewidth=1, label=name, zorder=1)
    ax.set_xlabel(by.capitalize())
    number_axis(ax.xaxis, whole=by == "evaluations")
    ax.grid(color=PALE)
    legend(ax)
    return ax


def _volumes(obj_values: Points, counts: Points, best: Points) -> Points:
    """The hypervolume of the first `counts` points, as a share of that of all points and `best`."""
    final = minimal(np.concatenate([obj_values, best]))
    low, high = final.min(axis=0), final.max(axis=0)
    reference_point = high + 0.1 * np.where(high > low, high - low, np.maximum(abs(high), 1.0))
    whole = moocore.hypervolume(final, ref=reference_point)
    return np.array(
        [moocore.hypervolume(obj_values[: int(count)], ref=reference_point) / whole for count in counts]
    )
