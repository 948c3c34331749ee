"""What all plots share: colours, new axes, and users' text drawn as it was typed."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

from psnp_opt.problem.calendar import Calendar

from .date_ticks import date_ticks

BLUE, AMBER, GREEN, RED = "#2b6cb0", "#dd8413", "#2f855a", "#c53030"
INK, GREY, PALE, WASH = "#2d3748", "#8793a3", "#e6eaf0", "#f6f8fa"
MODES = (BLUE, "#3aa6b9", "#7c63b8", "#b7791f", "#b8558b", "#5f7184")


def canvas(ax: Axes | None, height: float, **subplot: Any) -> Axes:
    """`ax`, or else the axes of a new pyplot figure, with a light frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, height), layout="constrained").add_subplot(**subplot)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize="small")
    ax.set_axisbelow(True)
    return ax


def time_axis(ax: Axes, last: int, calendar: Calendar | None) -> None:
    """An axis of periods from 0 to `last`. With a calendar its ticks are dates."""
    margin = last / 50
    ax.set_xlim(-margin, last + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Date" if calendar else "Time")
    ax.grid(axis="x", color=PALE)
    if calendar:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda time, _: str(calendar.date(max(0, round(time))))))
        per_letter = 0.1 * last / _inches(ax)  # in periods, with room for names beside the axes
        for ticks in date_ticks(calendar, last):
            if all(b - a >= per_letter * len(text) for (a, text), (b, _) in pairwise(ticks)):
                ax.set_xticks(*zip(*ticks, strict=True))
                break
        else:
            ax.xaxis.set_major_locator(MaxNLocator(3, integer=True))


def number_axis(axis: Axis, *, whole: bool = False) -> None:
    """Ticks in full, with separators: an offset or a power of ten in the corner is easily missed."""
    most = max(3, round(1.2 * _inches(axis.axes))) if isinstance(axis, XAxis) else 8
    axis.set_major_locator(MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):z,.15g}"))


def legend(ax: Axes) -> None:
    """A legend under the axes, where it hides nothing, if the figure's layout will make room; else inside."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    place: dict[str, Any] = {"loc": "best", "edgecolor": PALE}
    if ax.figure.figure.get_layout_engine():
        below = offset_copy(ax.transAxes, ax.figure.figure, y=-32, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        column = max(0.9, 0.07 * sum(map(len, labels)) / len(labels))  # in inches
        place |= {"frameon": False, "ncols": min(len(handles), max(2, round(_inches(ax) / column)))}
    place |= {"handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1.2}
    for text in ax.legend(handles=handles, fontsize="small", **place).get_texts():
        text.set(**verbatim([text.get_text()]))


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi


def verbatim(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties for users' `texts`: no mathematics, and installed fonts that have their letters."""
    usual = font_manager.findfont(font_manager.FontProperties())
    missing = {ord(letter) for text in texts for letter in text if not letter.isascii()} - _letters(usual)
    families = list(matplotlib.rcParams["font.family"])
    installed = font_manager.fontManager.ttflist if missing else []
    for font in sorted(installed, key=lambda each: (each.weight != 400, each.name)):
        upright = font.style == "normal" and "Last Resort" not in font.name  # that one has only boxes
        if missing and upright and missing & _letters(font.fname):
            families.append(font.name)
            missing -= _letters(font.fname)
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@lru_cache(maxsize=32)
def _letters(font_file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # Matplotlib's list of fonts outlives the fonts
        return frozenset(FT2Font(font_file).get_charmap())
    return frozenset()
