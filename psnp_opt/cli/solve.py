"""The commands that make plans or models."""

from pathlib import Path
from typing import Annotated

import typer

import psnp_opt

from . import options as o

Gap = Annotated[
    float, typer.Option("--gap", metavar="FRACTION", help="Stop at this certified gap: 0.01 is 1%.")
]
CrossCheck = Annotated[bool, typer.Option("--cross-check", help="Confirm the proof with the other engine.")]
Resume = Annotated[
    Path | None, typer.Option("--resume", metavar="FILE", help="Go on from this result's plans and proofs.")
]


def solve(
    problem: o.ProblemArgument,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, cpsat, highs, pyomo:SOLVER, sa or ga.")
    ] = "auto",
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    pairs: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    time_limit: o.TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    gap: Gap = 0.0,
    cross_check: CrossCheck = False,
    resume: Resume = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Find the best plan for one objective."""
    o.check_result_out(out, problem, terms, settings)
    result = psnp_opt.solve(
        problem,
        method=method,
        preset=preset,
        settings=o.settings_from(settings, pairs),
        objectives=objectives,
        terms=terms,
        time_limit=time_limit,
        evaluations=evaluations,
        seed=seed,
        workers=workers,
        gap=gap,
        cross_check=cross_check,
        resume=resume,
        progress=True,
    )
    o.deliver(result, out, as_json)


def front(
    problem: o.ProblemArgument,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="auto, cpsat, highs, pyomo:SOLVER, nsga2, nrga, spea2 or fuzzy."),
    ] = "auto",
    points: o.Points = None,
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    pairs: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    time_limit: o.TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    gap: Gap = 0.0,
    cross_check: CrossCheck = False,
    resume: Resume = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Find the Pareto front of two or three objectives."""
    o.check_result_out(out, problem, terms, settings)
    result = psnp_opt.front(
        problem,
        method=method,
        points=points,
        preset=preset,
        settings=o.settings_from(settings, pairs),
        objectives=objectives,
        terms=terms,
        time_limit=time_limit,
        evaluations=evaluations,
        seed=seed,
        workers=workers,
        gap=gap,
        cross_check=cross_check,
        resume=resume,
        progress=True,
    )
    o.deliver(result, out, as_json)


def export(
    problem: o.ProblemArgument,
    target: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="The .lp or .mps file.")] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The same as OUT.")] = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    as_json: o.Json = False,
) -> None:
    """Write the MILP, with the first objective, as LP or MPS."""
    path = target or out
    if path is None or (target and out):
        raise psnp_opt.InputError("name one file to write, such as model.lp")
    o.check_out(path, problem, terms)
    psnp_opt.export(problem, path, objectives=objectives, terms=terms)
    if as_json:
        o.print_json({"out": str(path)})
    else:
        o.console().print(f"Wrote {path}")


def instances(as_json: o.Json = False) -> None:
    """List the ready problems, which any command takes by name."""
    from rich.table import Table

    from psnp_opt.files.reading import ready_names

    names = ready_names()
    if as_json:
        o.print_json(names)
        return
    table = Table("Name", "Activities", "Objectives", "Project", box=None)
    for name in names:
        problem = psnp_opt.read_problem(name)
        table.add_row(name, str(len(problem.activities)), ", ".join(problem.objectives), problem.name)
    o.console().print(table)
