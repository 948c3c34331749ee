"""What `auto` certifies within a time limit, and how closely every method keeps to one.

    python benchmarks/certified.py gaps BENCH [--seconds 60]      # BENCH/large/*.json
    python benchmarks/certified.py fronts BENCH [--seconds 120]   # BENCH/tardiness/j18*.json
    python benchmarks/certified.py limits [--seconds 5] [--activities 120 1200]

Each takes `--workers` (default 2), and the first two `--only NAME...`. Times are wall-clock, so use an idle
machine. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

from common import print_table, timed

import psnp_opt
from psnp_opt.core.errors import TooLargeError
from psnp_opt.solving import registry

GAP_TARGETS = {30: 0.01, 60: 0.02, 120: 0.05}  # by activities
RATIO_TARGET = 0.9
FAMILIES = {1: "holding", 2: "tardiness"}  # by objectives


def warm_up(workers):
    """Compile or load every kernel, which no time limit counts."""
    for count, family in FAMILIES.items():
        problem = psnp_opt.generate(family, activities=30)
        for method in registry.names(count):
            run(problem, method=method, time_limit=2 if method == "auto" else 0.2, workers=workers)
    problem = psnp_opt.generate("equitable", activities=30)
    psnp_opt.negotiate(problem, rule="equitable", time_limit=1, workers=workers)


def run(problem, **options):
    """The result, and the seconds that it took."""
    return timed(psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front, problem, **options)


def solved(options, pattern, seconds):
    paths = [p for p in sorted(options.bench.glob(pattern)) if not options.only or p.stem in options.only]
    if not paths:
        sys.exit(f"no problem matches {options.bench / pattern}")
    for path in paths:
        problem = psnp_opt.read_problem(path)
        yield (
            path.stem,
            problem,
            *run(problem, time_limit=options.seconds or seconds, workers=options.workers),
        )


def gaps(options):
    yield "Problem", "Activities", "npv", "Bound", "Gap", "Target", "Seconds", "Bound from", "Met"
    for name, problem, result, seconds in solved(options, "large/*.json", 60):
        size = len(problem.activities)
        target = GAP_TARGETS[size]
        figures = (
            f"{result.best.values['npv']:.2f}",
            f"{result.bound:.2f}",
            f"{result.gap:.2%}",
            f"{target:.0%}",
        )
        yield name, size, *figures, f"{seconds:.1f}", result.bound_source, result.gap <= target


def fronts(options):
    yield "Problem", "Points", "Proven", "Hypervolume ratio", "Epsilon", "Seconds", "Met"
    for name, problem, result, seconds in solved(options, "tardiness/j18*.json", 120):
        certificate = psnp_opt.certify(problem, result, reference=result)
        ratio, proven = certificate.hypervolume_ratio, sum(each.proven for each in result.solutions)
        figures = f"{ratio:.3f}", f"{certificate.epsilon:.3f}", f"{seconds:.1f}"
        yield name, len(result.solutions), proven, *figures, ratio >= RATIO_TARGET


def calls(size, workers):
    """Each way to spend a time limit on problems of this size, with its family and name."""
    for family in ("holding", "tardiness", "negotiation", "equitable", "three-criteria"):
        problem = psnp_opt.generate(family, activities=size)
        count = len(problem.objectives)
        search = psnp_opt.solve if count == 1 else psnp_opt.front
        for method in registry.names(count) if family in FAMILIES.values() else ("auto", "nsga2"):
            yield family, method, partial(search, problem, method=method)
        found = search(problem, method="sa" if count == 1 else "nsga2", time_limit=1, workers=workers)
        yield family, "certify", partial(psnp_opt.certify, problem, found)
        for rule in {"negotiation": ("envelope", "nash"), "equitable": ("equitable",)}.get(family, ()):
            yield family, rule, partial(psnp_opt.negotiate, problem, rule=rule)


def limits(options):
    yield "Activities", "Family", "Method", "Limit", "Seconds", "Answer", "Met"
    limit = options.seconds or 5
    for size in options.activities:
        for family, name, call in calls(size, options.workers):
            began = time.monotonic()
            try:
                answer = getattr(call(time_limit=limit, workers=options.workers), "status", "a certificate")
            except TooLargeError:
                answer = "refused as too large"
            seconds = time.monotonic() - began
            yield size, family, name, limit, f"{seconds:.1f}", answer, seconds <= 1.1 * limit + 2


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for table in (gaps, fronts, limits):
        command = commands.add_parser(table.__name__)
        command.set_defaults(table=table)
        command.add_argument("--seconds", type=float)
        command.add_argument("--workers", type=int, default=2)
        if table is limits:
            command.add_argument("--activities", type=int, nargs="+", default=[120, 1200])
        else:
            command.add_argument("bench", type=Path)
            command.add_argument("--only", nargs="+")
    options = parser.parse_args()
    warm_up(options.workers)
    return int(not print_table(options.table(options)))


if __name__ == "__main__":
    sys.exit(main())
