"""The default heuristics on the terms of format 3, on one thread.

    python benchmarks/heuristics_terms.py cases [--evaluations 100000]
    python benchmarks/heuristics_terms.py earliness BENCH [--seconds 5] [--seeds 3]
    python benchmarks/heuristics_terms.py moves [--activities 1000] [--evaluations 20000]

cases      The share of the points of tests/data/cases/format-3 that each method finds. The aim is 95%.
earliness  The gap of `sa` to the optima in BENCH/published.json. The aim is 1% in every run.
moves      The front of npv against moves on a generated project, beside a greedy rule that makes the best
           single change again and again. The aim is 95% of the rule's gain for each number of moves.

The exit status is 1 if an aim is missed.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
from common import print_table

import psnp_opt
from psnp_opt.heuristics import Kernel

CASES = Path(__file__).parent.parent / "tests/data/cases/format-3"
CREW, BILLING, DELAY = (
    25,
    21,
    20,
)  # of the generated project: its capacities, and monthly bills paid a month late


def cases(options):
    yield "Method", "Points", "Found", "At least 95%"
    expected = json.loads((CASES / "expected.json").read_text())
    problems = {name: psnp_opt.read_problem(CASES / name) for name in expected if "risk" not in name}
    for method in ("sa", "ga", "nsga2", "nrga", "spea2", "fuzzy"):
        single, found = method in ("sa", "ga"), []
        search = psnp_opt.solve if single else psnp_opt.front
        for name, problem in problems.items():
            if (len(problem.objectives) == 1) == single:
                result = search(problem, method=method, evaluations=options.evaluations or 100_000, workers=1)
                tolerances = [problem.objective(each).resolution.tolerance for each in problem.objectives]
                points = np.reshape(result.points, (-1, len(tolerances)))
                found += [(abs(points - x) <= tolerances).all(axis=1).any() for x in expected[name]["front"]]
        yield method, len(found), sum(found), np.mean(found) >= 0.95


def earliness(options):
    yield "Problem", "Optimum", "Found", "Most CPU time, s", "Within 1%"
    for name, optimum in json.loads((options.bench / "published.json").read_text())["earliness"].items():
        problem = psnp_opt.read_problem(options.bench / "earliness" / f"{name}.json")
        psnp_opt.solve(problem, method="sa", evaluations=100)  # loads the compiled code
        found, seconds = [], []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            began = time.process_time()
            result = psnp_opt.solve(problem, method="sa", time_limit=options.seconds, seed=seed, workers=1)
            found.append(round(result.points[0][0]))
            seconds.append(time.process_time() - began)
        yield name, optimum, found, f"{max(seconds):.1f}", max(found) <= 1.01 * optimum


def moves(options):
    yield "At most so many moves", "Greedy gain", "Gain of nsga2", "At least 95%"
    problem = planned_project(options.activities, options.first_seed)
    result = psnp_opt.front(problem, method="nsga2", evaluations=options.evaluations or 20_000, workers=1)
    npv, moved = np.transpose(result.points)
    greedy = np.cumsum(greedy_gains(problem, 200))
    for most in (1, 3, 10, 30, 100, 200):
        gain = npv[moved <= most].max() - npv[moved == 0].max()
        yield most, f"{greedy[most - 1]:,.0f}", f"{gain:,.0f}", gain >= 0.95 * greedy[most - 1]


def planned_project(size, seed):
    """Tasks of very unequal cost on four crews, with a baseline that starts each as early as it can."""
    rng, activities, links = np.random.default_rng(seed), [], []
    for i in range(size):
        cost, uses = int(rng.lognormal(7, 1.3)), {f"crew {rng.integers(4)}": int(rng.integers(1, 5))}
        mode = {"duration": int(rng.integers(1, 15)), "cost": cost, "uses": uses}
        activities.append({"id": i, "income": round(1.15 * cost), "modes": [mode]})
        earlier = set(rng.integers(max(0, i - 60), max(1, i), 2).tolist())
        links += [{"from": j, "to": i} for j in sorted(earlier) if j < i]
    payment = {"model": "progress", "period": BILLING, "delay": DELAY}
    problem = psnp_opt.read_problem(
        {
            "activities": activities,
            "links": links,
            "resources": [{"id": f"crew {r}", "capacity": CREW} for r in range(4)],
            "contract": {"discount_rate": 0.0004, "costs_paid": "start", "payment": payment},
        }
    )
    kernel = Kernel(problem)
    baseline = kernel.plan(kernel.decode(range(size)))
    terms = {"baseline": baseline.to_dict(), "contract": {"deadline": baseline.end}}
    return problem.with_terms(terms | {"objectives": ["npv", "moves"]})


def greedy_gains(problem, count):
    """The gains of delaying, `count` times, the one task of a `planned_project` that gains most alone."""
    end, tasks = problem.deadline, {each.id: each for each in problem.activities}
    start = {key: each.start for key, each in problem.baseline.schedule.items()}
    discount = problem.timing.discounts(end + DELAY)
    free = {resource.id: np.full(end, float(CREW)) for resource in problem.resources}
    successors = {key: [link.target for link in problem.links if link.source == key] for key in tasks}

    def occupy(key, sign):
        for crew, use in tasks[key].modes[0].uses.items():
            free[crew][start[key] : start[key] + tasks[key].modes[0].duration] -= sign * use

    def best_delay(key):
        mode = tasks[key].modes[0]
        ((crew, use),) = mode.uses.items()
        starts = np.arange(start[key], min([end, *map(start.get, successors[key])]) - mode.duration + 1)
        billed = np.minimum(end, -(-(starts + mode.duration) // BILLING) * BILLING)
        values = tasks[key].income * discount[billed + DELAY] - mode.cost * discount[starts]
        occupy(key, -1)
        ranked = np.argsort(-values, kind="stable")
        best = next(k for k in ranked if free[crew][starts[k] : starts[k] + mode.duration].min() >= use)
        occupy(key, 1)
        return values[best] - values[0], starts[best]

    for key in tasks:
        occupy(key, 1)
    unmoved, gains = set(tasks), []
    for _ in range(count):
        (gain, later), key = max((best_delay(key), key) for key in unmoved)
        occupy(key, -1)
        start[key] = later
        occupy(key, 1)
        unmoved.remove(key)
        gains.append(gain)
    return gains


def main():
    suites = {suite.__name__: suite for suite in (cases, earliness, moves)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("bench", type=Path, nargs="?")
    parser.add_argument("--evaluations", type=int)
    parser.add_argument("--activities", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=10)
    options = parser.parse_args()
    if options.suite == "earliness" and not options.bench:
        parser.error("this suite needs BENCH")
    return int(not print_table(suites[options.suite](options)))


if __name__ == "__main__":
    sys.exit(main())
