"""The live line that a terminal shows while a job runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .core.job import Job
from .core.objectives import sign


@contextmanager
def progress_line(job: Job, wanted: bool) -> Iterator[Callable[[], object]]:
    """Give a function that redraws the line on standard error, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")
    with Live(spinner, console=Console(stderr=True), auto_refresh=False, transient=True) as live:

        def draw() -> None:
            spinner.update(text=Text(describe(job), no_wrap=True, overflow="ellipsis"))
            live.refresh()

        yield draw


def describe(job: Job) -> str:
    """Where the job stands, in one line."""
    board, clock, names = job.board, job.clock, job.problem.objectives
    limit = f" of {clock.limit:g}" if clock.limit < float("inf") else ""
    parts = [f"{clock.elapsed:.0f}{limit} s", board.activity]
    if not board.solutions:
        parts.append("no plan yet")
    elif len(names) == 1:
        parts.append(f"{names[0]} {board.solutions[0].values[names[0]]:,.2f}")
    else:
        parts.append(f"{len(board.solutions)} points, {len(board.proven())} proved")
    if len(names) == 1 and abs(bound := board.outer.ideal[0]) < float("inf"):
        parts.append(f"bound {sign(names[0]) * bound + 0:,.2f}")
    if board.evaluations:
        parts.append(f"{board.evaluations:,} evaluations")
    return "  ·  ".join(filter(None, parts))
