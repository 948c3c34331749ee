"""Makespans on PSPLIB files: ours beside PyJobShop's, and both against the published values.

    python benchmarks/makespan.py DATA psplib/mm/j20 psplib/mm/j30
    python benchmarks/makespan.py DATA psplib/mm/j10 psplib/mm/j12 --alone

DATA holds the folders and makespans.csv, with the columns file, makespan and status. A time includes
reading the file. The exit status is 1 if an answer contradicts a published optimum or infeasibility.
"""

import argparse
import csv
import math
import sys
import time
from pathlib import Path

import psnp_opt

Outcome = tuple[int | None, bool]  # the makespan found, and whether it, or that there is none, is proved


def ours(path: Path, time_limit: float, threads: int) -> Outcome:
    problem = psnp_opt.read_problem(path)
    result = psnp_opt.solve(problem, method="cpsat", time_limit=time_limit, workers=threads)
    return (int(result.points[0][0]) if result.points else None), result.status in ("optimal", "infeasible")


def pyjobshop(path: Path, time_limit: float, threads: int) -> Outcome:
    """PyJobShop with its own reader and defaults, on the same OR-Tools."""
    import pyjobshop as peer

    result = peer.solve(peer.read(path, "psplib"), time_limit=time_limit, num_workers=threads, display=False)
    found = int(result.objective) if result.status.name in ("OPTIMAL", "FEASIBLE") else None
    return found, result.status.name in ("OPTIMAL", "INFEASIBLE")


def contradicts(outcome: Outcome, published: dict[str, str]) -> bool:
    found, proved = outcome
    mine, theirs = math.inf if found is None else found, float(published["makespan"] or math.inf)
    return (proved and theirs < mine) or (published["status"] in ("optimal", "infeasible") and mine < theirs)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder with makespans.csv")
    parser.add_argument("folders", nargs="+", help="within it")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds a run")
    parser.add_argument("--threads", type=int, default=1, help="for both")
    parser.add_argument("--alone", action="store_true", help="leave PyJobShop out")
    options = parser.parse_args(arguments)
    table = options.data / "makespans.csv"
    if not table.is_file():
        parser.error(f"there is no {table}")
    folders = set(map(Path, options.folders))
    rows = [
        row for row in csv.DictReader(table.read_text().splitlines()) if Path(row["file"]).parent in folders
    ]
    if not rows:
        parser.error(f"{table} lists no file in these folders")

    contenders = {"psnp-opt": ours} | ({} if options.alone else {"PyJobShop": pyjobshop})
    runs: dict[str, list[tuple[bool, float]]] = {name: [] for name in contenders}
    faults = 0
    for solve in contenders.values():  # imports are not timed
        solve(options.data / rows[0]["file"], 1, options.threads)
    for row in rows:
        line = f"{Path(row['file']).name:14}{row['makespan']:>4} {row['status']:11}"
        for name, solve in contenders.items():
            began = time.perf_counter()
            found, proved = outcome = solve(options.data / row["file"], options.time_limit, options.threads)
            seconds, wrong = time.perf_counter() - began, contradicts(outcome, row)
            runs[name].append((proved, seconds if proved else options.time_limit))
            faults += wrong
            verdict = "WRONG" if wrong else "proved" if proved else "open"
            line += f" | {name} {found!s:>4} {verdict:6} {seconds:6.2f} s"
        print(line, flush=True)
    for name, results in runs.items():
        proofs, times = zip(*results, strict=True)
        mean = math.expm1(sum(map(math.log1p, times)) / len(times))
        total = f"{name}: {sum(proofs)} of {len(rows)} proved, {sum(times):.1f} s in all"
        print(f"{total}, geometric mean {mean:.3f} s (shift 1 s)")
    print(f"{faults} answers contradict the published values")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
