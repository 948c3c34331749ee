"""A list of epsilons in one `front` call, against one `solve` call for each.

    python benchmarks/epsilons.py [BENCH/tardiness] [--quick] [--commands] [--count 20] [--only 'j12*']

The epsilons run evenly from the least tardiness to that of the best-NPV plan; finding those two is not
timed. Both ways run in this process, so the separate solves pay for no start-up; with `--commands`, each
call is a command of its own. Without a folder, the problems are the library's tardiness-10. The exit status
is 1 if the two ways differ on an NPV, or if the list is not at least three times as fast in all.
`--quick` takes the first problem.
"""

import json
import math
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import parser_for, print_table, problem_files, timed, warm_up

import psnp_opt

SPEED_UP = 3


def epsilons_of(problem, count, run):
    least, most = (
        psnp_opt.solve(problem, objectives=order, lexicographic=True, **run).best.values["tardiness"]
        for order in ("tardiness,npv", "npv,tardiness")
    )
    return sorted({math.ceil(each * 1000 - 1e-6) / 1000 for each in np.linspace(least, most, count).tolist()})


def agrees(problem, front, epsilon, alone):
    """Whether the front's best NPV within `epsilon` is the one that the separate solve proved."""
    within = [each.values["npv"] for each in front.solutions if each.values["tardiness"] <= epsilon + 1e-9]
    if alone.status != "optimal" or not within:
        return False
    return abs(max(within) - alone.best.values["npv"]) <= 2e-6 * problem.cash_scale


def command(name, path, **options):
    """What the function `name` returns, from the command of that name."""
    line = [sys.executable, "-m", "psnp_opt", name, str(path), "--json"]
    for key, given in options.items():
        if isinstance(given, dict):
            given = f"tardiness={','.join(map(str, np.atleast_1d(given['tardiness'])))}"
        line += [f"--{key.replace('_', '-')}", str(given)]
    return psnp_opt.read_result(
        json.loads(subprocess.run(line, capture_output=True, check=True).stdout), path
    )


def rows(options):
    yield "Problem", "Epsilons", "Points", "Together, s", "Separately, s", "Speed-up", "Agree"
    run = {"method": options.method, "workers": options.workers, "time_limit": options.seconds}
    front_of, solve = (
        partial(command, x) if options.commands else getattr(psnp_opt, x) for x in ("front", "solve")
    )
    totals = np.zeros(2)
    for path in problem_files(options.folder, options.only, "tardiness-10")[: 1 if options.quick else None]:
        problem = psnp_opt.read_problem(path)
        epsilons = epsilons_of(problem, options.count, run)
        front, together = timed(front_of, path, epsilons={"tardiness": epsilons}, **run)
        solves = [timed(solve, path, objectives="npv", limit={"tardiness": e}, **run) for e in epsilons]
        separately = sum(seconds for _, seconds in solves)
        totals += together, separately
        same = all(agrees(problem, front, e, alone) for e, (alone, _) in zip(epsilons, solves, strict=True))
        figures = f"{together:.2f}", f"{separately:.2f}", f"{separately / together:.1f}"
        yield path.stem, len(epsilons), len(front.solutions), *figures, same
    ratio = totals[1] / totals[0]
    yield (
        f"All; at least {SPEED_UP} times",
        "",
        "",
        *(f"{x:.2f}" for x in (*totals, ratio)),
        ratio >= SPEED_UP,
    )


def main():
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--commands", action="store_true", help="time whole commands")
    parser.add_argument("--only", default="j12*.json", help="a pattern of file names")
    parser.add_argument("--count", type=int, default=20, help="epsilons")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seconds", type=float, default=600, help="the time limit of each call")
    options = parser.parse_args()
    for family in ("holding", "tardiness"):
        warm_up(options.workers, family)
    return int(not print_table(rows(options)))


if __name__ == "__main__":
    sys.exit(main())
