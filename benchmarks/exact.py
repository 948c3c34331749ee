"""Time to proof, for us and the peers, side by side on equal threads.

    python benchmarks/exact.py holding   [FOLDER]
    python benchmarks/exact.py tardiness [FOLDER] --pyaugmecon peer/bin/python
    python benchmarks/exact.py makespan  DATA/psplib/mm/j20 DATA/psplib/mm/j30

Without a folder, the problems are the library's. A time is wall time, with reading and model building and
without imports. A run that ends without a proof counts as the time limit.
The exit status is 1 if one contender's answer contradicts another's proof.
"""

import argparse
import json
import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cache
from importlib import import_module
from itertools import permutations
from pathlib import Path

import psnp_opt
from psnp_opt.instances.catalogue import problem_file
from psnp_opt.problem.objectives import resolution, sign

OURS = ("auto", "cpsat", "highs")
PEERS = {  # and their modules in this folder
    "seifi": "seifi_milp",
    "seifi-tuned": "seifi_milp",
    "cp-optimizer": "cp_optimizer",
    "plain-loop": "plain_loop",
    "pyaugmecon": "pyaugmecon_peer",
    "pyjobshop": "makespan",
}


@dataclass(frozen=True)
class Suite:
    contenders: tuple[str, ...]  # run by default
    others: tuple[str, ...]
    files: tuple[str, ...]
    time_limit: float
    library: tuple[str, ...] = ()


SUITES = {
    "holding": Suite(
        ("auto", "highs", "seifi"),
        ("cpsat", "seifi-tuned", "cp-optimizer"),
        ("*.json",),
        60,
        ("holding-[12]0",),
    ),
    "tardiness": Suite(
        ("auto", "plain-loop"),
        ("cpsat", "highs", "pyaugmecon"),
        ("j10*", "j12*", "tardiness-*"),
        600,
        ("tardiness-10",),
    ),
    "makespan": Suite(("cpsat", "pyjobshop"), ("auto", "highs"), ("*.mm",), 10),
}


@cache
def warm_up(contender: str) -> None:
    """Load, and compile, all that a contender needs before its clock starts."""
    if contender in OURS:
        tiny = {"activities": [{"id": key, "due": 1, "modes": [{"duration": 2, "cost": 1}]} for key in "AB"]}
        import_module(f"psnp_opt.models.{'milp' if contender == 'highs' else 'cpsat'}")
        psnp_opt.solve(tiny, method=contender, workers=1)
        if contender == "auto":
            psnp_opt.solve(tiny, method="sa", evaluations=100)
            psnp_opt.front(tiny, method="nsga2", objectives="npv,tardiness", evaluations=100)
    else:
        import_module(PEERS[contender])
        if contender == "pyjobshop":
            import_module("pyjobshop.solvers.ortools")


def answer(contender: str, path: Path, options: argparse.Namespace) -> tuple[list, bool, float]:
    """The points found, whether they are proved to be the optimum or whole front, and the seconds taken."""
    warm_up(contender)
    limit, threads = options.time_limit, options.threads
    peer = import_module(PEERS[contender]) if contender in PEERS else None
    began = time.perf_counter()
    problem = None if contender == "pyjobshop" else psnp_opt.read_problem(path)  # it has its own reader
    if contender == "pyaugmecon":
        return peer.front(problem, limit, threads, options.pyaugmecon)
    if contender in OURS:
        run = psnp_opt.front if len(problem.objectives) > 1 else psnp_opt.solve
        result = run(problem, method=contender, time_limit=limit, workers=threads)
        points, proved = result.points, result.status in ("optimal", "infeasible")
    elif contender == "plain-loop":
        points, proved = peer.front(problem, limit, threads)
    else:
        if contender == "pyjobshop":
            best, proved = peer.pyjobshop(path, limit, threads)
        elif contender == "cp-optimizer":
            best, proved = peer.solve(problem, limit, threads)
        else:
            best, proved = peer.solve(problem, limit, threads, tuned=contender == "seifi-tuned")
        points = [] if best is None else [(best,)]
    return points, proved, time.perf_counter() - began


def measure(contender: str, path: Path, options: argparse.Namespace) -> dict:
    points, proved, seconds = answer(contender, path, options)
    proved = proved and seconds <= options.time_limit
    row = {"problem": path.name, "contender": contender, "proved": proved, "seconds": round(seconds, 3)}
    return row | conditions(options) | {"points": [list(point) for point in points]}


def conditions(options: argparse.Namespace) -> dict:
    return {key: getattr(options, key) for key in ("suite", "time_limit", "threads", "jobs")}


def contradictions(problem: psnp_opt.Problem, rows: list[dict]) -> list[str]:
    """A proof says that every plan is matched by one of its points."""
    axes = [(sign(name), resolution(problem, name).tolerance) for name in problem.objectives]

    def matches(p: list[float], q: list[float]) -> bool:
        return all(s * x <= s * y + tolerance for x, y, (s, tolerance) in zip(p, q, axes, strict=True))

    return [
        f"{proof['problem']}: {other['contender']} found {point}, which {proof['contender']} ruled out"
        for proof, other in permutations(rows, 2)
        if proof["proved"]
        for point in other["points"]
        if not any(matches(each, point) for each in proof["points"])
    ]


def shifted_mean(rows: list[dict], shift: float) -> float:
    times = [row["seconds"] if row["proved"] else row["time_limit"] for row in rows]
    return math.exp(sum(math.log(each + shift) for each in times) / len(times)) - shift


def summary(rows: list[dict], contenders: list[str], shift: float) -> list[str]:
    means, lines = (
        {},
        [f"{'contender':12} {'proved':>9} {'mean s':>9} {'longest s':>10}  (shift {shift:g} s)"],
    )
    for name in contenders:
        own = [row for row in rows if row["contender"] == name]
        means[name], proved = shifted_mean(own, shift), f"{sum(row['proved'] for row in own)}/{len(own)}"
        lines.append(f"{name:12} {proved:>9} {means[name]:9.2f} {max(row['seconds'] for row in own):10.2f}")
    pairs = [(ours, peer) for ours in contenders if ours in OURS for peer in contenders if peer not in OURS]
    return lines + [
        f"{ours} is {means[peer] / means[ours]:.2f} times as fast as {peer}" for ours, peer in pairs
    ]


def shown(row: dict) -> str:
    points = row["points"]
    found = f"{points[0][0]:.4f}" if points and len(points[0]) == 1 else f"{len(points)} points"
    verdict = "proved" if row["proved"] else "open"
    return f"{row['problem']:30} {row['contender']:12} {row['seconds']:8.2f} s  {verdict:7}{found}"


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("suite", choices=SUITES)
    add("folders", nargs="*", type=Path, help="where the problems are; by default, in the library")
    add("--only", nargs="+", metavar="PATTERN", help="a subset by file name, such as 'j10*'")
    add(
        "--contenders",
        nargs="+",
        help="\n".join(f"{k}: {', '.join(s.contenders + s.others)}" for k, s in SUITES.items()),
    )
    add("--time-limit", type=float, help="seconds a run; by default 60, 600 and 10")
    add("--threads", type=int, default=1, help="for every contender")
    add("--jobs", type=int, default=1, help="runs at once; keep jobs × threads within your cores")
    add("--shift", type=float, default=1.0, help="of the geometric mean, in seconds")
    add("--out", type=Path, help="append each row here, as a line of JSON")
    add("--resume", action="store_true", help="keep the rows of --out that had the same conditions")
    add("--pyaugmecon", metavar="PYTHON", help="a Python that has pyaugmecon; adds it as a contender")
    options = parser.parse_args(arguments)
    suite = SUITES[options.suite]
    options.time_limit = options.time_limit or float(suite.time_limit)
    names = [*(options.contenders or suite.contenders), *["pyaugmecon"] * bool(options.pyaugmecon)]
    options.contenders = list(dict.fromkeys(names))
    files = [path for folder in options.folders for path in sorted(folder.glob("*"))]
    if suite.library and not options.folders:
        files = [problem_file(name) for name in psnp_opt.library.names(suite.library)]
    options.paths = [
        path for path in files if any(fnmatch(path.name, p) for p in options.only or suite.files)
    ]
    if strangers := set(names) - {*suite.contenders, *suite.others}:
        parser.error(f"not in this suite: {', '.join(sorted(strangers))}")
    if "pyaugmecon" in names and not options.pyaugmecon:
        parser.error("pyaugmecon needs --pyaugmecon PYTHON")
    if not options.paths:
        parser.error("there are no such problems in these folders")
    return options


def saved_rows(options: argparse.Namespace) -> dict[tuple[str, str], dict]:
    if not (options.resume and options.out and options.out.exists()):
        return {}
    rows = map(json.loads, options.out.read_text().splitlines())
    return {(r["problem"], r["contender"]): r for r in rows if conditions(options).items() <= r.items()}


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    done, runs = saved_rows(options), [(path, name) for path in options.paths for name in options.contenders]
    pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    try:
        waiting = [
            pool.submit(measure, name, path, options) for path, name in runs if (path.name, name) not in done
        ]
        for future in as_completed(waiting):
            row = future.result()
            done[row["problem"], row["contender"]] = row
            print(shown(row), flush=True)
            if options.out:
                with options.out.open("a") as file:
                    print(json.dumps(row), file=file)
    finally:
        pool.shutdown(cancel_futures=True)
    print(
        "",
        *summary([done[path.name, name] for path, name in runs], options.contenders, options.shift),
        sep="\n",
    )
    faults = [
        fault
        for path in options.paths
        for fault in contradictions(
            psnp_opt.read_problem(path), [done[path.name, n] for n in options.contenders]
        )
    ]
    print(*faults or ["No answer contradicts a proof."], sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
