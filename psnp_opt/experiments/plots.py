"""A study's plots: performance profiles, main effects and a meta-GA's progress."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from psnp_opt.base.atomic import check_writable, replacing
from psnp_opt.base.errors import InputError
from psnp_opt.files.reading import PathLike
from psnp_opt.outputs.text import printable
from psnp_opt.reports import canvas as c

from .curves import Curve
from .measures import Values
from .study import level_name
from .taguchi import Effects

PICTURES = (".png", ".pdf", ".svg")

_COLOURS = (c.BLUE, c.AMBER, c.GREEN, c.RED, "#7c63b8", "#3aa6b9", c.INK)
_DASHES = ("-", "--", "-.", ":")  # with the seven colours they tell 28 methods apart, and some in grey print
_SHORTFALLS = {
    "gap": "Certified gap",
    "gap-to-best": "Gap to the best plan known",
    "hypervolume": "Missing hypervolume",
    "mid": "Mean ideal distance",
    "z": "Inequity Z",
    "regret": "The contractor's regret",
}


def check_picture(path: PathLike) -> None:
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError("a plot's file must end in .png, .svg or .pdf", file=str(path))
    check_writable(path)


def save(draw: Callable[[Axes], object], *paths: PathLike) -> None:
    """Draw on a figure that pyplot does not know, so that no window opens and none is left."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    draw(ax := figure.add_subplot())
    if legend := ax.get_legend():  # that of many methods would leave no room for the axes
        figure.set_figheight(max(4.5, 3.5 + legend.get_window_extent().height / figure.dpi))
    for path in paths:
        # Publishers refuse the Type 3 fonts that Matplotlib puts in a PDF by default.
        with replacing(path) as scratch, rc_context({"pdf.fonttype": 42}):
            figure.savefig(scratch, dpi=150, format=Path(path).suffix[1:].lower())


def line_style(label: str, labels: Sequence[str]) -> dict[str, Any]:
    """A method's colour and dashes. They follow from its place among all the study's `labels`."""
    place = labels.index(label)
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "label": f" {printable(label)}",  # Matplotlib hides a label that begins with an underscore
    }


def quality_profile(
    shortfalls: Mapping[str, Values], measure: str, labels: Sequence[str], ax: Axes | None
) -> Axes:
    ax = _profile(shortfalls, (0.0, 0.01), labels, ax)
    ax.set_xscale("symlog", linthresh=0.001, linscale=0.5)
    if measure in ("z", "mid"):
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}"))
    else:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:,.10g}%"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=_SHORTFALLS[measure], ylabel="Runs with at most this")
    return ax


def time_profile(ratios: Mapping[str, Values], measure: str, labels: Sequence[str], ax: Axes | None) -> Axes:
    ax = _profile(ratios, (1.0, 2.0), labels, ax)
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if ax.get_xlim()[1] < 500 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}×"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    targets = {
        "z": "0.01 of the best run's Z",
        "regret": "0.01 of the best run's regret",
        **dict.fromkeys(("hypervolume", "mid"), "1% of the best run's hypervolume"),
    }
    target = targets.get(measure, "1% of the best run")
    ax.set(xlabel=f"Time to come within {target}, relative to the quickest method", ylabel="Problems")
    return ax


def _profile(
    curves: Mapping[str, Values], least_span: tuple[float, float], labels: Sequence[str], ax: Axes | None
) -> Axes:
    """For each method, the share of its values that are at most x. A value is infinite where it failed."""
    ax = c.canvas(ax, 4.5)
    first, last = least_span
    for values in curves.values():
        last = max(last, 1.3 * values[np.isfinite(values)].max(initial=0))
    for label, values in curves.items():
        steps = np.unique(np.concatenate([[first, last], values[np.isfinite(values)]]))
        shares = np.searchsorted(np.sort(values), steps, side="right") / len(values)
        ax.step(steps, shares, where="post", **line_style(label, labels))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(first, last), ylim=(-0.02, 1.02))
    ax.grid(color=c.PALE)
    c.legend(ax)
    return ax


def anytime(
    curves: Mapping[str, Curve], effort: str, of_fronts: bool, labels: Sequence[str], ax: Axes | None
) -> Axes:
    """The shortfall is on a logarithmic scale, which for fronts is turned over to read as hypervolume."""
    ax = c.canvas(ax, 4.5)
    for label, curve in curves.items():
        style = line_style(label, labels)
        ax.step(curve.moments, curve.mean, where="post", **style)
        ax.plot(curve.moments[-1], curve.mean[-1], "o", color=style["color"], markersize=4, clip_on=False)
        band: dict[str, Any] = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
        ax.fill_between(curve.moments, curve.best, curve.worst, step="post", **band)
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=0.001, linscale=0.5)
    ax.set_yticks([0, 0.001, 0.01, 0.1, 1])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}"))
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 100 else (1,)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_formatter(NullFormatter())
    if of_fronts:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * (1 - x):.10g}%"))
        ax.set(ylim=(1.2, -1e-4), ylabel="Hypervolume, as a share of the best known")
    else:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:.10g}%"))
        ax.set(ylim=(-1e-4, 1.2), ylabel="Gap to the best plan known")
    ax.set_xlabel("Time (s)" if effort == "seconds" else "Evaluations")
    ax.set_title("Mean over problems and seeds; bands run from the best seed to the worst", fontsize="small")
    ax.grid(color=c.PALE)
    c.legend(ax)
    return ax


def main_effects(effects: Effects, ax: Axes | None) -> Axes:
    ax = c.canvas(ax, 4.5)
    places = np.arange(len(effects.factors))[:, None] * 3.6 + np.arange(3)
    for xs, means in zip(places, effects.by_level, strict=True):
        ax.plot(xs, means, color=c.BLUE, marker="o")
        ax.plot(xs[means.argmax()], means.max(), color=c.AMBER, marker="o", markersize=10)
    ax.axhline(float(np.mean(effects.ratios)), color=c.GREY, linestyle=":")
    levels = [printable(level_name(level)) for each in effects.factors.values() for level in each]
    ax.set_xticks(places.ravel(), levels, **c.verbatim(levels))
    names = ax.secondary_xaxis(-0.08)
    names.set_xticks(places[:, 1], list(effects.factors), **c.verbatim(effects.factors))
    names.tick_params(length=0)
    names.spines["bottom"].set_visible(False)
    c.number_axis(ax.yaxis)
    ax.set_ylabel("Mean S/N ratio in dB (higher is better)")
    ax.grid(axis="y", color=c.PALE)
    return ax


def generations(response: str, best: Sequence[float], ax: Axes | None) -> Axes:
    ax = c.canvas(ax, 4.5)
    ax.step(range(1, len(best) + 1), best, where="post", color=c.BLUE, marker=".")
    c.number_axis(ax.xaxis, whole=True)
    c.number_axis(ax.yaxis)
    ax.set(xlabel="Generation", ylabel=f"Mean {response} under the best settings")
    ax.grid(axis="y", color=c.PALE)
    return ax
