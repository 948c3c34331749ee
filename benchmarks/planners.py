"""Planners' files, from reading to writing back: `python benchmarks/planners.py FOLDER`.

FOLDER holds the files and a `stored.csv` with the columns file, tasks and planned_cost. Each file must
convert with those tasks and that cost (within 0.1%), be solved for makespan, be written as MS Project XML
and pass `check`, both beside its source and alone. Tasks whose earliest dates differ from the stored ones
are listed. The exit status is 1 if any file fails.
"""

import argparse
import csv
import sys
import tempfile
import warnings
from pathlib import Path

import psnp_opt
from psnp_opt.files.schedules.write import save_plan
from psnp_opt.instance.instance import Instance


def differing(problem: psnp_opt.Problem) -> list[str]:
    """The activities whose earliest start, without resources, is not the stored one."""
    assert problem.baseline
    earliest = Instance(problem).windows().earliest_start
    stored = problem.baseline.schedule
    return [
        x.id for x, start in zip(problem.activities, earliest, strict=True) if start != stored[x.id].start
    ]


def run(path: Path, stored: dict[str, str], seconds: float, scratch: Path) -> bool:
    problem = psnp_opt.convert(path, scratch / "problem.json", objectives="makespan")
    assert problem.calendar and problem.baseline
    cost = sum(each.modes[0].cost for each in problem.activities)
    result = psnp_opt.solve(problem, time_limit=seconds)
    checks = {
        "tasks": len(problem.activities) == int(stored["tasks"]),
        "cost": abs(cost - float(stored["planned_cost"])) <= 0.001 * cost,
        "solved": bool(result.solutions),
    }
    finish = None
    if result.solutions:
        plan, finish = scratch / "plan.xml", problem.calendar.finish_date(result.best.end)
        save_plan(problem, result.best, plan)
        checks["check with the source"] = psnp_opt.check(path, plan).valid
        checks["check alone"] = psnp_opt.check(plan).valid
    failed, differ = [name for name, passed in checks.items() if not passed], differing(problem)
    print(
        f"| {path.name} | {len(problem.activities)} | {cost:,.0f} | {problem.calendar.period} "
        f"| {problem.calendar.finish_date(problem.baseline.end)} | {finish} | {result.status} "
        f"| {', '.join(differ) or 'none'} | {', '.join(failed) or 'none'} |",
        flush=True,
    )
    return not failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="SECONDS")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", psnp_opt.InputWarning)
    print("| File | Tasks | Cost | Period | Stored finish | Ours | Status | Earliest dates differ | Failed |")
    print("|---" * 9 + "|")
    with open(arguments.folder / "stored.csv", newline="") as table, tempfile.TemporaryDirectory() as scratch:
        rows = list(csv.DictReader(table))
        passed = [run(arguments.folder / x["file"], x, arguments.time_limit, Path(scratch)) for x in rows]
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
