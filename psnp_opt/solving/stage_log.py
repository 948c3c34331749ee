"""The log of a run's stages and of what each gained, which `verbose` shows on standard error."""

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from psnp_opt.outputs.text import printable
from psnp_opt.problem.objectives import sign
from psnp_opt.search.indicators import certified_gap
from psnp_opt.search.job import Job

_log = logging.getLogger("psnp_opt.stages")
_INDENT = " " * 11  # a stage's own lines stand under its name


@contextmanager
def logged(job: Job, name: str, reason: str = "") -> Iterator[None]:
    """Log that a stage begins with the time of `job`, and afterwards what it gained."""
    if not _log.isEnabledFor(logging.INFO):
        yield
        return
    clock, before = job.clock, _standing(job)
    limit = f", up to {clock.remaining:.3g} s" if clock.remaining < math.inf else ""
    _log.info("%7.1f s  %s", clock.root.elapsed, f"{name}{limit}. {reason}".rstrip())
    job.state.remarks.clear()
    began = clock.elapsed
    yield
    gains = [
        f"{measure} {before.get(measure, 'none')} -> {now}"
        for measure, now in _standing(job).items()
        if now != before.get(measure)
    ]
    if job.answered:
        gains.append("proved")
    _log.info("%stook %.2f s: %s", _INDENT, clock.elapsed - began, ", ".join(gains) or "no gain")


def log_remark(job: Job, remark: str) -> None:
    """Log something about the current stage, once."""
    if remark not in job.state.remarks:
        job.state.remarks.add(remark)
        _log.info("%s%s", _INDENT, remark)


def _standing(job: Job) -> dict[str, str]:
    """By what is measured, how the search stands."""
    state, names = job.state.snapshot(), job.problem.objectives
    standing = {}
    if len(names) == 1:
        if state.solutions:
            standing[names[0]] = f"{state.solutions[0].values[names[0]]:,.2f}"
        if math.isfinite(state.bound_set.ideal[0]):
            standing["bound"] = f"{sign(names[0]) * state.bound_set.ideal[0] + 0:,.2f}"
        return standing
    standing["points"] = str(len(state.solutions))
    standing["proved points"] = str(len(state.proven()))
    gap = certified_gap(state.points, state.bound_set)
    if math.isfinite(gap):
        standing["certified hypervolume"] = f"{1 - gap:.2%}"
    elif all(map(math.isfinite, state.bound_set.ideal)):
        bounds = (sign(name) * bound + 0 for name, bound in zip(names, state.bound_set.ideal, strict=True))
        standing["bounds"] = " and ".join(f"{bound:,.2f}" for bound in bounds)
    return standing


class _ToStandardError(logging.Handler):
    """It looks up `sys.stderr` for each line, since the progress line replaces that while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(printable(record.getMessage()), file=sys.stderr, flush=True)
        except OSError:  # the terminal may have hung up, and the result must still be saved
            return


@contextmanager
def showing_stages(wanted: bool) -> Iterator[None]:
    """While the block runs, show the log on standard error."""
    if not wanted:
        yield
        return
    handler, level = _ToStandardError(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.setLevel(level)
        _log.removeHandler(handler)
