"""Weighted earliness and tardiness: `solve` beside a plain CP-SAT model, on published problems.

    python benchmarks/earliness.py FOLDER PUBLISHED

FOLDER holds the problems, which have one mode to an activity, finish-to-start links and constant capacities.
PUBLISHED is a JSON file whose key "earliness" gives each optimum by name. A time includes reading the file.
The exit status is 1 unless `solve` proves every optimum, in less total time than the plain model takes.
"""

import json
import sys
from pathlib import Path

from common import matching, parser_for, print_table, timed, warm_up
from ortools.sat.python import cp_model

import psnp_opt


def ours(path, method, time_limit, workers, seed):
    """The best value found, and whether it is proved."""
    result = psnp_opt.solve(path, method=method, time_limit=time_limit, workers=workers, seed=seed)
    return result.points[0][0], result.status == "optimal"


def plain(path, time_limit, workers, seed):
    """The same from the textbook model, with CP-SAT's defaults: intervals, cumulatives and two maxima."""
    problem, model = psnp_opt.read_problem(path), cp_model.CpModel()
    horizon, intervals, costs = problem.deadline, {}, []
    for activity in problem.activities:
        (mode,) = activity.modes
        start = model.new_int_var(0, horizon - mode.duration, "")
        intervals[activity.id] = model.new_fixed_size_interval_var(start, mode.duration, "")
        if activity.due is None:
            continue
        lateness = start + mode.duration - activity.due
        for weight, excess in ((activity.weight, lateness), (activity.earliness_weight, -lateness)):
            periods = model.new_int_var(0, max(horizon, activity.due), "")
            model.add_max_equality(periods, [0, excess])
            costs.append(round(weight) * periods)
    for link in problem.links:
        model.add(intervals[link.source].end_expr() + link.lag <= intervals[link.target].start_expr())
    for resource in problem.resources:
        demands = [round(activity.modes[0].uses.get(resource.id, 0)) for activity in problem.activities]
        model.add_cumulative(list(intervals.values()), demands, round(resource.capacity))
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = workers
    solver.parameters.random_seed = seed
    status = solver.solve(model)
    return solver.objective_value, status == cp_model.OPTIMAL


def rows(options):
    optima = json.loads(options.published.read_text())["earliness"]
    yield "Problem", "Published", options.method, "Seconds", "Plain CP-SAT", "Seconds", "Met"
    our_total = their_total = 0.0
    for path in matching(options.folder, "*.json"):
        limits = options.time_limit, options.workers, options.seed
        our_answer, our_seconds = timed(ours, path, options.method, *limits)
        their_answer, their_seconds = timed(plain, path, *limits)
        our_total, their_total = our_total + our_seconds, their_total + their_seconds
        cells = shown(*our_answer), f"{our_seconds:.2f}", shown(*their_answer), f"{their_seconds:.2f}"
        yield path.stem, optima[path.stem], *cells, our_answer == (optima[path.stem], True)
    yield "All", "", "", f"{our_total:.2f}", "", f"{their_total:.2f}", our_total < their_total


def shown(value, proved):
    return f"{value:g}" if proved else f"{value:g}, not proved"


def main():
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("published", type=Path)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.method == "auto":
        warm_up(options.workers)
    return 0 if print_table(rows(options)) else 1


if __name__ == "__main__":
    sys.exit(main())
