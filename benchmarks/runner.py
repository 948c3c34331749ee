"""What `bench` itself costs: time per run and memory, on studies of many short runs.

    python benchmarks/runner.py [--runs 10000] [--uncertified]

The overhead is all of a study's wall time that is not inside `solve`: starting the worker, references,
sending, certifying, storing and tabulating. Each size runs in a fresh process, on one worker.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psnp_opt

PROBLEMS = 10


def peak_megabytes(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(runs: int, certified: bool) -> dict[str, float]:
    study = {
        "seeds": runs // PROBLEMS,
        "evaluations": 100,
        "reference": {"method": "cpsat", "time_limit": 60 if certified else 0},
        "problems": [{"family": "holding", "activities": 10, "count": PROBLEMS, "slack": 0.5}],
        "methods": [{"method": "sa", "preset": "paper"}],
    }
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "runner.sqlite")
        start = time.perf_counter()
        done = psnp_opt.bench(study, store=store, workers=1)
        first = time.perf_counter()
        again = psnp_opt.bench(study, store=store, workers=1)
        resumed = time.perf_counter() - first
        if done.outcomes["done"] != runs or again.made:
            raise SystemExit(f"the study went wrong: {done.outcomes}, then {again.made} runs made again")
        solving = sum(run["seconds"] for run in done.runs())
        return {
            "runs": runs,
            "solve, ms a run": 1000 * solving / runs,
            "overhead, ms a run": 1000 * (first - start - solving) / runs,
            "resuming it whole, s": resumed,
            "study process, MB": peak_megabytes(resource.RUSAGE_SELF),
            "worker, MB": peak_megabytes(resource.RUSAGE_CHILDREN),
            "store, MB": store.stat().st_size / 2**20,
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=10_000, help="a multiple of 100")
    parser.add_argument("--uncertified", action="store_true", help="without references and certificates")
    parser.add_argument("--alone", action="store_true", help="only this size, as JSON")
    options = parser.parse_args()
    if options.runs < 100 or options.runs % 100:
        parser.error("--runs must be a multiple of 100")
    if options.alone:
        print(json.dumps(measure(options.runs, not options.uncertified)))
        return
    command = [sys.executable, __file__, "--alone", *["--uncertified"] * options.uncertified, "--runs"]
    sizes = (options.runs // 10, options.runs)
    small, large = (json.loads(subprocess.check_output([*command, str(runs)])) for runs in sizes)
    for name in small:
        print(f"{name:<22}{small[name]:>12,.1f}{large[name]:>12,.1f}")


if __name__ == "__main__":
    main()
