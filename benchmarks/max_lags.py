"""Makespans of ProGen/max files, which have maximum lags, against the published values.

    python benchmarks/max_lags.py DATA/rcpsp-max [--quick] [--seconds 30] [--method auto]

The folder holds the files and makespans.csv, with the columns file and makespan (or "infeasible"). A file
passes if `solve` gives the published makespan, or proves that there is none, within the time limit.
The exit status is 1 if any does not. `--quick` takes every eighth file.
"""

import csv
import sys
from pathlib import Path

from common import matching, parser_for, print_table, timed, warm_up

import psnp_opt


def rows(options):
    yield "File", "Published", "Found", "Status", "Seconds", "Met"
    (table,) = matching(options.folder, "makespans.csv")
    for row in list(csv.DictReader(table.read_text().splitlines()))[:: 8 if options.quick else 1]:
        result, seconds = timed(
            psnp_opt.solve,
            options.folder / row["file"],
            method=options.method,
            time_limit=options.seconds,
            workers=options.workers,
        )
        found = f"{result.best.values['makespan']:.0f}" if result.solutions else result.status
        yield row["file"], row["makespan"], found, result.status, f"{seconds:.1f}", found == row["makespan"]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    warm_up(options.workers)
    return int(not print_table(rows(options)))


if __name__ == "__main__":
    sys.exit(main())
