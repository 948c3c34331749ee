"""How far proofs reach at the papers' own sizes.

    python benchmarks/reach.py [--bench BENCH] [--data DATA] [--tables NAME...] [--count N] [--seed 0]

j30              Holding NPV at events on DATA's j30 networks, single- and multi-mode; or else holding-30.
j20              Holding NPV on DATA's j10 to j20 under the four payment models; or else holding-10 and -20.
j18              The fronts of BENCH/tardiness/j18*, 120 s each; or else those of tardiness-20.
tardiness        Fronts of `generate tardiness` with 30 activities.
three-criteria   Likewise for `generate three-criteria`.
krzeszowska      The front of her example.
equitable        The equitable split with 10 activities and 6 events.

A run has 60 s unless stated. `--count` takes that many problems of each table, evenly spaced, and `--seed` is
the generator's first. The last column says whether the answer is proved.
"""

import sys
from functools import partial
from pathlib import Path

from common import PAYMENTS, matching, parser_for, print_table, problem_files, spaced, timed, warm_up

import psnp_opt

EXAMPLE = Path(__file__).parents[1] / "examples" / "studies" / "krzeszowska-project.json"
_GENERATED = 5  # problems, unless `--count` says otherwise


def read(paths, options):
    return ((path.stem, psnp_opt.read_problem(path)) for path in spaced(paths, options))


def holding_on(options, patterns, payments):
    paths = [path for pattern in patterns for path in matching(options.data / "psplib", pattern)]
    for k, path in enumerate(spaced(paths, options)):
        payment = payments[k % len(payments)]
        try:
            problem = psnp_opt.generate(
                "holding", base=path, seed=options.seed + k, terms={"contract": {"payment": payment}}
            )
        except psnp_opt.InputError:  # some published networks have no plan
            continue
        yield f"{path.name} {payment['model']}", problem


def generated(options, family, **shape):
    seeds = range(options.seed, options.seed + (options.count or _GENERATED))
    return ((f"{family}, seed {seed}", psnp_opt.generate(family, seed=seed, **shape)) for seed in seeds)


def solved(options, problems, seconds=60, search=None):
    yield "Problem", "Answer", "Seconds", "Bound from", "Proved"
    for name, problem in problems:
        call = search or (psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front)
        result, took = timed(
            call, problem, time_limit=seconds / (6 if options.quick else 1), workers=options.workers
        )
        yield name, answer(problem, result), f"{took:.1f}", result.bound_source, result.status == "optimal"


def answer(problem, result):
    if result.equitable:
        return f"Z {result.equitable.z:.6f}"
    if len(problem.objectives) == 1:
        return f"gap {result.gap:.2%}"
    ratio = psnp_opt.certify(problem, result, reference=result).hypervolume_ratio
    return (
        f"{len(result.solutions)} points, {sum(x.proven for x in result.solutions)} proved, ratio {ratio:.3f}"
    )


def j30(options):
    if not options.data:
        return solved(options, read(problem_files(None, "", "holding-30"), options))
    return solved(options, holding_on(options, ("sm/j30/*", "mm/j30/*"), PAYMENTS[:1]))


def j20(options):
    if not options.data:
        return solved(options, read(problem_files(None, "", "holding-[12]0"), options))
    return solved(options, holding_on(options, ("mm/j[12]?/*",), PAYMENTS))


def j18(options):
    return solved(
        options, read(problem_files(options.bench, "tardiness/j18*.json", "tardiness-20"), options), 120
    )


def equitable(options):
    problems = generated(options, "equitable", activities=10, events=6)
    return solved(options, problems, search=partial(psnp_opt.negotiate, rule="equitable"))


TABLES = {
    "j30": j30,
    "j20": j20,
    "j18": j18,
    "tardiness": lambda options: solved(options, generated(options, "tardiness", activities=30)),
    "three-criteria": lambda options: solved(options, generated(options, "three-criteria", activities=30)),
    "krzeszowska": lambda options: solved(options, read([EXAMPLE], options)),
    "equitable": equitable,
}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--bench", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--count", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for family in ("holding", "tardiness"):
        warm_up(options.workers, family)
    for name in options.tables:
        print_table(TABLES[name](options))
    return 0


if __name__ == "__main__":
    sys.exit(main())
