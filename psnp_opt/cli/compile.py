"""The command that compiles every kernel, by running each on a tiny problem."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import psnp_opt

from . import options as o

_EVALUATIONS = 3000


def compile_kernels(as_json: o.Json = False) -> None:
    """Compile all kernels for this machine now, so that no later run waits: for containers and clusters."""
    seconds: dict[str, float] = {}
    for name, call in _workloads():
        began = time.perf_counter()
        call()
        seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - began
    if as_json:
        o.print_json({"seconds": seconds})
    else:
        print(f"All kernels are compiled: {', '.join(seconds)}. It took {sum(seconds.values()):.0f} s.")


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


def _use_kernel(problem: "psnp_opt.Problem") -> None:
    from psnp_opt.heuristics import Kernel
    from psnp_opt.heuristics.repair import repair

    Kernel(problem).decode(range(len(problem.activities)), retime=True)
    repair(psnp_opt.Job(problem), psnp_opt.Plan(schedule={}))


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
