"""The `sweep` command."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated

import typer

import psnp_opt

from . import options as o
from . import signals
from .bench import Processes, Scheduler
from .variant import VariantOption

Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUES",
        help="A path and its values, such as resources.crew.capacity=3,4,5 or contract.deadline=20:30:2. "
        "Repeat it for a grid.",
    ),
]
Worth = Annotated[
    bool,
    typer.Option("--worth", help="Rank one more unit of each resource, one more period and more credit."),
]
Method = Annotated[str, typer.Option(metavar="NAME", help="As in solve and front.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="For each row.")]
Store = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The SQLite file; by default PROBLEM-sweep.sqlite, here.")
]
Retry = Annotated[bool, typer.Option("--retry", help="Solve the failed rows again.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="All rows as .json, or the table as .csv, .md or .tex.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="A line or a heat map: .png, .pdf or .svg.")]


def sweep(
    problem: o.ProblemArgument,
    vary: Vary = None,
    worth: Worth = False,
    method: Method = "auto",
    preset: o.Preset = "default",
    settings: o.SettingsFile = None,
    set_: o.Set = None,
    objectives: o.Objectives = None,
    terms: o.Terms = None,
    variant: VariantOption = None,
    limit: o.Limit = None,
    weights: o.Weights = None,
    time_limit: TimeLimit = None,
    evaluations: o.Evaluations = None,
    seed: o.Seed = 0,
    workers: Processes = None,
    scheduler: Scheduler = None,
    store: Store = None,
    retry: Retry = False,
    out: Out = None,
    plot: Plot = None,
    as_json: o.Json = False,
) -> None:
    """Answer "what if": solve the problem for each value of some of its terms."""
    from psnp_opt.outputs.text import counted, printable

    o.check_out(out, problem, terms, settings)
    done = psnp_opt.sweep(
        problem,
        vary or (),
        worth=worth,
        method=method,
        preset=preset,
        settings=o.settings_from(settings, set_),
        objectives=objectives,
        terms=terms,
        variant=variant,
        limit=limit,
        weights=weights,
        time_limit=time_limit,
        evaluations=evaluations,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        store=store,
        retry=retry,
        out=out,
        plot=plot,
        progress=True,
    )
    with suppress(OSError) if signals.received else nullcontext():  # after a hang-up there is no terminal
        if as_json:
            o.print_json(done.to_dict())
        else:
            done.table.show(o.console())
            made = counted(done.made, "solve")
            print(printable(f"{done.summary}. Made {made} now; all are in {done.store}."))
            if done.interrupted:
                print("The same command resumes.")
    if done.interrupted:
        raise typer.Exit(o.INTERRUPTED)
    raise typer.Exit(0 if any(row.solutions for row in done.rows) else o.NO_PLAN)
