"""The `generate`, `bench` and `tune` commands."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import psnp_opt

from . import options as o
from . import signals
from .variant import VariantOption


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Study = Annotated[Path, typer.Argument(metavar="STUDY", help="A study's TOML or JSON file.")]
Store = Annotated[Path | None, _option("FILE", "The SQLite file of runs; by default the study's name, here.")]
Quick = Annotated[bool, typer.Option("--quick", help="The study's short form.")]
Data = Annotated[Path | None, _option("FOLDER", "Benchmark files, in place of generated networks.")]
Processes = Annotated[int | None, _option("N", "Local processes; by default one for each core.")]
Scheduler = Annotated[str | None, _option("ADDRESS", "Run on the Dask cluster of this scheduler.")]
Retry = Annotated[bool, typer.Option("--retry", help="Make failed, crashed and hung runs again.")]
RemakeOld = Annotated[
    bool, typer.Option("--remake-old", help="Make anew the stored runs of earlier releases, not reuse them.")
]


def generate(
    family: Annotated[
        str,
        typer.Argument(
            metavar="FAMILY",
            help="max-npv, earliness-tardiness, optional, holding, tardiness, negotiation, equitable, "
            "three-criteria or contract.",
        ),
    ],
    activities: Annotated[int | None, _option("N", "20 by default.")] = None,
    events: Annotated[int | None, _option("N", "An activity-on-arc network with N events.")] = None,
    modes: Annotated[float | None, _option("N", "Per activity; 1.5 mixes one and two.")] = None,
    renewables: Annotated[int | None, _option("N", "Renewable resources; 2 by default.")] = None,
    nonrenewables: Annotated[int | None, _option("N", "Non-renewable resources.")] = None,
    density: Annotated[float | None, _option("X", "Links per activity; 1.3 by default.")] = None,
    tightness: Annotated[float | None, _option("X", "Of resources, from 0 to 1; 0.5 by default.")] = None,
    slack: Annotated[float, _option("X", "The deadline is 1 + X times a known makespan.")] = 0.2,
    negative_share: Annotated[
        float | None, _option("X", "For max-npv: the share of negative cash flows; 0.3 by default.")
    ] = None,
    capital_tightness: Annotated[
        float | None, _option("X", "For max-npv: add a limit on capital, from 0 (loose) to 1.")
    ] = None,
    base: Annotated[str | None, _option("PROBLEM", "Lay the cash flows over this project.")] = None,
    windows: Annotated[
        str | None, _option("WIDTH", "Add Hosseini's time windows: narrow or wide. They may be infeasible.")
    ] = None,
    terms: o.Terms = None,
    seed: o.Seed = 0,
    out: Annotated[
        Path | None, _option("FILE", "Write JSON, TOML or XLSX, in place of printing JSON.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Make a random, feasible problem with a family's cash flows and contract."""
    from psnp_opt.files.convert import check_problem_out, problem_json, write_problem
    from psnp_opt.outputs.text import printable

    o.check_out(out, base, terms)
    if out is not None:
        check_problem_out(out)
    problem = psnp_opt.generate(
        family,
        activities=activities,
        events=events,
        modes=modes,
        renewables=renewables,
        nonrenewables=nonrenewables,
        density=density,
        tightness=tightness,
        slack=slack,
        negative_share=negative_share,
        capital_tightness=capital_tightness,
        seed=seed,
        base=base,
        terms=terms,
    )
    if windows is not None:
        problem = psnp_opt.critical_path_windows(problem, windows)
    if out is not None:
        write_problem(problem, out)
    if out is None or as_json:
        print(problem_json(problem), end="")
    else:
        print(printable(f"{out}: {psnp_opt.check(problem).summary}"))


def bench(
    study: Annotated[
        Path,
        typer.Argument(metavar="STUDY", help="A TOML or JSON file, or a library set such as holding-20."),
    ],
    quick: Quick = False,
    seeds: Annotated[int | None, _option("N", "At most N seeds of each method.")] = None,
    count: Annotated[int | None, _option("N", "At most N problems of each set.")] = None,
    only: Annotated[list[str] | None, _option("NAME", "Only this set or method; repeatable.")] = None,
    add: Annotated[list[str] | None, _option("METHOD", "Run this method too; repeatable.")] = None,
    data: Data = None,
    variant: VariantOption = None,
    store: Store = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    retry: Retry = False,
    remake_old: RemakeOld = False,
    out: Annotated[
        Path | None, _option("PATH", "Tables as .md, .tex, .csv or .json; or a folder for all, with plots.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Run a study of problems × methods × settings × seeds, or resume it, and print its tables."""
    from psnp_opt.outputs.text import counted, printable

    done = psnp_opt.bench(
        study,
        out=out,
        store=store,
        quick=quick,
        seeds=seeds,
        count=count,
        only=only or (),
        add=add or (),
        data=data,
        variant=variant,
        workers=workers,
        scheduler=scheduler,
        retry=retry,
        remake_old=remake_old,
        progress=True,
    )
    with suppress(OSError) if signals.received else nullcontext():  # after a hang-up there is no terminal
        if as_json:
            o.print_json(done.to_dict())
        else:
            console = o.console()
            for table in done.tables:
                table.show(console)
            outcomes = ", ".join(f"{n:,} {outcome}" for outcome, n in done.outcomes.items() if n) or "none"
            print(
                printable(f"Runs: {outcomes}. Made {counted(done.made, 'run')} now; all are in {done.store}.")
            )
            for release, runs in done.reused.items():
                print(printable(f"Reused {counted(runs, 'run')} that release {release} made."))
            if done.interrupted:
                print("Interrupted: the tables are unfinished. The same command resumes.")
    sound = done.outcomes["done"] and not done.outcomes["invalid"]
    raise typer.Exit(o.INTERRUPTED if done.interrupted else 0 if sound else o.NO_PLAN)


def tune(
    study: Study,
    method: Annotated[str | None, _option("LABEL", "Which method, if several have a `tune` table.")] = None,
    out: Annotated[
        Path | None, _option("FILE", "The settings file; by default STUDY-settings.toml, here.")
    ] = None,
    plot: Annotated[
        Path | None, _option("FILE", "The main effects, or the meta-GA's progress: .png, .svg, .pdf.")
    ] = None,
    quick: Quick = False,
    data: Data = None,
    variant: VariantOption = None,
    store: Store = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    retry: Retry = False,
    remake_old: RemakeOld = False,
    as_json: o.Json = False,
) -> None:
    """Choose a method's settings by a Taguchi design or a meta-GA, and write them for `--settings`."""
    from psnp_opt.experiments.plots import check_picture, save
    from psnp_opt.outputs.text import printable

    o.check_out(plot, study)
    if plot is not None:
        check_picture(plot)
    out = out or Path(f"{study.stem}-settings.toml")
    tuning = psnp_opt.tune(
        study,
        method=method,
        out=out,
        store=store,
        quick=quick,
        data=data,
        variant=variant,
        workers=workers,
        scheduler=scheduler,
        retry=retry,
        remake_old=remake_old,
        progress=True,
    )
    if plot is not None:
        save(tuning.plot, plot)
    if as_json:
        o.print_json(tuning.to_dict())
        return
    for table in tuning.tables:
        table.show(o.console())
    print(printable(f"{out}: {', '.join(f'{key} = {value}' for key, value in tuning.settings.items())}"))
