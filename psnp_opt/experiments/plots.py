"""A study's plots: performance profiles, main effects and a meta-GA's progress."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from psnp_opt.base.atomic import replacing
from psnp_opt.files.reading import PathLike
from psnp_opt.outputs.text import printable
from psnp_opt.reports import canvas as c

from .measures import Values
from .study import level_name
from .taguchi import Effects

_COLOURS = (c.BLUE, c.AMBER, c.GREEN, c.RED, "#7c63b8", "#3aa6b9", c.INK)


def save(draw: Callable[[Axes], object], path: PathLike) -> None:
    """Draw on a figure that pyplot does not know, so that no window opens and none is left."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    draw(ax := figure.add_subplot())
    if legend := ax.get_legend():  # that of many methods would leave no room for the axes
        figure.set_figheight(max(4.5, 3.5 + legend.get_window_extent().height / figure.dpi))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150, format=Path(path).suffix[1:].lower())


def profile(curves: Mapping[str, Values], time: bool, ax: Axes | None) -> Axes:
    """For each method, the share of its values that are at most x. A value is infinite where it failed."""
    ax = c.canvas(ax, 4.5)
    first = 1.0 if time else 0.0
    last = max([2.0 if time else 0.01, *(x[np.isfinite(x)].max(initial=0) * 1.3 for x in curves.values())])
    for (label, values), colour, style in zip(
        curves.items(), cycle(_COLOURS), cycle(("-", "--", "-.", ":")), strict=False
    ):
        steps = np.unique(np.concatenate([[first, last], values[np.isfinite(values)]]))
        shares = np.searchsorted(np.sort(values), steps, side="right") / len(values)
        ax.step(steps, shares, where="post", color=colour, linestyle=style, label=f" {printable(label)}")
    if time:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 500 else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}×"))
        ax.set(
            xlabel="Time to come within 1% of the best run, relative to the quickest method",
            ylabel="Problems",
        )
    else:
        ax.set_xscale("symlog", linthresh=0.001, linscale=0.5)
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:,.10g}%"))
        ax.set(
            xlabel="Shortfall: the gap, the missing hypervolume or Z",
            ylabel="Runs with at most this shortfall",
        )
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(first, last), ylim=(-0.02, 1.02))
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
