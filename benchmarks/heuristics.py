"""How close the default heuristics come to proven answers in a given time, on one thread.

    python benchmarks/heuristics.py holding [BENCH] [--method sa] [--preset default] [--seconds 2] [--seeds 5]
    python benchmarks/heuristics.py makespan DATA [--set j20] [--seconds 1]
    python benchmarks/heuristics.py envelope [BENCH] [--method nsga2] [--seconds 5]

BENCH holds `expected.json`, `holding/` and `negotiation/`; DATA holds `makespans.csv` and the files it names.
Without BENCH, the problems are the library's proved ones of 20 activities.
"""

import argparse
import csv
import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import psnp_opt
from psnp_opt.metrics import hypervolume

DEFAULTS = {"holding": ("sa", 2, 5), "makespan": ("sa", 1, 1), "envelope": ("nsga2", 5, 1)}


def runs(problem: psnp_opt.Problem, options: argparse.Namespace) -> Iterator[psnp_opt.Result]:
    search = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
    choice = {"method": options.method, "preset": options.preset, "workers": 1}
    search(problem, evaluations=1000, **choice)  # loads the compiled code
    for seed in range(options.seeds):
        yield search(problem, time_limit=options.seconds, seed=seed, **choice)


def proven_npv(path: Path) -> float:
    result = psnp_opt.solve(path, method="cpsat", workers=1)
    if result.status != "optimal":
        raise SystemExit(f"{path}: no optimum to compare with")
    return result.best.values["npv"]


def optima(options: argparse.Namespace) -> Iterator[tuple[str, float]]:
    if options.folder is None:
        for name in psnp_opt.library.names("holding-20", proved=True):
            yield name, psnp_opt.library.entry(name).value
    elif options.suite == "holding":
        for name, known in json.loads((options.folder / "expected.json").read_text()).items():
            if name.startswith("holding/"):
                yield name, known["npv"] if known["proven"] else proven_npv(options.folder / name)
    else:
        for row in csv.DictReader((options.folder / "makespans.csv").read_text().splitlines()):
            if f"mm/{options.set}/" in row["file"] and row["status"] == "optimal":
                yield row["file"], float(row["makespan"])


def gaps(options: argparse.Namespace) -> None:
    found, missing, evaluations = [], 0, []
    for name, optimum in optima(options):
        problem, own = psnp_opt.read_problem(options.folder / name if options.folder else name), []
        for result in runs(problem, options):
            own += [abs(each.values[problem.objectives[0]] / optimum - 1) for each in result.solutions]
            missing += not result.solutions
            evaluations.append(result.evaluations)
        print(f"{name:45}", *(f"{gap:7.3%}" for gap in own), flush=True)
        found += own
    hits = sum(gap < 1e-6 for gap in found)
    print(
        f"mean gap {np.mean(found):.3%}, worst {max(found):.3%}, optimal in {hits} of {len(evaluations)} runs"
    )
    print(f"{missing} runs without a plan; {np.mean(evaluations):,.0f} evaluations a run")


def envelope_points(problem: psnp_opt.Problem, least_costs: dict[str, float]) -> np.ndarray:
    """The front of divisible payments, finely sampled, from the least cost by makespan."""
    contract, payment, segments = problem.contract, problem.contract.payment, []
    for end, cost in least_costs.items():
        last = problem.timing.discount(int(end))
        paid = payment.price * (payment.prepay + (1 - payment.prepay) * np.linspace(last, 1, 100_000))
        segments.append(np.column_stack([contract.client_revenue * last - paid, paid - cost]))
    points = np.vstack(segments)
    points = points[np.argsort(-points[:, 0])]
    return points[points[:, 1] > np.maximum.accumulate(np.append(-math.inf, points[:-1, 1]))]


def envelopes(options: argparse.Namespace) -> None:
    if options.folder is None:
        for name in psnp_opt.library.names("negotiation-20", proved=True):
            for result in runs(psnp_opt.read_problem(name), options):
                print(f"{name:20} {psnp_opt.certify(name, result).hypervolume_ratio:.4f}", flush=True)
        return
    folder, names = options.folder / "negotiation", ("client-npv", "npv")
    print("share of the envelope's hypervolume, from its nadir less 10% of its range, and from the nadir")
    for name, least_costs in json.loads((folder / "least-cost-by-end.json").read_text()).items():
        problem = psnp_opt.read_problem(folder / name)
        envelope = envelope_points(problem, least_costs)
        references = [envelope.min(axis=0) - margin * np.ptp(envelope, axis=0) for margin in (0.1, 0)]
        for result in runs(problem, options):
            points = [[each.values[key] for key in names] for each in result.solutions]
            ratios = [hypervolume(points, names, x) / hypervolume(envelope, names, x) for x in references]
            print(f"{name:16}", *(f"{ratio:.4f}" for ratio in ratios), f"{len(points)} plans", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=DEFAULTS)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--method")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--set", default="j20")
    parser.set_defaults(
        **dict(zip(("method", "seconds", "seeds"), DEFAULTS[parser.parse_args().suite], strict=True))
    )
    options = parser.parse_args()
    if options.suite == "makespan" and not options.folder:
        parser.error("this suite needs DATA")
    (envelopes if options.suite == "envelope" else gaps)(options)


if __name__ == "__main__":
    main()
