"""What the compiled heuristics cost: the first and later starts, and time and memory as projects grow.

    python benchmarks/heuristics_scaling.py [start] [growth]

Each figure comes from a fresh process on one thread.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

import psnp_opt

SIZES = (120, 1200)
SEARCHES = (
    ("holding", "sa"),
    ("holding", "ga"),
    ("tardiness", "nsga2"),
    ("negotiation", "nsga2"),
    ("three-criteria", "nsga2"),
)
SECONDS = 4


def measure(family: str, method: str, size: int) -> dict[str, float]:
    problem = psnp_opt.generate(family, activities=size)
    search = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
    search(psnp_opt.generate(family, activities=10), method=method, evaluations=2000)
    result = search(problem, method=method, time_limit=SECONDS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {
        "microseconds": 1e6 * SECONDS / result.evaluations,
        "megabytes": peak,
        "plans": len(result.solutions),
    }


def growth() -> None:
    for family, method in SEARCHES:
        command = [sys.executable, __file__, "measure", family, method]
        small, large = (json.loads(subprocess.check_output([*command, str(size)])) for size in SIZES)
        times = small["microseconds"], large["microseconds"]
        print(
            f"{family:15} {method:6} {times[0]:.0f} to {times[1]:.0f} µs an evaluation",
            f"({times[1] / times[0]:.1f}x), {small['megabytes']:.0f} to {large['megabytes']:.0f} MB,",
            f"{small['plans']} and {large['plans']} plans",
            flush=True,
        )


def start() -> None:
    solve = ["solve", "seifi-1-at-events", "--method", "sa"]
    front = ["front", "seifi-1-at-events", "--method", "nsga2", "--objectives", "npv,makespan"]
    with tempfile.TemporaryDirectory() as cache:
        for label, words in (
            ("first sa", solve),
            ("later sa", solve),
            ("then nsga2", front),
            ("later nsga2", front),
        ):
            began, used = time.perf_counter(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "psnp_opt", *words, "--evaluations", "2000"]
            subprocess.run(
                command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
            )
            seconds, used = time.perf_counter() - began, sum(os.times()[2:4]) - used
            print(f"{label:12} {seconds:5.1f} s for the whole command, {used:.1f} s of CPU", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        print(json.dumps(measure(sys.argv[2], sys.argv[3], int(sys.argv[4]))))
    else:
        for name in sys.argv[1:] or ("start", "growth"):
            {"start": start, "growth": growth}[name]()
