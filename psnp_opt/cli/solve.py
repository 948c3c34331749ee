"""The commands that make plans or models."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import psnp_opt

from . import options as o
from .variant import VariantOption, with_variant

Gap = Annotated[
    float, typer.Option("--gap", metavar="FRACTION", help="Stop at this certified gap: 0.01 is 1%.")
]
CrossCheck = Annotated[bool, typer.Option("--cross-check", help="Confirm the proof with the other engine.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show each stage and what it gained.")]
Resume = Annotated[
    Path | None, typer.Option("--resume", metavar="FILE", help="Go on from this result's plans and proofs.")
]
Fix = Annotated[
    list[str] | None,
    typer.Option(
        "--fix",
        metavar="ID.PART=VALUE",
        help="Hold an activity's mode, start, or performed=yes|no; repeatable.",
    ),
]
From = Annotated[
    Path | None, typer.Option("--from", metavar="FILE", help="Keep all that this plan begins before --at.")
]
At = Annotated[
    str | None,
    typer.Option("--at", metavar="TIME", help="The time or date from which the rest is planned anew."),
]
SolutionNumber = Annotated[
    int | None, typer.Option("--solution", metavar="N", help="Which plan of --from, if it has several.")
]
Start = Annotated[
    Path | None, typer.Option("--start", metavar="FILE", help="Start from these plans, of any program.")
]


def _run(
    function: Callable[..., "psnp_opt.Result"],
    settings: Path | None,
    pairs: list[str] | None,
    out: Path | None,
    as_json: bool,
    variant: str | None,
    **arguments: Any,
) -> None:
    """Call `function` with a command's options, which have the names of its arguments."""
    o.check_result_out(out, arguments["problem"], arguments["terms"], settings)
    problem, terms = with_variant(arguments["problem"], arguments["terms"], arguments["objectives"], variant)
    arguments |= {"problem": problem, "terms": terms}
    result = function(**arguments, settings=o.settings_from(settings, pairs), progress=True, autosave=out)
    o.deliver(result, out, as_json)


def solve(
    problem: o.ProblemArgument,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, cpsat, highs, pyomo:SOLVER, sa, ga or random.")
    ] = "auto",
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    pairs: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    weights: o.Weights = None,
    lexicographic: Annotated[
        bool, typer.Option("--lexicographic", help="Optimise the objectives in their order.")
    ] = False,
    limit: o.Limit = None,
    fix: Fix = None,
    from_: From = None,
    at: At = None,
    solution: SolutionNumber = None,
    start: Start = None,
    time_limit: o.TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    gap: Gap = 0.0,
    cross_check: CrossCheck = False,
    resume: Resume = None,
    verbose: Verbose = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Find the best plan for one objective."""
    _run(psnp_opt.solve, **locals())


def front(
    problem: o.ProblemArgument,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="auto, cpsat, highs, pyomo:SOLVER, nsga2, nrga, spea2, fuzzy or random."
        ),
    ] = "auto",
    points: o.Points = None,
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    pairs: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    epsilons: Annotated[
        list[str] | None,
        typer.Option(
            "--epsilons",
            metavar="NAME=A,B,...",
            help="The best plan for each limit; FIRST:LAST:STEP is a range. Twice for a grid.",
        ),
    ] = None,
    payoff: Annotated[bool, typer.Option("--payoff", help="Find the payoff table, ideal and nadir.")] = False,
    limit: o.Limit = None,
    fix: Fix = None,
    from_: From = None,
    at: At = None,
    solution: SolutionNumber = None,
    start: Start = None,
    time_limit: o.TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    gap: Gap = 0.0,
    cross_check: CrossCheck = False,
    resume: Resume = None,
    verbose: Verbose = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Find the Pareto front of two or three objectives."""
    _run(psnp_opt.front, **locals())


def export(
    problem: o.ProblemArgument,
    target: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="The .lp or .mps file.")] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The same as OUT.")] = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    limit: o.Limit = None,
    weights: o.Weights = None,
    minimise: Annotated[
        bool,
        typer.Option(
            "--minimise",
            "--minimize",
            help="Negate a maximised objective, so that all solvers read it alike.",
        ),
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Write the MILP, with the first objective, as LP or MPS."""
    path = target or out
    if path is None or (target and out):
        raise psnp_opt.InputError("name one file to write, such as model.lp")
    o.check_out(path, problem, terms)
    psnp_opt.export(
        problem, path, objectives=objectives, terms=terms, limit=limit, weights=weights, minimise=minimise
    )
    if as_json:
        o.print_json({"out": str(path)})
    else:
        o.console().print(f"Wrote {path}")
