"""Simulation and search under uncertain durations.

    python benchmarks/risk.py SHARED [--quick] [--tables speed plans rule]

SHARED holds bench/risk, bench/large, data/psplib/sm/j120 and data/schedules.

speed  Processor time on one thread to simulate one plan, with all that `simulate` reports.
plans  The plans for mean:npv and npv, and the shortest plan, on 10,000 fresh scenarios.
rule   The plan for mean:makespan beside the latest-finish rule, in per cent above the critical path.
"""

import math
import resource
import sys
import time
import warnings
from pathlib import Path
from statistics import mean

from common import matching, parser_for, print_table

import psnp_opt
from psnp_opt.instance.instance import Instance

FRESH_SEED = 20_271  # no search and no result has seen these scenarios
RANGES = {"uncertainty": {"durations": [{"low": 0.8, "high": 1.6}]}}


def speed(options):
    yield "Problem", "Activities", "Scenarios", "Seconds", "Peak MB", "In time"
    small = psnp_opt.read_problem(options.shared / "bench/large/j12020_1.json", terms=RANGES)
    plan = psnp_opt.solve(small, method="sa", evaluations=20_000).best
    runs = [("j12020_1", small, plan, count, count / 10_000) for count in (10_000, 40_000)]
    if not options.quick:
        folder = options.shared / "data/schedules"
        with warnings.catch_warnings(action="ignore"):
            hotel = psnp_opt.read_problem(folder / "hotel.xer", terms=folder / "hotel.toml").with_terms(
                RANGES
            )
        runs.insert(1, ("hotel.xer", hotel, hotel.baseline, 1000, 60))
    psnp_opt.simulate(small, plan, scenarios=10)  # loads the compiled code
    for name, problem, plan, count, allowed in runs:
        began = time.process_time()
        psnp_opt.simulate(problem, plan, scenarios=count, workers=1)
        seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        yield name, len(problem.activities), count, f"{seconds:.2f}", f"{peak:.0f}", seconds <= allowed


def plans(options):
    yield "Problem", "For mean:npv", "For npv", "Shortest", "Gain over the better", "Beats both"
    for path in matching(options.shared, "bench/risk/*.json"):
        limits = {"time_limit": options.seconds, "workers": options.workers, "seed": options.seed}
        found = [psnp_opt.solve(path, objectives=name, **limits) for name in ("mean:npv", "npv", "makespan")]
        ours, *others = psnp_opt.simulate(path, *found, scenarios=10_000, seed=FRESH_SEED).plans
        means = [f"{each.objectives['npv'].mean.value:,.1f}" for each in (ours, *others)]
        rival = max((each.against_first["npv"].difference for each in others), key=lambda each: each.value)
        yield path.stem, *means, f"{-rival.value:.1f} ± {rival.high - rival.value:.1f}", rival.high < 0


def distributions(problem):
    """By name, durations uniform on d ± √d, uniform on [0, 2d], and exponential."""
    narrow = [
        {"activities": [each.id], "distribution": "uniform", "low": 1 - spread, "high": 1 + spread}
        for each in problem.activities
        for spread in [1 / math.sqrt(max(1, each.modes[0].duration))]
    ]
    wide = [{"distribution": "uniform", "low": 0, "high": 2}]
    return {"d ± √d": narrow, "0 to 2d": wide, "exponential": [{"distribution": "exponential"}]}


def latest_finish_rule(problem):
    """Under the policy `asap` only the order of a plan's starts counts, so these need not be feasible."""
    latest = Instance(problem).windows().latest_finish
    order = sorted(range(len(latest)), key=latest.__getitem__)
    ranked = (problem.activities[i] for i in order)
    schedule = {a.id: {"segments": [[rank, rank + a.modes[0].duration]]} for rank, a in enumerate(ranked)}
    return psnp_opt.Plan.from_dict({"schedule": schedule})


def rule(options):
    yield "Durations", "Files", "The rule", "mean:makespan", "Points gained", "No worse"
    paths = matching(options.shared, "data/psplib/sm/j120/*")
    count = min(options.files, len(paths))
    above = {}
    for path in (paths[(2 * k + 1) * len(paths) // (2 * count)] for k in range(count)):
        plain = psnp_opt.read_problem(path)
        critical_path = max(Instance(plain).windows().earliest_finish)
        for name, durations in distributions(plain).items():
            uncertainty = {"policy": "asap", "durations": durations}
            problem = plain.with_terms({"uncertainty": uncertainty, "contract": {"deadline": plain.deadline}})
            limits = {"time_limit": options.seconds, "workers": options.workers, "seed": options.seed}
            found = psnp_opt.solve(problem, objectives="mean:makespan", **limits)
            both = psnp_opt.simulate(problem, latest_finish_rule(problem), found, seed=FRESH_SEED).plans
            shares = [100 * (each.objectives["makespan"].mean.value / critical_path - 1) for each in both]
            above.setdefault(name, []).append(shares)
    for name, rows in above.items():
        by_rule, ours = map(mean, zip(*rows, strict=True))
        yield name, len(rows), f"{by_rule:.1f}%", f"{ours:.1f}%", f"{by_rule - ours:.1f}", ours <= by_rule


def main():
    tables = {each.__name__: each for each in (speed, plans, rule)}
    parser = parser_for(__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--seconds", type=float, default=20, help="for each search")
    parser.add_argument("--files", type=int, help="of j120: 12, or 1 with --quick")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    options.files = options.files or (1 if options.quick else 12)
    passed = [print_table(tables[name](options)) for name in options.tables]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
