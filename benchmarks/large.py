"""Plans and certified gaps on large and tight problems.

    python benchmarks/large.py [--bench BENCH] [--data DATA] [--tables NAME...] [--seed 0] [--seconds S]
                               [--peers] [--quick]

library     The library's problems of 60 to 300 activities, 60 s each.
generated   `generate holding` with 300, 1,200 and 10,000 activities, 60 s each.
mines       BENCH/mines as published, with optional blocks, 300 s each, against BENCH/published.json.
tight       Holding NPV on the tightest j120 networks of DATA, and BENCH/large/j6025_1, 60 s each.
real        BENCH/real, 30 s each, or until the gap is 0.1%.
makespan    The default `ga` on DATA's j120 and MMLIB100, 5 s on one thread; with `--peers`, PyJobShop too.

Tables that need a folder run only if it is given. `--seed` is that of the generator and of the methods.
The last column says whether the plan passes `check` and the bound contradicts no known plan.
"""

import csv
import gzip
import json
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

from common import matching, parser_for, print_table, timed, warm_up

import psnp_opt
from psnp_opt import library

TIGHTEST = ("j12016_1", "j12036_1", "j12056_1")


def gaps(options, problems, seconds, **stop):
    """`problems` are names, each with its problem and the NPV of a known plan."""
    yield (
        "Problem",
        "Activities",
        "npv",
        "Known",
        "Bound",
        "Gap",
        "First plan, s",
        "Seconds",
        "Peak MB so far",
        "Bound from",
        "Sound",
    )
    for name, problem, known in problems:
        limit = options.seconds or seconds / (6 if options.quick else 1)
        result, took = timed(
            psnp_opt.solve, problem, time_limit=limit, workers=options.workers, seed=options.seed, **stop
        )
        sound = (
            psnp_opt.check(problem, result).valid
            and (known or -1e300) <= result.bound + 1e-6 * problem.cash_scale
        )
        values = (f"{x:,.0f}" if x else "" for x in (result.points[0][0], known, result.bound))
        times = f"{result.history[0].seconds:.1f}", f"{took:.0f}"
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        gap, source = f"{result.gap:.2%}", result.bound_source
        yield name, len(problem.activities), *values, gap, *times, megabytes, source, sound


def in_library(options):
    names = library.names(["holding-60", "holding-120", "holding-300"])
    return gaps(options, ((x, psnp_opt.read_problem(x), library.entry(x).value) for x in names), 60)


def generated(options):
    make = partial(psnp_opt.generate, "holding", seed=options.seed)
    return gaps(options, (("holding", make(activities=size), None) for size in (300, 1200, 10_000)), 60)


def mines(options):
    def read(name):
        packed = (options.bench / "mines" / f"{name}.json.gz").read_bytes()
        return psnp_opt.read_problem(json.loads(gzip.decompress(packed)))

    published = json.loads((options.bench / "published.json").read_text())["mines"]
    return gaps(options, ((name, read(name), each["best_known"]) for name, each in published.items()), 300)


def from_bench(options, pattern):
    expected = json.loads((options.bench / "expected.json").read_text())
    for path in matching(options.bench, pattern):
        yield (
            path.stem,
            psnp_opt.read_problem(path),
            expected.get(f"{path.parent.name}/{path.name}", {}).get("npv"),
        )


def tight(options):
    make = partial(psnp_opt.generate, "holding", seed=options.seed)
    problems = [(x, make(base=options.data / f"psplib/sm/j120/{x}.sm"), None) for x in TIGHTEST]
    return gaps(
        options, [*problems, *(from_bench(options, "large/j6025_1.json") if options.bench else ())], 60
    )


def real(options):
    return gaps(options, from_bench(options, "real/*.json"), 30, gap=0.001)


def shortest(contender, seconds, seed, path):
    if contender == "PyJobShop":
        from makespan import pyjobshop

        return pyjobshop(path, seconds, 1)[0]
    problem = psnp_opt.read_problem(path)
    psnp_opt.solve(problem, method=contender, evaluations=10)  # loads the compiled code
    result = psnp_opt.solve(problem, method=contender, time_limit=seconds, workers=1, seed=seed)
    return result.points[0][0] if result.solutions else None


def makespan(options):
    yield "Set", "Files", "Method", "Mean above the best known", "At the best known", "A plan for each"
    rows = list(csv.DictReader((options.data / "makespans.csv").read_text().splitlines()))
    for name, prefix in (("j120", "psplib/sm/j120/"), ("MMLIB100", "mmlib/J100")):
        known = {options.data / x["file"]: int(x["makespan"]) for x in rows if x["file"].startswith(prefix)}
        known = dict(list(known.items())[:: 7 if options.quick else 1])
        for contender in ("ga", "PyJobShop") if options.peers and name == "j120" else ("ga",):
            with ProcessPoolExecutor(options.workers) as pool:
                found = list(pool.map(partial(shortest, contender, 5, options.seed), known))
            above = [x / best - 1 for x, best in zip(found, known.values(), strict=True) if x]
            yield name, len(known), contender, f"{fmean(above):.2%}", sum(x <= 0 for x in above), all(found)


TABLES = {  # each with the folder that it needs
    "library": (in_library, None),
    "generated": (generated, None),
    "mines": (mines, "bench"),
    "tight": (tight, "data"),
    "real": (real, "bench"),
    "makespan": (makespan, "data"),
}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--bench", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, help="for each solve, in place of the table's own limit")
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    warm_up(options.workers)
    chosen = [
        table for table, needs in map(TABLES.get, options.tables) if not needs or getattr(options, needs)
    ]
    passed = [print_table(table(options)) for table in chosen]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
