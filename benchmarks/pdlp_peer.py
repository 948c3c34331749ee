"""Our PDHG against OR-Tools' PDLP, on the same root LPs without feasible sets.

    python benchmarks/pdlp_peer.py [NAME...] [--quick]

Each solver starts cold on one thread. The time is the processor time until its duals prove a bound within
0.01% of that of a long run of ours. PDLP cannot be watched as it runs, so it is run again with ever more
iterations, and only its last run counts. The last column says whether both got there.
"""

import math
import sys
import time

import numpy as np
from common import parser_for, print_table
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp

import psnp_opt
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.bounds.lp.builder import ALWAYS, NEVER
from psnp_opt.models.bounds.lp.convergence import THOROUGH
from psnp_opt.models.bounds.lp.relaxation import LpRelaxation, NodeDomain, NodeSubproblem
from psnp_opt.models.bounds.lp.time_aggregation import finest_grid
from psnp_opt.search.clock import Clock

ACCURACY = 1e-4
PROBLEMS = ("holding-30-02", "holding-30-05", "holding-60-01", "holding-60-02")
ROUNDS = 40  # of our solver, many more than it needs for that accuracy
MOST_ITERATIONS = 20_000  # of PDLP


def root_of(name):
    problem = psnp_opt.read_problem(name)
    arrays = presolve(Instance(problem))
    grid, _ = finest_grid(arrays, problem.objectives, [], entries=1e6)
    return LpRelaxation(arrays, grid, problem.objectives, Clock())


def our_progress(relaxation):
    """After each round, the seconds so far and the bound."""
    began, clock = time.process_time(), Clock()
    domain, subproblem = NodeDomain(relaxation.lp.makespans), NodeSubproblem(0, np.array([math.inf]))
    solver = relaxation.solver(domain, subproblem, relaxation.cold_start(), with_sets=False)
    for _ in range(ROUNDS):
        solver.advance(THOROUGH.steps, clock)
        solver.rebalance()
        bound = solver.cuts(clock)[0].level
        yield time.process_time() - began, bound


def pdlp_progress(relaxation):
    """For ever longer runs, the seconds and the bound that the duals prove."""
    matrix, rhs, _ = relaxation.lp.program
    (costs,) = relaxation.vectors(relaxation.lp.makespans, ())
    low, high = np.zeros(len(costs)), np.ones(len(costs))
    low[ALWAYS], high[NEVER] = 1.0, 0.0
    program = pdlp.QuadraticProgram()
    program.objective_vector, program.constraint_matrix = costs, matrix.tocsc()
    program.constraint_lower_bounds, program.constraint_upper_bounds = np.full(len(rhs), -np.inf), rhs
    program.variable_lower_bounds, program.variable_upper_bounds = low, high
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    iterations = 256
    while iterations < MOST_ITERATIONS:
        settings.termination_criteria.iteration_limit = iterations
        began = time.process_time()
        solution = pdlp.primal_dual_hybrid_gradient(program, settings)
        seconds = time.process_time() - began
        duals = np.maximum(0, -solution.dual_solution)
        reduced = costs + matrix.T @ duals
        yield seconds, np.minimum(reduced * low, reduced * high).sum() - duals @ rhs
        iterations = iterations * 4 // 3


def seconds_to(target, progress):
    return next((seconds for seconds, bound in progress if bound >= target), math.inf)


def compare(names):
    yield "Problem", "Matrix entries", "PDHG, s", "PDLP, s", "PDLP / PDHG", "Both accurate"
    list(our_progress(root_of("holding-10-01")))  # loads the compiled code
    for name in names:
        relaxation = root_of(name)
        rounds = list(our_progress(relaxation))
        best = max(bound for _, bound in rounds)
        target = best - ACCURACY * abs(best)
        ours, theirs = seconds_to(target, rounds), seconds_to(target, pdlp_progress(relaxation))
        cells = (
            f"{relaxation.lp.program.matrix.nnz:,}",
            f"{ours:.2f}",
            f"{theirs:.2f}",
            f"{theirs / ours:.1f}",
        )
        yield name, *cells, theirs < math.inf


def main():
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", default=PROBLEMS, help="problems with one objective and no limit")
    options = parser.parse_args()
    return int(not print_table(compare(options.names[:1] if options.quick else options.names)))


if __name__ == "__main__":
    sys.exit(main())
