"""What the benchmark scripts share: their arguments, warming up, timing and tables."""

import argparse
import os
import sys
import time

import psnp_opt

os.environ.setdefault("PSNP_OPT_WAIT_FOR_COMPILER", "1")  # no figure may depend on what is compiled already

PAYMENTS = (
    {"model": "at-events"},
    {"model": "lump-sum"},
    {"model": "equal-intervals", "count": 4},
    {"model": "progress", "period": 5},
)


def spaced(items, options):
    """`--count` evenly spaced items, or all of them."""
    count = min(options.count or len(items), len(items))
    return [items[(2 * k + 1) * len(items) // (2 * count)] for k in range(count)]


def parser_for(description):
    """A parser with `--quick` and `--workers`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a short form, of under three minutes")
    parser.add_argument("--workers", type=int, default=2)
    return parser


def matching(folder, pattern):
    """The files that match, in order. It is an error if there are none."""
    return sorted(folder.glob(pattern)) or sys.exit(f"no problem matches {folder / pattern}")


def problem_files(folder, pattern, library_sets):
    """The files in `folder` that match or, without a folder, those of these sets of the library."""
    if folder:
        return matching(folder, pattern)
    # Imported here because against_release.py also loads this module under releases without a library.
    from psnp_opt import library
    from psnp_opt.instances.catalogue import problem_file

    return [problem_file(name) for name in library.names(library_sets)]


def timed(call, *arguments, **options):
    """What the call returns, and the seconds that it took."""
    began = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - began


def warm_up(workers, family="holding", terms=None):
    """Compile or load the kernels that `auto` uses on such problems. No time limit counts that."""
    problem = psnp_opt.generate(family, activities=30, terms=terms)
    search = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
    search(problem, time_limit=3, workers=workers)


def print_table(rows):
    """Print a header and then rows as Markdown. Each row ends with whether it passed; so is the whole."""
    header, passed = next(rows), True
    print("|", " | ".join(header), "|\n|" + "---|" * len(header))
    for *cells, met in rows:
        print("|", " | ".join(map(str, cells)), "| yes |" if met else "| no |", flush=True)
        passed &= bool(met)
    print()
    return passed
