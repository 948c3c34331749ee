"""How far the work has got, as a planner's file reports it."""

from collections.abc import Iterator

from psnp_opt.problem.problem import Problem

from .text import Fact


def progress_of(problem: Problem) -> dict[str, float]:
    """By activity that has started, the per cent that is complete."""
    progress = {}
    for row in problem.outline.rows if problem.outline else ():
        if row.summary:
            continue
        if row.actual_finish:
            progress[row.id] = 100.0
        elif row.progress is not None or row.actual_start:
            progress[row.id] = row.progress or 0.0
    return progress


def progress_facts(problem: Problem) -> Iterator[Fact]:
    """The status date, and how many activities are finished, under way and still to start."""
    progress = progress_of(problem)
    if problem.outline and problem.outline.status_date:
        yield Fact("Status date", str(problem.outline.status_date.date()), "progress is reported up to here")
    elif not progress:
        return
    shares = [progress.get(activity.id) for activity in problem.activities]
    finished, waiting = shares.count(100), shares.count(None)
    for name, count in (
        ("Finished", finished),
        ("Under way", len(shares) - finished - waiting),
        ("Not started", waiting),
    ):
        yield Fact(name, f"{count:,}", f"of {len(shares):,} activities")
