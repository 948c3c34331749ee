"""The command that compiles every kernel, by running each on a tiny problem."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import psnp_opt

from . import options as o

# The longest comes first. The papers share some of its kernels, so they come when those are likely done.
GROUPS = ("heuristics", "bounds", "dynamic programming", "papers", "simulation")
_EVALUATIONS = 3000  # enough for every heuristic to get past its first generation


def compile_kernels(as_json: o.Json = False) -> None:
    """Compile all kernels for this machine now, so that no later run waits: for containers and clusters."""
    from concurrent.futures import ThreadPoolExecutor, as_completed

    from psnp_opt.base.machine import usable_cores
    from psnp_opt.base.memory import COMPILER_BYTES, usable_memory
    from psnp_opt.base.processes import Child

    began, children = time.perf_counter(), {group: Child(silent=True) for group in GROUPS}
    at_once = max(1, min(usable_cores(), usable_memory() // COMPILER_BYTES))

    def compile_in_child(group: str) -> float:
        with closing(children[group]) as child:
            return child.call(compile_group, group)

    print(f"Compiling {', '.join(GROUPS)}, {at_once} at a time.", file=sys.stderr, flush=True)
    with ThreadPoolExecutor(at_once) as threads:
        calls = {threads.submit(compile_in_child, group): group for group in GROUPS}
        try:
            for count, call in enumerate(as_completed(calls), 1):
                done = f"{count} of {len(GROUPS)}: {calls[call]}, in {call.result():.0f} s"
                print(done, file=sys.stderr, flush=True)
        finally:
            for child in children.values():
                child.close()
    if as_json:
        o.print_json({"seconds": {group: call.result() for call, group in calls.items()}})
    else:
        print(f"All kernels are compiled: {', '.join(GROUPS)}. It took {time.perf_counter() - began:.0f} s.")


def compile_group(group: str) -> float:
    """Compile one group's kernels in this process. Returns the seconds that it took."""
    began = time.perf_counter()
    for name, call in _workloads():
        if name == group:
            call()
    return time.perf_counter() - began


def _workloads() -> Iterator[tuple[str, Callable[[], object]]]:
    """Calls that between them reach all compiled code, each with the name of its group."""
    one = psnp_opt.generate("holding", activities=8)
    two = psnp_opt.generate("tardiness", activities=8)
    deal = psnp_opt.generate("negotiation", activities=8)
    yield "heuristics", partial(_use_kernel, one)
    yield "heuristics", partial(psnp_opt.solve, one, method="random", evaluations=10)
    yield (
        "heuristics",
        partial(psnp_opt.solve, one, method="ga", settings={"scheme": "justified"}, evaluations=99),
    )
    for preset, group in (("default", "heuristics"), ("paper", "papers")):
        for method in ("sa", "ga"):
            yield group, partial(psnp_opt.solve, one, method=method, preset=preset, evaluations=_EVALUATIONS)
        for method in ("nsga2", "nrga", "spea2", "fuzzy"):
            yield group, partial(psnp_opt.front, two, method=method, preset=preset, evaluations=_EVALUATIONS)
        rule = partial(psnp_opt.negotiate, deal, rule="equitable", method="ga", regret=False)
        yield group, partial(rule, preset=preset, evaluations=10 * _EVALUATIONS)
    for preset in ("chen", "chen-er-both"):
        yield "papers", partial(psnp_opt.front, deal, method="nsga2", preset=preset, evaluations=_EVALUATIONS)
    yield "papers", partial(psnp_opt.solve, one, method="random", preset="seifi", evaluations=10)
    yield "bounds", _bound
    yield "dynamic programming", _dynamic_programming
    yield "simulation", _simulation


def _use_kernel(problem: "psnp_opt.Problem") -> None:
    from psnp_opt.heuristics import Kernel
    from psnp_opt.heuristics.repair import repair

    Kernel(problem).decode(range(len(problem.activities)), retime=True)
    repair(psnp_opt.Job(problem), psnp_opt.Plan(schedule={}))


def _simulation() -> None:
    ranges = {"uncertainty": {"durations": [{"low": 1, "high": 2}]}}
    plan = psnp_opt.Plan.from_dict({"schedule": {"A": {"segments": [[0, 1]]}}})
    psnp_opt.simulate({"activities": [{"id": "A", "modes": [{"duration": 1}]}]} | ranges, plan, scenarios=2)


def _bound() -> None:
    from psnp_opt.models import bounds
    from psnp_opt.models.bounds.refinement import relax_resources

    for renewables in (0, 2):
        problem = psnp_opt.generate("holding", activities=12, renewables=renewables, tightness=0.9)
        bounds.tighten(psnp_opt.Job(problem))
    relax_resources(psnp_opt.Job(problem))


def _dynamic_programming() -> None:
    from psnp_opt.models.dp import fronts, responses
    from psnp_opt.models.dp.guided import optimum

    optimum.prove(psnp_opt.Job(psnp_opt.generate("holding", activities=8, tightness=0.9)))
    fronts.prove(psnp_opt.Job(psnp_opt.generate("three-criteria", activities=4)))
    responses.Responses.of(psnp_opt.Job(psnp_opt.generate("equitable", activities=4, events=4)))
