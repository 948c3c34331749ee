"""How closely every method keeps to a time limit.

    python benchmarks/time_limits.py [--seconds 5] [--activities 120 1200] [--workers 2]

Times are wall-clock, so use an idle machine. The exit status is 1 if a call takes more than its limit plus
10% and 2 s.
"""

import argparse
import sys
import time
from functools import partial

from common import print_table, timed

import psnp_opt
from psnp_opt.base.errors import TooLargeError
from psnp_opt.solving import registry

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
    limit = options.seconds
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
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--activities", type=int, nargs="+", default=[120, 1200])
    options = parser.parse_args()
    warm_up(options.workers)
    return int(not print_table(limits(options)))


if __name__ == "__main__":
    sys.exit(main())
