"""How far a run has come: a passing line or bar, in a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_NOTEBOOK_PAUSE = 0.25  # seconds between updates; a notebook's server throttles a faster stream


@contextmanager
def live_line(text: Callable[[], str], wanted: bool) -> Iterator[Callable[[], None]]:
    """Give a function that shows `text()` in place of what it showed before."""
    if wanted and _in_notebook():
        yield from _notebook_line(text)
    elif wanted and sys.stderr.isatty():
        yield from _terminal_line(text)
    else:
        yield lambda: None


@contextmanager
def counting(title: str, total: int, wanted: bool) -> Iterator[Callable[[], None]]:
    """Give a function to call as each of `total` things is done. `title` holds no control characters."""
    if wanted and total and not _in_notebook() and sys.stderr.isatty():
        yield from _terminal_bar(title, total)
        return
    done = 0

    def advance() -> None:
        nonlocal done
        done += 1
        redraw()

    with live_line(lambda: f"{title}: {done:,} of {total:,}", wanted and total > 0) as redraw:
        yield advance


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _notebook_line(text: Callable[[], str]) -> Iterator[Callable[[], None]]:
    display = sys.modules["IPython.display"].display({"text/plain": text()}, raw=True, display_id=True)
    shown_at = time.monotonic()

    def redraw() -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at > _NOTEBOOK_PAUSE:
            shown_at = time.monotonic()
            display.update({"text/plain": text()}, raw=True)

    try:
        yield redraw
    finally:
        display.update({"text/plain": ""}, raw=True)


def _terminal_line(text: Callable[[], str]) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")
    live = Live(spinner, console=Console(stderr=True), auto_refresh=False, transient=True)

    def redraw() -> None:
        spinner.update(text=Text(text(), no_wrap=True, overflow="ellipsis"))
        with suppress(OSError):  # the terminal may have hung up, and the result must still be saved
            live.refresh()

    live.start()
    try:
        yield redraw
    finally:
        with suppress(OSError):
            live.stop()


def _terminal_bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    text = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(text, *columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)
