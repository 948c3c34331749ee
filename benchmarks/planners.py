"""Planners' files, from reading to writing back: `python benchmarks/planners.py FOLDER`.

Each project of each file is read, solved for its NPV, and written back. A file NAME.toml beside it gives its
terms, and a `stored.csv` with the columns file, tasks and planned_cost what must be read. The columns:

- Days kept: the share of tasks whose first and last day in the baseline are those that the file stores.
- Moved; constraints added: in the written file, against the source.
- Day off; work lost: tasks that, by MPXJ, start or finish on their own day off or span other working time.
- Not kept: tasks that MPXJ's scheduler moves in the written file and, in brackets, already in the source.
- Failed: what else is wrong. The exit status is then 1.
"""

import argparse
import csv
import re
import sys
import tempfile
import tomllib
import warnings
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import psnp_opt
from psnp_opt.files.schedules.model import PlannerTask
from psnp_opt.files.schedules.source import source_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from schedules.recalculate import Recalculated, recalculated

ENDINGS = (".xer", ".xml", ".mpp", ".gan")
CONTRACT = {
    "rates_per": "year",
    "discount_rate": 0.08,
    "costs_paid": "spread",
    "payment": {"model": "progress", "period": "month", "earned": "spread", "delay": "30 days"},
}
TERMS = {"objectives": ["npv"], "schedule": {"markup": 0.1, "daily_cost": 300}, "contract": CONTRACT}
HEADER = (
    "File | Tasks | Period | Days kept | Moved | Constraints added | Day off | Work lost | Not kept | Failed"
)


class Run(NamedTuple):
    source: Path
    project: str | None
    written: Path
    cells: list[str]
    failed: list[str]


def terms_for(path: Path) -> list[dict[str, Any]]:
    """The terms of each project in a file."""
    if path.with_suffix(".toml").exists():
        return [tomllib.loads(path.with_suffix(".toml").read_text())]
    try:
        psnp_opt.read_problem(path)
    except psnp_opt.InputError as error:
        names = re.findall(r"'([^']+)' \([\d,]+ tasks\)", str(error))
        return [{**TERMS, "schedule": {**TERMS["schedule"], "project": name}} for name in names]
    return [TERMS]


def stored_days(task: PlannerTask) -> list[date]:
    """The first and last day worked. A finish before a day's work has begun is one of the day before."""
    assert task.start and task.finish
    finish = task.finish
    if task.calendar and task.start < finish and task.progress != 100:
        finish = task.calendar.last_stop(finish) - timedelta(minutes=1)
    return [task.start.date(), finish.date()]


def share_of_days_kept(problem: psnp_opt.Problem) -> float:
    source, calendar = source_of(problem), problem.calendar
    assert source and calendar and problem.baseline and problem.outline
    rows = {row.id: row for row in problem.outline.rows}
    tasks = [task for task in source.project.tasks if task.id in problem.baseline.schedule and task.start]
    kept = 0
    for task in tasks:
        done, row = problem.baseline.schedule[task.id], rows[task.id]
        days = [calendar.date(done.start), calendar.finish_date(done.finish)]
        if row.side:
            days = [days[0 if row.side == "start" else 1]] * 2
        actual = [each and each.date() for each in (row.actual_start, row.actual_finish)]
        kept += [actual[0] or days[0], actual[1] or days[1]] == stored_days(task)
    return kept / len(tasks)


def run(path: Path, terms: dict[str, Any], stored: dict[str, str] | None, seconds: float, out: Path) -> Run:
    problem = psnp_opt.read_problem(path, terms=terms)
    assert problem.calendar and problem.baseline
    first = None
    if "deadline" not in terms["contract"]:  # the stored finish, or a levelled one
        first = psnp_opt.solve(problem, objectives="makespan", method="ga", evaluations=200).best
        problem = problem.with_terms({"contract": {"deadline": max(first.end, problem.baseline.end)}})
    checks = {}
    if stored:
        cost = sum(each.modes[0].cost for each in psnp_opt.read_problem(path).activities)
        checks["tasks"] = len(problem.activities) == int(stored["tasks"])
        checks["cost"] = abs(cost - float(stored["planned_cost"])) <= 0.001 * cost
    result = psnp_opt.solve(problem, start=first, time_limit=seconds, workers=1)
    result.save(out)
    checks["check"] = psnp_opt.check(problem, out).valid
    project = terms["schedule"].get("project")
    cells = [" ".join(filter(None, (path.name, project))), f"{len(problem.activities):,}"]
    cells += [problem.calendar.period, f"{share_of_days_kept(problem):.1%}"]
    return Run(path, project, out, cells, [name for name, passed in checks.items() if not passed])


def compared(done: Run, before: Recalculated, after: Recalculated) -> list[str]:
    """The cells that MPXJ's reading of the source and of the written file gives."""
    rows, old = after.rows, before.rows
    off = sum(row.on_day_off and not (key in old and old[key].on_day_off) for key, row in rows.items())
    moved = added = lost = "new file"
    if done.source.suffix != ".gan":
        moved = sum(row.start != old[key].start for key, row in rows.items())
        added = sum(row.constraint != old[key].constraint for key, row in rows.items())
        comparable = [key for key in rows if not old[key].on_day_off]
        lost = sum(abs(rows[key].minutes - old[key].minutes) > 1 for key in comparable)
        done.failed.extend(name for name, count in before.counts.items() if after.counts[name] < count)
        if off or lost:
            done.failed.append("work")
    not_kept = f"{len(after.not_kept())} ({len(before.not_kept())})"
    return [*map(str, (moved, added, off, lost)), not_kept, ", ".join(done.failed) or "none"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="SECONDS")
    parser.add_argument("--files", default="*", metavar="PATTERN")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="Write the plans here, and keep them.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", psnp_opt.InputWarning)
    with open(arguments.folder / "stored.csv", newline="") as table:
        stored = {row["file"]: row for row in csv.DictReader(table)}
    paths = [path for path in sorted(arguments.folder.glob(arguments.files)) if path.suffix in ENDINGS]
    runs: list[Run] = []
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            for terms in terms_for(path):
                ending = ".xer" if path.suffix == ".xer" else ".xml"
                out = (arguments.keep or Path(scratch)) / f"{path.stem}-{len(runs)}{ending}"
                runs.append(run(path, terms, stored.get(path.name), arguments.time_limit, out))
        read = recalculated(*[(file, x.project) for x in runs for file in (x.source, x.written)])
    print(f"| {HEADER} |\n{'|---' * (HEADER.count('|') + 1)}|")
    for done, before, after in zip(runs, read[::2], read[1::2], strict=True):
        print(f"| {' | '.join([*done.cells, *compared(done, before, after)])} |")
    return 0 if runs and not any(done.failed for done in runs) else 1


if __name__ == "__main__":
    sys.exit(main())
