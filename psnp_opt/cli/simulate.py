"""The command that simulates plans."""

from pathlib import Path
from typing import Annotated

import typer

import psnp_opt

from . import options as o
from . import signals


def simulate(
    problem: o.ProblemArgument,
    results: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RESULT]...", help="Results to compare; else the baseline."),
    ] = None,
    solution: Annotated[
        int | None, typer.Option(metavar="N", help="Of each result, only this solution.")
    ] = None,
    scenarios: Annotated[
        int | None, typer.Option(metavar="N", help="How many to draw; 2,000 by default.")
    ] = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    time_limit: o.TimeLimit = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of the scenarios.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads; all cores by default.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The figures as .json, or a report as .html.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Carry out plans under uncertain durations and costs, and say how they fare."""
    from psnp_opt.base.atomic import write_text
    from psnp_opt.reports.risk_page import show_simulation, simulation_page

    o.check_out(out, problem, terms, *results or ())
    if out is not None and out.suffix.lower() not in (".json", ".html", ".htm"):
        raise psnp_opt.InputError(
            "a simulation is written to a name that ends in .json or .html", file=str(out)
        )
    simulation = psnp_opt.simulate(
        problem,
        *results or (),
        solution=solution,
        scenarios=scenarios,
        objectives=objectives,
        terms=terms,
        time_limit=time_limit,
        seed=seed,
        workers=workers,
        progress=True,
    )
    with signals.postponed():
        if out is not None and out.suffix.lower() == ".json":
            simulation.save(out)
        elif out is not None:
            write_text(out, simulation_page(simulation))
    if as_json:
        o.print_json(simulation.to_dict())
    else:
        show_simulation(simulation, o.console())
    raise typer.Exit(o.INTERRUPTED if simulation.stopped == "interrupt" else 0)
