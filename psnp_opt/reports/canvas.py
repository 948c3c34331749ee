"""What all plots share: colours, new axes, and users' text drawn as it was typed."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import FuncFormatter, MaxNLocator

BLUE, AMBER, GREEN, RED, INK, GREY, PALE = (
    "#2b6cb0",
    "#dd8413",
    "#2f855a",
    "#c53030",
    "#2d3748",
    "#8793a3",
    "#e6eaf0",
)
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


def time_axis(ax: Axes, last: int) -> None:
    margin = max(last, 1) / 50
    ax.set_xlim(-margin, max(last, 1) + margin)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_xlabel("Time")
    ax.grid(axis="x", color=PALE)


def number_axis(axis: Axis, *, whole: bool = False) -> None:
    """Ticks in full, with separators: an offset or a power of ten in the corner is easily missed."""
    axis.set_major_locator(MaxNLocator(8, integer=whole, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):z,.15g}"))


def legend(ax: Axes, extra: Sequence[Artist] = ()) -> None:
    """One legend above the axes, where it hides nothing."""
    handles = [*extra, *ax.get_legend_handles_labels()[0]]
    if handles:
        drawn = ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=min(len(handles), max(2, round(ax.bbox.width / ax.figure.dpi / 1.4))),
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.2,
        )
        for text in drawn.get_texts():
            text.set(**verbatim([text.get_text()]))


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
