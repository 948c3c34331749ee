"""`solve` under overhead, late payment, retention and a credit limit.

    python benchmarks/contracts.py [BENCH] [--tables terms credit real] [--quick] [--only NAME...]

terms   BENCH/holding with overhead, delay and retention. Each must be proved.
credit  Those of up to 14 activities, with a credit limit as well. Each must be proved.
real    BENCH/real with a delay of 21, 5% retention and a credit limit. It stops at a certified gap of 5%.

Without BENCH, the library's holding problems of 10 and 20 activities stand in, and there is no `real`.
The credit limit is halfway between the peak debt of the best-NPV plan and the least peak debt found. Finding
those two is not timed. Where they are equal no limit binds, and the row says so. The exit status is 1 if a
row fails. `--quick` takes a few problems of each table, with 15 s for a solve.
"""

import sys
from pathlib import Path

from common import parser_for, print_table, problem_files, timed, warm_up

import psnp_opt

HOLDING = {"contract": {"overhead": 20, "payment": {"delay": 3, "retention": 0.1, "retention_delay": 5}}}
REAL = {"contract": {"payment": {"delay": 21, "retention": 0.05}}}
MOST_GAP = 0.05
_PREPARING = 0.1  # of the time limit, for each of the two solves that set the credit limit


def problems(options, folder, terms, quick, most_activities=10_000):
    paths = problem_files(options.bench and options.bench / folder, "*.json", "holding-[12]0")
    read = [
        (p.stem, psnp_opt.read_problem(p, terms=terms)) for p in paths if p.stem in (options.only or [p.stem])
    ]
    read = sorted(read, key=lambda each: len(each[1].activities))
    return [each for each in read if len(each[1].activities) <= most_activities][
        : quick if options.quick else None
    ]


def solve(problem, options, share=1.0, **more):
    return timed(psnp_opt.solve, problem, time_limit=options.seconds * share, workers=options.workers, **more)


def peak_debt(problem, result):
    plan = {"solutions": [{"schedule": result.to_dict()["solutions"][0]["schedule"]}]}
    return psnp_opt.check(problem.with_objectives("peak-debt"), plan).solutions[0].values["peak-debt"]


def figures(result, seconds):
    npv = f"{result.best.values['npv']:,.2f}" if result.solutions else "-"
    return result.status, npv, "-" if result.gap is None else f"{result.gap:.2%}", f"{seconds:.1f}"


def terms(options):
    yield "Problem", "Activities", "Status", "npv", "Gap", "Seconds", "Met"
    for name, problem in problems(options, "holding", HOLDING, quick=4):
        result, seconds = solve(problem, options)
        yield name, len(problem.activities), *figures(result, seconds), result.status == "optimal"


def under_credit_limit(options, chosen, passes, **stop):
    yield "Problem", "Activities", "Peak debt: least, at best npv", "Status", "npv", "Gap", "Seconds", "Met"
    for name, problem in chosen:
        most = peak_debt(problem, solve(problem, options, _PREPARING)[0])
        least = min(
            most, solve(problem, options, _PREPARING, objectives="peak-debt")[0].best.values["peak-debt"]
        )
        result, seconds = solve(problem, options, limit={"peak-debt": (least + most) / 2}, **stop)
        binds = most - least > 4e-6 * problem.cash_scale
        debts = f"{least:,.0f}, {most:,.0f}" + ("" if binds else " (does not bind)")
        yield name, len(problem.activities), debts, *figures(result, seconds), passes(result)


def credit(options):
    chosen = problems(options, "holding", HOLDING, quick=2, most_activities=14)
    return under_credit_limit(options, chosen, lambda result: result.status == "optimal")


def real(options):
    chosen = problems(options, "real", REAL, quick=1)
    return under_credit_limit(
        options, chosen, lambda result: result.gap is not None and result.gap <= MOST_GAP, gap=MOST_GAP
    )


def main():
    tables = {table.__name__: table for table in (terms, credit, real)}
    parser = parser_for(__doc__)
    parser.add_argument("bench", type=Path, nargs="?", help="the folder with holding/ and real/")
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--only", nargs="+", help="names of problems, without .json")
    parser.add_argument("--seconds", type=float, help="for a solve; 60 by default")
    options = parser.parse_args()
    options.seconds = options.seconds or (15 if options.quick else 60)
    warm_up(options.workers, "contract")
    passed = [
        print_table(tables[name](options)) for name in options.tables if options.bench or name != "real"
    ]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
