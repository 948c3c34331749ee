"""How far a study or a sweep has come: a bar in a terminal, or a line in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from psnp_opt.outputs.text import printable

_NOTEBOOK_PAUSE = 0.25  # seconds between updates; a notebook's server throttles a faster stream


@contextmanager
def counting(title: str, total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    """Give a function to call as each of `total` things is done. The display goes when the block ends."""
    if wanted and total and "ipykernel" in sys.modules and _in_notebook():
        yield from _notebook_line(title, total)
    elif wanted and total and sys.stderr.isatty():
        yield from _terminal_bar(title, total)
    else:
        yield lambda: None


def _in_notebook() -> bool:
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _terminal_bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    text = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(text, *columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda: bar.advance(task)


def _notebook_line(title: str, total: int) -> Iterator[Callable[[], None]]:
    done, shown_at = 0, time.monotonic()

    def line() -> dict[str, str]:
        return {"text/plain": f"{printable(title)}: {done:,} of {total:,}"}

    def advance() -> None:
        nonlocal done, shown_at
        done += 1
        if time.monotonic() - shown_at > _NOTEBOOK_PAUSE:
            shown_at = time.monotonic()
            display.update(line(), raw=True)

    display = sys.modules["IPython.display"].display(line(), raw=True, display_id=True)
    try:
        yield advance
    finally:
        display.update({"text/plain": ""}, raw=True)
