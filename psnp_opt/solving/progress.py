"""The live line that a terminal shows while a job runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from psnp_opt.problem.objectives import sign
from psnp_opt.search.job import Job


@contextmanager
def progress_line(job: Callable[[], Job], wanted: bool) -> Iterator[Callable[[], object]]:
    """Give a function that redraws the line on standard error, if that is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")
    live = Live(spinner, console=Console(stderr=True), auto_refresh=False, transient=True)

    def draw() -> None:
        spinner.update(text=Text(describe(job()), no_wrap=True, overflow="ellipsis"))
        with suppress(OSError):  # the terminal may have hung up, and the result must still be saved
            live.refresh()

    live.start()
    try:
        yield draw
    finally:
        with suppress(OSError):
            live.stop()


def describe(job: Job) -> str:
    """Where the job stands, in one line."""
    state, clock, names = job.state, job.clock, job.problem.objectives
    if state.compiled:
        return state.compiled
    limit = f" of {clock.limit:g}" if clock.limit < float("inf") else ""
    parts = [f"{clock.elapsed:.0f}{limit} s", state.activity]
    if not state.solutions:
        parts.append("no plan yet")
    elif len(names) == 1:
        parts.append(f"{names[0]} {state.solutions[0].values[names[0]]:,.2f}")
    else:
        parts.append(f"{len(state.solutions)} points, {len(state.proven())} proved")
    if len(names) == 1 and abs(bound := state.bound_set.ideal[0]) < float("inf"):
        parts.append(f"bound {sign(names[0]) * bound + 0:,.2f}")
    if state.evaluations:
        parts.append(f"{state.evaluations:,} evaluations")
    return "  ·  ".join(filter(None, parts))
