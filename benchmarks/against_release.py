"""This checkout beside another, through the public interface only: times, and whether the answers agree.

    python benchmarks/against_release.py OTHER/.venv/bin/python BENCH [--quick] [--groups solves heuristics]

Each Python runs in a process of its own. They take turns, and the least time of `--repeats` runs counts,
after a short run that loads the code. A ratio above 1 means that this checkout is slower.

solves, fronts  Time to proof on one thread. The proved values must agree.
bounds          Time until `auto` certifies a given gap on the large problems, with `--workers` threads.
heuristics      Time for a fixed number of evaluations. The plans must be identical.

The exit status is 1 if answers differ, or if a group's geometric mean ratio is above 1.1.
"""

import json
import math
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean

from common import matching, parser_for, print_table, timed

import psnp_opt

MOST_RATIO = 1.1


def solves(options):
    paths = matching(options.bench, "holding/*.json")
    for method, chosen in (("cpsat", paths), ("auto", paths), ("highs", paths[:8])):
        for path in chosen[1::12] if options.quick else chosen:
            yield "solve", path, {"method": method, "workers": 1, "time_limit": 60}


def fronts(options):
    paths = matching(options.bench, "tardiness/j1[02]*.json")
    for method in ("cpsat", "auto"):
        for path in paths[:1] if options.quick else paths:
            yield "front", path, {"method": method, "workers": 1, "time_limit": 120}
    for path in matching(options.bench, "negotiation/j1*.json")[: 1 if options.quick else None]:
        yield "negotiate", path, {"method": "cpsat", "workers": 1, "time_limit": 60}


def bounds(options):
    for pattern, gap in (("j30*", 0.02), ("j60*", 0.05), ("j120*", 0.05))[: 1 if options.quick else None]:
        for path in matching(options.bench, f"large/{pattern}.json"):
            yield "solve", path, {"gap": gap, "workers": options.workers, "time_limit": 60}


def heuristics(options):
    one, two, deal = "large/j3018_1.json", "tardiness/j189_1.json", "negotiation/j3018_1.json"
    runs = [("solve", one, method, preset) for method in ("sa", "ga") for preset in ("default", "paper")]
    runs += [("front", two, m, p) for m in ("nsga2", "nrga", "spea2", "fuzzy") for p in ("default", "paper")]
    runs += [("front", deal, "nsga2", preset) for preset in ("default", "chen-er-both")]
    if not options.quick:
        runs += [("solve", f"large/{name}.json", "sa", "default") for name in ("j6025_1", "j12020_1")]
        runs += [("solve", f"holding/{p.name}", "sa", "default") for p in options.bench.glob("holding/j20*")]
    budget = {"evaluations": 150_000 if options.quick else 300_000, "seed": 1, "workers": 1}
    for function, name, method, preset in runs:
        yield function, options.bench / name, {"method": method, "preset": preset, **budget}
    for preset in () if options.quick else ("default", "paper"):
        rule = {"rule": "equitable", "method": "ga", "preset": preset, "regret": False}
        yield "negotiate", options.bench / deal, rule | budget


def serve():
    """Run each task that arrives on standard input, and answer with a line of JSON."""
    loaded = set()
    for line in sys.stdin:
        function, path, arguments = json.loads(line)
        call = getattr(psnp_opt, function)
        if (
            kind := (function, Path(path).parent, arguments.get("method"), arguments.get("preset"))
        ) not in loaded:
            loaded.add(kind)
            call(
                path,
                **arguments | ({"evaluations": 5000} if "evaluations" in arguments else {"time_limit": 2}),
            )
        result, seconds = timed(call, path, **arguments)
        answer = {"seconds": seconds, "status": result.status, "points": result.points}
        plans = [[each["schedule"], each.get("shares")] for each in result.to_dict().get("solutions", ())]
        print(
            json.dumps(answer | {"plans": plans, "tolerance": 2e-6 * result.problem.cash_scale}), flush=True
        )


def ask(process, task):
    print(json.dumps(task, default=str), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline() or sys.exit(f"{process.args[0]} failed on {task}"))


def agree(group, ours, theirs):
    if group is heuristics:
        return ours["plans"] == theirs["plans"]
    if group is bounds or theirs["status"] != "optimal":
        return True
    if ours["status"] != "optimal" or len(ours["points"]) != len(theirs["points"]):
        return False
    return all(
        math.dist(x, y) <= ours["tolerance"] for x, y in zip(ours["points"], theirs["points"], strict=True)
    )


def rows(group, processes, options):
    yield group.__name__.capitalize(), "Method", "Other, s", "This, s", "Ratio", "Agree"
    ratios = []
    for task in group(options):
        turns = [[ask(process, task) for process in processes] for _ in range(options.repeats)]
        theirs, ours = (min(each, key=lambda answer: answer["seconds"]) for each in zip(*turns, strict=True))
        ratios.append(ours["seconds"] / theirs["seconds"])
        function, path, arguments = task
        method = " ".join([function, *(arguments[key] for key in ("method", "preset") if key in arguments)])
        figures = (f"{x:.2f}" for x in (theirs["seconds"], ours["seconds"], ratios[-1]))
        yield f"{path.parent.name}/{path.stem}", method, *figures, agree(group, ours, theirs)
    mean = geometric_mean(ratios)
    yield f"Geometric mean; at most {MOST_RATIO}", "", "", "", f"{mean:.3f}", mean <= MOST_RATIO


def main():
    groups = {group.__name__: group for group in (solves, fronts, bounds, heuristics)}
    parser = parser_for(__doc__)
    parser.add_argument("python", help="the other checkout's Python")
    parser.add_argument("bench", type=Path, help="the folder with holding/, tardiness/, negotiation/, large/")
    parser.add_argument("--groups", nargs="+", choices=groups, default=list(groups))
    parser.add_argument("--repeats", type=int, help="2 by default, and 1 with --quick")
    options = parser.parse_args()
    options.repeats = options.repeats or (1 if options.quick else 2)
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(subprocess.Popen([python, __file__, "--serve"], **pipes))
            for python in (options.python, sys.executable)
        ]
        passed = [print_table(rows(groups[name], processes, options)) for name in options.groups]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
