"""What each method adds: the same work is done with all of them, and then with one switched off at a time.

    python benchmarks/ablation.py [--bench BENCH] [--tables NAME...] [--seconds 4] [--quick]

bounds      The certified gap that the relaxations reach from the same plans, or their time to a proof.
fixing      CP-SAT's time to a proof, with and without reduced-cost fixing.
fronts      The time that `auto` takes to prove a front, or the hypervolume that it certifies in that time.

Everything runs on one thread. Except for fronts, times are processor seconds, so other work matters little.
Without BENCH, only the library's problems are used. The last column says whether the runs agree: no bound of
one contradicts a plan of another.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import parser_for, print_table, warm_up

import psnp_opt
from psnp_opt.models import bounds
from psnp_opt.models.bounds import reduced_cost_fixing, refinement
from psnp_opt.models.bounds.lagrangian import search as lagrangian
from psnp_opt.models.bounds.lp import branch_and_bound, branching, time_aggregation, time_indexed
from psnp_opt.models.fronts import zone_groups
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.search.clock import Clock
from psnp_opt.search.indicators import certified_gap
from psnp_opt.search.job import Job
from psnp_opt.solving import auto


class ProcessorClock(Clock):
    """A clock that runs only while this process does."""

    def _now(self):
        return time.process_time()


def only_the_full_grid(arrays, objectives, plans):
    horizons = np.full(arrays.instance.size, arrays.makespans[1])
    yield time_aggregation.TimeGrid(1, horizons, units=True)


WITHOUT_A_BOUND = {
    "All": nullcontext(),
    "No Lagrangian": patch.object(lagrangian, "applies", return_value=False),
    "No annealing": patch.object(lagrangian.LagrangianSearch, "_anneal"),
    "No LP": patch.object(refinement, "_solve_lps"),
    "No feasible sets": patch.object(time_indexed, "_MAX_SET_MODES", 0),
    "No time aggregation": patch.object(time_aggregation, "_grids", only_the_full_grid),
    "No branching": patch.object(branching.Brancher, "split", return_value=[]),
    "No rounding": patch.object(branch_and_bound, "nearest_plan", return_value=None),
}
BOUNDS_LIBRARY = ("holding-30-05", "contract-30-03", "holding-300-01", "three-criteria-30-02")
BOUNDS_BENCH = ("large/j6025_1", "earliness/j90_10_10")
LONG_FRONT = "holding-300-02"  # against the makespan, which makes it too large for an LP with every period
FIXING_LIBRARY = tuple(f"holding-20-0{k}" for k in range(1, 7))
FIXING_BENCH = ("holding/j1612_1-at-events", "holding/j1639_1-equal-intervals", "holding/j1824_1-lump-sum")


def sample(options, from_library, from_bench):
    """Names, each with its problem."""
    step = 3 if options.quick else 1
    for name in from_library[::step]:
        yield name, psnp_opt.read_problem(name)
    if options.bench:
        for name in from_bench[::step]:
            yield name, psnp_opt.read_problem(options.bench / f"{name}.json")


def known_plans(problem):
    """Those of a short, seeded run of the default heuristic."""
    if len(problem.objectives) > 1:
        return psnp_opt.front(problem, method="nsga2", evaluations=20_000, workers=1).solutions
    return psnp_opt.solve(problem, method="sa", evaluations=20_000, workers=1).solutions


def tightened(problem, plans, seconds):
    """The state after the relaxations have had `seconds`, and the seconds that they took."""
    job = Job(problem)
    for plan in plans:
        job.state.offer(plan)
    job.clock = ProcessorClock(seconds)
    bounds.tighten(job)
    return job.state, job.clock.elapsed


def each_bound(options):
    yield "Problem", *WITHOUT_A_BOUND, "Agree"
    long_front = psnp_opt.read_problem(LONG_FRONT).with_objectives(["npv", "makespan"])
    problems = [*sample(options, BOUNDS_LIBRARY, BOUNDS_BENCH), (f"{LONG_FRONT} with makespan", long_front)]
    for name, problem in problems:
        plans, cells, states = known_plans(problem), [], []
        for switch in WITHOUT_A_BOUND.values():
            with switch:
                state, seconds = tightened(problem, plans, options.seconds)
            states.append(state)
            if state.open_zones():
                cells.append(f"{certified_gap(state.points, state.bound_set):.2%}")
            else:
                cells.append(f"proved in {seconds:.1f} s")
        points = np.unique(np.vstack([state.points for state in states]), axis=0).tolist()
        refuted = any(state.bound_set.contradicted_by(point) for state in states for point in points)
        yield name, *cells, not refuted


def reduced_costs(options):
    yield "Problem", "With reduced-cost fixing", "Without", "Agree"
    for name, problem in sample(options, FIXING_LIBRARY, FIXING_BENCH):
        cells, results = [], []
        for switch in (nullcontext(), patch.object(reduced_cost_fixing, "_MAX_COLUMNS", 0)):
            began = time.process_time()
            with switch:
                result = psnp_opt.solve(problem, method="cpsat", workers=1, time_limit=5 * options.seconds)
            seconds = time.process_time() - began
            results.append(result)
            if result.status == "optimal":
                cells.append(f"{seconds:.2f} s")
            else:
                cells.append(f"{result.gap:.2%} open after {seconds:.0f} s")
        best_npv = max(result.points[0][0] for result in results)
        least_bound = min(result.bound for result in results)
        yield name, *cells, best_npv <= least_bound + 1e-6 * problem.cash_scale


def without_stages(*names):
    return patch.object(auto, "STAGES", [stage for stage in auto.STAGES if stage.name not in names])


WITHOUT_A_WAY = {
    "Zone groups": patch.object(zone_groups, "_ZONES_AT_ONCE", 1),
    "Zone narrowing": without_stages("zone narrowing"),
    "The step after a tie": patch.object(EpsilonConstraint, "_ties", return_value=False),
    "The envelope": without_stages("envelope"),
}
# Each way, a problem that it applies to, and any other objectives. A name with a slash is of BENCH.
FRONTS = (
    ("Zone groups", "tardiness-20-02", None),
    ("Zone groups", "tardiness/j1227_8", None),
    ("Zone narrowing", "tardiness-30-02", None),
    ("Zone narrowing", "large/j3018_1", "npv,makespan"),
    ("The step after a tie", "tardiness-20-01", "makespan,tardiness"),
    ("The step after a tie", "tardiness-20-03", "makespan,tardiness"),
    ("The envelope", "negotiation-30-02", None),
    ("The envelope", "negotiation/j1225_1", None),
)


def front_by_auto(way, source, objectives, seconds):
    """How far `auto` gets without `way`, in words; and its points and bound set."""
    job = Job(psnp_opt.read_problem(source, objectives=objectives), Clock(seconds))
    began = time.process_time()
    with WITHOUT_A_WAY.get(way, nullcontext()):
        auto.run(job)
    state = job.state
    if job.answered:
        return f"proved in {time.process_time() - began:.1f} s", state.points, state.bound_set
    return f"{1 - certified_gap(state.points, state.bound_set):.1%}", state.points, state.bound_set


def each_way_to_a_front(options):
    """The two runs of a row are made at the same time, so that other work slows both alike."""
    yield "Way", "Problem", "With", "Without", "Agree"
    with ProcessPoolExecutor(2, initializer=warm_up, initargs=(1, "tardiness")) as pool:
        for way, name, objectives in FRONTS[:: 3 if options.quick else 1]:
            if "/" in name and not options.bench:
                continue
            source = options.bench / f"{name}.json" if "/" in name else name
            runs = [
                pool.submit(front_by_auto, off, source, objectives, 5 * options.seconds)
                for off in (None, way)
            ]
            cells, points, bound_sets = zip(*(run.result() for run in runs), strict=True)
            refuted = any(each.contradicted_by(x) for each in bound_sets for x in np.vstack(points).tolist())
            yield way, f"{name} {objectives or ''}".strip(), *cells, not refuted


TABLES = {"bounds": each_bound, "fixing": reduced_costs, "fronts": each_way_to_a_front}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--bench", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seconds", type=float, default=4.0, help="for each run")
    options = parser.parse_args()
    warm_up(workers=1)
    tightened(psnp_opt.read_problem("holding-60-01"), [], 3.0)  # loads the relaxations' compiled code
    passed = [print_table(TABLES[name](options)) for name in options.tables]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
