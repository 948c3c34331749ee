"""The processor time of one evaluation of a large planner's file, beside another checkout's.

    python benchmarks/evaluator.py OTHER/.venv/bin/python SCHEDULES/hotel.xer SCHEDULES/hotel.toml

The other checkout converts the file, so that both value the same problem. The plan is its baseline.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import psnp_opt

OBJECTIVES = ["npv", "peak-debt", "makespan"]  # those that a comparison with the baseline needs


def measure(path):
    try:
        from psnp_opt.core.evaluator import evaluate  # its place in release 1.0.0
    except ImportError:
        from psnp_opt.evaluation.evaluator import evaluate
    problem, times = psnp_opt.read_problem(path), []
    for _ in range(4):
        began = time.process_time()
        values = evaluate(problem, problem.baseline, OBJECTIVES).values
        times.append(time.process_time() - began)
    print(json.dumps([min(times), values]))


def main(other_python, source, terms):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.json")
        subprocess.run([other_python, __file__, "--convert", source, terms, path], check=True)
        runs = ([python, __file__, "--measure", path] for python in (other_python, sys.executable))
        (theirs, their_values), (ours, our_values) = (
            json.loads(subprocess.check_output(run)) for run in runs
        )
    print(f"other: {theirs:.3f} s, {their_values}")
    print(f"this:  {ours:.3f} s, {our_values}")
    print(f"ratio: {theirs / ours:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", psnp_opt.InputWarning)
    if sys.argv[1] == "--convert":
        psnp_opt.convert(sys.argv[2], sys.argv[4], terms=sys.argv[3])
    elif sys.argv[1] == "--measure":
        measure(sys.argv[2])
    else:
        main(*sys.argv[1:])
