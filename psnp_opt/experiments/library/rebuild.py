"""`rebuild`: search for the library's truths, cross-check the proved ones, and store them."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from psnp_opt.base.atomic import check_writable
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Numeric, Record
from psnp_opt.certificates.check import examine
from psnp_opt.files.reading import PathLike, ResultSource, library_problem
from psnp_opt.instances.catalogue import catalogue, truth_folder
from psnp_opt.library.entries import Entry, Patterns, entry_of, matching
from psnp_opt.library.stored import StoredCurve, StoredSplit, StoredTruth, read_truth
from psnp_opt.library.truths import Truth
from psnp_opt.problem.plan import Solution
from psnp_opt.result import read_result
from psnp_opt.solving.status import versions

from .confirmations import confirm
from .searches import Run, search

_Seconds = Annotated[float, Field(ge=0, allow_inf_nan=True), Numeric]
_ENOUGH = 0.9  # of a time limit; a search may end a little early, and the rest is too short for another
_QUESTIONS: dict[str, dict[str, Any]] = {
    "negotiation": {"curve": StoredCurve()},
    "equitable": {"split": StoredSplit()},
}


class _Budget(Record):
    time_limit: _Seconds
    cross_check_limit: _Seconds
    total: _Seconds
    workers: Annotated[int, Field(ge=1, le=256), Numeric]


def rebuild(
    patterns: Patterns = (),
    *,
    time_limit: float = 60.0,
    cross_check_limit: float = 600.0,
    total: float | None = None,
    out: PathLike | None = None,
    fresh: bool = False,
    start: ResultSource | None = None,
    workers: int = 1,
    on_entry: Callable[[Entry], object] | None = None,
) -> list[Entry]:
    """Search for the truth of the library's problems, and cross-check each proof with another engine.

    Each search starts from the stored plans and bounds, so it can only improve them. Each truth is saved as
    it changes, and the same call resumes the work. To deepen the library, raise the limits.

    Args:
        patterns: Names, sets such as "holding-20", or patterns. By default, all problems.
        time_limit: The core-seconds of search that an unproved problem should have had, over all runs.
        cross_check_limit: The same for the cross-check of a proved problem.
        total: Seconds after which the call ends, finished or not.
        out: A folder for the truths, in place of the library's own. It is made if it is missing.
        fresh: In `out`, start from nothing in place of the library's truths.
        start: A result whose plans are added to the truth of the one problem named, such as a new record.
        workers: Threads.
        on_entry: Called with each problem's entry when its truth has been worked on.

    Returns:
        The entries of the problems that were worked on.

    Raises:
        InputError: If an argument is not valid, or the folder cannot be written.
        ProofError: If a valid plan contradicts a proof, or the engines disagree. That truth is not changed.
        KeyboardInterrupt: After Ctrl-C, once all that was found is saved.
    """
    limits = {"time_limit": time_limit, "cross_check_limit": cross_check_limit, "workers": workers}
    budget = _Budget.from_dict(limits | {"total": math.inf if total is None else total})
    names = matching(patterns, catalogue())
    if fresh and out is None:
        raise InputError("needs a folder of its own ('out'), so that the stored truths are kept", "fresh")
    starts = () if start is None else _valid_plans(start, names)
    folder, end, entries = _folder(out), time.monotonic() + budget.total, []
    for name in names:
        first = stored = read_truth(name, folder) or (None if fresh else read_truth(name)) or _nothing(name)
        seconds, interrupted = budget.time_limit - stored.effort.search, False
        wanted = not stored.proved and stored.effort.search < _ENOUGH * budget.time_limit
        if starts or (wanted and time.monotonic() < end):
            stored, interrupted = _step(stored, "search", seconds * wanted, end, budget.workers, starts)
            stored.save(folder)
        wanted = stored.effort.cross_check < _ENOUGH * budget.cross_check_limit and not interrupted
        if wanted and stored.proved and not stored.confirmed_by and time.monotonic() < end:
            stored, interrupted = _step(stored, "cross_check", budget.cross_check_limit, end, budget.workers)
            stored.save(folder)
        if stored is not first:
            entries.append(entry_of(Truth(stored)))
            if on_entry:
                on_entry(entries[-1])
        if interrupted:
            raise KeyboardInterrupt
    return entries


def _step(
    stored: StoredTruth, kind: str, seconds: float, end: float, workers: int, starts: Sequence[Solution] = ()
) -> tuple[StoredTruth, bool]:
    """The truth after a search or a cross-check of at most these core-seconds, and whether Ctrl-C came."""
    truth, effort = Truth(stored), stored.effort
    run = Run(truth.problem, max(0.0, min(seconds / workers, end - time.monotonic())), effort.runs, workers)
    found = search(run, truth, starts) if kind == "search" else confirm(run, truth)
    spent = {kind: round(getattr(effort, kind) + workers * run.spent, 1), "runs": effort.runs + 1}
    changes = {"effort": effort.model_copy(update=spent), "versions": versions()}
    return found.model_copy(update=changes), run.interrupted


def _nothing(name: str) -> StoredTruth:
    listing = catalogue()[name]
    return StoredTruth(name=name, fingerprint=listing.fingerprint, **_QUESTIONS.get(listing.family, {}))


def _folder(out: PathLike | None) -> Path:
    folder = truth_folder() if out is None else Path(out)
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror or error}", file=str(folder)) from None
    check_writable(folder / "truth.json")
    return folder


def _valid_plans(start: ResultSource, names: Sequence[str]) -> list[Solution]:
    if len(names) != 1:
        raise InputError(f"a start is for one problem, and {len(names)} are named", "start")
    problem = library_problem(names[0])
    result = read_result(start, problem)
    if faults := (checked := examine(problem, result)).faults:
        raise InputError(f"the result is not valid: {faults[0]}", "start")
    return [
        plan.model_copy(update={"values": each.values})
        for plan, each in zip(result.solutions, checked.solutions, strict=True)
    ]
